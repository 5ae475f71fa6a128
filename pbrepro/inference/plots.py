"""Each method's colour and marker, and the forest plot."""

from math import ceil
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from pbrepro.ties import METHODS

_COLOURS = [sns.color_palette("colorblind")[k] for k in (0, 3, 1, 4, 2, 9, 7, 5, 6)] + ["black"]
_MARKERS = "o^svDPXh*d"


def style(name: str) -> dict[str, Any]:
    """The same look in every figure. The marker tells methods apart without colour."""
    k = list(METHODS).index(name) % len(_MARKERS) if name in METHODS else -1
    return {"color": _COLOURS[k], "marker": _MARKERS[k], "label": name}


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
