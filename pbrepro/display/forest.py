"""Each method's colour and marker, and the forest plot."""

from math import ceil
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

MAX_PANELS = 90
# Okabe and Ito's colours, then Tol's: both stay apart for colour-blind readers.
_LOOKS = {
    "pb": ("#009E73", "o"),
    "breslow": ("#D55E00", "^"),
    "efron": ("#0072B2", "s"),
    "discrete": ("#CC79A7", "v"),
    "marginal": ("#E69F00", "D"),
    "em": ("#56B4E9", "P"),
    "random": ("#808080", "X"),
    "cloglog": ("#999933", "h"),
    "dropout": ("#661188", "p"),
}


def style(name: str) -> dict[str, Any]:
    """The same look in every figure. The marker tells methods apart without colour."""
    colour, marker = _LOOKS.get(name, ("black", "d"))
    return {"color": colour, "marker": marker, "label": name}


def forest(table: pd.DataFrame) -> Figure:
    """One panel a term, since coefficients in different units cannot share an axis."""
    terms, methods = table.index.unique("term"), table.index.unique("method")
    columns = min(len(terms), 3)
    rows = ceil(len(terms) / columns)
    size = 1 + 3 * columns, 0.3 + rows * (0.8 + 0.2 * len(methods))
    figure, axes = plt.subplots(
        rows, columns, figsize=size, sharey=True, squeeze=False, layout="constrained"
    )
    for ax, term in zip(axes.flat, terms, strict=False):
        for k, (method, row) in enumerate(table.loc[term].iterrows()):
            ax.errorbar(row.coef, k, xerr=row.upper - row.coef, markersize=5, **style(method))
        ax.axvline(0, color="0.5", linewidth=0.8)
        ax.set_title(term, parse_math=False, size="medium")  # a name is text, even with a $
        ax.locator_params("x", nbins=5)
    for ax in axes.flat[len(terms) :]:
        ax.remove()
    axes[0, 0].set(yticks=range(len(methods)), yticklabels=methods, ylim=(len(methods) - 0.5, -0.5))
    figure.supxlabel("coefficient and 95% interval", size="medium")
    return figure
