"""The likelihoods as the papers define them, by brute force. It shares no code with pbrepro."""

from itertools import combinations, permutations
from math import prod

import numpy as np
import pandas as pd
from scipy import optimize


def event_times(data):
    """At each event time of each stratum, the covariates of those at risk, and who fails."""
    for _, rows in data.groupby("stratum" if "stratum" in data else lambda _: 0):
        for t in np.unique(rows.time[rows.event == 1]):
            risk = rows[(rows.time >= t) & (rows.get("entry", -1) < t)]
            yield (
                risk.filter(like="x").to_numpy(),
                ((risk.time == t) & (risk.event == 1)).to_numpy(),
            )


def breslow(r, failed, hazard):
    return r[failed].prod() / r.sum() ** failed.sum()


def efron_denominators(r, failed):
    d = failed.sum()
    return r[~failed].sum() + r[failed].sum() * (d - np.arange(d)) / d


def efron(r, failed, hazard):
    return r[failed].prod() / efron_denominators(r, failed).prod()


def discrete(r, failed, hazard):
    return r[failed].prod() / sum(map(prod, combinations(r, failed.sum())))


def pb(r, failed, hazard):
    p, q = -np.expm1(-hazard * r), np.exp(-hazard * r)
    subsets = [np.isin(range(len(r)), s) for s in combinations(range(len(r)), failed.sum())]
    return np.where(failed, p, q).prod() / np.where(subsets, p, q).prod(axis=1).sum()


def marginal(r, failed, hazard):
    return sum(
        prod(score / (r[~failed].sum() + sum(order[k:])) for k, score in enumerate(order))
        for order in permutations(r[failed])
    )


def cloglog(r, failed, hazard):
    if failed.all():
        return 1.0

    def slope(log_hazard):
        u = np.exp(log_hazard) * r
        return (u * np.exp(-u) / -np.expm1(-u))[failed].sum() - u[~failed].sum()

    u = np.exp(optimize.brentq(slope, -200, 200, xtol=1e-13)) * r
    return np.where(failed, -np.expm1(-u), np.exp(-u)).prod()


def loglik(factor, data, initial=None, origin=0):
    """A function of β. PB's baseline is Efron's at `initial`, held fixed at `origin`."""
    times = [(x - origin, failed) for x, failed in event_times(data)]
    hazards = [
        None if initial is None else (1 / efron_denominators(np.exp(x @ initial), failed)).sum()
        for x, failed in times
    ]
    return lambda beta: sum(
        np.log(factor(np.exp(x @ beta), failed, hazard))
        for (x, failed), hazard in zip(times, hazards, strict=True)
    )


def em_score(data):
    """Scheike and Sun's (4), by enumerating the orders."""
    times = list(event_times(data))

    def score(beta):
        total = 0
        for x, failed in times:
            r = np.exp(x @ beta)
            terms = r[:, None] * np.column_stack([np.ones(len(r)), x])
            left = 0
            for order in map(list, permutations(np.flatnonzero(failed))):
                tails = terms[order][::-1].cumsum(axis=0)[::-1]
                left = left + (r[order] / tails[:, 0]).prod() * tails
            sums = left + terms[~failed].sum(axis=0)
            total = total + x[failed].sum(axis=0) - (sums[:, 1:] / sums[:, :1]).sum(axis=0)
        return total

    return score


def derivative(f, at, h=1e-3):
    """Central differences of the fourth order; the last axis is the variable's."""
    return np.stack(
        [
            (8 * (f(at + e) - f(at - e)) - f(at + 2 * e) + f(at - 2 * e)) / (12 * h)
            for e in h * np.eye(len(at))
        ],
        axis=-1,
    )


def hessian(f, at, h=1e-2):
    return derivative(lambda beta: derivative(f, beta, h), at, h)


def random_table(seed, n=30, p=2, times=5, strata=False, entry=False, effect=0.6):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    latent = rng.exponential(size=n) * np.exp(-effect * x.sum(axis=1))
    data = pd.DataFrame(x, columns=[f"x{k}" for k in range(p)])
    data["time"] = np.ceil((latent.argsort().argsort() + 1) * times / n)
    data["event"] = (rng.random(n) < 0.7) * 1
    if strata:
        data["stratum"] = rng.integers(2, size=n)
    if entry:
        data["entry"] = np.floor(data.time * rng.random(n)) * (rng.random(n) < 0.6)
    return data


def roles(data):
    """The arguments of `fit` for a `random_table`."""
    return {k: v for k, v in {"strata": "stratum", "entry": "entry"}.items() if v in data}
