"""A costly function, for many subjects. See "After the fit" in docs/numerics.md."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from pbrepro.kernels.risksets import Array

NODES = chebyshev.chebpts1(20)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))


def interpolated(function: Callable[[float], Array], eta: Array) -> Array:
    """`function` at each `eta`, stacked. Like a logistic, it may have no pole within π of them."""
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
