"""A verdict for every printed result: reproduced, explained or unexplained."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pbrepro.studies.scoring import paired
from pbrepro.studies.store import RESULT, Store

GATE = 4
VERDICTS = ["reproduced", "explained", "unexplained"]


class Reading(NamedTuple):
    """A guess at what the authors did, and the results of the run that bears on it."""

    cause: str
    results: Callable[[Store], pd.DataFrame]


class Printed(NamedTuple):
    """A file of `data/published`, and how to judge the file of that name in `data/results`."""

    paper: str
    table: int | None  # None where the file has a column for it
    replicates: int | None = None  # the paper's; None where a random result is one draw
    explanations: tuple[Reading, ...] = ()  # runs with a guess; no two for the same cell
    as_stated: Reading | None = None  # if our results rest on a guess, those without it
    differences: str | None = None  # the file of paired differences, which must agree too


def _file(name: str, where: str | None = None) -> Callable[[Store], pd.DataFrame]:
    return lambda store: store.stored(name).query(where) if where else store.stored(name)


def _fixed_noise(store: Store) -> pd.DataFrame:
    """The guess as a random-break column, in the cells where both paired differences agree."""
    run = paired.numbered(store.stored("scheike2007_fixed_noise")).assign(method="random_break")
    cell = ["table", "covariate", "n", "beta"]
    agrees = paired.differences(store, run, GATE).groupby(cell).agrees.all()
    return run[run.join(agrees, on=cell).agrees]


def _ratios_as_stated(store: Store) -> pd.DataFrame:
    """Nowak's caption has the estimate over the truth, and the stored ratios are the reverse."""
    table = store.stored("nowak_table1")
    ratios = table[table.statistic == "ratio"]
    table.update(ratios.assign(value=1 / ratios.value, mcse=ratios.mcse / ratios.value**2))
    return table


_STEPS = Reading("ties broken by fixed steps of 0.00001 (a guess)", _fixed_noise)
_ROUNDED_DOWN = Reading(
    "months rounded down to their group, and not up (a guess)",
    _file("prentice2003_table3_as_stated"),
)
_UPSIDE_DOWN = Reading("ratios of the truth to the mean estimate (a guess)", _ratios_as_stated)
_CORRELATION = Reading(
    "covariates correlated at 2/3 (a fitted guess), with the ratios upside down",
    _file("nowak_correlated", "correlation > 0.6 and baseline == 'sqrt'"),
)
_LIMIT = Reading(
    "for the baseline t², covariates correlated at 2/3 and a last class limit of 2 "
    "(two fitted guesses), with the ratios upside down",
    _file("nowak_rounded_limit"),
)
_COEFFICIENTS = Reading(
    "cloglog coefficients and a baseline a little way from the maximum (a fitted guess)",
    _file("nowak_table2_fitted_guess"),
)
_CODING = Reading(
    "another coding of the covariates than the one described (a guess)",
    _file("nowak_table3_as_stated"),
)
PRINTED = {
    "cho2025_table1": Printed("Cho, Hong and Du", 1, 10_000),
    "scheike2007_tables": Printed(
        "Scheike and Sun", None, paired.REPLICATES, (_STEPS,), differences="scheike2007_paired"
    ),
    "prentice2003_table1": Printed("Prentice and Kalbfleisch", 1, 10_000),
    "prentice2003_table3": Printed("Prentice and Kalbfleisch", 3, as_stated=_ROUNDED_DOWN),
    "nowak_table1": Printed("Nowak", 1, 5_000, (_CORRELATION, _LIMIT), _UPSIDE_DOWN),
    "nowak_table2": Printed("Nowak", 2, None, (_COEFFICIENTS,)),
    # Its averages are over an unstated number of draws, which we take to be Table 1's.
    "nowak_table3": Printed("Nowak", 3, 5_000, as_stated=_CODING),
    "nowak_table4": Printed("Nowak", 4),
}


def judge(printed: pd.DataFrame, results: pd.DataFrame, replicates: int | None) -> pd.DataFrame:
    """Set each printed value beside ours, with `z`, the `tolerance`, and whether it `passes`."""
    keys = list(printed.columns.drop("value"))
    table = printed.rename(columns={"value": "printed"})
    if results.empty:  # a reader's study may have none of the printed cells
        results = results.astype(dict.fromkeys(RESULT, float))
    table = table.merge(results[keys + RESULT], "left", keys, validate="1:1")
    unit = 10.0 ** -table.printed.str.partition(".")[2].str.len()
    usable, difference = table.replicates - table.failed, table.value - table.printed.astype(float)
    if replicates:  # the paper's error is ours, scaled to its number of replicates
        error = table.mcse * np.sqrt(1 + usable / replicates)
        rule, tolerance = "simulated", unit / 2 + GATE * error
    else:
        error = table.mcse * np.sqrt(usable)
        rule, tolerance = "one draw", GATE * error
    exact = table.mcse.isna()
    tolerance = tolerance.mask(exact, unit)
    # Rounding is part of the error, or z would be wild where the error is below a printed digit.
    z = difference / np.sqrt(error**2 + unit**2 / 12)
    return table.assign(
        rule=np.where(exact, "deterministic", rule),
        z=z,
        tolerance=tolerance,
        passes=difference.abs() <= tolerance * (1 + 1e-9),
    )


def explain(table: pd.DataFrame, rerun: pd.DataFrame, cause: str | pd.Series) -> pd.DataFrame:
    """Add the verdicts to a judged table, given the judged run that tests a cause.

    The cause explains a number only if that run gives every number of its simulation cell: the
    bias or ratio and the standard deviation, for every coefficient.
    """
    cell = [rerun[key] for key in key_columns(rerun) if key not in ("statistic", "component")]
    explained = ~table.passes & rerun.passes.groupby(cell).transform("all")
    return table.drop(columns="passes").assign(
        verdict=np.select([table.passes, explained], VERDICTS[:2], VERDICTS[2]),
        cause=np.where(explained, cause, ""),
        explained_value=rerun.value.where(explained),
    )


def key_columns(table: pd.DataFrame) -> list[str]:
    """The columns of a judged table that say which printed number a row is."""
    return list(table.loc[:, :"printed"].columns.drop("printed"))


def verdicts(store: Store, name: str) -> pd.DataFrame:
    """One printed table with our values and the verdicts. Observed inputs are not results.

    Results that a reader has changed are not judged, and have the verdict "yours".
    """
    source, printed = PRINTED[name], store.published(name)
    printed = printed[printed.source != "observed"] if "source" in printed else printed
    table = judge(printed, store.read(name), source.replicates)
    if name in store.changed:
        return explain(table, table.assign(passes=False), "").assign(verdict="yours")
    if table.value.isna().any():
        raise ValueError(f"data/results/{name}.csv lacks some of the printed table's rows.")
    paired_z = np.nan
    if source.differences:
        differences = paired.for_each(table[key_columns(table)], store.stored(source.differences))
        table["passes"] &= differences.agrees.ne(False)  # Full has no difference from itself
        paired_z = differences.z
    if source.explanations:
        # `judge` refuses two runs of one cell, which would give the cell two chances to pass.
        runs = pd.concat(run(store).assign(cause=cause) for cause, run in source.explanations)
        rerun = judge(printed, runs, source.replicates)
        table = explain(table, rerun, rerun[key_columns(rerun)].merge(runs, "left").cause)
    else:
        table = explain(table, table.assign(passes=False), "")
    table = table.assign(stated_value=np.nan, paired_z=paired_z)
    if source.as_stated:
        stated = judge(printed, source.as_stated.results(store), source.replicates)
        guessed = (table.verdict == "reproduced") & ~stated.passes
        table.loc[guessed, ["verdict", "cause"]] = "explained", source.as_stated.cause
        table["stated_value"] = stated.value.where(~stated.passes)
    return table


def scorecard(store: Store) -> pd.DataFrame:
    """Every printed result, with its key columns gathered into `cell`."""
    parts = []
    for name, source in PRINTED.items():
        table = verdicts(store, name)
        keys = [key for key in key_columns(table) if key != "table"]
        cell = [
            "; ".join(f"{k}={_plain(v)}" for k, v in row.items())
            for row in table[keys].to_dict("records")
        ]
        where = {
            "paper": source.paper,
            "file": name,
            "table": source.table or table.table,
            "cell": cell,
        }
        parts.append(pd.DataFrame(where).join(table.loc[:, "printed":]))
    return pd.concat(parts, ignore_index=True)


def _plain(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def counts(card: pd.DataFrame, *by: str) -> pd.DataFrame:
    tallies = pd.DataFrame({verdict: card.verdict == verdict for verdict in VERDICTS})
    tallies.insert(0, "printed", 1)
    return tallies.groupby([card[key] for key in by], sort=False).sum()
