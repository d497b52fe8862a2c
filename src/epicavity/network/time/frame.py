"""The steps of a log, once they are settled, and how further intervals fall into them."""

from typing import NamedTuple

import numpy as np

from epicavity.network.time.calendar import Calendar
from epicavity.runtime.arrays import Floats, Indices, counting_from
from epicavity.runtime.limits import require_memory


class Pieces(NamedTuple):
    """One for each step that an interval covers."""

    rows: Indices
    steps: Floats
    starts: Floats
    ends: Floats


class Frame(NamedTuple):
    calendar: Calendar
    length: int

    def is_between_steps(self, times: Floats) -> bool:
        """Whether every one of the times is where a step begins."""
        if not len(times):
            return True
        return np.array_equal(self.calendar.steps_of(times), steps_after(self.calendar, times))

    def spans(self, starts: Floats, ends: Floats) -> tuple[Indices, Indices, Indices]:
        """The row, first step and end step of each interval. One that wraps round has two."""
        if not len(starts):
            return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64)
        firsts = self.calendar.steps_of(starts).astype(np.int64)
        counts = np.maximum(steps_after(self.calendar, ends).astype(np.int64) - firsts, 1)
        firsts %= self.length
        beyond = firsts + counts - self.length
        again = np.flatnonzero(beyond > 0)
        return (
            np.append(np.arange(len(starts)), again),
            np.append(firsts, np.zeros(len(again), np.int64)),
            np.append(np.minimum(firsts + counts, self.length), beyond[again]),
        )


def pieces_of(calendar: Calendar, starts: Floats, ends: Floats) -> Pieces:
    """An interval that ends on a boundary does not reach the step after it."""
    firsts = calendar.steps_of(starts)
    counts = np.maximum(steps_after(calendar, ends) - firsts, 1).astype(np.int64)
    total = int(counts.sum())
    require_memory(
        64.0 * total,
        f"The {total:,} contacts that the intervals cover",
        "Give a longer --time-step",
    )
    rows, steps = np.repeat(np.arange(len(starts)), counts), counting_from(firsts, counts)
    opens = np.maximum(calendar.times(steps), starts[rows])
    return Pieces(rows, steps, opens, np.minimum(calendar.times(steps + 1), ends[rows]))


def steps_after(calendar: Calendar, times: Floats) -> Floats:
    """The first step that begins at or after each time."""
    return -Calendar(calendar.width, -calendar.origin).steps_of(-times)
