"""Signs that a table does not mean what the call takes it to mean.

Each check returns a warning, or "". To add one, write it and list it in `CHECKS`. They run before
every fit, so each must rule out ordinary data in a few microseconds.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from pbrepro.dataframes.columns import is_plain
from pbrepro.kernels.risksets import Array
from pbrepro.samples.sample import VARYING, Sample
from pbrepro.samples.times import looks_cut

FEW_CLUSTERS = 15
NO_EVENT = re.compile(r"(?i)^(?!(un|no[nt]?).?cens).*((?<!li)cens(?!us)|cnsr|alive|survived|free$)")
STATUS = re.compile(r"(?i)event|status|delta|cens(or(ed)?)?")
START = re.compile(r"(?i)start|entry|enter|begin|from|t(ime)?[01]$")
#: What surveys and registries write for "not known": 9, 99, 998, 7777 and the like.
RUNS = {int(k * run + last) for k in range(7) for run, last in zip("99987", "98787", strict=True)}
CODES = {*RUNS, 996, 99.9, 999.9}
CODES_BELOW = {-code for code in CODES} | {-1}
DAYS = {"years": 365.25, "months": 365.25 / 12}
CUT = (
    "These rows look cut at the intervals' ends, unless you have left out those whose entry equals "
    "their time, which should be put back."
)


def censoring_as_event(sample: Sample, table: pd.DataFrame) -> str:
    name = sample.named.get("event", "")
    if sample.roles.event_value is not None or not NO_EVENT.search(str(name)):
        return ""
    codes, event = sample.data[name].to_numpy(), sample.arrays.event
    if event.all():
        return ""
    examples = codes[event][0], codes[~event][0]
    yes, no = (f'"{code}"' if isinstance(code, str) else int(code) for code in examples)
    return (
        f"{name!r} is taken to mark an event by {yes}, but its name suggests the opposite, and "
        f"files are coded both ways. Say which with event_value={no} or event_value={yes}."
    )


def ties_split_by_the_calendar(sample: Sample, table: pd.DataFrame) -> str:
    """Whole years or months that were stored as dates differ by a day or so once subtracted."""
    times = sample.risk.times
    if sample.strata or sample.left is not None:
        times = np.unique(sample.arrays.time[:1000][sample.arrays.event[:1000]])
    times = times[:100]
    gaps = np.sort(times[1:] - times[:-1])
    # Such times come in clumps, so the gaps are of two sizes.
    if len(gaps) < 4 or (gaps[2:-1] / gaps[1:-2]).max() < 6:
        return ""
    for unit, slack, fewest in ("years", 1.5, 2), ("months", 3.5, 4):
        for day in gaps[0], 1 / DAYS["years"], 1 / 365, 1 / DAYS["months"], 1 / 30:
            steps = times / (width := DAYS[unit] * day)
            whole = np.round(steps - np.angle(np.exp(2j * np.pi * steps).mean()) / (2 * np.pi))
            start = np.median(steps - whole)
            near = whole[np.abs(steps - whole - start) * DAYS[unit] < slack]
            are_split = fewest <= np.count_nonzero(np.unique(near)) <= np.count_nonzero(near) - 2
            if are_split and len(near) > 0.85 * len(times):
                name = sample.named.get("time", sample.named.get("right end"))
                days = ".dt.days" * (sample.data[name].dtype.kind == "m")
                shift = f" {-start:+.2f}" * bool(abs(start) > 0.25)
                return (
                    f"The event times lie within days of a grid of {unit}, as when dates known "
                    f"only to the {unit[:-1]} are subtracted. The calendar then breaks the ties, "
                    f"which can make a false effect. Round every column of times to {unit}, as in "
                    f"(data[{name!r}]{days} / {width:.6g}{shift}).round()."
                )
    return ""


def one_row_a_period(sample: Sample, table: pd.DataFrame) -> str:
    if not _from_the_start(sample) or "counts" in sample.named:
        return ""
    if not (_periods_in_order(sample) or _has_returning_id(sample, table)):
        return ""
    return (
        "These look like one row for each subject and period, but every row is taken for a subject "
        f"followed from the start. Pass entry, naming a column with {sample.named['time']!r} less "
        'one period. See "A person-period file" in docs/other-software.md.'
    )


def _from_the_start(sample: Sample) -> bool:
    """Whether rows are at risk before their time. With the time as strata, they are not."""
    named = sample.named
    return "time" in named and "entry" not in named and named["time"] not in sample.strata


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


def start_stop_rows(sample: Sample, table: pd.DataFrame) -> str:
    """Whether a column named like a start often holds the time at which the row above it ended."""
    if not _from_the_start(sample):
        return ""
    for name, starts in _named_like(START.search, sample, table):
        starts, ends = starts[1:200], sample.arrays.time[:200][:-1]
        later = starts > starts.min(initial=np.inf)
        if np.count_nonzero(later & (starts == ends)) >= max(0.8 * later.sum(), 5):
            return (
                f"These look like pieces of records that begin at {name!r}, but every row is taken "
                f'for a subject followed from the start. Pass entry="{name}".'
            )
    return ""


def status_beside_the_ends(sample: Sample, table: pd.DataFrame) -> str:
    if sample.left is None:
        return ""
    for name, status in _named_like(STATUS.fullmatch, sample, table):
        if set(np.unique(status)) == {0, 1} and np.ptp((status == sample.arrays.event) * 1):
            return (
                f"between takes a row for an event whenever its right end is given, but {name!r} "
                "says otherwise. Empty the right end of each censored row."
            )
    return ""


def _named_like(match: Callable, sample: Sample, table: pd.DataFrame) -> list[tuple[Any, Array]]:
    """The numeric columns that have such a name and no role, on the sample's rows."""
    rows, taken = slice(None) if sample.kept is None else sample.kept, sample.named.values()
    names = [name for name in table.columns.tolist() if match(str(name)) and name not in taken]
    found = [table[name] for name in names if names.count(name) == 1]
    return [(column.name, column.to_numpy(float)[rows]) for column in found if is_plain(column)]


def time_as_covariate(sample: Sample, table: pd.DataFrame) -> str:
    """Without entry this is refused. With it, the rows must be split at every event time."""
    name, risk = sample.named.get("time"), sample.risk
    if name not in sample.design.columns or (risk.stop + risk.event - risk.first).max() <= 1:
        return ""
    return (
        f"{name!r} is in the formula, but some rows span several times, so their covariates depend "
        f"on the future. {VARYING}"
    )


def pieces_as_dropouts(sample: Sample, table: pd.DataFrame) -> str:
    if sample.roles.dropout is not True or not looks_cut(sample.arrays, sample.empty_pieces):
        return ""
    return (
        f"{CUT} dropout=True takes each such piece for a dropout, so name a column of the true "
        "dropouts instead."
    )


def whole_weights(sample: Sample, table: pd.DataFrame | None = None) -> str:
    weight = sample.arrays.weight
    if weight is None or sample.needs_robust or sample.roles.variance_stated or weight.max() == 1:
        return ""
    return (
        f"The weights in {sample.named['weights']!r} are whole numbers, so the standard errors, "
        "tests and bands take each row for that many subjects. If that is so, pass them as counts. "
        'If they are sampling weights, use variance="robust".'
    )


def few_clusters(sample: Sample, table: pd.DataFrame) -> str:
    cluster = sample.arrays.cluster
    if cluster is None or (found := cluster.max() + 1) >= max(FEW_CLUSTERS, len(sample.terms) + 1):
        return ""
    return (
        f"There are only {found} clusters, too few for a robust variance, which may be far too "
        "small. If their labels repeat within larger groups, name both columns, as in "
        'cluster=["area", "unit"]. Or make them strata, if the covariates vary within them.'
    )


def codes_for_unknown(sample: Sample, table: pd.DataFrame) -> str:
    found = []
    for name, values in sample.numbers.items():
        if values.max() in CODES or values.min() in CODES_BELOW:
            found += [f"{name!r} has {code:g} in {n:,} of its rows" for code, n in _far(values)]
    if not found:
        return ""
    return (
        f"{', and '.join(found)}, far from the other values. If that is a code for unknown, empty "
        "those cells."
    )


def _far(values: Array) -> list[tuple[float, int]]:
    """The codes that lie further from the other values than those are spread, and their rows."""
    distinct, rows = np.unique(values.astype(float), return_counts=True)
    usual = np.flatnonzero(~np.isin(distinct, [*CODES, *CODES_BELOW]))
    if len(usual) < 2:
        return []
    low, high = distinct[usual[[0, -1]]]
    gap = np.maximum(distinct - high, low - distinct)
    # Among amounts, a negative code stands out however near it is. A lone 9 or 88 may be true.
    far = (gap >= max(high - low, 4)) | ((distinct < 0) & (low >= 0) & (gap >= 7))
    far &= (rows > 1) | (np.abs(distinct) >= 99)
    far &= ~np.isin(distinct, [7, 8, 9]) | (rows < 0.15 * len(values))  # or it may be a top dose
    return list(zip(distinct[far], rows[far], strict=True))


CHECKS = [
    censoring_as_event,
    ties_split_by_the_calendar,
    one_row_a_period,
    start_stop_rows,
    status_beside_the_ends,
    time_as_covariate,
    pieces_as_dropouts,
    whole_weights,
    few_clusters,
    codes_for_unknown,
]
