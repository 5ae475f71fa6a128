"""Differences between methods that were fitted to the same data sets.

Most of a column's Monte Carlo error comes from which data sets happened to be drawn. Two methods
share that part, so it cancels in their difference.
"""

import pandas as pd

from pbrepro.studies.store import RESULT

UNIT = 1e-4  # the last digit that Scheike and Sun print


def sd_difference(first: pd.Series, second: pd.Series) -> tuple[float, float]:
    """The first's standard deviation minus the second's, and its error by the delta method."""
    one, other = ((v - v.mean()) ** 2 / (2 * v.std()) for v in (first, second))
    return first.std() - second.std(), (one - other).sem()


def minus_full(printed: pd.DataFrame) -> pd.DataFrame:
    """A printed table with each method's value replaced by its difference from Full's."""
    keys = list(printed.columns.drop(["method", "value"]))
    is_full = printed.method == "full"
    table = printed[~is_full].merge(printed[is_full], "left", keys, suffixes=("", "_full"))
    difference = table.value.astype(float) - table.value_full.astype(float)
    return table[printed.columns].assign(
        statistic=table.statistic + "_minus_full", value=difference.round(8)
    )


def against_print(
    printed: pd.DataFrame, results: pd.DataFrame, replicates: int, gate: float
) -> pd.DataFrame:
    """Set the printed differences from Full beside ours, with `z` and whether each `agrees`.

    The rule is the scorecard's, except that a printed difference carries two rounding errors.
    The paper's Monte Carlo error is taken to be ours, scaled to its number of `replicates`.
    """
    table = minus_full(printed).rename(columns={"value": "printed"})
    keys = table.dtypes.drop("printed")
    table = table.merge(results[[*keys.index, *RESULT]].astype(keys), validate="1:1")
    error = table.mcse * (1 + (table.replicates - table.failed) / replicates) ** 0.5
    gap = table.value - table.printed
    return table.assign(
        z=gap / (error**2 + 2 * UNIT**2 / 12) ** 0.5, agrees=gap.abs() <= UNIT + gate * error
    )
