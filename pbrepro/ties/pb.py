"""Cho, Hong and Du's Poisson-binomial likelihood."""

from dataclasses import dataclass

import numpy as np

from pbrepro.errors import InputError
from pbrepro.kernels.intervals import grouped_hazard
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.kernels.subsets import conditional
from pbrepro.newton import Estimate, Objective
from pbrepro.ties.breslow import Breslow
from pbrepro.ties.efron import Efron, Refinement
from pbrepro.ties.method import chance_loglik, invert

BASELINES = {"efron": Efron(), "breslow": Breslow(), "nelson-aalen": None}
#: Beyond this `strain`, notebook 06 finds that 95% intervals cover too seldom.
STRAIN_LIMIT = 2.0


@dataclass(frozen=True)
class PoissonBinomial(Refinement):
    """Cho, Hong and Du (2025): the maximiser (14) of the accurate partial likelihood (13).

    The paper's standard error, `variance="model"`, is from Breslow's information at this
    estimate. The fit's baseline is the paper's update, the maximiser of (11) at each time.

    Parameters
    ----------
    center
        The initial baseline is held fixed while β moves, so the estimate depends on where it is
        held: at the mean of the rows, or, as in the paper, where every covariate is zero.
    baseline
        The initial baseline: "efron", "breslow" or "nelson-aalen".
    """

    center: bool = True
    baseline: str = "efron"

    name = "pb"
    title = "Poisson-binomial likelihood"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.baseline not in BASELINES:
            raise InputError(f"baseline must be one of {list(BASELINES)}, not {self.baseline!r}.")

    def likelihood(self, risk: RiskSets) -> Objective:
        initial = BASELINES[self.baseline]
        if initial is None:
            hazard = risk.failures / (risk.failures + risk.survivors)
            return self.given(risk, hazard, np.zeros(risk.x.shape[1]))
        estimate = initial.estimate(risk)
        return self.given(risk, initial.hazard(risk, estimate), estimate.beta)

    def given(self, risk: RiskSets, hazard: Array, beta: Array) -> Objective:
        """The likelihood (13) with the baseline that is `hazard` at the mean, under `beta`."""
        offset = None if self.center else risk.center @ risk.basis
        with np.errstate(divide="ignore"):
            log_hazard = np.log(hazard) - (0 if offset is None else offset @ beta)
        return lambda beta: conditional(risk, beta, log_hazard, offset)

    def estimate(self, risk: RiskSets, firth: bool = False) -> Estimate:
        initial = BASELINES[self.baseline]
        if initial is not None and not (first := initial.estimate(risk)).converged:
            return first._replace(point=first.point._replace(loglik=np.nan))  # so no baseline
        return super().estimate(risk)

    def covariance(self, risk: RiskSets, estimate: Estimate, variance: str = "model") -> Array:
        if variance == "observed":
            return super().covariance(risk, estimate)
        return invert(Breslow().at(risk, estimate.beta).point.information)

    def hazard(self, risk: RiskSets, estimate: Estimate) -> Array:
        return grouped_hazard(risk, estimate.beta)

    def null_loglik(self, risk: RiskSets, firth: bool) -> float:
        return chance_loglik(risk)

    def caution(self, risk: RiskSets, estimate: Estimate) -> str:
        if not estimate.converged or strain(risk, estimate) <= STRAIN_LIMIT:
            return ""
        return (
            "The ties are heavy enough that PB's intervals are likely to be too short: it keeps "
            'some of the bias of its initial baseline. ties="marginal" does not.'
        )


def strain(risk: RiskSets, estimate: Estimate) -> float:
    """How many standard errors lie between Efron's estimate, which gave the baseline, and PB's."""
    efron = Efron().estimate(risk)
    gap = estimate.beta - efron.beta
    return float(np.sqrt(abs(gap @ efron.point.information @ gap)))
