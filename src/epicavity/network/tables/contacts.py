"""A table, to rows of contacts."""

import numpy as np

from epicavity.network import spellings
from epicavity.network.place_graphs import rows_of_meetings
from epicavity.network.places import meetings_in
from epicavity.network.rows import Rows
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.dates import day_orders, open_date
from epicavity.network.tables.durations import durations_of
from epicavity.network.tables.filters import filter_rows
from epicavity.network.tables.kinds import Kind, Profile
from epicavity.network.tables.options import Options
from epicavity.network.tables.people import add_groups, people_of
from epicavity.network.tables.places import read_layers, read_places
from epicavity.network.tables.roles import Roles, roles_of
from epicavity.network.tables.survey import Survey, written_time
from epicavity.network.tables.table import Table, is_number
from epicavity.network.tables.time_roles import only_time, with_times
from epicavity.network.tables.times import read_durations
from epicavity.runtime.arrays import Floats


def contacts_of(table: Table, options: Options) -> Rows:
    """`options.weight` becomes the name of its column among the rows'."""
    columns = [Profile(table, place) for place in range(len(table.columns))]
    roles = roles_of(table, columns, options)
    _name_the_weight(table, columns, roles)
    if options.weight is not None and options.weight not in (
        "duration",
        *(x.label for x in columns),
    ):
        options.weight = columns[table.find("--weight", options.weight)].label
    if options.time != "none" and table.names is not None:
        free = [x for x in columns if x not in roles.columns() and x.label != options.weight]
        roles = with_times(roles, free, options, table.notes)

    if options.ordered and not roles.time and options.time != "none":
        free = [x for x in columns if x not in roles.columns() and x.label != options.weight]
        roles = roles._replace(time=only_time(free, table.notes))
    dated = [
        table.columns[x.place]
        for x in columns
        if x.kind is Kind.DATE and not table.is_stamped(x.place)
    ]
    rows, *other_way = (
        _rows(Survey(table, columns, roles, options, day_first))
        for day_first in day_orders(dated, options.day_first)
    )
    if other_way:
        if not _same(rows, other_way[0], bool(options.ordered)):
            example = open_date(dated)
            raise ask(
                f"Dates such as {example!r} could be either way round, which changes the contacts.",
                [
                    Reading({"day_first": True}, "if the day comes first"),
                    Reading({"day_first": False}, "if the month does"),
                ],
            )
        if rows.facts.get("time_span") != other_way[0].facts.get("time_span"):
            rows.facts["time_span"] = None
    return rows


def _name_the_weight(table: Table, columns: list[Profile], roles: Roles) -> None:
    """Without a header, a number straight after the ends is called the weight."""
    if table.names is None and roles.targets:
        after = max(x.place for x in (*roles.source, *roles.targets[-1])) + 1
        for column in columns[after : after + 1]:
            if column not in roles.columns() and any(map(is_number, column.cells)):
                column.label = "weight"


def _same(one: Rows, other: Rows, ordered: bool) -> bool:
    if one.places:
        one, other = (
            rows_of_meetings(x, tuple(y.layer for y in x.places), [*map(meetings_in, x.places)])
            for x in (one, other)
        )
    if ordered and not np.array_equal(np.asarray(one.starts), np.asarray(other.starts)):
        return False
    parts = ((each.sources, each.targets, *each.columns.values()) for each in (one, other))
    return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(*parts, strict=True))


def _rows(survey: Survey) -> Rows:
    _refuse_unused_options(survey)
    filter_rows(survey)
    rows = people_of(survey)
    durations = durations_of(survey, rows)
    if survey.roles.places:
        read_places(survey, rows, durations)
    else:
        if survey.roles.layer:
            read_layers(survey, rows)
        _amounts(survey, rows, durations)
        add_groups(survey, rows)
    used = {
        part for text in survey.used.values() for part in text.replace("+", ",").split(",")
    } | set(survey.used.values())
    rows.notes = survey.notes + rows.notes
    rows.facts |= {
        "columns_used": survey.used,
        "columns_unused": [x.label for x in survey.others if x.label not in used],
        "duration_column": survey.duration and survey.duration.label,
        "units": survey.units or None,
    }
    return rows


def _refuse_unused_options(survey: Survey) -> None:
    if not survey.roles.time:
        survey.options.refuse("a list without times", "row_duration", "time_unit")
    if survey.duration or survey.roles.end_time:
        survey.options.refuse("a list that gives durations", "row_duration")
    if not survey.duration:
        survey.options.refuse("a list without a column of durations", "duration_unit")


def _amounts(survey: Survey, rows: Rows, durations: Floats | None) -> None:
    table, weight = survey.table, survey.options.weight
    cells = {column.label: column for column in survey.others}
    for column in survey.others:
        numbering = column.name and column.simple in spellings.ROW_NUMBERS
        renamed = column is survey.duration and not table.keeps_names
        if column.label == weight or (
            table.is_numeric(column.place)
            and not (numbering and not table.keeps_names)
            and not renamed
        ):
            lengths = column.temporal and column.kind is not Kind.DATE
            rows.columns[column.label] = (
                read_durations(table, column, None)[0] if lengths else table.numbers(column.place)
            )
    if durations is not None:
        rows.columns["duration"] = durations
    if survey.duration:
        cells["duration"] = survey.duration
    if weight in cells:
        survey.used["weight"] = cells[str(weight)].label
    height, copies = len(table), len(survey.roles.targets)

    def cell(name: str, row: int) -> str:
        if name == "duration" and not survey.duration:
            return written_time(survey, row % height)
        short = cells[name].kind in (Kind.CLOCK, Kind.LENGTH)
        mend = " (if that is hours:minutes give --duration-unit h, and if minutes:seconds min)"
        return table.describe(cells[name].place, row % height) + (mend if short else "")

    rows.cell, rows.mirrors = cell, True
    rows.repeat(copies)
