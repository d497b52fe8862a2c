"""The solver that suits a forecast. All follow every part of a stage as a state of its own."""

from typing import Protocol

import numpy as np

from epicavity.model.course import Course, Steps
from epicavity.model.question import Process
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.limits import require_memory
from epicavity.theory.forecast.dynamic_messages import DynamicMessages
from epicavity.theory.forecast.in_places import WithPlaces
from epicavity.theory.forecast.mean_field import MeanField
from epicavity.theory.forecast.timed_messages import TimedMessages
from epicavity.theory.solvers.gaps import FEW_PARTS, chain_too_long
from epicavity.theory.solvers.large_places import LargePlaces

_WORK_OF_A_STEP = 2e10  # multiplications, which take some seconds


class Solver(Protocol):
    def change(self, steps: Steps) -> None:
        """Use the transmission of `steps` from now on."""

    def advance(self, people: Floats) -> int:
        """Take a step or more, and put the people in each state in the rows. Gives the steps."""


def steps_of(course: Course) -> Steps:
    return course.per_weight() if course.timed else course.steps()


def first_parts(course: Course) -> Indices:
    """Where each of the course's states begins among the solver's."""
    steps = steps_of(course)
    return np.cumsum([0, 1, *steps.parts, *[1] * steps.n_finals])[:-1]


def require_short_chains(steps: Steps) -> None:
    """On a log, a meeting costs the square of the parts, and the table of gaps their cube."""
    log, parts = steps.graph.log, sum(steps.parts)
    if log is None or parts <= FEW_PARTS:
        return
    busiest = int(np.diff(steps.graph.log_by_step.offsets).max(initial=0))
    if parts**2 * max(busiest, parts / 2) * log.length.bit_length() > _WORK_OF_A_STEP:
        raise chain_too_long(parts)


def solver_of(process: Process, *, mean_field: bool = False) -> tuple[Solver, Floats]:
    """The solver at step 0, and the marginals that it advances, as (states, nodes)."""
    course, graph = process.phases()[0].course, process.graph
    steps = steps_of(course)
    parts, n_stages = sum(steps.parts), len(steps.parts)
    by_arc = 4 * graph.n_arcs if parts > 8 and not course.timed else 0
    by_member = 0 if graph.gatherings is None else 2 * len(graph.gatherings.members)
    require_memory(
        8.0 * parts * (graph.n_nodes + by_arc + by_member),
        f"A forecast through {parts:,} stages",
        "Give the durations a larger sd, or use simulate",
    )
    require_short_chains(steps)
    steps = steps.unrolled()
    marginals = np.zeros((1 + parts + steps.n_finals, graph.n_nodes))
    marginals[0], marginals[1] = ~process.immune - process.chances, process.chances
    if course.timed:
        first = process.start.step
        return TimedMessages(
            steps, course.outside, marginals, first, cavity=not mean_field
        ), marginals
    solver: MeanField | DynamicMessages
    if mean_field:
        solver = MeanField(steps, course.outside, marginals)
    else:
        solver = DynamicMessages(steps, marginals, chained=parts > n_stages)
    if graph.gatherings is None:
        return solver, marginals
    return WithPlaces(solver, LargePlaces(course, process.immune), course, marginals), marginals


def change_course(solver: Solver, course: Course) -> None:
    """Use its transmission from now on."""
    solver.change(steps_of(course).unrolled())
    if isinstance(solver, WithPlaces):
        solver.change_places(course)
