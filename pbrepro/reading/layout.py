"""Find the table among the rows of a text file or a sheet."""

import re
from itertools import islice
from statistics import median_low, mode

import pandas as pd

from pbrepro.errors import InputError
from pbrepro.reading.cells import MISSING, NUMBER, tidy, warn

Row = tuple[str | float, ...]
Rows = dict[int, Row]  # by line number, without the empty ones

HEAD = 200  # the header is sought among this many rows
TOTALS = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")


def tabulate(rows: Rows) -> pd.DataFrame:
    """The cells under the header, indexed by line."""
    if not rows:
        raise InputError("The file is empty.")
    top, width = find_header(dict(islice(rows.items(), HEAD)))
    names = [tidy(cell) for cell in rows[top]]
    body = {line: row for line, row in rows.items() if line > top}
    _drop_footer(body, names)
    # R's write.table gives its row numbers no place in the header.
    if len(names) == width - 1 and all(
        row[0] == str(number) and tidy(row[-1]) for number, row in enumerate(body.values(), 1)
    ):
        names.insert(0, "")
    named = max(place for place, name in enumerate(names, 1) if name)
    names += [""] * (width - len(names))
    for line, row in body.items():
        if not named <= len(row) <= len(names):
            cells = "1 cell" if len(row) == 1 else f"{len(row)} cells"
            raise InputError(
                f"Line {line}, {_quote(row)}, has {cells}, but the header on line {top} has "
                f"{len(rows[top])}. Correct the line, or set the separator option."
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
                if tidy(cell) not in MISSING:
                    raise InputError(
                        f"Line {line} has {cell!r} in column {place + 1}, which has no name on "
                        f"line {top}. Name every column, or set the separator option."
                    )
    if not body:
        raise InputError("There are no rows of data.")
    return pd.DataFrame(columns, dtype=object)


def find_header(rows: Rows) -> tuple[int, int]:
    """The line with the most words before the data begin, and the usual width of a row."""
    lines = list(rows)
    kinds = {line: [kind_of(cell) for cell in row] for line, row in rows.items()}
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
        cells = [text for text in map(tidy, body[line]) if text] or [""]
        if TOTALS.fullmatch(cells[0]):
            raise InputError(f"Line {line}, {_quote(body[line])}, looks like totals. Remove it.")
        if len(cells) > 1 or kind_of(cells[0]) != "word" or sum(map(bool, names)) == 1:
            return
        warn(f"Line {line}, {cells[0]!r}, was skipped as a note below the table.")
        del body[line]


def kind_of(cell: str | float) -> str:
    text = tidy(cell)
    if text in MISSING:
        return "missing"
    return "number" if any(number.fullmatch(text) for number in NUMBER.values()) else "word"


def _quote(row: Row) -> str:
    return repr(" | ".join(map(str, row))[:60])
