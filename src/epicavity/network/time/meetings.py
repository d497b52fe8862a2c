"""A log in the two orders that kernels read it in: by arc, and by step."""

from typing import NamedTuple

import numpy as np

from epicavity.network.time.log import Log
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import inline, kernel, signed

NO_EDGE = 2**32 - 1


class ByArc(NamedTuple):
    """To follow one infection. Steps count from the log's first, and run on if it repeats."""

    edges: Indices  # (arcs,) NO_EDGE for an arc that a directed network lacks
    offsets: Indices  # as in `Log`
    steps: Indices
    running: Floats
    length: int
    repeats: bool


class ByStep(NamedTuple):
    """To follow everyone at once. A meeting is a pair of neighbours in a step, either way round."""

    steps: Indices  # (busy steps + 1,) those that have meetings, and then the log's length
    offsets: Indices  # (busy steps + 1,)
    pairs: Indices  # (meetings,) positions in `Graph.pairs`
    weights: Floats  # (1 or 2, meetings or 1) from the lower end to the higher, and back


def by_step(log: Log, pair_of_edge: Indices | None, backward: Indices | None) -> ByStep:
    """In a directed network, each edge has its pair, and may run `backward` in it."""
    pairs, steps, weights = log.edges, log.steps, log.weights
    table = np.ones((1, 1)) if weights is None else weights[None]
    if pair_of_edge is not None and backward is not None:
        keys = pair_of_edge[pairs].astype(np.int64) << 32 | steps
        keys, meeting = np.unique(keys, return_inverse=True)
        table = np.zeros((2, len(keys)))
        table[backward[pairs], meeting] = 1.0 if weights is None else weights
        pairs, steps = (keys >> 32).astype(np.uint32), keys.astype(np.int32)
    few = log.length <= 8 * len(steps) + 1000
    busy, ranks = (np.arange(log.length), steps) if few else np.unique(steps, return_inverse=True)
    counts = np.zeros(len(busy), np.int64)
    ordered = ByStep(busy, counts, np.empty_like(pairs), np.empty_like(table))
    _deal(ranks.astype(np.int32, copy=False), pairs, table, counts, *ordered[2:])
    if table.shape[1] == 1:
        ordered.weights[:] = table
    used = np.diff(counts, prepend=0) > 0
    return ordered._replace(
        steps=np.append(busy[used], log.length).astype(np.int64), offsets=np.append(0, counts[used])
    )


@kernel
def _deal(
    ranks: Indices, pairs: Indices, weights: Floats, free: Indices, ordered: Indices, dealt: Floats
) -> None:
    """A counting sort, after which `free` holds where each rank ends."""
    for rank in ranks:
        free[rank] += 1
    total = 0
    for rank in range(len(free)):
        free[rank], total = total, total + free[rank]
    for meeting in range(len(ranks)):
        place = free[ranks[meeting]]
        free[ranks[meeting]] += 1
        ordered[place] = pairs[meeting]
        for way in range(len(weights) * (weights.shape[1] > 1)):
            dealt[way, place] = weights[way, meeting]


@inline
def total_weight(log: ByArc, edge: int) -> float:
    """Over the log, or one cycle of it."""
    first, stop = signed(log.offsets[edge]), signed(log.offsets[edge + 1])
    return log.running[stop - 1] if len(log.running) else float(stop - first)


@inline
def weight_before(log: ByArc, edge: int, step: int) -> float:
    """Of the edge's contacts before `step`, which is within the log."""
    first = low = signed(log.offsets[edge])
    size = signed(log.offsets[edge + 1]) - first
    while size > 1:  # without a branch, which would be mispredicted half the time
        half = size >> 1
        low += half * (log.steps[low + half - 1] < step)
        size -= half
    low += log.steps[low] < step
    if len(log.running) == 0:
        return float(low - first)
    return log.running[low - 1] if low > first else 0.0


@inline
def step_reaching(log: ByArc, edge: int, weight: float) -> int:
    """The step of the contact that takes the edge past `weight`, which is under its total."""
    low = signed(log.offsets[edge])
    size = signed(log.offsets[edge + 1]) - low
    if len(log.running) == 0:
        return signed(log.steps[low + min(int(weight), size - 1)])
    while size > 1:
        half = size >> 1
        low += half * (log.running[low + half - 1] <= weight)
        size -= half
    return signed(log.steps[low])
