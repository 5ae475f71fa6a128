"""A short cut for text that a program wrote: one header, then one full row on every line.

pyarrow's parser is several times faster than ours, but it forgives stray quotes. So it gets only
text on which both must agree, and the rest goes the careful way.
"""

import csv
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pbrepro.reading.cells import MISSING, Column, tidy, widen
from pbrepro.reading.layout import HEAD, TOTALS, find_header, kind_of

SEPARATORS = ",\t|"  # the others come with decimal commas or with padding
NEWLINE, QUOTE = ord("\n"), ord('"')
DOUBTFUL = re.compile(r",|\..*\.|\d{16}|(?i:nan)")  # cells whose reading depends on other cells


def read_regular(text: str, separator: str) -> pd.DataFrame | None:
    """The table that the careful reader gives, or None where that has to decide."""
    with suppress(ValueError, csv.Error, ImportError):  # as from a short row, or a stray word
        content = text.encode().rstrip(b"\n") + b"\n"
        if separator not in SEPARATORS or not _quotes_are_in_place(content, separator):
            return None
        lines = [*content.split(b"\n", HEAD)[:-1], content.rsplit(b"\n", 2)[-2]]
        *head, last = map(tuple, csv.reader(map(bytes.decode, lines), delimiter=separator))
        names = [tidy(cell) for cell in head[0]]
        kinds = [set(map(kind_of, cells[1:])) - {"missing"} for cells in zip(*head, strict=True)]
        if not _are_ordinary(names, last) or find_header(dict(enumerate(head)))[0] != 0:
            return None
        types = ["float64" if kind == {"number"} else "string" for kind in kinds]
        table = _parsed(content, separator, dict(zip(names, types, strict=True)))
        if 0 < len(table) == content.count(b"\n") - 1:
            return _converted(table)
    return None


def _are_ordinary(names: list[str], last: tuple[str, ...]) -> bool:
    """Whether the columns have their own names, and the last row is neither a note nor totals."""
    cells = [text for text in map(tidy, last) if text]
    named = all(names[1:]) and len(set(names)) == len(names) > 1
    return named and len(cells) > 1 and not TOTALS.fullmatch(cells[0])


def _parsed(content: bytes, separator: str, types: dict[str, str]) -> Any:
    from pyarrow import BufferReader
    from pyarrow import csv as arrow

    return arrow.read_csv(
        BufferReader(content),
        arrow.ReadOptions(column_names=list(types), skip_rows=1, use_threads=False),
        arrow.ParseOptions(delimiter=separator),
        arrow.ConvertOptions(column_types=types, null_values=list(MISSING)),
    )


def _quotes_are_in_place(content: bytes, separator: str) -> bool:
    """Whether each opens or closes a cell, or is doubled, and no cell runs over a line's end."""
    if b'"' not in content:
        return True
    data = np.frombuffer(content, np.uint8)
    quotes, beside = np.flatnonzero(data == QUOTE), [ord(separator), NEWLINE, QUOTE]
    return not (
        (quotes.searchsorted(np.flatnonzero(data == NEWLINE)) % 2).any()
        or not np.isin(data[quotes[::2] - 1], beside).all()
        or not np.isin(data[quotes[1::2] + 1], beside).all()
        or (data[quotes + 1] == ord(" ")).any()
    )


def _converted(parsed: Any) -> pd.DataFrame | None:
    columns, lines = {}, pd.Index(np.arange(2, len(parsed) + 2), name="line")
    for name, cells in zip(parsed.column_names, parsed.columns, strict=True):
        if cells.type == "string":
            column = Column(pd.Series(np.array(cells.dictionary_encode()), lines, object))
            if column.numeric and any(map(DOUBTFUL.search, column.values)):
                return None
            columns[name] = widen(column.read("."))
        else:
            numbers = np.array(cells)
            if np.count_nonzero(abs(numbers) < 2**53) != len(cells) - cells.null_count:
                return None  # identifiers, perhaps, or "-NAN"
            columns[name] = widen(pd.Series(numbers, lines, copy=False))
    table = pd.DataFrame(columns, copy=False)
    if table.isna().all(axis=1).any():  # perhaps a blank row, which is skipped
        return None
    if "" in table and not table.pop("").is_unique:  # no row labels from R or pandas, then
        return None
    return table
