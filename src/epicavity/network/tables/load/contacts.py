"""A table and its schema, to rows of contacts or of stays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epicavity.network.ids import listing
from epicavity.network.rows import Rows
from epicavity.network.tables.load.durations import durations_of
from epicavity.network.tables.load.places import read_layers, read_places
from epicavity.network.tables.load.rows import chosen_rows, listed_in
from epicavity.network.tables.load.state import Loading
from epicavity.network.tables.load.stays import (
    in_order_of_moves,
    keep_stays,
    leave_out_days_of_absence,
    on_whole_stays,
)
from epicavity.network.tables.load.times import read_durations
from epicavity.network.tables.schema import Field, Form
from epicavity.runtime.arrays import Floats
from epicavity.runtime.text import plural


def read_ends(loading: Loading) -> Rows:
    """Leave the loading with a row for each pair that counts, and number the people."""
    schema, later = loading.schema, on_whole_stays(loading.schema)
    now = replace(schema, conditions=tuple(x for x in schema.conditions if x not in later))
    table = in_order_of_moves(chosen_rows(loading.table, now, loading.notes), schema)
    source, *targets = schema.having("source", "target")
    for field in (x for x in (source, *targets) if x.separators):
        people = listed_in(table.texts(field.places[0]), field, loading.notes)
        table = table.take(people.index.to_numpy())
        table = table.with_column(field.places[0], field.label, [x or None for x in people])
    loading.table = table
    rows = table.ends(source.places, [each.places for each in targets])
    rows.join_spellings()
    if schema.by_day:
        leave_out_days_of_absence(loading, rows)
    return rows


def read_the_rest(loading: Loading, rows: Rows) -> None:
    _keep_people(loading, rows)
    durations = durations_of(loading, rows)
    if later := on_whole_stays(loading.schema):
        durations = keep_stays(loading, rows, durations, later)
    if loading.schema.having("place"):
        return read_places(loading, rows, durations)
    if layer := loading.schema.one("layer"):
        read_layers(loading, layer, rows)
    return _amounts(loading, rows, durations)


def _keep_people(loading: Loading, rows: Rows) -> None:
    schema, side = loading.schema, loading.schema.listed_side
    if schema.missing and (marked := rows.ids.astype(str).isin(schema.missing)).any():
        rows.notes.append(f"Took {listing(rows.ids[marked])} for no person.")
        rows.renumber(rows.ids[~marked])
    # A roster, a line list and a list of nominations name people who met nobody.
    whole = (rows.sources >= 0) & (rows.targets >= 0)
    if not whole.all() and not schema.by_day:
        listed = [] if side is None else [(rows.sources, rows.targets)[side]]
        present = np.unique(np.concatenate([rows.sources[whole], rows.targets[whole], *listed]))
        rows.renumber(rows.ids[present[present >= 0]])
    if side is not None and not schema.having("place"):
        rows.lone = alone = ((rows.sources, rows.targets)[side] >= 0) & ~whole
        if len(schema.having("target")) == 1 and alone.any():
            loading.notes.append(f"Kept {plural(alone.sum(), 'case')} with no known infector.")


def _amounts(loading: Loading, rows: Rows, durations: Floats | None) -> None:
    table, schema = loading.table, loading.schema
    columns = {each.label: each.columns[0] for each in schema.having("amount", "weight")}
    rows.columns |= {label: read_durations(table, column) for label, column in columns.items()}
    if durations is not None:
        rows.columns["duration"] = durations
    if duration := schema.one("duration"):
        columns["duration"] = duration.columns[0]

    def cell(name: str, row: int) -> str:
        if name == "duration" and not duration and durations is not None:
            return loading.written_time(row)
        where = table.describe(columns[name].place, row % len(table))
        if columns[name].form is Form.LENGTHS and ":" in where:
            where += (
                " (if that is hours:minutes give --duration-unit h, and if minutes:seconds min)"
            )
        return where

    rows.cell, rows.mirrors = cell, True
    rows.repeat(len(schema.having("target")))


def read_groups(loading: Loading, fields: list[Field], rows: Rows) -> None:
    """The columns that give the group of each end."""
    labels = pd.concat([loading.table.texts(each.places[0]) for each in fields], ignore_index=True)
    row_of = np.zeros(len(rows.ids) + 1, int)
    row_of[np.concatenate([rows.sources, rows.targets])] = np.arange(len(labels))
    rows.attributes = pd.DataFrame({"group": labels.iloc[row_of[:-1]].reset_index(drop=True)})
