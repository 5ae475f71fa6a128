"""The arithmetic of Breslow's and Efron's approximations, which differ in one fraction.

At a tie of d, the k-th denominator is S + f·D, with S the survivors' risk and D the failures'.
Efron has f = (d - k)/d. Breslow has f = 1 throughout, so one term stands for all d.
"""

from math import log, sqrt

import numpy as np

from pbrepro.kernels.jit import kernel
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.newton import Point


class Approximation:
    """One evaluation at β: the `point`, the baseline `hazard`, and the score residuals."""

    def __init__(self, risk: RiskSets, beta: Array, efron: bool, derivatives: bool = True) -> None:
        eta, self.r, self.shift = risk.scores(beta)
        x = risk.x if derivatives else np.empty((len(eta), 0))
        self.risk, p = risk, x.shape[1]
        weighted = risk.weight * self.r
        self.sums = risk.over_survivors(weighted, x)
        self.moments = np.empty((6, len(self.sums)))
        own, score, information = np.zeros(len(eta)), np.zeros(p), np.zeros((p, p))
        loglik = _factors(
            eta, weighted, x, risk.weight, risk.ties, risk.failures, efron, self.sums,
            self.moments, own, score, information, np.empty((2, p)),
        )  # fmt: skip
        if derivatives:
            own += risk.over_times(self.moments[0])
            own *= weighted
            self.expected = own
            self.point = Point(loglik, score, information + risk.outer(own))

    @property
    def hazard(self) -> Array:
        return self.moments[0] * np.exp(-self.shift)

    def score_residuals(self) -> Array:
        """Each row's share of the score, as in Therneau and Grambsch (2000), section 4.5."""
        risk, r = self.risk, self.r
        hazard, own, aa, ab, bb, total = self.moments
        events, j = risk.event, risk.stop[risk.event]
        failed = risk.over_failures(risk.weight)
        residuals = risk.x * (events - self.expected / risk.weight)[:, None]
        for column, x, survived in zip(residuals.T, risk.x.T, self.sums.T[1:], strict=True):
            a, b = survived / total, risk.over_failures(risk.weight * r * x) / total
            column += r * risk.over_times((aa * a + ab * b) / total)
            column[events] += r[events] * ((ab * a + bb * b) / total)[j]
            column[events] -= ((hazard * a + own * b) * total / failed)[j]
        return residuals


@kernel
def _factors(
    eta: Array, weighted: Array, x: Array, weight: Array, ties: Array, failures: Array,
    efron: bool, sums: Array, moments: Array, own: Array, score: Array, information: Array,
    means: Array,
) -> float:  # fmt: skip
    """Everything but the information's Σ r x xᵀ terms, which one matrix product adds after.

    With a and b the survivors' and failures' Σ r x over the total risk, the k-th weighted mean
    of x is g·(a + f·b), so five sums over k carry all the derivatives.
    """
    p, loglik = x.shape[1], 0.0
    for j in range(len(ties)):
        survived, failed, mass = sums[j, 0], 0.0, 0.0
        for a in range(p):
            means[1, a] = 0.0
        for i in range(ties[j, 0], ties[j, 1]):
            failed += weighted[i]
            mass += weight[i]
            loglik += weight[i] * eta[i]
            for a in range(p):
                means[1, a] += weighted[i] * x[i, a]
                score[a] += weight[i] * x[i, a]
        total = survived + failed
        steps = int(failures[j]) if efron else 1
        each, scale, logs = mass / steps, 1 / total, log(total)
        g1 = gf = aa = ab = bb = each  # the first term has f = g = 1
        left = 1
        while left < steps:
            # Over a block in which the denominator barely moves, Gauss's two-point rule gives
            # the sum to rounding error. A tie of any size then takes some thousands of terms.
            reach = 0.001 * (left + steps * survived / failed)
            block = max(int(reach), 1) if reach < steps - left else steps - left
            points = min(block, 2)
            middle, offset = left + (block - 1) / 2, sqrt((block * block - 1) / 12)
            for point in range(points):
                f = (middle + offset * (2 * point - 1)) / steps
                denominator = survived + f * failed
                g = total / denominator
                logs += log(denominator) * block / points
                share = each * g * block / points
                g1 += share
                gf += share * f
                aa += share * g
                ab += share * g * f
                bb += share * g * f * f
            left += block
        loglik -= each * logs
        moments[0, j], moments[1, j], moments[5, j] = g1 * scale, gf * scale, total
        moments[2, j], moments[3, j], moments[4, j] = aa, ab, bb
        for i in range(ties[j, 0], ties[j, 1]):
            own[i] = gf * scale
        for a in range(p):
            means[0, a] = sums[j, a + 1] * scale
            means[1, a] *= scale
            score[a] -= g1 * means[0, a] + gf * means[1, a]
            u, v = aa * means[0, a] + ab * means[1, a], ab * means[0, a] + bb * means[1, a]
            for b in range(a + 1):
                information[a, b] -= u * means[0, b] + v * means[1, b]
    for a in range(p):
        for b in range(a):
            information[b, a] = information[a, b]
    return loglik
