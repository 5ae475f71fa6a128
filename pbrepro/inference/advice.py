"""What `compare` says. Notebook 06 asserts each threshold against its stored simulations."""

from pbrepro.result import Fit
from pbrepro.ties import Marginal

#: Distances from the marginal estimate, in its standard errors.
SMALL_GAP, LARGE_GAP = 0.25, 1.0
FEW_EVENTS = 50


def advise(fits: dict[str, Fit], tied: bool) -> str:
    if not fits:
        return "No method gave an estimate."
    marginal = fits.get(Marginal.name)
    alike = {name: fit for name, fit in fits.items() if fit.method.ratio == Marginal.ratio}
    if not tied:
        sentences = ["No event times are tied, so there is nothing to correct: use efron."]
    elif marginal is None or len(alike) == 1:
        sentences = [
            "The ties' effect is judged by setting the other methods beside marginal, and that "
            "could not be done here. Between the two approximations, prefer efron to breslow."
        ]
    else:
        gaps = {
            n: float((abs(f.coef - marginal.coef) / marginal.se).max()) for n, f in alike.items()
        }
        sentences = _verdict(gaps)
        if marginal.events < FEW_EVENTS and not marginal.firth:
            sentences += ["With so few events, firth=True trims marginal's small-sample bias."]
    for name, fit in fits.items():
        if tied and name not in alike:
            sentences += [f"Note that {name} estimates an {fit.method.ratio}, not a hazard ratio."]
    sentences += filter(None, (fit._caution for fit in fits.values()))
    return " ".join(dict.fromkeys(sentences))


def _verdict(gaps: dict[str, float]) -> list[str]:
    def listed(low: float, high: float) -> str:
        return ", ".join(f"{name} ({gap:.2f})" for name, gap in gaps.items() if low <= gap < high)

    if max(gaps.values()) < SMALL_GAP:
        return [
            f"The choice hardly matters among {', '.join(gaps)}: each is within {SMALL_GAP} "
            "standard errors of marginal."
        ]
    near = [name for name, gap in gaps.items() if gap < SMALL_GAP and name != Marginal.name]
    far = listed(LARGE_GAP, float("inf"))
    sentences = [f"The choice matters{'' if far else ' a little'} for these data."]
    if far:
        sentences += [
            f"Avoid these, whose distance from marginal in standard errors is large: {far}."
        ]
    if middling := listed(SMALL_GAP, LARGE_GAP):
        sentences += [f"These differ from marginal by part of a standard error: {middling}."]
    return [
        *sentences,
        "If the ties come from rounding, report marginal, whose intervals keep their coverage"
        + (f"; {', '.join(near)} would give much the same." if near else "."),
    ]
