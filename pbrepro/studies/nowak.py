"""Nowak, "Estimation of the Cox model with grouped lifetimes": Examples 1 to 4."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pbrepro import Fit, datasets, fit, pseudo_complete, read_table
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.pseudo import within_classes
from pbrepro.simulate import Draw, Nowak
from pbrepro.studies.running.measures import Measures, Outcome, mean, root, variance
from pbrepro.studies.running.runner import Cell, Study, grid
from pbrepro.studies.store import Store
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
RUNS = 5_000  # of Example 1, and the only number of runs that the paper states
#: Example 3's twenty equal classes. Section 2 starts the first class at 0 and leaves each open on
#: the right, so the last must end above the longest time, 999 days.
DAYS = tuple(range(0, 1001, 50))


@dataclass(frozen=True)
class WithLastLimit(Nowak):
    """Example 1 with the last class starting at `last_limit`, whatever share it then holds."""

    last_limit: float = 2.0  # a guess, from the printed ratios at k = 2 with the baseline t²

    @cached_property
    def breaks(self) -> Array:
        return np.append(np.linspace(0, self.last_limit, self.k), np.inf)


def _restored_fit(design: Nowak, draw: Draw, rng: np.random.Generator) -> dict[int, Outcome | None]:
    """Each coefficient from a pseudo-complete sample, or None if the fit does not converge."""
    risk = RiskSets(within_classes(draw.time, design.breaks, 1.0, rng), draw.event, draw.x)
    estimate = Efron().estimate(risk)
    return {
        component: {"coef": coef, "true": true} if estimate.converged else None
        for component, coef, true in zip(
            (1, 2, 3), risk.basis @ estimate.beta, design.beta, strict=True
        )
    }


def restored_fit(design: Nowak, rng: np.random.Generator) -> dict[int, Outcome | None]:
    return _restored_fit(design, design.draw(rng), rng)


def fixed_covariate_fits(seed: int, rng: np.random.Generator) -> dict[tuple, Outcome | None]:
    """Table 1's eight exponential cells, with new times but always the covariates of `seed`."""
    x = np.random.default_rng(seed).standard_exponential((Nowak.n, 3))
    return {
        (design.k, design.baseline, component): outcome
        for _, design in _EXPONENTIAL
        for component, outcome in _restored_fit(design, design.draw_given(x, rng), rng).items()
    }


def ratio_and_sd(design: Any, fits: pd.DataFrame) -> Measures:
    """The printed ratios are the truth over the mean estimate, not the reverse."""
    scale, mcse = mean(fits.coef / fits.true)
    return {"ratio": (1 / scale, mcse / scale**2), "sd": root(*variance(fits.coef))}


_LEVELS: dict[str, list] = {"k": [2, 5, 15, 20], "baseline": ["sqrt", "square"]}
_EXPONENTIAL = grid(Nowak, covariates=["exponential"], **_LEVELS)
GRID = Study(
    "nowak_grid",
    grid(Nowak, covariates=["normal", "exponential"], **_LEVELS),
    RUNS,
    restored_fit,
    ratio_and_sd,
    ("component",),
)
CORRELATED = Study(
    "nowak_correlated",
    grid(Nowak, covariates=["normal"], correlation=[0.5, CORRELATION], **_LEVELS),
    RUNS,
    restored_fit,
    ratio_and_sd,
    ("component",),
)
ROUNDED_LIMIT = Study(
    "nowak_rounded_limit",
    grid(
        WithLastLimit,
        covariates=["normal"],
        correlation=[CORRELATION],
        k=_LEVELS["k"],
        baseline=["square"],
    ),
    RUNS,
    restored_fit,
    ratio_and_sd,
    ("component",),
)
FIXED_COVARIATES = Study(
    "nowak_fixed_covariates",
    [Cell({"covariate_seed": seed}, seed) for seed in range(20)],
    200,
    fixed_covariate_fits,
    ratio_and_sd,
    ("k", "baseline", "component"),
)


def _one_draw(
    result: Callable[[Any, np.random.Generator], pd.Series], design: Any, rng: np.random.Generator
) -> dict[tuple, Outcome | None]:
    return {key: {"value": value} for key, value in result(design, rng).items()}


def _spread(design: Any, draws: pd.DataFrame) -> Measures:
    quantiles = {f"q{q:g}": (draws.value.quantile(q / 100), np.nan) for q in QUANTILES}
    return {"mean": mean(draws.value)} | quantiles


def _draws(
    name: str, result: Callable, labels: tuple[str, ...], data: Any = None, draws: int = 1_000
) -> Study:
    """The mean and quantiles of a result over many pseudo-complete samples of one data set."""
    return Study(name, [Cell({}, data)], draws, partial(_one_draw, result), _spread, labels)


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


def _table3_half(data: pd.DataFrame, sample: str) -> pd.Series:
    table = _converged(fit(data, ties="efron")).summary
    table = table.assign(scaled=table.coef / np.linalg.norm(table.coef))[["coef", "scaled", "p"]]
    return _labelled(table.stack(), sample, KEYS[3])


def table3_pseudo(breaks: tuple[float, ...], rng: np.random.Generator) -> pd.Series:
    return _table3_half(pseudo_complete(veteran(), breaks=breaks, seed=rng), "pseudo")


def table3(draws: pd.DataFrame) -> pd.DataFrame:
    """The complete sample's results, and the averages over the pseudo-complete `draws`.

    The printed scaled column is the printed averages over their norm, so ours is too. To first
    order its error is that of the average of the scaled draws, which is kept.
    """
    table = combined(_table3_half(veteran(), "complete"), draws).reset_index(drop=True)
    pseudo = table["sample"] == "pseudo"
    coef = table.value[pseudo & (table.statistic == "coef")].to_numpy()
    table.loc[pseudo & (table.statistic == "scaled"), "value"] = coef / np.linalg.norm(coef)
    return table


def hmohiv() -> pd.DataFrame | None:
    """Example 4's data, which cannot be bundled, if PBREPRO_HMOHIV gives their path."""
    path = os.environ.get("PBREPRO_HMOHIV")
    return read_table(path) if path else None


def _table4_row(data: pd.DataFrame, method: str, ties: str) -> pd.Series:
    table = _converged(fit(data, "time", "censor", "age + drug", ties=ties, event_value=1)).summary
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


def check_table4(store: Store) -> None:
    """Recompute or check the stored Table 4, as the store's mode says, if its data are at hand.

    Nothing is shown, and a quick run only checks, so that the data leave no trace in any output.
    """
    if (data := hmohiv()) is None:
        return
    if store.mode == "quick":
        store = Store("read", root=store.root)
    store.answer("nowak_table4", combined(table4_exact(data), store.simulated(table4_draws(data))))


TABLE2_DRAWS = _draws("nowak_table2_draws", table2_cox, KEYS[2])
TABLE3_DRAWS = _draws("nowak_table3_draws", table3_pseudo, KEYS[3], DAYS)
#: The other reading of Example 3: classes that span the observed times, from 1 to 999 days.
TABLE3_FROM_ONE = _draws(
    "nowak_table3_from_one",
    table3_pseudo,
    KEYS[3],
    tuple(np.linspace(1, 999.001, 21).tolist()),
    100,
)
