"""What a pickled `Fit` holds.

Format 2 is built-in types and NumPy arrays only, so that it opens under any pandas. Format 1 held
the rows as a DataFrame. Both hold the numbers and the data, and none of the private classes.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from pbrepro.errors import InputError
from pbrepro.tables.portable import freeze, thaw
from pbrepro.tables.sample import Roles
from pbrepro.ties import METHODS

FORMAT = 2


def packed(state: dict[str, Any]) -> dict[str, Any]:
    options = asdict(state["method"]).items()
    method = {
        name: value.item() if isinstance(value, np.generic) else value for name, value in options
    }
    return state | {
        "format": FORMAT,
        "method": {"name": state["method"].name, **method},
        "_data": freeze(state["_data"]),
        "_roles": freeze(asdict(state["_roles"])),
    }


def unpacked(state: dict[str, Any]) -> dict[str, Any]:
    if check_format(state) == 1:
        state["_roles"] = state["_roles"] | {"dialect": 1}
        state["_shift"] = np.zeros_like(state["_hazard"])
    else:
        state["_data"], state["_roles"] = thaw(state["_data"]), thaw(state["_roles"])
    options = dict(state["method"])
    method = METHODS[options.pop("name")](**options)
    return state | {"method": method, "_roles": Roles(**state["_roles"])}


def check_format(state: dict[str, Any]) -> int:
    """Take the version out of a pickled state. A `Comparison` of format 1 records none."""
    if (version := state.pop("format", 1)) > FORMAT:
        raise InputError("This was saved by a later pbrepro. Upgrade to open it.")
    return int(version)
