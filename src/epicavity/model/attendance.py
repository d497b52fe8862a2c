"""When each person would meet someone, and in which layers: the days that a measure can cost."""

import weakref
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.model.rules import ALL_LAYERS
from epicavity.model.timeline import NEVER
from epicavity.network.graph import Graph
from epicavity.network.layers import Shares
from epicavity.network.time.calendar import Calendar
from epicavity.runtime.arrays import Indices, Records, record
from epicavity.runtime.lengths import DAY

#: From the step `first` of the log until just before `end`.
VISIT = record(first=np.int32, end=np.int32, layers=int)


class Attendance(NamedTuple):
    offsets: Indices  # (nodes + 1,)
    visits: Records  # each person's, in order of `first`. On a static network there is one
    days_per_step: float  # 1 if a step has no length
    hour: float  # the part of its day that has gone by at step 0


NO_ATTENDANCE = Attendance(np.zeros(1, np.int64), np.zeros(0, VISIT), 1.0, 0.0)
_KNOWN: weakref.WeakKeyDictionary[Graph, Attendance] = weakref.WeakKeyDictionary()


def attendance_of(graph: Graph) -> Attendance:
    if graph not in _KNOWN:
        calendar = graph.calendar or Calendar()
        days = calendar.width / DAY if calendar.known else 1.0
        # A log of bare times is given a negative origin to put step 0 at midnight.
        on_the_clock = calendar.dated or (calendar.known and calendar.origin > 0)
        hour = calendar.origin % DAY / DAY if on_the_clock else 0.0
        arrays = _always(graph) if graph.log is None else _by_day(graph, days, hour)
        _KNOWN[graph] = Attendance(*arrays, days, hour)
    return _KNOWN[graph]


def layers_met(graph: Graph) -> Indices:
    """The bits of the layers of each arc or, on a log, of each contact. Empty without layers."""
    if graph.shares is None:
        return np.zeros(0, np.int64)
    layers = _layers(graph.shares)
    if graph.log is not None:
        return layers
    by_arc = np.zeros(graph.n_arcs, np.int64)
    by_arc[graph.edge_arcs] = layers
    return by_arc


def _layers(shares: Shares) -> Indices:
    masks = np.where(shares.weights > 0, shares.masks[:, None], 0)
    return np.asarray(np.bitwise_or.reduce(masks, axis=0), np.int64)


def _always(graph: Graph) -> tuple[Indices, Records]:
    visits = np.zeros(graph.n_nodes, VISIT)
    visits["end"] = NEVER
    if not graph.layers:
        visits["layers"][graph.degrees > 0] = ALL_LAYERS
    else:
        people, _, _, layers = _meetings(graph)
        np.bitwise_or.at(visits["layers"], people, layers)
    return np.arange(graph.n_nodes + 1), visits


def _by_day(graph: Graph, days_per_step: float, hour: float) -> tuple[Indices, Records]:
    """A visit reaches from a person's first meeting of a day in some layers to their last."""
    names = "person", "first", "end", "layers"
    rows = pd.DataFrame(dict(zip(names, _meetings(graph), strict=True)))
    rows["day"] = np.floor(rows["first"] * min(days_per_step, 1) + hour + 1e-9)
    days = rows.groupby(["person", "day", "layers"], sort=False)
    firsts, ends = days["first"].min(), days["end"].max()
    people = firsts.index.get_level_values("person").to_numpy()
    visits = np.zeros(len(firsts), VISIT)
    visits["first"], visits["end"] = firsts, ends
    visits["layers"] = firsts.index.get_level_values("layers")
    offsets = np.append(0, np.cumsum(np.bincount(people, minlength=graph.n_nodes)))
    return offsets, visits[np.lexsort((visits["first"], people))]


def _meetings(graph: Graph) -> tuple[Indices, Indices, Indices, Indices]:
    """For each end of a contact, and each member of a gathering: person, first, end and layers."""
    edges = np.arange(graph.n_edges) if graph.log is None else graph.log.edges
    steps = np.zeros(len(edges), np.int32) if graph.log is None else graph.log.steps
    layers = np.full(len(edges), ALL_LAYERS) if graph.shares is None else _layers(graph.shares)
    parts = [(ends[edges], steps, steps + 1, layers) for ends in (graph.sources, graph.targets)]
    if (gatherings := graph.gatherings) is not None:
        table = gatherings.table
        columns = table["first"], table["end"], 1 << table["layer"].astype(np.int64)
        first, end, layers = (np.repeat(each, np.diff(gatherings.offsets)) for each in columns)
        parts.append((gatherings.members, first, end, layers))
    people, first, end, layers = map(np.concatenate, zip(*parts, strict=True))
    return people, first, end, layers
