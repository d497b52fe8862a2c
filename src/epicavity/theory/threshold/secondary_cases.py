"""The mean number of people whom one random case infects directly, if all are susceptible.

The reproduction number weighs people by how an established outbreak reaches them, so one dense
group can set it. This figure weighs everyone alike and, on a log, every step of the cycle. If
immunity wanes, it counts the first transmission of one infection to each contact.
"""

import numpy as np

from epicavity.model.course import Course, Steps
from epicavity.model.states import Routes, solve_backward
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact, expand, stack
from epicavity.runtime.convergence import fixed_point
from epicavity.runtime.kernels import lean, signed
from epicavity.runtime.limits import require_memory
from epicavity.runtime.threads import checkpoint
from epicavity.theory.solvers.cavity import without_immune
from epicavity.theory.solvers.gaps import (
    Ageing,
    Meetings,
    age,
    ageing_of,
    meetings_of,
    set_chances,
)
from epicavity.theory.solvers.large_places import LargePlaces
from epicavity.theory.solvers.stages import until_recovery

#: Past this ratio, either way, a reader who takes one figure for the other is misled.
_FAR_APART = 1.5


def secondary_cases_of(course: Course, immune: Flags) -> float:
    """The immune are neither cases nor contacts. A log must repeat."""
    graph, people = course.graph, max(int(np.count_nonzero(~immune)), 1)
    if graph.gatherings is not None:
        places = LargePlaces(course, immune)
        along_arcs, in_places = places.split(course)
        within = float(places.received(in_places.chance_to_infect()).sum())
        return secondary_cases_of(along_arcs, immune) + within / people
    if not course.timed:
        chances = without_immune(graph, course.chance_to_infect(), immune)
        return float(expand(chances, graph.n_arcs).sum()) / people
    steps = until_recovery(course)
    hazards = [without_immune(graph, each, immune) for each in steps.hazards]
    return _in_a_cycle(steps._replace(hazards=hazards)) / people


def disagreement(number: float, secondary_cases: float) -> str:
    """A caution about a reproduction number that is far from a random case's, or nothing."""
    if number > _FAR_APART * secondary_cases * (1 + 1e-6):
        return (
            f"A random case infects only {secondary_cases:.2f} people directly. The reproduction "
            f"number of {number:.2f} is set by the best-connected people, so elsewhere the disease "
            "spreads less than it suggests."
        )
    if secondary_cases > _FAR_APART * number * (1 + 1e-6):
        return (
            f"A random case infects {secondary_cases:.2f} people directly. The reproduction number "
            f"is only {number:.2f}, because later cases have fewer new contacts to infect."
        )
    return ""


def _in_a_cycle(steps: Steps) -> float:
    """The sum over arcs of the chance of transmission, from an infection at a random step.

    Imagine that each person falls ill anew at a steady rate. The cases in each stage are then
    constant, and an arc only needs to remember how many of them have already transmitted along it.
    """
    graph, size = steps.graph, sum(steps.parts)
    assert graph.log is not None
    require_memory(
        32.0 * graph.n_arcs * size,
        f"Following {size:,} stages on {graph.n_edges:,} pairs",
        "Give the durations a larger sd, or use net.flattened()",
    )
    by_stage = [_visits(steps.routes, stage) / exits for stage, exits in enumerate(steps.exits)]
    stays = np.ascontiguousarray(np.repeat(stack(by_stage), steps.parts, axis=0).T)
    steps = steps.unrolled()
    rate = 1 / stays.max()  # which keeps every unknown between 0 and 1
    tables = meetings_of(steps), ageing_of(steps), rate * stays
    n_pairs, transmissions = len(graph.pairs[0]), 0.0

    def cycle(spent: Floats, after: Floats) -> None:
        nonlocal transmissions
        checkpoint()
        after[:] = spent
        scratch = np.zeros((2, 2, size)), np.zeros(n_pairs, np.int64)
        transmissions = _transmit(*tables, *scratch, after.reshape(n_pairs, 2 * size))

    if n_pairs:
        fixed_point(cycle, np.zeros(2 * n_pairs * size), name="secondary cases", tol=1e-13)
    return transmissions / (rate * graph.log.length)


def _visits(routes: Routes, counted: int) -> Compact:
    """By node: how often an infection enters that stage."""

    def through(stage: int, after: Compact) -> Compact:
        return after + 1 if stage == counted else after

    return solve_backward(routes, through, compact)[0]


@lean
def _transmit(
    meetings: Meetings,
    ageing: Ageing,
    cases: Floats,  # (nodes or 1, stages)
    scratch: Floats,
    pair_at: Indices,  # the step that each row of `spent` is for
    spent: Floats,  # (pairs, 2 × stages) the cases that have transmitted along each arc
) -> float:
    """Go through one cycle, and give its transmissions."""
    log, size, total = meetings.log, cases.shape[1], 0.0
    hazards, chances = scratch[0], scratch[1]
    for busy in range(len(log.steps) - 1):
        step = log.steps[busy]
        for meeting in range(log.offsets[busy], log.offsets[busy + 1]):
            set_chances(meetings, meeting, hazards, chances)
            pair = signed(log.pairs[meeting])
            ends = signed(meetings.low[pair]), signed(meetings.high[pair])
            for way in range(2):
                tail, first = ends[way], way * size
                row = tail if len(cases) > 1 else 0
                age(ageing, tail, spent, pair, first, step - pair_at[pair])
                for stage in range(size):
                    passing = chances[way, stage] * (cases[row, stage] - spent[pair, first + stage])
                    spent[pair, first + stage] += passing
                    total += passing
            pair_at[pair] = step
    for pair in range(len(spent)):
        ends = signed(meetings.low[pair]), signed(meetings.high[pair])
        for way in range(2):
            age(ageing, ends[way], spent, pair, way * size, log.steps[-1] - pair_at[pair])
    return total
