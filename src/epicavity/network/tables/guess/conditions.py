"""`where`: conditions on a table's rows. They are parsed, and never run as code."""

import math
import re
from collections.abc import Mapping

from epicavity.network.tables import dates
from epicavity.network.tables.guess.forms import length_column, time_columns
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.options import Options, listed
from epicavity.network.tables.schema import Condition, Form
from epicavity.network.tables.table import NO, YES, is_number
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import length_of
from epicavity.runtime.validate import shown

_CONDITION = re.compile(r"\s*([^<>=!]+?)\s*(<=|>=|==|!=|<|>|=)\s*([^<>=]*?)\s*")


def conditions_of(
    columns: list[Profile], options: Options, day_first: bool, lengths: Mapping[str, Profile]
) -> tuple[Condition, ...]:
    """`lengths` are further names, of columns that are then compared in seconds."""
    found, labels = [], [column.label for column in columns]
    for name, test, value in _parsed(listed(options.where)):
        if name in labels:
            column = columns[labels.index(name)]
        elif name in lengths:
            column, value = lengths[name], f"{value}s" if is_number(value) else value
        else:
            column = columns[columns[0].table.find("--where", name)]
        found.append(_ordered(column, test, value, day_first) or _textual(column, test, value))
    return tuple(found)


def _parsed(where: list[object]) -> list[tuple[str, str, str]]:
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


def _textual(column: Profile, test: str, value: str) -> Condition:
    if test not in ("==", "=", "!="):
        raise InputError(
            f"--where cannot order {column.label!r}, which holds {column.kind.value}, against "
            f"{shown(value)}. Give a number, or a date such as 2024-03-01."
        )
    for same in (YES, NO) if column.kind is Kind.FLAG else ():
        if value.lower() in same:
            return Condition(column.read_as(), test, value, texts=frozenset(same), any_case=True)
    return Condition(column.read_as(), test, value, texts=frozenset([value]))


def _ordered(column: Profile, test: str, value: str, day_first: bool) -> Condition | None:
    """The column and the value on one scale, unless they are text."""
    if column.kind is Kind.CLOCK and not math.isnan(clock := dates.clock_seconds(value)):
        return Condition(column.read_as(Form.CLOCK), test, value, clock)
    moment = dates.moment_seconds(value, day_first)
    if not math.isnan(moment) and (
        column.kind is Kind.DATE or (column.numeric and not value.isdigit())
    ):
        [read] = time_columns([column], Options())
        return (
            Condition(read, test, value, moment) if read.form in (Form.DATES, Form.UNIX) else None
        )
    length = length_of(value)
    if length is not None and (column.mostly_numbers or column.kind is not Kind.TEXT):
        return Condition(length_column(column, None), test, value, length)
    try:
        bound = float(value.replace(",", ".")) if is_number(value) else None
    except ValueError:
        return None
    if bound is not None and column.kind in (Kind.CLOCK, Kind.LENGTH):
        return Condition(length_column(column, None), test, value, bound)
    if bound is not None and (column.mostly_numbers or column.kind is Kind.EMPTY):
        return Condition(column.read_as(Form.NUMBERS), test, value, bound)
    return None
