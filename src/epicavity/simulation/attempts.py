"""One case's course, and its attempts to infect, for the simulator that follows measures."""

import math
from typing import NamedTuple

import numpy as np

from epicavity.disease.circumstances import Circumstances
from epicavity.disease.course import CERTAIN
from epicavity.disease.question import Process
from epicavity.network.time.meetings import NO_EDGE, ByArc, total_weight
from epicavity.runtime.arrays import Floats, Indices, stack
from epicavity.runtime.kernels import at, inline, signed
from epicavity.runtime.streams import Stream, branch, exponential, uniform
from epicavity.simulation.meetings import hazards_of, step_after, weight_since
from epicavity.simulation.records import NEVER, phase_starts, spacings, stay

_STATIC = ByArc(
    np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0, np.int32), np.empty(0), 1, True
)


class Model(NamedTuple):
    timed: bool
    log: ByArc
    phase_starts: Indices  # (phases + 1,)
    hazards: Floats  # (phases × stages, arcs or 1); on a log, for a contact of weight 1
    stays: Floats  # (stages, nodes or 1)
    parts: Indices  # (stages,)
    given: Circumstances
    open_ended: bool  # if so, measures end with the outbreak
    #: If not empty, (nodes, stages + 1) for the last run: the step at which each state is entered.
    entered: Indices


def model_for(process: Process, *, open_ended: bool) -> Model:
    assert process.circumstances is not None
    phases, course = process.phases(), process.course
    steps = course.per_weight()
    return Model(
        course.timed,
        course.graph.log_by_arc if course.timed else _STATIC,
        phase_starts(phases),
        hazards_of(phases)
        if course.timed
        else stack([x for _, each in phases for x in each.steps().hazards]),
        stack([spacings(chance) for chance in steps.exits]),
        np.array(steps.parts),
        process.circumstances,
        open_ended,
        np.empty((0, 0), np.int32),
    )


@inline
def luck(stream: Stream, trunk: np.uint64, purpose: int, index: int) -> float:
    """A uniform number that is the same in a run under any measures."""
    branch(stream, trunk ^ (np.uint64(purpose) * np.uint64(0xD1342543DE82EF95)), index)
    return uniform(stream)


@inline
def draw_course(
    stream: Stream, model: Model, node: int, step: int, done: int, entered: Indices
) -> None:
    """For a node that is infected at `step`, with so many parts of its stages `done` already."""
    for stage in range(len(model.parts)):
        entered[node, stage] = step
        left = max(model.parts[stage] - done, 0)
        done = max(done - model.parts[stage], 0)
        step = min(step + stay(stream, at(model.stays[stage], node), left), NEVER)
    entered[node, len(model.parts)] = step


@inline
def next_attempt(
    stream: Stream, model: Model, entered: Indices, node: int, arc: int, step: int, offset: int
) -> int:
    """The first step from `step` on in which `node` transmits along `arc`, or NEVER."""
    log, n_stages, phase = model.log, len(model.parts), 0
    edge, column = signed(log.edges[arc]) if model.timed else 0, arc * (model.hazards.shape[1] > 1)
    needed = exponential(stream)
    for stage in range(n_stages * (edge != NO_EDGE)):
        while step < entered[node, stage + 1]:
            while model.phase_starts[phase + 1] <= step:
                phase += 1
            until = min(entered[node, stage + 1], model.phase_starts[phase + 1])
            hazard, spell = model.hazards[phase * n_stages + stage, column], until - step
            if not model.timed:
                if needed < hazard * spell:
                    return step + min(int(needed / hazard), spell - 1)
                needed -= hazard * spell
            elif (
                hazard > 0
                and (log.repeats or offset + step < log.length)
                and total_weight(log, edge) > 0
            ):
                first = (offset + step) % log.length
                found = step_after(log, edge, first, needed / hazard)
                if found < min(first + spell, NEVER):
                    return step + found - first
                needed = max(needed - hazard * weight_since(log, edge, first, first + spell), 0.0)
            step = until
    return NEVER


@inline
def dose_in(model: Model, entered: Indices, node: int, arc: int, step: int, offset: int) -> float:
    stage, phase = 0, 0
    while entered[node, stage + 1] <= step:
        stage += 1
    while model.phase_starts[phase + 1] <= step:
        phase += 1
    hazard = model.hazards[phase * len(model.parts) + stage, arc * (model.hazards.shape[1] > 1)]
    if not model.timed:
        return hazard
    first = (offset + step) % model.log.length
    return hazard * weight_since(model.log, signed(model.log.edges[arc]), first, first + 1)


@inline
def vaccine_factor(given: Circumstances, node: int, step: int) -> float:
    factor = 1.0
    for each in range(len(given.factors)):
        factor *= given.factors[each] if given.dosed_at[each, node] <= step else 1.0
    return factor


@inline
def breaks_through(stream: Stream, dose: float, factor: float) -> bool:
    """Given that `dose` would infect, whether `factor` times as much does."""
    return dose >= CERTAIN or uniform(stream) * -math.expm1(-dose) < -math.expm1(-dose * factor)


@inline
def met_lately(model: Model, arc: int, step: int, lookback: int, offset: int) -> bool:
    """In the `lookback` steps before `step`. A repeating log goes on before the start, too."""
    log = model.log
    if not model.timed:
        return True
    if log.edges[arc] == NO_EDGE:
        return False
    first, end = offset + step - lookback, offset + step
    if log.repeats:
        first, end = first % log.length, first % log.length + lookback
    first = max(first, 0)
    return (
        first < min(log.length, end) and weight_since(log, signed(log.edges[arc]), first, end) > 0
    )
