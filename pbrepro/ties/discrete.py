"""Cox's discrete likelihood."""

from dataclasses import dataclass

import numpy as np

from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.kernels.subsets import baseline_odds, conditional
from pbrepro.newton import Estimate, Objective
from pbrepro.ties.efron import Refinement


@dataclass(frozen=True)
class Discrete(Refinement):
    """Cox (1972): the sum over subsets, Cho, Hong and Du's (A.2).

    The model is logistic (Prentice and Kalbfleisch's (3)), so exp(β) is an odds ratio, and
    survival is a product of 1/(1 + θr) with θ the baseline odds.
    """

    name = "discrete"
    title = "Cox's discrete likelihood"
    takes_firth = True
    ratio = "odds ratio"

    def likelihood(self, risk: RiskSets) -> Objective:
        return lambda beta: conditional(risk, beta)

    def hazard(self, risk: RiskSets, estimate: Estimate) -> Array:
        return np.log1p(baseline_odds(risk, estimate.beta))

    def log_survival(self, hazard: Array, passed: Array, r: Array) -> Array:
        odds = np.expm1(np.append(0, hazard[: passed.max(initial=0)]))
        return -np.array([np.log1p(odds * score).cumsum()[passed] for score in r]).T
