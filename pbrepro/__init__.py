"""Cox regression with tied times: eight methods behind one `fit`, and `compare` to see them all."""

from importlib.metadata import version

from pbrepro import datasets, diagnostics, plain, simulate, ties
from pbrepro.comparison import Comparison, compare
from pbrepro.errors import (
    ConvergenceWarning,
    FileWarning,
    InputError,
    LabelWarning,
    MethodWarning,
    MissingDataWarning,
    PbreproWarning,
)
from pbrepro.files import read_table
from pbrepro.model import fit
from pbrepro.pseudo import pseudo_complete
from pbrepro.result import Fit

__version__ = version("pbrepro")
__all__ = [
    "Comparison",
    "ConvergenceWarning",
    "FileWarning",
    "Fit",
    "InputError",
    "LabelWarning",
    "MethodWarning",
    "MissingDataWarning",
    "PbreproWarning",
    "compare",
    "datasets",
    "diagnostics",
    "fit",
    "plain",
    "pseudo_complete",
    "read_table",
    "simulate",
    "ties",
]
