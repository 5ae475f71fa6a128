"""Confidence intervals for the coefficients: Wald's, and from the profile likelihood."""

from numbers import Real

import numpy as np
import pandas as pd
from scipy import special

from pbrepro.errors import InputError
from pbrepro.inference.hypotheses import holding, progress
from pbrepro.inference.solution import Solution
from pbrepro.messages import IN_SHELL, call
from pbrepro.newton import Array, Objective

MAX_REFITS = 60


def quantile(level: float) -> float:
    """How many standard errors lie on each side of an interval."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(special.ndtri((1 + level) / 2))


def summary(coef: pd.Series, se: pd.Series, ratio: str) -> pd.DataFrame:
    lower, upper = coef - quantile(0.95) * se, coef + quantile(0.95) * se
    with np.errstate(over="ignore"):
        return pd.DataFrame(
            {
                "coef": coef,
                ratio.replace(" ", "_"): np.exp(coef),
                "se": se,
                "z": coef / se,
                "p": 2 * special.ndtr(-abs(coef / se)),
                "lower": lower,
                "upper": upper,
                "ratio_lower": np.exp(lower),
                "ratio_upper": np.exp(upper),
            }
        )


def profile(fit: Solution, z: float) -> Array:
    """For each coefficient, the two values at which the profile has fallen by z²/2."""
    offered = fit.loglik is not None and fit.method.is_calibrated(fit.risk)
    fit.require(offered, "valid profile likelihood")
    if not fit.trusts_likelihood:
        wald = call(intervals="wald") if IN_SHELL.get() else "intervals()"
        raise InputError(
            f"A profile interval would ignore {call(variance=fit.variance)}. Use {wald}, or refit "
            f"with {call(variance='observed')} and no cluster."
        )
    objective, terms = fit.objective, progress(range(len(fit.coef)), "intervals")
    return np.array([[_limit(fit, objective, k, side * z) for side in (-1, 1)] for k in terms])


def _limit(fit: Solution, objective: Objective, k: int, z: float) -> float:
    """Newton's method on the root of twice the fall, which is nearly linear in the coefficient.

    `distance` is in units of Wald's half-width. A bracket guards the steps. The limit is infinite
    if the profile levels off first, and NaN if a refit fails.
    """
    unit = z * np.sqrt(fit.cov[k, k])
    inside, outside, distance = 0.0, np.inf, 1.0
    for _ in range(MAX_REFITS):
        value = fit.coef[k] + distance * unit
        found = holding(fit, objective, [k], np.array([value]))
        step = np.nan
        if found.converged:
            root = np.sqrt(max(2 * (fit.maximum() - (found.point.loglik or 0.0)), 0))
            falling = -fit.unwhitened(found.point.score)[k] * unit
            step = (abs(z) - root) * root / falling if falling > 0 and root > 0 else np.nan
            if abs(step) < 1e-5:  # the error left is about its square
                return value + step * unit
            if root < abs(z) and distance > 1e4:
                return z * np.inf
        if found.converged and root < abs(z):
            inside = distance
        else:
            outside = distance
        distance += step
        if not inside < distance < min(outside, 4 * max(inside, 1)):
            distance = min((inside + outside) / 2, 4 * max(inside, 1))
    return np.nan
