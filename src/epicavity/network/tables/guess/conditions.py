"""`where`: conditions on a table's rows. They are parsed, and never run as code."""

import math
import re
from collections.abc import Sequence

from epicavity.network.tables import dates
from epicavity.network.tables.dates import Dating, is_moment
from epicavity.network.tables.guess.forms import length_column, time_columns
from epicavity.network.tables.guess.given import told_form
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.options import Options, listed
from epicavity.network.tables.schema import Column, Condition, Field, Form, Trait
from epicavity.network.tables.table import NO, YES, is_number
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import length_of
from epicavity.runtime.validate import shown

_CONDITION = re.compile(r"\s*([^<>=!]+?)\s*(<=|>=|==|!=|<|>|=)\s*([^<>=]*?)\s*")


def conditions_of(
    columns: list[Profile], fields: Sequence[Field], options: Options, dating: Dating
) -> tuple[Condition, ...]:
    """A column that has a role is compared in the form that it has there."""
    found, table = [], columns[0].table
    read = {x.place: x for each in fields for x in each.columns if x.form is not Form.TEXT}
    durations = [x.places[0] for x in fields if x.role == "duration"]
    for name, test, value in _parsed(listed(options.where)):
        if name == "duration" and durations and name not in (x.label for x in columns):
            column, value = columns[durations[0]], f"{value}s" if is_number(value) else value
        else:
            labelled = (x for x in columns if x.label == name)
            column = next(labelled, None) or columns[table.find("--where", name)]
        held = read.get(column.place) or told_form(column) or _form_of(column, value)
        ordered = _ordered(column, held, test, value, dating)
        found.append(ordered or _textual(column, held, test, value, options))
    return tuple(found)


def _form_of(column: Profile, value: str) -> Column:
    if column.temporal or (column.numeric and is_moment(value) and not value.isdigit()):
        return time_columns([column], Options())[0]
    return column.read_as(Form.NUMBERS if column.mostly_numbers or not column.cells else Form.TEXT)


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


def _textual(column: Profile, held: Column, test: str, value: str, options: Options) -> Condition:
    if test not in ("==", "=", "!="):
        raise InputError(
            f"--where cannot order {column.label!r}, which holds {column.kind.value}, against "
            f"{shown(value)}. Give a number, or a date such as 2024-03-01."
        )
    if Trait.YES_NO in column.told or (options.guess and column.kind is Kind.FLAG):
        for same in YES, NO:
            if value.lower() in same:
                return Condition(held, test, value, texts=frozenset(same), yes_or_no=True)
    return Condition(held, test, value, texts=frozenset([value]))


def _ordered(
    column: Profile, held: Column, test: str, value: str, dating: Dating
) -> Condition | None:
    """The column and the value on one scale, unless they are text."""
    if held.form is Form.CLOCK and not math.isnan(clock := dates.any_clock_seconds(value)):
        return Condition(held, test, value, clock)
    if held.form in (Form.DATES, Form.UNIX):
        typed = dating._replace(swapped=False)
        if not math.isnan(moment := dates.cell_seconds(value, typed)):
            return Condition(held, test, value, moment)
    if held.form in (Form.TEXT, Form.DATES, Form.NAMED_DAYS):
        return None
    lengths = held.form in (Form.CLOCK, Form.LENGTHS)
    if (length := length_of(value)) is not None:
        return Condition(length_column(column, None), test, value, length)
    try:
        bound = float(value.replace(",", "."))
    except ValueError:
        return None
    read = length_column(column, None) if lengths else column.read_as(Form.NUMBERS)
    return Condition(read, test, value, bound) if is_number(value) else None
