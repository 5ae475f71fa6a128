"""From checked arrays to risk sets."""

from pbrepro.kernels.risksets import Arrays, RiskSets


def risk_sets(arrays: Arrays) -> RiskSets:
    """The rows sorted for fitting."""
    roles = {name: getattr(arrays, name) for name in ("stratum", "entry", "count", "weight")}
    return RiskSets(arrays.time, arrays.event, arrays.x, cluster=arrays.cluster, **roles)
