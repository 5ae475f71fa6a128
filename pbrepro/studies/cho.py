"""Cho, Hong and Du (2025): the simulations of section 5 and the data of section 6."""

import numpy as np
import pandas as pd

from pbrepro import datasets, diagnostics, fit
from pbrepro.kernels.risksets import RiskSets
from pbrepro.simulate import Cho, group_times
from pbrepro.studies.running.measures import Outcome, each_outcome, outcome
from pbrepro.studies.running.runner import Study, grid
from pbrepro.ties import Breslow, Efron, Method, PoissonBinomial

PB = PoissonBinomial(center=False)
METHODS: dict[str, Method] = {"efron": Efron(), "breslow": Breslow(), "pb": PB}
CELLS = grid(
    Cho, beta=[1, 1.5], sigma_x=[1.5, 2], tau=[0.01, 0.1, 0.2], n=[50, 100, 200, 500, 1000]
)
TAUS = np.arange(26) / 100


def three_methods(design: Cho, rng: np.random.Generator) -> dict[str, Outcome | None]:
    return each_outcome(RiskSets(*design.draw(rng)), METHODS)


def pb_options(design: Cho, rng: np.random.Generator) -> dict[tuple[str, str], Outcome | None]:
    risk = RiskSets(*design.draw(rng))
    options = [(b, "model") for b in ("efron", "breslow", "nelson-aalen")] + [("efron", "observed")]
    efron = Efron().estimate(risk)
    return {(b, v): outcome(risk, PoissonBinomial(False, b), v, efron=efron) for b, v in options}


GRID = Study("cho2025_grid", CELLS, 10_000, three_methods)
OPTIONS = Study(
    "cho2025_options",
    [cell for cell in CELLS if cell.key["n"] == 200],
    2_000,
    pb_options,
    labels=("baseline", "variance"),
    stream=GRID.name,
)


def prepared(name: str) -> pd.DataFrame:
    """Section 6: times scaled to [0, 1], and covariates standardised unless they are binary."""
    data = datasets.load(name)
    if name == "larynx":
        event, x = data.delta, data[["age"]].assign(stage3=data.stage == 3, stage4=data.stage == 4)
    else:
        x = data[["sex", "ph.ecog", "pat.karno", "ph.karno", "wt.loss"]].dropna()
        event, x = data.status == 2, x.assign(sex=x.sex == 2)
    x = x.apply(lambda v: v * 1.0 if v.nunique() == 2 else (v - v.mean()) / v.std())
    return x.assign(time=data.time / data.time[x.index].max(), event=event)


def applications() -> pd.DataFrame:
    """Figures 2 and 3, and Tables S1 and S2: both data sets at all 26 groupings."""
    rows: list[tuple] = []
    for name in "larynx", "lung":
        data = prepared(name)
        for tau in TAUS:
            grouped = data.assign(time=group_times(data.time, tau, "floor"))
            fits = {label: fit(grouped, ties=method) for label, method in METHODS.items()}
            pb = fits["pb"]
            rows.append((name, tau, "pb", "all", "ssh", diagnostics.sum_of_squared_hazards(pb)))
            for label, other in fits.items():
                values = {
                    ("all", "ed"): diagnostics.estimation_discrepancy(other, pb),
                    ("all", "loglik"): diagnostics.accurate_loglik(pb, other.coef),
                } | other.summary[["coef", "se"]].stack().to_dict()
                rows += [(name, tau, label, *key, value) for key, value in values.items()]
    return pd.DataFrame(rows, columns=["data", "tau", "method", "term", "statistic", "value"])
