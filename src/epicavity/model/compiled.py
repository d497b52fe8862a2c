"""A question in discrete time, as the arrays that the engine reads."""

import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epicavity.model.attendance import Attendance
from epicavity.model.circumstances import no_circumstances
from epicavity.model.course import Course
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.measures import cuts_of
from epicavity.model.question import Phase, Process
from epicavity.model.rules import VACCINATION, Rules
from epicavity.model.timeline import NEVER, Cut, Timeline, with_cuts
from epicavity.network.gatherings import NO_GATHERINGS, Gatherings
from epicavity.network.graph import Graph
from epicavity.network.layers import Shares
from epicavity.network.time.meetings import NO_EDGE, ByArc
from epicavity.runtime.arrays import (
    Compact,
    Floats,
    Indices,
    Records,
    compact,
    expand,
    record,
    stack,
)
from epicavity.runtime.variates import spacings

#: A final state has no parts. A stage's routes are the rows from `first_route` to `last_route`.
STATE = record(
    parts=int,
    first_route=int,
    last_route=int,
    detectable=float,
    transmits=bool,
    infected=bool,
    symptomatic=bool,
    absent=bool,
)

_NO_LOG = ByArc(
    np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0, np.int32), np.empty(0), 1, True
)
_NO_SHARES = Shares(np.zeros(0, np.int64), np.zeros((0, 0)))
_KNOWN_SHARES: weakref.WeakKeyDictionary[Graph, Shares] = weakref.WeakKeyDictionary()
_KNOWN_WEIGHTS: weakref.WeakKeyDictionary[Graph, tuple[Compact, Compact, Compact]]
_KNOWN_WEIGHTS = weakref.WeakKeyDictionary()


class States(NamedTuple):
    """Numbered as in `StateGraph`."""

    table: Records  # (states,)
    spacings: Floats  # (stages, nodes or 1) of the chance of leaving a part
    targets: Indices  # (routes,)
    chances: Floats  # (routes, nodes or 1)
    wanes: bool


class Pairs(NamedTuple):
    """The contacts that are kept as pairs, and how readily each stage transmits along them.

    The hazard along an arc is the product of one of `hazards` and its weight. On a log, it is also
    in proportion to the weight of each contact.
    """

    timed: bool
    log: ByArc
    phase_starts: Indices  # (phases + 1,) of the schedule, ending in NEVER
    hazards: Floats  # (phases, stages, nodes or arcs or 1)
    by_arc: bool  # whether `hazards` differ between the arcs that leave one person
    #: (stages, nodes or 1) `hazards` or more, in any phase. No measure changes it.
    ceilings: Floats
    weights: Compact  # (arcs,) with the susceptibility of the head
    whole_weights: Compact  # (arcs,) the same or, on a log, times that of all its contacts


class Groups(NamedTuple):
    """The places that are kept as groups. The phases are those of `Pairs`."""

    gatherings: Gatherings
    hazards: Floats  # (phases, stages, nodes or 1) on the most susceptible, at a weight of 1
    susceptibility: Compact  # (nodes,) as a share of theirs
    additive: bool  # if not, a pair that shares several places is one contact


class Model(NamedTuple):
    states: States
    pairs: Pairs
    #: Of the pairs, but with a row for each arc or, on a log, contact. Empty unless layers matter.
    shares: Shares
    groups: Groups
    timeline: Timeline
    rules: Rules
    attendance: Attendance
    draws: Indices  # as in `Circumstances`


def model_of(process: Process, *, by_layer: bool = False) -> Model:
    """With `by_layer`, it can tell in which layer each infection happened."""
    course, phases, graph = process.course, process.phases(), process.graph
    assert isinstance(course, DiscreteCourse)
    given = process.circumstances or no_circumstances(course)
    cuts, groups = cuts_of(given.rules), _groups_of(phases)
    _, hazards = with_cuts(phase_starts(phases), groups.hazards, [*cuts, *given.drift])
    cuts_layers = (given.rules.table["kind"] != VACCINATION).any()
    return Model(
        states_of(course),
        _pairs_of(phases, given.drift, cuts),
        _shares_of(graph) if by_layer or cuts_layers else _NO_SHARES,
        groups._replace(hazards=hazards),
        given.timeline,
        given.rules,
        given.attendance,
        given.draws,
    )


def _shares_of(graph: Graph) -> Shares:
    if graph.shares is None or not graph.n_edges:
        return _NO_SHARES
    if graph not in _KNOWN_SHARES:
        rows = list(graph.shares.weights)
        if graph.log is None:
            rows = [expand(graph.edges_to_arcs(row), graph.n_arcs) for row in rows]
        _KNOWN_SHARES[graph] = graph.shares._replace(weights=np.stack(rows, axis=1))
    return _KNOWN_SHARES[graph]


def _groups_of(phases: list[Phase]) -> Groups:
    course = phases[0].course
    graph, most = course.graph, float(course.susceptibility.max())
    if graph.gatherings is None:
        return Groups(NO_GATHERINGS, np.zeros((len(phases), 0, 1)), np.ones(1), True)
    rows = []
    for _, scaled in phases:
        assert isinstance(scaled, DiscreteCourse)
        rows += scaled.hazards_by_node()
    hazards = stack(rows) * most
    hazards = hazards.reshape(len(phases), -1, hazards.shape[1])
    return Groups(graph.gatherings, hazards, course.susceptibility / (most or 1), graph.additive)


def states_of(course: DiscreteCourse) -> States:
    graph = course.state_graph
    stages, table = slice(graph.n_stages), np.zeros(len(graph.names), STATE)
    ends = np.cumsum([0, *map(len, graph.routes)])
    table["parts"][stages] = graph.parts
    table["first_route"][stages], table["last_route"][stages] = ends[:-1], ends[1:] - 1
    table["transmits"][stages] = [levels.any() for levels in course.all_levels]
    table["detectable"], table["infected"] = course.detectable(), graph.infected
    table["symptomatic"], table["absent"] = graph.symptomatic, graph.absent
    routes = [route for routes in graph.routes for route in routes]
    return States(
        table,
        spacings(stack(graph.exits)),
        np.array([route.target for route in routes]),
        stack([route.chance for route in routes]),
        graph.wanes,
    )


def _pairs_of(phases: list[Phase], drift: Sequence[Cut], cuts: Sequence[Cut]) -> Pairs:
    first = phases[0].course
    levels: list[Compact] = []
    by_node: list[Compact | None] = []
    for _, course in phases:
        assert isinstance(course, DiscreteCourse)
        levels += course.levels
        by_node += course.levels_by_node or [_by_tail(first.graph, x) for x in course.levels]
    shared = [each for each in by_node if each is not None]
    by_arc = len(shared) < len(levels)
    hazards = stack([first.scale.hazards(each) for each in (levels if by_arc else shared)])
    hazards = hazards.reshape(len(phases), -1, hazards.shape[1])
    starts, hazards = with_cuts(phase_starts(phases), hazards, drift)
    ceilings = hazards[0] if len(hazards) == 1 else hazards.max(axis=0)
    return Pairs(
        first.timed,
        log_of(first.graph),
        *with_cuts(starts, hazards, cuts),
        by_arc,
        ceilings.max(axis=1, keepdims=True) if by_arc else ceilings,
        *_weights_of(first),
    )


def _weights_of(course: Course) -> tuple[Compact, Compact]:
    """As in `Pairs`. A network keeps those of the susceptibility that was last asked for."""
    graph, known = course.graph, _KNOWN_WEIGHTS.get(course.graph)
    if known is None or not np.array_equal(known[0], course.susceptibility):
        weights = whole = course.receptivity if course.timed else course.weights
        if course.timed:
            whole = compact(weights * _whole_log(graph.log_by_arc))
        known = _KNOWN_WEIGHTS[graph] = course.susceptibility.copy(), weights, whole
    return known[1:]


def _whole_log(log: ByArc) -> Floats:
    """By arc, the weight of all its contacts."""
    totals, met = np.zeros(len(log.edges)), log.edges != NO_EDGE
    first, end = log.offsets[log.edges[met]], log.offsets[log.edges[met] + 1]
    totals[met] = log.running[end - 1] if len(log.running) else end - first
    return totals


def _by_tail(graph: Graph, by_arc: Compact) -> Compact | None:
    """The value that all of each person's arcs share, or None if they differ."""
    if by_arc.size == 1:
        return by_arc
    by_node = by_arc[np.minimum(graph.arcs.offsets[:-1], graph.n_arcs - 1)]
    return by_node if np.array_equal(np.repeat(by_node, graph.degrees), by_arc) else None


def log_of(graph: Graph) -> ByArc:
    return _NO_LOG if graph.log is None else graph.log_by_arc


def phase_starts(phases: list[Phase]) -> Indices:
    """The first step of each phase, and then `NEVER`."""
    return np.array([*(min(phase.first, NEVER) for phase in phases), NEVER])
