"""When an infection first passes along an arc of a timed network.

The arc's contacts are laid end to end as a line of hazard, and the infection passes where that line
exceeds one exponential number. Bisection finds the place, so the work does not depend on the step.
"""

import numpy as np

from epicavity.model.start import RANDOM, Start
from epicavity.model.timeline import NEVER
from epicavity.network.time.meetings import ByArc, step_reaching, total_weight, weight_before
from epicavity.runtime.arrays import Indices
from epicavity.runtime.kernels import inline
from epicavity.runtime.streams import Stream, below


@inline
def draw_first_step(stream: Stream, log: ByArc, start: Start) -> int:
    if start.step == RANDOM:
        return below(stream, log.length)
    return start.step % log.length if log.repeats else start.step


@inline
def weight_since(log: ByArc, edge: int, first: int, end: int) -> float:
    """Of the edge's contacts from step `first` of the log to just before `end`."""
    cycles, phase = divmod(end, log.length)
    if not log.repeats and cycles:
        cycles, phase = 1, 0
    return (
        cycles * total_weight(log, edge)
        + weight_before(log, edge, phase)
        - weight_before(log, edge, first)
    )


@inline
def step_after(log: ByArc, edge: int, first: int, weight: float) -> int:
    """The contact that takes the edge's weight since step `first` past `weight`, or NEVER."""
    total = total_weight(log, edge)
    weight += weight_before(log, edge, first)
    if weight < total:
        return step_reaching(log, edge, weight)
    if not log.repeats or not weight < total * NEVER / log.length:
        return NEVER
    cycles = np.floor(weight / total)
    rest = min(max(weight - cycles * total, 0.0), total * (1 - 2e-16))
    return int(cycles) * log.length + step_reaching(log, edge, rest)


@inline
def next_meeting(log: ByArc, first: int, end: int, step: int) -> tuple[int, int]:
    """For a meeting from `first` until `end` of the log: its next steps from `step` on."""
    if log.repeats:
        shift = ((step - end) // log.length + 1) * log.length
        first, end = first + shift, end + shift
    elif step >= end:
        return 2**62, 2**62
    return max(first, step), end


@inline
def first_at_least(ordered: Indices, low: int, high: int, value: int) -> int:
    """The first place from `low` that holds `value` or more, or else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
