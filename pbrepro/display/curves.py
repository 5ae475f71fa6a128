"""A fit's two plots. Names from the data are drawn as text, even with a dollar sign in them."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from pbrepro.display.forest import MAX_PANELS
from pbrepro.errors import InputError

MAX_CURVES = 20
DASHES = ("-", "--", "-.", ":")


def survival(bands: pd.DataFrame, labels: pd.Index, level: float) -> Figure:
    """`bands` holds the subjects one after another, each at the same times."""
    if len(labels) > MAX_CURVES:
        raise InputError(f"The plot has room for {MAX_CURVES} subjects, not {len(labels):,}.")
    figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
    lines, size = [], len(bands) // len(labels)
    for k in range(len(labels)):
        curve = bands.iloc[k * size : (k + 1) * size]
        lines += ax.step(curve.time, curve.survival, where="post", ls=DASHES[k % len(DASHES)])
        if "lower" in curve:
            shade: dict[str, Any] = {"color": lines[-1].get_color(), "alpha": 0.15, "lw": 0}
            ax.fill_between(curve.time, curve.lower, curve.upper, step="post", **shade)
    legend = ax.legend(lines, [str(label) for label in labels], title=str(labels.name or "subject"))
    for text in *legend.get_texts(), legend.get_title():
        text.set_parse_math(False)
    label = f"survival, with {100 * level:g}% bands" if "lower" in bands else "survival"
    ax.set(xlabel="time", ylabel=label, ylim=(0, 1.02))
    return figure


def hazard_ratios(periods: pd.DataFrame, likelihood: str, ratio_name: str) -> Figure:
    terms = periods.index.unique()
    if len(terms) > MAX_PANELS:
        raise InputError(f"The plot has room for {MAX_PANELS} coefficients, not {len(terms)}.")
    columns = min(len(terms), 3)
    rows = -(-len(terms) // columns)
    size = 1.5 + 3 * columns, 0.9 + 2.4 * rows
    figure, axes = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")
    for ax, term in zip(axes.flat, terms, strict=False):
        own = periods.loc[[term]]
        limits = own[["lower", "coef", "upper", "overall"]].clip(-50, 50)
        lower, ratio, upper, overall = np.exp(limits.to_numpy().T)
        spans = np.abs([own.time - own.start, own.end - own.time])
        ax.errorbar(own.time, ratio, [ratio - lower, upper - ratio], spans, "o", ms=4, lw=1)
        ax.axhline(overall[0], color="0.3", linestyle="--", lw=1)
        ax.set_title(term, parse_math=False, size="medium")
        ax.set_yscale("log")
        _plain_ticks(ax)
    for ax in axes.flat[len(terms) :]:
        ax.remove()
    figure.suptitle(
        f"By period with 95% intervals, and overall (dashed): {likelihood} likelihood", size="small"
    )
    figure.supxlabel("time", size="medium")
    figure.supylabel(ratio_name, size="medium")
    return figure


def _plain_ticks(ax: Axes) -> None:
    """A logarithmic axis labelled 0.5, 1, 2, and not in powers of ten."""
    low, high = ax.get_ylim()
    steps = (1.0,) if high > 300 * low else (1.0, 2.0, 5.0)
    ax.yaxis.set(
        major_locator=MaxNLocator(5) if high < 6 * low else LogLocator(subs=steps),
        major_formatter=FuncFormatter(lambda value, _: f"{value:g}"),
        minor_locator=NullLocator(),
    )
