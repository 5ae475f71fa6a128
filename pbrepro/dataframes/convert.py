"""Take a table from pandas, polars or Arrow, and hold it in types that pandas has by itself."""

from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from pbrepro.errors import InputError


class FromIndex(str):
    """The name of a column that was pandas' index. It is a covariate only if a formula names it."""


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas, polars or Arrow table as a pandas DataFrame, which may share its memory."""
    if isinstance(data, pd.DataFrame):
        return data
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    if library == "pyarrow" and kind in ("Table", "RecordBatch"):
        return _from_arrow(data)
    if library == "polars" and kind == "DataFrame":
        return pd.DataFrame({column.name: _from_polars(column) for column in data}, copy=False)
    hint = " Call its collect() first." if kind == "LazyFrame" else ""
    raise InputError(
        f"data must be a pandas DataFrame, a polars DataFrame or an Arrow table, not {kind}.{hint}"
    )


def _from_arrow(table: Any) -> pd.DataFrame:
    frame = table.to_pandas(types_mapper=pd.ArrowDtype)  # which converts no column yet
    named = [name for name in frame.index.names if isinstance(name, str) and name not in frame]
    names = pd.Index([*frame, *map(FromIndex, named)], dtype=object)
    levels = {name: frame.index.get_level_values(name) for name in named}
    return frame.assign(**levels).set_axis(names, axis=1) if named else frame


def _from_polars(column: Any) -> Any:
    """polars' own `to_pandas` would merge long IDs, and leave a category's levels unsorted."""
    kind = column.dtype.base_type().__name__
    if kind == "Enum":
        return pd.Categorical(column.to_numpy(), column.dtype.categories.to_list(), ordered=True)
    if kind == "Categorical":
        return pd.Categorical(column.to_numpy())
    if kind == "Datetime" and column.dtype.time_zone:
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(column.dtype.time_zone)
    if column.dtype.is_nested() or kind in ("Int128", "UInt128"):
        return pd.Series(column.to_list(), dtype=object)
    if column.dtype.is_integer() and column.null_count():  # as floats, long IDs would merge
        return pd.array(column.to_list(), dtype=kind)
    return column.to_numpy()


def private_copy(data: pd.DataFrame, positions: list[int], dialect: int) -> pd.DataFrame:
    """Some of the columns, sharing no memory with the caller's table or any array behind it."""
    data = (data if len(positions) == data.shape[1] else data.take(positions, axis=1)).copy()
    if not isinstance(data.index, pd.RangeIndex):
        data.index = data.index.copy(deep=True)
    for k, dtype in enumerate(data.dtypes.values):
        if isinstance(dtype, pd.ArrowDtype | pd.SparseDtype):
            data.isetitem(k, native(data.iloc[:, k].array, keep_categories=dialect > 1).copy())
        elif dtype == "O" and dialect > 1 and infer_dtype(data.iloc[:, k]) == "timedelta":
            data.isetitem(k, pd.to_timedelta(data.iloc[:, k]).array)
    return data


def native(values: Any, keep_categories: bool = True) -> Any:
    """A pandas array without Arrow's types. An Arrow dictionary becomes a category."""
    if isinstance(values.dtype, pd.SparseDtype):
        return values.to_dense()
    if not isinstance(values.dtype, pd.ArrowDtype):
        return values
    arrow = values.__arrow_array__()
    if hasattr(arrow.type, "index_type"):
        kind = arrow.type.value_type
        if str(kind) == "string_view":  # polars' own, which pyarrow cannot decode
            from pyarrow import dictionary, large_string

            kind = large_string()
            arrow = arrow.cast(dictionary(arrow.type.index_type, kind, arrow.type.ordered))
        decoded = native(pd.arrays.ArrowExtensionArray(arrow.cast(kind)))
        if not keep_categories:
            return decoded
        labels = arrow.combine_chunks().dictionary.to_pandas(date_as_object=False).dropna().unique()
        return pd.Categorical(decoded, labels, ordered=arrow.type.ordered)
    if values.dtype.kind in "iu" and arrow.null_count:
        return values.astype(str(arrow.type).replace("uint", "UInt").replace("int", "Int"))
    return arrow.to_pandas(date_as_object=False).array
