"""For notebook 8: a sample of the papers' designs, and PB with two other baselines."""

from dataclasses import dataclass, field

import numpy as np

from pbrepro.kernels.risksets import RiskSets
from pbrepro.newton import Estimate, Objective, newton
from pbrepro.simulate import Cho, Design, Nowak, Prentice, Scheike
from pbrepro.ties import PoissonBinomial

DESIGNS: dict[str, Design] = {
    "Four covariates, n = 100": Cho(100, (1, -0.5, 0.5, 0), 1.5, 0.2),
    "Four covariates, n = 1000": Cho(1000, (1, -0.5, 0.5, 0), 1.5, 0.2),
    "Scheike: uniform, β = 1": Scheike(100, 1, "uniform", 0.3, 5),
    "Scheike: normal, β = 2": Scheike(100, 2, "normal", 0.3, 5),
    "Scheike: exponential, β = 1": Scheike(400, 1, "exponential", 0, 5),
    "Prentice: binary, n = 100": Prentice(100, 0.2, 0.693, "binary"),
    "Prentice: normal, n = 1000": Prentice(1000, 0.2, 0.693, "normal"),
    "Nowak: normal, k = 2": Nowak(500, 2, "normal", "sqrt"),
    "Nowak: normal, k = 15": Nowak(500, 15, "normal", "square"),
    "Nowak: exponential, k = 5": Nowak(500, 5, "exponential", "sqrt"),
}


@dataclass(frozen=True)
class TrueBaseline(PoissonBinomial):
    """PB with the baseline that generated the data."""

    design: Cho = field(kw_only=True)

    def likelihood(self, risk: RiskSets, first: Estimate | None = None) -> Objective:
        cumulative, earlier = self.design.cumulative_hazard, risk.times - self.design.tau
        hazard = cumulative(risk.times) - cumulative(np.maximum(earlier, 0))
        return self.given(risk, hazard, np.zeros(risk.x.shape[1]))


@dataclass(frozen=True)
class IteratedBaseline(PoissonBinomial):
    """PB with the paper's baseline update fed back in until β stops moving."""

    def estimate(
        self, risk: RiskSets, firth: bool = False, efron: Estimate | None = None
    ) -> Estimate:
        estimate = super().estimate(risk, efron=efron)
        for _ in range(500):
            if not estimate.converged:
                break
            beta = estimate.beta
            estimate = newton(self.given(risk, self.hazard(risk, estimate), beta), beta)
            if np.abs(estimate.beta - beta).max() < 1e-6:
                return estimate
        return estimate._replace(converged=False)
