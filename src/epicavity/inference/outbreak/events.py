"""What a line list says, at steps of a network."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.network.time.calendar import Calendar
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.lengths import date_text

#: What was seen of a person, and then what was done with them.
KINDS = (
    *("positive", "negative", "onset", "recovery", "seropositive", "seronegative"),
    *("isolated", "released", "vaccinated"),
)
POSITIVE, NEGATIVE, ONSET, RECOVERY, SEROPOSITIVE, SERONEGATIVE = range(6)
ISOLATED, RELEASED, VACCINATED = range(6, 9)
OF_CASES, TIMELESS = (
    (POSITIVE, ONSET, RECOVERY, SEROPOSITIVE),
    (SEROPOSITIVE, SERONEGATIVE, VACCINATED),
)


class Events(NamedTuple):
    """`steps` count from `first`. That and `now` are steps of the `calendar`."""

    nodes: Indices
    steps: Indices
    kinds: Indices
    first: int
    now: int
    calendar: Calendar
    n_starts: int  # the steps, from the first, at which the outbreak may have begun
    fixed: bool  # whether the start was taken as known
    acts: pd.DataFrame  # what was done: its `node`, its `step` of the calendar, and its `kind`
    immune: Indices  # who had antibodies before the outbreak

    @property
    def of_cases(self) -> Flags:
        """The events that show an infection."""
        return np.isin(self.kinds, OF_CASES)

    @property
    def first_case(self) -> int:
        """The step of the first such event, or now if there is none."""
        return int(self.steps[self.of_cases].min(initial=self.now - self.first))

    @property
    def shows_escapes(self) -> bool:
        return bool(np.isin(self.kinds, (NEGATIVE, SERONEGATIVE)).any())

    def cases(self, n_nodes: int, *, with_tests: bool = True) -> Flags:
        """Who has an onset, a recovery, antibodies or, `with_tests`, a positive test."""
        shown = self.of_cases & (with_tests | (self.kinds != POSITIVE))
        return np.bincount(self.nodes[shown], minlength=n_nodes) > 0

    def when(self, step: int) -> str:
        """Of a step that counts from `first`."""
        return f"{'on' if self.calendar.dated else 'at'} {self.name(step)}"

    def between(self, low: int, high: int) -> str:
        return f"between {self.name(low)} and {self.name(high)}"

    def name(self, step: int) -> str:
        if self.calendar.dated:
            return date_text(float(self.calendar.times(np.array(self.first + step))))
        return f"step {self.first + step:,}"
