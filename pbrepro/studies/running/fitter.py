"""Fit simulated data as `pbrepro.fit` would, without the cost of reading and checking a table."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.newton import Estimate
from pbrepro.studies.running.measures import Outcome
from pbrepro.ties import Efron, Method, resolve

EFRON = Efron()


class Fitter:
    """Fits to one data set, each made only once. A fit that does not converge gives None.

    `x` is one covariate, or has a column for each. A method is what `ties=` takes. Once Efron's
    fit has been made, the other methods start from it.
    """

    def __init__(self, time: Array, event: Array, x: Array, stratum: Array | None = None) -> None:
        self.risk = RiskSets(time, np.asarray(event, bool), x.reshape(len(x), -1), stratum)
        self._estimates: dict[tuple[Method, bool], Estimate] = {}

    def estimate(self, method: Method, firth: bool = False) -> Estimate:
        """In the whitened coordinates of `risk`."""
        if (found := self._estimates.get((method, firth))) is None:
            efron = self._estimates.get((EFRON, False))
            found = self._estimates[method, firth] = method.solve(self.risk, firth, efron)
        return found

    def coef(self, ties: str | Method) -> Array | None:
        """All the coefficients."""
        estimate = self.estimate(resolve(ties))
        return self.risk.basis @ estimate.beta if estimate.converged else None

    def outcome(
        self, ties: str | Method, variance: str = "model", firth: bool = False
    ) -> Outcome | None:
        """The first coefficient, `coef`, and its standard error, `se`."""
        method = resolve(ties)
        estimate = self.estimate(method, firth)
        if not estimate.converged:
            return None
        row, cov = self.risk.basis[0], method.covariance(self.risk, estimate, variance)
        return {"coef": row @ estimate.beta, "se": np.sqrt(row @ cov @ row)}

    def outcomes(
        self, methods: Iterable[str | Method] | Mapping[Any, str | Method]
    ) -> dict[Any, Outcome | None]:
        """Each method's outcome, under its name, or under its label in a dictionary."""
        if not isinstance(methods, Mapping):
            methods = {method.name: method for method in map(resolve, methods)}
        self.estimate(EFRON)
        return {label: self.outcome(method) for label, method in methods.items()}

    def score(self, ties: str | Method, beta: float) -> float:
        """A method's score at `beta`, where there is one covariate."""
        unit = self.risk.basis.item()
        return resolve(ties).likelihood(self.risk)(np.array([beta / unit])).score.item() / unit


def estimates(
    data: Mapping[str, Array], methods: Iterable[str | Method] | Mapping[Any, str | Method]
) -> dict[Any, Outcome | None]:
    """Each method's `coef` and `se` on a data set with the arrays `time`, `event` and `x`."""
    return Fitter(**data).outcomes(methods)
