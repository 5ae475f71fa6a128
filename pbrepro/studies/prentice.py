"""Prentice and Kalbfleisch (2003): the simulation of section 4 and the data of section 5."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pbrepro import datasets, fit
from pbrepro.kernels.risksets import RiskSets
from pbrepro.simulate import Prentice
from pbrepro.studies.running.measures import Measures, Outcome, mean, variance
from pbrepro.studies.running.runner import Study, grid
from pbrepro.ties import Breslow

VARIANCES = {"se6": "model", "se12": "prentice-plugin", "se13": "prentice"}
#: Words for the keys of the paper's tables, so that each variance has one name throughout.
WORDS = {
    "v1": "usual variance",
    "v2": "plug-in variance",
    "v3": "unbiased variance",
    "coverage1": "coverage, usual",
    "coverage2": "coverage, plug-in",
    "coverage3": "coverage, unbiased",
    "se6": "usual SE",
    "se12": "plug-in SE",
    "se13": "unbiased SE",
    "mean": "mean estimate",
    "variance": "variance of the estimates",
    "hazard": "baseline chance",
    "months": "by month",
    "six_months": "by six months",
    "treatment": "thiotepa",
    "number": "number of tumours",
    "size": "largest tumour, cm",
}
CELLS = grid(
    Prentice, n=[50, 100], hazard=[0.1, 0.2], beta=[0.0, 0.693], covariate=["binary", "normal"]
)


def three_variances(design: Prentice, rng: np.random.Generator) -> dict[str, Outcome | None]:
    risk, method = RiskSets(*design.draw(rng)), Breslow()
    estimate, unit = method.estimate(risk), risk.basis.item()
    if not estimate.converged:
        return {method.name: None}
    variances = {
        f"v{k}": unit**2 * method.covariance(risk, estimate, name).item()
        for k, name in enumerate(VARIANCES.values(), 1)
    }
    return {method.name: {"coef": unit * estimate.beta.item()} | variances}


def table1_row(design: Prentice, fits: pd.DataFrame) -> Measures:
    measures = {"mean": mean(fits.coef), "variance": variance(fits.coef)}
    measures |= {f"v{k}": mean(fits[f"v{k}"]) for k in (1, 2, 3)}
    squared_error = (fits.coef - design.beta) ** 2
    covers = {f"coverage{k}": squared_error <= 1.96**2 * fits[f"v{k}"] for k in (1, 2, 3)}
    return measures | {name: mean(100 * hits) for name, hits in covers.items()}


GRID = Study("prentice2003_grid", CELLS, 10_000, three_variances, table1_row)


def table3(rounding: Callable[[pd.Series], pd.Series] = np.floor) -> pd.DataFrame:
    """The bladder data by month, and by six months with this `rounding` of months / 6."""
    bladder, rows = datasets.load("bladder"), []
    for grouping, time in {
        "months": bladder.time,
        "six_months": rounding(bladder.time / 6),
    }.items():
        data = bladder.assign(time=time)
        fits = {name: fit(data, ties="breslow", variance=v) for name, v in VARIANCES.items()}
        table = pd.DataFrame({"coef": fits["se6"].coef} | {name: f.se for name, f in fits.items()})
        rows += [(grouping, *key, value) for key, value in table.stack().items()]
    return pd.DataFrame(rows, columns=["grouping", "term", "statistic", "value"])
