"""What a likelihood yields by row and by time. Residuals, sandwiches and bands are made of it."""

from typing import NamedTuple

from pbrepro.kernels.risksets import Array


class Parts(NamedTuple):
    """A likelihood taken apart at one β, in the rows, times and coordinates of its `RiskSets`.

    A row's entries are for one subject: they are not multiplied by its count or weight.
    """

    #: By row: the slope of the log-likelihood in the row's log risk score.
    martingale: Array
    #: By row and coefficient: the row's share of the score, with the baseline profiled out.
    score: Array
    #: By time and coefficient: that time's score.
    score_by_time: Array
    #: By time and coefficient: the covariates at which the baseline's jump does not move with β.
    center: Array
    #: By time: the variance of the log of the jump (of its odds, for `discrete`), given β.
    variance: Array
    #: By time: how that log moves with independent errors that all the times share, if any.
    shared: Array | None = None
