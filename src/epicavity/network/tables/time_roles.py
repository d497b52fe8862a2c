"""Which columns say when each row happened, and how long it lasted."""

import re

import pandas as pd

from epicavity.network import spellings
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.dates import BARE_CLOCK
from epicavity.network.tables.kinds import Kind, Profile, follows
from epicavity.network.tables.options import Options
from epicavity.network.tables.roles import Pair, Parts, Roles
from epicavity.network.tables.table import shown_cells
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import UNITS

_WHEN = {"time", "date", "day", "timestamp", "datetime", "when", "t", "ts"}
_ABOUT_A_PERSON = {"onset", "birth", "dob", "death", "symptom", "symptoms", "test", "recovery"}
#: Beside a day these count even if they hold text, such as Mar or a slip.
_DATE_PARTS = ("year", "month")
_HOW_LONG = {"duration", "durations", "dur", "elapsed"}
#: Beside a unit, these words make a length of time.
_SPENT = {"contact", "total", "exposure", "spent", "length", "stay", "los", "together", "encounter"}


def with_times(roles: Roles, free: list[Profile], options: Options, notes: list[str]) -> Roles:
    """Add the times that a header names, from the columns that have no role yet."""
    free = [
        x
        for x in free
        if (x.numeric or x.temporal or x.named_days or x.simple in (*spellings.TIMES, *_DATE_PARTS))
        and not is_duration(x)
    ]
    if not roles.end_time and (interval := _interval(roles, free)):
        roles = roles._replace(time=roles.time or interval[:1], end_time=interval[1:])
    if not roles.time:
        left = [column for column in free if column not in roles.end_time]
        roles = roles._replace(time=_time(left, roles))
    if roles.end_time and not roles.time:
        raise InputError("--end-time needs the start of each row: name its column with --time.")
    if not roles.time:
        _point_out_dates(roles, free, notes)
        return roles
    free = [column for column in free if column not in roles.columns()]
    if options.time_unit is None:
        _find_bare_clocks([*roles.time[-1:], *roles.end_time[-1:]], [*roles.time, *free], notes)
    return roles._replace(
        time=_completed(roles.time, 0, roles, free),
        end_time=_completed(roles.end_time, 1, roles, free),
    )


def only_time(free: list[Profile], notes: list[str]) -> Parts:
    """Where the order is asked for and no header says "time": the one column that could hold it."""
    free = [x for x in free if (x.numeric or x.temporal) and not is_duration(x)]
    words = {*_WHEN, *UNITS, "step", "round", "period"}
    found = [x for x in free if set(x.words) & words or x.kind is Kind.DATE]
    if not found and len(free) == 1 and not free[0].name:
        found, free[0].label = free, f"column_{free[0].place + 1}"
        notes.append(f"Took column {free[0].place + 1} for the time; --time names another.")
    return (found[0],) if len(found) == 1 else ()


def is_duration(column: Profile) -> bool:
    words = set(column.words)
    if _is_stopwatch(column):
        return False
    if column.kind is Kind.LENGTH or column.simple in spellings.DURATIONS or words & _HOW_LONG:
        return True
    rest = words - set(UNITS) - {"of", "in"}
    if {"length"} < rest <= _SPENT:
        return True
    # Minutes is a duration, where minute, start_minutes and contact_day are times.
    plural = any(word in UNITS and len(word) > 2 and word.endswith("s") for word in words)
    short = column.words[-1:] in (["min"], ["sec"], ["s"], ["h"], ["hr"])
    if rest & _SPENT and rest <= _SPENT | {"time"}:
        return (plural or short) and not ("time" in rest and _runs_on(column))
    return plural and not rest


def _is_stopwatch(column: Profile) -> bool:
    """Seconds that lead each row and only grow are the time since the start."""
    return column.place == 0 and column.simple in UNITS and column.rising and len(column.ids) > 2


def _runs_on(column: Profile) -> bool:
    return column.rising and len(column.texts) > 3


def _interval(roles: Roles, free: list[Profile]) -> Pair | None:
    able = [*roles.time[-1:], *free]
    named = [(able[a], able[b]) for a, b in spellings.intervals_of([x.name for x in able])]
    found = [
        (start, end)
        for start, end in named
        if (start in roles.time or not roles.time)
        and (
            follows(start, end) or (start.kind is end.kind and start.temporal) or _bare(start, end)
        )
    ]
    # A ward's own times say who was in it, where the hospital's do not.
    place_words = {word for parts in roles.places for x in parts for word in x.words} - {"id"}
    found = [pair for pair in found if place_words & set(pair[0].words)] or found
    if roles.places and len(found) > 1 and all(start.dated for start, _ in found):
        raise ask("It has several starts and ends.", [_stay(*pair) for pair in found])
    # Of a date and a clock time, the clock time is the one to complete.
    return max(found, key=lambda pair: pair[0].kind is Kind.CLOCK, default=None)


def _stay(start: Profile, end: Profile | None = None) -> Reading:
    if end is None:
        return Reading({"time": start.key}, "if that is the time of each visit")
    return Reading({"time": start.key, "end_time": end.key}, "if those are the times of each stay")


def _time(free: list[Profile], roles: Roles) -> Parts:
    exact = [x for x in free if x.simple in spellings.TIMES or _is_stopwatch(x)]
    others = [x for x in free if x not in exact and not set(x.words) & _ABOUT_A_PERSON]
    # A number called contact_time may be an amount, unless it runs on as a clock does.
    worded = [x for x in others if set(x.words) & _WHEN and (x.temporal or x.dated or _runs_on(x))]
    if exact:
        unix = any(column.epoch_unit for column in exact)
        return (
            max(
                [*exact, *worded],
                key=lambda x: (
                    x.temporal and not _is_day(x) and not unix,
                    not _is_day(x),
                    len(x.ids),
                ),
            ),
        )
    if roles.places:
        # The day on which someone was interviewed does not say when they were at home.
        homes = all(set(parts[0].words) & spellings.HOMES for parts in roles.places)
        if homes and roles.source[0].unique:
            return ()
        likely = worded or [x for x in others if x.temporal and spellings.is_start(x.name)]
    else:
        likely = worded or [column for column in others if column.kind is Kind.DATE]
    clocks = [column for column in likely if column.kind is Kind.CLOCK]
    if len(likely) == 1 or (len(likely) == 2 and len(clocks) == 1):
        return ((clocks or likely)[0],)
    return ()


def _point_out_dates(roles: Roles, free: list[Profile], notes: list[str]) -> None:
    """Dates that go unused. In a place they decide who meets, so visits are asked about."""
    dates = [x for x in free if x.temporal and not set(x.words) & _ABOUT_A_PERSON]
    if not dates:
        return
    names = shown_cells([column.label for column in dates])
    visits = not roles.source[0].unique or not all(map(_is_day, dates))
    if roles.places and (visits or any(spellings.is_start(x.name) for x in dates)):
        readings = [_stay(*dates)] if len(dates) <= 2 else []
        raise ask(
            f"People in a place meet only while both are there, and {names} could say when.",
            [*readings, Reading({"time": "none"}, "if all who share a place meet")],
            "" if readings else "Or else name the start and the end with --time and --end-time.",
        )
    notes.append(
        f"The dates in {names} are not used; --time and --end-time name those of each "
        f"{'stay' if roles.places else 'contact'}."
    )


def _bare(*columns: Profile) -> bool:
    """Whether they could be clock times without a colon."""
    return all(x.numeric and all(map(BARE_CLOCK.fullmatch, x.cells)) for x in columns)


def _find_bare_clocks(times: list[Profile], beside: list[Profile], notes: list[str]) -> None:
    """0930 and 9.30 are clock times if they have a leading zero, or a day beside them."""
    if not _bare(*times) or any(column.unit for column in times):
        return
    cells = [cell for column in times for cell in column.cells]
    padded = any(cell.startswith("0") and cell[1] != "." for cell in cells)
    if padded or any(map(_is_day, beside)):
        for column in times:
            column.kind = Kind.CLOCK
        notes.append(f"Took {cells[0]!r} for a clock time; if it is a number, give --time-unit.")
    elif len(times) > 1 and "." in cells[0]:
        notes.append(
            f"Took {cells[0]!r} for seconds; a clock time needs a colon, or a day beside it."
        )


def _completed(parts: Parts, side: int, roles: Roles, free: list[Profile]) -> Parts:
    """A time in one column, with the coarser and finer columns that belong to it."""
    if len(parts) != 1:
        return parts
    if _is_day(parts[0]):
        clocks = [column for column in free if column.kind is Kind.CLOCK]
        if len(clocks) == (2 if roles.end_time else 1):
            parts = (*parts, clocks[side])
    elif parts[0].kind is Kind.CLOCK or (parts[0].numeric and not parts[0].dated):
        days = [
            x for x in free if _is_day(x) and (parts[0].temporal or _restarts(roles.time[-1], x))
        ]
        if 0 < len(days) <= 2:
            parts = (days[min(side, len(days) - 1)], *parts)
    if parts[0].dated:
        return parts
    named = {
        column.simple: column for column in free if column.numeric or column.simple in _DATE_PARTS
    }
    if parts[0].simple == "day" and "year" in named and "month" in named:
        return named["year"], named["month"], *parts
    if "week" in named and (not parts[0].numeric or _restarts(parts[0], named["week"])):
        return named["week"], *parts
    return parts


def _restarts(time: Profile, period: Profile) -> bool:
    """Whether a number counts from the start of each period, so that their ranges overlap."""
    ranges = pd.Series(time.numbers).groupby(period.texts).agg(["min", "max"]).sort_values("min")
    return bool((ranges["min"] <= ranges["max"].shift()).any())


def _is_day(column: Profile) -> bool:
    if set(column.words) & _ABOUT_A_PERSON:
        return False
    if column.kind is Kind.DATE:
        return not re.search(r"\d:\d", column.cells[0].removesuffix(" 00:00:00"))
    if column.packed_dates:
        return len(column.cells[0]) == 8
    return column.named_days or (column.simple == "day" and column.numeric)
