"""The bundled data sets. `data/datasets/README.md` gives each one's columns and credit."""

from pathlib import Path

import pandas as pd

from pbrepro.errors import InputError

__all__ = ["load", "names"]

_PACKAGED = Path(__file__).parent / "data" / "datasets"  # where a wheel puts them
_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[1] / "data" / "datasets"


def names() -> list[str]:
    """The names that `load` takes."""
    return sorted(path.stem for path in _FOLDER.glob("*.csv"))


def load(name: str) -> pd.DataFrame:
    """A fresh copy of a bundled data set."""
    if name not in names():
        raise InputError(f"There is no data set {name!r}. Choose from {', '.join(names())}.")
    return pd.read_csv(_FOLDER / f"{name}.csv")
