"""Intervals in words. One that leaves out the doubt about transmission says so."""

from collections.abc import Callable

from epicavity.inference.fit import Fit
from epicavity.inference.inference import Inference

Form = Callable[[float], str]


def whole(value: float) -> str:
    return f"{value:,.0f}"


def fixed(found: Inference | Fit) -> str:
    """The words that go beside each band, or none if the level of transmission was estimated."""
    parameters = found.drawn.study.parameters
    if parameters is None:
        return "with fixed parameters"
    return "" if parameters.layers else "with transmission fixed"


def band(found: Inference | Fit, bounds: str = "") -> str:
    """The name of a band, with its `bounds` if there are any."""
    return ", ".join(filter(None, [f"95% interval {bounds}".rstrip(), fixed(found)]))


def between(low: float, high: float, form: Form = whole) -> str:
    return f"{form(low)} to {form(high)}"


def interval(found: Inference | Fit, low: float, high: float, form: Form = whole) -> str:
    """For the first figure of a sentence. Its others need only `between`."""
    return f"({band(found, between(low, high, form))})"


def listed(items: list[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
