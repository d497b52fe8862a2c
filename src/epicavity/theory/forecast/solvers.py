"""The solver that suits a forecast. All follow every part of a stage as a state of its own."""

from typing import Protocol

import numpy as np

from epicavity.disease.course import Course, Steps
from epicavity.disease.question import Process
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.limits import require_memory
from epicavity.theory.forecast.dynamic_messages import DynamicMessages
from epicavity.theory.forecast.mean_field import MeanField
from epicavity.theory.forecast.timed_messages import TimedMessages


class Solver(Protocol):
    def change(self, steps: Steps) -> None:
        """Use the transmission of `steps` from now on."""

    def advance(self, people: Floats) -> int:
        """Take a step or more, and put the people in each state in the rows. Gives the steps."""


def steps_of(course: Course) -> Steps:
    return course.per_weight() if course.timed else course.steps()


def first_parts(course: Course) -> Indices:
    """Where each of the course's states begins among the solver's."""
    return np.cumsum([0, 1, *steps_of(course).parts])[: len(course.states)]


def solver_of(process: Process, *, mean_field: bool = False) -> tuple[Solver, Floats]:
    """The solver at step 0, and the marginals that it advances, as (states, nodes)."""
    course, graph = process.phases()[0].course, process.graph
    parts = sum(steps_of(course).parts)
    require_memory(
        8.0 * parts * (graph.n_nodes + 4 * graph.n_arcs * (not course.timed and parts > 8)),
        f"A forecast through {parts:,} stages",
        "Give the durations a larger sd, or use simulate",
    )
    steps = steps_of(course).unrolled()
    marginals = np.zeros((parts + 1 + (not course.recurrent), graph.n_nodes))
    marginals[0], marginals[1] = ~process.immune - process.chances, process.chances
    if course.timed:
        first = process.start.step
        return TimedMessages(
            steps, course.outside, marginals, first, cavity=not mean_field
        ), marginals
    if mean_field:
        return MeanField(steps, course.outside, marginals), marginals
    return DynamicMessages(steps, marginals, chained=parts > len(course.states) - 2), marginals
