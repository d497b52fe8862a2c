"""A disease's graph of states on a given network, as numbers.

States are numbered from 0, without the susceptible. The *stages*, which have a duration, come
first, and an infection enters stage 0. The final states follow them. Unless the graph has a loop,
every route leads to a higher number.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from epicavity.disease.durations import stay_of
from epicavity.disease.kinds.discrete import Discrete
from epicavity.disease.states import State, next_chances
from epicavity.network.network import Network
from epicavity.runtime import validate
from epicavity.runtime.arrays import Compact, Flags, Floats, compact, stack
from epicavity.runtime.errors import InputError

#: As the target of a route: immunity has waned.
SUSCEPTIBLE = -1
_GRID = 4096


class Route(NamedTuple):
    target: int
    chance: Compact  # by node: that whoever leaves the stage goes there


#: For each stage, where it leads.
Routes: TypeAlias = tuple[tuple[Route, ...], ...]


@dataclass(frozen=True, eq=False)
class StateGraph:
    names: tuple[str, ...]
    #: For each stage. It is a chain of equal `parts`, each left with the chance `exits` per step.
    exits: list[Compact]  # by node
    parts: tuple[int, ...]
    routes: Routes
    #: For each state.
    infected: Flags  # not yet recovered
    symptomatic: Flags
    absent: Flags
    detectable: Floats  # the chance that a perfect test is positive; NaN for "if it transmits"

    @property
    def n_stages(self) -> int:
        return len(self.exits)

    @cached_property
    def wanes(self) -> bool:
        return any(route.target == SUSCEPTIBLE for routes in self.routes for route in routes)

    @cached_property
    def is_chain(self) -> bool:
        """Whether every case passes through all stages in turn, and only then has recovered."""
        stages = slice(self.n_stages)
        return is_chain(self.routes) and bool(self.infected[stages].all() and not self.absent.any())

    @property
    def n_finals(self) -> int:
        return len(self.names) - self.n_stages

    def require_symptoms(self, asked_by: str) -> None:
        if not self.symptomatic.any():
            raise InputError(
                f"{asked_by} needs a symptomatic state, which in a chain of stages is the one "
                f"called 'infectious'. This disease has {', '.join(self.names[: self.n_stages])}."
            )

    def means(self) -> Floats:
        """The steps of one visit to each stage, for a typical person."""
        return np.array(self.parts) / [x[0] if x.size == 1 else np.median(x) for x in self.exits]

    def visits(self) -> Floats:
        """How often an infection enters each stage, with each route's mean chance."""
        moves = np.zeros((self.n_stages, self.n_stages))
        for stage, routes in enumerate(self.routes):
            for target, chance in routes:
                if 0 <= target < self.n_stages:
                    moves[target, stage] = chance.mean()
        return np.linalg.solve(np.eye(self.n_stages) - moves, np.eye(self.n_stages)[0])

    def mean_steps(self) -> Floats:
        """In each stage, over a whole infection."""
        return self.visits() * self.means()

    def time_to_reach(self, goal: Flags, counted: Flags, share: float) -> int:
        """Within how many steps that share of those who reach a `goal` state do so.

        Only steps in the `counted` stages count. It is for a typical person.
        """
        from scipy.special import betainc

        # A grid of limited size keeps tiny steps cheap.
        longest = self.means().sum() * (8 - math.log1p(-share))
        width = math.ceil((longest + 1) / _GRID)
        grid = np.arange(0, longest + width, width)
        arrived, waiting = np.zeros(len(grid)), {0: np.eye(1, len(grid))[0]}
        while waiting:
            state = min(waiting)
            entries = waiting.pop(state)
            if state != SUSCEPTIBLE and goal[state]:
                arrived += entries
            elif 0 <= state < self.n_stages and entries.sum() > 1e-9:
                if counted[state]:
                    # The steps beyond one a part are negative binomial.
                    parts, exits = self.parts[state], np.median(self.exits[state])
                    within = betainc(parts, np.maximum(grid - parts + 1, 1), exits)
                    within[grid < parts] = 0
                    entries = np.convolve(entries, np.diff(within, prepend=0))[: len(grid)]
                for target, chance in self.routes[state]:
                    waiting[target] = waiting.get(target, 0) + entries * chance.mean()
        return width * int(np.searchsorted(arrived.cumsum(), share * arrived.sum()))

    def before_onset(self) -> Flags:
        """The stages in which a case can be without having had symptoms."""
        found, waiting = np.zeros(self.n_stages, bool), [0]
        while waiting:
            stage = waiting.pop()
            if 0 <= stage < self.n_stages and not (found[stage] or self.symptomatic[stage]):
                found[stage] = True
                waiting += [target for target, chance in self.routes[stage] if chance.any()]
        return found


def chain_of(n_stages: int) -> Routes:
    return tuple((Route(stage + 1, np.ones(1)),) for stage in range(n_stages))


def is_chain(routes: Routes) -> bool:
    return all([each.target for each in ways] == [stage + 1] for stage, ways in enumerate(routes))


def has_loop(routes: Routes) -> bool:
    """Whether one infection can come back to a stage."""
    return any(0 <= each.target <= stage for stage, ways in enumerate(routes) for each in ways)


def reachable_stages(routes: Routes) -> Flags:
    """The stages that somebody's infection can enter, since a chance may be 0."""
    found, waiting = np.zeros(len(routes), bool), [0]
    while waiting:
        stage = waiting.pop()
        if 0 <= stage < len(routes) and not found[stage]:
            found[stage] = True
            waiting += [target for target, chance in routes[stage] if chance.any()]
    return found


def solve_backward(
    routes: Routes,
    through: Callable[[int, Compact], Compact],
    spread: Callable[[Compact], Compact],
) -> list[Compact]:
    """What a case can expect on entering each stage, of something that ends with the infection.

    `through(stage, after)` gives that from what can be expected after the stage, and must be affine
    in it. `spread` turns a route's chances by node into the shape of the answer.
    """
    size = len(routes)
    onward = [[(x, spread(chance)) for x, chance in ways if 0 <= x < size] for ways in routes]
    if not has_loop(routes):
        found = [np.zeros(1)] * size
        for stage in reversed(range(size)):
            after = sum((chance * found[x] for x, chance in onward[stage]), np.zeros(1))
            found[stage] = through(stage, after)
        return found

    own = [through(stage, np.zeros(1)) for stage in range(size)]
    terms = {
        (stage, target): (through(stage, np.ones(1)) - own[stage]) * chance
        for stage in range(size)
        for target, chance in onward[stage]
    }
    width = max(each.size for each in (*own, *terms.values()))
    system = np.tile(np.eye(size), (width, 1, 1))
    for (stage, target), term in terms.items():
        system[:, stage, target] -= term
    sides = np.broadcast_to(stack(own).T, (width, size))
    return [compact(each) for each in np.linalg.solve(system, sides[..., None])[..., 0].T]


def state_graph_of(disease: Discrete, net: Network) -> StateGraph:
    given = disease.state_graph()
    stages = _in_order(given)
    names = (*stages, *(name for name, state in given.items() if state.duration is None))
    states, numbers = (
        [given[name] for name in names],
        dict(zip(names, range(len(names)), strict=True)),
    )
    numbers["susceptible"] = SUSCEPTIBLE
    stays = [stay_of(net, f"duration while {name}", given[name].duration) for name in stages]
    routes = tuple(
        tuple(
            Route(numbers[x], chance) for x, chance in next_chances(net, name, given[name]).items()
        )
        for name in stages
    )
    _require_an_end(net, stages, routes)
    infected = disease.infected_states()
    return StateGraph(
        names,
        [stay.exits for stay in stays],
        tuple(stay.parts for stay in stays),
        routes,
        np.array([name in infected for name in names]),
        np.array([state.symptomatic for state in states]),
        np.array([state.absent for state in states]),
        np.array([state.detectable for state in states], float),
    )


def _in_order(states: Mapping[str, State]) -> list[str]:
    """The stages as they were given, except that none comes before one that leads to it."""
    first, *waiting = [name for name, state in states.items() if state.duration is not None]
    ordered = [first]
    while waiting:
        led_to = {target for name in waiting for target in states[name].destinations}
        ordered.append(next((name for name in waiting if name not in led_to), waiting[0]))
        waiting.remove(ordered[-1])
    return ordered


def _require_an_end(net: Network, stages: list[str], routes: Routes) -> None:
    """Chances of 0 can close a loop that the graph itself leaves open."""
    if not has_loop(routes):
        return
    ends = [np.zeros(1, bool)] * len(stages)
    for _ in stages:
        for stage, ways in enumerate(routes):
            for target, chance in ways:
                leads_out = ends[target] if 0 <= target < len(stages) else True
                ends[stage] = ends[stage] | ((chance > 0) & leads_out)
    for name, can_end in zip(stages, ends, strict=True):
        if not can_end.all():
            whom = f" of {validate.shown(net.ids[can_end.argmin()])}" if can_end.size > 1 else ""
            raise InputError(
                f"From the state {name!r} an infection{whom} goes round for ever, since every way "
                "out has a chance of 0."
            )
