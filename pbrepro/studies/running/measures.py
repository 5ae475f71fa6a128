"""One fit's outcome, and performance measures with their Monte Carlo standard errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pbrepro.inference.confidence import quantile
from pbrepro.kernels.risksets import RiskSets
from pbrepro.newton import Estimate
from pbrepro.ties import Efron, Method

Z95 = quantile(0.95)

Outcome = dict[str, float]
Measures = dict[str, tuple[float, float]]  # statistic: value and Monte Carlo standard error


def outcome(
    risk: RiskSets,
    method: Method,
    variance: str = "model",
    firth: bool = False,
    efron: Estimate | None = None,
) -> Outcome | None:
    """`efron` is Efron's estimate on the same rows, from which most methods start."""
    if efron and method == Efron() and not firth:
        return read_off(risk, method, efron, variance)
    return read_off(risk, method, method.estimate(risk, firth, efron), variance)


def each_outcome(risk: RiskSets, methods: Mapping[str, Method]) -> dict[str, Outcome | None]:
    """Several methods on one data set, with Efron's fit made only once."""
    efron = Efron().estimate(risk)
    return {name: outcome(risk, method, efron=efron) for name, method in methods.items()}


def read_off(
    risk: RiskSets, method: Method, estimate: Estimate, variance: str = "model"
) -> Outcome | None:
    """The first coefficient and its standard error, or None if the fit did not converge."""
    if not estimate.converged:
        return None
    row, cov = risk.basis[0], method.covariance(risk, estimate, variance)
    return {"coef": row @ estimate.beta, "se": np.sqrt(row @ cov @ row)}


def mean(values: pd.Series) -> tuple[float, float]:
    return values.mean(skipna=False), values.sem()


def variance(values: pd.Series) -> tuple[float, float]:
    """Its error comes from the squares themselves, since estimates need not be normal."""
    return mean((values - values.mean()) ** 2 * len(values) / (len(values) - 1))


def root(value: float, mcse: float) -> tuple[float, float]:
    """The square root of a measure, by the delta method."""
    return np.sqrt(value), mcse / (2 * np.sqrt(value)) if value else 0.0


def performance(design: Any, fits: pd.DataFrame) -> Measures:
    """Bias, spread and coverage for the first coefficient, then the mean of any other column."""
    error = fits.coef - np.ravel(design.beta)[0]
    measures = {
        "bias": mean(error),
        "sd": root(*variance(error)),
        "rmse": root(*mean(error**2)),
        "coverage": mean(error.abs() <= Z95 * fits.se),
        "mean_se": mean(fits.se),
    }
    extras = fits.columns.drop(["coef", "se"])
    return measures | {name: mean(fits[name].dropna()) for name in extras}
