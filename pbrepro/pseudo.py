"""Nowak's pseudo-complete sample: grouped times made continuous again with random numbers."""

from collections.abc import Hashable
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pbrepro.dataframes import columns
from pbrepro.errors import InputError
from pbrepro.kernels.risksets import Array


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
    seed
        The same seed gives the same draw for the same table.
    """
    if (breaks is None) == (epsilon is None):
        raise InputError("Give either breaks, for classes, or epsilon, for rounded times.")
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a pandas DataFrame, not {type(data).__name__}.")
    name = columns.locate(data, time)
    columns.require(~columns.is_missing(data[name]), data[name], "is missing", "Drop those rows.")
    times, rng = columns.times(data[name]), _generator(seed)
    if breaks is None:
        reach = _positive("epsilon", epsilon)
        drawn = rng.uniform(np.maximum(times - reach, 0), times + reach)
    else:
        limits = _limits(breaks)
        times = times * (1 + 1e-12)  # 0.3 is in the class that starts at 3 * 0.1
        fault = "is outside the breaks"
        columns.require(times >= limits[0], data[name], fault, "Start them at 0.")
        columns.require(times < limits[-1], data[name], fault, "End them with inf.")
        drawn = within_classes(times, limits, _positive("tail_mean", tail_mean), rng)
    result = data.copy()
    result[name] = drawn
    return result


def within_classes(
    times: Array, breaks: Array, tail_mean: float, rng: np.random.Generator
) -> Array:
    """A new time in the class of each time. The arguments are not checked."""
    j = breaks.searchsorted(times, "right") - 1
    width, u = np.diff(breaks)[j], rng.random(len(times))
    tail = np.isinf(width)
    return breaks[j] + np.where(tail, -tail_mean * np.log1p(-u), np.where(tail, 0, width) * u)


def _generator(seed: int | np.random.Generator) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number from 0, not {seed!r}.") from None


def _positive(option: str, value: object) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < np.inf):
        raise InputError(f"{option} must be a positive number, not {value!r}.")
    return float(value)


def _limits(breaks: ArrayLike) -> Array:
    rule = "breaks must be two or more increasing numbers, none negative, such as [0, 10, 20]."
    try:
        limits = np.asarray(breaks, float)
    except (TypeError, ValueError):
        raise InputError(rule) from None
    if limits.ndim != 1 or len(limits) < 2 or limits[0] < 0 or not (limits[1:] > limits[:-1]).all():
        raise InputError(rule)
    return limits
