"""The linearised outbreak on a network whose large places are kept as groups."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epicavity.model.course import Course
from epicavity.runtime import validate
from epicavity.runtime.arrays import Compact, Flags, Floats, expand
from epicavity.runtime.convergence import Limits
from epicavity.theory.solvers.cavity import without_immune
from epicavity.theory.solvers.large_places import LargePlaces
from epicavity.theory.solvers.perron import by_arnoldi, by_power
from epicavity.theory.threshold.reproduction import Reproduction


class Leading(NamedTuple):
    value: float
    centrality: Floats


class PlaceReproduction(Reproduction):
    """A vector has the cases behind each arc and then each membership, before transmission."""

    def __init__(
        self, course: Course, immune: Flags, limits: Limits, *, mean_field: bool = False
    ) -> None:
        super().__init__(course.graph, immune, mean_field=mean_field, limits=limits)
        self._limits = (
            validate.positive("tol", limits["tol"]),
            validate.count("max_iter", limits["max_iter"], 1),
        )
        self.places = LargePlaces(course, immune)
        self._tails = self.places.pairs.tails.astype(np.int64)
        self._vector = np.ones(len(self._tails) + len(self.places.people))

    def number(self, course: Course, growth: float = 0.0) -> float:
        return self.leading(course, growth).value

    def leading(self, course: Course, growth: float = 0.0) -> Leading:
        return self.solve(*(self.offspring(each, growth) for each in self.places.split(course)))

    def slowest_decay(self, course: Course) -> float:
        return max(map(super().slowest_decay, self.places.split(course)))

    def solve(self, by_arc: Compact, by_member: Compact) -> Leading:
        places, graph, tails = self.places, self.places.pairs, self._tails
        n_arcs, reverse = len(tails), graph.arcs.reverse
        arriving = expand(without_immune(graph, by_arc, self.immune), n_arcs)[reverse]
        if not (arriving.any() or by_member.any()):
            return Leading(0.0, np.zeros(graph.n_nodes))
        totals = np.empty(graph.n_nodes)

        def apply(x: Floats, out: Floats, factor: float) -> float:
            along, within = arriving * x[reverse], places.received(by_member * x[n_arcs:])
            totals[:] = np.bincount(tails, along, graph.n_nodes) + places.on_nodes(within)
            out[:n_arcs], out[n_arcs:] = totals[tails], totals[places.people]
            if not self.mean_field:
                out[:n_arcs] -= along
                out[n_arcs:] -= within * places.from_one
            out *= factor
            return float(out.max())

        # A search moves by small steps, so the last vector is a good start if it is nowhere 0.
        start = np.maximum(self._vector / self._vector.max(), 1e-6)
        pair = by_power(apply, start, *self._limits) or by_arnoldi(apply, len(start), *self._limits)
        self._vector = pair.vector
        apply(pair.vector, np.empty(len(start)), 1.0)
        return Leading(pair.value, totals / (np.sqrt(totals @ totals) or 1))


def contacts_alone(course: Course, immune: Flags, limits: Limits) -> Leading:
    """Of the non-backtracking matrix, with the weights and no disease."""
    course = replace(course, susceptibility=np.ones(1))
    walks = PlaceReproduction(course, immune, limits)
    return walks.solve(*(each.weights for each in walks.places.split(course)))
