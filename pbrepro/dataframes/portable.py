"""Turn a table into built-in types and NumPy arrays, and back.

A pickled DataFrame names pandas' private classes, which change from one version to the next.
Frozen, a value is either a plain number or text, or a tuple of a tag and the value's parts.
The tags are part of the format of saved fits: add to them, but never change one.
"""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
from pandas.api import types

from pbrepro.dataframes.columns import categories
from pbrepro.dataframes.convert import native
from pbrepro.dataframes.dates import is_span

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_MASKED = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)


def freeze(value: Any) -> Any:
    """`value` in built-in types and arrays that hold no objects. An unknown type becomes text."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind not in "OT":
        return ("array", np.array(value))
    if isinstance(value, np.generic):
        return ("scalar", ("array", np.array(value)))
    tag, *parts = _container(value) or _cell(value) or ("text", str(value))
    return (tag, *map(freeze, parts))


def thaw(frozen: Any) -> Any:
    """The value that `freeze` was given. Arrow's types come back as pandas' own."""
    if not isinstance(frozen, tuple):
        return frozen
    tag, *parts = frozen
    return parts[0].copy() if tag == "array" else _BUILD[tag](*map(thaw, parts))


def _container(value: Any) -> tuple[Any, ...] | None:
    """The tag and parts of anything that holds several values."""
    match value:
        case pd.DataFrame():
            return ("frame", value.index, value.columns, *(c.array for _, c in value.items()))
        case pd.RangeIndex():
            return ("range", value.start, value.stop, value.step, value.name)
        case pd.MultiIndex():
            return ("levels", *map(value.get_level_values, range(value.nlevels)))
        case pd.Index():
            return ("index", value.array, value.name)
        case np.ndarray() | pd.api.extensions.ExtensionArray():
            return _column(native(value, keep_categories=False))
        case dict():
            return ("dict", *value.items())
        case tuple():
            return ("tuple", *value)
    return None


def _column(values: Any) -> tuple[Any, ...]:
    if isinstance(values, pd.Categorical):
        return ("categories", values.codes, values.categories, bool(values.ordered))
    if isinstance(values, _MASKED):
        return ("masked", values.to_numpy(values.dtype.type, na_value=0), values.isna())
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return ("zoned", np.asarray(values.tz_convert(None)), _zone(values.tz))
    if isinstance(values.dtype, pd.PeriodDtype | pd.IntervalDtype):
        return ("inferred", *values)
    values = np.asarray(values)
    if values.dtype.kind not in "OT":
        return ("same", values)
    values = values.astype(object)
    if types.infer_dtype(values, skipna=False) in ("string", "date") and not pd.isna(values).any():
        codes, distinct = pd.factorize(values)
        return ("repeated", codes.astype(np.min_scalar_type(len(distinct))), *distinct)
    if not all(map(_is_known, {type(cell): cell for cell in values}.values())):
        # As text, such cells might sort in another order, which would change the reference level.
        return _column(categories(pd.Series(values)).map(str, na_action="ignore"))
    return ("objects", *values)


def _is_known(cell: Any) -> bool:
    return type(cell) in _PLAIN or isinstance(cell, np.generic | tuple) or bool(_cell(cell))


def _cell(value: Any) -> tuple[Any, ...] | None:
    """The tag and parts of one value of a kind that tables are known to hold."""
    if value is pd.NA or value is pd.NaT:
        return ("NA",) if value is pd.NA else ("NaT",)
    match value:
        case dt.datetime():
            return ("moment", pd.Timestamp(value).to_datetime64(), _zone(value.tzinfo))
        case dt.timedelta():
            return ("duration", pd.Timedelta(value).to_timedelta64())
        case dt.date():
            return ("date", value.isoformat())
        case dt.time():
            return ("clock", value.isoformat())
        case pd.Period():
            return ("period", value.ordinal, value.freqstr)
        case _ if is_span(value):
            return ("span", value.freqstr)
        case pd.Interval():
            return ("interval", value.left, value.right, value.closed)
        case Decimal() | Fraction() | UUID():
            return (type(value).__name__, str(value))
    return None


def _zone(zone: Any) -> str | dt.timedelta | None:
    """A time zone's name, or else its fixed offset. With neither, UTC keeps the same moments."""
    if zone is None:
        return None
    return (
        getattr(zone, "key", None) or getattr(zone, "zone", None) or zone.utcoffset(None) or "UTC"
    )


def _in_zone(moments: Any, zone: str | dt.timedelta | None) -> Any:
    if zone is None:
        return moments
    return moments.tz_localize("UTC").tz_convert(
        zone if isinstance(zone, str) else dt.timezone(zone)
    )


def _objects(*cells: Any) -> Any:
    return np.fromiter(cells, object, len(cells))


def _masked(values: Any, missing: Any) -> Any:
    return _MASKED[{"i": 0, "u": 0, "f": 1, "b": 2}[values.dtype.kind]](values, missing)


def _index(values: Any, name: Any) -> pd.Index:
    if values.dtype == np.float16:  # which an index cannot hold
        values = values.astype(float)
    return pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)


def _frame(index: pd.Index, names: pd.Index, *columns: Any) -> pd.DataFrame:
    series = {k: pd.Series(values, dtype=values.dtype) for k, values in enumerate(columns)}
    return pd.DataFrame(series, pd.RangeIndex(len(index))).set_axis(index).set_axis(names, axis=1)


_BUILD: dict[str, Callable[..., Any]] = {
    "frame": _frame,
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "levels": lambda *levels: pd.MultiIndex.from_arrays(levels),
    "index": _index,
    "dict": lambda *items: dict(items),
    "tuple": lambda *items: items,
    "list": lambda *items: list(items),  # no longer written
    "categories": pd.Categorical.from_codes,
    "masked": _masked,
    "zoned": lambda moments, zone: _in_zone(pd.array(moments), zone),
    "inferred": lambda *cells: pd.array(cells),
    "same": lambda values: values,
    "repeated": lambda codes, *distinct: _objects(*distinct)[codes],
    "objects": _objects,
    "scalar": lambda array: array[()],
    "text": str,
    "NA": lambda: pd.NA,
    "NaT": lambda: pd.NaT,
    "moment": lambda moment, zone: _in_zone(pd.Timestamp(moment), zone),
    "duration": pd.Timedelta,
    "date": dt.date.fromisoformat,
    "clock": dt.time.fromisoformat,
    "period": lambda ordinal, frequency: pd.Period(ordinal=ordinal, freq=frequency),
    "span": pd.tseries.frequencies.to_offset,
    "interval": pd.Interval,
    "Decimal": Decimal,
    "Fraction": Fraction,
    "UUID": UUID,
}
