"""The definitions, written to be read: for teaching, and to test the fast code against.

`p` holds each subject's chance of failing, `r` the risk scores, and `failed` marks who did.
"""

from itertools import combinations, permutations
from math import prod

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from pbrepro.kernels.risksets import Array

__all__ = [
    "le_cam_bound",
    "log_subset_factor",
    "order_weights",
    "pmf_by_characteristic_function",
    "pmf_by_convolution",
    "pmf_by_enumeration",
    "pmf_by_poisson",
]


def pmf_by_enumeration(p: ArrayLike, d: int) -> float:
    """The chance of d failures as a sum over subsets: Cho, Hong and Du's (8)."""
    p = _probabilities(p)
    subsets = combinations(range(len(p)), d)
    return float(sum(prod(q if i in s else 1 - q for i, q in enumerate(p)) for s in subsets))


def pmf_by_characteristic_function(p: ArrayLike, d: int) -> float:
    """The chance of d failures by Hong's (2013) discrete Fourier transform."""
    p = _probabilities(p)
    roots = np.exp(2j * np.pi * np.arange(len(p) + 1) / (len(p) + 1))
    transform = np.prod(1 - p + np.outer(roots, p), axis=1)
    return float(np.mean(roots**-d * transform).real) if 0 <= d <= len(p) else 0.0


def pmf_by_convolution(p: ArrayLike, d: int) -> float:
    """The chance of d failures, adding one subject at a time (Biscarri and others, 2018)."""
    pmf = np.ones(1)
    for chance in _probabilities(p):
        pmf = np.convolve(pmf, [1 - chance, chance])
    return float(pmf[d]) if 0 <= d < len(pmf) else 0.0


def pmf_by_poisson(p: ArrayLike, d: int) -> float:
    """Poisson's approximation to the chance of d failures: Cho, Hong and Du's (9)."""
    return float(stats.poisson.pmf(d, _probabilities(p).sum()))


def le_cam_bound(p: ArrayLike) -> float:
    """The most that Poisson's errors, summed over d and divided by n, can be: their Remark 1."""
    return float(2 * np.mean(_probabilities(p) ** 2))


def log_subset_factor(log_odds: ArrayLike, failed: ArrayLike) -> complex:
    """The log of ∏_D w / e_d(w), by the recursion e_k ← e_k + w·e_(k-1), in |R|·d steps.

    It is Cho, Hong and Du's (10) for w = p/(1 - p), and Cox's (A.2) for w = r. Working in logs
    keeps it in range. Complex `log_odds` are allowed, for exact derivatives by complex steps.
    """
    log_odds, failed = np.asarray(log_odds) * 1.0, np.asarray(failed, bool)
    log_e = np.zeros(1, log_odds.dtype)
    for log_w in log_odds:
        kept, gained = log_e[1:], log_e[:-1] + log_w
        larger = np.maximum(kept.real, gained.real)
        summed = larger + np.log(np.exp(kept - larger) + np.exp(gained - larger))
        log_e = np.concatenate([[0], summed, log_e[-1:] + log_w])[: failed.sum() + 1]
    return (log_odds[failed].sum() - log_e[-1]).item()


def order_weights(r: ArrayLike) -> dict[tuple[int, ...], float]:
    """The chance of each order in which tied subjects could fail: Scheike and Sun's (1)."""
    r = np.asarray(r, float)
    return {
        order: float(prod(r[i] / r[list(order[k:])].sum() for k, i in enumerate(order)))
        for order in permutations(range(len(r)))
    }


def _probabilities(p: ArrayLike) -> Array:
    p = np.asarray(p, float)
    if p.ndim != 1 or not ((p >= 0) & (p <= 1)).all():
        raise ValueError("p must be a list of probabilities, each from 0 to 1.")
    return p
