"""Which columns say when each row happened."""

import re

import pandas as pd

from epicavity.network import spellings
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.dates import BARE_CLOCK, STILL_GOING, is_moment
from epicavity.network.tables.guess.durations import is_duration, is_stopwatch, runs_on
from epicavity.network.tables.guess.forms import with_its_calendar
from epicavity.network.tables.guess.headless import moments_among
from epicavity.network.tables.guess.moves import MOVES
from epicavity.network.tables.guess.not_people import is_about_illness, is_planned
from epicavity.network.tables.guess.profiles import Kind, Pair, Parts, Profile
from epicavity.network.tables.guess.roles import BY_POSITION, Roles
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import Reason
from epicavity.network.tables.table import shown_cells
from epicavity.runtime.lengths import UNITS

_WHEN = {"time", "date", "day", "timestamp", "datetime", "when", "t", "ts"}
_BELONGING = "household house hh family class classroom"


def with_times(roles: Roles, free: list[Profile], options: Options, notes: list[str]) -> Roles:
    """Add the times, from the columns that have no role yet."""
    if options.time == "none" or not options.guess:
        return roles
    if roles.source[0].table.names is not None:
        roles = _by_names(roles, free, options)
    elif roles.places and not roles.time:
        time, end_time = moments_among(free)
        numbers = [x for x in free if x.numeric]
        if not time and len(numbers) == 2 and _mostly_follows(*numbers):
            raise ask(
                f"Columns {numbers[0].key} and {numbers[1].key} could say when each was there.",
                [_stay(*numbers), Reading({"time": "none"}, "if all who share a place meet")],
            )
        roles = roles._replace(
            time=time, end_time=roles.end_time or end_time, time_reason=BY_POSITION
        )
    if options.ordered and not roles.time:
        roles = _only_time(roles, free, notes)
    if not roles.time or roles.source[0].table.names is None:
        return roles
    free = [column for column in free if column not in roles.columns() and _could_be_time(column)]
    if options.time_unit is None and options.time_format != "numbers":
        last = (*roles.time[-1:], *roles.end_time[-1:])
        if _are_bare_clocks(last, [*roles.time, *free], notes):
            roles = roles._replace(bare_clocks=last)
    return roles._replace(
        time=_completed(roles.time, 0, roles, free),
        end_time=_completed(roles.end_time, 1, roles, free),
    )


def _could_be_time(column: Profile) -> bool:
    # Beside a day, a year or a month counts even if it holds text, such as Mar or a slip.
    named = column.simple in spellings.TIMES or column.says("year month")
    timely = column.mostly_numbers or column.temporal or column.named_days
    return (timely or named) and not is_duration(column)


def _by_names(roles: Roles, free: list[Profile], options: Options) -> Roles:
    # Nobody has left yet where the column of ends is empty, or says so in words.
    able = [x for x in free if _could_be_time(x) or x.kind is Kind.EMPTY or _says_open(x)]
    able.sort(key=is_planned)  # what happened comes before what was expected
    if not roles.time and _are_rosters(roles):  # a stay in hospital is not one at home
        able = [x for x in able if not x.says("admi* disch* hospital*")]
    if options.end_time is None and (interval := _interval(roles, able)):
        evidence = "{!r} and {!r} are usual names for them".format(*(x.label for x in interval))
        reason = Reason("named as start and end", evidence)
        return roles._replace(
            time=roles.time or interval[:1], end_time=interval[1:], time_reason=reason
        )
    if roles.time:
        return roles
    left = [x for x in free if _could_be_time(x) and x not in roles.end_time]
    if time := _time(left, roles):
        reason = Reason("named as a time", f"{time[0].label!r} holds {time[0].kind.value}")
        return roles._replace(time=time, time_reason=reason)
    _ask_about_visits(roles, left)
    return roles


def _only_time(roles: Roles, free: list[Profile], notes: list[str]) -> Roles:
    """Where the order is asked for and no header says "time": the one column that could hold it."""
    free = [x for x in free if (x.mostly_numbers or x.temporal) and not is_duration(x)]
    if roles.places:
        free = [x for x in free if not is_about_illness(x) and not _dates_a_resident(x, roles)]
    words = {*_WHEN, *UNITS, "step", "round", "period"}
    found = [x for x in free if x.has_word(words) or x.kind is Kind.DATE]
    if not found and len(free) == 1 and not free[0].name:
        found = free
        notes.append(f"Took column {free[0].place + 1} for the time; --time names another.")
    if len(found) != 1:
        return roles
    reason = Reason("the only time", "--time-step needs one, and no other column could be it")
    return roles._replace(time=(found[0],), time_reason=reason)


def _says_open(column: Profile) -> bool:
    return column.kind is Kind.TEXT and all(
        STILL_GOING.fullmatch(cell) or is_moment(cell) for cell in set(column.cells)
    )


def _interval(roles: Roles, free: list[Profile]) -> Pair | None:
    able = [*roles.time[-1:], *(x for x in free if not is_about_illness(x) or x.simple == "onset")]
    named = [(able[a], able[b]) for a, b in spellings.intervals_of([x.name for x in able])]
    found = [
        (start, end)
        for start, end in named
        if (start in roles.time or not roles.time)
        and _could_span(start, end, stays=bool(roles.places))
    ]
    # A ward's own times say who was in it, where the hospital's do not.
    place_words = {word for parts in roles.places for x in parts for word in x.words} - {"id"}
    found = [pair for pair in found if pair[0].has_word(place_words)] or found
    if roles.places and len(found) > 1 and all(start.dated for start, _ in found):
        raise ask("It has several starts and ends.", [_stay(*pair) for pair in found])
    # Of a date and a clock time, the clock time is the one to complete.
    return max(found, key=lambda pair: pair[0].kind is Kind.CLOCK, default=None)


def _could_span(start: Profile, end: Profile, *, stays: bool) -> bool:
    if _mostly_follows(start, end) or _bare(start, end):
        return True
    if start.temporal and start.kind is end.kind:
        return True
    if start.dated and end.dated and Kind.DATE in (start.kind, end.kind):
        return True
    return stays and _could_be_time(start) and (start.temporal or not end.numeric)


def _mostly_follows(start: Profile, end: Profile) -> bool:
    """A few rows that end before they start are slips or placeholders, to be named later."""
    if not start.mostly_numbers or not end.mostly_numbers:
        return False
    return bool((end.numbers < start.numbers).sum() <= (end.numbers > start.numbers).sum() / 2)


def _stay(start: Profile, end: Profile | None = None) -> Reading:
    if end is None:
        return Reading({"time": start.key}, "if that is the time of each visit")
    return Reading({"time": start.key, "end_time": end.key}, "if those are the times of each stay")


def _time(free: list[Profile], roles: Roles) -> Parts:
    free = [x for x in free if not _dates_a_resident(x, roles)]
    exact = [x for x in free if x.simple in spellings.TIMES or is_stopwatch(x)]
    others = [x for x in free if x not in exact and not is_about_illness(x)]
    # A number called contact_time may be an amount, unless it runs on as a clock does.
    worded = [x for x in others if x.has_word(_WHEN) and (x.temporal or x.dated or runs_on(x))]
    if exact:
        unix = any(column.epoch_unit for column in exact)

        def fineness(column: Profile) -> tuple[bool, bool, int]:
            clocked = not _is_day(column)
            return column.temporal and clocked and not unix, clocked, len(column.ids)

        able = [*exact, *worded]
        return (max(able, key=fineness) if len(able) > 1 else able[0],)
    if roles.places:
        # The day on which someone was interviewed does not say when they were at home.
        homes = all(parts[0].has_word(spellings.HOMES) for parts in roles.places)
        if homes and roles.source[0].unique:
            return ()
        likely = worded or [
            x for x in others if x.temporal and (spellings.is_start(x.name) or x.says(MOVES))
        ]
    else:
        likely = worded or [column for column in others if column.kind is Kind.DATE]
    clocks = [column for column in likely if column.kind is Kind.CLOCK]
    if len(likely) == 1 or (len(likely) == 2 and len(clocks) == 1):
        return ((clocks or likely)[0],)
    return ()


def _are_rosters(roles: Roles) -> bool:
    """Whether people belong to the places, and do not merely visit them."""
    return bool(roles.places) and all(x[0].says(_BELONGING) for x in roles.places)


def _dates_a_resident(column: Profile, roles: Roles) -> bool:
    """Even if it is called just `date`, as that of a test often is."""
    if column.kind is not Kind.DATE or roles.end_time or not _are_rosters(roles):
        return False
    return _is_day(column) and roles.source[0].unique


def _ask_about_visits(roles: Roles, free: list[Profile]) -> None:
    """In a place, dates decide who meets."""
    dates = [x for x in free if x.temporal and not is_about_illness(x)]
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


def _bare(*columns: Profile) -> bool:
    """Whether they could be clock times without a colon."""
    return all(x.numeric and all(map(BARE_CLOCK.fullmatch, x.cells)) for x in columns)


def _are_bare_clocks(times: Parts, beside: list[Profile], notes: list[str]) -> bool:
    """0930 and 9.30 are clock times if they have a leading zero, or a day beside them."""
    if not _bare(*times) or any(column.unit for column in times):
        return False
    cells = [cell for column in times for cell in column.cells]
    padded = any(cell.startswith("0") and cell[1] != "." for cell in cells)
    if padded or any(map(_is_day, beside)):
        notes.append(f"Took {cells[0]!r} for a clock time; if it is a number, give --time-unit.")
        return True
    if len(times) > 1 and "." in cells[0]:
        notes.append(
            f"Took {cells[0]!r} for seconds; a clock time needs a colon, or a day beside it."
        )
    return False


def _completed(parts: Parts, side: int, roles: Roles, free: list[Profile]) -> Parts:
    """A time in one column, with the coarser and finer columns that belong to it."""
    if len(parts) != 1:
        return parts
    clock = parts[0].kind is Kind.CLOCK or parts[0] in roles.bare_clocks
    if _is_day(parts[0]) and not clock:
        clocks = [column for column in free if column.kind is Kind.CLOCK]
        if len(clocks) == (2 if roles.end_time else 1):
            parts = (*parts, clocks[side])
    elif clock or (parts[0].numeric and not parts[0].dated):
        days = [x for x in free if _is_day(x) and (clock or _restarts(roles.time[-1], x))]
        if 0 < len(days) <= 2:
            parts = (days[min(side, len(days) - 1)], *parts)
    if parts[0].dated:
        return parts
    if len(calendar := with_its_calendar(parts[0], free)) > 1:
        return (*calendar, *parts[1:])
    week = next((x for x in free if x.simple == "week" and x.numeric), None)
    if week and (clock or not parts[0].numeric or _restarts(parts[0], week)):
        return (*with_its_calendar(week, free), *parts)
    return parts


def _restarts(time: Profile, period: Profile) -> bool:
    """Whether a number counts from the start of each period, so that their ranges overlap."""
    ranges = pd.Series(time.numbers).groupby(period.texts).agg(["min", "max"]).sort_values("min")
    return bool((ranges["min"] <= ranges["max"].shift()).any())


def _is_day(column: Profile) -> bool:
    if is_about_illness(column):
        return False
    if column.kind is Kind.DATE:
        return not re.search(r"\d:\d", column.cells[0].removesuffix(" 00:00:00"))
    if column.packed_dates:
        return len(column.cells[0]) == 8
    return column.named_days or (column.simple == "day" and column.numeric)
