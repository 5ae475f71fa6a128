"""Scheike and Sun (2007): the simulations of section 4."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pbrepro.kernels.risksets import RiskSets
from pbrepro.simulate import Scheike, tie_neighbours
from pbrepro.studies.measures import Measures, Outcome, outcome, performance
from pbrepro.studies.runner import Cell, Study, grid
from pbrepro.ties import EM, Breslow, Discrete, Efron, PseudoComplete

CELLS = [
    Cell(key, replace(design, tie_size=1))  # tied in the trial, so both sizes share their data
    for key, design in grid(
        Scheike, censoring=[0, 0.3], covariate=["uniform", "normal", "exponential"],
        n=[100, 200, 300, 400], beta=[0.1, 1, 2],
    )
]  # fmt: skip
TIE_SIZES = (2, 5)
NOISE = "uniform 1e-05"  # the one guess that counts on the scorecard

Outcomes = dict[tuple[int, str], Outcome | None]


def six_methods(design: Scheike, rng: np.random.Generator) -> Outcomes:
    time, event, x = design.draw(rng)
    full, outcomes = outcome(RiskSets(time, event, x), Efron()), {}
    for size in TIE_SIZES:
        risk = RiskSets(tie_neighbours(time, event, size), event, x)
        methods = {
            "efron": Efron(), "breslow": Breslow(), "exact": Discrete(), "em": EM(),
            "random_break": PseudoComplete(seed=int(rng.integers(2**63))),
        }  # fmt: skip
        outcomes[size, "full"] = full
        outcomes |= {(size, name): outcome(risk, method) for name, method in methods.items()}
    return outcomes


def fixed_noise(design: Scheike, rng: np.random.Generator) -> Outcomes:
    """Break ties with noise of one size, however small the times and their gaps may be."""
    time, event, x = design.draw(rng)
    outcomes: Outcomes = {}
    for size in TIE_SIZES:
        tied, uniform = tie_neighbours(time, event, size), rng.random(design.n)
        noises = {f"uniform {width:.0e}": width * uniform for width in (1e-6, 1e-5, 1e-4)}
        noises["normal 1e-05"] = rng.normal(0, 1e-5, design.n)
        for name, noise in noises.items():
            # Ranks, because normal noise makes some times negative.
            ranks = (tied + noise).argsort(kind="stable").argsort() * 1.0
            outcomes[size, name] = outcome(RiskSets(ranks, event, x), Efron())
    return outcomes


def bias_and_sd(design: Scheike, fits: pd.DataFrame) -> Measures:
    measures = performance(design, fits)
    return {name: measures[name] for name in ("bias", "sd")}


GRID = Study("scheike2007_grid", CELLS, 1_000, six_methods, bias_and_sd, ("tie_size", "method"))
NOISY = Study(
    "scheike2007_fixed_noise",
    CELLS,
    1_000,
    fixed_noise,
    bias_and_sd,
    ("tie_size", "noise"),
    GRID.name,
)


def numbered(results: pd.DataFrame) -> pd.DataFrame:
    """Add the paper's table numbers: ties of 2 then 5, each without and with censoring."""
    return results.assign(table=1 + 2 * (results.tie_size == 5) + (results.censoring > 0))
