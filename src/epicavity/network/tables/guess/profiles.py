"""What each column holds, by its values alone, and how two columns go together."""

import copy
import functools
import math
import re
from collections.abc import Callable, Sequence, Set
from enum import Enum
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from epicavity.network.spellings import simplified, words_of
from epicavity.network.tables.dates import (
    SERIAL,
    clock_seconds,
    could_be_day,
    is_moment,
    moment_seconds,
    named_day_seconds,
)
from epicavity.network.tables.schema import Column, Columns, Form
from epicavity.network.tables.table import NO, YES, Table, is_number
from epicavity.runtime.arrays import Floats
from epicavity.runtime.lengths import DAY, UNITS, length_of

#: Unix times from 1973 to 2100, in seconds and in each finer unit.
_EPOCH, _EPOCH_UNITS = (1e8, 4.1e9), (1.0, 1e-3, 1e-6, 1e-9)
_ROWS_SEEN = 200_000
#: Under such a name, 3/14 is a date.
_DATED = (
    "date* day time onset start end in out admi* disch* arriv* depart* check* swab* test* collect* "
    "died death recover* isolat* release* confirm* vaccinat*"
)


class Kind(Enum):
    EMPTY = "nothing"
    DATE = "dates"
    CLOCK = "clock times"
    LENGTH = "lengths of time"
    FLAG = "yes or no"
    WHOLE = "whole numbers"  # ids, ticks or counts
    AMOUNT = "amounts"
    TEXT = "text"


class Profile:
    """One column. The first rows give its kind, and many more its ids.

    No cell is looked at until a rule asks.
    """

    def __init__(self, table: Table, place: int, told: Sequence[str] = ()) -> None:
        self.table, self.place, self.label = table, place, table.labels[place]
        self.name = table.names[place] if table.names else ""
        self.simple, self.words = simplified(self.name), words_of(self.name)
        self.told = told  # the words that `read_as` has for it

    @cached_property
    def cells(self) -> list[str]:
        return self.table.sample(self.place)

    @cached_property
    def kind(self) -> Kind:
        if self.place in self.table.lengths:
            return Kind.LENGTH
        timely = self.says(_DATED) and not self.says("id room bed case by")
        return _kind(self.cells, could_be_day if timely else is_moment)

    def called(self, label: str) -> "Profile":
        """A copy under another label."""
        other = copy.copy(self)
        other.label = label
        return other

    def read_as(self, form: Form = Form.TEXT, unit: float | None = None) -> Column:
        return Column(self.place, self.label, self.key, form, unit)

    def says(self, words: str) -> bool:
        """Whether its name has one of these words. One that ends in * is the start of a word."""
        whole, starts = _vocabulary(words)
        return any(own in whole or own.startswith(starts) for own in (*self.words, self.simple))

    def has_word(self, words: Set[str]) -> bool:
        return not words.isdisjoint(self.words)

    @cached_property
    def headed_by_date(self) -> bool:
        return could_be_day(self.name)

    @property
    def could_be_ids(self) -> bool:
        return self.kind in (Kind.TEXT, Kind.WHOLE)

    @property
    def key(self) -> str | int:
        """How a flag names it."""
        numbered = not self.name and str(self.place + 1) not in (self.table.names or ())
        return self.place + 1 if numbered else self.label

    @property
    def numeric(self) -> bool:
        return self.kind in (Kind.WHOLE, Kind.AMOUNT) or (
            self.kind is Kind.FLAG and self.cells[0][0].isdigit()
        )

    @cached_property
    def mostly_numbers(self) -> bool:
        """A few cells such as <5 do not turn a column of numbers into something else."""
        if self.kind is not Kind.TEXT:
            return self.numeric
        return 2 * sum(map(is_number, self.cells)) >= len(self.cells)

    @property
    def temporal(self) -> bool:
        return self.kind in (Kind.DATE, Kind.CLOCK, Kind.LENGTH)

    @cached_property
    def numbers(self) -> Floats:
        return self._top.numbers(self.place)

    @cached_property
    def texts(self) -> pd.Series:
        """With 45.0 as 45, and NaN for an empty cell."""
        cells = pc.utf8_trim_whitespace(self._top.columns[self.place])
        if pc.any(pointed := pc.ends_with(cells, ".0")).as_py():
            cells = pc.if_else(pointed, pc.utf8_slice_codeunits(cells, 0, -2), cells)
        return pc.if_else(pc.equal(cells, ""), None, cells).to_pandas()

    @cached_property
    def ids(self) -> pd.Index:
        return pd.Index(self.texts.dropna().unique())

    @cached_property
    def packed_dates(self) -> bool:
        """Whether it has dates such as 20240301 or 202403011030, which could also be ids."""
        return self.kind is Kind.WHOLE and all(
            cell.startswith(("19", "20")) and not math.isnan(moment_seconds(cell, True))
            for cell in self.cells
        )

    @cached_property
    def named_days(self) -> bool:
        return (
            self.kind is Kind.TEXT
            and self.has_word({"day", "weekday", "dow"})
            and (not any(math.isnan(named_day_seconds(cell)) for cell in set(self.cells)))
        )

    @cached_property
    def unique(self) -> bool:
        """Whether each row has a value of its own."""
        return len(self.ids) == len(self.texts)

    @cached_property
    def epoch_unit(self) -> float | None:
        """The seconds in its unit, if it looks like Unix time."""
        if not self.mostly_numbers or not (known := self.numbers[np.isfinite(self.numbers)]).size:
            return None
        if 0 < (known == 0).mean() < 0.5:  # a placeholder for a time that is not known
            known = known[known != 0]
        low, high = known.min(), known.max()
        units = (x for x in _EPOCH_UNITS if _EPOCH[0] <= low * x and high * x <= _EPOCH[1])
        return next((unit for unit in units if (high - low) * unit < 1.3e9), None)

    @property
    def dated(self) -> bool:
        return self.kind is Kind.DATE or self.packed_dates or self.epoch_unit is not None

    @cached_property
    def rising(self) -> bool:
        return self.numeric and len(self.ids) > 1 and bool((np.diff(self.numbers) >= 0).all())

    @cached_property
    def tick(self) -> int:
        """The step of a column of whole numbers, such as a sensor's 20 seconds."""
        values = np.nan_to_num(self.numbers) if self.kind is Kind.WHOLE else np.zeros(1)
        return int(np.gcd.reduce(np.clip(values - values.min(), 0, 2**62).astype(np.int64)))

    @property
    def unit(self) -> float | None:
        """The seconds in the unit that its name gives."""
        named = (UNITS[x] for x in self.words[::-1] if x in UNITS and x != "w")
        return next(named, DAY if "nights" in self.words else None)

    @property
    def _top(self) -> Table:
        return self.table.top(_ROWS_SEEN)


@functools.cache
def _vocabulary(words: str) -> tuple[frozenset[str], tuple[str, ...]]:
    return frozenset(words.split()), tuple(x[:-1] for x in words.split() if x.endswith("*"))


def _kind(cells: list[str], is_date: Callable[[str], bool]) -> Kind:
    distinct = set(cells) - {"unknown", "Unknown"}
    if not distinct:
        return Kind.EMPTY if not cells else Kind.TEXT
    lower = {cell.lower() for cell in distinct}
    if lower <= YES | NO and lower & NO and (lower & YES or not lower & {"0", "0.0", "n", "f"}):
        return Kind.FLAG
    if all(cell.removeprefix("-").isdecimal() for cell in distinct):
        # A few negative numbers among many others are markers, not amounts.
        negative = sum(cell[0] == "-" for cell in distinct)
        return (
            Kind.WHOLE if not negative or negative <= 3 < len(distinct) - negative else Kind.AMOUNT
        )
    # Beside a date in text, numbers such as 45400 are a spreadsheet's dates.
    typed = {cell for cell in distinct if not SERIAL.fullmatch(cell)}
    if typed and _mostly(typed, is_date):
        return Kind.DATE
    if all(map(is_number, distinct)):
        return Kind.AMOUNT
    # 1h and 2d are as likely to name classes.
    lengths = max(map(len, distinct)) > 3 and all(
        length_of(x) is not None or re.fullmatch(r"\d+:\d\d", x) for x in distinct
    )
    if lengths and any(math.isnan(clock_seconds(cell)) for cell in distinct):
        return Kind.LENGTH
    if _mostly(distinct, lambda cell: not math.isnan(clock_seconds(cell))):
        return Kind.CLOCK
    return Kind.TEXT


def _mostly(cells: set[str], test: Callable[[str], bool]) -> bool:
    """Slips, and words such as "ongoing", do not turn dates into text."""
    failures = 0
    for seen, cell in enumerate(cells, 1):
        failures += not test(cell)
        if 2 * max(failures, seen - failures) > len(cells):
            break
    return 2 * failures <= len(cells)


def overlap(one: Profile, other: Profile) -> float:
    """The share of the two columns' values that are in both."""
    both = int(one.ids.isin(other.ids).sum())
    return both / max(len(one.ids) + len(other.ids) - both, 1)


def self_contacts(one: Profile, other: Profile) -> float:
    return float((one.texts == other.texts).mean())


def repeats(one: Profile, other: Profile) -> float:
    """The share of rows that have the two values of an earlier row."""
    return float(pd.DataFrame({"one": one.texts, "other": other.texts}).duplicated().mean())


def describes(labels: tuple[Profile, Profile], people: tuple[Profile, Profile]) -> bool:
    """Whether each of `people` always has the same one of `labels`."""
    pairs = pd.DataFrame(
        {
            name: pd.concat([a.texts, b.texts], ignore_index=True)
            for name, (a, b) in (("person", people), ("label", labels))
        }
    ).dropna()
    return not pairs.drop_duplicates()["person"].duplicated().any()


def follows(start: Profile, end: Profile) -> bool:
    """Whether two numeric columns could be the start and the end of each row."""
    return start.mostly_numbers and end.mostly_numbers and not (end.numbers < start.numbers).any()


def names_rows_of(cases: Profile, other: Profile, most_strangers: float) -> bool:
    """Among cases with numbers or codes, a word such as "market", or a list, is no stranger."""
    strangers = other.ids[~other.ids.isin(cases.ids)]
    if len(strangers) <= most_strangers:
        return True
    if len(other.ids) - len(strangers) < 2 or not cases.ids[:1000].str.contains(r"\d").all():
        return False
    return bool(strangers.str.fullmatch(r"[^\s,;|/]*\d[^\s,;|/]*").sum() <= most_strangers)


def descends(cases: Profile, infectors: Profile) -> bool:
    """Whether `infectors` names other rows of `cases`, and following it never goes in a circle."""
    if not cases.unique or infectors.kind not in (Kind.TEXT, Kind.WHOLE, Kind.AMOUNT):
        return False
    if len(infectors.ids) < 2 or not names_rows_of(cases, infectors, 1 + len(infectors.ids) / 10):
        return False
    above = np.append(cases.ids.get_indexer(infectors.texts), -1)
    for _ in range(len(above).bit_length()):
        above = above[above]
    return bool((above < 0).all())


#: The columns that make up one value, such as a house and a number in it, or a date and a clock.
Parts: TypeAlias = tuple[Profile, ...]
Pair: TypeAlias = tuple[Profile, Profile]


def as_texts(parts: Parts) -> Columns:
    return tuple(column.read_as() for column in parts)
