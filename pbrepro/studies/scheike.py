"""Scheike and Sun (2007): the simulations of section 4."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pbrepro.kernels.risksets import RiskSets
from pbrepro.simulate import Scheike, tie_neighbours
from pbrepro.studies.breaks import GUESSES
from pbrepro.studies.running.measures import (
    Measures,
    Outcome,
    each_outcome,
    mean,
    outcome,
    performance,
)
from pbrepro.studies.running.runner import Cell, Study, grid
from pbrepro.studies.scoring.paired import against_print, sd_difference
from pbrepro.studies.store import Store
from pbrepro.ties import EM, Breslow, Discrete, Efron, Method, PseudoComplete


def _cells(
    censoring: list[float], covariate: list[str], n: list[int], beta: list[float]
) -> list[Cell]:
    """Untied designs. The trials make the ties, so that both tie sizes share their data."""
    cells = grid(Scheike, censoring=censoring, covariate=covariate, n=n, beta=beta)
    return [Cell(key, replace(design, tie_size=1)) for key, design in cells]


CELLS = _cells([0, 0.3], ["uniform", "normal", "exponential"], [100, 200, 300, 400], [0.1, 1, 2])
TIE_SIZES = (2, 5)
REPLICATES = 1_000  # the paper's number
NOISE = "steps in a random order"  # the one guess that counts on the scorecard

Outcomes = dict[tuple[int, str], Outcome | None]


def score_at(beta: float, risk: RiskSets, method: Method) -> float:
    """A method's score for the one covariate, in that covariate's own units."""
    unit = risk.basis[0, 0]
    return float(method.likelihood(risk)(np.array([beta / unit])).score[0] / unit)


def six_methods(design: Scheike, rng: np.random.Generator) -> Outcomes:
    """The paper's six columns. Each fit carries Full's and Efron's estimates from its data set."""
    time, event, x = design.draw(rng)
    untied = RiskSets(time, event, x)
    full, full_score = outcome(untied, Efron()), score_at(design.beta, untied, Efron())
    outcomes: Outcomes = {}
    for size in TIE_SIZES:
        risk = RiskSets(tie_neighbours(time, event, size), event, x)
        methods = {
            "efron": Efron(),
            "breslow": Breslow(),
            "exact": Discrete(),
            "em": EM(),
            "random_break": PseudoComplete(seed=int(rng.integers(2**63))),
        }
        fits = {"full": full} | each_outcome(risk, methods)
        scores = {name: score_at(design.beta, risk, methods[name]) for name in ("efron", "em")}
        scores["full"] = full_score
        partners = {"full": _coef(full), "efron": _coef(fits["efron"])}
        for name, fit in fits.items():
            extras = {"score": scores[name]} if name in scores else {}
            outcomes[size, name] = fit and fit | partners | extras
    return outcomes


def _coef(fit: Outcome | None) -> float:
    return fit["coef"] if fit else np.nan


def broken_by(guesses: Sequence[str], design: Scheike, rng: np.random.Generator) -> Outcomes:
    """Cox's fit after each guess has broken the ties. Efron's method takes any that remain."""
    time, event, x = design.draw(rng)
    order = time.argsort()
    time, event, x = time[order], event[order], x[order]
    full = {"full": _coef(outcome(RiskSets(time, event, x), Efron()))}
    outcomes: Outcomes = {}
    for size in TIE_SIZES:
        tied = tie_neighbours(time, event, size)
        for name in guesses:
            # Ranks, because normal noise makes some times negative.
            _, ranks = np.unique(tied + GUESSES[name](tied, rng), return_inverse=True)
            fit = outcome(RiskSets(ranks * 1.0, event, x), Efron())
            outcomes[size, name] = fit and fit | full
    return outcomes


def methods_and_guess(design: Scheike, rng: np.random.Generator) -> Outcomes:
    """The six columns and the best guess. The copy makes both draw the same data set."""
    return six_methods(design, deepcopy(rng)) | broken_by([NOISE], design, rng)


def against_full(design: Scheike, fits: pd.DataFrame) -> Measures:
    """The two statistics that the paper prints, and each of them minus Full's."""
    measures = performance(design, fits)
    return {
        "bias": measures["bias"],
        "sd": measures["sd"],
        "bias_minus_full": mean(fits.coef - fits.full),
        "sd_minus_full": sd_difference(fits.coef, fits.full),
    }


def all_measures(design: Scheike, fits: pd.DataFrame) -> Measures:
    """Those, the contrasts with Efron, and the mean score at the true β where it was taken."""
    squared_error = (fits[["coef", "efron"]] - design.beta) ** 2
    measures = against_full(design, fits) | {
        "bias_minus_efron": mean(fits.coef - fits.efron),
        "mse_minus_efron": mean(squared_error.coef - squared_error.efron),
    }
    return measures | ({"mean_score": mean(fits.score)} if "score" in fits else {})


STREAM = "scheike2007_grid"  # keys the seeds, so that the studies below share their data sets
RUNS = Study(
    "scheike2007_runs", CELLS, REPLICATES, six_methods, all_measures, ("tie_size", "method"), STREAM
)


def _guessing(name: str, cells: Sequence[Cell], guesses: Sequence[str]) -> Study:
    trial = partial(broken_by, guesses)
    return Study(name, cells, REPLICATES, trial, against_full, ("tie_size", "noise"), STREAM)


#: Every guess meets these eight cells. The one that misses the fewest printed differences from
#: Full goes on to all the cells, and is the only one that counts on the scorecard.
_TELLING = _cells([0], ["normal", "exponential"], [100, 400], [1, 2])
SCREEN = _guessing("scheike2007_guesses", _TELLING, list(GUESSES))
NOISY = _guessing("scheike2007_fixed_noise", CELLS, [NOISE])
#: The paper remarks that its break fails at β = 6, even for the uniform covariate.
BETA_SIX = Study(
    "scheike2007_beta_six",
    _cells([0], ["uniform"], [100, 400], [6]),
    200,
    methods_and_guess,
    against_full,
    ("tie_size", "method"),
)


def numbered(results: pd.DataFrame) -> pd.DataFrame:
    """Add the paper's table numbers: ties of 2 then 5, each without and with censoring."""
    return results.assign(table=1 + 2 * (results.tie_size == 5) + (results.censoring > 0))


def as_printed(runs: pd.DataFrame) -> pd.DataFrame:
    """The two statistics that the paper prints."""
    return runs[runs.statistic.isin(["bias", "sd"])]


def differences(store: Store, results: pd.DataFrame, gate: float) -> pd.DataFrame:
    """The printed differences from Full beside those of a study, for the cells that it has."""
    printed = store.published("scheike2007_tables")
    return against_print(printed, numbered(results), REPLICATES, gate)


def best_guess(store: Store, gate: float) -> pd.DataFrame:
    """The best guess as a random-break column, in the cells where it may explain anything.

    Those are the cells in which it gives both of the printed differences from Full.
    """
    run = numbered(store.read(NOISY.name)).assign(method="random_break")
    cell = ["table", "covariate", "n", "beta"]
    agrees = differences(store, run, gate).groupby(cell).agrees.all()
    return run[run.join(agrees, on=cell).agrees]
