"""Sentences on an outbreak under way, beyond those of the inference itself."""

import math

from epicavity.findings.brief import Brief
from epicavity.findings.findings import Findings


def has_forecast(found: Findings) -> bool:
    return found.contacts_left > 0


def future_contacts(brief: Brief, found: Findings) -> str:
    """What the end of the log does to the figures from now on."""
    assert found.situation is not None
    left, mend = found.contacts_left, "To let the contacts go on, give --repeat."
    planned = found.policies and found.policies.comparison.question.steps
    if math.isinf(left) or left >= max(
        planned or math.inf, found.situation.curve.index[-1] - found.situation.now
    ):
        return ""
    if left == 0:
        return (
            "Nobody meets any more, since the contacts have ended. So this page cannot say what "
            f"comes next, or what measures would avert. {mend}"
        )
    ends = f"The contacts end within {brief.question.unit.span(left)}, and nobody meets after that."
    if found.policies is None:
        return f"{ends} So the forecast is cut short, and measures cannot be compared. {mend}"
    return f"{ends} Infections to come, and what measures avert, count only until then. {mend}"


def cases_read(brief: Brief) -> str:
    cases = None if brief.observed is None else brief.observed.cases
    notes = " ".join(getattr(cases, "attrs", {}).get("notes", []))
    return f"The line list: {notes}" if notes else ""


def afresh(brief: Brief) -> str:
    text = "The rest is about an outbreak that starts afresh"
    if isinstance(brief.spontaneous, int | float) and brief.spontaneous == 0:
        return f"{text}."
    return f"{text}, with no infection from outside."
