"""Nowak's pseudo-complete sample: grouped times made continuous again with random numbers."""

from collections.abc import Hashable
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pbrepro.errors import InputError
from pbrepro.kernels.risksets import Array
from pbrepro.tables import columns


def pseudo_complete(
    data: pd.DataFrame,
    time: Hashable = "time",
    *,
    breaks: ArrayLike | None = None,
    epsilon: float | None = None,
    tail_mean: float = 1.0,
    seed: int | np.random.Generator = 0,
) -> pd.DataFrame:
    """A copy of `data` in which each time, censored or not, is drawn anew within its class.

    Parameters
    ----------
    breaks
        The limits a₀ < a₁ < ... of the classes [a_(j-1), a_j), as in Nowak's section 2. A time is
        drawn uniformly in its class. If the last limit is `inf`, a time in the last class is its
        lower limit plus an exponential with mean `tail_mean`.
    epsilon
        For rounded times, as in his Example 4: t is drawn on (t - ε, t + ε), but not below zero.
    """
    if (breaks is None) == (epsilon is None):
        raise InputError("Give either breaks, for classes, or epsilon, for rounded times.")
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a pandas DataFrame, not {type(data).__name__}.")
    name = columns.locate(data, time)
    columns.require(~columns.is_missing(data[name]), data[name], "is missing", "Drop those rows.")
    times, rng = columns.times(data[name]), np.random.default_rng(seed)
    if epsilon is not None:
        if not (isinstance(epsilon, Real) and 0 < epsilon < np.inf):
            raise InputError(f"epsilon must be positive, not {epsilon!r}.")
        drawn = rng.uniform(np.maximum(times - epsilon, 0), times + epsilon)
    else:
        limits = np.asarray(breaks, float)
        if limits.ndim != 1 or len(limits) < 2 or not (limits[1:] > limits[:-1]).all():
            raise InputError("breaks must be two or more increasing numbers.")
        if not (limits[0] >= 0 and 0 < tail_mean < np.inf):
            raise InputError("breaks must not be negative, and tail_mean must be positive.")
        times = times * (1 + 1e-12)  # 0.3 is in the class that starts at 3 * 0.1
        inside = (limits[0] <= times) & (times < limits[-1])
        columns.require(inside, data[name], "is outside the breaks", "End them with inf.")
        drawn = within_classes(times, limits, tail_mean, rng)
    result = data.copy()
    result[name] = drawn
    return result


def within_classes(
    times: Array, breaks: Array, tail_mean: float, rng: np.random.Generator
) -> Array:
    j = breaks.searchsorted(times, "right") - 1
    width, u = np.diff(breaks)[j], rng.random(len(times))
    tail = np.isinf(width)
    return breaks[j] + np.where(tail, -tail_mean * np.log1p(-u), np.where(tail, 0, width) * u)
