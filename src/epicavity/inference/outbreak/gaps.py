"""Times that lie far from all the rest, which are likelier mistyped than meant."""

from collections.abc import Callable

import numpy as np

from epicavity.network.time.calendar import Calendar
from epicavity.network.time.outliers import far_from_the_rest
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.limits import limit

_VARIABLE = "EPICAVITY_MAX_GAP"
#: In days: the gap that is ordinary between a few events and the rest, and the longest of any.
_ORDINARY, _LONGEST = 90, 3650


def require_near(name: str, gap: int, calendar: Calendar) -> None:
    """`name` says what lies `gap` steps from the events."""
    if gap > limit(_VARIABLE, max(calendar.about_days(_LONGEST), _LONGEST)):
        raise _refusal(f"{name} lies {gap:,} steps from the nearest event", gap)


def require_together(
    steps: Indices, kept: Flags, calendar: Calendar, course: int, named: Callable[[Flags], str]
) -> None:
    """Of the `kept` events. One case can last for `course` steps, so no shorter gap is far."""
    if kept.sum() < 2:
        return
    ordinary = limit(_VARIABLE, max(calendar.about_days(_ORDINARY), course, 1))
    far = far_from_the_rest(np.where(kept, steps, np.nan), ordinary)
    ordered = np.sort(steps[kept])
    widest = int(np.diff(ordered).argmax())
    gap = int(ordered[widest + 1] - ordered[widest])
    if not far.any() and gap > limit(_VARIABLE, max(calendar.about_days(_LONGEST), _LONGEST)):
        later = steps > ordered[widest]
        far = kept & (later if 2 * (widest + 1) >= len(ordered) else ~later)
    if far.any():
        raise _refusal(f"{named(far)} would lie far from all the rest, by up to {gap:,} steps", gap)


def _refusal(what: str, gap: int) -> InputError:
    return InputError(f"{what}. Correct that or, if it is meant, set {_VARIABLE}={gap}.")
