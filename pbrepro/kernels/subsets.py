"""The chance that just these d fail, given that d do: ∏_D w / e_d(w), in linear time.

The odds are w = expm1(λr)/λ for the PB likelihood, and their limit w = r at λ = 0 for Cox's
discrete one. docs/numerics.md derives what follows; `pbrepro.plain` has the recursion that it is
tested against. In short:

- Tilt the odds by κ so that d failures are expected. The chance of d is then large, and a dozen
  or so nodes of the characteristic function give it and its derivatives.
- A *light* survivor, whose odds are small, enters only through running sums of powers of r.
  The *heavy* ones and the failures are visited one by one.
- Times whose κ and λ are alike form a band, and share one cut between light and heavy.
"""

from math import atan2, cos, exp, expm1, factorial, inf, log, log1p, pi, sin, sqrt

import numpy as np
from scipy.special import stirling2

from pbrepro.kernels.jit import helper, kernel
from pbrepro.kernels.risksets import Array, RiskSets, gram
from pbrepro.newton import Point

TERMS = 16
CUT = 0.25  # the series' ratio is at most this, so it leaves 3e-12 of a subject's term
BAND = log(8)
HEADROOM = log(2)  # a band's top is twice its largest κ or λ,
CEILING = log(0.75)  # and the series converges while κ stays below this share of it
MAX_NODES = 32

# log(1 + y·expm1(ρa)/ρ) = Σ_m Σ_q SERIES[m-1, q-1] · y^m ρ^(q-m) a^q
SERIES = np.array([
    [(-1) ** (m + 1) * factorial(m - 1) * stirling2(q, m, exact=True) / factorial(q)
     for q in range(1, TERMS + 1)] for m in range(1, TERMS + 1)
])  # fmt: skip

# What is kept of each subject who is visited: log w and its first two derivatives in log r, and
# so on. From X on come the covariates times SLOPE and COUNT.
LOG_ODDS, SLOPE, BEND, COUNT, FAILS, P, Q, CURVATURE, REAL, IMAGINARY, X = range(11)
# What is kept of each node ζ: ζ - 1, its weight, ζ^m - 1 for m = 0, 1, ..., and the score there.
TURN, WEIGHT, POWER, SCORE = 0, 1, 2, 3 + TERMS


def conditional(
    risk: RiskSets, beta: Array, log_hazard: Array | None = None, x: Array | None = None
) -> Point:
    """The PB likelihood with `log_hazard` held fixed where `x` is zero, or else the discrete."""
    return _evaluate(risk, beta, log_hazard, x, False)[0]


def baseline_odds(risk: RiskSets, beta: Array) -> Array:
    """The odds θ at each time for which the probabilities θr/(1 + θr) sum to d."""
    return np.exp(np.where(risk.survivors > 0, _evaluate(risk, beta, None, None, True)[1], inf))


def _evaluate(
    risk: RiskSets, beta: Array, log_hazard: Array | None, x: Array | None, tilt_only: bool
) -> tuple[Point, Array]:
    eta, r, shift = risk.scores(beta)
    (n, p), x = risk.x.shape, risk.x if x is None else x
    log_hazard = np.full(len(risk.times), -inf) if log_hazard is None else log_hazard + shift
    weighted = risk.count * r
    tilt, scale = risk.over_failures(weighted), risk.over_survivors(weighted).ravel()
    curvature, score, information = np.zeros(n), np.zeros(p), np.zeros((p, p))
    if not _guess(tilt, scale, risk.failures, risk.survivors, log_hazard):
        return Point(np.nan, score, information), tilt
    loglik = _sweep(
        eta, r, x, risk.count, risk.first, risk.stop, risk.by_first, risk.ties, risk.failures,
        log_hazard, tilt, scale, tilt_only, curvature, score, information,
        np.zeros(n), np.empty(n, np.int64), np.empty((X + p, n)), np.zeros((TERMS, p + 1)),
        np.empty((TERMS, p + 1)), np.zeros((2, TERMS)), np.zeros((SCORE + p, MAX_NODES), complex),
        np.empty((2, p)),
    )  # fmt: skip
    information += information.T  # the kernel fills one triangle, and half of the diagonal
    return Point(loglik, score, information + gram(x, curvature)), tilt - shift


@kernel
def _guess(tilt: Array, scale: Array, d: Array, survivors: Array, log_hazard: Array) -> bool:
    """Turn the failures' and survivors' total risks into a first log κ, and each time's scale.

    The guess is close to Efron's hazard. It is false if the risk scores are out of range.
    """
    for j in range(len(d)):
        ratio = min(max(tilt[j] / scale[j], 1e-9), 1e30)
        tilt[j] = log(d[j] / (tilt[j] + scale[j]) * (1 + 1 / ratio) * log1p(ratio))
        if not (abs(tilt[j]) < inf and (log_hazard[j] < inf or survivors[j] == 0)):
            return False
        # Where the whole risk set fails the factor is 1, so there is nothing to do.
        scale[j] = max(tilt[j], log_hazard[j]) + HEADROOM if survivors[j] else inf
    return True


@kernel
def _sweep(
    eta: Array, r: Array, x: Array, count: Array, first: Array, stop: Array, by_first: Array,
    ties: Array, failures: Array, log_hazard: Array, tilt: Array, scale: Array, tilt_only: bool,
    curvature: Array, score: Array, information: Array, light: Array, heavy: Array, work: Array,
    sums: Array, series: Array, terms: Array, nodes: Array, vectors: Array,
) -> float:  # fmt: skip
    """Go back through the times of each band, from the lowest band up.

    `light[i]` is a light row's scaled risk while it is in the running `sums`. `terms[0]` gathers
    the weights that light rows' powers get in the information; a row takes what is gathered
    between its coming and going. `scale[j]` becomes infinite once time j is done.
    """
    (n, p), loglik = x.shape, 0.0
    while True:
        lowest = inf
        for j in range(len(scale)):
            lowest = min(lowest, scale[j])
        if lowest == inf:
            break
        top = lowest
        for j in range(len(scale)):
            top = max(top, scale[j]) if scale[j] <= lowest + BAND else top
        unit, coming, going, lights, heavies = exp(top), n - 1, n - 1, 0, 0
        for j in range(len(scale) - 1, -2, -1):  # at j = -1 every row goes
            if j >= 0 and scale[j] > top:
                continue
            while going >= 0 and first[by_first[going]] > j:
                i = by_first[going]
                going -= 1
                if light[i] > 0:
                    curvature[i] += _tally(sums, terms, x, i, light[i], count[i], -1.0 * (j >= 0))
                    light[i] = 0.0
                    lights -= 1
            if lights == 0:  # forget the rounding error
                for q in range(TERMS):
                    terms[0, q] = 0.0
                    for a in range(p + 1):
                        sums[q, a] = 0.0
            if j < 0:
                break
            size = 0
            for k in range(heavies):
                heavy[size] = heavy[k]
                size += first[heavy[k]] <= j
            while coming >= 0 and stop[coming] > j:
                i = coming
                coming -= 1
                if first[i] <= j and r[i] * unit <= CUT:
                    light[i] = max(r[i] * unit, 1e-300)
                    curvature[i] -= _tally(sums, terms, x, i, light[i], count[i], 1.0)
                    lights += 1
                elif first[i] <= j:
                    heavy[size] = i
                    size += 1
            heavies = size
            for i in range(ties[j, 0], ties[j, 1]):
                heavy[size] = i
                size += 1

            hazard = exp(log_hazard[j])
            for k in range(size):
                i = heavy[k]
                u = min(hazard * r[i], 1e130) if hazard > 0 else 0.0
                slope = u / -expm1(-u) if u > 0 else 1.0
                work[LOG_ODDS, k] = eta[i] + (u - log(slope)) if u > 0 else eta[i]
                work[SLOPE, k], work[BEND, k] = slope, slope * (1 - (slope - u))
                work[COUNT, k], work[FAILS, k], work[CURVATURE, k] = count[i], k >= heavies, 0.0
                for a in range(p):
                    work[X + a, k] = count[i] * slope * x[i, a]

            # From power sums of r to the light rows' Σ log(1 + y·w), as a polynomial in y.
            order, rho = 0, exp(log_hazard[j] - top)
            while order < TERMS and sums[order, 0] > 1e-14:
                order += 1
            single = failures[j] == 1 and not tilt_only
            degree = min(order, 1) if single else order
            for m in range(degree):
                for a in range(p + 1):
                    series[m, a] = 0.0
                power = 1.0
                for q in range(m, order if rho > 0 else m + 1):
                    series[m, 0] += SERIES[m, q] * power * sums[q, 0]
                    weight = SERIES[m, q] * power * (q + 1)
                    for a in range(1, p + 1):
                        series[m, a] += weight * sums[q, a]
                    power *= rho

            if single:
                loglik += _one_failure(
                    work, size, series, degree, top, terms, vectors, score, information
                )
            else:
                ceiling = top + CEILING if lights else inf
                tilt[j], spread = _tilt(
                    work, size, series, degree, top, tilt[j], ceiling, tilt_only
                )
                if tilt[j] > ceiling:  # the guess was too low: try again in a higher band
                    scale[j] = tilt[j] + HEADROOM
                    continue
                if not tilt_only:
                    loglik += _fourier(
                        work, size, series, degree, top, tilt[j], spread, failures[j],
                        terms, nodes, vectors, score, information,
                    )  # fmt: skip
            scale[j] = inf
            for k in range(size):
                curvature[heavy[k]] += work[COUNT, k] * work[CURVATURE, k]
            for m in range(degree):
                power = terms[1, m]
                for q in range(m, order if rho > 0 else m + 1):
                    terms[0, q] += SERIES[m, q] * power * (q + 1) ** 2
                    power *= rho
    for a in range(p):
        information[a, a] /= 2
    return loglik


@helper
def _tally(
    sums: Array, terms: Array, x: Array, i: int, light: float, count: float, sign: float
) -> float:
    """Move row i's powers into or out of the sums, and weigh them by the terms so far."""
    power, weight = count * light, 0.0
    for q in range(TERMS):
        if power < 1e-17:
            break
        weight += terms[0, q] * power
        if sign != 0:
            sums[q, 0] += sign * power
            for a in range(x.shape[1]):
                sums[q, a + 1] += sign * power * x[i, a]
        power *= light
    return weight


@helper
def _one_failure(
    work: Array, size: int, series: Array, degree: int, top: float,
    terms: Array, vectors: Array, score: Array, information: Array,
) -> float:  # fmt: skip
    """With d = 1 the factor is w/Σw. The failure, who comes last, may hold nearly all of Σw."""
    last, largest = size - 1, -top if degree else -inf
    for k in range(size):
        largest = max(largest, work[LOG_ODDS, k])
    y = exp(-top - largest) if degree else 0.0
    others = y * series[0, 0] if degree else 0.0
    for k in range(size):
        work[P, k] = exp(work[LOG_ODDS, k] - largest)
        others += work[COUNT, k] * work[P, k] if k < last else 0.0
    total = others + work[P, last]
    own, others, terms[1, 0] = work[P, last] / total, others / total, y / total
    for k in range(last):
        work[P, k] /= total
        work[CURVATURE, k] = work[P, k] * (work[SLOPE, k] ** 2 + work[BEND, k])
    work[CURVATURE, last] = others * (own * work[SLOPE, last] ** 2 - work[BEND, last])
    for a in range(len(score)):
        mean = terms[1, 0] * series[0, a + 1] if degree else 0.0
        for k in range(last):
            mean += work[P, k] * work[X + a, k]
        score[a] += others * work[X + a, last] - mean
        vectors[0, a], vectors[1, a] = mean, own * work[X + a, last]
        both = mean + vectors[1, a]
        for b in range(a + 1):
            information[a, b] -= both * vectors[0, b] + mean * vectors[1, b]
    return work[LOG_ODDS, last] - largest - log(total)


@helper
def _tilt(
    work: Array, size: int, series: Array, degree: int, top: float,
    tilt: float, ceiling: float, exact: bool,
) -> tuple[float, float]:  # fmt: skip
    """Find log κ, leave the tilted probabilities in `work`, and return their sum's variance too.

    They sum to d when the survivors' Σp equals the failures' Σq. Newton's method on the log of
    that ratio is nearly linear in the tails; a bracket guards it.
    """
    low, high, reach = -inf, inf, 4.0
    for _ in range(400):
        rising = falling = rising_spread = falling_spread = 0.0
        y, power = exp(tilt - top), 1.0
        for m in range(degree):
            power *= y
            rising += (m + 1) * power * series[m, 0]
            rising_spread += (m + 1) ** 2 * power * series[m, 0]
        for k in range(size):
            odds = exp(-abs(work[LOG_ODDS, k] + tilt))
            likelier = 1 / (1 + odds)
            rarer = odds * likelier
            p, q = (likelier, rarer) if work[LOG_ODDS, k] + tilt > 0 else (rarer, likelier)
            work[P, k], work[Q, k] = p, q
            if work[FAILS, k]:
                falling += work[COUNT, k] * q
                falling_spread += work[COUNT, k] * p * q
            else:
                rising += work[COUNT, k] * p
                rising_spread += work[COUNT, k] * p * q
        spread = rising_spread + falling_spread
        if abs(rising - falling) <= (1e-11 * falling if exact else 0.05 + 0.7 * sqrt(spread)):
            return tilt, spread
        low, high = (tilt, high) if rising < falling else (low, tilt)
        step = log(falling / rising) / (rising_spread / rising + falling_spread / falling)
        if not abs(step) < reach:
            step = reach if rising < falling else -reach
            reach *= 2
        if tilt == ceiling and step > 0:
            return tilt + step + 1e-9, spread
        tilt = min(tilt + step if low < tilt + step < high else (low + high) / 2, ceiling)
    return tilt, np.nan


@helper
def _fourier(
    work: Array, size: int, series: Array, degree: int, top: float, tilt: float, spread: float,
    d: float, terms: Array, nodes: Array, vectors: Array, score: Array, information: Array,
) -> float:  # fmt: skip
    """Invert the characteristic function at d, and differentiate at the same nodes.

    Nodes come in conjugate pairs, so one of each is kept, with twice its weight.
    """
    if not spread >= 0:
        return np.nan
    points = int(8.4 * sqrt(spread) + 9) | 1
    angle, used, turn = 2 * pi / points, 0, 0j
    step = complex(-2 * sin(angle / 2) ** 2, sin(angle))
    while 2 * used < points and -turn.real * spread < 29:  # beyond that the nodes vanish
        nodes[TURN, used], nodes[WEIGHT, used] = turn, complex(0.0, -d * angle * used)
        turn += step * (1 + turn)
        used += 1

    # The weights: first their logs, from the light rows and from rows with counts.
    p, y, loglik, power = len(score), exp(tilt - top), 0.0, 1.0
    for m in range(degree):
        power *= y
        terms[1, m] = power
        coefficient = series[m, 0] * power
        loglik -= coefficient
        for t in range(used):
            turned = nodes[POWER + m, t] + nodes[TURN, t] + nodes[POWER + m, t] * nodes[TURN, t]
            nodes[POWER + m + 1, t] = turned
            nodes[WEIGHT, t] += _times(coefficient, turned)
    for k in range(size):
        count, chance = work[COUNT, k], work[P, k]
        outcome = chance if work[FAILS, k] else work[Q, k]
        loglik += count * (log(outcome) if outcome > 1e-300 else -abs(work[LOG_ODDS, k] + tilt))
        for t in range(used if count != 1 else 0):
            turn = _times(chance, nodes[TURN, t])
            logged = complex(log1p(2 * turn.real * work[Q, k]) / 2, atan2(turn.imag, 1 + turn.real))
            nodes[WEIGHT, t] += _times(count, logged)
    for t in range(used):
        logged = nodes[WEIGHT, t]
        length = exp(logged.real) * (2 if t else 1)
        nodes[WEIGHT, t] = complex(length * cos(logged.imag), length * sin(logged.imag))
    for k in range(size):
        chance = work[P, k]
        for t in range(used if work[COUNT, k] == 1 else 0):
            nodes[WEIGHT, t] *= 1 + _times(chance, nodes[TURN, t])
    total = 0.0
    for t in range(used):
        total += nodes[WEIGHT, t].real

    # The score at each node, and the visited rows' weights in the information.
    for t in range(used):
        zeta = 1 + nodes[TURN, t]
        nodes[WEIGHT, t] = weight = _times(1 / total, nodes[WEIGHT, t])
        for k in range(size):
            failing = _times(work[P, k], zeta)
            factor = failing + work[Q, k]
            inverse = _times(1 / (factor.real**2 + factor.imag**2), factor.conjugate())
            failing, surviving = failing * inverse, _times(work[Q, k], inverse)
            residual = surviving if work[FAILS, k] else -failing
            bent = _times(work[SLOPE, k] ** 2, failing * surviving)
            work[CURVATURE, k] += (weight * (bent - _times(work[BEND, k], residual))).real
            work[REAL, k], work[IMAGINARY, k] = residual.real, residual.imag
        for a in range(p):
            real = imaginary = 0.0
            for k in range(size):
                real += work[REAL, k] * work[X + a, k]
                imaginary += work[IMAGINARY, k] * work[X + a, k]
            nodes[SCORE + a, t] = complex(real, imaginary)
    for m in range(degree):
        for a in range(p):
            coefficient = series[m, a + 1] * terms[1, m]
            for t in range(used):
                nodes[SCORE + a, t] -= _times(coefficient, 1 + nodes[POWER + m + 1, t])
        moment = 1.0
        for t in range(used):
            moment += (nodes[WEIGHT, t] * nodes[POWER + m + 1, t]).real
        terms[1, m] *= moment

    for a in range(p):
        vectors[0, a] = 0.0
        for t in range(used):
            share = nodes[WEIGHT, t] * nodes[SCORE + a, t]
            vectors[0, a] += share.real
            for b in range(a + 1):
                information[a, b] += (share * nodes[SCORE + b, t]).real
        score[a] += vectors[0, a]
        for b in range(a + 1):
            information[a, b] -= vectors[0, a] * vectors[0, b]
    return loglik - log(total / points)


@helper
def _times(real: float, z: complex) -> complex:
    """Two multiplications, where `real * z` would take four."""
    return complex(real * z.real, real * z.imag)
