"""When each row happened and how long it lasted: the columns that say so, in seconds."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from epicavity.network import spellings
from epicavity.network.tables import dates
from epicavity.network.tables.kinds import Kind, Profile, follows
from epicavity.network.tables.roles import Parts, Roles
from epicavity.network.tables.table import Table
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY, UNITS, length_of, length_text

_WHEN = {"time", "date", "day", "timestamp", "datetime", "when", "t", "ts"}
_ABOUT_A_PERSON = {"onset", "birth", "dob", "death", "symptom", "symptoms", "test", "recovery"}
_HOW_LONG = {"duration", "durations", "dur", "elapsed"}
_EXCEL_1970 = 25_569


class Moments(NamedTuple):
    seconds: Floats  # NaN where a cell holds no time
    unit: str  # what the column held, in words
    dated: bool  # whether `seconds` count from 1970


def with_times(roles: Roles, free: list[Profile], notes: list[str]) -> Roles:
    """Add the times that a header names, from the columns that have no role yet."""
    free = [
        x
        for x in free
        if (x.numeric or x.temporal or x.simple in spellings.TIMES) and not is_duration(x)
    ]
    if not roles.end_time and (
        found := spellings.interval_of([x.name for x in (*roles.time[-1:], *free)])
    ):
        start, end = ([*roles.time[-1:], *free][place] for place in found)
        comparable = follows(start, end) or (start.kind is end.kind and start.temporal)
        if comparable and (start in roles.time or not roles.time):
            roles = roles._replace(time=roles.time or (start,), end_time=(end,))
    if not roles.time:
        roles = roles._replace(
            time=_time([x for x in free if x not in roles.end_time], bool(roles.places), notes)
        )
    if roles.end_time and not roles.time:
        raise InputError("--end-time needs the start of each row: name its column with --time.")

    # A clock time belongs to the one date beside it.
    days = [x for x in free if x not in (*roles.time, *roles.end_time) and _is_day(x)]

    def completed(parts: Parts, role: int) -> Parts:
        if len(parts) == 1 and parts[0].kind is Kind.CLOCK and 0 < len(days) <= 2:
            return days[min(role, len(days) - 1)], parts[0]
        clocks = [
            x for x in free if x.kind is Kind.CLOCK and x not in (*roles.time, *roles.end_time)
        ]
        if len(parts) == 1 and _is_day(parts[0]) and len(clocks) == 1 + bool(roles.end_time):
            return parts[0], clocks[role]
        return parts

    return roles._replace(time=completed(roles.time, 0), end_time=completed(roles.end_time, 1))


def _is_day(column: Profile) -> bool:
    if set(column.words) & _ABOUT_A_PERSON:
        return False
    whole_days = column.kind is Kind.DATE and not re.search(
        r"\d:\d", column.cells[0].removesuffix(" 00:00:00")
    )
    return whole_days or column.packed_dates or (column.simple == "day" and column.numeric)


def _time(free: list[Profile], roster: bool, notes: list[str]) -> Parts:
    exact = [column for column in free if column.simple in spellings.TIMES]
    others = [x for x in free if x not in exact and not set(x.words) & _ABOUT_A_PERSON]
    # A number called contact_time may be an amount, unless it runs on as a clock does.
    worded = [
        x
        for x in others
        if set(x.words) & _WHEN and (x.temporal or x.dated or (x.rising and len(x.texts) > 3))
    ]
    if exact:
        return (
            max(
                [*exact, *worded],
                key=lambda column: (
                    column.temporal
                    and not _is_day(column)
                    and not any(x.epoch_unit for x in exact),
                    len(column.ids),
                ),
            ),
        )
    likely = worded if roster else worded or [x for x in others if x.kind is Kind.DATE]
    clocks = [column for column in likely if column.kind is Kind.CLOCK]
    if len(likely) == 1 or (len(likely) == 2 and len(clocks) == 1):
        return ((clocks or likely)[0],)
    if likely:
        notes.append("It has several columns of dates; --time says which is that of the contact.")
    return ()


def is_duration(column: Profile) -> bool:
    words = set(column.words)
    if column.kind is Kind.LENGTH or column.simple in spellings.DURATIONS or words & _HOW_LONG:
        return True
    # Minutes is a duration, where minute and start_minutes are times.
    plural = words & {name for name in UNITS if len(name) > 2 and name.endswith("s")}
    return bool(plural) and words - plural <= {"contact", "total", "of", "exposure", "in", "spent"}


def read_durations(table: Table, column: Profile, unit: float | None) -> tuple[Floats, str]:
    """Seconds, and what the column held."""
    if column.place in table.lengths:
        return table.numbers(column.place), "lengths of time"
    unit = unit or column.unit
    if not column.temporal:
        return table.numbers(column.place) * (unit or 1), length_text(unit or 1).removeprefix("1 ")

    def seconds(text: str) -> float | None:
        # 45:00 may be in hours or in minutes, so it needs a unit.
        if unit and (short := re.fullmatch(r"\s*(\d+):(\d\d)\s*", text)):
            return (int(short[1]) + int(short[2]) / 60) * unit
        return length_of(text)

    return dates.each_distinct(table.columns[column.place], seconds), "lengths of time"


def read_moments(table: Table, parts: Parts, unit: float | None, day_first: bool) -> Moments:
    if len(parts) > 1:
        day, clock = (read_moments(table, (part,), None, day_first) for part in parts[:2])
        return Moments(day.seconds + clock.seconds, f"{day.unit} and {clock.unit}", day.dated)
    [column] = parts
    if (stamps := table.stamps(column.place)) is not None:
        return Moments(stamps, "dates", True)
    if column.kind is Kind.CLOCK:
        return Moments(
            dates.each_distinct(table.columns[column.place], dates.clock_seconds),
            "clock times",
            False,
        )
    if column.kind is Kind.DATE or (column.packed_dates and unit is None):
        return Moments(dates.read_dates(table.columns[column.place], day_first), "dates", True)
    if column.kind is Kind.LENGTH:
        return Moments(*read_durations(table, column, None), False)
    numbers = table.numbers(column.place)
    if column.epoch_unit and unit in (None, column.epoch_unit):
        return Moments(numbers * column.epoch_unit, "Unix time", True)
    if unit is None and _is_excel_date(column):
        return Moments(np.round((numbers - _EXCEL_1970) * DAY), "Excel dates", True)
    unit = unit or column.unit or 1
    return Moments(numbers * unit, length_text(unit).removeprefix("1 "), False)


def _is_excel_date(column: Profile) -> bool:
    """Days since 1900. Seconds into a day look alike, but they are whole and not called dates."""
    known = column.numbers[np.isfinite(column.numbers)]
    if not known.size or column.unit or not 25_000 < known.min() <= known.max() < 60_000:
        return False
    return "date" in column.simple or (column.kind is Kind.AMOUNT and bool(np.ptp(known) < 4000))


def day_orders(table: Table, columns: list[Profile], day_first: bool | None) -> list[bool]:
    """The values of `day_first` that the table allows: two if none of its dates settles it."""
    open_ = [x for x in columns if x.kind is Kind.DATE and re.match(dates.EITHER_WAY, x.cells[0])]
    if day_first is not None or not open_:
        return [day_first is not False]
    for rows in 1000, len(table):
        for pattern, first in (dates.DAY_FIRST, True), (dates.MONTH_FIRST, False):
            if any(
                pc.any(pc.match_substring_regex(table.columns[x.place][:rows], pattern)).as_py()
                for x in open_
            ):
                return [first]
    return [True, False]
