"""From a table and the roles of its columns to checked risk sets."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pbrepro.errors import InputError, LabelWarning, MissingDataWarning
from pbrepro.kernels.origins import risk_sets
from pbrepro.kernels.risksets import Array, Arrays, RiskSets
from pbrepro.tables import columns, labels
from pbrepro.tables.columns import require
from pbrepro.tables.formula import Design, known_categories
from pbrepro.tables.frames import as_frame, native
from pbrepro.tables.rank import Chains, find_fault

MAX_ROWS = 20_000_000
MAX_COUNT = 1_000_000_000


@dataclass(frozen=True)
class Roles:
    """The arguments of `fit` that say how to read the table."""

    time: Hashable
    event: Hashable
    formula: str | None
    event_value: Any
    strata: Any
    entry: Hashable | None
    counts: Hashable | None
    weights: Hashable | None
    cluster: Hashable | None
    time_tolerance: float
    offset: Hashable | None = None
    dropout: Hashable = False
    #: 1 reads formulas and columns as the fits saved in format 1 did.
    dialect: int = 2


class Sample:
    """`data` keeps a copy of the rows and columns in use; `dropped` says what was left out."""

    roles: Roles
    data: pd.DataFrame
    dropped: str
    doubts: list[str]
    terms: pd.Index
    risk: RiskSets
    needs_robust: bool

    def __init__(self, data: pd.DataFrame, roles: Roles) -> None:
        data = as_frame(data)
        if not 0 < len(data) <= MAX_ROWS:
            raise InputError(f"The table has {len(data):,} rows, and may have 1 to {MAX_ROWS:,}.")
        if not (isinstance(roles.time_tolerance, Real) and 0 <= roles.time_tolerance < 1):
            raise InputError(f"time_tolerance must be from 0 to 1, not {roles.time_tolerance!r}.")
        self.roles, named = roles, self._assign(data, roles)
        self.data, self.dropped = _complete(data, [*named.values(), *self.design.columns], roles)
        count = None
        if "counts" in named:
            count = _counts(self.data[named["counts"]])
            self.data, count = self.data[count > 0], count[count > 0]
        column = {role: self.data[name] for role, name in named.items()}

        event, doubt = labels.events(column["event"], roles.event_value)
        if not event.any():
            raise InputError(f"There are no events: {named['event']!r} marks every row censored.")
        time, entry = _times(column["time"], column.get("entry"), roles.time_tolerance)
        weight = cluster = None
        if "weights" in column:
            weight = columns.numbers(column["weights"])
            require(weight > 0, column["weights"], "must be positive", "Drop rows of no weight.")
        if "cluster" in column:
            cluster = _groups(column["cluster"]).codes
            if not cluster.any():
                raise InputError(f"{named['cluster']!r} has one cluster, which gives no variance.")
        #: R's rule for when case weights or clusters call for the robust variance.
        self.needs_robust = cluster is not None or (weight is not None and bool((weight % 1).any()))

        x = self.design.learn(self.data, len(time) if count is None else count.sum())
        self.terms = pd.Index(self.design.terms, name="term")
        labelled = dict.fromkeys([*self.design.categorical, *self.strata])
        doubts = [doubt, *(labels.check_spelling(self.data[name]) for name in labelled)]
        self.doubts = list(filter(None, doubts))
        self.groups = self.design.groups
        stratum = self._stratify()
        offset = columns.numbers(column["offset"]) if "offset" in column else None
        dropout = None
        if "dropout" in column:
            dropout = labels.dropouts(column["dropout"], event)
        elif isinstance(roles.dropout, bool | np.bool_) and roles.dropout:
            if entry is not None:
                raise InputError(
                    "dropout=True cannot be used with entry, since a row that ends may be only a "
                    "piece of a record. Pass the name of a column that marks the dropouts."
                )
            dropout = ~event & (time < time.max())
        self.arrays = Arrays(
            time, event, x, stratum, entry, count, weight, cluster, offset, dropout
        )
        chains = Chains(time, event, stratum, entry)
        if fault := find_fault(x, self.design.terms, chains):
            raise InputError(fault)
        self.sd = x[chains.rows].std(axis=0, ddof=1)
        self.risk = risk_sets(self.arrays._replace(dropout=None))
        if not (self.risk.first < self.risk.stop).any():
            raise InputError(
                "At each event time everyone at risk fails, so there is nothing to compare. "
                "Check the time, event and strata columns."
            )

    def x_of(self, data: pd.DataFrame) -> Array:
        """The covariates of each row of new data, with a column for each coefficient."""
        return self.design.matrix_of_new(data, self.data)

    def offset_of(self, data: pd.DataFrame) -> Array:
        """The offset of each row of new data."""
        if self.roles.offset is None:
            return np.zeros(len(data))
        column = data[columns.locate(data, self.roles.offset)]
        require(~columns.is_missing(column), column, "is missing", "Fill it in.")
        return columns.numbers(column)

    def warn(self) -> None:
        """Give the warnings, on behalf of whoever called the function that calls this."""
        if self.dropped:
            warnings.warn(self.dropped, MissingDataWarning, stacklevel=3)
        for doubt in self.doubts:
            warnings.warn(doubt, LabelWarning, stacklevel=3)

    def _assign(self, data: pd.DataFrame, roles: Roles) -> dict[str, Hashable]:
        strata = roles.strata if isinstance(roles.strata, list | tuple) else [roles.strata]
        asked = {r: getattr(roles, r) for r in ("entry", "counts", "weights", "cluster", "offset")}
        if not isinstance(roles.dropout, bool | np.bool_):
            asked["dropout"] = roles.dropout
        asked |= {f"strata {k}": name for k, name in enumerate(strata)}
        asked = {role: name for role, name in asked.items() if name is not None}
        named = {}
        for role, name in {"time": roles.time, "event": roles.event, **asked}.items():
            if not isinstance(name, str | int | np.integer):
                raise InputError(f"{role} must be a column's name, not {type(name).__name__}.")
            named[role] = columns.locate(data, name)
        if named["time"] == named["event"]:
            raise InputError(f"{named['time']!r} cannot be both the time and the event.")
        self.strata = [name for role, name in named.items() if role.startswith("strata")]
        self.design = Design(data, roles.formula, [c for c in data if c not in named.values()])
        for role in ("event",) if "entry" in named else ("event", "time"):
            if named[role] in self.design.columns:
                raise InputError(f"{named[role]!r} is the {role}, so it cannot be a covariate.")
        return named

    def _stratify(self) -> Array | None:
        if not self.strata:
            return None
        groups = [_groups(self.data[name]) for name in self.strata]
        self._levels = [group.categories for group in groups]
        codes = np.zeros(len(self.data), np.int64)
        for group in groups:
            codes = pd.factorize(codes * len(group.categories) + group.codes, sort=True)[0]
        examples = np.empty(codes.max() + 1, np.int64)
        examples[codes] = np.arange(len(codes))
        self.labels = pd.MultiIndex.from_arrays([g[examples] for g in groups], names=self.strata)
        return codes

    def stratum_of(self, data: pd.DataFrame) -> Array:
        """The stratum of each row of new data."""
        if not self.strata:
            return np.zeros(len(data), np.int64)
        found = [data[columns.locate(data, name)] for name in self.strata]
        for column in found:
            require(~columns.is_missing(column), column, "is missing", "Fill it in.")
        asked = pd.MultiIndex.from_arrays(list(map(known_categories, found, self._levels)))
        codes = self.labels.get_indexer(asked)
        shown = pd.Series(asked.to_flat_index(), data.index, name=tuple(self.strata))
        require(codes >= 0, shown, "has an unseen stratum", "The fit has no baseline for it.")
        return codes


def _complete(data: pd.DataFrame, used: list[Hashable], roles: Roles) -> tuple[pd.DataFrame, str]:
    data = data.take(sorted({data.columns.get_loc(name) for name in used}), axis=1)
    for name in data:
        if isinstance(data[name].dtype, pd.ArrowDtype):
            data[name] = native(data[name].array, keep_categories=roles.dialect > 1)
    missing = {name: mask for name in data if (mask := columns.is_missing(data[name])).any()}
    if not missing:
        return data, ""
    incomplete = np.any(list(missing.values()), axis=0)
    where = ", ".join(f"{name!r} ({mask.sum():,})" for name, mask in missing.items())
    if incomplete.all():
        raise InputError(f"Every row has a missing value, in {where}. Leave such columns out.")
    n = incomplete.sum()
    return data[~incomplete], f"Dropped {n:,} row{'s' * int(n > 1)} with missing values in {where}."


def _groups(column: pd.Series) -> pd.Categorical:
    columns.is_categorical(column, declared=True)  # so that a mistyped cell makes no new group
    return columns.categories(column)


def _counts(column: pd.Series) -> Array:
    count = columns.numbers(column)
    whole = (count >= 0) & (count % 1 == 0)
    require(whole, column, "must hold whole numbers from 0", "Use weights= for case weights.")
    if not 0 < count.sum() <= MAX_COUNT:
        raise InputError(f"{column.name!r} totals {count.sum():,.0f}, not 1 to {MAX_COUNT:,}.")
    return count


def _times(
    exits: pd.Series, entries: pd.Series | None, tolerance: float
) -> tuple[Array, Array | None]:
    read = [columns.times(column) for column in (exits, entries) if column is not None]
    merged = merge_times(np.concatenate(read) + 0.0, tolerance)
    if entries is None:
        return merged, None
    time, entry = np.split(merged, 2)
    remedy = "A row is at risk after its entry and up to its time."
    require(entry < time, entries, f"must come before {exits.name!r}", remedy)
    return time, entry


def merge_times(times: Array, tolerance: float) -> Array:
    """Make times that differ by rounding error equal. `times` is changed in place.

    A time joins the one that began its group, not its neighbour, so merging does not chain.
    Two whole numbers are never merged.
    """
    ordered = np.sort(times)
    gaps = np.diff(ordered)
    close = ((gaps > 0) & (gaps <= tolerance * ordered[1:])).nonzero()[0]
    groups: list[list[float]] = []
    for before, time in zip(ordered[close].tolist(), ordered[close + 1].tolist(), strict=True):
        if not groups or groups[-1][-1] != before:
            groups.append([before])
        group = groups[-1]
        both_whole = time.is_integer() and any(member.is_integer() for member in group)
        if time - group[0] <= tolerance * time and not both_whole:
            group.append(time)
    if groups:
        old = np.concatenate(groups)
        new = np.repeat([max(g, key=float.is_integer) for g in groups], list(map(len, groups)))
        rows = np.flatnonzero(pd.Series(times).isin(old))
        times[rows] = new[old.searchsorted(times[rows])]
    return times
