"""Read the formats that declare each column's type: Parquet, Stata, SAS and SPSS.

Nothing is inferred from the cells, so text stays text, even where it reads "011" or "NA".
"""

import io
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from pbrepro.dataframes.columns import widened
from pbrepro.errors import InputError
from pbrepro.reading.cells import reading, tidy, warn, warn_of_guess, widen

# Text read as this keeps its bytes, for Python to decode. pyreadstat's own decoding knows other
# names for the encodings, and drops a last character that it cannot read.
BYTES = "iso8859-1"

SAS_DAYS = re.compile(  # the formats of a number of days since 1960
    "DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|DOWNAME|JUL(DAY|IAN)|MON(NAME|TH|YY)"
    "|QTRR?|(WEEK|WORD)DAT[EX]|WEEK(DAY|V)|YEAR|YYMON|NENGO|MINGUO|([BE]|IS)8601DA"
)
SAS_SECONDS = re.compile(
    "DATE(TIME|AMPM)|DT(DATE|MONYY|WEEKV|WKDATX|YEAR|YYQC)|MDYAMPM|TOD|([BE]|IS)8601(D[NTXZ]|LX)"
)
SPSS_SECONDS = re.compile("[AEJS]?DATE|DATETIME|YMDHMS|(Q|MO|WK)YR")
NO_ANSWER = re.compile(  # the whole of a value's label, or the first of several meanings
    r"(?i)[\W\d]*((do(n.?t| not)|can.?t|cannot) (know|say|remember)|dk|n/a|refus(ed|al)|unknown"
    r"|not (known|sure|applicable|available|answered|asked|ascertained|recorded|reported|stated)"
    r"|missing|no answer|inapplicable|prefer not|declined to)\s*($|[/,;(.]|or |to |answer)"
)


def recognised(content: bytes) -> str | None:
    """The usual suffix of a format that announces itself in its first bytes."""
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return ".parquet"
    marks = {b"<stata_dta>": ".dta", b"HEADER RECORD*******LIB": ".xpt"}
    marks |= {b"$FL2": ".sav", b"$FL3": ".sav"}
    return next((suffix for mark, suffix in marks.items() if content.startswith(mark)), None)


def read_parquet(content: bytes, encoding: str | None) -> pd.DataFrame:
    with reading("a Parquet file"):
        from pyarrow import BufferReader, parquet

        table = parquet.ParquetFile(BufferReader(content)).read()
        table = table.to_pandas(date_as_object=False, integer_object_nulls=True)
        named = [name for name in table.index.names if name is not None and name not in table]
        table = table.reset_index(named) if named else table
    for name in [name for name, column in table.items() if column.dtype == object]:
        if infer_dtype(table[name]) == "integer":  # with gaps; floats would merge long identifiers
            table[name] = pd.array(table[name].tolist())
        elif infer_dtype(table[name]) == "decimal":
            table[name] = table[name].astype(float)
    return _finished(table)


def read_stata(content: bytes, encoding: str | None) -> pd.DataFrame:
    with reading("a Stata file"):
        table = pd.read_stata(io.BytesIO(content), convert_categoricals=False, convert_dates=False)
    with suppress(InputError):  # pandas does not say which labels belong to which column
        _, about = _readstat("read_dta", "a Stata file", content, BYTES, row_limit=1)
        for name, stored in zip(table, about.column_names, strict=True):
            if labels := about.variable_value_labels.get(stored):
                texts = (text.encode(BYTES).decode(errors="replace") for text in labels.values())
                _check_labels(table[name], dict(zip(labels, texts, strict=True)))
    if re.match(b"<stata_dta><header><release>(?!117)", content):  # UTF-8 since Stata 14
        return _finished(table)
    if encoding is None:  # older files name no encoding, and pandas has kept their bytes
        with suppress(InputError):
            return _finished(table, "utf-8")
        table = _finished(table, "cp1252")
        texts = (column.dropna() for _, column in table.items() if column.dtype.kind == "O")
        warn_of_guess(cell for cells in (table.columns, *texts) for cell in cells)
        return table
    return _finished(table, encoding)


def read_sas(content: bytes, encoding: str | None) -> pd.DataFrame:
    table, about = _readstat("read_sas7bdat", "a SAS file", content, encoding)
    _date(table, about, SAS_DAYS, "1960-01-01", 86_400)
    _date(table, about, SAS_SECONDS, "1960-01-01", 1)
    return _finished(table, encoding)


def read_transport(content: bytes, encoding: str | None) -> pd.DataFrame:
    # The format has no count of rows, so whatever follows the first data set would pass for more.
    if (members := content.count(b"HEADER RECORD*******MEMB")) > 1:
        raise InputError(f"This transport file holds {members} data sets. Export one to a file.")
    table, _ = _readstat("read_xport", "a SAS transport file", content, BYTES)
    if len(content) % 80:
        raise InputError("This transport file is cut short. Copy or export it again.")
    return _finished(table, encoding or "utf-8")


def read_spss(content: bytes, encoding: str | None) -> pd.DataFrame:
    table, about = _readstat("read_sav", "an SPSS file", content, encoding)
    for name, labels in about.variable_value_labels.items():
        if table[name].dtype.kind == "f":
            _check_labels(table[name], labels)
    _date(table, about, SPSS_SECONDS, "1582-10-14", 1)
    return _finished(table, encoding)


READERS: dict[str, Callable[[bytes, str | None], pd.DataFrame]] = {
    ".parquet": read_parquet,
    ".dta": read_stata,
    ".sas7bdat": read_sas,
    ".xpt": read_transport,
    ".sav": read_spss,
    ".zsav": read_spss,
}


def _readstat(reader: str, kind: str, content: bytes, encoding: str | None, **options: Any) -> Any:
    import pyreadstat

    # Its own conversion of times would wrap a duration around at 24 hours.
    options |= {"disable_datetime_conversion": True, "encoding": BYTES if encoding else None}
    with reading(kind):
        return getattr(pyreadstat, reader)(io.BytesIO(content), **options)


def _date(table: pd.DataFrame, about: Any, formats: re.Pattern, origin: str, unit: int) -> None:
    """Turn the columns with these formats into timestamps. `unit` is in seconds."""
    for name, form in about.original_variable_types.items():
        if table[name].dtype.kind == "f" and formats.fullmatch((form or "").rstrip("0123456789.")):
            milliseconds = np.round(table[name].to_numpy() * unit * 1000)
            table[name] = np.datetime64(origin) + milliseconds.astype("timedelta64[ms]")


def _check_labels(column: pd.Series, labels: dict[Any, str]) -> None:
    """Stata and SPSS compute with the codes, whatever their labels, and so do we."""
    name, used = column.name, sorted(labels.keys() & set(column.unique().tolist()))
    if gaps := [code for code in used if NO_ANSWER.match(labels[code])]:
        shown = ", ".join(f"{code:.15g} ({labels[code]!r})" for code in gaps)
        warn(
            f"{name!r} has {shown}, which the file does not declare missing. To leave out such "
            f"rows, declare it so, or use data[{name!r}].mask(data[{name!r}].isin({gaps}))."
        )
    if len(used) - len(gaps) > 2:
        warn(f"{name!r} is read as its numeric codes. For categories, write C({name}).")


def _finished(table: pd.DataFrame, encoding: str | None = None) -> pd.DataFrame:
    """Wide numbers, tidy text, and rows counted from 1. `encoding` decodes text read as BYTES."""
    if table.empty:
        raise InputError("There are no rows of data.")

    def decoded(text: str) -> str:
        return text.encode(BYTES).decode(encoding) if encoding else text

    table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name="row"))
    columns = {}
    with reading(f"{encoding or 'UTF-8'} text"):
        for name, column in table.items():
            if column.dtype.kind == "O" and infer_dtype(column) == "string":
                labels = {text: tidy(decoded(text)) or np.nan for text in column.dropna().unique()}
                column = column.map(labels)
            elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "if":
                column = widen(pd.Series(widened(column.to_numpy()), table.index))
            columns[decoded(str(name))] = column
    return pd.DataFrame(columns)
