"""The tie methods. Pass one as `ties=` where a name alone does not carry the options you need."""

from pbrepro.errors import InputError
from pbrepro.messages import call
from pbrepro.ties.breslow import Breslow
from pbrepro.ties.cloglog import Cloglog
from pbrepro.ties.discrete import Discrete
from pbrepro.ties.efron import Efron
from pbrepro.ties.em import EM
from pbrepro.ties.marginal import Marginal
from pbrepro.ties.method import Method
from pbrepro.ties.pb import PoissonBinomial
from pbrepro.ties.random import PseudoComplete

__all__ = [
    "EM",
    "Breslow",
    "Cloglog",
    "Discrete",
    "Efron",
    "Marginal",
    "PoissonBinomial",
    "PseudoComplete",
]

_ALL = (PoissonBinomial, Breslow, Efron, Discrete, Marginal, EM, PseudoComplete, Cloglog)
METHODS: dict[str, type[Method]] = {method.name: method for method in _ALL}


def resolve(ties: str | Method) -> Method:
    if isinstance(ties, Method):
        return ties
    name = ties.strip().lower() if isinstance(ties, str) else None
    if name == "exact":
        raise InputError(
            f'{call(ties="exact")} can mean two things. Use "discrete" for the sum over subsets '
            "(R's exact, Stata's exactp), or \"marginal\" for the sum over orders (SAS's EXACT, "
            "Stata's exactm)."
        )
    if name in ("exactm", "exactp"):
        ours = call(ties="marginal" if name == "exactm" else "discrete")
        raise InputError(f"There is no {call(ties=ties)} here. Stata's {name} is {ours}.")
    if name in ("logit", "logistic"):
        raise InputError(
            f"There is no {call(ties=ties)} here. The conditional logit is "
            f"{call(ties='discrete')}. For the textbooks' model, with an intercept for each "
            'period, see "The pooled logit" in docs/other-software.md.'
        )
    if name not in METHODS:
        raise InputError(
            f"ties must be one of {', '.join(METHODS)}, or an object such as "
            f"pbrepro.ties.PoissonBinomial(), not {ties!r}."
        )
    return METHODS[name]()
