"""The disease's graph of states, as inference follows it.

A *state* is 0 if susceptible, and an infection enters state 1. One of the disease's states is split
in two where the likelihood needs more than its name: whether the onset has passed, or that it was
left and entered again at once. Results show the two as one. A state is a chain of *parts*.
"""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.room import require_few_parts
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.states import SUSCEPTIBLE, StateGraph
from epicavity.runtime.arrays import Flags, Floats, Indices, Records, record, stack

# Unsigned numbers spare kernels the check for a negative index.
STATE = record(
    shown=np.uint32,  # its place in the course's `states`, so one more than its stage
    shown_part=np.uint32,  # its first part, as a `Snapshot` counts them
    row=int,  # of `Rates.hazards`; -1 if it does not transmit
    first_part=np.uint32,
    parts=np.uint32,
    first_route=np.uint32,
    stop_route=np.uint32,  # a final state has no routes
    past_onset=bool,
)
#: `chance` is a row of `Rates.chances`, and `part` the target's first. Route 0 is infection.
ROUTE = record(target=np.uint32, part=np.uint32, chance=np.uint32, onset=bool)


class Progression(NamedTuple):
    states: Records
    routes: Records
    live: Indices  # the stages that transmit
    active: Flags  # by shown state: infected, and not yet recovered
    wanes: bool

    @property
    def n_parts(self) -> int:
        return int(self.states["parts"].sum())

    def routes_from(self, state: int) -> Records:
        return self.routes[self.states["first_route"][state] : self.states["stop_route"][state]]

    def has_loop(self) -> bool:
        """Whether a person can come back to a state."""
        states = range(len(self.states))
        return any((self.routes_from(state)["target"] < state).any() for state in states)

    def most_spells(self, n_steps: int) -> int:
        """The stays in a state that one person can have, from their first infection on."""
        if self.has_loop():
            return n_steps + 1
        spells = np.zeros(len(self.states), int)
        for state in range(len(spells) - 1, 0, -1):
            spells[state] = 1 + spells[self.routes_from(state)["target"]].max(initial=0)
        return int(spells[1])

    def fewest_steps(self) -> Floats:
        """From an infection to each state. Each part takes at least one."""
        fewest = np.full(len(self.states), np.inf)
        fewest[1] = 0
        for _ in fewest:
            for state in range(1, len(fewest)):
                later = fewest[state] + self.states["parts"][state]
                np.minimum.at(fewest, self.routes_from(state)["target"], later)
        return fewest


class _Split(NamedTuple):
    state: int  # of the `StateGraph`
    past_onset: bool = False
    again: bool = False


def route_chances(graph: StateGraph) -> Floats:
    """`Rates.chances`: a row for infection, and then one for each route of each stage."""
    return stack([np.ones(1), *(route.chance for routes in graph.routes for route in routes)])


def route_rows(graph: StateGraph, stage: int) -> range:
    """A stage's rows of `Rates.chances`."""
    first = 1 + sum(map(len, graph.routes[:stage]))
    return range(first, first + len(graph.routes[stage]))


def progression_of(course: DiscreteCourse, *, onsets: bool) -> Progression:
    """`onsets` says whether the likelihood depends on them."""
    graph = course.state_graph
    leads = _split(graph, graph.symptomatic if onsets else np.zeros(len(graph.names), bool))
    splits = sorted(leads)
    parts = np.array([1, *graph.parts, *[1] * graph.n_finals])
    live = np.flatnonzero([levels.any() for levels in course.all_levels])
    rows = np.full(len(parts), -1)
    rows[live + 1] = np.arange(len(live))

    states = np.zeros(len(splits), STATE)
    states["shown"] = shown = np.array([each.state + 1 for each in splits])
    states["shown_part"], states["row"] = (parts.cumsum() - parts)[shown], rows[shown]
    states["parts"], states["first_part"] = parts[shown], parts[shown].cumsum() - parts[shown]
    require_few_parts(int(states["parts"].sum()))
    states["past_onset"] = [each.past_onset for each in splits]
    routes: list[tuple[int, int, int, bool]] = []
    for state, split in zip(states, splits, strict=True):
        state["first_route"] = len(routes)
        for chance, target in leads[split].items():
            number, onset = splits.index(target), target.past_onset and not split.past_onset
            routes.append((number, states["first_part"][number], chance, onset))
        state["stop_route"] = len(routes)
    active = np.append(False, graph.infected)
    return Progression(states, np.array(routes, ROUTE), live, active, graph.wanes)


def _split(graph: StateGraph, symptomatic: Flags) -> dict[_Split, dict[int, _Split]]:
    """Where each leads, by the row of the route's chance."""

    def entering(target: int, source: _Split) -> _Split:
        if target == SUSCEPTIBLE:
            return _Split(SUSCEPTIBLE)
        past_onset = source.past_onset or bool(symptomatic[target])
        return _Split(target, past_onset, target == source.state and not source.again)

    leads: dict[_Split, dict[int, _Split]] = {}
    waiting = [_Split(SUSCEPTIBLE)]
    while waiting:
        split = waiting.pop()
        if split in leads:
            continue
        leads[split] = {}
        if split.state == SUSCEPTIBLE:
            leads[split][0] = entering(0, split)
        elif split.state < graph.n_stages:
            routes = zip(route_rows(graph, split.state), graph.routes[split.state], strict=True)
            leads[split] = {row: entering(route.target, split) for row, route in routes}
        waiting += leads[split].values()
    return leads
