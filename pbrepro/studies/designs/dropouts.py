"""Our own study: rounded times, when people may leave inside an interval."""

import re
import warnings
from dataclasses import dataclass, replace
from functools import partial
from math import log
from typing import NamedTuple

import numpy as np
import pandas as pd

from pbrepro import compare, datasets
from pbrepro.advice import SMALL_GAP, gap
from pbrepro.errors import ConvergenceWarning
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.samples.times import censored_early
from pbrepro.studies.running.measures import (
    Z95,
    Measures,
    Outcome,
    each_outcome,
    mean,
    outcome,
    read_off,
)
from pbrepro.studies.running.runner import Cell, Study
from pbrepro.ties import METHODS, Breslow, Cloglog, Efron, Method, PseudoComplete
from pbrepro.ties.dropout import WithDropouts

EM_LIMIT = 100  # on n; EM's cost grows with the square of a tie
THRESHOLDS = (0.1, SMALL_GAP, 0.5)  # the one that `compare` uses, and a neighbour on each side
COMPARED = ["breslow", "efron", "pb", "marginal", "random", "cloglog"]


class Record(NamedTuple):
    """One simulated study, with an entry for each subject."""

    time: Array  # the number of the last interval, from 1
    event: Array
    x: Array
    left: Array  # true for those who really left inside their last interval
    exact: Array  # the time before rounding, in intervals

    @property
    def early(self) -> Array:
        """Those whom `dropout=True` marks."""
        return censored_early(self.time, self.event)


@dataclass(frozen=True)
class Leaving:
    """A study from time 0 to 1, whose times are rounded up to one of `intervals` equal steps.

    The event's cumulative hazard is t^shape · exp(xβ). The covariate is normal with the standard
    deviation `sigma_x`, or if that is None, an arm of a trial: 0 or 1, with equal chances.
    A subject leaves at the time scale · exp(-xγ) · W, where W is standard exponential or, with
    `uniform`, uniform from 0 to 1. With `at_end`, leaving waits for the end of the interval.
    """

    beta: float
    sigma_x: float | None
    scale: float = 1.0
    gamma: float = 0.0
    uniform: bool = False
    at_end: bool = False
    n: int = 1000
    shape: float = 1.0
    intervals: int = 5

    def draw(self, rng: np.random.Generator) -> Record:
        n, steps = self.n, self.intervals
        x = (
            rng.integers(2, size=n) * 1.0
            if self.sigma_x is None
            else rng.normal(0, self.sigma_x, n)
        )
        fails = steps * (rng.standard_exponential(n) * np.exp(-x * self.beta)) ** (1 / self.shape)
        wait = rng.random(n) if self.uniform else rng.standard_exponential(n)
        leaves = np.minimum(steps * self.scale * np.exp(-x * self.gamma) * wait, steps)
        if self.at_end:
            leaves = np.ceil(leaves)
        exact, event = np.minimum(fails, leaves), fails <= leaves
        time = np.ceil(exact)
        return Record(time, event, x[:, None], ~event & (exact < time), exact)


STRONG = Leaving(beta=1.5, sigma_x=2)
BY_ARM = Leaving(beta=0, sigma_x=None, scale=2.5, gamma=log(4.5))
DESIGNS = {
    "independent": STRONG,
    "by arm": BY_ARM,
    "staggered": replace(STRONG, scale=1.2, uniform=True),
    "staggered by arm": Leaving(beta=0, sigma_x=None, scale=1.2, gamma=log(2), uniform=True),
    "competing": Leaving(beta=0.7, sigma_x=1, gamma=1),
    "at the end": replace(STRONG, at_end=True),
    "at the end by arm": replace(BY_ARM, at_end=True),
}
BASELINES = {"exponential": 1.0, "Weibull": 1.5}


def with_dropouts(record: Record, marks: Array) -> Outcome | None:
    if not marks.any():
        return outcome(RiskSets(*record[:3]), Cloglog())
    risk, method = RiskSets(*record[:3], dropout=marks), WithDropouts()
    # As in `fit`. Otherwise rounding error would decide whether an arm with no events converges.
    return read_off(risk, method, method.confirmed(risk, method.estimate(risk)))


def halved(time: Array, event: Array, x: Array, marks: Array) -> RiskSets:
    """The half-interval rule: a marked subject's last interval is a row with half the rate."""
    whole = time - marks
    kept, halves = whole > 0, marks.sum()
    return RiskSets(
        np.append(whole[kept], time[marks]),
        np.append(event[kept], np.zeros(halves, bool)),
        np.vstack([x[kept], x[marks]]),
        entry=np.append(np.zeros(kept.sum()), whole[marks]),
        offset=np.repeat([0, log(0.5)], [kept.sum(), halves]),
    )


def covers(coef: float, se: float, design: Leaving) -> bool:
    return bool(abs(coef - design.beta) <= Z95 * se)


def main_methods(design: Leaving, rng: np.random.Generator) -> dict[str, Outcome | None]:
    """Beside each fit, whether the dropout fit is near cloglog's, and if so whether it covers."""
    record = design.draw(rng)
    risk = RiskSets(*record[:3])
    fits = each_outcome(risk, {name: METHODS[name]() for name in ("marginal", "cloglog")})
    fits["dropout"] = with_dropouts(record, record.early)
    if (dropout := fits["dropout"]) and (cloglog := fits["cloglog"]):
        shift = abs(cloglog["coef"] - dropout["coef"]) / dropout["se"]
        for found in filter(None, fits.values()):
            covered = covers(found["coef"], found["se"], design)
            for limit in THRESHOLDS:
                found[f"below_{limit}"] = float(shift < limit)
                found[f"below_{limit}_and_covers"] = float(shift < limit and covered)
    return fits


def marked_by_column(design: Leaving, rng: np.random.Generator) -> dict[str, Outcome | None]:
    record = design.draw(rng)
    return {"marked": with_dropouts(record, record.left)}


def other_methods(design: Leaving, rng: np.random.Generator) -> dict[str, Outcome | None]:
    record = design.draw(rng)
    risk = RiskSets(*record[:3])
    names = ["efron", "pb", "discrete"] + ["em"] * (design.n <= EM_LIMIT)
    return {
        "breslow": outcome(risk, Breslow()),
        **each_outcome(risk, {name: METHODS[name]() for name in names}),
        "random": outcome(risk, PseudoComplete(seed=int(rng.integers(2**63)))),
        "half": outcome(halved(*record[:3], record.early), Cloglog()),
    }


def advised(design: Leaving, rng: np.random.Generator) -> dict[str, Outcome | None]:
    """For each fit of a real `compare`: what the advice says of it, and whether it covers."""
    record = design.draw(rng)
    table = pd.DataFrame({"time": record.time, "event": record.event, "x": record.x[:, 0]})
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        compared = compare(table, ties=COMPARED)
    fits = compared.fits | {"dropout": compared.dropout or compared.fits.get("cloglog")}
    right = fits.get("marginal" if design.at_end else "dropout")
    listed = "".join(re.findall("Avoid these.*?: (.*?)\\)\\.", compared.advice))
    outcomes: dict[str, Outcome | None] = dict.fromkeys([*COMPARED, "dropout"])
    for name, found in fits.items():
        if found and right:
            outcomes[name] = {
                "covers": covers(found.coef.item(), found.se.item(), design),
                "right": gap(found, right) < SMALL_GAP,
                "asked": "The censored rows matter" in compared.advice,
                "hardly": "hardly matters" in compared.advice,
                "avoid": f"{name} (" in listed,
            }
    return outcomes


def shares(design: Leaving, fits: pd.DataFrame) -> Measures:
    """How often each thing is said, alone and together with a fit that covers or is right."""
    measures = {"coverage": mean(fits.covers)}
    for said in "asked", "hardly", "avoid":
        measures[said] = mean(fits[said])
        for fact in "covers", "right":
            measures[f"{said}_and_{fact}"] = mean(fits[said] & fits[fact])
    return measures


CELLS = [
    Cell({"design": name, "baseline": baseline, "n": n}, replace(design, n=n, shape=shape))
    for name, design in DESIGNS.items()
    for baseline, shape in BASELINES.items()
    for n in (100, 1000, 5000)
]
_on_the_same_data = partial(Study, stream="dropouts")
MAIN = _on_the_same_data("dropouts_main", CELLS, 1000, main_methods)
OTHERS = _on_the_same_data("dropouts_others", CELLS, 100, other_methods)
MARKED = _on_the_same_data(
    "dropouts_marked",
    [cell for cell in CELLS if cell.design.n == 5000 and not cell.design.at_end],
    400,
    marked_by_column,
)
ADVICE = Study(
    "dropouts_advice",
    [
        Cell({"design": name, "intervals": steps}, replace(design, n=300, intervals=steps))
        for name, design in DESIGNS.items()
        for steps in (5, 20, 80)
    ],
    50,
    advised,
    shares,
)


class Source(NamedTuple):
    """A bundled data set, and the finest of the widths to which its times are rounded."""

    time: str
    event: str  # a condition on the columns
    covariates: list[str]
    width: float
    unit: str


SOURCES = {
    "rotterdam": Source(
        "dtime", "death == 1", ["age", "nodes", "hormon", "chemo", "year"], 365.25 / 2, "days"
    ),
    "lung": Source("time", "status == 2", ["age", "sex", "ph.ecog"], 30, "days"),
    "veteran": Source("time", "status == 1", ["trt", "karno", "age", "celltype"], 14, "days"),
    "larynx": Source("time", "delta == 1", ["age", "stage"], 0.5, "years"),
    "bladder": Source("time", "event == 1", ["treatment", "number", "size"], 3, "months"),
    "gehan": Source("time", "event == 1", ["treated"], 2, "weeks"),
}


def rounded_real_data() -> pd.DataFrame:
    """Each method's largest distance over the terms from Efron's fit on the times as recorded."""
    rows = []
    for name, source in SOURCES.items():
        data = datasets.load(name).dropna(subset=source.covariates).query(f"{source.time} > 0")
        exact, event = data[source.time].to_numpy(float), data.eval(source.event).to_numpy()
        x = pd.get_dummies(data[source.covariates], drop_first=True).to_numpy(float)
        reference, se = _all_terms(RiskSets(exact, event, x), Efron())
        for width in source.width * 2.0 ** np.arange(4):
            time = np.ceil(exact / width)
            risk, early = RiskSets(time, event, x), censored_early(time, event)
            fits = {method: _all_terms(risk, METHODS[method]()) for method in COMPARED}
            fits["half"] = _all_terms(halved(time, event, x, early), Cloglog())
            fits["dropout"] = _all_terms(RiskSets(time, event, x, dropout=early), WithDropouts())
            for method, (coef, _) in fits.items():
                rows.append((name, width, method, np.max(abs(coef - reference) / se)))
    return pd.DataFrame(rows, columns=["data", "width", "method", "value"])


def _all_terms(risk: RiskSets, method: Method) -> tuple[Array, Array]:
    """The coefficients and their standard errors; NaN if the fit does not converge."""
    estimate = method.estimate(risk)
    cov = risk.basis @ method.covariance(risk, estimate) @ risk.basis.T
    coef = risk.basis @ estimate.beta if estimate.converged else np.full(len(cov), np.nan)
    return coef, np.sqrt(cov.diagonal())
