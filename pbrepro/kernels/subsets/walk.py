"""From one time to the next: backwards through each band's times, from the lowest band up."""

from math import comb, factorial

import numpy as np
from numpy import exp, expm1, inf, log

from pbrepro.kernels.jit import helper
from pbrepro.kernels.risksets import Array
from pbrepro.kernels.subsets.arrays import TERMS, Light, Place, Rows, Times, Visited

CUT = 0.25  # the series' ratio is at most this, so it leaves 3e-12 of a subject's term
BAND = log(8)  # how far apart the levels of one band's times may lie


def _coefficient(m: int, q: int) -> float:
    """The coefficient of y^m ρ^(q-m) s^q in log(1 + y·expm1(ρs)/ρ)."""
    onto = sum((-1) ** (m - k) * comb(m, k) * k**q for k in range(m + 1))  # q! [u^q] expm1(u)^m
    return float((-1) ** (m + 1) * onto / (m * factorial(q)))


SERIES = np.array([[_coefficient(m + 1, q + 1) for q in range(TERMS)] for m in range(TERMS)])


@helper
def next_time(rows: Rows, times: Times, light: Light, at: Place) -> bool:
    """Move to the next time that is not done. False if there is none."""
    while True:
        j = at.time - 1
        while j >= 0 and times.level[j] > at.top:
            j -= 1
        at.time = j
        _release(rows, light, at)  # at j = -1 every row goes
        new_band = j < 0 and _open_band(times.level, at)
        if not new_band:
            return j >= 0
        at.to_come = at.to_go = len(rows.r)


@helper
def load_time(rows: Rows, times: Times, light: Light, visited: Visited, at: Place) -> None:
    """Bring in this time's risk set, and mark the time as done."""
    j = at.time
    times.level[j] = inf
    _admit(rows, light, visited.row, at)
    at.visits = at.heavies
    for i in range(times.ties[j, 0], times.ties[j, 1]):
        visited.row[at.visits] = i
        at.visits += 1
    hazard = exp(times.log_hazard[j])
    at.rho = exp(times.log_hazard[j] - at.top)
    _visit(rows, hazard, visited, at)


@helper
def _open_band(level: Array, at: Place) -> bool:
    """Start on the lowest of the times that are left, and on those near it."""
    lowest = inf
    for j in range(len(level)):
        if level[j] < lowest:
            lowest = level[j]
    top = lowest
    for j in range(len(level)):
        if top < level[j] <= lowest + BAND:
            top = level[j]
    at.top, at.unit, at.time, at.heavies = top, exp(top), len(level), 0
    return lowest < inf


@helper
def _release(rows: Rows, light: Light, at: Place) -> None:
    """Take out the light rows that enter after this time."""
    while at.to_go > 0 and rows.first[rows.by_first[at.to_go - 1]] > at.time:
        at.to_go -= 1
        i = rows.by_first[at.to_go]
        if light.scaled[i] > 0:
            _take_share(light, i, rows.counts[i])
            if at.time >= 0:
                _add_powers(light, rows.x, i, -rows.counts[i])
            light.scaled[i] = 0.0
            at.lights -= 1
    for q in range(0 if at.lights else TERMS):  # once none is left, forget the rounding error
        for a in range(len(light.sums)):
            light.sums[a, q] = 0.0
        for c in range(len(light.gathered)):
            light.gathered[c, q] = 0.0


@helper
def _admit(rows: Rows, light: Light, heavy: Array, at: Place) -> None:
    """Keep the heavy rows that are still at risk, and sort the newcomers into light and heavy."""
    j, heavies = at.time, 0
    for k in range(at.heavies):
        heavy[heavies] = heavy[k]
        heavies += rows.first[heavy[k]] <= j
    i = at.to_come - 1
    while i >= 0 and rows.stop[i] > j:
        if rows.first[i] <= j:
            scaled = rows.r[i] * at.unit
            if scaled <= CUT:
                light.scaled[i] = scaled + 1e-300  # 0 would mean that it is not light
                _take_share(light, i, -rows.counts[i])
                _add_powers(light, rows.x, i, rows.counts[i])
                at.lights += 1
            else:
                heavy[heavies] = i
                heavies += 1
        i -= 1
    at.to_come, at.heavies = i + 1, heavies


@helper
def _add_powers(light: Light, x: Array, i: int, count: float) -> None:
    """Put `count` subjects of row i into the running sums. A negative count takes them out."""
    sums, scaled = light.sums, light.scaled[i]
    for a in range(len(sums)):
        value, power = count * x[i, a - 1] if a else count, 1.0
        for q in range(TERMS):
            power *= scaled
            sums[a, q] += value * power


@helper
def _take_share(light: Light, i: int, count: float) -> None:
    """Give `count` subjects of row i all that has been gathered so far."""
    for c in range(len(light.gathered)):
        share = 0.0
        for q in range(TERMS):
            share = share * light.scaled[i] + light.gathered[c, TERMS - 1 - q]
        light.shares[i, c] += count * share * light.scaled[i]


@helper
def _visit(rows: Rows, hazard: float, visited: Visited, at: Place) -> None:
    """Load each visited subject's log odds, and their derivatives."""
    for k in range(at.visits):
        i = visited.row[k]
        log_odds, slope, bend = rows.eta[i], 1.0, 0.0
        u = hazard * rows.r[i]
        if u > 0:  # the PB likelihood
            u = u if u < 1e130 else 1e130
            slope = u / -expm1(-u)
            log_odds += u - log(slope)
            bend = slope * (1 - (slope - u))
        visited.log_odds[k] = log_odds
        visited.slope[k] = slope
        visited.bend[k] = bend
        visited.counts[k] = count = rows.counts[i]
        for a in range(rows.x.shape[1]):
            visited.x[a, k] = count * slope * rows.x[i, a]


@helper
def expand(light: Light, at: Place, most: int) -> None:
    """Turn the sums of powers of s into the `series` in y = κ/unit, of degree at most `most`."""
    sums, series, order = light.sums, light.series, 0
    while order < TERMS and sums[0, order] > 1e-14:
        order += 1
    at.order, at.degree = order, order if order < most else most
    for m in range(at.degree):
        for a in range(len(sums)):
            total, power = 0.0, 1.0
            for q in range(m, order if at.rho > 0 else m + 1):
                total += SERIES[m, q] * power * (q + 1 if a else 1) * sums[a, q]
                power *= at.rho
            series[m, a] = total
