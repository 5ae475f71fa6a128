"""Maximum likelihood for grouped data."""

from dataclasses import dataclass

import numpy as np

from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.messages import call
from pbrepro.newton import Estimate
from pbrepro.ties.marginal import Marginal
from pbrepro.ties.method import Doubt
from pbrepro.ties.reliability import against_marginal, without_the_extras


@dataclass(frozen=True)
class Cloglog(Marginal):
    """Prentice and Gloeckler (1978): the product of Cho, Hong and Du's (11) over the times.

    Each time's hazard is profiled out. The fit equals that of a binomial model with the
    complementary log-log link on one row for each subject and time. With `dropout`, `fit` extends
    it to subjects who leave inside an interval.
    """

    name = "cloglog"
    title = "grouped-data maximum likelihood"
    takes_weights = takes_dropouts = True
    takes_firth = integrates = False

    def doubt(self, risk: RiskSets, estimate: Estimate, cov: Array) -> Doubt | None:
        if np.array_equal(risk.weight, risk.count):
            return against_marginal(risk, estimate.beta)
        doubt = without_the_extras(risk, estimate.beta)
        return doubt and doubt._replace(call=f"{call(ties='efron')}, which takes weights")
