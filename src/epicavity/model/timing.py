"""The rows of a curve in real time, and the end of a log."""

import math

import pandas as pd

from epicavity.model.course import Course
from epicavity.model.question import Question
from epicavity.model.start import RANDOM
from epicavity.network.network import calendar_of
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY, date_text

_MOST_ROWS, _MOST_FINE_ROWS, _ROWS = 50_000, 5000, 500
LONGEST_CURVE = 1_000_000  # rows after the first
_TICKS = 60, 300, 900, 3600, 3 * 3600, 6 * 3600, DAY


def tick_for(course: Course, steps: float) -> int:
    """The steps in a row of a curve of that length: one, unless a log has very many."""
    tick = _round_tick(course, steps)
    if tick > 1 and tick > course.duration() / 4:
        # Rows so far apart would miss the peak.
        return 10 ** int(math.log10(max(course.duration() / 4, 1)))
    return tick


def require_rows(course: Course, steps: int, tick: float) -> None:
    """Refuse a curve that is far longer than any outbreak."""
    if steps > (most := round(LONGEST_CURVE * tick)):
        mend = "" if course.recurrent else ", or leave out steps to follow outbreaks to their end"
        raise InputError(
            f"steps is {steps:,}, but a curve of this disease can cover at most {most:,}. Ask for "
            f"fewer{mend}."
        )


def _round_tick(course: Course, steps: float) -> int:
    calendar = course.graph.calendar
    if calendar is None:
        return 1
    if calendar.known and calendar.width < DAY and steps > _MOST_FINE_ROWS:
        for seconds in _TICKS:
            tick = seconds / calendar.width
            if tick % 1 == 0 and steps / tick <= (_ROWS if seconds < DAY else _MOST_ROWS):
                return int(tick)
    elif steps <= _MOST_ROWS:
        return 1
    return 10 ** len(str(int(steps / _MOST_FINE_ROWS)))


def with_times(curve: pd.DataFrame, question: Question) -> pd.DataFrame:
    """Add the `date` of each row or, if there is none and a step is not a day, the `day`."""
    calendar, first = calendar_of(question.net), question.start.step
    if calendar.dated and first != RANDOM and "date" not in curve:
        return curve.assign(date=calendar.dates(first + curve.index.to_numpy()))
    if calendar.known and calendar.width != DAY and "day" not in curve:
        return curve.assign(day=curve.index.to_numpy() * (calendar.width / DAY))
    return curve


def without_times(curve: pd.DataFrame, question: Question) -> pd.DataFrame:
    return curve[[name for name in curve if name in (*question.course.states, "immune")]]


def describe_when(question: Question) -> str:
    """When the outbreak starts, to follow the words for who starts it."""
    calendar, step = calendar_of(question.net), question.start.step
    if not question.course.timed:
        return ""
    if step == RANDOM:
        return " at a random time"
    if calendar.dated:
        return f" on {date_text(calendar.origin + step * calendar.width)}"
    return f" at {question.unit.at(step)} of the log" if step else " at the log's start"


def steps_left(question: Question) -> int | None:
    """From the start to the end of a log that does not repeat; from a random one, at most."""
    log = question.graph.log
    return None if log is None or log.repeats else max(log.length - max(question.start.step, 0), 0)


def log_ends(evidence: str) -> str:
    return (
        f"The log ends before the outbreak does: {evidence}. Nobody meets after that, so the "
        "outbreak is cut short. To let the contacts go on, give --repeat."
    )
