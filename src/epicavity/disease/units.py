"""The unit of time, as a reader should see it."""

from typing import NamedTuple

from epicavity.network.time.calendar import Calendar
from epicavity.runtime import lengths
from epicavity.runtime.text import amount


class Days(float):
    """A duration that is known to be in days, and so follows the length of a network's step."""


class TimeUnit(NamedTuple):
    """It takes times in steps.

    >>> DAY.at(56.2), DAY.span(1), STEP.span(3.14), CONTINUOUS.at(0.0042)
    ('day 56', '1 day', '3.1 steps', 'time 0.0042')
    >>> hourly = unit_of(Calendar(3600), 100)
    >>> hourly.span(36), hourly.step
    ('1.5 days', 'hour')
    """

    name: str
    plural: str
    point: str  # the word before a moment's number
    step: str  # what a rate is per
    per_step: float = 1  # of this unit

    def at(self, time: float) -> str:
        return f"{self.point} {amount(time * self.per_step, 'steps')}"

    def span(self, time: float) -> str:
        figure = amount(time * self.per_step, "steps")
        return f"{figure} {self.name if figure == '1' else self.plural}"


DAY = TimeUnit("day", "days", "day", "day")
STEP = TimeUnit("step", "steps", "step", "step")
CONTINUOUS = TimeUnit("unit of time", "units of time", "time", "unit of time")


def unit_of(calendar: Calendar, duration: float) -> TimeUnit:
    """Days, unless an infection of `duration` steps is over within one."""
    width = calendar.width
    names = {1: "second", 60: "minute", 3600: "hour", lengths.DAY: "day", 7 * lengths.DAY: "week"}
    step = names.get(width, f"step of {lengths.length_text(width)}")
    if duration * width < lengths.DAY:
        return STEP._replace(step=step)
    return DAY._replace(step=step, per_step=width / lengths.DAY)
