"""Rounded times, where some of the censored left inside their last interval."""

from pbrepro.errors import InputError
from pbrepro.kernels.origins import risk_sets
from pbrepro.kernels.risksets import RiskSets
from pbrepro.messages import call
from pbrepro.samples.roles import Roles
from pbrepro.ties import Method
from pbrepro.ties.dropout import WithDropouts
from pbrepro.time_models.model import Model


class Dropouts(Model):
    """Dropping out is a second way to leave an interval. `sample.arrays.dropout` marks who did."""

    arguments = ("dropout",)
    knows_dropouts = True
    takes_firth = False

    @classmethod
    def check(cls, method: Method, roles: Roles, variance: str, firth: bool) -> None:
        if not method.takes_dropouts:
            own, other = call(ties=method.name), call(ties="cloglog")
            raise InputError(f"{own} cannot allow for dropouts. Use {other} with dropout.")
        super().check(method, roles, variance, firth)

    def prepared(self, asked: Method) -> tuple[RiskSets, Method]:
        sample = self.sample
        if not sample.subjects(sample.arrays.dropout):
            return super().prepared(asked)
        risk = risk_sets(sample.arrays)
        same_coordinates = risk.origins is None and sample.risk.origins is None
        return risk, WithDropouts(sample.risk if same_coordinates else None)

    def counted(self) -> str:
        return f"{super().counted()}, {self.sample.subjects(self.sample.arrays.dropout):,} dropouts"
