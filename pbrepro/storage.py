"""What a pickled `Fit` holds.

Format 3 is built-in types and NumPy arrays only, so that it opens under any pandas. Format 2 is the
same with fewer roles, and format 1 held the rows as a DataFrame. None holds a private class.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from pbrepro.dataframes.portable import freeze, thaw
from pbrepro.errors import ConvergenceWarning, InputError, MethodWarning
from pbrepro.messages import Note, of_kind
from pbrepro.samples.roles import Roles
from pbrepro.ties import METHODS, Method

FORMAT = 3


def packed(state: dict[str, Any]) -> dict[str, Any]:
    notes = state.pop("_notes")
    return state | {
        "format": FORMAT,
        "notes": tuple(map(str, notes)),
        "_caution": "".join(map(str, of_kind(notes, MethodWarning))),
        "method": _packed_method(state["method"]),
        "_data": freeze(state["_data"]),
        "_roles": freeze(asdict(state["_roles"])),
    }


def unpacked(state: dict[str, Any]) -> dict[str, Any]:
    if check_format(state) == 1:
        state["_roles"] = state["_roles"] | {"dialect": 1}
        state["_shift"] = np.zeros_like(state["_hazard"])
    else:
        state["_data"], state["_roles"] = thaw(state["_data"]), thaw(state["_roles"])
    state["_notes"] = _unpacked_notes(state.pop("notes"), state.pop("_caution"), state["converged"])
    state["_roles"].setdefault("variance_stated", state["variance"] != "model")
    return state | {"method": _unpacked_method(state["method"]), "_roles": Roles(**state["_roles"])}


def _unpacked_notes(texts: tuple[str, ...], caution: str, converged: bool) -> tuple[Note, ...]:
    """Every format keeps the caution apart, and puts first why a fit did not converge."""
    notes = [Note(MethodWarning if text == caution else None, text) for text in texts]
    if not converged:
        notes[0] = notes[0]._replace(kind=ConvergenceWarning)
    return tuple(notes)


def _packed_method(method: Method) -> Method | dict[str, Any]:
    """Our methods by name and options. A caller's own is left to pickle."""
    if type(method) is not METHODS.get(method.name):
        return method
    options = asdict(method).items()
    return {"name": method.name} | {
        k: v.item() if isinstance(v, np.generic) else v for k, v in options
    }


def _unpacked_method(method: Method | dict[str, Any]) -> Method:
    if isinstance(method, Method):
        return method
    options = dict(method)
    if (name := options.pop("name")) not in METHODS:
        raise InputError(f"This fit is by {name!r}, a method that this pbrepro does not have.")
    return METHODS[name](**options)


def check_format(state: dict[str, Any]) -> int:
    """Take the version out of a pickled state. A `Comparison` of format 1 records none."""
    if (version := state.pop("format", 1)) > FORMAT:
        raise InputError("This was saved by a later pbrepro. Upgrade to open it.")
    return int(version)
