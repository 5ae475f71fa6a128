"""What `fit` returns."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from pbrepro.errors import InputError
from pbrepro.inference.display import Report, Shown
from pbrepro.kernels.risksets import Array
from pbrepro.newton import Estimate
from pbrepro.tables.columns import some, widened
from pbrepro.tables.sample import Roles, Sample
from pbrepro.ties import METHODS, Method

FORMAT = 1  # of the pickled state, which every later release must still open
Z95 = float(special.ndtri(0.975))


class ChiSquared(NamedTuple):
    """A test that every coefficient is zero."""

    statistic: float
    df: int
    p: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """A fitted Cox model. It is immutable: every table that it gives out is a new copy.

    Attributes
    ----------
    method, variance, firth
        How it was fitted.
    loglik
        The maximum, with Firth's penalty if there is one. None where there is no likelihood.
    converged
        If false, the numbers are where the iteration stopped, and `notes` says why.
    n, events
        The numbers of rows and of events, each counted as often as `counts` says.
    notes
        What a reader of this fit should know.
    """

    method: Method
    variance: str
    firth: bool
    loglik: float | None
    converged: bool
    n: int
    events: int
    notes: tuple[str, ...]
    _caution: str
    _terms: tuple[str, ...]
    _coef: Array
    _cov: Array
    _center: Array
    _hazard: Array
    _trace: Array
    _draws: Array
    _data: pd.DataFrame
    _roles: Roles

    @classmethod
    def of(
        cls, sample: Sample, method: Method, estimate: Estimate, variance: str, firth: bool
    ) -> "Fit":
        risk, basis, loglik = sample.risk, sample.risk.basis, estimate.point.loglik
        with np.errstate(all="ignore" if not estimate.converged else None):
            cov = basis @ method.covariance(risk, estimate, variance) @ basis.T
            hazard = method.hazard(risk, estimate)
        caution = method.caution(risk, estimate)
        notes = [_runaway(sample, estimate), sample.dropped, *sample.doubts, caution]
        if estimate.converged and not (cov.diagonal() > 0).all():
            others = ", ".join(other for other in method.variances if other != variance)
            raise InputError(f'variance="{variance}" is not positive here. Try one of {others}.')
        fit = cls(
            method, variance, firth, None if loglik is None else float(loglik),
            bool(estimate.converged), int(risk.count.sum()), int(risk.failures.sum()),
            tuple(filter(None, notes)), caution, tuple(sample.terms), basis @ estimate.beta,
            (cov + cov.T) / 2, risk.center, hazard, np.array(estimate.trace) @ basis.T,
            np.array([basis @ draw.beta for draw in estimate.draws]), sample.data, sample.roles,
        )  # fmt: skip
        fit.__dict__["_sample"] = sample
        return fit

    @cached_property
    def _sample(self) -> Sample:
        return Sample(self._data, self._roles)

    def __getstate__(self) -> dict[str, Any]:
        """Numbers and the data only, so that a pickle outlives changes to the private classes."""
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        method = {"name": self.method.name, **asdict(self.method)}
        return state | {"format": FORMAT, "method": method, "_roles": asdict(self._roles)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("format") > FORMAT:
            raise InputError("This fit was saved by a later pbrepro. Upgrade to open it.")
        options = dict(state["method"])
        method = METHODS[options.pop("name")](**options)
        self.__dict__.update(state, method=method, _roles=Roles(**state["_roles"]))

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, pd.Index(self._terms, name="term"), name=name, copy=True)

    @property
    def coef(self) -> pd.Series:
        return self._series(self._coef, "coef")

    @property
    def se(self) -> pd.Series:
        variances = self._cov.diagonal()
        return self._series(np.sqrt(np.where(variances > 0, variances, np.nan)), "se")

    @property
    def cov(self) -> pd.DataFrame:
        return pd.DataFrame(self._cov, self.coef.index, self.coef.index, copy=True)

    @property
    def center(self) -> pd.Series:
        """The covariates' means, to which `baseline` refers."""
        return self._series(self._center, "center")

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The columns of the table that the fit used."""
        return tuple(self._data.columns)

    @property
    def trace(self) -> pd.DataFrame:
        """The coefficients after each step of the iteration."""
        return pd.DataFrame(self._trace, columns=self.coef.index, copy=True).rename_axis("step")

    @property
    def draws(self) -> pd.DataFrame:
        """The coefficients from each random draw. It is empty for the other methods."""
        draws = self._draws.reshape(-1, len(self._terms))
        return pd.DataFrame(draws, columns=self.coef.index, copy=True).rename_axis("draw")

    @property
    def summary(self) -> pd.DataFrame:
        """Each term's estimate, Wald test and 95% interval; with several draws, their spread."""
        coef, se = self.coef, self.se
        lower, upper = coef - Z95 * se, coef + Z95 * se
        with np.errstate(over="ignore"):
            table = pd.DataFrame({
                "coef": coef, self.method.ratio.replace(" ", "_"): np.exp(coef),
                "se": se, "z": coef / se, "p": 2 * special.ndtr(-abs(coef / se)),
                "lower": lower, "upper": upper,
                "ratio_lower": np.exp(lower), "ratio_upper": np.exp(upper),
            })  # fmt: skip
        return table.assign(spread=self.draws.std()) if len(self._draws) > 1 else table

    @property
    def baseline(self) -> pd.DataFrame:
        """The hazard and survival at each event time of a subject whose covariates are `center`.

        It is indexed by the strata, if any, and the time. The hazard is minus the log of the
        chance of surviving that time.
        """
        sample, risk = self._sample, self._sample.risk
        starts = np.flatnonzero(np.diff(risk.strata)) + 1
        cumulative = np.concatenate([jumps.cumsum() for jumps in np.split(self._hazard, starts)])
        index = pd.Index(risk.times, name="time", copy=True)
        if sample.strata:
            levels = map(sample.labels[risk.strata].get_level_values, range(len(sample.strata)))
            index = pd.MultiIndex.from_arrays([*levels, index])
        return pd.DataFrame(
            {
                "at_risk": (risk.survivors + risk.failures).astype(np.int64),
                "events": risk.failures.astype(np.int64),
                "hazard": self._hazard,
                "cumulative_hazard": cumulative,
                "survival": np.exp(-cumulative),
            },
            index,
        )

    def predict_survival(self, data: pd.DataFrame, times: ArrayLike | None = None) -> pd.DataFrame:
        """The chance of outliving each time (rows), for each row of `data` (columns).

        `times` defaults to the event times. A curve stays level after its stratum's last event.
        """
        sample, risk = self._sample, self._sample.risk
        if not isinstance(data, pd.DataFrame) or data.empty:
            raise InputError("data must be a pandas DataFrame with a row for each subject.")
        times = np.atleast_1d(np.unique(risk.times) if times is None else times)
        times = widened(times)
        if times.ndim != 1 or times.dtype.kind not in "iuf" or not (times >= 0).all():
            raise InputError(f"times must be a list of numbers from 0, not {some(times.flat)}.")
        eta = (sample.design.matrix_of_new(data, sample.data) - self._center) @ self._coef
        stratum, log_survival = sample.stratum_of(data), np.empty((len(times), len(data)))
        for code, subjects in pd.Series(stratum).groupby(stratum).indices.items():
            inside = slice(*risk.strata.searchsorted([code, code + 1]))
            passed = _passed(risk.times[inside], times, self._roles.time_tolerance)
            r = np.exp(np.clip(eta[subjects], -745, 709))  # so that 0·∞ cannot arise
            with np.errstate(over="ignore"):
                log_survival[:, subjects] = self.method.log_survival(
                    self._hazard[inside], passed, r
                )
        return pd.DataFrame(np.exp(log_survival), pd.Index(times, name="time"), data.index)

    def loglik_at(self, coef: ArrayLike) -> float:
        """The log-likelihood that was maximised, at any coefficients."""
        self._need_likelihood()
        with np.errstate(all="ignore"):
            point = self.method.objective(self._sample.risk, self.firth)(self._whitened(coef))
        if point.loglik is None or np.isnan(point.loglik):
            raise InputError("At these coefficients the risk scores are beyond floating point.")
        return float(point.loglik)

    def wald_test(self) -> ChiSquared:
        return self._chi_squared(_quadratic(self._coef, self._cov))

    def likelihood_ratio_test(self) -> ChiSquared:
        """This takes the rows as independent, whatever the `variance`."""
        null = self.method.null_loglik(self._sample.risk, self.firth)
        return self._chi_squared(2 * (self._need_likelihood() - (null or 0.0)))

    def score_test(self) -> ChiSquared:
        """The score at β = 0 against its `variance`. With "prentice" it is the log-rank test."""
        risk, zero = self._sample.risk, np.zeros(len(self._terms))
        _, score, information = self.method.likelihood(risk)(zero)
        variance = self.method.score_variance(risk, zero, self.variance)
        return self._chi_squared(_quadratic(score, information if variance is None else variance))

    def _chi_squared(self, statistic: float) -> ChiSquared:
        df = len(self._terms)
        return ChiSquared(statistic, df, float(special.chdtrc(df, max(statistic, 0))))

    def _need_likelihood(self) -> float:
        if self.loglik is None:
            raise InputError(f"This fit by {self.method.title} has no likelihood. Use wald_test.")
        return self.loglik

    def _whitened(self, coef: ArrayLike) -> Array:
        if isinstance(coef, pd.Series | dict):
            coef = pd.Series(coef).reindex(self._terms)
        values = np.atleast_1d(np.asarray(coef, float))
        if values.shape != self._coef.shape or not np.isfinite(values).all():
            raise InputError(f"Give one finite coefficient for each of {some(self._terms)}.")
        return np.linalg.solve(self._sample.risk.basis, values)

    def _report(self) -> Report:
        options = [f"{name}={value!r}" for name, value in asdict(self.method).items()]
        options += [f"variance={self.variance!r}"] + ["firth=True"] * self.firth
        facts = f"{self.n:,} rows, {self.events:,} events at {len(self._hazard):,} distinct times"
        tests = {"Wald": self.wald_test()} if self.converged else {}
        if self.converged and self.loglik is not None:
            facts += f", log-likelihood {self.loglik:.3f}"
            if self.variance != "robust":
                tests["Likelihood ratio"] = self.likelihood_ratio_test()
        lines = [
            f"{name} test: {test.statistic:z.2f} on {test.df} df, p = {test.p:.3g}"
            for name, test in tests.items()
        ]
        return [
            f"Cox model by {self.method.title} (ties={self.method.name!r}, {', '.join(options)})",
            facts,
            self.summary.drop(columns=["lower", "upper"]),
            *lines,
            *self.notes,
        ]


def _runaway(sample: Sample, estimate: Estimate) -> str:
    if estimate.converged:
        return ""
    last = estimate.trace[-1] - estimate.trace[max(len(estimate.trace) - 2, 0)]
    moving = np.abs(sample.risk.basis @ last) * sample.sd
    names = some(sample.terms[moving >= moving.max() / 1e3])
    return (
        f"The fit did not converge: the coefficient of {names} does not settle and may be "
        "infinite, as when a covariate separates early failures from the rest. Leave it out, "
        'merge rare categories, or use ties="marginal" with firth=True.'
    )


def _quadratic(vector: Array, matrix: Array) -> float:
    """vᵀ M⁻¹ v, or NaN where M has no inverse, as with fewer clusters than terms."""
    if not (np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()):
        return np.nan
    scale = np.sqrt(matrix.diagonal())
    matrix, vector = matrix / np.outer(scale, scale), vector / scale
    if np.linalg.eigvalsh(matrix + matrix.T)[0] < 1e-13:
        return np.nan
    return float(vector @ np.linalg.solve(matrix, vector))


def _passed(event_times: Array, times: Array, tolerance: float) -> Array:
    """How many event times are over by each time, counting one that is off by rounding error."""
    passed = event_times.searchsorted(times, "right")
    following = np.append(event_times, np.nan)[passed]
    both_whole = (following == np.floor(following)) & (times == np.floor(times))
    return passed + ((following - times <= tolerance * following) & ~both_whole)
