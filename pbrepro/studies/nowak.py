"""Nowak, "Estimation of the Cox model with grouped lifetimes": Examples 1 to 4."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pbrepro import Fit, datasets, fit, pseudo_complete, read_table
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.pseudo import within_classes
from pbrepro.simulate import Draw, Nowak
from pbrepro.studies.measures import Measures, Outcome, mean, root, variance
from pbrepro.studies.runner import Cell, Study, grid
from pbrepro.ties import Efron

QUANTILES = (0, 2.5, 25, 50, 75, 97.5, 100)
CORRELATION = 2 / 3  # a guess, from the printed standard deviations at k = 2
AGES = [0, 20, 40, 50, 65, 80, 95, 120]
KEYS = {
    2: ("source", "gender", "race", "interval"),
    3: ("sample", "term", "quantity"),
    4: ("method", "term", "quantity"),
}
INTERVALS = ["0-20", "20-40", "40-50", "50-65", "65-80", "80-95", "over 95"]


def fit_given(design: Nowak, x: Array, rng: np.random.Generator) -> Array:
    """The estimates from a pseudo-complete sample with these covariates; NaN if they run away."""
    return _restored(design, design.draw_given(x, rng), rng)


def _restored(design: Nowak, draw: Draw, rng: np.random.Generator) -> Array:
    risk = RiskSets(within_classes(draw.time, design.breaks, 1.0, rng), draw.event, draw.x)
    estimate = Efron().estimate(risk)
    return risk.basis @ estimate.beta * (1 if estimate.converged else np.nan)


def restored_fit(design: Nowak, rng: np.random.Generator) -> dict[int, Outcome | None]:
    coefs = _restored(design, design.draw(rng), rng)
    return {
        k: None if np.isnan(coef) else {"coef": coef, "true": true}
        for k, coef, true in zip((1, 2, 3), coefs, design.beta, strict=True)
    }


def ratio_and_sd(design: Nowak, fits: pd.DataFrame) -> Measures:
    """The printed ratios are the truth over the mean estimate, not the reverse."""
    scale, mcse = mean(fits.coef / fits.true)
    return {"ratio": (1 / scale, mcse / scale**2), "sd": root(*variance(fits.coef))}


_LEVELS: dict[str, list] = {"k": [2, 5, 15, 20], "baseline": ["sqrt", "square"]}
GRID = Study(
    "nowak_grid", grid(Nowak, covariates=["normal", "exponential"], **_LEVELS), 5_000,
    restored_fit, ratio_and_sd, ("component",),
)  # fmt: skip
CORRELATED = Study(
    "nowak_correlated",
    grid(Nowak, covariates=["normal"], correlation=[0.5, CORRELATION], **_LEVELS), 5_000,
    restored_fit, ratio_and_sd, ("component",),
)  # fmt: skip


def _one_draw(
    result: Callable[[Any, np.random.Generator], pd.Series], design: Any, rng: np.random.Generator
) -> dict[tuple, Outcome | None]:
    return {key: {"value": value} for key, value in result(design, rng).items()}


def _spread(design: Any, draws: pd.DataFrame) -> Measures:
    quantiles = {f"q{q:g}": (draws.value.quantile(q / 100), np.nan) for q in QUANTILES}
    return {"mean": mean(draws.value)} | quantiles


def _draws(name: str, result: Callable, labels: tuple[str, ...], data: Any = None) -> Study:
    """A result that is printed for one random draw, over 1,000 draws."""
    return Study(name, [Cell({}, data)], 1_000, partial(_one_draw, result), _spread, labels)


def combined(exact: pd.Series, draws: pd.DataFrame) -> pd.DataFrame:
    """A printed table's results. The random ones are the means of their draws."""
    means = draws[draws.statistic == "mean"].drop(columns="statistic")
    table = pd.concat([exact.rename("value").reset_index().assign(failed=0), means])
    return table.rename(columns={"quantity": "statistic"})


def _labelled(values: pd.Series, label: str, names: tuple[str, ...]) -> pd.Series:
    return pd.concat({label: values}).rename_axis(list(names))


def _converged(model: Fit) -> Fit:
    if not model.converged:
        raise RuntimeError(model.notes[0])
    return model


def life_table() -> pd.DataFrame:
    """Example 2: 1,000 people in each of four groups."""
    table = datasets.load("us_life_table")
    return table.assign(time=table.lower, event=1, people=(10 * table.percent).round().astype(int))


def life_lengths(model: Fit, limits: list[int], source: str) -> pd.Series:
    groups = (
        life_table().drop_duplicates(["gender", "race"]).set_index(["gender", "race"], drop=False)
    )
    alive = _converged(model).predict_survival(groups, limits).to_numpy()
    percent = pd.DataFrame(
        -100 * np.diff(alive, axis=0, prepend=1, append=0), INTERVALS, groups.index
    )
    return _labelled(percent.T.stack(), source, KEYS[2])


def table2_glm() -> pd.Series:
    model = fit(life_table(), formula="gender + race", counts="people", ties="cloglog")
    return life_lengths(model, AGES[:-2], "glm")  # a class is known by its lower limit


def table2_cox(_: None, rng: np.random.Generator) -> pd.Series:
    table = life_table()
    people = pseudo_complete(table.loc[table.index.repeat(table.people)], breaks=AGES, seed=rng)
    return life_lengths(fit(people, formula="gender + race", ties="efron"), AGES[1:-1], "cox")


def veteran() -> pd.DataFrame:
    """Example 3, in the coding that gives the printed numbers, which is not the one described."""
    data = datasets.load("veteran")
    cells = {"squamous": "squamous", "small": "smallcell", "adeno": "adeno"}
    return pd.DataFrame(
        {"time": data.time, "event": data.status, "karnofsky": data.karno}
        | {"diag_time": data.diagtime, "age": data.age, "prior": data.prior}
        | {term: (data.celltype == cell) * 1 for term, cell in cells.items()}
        | {"treatment": data.trt - 1}
    )


def table3(_: None = None, rng: np.random.Generator | None = None) -> pd.Series:
    """The complete sample, or with `rng` a pseudo-complete one from twenty equal classes."""
    data = veteran()
    if rng is not None:
        data = pseudo_complete(data, breaks=np.linspace(1, 999 + 1e-6, 21), seed=rng)
    table = _converged(fit(data, ties="efron")).summary
    table = table.assign(scaled=table.coef / np.linalg.norm(table.coef))[["coef", "scaled", "p"]]
    sample = "complete" if rng is None else "pseudo"
    return _labelled(table.stack(), sample, KEYS[3])


def hmohiv() -> pd.DataFrame | None:
    """Example 4's data, which cannot be bundled, if PBREPRO_HMOHIV gives their path."""
    path = os.environ.get("PBREPRO_HMOHIV")
    return read_table(path) if path else None


def _table4_row(data: pd.DataFrame, method: str, ties: str) -> pd.Series:
    table = _converged(fit(data, "time", "censor", "age + drug", ties=ties)).summary
    return _labelled(table[["coef", "se"]].stack(), method, KEYS[4])


def table4_exact(data: pd.DataFrame) -> pd.Series:
    methods = {"exact": "marginal", "breslow": "breslow", "efron": "efron"}
    return pd.concat([_table4_row(data, *method) for method in methods.items()])


def table4_random(data: dict[str, list], rng: np.random.Generator) -> pd.Series:
    restored = pseudo_complete(pd.DataFrame(data), epsilon=0.5, seed=rng)
    return _table4_row(restored, "random", "efron")


def table4_draws(data: pd.DataFrame) -> Study:
    columns = {name: data[name].tolist() for name in ("time", "censor", "age", "drug")}
    return _draws("nowak_table4_draws", table4_random, KEYS[4], columns)


TABLE2_DRAWS = _draws("nowak_table2_draws", table2_cox, KEYS[2])
TABLE3_DRAWS = _draws("nowak_table3_draws", table3, KEYS[3])
