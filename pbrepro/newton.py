"""Newton's method with step halving, and Firth's penalty, for any of the likelihoods."""

from collections.abc import Callable
from math import isfinite, sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pbrepro.kernels.risksets import Array

MAX_STEPS = 80
MAX_HALVINGS = 30
TOLERANCE = 1e-7  # on the last step, which is still taken; the error left is about its square


class Point(NamedTuple):
    """A likelihood at one β. An estimating equation has no `loglik`."""

    loglik: float | None
    score: Array
    information: Array


class Estimate(NamedTuple):
    """Where an iteration ended, and how it got there."""

    beta: Array
    point: Point
    converged: bool
    trace: list[Array]
    draws: tuple["Estimate", ...] = ()
    hazard: Array | None = None  # where fitting finds the baseline anyway


Objective = Callable[[Array], Point]


@np.errstate(all="ignore")  # a trial step may leave floating point, and is then refused
def newton(objective: Objective, start: Array) -> Estimate:
    """Find the root of the score, or give up once β is seen to run off to infinity.

    A runaway shows as steps that stop shrinking although they no longer gain anything.
    """
    beta, point, trace = start, objective(start), [start]
    merit, previous = _merit(point), np.inf
    if not isfinite(merit):
        return Estimate(beta, point, False, trace)
    negligible = 1e-8 * sqrt(abs(point.information.trace()))
    for _ in range(MAX_STEPS):
        step, gain = _direction(point)
        length, size = sqrt(step.dot(step)), 1 + sqrt(beta.dot(beta))
        if length < TOLERANCE * size:
            trace.append(beta + step)
            return Estimate(trace[-1], point, lapack.dpotrf(point.information)[1] == 0, trace)
        if gain < negligible and length > previous / 2:
            break
        previous = length
        if length > 4 * size:
            step *= 4 * size / length
        for _ in range(MAX_HALVINGS):
            trial = objective(beta + step)
            if (reached := _merit(trial)) >= merit - 1e-10 * abs(merit):  # false for NaN
                break
            step /= 2
        else:
            break
        beta, point, merit = beta + step, trial, reached
        trace.append(beta)
    return Estimate(beta, point, False, trace)


def _merit(point: Point) -> float:
    merit = -point.score.dot(point.score) if point.loglik is None else point.loglik
    return merit if isfinite(merit + point.information.sum()) else np.nan


def _direction(point: Point) -> tuple[Array, float]:
    _, _, step, singular = lapack.dgesv(point.information, point.score)
    if singular or not step.dot(point.score) >= 0:
        # PB and penalised likelihoods need not be concave: turn the curvature the right way.
        values, vectors = np.linalg.eigh(point.information + point.information.T)
        step = vectors @ (vectors.T @ point.score / np.maximum(np.abs(values) / 2, 1e-12))
    return step, step.dot(point.score)


def with_firth(objective: Objective, basis: Array) -> Objective:
    """Add Firth's (1993) penalty, half the log determinant of the information.

    The penalty's gradient and Hessian need the third and fourth derivatives only as contracted
    with the inverse information. By symmetry, central differences of the analytic information
    along its p whitened axes give both, so one routine serves every likelihood.
    """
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
