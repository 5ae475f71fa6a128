"""Read one sheet of an xlsx workbook."""

import io
import re
import warnings
from typing import Any
from zipfile import ZipFile

import pandas as pd

from pbrepro.errors import InputError
from pbrepro.reading.cells import convert, reading
from pbrepro.reading.layout import Rows, tabulate

STRICT = b"purl.oclc.org/ooxml"  # the namespace of a format in which openpyxl finds no sheets


def read_workbook(content: bytes, sheet: str | None, decimal: str | None) -> pd.DataFrame:
    import openpyxl  # slow to import, and most files are text

    with reading("an xlsx workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # on styles and other decoration
        content = _with_escapes_kept(content)
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=cached)
            for cached in (True, False)
        )
        if not values.sheetnames and STRICT in ZipFile(io.BytesIO(content)).read("_rels/.rels"):
            raise InputError("This is a Strict Open XML workbook. Save it as an ordinary xlsx.")
        for page in (*values, *formulas):
            page.reset_dimensions()  # some programs record a wrong size
        sheet = _chosen(values, sheet)
        rows = _rows(values[sheet], formulas[sheet])
    return convert(tabulate(rows), decimal, usual=".", keep_apart=True)


def _with_escapes_kept(content: bytes) -> bytes:
    """openpyxl undoes _x005F_, which guards typed text such as _x1000_, but not its lower case."""
    book, copy = ZipFile(io.BytesIO(content)), io.BytesIO()
    with ZipFile(copy, "w") as kept:
        for name in book.namelist():
            kept.writestr(name, book.read(name).replace(b"_x005F_", b"_x005f_"))
    return copy.getvalue()


def _chosen(book: Any, sheet: str | None) -> str:
    filled = [page for page in book if any(map(any, page.values))]
    if not filled:
        raise InputError("The file is empty.")
    choices = [page for page in filled if _shows_table(page)] or filled
    if sheet is None and len(choices) == 1:
        return choices[0].title
    if sheet is None or sheet not in book.sheetnames:
        names = ", ".join(repr(page.title) for page in filled)
        raise InputError(f"Set the sheet option to one of the sheets with data: {names}.")
    return sheet


def _rows(values: Any, formulas: Any) -> Rows:
    rows: Rows = {}
    for line, (cells, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        for cell, source in zip(cells, sources, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type != "str":
                raise InputError(
                    f"Cell {source.coordinate} has a formula with no stored result. Open the "
                    "workbook in a spreadsheet program and save it again."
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
    if isinstance(value, str) and "_x" in value:
        return re.sub("(_x[0-9A-Fa-f]{4}_)+", _unescaped, value)
    return value if isinstance(value, float) else "" if value is None else str(value)


def _unescaped(codes: re.Match[str]) -> str:
    """A workbook writes a carriage return as _x000D_. Control characters count as spaces."""
    text = bytes.fromhex(re.sub("[_x]", "", codes[0])).decode("utf-16-be", "replace")
    return re.sub("[\0-\x1f]", " ", text)
