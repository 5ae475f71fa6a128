"""The discrete likelihood by row and by time, against a sum over every subset."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from pbrepro.kernels.risksets import Arrays, RiskSets
from pbrepro.kernels.subsets.sweeps import conditional, discrete_parts

BETA = np.array([0.9, -0.6])


def sample(seed, n, times, counts):
    """Single failures, ties, late entrants, and a last time at which everyone fails."""
    random = np.random.default_rng(seed)
    time = np.append(random.integers(1, times + 1, n - 2), [times + 1, times + 1]).astype(float)
    event = (random.random(n) < 0.45) | (time > times)
    entry = np.floor(time * random.random(n) ** 3)
    count = random.integers(1, 3, n).astype(float) if counts else None
    return RiskSets(Arrays(time, event, random.normal(size=(n, 2)), entry=entry, count=count))


def enumerated(risk, j):
    """One time's subjects: their rows, residuals, score, information, centre and variance."""
    fails = risk.event & (risk.stop == j)
    rows = np.flatnonzero(fails | (risk.first <= j) & (j < risk.stop))
    rows = rows.repeat(risk.count[rows].astype(int))
    x, failed = risk.x[rows], fails[rows]
    subsets = np.array(list(combinations(range(len(rows)), failed.sum())))
    totals = x[subsets].sum(axis=1)
    chance = special.softmax(totals @ BETA)
    residual = failed - np.bincount(subsets.ravel(), chance.repeat(failed.sum()))
    gaps = totals - chance @ totals
    return rows, failed, residual, gaps.T * chance @ gaps


def tilted_variances(eta, d):
    tilt = optimize.brentq(lambda t: special.expit(eta + t).sum() - d, -50, 50, xtol=1e-14)
    return special.expit(eta + tilt) * special.expit(-eta - tilt)


CASES = [(1, 12, 3, True), (2, 16, 8, True), (3, 30, 12, False), (4, 40, 60, False)]


@pytest.mark.parametrize("case", CASES)
def test_discrete_parts_equal_enumeration(case):
    risk = sample(*case)
    parts = discrete_parts(risk, BETA)
    martingale, score = np.zeros(len(risk.x)), np.zeros(risk.x.shape)
    for j in range(len(risk.times)):
        rows, failed, residual, _ = enumerated(risk, j)
        x = risk.x[rows]
        if failed.all():
            assert not np.any([*parts.center[j], *parts.score_by_time[j], parts.variance[j]])
            continue
        spread = tilted_variances(x @ BETA, failed.sum())
        center = spread @ x / spread.sum()
        assert_allclose(parts.center[j], center, atol=1e-9)
        assert_allclose(parts.variance[j], 1 / spread.sum(), rtol=1e-8)
        assert_allclose(parts.score_by_time[j], residual @ x, atol=1e-10)
        mean = special.softmax(x @ BETA) @ x if failed.sum() == 1 else center
        np.add.at(martingale, rows, residual / risk.count[rows])
        np.add.at(score, rows, (residual / risk.count[rows])[:, None] * (x - mean))
    assert_allclose(parts.martingale, martingale, atol=1e-10)
    assert_allclose(parts.score, score, atol=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_weights_by_time_weigh_each_score_and_information(case):
    risk = sample(*case)
    weights = np.resize([1.5, 0, -0.7, 2], len(risk.times))
    score, information = np.zeros(2), np.zeros((2, 2))
    for j, weight in enumerate(weights):
        rows, _, residual, own = enumerated(risk, j)
        score += weight * residual @ risk.x[rows]
        information += weight * own
    point = conditional(risk, BETA, by_time=weights)
    assert_allclose(point.score, score, atol=1e-9)
    assert_allclose(point.information, information, atol=1e-9)
