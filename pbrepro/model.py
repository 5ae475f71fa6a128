"""`fit`: a table in, a fitted Cox model out."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from pbrepro.errors import ConvergenceWarning, InputError
from pbrepro.result import Fit
from pbrepro.tables.sample import Roles, Sample
from pbrepro.ties import METHODS, Method, resolve


def fit(
    data: pd.DataFrame,
    time: Hashable = "time",
    event: Hashable = "event",
    formula: str | None = None,
    *,
    ties: str | Method = "pb",
    variance: str = "model",
    event_value: Any = None,
    strata: Hashable | Sequence[Hashable] | None = None,
    entry: Hashable | None = None,
    counts: Hashable | None = None,
    weights: Hashable | None = None,
    cluster: Hashable | None = None,
    firth: bool = False,
    time_tolerance: float = 1e-10,
) -> Fit:
    """Fit a Cox model to times that may be tied.

    Parameters
    ----------
    data
        One row for each subject, or for each piece of a subject's follow-up. It is not changed.
    time, event
        Column names. A subject censored at an event time is at risk at that time.
    formula
        The right-hand side, such as "age + C(sex)". None takes every column with no other role.
    ties
        "pb", "breslow", "efron", "discrete", "marginal", "em", "random" or "cloglog", or an
        object from `pbrepro.ties` that carries options.
    variance
        "model" is what the method's paper uses, and "observed" the inverse observed information.
        Breslow and Efron also take "robust". Breslow takes Prentice and Kalbfleisch's "prentice"
        (13) and "prentice-plugin" (12); add "-floor" to floor each subject's term at zero.
    event_value
        The value that marks an event, where the column is not 0/1, true/false or yes/no.
    strata
        One or more columns whose groups each have their own baseline.
    entry
        A row is at risk on (entry, time].
    counts
        Frequencies: the same fit as repeating the rows.
    weights, cluster
        Case weights and clusters, for Breslow and Efron. As in R's `coxph`, clusters or
        fractional weights make the robust variance the default.
    firth
        Penalise by half the log determinant of the information, which keeps estimates finite.
    time_tolerance
        The relative gap below which two times are one. 0 turns merging off.

    Raises
    ------
    InputError
        A `ValueError` that names the cause. No method is ever swapped for another.
    """
    method = resolve(ties)
    roles = Roles(
        time, event, formula, event_value, strata, entry, counts, weights, cluster, time_tolerance
    )
    check_options(roles, variance, firth)
    check_method(method, roles, variance, firth)
    sample = Sample(data, roles)
    sample.warn()
    result = fit_sample(sample, method, variance, firth)
    if not result.converged:
        warnings.warn(result.notes[0], ConvergenceWarning, stacklevel=2)
    return result


def check_options(roles: Roles, variance: str, firth: bool) -> None:
    known = dict.fromkeys(name for other in METHODS.values() for name in other.variances)
    if not isinstance(variance, str) or variance not in known:
        raise InputError(f"variance must be one of {', '.join(known)}, not {variance!r}.")
    if firth not in (True, False):
        raise InputError(f"firth must be True or False, not {firth!r}.")
    if roles.cluster is not None and variance not in ("model", "robust"):
        raise InputError(f'cluster needs the robust variance, not variance="{variance}".')
    if roles.weights is not None and variance.startswith("prentice"):
        raise InputError(f'variance="{variance}" takes counts, but not case weights.')


def check_method(method: Method, roles: Roles, variance: str, firth: bool) -> None:
    for option, asked, takes in [
        (f'variance="{variance}"', True, lambda m: variance in m.variances),
        ("weights", roles.weights is not None, lambda m: m.takes_weights),
        ("cluster", roles.cluster is not None, lambda m: m.takes_weights),
        ("firth", firth, lambda m: m.takes_firth),
    ]:
        if asked and not takes(method):
            others = ", ".join(name for name, other in METHODS.items() if takes(other))
            hint = " For frequencies, use counts." if option == "weights" else ""
            raise InputError(f'ties="{method.name}" does not take {option}; {others} can.{hint}')


def fit_sample(sample: Sample, method: Method, variance: str, firth: bool) -> Fit:
    if variance == "model" and sample.needs_robust:
        variance = "robust"
    return Fit.of(sample, method, method.estimate(sample.risk, firth), variance, bool(firth))
