"""A question in discrete time, as the arrays that the engine reads."""

from typing import NamedTuple

import numpy as np

from epicavity.model.attendance import Attendance
from epicavity.model.circumstances import no_circumstances
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.measures import cuts_of
from epicavity.model.question import Phase, Process
from epicavity.model.rules import VACCINATION, Rules
from epicavity.model.timeline import NEVER, Timeline, with_cuts
from epicavity.network.gatherings import NO_GATHERINGS, Gatherings
from epicavity.network.graph import Graph
from epicavity.network.layers import Shares
from epicavity.network.time.meetings import ByArc
from epicavity.runtime.arrays import Compact, Floats, Indices, Records, expand, record, stack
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


class States(NamedTuple):
    """Numbered as in `StateGraph`."""

    table: Records  # (states,)
    spacings: Floats  # (stages, nodes or 1) of the chance of leaving a part
    targets: Indices  # (routes,)
    chances: Floats  # (routes, nodes or 1)
    wanes: bool


class Pairs(NamedTuple):
    """The contacts that are kept as pairs, and how readily each stage transmits along them."""

    timed: bool
    log: ByArc
    phase_starts: Indices  # (phases + 1,) of the schedule, ending in NEVER
    hazards: Floats  # (phases, stages, arcs or 1); on a log, for a contact of weight 1


class Groups(NamedTuple):
    """The places that are kept as groups. The phases are those of `Pairs`."""

    gatherings: Gatherings
    hazards: Floats  # (phases, stages, nodes or 1) on the most susceptible, at a weight of 1
    susceptibility: Compact  # (nodes,) as a share of theirs
    additive: bool  # if not, a pair that shares several places is one contact


class Model(NamedTuple):
    states: States
    pairs: Pairs
    shares: Shares  # of the pairs; on a static network by arc. Empty unless layers matter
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
    pairs, groups = pairs_of(phases), _groups_of(phases)
    cuts = [*cuts_of(given.rules), *given.drift]
    groups = groups._replace(hazards=with_cuts(pairs.phase_starts, groups.hazards, cuts)[1])
    starts, hazards = with_cuts(pairs.phase_starts, pairs.hazards, cuts)
    cuts_layers = (given.rules.table["kind"] != VACCINATION).any()
    return Model(
        states_of(course),
        pairs._replace(phase_starts=starts, hazards=hazards),
        _shares_of(graph) if by_layer or cuts_layers else _NO_SHARES,
        groups,
        given.timeline,
        given.rules,
        given.attendance,
        given.draws,
    )


def _shares_of(graph: Graph) -> Shares:
    if graph.shares is None or not graph.n_edges:
        return _NO_SHARES
    if graph.log is not None:
        return graph.shares._replace(weights=np.ascontiguousarray(graph.shares.weights))
    by_arc = [expand(graph.edges_to_arcs(row), graph.n_arcs) for row in graph.shares.weights]
    return graph.shares._replace(weights=np.array(by_arc))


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
        stack([spacings(each) for each in graph.exits]),
        np.array([route.target for route in routes]),
        stack([route.chance for route in routes]),
        graph.wanes,
    )


def pairs_of(phases: list[Phase]) -> Pairs:
    first = phases[0].course
    steps = [course.per_weight() if first.timed else course.steps() for _, course in phases]
    hazards = stack([row for each in steps for row in each.hazards])
    return Pairs(
        first.timed,
        first.graph.log_by_arc if first.timed else _NO_LOG,
        phase_starts(phases),
        hazards.reshape(len(phases), -1, hazards.shape[1]),
    )


def phase_starts(phases: list[Phase]) -> Indices:
    """The first step of each phase, and then `NEVER`."""
    return np.array([*(min(phase.first, NEVER) for phase in phases), NEVER])
