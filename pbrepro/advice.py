"""What `compare` says. The appendix tests each threshold on single simulated data sets.

Which fit is right depends on how the times were recorded, and the data cannot say. So a method is
called close only if it is close under both answers, and is warned against only for one answer.
"""

from typing import NamedTuple

from pbrepro.errors import MethodWarning
from pbrepro.messages import of_kind
from pbrepro.result import Fit

#: Distances between two estimates, in standard errors.
SMALL_GAP, LARGE_GAP = 0.25, 1.0
FEW_EVENTS = 50

#: The one guide, from how the times were recorded to the call. The README and the course show it.
FINE = "Finely, so that only a small share of those at risk fail at once"
AT_THE_END = "Rounded, and everyone censored outlasted their last interval"
INSIDE = "Rounded, and people could leave, enter or begin treatment inside an interval"
VISITS = "Only as lying between two visits"
DISCRETE = "On a truly discrete scale, or as matched sets in strata"
GUIDE = {
    FINE: 'ties="efron"',
    AT_THE_END: 'ties="marginal"',
    INSIDE: 'ties="cloglog", dropout=True',
    VISITS: 'between=("left", "right")',
    DISCRETE: 'ties="discrete"',
}

QUESTION = "Could people leave between the recorded times?"
MATCHED = (
    "Each stratum has one time for all its rows. If these are matched sets, report "
    f"{GUIDE[DISCRETE]}, which is conditional logistic regression, and read no further."
)


class Advice(NamedTuple):
    text: str  # a few paragraphs, one a line
    methods: tuple[str, ...]  # the fits that it names as the ones to report


class Dropouts(NamedTuple):
    """What is known about leaving inside an interval, where censored rows share one with events."""

    call: str  # the arguments that allow for it
    fit: Fit | None
    problem: str = ""  # why there is no fit
    stated: bool = False  # has the user said who left?
    shift: float = float("nan")  # the gap from the same fit without dropouts
    set_aside: bool = False  # do some rows begin and end in one interval?

    @property
    def matter(self) -> bool:
        """Whether allowing for them moves an estimate, or was asked for."""
        return self.fit is not None and (self.stated or not self.shift < SMALL_GAP)


def gap(fit: Fit, reference: Fit) -> float:
    """The largest distance over the terms, in the reference's standard errors."""
    return float((abs(fit.coef - reference.coef) / reference.se).max())


def advise(fits: dict[str, Fit], tied: bool, dropouts: Dropouts | None, matched: bool) -> Advice:
    """First whether the choice matters, then the call to use, then any cautions."""
    if not fits and (dropouts is None or dropouts.fit is None):
        return Advice("No method gave an estimate.", ())
    alike = {name: fit for name, fit in fits.items() if fit.method.ratio == "hazard ratio"}
    plain = _reference(fits) if tied else "efron"
    if dropouts is None:
        methods = [plain]
        use = f"If the ties come from rounding, report {plain}," if tied else "Use"
        paragraphs = [_on_ties(alike, tied), f'{use} ties="{plain}".']
    elif dropouts.stated and dropouts.fit:
        methods = ["dropout"]
        paragraphs = [f"You have said who left inside an interval. {_on_shift(dropouts)}"]
        paragraphs += [f"Report {dropouts.call}."]
    else:
        methods = [plain, "dropout"]
        paragraphs = _on_dropouts(alike, tied, dropouts)
        paragraphs += [f"- Yes. {INSIDE}: report the dropout fit, {dropouts.call}."]
        no = f'- No. {AT_THE_END}: report {plain}, ties="{plain}".'
        if dropouts.set_aside:
            methods.reverse()
            no += " The rows that were set aside are then errors, to be corrected first."
        paragraphs += [no]
    if matched:
        methods, paragraphs = ["discrete", *methods], [MATCHED, *paragraphs]
    if "marginal" in methods:
        paragraphs += [_on_few_events(fits)]
    paragraphs += [
        f"Note that {name} estimates an {fit.method.ratio}, not a hazard ratio."
        for name, fit in fits.items()
        if tied and name not in alike
    ]
    paragraphs += [_caution(fit) for fit in fits.values()]
    if dropouts and dropouts.matter and dropouts.fit and _caution(dropouts.fit):
        paragraphs += [f"With dropouts too, {_caution(dropouts.fit)}"]
    lines = dict.fromkeys(paragraph.strip() for paragraph in paragraphs if paragraph)
    return Advice("\n".join(lines), tuple(methods))


def advise_on_visits(fits: dict[str, Fit], ends: tuple[str, str]) -> Advice:
    if (between := fits.get("between")) is None:
        return Advice("The fit between the visits gave no estimate.", ("between",))
    furthest = max(gap(fit, between) for fit in fits.values())
    size = "hardly matters" if furthest < SMALL_GAP else "matters a little"
    paragraphs = [
        f"The choice {size if furthest < LARGE_GAP else 'matters'} for these data. Dating each "
        "event at its right end or its midpoint, and using Efron's method, moves an estimate by "
        f"up to {furthest:.2f} standard errors.",
        f'For times recorded {VISITS.lower()}, report between=("{ends[0]}", "{ends[1]}").',
        _caution(between),
    ]
    return Advice("\n".join(filter(None, paragraphs)), ("between",))


def _caution(fit: Fit) -> str:
    return "".join(map(str, of_kind(fit._notes, MethodWarning)))


def _on_dropouts(fits: dict[str, Fit], tied: bool, dropouts: Dropouts) -> list[str]:
    question, answer = QUESTION, "The data cannot say, but you can."
    if any(fit._roles.entry is not None for fit in fits.values()):
        question += " Could they enter, or begin a treatment, between them?"
        answer += " Entries and exits must be rounded alike, with nothing added to either."
    if dropouts.set_aside:
        answer = "It seems so, since some rows begin and end in one interval."
    if dropouts.fit is None:
        verdict = f"Censored rows share intervals with events, which may matter. {dropouts.problem}"
    elif dropouts.matter:
        verdict = f"The censored rows matter here, and so does the choice. {_on_shift(dropouts)}"
    else:
        little = f"It makes little difference here. {_on_shift(dropouts)}"
        return [_on_ties(fits, tied, dropouts.fit), f"{question} {little}"]
    return [verdict, f"{question} {answer}"]


def _on_shift(dropouts: Dropouts) -> str:
    if not dropouts.shift >= 0:
        return ""
    return f"Dropouts move cloglog's estimates by up to {dropouts.shift:.2f} standard errors."


def _on_ties(fits: dict[str, Fit], tied: bool, dropout: Fit | None = None) -> str:
    """Whether the methods differ. With a dropout fit, each is set beside both candidates."""
    if not tied:
        return "No event times are tied, so there is nothing to correct."
    reference = _reference(fits)
    if reference not in fits or len(fits) == 1:
        return (
            f"The ties' effect is judged by setting the other methods beside {reference}, and that "
            "could not be done here. Between the two approximations, prefer efron to breslow."
        )
    candidates = [fits[reference], dropout or fits[reference]]
    gaps = {name: [gap(fit, other) for other in candidates] for name, fit in fits.items()}
    if max(map(max, gaps.values())) < SMALL_GAP and not any(_caution(f) for f in fits.values()):
        return (
            f"The choice hardly matters among {', '.join(fits)}: each is within {SMALL_GAP} "
            f"standard errors of {reference}{' and of the dropout fit' * (dropout is not None)}."
            + f" So the usual {GUIDE[FINE]} will do."
            * ("efron" in fits)
        )
    far = [f"{name} ({min(both):.2f})" for name, both in gaps.items() if min(both) >= LARGE_GAP]
    if not far:
        return "The choice matters a little for these data."
    return (
        f"The choice matters for these data. Avoid these, whose distance from {reference} in "
        f"standard errors is large: {', '.join(far)}."
    )


def _on_few_events(fits: dict[str, Fit]) -> str:
    marginal = fits.get("marginal")
    if marginal is None or marginal.firth or marginal.events >= FEW_EVENTS:
        return ""
    return "With so few events, firth=True trims marginal's small-sample bias."


def _reference(fits: dict[str, Fit]) -> str:
    """The method that is right without dropouts. With weights it cannot be the marginal."""
    return "cloglog" if any(fit._roles.weights is not None for fit in fits.values()) else "marginal"
