"""Maximum likelihood for grouped data."""

from dataclasses import dataclass

from pbrepro.kernels.intervals import grouped_hazard, interval_likelihood
from pbrepro.kernels.risksets import Array, RiskSets
from pbrepro.newton import Estimate, Objective
from pbrepro.ties.efron import Refinement


@dataclass(frozen=True)
class Cloglog(Refinement):
    """Prentice and Gloeckler (1978): the product of Cho, Hong and Du's (11) over the times.

    Each time's hazard is profiled out. The fit equals that of a binomial model with the
    complementary log-log link on one row for each subject and time.
    """

    name = "cloglog"
    title = "grouped-data maximum likelihood"

    def likelihood(self, risk: RiskSets) -> Objective:
        return lambda beta: interval_likelihood(risk, beta, integrate=False)

    def hazard(self, risk: RiskSets, estimate: Estimate) -> Array:
        return grouped_hazard(risk, estimate.beta)
