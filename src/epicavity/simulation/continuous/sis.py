"""SIS in continuous time (Altarelli et al., Sec. II C). Its tally is that of `fast.sis`."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from epicavity.model.question import Phase
from epicavity.network.graph import Arcs
from epicavity.runtime.arrays import Compact
from epicavity.runtime.kernels import at, kernel, signed
from epicavity.runtime.streams import Stream, exponential, start_stream
from epicavity.simulation.clocks import Clock
from epicavity.simulation.records import (
    Start,
    Tally,
    draw_index_cases,
    is_stopped,
    next_success,
    note_entry,
    note_peak,
    record,
)


class Rates(NamedTuple):
    """Rates per tick of the clock."""

    rates: Compact  # (arcs,)
    recoveries: Compact  # (nodes,)
    outside: Compact  # (nodes,)


def model_of(phases: list[Phase], clock: Clock | None) -> Rates:
    course = phases[0].course
    assert course.reinfection is not None
    assert clock is not None
    return Rates(
        *(rates * clock.tick for rates in (course.transmissibility(), *course.reinfection))
    )


@kernel
def outbreaks(
    first: int,
    last: int,
    seed: int,
    stream: Stream,
    arcs: Arcs,
    model: Rates,
    start: Start,
    tally: Tally,
) -> int:
    """An event (time, node, rate, until) tries to infect a node, and repeats at that rate."""
    n_nodes, rates = len(start.immune), model.rates
    taken = np.zeros(n_nodes, np.bool_)
    infected = np.empty(n_nodes, np.uint32)
    ill_until = np.full(n_nodes, -1.0)
    recoveries = [0.0]  # of those who are infected now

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
        recoveries.clear()
        while events and events[0][0] <= tally.horizon:
            if is_stopped(tally):
                return run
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
                note_entry(tally, row, math.ceil(time), 0)
                if len(tally.changes):
                    if time + period <= tally.horizon:
                        tally.changes[row, math.ceil(time + period), 1] += 1
                    while recoveries and recoveries[0] <= time:
                        heapq.heappop(recoveries)
                    heapq.heappush(recoveries, time + period)
                    note_peak(tally, row, len(recoveries), time)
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
            if ill_until[case] > tally.horizon:
                size += 1
            ill_until[case] = -1.0
        record(tally, row, infected, size)
        tally.ever_infected[row] = ever
        if work > tally.work:
            return run + 1
    return last
