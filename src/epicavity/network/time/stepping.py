"""How the rows of a log fall into steps."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epicavity.network.time.calendar import (
    Calendar,
    Length,
    Moment,
    as_number,
    date_seconds,
    seconds_of,
)
from epicavity.network.time.frame import Frame, pieces_of
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.lengths import DAY, date_text, length_text
from epicavity.runtime.text import plural
from epicavity.runtime.validate import shown

_MOST_STEPS = 2**28
#: Bare numbers that span less than this count days or rounds as often as they do seconds.
SHORTEST_IN_SECONDS = 10_000


class Scale(NamedTuple):
    """What a column of times holds."""

    unit: float | None  # the seconds in its numbers; None for clock times, which have no unit
    dated: bool
    stated: bool  # False if seconds were only assumed


class Placed(NamedTuple):
    """A piece for each step that a row covers."""

    rows: Indices | None  # None if each row is one piece
    steps: Indices
    shares: Floats | None  # of the row's weight
    calendar: Calendar
    length: int


@dataclass(frozen=True)
class Stepping:
    """As in `read_network`."""

    time_step: Length
    origin: Moment | None
    repeat: Length | bool | None
    #: If the steps are already settled, and not to be taken from the rows.
    frame: Frame | None = None

    @property
    def repeats(self) -> bool:
        return self.repeat is not None and self.repeat is not False

    def place(self, starts: Floats, ends: Floats | None, scale: Scale) -> Placed:
        """Rows with `ends` are intervals, and are shared among the steps that they cover."""
        first, last = float(starts.min()), float((starts if ends is None else ends).max())
        calendar = self.frame.calendar if self.frame else self._calendar(first, last, scale)
        if (needed := (last - calendar.origin) / calendar.width) > _MOST_STEPS:
            raise InputError(
                f"The log would have {needed:,.0f} steps, and the most is {_MOST_STEPS:,}. Give a "
                "longer --time-step."
            )
        steps = calendar.steps_of(starts)
        if early := int((steps < 0).sum()):
            earliest = date_text(first) if scale.dated else f"{first / calendar.unit:.10g}"
            raise InputError(
                f"{plural(early, 'row')} would come before --origin, the earliest at {earliest}. "
                "Leave them out with --where, or begin the outbreak later with --start."
            )
        rows = shares = None
        if ends is not None:
            rows, steps, opens, closes = pieces_of(calendar, starts, ends)
            shares, several = np.ones(len(rows)), (np.bincount(rows) > 1)[rows]
            np.divide(closes - opens, (ends - starts)[rows], out=shares, where=several)
        span = int(steps.min()), int(steps.max()) + 1
        length = self.frame.length if self.frame else self._length(calendar, *span)
        if steps.max() >= length:
            steps %= length  # the cycles reach back to an earlier origin
        return Placed(rows, steps.astype(np.int32), shares, calendar, length)

    def _calendar(self, first: float, last: float, scale: Scale) -> Calendar:
        width = _seconds("--time-step", self.time_step, scale)
        if not width > 0:
            raise InputError(f"--time-step must be above 0, not {shown(self.time_step)}.")
        number = as_number(self.time_step) or 0
        if scale.dated and scale.unit == DAY and number >= 3600 and width > last - first > 0:
            raise InputError(
                f"The log has dates, so --time-step {self.time_step} is that many days, and longer "
                f"than all of it. For seconds, give {self.time_step}s."
            )
        known = scale.stated or last - first >= SHORTEST_IN_SECONDS
        if not known and as_number(self.time_step) is None:
            if width > last - first > 0:
                raise InputError(
                    f"The times have no unit, and as seconds they span less than one step of "
                    f"{length_text(width)}. Give their unit with --time-unit, such as d."
                )
            known = True  # a step in real time fits the reading as seconds
        if self.origin is None and scale.dated and scale.unit == 7 * DAY:
            origin = first  # numbered weeks begin on Mondays, and 1970 did not
        elif self.origin is None:
            origin = width * float(Calendar(width).steps_of(np.array([first]))[0])
        elif as_number(self.origin) is None and (date := date_seconds(self.origin)) is not None:
            if not scale.dated:
                raise InputError(f"--origin is the date {self.origin}, but the log has no dates.")
            origin = date
        elif scale.dated and (as_number(self.origin) is None or (scale.unit or 2) > 1):
            raise InputError(
                f"--origin must be a date such as 2024-03-01 06:00, not {shown(self.origin)}."
            )
        else:
            origin = _seconds("--origin", self.origin, scale)
        return Calendar(width, origin, scale.dated, known, scale.unit or 1.0)

    def _length(self, calendar: Calendar, first: int, end: int) -> int:
        if self.repeat is True and first:
            warn(
                f"The {plural(first, 'step')} without contacts after --origin will come again in "
                "every cycle. To fill them from the log, give --repeat the length of its cycle."
            )
        if self.repeat is None or isinstance(self.repeat, bool):
            return end
        seconds, number, own = seconds_of(self.repeat), as_number(self.repeat), end - first
        if seconds is None and number is None:
            raise InputError(
                "--repeat must be a length of time such as 7d, a number in the unit of the times, "
                f"or true, not {shown(self.repeat)}."
            )
        steps = (
            (number or 0) * calendar.unit / calendar.width
            if seconds is None
            else calendar.steps_in("--repeat", seconds)
        )
        if number is not None and 0 < steps < 1:
            steps = number  # in the unit of the times it is under one step, so it counts steps
        if not math.isclose(steps, round(steps), rel_tol=1e-9) or not own <= round(steps):
            least = own * calendar.width
            enough = length_text(least) if number is None else f"{least / calendar.unit:.10g}"
            moved = ""
            if calendar.dated and calendar.width > DAY:
                moved = f" Step 0 begins on {date_text(calendar.origin)}, and --origin moves it."
            word = "step" if steps == 1 else "steps"
            raise InputError(
                f"--repeat {self.repeat} is {steps:,.10g} {word}, but must be a "
                f"whole number of steps that holds the log's {own:,}: at least {enough}.{moved}"
            )
        if steps > _MOST_STEPS:
            raise InputError(f"--repeat {self.repeat} is more than {_MOST_STEPS:,} steps.")
        return round(steps)


def stepping_of(
    time_step: Length | None, origin: Moment | None, repeat: Length | bool | None
) -> Stepping | None:
    if time_step is not None:
        repeat = bool(repeat) if isinstance(repeat, np.bool_) else repeat
        word = repeat.strip().lower() if isinstance(repeat, str) else None
        return Stepping(time_step, origin, {"true": True, "false": False}.get(word or "", repeat))
    if origin is not None or (repeat is not None and repeat is not False):
        raise InputError(f"--{'repeat' if origin is None else 'origin'} needs --time-step.")
    return None


def _seconds(name: str, length: object, scale: Scale) -> float:
    """A number is in the unit of the time column."""
    if (seconds := seconds_of(length)) is not None:
        return seconds
    if (number := as_number(length)) is None:
        raise InputError(
            f"{name} must be a length of time such as 1d or 20s, or a number in the unit of the "
            f"times, not {shown(length)}."
        )
    if scale.unit is None:
        raise InputError(
            f"{name} {length} needs a unit, since the log has clock times: {length}d, {length}h, "
            f"{length}min or {length}s."
        )
    return number * scale.unit
