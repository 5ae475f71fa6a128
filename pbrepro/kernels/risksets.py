"""Who is at risk when, and sums over risk sets in linear time without a subtraction.

Event times are numbered j = 0, 1, ... by stratum, then time. Row i is at risk and survives at
the times `first[i] <= j < stop[i]`, and if it is an event it fails at time `stop[i]`.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from pbrepro.kernels.jit import kernel

Array = NDArray[Any]


class Arrays(NamedTuple):
    """A checked sample, with one entry for each row of the table, in the table's order."""

    time: Array
    event: Array  # true or false
    x: Array  # one column for each coefficient
    stratum: Array | None = None  # numbered from 0
    entry: Array | None = None
    count: Array | None = None
    weight: Array | None = None
    cluster: Array | None = None  # numbered from 0
    offset: Array | None = None
    dropout: Array | None = None  # true on the censored rows that left inside their last interval


class RiskSets:
    """A sample sorted for fitting. The input is taken as valid: `sample.py` does the checking.

    `x` holds the covariates centred and whitened, `(covariates - center) @ basis`, so that a
    coefficient vector `beta` here is `basis @ beta` in the caller's units.
    """

    def __init__(
        self,
        time: Array,
        event: Array,
        covariates: Array,
        *,
        stratum: Array | None = None,
        entry: Array | None = None,
        count: Array | None = None,
        weight: Array | None = None,
        cluster: Array | None = None,
        whiten: bool = True,
    ) -> None:
        alike = count is None and weight is None
        count = np.ones(len(time)) if count is None else count
        weight = count if weight is None else count * weight
        if whiten:
            self.center = weight @ covariates / weight.sum()
            covariates = covariates - self.center
            root = lapack.dpotrf(gram(covariates, weight) / weight.sum())[0]
            self.basis = lapack.dtrtri(root)[0]
            covariates = np.dot(covariates, self.basis)

        # Non-negative floats sort as their bits do, which leaves one bit to put failures first.
        rows = ((time.view(np.uint64) << np.uint64(1)) | ~event).argsort()
        if stratum is not None:
            rows = rows[stratum[rows].argsort(kind="stable")]
        time, event = time.take(rows), event.take(rows)
        new = np.ones(len(rows), bool)
        new[1:] = time[1:] != time[:-1]
        if stratum is not None:
            stratum = stratum[rows]
            new[1:] |= stratum[1:] != stratum[:-1]
        new &= event
        self.times = time[new]
        self.strata = np.zeros(len(self.times), np.int64) if stratum is None else stratum[new]
        stop = new.cumsum() - event
        opening = first = np.zeros_like(stop)
        if stratum is not None:
            opening = first = self.strata.searchsorted(stratum)
        if entry is not None:
            grid, rank = np.unique(self.times, return_inverse=True)
            entered = grid.searchsorted(entry, "right")[rows]
            entered += 0 if stratum is None else stratum * len(grid)
            first = (self.strata * len(grid) + rank).searchsorted(entered)

        self.rows, self.time, self.event, self.entry = rows, time, event, entry
        self.first, self.stop, self.stratum = first, stop, stratum
        self.cluster = None if cluster is None else cluster[rows]
        self.x = covariates.take(rows, axis=0)
        self.count: Array = count if alike else count[rows]
        self.weight: Array = weight if alike else weight[rows]
        #: The failures at time j are the rows `ties[j, 0] <= i < ties[j, 1]`.
        self.ties = np.empty((len(self.times), 2), np.int64)
        self.ties[:, 0] = new.nonzero()[0]
        self._failed = event.nonzero()[0]
        self._failed_at = stop[self._failed]
        self.ties[:, 1] = self.ties[:, 0] + np.bincount(self._failed_at)
        self.failures = self.over_failures(self.count)
        self._bundled, self._bundles = _bundle(first, stop, opening)
        #: Work that several methods share, such as the Efron fit that they start from.
        self.memo: dict[str, Any] = {}

    @cached_property
    def survivors(self) -> Array:
        return self.over_survivors(self.count)[:, 0]

    @cached_property
    def by_first(self) -> Array:
        return self.first.argsort(kind="stable")

    def scores(self, beta: Array) -> tuple[Array, Array, float]:
        """Log risk scores, risk scores, and the shift taken off the logs to keep them in range."""
        eta, shift = np.dot(self.x, beta), 0.0
        if eta.max() > 600 or eta.min() < -600:
            shift = eta.max() - 600
            eta -= shift
            if eta[self.event].min() < -690:  # beyond floating point: no answer, not a wrong one
                eta[:] = np.nan
        return eta, np.exp(eta), shift

    def over_failures(self, values: Array) -> Array:
        """For each time, the sum of `values` over those who fail then."""
        return np.bincount(self._failed_at, values[self._failed])

    def over_survivors(self, values: Array, x: Array | None = None) -> Array:
        """For each time, the survivors' sum of `values`, then their sums of `values * x`."""
        x = np.empty((len(values), 0)) if x is None else x
        sums = np.zeros((len(self.times), 1 + x.shape[1]))
        scratch = sums if self.entry is None else np.zeros_like(sums)  # do bundles overlap?
        _spread(self._bundled, self._bundles, self.first, self.stop, values, x, sums, scratch)
        return sums

    def over_times(self, values: Array) -> Array:
        """For each row, the sum of `values` over the times that it survives."""
        sums = np.zeros(len(self.x))
        _gather(
            self._bundled, self._bundles, self.first, self.stop, values, sums, np.empty_like(values)
        )
        return sums

    def outer(self, values: Array) -> Array:
        """The sum over rows of `values * x xᵀ`."""
        return gram(self.x, values)


def gram(x: Array, weight: Array) -> Array:
    """Σ weight·x xᵀ, in blocks of rows that stay in the processor's cache."""
    block = 2048
    total = np.dot(x[:block].T * weight[:block], x[:block])
    for k in range(block, len(x), block):
        total += np.dot(x[k : k + block].T * weight[k : k + block], x[k : k + block])
    return total


def _bundle(first: Array, stop: Array, opening: Array) -> tuple[Array, Array]:
    """Group the rows so that all in a bundle survive one same time, its pivot.

    On either side of its pivot a bundle's risk sets are nested, so running sums serve and late
    entrants need not be subtracted. The pivot is the stratum's first time where a row survives
    it, and else the row's time with the most trailing zero bits, which keeps bundles few.
    Each bundle is (start, end) in the returned rows, then (left, pivot, right) in times.
    """
    rows = (first < stop).nonzero()[0]
    if (
        first is opening and not first[-1] and len(rows)
    ):  # one stratum, and all there from the start
        return rows, np.array([[0, len(rows), 0, 0, stop[-1]]], np.int64)
    pivot = first[rows]
    if first is not opening:
        last = stop[rows] - 1
        bit = np.frexp((pivot - 1) ^ last)[1] - 1
        pivot = np.where(pivot == opening[rows], pivot, last >> bit << bit)
        order = pivot.argsort(kind="stable")
        rows, pivot = rows[order], pivot[order]
    new = np.ones(len(rows) + 1, bool)
    new[1:-1] = pivot[1:] != pivot[:-1]
    edges = new.nonzero()[0]
    bundles = np.empty((len(edges) - 1, 5), np.int64)
    bundles[:, 0], bundles[:, 1], bundles[:, 3] = edges[:-1], edges[1:], pivot[edges[:-1]]
    bundles[:, 2] = np.minimum.reduceat(first[rows], edges[:-1])
    bundles[:, 4] = stop[rows[edges[1:] - 1]]
    return rows, bundles


@kernel
def _spread(
    rows: Array, bundles: Array, first: Array, stop: Array,
    values: Array, x: Array, sums: Array, scratch: Array,
) -> None:  # fmt: skip
    width = x.shape[1] + 1
    total, part = sums.reshape(-1), scratch.reshape(-1)
    for b in range(len(bundles)):
        left, pivot, right = bundles[b, 2] * width, bundles[b, 3] * width, bundles[b, 4] * width
        for k in range(bundles[b, 0], bundles[b, 1]):
            i = rows[k]
            value, j = values[i], stop[i] - 1
            scratch[j, 0] += value
            for a in range(1, width):
                scratch[j, a] += value * x[i, a - 1]
            if first[i] < bundles[b, 3]:
                scratch[first[i], 0] += value
                for a in range(1, width):
                    scratch[first[i], a] += value * x[i, a - 1]
        for k in range(right - 1, pivot + width - 1, -1):  # from both ends in to the pivot
            part[k - width] += part[k]
        for k in range(left, pivot - width):
            part[k + width] += part[k]
        if scratch is not sums:
            for k in range(left, right):
                total[k] += part[k]
                part[k] = 0.0


@kernel
def _gather(
    rows: Array, bundles: Array, first: Array, stop: Array,
    values: Array, sums: Array, scratch: Array,
) -> None:  # fmt: skip
    for b in range(len(bundles)):
        left, pivot, right = bundles[b, 2], bundles[b, 3], bundles[b, 4]
        before = after = 0.0
        for j in range(pivot - 1, left - 1, -1):
            before += values[j]
            scratch[j] = before
        for j in range(pivot, right):
            after += values[j]
            scratch[j] = after
        for k in range(bundles[b, 0], bundles[b, 1]):
            i = rows[k]
            sums[i] = scratch[stop[i] - 1] + (scratch[first[i]] if first[i] < pivot else 0.0)
