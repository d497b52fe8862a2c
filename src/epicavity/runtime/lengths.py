"""Lengths of time, and moments, as people write them."""

import datetime
import re

import numpy as np

from epicavity.runtime.errors import InputError
from epicavity.runtime.validate import shown

DAY = 86_400.0
_NAMES = {
    0.001: "ms msec millis millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    DAY: "d day days",
    7 * DAY: "w wk week weeks",
}
#: The seconds in each unit, by any of its names.
UNITS = {name: seconds for seconds, names in _NAMES.items() for name in names.split()}

_PART = r"(\d+(?:\.\d*)?|\.\d+) ?([a-z]+)"
_CLOCK = r"(?:(\d+) days?,? ?)?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)"


def length_of(text: str) -> float | None:
    """In seconds, or `None` if `text` is no length of time.

    >>> [length_of(x) for x in ("5min", "1h 30m", "PT45M", "1 day, 2:00:00", "5")]
    [300.0, 5400.0, 2700.0, 93600.0, None]
    """
    text = text.strip().lower()
    if clock := re.fullmatch(_CLOCK, text):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        return days * DAY + hours * 3600 + minutes * 60 + seconds
    if iso := re.fullmatch(r"p(\d+d)?(?:t(.+))?", text):
        text = (iso[1] or "") + (iso[2] or "").replace("m", "min")
    if not re.fullmatch(rf"(?:{_PART},? ?)+", text):
        return None
    parts = re.findall(_PART, text)
    units = UNITS | {"m": 60.0} if len(parts) > 1 else UNITS  # alone, 2m may be metres
    if not all(unit in units for _, unit in parts):
        return None
    return sum(float(number) * units[unit] for number, unit in parts)


def seconds_in(name: str, length: object) -> float:
    """The option `name`, which is a unit such as "min", a length such as "5min", or a timedelta."""
    seconds = length.total_seconds() if isinstance(length, datetime.timedelta) else None
    if isinstance(length, str):
        seconds = UNITS.get(length.strip().lower()) or length_of(length)
    if not seconds or seconds < 0:
        raise InputError(
            f"{name} must be s, min, h, d or a length of time such as 5min, not {shown(length)}."
        )
    return seconds


def length_text(seconds: float) -> str:
    """
    >>> length_text(300), length_text(1), length_text(90)
    ('5 min', '1 s', '90 s')
    """
    unit = next((x for x in ("d", "h", "min") if seconds and seconds % UNITS[x] == 0), "s")
    return f"{seconds / UNITS[unit]:g} {unit}"


def unit_text(seconds: float) -> str:
    """
    >>> unit_text(60), unit_text(300)
    ('min', '5 min')
    """
    return length_text(seconds).removeprefix("1 ")


def date_text(seconds: float) -> str:
    """Of a moment, in seconds since 1970."""
    text = str(np.datetime64(round(seconds), "s")).replace("T", " ")
    return text.removesuffix(" 00:00:00")
