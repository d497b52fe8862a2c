"""A forecast on a network whose large places are kept as groups. A solver follows the arcs."""

import numpy as np

from epicavity.model.course import Course, Steps
from epicavity.runtime.arrays import Compact, Floats, take
from epicavity.theory.forecast.dynamic_messages import DynamicMessages
from epicavity.theory.forecast.mean_field import MeanField
from epicavity.theory.solvers.large_places import LargePlaces


class WithPlaces:
    """Messages to a place follow Li & Saad's Eqs. 12-15, as those along an arc do."""

    def __init__(
        self,
        solver: DynamicMessages | MeanField,
        places: LargePlaces,
        course: Course,
        marginals: Floats,
    ) -> None:
        self._solver, self._places, self._marginals = solver, places, marginals
        self.change_places(course)
        size = len(places.people)
        self._passed, self._hazards = np.zeros(size), np.zeros(size)
        self._susceptible = marginals[0, places.people]  # if the other is absent
        #: In each stage, and not having infected the other.
        self._waiting = [marginals[1, places.people], *[np.zeros(1)] * (len(self._chances) - 1)]

    def change(self, steps: Steps) -> None:
        self._solver.change(steps)

    def change_places(self, course: Course) -> None:
        self._steps = self._places.split(course)[1].steps().unrolled()
        self._chances = self._steps.chances()

    def advance(self, people: Floats) -> int:
        places, marginals = self._places, self._marginals
        if isinstance(self._solver, MeanField):
            passing = self._passing([row[places.people] for row in marginals[1:]])
            self._solver.expose(places.on_nodes(places.hazards(passing)))
            return self._solver.advance(people[:1])
        self._passed += self._passing(self._waiting)
        before, self._hazards = self._hazards, places.hazards(self._passed)
        self._solver.expose(places.on_nodes(np.maximum(self._hazards - before, 0)))
        self._solver.advance(people[:1])
        spared = np.exp(np.minimum(self._hazards * places.from_one, 700))
        left = np.minimum(marginals[0, places.people] * spared, self._susceptible)
        self._progress(self._susceptible - left)
        self._susceptible = left
        return 1

    def _passing(self, in_stages: list[Floats]) -> Floats:
        total = np.zeros(len(self._places.people))
        for chance, inside in zip(self._chances, in_stages, strict=False):
            if chance.any():
                total += chance * inside
        return total

    def _progress(self, infected: Floats) -> None:
        members, n_stages = self._places.people, len(self._waiting)
        after: list[Compact] = [infected, *[np.zeros(1)] * (n_stages - 1)]
        for stage, inside in enumerate(self._waiting):
            unspent = inside * (1 - self._chances[stage])
            leaving = unspent * take(self._steps.exits[stage], members)
            after[stage] = after[stage] + (unspent - leaving)
            for target, chance in self._steps.routes[stage]:
                if target < n_stages:
                    after[target] = after[target] + leaving * take(chance, members)
        self._waiting = after
