"""Final sizes alone. Who is infected does not depend on when, so a plain search will do."""

from typing import NamedTuple

import numpy as np

from epicavity.network.graph import Arcs
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.kernels import lean, prefetch
from epicavity.runtime.streams import Stream, start_stream
from epicavity.simulation.infectiousness import Infectiousness, draw_hits
from epicavity.simulation.records import Start, Tally, draw_index_cases, record

_BATCH = 2048  # transmissions drawn before they are followed together


class _Room(NamedTuple):
    closed: Flags  # (nodes,) immune or infected
    taken: Flags
    infected: Indices
    hits: Indices
    times: Floats


def outbreaks(
    first: int,
    last: int,
    seed: int,
    stream: Stream,
    arcs: Arcs,
    infectiousness: Infectiousness,
    start: Start,
    tally: Tally,
) -> int:
    """As in `records`."""
    room = _Room(
        start.immune.copy(),
        np.zeros(len(start.immune), np.bool_),
        np.empty(len(start.immune) + 1, np.uint32),
        np.empty(_BATCH + infectiousness.most_hits, np.uint32),
        np.empty(len(infectiousness.hazards)),
    )
    return int(_runs(first, last, seed, stream, arcs, infectiousness, start, tally, room))


@lean
def _runs(
    first: int,
    last: int,
    seed: int,
    stream: Stream,
    arcs: Arcs,
    infectiousness: Infectiousness,
    start: Start,
    tally: Tally,
    room: _Room,
) -> int:
    closed, taken, infected, hits, times = room
    work = 0
    for run in range(first, last):
        start_stream(stream, seed, run)
        size = draw_index_cases(stream, start, taken, infected)
        for place in range(size):
            closed[infected[place]] = True
        done = 0
        while done < size < tally.enough:
            n_hits = 0
            while done < size and n_hits < _BATCH:
                prefetch(arcs.offsets, infected[min(done + 16, size - 1)])
                node = infected[done]
                work += 8 + arcs.offsets[node + 1] - arcs.offsets[node]
                n_hits = draw_hits(stream, infectiousness, arcs.offsets, node, times, hits, n_hits)
                done += 1
            for hit in range(n_hits):
                node = arcs.heads[hits[hit]]
                infected[size] = node  # and kept only if new: a branch would be mispredicted
                size += not closed[node]
                closed[node] = True
        record(tally, run - first, infected, size)
        for place in range(size):
            closed[infected[place]] = False
        if work > tally.work:
            return run + 1
    return last
