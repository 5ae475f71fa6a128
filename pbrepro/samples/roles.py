"""The arguments of `fit` that say how to read the table, and the columns that they name."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pbrepro.dataframes import columns
from pbrepro.errors import InputError


@dataclass(frozen=True)
class Roles:
    time: Hashable
    event: Hashable
    formula: str | None
    event_value: Any
    strata: Any
    entry: Hashable | None
    counts: Hashable | None
    weights: Hashable | None
    cluster: Any
    time_tolerance: float
    offset: Hashable | None = None
    dropout: Hashable = False
    between: Any = None
    #: Naming a variance says what the weights mean.
    variance_stated: bool = False
    #: 1 reads formulas and columns as the fits saved in format 1 did.
    dialect: int = 2

    def __post_init__(self) -> None:
        for role in "event_value", "strata", "cluster", "between":
            if pd.api.types.is_list_like(
                value := getattr(self, role), allow_sets=role != "between"
            ):
                object.__setattr__(self, role, tuple(value))  # a list is the caller's to change
        if self.dropout is None or isinstance(self.dropout, np.bool_):
            object.__setattr__(self, "dropout", bool(self.dropout))

    def locate(self, names: list[Hashable], needed: dict[str, Hashable]) -> dict[str, Hashable]:
        """The column that has each role. Several are numbered, as "strata 0" and "strata 1"."""
        optional = {role: getattr(self, role) for role in ("entry", "counts", "weights", "offset")}
        for role, value in ("strata", self.strata), ("cluster", self.cluster):
            several = value if isinstance(value, tuple) else [value]
            optional |= {f"{role} {k}": name for k, name in enumerate(several)}
        if not isinstance(self.dropout, bool):
            optional["dropout"] = self.dropout
        named = {}
        for role, name in (needed | {r: n for r, n in optional.items() if n is not None}).items():
            if not isinstance(name, str | int | np.integer):
                kind = type(name).__name__
                raise InputError(f"{role.split()[0]} must be a column's name, not {kind}.")
            named[role] = columns.locate(names, name)
        one, other = needed
        if named[one] == named[other]:
            raise InputError(f"{named[one]!r} cannot be both the {one} and the {other}.")
        return named
