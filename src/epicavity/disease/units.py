"""The unit of time, as a reader should see it."""

from typing import NamedTuple

from epicavity.runtime.text import amount


class Days(float):
    """A duration that is known to be in days. A disease that has one takes steps of a day."""


class TimeUnit(NamedTuple):
    """
    >>> DAY.at(56.2), DAY.span(1), STEP.span(3.14), CONTINUOUS.at(0.0042)
    ('day 56', '1 day', '3.1 steps', 'time 0.0042')
    """

    name: str
    plural: str
    point: str  # the word before a moment's number

    def at(self, time: float) -> str:
        return f"{self.point} {amount(time, 'steps')}"

    def span(self, time: float) -> str:
        figure = amount(time, "steps")
        return f"{figure} {self.name if figure == '1' else self.plural}"


DAY = TimeUnit("day", "days", "day")
STEP = TimeUnit("step", "steps", "step")
CONTINUOUS = TimeUnit("unit of time", "units of time", "time")
