"""The pairs of a network, in blocks that suit vectors and in an order that suits threads.

Nodes are cut into two *groups* for each thread. Like players in a tournament, each group meets
every other in some round, so the threads of one round never touch the same node. Within a task,
pairs stay sorted by their lower end, so only the higher end is fetched at random.
"""

from typing import NamedTuple

import numpy as np

from epicavity.network.graph import Graph
from epicavity.runtime.arrays import Compact, Floats, Indices
from epicavity.runtime.kernels import inline, lean
from epicavity.runtime.threads import split, thread_map

PAIRS = 32  # in a block: their arcs from low to high, then those back
ARCS = 2 * PAIRS
_MOST_SEATS = 32
_SAMPLE = 4096  # pairs, from which the groups are made even
_RUNS_BITS = 14  # groups are made of runs of nodes, few enough for their table to stay in the cache


class _Draw(NamedTuple):
    """Which task each pair belongs to."""

    low: Indices
    high: Indices
    shift: int  # from a node to its run
    groups: Indices  # (runs,)
    tasks: Indices  # (groups, groups)


class PairBlocks:
    """`tasks` is (rounds, seats, 2): ranges of blocks, and in one last round ranges of nodes."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        # With more threads, a line of cache would change hands for nearly every pair.
        most = min(2 + graph.n_arcs // graph.n_nodes, _MOST_SEATS)
        self._shares = split(len(graph.pairs[0]), most)
        seats = self.seats = len(self._shares)
        shift = max(int(graph.n_nodes).bit_length() - _RUNS_BITS, 0)
        bounds = np.append(_even_starts(graph, 2 * seats) >> shift, (graph.n_nodes >> shift) + 1)
        groups = np.repeat(np.arange(2 * seats, dtype=np.uint8), np.diff(bounds))
        self._draw = _Draw(*graph.pairs, shift, groups, _tournament(seats))

        def count(share: tuple[int, int]) -> Indices:
            counts = np.zeros((2 * seats - 1) * seats, np.int64)
            _count(*share, self._draw, counts)
            return counts

        sizes = np.array(thread_map(count, self._shares))
        lengths = -(-sizes.sum(axis=0) // PAIRS)
        stops = np.cumsum(lengths)
        self._places = PAIRS * (stops - lengths) + np.cumsum(sizes, axis=0) - sizes
        self._n_blocks, self._last_blocks = int(stops[-1]), stops[lengths > 0] - 1
        nodes = np.minimum(bounds[::2] << shift, graph.n_nodes)
        ranges = np.append(stops - lengths, nodes[:-1]), np.append(stops, nodes[1:])
        self.tasks = np.column_stack(ranges).reshape(-1, seats, 2)

    def ends(self) -> Indices:
        """The node that each arc leaves. Spare arcs join a node past the last to itself."""
        return self._dealt(*self._graph.pairs, filler=self._graph.n_nodes)

    def of_arcs(self, values: Compact) -> Floats:
        if values.size == 1:
            return values
        forth, back = self._graph.arcs_to_pairs(values)
        return self._dealt(forth, back, filler=0)

    def _dealt(self, forth: Indices, back: Indices, filler: float) -> Indices:
        """A value for each direction of each pair, as (blocks, arcs)."""
        blocks = np.empty((self._n_blocks, ARCS), forth.dtype)
        blocks[self._last_blocks] = filler

        def deal(k: int) -> None:
            _deal(*self._shares[k], self._draw, self._places[k].copy(), forth, back, blocks.ravel())

        thread_map(deal, range(self.seats))
        return blocks


def _even_starts(graph: Graph, count: int) -> Indices:
    """The first nodes of ranges that have about as many arcs each."""
    stride = 1 + len(graph.pairs[0]) // _SAMPLE
    sample = np.sort(np.concatenate([[0], *(ends[::stride] for ends in graph.pairs)]))
    return sample[len(sample) * np.arange(count) // count]


def _tournament(seats: int) -> Indices:
    """For two groups, their task: round × seats + seat.

    One player stays, and the rest turn around it. In round 0, seat k has groups 2k and 2k + 1, with
    the pairs inside each. They are still in its cache, since they are the nodes that it advances.
    """
    turning = 2 * seats - 1
    players = [*range(0, turning, 2), *range(turning, 0, -2)]
    tasks = np.diag(np.arange(2 * seats, dtype=np.uint32) // 2)
    for turn in range(turning):
        for seat in range(seats):
            one = players[(turn + seat) % turning]
            other = players[(turn - seat) % turning if seat else turning]
            tasks[one, other] = tasks[other, one] = turn * seats + seat
    return tasks


@inline
def _task_of(draw: _Draw, pair: int) -> int:
    low, high = draw.low[pair] >> draw.shift, draw.high[pair] >> draw.shift
    return draw.tasks[draw.groups[low], draw.groups[high]]


@lean
def _count(start: int, stop: int, draw: _Draw, counts: Indices) -> None:
    for pair in range(start, stop):
        counts[_task_of(draw, pair)] += 1


@lean
def _deal(
    start: int, stop: int, draw: _Draw, free: Indices, forth: Indices, back: Indices, arcs: Indices
) -> None:
    """A counting sort, in which `free` has the next place of each task."""
    for pair in range(start, stop):
        task = _task_of(draw, pair)
        place, free[task] = free[task], free[task] + 1
        arc = place // PAIRS * ARCS + place % PAIRS
        arcs[arc], arcs[arc + PAIRS] = forth[pair], back[pair]
