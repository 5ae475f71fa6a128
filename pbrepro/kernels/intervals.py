"""The chance that the failures fall in an interval which the survivors outlast.

With v a failure's risk over the survivors' total, and t the survivors' cumulative hazard in the
interval, that chance is exp(-t) ∏_D (1 - exp(-v·t)). The marginal likelihood integrates it over t,
and the grouped-data likelihood maximises it over t. It is log-concave in log t.
"""

from math import exp, expm1, inf, log, log1p, sqrt

import numpy as np

from pbrepro.kernels.jit import helper, kernel
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.newton import Point

DEPTH = 29  # the integral stops where its log has fallen this far

# What is kept of each failure. From Y on come its covariates less the survivors' mean.
V, COUNT, SLOPE, BEND, MEAN_SLOPE, MEAN_BEND, Y = range(7)


def interval_likelihood(risk: RiskSets, beta: Array, integrate: bool) -> Point:
    eta, r, _ = risk.scores(beta)
    p, weighted = len(beta), risk.count * r
    sums = risk.over_survivors(weighted, risk.x)
    hazard, score, information = np.zeros(len(sums)), np.zeros(p), np.zeros((p, p))
    if np.isnan(eta[0]):
        return Point(np.nan, score, information)
    loglik = _factors(
        eta, r, risk.x, risk.count, risk.ties, risk.failures, sums, integrate,
        hazard, score, information, _work(risk, p), np.empty((3 + p, p)),
    )  # fmt: skip
    information += information.T  # the kernel fills one triangle, and half of the diagonal
    return Point(loglik, score, information + risk.outer(weighted * risk.over_times(hazard)))


def grouped_hazard(risk: RiskSets, beta: Array) -> Array:
    """The λ that maximises Cho, Hong and Du's (11) at each time. Infinite where all fail."""
    _, r, shift = risk.scores(beta)
    sums = risk.over_survivors(risk.count * r)
    hazard = np.empty(len(sums))
    _hazards(r, risk.count, risk.ties, risk.failures, sums, hazard, _work(risk, 0))
    return hazard * np.exp(-shift)


def _work(risk: RiskSets, p: int) -> Array:
    return np.empty((Y + p, (risk.ties[:, 1] - risk.ties[:, 0]).max()))


@kernel
def _hazards(
    r: Array, count: Array, ties: Array, failures: Array, sums: Array, hazard: Array, work: Array
) -> None:
    for j in range(len(ties)):
        hazard[j] = inf
        if sums[j, 0] > 0:
            t = _mode(r, count, ties[j, 0], ties[j, 1], sums[j, 0], failures[j], 0.0, work)
            hazard[j] = t / sums[j, 0]


@helper
def _terms(work: Array, size: int, t: float) -> float:
    """Σ log(p/u) for p = 1 - exp(-u) and u = v·t, leaving log p's derivatives in log u."""
    total, largest = 0.0, 0.0
    for k in range(size):  # the series, which vectorises, serves most subjects
        u = work[V, k] * t
        s = u * u if u < 0.4 else 0.0
        logged = s * (
            1 / 24 - s * (1 / 2880 - s * (1 / 181440 - s * (1 / 9676800 - s / 479001600)))
        )
        even = s * (1 / 12 - s * (1 / 720 - s * (1 / 30240 - s * (1 / 1209600 - s / 47900160))))
        work[SLOPE, k] = 1 - u / 2 + even
        work[BEND, k] = work[SLOPE, k] * (u / 2 + even)
        total += work[COUNT, k] * (logged - u / 2) if u < 0.4 else 0.0
        largest += u >= 0.4
    for k in range(size if largest else 0):
        u = work[V, k] * t
        if u >= 0.4:
            q = exp(-u)
            work[SLOPE, k] = u * q / (1 - q)
            work[BEND, k] = work[SLOPE, k] * (work[SLOPE, k] + u - 1)
            total += work[COUNT, k] * log((1 - q) / u)
    return total


@helper
def _mode(
    r: Array, count: Array, start: int, end: int, survived: float, d: float, extra: float,
    work: Array,
) -> float:  # fmt: skip
    """Load a tie into `work`, and solve t = extra + Σ u/expm1(u).

    The equation is convex, so Newton's method climbs safely from Jensen's lower bound.
    """
    total = 0.0
    for i in range(start, end):
        work[V, i - start], work[COUNT, i - start] = min(r[i] / survived, 1e250), count[i]
        total += count[i] * work[V, i - start]
    t = max(d * log1p(total) / total if total > 0 else d, extra)
    for _ in range(0 if end - start == 1 and (extra == 0 or d == 1) else 1000):
        _terms(work, end - start, t)
        excess, curvature = extra - t, t
        for k in range(end - start):
            excess += work[COUNT, k] * work[SLOPE, k]
            curvature += work[COUNT, k] * work[BEND, k]
        t *= 1 + excess / curvature
        if abs(excess) < (1e-3 if extra else 1e-8) * curvature:
            break
    return t


@kernel
def _factors(
    eta: Array, r: Array, x: Array, count: Array, ties: Array, failures: Array, sums: Array,
    integrate: bool, hazard: Array, score: Array, information: Array, work: Array, vectors: Array,
) -> float:  # fmt: skip
    """Everything but the survivors' Σ r x xᵀ, whose weight at each time is left in `hazard`."""
    p, loglik = x.shape[1], 0.0
    for j in range(len(ties)):
        survived, start, size, d = sums[j, 0], ties[j, 0], ties[j, 1] - ties[j, 0], failures[j]
        if survived == 0:  # all fail, which has probability 1
            continue
        t = _mode(r, count, start, start + size, survived, d, 1.0 * integrate, work)
        for a in range(p):
            vectors[0, a] = sums[j, a + 1] / survived
            for k in range(size):
                work[Y + a, k] = x[start + k, a] - vectors[0, a]
        log_survived = log(survived)
        for k in range(size):
            loglik += work[COUNT, k] * min(eta[start + k] - log_survived, log(1e250))
        if integrate and d == 1:  # Cox's own factor, v/(1 + v)
            loglik -= log1p(work[V, 0])
            work[SLOPE, 0] = 1 / (1 + work[V, 0])
            work[BEND, 0] = work[V, 0] * work[SLOPE, 0] * work[SLOPE, 0]
        else:
            peak = _terms(work, size, t)
            loglik += peak + d * log(t) - t
            curvature = t
            for k in range(size):
                curvature += work[COUNT, k] * work[BEND, k]
            if integrate:
                loglik += _integrate(work, size, d, t, peak, curvature, vectors, information)
            else:  # profiling t out takes this much information
                for a in range(p):
                    vectors[1, a] = 0.0
                    for k in range(size):
                        vectors[1, a] += work[COUNT, k] * work[BEND, k] * work[Y + a, k]
                    for b in range(a + 1):
                        information[a, b] -= vectors[1, a] * vectors[1, b] / curvature
        expected = 0.0
        for k in range(size):
            expected += work[COUNT, k] * work[SLOPE, k]
            for a in range(p):
                y = work[COUNT, k] * work[Y + a, k]
                score[a] += work[SLOPE, k] * y
                for b in range(a + 1):
                    information[a, b] += work[BEND, k] * y * work[Y + b, k]
        hazard[j] = expected / survived
        for a in range(p):
            for b in range(a + 1):
                information[a, b] -= expected * vectors[0, a] * vectors[0, b]
    for a in range(p):
        information[a, a] /= 2
    return loglik


@helper
def _integrate(
    work: Array, size: int, d: float, mode: float, peak: float, curvature: float,
    vectors: Array, information: Array,
) -> float:  # fmt: skip
    """The trapezoid rule in log t, outward from the mode; SLOPE and BEND become their means.

    The step must resolve the peak, and also the edge, 1/log d wide, at which all d have had time
    to fail. Returns the log of the integral over the integrand at the mode.
    """
    p = len(information)
    step = min(0.8 / sqrt(curvature), 0.42 / (1 + log(d)))
    for k in range(size):
        work[MEAN_SLOPE, k] = work[MEAN_BEND, k] = 0.0
    for a in range(p):  # row 2 is the score's mean over the nodes, and from row 3 its variance
        for b in range(p):
            vectors[3 + a, b] = vectors[2, b] = 0.0
    total = 0.0
    for direction in (1, -1):
        y = 0.0 if direction == 1 else -step
        while True:
            growth = expm1(y)
            height = _terms(work, size, mode * exp(y)) - peak + (d + 1) * y - mode * growth
            if not height > -DEPTH:
                break
            y += direction * step
            weight = exp(height)
            total += weight
            for k in range(size):
                work[MEAN_SLOPE, k] += weight * work[SLOPE, k]
                work[MEAN_BEND, k] += weight * work[BEND, k]
            for a in range(p):  # Welford's update
                gap = 0.0
                for k in range(size):
                    gap += work[COUNT, k] * work[SLOPE, k] * work[Y + a, k]
                vectors[1, a] = gap = gap - vectors[2, a]
                vectors[2, a] += gap * weight / total
                for b in range(a + 1):
                    vectors[3 + a, b] += weight * (1 - weight / total) * gap * vectors[1, b]
    for a in range(p):
        for b in range(a + 1):
            information[a, b] -= vectors[3 + a, b] / total
    for k in range(size):
        work[SLOPE, k], work[BEND, k] = work[MEAN_SLOPE, k] / total, work[MEAN_BEND, k] / total
    return log(total * step * mode)
