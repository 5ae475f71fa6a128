"""Our own study: every method on every paper's design."""

from dataclasses import dataclass, field

import numpy as np

from pbrepro.kernels.risksets import RiskSets
from pbrepro.newton import Estimate, Objective, newton
from pbrepro.simulate import Cho, Design, Nowak, Prentice, Scheike
from pbrepro.studies.running.measures import Outcome, each_outcome, outcome
from pbrepro.studies.running.runner import Cell, Study, grid
from pbrepro.ties import EM, METHODS, Efron, Marginal, Method, PoissonBinomial, PseudoComplete

REPLICATES = 2_000
EM_LIMIT = 20  # on n·τ, about twice the mean tie; EM's cost grows with the square of a tie

CELLS = grid(
    Cho, beta=[1, 1.5], sigma_x=[1.5, 2], tau=[0.01, 0.1, 0.2], n=[50, 100, 200, 500, 1000]
)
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


def affords_em(design: Design) -> bool:
    return design.n * design.tau <= EM_LIMIT if isinstance(design, Cho) else design.n <= 400


def all_methods(design: Design, rng: np.random.Generator) -> dict[str, Outcome | None]:
    """Beside each fit, its distance from the marginal estimate."""
    risk = RiskSets(*design.draw(rng))
    methods = {name: method() for name, method in METHODS.items()}
    methods[PseudoComplete.name] = PseudoComplete(seed=int(rng.integers(2**63)))
    if not affords_em(design):
        del methods[EM.name]
    efron = Efron().estimate(risk)
    outcomes = {name: outcome(risk, method, efron=efron) for name, method in methods.items()}
    outcomes["firth"] = outcome(risk, Marginal(), firth=True, efron=efron)
    if marginal := outcomes[Marginal.name]:
        marginal["events"] = risk.failures.sum()
        for fitted in filter(None, outcomes.values()):
            fitted["gap"] = abs(fitted["coef"] - marginal["coef"]) / marginal["se"]
    return outcomes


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


def three_baselines(design: Cho, rng: np.random.Generator) -> dict[str, Outcome | None]:
    risk = RiskSets(*design.draw(rng))
    methods: dict[str, Method] = {
        "efron": PoissonBinomial(),
        "true": TrueBaseline(center=False, design=design),
        "iterated": IteratedBaseline(),
    }
    return each_outcome(risk, methods)


GRID = Study("which_grid", CELLS, REPLICATES, all_methods)
OTHERS = Study(
    "which_other_designs",
    [Cell({"design": name}, design) for name, design in DESIGNS.items()],
    REPLICATES,
    all_methods,
)
DRIFT = Study(
    "which_baselines",
    [cell for cell in CELLS if cell.design == Cho(cell.design.n, 1.5, 2, 0.2)],
    REPLICATES,
    three_baselines,
    labels=("baseline",),
    stream=GRID.name,
)
