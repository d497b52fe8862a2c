"""Columns of times and of durations, in seconds."""

import math
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network.tables import dates
from epicavity.network.tables.dates import Dating
from epicavity.network.tables.numbering import Cells
from epicavity.network.tables.schema import Column, Columns, Form
from epicavity.network.tables.table import Table
from epicavity.runtime.arrays import Floats
from epicavity.runtime.lengths import DAY, length_of, unit_text

_CALENDAR = Form.YEAR, Form.MONTH, Form.WEEK, Form.MMWR_WEEK, Form.DAY


class Moments(NamedTuple):
    seconds: Floats  # on the local clock; NaN where a cell holds no time
    unit: str  # what the column held, in words
    dated: bool  # whether `seconds` count from 1970
    tick: float | None = None  # the seconds in the column's numbers, if it holds numbers
    stated: bool = True  # False if nothing says that those are seconds
    ahead: Floats | float = 0.0  # of UTC


def read_durations(table: Table, column: Column) -> Floats:
    unit = column.unit

    def seconds(text: str) -> float | None:
        # 45:00 may be in hours or in minutes, so it needs a unit.
        if unit and (short := re.fullmatch(r"\s*(\d+):(\d\d)\s*", text)):
            return (int(short[1]) + int(short[2]) / 60) * unit
        return length_of(text)

    if column.place in table.lengths:
        return table.numbers(column.place)
    if column.form is Form.LENGTHS:
        return dates.each_distinct(table.columns[column.place], seconds)
    numbers = table.numbers(column.place)
    if unit and np.isnan(numbers).any():  # a cell may have a unit of its own
        own = dates.each_distinct(table.columns[column.place], length_of)
        return np.where(np.isnan(numbers), own, numbers * unit)
    return numbers * unit if unit else numbers


def unit_of(column: Column) -> str:
    return unit_text(column.unit or 1) if column.form is Form.NUMBERS else column.form.value


def read_moments(table: Table, columns: Columns, dating: Dating) -> Moments:
    """A time in one column or in several, the coarsest first."""
    calendar = [x for x in columns if x.form in _CALENDAR]
    parts = [_calendar_dates(table, calendar, dating)] if calendar else []
    parts += [_moments(table, x, dating) for x in columns if x not in calendar]
    if len(parts) == 1:
        return parts[0]
    return Moments(
        np.sum([each.seconds for each in parts], axis=0),
        " and ".join(each.unit for each in parts),
        parts[0].dated,
        parts[-1].tick,
        ahead=parts[0].ahead,
    )


def _moments(table: Table, column: Column, dating: Dating) -> Moments:
    place, name = column.place, unit_of(column)
    if column.form is Form.HEADING:
        return Moments(np.full(len(table), dates.cell_seconds(column.label, dating)), "dates", True)
    if column.form is Form.DATES:
        moments, zones = table.stamps(place) or dates.read_dates(_dates_in(table, column), dating)
        if dating.utc:
            zones = np.zeros(len(moments)) if zones is None else np.nan_to_num(zones)
        if zones is None:
            return Moments(moments, name, True, column.unit)
        moments, ahead = dates.on_the_clock(moments, zones, dating.zone)
        return Moments(moments, name, True, ahead=ahead)
    if column.form is Form.CLOCK:
        return Moments(
            dates.each_distinct(table.columns[place], dates.any_clock_seconds), name, False
        )
    if column.form is Form.NAMED_DAYS:
        days = dates.each_distinct(table.columns[place], dates.named_day_seconds)
        return Moments(days, name, False, DAY)
    if column.form is Form.LENGTHS:
        return Moments(read_durations(table, column), name, False)
    tick = column.unit or 1.0
    seconds = table.numbers(place) * tick
    if column.form is Form.NUMBERS:
        return Moments(seconds, name, False, tick, column.unit is not None)
    if dating.zone is None:
        return Moments(seconds, name, True, tick)
    seconds, ahead = dates.on_the_clock(seconds, np.zeros(len(seconds)), dating.zone)
    return Moments(seconds, name, True, tick, ahead=ahead)


def _dates_in(table: Table, column: Column) -> Cells:
    cells = table.columns[column.place]
    if column.unit != 7 * DAY:
        return cells
    return pc.replace_substring_regex(cells, r"^\s*(\d{4})-?(\d\d)\s*$", r"\1-W\2")  # 202410


def _calendar_dates(table: Table, columns: list[Column], dating: Dating) -> Moments:
    """As numbers, the cells may have lost a leading 0 or gained a .0."""
    forms = [column.form for column in columns]

    def whole(cell: str) -> int:
        try:
            return int(float(cell)) if float(cell).is_integer() else -1
        except ValueError:
            return dates.month_number(cell.strip()) or -1

    def seconds(text: str) -> float:
        said = dict(zip(forms, map(whole, text.split("|")), strict=False))
        month = said.get(Form.MONTH, 0)
        year = said.get(Form.YEAR, dating.year_of(month))
        if year < 0 or (year := dates.whole_year(year)) < 1000:
            return math.nan
        if Form.WEEK in said:
            return dates.week_seconds(year, said[Form.WEEK])
        if Form.MMWR_WEEK in said:
            return dates.mmwr_week_seconds(year, said[Form.MMWR_WEEK])
        return dates.date_seconds(f"{year}-{month}-{said[Form.DAY]}", day_first=True)

    cells = (table.columns[column.place].cast(pa.string()) for column in columns)
    moments = dates.each_distinct(pc.binary_join_element_wise(*cells, "|"), seconds)
    if Form.DAY not in forms:
        return Moments(moments, "weeks", True, 7 * DAY)
    return Moments(moments, "dates", True)
