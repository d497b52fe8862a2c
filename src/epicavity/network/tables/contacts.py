"""A table, to rows of contacts: guess its schema, load by that, and check the result."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epicavity.network.place_graphs import rows_of_meetings
from epicavity.network.places import meetings_in
from epicavity.network.rows import Facts, Rows
from epicavity.network.tables.advice import either_way
from epicavity.network.tables.checks import check_contacts
from epicavity.network.tables.flags import contact_flags
from epicavity.network.tables.guess.contacts import Guess, guess_contacts
from epicavity.network.tables.guess.counts import counted_days
from epicavity.network.tables.guess.given import ignored_among, profiles_of
from epicavity.network.tables.guess.grids import TICKS, grid_of
from epicavity.network.tables.guess.markers import with_markers
from epicavity.network.tables.guess.people import group_fields
from epicavity.network.tables.guess.person import lacks_ids
from epicavity.network.tables.guess.profiles import Profile
from epicavity.network.tables.load.contacts import read_ends, read_groups, read_the_rest
from epicavity.network.tables.load.state import Loading
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import NO_IDS, ROW, ContactSchema, Reason
from epicavity.network.tables.table import Table
from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import warn

_BY_DAY = Reason("a column for each day", "its headings are days")
_FLAGGED_ROLES = "source", "target", "place", "layer", "time", "end time"


def contacts_of(table: Table, options: Options) -> Rows:
    """`options.weight` becomes the name of its column among the rows'."""
    given, grid = options, grid_of(table, options)
    if grid:
        table, options = grid.table, grid.options
    reasons = {x: _BY_DAY for x in ("place", "time") if getattr(options, x) != getattr(given, x)}
    columns = profiles_of(table, options)
    peopled = not options.populated or options.source is not None or options.place is not None
    if not peopled and (not options.guess or counted_days(columns)):
        return _nobody()
    unnamed = options.guess and lacks_ids(columns, options, by_day=grid is not None)
    if unnamed or (options.source == ROW and ROW not in table.labels):
        columns = _with_row_numbers(table, grid.origins if grid else np.arange(len(table)), options)
        table, options = columns[0].table, replace(options, source=len(columns))
    if unnamed:
        reasons["source"] = NO_IDS

    guess = guess_contacts(columns, options)
    schemas = (replace(x, by_day=grid is not None) for x in guess.schemas)
    (rows, loading), *other_way = (_loaded(table, x, guess, options) for x in schemas)
    if other_way:
        _require_the_same(rows, other_way[0][0], guess, options)
    fields = (x._replace(reason=reasons.get(x.role, x.reason)) for x in loading.schema.fields)
    loading.schema = replace(loading.schema, fields=tuple(fields))
    check_contacts(loading, guess.columns, rows, options)

    warnings = guess.datings.warnings + loading.warnings
    for message in warnings:
        warn(message)
    rows.notes = loading.notes + rows.notes + warnings
    flags = contact_flags(loading.schema, table, options)
    if grid and grid.ticks and TICKS not in flags["read_as"]:
        flags["read_as"].append(TICKS)
    rows.facts |= _facts(loading, guess.columns, options)
    rows.facts |= {"flags": flags, "warnings": warnings or None}
    given.weight = loading.schema.weight
    return rows


def _with_row_numbers(table: Table, rows: Indices, options: Options) -> list[Profile]:
    table.notes.append("Each row is a person, numbered from 1.")
    table = table.with_column(len(table.columns), ROW, rows + 1)
    *columns, numbers = profiles_of(table, options)
    return [*columns, numbers.called(ROW)]


def _nobody() -> Rows:
    ends = np.zeros(0, np.int32)
    notes = [
        "It counts people and names none, so all are in the layer 'everyone' alone. "
        "Give it as --cases too, for its counts."
    ]
    facts = {"flags": {"guess": False}}
    return Rows(pd.Index([], dtype=str, name="id"), ends, ends, notes=notes, facts=facts)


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
        if groups := group_fields(spare, loading.table, rows, options):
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
        date = guess.datings.open_date
        raise either_way(
            f"Dates such as {date!r} could be either way round, which changes the contacts."
        )


def _facts(loading: Loading, columns: list[Profile], options: Options) -> Facts:
    schema = loading.schema
    duration = schema.one("duration")
    roles = *_FLAGGED_ROLES, "duration unit", "weight", "source group", "target group"
    used = {role: ",".join(x.label for x in schema.having(role)) for role in roles}
    places = {at for each in schema.having(*roles) for at in each.places}
    places |= {x.place for x in ignored_among(columns, options)}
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
        "stays": len(loading.table) if schema.having("place") else None,
        "units": loading.units or None,
        "schema": schema.described(),
    }
