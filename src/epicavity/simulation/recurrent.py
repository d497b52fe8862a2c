"""SIS in discrete and in continuous time (Altarelli et al., Sec. II B and C).

A run's outcome is who is infected at its last step. In `changes`, state 0 counts infections and
state 1 recoveries; `lengths` holds how many people were ever infected.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from epicavity.disease.courses import RecurrentCourse, hazard
from epicavity.network.graph import Arcs
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, stack
from epicavity.runtime.kernels import at, inline, kernel, signed
from epicavity.runtime.streams import Stream, exponential, start_stream, uniform
from epicavity.simulation.clocks import Clock
from epicavity.simulation.records import NEVER, Start, Tally, draw_index_cases, record, row_of
from epicavity.simulation.staged import next_success


class Model(NamedTuple):
    phase_starts: Indices  # (phases + 1,) the schedule, ending in NEVER
    hazards: Floats  # (phases, arcs or 1)
    recoveries: Compact  # (nodes,) chance a step, or rate
    outside: Compact  # (nodes,) hazard of spontaneous infection
    staggered: bool  # as in `Clock`


def model_of(phases: list[tuple[int, RecurrentCourse]], clock: Clock) -> Model:
    """In continuous time, the clock's tick becomes the unit of time."""
    course = phases[0][1]
    if course.continuous:
        rates = course.chances(), course.recoveries, course.spontaneous
        transmissions, recoveries, outside = (each * clock.tick for each in rates)
        hazards = [transmissions]
    else:
        hazards = [hazard(each.transmissions, course.graph.arc_weights) for _, each in phases]
        recoveries, outside = course.recoveries, hazard(course.spontaneous, np.ones(1))
    starts = np.minimum([*(start for start, _ in phases), NEVER], NEVER)
    return Model(starts, stack(hazards), recoveries, outside, clock.staggered)


@kernel
def in_steps(
    first: int,
    last: int,
    seed: int,
    stream: Stream,
    arcs: Arcs,
    model: Model,
    start: Start,
    tally: Tally,
) -> int:
    n_nodes = len(start.immune)
    closed = start.immune.copy()  # immune, or infected now
    taken = np.zeros(n_nodes, np.bool_)
    seen_in = np.full(n_nodes, -1, np.int64)
    infected = np.empty(n_nodes + 1, np.uint32)

    work = 0
    for run in range(first, last):
        start_stream(stream, seed, run)
        row = run - first
        size = draw_index_cases(stream, start, taken, infected)
        for place in range(size):
            closed[infected[place]] = True
        old, phase, end = 0, 0, tally.horizon + model.staggered * (run % 2)
        for step in range(end + 1):
            # The first `old` were infected before this step: they may now recover.
            kept = 0
            for place in range(size):
                node = infected[place]
                tally.lengths[row] += seen_in[node] != run
                seen_in[node] = run
                closed[node] = place >= old or uniform(stream) >= at(model.recoveries, node)
                infected[kept] = node
                kept += closed[node]
            if len(tally.changes) and step <= tally.horizon:
                tally.changes[row, row_of(tally, step), 0] += size - old
                tally.changes[row, row_of(tally, step), 1] += size - kept
            size = old = kept
            if step == end:
                break

            phase += model.phase_starts[phase + 1] <= step
            for place in range(old):
                node = infected[place]
                arc, stop = signed(arcs.offsets[node]), signed(arcs.offsets[node + 1])
                work += 8 + stop - arc
                while True:
                    arc, _ = next_success(stream, model.hazards[phase], 1.0, arc, stop)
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
    infected[size] = node
    size += not closed[node]
    closed[node] = True
    return size


@kernel
def in_time(
    first: int,
    last: int,
    seed: int,
    stream: Stream,
    arcs: Arcs,
    model: Model,
    start: Start,
    tally: Tally,
) -> int:
    """An event (time, node, rate, until) tries to infect a node, and repeats at that rate."""
    n_nodes, rates = len(start.immune), model.hazards[0]
    taken = np.zeros(n_nodes, np.bool_)
    infected = np.empty(n_nodes, np.uint32)
    ill_until = np.full(n_nodes, -1.0)

    work = 0
    for run in range(first, last):
        start_stream(stream, seed, run)
        row = run - first
        cases = draw_index_cases(stream, start, taken, infected)
        events = [(0.0, signed(infected[place]), 0.0, 0.0) for place in range(cases)]
        if model.outside.any():
            for other in range(n_nodes):
                rate = at(model.outside, other)
                events.append((exponential(stream) / rate, other, rate, math.inf))
        heapq.heapify(events)
        ever = 0
        while events and events[0][0] <= tally.horizon:
            time, node, rate, until = heapq.heappop(events)
            work += 40
            if start.immune[node]:
                continue
            if time >= ill_until[node]:
                if ill_until[node] < 0:
                    infected[ever] = node
                    ever += 1
                period = exponential(stream) / at(model.recoveries, node)
                ill_until[node] = time + period
                if len(tally.changes):
                    tally.changes[row, math.ceil(time), 0] += 1
                    if time + period <= tally.horizon:
                        tally.changes[row, math.ceil(time + period), 1] += 1
                arc, stop = signed(arcs.offsets[node]), signed(arcs.offsets[node + 1])
                while True:
                    arc, delay = next_success(stream, rates, period, arc, stop)
                    if arc >= stop:
                        break
                    contact = signed(arcs.heads[arc])
                    heapq.heappush(events, (time + delay, contact, at(rates, arc), time + period))
                    arc += 1
            # Attempts have no memory, so the next one that can matter follows the recovery.
            again = ill_until[node] + exponential(stream) / rate
            if again < until:
                heapq.heappush(events, (again, node, rate, until))

        size = 0
        for place in range(ever):
            case = infected[place]
            infected[size] = case
            size += ill_until[case] > tally.horizon
            ill_until[case] = -1.0
        record(tally, row, infected, size)
        tally.lengths[row] = ever
        if work > tally.work:
            return run + 1
    return last
