"""How long runs last, and how often their state is recorded.

Every default here is a multiple of the disease's own pace, so no answer depends on the unit of
time.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.model.course import Course
from epicavity.model.timing import require_rows, tick_for
from epicavity.runtime.arrays import Floats

_ROWS = 800  # of a curve whose spacing the user has not chosen
#: In continuous time: the rows wanted in a generation, and the most that a curve is given for it.
_ROWS_A_GENERATION, _MOST_FINE_ROWS, _MANY_ROWS = 4, 5000, 100_000
_WORK = 6e8  # arc visits: a second or two
_GENERATIONS, _SETTLING_PERIODS = 40, 40
#: Passes over the network that one run of SIS may take before it is called unsettled.
MOST_PASSES = 2**20


class Clock(NamedTuple):
    """Runs stop at `end`, and a curve has a row every `tick`. In discrete time both are whole."""

    end: float
    tick: float = 1
    #: For SIS in discrete time: every other run takes one more step, since with a short infectious
    #: period the level swings between even and odd steps.
    staggered: bool = False

    @property
    def ticks(self) -> int:
        return math.ceil(self.end / self.tick * (1 - 1e-12))

    def times(self, rows: int) -> Floats:
        # Division keeps whole times exact, where 30 × 0.1 is not 3.
        ticks = np.arange(rows)
        return np.minimum(ticks / (1 / self.tick) if self.tick < 1 else ticks * self.tick, self.end)


def clock_until(course: Course, end: float, rows: int = _ROWS) -> Clock:
    """A clock with about `rows` ticks, or in discrete time fewer if there are fewer steps."""
    if course.continuous:
        return Clock(end, end / rows)
    if course.graph.calendar is not None:
        return Clock(math.ceil(end), tick_for(course, end))
    return Clock(math.ceil(end), max(1, int(end // rows)))


def curve_clock(course: Course, steps: int) -> Clock:
    """For a curve that the user has asked for, up to `steps`."""
    tick: float = tick_for(course, steps)
    if course.continuous:
        # Rows after the end of an outbreak cost little, but SIS has no end.
        tick = _tick_in_time(course, steps, _MOST_FINE_ROWS if course.recurrent else _MANY_ROWS)
        if tick < 1 and course.generation_time() >= 0.5:
            tick = 1  # a row for each of the steps that were asked for still shows the course
    require_rows(course, steps, tick)
    if course.continuous and tick > 1:
        tick = steps / math.ceil(steps / tick)  # runs stop at the end of a tick
    return Clock(steps, tick)


def open_tick(course: Course) -> float:
    """The steps in a row of a curve that runs until the last case recovers."""
    if not course.continuous:
        return tick_for(course, 12 * course.duration())
    infection = course.cumulative_hazard()
    periods = (
        np.concatenate(infection.spans)
        if infection.law is None
        else infection.law.isf(np.array([1e-6]))
    )
    end = _GENERATIONS * course.generation_time() + periods.max()
    return _tick_in_time(course, end, _MOST_FINE_ROWS)


def _tick_in_time(course: Course, end: float, most_rows: int) -> float:
    """In continuous time: the unit, unless the disease is faster than that, or far slower."""
    generation, rows_a_unit = course.generation_time() or 1, 1
    if end > _MANY_ROWS:
        return int(10 ** int(math.log10(max(generation / 20, 1))))
    for finer in (digit * 10**power for power in range(15) for digit in (2, 5, 10)):
        if rows_a_unit * generation >= _ROWS_A_GENERATION or finer * end > most_rows:
            break
        rows_a_unit = finer
    return 1 / rows_a_unit


def clock_within(course: Course, end: int, whole: Clock) -> Clock:
    """Until `end`, with rows no further apart than those of `whole` runs."""
    require_rows(course, end, whole.tick)
    if course.recurrent:
        return clock_until(course, end)
    return clock_until(course, end, max(_ROWS, math.ceil(end / whole.tick)))


def first_clock(course: Course) -> Clock:
    """A time by which most outbreaks have stopped spreading or, for SIS, have settled."""
    if course.recurrent:
        end = _SETTLING_PERIODS * course.duration()
        end *= min(1, MOST_PASSES / passes(course, end))
        return clock_until(course, end, _ROWS // 2)._replace(staggered=True)
    if (log := course.graph.log) is not None:
        return clock_until(course, 12 * min(course.duration(), 200 * log.length + 1000))
    span = _GENERATIONS * course.generation_time() or 1
    return clock_until(course, min(max(span, 7 * course.duration()), 10 * span))


def doubled(clock: Clock) -> Clock:
    """Twice as long, with more rows or, once there are many, with longer ticks."""
    tick = 2 * clock.tick if clock.ticks > 3 * _ROWS else clock.tick
    return clock._replace(end=2 * clock.end, tick=tick)


def passes(course: Course, end: float) -> float:
    """About how often a run that lasts until `end` visits each node."""
    if course.reinfection is None:
        return end / course.duration() if course.recurrent else 1
    by_events = course.continuous or course.timed
    return 8 * end * float(course.reinfection.recoveries.max()) if by_events else end


def affordable_runs(
    course: Course, *, most: int, clock: Clock | None = None, effort: float = 1
) -> int:
    """As many runs as a bounded amount of work allows, and never fewer than 20."""
    if clock is None and course.recurrent:
        clock = first_clock(course)
    work = float(course.graph.n_arcs + 8 * course.graph.n_nodes)
    if course.timed:
        work *= 3
    if (gatherings := course.graph.gatherings) is not None:
        work += 8 * len(gatherings.members)
    if clock is not None:
        empty_steps = 0 if course.continuous or course.timed else clock.end
        work = work * max(passes(course, clock.end), 1) + 50 * clock.ticks + empty_steps
    return int(max(20, effort * min(_WORK / work, most) + 1e-6))
