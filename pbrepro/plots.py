"""Each method's colour and marker, and the forest plot."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from pbrepro.ties import METHODS

_COLOURS = [sns.color_palette("colorblind")[k] for k in (0, 3, 1, 4, 2, 9, 7, 5, 6)] + ["black"]
_MARKERS = "o^svDPXh*d"


def style(name: str) -> dict[str, Any]:
    """The same look in every figure. The marker tells methods apart without colour."""
    k = list(METHODS).index(name) % len(_MARKERS) if name in METHODS else -1
    return {"color": _COLOURS[k], "marker": _MARKERS[k], "label": name}


def forest(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    terms, methods = table.index.unique("term"), table.index.unique("method")
    if ax is None:
        height = min(1.2 + len(terms) * (0.15 * len(methods) + 0.2), 100)
        ax = plt.subplots(figsize=(7, max(height, 2.4)), layout="constrained")[1]
    offsets = (np.arange(len(methods)) - (len(methods) - 1) / 2) / (len(methods) + 2)
    for method, offset in zip(methods, offsets, strict=True):
        rows = table.xs(method, level="method")
        y, reach = np.arange(len(terms)) + offset, rows.upper - rows.coef
        ax.errorbar(rows.coef, y, xerr=reach, linestyle="", markersize=5, **style(method))
    ax.axvline(0, color="0.5", linewidth=0.8)
    ax.set_yticks(range(len(terms)), terms, parse_math=False)  # a name is text, even with a $
    ax.set(ylim=(len(terms) - 0.5, -0.5), xlabel="coefficient and 95% interval")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
