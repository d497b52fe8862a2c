"""What a network's steps mean in real time."""

import datetime
import math
import numbers
import re
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY, date_text, length_of, length_text
from epicavity.runtime.validate import shown

#: A number of steps, or a length of time such as "7d".
Length: TypeAlias = float | str | datetime.timedelta
#: A step, a length of time since step 0, or a date.
Moment: TypeAlias = Length | datetime.date | np.datetime64

_FURTHEST = 10**12  # steps, so that sums of them stay exact


@dataclass(frozen=True)
class Calendar:
    """Step `k` holds the times from `origin + k × width`, in seconds. The default is a day."""

    width: float = DAY
    origin: float = 0.0
    dated: bool = False  # whether times count from 1970
    known: bool = True  # False if the times were bare numbers that could be in any unit
    unit: float = DAY  # of the numbers in the time column

    def steps_in(self, name: str, seconds: float) -> float:
        """A length of time, as a number of steps."""
        if not self.known:
            raise InputError(
                f"{name} is in real time ({length_text(seconds)}), but the log's times have no "
                "unit. Give it with --time-unit, such as d or s."
            )
        steps = seconds / self.width
        return float(round(steps)) if math.isclose(steps, round(steps), rel_tol=1e-9) else steps

    def about_days(self, days: int) -> int:
        """The nearest number of steps. One that has no length is taken for a day."""
        return round(days * DAY / self.width) if self.known else days

    def steps(self, name: str, length: object) -> float | None:
        """Of a number of steps or a length of time, and None of anything else."""
        seconds = seconds_of(length)
        return as_number(length) if seconds is None else self.steps_in(name, seconds)

    def whole_steps(self, name: str, length: Length, low: int = 0) -> int:
        """The option `name`, which is a number of steps or a length of time."""
        steps = self.steps(name, length)
        if steps is None or steps % 1 or steps < low:
            each = "" if seconds_of(length) is None else f" of {length_text(self.width)}"
            raise InputError(
                f"{name} must be a whole number of steps{each}, at least {low}, "
                f"not {shown(length)}."
            )
        return int(steps)

    def step_at(self, name: str, moment: Moment) -> int:
        """The step that holds a moment, which may come before step 0."""
        step = self._step_at(name, moment)
        if abs(step) > _FURTHEST:
            raise InputError(
                f"{name} is {shown(moment)}, which is more than {_FURTHEST:,} steps from step 0."
            )
        return step

    def _step_at(self, name: str, moment: Moment) -> int:
        if self.dated and re.fullmatch(r"(19|20)\d{6}", str(moment)) and date_seconds(str(moment)):
            moment = datetime.date.fromisoformat(str(moment))
        if as_number(moment) is None and (seconds := date_seconds(moment)) is not None:
            if seconds % DAY == 0 and 0 < self.origin - seconds < DAY:
                seconds = self.origin  # the date on which the log begins
            if not self.dated:
                raise InputError(f"{name} is the date {moment}, but the network has no dates.")
            return int(self.steps_of(np.array([seconds]))[0])
        if (seconds := seconds_of(moment)) is not None:
            return math.floor(self.steps_in(name, seconds))
        if (number := as_number(moment)) is None or number % 1:
            raise InputError(
                f"{name} must be a step, a length of time such as 2d, or a date such as "
                f"2024-03-01, not {shown(moment)}."
            )
        return int(number)

    def describe(self, step: int) -> str:
        """With its date, if it has one."""
        date = f" ({date_text(self.origin + step * self.width)})" if self.dated else ""
        return f"step {step:,}{date}"

    def positions(self, times: Floats) -> Floats:
        """In steps. Rounding must not move a time that is on a boundary to the step before."""
        largest = max(
            float(np.abs(times[[times.argmin(), times.argmax()]]).max()), abs(self.origin)
        )
        positions = times - self.origin
        positions += 8 * np.spacing(max(largest, self.width))
        positions /= self.width
        return positions

    def steps_of(self, times: Floats) -> Floats:
        positions = self.positions(times)
        return np.floor(positions, out=positions)

    def times(self, steps: Indices | Floats) -> Floats:
        return self.origin + np.asarray(steps, np.float64) * self.width

    def dates(self, steps: Indices | Floats) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(np.round(self.times(steps) * 1e3).astype("datetime64[ms]"))


def as_number(value: object) -> float | None:
    """A finite number, which a command line gives as text."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real | str):
        return None
    try:
        return float(value) if math.isfinite(float(value)) else None
    except ValueError:
        return None


def seconds_of(length: object) -> float | None:
    """Of a timedelta, or of text such as "8d" or "-13h"."""
    if isinstance(length, datetime.timedelta | np.timedelta64):
        return float(pd.Timedelta(length).total_seconds())
    if not isinstance(length, str):
        return None
    seconds = length_of(length.strip().removeprefix("-"))
    return seconds and seconds * (-1 if length.strip().startswith("-") else 1)


def date_seconds(moment: object) -> float | None:
    """Since 1970, of a date or of text in ISO form. A time is as its own zone shows it."""
    if isinstance(moment, str):
        try:
            moment = datetime.datetime.fromisoformat(moment.strip())
        except ValueError:
            return None
    if not isinstance(moment, datetime.date | np.datetime64) or pd.isna(moment):
        return None
    return float(pd.Timestamp(moment).tz_localize(None).timestamp())
