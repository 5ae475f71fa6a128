"""A costly function of the log risk score, for many subjects at the price of a few."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from pbrepro.kernels.risksets import Array

NODES = chebyshev.chebpts1(20)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))


def interpolated(function: Callable[[float], Array], eta: Array) -> Array:
    """`function` at each `eta`, stacked. It must have no pole within π of the real line.

    Sums of logistic terms are such functions. On a panel of width 2, a polynomial through 20
    Chebyshev nodes then matches to rounding error. A panel with few subjects is computed directly.
    """
    middles = 2 * np.round(eta / 2)
    order = middles.argsort(kind="stable")
    pieces = []
    for rows in np.split(order, np.flatnonzero(np.diff(middles[order])) + 1):
        if len(rows) <= len(NODES):
            pieces.append(np.array([function(value) for value in eta[rows]]))
            continue
        middle = middles[rows[0]]
        weights = chebyshev.chebvander(eta[rows] - middle, len(NODES) - 1) @ _TO_COEFFICIENTS
        pieces.append(np.tensordot(weights, [function(middle + node) for node in NODES], 1))
    return np.concatenate(pieces)[order.argsort()]
