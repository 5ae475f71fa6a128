"""Our own study of single data sets: when a fit warns, and whether `compare` is right."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pbrepro.advice import FEW_EVENTS, LARGE_GAP, SMALL_GAP
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.newton import Estimate
from pbrepro.studies.designs import dropouts, which
from pbrepro.studies.running.measures import Z95, Measures, Outcome, mean, outcome
from pbrepro.studies.running.runner import Cell, Study
from pbrepro.ties import Breslow, Cloglog, Efron, Marginal, Method, PoissonBinomial

REPLICATES = 1_000


@dataclass(frozen=True)
class Matched:
    """Matched case-control sets, in which a member is the case with chance ∝ exp(βx)."""

    sets: int
    size: int
    beta: float

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
        """The time, event, covariate and stratum of each member."""
        x = rng.standard_normal((self.sets, self.size))
        first = (rng.standard_exponential(x.shape) * np.exp(-self.beta * x)).argmin(axis=1)
        is_case = first[:, None] == np.arange(self.size)
        stratum = np.arange(self.sets).repeat(self.size)
        return np.ones(x.size), is_case.ravel(), x.reshape(-1, 1), stratum


def judged(design: Any, rng: np.random.Generator) -> dict[str, Outcome | None]:
    """For each method: does its interval miss, does it warn, and how far is it from marginal?"""
    drawn, truth = design.draw(rng), np.ravel(design.beta)[0]
    risk = RiskSets(*(drawn[:3] if isinstance(drawn, dropouts.Record) else drawn))
    efron = Efron().estimate(risk)
    marginal = outcome(risk, Marginal(), efron=efron)
    methods = Breslow(), Efron(), PoissonBinomial(), Cloglog()
    outcomes = {method.name: _judge(risk, method, truth, efron, marginal) for method in methods}
    outcomes["marginal"] = marginal and {"misses": _misses(marginal, truth)}
    outcomes["firth"] = None  # with more events it is not run, and so counts as failed
    if marginal and risk.failures.sum() < FEW_EVENTS:
        penalised = outcome(risk, Marginal(), firth=True, efron=efron)
        errors = [(fit["coef"] - truth) ** 2 for fit in (penalised, marginal) if fit]
        outcomes["firth"] = penalised and {"gain": errors[1] - errors[0]}
    return outcomes


def _judge(
    risk: RiskSets, method: Method, truth: float, efron: Estimate, marginal: Outcome | None
) -> Outcome | None:
    estimate = efron if method == Efron() else method.estimate(risk, efron=efron)
    if not (estimate.converged and method.confirmed(risk, estimate).converged):
        return None
    row, cov = risk.basis[0], method.covariance(risk, estimate)
    fitted = {"coef": row @ estimate.beta, "se": np.sqrt(row @ cov @ row)}
    misses = _misses(fitted, truth)
    judgement = {"misses": misses}
    if isinstance(method, PoissonBinomial | Cloglog):
        warns = method.doubt(risk, estimate, cov) is not None
        judgement |= {"warns": warns, "misses_unwarned": misses and not warns}
    gap = abs(fitted["coef"] - marginal["coef"]) / marginal["se"] if marginal else np.nan
    bands = {"small": gap < SMALL_GAP, "middling": SMALL_GAP <= gap < LARGE_GAP}
    for name, inside in (bands | {"large": gap >= LARGE_GAP}).items():
        judgement |= {name: inside, f"{name}_and_misses": inside and misses}
    return judgement


def _misses(fitted: Outcome, truth: float) -> float:
    return abs(fitted["coef"] - truth) > Z95 * fitted["se"]


def shares(design: Any, fits: pd.DataFrame) -> Measures:
    return {str(name): mean(values.astype(float)) for name, values in fits.items()}


MATCHED = {
    f"Matched: {sets} sets of {size}, β = {beta:g}": Matched(sets, size, beta)
    for sets, size in [(50, 2), (300, 2), (100, 5), (100, 10), (50, 30)]
    for beta in (0.0, 0.7)
}
LEAVING = {
    f"Dropouts: {name}, n = {n}": replace(dropouts.DESIGNS[name], n=n)
    for name in ("independent", "by arm")
    for n in (100, 1000)
}
GRID = Study("which_warnings_grid", which.CELLS, REPLICATES, judged, shares)
OTHERS = Study(
    "which_warnings_others",
    [
        Cell({"design": name}, design)
        for name, design in (which.DESIGNS | MATCHED | LEAVING).items()
    ],
    REPLICATES,
    judged,
    shares,
)
