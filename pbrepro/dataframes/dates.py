"""Read durations as numbers in some unit, and say how to make durations from dates."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from pbrepro.errors import InputError

_DATE = re.compile(
    r"""\s*\d{1,4}([-/. ])(\d\d?|[a-z]{3,9})\1\d{1,4}\b | \d\d[a-z]{3}\d{4}
    | \s*\d{4}([-/](0?[1-9]|1[012]) | -?Q[1-4])\s*$ | \s*(0?[1-9]|1[012])[-/]\d{4}\s*$
    | \s*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ](\d\d?,[ ])?\d{4}\s*$""",
    re.IGNORECASE | re.VERBOSE,
)


def is_date(cell: Any) -> bool:
    return isinstance(cell, dt.date | pd.Period) or bool(_DATE.match(str(cell)))


def is_span(cell: Any) -> bool:
    """Whether it is a difference of two Periods: `n` of their unit, which a DateOffset is not."""
    return isinstance(cell, pd.offsets.BaseOffset) and type(cell) is not pd.DateOffset


def unit_of(values: Any) -> str | None:
    """The unit in which these durations are read, or None if they are no durations."""
    if isinstance(values, pd.Series) and values.dtype.kind in "biuf":  # the usual case, quickly
        return None
    cells = np.asarray(values).ravel()
    kind = infer_dtype(cells) if cells.dtype.kind in "mO" else ""
    if not (kind.startswith("mixed") and any(map(is_span, cells))):
        return "days" if kind.startswith("timedelta") else None
    first, *others = {type(cell): cell for cell in cells}.values()
    if others:
        name = repr(values.name) if isinstance(values, pd.Series) else "A list of times"
        raise InputError(f"{name} mixes units, as in {first!r} and {others[0]!r}. Use only one.")
    return type(first).__name__.removesuffix("End").lower() + "s"


def in_unit(values: Any, unit: str | None, name: str) -> Any:
    """Durations as numbers, if their unit is the one given. Anything else is returned as it is."""
    if (found := unit_of(values)) is None:
        return values
    if found != unit:
        raise InputError(
            f"{name} holds durations in {found}, which may not be the unit needed. Convert each "
            "to a plain number, as d / pd.Timedelta(days=1), or d.n for a difference of Periods."
        )
    cells = np.asarray(values)
    if is_span(cells.flat[0]):
        return np.reshape([float(cell.n) for cell in cells.flat], cells.shape)
    return (pd.to_timedelta(cells.ravel()) / pd.Timedelta(days=1)).to_numpy().reshape(cells.shape)


def refuse_dates(column: pd.Series) -> None:
    """Say how to subtract them. In days, equal numbers of months or years would not be tied."""
    each = "pd.to_datetime(data[{!r}])"
    hint = "If only the months or years are known, add .dt.to_period('M') or ('Y') to each date."
    if isinstance(column.iloc[0], pd.Period):
        each, hint = "data[{!r}]", "That counts in the Periods' own unit."
    elif unit := _known_to(column):
        each += f".dt.to_period({unit[0].upper()!r})"
        hint = f"That counts whole {unit}s, since the dates seem to be known only to the {unit}."
        hint += ' See "Times from dates" in docs/formulas.md for the fit that suits them.'
    if re.match(r"\s*\d\d?[-/. ]\d\d?\b", str(column.iloc[0])):
        hint += " If the day comes first, give to_datetime dayfirst=True."
    raise InputError(
        f"{column.name!r} holds dates, such as {column.iloc[0]}. Convert it to plain numbers or "
        "durations by subtracting the date from which time is counted, for instance "
        f"{each.format(column.name)} - {each.format('start date')}. {hint}"
    )


def _known_to(column: pd.Series) -> str | None:
    """The year or the month, if most of the different dates fall on one day of it."""
    texts = pd.Series(column.unique()[:1000]).astype(str)
    if texts.str.contains(r"(?i)q[1-4]").any():  # quarters, which pandas is ceasing to parse
        return "month"
    dates = pd.to_datetime(texts, errors="coerce", format="mixed", utc=True)
    dates = dates.dt.normalize().drop_duplicates().dt
    day = dates.day.mask(dates.is_month_end, 31)
    for unit, place in ("year", 100 * dates.month + day), ("month", day):
        if place.value_counts().max() > max(1, len(day) / 2):
            return unit
    return None
