"""Find the table among a file's rows, and the numbers among its cells."""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from statistics import median_low, mode

import numpy as np
import pandas as pd

from pbrepro.errors import FileWarning, InputError

Row = tuple[str | float, ...]
Rows = dict[int, Row]  # by line number, without the empty ones

MISSING = {"", ".", "NA", "na", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"}
OTHER = {".": ",", ",": "."}
NUMBER = {  # by decimal mark; the other mark, a space or an apostrophe may group thousands
    mark: re.compile(
        rf"[-+−–]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+−]?\d+)?|(?ai:inf|infinity)"
        rf"|[1-9]\d{{0,2}}([{other} '’])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?)",
    )
    for mark, other in OTHER.items()
}
LOOKALIKES = {  # full-width forms of ASCII, and marks of no width
    **{code + 0xFEE0: code for code in range(0x21, 0x7F)},
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff")),
}
ENOUGH = 3  # different values that show a decimal mark; fewer could be typing slips


def warn(message: str) -> None:
    warnings.warn(message, FileWarning, stacklevel=2)


def tabulate(rows: Rows) -> pd.DataFrame:
    """The cells under the header, indexed by line."""
    if not rows:
        raise InputError("The file is empty.")
    top, width = _find_header(dict(islice(rows.items(), 200)))
    names = [_tidy(cell) for cell in rows[top]]
    body = {line: row for line, row in rows.items() if line > top}
    _drop_footer(body, names)
    # R's write.table gives its row numbers no place in the header.
    if len(names) == width - 1 and all(
        row[0] == str(number) and _tidy(row[-1]) for number, row in enumerate(body.values(), 1)
    ):
        names.insert(0, "")
    named = max(place for place, name in enumerate(names, 1) if name)
    names += [""] * (width - len(names))
    for line, row in body.items():
        if not named <= len(row) <= len(names):
            raise InputError(
                f"Line {line}, {_quote(row)}, has {len(row)} cell{'s' * (len(row) > 1)}, but the "
                f"header on line {top} has {len(rows[top])}. Correct the line, or set the "
                "separator option."
            )
    grid = pd.DataFrame(list(body.values()), pd.Index(list(body), name="line"), dtype=object)
    columns: dict[str, pd.Series] = {}
    for name, (place, column) in zip(names, grid.items(), strict=False):
        if name in columns and not column.equals(columns[name]):
            raise InputError(f"Line {top} has two columns named {name!r}. Rename one.")
        if name:
            columns[name] = column
        elif place > 0 or not column.is_unique:  # otherwise row labels from R or pandas
            for line, cell in column.dropna().items():
                if _tidy(cell) not in MISSING:
                    raise InputError(
                        f"Line {line} has {cell!r} in column {place + 1}, which has no name on "
                        f"line {top}. Name every column, or set the separator option."
                    )
    return pd.DataFrame(columns, dtype=object)


def _find_header(rows: Rows) -> tuple[int, int]:
    """The line with the most words before the data begin, and the usual width of a row."""
    lines = list(rows)
    kinds = {line: [_kind(cell) for cell in row] for line, row in rows.items()}
    words = {line: kinds[line].count("word") for line in lines}
    filled = {line: len(kinds[line]) - kinds[line].count("missing") for line in lines}
    lower = lines[len(lines) // 2 :]
    width = mode(len(rows[line]) for line in lower)
    full = median_low(filled[line] for line in lower)
    start = next((n for n in lines if "number" in kinds[n] and filled[n] >= full), lines[0])
    top = max(
        (line for line in lines if line <= start),
        key=lambda n: (min(words[n], width), len(rows[n]) == width, str(rows[n][0])[:1] != "#"),
    )
    below = [line for line in lines if line > top]
    if not words[top] or (below and "number" in kinds[top] and words[top] <= words[below[0]]):
        raise InputError(
            f"Line {top}, {_quote(rows[top])}, looks like data. Put the column names above it, "
            "or set the separator option."
        )
    if len(below) > 1 and "number" not in kinds[below[0]]:
        pairs = list(zip(kinds[below[0]], kinds[below[1]], strict=False))
        if pairs.count(("word", "number")) > 1:
            raise InputError(
                f"Line {below[0]}, {_quote(rows[below[0]])}, looks like units or a second header. "
                "Keep one line of column names."
            )
    return top, width


def _drop_footer(body: Rows, names: list[str]) -> None:
    """A lone remark cannot be a subject. A row of totals could pass for one."""
    for line in reversed(list(body)):
        cells = [text for text in map(_tidy, body[line]) if text] or [""]
        if re.fullmatch(r"(?i)((grand )?totals?|sum|mean|average):?", cells[0]):
            raise InputError(f"Line {line}, {_quote(body[line])}, looks like totals. Remove it.")
        if len(cells) > 1 or _kind(cells[0]) != "word" or sum(map(bool, names)) == 1:
            return
        warn(f"Line {line}, {cells[0]!r}, was skipped as a note below the table.")
        del body[line]


def convert(table: pd.DataFrame, decimal: str | None, usual: str) -> pd.DataFrame:
    """Give each column its type. `usual` is the decimal mark that goes with the separator."""
    columns = {name: cells if decimal == "," else _plain(cells) for name, cells in table.items()}
    texts = {name: _Column(cells) for name, cells in columns.items() if cells.dtype.kind == "O"}
    everywhere = sum((column.votes for column in texts.values()), Counter[str]())
    for name, column in texts.items():
        columns[name] = column.read(decimal or column.decimal_mark(everywhere, usual))
    return pd.DataFrame({name: _widen(column) for name, column in columns.items()})


def _plain(cells: pd.Series) -> pd.Series:
    """A short cut for long decimals as programs write them: all distinct, and never in doubt."""
    with suppress(TypeError, ValueError):
        text = "".join(cells.to_numpy())
        if re.search(r"\.\d{4}", "\n".join(cells[:1000])) and re.fullmatch("[-+.0-9eENAa]*", text):
            return cells.mask(cells.isin(MISSING)).astype(float)
    return cells


class _Column:
    """A column of cells. Each distinct value is examined once, which keeps long files fast."""

    def __init__(self, cells: pd.Series) -> None:
        self.cells = cells
        self.codes, distinct = pd.factorize(cells.to_numpy(object, na_value=""))
        self.values = np.array([_tidy(v) if isinstance(v, str) else v for v in distinct], object)
        self.stored = np.array([not isinstance(v, str) for v in distinct])
        self.missing = np.array([v in MISSING for v in self.values])
        texts = np.where(self.stored, "", self.values)
        self.fits = {m: np.array([bool(NUMBER[m].fullmatch(t)) for t in texts]) for m in NUMBER}
        counts = np.bincount(self.codes)
        numbers = counts[self.stored | self.fits["."] | self.fits[","]].sum()
        self.numeric = 2 * numbers >= counts[~self.missing].sum()
        self.votes: Counter[str] = Counter()
        for mark, other in OTHER.items() if self.numeric else ():
            # A value such as 1,234.5 is no slip, so it is enough alone.
            shown = texts[self.fits[mark] & ~self.fits[other]]
            if votes := sum(ENOUGH if other in text else 1 for text in shown):
                self.votes[mark] = votes

    def decimal_mark(self, everywhere: Counter[str], usual: str) -> str:
        """The mark that this column shows, or else the file. 1,234 and 1.234 show neither."""
        votes = self.votes or everywhere
        mark = max(usual, OTHER[usual], key=lambda m: votes[m])
        clear = any(v[mark] >= ENOUGH and not v[OTHER[mark]] for v in (votes, everywhere))
        if clear or not self.numeric:
            return mark
        expected = mark == usual and (mark == "." or votes[mark] > 0)
        for code in np.flatnonzero(self.fits["."] & self.fits[","]):
            text = self.values[code]
            if OTHER[mark] in text or (mark in text and not expected):
                place = f"{self.cells.index.name} {self.cells.index[self.codes == code][0]}"
                raise InputError(
                    f"{text!r} in column {self.cells.name!r}, {place}, could have a decimal mark "
                    "or a thousands separator. Set the decimal option to '.' or ','."
                )
        return mark

    def read(self, mark: str) -> pd.Series:
        """Numbers if half the cells are. Other cells stay text, for `fit` to report if used."""
        values = np.where(self.missing, np.nan, self.values)
        good = self.fits[mark]
        if not self.numeric:
            values[self.stored] = [str(value) for value in values[self.stored]]
        elif good.all() and all(text.isdecimal() and len(text) < 19 for text in values):
            values = values.astype(np.int64)  # a float would merge long identifiers
        else:
            values[good] = _floats(values[good], mark)
            if (good | self.stored | self.missing).all():
                values = values.astype(float)
        return pd.Series(values[self.codes], self.cells.index)


def _floats(texts: Sequence[str], mark: str) -> list[float]:
    plain = str.maketrans(f"{mark}−–", ".--", f"{OTHER[mark]} '’")
    return [float(text) for text in "\n".join(texts).translate(plain).split()]


def _widen(column: pd.Series) -> pd.Series:
    """Whole numbers as int64, however they were stored: Stata's bytes overflow in a formula."""
    whole = (
        column.dtype.kind in "if" and ((column.abs() < 2**53) & (column.round() == column)).all()
    )
    return column.astype(np.int64) if whole else column


def _tidy(cell: str | float) -> str:
    """One spelling for text that looks the same."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(LOOKALIKES))
    return " ".join(text.split())


def _kind(cell: str | float) -> str:
    text = _tidy(cell)
    if text in MISSING:
        return "missing"
    return "number" if any(number.fullmatch(text) for number in NUMBER.values()) else "word"


def _quote(row: Row) -> str:
    return repr(" | ".join(map(str, row))[:60])
