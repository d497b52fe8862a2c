"""Sentences on what comes next, when it ends, and how many people a case infects."""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.band_wording import between, interval, listed
from epicavity.inference.fit import Fit
from epicavity.inference.inference import Inference
from epicavity.inference.outbreak.events import ONSET
from epicavity.inference.today import contacts_left, spans_of_measures
from epicavity.runtime.text import percent, plural, printable


class Total(NamedTuple):
    """Over the forecast. It has a median, since a few runs in which it flares up lift the mean."""

    lower: float
    median: float
    upper: float


def total(found: Inference, outcome: str) -> Total:
    """Of "onsets" or "infections"."""
    return Total(*np.quantile(found.outcomes[outcome], [0.025, 0.5, 0.975], method="inverted_cdf"))


def steps_ahead(found: Inference) -> int:
    """Those of the forecast, or 0 if nobody meets any more."""
    return int(found.curve.index[-1] - found.now) if contacts_left(found) else 0


def lists_onsets(found: Inference | Fit) -> bool:
    return ONSET in found.outbreak.events.kinds


def in_force(found: Inference) -> list[str]:
    """The measures that go on after today, or are still to begin."""
    spans = spans_of_measures(found)
    return [name for name in found.measures if name not in spans or spans[name][1] > found.now]


def outlook(found: Inference) -> str:
    if not (ahead := steps_ahead(found)):
        return ""
    lead = "If nothing changes"
    if names := in_force(found):
        lead = f"Carrying on as now, with {listed([printable(x) for x in names])}"
    lead += f", the next {found.outbreak.question.unit.span(ahead)} should bring"
    low, median, high = total(found, "infections")
    more = _about(median, "more infection")
    if not lists_onsets(found):
        return f"{lead} {more} {interval(found, low, high)}."
    onsets = total(found, "onsets")
    return (
        f"{lead} {_about(onsets.median, 'listed onset')} "
        f"{interval(found, onsets.lower, onsets.upper)} and {more} ({between(low, high)})."
    )


def _about(count: float, noun: str) -> str:
    return f"about {plural(count, noun)}" if count else f"no {noun}s"


def chance_over(found: Inference) -> str:
    if found.chance_over in (0, 1) and found.active:  # of runs, which cannot show a certainty
        return "over 99%" if found.chance_over else "under 1%"
    return percent(found.chance_over)


def ending(found: Inference) -> str:
    if not contacts_left(found):
        return ""
    if math.isnan(found.chance_over):
        return "The log ends too soon to say when it will be over. Give --repeat to let it go on."
    events, chance = found.outbreak.events, chance_over(found)
    text = f"The chance that it is over, in that today's cases infect nobody else, is {chance}."
    if found.over_by is None:
        return f"{text} It is too early to say when it will be."
    if found.over_by <= found.now:
        return text
    by_then = events.name(found.over_by - events.first)
    return f"{text} If no new case is listed by {by_then}, that chance will be 95%."


def two_digits(value: float) -> str:
    if value == 0:
        return "0"
    return f"{value:.2f}" if value < 1 else f"{value:,.1f}"


def reproduction(found: Inference | Fit) -> str:
    """R at first, so far and now, as far as they are known."""
    times = {"at first": "at first", "so far": "over the outbreak so far", "now": "now"}
    parts: list[str] = []
    for when, estimate, low, high in found.reproduction.itertuples():
        if math.isfinite(estimate):
            bounds = f"({between(low, high, two_digits)})"
            bounds = bounds if parts else interval(found, low, high, two_digits)
            parts.append(f"{two_digits(estimate)} {times[when]} {bounds}")
    return f"R, the number of people whom a case infects, is {listed(parts)}." if parts else ""
