"""Places that are kept as groups, between the first step and now.

A *cell* is one gathering in one step, and a *visit* is one person in one cell.
"""

from typing import NamedTuple

import numpy as np

from epicavity.network.gatherings import NO_GATHERINGS, Gatherings, sizes_of
from epicavity.network.graph import Graph
from epicavity.runtime.arrays import (
    Compact,
    Floats,
    Indices,
    Records,
    counting_from,
    expand,
    record,
    take,
)
from epicavity.runtime.kernels import inline, lean, signed

#: Its people are the `members` from `first` to just before `stop`.
CELL = record(step=np.uint32, layer=np.uint32, first=int, stop=int, weight=float)


class Groups(NamedTuple):
    cells: Records
    members: Indices
    offsets: Indices  # (nodes × steps + 1,) into `visits`; empty if there are no cells
    visits: Indices  # the cell of each, by person and then by step
    susceptibility: Compact  # (nodes,)
    n_steps: int


@inline
def visits_in(groups: Groups, node: int, first: int, stop: int) -> range:
    """The person's, from step `first` to just before `stop`."""
    if len(groups.cells) == 0:
        return range(0, 0)  # noqa: PIE808
    base = node * groups.n_steps
    return range(groups.offsets[base + first], groups.offsets[base + stop])


def _spans(graph: Graph, first: int, n_steps: int) -> tuple[Indices, Indices, Indices]:
    """Gatherings, each with a first step in the window and a number of steps there."""
    table, log = (graph.gatherings or NO_GATHERINGS).table, graph.log
    shifts = np.array([0 if log is None else -first])
    if log is not None and log.repeats and len(table):
        shifts = np.arange(-(first % log.length), n_steps, log.length)
    opens, closes = (np.clip(table[x] + shifts[:, None], 0, n_steps) for x in ("first", "end"))
    cycle, gathering = np.nonzero(closes > opens)
    return gathering, opens[cycle, gathering], (closes - opens)[cycle, gathering]


def count_groups(graph: Graph, first: int, n_steps: int) -> tuple[int, int]:
    """The cells and the visits."""
    gathering, _, lengths = _spans(graph, first, n_steps)
    return int(lengths.sum()), int(lengths @ sizes_of(graph.gatherings or NO_GATHERINGS)[gathering])


def groups_of(graph: Graph, first: int, n_steps: int, susceptibility: Compact) -> Groups:
    gatherings = graph.gatherings or NO_GATHERINGS
    gathering, opens, lengths = _spans(graph, first, n_steps)
    gathering = gathering.repeat(lengths)
    cells = np.zeros(len(gathering), CELL)
    cells["step"] = counting_from(opens, lengths)
    cells["first"], cells["stop"] = gatherings.offsets[gathering], gatherings.offsets[gathering + 1]
    for name in "layer", "weight":
        cells[name] = gatherings.table[name][gathering]
    groups = Groups(
        cells,
        gatherings.members,
        np.zeros(graph.n_nodes * n_steps + 1 if len(cells) else 0, np.int64),
        np.empty((cells["stop"] - cells["first"]).sum(), np.uint32),
        susceptibility,
        n_steps,
    )
    if len(cells):
        _list_visits(groups)
    return groups


@lean
def _list_visits(groups: Groups) -> None:
    for cell in groups.cells:
        for member in groups.members[cell.first : cell.stop]:
            groups.offsets[signed(member) * groups.n_steps + cell.step] += 1
    for place in range(1, len(groups.offsets)):
        groups.offsets[place] += groups.offsets[place - 1]
    for number, cell in enumerate(groups.cells):
        for member in groups.members[cell.first : cell.stop]:
            place = signed(member) * groups.n_steps + cell.step
            groups.offsets[place] -= 1
            groups.visits[groups.offsets[place]] = number


def susceptible_in(groups: Groups) -> Floats:
    """By cell, the sum of its members' susceptibility."""
    by_member = expand(take(groups.susceptibility, groups.members), len(groups.members))
    so_far = np.append(0, by_member.cumsum())
    return np.asarray(so_far[groups.cells["stop"]] - so_far[groups.cells["first"]])


def shares_a_pair(gatherings: Gatherings) -> bool:
    """Whether two people are ever in two gatherings together at once."""
    own, table = gatherings.own.astype(np.int64), gatherings.table
    stops = gatherings.own_offsets[1:].repeat(np.diff(gatherings.own_offsets))
    places, keys, gap = np.arange(len(own)), [], 0
    # A person's gatherings are in order of their first step, so those that overlap one follow it.
    while len(places):
        gap += 1
        places = places[places + gap < stops[places]]
        places = places[table["first"][own[places + gap]] < table["end"][own[places]]]
        keys.append(own[places] << 32 | own[places + gap])
    return bool((np.diff(np.sort(np.concatenate(keys))) == 0).any())
