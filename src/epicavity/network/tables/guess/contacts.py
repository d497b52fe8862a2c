"""The schema of a table of contacts, of stays, or of a roster."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epicavity.network import spellings
from epicavity.network.rows import Rows
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.conditions import conditions_of
from epicavity.network.tables.guess.filters import is_whole_duration, whether_met
from epicavity.network.tables.guess.forms import Datings, datings_of, length_column, time_columns
from epicavity.network.tables.guess.markers import MARKERS, markers_among
from epicavity.network.tables.guess.not_people import OUTSIDE
from epicavity.network.tables.guess.people import (
    cases_side,
    separator_of_people,
    separator_of_places,
)
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.guess.roles import Parts, Roles, roles_of
from epicavity.network.tables.guess.time_roles import (
    duration_among,
    is_duration,
    lasts_until_next,
    with_times,
)
from epicavity.network.tables.load.times import read_durations
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN, NEXT, Column, ContactSchema, Field, Form, Reason
from epicavity.network.tables.table import Table, is_number
from epicavity.runtime.lengths import UNITS

_NUMBERS = Reason("numbers", "they add up over a pair's rows")


class Guess(NamedTuple):
    schemas: list[ContactSchema]  # one for each order of day and month that the dates allow
    columns: list[Profile]
    datings: Datings


def guess_contacts(table: Table, columns: list[Profile], options: Options) -> Guess:
    roles = roles_of(table, columns, options)
    columns = _with_weight_named(table, columns, roles)
    weight = options.weight
    if weight is not None and weight not in ("duration", *(x.label for x in columns)):
        weight = columns[table.find("--weight", weight)].label
    duration = None
    if options.duration not in (None, "none"):
        duration = columns[table.find("--duration", options.duration or "")]
    free = [x for x in columns if x not in (*roles.columns(), duration) and x.label != weight]
    roles = with_times(roles, free, options, table.notes)
    others = [column for column in columns if column not in roles.columns()]
    if options.duration is None and options.end_time in (None, "none"):
        duration = duration_among(others)
    until_next = None if duration else lasts_until_next(roles, columns, options)
    side = cases_side(roles, len(columns))

    fields = [
        *_people(roles, side, options),
        *_places(roles, options, transfers=until_next is not None),
        *_times(roles, options, until_next),
        *(_durations(duration, others, options) if duration else ()),
    ]
    _refuse_unused_options(roles, duration, options)
    dated = [column for each in fields for column in each.columns]
    dated += [
        x.read_as(Form.DATES)
        for x in others
        if x.kind is Kind.DATE and _order_matters(x, options, dated)
    ]
    datings = datings_of(table, dated, options)
    lengths = {"duration": duration} if duration else {}
    conditions = [conditions_of(columns, options, x.day_first, lengths) for x in datings.candidates]
    # A line list's other columns describe its cases.
    for column in others if roles.places or side is None else ():
        if column.label != weight and column.place not in (x.column.place for x in conditions[0]):
            lasts = column is duration and is_whole_duration(column, others)
            fields += filter(None, [whether_met(column, roles, options, lasts=lasts)])
    if not roles.places:
        fields += _amounts(others, duration, weight)
    schema = ContactSchema(
        fields=tuple(fields),
        settings=datings.settings,
        listed_side=side,
        weight=None if weight is None else str(weight),
        ordered=bool(options.ordered),
        row_duration=options.row_duration,
        time_unit=options.seconds("time_unit"),
    )
    ways = zip(datings.candidates, conditions, strict=True)
    return Guess([replace(schema, dating=x, conditions=y) for x, y in ways], columns, datings)


def _order_matters(column: Profile, options: Options, used: list[Column]) -> bool:
    """Another column of dates may show whether the day comes first, or be tested by `where`."""
    slashed = bool(re.match(r"\d\d?[-/]\d\d?[-/]", column.cells[0]))
    return slashed and (options.where is not None or any(x.form is Form.DATES for x in used))


def with_markers(
    schema: ContactSchema, table: Table, rows: Rows, options: Options
) -> ContactSchema:
    """Add the values that are not people. The rule needs the ids, numbered as `rows` has them."""
    missing = options.markers()
    if missing is None:
        line_list = schema.listed_side is not None and not schema.having("place")
        cases = (rows.sources, rows.targets)[schema.listed_side or 0] if line_list else None
        missing = markers_among(rows, marks_gaps=table.marks_gaps, cases=cases)
    return replace(schema, missing=tuple(missing))


def _with_weight_named(table: Table, columns: list[Profile], roles: Roles) -> list[Profile]:
    """Without a header, a number straight after the ends is called the weight."""
    if table.names is not None or not roles.targets:
        return columns
    after = max(x.place for x in (*roles.source, *roles.targets[-1])) + 1
    return [
        x.called("weight")
        if x.place == after and x not in roles.columns() and any(map(is_number, x.cells))
        else x
        for x in columns
    ]


def _text(role: str, parts: Parts, reason: Reason) -> Field:
    return Field(role, tuple(column.read_as() for column in parts), reason)


def _told_separator(options: Options) -> str:
    return "" if options.list_separator == "none" else re.escape(options.list_separator or "")


def _people(roles: Roles, side: int | None, options: Options) -> list[Field]:
    fields = [_text("source", roles.source, roles.people_reason)]
    fields += [_text("target", parts, roles.people_reason) for parts in roles.targets]
    if len(fields) == 2 and len(roles.source) == len(roles.targets[0]) == 1:
        ends = roles.source[0], roles.targets[0][0]
        for at in (0, 1) if side is None else (1 - side,):
            separator = _told_separator(options)
            if options.list_separator is None:
                separator = separator_of_people(ends[at], ends[1 - at], line_list=side is not None)
            fields[at] = fields[at]._replace(separator=separator)
    return [*fields, _text("layer", roles.layer, GIVEN)] if roles.layer else fields


def _places(roles: Roles, options: Options, *, transfers: bool) -> list[Field]:
    given, fields = options.markers(), []
    for parts in roles.places:
        blanks = {"", *(MARKERS - {"."} if given is None else given)}
        if transfers:
            blanks |= set(filter(OUTSIDE.fullmatch, parts[-1].ids))
        separator = _told_separator(options)
        if options.list_separator is None and len(parts) == 1:
            separator = separator_of_places(parts[0])
        field = _text("place", parts, GIVEN)
        fields.append(field._replace(separator=separator, blanks=frozenset(blanks)))
    return fields


def _times(roles: Roles, options: Options, until_next: Reason | None) -> list[Field]:
    if not roles.time:
        return []

    def field(role: str, parts: Parts, reason: Reason, dated: bool) -> Field:
        columns = time_columns(parts, options, clocks=roles.bare_clocks, dated=dated)
        # A number that is called the weight for want of a header is not, once it is the time.
        labels = parts[0].table.labels
        return Field(role, tuple(x._replace(label=labels[x.place]) for x in columns), reason)

    # One end of a stay may be text, and the other a spreadsheet's numbers.
    dated = any(
        parts[0].kind is Kind.DATE for parts in (roles.time, roles.end_time) if len(parts) == 1
    )
    if (
        roles.places
        and roles.end_time
        and roles.time[0].numeric
        and not roles.time[0].says("time t")
    ):
        # As seconds, all the stays would begin within half an hour.
        dated = dated or bool(
            np.nanmax(roles.time[0].numbers) - np.nanmin(roles.time[0].numbers) < 1800
        )
    start = field("time", roles.time, GIVEN if options.time else roles.time_reason, dated)
    if until_next:
        return [start, Field(NEXT, start.columns, until_next)]
    if not roles.end_time:
        return [start]
    end = field("end time", roles.end_time, GIVEN if options.end_time else roles.time_reason, dated)
    return [start, end]


def _durations(column: Profile, others: list[Profile], options: Options) -> list[Field]:
    unit = options.seconds("duration_unit")
    reason = Reason("named as a duration", f"it is called {column.label!r}")
    if options.duration is not None:
        reason = GIVEN
    elif column.kind is Kind.LENGTH:
        reason = Reason("lengths of time", f"it has cells such as {column.cells[0]!r}")
    bare = column.mostly_numbers and unit is None and column.unit is None
    for other in others if bare else ():
        if other.says("unit units") and {x.lower() for x in other.cells} & set(UNITS):
            named = Reason("named as a unit", f"it has cells such as {other.cells[0]!r}")
            return [
                Field("duration", (column.read_as(Form.NUMBERS),), reason),
                _text("duration unit", (other,), named),
            ]
    if bare and "stay" in column.words:
        units = ("d", "days"), ("h", "hours")
        raise ask(
            f"The column {column.label!r} has no unit.",
            [Reading({"duration_unit": x}, f"for {name}") for x, name in units],
        )
    parts = [length_column(column, unit)]
    # Hours and minutes add up, unless one only restates the other.
    for other in others if column.simple in UNITS and unit is None else ():
        if other is not column and other.simple in UNITS and is_duration(other):
            finer, coarser = sorted((other, column), key=lambda x: UNITS[x.simple])
            rest = read_durations(column.table, length_column(finer, None))
            if coarser.kind is not Kind.AMOUNT and not (rest >= UNITS[coarser.simple]).any():
                parts.append(length_column(other, None))
    return [Field("duration", tuple(parts), reason)]


def _amounts(others: list[Profile], duration: Profile | None, weight: object) -> list[Field]:
    fields = []
    for column in others:
        table = column.table
        numbering = column.name and column.simple in spellings.ROW_NUMBERS
        kept = table.keeps_names or not (numbering or column is duration)
        if column.label == weight or (kept and table.is_numeric(column.place)):
            lengths = column.temporal and column.kind is not Kind.DATE
            read = length_column(column, None) if lengths else column.read_as(Form.NUMBERS)
            if column.label == weight:
                fields.append(Field("weight", (read,), GIVEN))
            else:
                fields.append(Field("amount", (read,), _NUMBERS))
    return fields


def _refuse_unused_options(roles: Roles, duration: Profile | None, options: Options) -> None:
    if not roles.time:
        options.refuse("a list without times", "row_duration", "time_unit", "time_format")
    if duration or roles.end_time or options.end_time == NEXT:
        options.refuse("a list that gives durations", "row_duration")
    if not duration:
        options.refuse("a list without a column of durations", "duration_unit")
