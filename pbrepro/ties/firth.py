"""Firth's penalty, for any of the likelihoods. docs/numerics.md explains the method."""

from math import isfinite

import numpy as np
from scipy.linalg import lapack

from pbrepro.newton import Array, Estimate, Objective, Point, newton

STRONG = 0.5  # standard errors: a penalty that moves the estimate further may make several maxima
SEARCH_LIMIT = 100_000  # rows times squared terms, beyond which there is no search for them


def with_firth(objective: Objective, basis: Array) -> Objective:
    """Add Firth's (1993) penalty, half the log determinant of the information."""
    h = 2e-4  # in standard errors
    units = np.linalg.slogdet(basis)[1]  # the determinant is meant in the caller's coefficients

    def penalised(beta: Array) -> Point:
        loglik, score, information = objective(beta)
        root, indefinite = lapack.dpotrf(information, lower=True)
        if indefinite or loglik is None or not isfinite(loglik):
            return Point(np.nan, score, information)
        axes = np.linalg.inv(root)
        ahead = np.array([objective(beta + h * axis).information for axis in axes])
        behind = np.array([objective(beta - h * axis).information for axis in axes])
        third = axes @ (ahead - behind) / (2 * h)
        fourth = (ahead + behind - 2 * information).sum(axis=0) / h**2
        return Point(
            loglik + np.log(root.diagonal()).sum() - units,
            score + third.trace() / 2,
            information - (fourth - np.einsum("abk,abl->kl", third, third)) / 2,
        )

    return penalised


def highest_maximum(
    likelihood: Objective, penalised: Objective, plain: Estimate, rows: int
) -> Estimate:
    """Climb from the plain estimate, which is close, and from further starts where it is not."""
    start = plain.trace[0]
    best = newton(penalised, plain.beta if plain.converged else start)
    gap = best.beta - plain.beta
    if plain.converged and best.converged and gap @ plain.point.information @ gap < STRONG**2:
        return best
    starts = [start] if plain.converged else []
    if best.converged and rows * len(start) ** 2 <= SEARCH_LIMIT:
        starts += [np.zeros_like(start), *plain.trace[1:8:2]]
        values, axes = np.linalg.eigh(likelihood(best.beta).information)
        steps = (axes / np.sqrt(values)).T[:4]
        starts += [best.beta + length * step for step in steps for length in (-4, -2, 2, 4)]
    for other in (newton(penalised, beta) for beta in starts):
        if other.converged and (not best.converged or _height(other) > _height(best) + 1e-7):
            best = other
    return best


def _height(estimate: Estimate) -> float:
    return estimate.point.loglik or 0.0
