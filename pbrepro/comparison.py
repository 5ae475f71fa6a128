"""`compare`: every tie method on one table, and whether the choice matters."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pbrepro.diagnostics import estimation_discrepancy, sum_of_squared_hazards
from pbrepro.errors import ConvergenceWarning, InputError
from pbrepro.inference.advice import advise
from pbrepro.inference.display import Report, Shown
from pbrepro.model import check_method, check_options, fit_sample
from pbrepro.result import Fit
from pbrepro.tables.columns import some
from pbrepro.tables.sample import Roles, Sample
from pbrepro.ties import METHODS, Method, PoissonBinomial, resolve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PANELS = 90
PATIENCE = 20  # seconds, beyond which a method runs only if it is asked for by name


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """Several fits of one model. Every table that it gives out is a new copy.

    Attributes
    ----------
    advice
        A few sentences on whether the choice of method matters for these data.
    """

    advice: str
    _fits: dict[str, Fit]
    _skipped: dict[str, str]
    _ties: dict[str, float]
    _notes: tuple[str, ...]

    @property
    def fits(self) -> dict[str, Fit]:
        """Each fit that converged, by method."""
        return dict(self._fits)

    @property
    def skipped(self) -> dict[str, str]:
        """Each method that gave no estimate, and why."""
        return dict(self._skipped)

    @property
    def ties(self) -> pd.Series:
        """How heavy the ties are. The sum of squared hazards needs a PB fit."""
        return pd.Series(self._ties, name="ties")

    @property
    def coef(self) -> pd.DataFrame:
        """The estimates: one row a term, one column a method."""
        return pd.DataFrame({name: fit.coef for name, fit in self._fits.items()})

    @property
    def se(self) -> pd.DataFrame:
        return pd.DataFrame({name: fit.se for name, fit in self._fits.items()})

    @property
    def table(self) -> pd.DataFrame:
        """For each term and method, the estimate, its standard error and its 95% interval."""
        columns, summaries = ["coef", "se", "lower", "upper"], {}
        for name, fit in self._fits.items():
            summaries[name] = fit.summary[columns]
        index = pd.MultiIndex.from_product([self.coef.index, summaries], names=["term", "method"])
        rows = [summaries[name].loc[term].to_numpy() for term, name in index]
        return pd.DataFrame(np.reshape(rows, (-1, len(columns))), index, columns)

    @property
    def discrepancy(self) -> pd.Series:
        """Cho, Hong and Du's estimation discrepancy from PB; NaN without a PB fit."""
        pb = self._fits.get(PoissonBinomial.name)
        values = {n: estimation_discrepancy(f, pb) if pb else np.nan for n, f in self._fits.items()}
        return pd.Series(values, dtype=float, name="discrepancy")

    def plot(self, terms: Sequence[str] | None = None) -> "Figure":
        """A forest plot of the estimates and their 95% intervals, for these terms or for all."""
        from pbrepro.inference.plots import forest

        if not self._fits:
            raise InputError("No method gave an estimate, so there is nothing to plot.")
        known = self.coef.index
        terms = [terms] if isinstance(terms, str) else list(known if terms is None else terms)
        if not (0 < len(terms) <= MAX_PANELS and set(terms) <= set(known)):
            raise InputError(f"Choose 1 to {MAX_PANELS} terms to plot, from {some(known)}.")
        return forest(self.table.loc[list(dict.fromkeys(terms))])

    def _report(self) -> Report:
        ties = self._ties
        facts = (
            f"{ties['events']:,.0f} events at {ties['distinct_times']:,.0f} distinct times. The "
            f"largest tie has {ties['largest_tie']:,.0f}, and the largest share of a risk set "
            f"to fail at once is {ties['largest_share']:.0%}."
        )
        report: Report = ["Tie methods compared", facts]
        if self._fits:
            report += [self.coef.rename_axis(index=None, columns="coef")]
            report += [self.se.rename_axis(index=None, columns="se")]
        if PoissonBinomial.name in self._fits:
            report[1] = f"{facts} Sum of squared hazards: {ties['sum_of_squared_hazards']:.3g}."
            report += [self.discrepancy.to_frame("discrepancy from pb").T]
        for reason in dict.fromkeys(self._skipped.values()):
            names = [name for name in self._skipped if self._skipped[name] == reason]
            report += [f"No estimate from {', '.join(names)}. {reason}"]
        return report + [line for line in (*self._notes, self.advice) if line]


def compare(
    data: pd.DataFrame,
    time: Hashable = "time",
    event: Hashable = "event",
    formula: str | None = None,
    *,
    ties: str | Method | Sequence[str | Method] | None = None,
    variance: str = "model",
    event_value: Any = None,
    strata: Hashable | Sequence[Hashable] | None = None,
    entry: Hashable | None = None,
    counts: Hashable | None = None,
    weights: Hashable | None = None,
    cluster: Hashable | None = None,
    firth: bool = False,
    time_tolerance: float = 1e-10,
) -> Comparison:
    """Fit one model by several tie methods. The arguments are those of `fit`.

    `ties` is a list, and defaults to all the methods. One that cannot run, or does not converge,
    is listed in `skipped` with its reason, and the rest still run.
    """
    roles = Roles(
        time, event, formula, event_value, strata, entry, counts, weights, cluster, time_tolerance
    )
    methods = _labelled(list(METHODS) if ties is None else ties)
    check_options(roles, variance, firth)
    sample = Sample(data, roles)
    sample.warn()
    fits, skipped, runaways = {}, {}, []
    for label, method in methods.items():
        try:
            check_method(method, roles, variance, firth)
            method.likelihood(sample.risk)  # a method states its own limits here
            if ties is None and method.seconds(sample.risk) > PATIENCE:
                raise InputError("It would be slow with ties this large. Name it in ties to wait.")
            fit = fit_sample(sample, method, variance, firth)
        except InputError as error:
            skipped[label] = str(error)
            continue
        if fit.converged:
            fits[label] = fit
        else:
            skipped[label] = fit.notes[0]
            runaways.append(label)
    if runaways:
        message = f"{', '.join(runaways)}: {skipped[runaways[0]]}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)

    risk, pb = sample.risk, fits.get(PoissonBinomial.name)
    shares = risk.failures / (risk.failures + risk.survivors)
    heaviness = {
        "events": risk.failures.sum(),
        "distinct_times": len(risk.times),
        "largest_tie": risk.failures.max(),
        "largest_share": shares[risk.failures > 1].max(initial=0),  # a lone event is no tie
        "sum_of_squared_hazards": sum_of_squared_hazards(pb) if pb else np.nan,
    }
    heaviness = {name: float(value) for name, value in heaviness.items()}
    advice = advise(fits, tied=risk.failures.max() > 1)
    return Comparison(advice, fits, skipped, heaviness, (sample.dropped, *sample.doubts))


def _labelled(ties: str | Method | Sequence[str | Method]) -> dict[str, Method]:
    """By name, or in full where a name is taken by the same method with other options."""
    labelled: dict[str, Method] = {}
    asked = [ties] if isinstance(ties, str) or not np.iterable(ties) else ties
    for method in dict.fromkeys(map(resolve, asked)):
        labelled[repr(method) if method.name in labelled else method.name] = method
    if not labelled:
        raise InputError("ties is empty. Name at least one method, or leave it out for all.")
    return labelled
