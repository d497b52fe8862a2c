"""Dates and clock times in text, to seconds since 1970. A time zone is converted to UTC."""

import datetime
import math
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network.tables.numbering import Cells, coded
from epicavity.runtime.arrays import Floats
from epicavity.runtime.lengths import DAY

_MONTHS = "january february march april may june july august september october november december"
_ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
_CLOCK = re.compile(
    r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?([a-z]{1,4})? ?(?:([-+])(\d\d):?(\d\d)?)?"
)
_WITH_CLOCK = r"^(?P<date>.*?)[ T,:]*(?P<clock>(?<!\d)\d{1,2}:\d\d.*)?$"
_PACKED = re.compile(r"(\d{8})[ T]?(\d\d)(\d\d)(\d\d)?")
#: A clock time without its colon, such as 0930 or 9.30.
BARE_CLOCK = re.compile(r"([01]?\d|2[0-4])[.h]?([0-5]\d)")
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
#: The start of a date whose day and month could be either way round. With dots the day is first.
_EITHER_WAY = r"^\s*\d{1,2}[-/]\d{1,2}[-/]\d{2}"
_DAY_FIRST, _MONTH_FIRST = r"^\s*(1[3-9]|[23]\d)[-/]", r"^\s*\d{1,2}[-/](1[3-9]|[23]\d)[-/]"


def date_seconds(text: str, day_first: bool) -> float:
    """Of the date's midnight, or NaN.

    >>> [date_seconds(x, True) / DAY for x in ("1970-01-03", "3/1/70", "19700103", "3 Jan 1970")]
    [2.0, 2.0, 2.0, 2.0]
    """
    text = text.strip().lower()
    if found := re.fullmatch(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)", text):
        if not found[2] and len(text) != 8:
            return math.nan
        year, month, day = found[1], found[3], found[4]
    elif found := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", text):
        (day, month), year = (
            (found[1], found[3])[:: 1 if day_first or found[2] == "." else -1],
            found[4],
        )
    elif found := re.fullmatch(r"(\d\d?)[- ]?([a-z]{3,9})\.?[- ,]*(\d{4}|\d\d)", text):
        day, month, year = found.groups()
    elif found := re.fullmatch(r"([a-z]{3,9})\.? (\d\d?),? (\d{4})", text):
        month, day, year = found.groups()
    else:
        return math.nan
    named = (place for place, name in enumerate(_MONTHS.split(), 1) if name.startswith(month))
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
    try:
        date = datetime.date(
            century + int(year), int(month) if month.isdigit() else next(named, 0), int(day)
        )
    except ValueError:
        return math.nan
    return (date - datetime.date(1970, 1, 1)).days * DAY


def clock_seconds(text: str) -> float:
    """From midnight, or NaN.

    >>> clock_seconds("1:30 PM"), clock_seconds("09:00:20+01:00")
    (48600.0, 28820.0)
    """
    found = _CLOCK.fullmatch(text.strip().lower())
    if not found:
        return math.nan
    hours, minutes, seconds, half, zone, sign, zone_hours, zone_minutes = found.groups()
    if int(hours) > 24 or int(minutes) > 59 or (zone or "z") not in _ZONES:
        return math.nan
    hour = int(hours) % 12 + (12 if half == "pm" else 0) if half else int(hours)
    ahead = int(zone_hours or 0) * 60 + int(zone_minutes or 0)
    minute = (hour - _ZONES[zone or "z"]) * 60 + int(minutes) - (-ahead if sign == "-" else ahead)
    return minute * 60 + float((seconds or "0").replace(",", "."))


def any_clock_seconds(text: str) -> float:
    """`clock_seconds`, for a column that is known to hold clock times."""
    bare = BARE_CLOCK.fullmatch(text.strip())
    return clock_seconds(f"{bare[1]}:{bare[2]}" if bare else text)


def named_day_seconds(text: str) -> float:
    """Of a day that has a name and no date, or NaN.

    >>> [named_day_seconds(x) / DAY for x in ("Tue", "Day 3")]
    [1.0, 3.0]
    """
    text = text.strip().lower().rstrip(".")
    if numbered := re.fullmatch(r"d(?:ay)?[ _]?(\d+)", text):
        return int(numbered[1]) * DAY
    days = (at for at, name in enumerate(_WEEKDAYS.split()) if name.startswith(text))
    return next(days, math.nan) * DAY if len(text) > 1 else math.nan


def moment_seconds(text: str, day_first: bool) -> float:
    """Of a date that may have a clock time after it, or NaN.

    >>> [moment_seconds(x, True) for x in ("01JAN1970:00:01:30", "19700101000130")]
    [90.0, 90.0]
    """
    if packed := _PACKED.fullmatch(text.strip()):
        text = f"{packed[1]} {packed[2]}:{packed[3]}:{packed[4] or '00'}"
    parts = re.fullmatch(_WITH_CLOCK, text.strip(), re.DOTALL)
    assert parts is not None
    return date_seconds(parts["date"], day_first) + clock_seconds(parts["clock"] or "0:00")


def read_dates(cells: Cells, day_first: bool) -> Floats:
    """`moment_seconds` for a whole column."""
    for zone in None, "UTC":
        try:
            stamps = pc.cast(cells, pa.timestamp("us", zone))
        except pa.ArrowInvalid:
            continue
        return pc.cast(stamps, pa.int64()).to_numpy() / 1e6
    if not pc.all(pc.match_substring_regex(cells[:1000], r"^[\d/.-]+ \d")).as_py():
        return each_distinct(cells, lambda text: moment_seconds(text, day_first))
    # Moments are mostly distinct, but their dates and their clock times are few.
    halves = pc.split_pattern(pc.binary_join_element_wise(cells, "", " "), " ", max_splits=1)
    dates = each_distinct(pc.list_element(halves, 0), lambda text: date_seconds(text, day_first))
    return dates + each_distinct(pc.list_element(halves, 1), lambda x: clock_seconds(x or "0:00"))


def day_orders(columns: list[Cells], day_first: bool | None) -> list[bool]:
    """The values of `day_first` that the columns allow: two if none of their dates settles it."""

    def some(pattern: str, rows: int | None) -> bool:
        return any(pc.any(pc.match_substring_regex(x[:rows], pattern)).as_py() for x in columns)

    if day_first is not None or not (some(_EITHER_WAY, 1000) or some(_EITHER_WAY, None)):
        return [day_first is not False]
    for rows in 1000, None:
        for pattern, first in (_DAY_FIRST, True), (_MONTH_FIRST, False):
            if some(pattern, rows):
                return [first]
    return [True, False]


def open_date(columns: list[Cells]) -> str:
    """The first cell whose day and month could be either way round."""
    found = (x.filter(pc.match_substring_regex(x, _EITHER_WAY)) for x in columns)
    return str(next(cells[0] for cells in found if len(cells)).as_py()).strip()


def each_distinct(cells: Cells, parse: Callable[[str], float | None]) -> Floats:
    texts, codes = coded(cells)
    return np.array([parse(text) for text in texts.to_pylist()], np.float64)[codes]
