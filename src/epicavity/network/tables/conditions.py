"""`where`: conditions on a table's rows. They are parsed, and never run as code."""

import math
import operator
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network.tables import dates
from epicavity.network.tables.kinds import NO, YES, Kind, Profile
from epicavity.network.tables.table import MISSING, Table, is_number
from epicavity.network.tables.times import read_durations, read_moments
from epicavity.runtime.arrays import Flags, Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY, length_of
from epicavity.runtime.validate import shown

_TESTS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_CONDITION = re.compile(r"\s*([^<>=!]+?)\s*(<=|>=|==|!=|<|>|=)\s*([^<>=]*?)\s*")


def parsed(where: list[object]) -> list[tuple[str, str, str]]:
    """Each condition's column, test and value. One text may join several by `and`."""
    conditions = []
    for text in map(str, where):
        for part in [text] if _CONDITION.fullmatch(text) else re.split(r" and |&+|,", text):
            if not (found := _CONDITION.fullmatch(part)):
                raise InputError(
                    "--where takes a column, one of <, <=, ==, !=, >= and >, and a value, as in "
                    f"'distance<=2', not {shown(text)}."
                )
            conditions.append((found[1].strip("'\"`"), found[2], found[3].strip("'\"")))
    return conditions


def passing(table: Table, column: Profile, test: str, value: str, day_first: bool) -> Flags:
    """The rows that pass. One that has no value in the column does not."""
    cells = pc.utf8_trim_whitespace(table.columns[column.place])
    empty = pc.is_in(cells, pa.array(sorted(MISSING))).to_numpy()
    ordered = _comparable(table, column, value, day_first)
    if ordered is None:
        if test not in ("==", "=", "!="):
            raise InputError(
                f"--where cannot order {column.label!r}, which holds {column.kind.value}, against "
                f"{shown(value)}. Give a number, or a date such as 2024-03-01."
            )
        same = (
            (YES if value.lower() in YES else NO if value.lower() in NO else None)
            if column.kind is Kind.FLAG
            else None
        )
        equal = (
            pc.is_in(pc.utf8_lower(cells), pa.array(sorted(same)))
            if same
            else pc.equal(cells, value)
        )
        return ~equal.to_numpy() & ~empty if test == "!=" else equal.to_numpy()
    values, bound = ordered
    if (faulty := np.isnan(values) & ~empty).any():
        where = table.describe(column.place, int(faulty.argmax()))
        raise InputError(f"--where compares {column.label!r} with {value}, but {where}.")
    return _TESTS[test](values, bound) & ~empty


def _comparable(
    table: Table, column: Profile, value: str, day_first: bool
) -> tuple[Floats, float] | None:
    """The column and the value on one scale, unless they are text."""
    if column.kind is Kind.CLOCK and not math.isnan(clock := dates.clock_seconds(value)):
        return read_moments(table, (column,), None, day_first).seconds, clock
    moment = dates.moment_seconds(value, day_first)
    if not math.isnan(moment) and (
        column.kind is Kind.DATE or (column.numeric and not value.isdigit())
    ):
        seconds, _, dated, *_ = read_moments(table, (column,), None, day_first)
        # A date alone stands for its whole day.
        return (seconds if ":" in value else seconds // DAY * DAY, moment) if dated else None
    if column.kind is not Kind.TEXT and (length := length_of(value)) is not None:
        return read_durations(table, column, None)[0], length
    try:
        bound = float(value.replace(",", ".")) if is_number(value) else None
    except ValueError:
        return None
    if bound is not None and column.kind in (Kind.CLOCK, Kind.LENGTH):
        return read_durations(table, column, None)[0], bound
    numbers = (
        column.numeric
        or column.kind is Kind.EMPTY
        or (column.kind is Kind.TEXT and sum(map(is_number, column.cells)) > len(column.cells) / 2)
    )
    return (table.numbers(column.place), bound) if bound is not None and numbers else None
