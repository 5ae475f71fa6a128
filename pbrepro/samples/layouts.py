"""Signs that a table's rows are not subjects, each followed from the start. `slips` runs them."""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from pbrepro.dataframes.columns import is_plain
from pbrepro.kernels.risksets import Array
from pbrepro.samples.sample import Sample

START = re.compile(r"(?i)start|entry|enter|begin|from|t(ime)?[01]$")
ENTRY = re.compile(r"(?i)_?t(ime)?_?0|(t|time|age)?[_. ]?(start|entry|enter)[_. ]?(time|age)?")
SUBJECT = re.compile(r"(?i)(u?subj(ect)?|pat(ient)?|person|participant|record)?[_. ]?(id)?")


def several_rows_each(sample: Sample, table: pd.DataFrame) -> str:
    """The first explanation that fits. With entry, or the time as strata, rows may be pieces."""
    if "entry" in sample.named or sample.named["time"] in sample.strata:
        return ""
    checks = _unused_entry, _one_row_a_period, subjects_repeat
    return next(filter(None, (check(sample, table) for check in checks)), "")


def one_row_a_visit(table: pd.DataFrame, formula: Any) -> str:
    """Whether a covariate is filled on the first row of each ID alone, as REDCap exports it."""
    gaps = [(n, c.isna() | c.isin([""])) for n, c in table.items() if str(n) in str(formula or n)]
    for key, ids in islice(table.items(), 3):
        later = ids.astype(str).duplicated().to_numpy()
        if later.sum() < 0.3 * len(table):
            continue
        for name, empty in gaps:
            if empty[later].all() and np.count_nonzero(~empty) >= max(0.8 * np.sum(~later), 5):
                return (
                    f"These look like one row for each visit, with {name!r} on the first row of "
                    f"each {key!r} alone. Make one row for each subject: data.groupby({key!r})"
                    ".last() takes the last filled cell of each column."
                )
    return ""


def _unused_entry(sample: Sample, table: pd.DataFrame) -> str:
    time = sample.arrays.time
    for name, starts in named_like(START.search, sample, table):
        later = starts > starts.min()
        goes_on = later[1:200] & (starts[1:200] == time[:200][:-1])  # from where the row above ends
        is_entry = goes_on.sum() >= max(0.8 * later[1:200].sum(), 5)
        if not is_entry and ENTRY.fullmatch(str(name)) and not (starts > time).any():
            # An unrelated column would pass the time in about this many rows. _t0 is Stata's entry.
            by_chance = np.sort(time).searchsorted(starts).mean()
            is_entry = (starts > 0).any() if name == "_t0" else by_chance >= 5
        if is_entry:
            return (
                f"These rows seem to begin at {name!r}, but every row is taken for a subject "
                f'followed from the start. Pass entry="{name}".'
            )
    return ""


def subjects_repeat(sample: Sample, table: pd.DataFrame) -> str:
    """Whether a spare column has small groups of rows that share their stratum and covariates.

    It is taken for an ID if another column tells each group's rows apart, or else by its name.
    """
    arrays, n = sample.arrays, len(sample.data)
    if sample.roles.cluster is not None or "counts" in sample.named:
        return ""
    profile = arrays.x.sum(axis=1)
    if (probes := profile[:: n // 8 + 1, None]).size == np.count_nonzero(profile == probes):
        return ""
    rows, spare = slice(None) if sample.kept is None else sample.kept, {}
    for name, column in islice(table.items(), 60):
        with suppress(TypeError):  # cells that hold lists
            if name not in sample.data:
                spare[name] = pd.factorize(column.iloc[rows])[0]
    for name, ids in spare.items():
        if ids.min() < 0 or not max(n / 20, 10) <= ids.max() < n - 20:
            continue
        groups = ids if arrays.stratum is None else _pairs(ids, arrays.stratum)
        shared = np.empty(groups.max() + 1)
        shared[groups] = profile
        if n - len(shared) < 20 or (shared[groups] != profile).any():
            continue
        kinds = [k for k, c in spare.items() if c.max() < 20 and _pairs(groups, c).max() == n - 1]
        if kinds or SUBJECT.fullmatch(str(name)):
            choose = (
                f"Keep the rows of one {kinds[0]!r}, or" if kinds else "If they belong together,"
            )
            return (
                f"Subjects seem to repeat, since {name!r} has {ids.max() + 1:,} values in {n:,} "
                f'rows, but each row is taken for a new subject. {choose} pass cluster="{name}".'
            )
    return ""


def _pairs(one: Array, other: Array) -> Array:
    """A number for each pair of codes that occurs. A missing cell's code is -1."""
    return pd.factorize(one * (other.max() + 2) + other)[0]


def _one_row_a_period(sample: Sample, table: pd.DataFrame) -> str:
    if "counts" in sample.named or not (
        _periods_in_order(sample) or _has_returning_id(sample, table)
    ):
        return ""
    return (
        "These look like one row for each subject and period, but every row is taken for a subject "
        f"followed from the start. Pass entry, naming a column with {sample.named['time']!r} less "
        'one period. See "A person-period file" in docs/other-software.md.'
    )


def _periods_in_order(sample: Sample) -> bool:
    """Whether, in the first rows, the times count up until an event and then start again."""
    time, event = sample.arrays.time[:200], sample.arrays.event[:200][:-1]
    if len(time) < 30 or np.count_nonzero((time[1:] > time[:-1]) & ~event) < 0.4 * len(time):
        return False
    steps = np.diff(np.unique(time, return_inverse=True)[1])
    goes_on, restarts = steps == 1, np.count_nonzero(steps < 0)
    stops_at_events = goes_on[event].sum() <= 0.3 * event.sum()
    return bool(goes_on.mean() > 0.4 and stops_at_events and restarts >= 3)


def _has_returning_id(sample: Sample, table: pd.DataFrame) -> bool:
    """Whether the second period's rows each match just one row of the first, in some column."""
    time, rows = sample.risk.time, sample.risk.rows  # sorted by time, unless there are strata
    if sample.strata:
        rows = sample.arrays.time.argsort()
        time = sample.arrays.time[rows]
    second = time.searchsorted(time[0], "right")
    third = time.searchsorted(time[min(second, len(time) - 1)], "right")
    going_on = second - np.count_nonzero(sample.arrays.event[rows[:second]])
    if second < 20 or not 8 <= third - second <= going_on:
        return False
    rows = rows[: second + 8] if sample.kept is None else sample.kept[rows[: second + 8]]
    for _, column in islice(table.items(), 30):
        values = np.asarray(column.values[rows])
        with suppress(TypeError, ValueError):  # cells that cannot be compared are no ID
            if all(np.count_nonzero(values[:second] == v) == 1 for v in values[second:]):
                return len(set(values[second:])) == 8
    return False


def named_like(match: Callable, sample: Sample, table: pd.DataFrame) -> list[tuple[Any, Array]]:
    """The numeric columns that have such a name and no role, on the sample's rows."""
    rows, taken = slice(None) if sample.kept is None else sample.kept, sample.named.values()
    names = [name for name in table.columns.tolist() if match(str(name)) and name not in taken]
    found = [table[name] for name in names if names.count(name) == 1]
    return [(column.name, column.to_numpy(float)[rows]) for column in found if is_plain(column)]
