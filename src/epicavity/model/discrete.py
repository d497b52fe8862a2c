"""The course of a disease in discrete time."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from epicavity.disease.levels import Scale
from epicavity.model.course import (
    Course,
    CumulativeHazard,
    Reinfection,
    Steps,
    mean_ratio,
    reciprocal,
    repeated,
    weighted,
)
from epicavity.model.decay import decay_with_loops
from epicavity.model.methods import Kind
from epicavity.model.states import (
    StateGraph,
    chain_of,
    has_loop,
    is_chain,
    reachable_stages,
    solve_backward,
)
from epicavity.network.graph import Graph
from epicavity.network.structure import strengths
from epicavity.runtime.arrays import Compact, Floats, compact, expand, stack


@dataclass(frozen=True, eq=False)
class DiscreteCourse(Course):
    state_graph: StateGraph
    levels: list[Compact]  # of transmission in each stage, by arc, before weights
    #: The same by node, if places are kept as groups.
    levels_by_node: list[Compact] | None = field(default=None, kw_only=True)

    @property
    def all_levels(self) -> list[Compact]:
        """In each stage, by node or by arc, with none left out."""
        return self.levels if self.levels_by_node is None else self.levels_by_node

    def hazards_by_node(self) -> list[Compact]:
        """In each stage: that of a contact of weight 1, before the other's susceptibility."""
        assert self.levels_by_node is not None, "only a course that keeps groups has them"
        return [self.scale.hazards(each) for each in self.levels_by_node]

    @property
    def kind(self) -> Kind:
        if self.state_graph.wanes:
            return Kind.WANING
        return Kind.CHAIN if self.state_graph.is_chain else Kind.BRANCHING

    @property
    def states(self) -> list[str]:
        return ["susceptible", *self.state_graph.names]

    @property
    def infected_states(self) -> list[str]:
        graph = self.state_graph
        return [
            name for name, infected in zip(graph.names, graph.infected, strict=True) if infected
        ]

    def detectable(self) -> Floats:
        """For each state but the susceptible, the chance that a perfect test is positive.

        Unless the disease says, it is 1 in those that transmit or, if none does, have symptoms.
        """
        graph = self.state_graph
        usual = np.zeros(len(graph.names), bool)
        if self.levels_by_node is None and not self.susceptibility.all():
            usual[: graph.n_stages] = [each.any() for each in self.per_weight().hazards]
        elif self.susceptibility.any():
            usual[: graph.n_stages] = [each.any() for each in self.all_levels]
        usual = usual if usual.any() else graph.symptomatic
        return np.where(np.isnan(graph.detectable), usual, graph.detectable)

    def scaled(self, factor: float | Compact) -> Self:
        def times(levels: list[Compact]) -> list[Compact]:
            return [np.minimum(level * factor, self.scale.ceiling) for level in levels]

        if np.size(factor) > 1:
            self.graph.require_pairs()
        by_node = self.levels_by_node and times(self.levels_by_node)
        return replace(self, levels=times(self.levels), levels_by_node=by_node)

    def highest_level(self) -> float:
        return float(max(level.max() for level in self.all_levels))

    def typical_factor(self) -> float:
        graph = self.graph.flattened
        if graph.gatherings is None or self.scale is not Scale.HAZARD:
            return super().typical_factor()
        stages = zip(self.hazards_by_node(), self.state_graph.means(), strict=True)
        by_node = sum(hazards * mean for hazards, mean in stages)
        return reciprocal(np.mean(by_node * strengths(graph, self.susceptibility))) or 1.0

    def steps(self) -> Steps:
        return self._steps([weighted(self.scale.hazards(x), self.weights) for x in self.levels])

    def per_weight(self) -> Steps:
        return self._steps([compact(self.scale.hazards(x) * self.receptivity) for x in self.levels])

    def _steps(self, hazards: list[Compact]) -> Steps:
        states = self.state_graph
        return Steps(
            self.graph, hazards, states.exits, states.parts, states.routes, states.n_finals
        )

    def cumulative_hazard(self) -> CumulativeHazard:
        self.graph.require_pairs()
        steps = self.steps()
        if not is_chain(steps.routes):
            return CumulativeHazard(
                steps.hazards, steps.exits, stays=steps.parts, routes=steps.routes
            )
        stages = [stage for stage, row in enumerate(steps.hazards) if row.any()] or [0]
        stays = tuple(steps.parts[stage] for stage in stages)
        return CumulativeHazard(
            [steps.hazards[x] for x in stages], [steps.exits[x] for x in stages], stays=stays
        )

    def duration(self) -> float:
        states = self.state_graph
        return sum(states.mean_steps()[states.infected[: states.n_stages]].tolist())

    def generation_time(self) -> float:
        if self.timed or self.graph.gatherings is not None:
            return self.duration()
        steps, stays = self.steps(), np.zeros(1)
        visits = self.state_graph.visits() * self.state_graph.infected[: len(steps.exits)]
        for stage, (chance, exits) in enumerate(_by_arc(steps)):
            stays = stays + visits[stage] * steps.parts[stage] / (chance + (1 - chance) * exits)
        passing = self.transmissibility()
        return mean_ratio(passing * stays, passing) or self.duration()

    def transmissibility(self, growth: float = 0.0) -> Compact:
        """Altarelli et al., Eq. 1, for a graph of states."""
        self.graph.require_pairs()
        return compact(self.steps().prospects(growth)[0])

    def contacts_made(self, growth: float = 0.0) -> Compact:
        self.graph.require_pairs()
        steps = self.steps()
        by_arc = _by_arc(steps)

        def through(stage: int, total: Compact) -> Compact:
            chance, exits = by_arc[stage]
            if not self.state_graph.infected[stage]:
                return total
            return repeated(chance, exits, math.expm1(growth) + exits, total, steps.parts[stage])

        return compact(solve_backward(steps.routes, through, self.graph.nodes_to_arcs)[0])

    def slowest_decay(self) -> float:
        self.graph.require_pairs()
        states, by_arc = self.state_graph, _by_arc(self.steps())
        real = expand(self.weights, max(self.graph.n_arcs, 1)) > 0
        counted = states.infected[: states.n_stages] & reachable_stages(states.routes)
        ill = np.flatnonzero(counted).tolist()
        stays = [(1 - by_arc[stage][0]) * (1 - by_arc[stage][1]) for stage in ill]
        if not (has_loop(states.routes) and real.any()):
            longest = max(np.max(each * real) for each in stays)
            return math.log(longest) if longest > 0 else -math.inf

        moves = [(1 - by_arc[stage][0]) * by_arc[stage][1] for stage in ill]
        routes = [dict(states.routes[stage]) for stage in ill]
        chances = [self.graph.nodes_to_arcs(x.get(to, np.zeros(1))) for x in routes for to in ill]
        table, size = stack([*stays, *moves, *chances]).T, len(ill)
        table = table[real] if len(table) > 1 else table
        return decay_with_loops(
            table[:, :size],
            table[:, size : 2 * size],
            np.array(states.parts)[ill],
            table[:, 2 * size :].reshape(-1, size, size),
        )


@dataclass(frozen=True, eq=False)
class SISCourse(DiscreteCourse):
    """Its one stage leads back to susceptible. As in Altarelli et al., p is per step."""

    spontaneous: Compact  # by node: the chance per step

    @property
    def kind(self) -> Kind:
        return Kind.SIS

    @property
    def reinfection(self) -> Reinfection:
        outside, factors = self.spontaneous, self.susceptibility
        if factors.size > 1 or factors[0] != 1:
            outside = 1 - (1 - outside) ** factors
        return Reinfection(self.state_graph.exits[0], compact(outside))

    def duration(self) -> float:
        """The longest mean infectious period, which sets how slowly the disease settles."""
        return 1 / float(self.reinfection.recoveries.min())

    def generation_time(self) -> float:
        return self.duration()

    def chance_to_infect(self) -> Compact:
        return super().transmissibility()

    def transmissibility(self, growth: float = 0.0) -> Compact:
        self.graph.require_pairs()
        return self.steps().chances()[0]

    def slowest_decay(self) -> float:
        stays = 1 - self.reinfection.recoveries.min()
        return math.log(stays) if stays > 0 else -math.inf


def one_step_course(graph: Graph, levels: Compact) -> DiscreteCourse:
    """SIR with one infectious step."""
    ill, never = np.array([True, False]), np.zeros(2, bool)
    states = StateGraph(
        ("infectious", "recovered"), [np.ones(1)], (1,), chain_of(1), ill, ill, never, ill * 1.0
    )
    return DiscreteCourse(graph, states, [levels])


def _by_arc(steps: Steps) -> list[tuple[Compact, Compact]]:
    """For each stage, the chances per step of transmitting and of leaving a part."""
    return list(zip(steps.chances(), map(steps.graph.nodes_to_arcs, steps.exits), strict=True))
