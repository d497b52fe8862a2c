"""The hazard along each arc, multiplied out for the kernels that read every one."""

from typing import NamedTuple

from epicavity.model.compiled import log_of, phase_starts
from epicavity.model.question import Phase
from epicavity.network.time.meetings import ByArc
from epicavity.runtime.arrays import Floats, Indices, stack


class ArcHazards(NamedTuple):
    timed: bool
    log: ByArc
    phase_starts: Indices  # (phases + 1,) of the schedule, ending in NEVER
    hazards: Floats  # (phases, stages, arcs or 1); on a log, for a contact of weight 1


def arc_hazards_of(phases: list[Phase]) -> ArcHazards:
    first = phases[0].course
    steps = [course.per_weight() if first.timed else course.steps() for _, course in phases]
    hazards = stack([row for each in steps for row in each.hazards])
    by_phase = hazards.reshape(len(phases), -1, hazards.shape[1])
    return ArcHazards(first.timed, log_of(first.graph), phase_starts(phases), by_phase)
