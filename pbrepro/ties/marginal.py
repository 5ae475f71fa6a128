"""Kalbfleisch and Prentice's marginal likelihood."""

from dataclasses import dataclass

from pbrepro.kernels.intervals import grouped_hazard, interval_likelihood
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.newton import Estimate, Objective
from pbrepro.ties.efron import Refinement


@dataclass(frozen=True)
class Marginal(Refinement):
    """Kalbfleisch and Prentice (1973): the sum over orders, Cho, Hong and Du's (A.3).

    The factor here has no 1/d!, so it is the probability that the failures all come first. It is
    computed as DeLong, Guirguis and So's (1994) integral.
    """

    name = "marginal"
    title = "Kalbfleisch and Prentice's marginal likelihood"
    takes_firth = True

    def likelihood(self, risk: RiskSets) -> Objective:
        return lambda beta: interval_likelihood(risk, beta, integrate=True)

    def hazard(self, risk: RiskSets, estimate: Estimate) -> Array:
        return grouped_hazard(risk, estimate.beta)
