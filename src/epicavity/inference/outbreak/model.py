"""The model and the evidence, in arrays. Steps count from the first, and the last is now.

States are those of the `Progression`.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from epicavity.inference.outbreak.conditions import Conditions
from epicavity.inference.outbreak.events import (
    Events,
)
from epicavity.inference.outbreak.progression import Progression
from epicavity.inference.outbreak.rates import Rates, Recipe
from epicavity.inference.outbreak.recipes import recipe_of
from epicavity.inference.outbreak.room import Sizes
from epicavity.inference.outbreak.window import Window
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.history import History
from epicavity.model.question import Question
from epicavity.runtime.arrays import Flags, Floats, Indices, Records, record
from epicavity.runtime.kernels import inline

#: A hazard from here on is that of a chance of 1.
CERTAIN = 1e50
#: In `Evidence.onsets`. That of someone who is not present is no part of `reporting`.
UNLISTED, LISTED, UNSEEN = range(3)
#: What a person's own events allow. Each `until` is the step after the last that is possible.
LIMITS = record(
    exposed_from=int,  # the first step that can infect them; 0 if they can be a first case
    susceptible_until=int,
    transmits_from=int,
    transmits_until=int,
    fixed=bool,  # they are a case, and only one course is possible
    final_from=int,  # from this step on they are in one known final state, or else it is now
)
#: By node: the step and kind of each event, in order.
Histories: TypeAlias = dict[int, list[tuple[int, int]]]


class Evidence(NamedTuple):
    """People of a kind have the same events, durations and chances of each route."""

    progression: Progression
    likelihoods: Floats  # (kinds, steps + 1, states) 0 wherever the events rule a state out
    limits: Records  # (kinds,)
    onsets: Indices  # (kinds, steps + 1) what the list would say of one
    ceilings: Floats  # (kinds,) a bound on the likelihood of a course, over that of no infection
    kinds: Indices  # (nodes,)
    initial: Floats  # (nodes,) the chance of being a case at the first step
    introduced: Floats  # (nodes or 1, starts) the cumulative hazard of a later introduction
    spans: Indices  # (nodes, 2) nothing bears on a person before the first step or after the second


@dataclass(frozen=True, eq=False)
class Outbreak:
    question: Question  # its network has the calendar of the cases
    events: Events
    window: Window
    evidence: Evidence
    rates: Rates
    bare: Rates  # without the effects of any measure
    history: History
    conditions: Conditions
    present: Flags | None  # (nodes, steps + 1) None if all always are
    detectable: Floats  # by shown state: the chance of being there, and found by a perfect test
    sensitivity: float
    specificity: float
    reporting: float | None
    sizes: Sizes

    @property
    def n_steps(self) -> int:
        return self.events.now - self.events.first

    @property
    def course(self) -> DiscreteCourse:
        assert isinstance(self.question.course, DiscreteCourse)
        return self.question.course

    @property
    def parts(self) -> tuple[int, ...]:
        return self.course.state_graph.parts

    @property
    def progression(self) -> Progression:
        return self.evidence.progression

    @property
    def results(self) -> Floats:
        return chances_of_results(self.course, self.sensitivity, self.specificity)

    def recipe(self) -> Recipe:
        graph, first = self.question.graph, self.events.first
        return recipe_of(graph, first, self.window, self.bare, self.conditions)


@inline
def onset_likelihood(evidence: Evidence, rates: Rates, kind: int, step: int) -> float:
    return rates.unlisted[0] if evidence.onsets[kind, step] == UNLISTED else 1.0


def chances_of_results(course: DiscreteCourse, sensitivity: float, specificity: float) -> Floats:
    """The chance of a positive and of a negative test, by shown state. The absent have neither."""
    detectable = np.append(0, course.detectable())
    positive = detectable * sensitivity + (1 - detectable) * (1 - specificity)
    return np.where(np.append(False, course.state_graph.absent), 0, [positive, 1 - positive])
