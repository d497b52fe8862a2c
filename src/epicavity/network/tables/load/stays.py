"""Which rows of stays count, and in what order."""

import numpy as np
import pandas as pd

from epicavity.network.rows import Rows
from epicavity.network.tables.load.rows import passing_rows
from epicavity.network.tables.load.state import Loading
from epicavity.network.tables.schema import NEXT, Condition, ContactSchema, Schema, Trait
from epicavity.network.tables.table import Table
from epicavity.runtime.arrays import Floats


def on_whole_stays(schema: ContactSchema) -> tuple[Condition, ...]:
    """The conditions that wait until the stays have their ends, which other rows may give."""
    if schema.one(NEXT):
        early = {at for each in schema.having("source", "time") for at in each.places}
        return tuple(x for x in schema.conditions if x.column.place not in early)
    places = {at for each in schema.having("place") for at in each.places}
    return tuple(
        x for x in schema.conditions if x.column.place in places and schema.one("end time")
    )


def keep_stays(
    loading: Loading, rows: Rows, durations: Floats | None, conditions: tuple[Condition, ...]
) -> Floats | None:
    only_those = Schema(fields=(), dating=loading.schema.dating, conditions=conditions)
    keep = passing_rows(loading.table, only_those, loading.notes)
    loading.table = loading.table.without(~keep)
    for name in "sources", "targets", "starts", "ends", "open":
        if (values := getattr(rows, name)) is not None:
            setattr(rows, name, values[keep])
    rows.renumber(rows.ids[np.unique(rows.sources[rows.sources >= 0])])
    return None if durations is None else durations[keep]


def in_order_of_moves(table: Table, schema: ContactSchema) -> Table:
    """Of a person's transfers at one time, each follows the one to the place that it is from."""
    if (origin := schema.trait_of(Trait.ORIGIN)) is None:
        return table
    person, time = (table.joined(x.places).to_numpy() for x in schema.having("source", "time"))
    place = schema.having("place")[0]
    came, went = (table.texts(x.places[-1]).to_numpy() for x in (origin, place))
    keys = pd.DataFrame({"person": person, "time": time})
    ties, order = keys[keys.duplicated(keep=False)], np.arange(len(table))
    for _, group in ties.groupby(["person", "time"]):
        left = group.index.tolist()
        for row in group.index:
            ready = (x for x in left if not any(came[x] == went[y] for y in left if y != x))
            order[row] = next(ready, left[0])
            left.remove(order[row])
    return table.take(order)


def leave_out_days_of_absence(loading: Loading, rows: Rows) -> None:
    """Whoever was never there keeps their id."""
    undated = (loading.table.texts(loading.schema.having("time")[0].places[0]) == "").to_numpy()
    loading.table = loading.table.without(undated)
    rows.sources, rows.targets = rows.sources[~undated], rows.targets[~undated]
