"""Dates and clock times in text, to seconds since 1970."""

import datetime
import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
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
_EITHER_WAY = r"^\s*\d\d?([-/]\d\d?[-/]\d\d|/\d\d?(\s|$))"
_DAY_FIRST, _MONTH_FIRST = r"^\s*(1[3-9]|[23]\d)[-/]", r"^\s*\d\d?[-/](1[3-9]|[23]\d)([-/\s]|$)"
#: The start of a date whose year has two digits, and so could come first.
SHORT_DATE = re.compile(r"\s*(\d\d)([-/.])\d\d?\2\d\d(?!\d)")
#: A spreadsheet's count of days, from 1954 to 2228.
SERIAL = re.compile(r"\s*([2-9]\d{4}|1[01]\d{4})([.,]\d+)?\s*")
_DATE_LIKE = re.compile(r"\d\D+\d|\d{8}")
_YEARLESS = re.compile(r"(?i)\s*(?:(\d\d?)[- ]([a-z]{3,9})\.?|([a-z]{3,9})\.? (\d\d?))\s*")
#: 3/14 or 14.3., which may as well be two infectors or a class, unless a name says otherwise.
_TWO_NUMBERS = re.compile(r"\s*(\d\d?)(?:/(\d\d?)|\.(\d\d?)\.)(?:\s+(\d\d?:.*))?\s*")
_SERIAL_OF_1970 = {1900: 25_569, 1904: 24_107}
_ZONE = re.compile(r"(?:([-+])(\d\d):?(\d\d)?|([a-z]+))$")
#: What programs write for a date that is not known, or has not come.
PLACEHOLDER = re.compile(
    r"(0+(\.0)?|0000-00-00|00[-/.]00[-/.]0+|1899-12-3[01]|3[01][-/.]12[-/.]1899|12/3[01]/1899|"
    r"1900-01-0[01]|0?[01][-/.]0?[01][-/.]1900|19000101|(0001|1753|1800)-01-01|"
    r"2[09]99-12-31|(31[-/.]12|12/31)[-/.]2[09]99|"
    r"9999-?\d\d-?\d\d|\d\d[-/.]\d\d[-/.]9999)([ T]\d\d?:.*)?"
)
#: What people write for an end that has not come.
STILL_GOING = re.compile(
    r"(?i)on-?going|open|current(ly)?( .*)?|still .*|present|now|today|to date|in-?patient|active|"
    r"not (yet|discharged).*|inf"
)


class Dating(NamedTuple):
    """How the dates of a table are written."""

    day_first: bool = True
    year_first: bool = False  # of dates such as 24-03-01
    swapped: bool = False  # whether a spreadsheet has swapped the day and month of those it stored
    epoch: int = 1900  # of a spreadsheet's days
    utc: bool = False  # whether times without a zone are in UTC
    zone: str | None = None  # to which times with a zone are taken; by default each keeps its own
    #: Dates without a year begin in this month of this year.
    year: int = 2001
    first_month: int = 1

    def year_of(self, month: int) -> int:
        return self.year + 1 if month < self.first_month else self.year

    def describe(self) -> str:
        said = {
            "year first": self.year_first,
            "month first": not self.day_first,
            "some swapped back": self.swapped,
            "Excel's from 1904": self.epoch == 1904,
            f"in {self.zone}": self.zone is not None,
        }
        return ", ".join(["dates", *(words for words, holds in said.items() if holds)])


def month_number(text: str) -> int:
    """Of a month's number or name, and 0 of anything else."""
    if text.isdecimal():
        return int(text)
    names = enumerate(_MONTHS.split(), 1)
    return next((at for at, name in names if len(text) > 2 and name.startswith(text.lower())), 0)


def week_seconds(year: int, week: int, weekday: int = 1) -> float:
    """Of a day in an ISO week, or NaN."""
    try:
        date = datetime.date.fromisocalendar(year, week, weekday)
    except ValueError:
        return math.nan
    return (date - datetime.date(1970, 1, 1)).days * DAY


def mmwr_week_seconds(year: int, week: int) -> float:
    """Of the Sunday that begins a week of the CDC's, whose first week has 4 January; or NaN."""

    def first_sunday(year: int) -> int:
        fourth = datetime.date(year, 1, 4)
        return (fourth - datetime.date(1970, 1, 1)).days - fourth.isoweekday() % 7

    if not 0 < year < 9999:
        return math.nan
    sunday = first_sunday(year) + 7 * (week - 1)
    return sunday * DAY if first_sunday(year) <= sunday < first_sunday(year + 1) else math.nan


def whole_year(year: int) -> int:
    if year >= 100:
        return year
    return year + (1900 if year > 68 else 2000)


def date_seconds(text: str, day_first: bool) -> float:
    """Of the date's midnight, or NaN.

    >>> [date_seconds(x, True) / DAY for x in ("1970-01-03", "3/1/70", "19700103", "3 Jan 1970")]
    [2.0, 2.0, 2.0, 2.0]
    """
    text = text.strip().lower()
    if found := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)(?:-([1-7]))?", text):
        return week_seconds(int(found[1]), int(found[2]), int(found[3] or 1))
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
    full = int(year) if len(year) == 4 else whole_year(int(year))
    try:
        date = datetime.date(full, month_number(month), int(day))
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


def is_moment(text: str) -> bool:
    """Whether it is a date, whichever way round."""
    if not _DATE_LIKE.search(text):
        return _named_month_and_day(text) is not None
    if not math.isnan(moment_seconds(text, True)):
        return True
    return not all(math.isnan(moment_seconds(x, False)) for x in (text, _year_first(text)))


def could_be_day(text: str) -> bool:
    """`is_moment`, where a date is expected, so that 3/14 is one too."""
    return is_moment(text) or any(month_and_day(text, way) for way in (True, False))


def month_and_day(text: str, day_first: bool) -> tuple[int, int] | None:
    """Of a date without a year.

    >>> [month_and_day(x, False) for x in ("14-Mar", "3/14", "14.3.", "14/3")]
    [(3, 14), (3, 14), (3, 14), None]
    """
    if (found := _TWO_NUMBERS.fullmatch(text)) is None:
        return _named_month_and_day(text)
    first, second = int(found[1]), int(found[2] or found[3])
    day, month = (first, second) if day_first or found[3] else (second, first)
    return (month, day) if 1 <= month <= 12 and 1 <= day <= 31 else None


def _named_month_and_day(text: str) -> tuple[int, int] | None:
    found = _YEARLESS.fullmatch(text)
    if found is None or not (month := month_number(found[2] or found[3])):
        return None
    return month, int(found[1] or found[4])


def _year_first(text: str) -> str:
    short = SHORT_DATE.match(text)
    return f"{whole_year(int(short[1]))}{text[short.end(1) :]}" if short else text


def is_stored(text: str) -> bool:
    """Whether a spreadsheet took the cell for a date, and did not leave it as it was typed."""
    return bool(SERIAL.fullmatch(text) or re.match(r"\s*\d{4}-\d\d-\d\d", text))


def cell_seconds(text: str, dating: Dating) -> float:
    """`moment_seconds`, for a column that is known to hold dates.

    >>> [cell_seconds(x, Dating(year_first=True)) / DAY for x in ("70-01-03", "25571")]
    [2.0, 2.0]
    """
    if yearless := month_and_day(text, dating.day_first):
        month, day = yearless
        clock = " ".join(re.findall(r"\s(\d\d?:.*)", text))
        return moment_seconds(f"{dating.year_of(month)}-{month}-{day} {clock}", True)
    if SERIAL.fullmatch(text):
        days = float(text.replace(",", ".")) - _SERIAL_OF_1970[dating.epoch]
        seconds = float(round(days * DAY))
    else:
        seconds = moment_seconds(_year_first(text) if dating.year_first else text, dating.day_first)
    if dating.swapped and is_stored(text) and not math.isnan(seconds):
        date = datetime.date(1970, 1, 1) + datetime.timedelta(seconds // DAY)
        if date.day <= 12:  # a spreadsheet cannot have made any other from the wrong order
            return date_seconds(f"{date.year}-{date.day}-{date.month}", True) + seconds % DAY
    return seconds


def read_dates(cells: Cells, dating: Dating) -> tuple[Floats, Floats | None]:
    """Each moment in UTC and, if any has a zone, how far that is ahead: NaN for one without."""
    for zone in () if dating.swapped else (None, "UTC"):
        try:
            stamps = pc.cast(cells, pa.timestamp("us", zone))
        except pa.ArrowInvalid:
            continue
        return pc.cast(stamps, pa.int64()).to_numpy() / 1e6, zones_of(cells) if zone else None
    if not pc.all(pc.match_substring_regex(cells[:1000], r"^[\d/.-]+ \d")).as_py():
        return each_distinct(cells, lambda text: cell_seconds(text, dating)), zones_of(cells)
    # Moments are mostly distinct, but their dates and their clock times are few.
    halves = pc.split_pattern(pc.binary_join_element_wise(cells, "", " "), " ", max_splits=1)
    dates = each_distinct(pc.list_element(halves, 0), lambda text: cell_seconds(text, dating))
    clocks = each_distinct(pc.list_element(halves, 1), lambda x: clock_seconds(x or "0:00"))
    return dates + clocks, zones_of(cells)


def zones_of(cells: Cells) -> Floats | None:
    """The seconds by which each cell's zone is ahead of UTC, or None if none has a zone."""

    def ahead(ending: str) -> float | None:
        found = _ZONE.search(ending.lower())
        if found is None:
            return None
        if found[4]:
            return _ZONES[found[4]] * 3600 if found[4] in _ZONES else None
        seconds = int(found[2]) * 3600 + int(found[3] or 0) * 60
        return -seconds if found[1] == "-" else seconds

    clocked = pc.match_substring(cells, ":")
    if not pc.any(clocked).as_py():
        return None
    endings = pc.utf8_slice_codeunits(pc.utf8_rtrim_whitespace(cells), -6)
    zones = each_distinct(pc.if_else(clocked, endings, ""), ahead)
    return None if np.isnan(zones).all() else zones


def on_the_clock(moments: Floats, zones: Floats, zone: str | None) -> tuple[Floats, Floats]:
    """What the local clock showed, and how far that was ahead of UTC."""
    zoned = np.isfinite(zones) & np.isfinite(moments)
    ahead = np.where(zoned, zones, 0.0)
    if zone is not None:
        utc = pd.DatetimeIndex(moments[zoned].astype("datetime64[s]"), tz="UTC")
        there = utc.tz_convert(zone).tz_localize(None)
        ahead[zoned] = (there - utc.tz_localize(None)).total_seconds()
    return moments + ahead, ahead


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
    # A placeholder such as 00/01/1900 leaves nothing open.
    unreal = rf"^\s*({PLACEHOLDER.pattern})\s*$"
    columns = [x.filter(pc.invert(pc.match_substring_regex(x, unreal))) for x in columns]
    return [True, False] if some(_EITHER_WAY, None) else [True]


def open_date(columns: list[Cells]) -> str:
    """The first cell whose day and month could be either way round, if there is one."""
    found = (x.filter(pc.match_substring_regex(x, _EITHER_WAY)) for x in columns)
    return next((str(cells[0].as_py()).strip() for cells in found if len(cells)), "")


def each_distinct(cells: Cells, parse: Callable[[str], float | None]) -> Floats:
    texts, codes = coded(cells)
    return np.array([parse(text) for text in texts.to_pylist()], np.float64)[codes]
