"""The schema of a table of contacts, of stays, or of a roster."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epicavity.network import spellings
from epicavity.network.tables.guess.conditions import conditions_of
from epicavity.network.tables.guess.datings import Datings, datings_of
from epicavity.network.tables.guess.durations import duration_fields, durations_among
from epicavity.network.tables.guess.filters import met_fields
from epicavity.network.tables.guess.forms import length_column, time_columns, with_empty_ones_alike
from epicavity.network.tables.guess.given import ignored_among, parts_named, told_form
from epicavity.network.tables.guess.moves import move_fields
from epicavity.network.tables.guess.people import people_fields, place_fields
from epicavity.network.tables.guess.profiles import Kind, Parts, Profile, as_texts
from epicavity.network.tables.guess.roles import Roles, roles_of
from epicavity.network.tables.guess.time_roles import with_times
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import (
    GIVEN,
    NEXT,
    Column,
    ContactSchema,
    Field,
    Form,
    Reason,
    Trait,
)
from epicavity.network.tables.table import is_number
from epicavity.runtime.errors import InputError

_NUMBERS = Reason("numbers", "they add up over a pair's rows")


class Guess(NamedTuple):
    schemas: list[ContactSchema]  # one for each order of day and month that the dates allow
    columns: list[Profile]
    datings: Datings


def guess_contacts(columns: list[Profile], options: Options) -> Guess:
    table, roles = columns[0].table, roles_of(columns, options)
    columns = _with_weight_named(columns, roles, options)
    weight = options.weight
    if weight is not None and weight not in ("duration", *(x.label for x in columns)):
        weight = columns[table.find("--weight", weight)].label
    lengths = (
        () if options.duration == "none" else parts_named(columns, "--duration", options.duration)
    )
    free = [x for x in columns if x not in (*roles.columns(), *lengths) and x.label != weight]
    roles = with_times(roles, free, options, table.notes)
    others = [column for column in columns if column not in roles.columns()]
    if options.guess and options.duration is None and options.end_time in (None, "none"):
        lengths = durations_among(others, options, ended=bool(roles.end_time))

    fields = people_fields(roles, options)
    if roles.layer:
        fields.append(Field("layer", as_texts(roles.layer), GIVEN))
    fields += place_fields(roles, options)
    times = with_empty_ones_alike(_time_fields(roles, options), columns)
    fields += times
    if lengths:
        daily = bool(roles.places and times) and times[0].columns[-1].form is Form.DATES
        fields += duration_fields(lengths, others, options, dated_stays=daily)
    elif times:
        fields += move_fields(roles, others, times[0], options)
    _refuse_unused_options(roles, lengths, options)
    datings = datings_of(table, _with_other_dates(fields, others, options), options)
    conditions = [conditions_of(columns, fields, options, x) for x in datings.candidates]
    # A line list's other columns describe its cases.
    if len(roles.targets) < 2 and not any(x.trait is Trait.CASES for x in fields):
        spoken_for = {x.column.place for x in conditions[0]}
        spoken_for |= {x.place for x in ignored_among(columns, options)}
        spare = [x for x in others if x.label != weight and x.place not in spoken_for]
        fields += met_fields(spare, roles, lengths, options)
    if not roles.places:
        fields += _amounts(others, lengths, weight, options)
    schema = ContactSchema(
        fields=tuple(fields),
        settings=datings.settings,
        weight=None if weight is None else str(weight),
        ordered=bool(options.ordered),
        row_duration=options.row_duration,
        time_unit=options.seconds("time_unit"),
    )
    ways = zip(datings.candidates, conditions, strict=True)
    return Guess([replace(schema, dating=x, conditions=y) for x, y in ways], columns, datings)


def _with_weight_named(columns: list[Profile], roles: Roles, options: Options) -> list[Profile]:
    """Without a header, a number straight after the ends is called the weight."""
    if columns[0].table.names is not None or not roles.targets:
        return columns
    after = max(x.place for x in (*roles.source, *roles.targets[-1])) + 1

    def is_weight(column: Profile) -> bool:
        if column.place != after or column in roles.columns():
            return False
        if column.told:
            return "numbers" in column.told
        return (options.guess or options.weight == "weight") and any(map(is_number, column.cells))

    return [x.called("weight") if is_weight(x) else x for x in columns]


def _time_fields(roles: Roles, options: Options) -> list[Field]:
    if not roles.time:
        if roles.end_time or options.end_time == NEXT:
            raise InputError("--end-time needs the start of each row: name its column with --time.")
        return []

    def field(role: str, parts: Parts, given: object) -> Field:
        columns = time_columns(
            parts, options, clocks=roles.bare_clocks, dated=lambda: _could_be_serials(roles)
        )
        # A number that is called the weight for want of a header is not, once it is the time.
        labels = parts[0].table.labels
        columns = tuple(x._replace(label=labels[x.place]) for x in columns)
        return Field(role, columns, GIVEN if given else roles.time_reason)

    start = field("time", roles.time, options.time)
    if not roles.end_time:
        return [start]
    return [start, field("end time", roles.end_time, options.end_time)]


def _could_be_serials(roles: Roles) -> bool:
    """Whether numbers among the times are likely to be a spreadsheet's dates."""
    if any(len(x) == 1 and x[0].kind is Kind.DATE for x in (roles.time, roles.end_time)):
        return True  # one end of a stay is text, and the other may not be
    start = roles.time[0]
    if not (roles.places and roles.end_time and start.numeric) or start.says("time t"):
        return False
    # As seconds, all the stays would begin within half an hour.
    return bool(np.nanmax(start.numbers) - np.nanmin(start.numbers) < 1800)


def _with_other_dates(fields: list[Field], others: list[Profile], options: Options) -> list[Column]:
    """Another column of dates may show whether the day comes first, or be tested by `where`."""
    used = [column for each in fields for column in each.columns]
    if options.where is None and not any(x.form is Form.DATES for x in used):
        return used

    def is_slashed(column: Profile) -> bool:
        return column.kind is Kind.DATE and bool(re.match(r"\d\d?[-/]\d\d?[-/]", column.cells[0]))

    dated = (x for x in others if "dates" in x.told or (options.guess and is_slashed(x)))
    return used + [x.read_as(Form.DATES) for x in dated]


def _amounts(
    others: list[Profile], lengths: Parts, weight: object, options: Options
) -> list[Field]:
    """The weight, and the other numbers that become columns of the edges."""
    fields = []
    for column in others:
        table, told = column.table, told_form(column)
        if column.label == weight:
            worded = told.form is Form.LENGTHS if told else column.kind in (Kind.CLOCK, Kind.LENGTH)
            read = length_column(column, None) if worded else column.read_as(Form.NUMBERS)
            fields.append(Field("weight", (read,), GIVEN))
            continue
        numbering = column.name and column.simple in spellings.ROW_NUMBERS
        if not table.keeps_names and (numbering or column in lengths[:1]):
            continue
        form = Form.LENGTHS if column.place in table.lengths else Form.NUMBERS
        guessed = options.guess and told is None and table.is_numeric(column.place)
        if guessed or (told and told.form is form):
            fields.append(Field("amount", (column.read_as(form),), GIVEN if told else _NUMBERS))
    return fields


def _refuse_unused_options(roles: Roles, lengths: Parts, options: Options) -> None:
    if not roles.time:
        options.refuse("a list without times", "row_duration", "time_unit", "time_format")
    if lengths or roles.end_time or options.end_time == NEXT:
        options.refuse("a list that gives durations", "row_duration")
    if not lengths:
        options.refuse("a list without a column of durations", "duration_unit")
