"""The interface that every tie method implements."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np
from scipy.special import gammaln

from pbrepro.errors import InputError
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.newton import Estimate, Objective, newton, with_firth


@dataclass(frozen=True)
class Method(ABC):
    """A way to handle ties. Its fields are its options; it holds no data."""

    name: ClassVar[str]
    title: ClassVar[str]
    variances: ClassVar[tuple[str, ...]] = ("model", "observed")
    takes_weights: ClassVar[bool] = False
    takes_firth: ClassVar[bool] = False
    ratio: ClassVar[str] = "hazard ratio"

    def __post_init__(self) -> None:
        for option in fields(self):
            if option.type is bool and (value := getattr(self, option.name)) not in (True, False):
                raise InputError(f"{option.name} must be True or False, not {value!r}.")

    @abstractmethod
    def likelihood(self, risk: RiskSets) -> Objective:
        """The log-likelihood, score and information as a function of β."""

    @abstractmethod
    def hazard(self, risk: RiskSets, estimate: Estimate) -> Array:
        """The baseline's jump at each event time, at the covariates' mean."""

    def start(self, risk: RiskSets) -> Array:
        return np.zeros(risk.x.shape[1])

    def objective(self, risk: RiskSets, firth: bool) -> Objective:
        likelihood = self.likelihood(risk)
        return with_firth(likelihood, risk.basis) if firth else likelihood

    def estimate(self, risk: RiskSets, firth: bool = False) -> Estimate:
        estimate = newton(self.objective(risk, firth), self.start(risk))
        if not firth:
            return estimate
        plain = self.likelihood(risk)(estimate.beta)  # the penalty adds no information
        return estimate._replace(point=estimate.point._replace(information=plain.information))

    def covariance(self, risk: RiskSets, estimate: Estimate, variance: str = "model") -> Array:
        meat = self.score_variance(risk, estimate.beta, variance)
        bread = invert(estimate.point.information)
        return (bread + bread.T) / 2 if meat is None else bread @ meat @ bread

    def score_variance(self, risk: RiskSets, beta: Array, variance: str) -> Array | None:
        """The middle of the sandwich, or None where it is the information itself."""
        return None

    def null_loglik(self, risk: RiskSets, firth: bool) -> float | None:
        return self.objective(risk, firth)(np.zeros(risk.x.shape[1])).loglik

    def log_survival(self, hazard: Array, passed: Array, r: Array) -> Array:
        """Log survival once `passed` of a stratum's jumps are over (rows), by risk score."""
        return -np.outer(np.append(0, hazard).cumsum()[passed], r)

    def seconds(self, risk: RiskSets) -> float:
        """A rough time for a fit, where it is not linear in the rows, so `compare` can pass."""
        return 0.0

    def caution(self, risk: RiskSets, estimate: Estimate) -> str:
        """What a reader of this fit should be told, if anything."""
        return ""


def invert(information: Array) -> Array:
    try:
        return np.linalg.inv(information)
    except np.linalg.LinAlgError:  # only where the fit has not converged
        return np.full_like(information, np.nan)


def chance_loglik(risk: RiskSets) -> float:
    """The log probability of the failures if every subset of a risk set is as likely."""
    d, s = risk.failures, risk.survivors
    return float((gammaln(d + 1) + gammaln(s + 1) - gammaln(d + s + 1)).sum())
