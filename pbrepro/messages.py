"""What we tell the user about a table or a fit."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple


class Note(NamedTuple):
    """Code goes by a note's kind. Its text is only for people."""

    kind: type[Warning] | None  # the warning that it is given as, if it is one
    text: str
    remedy: str = ""  # what to call instead, which `compare` leaves to its own advice

    def __str__(self) -> str:
        return f"{self.text} {self.remedy}" if self.remedy else self.text


def of_kind(notes: Iterable[Note], *kinds: type[Warning] | None) -> list[Note]:
    return [note for note in notes if note.kind in kinds]


def warn(notes: Iterable[Note], stacklevel: int) -> None:
    for note in notes:
        if note.kind:
            warnings.warn(str(note), note.kind, stacklevel=stacklevel + 1)
