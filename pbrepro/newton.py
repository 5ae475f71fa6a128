"""Newton's method with step halving, for any of the likelihoods."""

from collections.abc import Callable
from math import isfinite, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

Array = NDArray[Any]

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
    stand_in: str = ""  # the method whose estimate this is, if the one asked for could not start
    drift: Array | None = None  # the way in which β runs off, where the last step does not show it
    parent: "Estimate | None" = None  # the fit that this one rests on, such as Efron's for PB
    borrowed: Array | None = None  # another method's information at β, such as Breslow's for PB

    @property
    def last_step(self) -> Array:
        return self.trace[-1] - self.trace[max(len(self.trace) - 2, 0)]


Objective = Callable[[Array], Point]


@np.errstate(all="ignore")  # a trial step may leave floating point, and is then refused
def newton(objective: Objective, start: Array) -> Estimate:
    """Find the root of the score, or give up once β is seen to run off to infinity."""
    beta, point, trace = start, objective(start), [start]
    merit, previous = _merit(point), np.inf
    if not isfinite(merit):
        return Estimate(beta, point, False, trace)
    negligible = 1e-8 * sqrt(abs(sum(point.information.diagonal().tolist())))
    for _ in range(MAX_STEPS):
        step, gain = _direction(point)
        length, size = sqrt(blas.ddot(step, step)), 1 + sqrt(blas.ddot(beta, beta))
        if length < TOLERANCE * size:
            trace.append(beta + step)
            return Estimate(trace[-1], point, is_positive(point.information), trace)
        if gain < negligible and length > previous / 2:  # a runaway: long steps that gain nothing
            break
        previous = length
        if length > 4 * size:
            step *= 4 * size / length
        for _ in range(MAX_HALVINGS):
            trial = objective(ahead := beta + step)
            if (reached := _merit(trial)) >= merit - 1e-10 * abs(merit):  # false for NaN
                break
            step /= 2
        else:
            break
        beta, point, merit = ahead, trial, reached
        trace.append(beta)
    return Estimate(beta, point, False, trace)


def is_positive(matrix: Array) -> bool:
    """Whether a symmetric matrix is finite and positive definite."""
    return isfinite(blas.dasum(matrix.ravel())) and lapack.dpotrf(matrix)[1] == 0


def _merit(point: Point) -> float:
    loglik, score, information = point
    merit = -blas.ddot(score, score) if loglik is None else loglik
    return merit if isfinite(merit + blas.dasum(information.ravel())) else np.nan


def _direction(point: Point) -> tuple[Array, float]:
    _, _, step, singular = lapack.dgesv(point.information, point.score)
    if singular or not blas.ddot(step, point.score) >= 0:
        # PB and penalised likelihoods need not be concave: turn the curvature the right way.
        values, vectors = np.linalg.eigh(point.information + point.information.T)
        step = vectors @ (vectors.T @ point.score / np.maximum(np.abs(values) / 2, 1e-12))
    return step, blas.ddot(step, point.score)


def newton_within(objective: Objective, start: Array, directions: Array) -> Estimate:
    """The maximum over `start + directions @ z`. The estimate's β and point are in full."""
    points = []

    def restricted(z: Array) -> Point:
        points.append(point := objective(start + directions @ z))
        loglik, score, information = point
        return Point(loglik, score @ directions, directions.T @ information @ directions)

    if not directions.size:
        with np.errstate(all="ignore"):
            point = objective(start)
        return Estimate(start, point, isfinite(_merit(point)), [start])
    found = newton(restricted, np.zeros(directions.shape[1]))
    trace = [start + directions @ z for z in found.trace]
    return Estimate(trace[-1], points[-1], found.converged, trace)
