"""Scheike and Sun's score (4) and its derivative (6), averaged exactly over the orders of a tie.

What is needed is `remaining[k]`: the expected Σr and Σr·x of the tied subjects who are left once
k have failed, under the order weights (1). Its last axis holds the value, then its gradient in β.
The weights are the chances of each order among independent exponentials whose rates are the risk
scores, so nothing has to be enumerated.
"""

from math import exp, expm1, log, sqrt

import numpy as np

from pbrepro.kernels.jit import helper, kernel
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.newton import Point

SMALL = 10  # up to this tie, 2^d subsets cost less than the integral


def expected_score(risk: RiskSets, beta: Array, frozen: Array | None = None) -> tuple[Point, Array]:
    """The score with its negative Jacobian, and the baseline hazard.

    The weights move with β as in (4), or stay at `frozen` as in the M-step's (3).
    """
    _, r, shift = risk.scores(beta)
    rate = r if frozen is None else risk.scores(frozen)[1]
    p, d, weighted = len(beta), int(risk.failures.max()), risk.count * r
    sums = risk.over_survivors(weighted, risk.x)
    hazard, score, jacobian = np.zeros(len(sums)), np.zeros(p), np.zeros((p, p))
    if np.isnan(r[0]):
        return Point(None, score * np.nan, jacobian), hazard
    _factors(
        r, rate, float(frozen is None), risk.x, risk.count, risk.ties, sums, hazard, score,
        jacobian, np.empty((d, p + 3)), np.empty((d, p + 1, p + 1)),
        np.empty((2 ** min(d, SMALL) + 1, p + 1)), np.empty((2, p + 2, p + 1, d + 2)),
    )  # fmt: skip
    jacobian += risk.outer(weighted * risk.over_times(hazard))
    return Point(None, score, jacobian), hazard * np.exp(-shift)


@kernel
def _factors(
    r: Array, rate: Array, moving: float, x: Array, count: Array, ties: Array, sums: Array,
    hazard: Array, score: Array, jacobian: Array,
    tie: Array, remaining: Array, chances: Array, polynomials: Array,
) -> None:  # fmt: skip
    """`tie` has a row for each failure: 1, its covariates, its risk score, and its rate."""
    p = x.shape[1]
    for j in range(len(ties)):
        d = 0
        for i in range(ties[j, 0], ties[j, 1]):
            for _ in range(int(count[i])):
                tie[d, 0], tie[d, p + 1], tie[d, p + 2] = 1.0, r[i], rate[i]
                for a in range(p):
                    tie[d, a + 1] = x[i, a]
                    score[a] += x[i, a]
                d += 1
        remaining[:d] = 0.0
        if d <= SMALL:
            _by_subsets(tie, d, moving, remaining, chances)
        else:
            _by_integral(tie, d, moving, remaining, polynomials)
        for k in range(d):
            share = 1 / (sums[j, 0] + remaining[k, 0, 0])
            hazard[j] += share
            for a in range(1, p + 1):
                mean = (sums[j, a] + remaining[k, a, 0]) * share
                score[a - 1] -= mean
                for c in range(1, p + 1):
                    change = remaining[k, a, c] - mean * (sums[j, c] + remaining[k, 0, c])
                    jacobian[a - 1, c - 1] += change * share


@helper
def _by_subsets(tie: Array, d: int, moving: float, remaining: Array, chances: Array) -> None:
    """Follow the chance, and its gradient, that each subset is the one to have failed so far."""
    p = remaining.shape[1] - 1
    chances[: 2**d] = 0.0
    chances[0, 0] = 1.0
    for failed in range(2**d - 1):
        k = d
        for c in range(p + 1):  # the last row sums the rates of those left
            chances[-1, c] = 0.0
        for i in range(d):
            if not failed >> i & 1:
                k -= 1
                for c in range(p + 1):
                    chances[-1, c] += tie[i, p + 2] * tie[i, c]
        chance, scale = chances[failed, 0], 1 / chances[-1, 0]
        for i in range(d):
            if not failed >> i & 1:
                after, share = failed | 1 << i, tie[i, p + 2] * scale
                for c in range(p + 1):
                    pull = moving * chance * (tie[i, c] - chances[-1, c] * scale) if c else 0.0
                    chances[after, c] += share * (chances[failed, c] + pull)
                    held = tie[i, p + 1] * (chances[failed, c] + (chance * tie[i, c] if c else 0.0))
                    for a in range(p + 1):
                        remaining[k, a, c] += held * tie[i, a]


@helper
def _by_integral(tie: Array, d: int, moving: float, remaining: Array, polynomials: Array) -> None:
    """Subject i is the (m + 1)-th with chance ∫ r·exp(-r·t)·P(m others have failed by t) dt.

    At each node one product of polynomials in m carries P, as channel 0, and the sums over i.
    Coefficient m sits at index m + 1, and only the window that is not negligible is kept.
    """
    p = remaining.shape[1] - 1
    total, slowest = 0.0, tie[0, p + 2]
    for i in range(d):
        total += tie[i, p + 2]
        slowest = min(slowest, tie[i, p + 2])
    # An unlikely order matters if it leaves a huge risk score for last.
    negligible = max(1e-16 * slowest / total, 1e-280)
    step = min(0.8 / sqrt(d), 0.42 / (1 + log(d)))
    t = 1e-7 / total
    while t * slowest < 32 + log(d):
        now, low, high = 0, 1, 1
        polynomials[0, :, :, 1] = 0.0
        polynomials[0, 0, 0, 1] = 1.0
        for i in range(d):
            u = min(tie[i, p + 2] * t, 750.0)
            alive, dead = exp(-u), -expm1(-u)
            old, new = polynomials[now], polynomials[1 - now]
            low, high = max(low, 1), high + 1
            for a in range(p + 2):
                source = tie[i, p + 1] * tie[i, a - 1] * u * alive * step if a else 0.0
                for c in range(p + 1):
                    old[a, c, low - 1] = old[a, c, high] = 0.0
                    x = tie[i, c] if c else 0.0
                    fading, growing = -moving * u * alive * x, (1 + moving * (1 - u)) * x
                    for m in range(low, high + 1):
                        new[a, c, m] = (
                            alive * old[a, c, m] + dead * old[a, c, m - 1]
                            + fading * (old[a, 0, m] - old[a, 0, m - 1])
                            + source * (old[0, c, m] + growing * old[0, 0, m])
                        )  # fmt: skip
            while new[0, 0, low] < negligible:
                low += 1
            while new[0, 0, high] < negligible:
                high -= 1
            now = 1 - now
        for m in range(max(low - 1, 1), min(high, d)):
            for a in range(p + 1):
                for c in range(p + 1):
                    remaining[m, a, c] += polynomials[now, a + 1, c, m + 1]
        t *= exp(step)
    for a in range(p + 1):
        for c in range(p + 1):
            for k in range(d - 2, 0, -1):  # from the (k + 1)-th to all who come after k
                remaining[k, a, c] += remaining[k + 1, a, c]
            for i in range(d):
                remaining[0, a, c] += tie[i, p + 1] * tie[i, a] * tie[i, c]
