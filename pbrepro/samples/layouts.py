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
    if (found := _unused_entry(sample, table)) or "counts" in sample.named:
        return found
    return _one_row_a_period(sample, table) or subjects_repeat(sample, table)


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
    """Whether a spare column makes small groups of rows that share their stratum and covariates."""
    n, stratum = len(sample.data), sample.arrays.stratum
    rows = slice(None) if sample.kept is None else sample.kept
    if sample.roles.cluster is not None or "counts" in sample.named:
        return ""
    for place, name in enumerate(table.columns.tolist()):
        is_named = SUBJECT.fullmatch(str(name))
        if name in sample.data or not (is_named or place < 3):
            continue
        with suppress(TypeError):  # cells that hold lists
            ids = pd.factorize(table.iloc[rows, place], use_na_sentinel=False)[0]
            groups = ids if stratum is None else pd.factorize(ids + n * stratum)[0]
            sizes, shared, profile = np.bincount(groups), np.empty(n), sample.arrays.x.sum(axis=1)
            shared[groups] = profile
            repeats = max(n / 20, 10) < len(sizes) <= n - 20 and (shared[groups] == profile).all()
            # Unlike ages or towns, nearly all subjects have the same number of rows.
            if repeats and (is_named or np.mean(sizes == sizes.max()) > 0.8):
                return (
                    f"Subjects seem to repeat, since {name!r} has {ids.max() + 1:,} values in "
                    f"{n:,} rows, but each row is taken for a new subject. If they are different "
                    f'endpoints, keep the rows of one. Otherwise pass cluster="{name}".'
                )
    return ""


def _one_row_a_period(sample: Sample, table: pd.DataFrame) -> str:
    if not (_periods_in_order(sample) or _has_returning_id(sample, table)):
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
