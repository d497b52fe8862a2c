"""SIS in discrete time (Altarelli et al., Sec. II B).

A run's outcome is who is infected at its last step.
"""

from typing import NamedTuple

import numpy as np

from epicavity.model.course import hazard
from epicavity.model.question import Phase
from epicavity.network.graph import Arcs
from epicavity.runtime.arrays import Compact, Flags, Indices
from epicavity.runtime.kernels import at, inline, kernel, signed
from epicavity.runtime.streams import Stream, start_stream, uniform
from epicavity.simulation.fast.hazards import ArcHazards, arc_hazards_of
from epicavity.simulation.records import (
    Start,
    Tally,
    draw_index_cases,
    is_stopped,
    next_success,
    record,
    row_of,
)


class SISInSteps(NamedTuple):
    pairs: ArcHazards
    recoveries: Compact  # (nodes,) chance per step
    outside: Compact  # (nodes,) hazard of spontaneous infection


def model_of(phases: list[Phase]) -> SISInSteps:
    course = phases[0].course
    return SISInSteps(
        arc_hazards_of(phases), course.steps().exits[0], hazard(course.outside, np.ones(1))
    )


@kernel
def outbreaks(
    first: int,
    last: int,
    seed: int,
    stream: Stream,
    arcs: Arcs,
    model: SISInSteps,
    start: Start,
    tally: Tally,
) -> int:
    n_nodes = len(start.immune)
    closed = start.immune.copy()  # immune, or infected now
    taken = np.zeros(n_nodes, np.bool_)
    seen_in = np.full(n_nodes, -1, np.int64)
    infected = np.empty(n_nodes + 1, np.uint32)
    imports = model.outside.any()

    work = 0
    for run in range(first, last):
        start_stream(stream, seed, run)
        row = run - first
        size = draw_index_cases(stream, start, taken, infected)
        for place in range(size):
            closed[infected[place]] = True
        old, phase, end = 0, 0, tally.horizon
        if tally.staggered:
            end += run % 2
        for step in range(end + 1):
            # The first `old` were infected before this step: they may now recover.
            kept = 0
            for place in range(size):
                node = infected[place]
                tally.ever_infected[row] += seen_in[node] != run
                seen_in[node] = run
                closed[node] = place >= old or uniform(stream) >= at(model.recoveries, node)
                infected[kept] = node
                kept += closed[node]
            if tally.totals.shape[1] > 0 and step <= tally.horizon:
                tally.totals[row, 0] += size - old
            if len(tally.changes) and step <= tally.horizon:
                tally.changes[row, row_of(tally, step), 0] += size - old
                tally.changes[row, row_of(tally, step), 1] += size - kept
            size = old = kept
            if step == end or (size == 0 and not imports):
                break
            if is_stopped(tally):
                return run

            if model.pairs.phase_starts[phase + 1] <= step:
                phase += 1
            hazards = model.pairs.hazards[phase, 0]
            for place in range(old):
                node = infected[place]
                arc, stop = signed(arcs.offsets[node]), signed(arcs.offsets[node + 1])
                work += 8 + stop - arc
                while True:
                    arc, _ = next_success(stream, hazards, 1.0, arc, stop)
                    if arc >= stop:
                        break
                    size = _infect(arcs.heads[arc], closed, infected, size)
                    arc += 1
            other, _ = next_success(stream, model.outside, 1.0, 0, n_nodes)
            while other < n_nodes:
                size = _infect(other, closed, infected, size)
                other, _ = next_success(stream, model.outside, 1.0, other + 1, n_nodes)
            work += 4

        record(tally, row, infected, size)
        for place in range(size):
            closed[infected[place]] = False
        if work > tally.work:
            return run + 1
    return last


@inline
def _infect(node: int, closed: Flags, infected: Indices, size: int) -> int:
    """Without a branch, which would be mispredicted."""
    infected[size] = node
    size += not closed[node]
    closed[node] = True
    return size
