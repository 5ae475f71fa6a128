"""Tests that all the coefficients are zero, or all those of one term."""

import warnings
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from pbrepro.errors import MethodWarning
from pbrepro.inference.solution import Solution
from pbrepro.messages import call
from pbrepro.newton import Array, Estimate, Objective, newton_within
from pbrepro.ties import Marginal


class ChiSquared(NamedTuple):
    """A test that every coefficient is zero."""

    statistic: float
    df: int
    p: float


def chi_squared(statistic: float, df: int) -> ChiSquared:
    return ChiSquared(statistic, df, float(special.chdtrc(df, max(statistic, 0))))


def as_table(tests: Iterable[tuple[Any, ChiSquared]], heading: str) -> pd.DataFrame:
    """The heading, which says what test it is, is shown above the terms."""
    names, rows = zip(*tests, strict=True)
    return pd.DataFrame(rows, pd.Index(names, name="term")).rename_axis(columns=heading)


def wald(coef: Array, cov: Array) -> ChiSquared:
    return chi_squared(_quadratic(coef, cov), len(coef))


def likelihood_ratio(fit: Solution) -> ChiSquared:
    null = fit.method.null_loglik(fit.risk, fit.firth)
    return chi_squared(2 * (fit.maximum() - (null or 0.0)), len(fit.coef))


def score(fit: Solution) -> ChiSquared:
    zero = np.zeros(len(fit.coef))
    _, slope, information = fit.method.likelihood(fit.risk)(zero)
    variance = fit.method.score_variance(fit.risk, zero, fit.variance)
    statistic = _quadratic(slope, information if variance is None else variance)
    if not fit.method.is_calibrated(fit.risk):
        check = _quadratic(*Marginal().likelihood(fit.risk)(zero)[1:])
        if not abs(statistic - check) <= 1 + check / 4:
            warnings.warn(
                f"With strata or entry, the score test of {call(ties=fit.method.name)} is "
                f"unreliable. Use {call(ties='marginal')}, whose statistic is {check:.3g}.",
                MethodWarning,
                stacklevel=3,
            )
    return chi_squared(statistic, len(zero))


def by_term(fit: Solution) -> pd.DataFrame:
    """Hold each term's coefficients at zero and refit the rest, or else use Wald's test."""
    fit.require(True, "tests of its terms")
    groups = fit.sample.design.groups
    if not fit.trusts_likelihood:
        tests = [wald(fit.coef[k], fit.cov[np.ix_(k, k)]) for k in groups.values()]
        return as_table(zip(groups, tests, strict=True), "Wald")
    objective, tests = fit.objective, []
    for k in progress(groups.values(), "terms"):
        reduced = holding(fit, objective, k, np.zeros(len(k)))
        drop = fit.maximum() - (reduced.point.loglik or 0.0) if reduced.converged else np.nan
        tests.append(chi_squared(2 * max(drop, 0.0), len(k)))
    return as_table(zip(groups, tests, strict=True), "likelihood ratio")


def holding(fit: Solution, objective: Objective, held: list[int], values: Array) -> Estimate:
    """The maximum with some coefficients held at these values, in the caller's units."""
    rows = fit.risk.basis[held]
    free = linalg.null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True), rcond=0)
    # The others start where their covariance with the held ones says that they will go.
    follow = fit.cov[:, held] @ np.linalg.solve(
        fit.cov[np.ix_(held, held)], values - fit.coef[held]
    )
    found = newton_within(objective, fit.whitened(fit.coef + follow), free)
    if found.converged:
        return found
    return newton_within(objective, np.linalg.lstsq(rows, values, rcond=0)[0], free)


def progress(items: Collection[Any], label: str) -> Iterable[Any]:
    """The items, with a progress bar once their refits have taken a few seconds."""
    from tqdm import tqdm

    return tqdm(items, label, delay=5, leave=False)


def _quadratic(vector: Array, matrix: Array) -> float:
    """vᵀ M⁻¹ v, or NaN where M has no inverse, as with fewer clusters than terms."""
    if not (np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()):
        return np.nan
    scale = np.sqrt(matrix.diagonal())
    matrix, vector = matrix / np.outer(scale, scale), vector / scale
    if np.linalg.eigvalsh(matrix + matrix.T)[0] < 1e-13:
        return np.nan
    return float(vector @ np.linalg.solve(matrix, vector))
