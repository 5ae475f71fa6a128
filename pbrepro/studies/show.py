"""The tables and figures that several notebooks share."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, ScalarFormatter

import pbrepro
from pbrepro.inference.plots import style
from pbrepro.studies.scorecard import GATE, VERDICTS

#: The papers' names for our methods.
ALIASES = {"exact": "discrete", "random_break": "random"}
EXTRAS = {"iterated": {"color": "0.5", "marker": "*"}}  # the other names are black
MARKS = dict(zip(VERDICTS, ["", " *", " ?"], strict=True))


def theme() -> None:
    look = {"figure.dpi": 90, "figure.constrained_layout.use": True, "figure.figsize": (7, 3.6)}
    look |= {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
    sns.set_theme("notebook", "ticks", "colorblind", font="DejaVu Sans", font_scale=0.9, rc=look)
    plt.rcParams["lines.markersize"] = 5
    pd.set_option("display.max_rows", None, "display.max_columns", None, "display.width", 120)
    pd.set_option("display.float_format", "{:z.3f}".format, "display.max_colwidth", None)


def warm_up() -> None:
    """Compile the kernels now, so that the notice of it is not part of a notebook's output."""
    pbrepro.compare(pbrepro.datasets.load("gehan"))


@dataclass(repr=False)
class Folded:
    """A long table behind its title."""

    title: str
    table: pd.DataFrame

    def __repr__(self) -> str:
        return f"{self.title}\n{self.table.to_string()}"

    def _repr_html_(self) -> str:
        summary = f"<summary>{escape(self.title)}</summary>"
        return f"<details>{summary}\n{self.table.to_html(border=0)}\n</details>"


def pivot(
    table: pd.DataFrame, index: list[str], columns: list[str], values: str = "value"
) -> pd.DataFrame:
    """Rows and columns in the order in which they come, with numbers in labels kept short."""
    labels = table[index + columns].map(lambda v: f"{v:g}" if isinstance(v, float) else v)
    rows, across = (labels.set_index(keys).index.unique() for keys in (index, columns))
    wide = labels.assign(cell=table[values]).pivot(index=index, columns=columns, values="cell")
    return wide.reindex(index=rows, columns=across)


def side_by_side(verdicts: pd.DataFrame, index: list[str], columns: list[str]) -> pd.DataFrame:
    """Each cell as "printed / ours", marked * if explained and ? if unexplained."""
    cells = [
        f"{printed} / {value:z.{len(printed.partition('.')[2])}f}{MARKS[verdict]}"
        for printed, value, verdict in verdicts[["printed", "value", "verdict"]].to_numpy()
    ]
    return pivot(verdicts.assign(value=cells), index, columns).fillna("")


def strips(ax: Axes, groups: Iterable[tuple[str, pd.Series]]) -> None:
    """A row of dots for each name, fanned out so that they do not hide each other."""
    rows = dict(iter(groups))
    for k, (name, values) in enumerate(rows.items()):
        ax.plot(values, k + np.linspace(-0.3, 0.3, len(values)), ms=3, ls="", **look(name))
    ax.set_yticks(range(len(rows)), rows)
    ax.set_ylim(len(rows) - 0.4, -0.6)


def z_plot(verdicts: pd.DataFrame, by: str, ax: Axes | None = None) -> Axes:
    """Ours less printed, in standard errors. Beyond the gate the axis is logarithmic."""
    groups = verdicts.groupby(by, sort=False).z
    ax = ax or plt.subplots(figsize=(7, 1 + 0.4 * groups.ngroups))[1]
    strips(ax, groups)
    ax.axvspan(-GATE, GATE, color="0.93", zorder=0)
    ax.axvline(0, color="0.5", linewidth=0.8)
    ax.set_xscale("symlog", linthresh=GATE, linscale=2)
    reach = max(1.3 * verdicts.z.abs().max(), GATE + 1)
    ticks = [t for t in (-100, -20, -4, -2, 0, 2, 4, 20, 100) if abs(t) < reach]
    ax.set(xlim=(-reach, reach), xlabel="z: ours less printed, in standard errors")
    ax.set_xticks(ticks, map(str, ticks))
    ax.minorticks_off()
    return ax


def look(name: Any) -> dict[str, Any]:
    return style(ALIASES.get(name, name)) | EXTRAS.get(name, {}) | {"label": name}


def lines(ax: Axes, results: pd.DataFrame, x: str, by: str = "method", **options: Any) -> None:
    """`value` against `x` for each method, with bars of two Monte Carlo standard errors."""
    for name, rows in results.groupby(by, sort=False):
        bars = 2 * rows.mcse if "mcse" in rows else None
        ax.errorbar(rows[x], rows.value, bars, linewidth=1.2, **look(name) | options)
    ax.set_xlabel(x)
    if x == "n":
        ax.set_xscale("log")
        ax.set_xticks(results.n.unique())
        ax.xaxis.set(major_formatter=ScalarFormatter(), minor_locator=NullLocator())


def legend(figure: Figure, columns: int = 9) -> None:
    """One legend above all the panels."""
    handles = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=columns)


def panels(results: pd.DataFrame, ylabel: str, level: float | None = None) -> Figure:
    """Cho, Hong and Du's grid: the ties get heavier downward, and the effect stronger rightward."""
    figure, axes = plt.subplots(3, 4, figsize=(10, 7), sharex=True, sharey="row")
    cells = results.groupby(["tau", "beta", "sigma_x"])
    for ax, ((tau, beta, sigma), cell) in zip(axes.flat, cells, strict=True):
        lines(ax, cell, "n", markersize=4)
        ax.set_title(f"τ = {tau:g}, β = {beta:g}, σ = {sigma:g}")
        ax.set_ylabel(ylabel)
        ax.label_outer()
        if level is not None:
            ax.axhline(level, color="0.6", linewidth=0.8, zorder=0)
    legend(figure)
    return figure
