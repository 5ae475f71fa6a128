"""What a reader of a fit should be told."""

import numpy as np

from pbrepro.dataframes.columns import some
from pbrepro.kernels.risksets import RiskSets
from pbrepro.newton import Estimate
from pbrepro.samples.sample import Sample
from pbrepro.ties.method import Doubt, Method

WIDEST = 600  # log risk scores that span this much are near the limit of floating point
THIN = 5  # a risk set this small, before later ones four times as large, distorts the curves


def runaway(sample: Sample, risk: RiskSets, method: Method, estimate: Estimate) -> str:
    if estimate.converged:
        return ""
    last = estimate.last_step if estimate.drift is None else estimate.drift
    spread = np.linalg.norm(np.linalg.inv(risk.basis), axis=0)
    moving = np.abs(risk.basis @ last) * spread
    names = some(sample.terms[~(moving < moving.max() / (1e3 if estimate.drift is None else 10))])
    cause = (
        "does not settle and may be infinite, as when a covariate separates early failures from "
        f"the rest. {for_separation(sample, method)}"
    )
    eta = risk.x @ estimate.beta
    if np.ptp(eta) > WIDEST and np.ptp(np.quantile(eta, [0.1, 0.9])) < WIDEST / 20:
        row = sample.data.index[risk.rows[np.abs(eta - np.median(eta)).argmax()]]
        cause = (
            f"stopped where the risk score of row {row} is too far from the others in its risk set "
            "for floating point. Check that row for a mistyped value or a code such as 9999."
        )
    stand_in = f" The numbers shown are from {estimate.stand_in}, which this method starts from."
    ending = stand_in if estimate.stand_in else ""
    return f"The fit did not converge: the coefficient of {names} {cause}{ending}"


def for_separation(sample: Sample, method: Method) -> str:
    """The penalised fit that estimates the same thing. The marginal takes no weights."""
    if sample.left is not None or sample.roles.dropout is not False or sample.set_aside:
        return "Leave it out, or merge rare categories."
    ties = "marginal" if sample.arrays.weight is None else "efron"
    ties = method.name if method.ratio == "odds ratio" else ties
    return f'Leave it out, merge rare categories, or use ties="{ties}" with firth=True.'


def unreliable(sample: Sample, method: Method, doubt: Doubt | None) -> str:
    if doubt is None:
        return ""
    return (
        f'ties="{method.name}" is unreliable here for {some(sample.terms[doubt.terms])}: '
        f"{doubt.cause}. The estimate may be off, or its interval too short. Use {doubt.call}."
    )


def thin_start(sample: Sample) -> str:
    """With late entry, an event among the first few entrants drags down every later prediction."""
    risk = sample.risk
    if sample.arrays.entry is None:
        return ""
    size = risk.survivors + risk.failures
    # Each stratum is lifted above all that follow it, so one running maximum serves them all.
    lift = (risk.strata[-1] - risk.strata) * (size.max() + 1)
    later = np.append(np.maximum.accumulate((size + lift)[::-1])[-2::-1], 0) - lift
    thin = (later > 0) & ((risk.survivors == 0) | (size <= THIN) & (later >= 4 * size))
    if not thin.any():
        return ""
    j = np.flatnonzero(thin)[risk.times[thin].argmax()]
    return (
        f"Only {size[j]:.0f} {'was' if size[j] == 1 else 'were'} at risk at time "
        f"{risk.times[j]:.6g}, before others entered, so curves from the start fall steeply or to "
        "zero there. The coefficients do not suffer. To predict, pass since= with that time or a "
        "later one."
    )
