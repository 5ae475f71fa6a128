"""Open a data file in whichever format and encoding it was saved. `cells` makes the table."""

import csv
import io
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from pbrepro.errors import InputError
from pbrepro.tables.cells import Rows, convert, tabulate, warn
from pbrepro.tables.columns import widened


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, Stata or SAS file.

    The sheet, encoding, separator and decimal mark are found from the file. Where it leaves one
    in doubt, an `InputError` names the option that settles it.
    """
    table = read_numbered(
        path, sheet=sheet, encoding=encoding, separator=separator, decimal=decimal
    )
    return table.reset_index(drop=True)


def read_numbered(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """`read_table`, indexed by line in the file, so that a message can point to a cell."""
    separator = "\t" if separator in ("tab", r"\t") else separator
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError(f"separator must be one character such as ';', not {separator!r}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    suffix = Path(path).suffix.lower()
    try:
        with _reading("a file"):
            content = Path(path).expanduser().read_bytes()
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("This is an .xls or password-protected workbook. Save it as xlsx.")
        if content.startswith(b"PK\x03\x04"):
            table = tabulate(_read_workbook(content, sheet))
        elif sheet is not None:
            raise InputError("This is not an xlsx workbook, so leave out the sheet option.")
        elif suffix == ".dta":
            table = _read_stata(content)
        elif suffix in (".sas7bdat", ".xpt"):
            table = _read_sas(content, suffix, encoding)
        else:
            table, separator = _read_text(content, encoding, separator)
        if table.empty:
            raise InputError("There are no rows of data.")
        return convert(table, decimal, usual="," if separator == ";" else ".")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Third-party readers meet a damaged file with exceptions of every class."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = getattr(error, "strerror", None) or error
        advice = " Set the encoding option." if isinstance(error, UnicodeError) else ""
        raise InputError(f"Cannot be read as {kind} ({reason}).{advice}") from error


def _read_text(
    content: bytes, encoding: str | None, separator: str | None
) -> tuple[pd.DataFrame, str]:
    text, guessed = _decode(content, encoding)
    # Line ends become \n; the byte-order mark, DOS end-of-file mark and NUL padding go.
    text = re.sub("\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a").replace("\0", "")
    if declared := re.match(r'"?sep=(.).*', text, re.IGNORECASE):
        text, separator = text[declared.end() :], separator or declared[1]
    separator = separator or max("\t;|, ", key=lambda mark: _regularity(text[:200_000], mark))
    table = tabulate(_split(text, separator))
    # Accents in a title do not reach the table, so they need no warning.
    if guessed:
        cells = (*table.columns, *table.to_numpy().flat)
        if example := next((cell for cell in cells if not cell.isascii()), None):
            warn(f"Read as Windows-1252. If {example!r} looks wrong, set the encoding option.")
    return table, separator


def _decode(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    if encoding := encoding or _wide_encoding(content):
        with _reading(f"{encoding} text"):
            text, guessed = content.decode(encoding), False
    else:
        try:
            text, guessed = content.decode(), False
        except UnicodeDecodeError:
            text, guessed = content.decode("cp1252", "replace"), True
    if re.search("[\x01-\x08\x0e-\x19]", text[:4096]):
        raise InputError("This is not a text, xlsx, .dta, .sas7bdat or .xpt file. Save it as CSV.")
    # Western words have few accents in a row, and their bytes are hardly ever valid UTF-8.
    if guessed and (
        re.search("[\xc0-\xff]{4}|\ufffd", text) or not content.decode(errors="ignore").isascii()
    ):
        for line, raw in enumerate(content.splitlines(), 1):
            if raw.decode(errors="ignore").encode() != raw:
                raise InputError(
                    f"Line {line}, {raw.decode(errors='replace')[:60]!r}, is not UTF-8, and the "
                    "file does not look like Windows-1252. Save it as UTF-8, or set the encoding "
                    "option, such as 'cp1251' or 'gbk'."
                )
    return text, guessed


def _wide_encoding(content: bytes) -> str | None:
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if content.startswith("\ufeff".encode(encoding)):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit and separator.
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if abs(even - odd) > len(content[:4096]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _regularity(text: str, separator: str) -> float:
    """How many of the first lines this separator cuts into the same number of cells."""
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        widths.update(len(row) for row in islice(rows, 200) if len(row) > 1)
    # Spaces also occur in titles and labels, so they have to win clearly.
    return max(widths.values(), default=0) / (2 if separator == " " else 1)


def _split(text: str, separator: str) -> Rows:
    # Strict parsing keeps an unclosed quote from swallowing rows, but rejects `"a" ,`.
    text = re.sub(f'" +(?=[\n{re.escape(separator)}])', '"', text + "\n")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows: Rows = {}
    line = 1
    try:
        for row in reader:
            if "".join(row).strip():
                rows[line] = tuple(row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Line {line} cannot be split at {separator!r} ({error}). Check its quotation marks, "
            "or set the separator option."
        ) from error
    return rows


def _read_workbook(content: bytes, sheet: str | None) -> Rows:
    import openpyxl  # slow to import, and most files are text

    with _reading("an xlsx workbook"), warnings.catch_warnings(action="ignore"):
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=cached)
            for cached in (True, False)
        )
        for page in (*values, *formulas):
            page.reset_dimensions()  # some programs record a wrong size
        filled = [page for page in values if any(map(any, page.values))]
        choices = [page for page in filled if _shows_table(page)] or filled
        if sheet is None and len(choices) == 1:
            sheet = choices[0].title
        if filled and sheet not in values.sheetnames:
            names = ", ".join(repr(page.title) for page in filled)
            raise InputError(f"Set the sheet option to one of the sheets with data: {names}.")
        rows: Rows = {}
        pairs = zip(values[sheet].rows, formulas[sheet].rows, strict=True) if filled else ()
        for line, (cells, sources) in enumerate(pairs, 1):
            for cell, source in zip(cells, sources, strict=True):
                if source.data_type == "f" and cell.value is None and cell.data_type != "str":
                    raise InputError(
                        f"Cell {source.coordinate} has a formula with no stored result. Open "
                        "the workbook in a spreadsheet program and save it again."
                    )
            row = tuple(_stored(cell.value) for cell in cells)
            if any(str(cell).strip() for cell in row):
                rows[line] = row
    width = max(map(len, rows.values()), default=0)
    return {line: row + ("",) * (width - len(row)) for line, row in rows.items()}


def _shows_table(page: Any) -> bool:
    """A hidden sheet does not, and nor does one with a single column of notes."""
    return page.sheet_state == "visible" and any(
        len(row) - row.count(None) > 1 for row in page.values
    )


def _stored(value: object) -> str | float:
    """A float stays one, since as text its decimal mark could be in doubt."""
    return value if isinstance(value, float) else "" if value is None else str(value)


def _read_stata(content: bytes) -> pd.DataFrame:
    # Stata computes with the codes, whatever their labels, and so do we.
    with _reading("a Stata file"):
        table = pd.read_stata(io.BytesIO(content), convert_categoricals=False, convert_dates=False)
    with suppress(ValueError):  # pandas refuses labels that repeat
        labelled = pd.read_stata(io.BytesIO(content), convert_dates=False)
        for name, column in labelled.select_dtypes("category").items():
            if sum(isinstance(label, str) for label in column.cat.categories) > 2:
                warn(f"{name!r} is read as its numeric codes. For categories, write C({name}).")
    for name in table.select_dtypes("float32"):
        table[name] = widened(table[name].to_numpy())
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="row"))


def _read_sas(content: bytes, suffix: str, encoding: str | None) -> pd.DataFrame:
    source = io.BytesIO(content)
    with _reading("a SAS file"):
        if suffix == ".sas7bdat":
            table = pd.read_sas(source, format="sas7bdat", encoding=encoding or "infer")
        else:
            reader = pd.read_sas(source, format="xport", encoding=encoding or "utf8", iterator=True)
            # pandas mistakes blank text in the last rows for padding, and decodes 0 as 16**-65.
            size = len(content.rstrip(b" ")) - reader.record_start
            reader.nobs = -(-size // reader.record_length)
            table = reader.read().replace(16.0**-65, 0.0) if size > 0 else pd.DataFrame()
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="row"))
