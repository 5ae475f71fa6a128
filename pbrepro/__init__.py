"""Cox regression with tied times: eight methods behind one `fit`, and `compare` to see them all."""

from importlib.metadata import version

from pbrepro import datasets, diagnostics, plain, simulate, ties
from pbrepro.errors import (
    ConvergenceWarning,
    FileWarning,
    InputError,
    MissingDataWarning,
    PbreproWarning,
)
from pbrepro.model import fit
from pbrepro.pseudo import pseudo_complete
from pbrepro.result import Fit

__version__ = version("pbrepro")
__all__ = [
    "ConvergenceWarning",
    "FileWarning",
    "Fit",
    "InputError",
    "MissingDataWarning",
    "PbreproWarning",
    "datasets",
    "diagnostics",
    "fit",
    "plain",
    "pseudo_complete",
    "simulate",
    "ties",
]
