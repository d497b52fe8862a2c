"""The layer in which all who are present meet, and the people who are only in that."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.network.expansion import contacts_in
from epicavity.network.gatherings import joined, sizes_of, with_weights
from epicavity.network.graph import Graph
from epicavity.network.ids import as_index, listing
from epicavity.network.overlaps import unions
from epicavity.network.places import static_gatherings, timed_gatherings
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.errors import InputError

EVERYONE = "everyone"
#: On a log, a person is still there between two contacts that are no further apart than this.
LONGEST_PAUSE = 8 * 3600.0


class Presence(NamedTuple):
    """Spans of steps in which people are there. Those of one person may overlap."""

    people: Indices
    firsts: Indices
    ends: Indices

    def keep_people(self, keep: Flags) -> "Presence":
        inside, number = keep[self.people], np.cumsum(keep) - 1
        return Presence(number[self.people[inside]], self.firsts[inside], self.ends[inside])


def pause_in_steps(graph: Graph) -> int:
    """The empty steps through which a person in a log is taken to stay."""
    calendar = graph.calendar
    return math.floor(LONGEST_PAUSE / calendar.width) if calendar and calendar.known else 0


def presence_in_log(graph: Graph) -> Presence:
    assert graph.log is not None
    edges, pause = graph.log.edges, pause_in_steps(graph)
    people = np.append(graph.sources[edges], graph.targets[edges]).astype(np.int64)
    keys = np.unique(people << 32 | np.tile(graph.log.steps, 2))
    fresh = np.flatnonzero(np.diff(keys, prepend=-pause - 2) > pause + 1)
    firsts, lasts = keys[fresh], keys[np.append(fresh[1:], len(keys)) - 1]
    return Presence(firsts >> 32, firsts & 0xFFFFFFFF, (lasts & 0xFFFFFFFF) + 1)


def with_everyone(
    graph: Graph,
    presence: Presence | None,
    n_nodes: int,
    weight: float,
    *,
    frequency_dependent: bool,
) -> Graph:
    """With that layer last. Nodes are added up to `n_nodes`, and those are always present."""
    layer = len(graph.layers)
    if graph.log is None or presence is None:
        all_met = static_gatherings(n_nodes, layer, np.arange(n_nodes), np.zeros(n_nodes, int))
    else:
        rows, firsts, ends = unions(presence.people, presence.firsts * 1.0, presence.ends * 1.0)
        unnamed = np.arange(graph.n_nodes, n_nodes)
        people = np.append(presence.people[rows], unnamed)
        all_met = timed_gatherings(
            n_nodes,
            layer,
            people,
            np.zeros(len(people), int),
            np.append(firsts, np.zeros(len(unnamed))).astype(np.int64),
            np.append(ends, np.full(len(unnamed), graph.log.length)).astype(np.int64),
        )
    others = sizes_of(all_met) - 1 if frequency_dependent else np.ones(len(all_met.table))
    gatherings = joined(n_nodes, [graph.gatherings, with_weights(all_met, weight / others)])
    return replace(graph, n_nodes=n_nodes, layers=(*graph.layers, EVERYONE), gatherings=gatherings)


def weight_to_match(graph: Graph, presence: Presence | None, *, frequency_dependent: bool) -> float:
    """For a weighted log: that at which the layer weighs as much in all as the log's contacts do.

    The mean weight of a contact would not do, since it depends on the length of a step.
    """
    trial = with_everyone(
        graph, presence, graph.n_nodes, 1, frequency_dependent=frequency_dependent
    )
    assert trial.gatherings is not None
    assert graph.log is not None
    total = contacts_in(trial.gatherings) @ trial.gatherings.table["weight"]
    return float(graph.log.totals().sum() / (total or 1))


def unnamed_ids(ids: pd.Index, count: int) -> pd.Index:
    """Whole numbers go on from the highest. Other ids get unnamed-1 and so on."""
    if ids.inferred_type == "integer":
        return as_index(int(ids.max()) + 1 + np.arange(count))
    added = as_index(f"unnamed-{number}" for number in range(1, count + 1))
    if len(taken := added[added.isin(ids)]):
        raise InputError(f"--population would add {listing(taken)}, which is already an id.")
    return added
