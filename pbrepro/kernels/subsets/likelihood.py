"""The PB and discrete likelihoods, and the discrete baseline: one sweep over the times for each."""

from typing import NamedTuple

import numpy as np

from pbrepro.kernels.jit import helper, kernel
from pbrepro.kernels.risksets import Array, RiskSets, gram
from pbrepro.kernels.subsets.arrays import (
    TERMS,
    Light,
    Place,
    Room,
    Rows,
    Times,
    Visited,
    make_room,
)
from pbrepro.kernels.subsets.factor import many_failures, one_failure
from pbrepro.kernels.subsets.tilt import find_tilt, guess_tilts
from pbrepro.kernels.subsets.walk import SERIES, expand, next_time
from pbrepro.newton import Point


class _Totals(NamedTuple):
    """The sums over the times."""

    by_time: Array  # each time's weight in them
    score: Array
    information: Array  # all but its Σ x xᵀ terms, whose weights are the rows' shares


def conditional(
    risk: RiskSets,
    beta: Array,
    log_hazard: Array | None = None,
    x: Array | None = None,
    by_time: Array | None = None,
) -> Point:
    """The PB likelihood with the baseline `log_hazard` held fixed, or else the discrete one.

    Row i's cumulative hazard in interval j is exp(log_hazard[j] + η_i). The derivatives take `x`,
    if it is given, for the slope of that exponent in β. `by_time` weighs each time's terms.
    """
    rows, shift = rows_at(risk, beta, x)
    (n, p), size = rows.x.shape, len(risk.times)
    log_hazard = np.full(size, -np.inf) if log_hazard is None else log_hazard + shift
    weights = np.ones(size) if by_time is None else np.array(by_time, float)
    totals = _Totals(weights, np.zeros(p), np.zeros((p, p)))
    times = guess_tilts(risk, rows.r, log_hazard)
    if times is None:
        return Point(np.nan, totals.score, totals.information)
    if by_time is not None:
        times.level[weights == 0] = np.inf
    room = make_room(n, p, 1)
    loglik = _sweep(rows, times, room, totals, False)
    return Point(loglik, totals.score, totals.information + gram(rows.x, room.light.shares.ravel()))


def baseline_odds(risk: RiskSets, beta: Array) -> Array:
    """The odds θ at each time for which the probabilities θr/(1 + θr) sum to d."""
    n, size = len(risk.x), len(risk.times)
    rows, shift = rows_at(risk, beta, np.empty((n, 0)))  # no derivative is needed
    times = guess_tilts(risk, rows.r, np.full(size, -np.inf))
    if times is None:
        return np.full(size, np.nan)
    _sweep(rows, times, make_room(n, 0, 0), _Totals(np.ones(0), np.ones(0), np.ones((0, 0))), True)
    return np.exp(np.where(risk.survivors > 0, times.tilt - shift, np.inf))


def rows_at(risk: RiskSets, beta: Array, x: Array | None = None) -> tuple[Rows, float]:
    """The rows at this β, and the shift that was taken off their log risk scores."""
    eta, r, shift = risk.scores(beta)
    x = risk.x if x is None else np.ascontiguousarray(x)
    return Rows(eta, r, x, risk.count, risk.first, risk.stop, risk.by_first), shift


@kernel
def _sweep(rows: Rows, times: Times, room: Room, totals: _Totals, tilt_only: bool) -> float:
    """Return the log-likelihood and fill the totals, or only solve for each κ exactly."""
    light, visited, at, information = room.light, room.visited, room.place[0], totals.information
    loglik = 0.0
    while next_time(rows, times, light, visited, at):
        j = at.time
        single = times.failures[j] == 1 and not tilt_only
        expand(light, at, 1 if single else TERMS)
        if not single and (not find_tilt(times, light, visited, at, tilt_only) or tilt_only):
            continue
        weight, d = totals.by_time[j], times.failures[j]
        if single:
            loglik += weight * one_failure(room, weight, information)
        else:
            loglik += weight * many_failures(room, times.tilt[j], d, weight, information)
        for a in range(len(totals.score)):
            totals.score[a] += weight * room.score[a]
        _share_curvature(light, visited, at, weight)
    for a in range(len(information)):
        for b in range(a):
            information[b, a] = information[a, b]
    return loglik


@helper
def _share_curvature(light: Light, visited: Visited, at: Place, weight: float) -> None:
    """Add this time's part to each row's share: the weight of its x xᵀ in the information."""
    for k in range(at.size):
        slope = visited.slope[k]
        curvature = slope * slope * visited.variance[k] - visited.bend[k] * visited.residual[k]
        light.shares[visited.row[k], 0] += weight * visited.count[k] * curvature
    for m in range(at.degree):
        power = weight * light.multiplier[m]
        for q in range(m, at.order if at.rho > 0 else m + 1):
            light.gathered[0, q] += SERIES[m, q] * power * (q + 1) * (q + 1)
            power *= at.rho
