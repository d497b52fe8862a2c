"""A table, to rows of contacts: guess its schema, load by that, and check the result."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from epicavity.network.place_graphs import rows_of_meetings
from epicavity.network.places import meetings_in
from epicavity.network.rows import Facts, Rows
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.checks import check_contacts
from epicavity.network.tables.guess.contacts import Guess, guess_contacts, with_markers
from epicavity.network.tables.guess.grids import by_person_and_day
from epicavity.network.tables.guess.not_people import counted_days
from epicavity.network.tables.guess.people import groups_among
from epicavity.network.tables.guess.profiles import Profile, profiles_of
from epicavity.network.tables.guess.roles import lacks_ids
from epicavity.network.tables.load.contacts import read_ends, read_groups, read_the_rest
from epicavity.network.tables.load.state import Loading
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import NEXT, NO_IDS, ROW, ContactSchema, Reason
from epicavity.network.tables.table import Table
from epicavity.runtime.errors import warn

_BY_DAY = Reason("a column for each day", "its headings are days")
_FLAGGED_ROLES = "source", "target", "place", "layer", "time", "end time"


def contacts_of(table: Table, options: Options) -> Rows:
    """`options.weight` becomes the name of its column among the rows'."""
    given = options
    table, options = by_person_and_day(table, options)
    reasons = {
        role: _BY_DAY
        for role in ("place", "time")
        if getattr(options, role) != getattr(given, role)
    }
    columns = profiles_of(table)
    if options.populated and options.source is options.place is None and counted_days(columns):
        nobody = np.zeros(0, np.int32)
        notes = ["It counts people and names none, so all are in the layer 'everyone' alone."]
        return Rows(pd.Index([], dtype=str, name="id"), nobody, nobody, notes=notes)
    if (options.source == ROW and ROW not in table.labels) or lacks_ids(columns, options):
        if options.source is None:
            reasons["source"] = NO_IDS
        table, options = _with_row_numbers(table), replace(options, source=len(columns) + 1)
        columns = [*profiles_of(table)[:-1], Profile(table, len(columns)).called(ROW)]
    guess = guess_contacts(table, columns, options)
    (rows, loading), *other_way = (_loaded(table, x, guess, options) for x in guess.schemas)
    if other_way:
        _require_the_same(rows, other_way[0][0], guess, options)
    fields = (x._replace(reason=reasons.get(x.role, x.reason)) for x in loading.schema.fields)
    loading.schema = replace(loading.schema, fields=tuple(fields))
    check_contacts(loading, guess.columns, rows, options)
    warnings = guess.datings.warnings + loading.warnings
    for message in warnings:
        warn(message)
    rows.notes = loading.notes + rows.notes + warnings
    rows.facts |= _facts(loading, guess.columns) | {"warnings": warnings or None}
    given.weight = loading.schema.weight
    return rows


def _with_row_numbers(table: Table) -> Table:
    table.notes.append("Each row is a person, numbered from 1.")
    return table.with_column(len(table.columns), ROW, np.arange(1, len(table) + 1))


def _loaded(
    table: Table, schema: ContactSchema, guess: Guess, options: Options
) -> tuple[Rows, Loading]:
    """Two rules need the people to be numbered, so they come between the steps of loading."""
    loading = Loading(table, schema, list(table.notes))
    rows = read_ends(loading)
    schema = loading.schema = with_markers(schema, loading.table, rows, options)
    read_the_rest(loading, rows)
    if len(schema.having("target")) == 1:
        taken = {at for each in schema.fields if each.role != "met" for at in each.places}
        spare = [column for column in guess.columns if column.place not in taken]
        if groups := groups_among(spare, loading.table, rows):
            loading.schema = replace(schema, fields=(*schema.fields, *groups))
            read_groups(loading, groups, rows)
    return rows, loading


def _require_the_same(one: Rows, other: Rows, guess: Guess, options: Options) -> None:
    """The order of day and month need not be known if it does not change the contacts."""
    if one.facts.get("time_span") != other.facts.get("time_span"):
        one.facts["time_span"] = None
    if one.places:
        one, other = (
            rows_of_meetings(x, tuple(y.layer for y in x.places), [*map(meetings_in, x.places)])
            for x in (one, other)
        )
    parts = [[each.sources, each.targets, *each.columns.values()] for each in (one, other)]
    same = all(np.array_equal(a, b, equal_nan=True) for a, b in zip(*parts, strict=True))
    if options.ordered:
        same = same and np.array_equal(np.asarray(one.starts), np.asarray(other.starts))
    if not same:
        raise ask(
            f"Dates such as {guess.datings.open_date!r} could be either way round, which changes "
            "the contacts.",
            [
                Reading({"day_first": True}, "if the day comes first"),
                Reading({"day_first": False}, "if the month does"),
            ],
        )


def _facts(loading: Loading, columns: list[Profile]) -> Facts:
    schema = loading.schema
    duration = schema.one("duration")
    roles = *_FLAGGED_ROLES, "duration unit", "weight", "source group", "target group"
    used = {role: ",".join(x.label for x in schema.having(role)) for role in roles}
    places = {at for each in schema.having(*roles) for at in each.places}
    if schema.conditions:
        used["filter"] = ",".join(dict.fromkeys(x.column.label for x in schema.conditions))
        places |= {x.column.place for x in schema.conditions}
    if duration and schema.weight == "duration":
        used["weight"] = duration.columns[0].label
        places |= set(duration.places)
    return {
        "columns_used": {role: label for role, label in used.items() if label},
        "columns_unused": [x.label for x in columns if x.place not in places],
        "duration_column": duration and duration.columns[0].label,
        "units": loading.units or None,
        "schema": schema.described(),
        "flags": _flags(loading),
    }


def _flags(loading: Loading) -> Facts:
    """The options that give this reading, and leave no column's role to a guess."""
    schema = loading.schema
    flags: Facts = {"source": schema.keys("source"), "time": schema.keys("time")}
    if schema.fields[0].label == ROW:
        flags["source"] = ROW
    if schema.having("place"):
        flags["place"] = [each.key for each in schema.having("place")]
    else:
        flags["target"] = schema.keys("target")
    if schema.one("time"):
        flags["end_time"] = NEXT if schema.one(NEXT) else schema.keys("end time")
    duration = schema.one("duration")
    flags["duration"] = str(duration.columns[0].key) if duration else "none"
    separators = {each.separator for each in schema.fields} - {""}
    if len(separators) == 1 and re.fullmatch(r"\\?.", separator := separators.pop()):
        flags["list_separator"] = separator[-1]
    if schema.missing:
        blank = {
            x
            for each in schema.having("place")
            for x in loading.table.texts(each.places[0]).unique()
            if x in each.blanks
        }
        flags["missing"] = sorted({*schema.missing, *blank} - {""})
    return flags | {name: value for name, value in schema.settings.items() if value is not None}
