"""Places that are kept as groups, between the first step and now.

A *cell* is one gathering in one step, and a *session* is its cells in successive steps. A *visit*
is one person in one cell, and a *cohort* is those members of a cell who are in the same condition.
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
CELL = record(step=np.uint32, layer=np.uint32, session=int, first=int, stop=int, weight=float)
#: Its first `cell` is at `step`.
SESSION = record(cell=int, step=np.int32, length=np.int32, layer=int, weight=float)
#: `susceptibility` is the sum of its members'.
COHORT = record(condition=int, susceptibility=float)


class Groups(NamedTuple):
    cells: Records
    members: Indices
    offsets: Indices  # (nodes × steps + 1,) into `visits`; empty if there are no cells
    visits: Indices  # the cell of each, by person and then by step
    sessions: Records
    own_offsets: Indices  # (nodes + 1,) into `own`
    own: Indices  # each person's sessions
    cohort_offsets: Indices  # (cells + 1,)
    cohorts: Records
    susceptibility: Compact  # (nodes,)
    n_steps: int


@inline
def visits_in(groups: Groups, node: int, first: int, stop: int) -> range:
    """The person's, from step `first` to just before `stop`."""
    if len(groups.cells) == 0:
        return range(0, 0)  # noqa: PIE808
    base = node * groups.n_steps
    return range(groups.offsets[base + first], groups.offsets[base + stop])


@inline
def own_sessions(groups: Groups, node: int) -> range:
    """Places in `own`."""
    return range(groups.own_offsets[node], groups.own_offsets[node + 1])


@inline
def cohorts_in(groups: Groups, cell: int) -> range:
    return range(groups.cohort_offsets[cell], groups.cohort_offsets[cell + 1])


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
    sessions, sizes = np.zeros(len(gathering), SESSION), sizes_of(gatherings)[gathering]
    sessions["cell"], sessions["step"], sessions["length"] = (
        lengths.cumsum() - lengths,
        opens,
        lengths,
    )
    people = gatherings.members[counting_from(gatherings.offsets[gathering], sizes)]
    session = np.arange(len(sessions)).repeat(lengths)
    for name in "layer", "weight":
        sessions[name] = gatherings.table[name][gathering]
    gathering = gathering[session]
    cells = np.zeros(len(gathering), CELL)
    cells["step"], cells["session"] = counting_from(opens, lengths), session
    cells["first"], cells["stop"] = gatherings.offsets[gathering], gatherings.offsets[gathering + 1]
    for name in "layer", "weight":
        cells[name] = sessions[name][session]
    by_member = expand(take(susceptibility, gatherings.members), len(gatherings.members))
    so_far, cohorts = np.append(0, by_member.cumsum()), np.zeros(len(cells), COHORT)
    cohorts["susceptibility"] = so_far[cells["stop"]] - so_far[cells["first"]]
    groups = Groups(
        cells,
        gatherings.members,
        np.zeros(graph.n_nodes * n_steps + 1 if len(cells) else 0, np.int64),
        np.empty((cells["stop"] - cells["first"]).sum(), np.uint32),
        sessions,
        np.append(0, np.bincount(people, minlength=graph.n_nodes).cumsum()),
        np.arange(len(sessions), dtype=np.uint32).repeat(sizes)[np.argsort(people, kind="stable")],
        np.arange(len(cells) + 1),
        cohorts,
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


def in_conditions(groups: Groups, numbers: Indices) -> Groups:
    """With a cohort for each condition in a cell. `numbers` are as in `Conditions`."""
    if not len(groups.cells) or not len(numbers):
        return groups
    counts, n_conditions = np.diff(groups.offsets), int(numbers.max()) + 1
    keys = groups.visits.astype(np.int64) * n_conditions
    keys += numbers[:, : groups.n_steps].ravel().repeat(counts)
    keys, cohort = np.unique(keys, return_inverse=True)
    by_node = counts.reshape(len(numbers), -1).sum(axis=1)
    cohorts, weights = np.zeros(len(keys), COHORT), expand(groups.susceptibility, len(numbers))
    cohorts["condition"] = keys % n_conditions
    cohorts["susceptibility"] = np.bincount(cohort, weights.repeat(by_node))
    offsets = np.searchsorted(keys, np.arange(len(groups.cells) + 1) * n_conditions)
    return groups._replace(cohort_offsets=offsets, cohorts=cohorts)


def susceptible_in(groups: Groups) -> Floats:
    """By cell, the sum of its members' susceptibility."""
    return np.add.reduceat(groups.cohorts["susceptibility"], groups.cohort_offsets[:-1])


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
