"""The arrays that hold the law of one person's course, given everyone else's.

Only the steps of the person's span are worked on. Outside it, hazards, `logs` and `times` are 0.
"""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.sampling.chain import ATTRIBUTION
from epicavity.runtime.arrays import Floats, Indices, Records
from epicavity.runtime.kernels import inline

#: Entries of `Law.sizes`.
EXPOSURES, DEPENDANTS = range(2)


class Course(NamedTuple):
    """One person's, apart from a chain."""

    states: Indices  # (steps + 1,)
    attributions: Records  # (steps + 1,) by `column`


def new_course(n_steps: int) -> Course:
    return Course(np.zeros(n_steps + 1, np.uint16), np.zeros(n_steps + 1, ATTRIBUTION))


class Law(NamedTuple):
    """The last step of the span has the prior's `moves` and `branches`, for all that follow."""

    span: Indices  # (2,) as in `Evidence.spans`, and within the person's `limits`
    forces: Floats  # (steps + 1,) from pairs
    gathered: Floats  # (steps + 1,) the hazard in places
    causes: Indices  # (steps + 1,)
    per_hazard: Floats  # (steps + 1,) one over the whole hazard
    logs: Floats  # (steps + 1, rows) of the others' likelihood, over that if not transmitting
    lasting: Floats  # (steps + 1, rows) what adds to `logs` in a step and in all before it
    exits: Floats  # (states,) the person's own
    chances: Floats  # (routes,)
    pair: Floats  # (2, parts) for a pass: what holds at even steps, and at odd ones
    moves: Floats  # (steps + 1, parts) the chance of moving on
    branches: Floats  # (steps + 1, routes) of then taking each, where there are several
    stays: Floats  # (steps,) of staying susceptible, which may be too near 1 to subtract
    times: Floats  # (steps + 2,) of the first infection
    exposures: Indices  # (slots, 2) an arc to an ill neighbour, and the step
    hazards: Floats  # (slots,) of those
    dependants: Indices  # (slots, 2) an arc to someone who was infected in a meeting, and its slot
    sizes: Indices  # (2,) of those two lists
    course: Course  # that was drawn


def new_law(outbreak: Outbreak) -> Law:
    sizes, n_routes = outbreak.sizes, len(outbreak.progression.routes)
    now, slots = sizes.steps, sizes.busiest + 1
    return Law(
        span=np.zeros(2, np.int64),
        forces=np.zeros(now + 1),
        gathered=np.zeros(now + 1),
        causes=np.zeros(now + 1, np.int32),
        per_hazard=np.zeros(now + 1),
        logs=np.zeros((now + 1, sizes.live)),
        lasting=np.zeros((now + 1, sizes.live)),
        exits=np.zeros(sizes.states),
        chances=np.zeros(n_routes),
        pair=np.zeros((2, sizes.parts)),
        moves=np.zeros((now + 1, sizes.parts)),
        branches=np.ones((now + 1, n_routes)),
        stays=np.zeros(now),
        times=np.zeros(now + 2),
        exposures=np.zeros((slots, 2), np.uint32),
        hazards=np.zeros(slots),
        dependants=np.zeros((slots, 2), np.int64),
        sizes=np.zeros(2, np.int64),
        course=new_course(now),
    )


@inline
def clear_law(evidence: Evidence, node: int, law: Law) -> None:
    """Of the last person, for this one."""
    steps = range(law.span[0], law.span[1] + 1)
    for step in steps:
        law.forces[step] = law.gathered[step] = law.times[step] = 0.0
        law.causes[step] = 0
    for row in range(law.logs.shape[1]):
        for step in steps:
            law.logs[step, row] = 0.0
    limits = evidence.limits[evidence.kinds[node]]
    law.span[1] = min(evidence.spans[node, 1], limits.final_from)
    law.span[0] = min(max(evidence.spans[node, 0], limits.exposed_from), law.span[1])


@inline
def spared(law: Law) -> float:
    """The chance of no infection."""
    return law.times[len(law.times) - 1]


@inline
def mass(law: Law, first: int, stop: int) -> float:
    """The chance of a first infection from step `first` to just before `stop`."""
    total = spared(law) if first < len(law.times) <= stop else 0.0
    for step in range(max(first, law.span[0]), min(stop, law.span[1] + 1)):
        total += law.times[step]
    return total
