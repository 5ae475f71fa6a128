"""The tilt κ, at which the chances κw/(1 + κw) of a risk set sum to its d."""

from math import exp, inf, log, log1p, nan, sqrt

import numpy as np

from pbrepro.kernels.jit import helper, kernel
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.kernels.subsets.arrays import Light, Place, Times, Visited

HEADROOM = log(2)  # a band's top is twice its largest κ or λ,
CEILING = log(0.75)  # and the series converges while κ stays below this share of it


def guess_tilts(risk: RiskSets, r: Array, log_hazard: Array) -> Times | None:
    """The times with a first κ for each, or None if the risk scores are out of range."""
    weighted = risk.count * r
    times = Times(risk.ties, risk.failures, log_hazard, *np.empty((2, len(log_hazard))))
    failed, survived = risk.over_failures(weighted), risk.over_survivors(weighted).ravel()
    return times if _guess(times, failed, survived, risk.survivors) else None


@kernel
def _guess(times: Times, failed: Array, survived: Array, survivors: Array) -> bool:
    """Guess from the failures' and survivors' total risks. It is close to Efron's hazard."""
    for j in range(len(failed)):
        ratio = min(max(failed[j] / survived[j], 1e-9), 1e30)
        hazard = times.failures[j] / (failed[j] + survived[j])
        times.tilt[j] = tilt = log(hazard * (1 + 1 / ratio) * log1p(ratio))
        times.level[j] = max(tilt, times.log_hazard[j]) + HEADROOM
        if not abs(tilt) < inf:
            return False
        if survivors[j] == 0:  # where the whole risk set fails the factor is 1: nothing to do
            times.level[j] = inf
        elif not times.log_hazard[j] < inf:
            return False
    return True


@helper
def find_tilt(times: Times, light: Light, visited: Visited, at: Place, exact: bool) -> bool:
    """Solve for this time's κ, and leave its `p`, `q` and `spread`.

    The chances sum to d when the survivors' Σp equals the failures' Σq. Newton's method on the
    log of that ratio is nearly linear in the tails; a bracket guards it. If κ proves too high for
    this band, the time is put off to a higher one and the result is false.
    """
    tilt, ceiling = times.tilt[at.time], at.top + CEILING if at.lights else inf
    low, high, reach = -inf, inf, 4.0
    for _ in range(400):
        times.tilt[at.time] = tilt
        rising, rising_spread, falling, falling_spread = _balance(light, visited, at, tilt)
        at.spread = rising_spread + falling_spread
        if abs(rising - falling) <= (1e-11 * falling if exact else 0.05 + 0.7 * sqrt(at.spread)):
            return True
        step = log(falling / rising) / (rising_spread / rising + falling_spread / falling)
        if not abs(step) < reach:
            step = reach if rising < falling else -reach
            reach *= 2
        if tilt == ceiling and step > 0:
            times.tilt[at.time] = tilt + step + 1e-9
            times.level[at.time] = times.tilt[at.time] + HEADROOM
            return False
        if rising < falling:
            low = tilt
        else:
            high = tilt
        tilt = min(tilt + step if low < tilt + step < high else (low + high) / 2, ceiling)
    at.spread = nan
    return True


@helper
def _balance(
    light: Light, visited: Visited, at: Place, tilt: float
) -> tuple[float, float, float, float]:
    """At this log κ: the survivors' Σp and Σpq, then the failures' Σq and Σpq."""
    rising = falling = rising_spread = falling_spread = 0.0
    y, power = exp(tilt - at.top), 1.0
    for m in range(at.degree):
        power *= y
        term = (m + 1) * power * light.series[m, 0]
        rising += term
        rising_spread += (m + 1) * term
    for k in range(at.size):
        log_odds, count = visited.log_odds[k] + tilt, visited.count[k]
        odds = exp(-abs(log_odds))
        likelier = 1 / (1 + odds)
        rarer = odds * likelier
        visited.p[k] = p = likelier if log_odds > 0 else rarer
        visited.q[k] = q = rarer if log_odds > 0 else likelier
        if k < at.heavies:
            rising += count * p
            rising_spread += count * p * q
        else:
            falling += count * q
            falling_spread += count * p * q
    return rising, rising_spread, falling, falling_spread
