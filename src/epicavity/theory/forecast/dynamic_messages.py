"""Dynamic message passing for any chain of stages (Li & Saad, Eqs. 11-15 and App. C).

For the arc k→i the paper keeps θ, the chance that k has not yet infected i; P_S, that k is still
susceptible if i is absent; and for each stage (ψ, φ) that k is in it and has not yet infected i.
With p a stage's transmission and ν its chance of ending,

    P_S[k→i] = P_S[k] / θ[i→k]                                                       (Eq. 14)
    ψ(t+1) = (1 - p)(1 - ν) ψ(t) + P_S(t) - P_S(t+1)                                 (Eq. 15)
    φ(t+1) = (1 - p)(1 - ν) φ(t) + (1 - p')(1 - ν') ψ(t),  ' for the stage before    (Eq. 13)

Speed is bound by memory, so an arc stores one number a stage: χ = P_S + ψ, then φ and so on.
Eq. 12 is then not needed, since it conserves the chance that k never infects i:

    θ = never + T_ψ χ + T_φ φ,  where T is the chance of yet transmitting from that stage.

The division is safe. Where θ[i→k] is 0, i is certainly infected, and k→i no longer matters.
"""

import functools

import numpy as np

from epicavity.disease.course import Steps
from epicavity.network.graph import Graph
from epicavity.runtime.arrays import Compact, Floats, Indices, aligned_zeros, stack
from epicavity.runtime.kernels import inline, kernel, lean, prefetch
from epicavity.runtime.threads import split, thread_map
from epicavity.theory.forecast.progression import BLOCK, advance_block

_PAIRS = 32  # in a block: their arcs from low to high, then those back
_ARCS = 2 * _PAIRS
# Pairs are sorted into tiles by one end, whose nodes then stay in the cache. Each tile costs a pass
# over the other end's nodes, so there are few tiles, unless they would outgrow the cache.
_TILES_BITS, _LARGEST_TILE_BITS = 3, 17
_IMMUNE = -1.0
_TINY = 1e-150
_WORK = 60_000_000  # arcs between two chances for Ctrl-C
_STAY, _MOVE, _PROSPECT = range(3)
_SUSCEPTIBLE, _PRODUCT = range(2)


class DynamicMessages:
    """Advances `marginals`, which is (states, nodes), in place.

    Arc data comes in blocks, and a table that is the same for all arcs has one. Each thread has its
    own table of nodes, with P_S and the product of the θ that it has sent. No other thread touches
    it, since a line of cache that changes hands costs more than an arc: they exchange copies.
    """

    def __init__(self, steps: Steps, marginals: Floats, *, chained: bool) -> None:
        # A tuple's length is known when compiling, so the loops over stages unroll. Chains, which
        # can have any length, share one kernel.
        size = len(steps.exits)
        self._stages = np.zeros(size) if chained or size > 3 else (0,) * size
        graph = self._graph = steps.graph
        self._marginals, self._exits = marginals, stack(steps.exits)
        self._unseeded = np.where(marginals[0] + marginals[1] > 0, marginals[0], _IMMUNE)
        self._ends = _in_blocks(graph, *graph.pairs, filler=graph.n_nodes)
        self._messages = aligned_zeros(len(self._ends), len(steps.exits), _ARCS)
        self._messages[:, 0] = 1
        self._set_rates(steps)
        self._never = 1 - self._rates[:, 0, _PROSPECT]

        # More threads than this would spend their time merging their tables.
        shares = split(len(self._ends) * _PAIRS, most=2 + graph.n_arcs // graph.n_nodes)
        self._shares = [(start // _PAIRS, stop // _PAIRS) for start, stop in shares]
        tables = np.ones((len(shares), graph.n_nodes + 1, 2))
        # Immune nodes are left out of `marginals`; to their neighbours they stay susceptible.
        tables[:, :-1, _SUSCEPTIBLE] -= marginals[1]
        self._nodes = tables.reshape(len(shares), -1)
        self._products = np.empty((2, len(shares), graph.n_nodes))  # for even and odd steps
        self._sums = aligned_zeros(len(shares), len(marginals) + 1, BLOCK)

    def change(self, steps: Steps) -> None:
        """Use the transmission of `steps` from now on. θ stays as it is."""
        before = self._rates[:, :, _PROSPECT]
        self._set_rates(steps)
        shift = before - self._rates[:, :, _PROSPECT]
        for stage in range(shift.shape[1]):
            self._never = self._never + shift[:, stage] * self._messages[:, stage]

    def advance(self, people: Floats) -> int:
        """Threads meet once in a step. Each finishes the step before, and then begins the next."""
        stages, n_nodes, lanes = self._stages, self._graph.n_nodes, len(self._shares)
        width, steps = (
            len(stages) * _ARCS,
            min(len(people), 1 + _WORK // (self._graph.n_arcs + n_nodes)),
        )
        rates, messages = self._rates.reshape(-1, 3 * width), self._messages.reshape(-1, width)
        sums = np.zeros((steps, lanes, len(self._marginals)))

        def work(step: int, lane: int) -> None:
            table = self._nodes[lane]
            if step:
                own = n_nodes * lane // lanes, n_nodes * (lane + 1) // lanes
                nodes = self._unseeded, self._products[(step - 1) % 2], table, self._exits
                _advance(*own, *nodes, self._marginals, self._sums[lane], sums[step - 1, lane])
            if step < steps:
                arcs = self._ends, rates, self._never, messages
                _pass_messages(
                    *self._shares[lane],
                    stages,
                    *arcs,
                    table,
                    self._products[step % 2, lane],
                    self._sums[lane, -1],
                )

        for step in range(steps + 1):
            thread_map(functools.partial(work, step), range(lanes))
        people[:steps] = sums.sum(axis=1)
        return steps

    def _set_rates(self, steps: Steps) -> None:
        rows = []
        for chance, by_node, prospect in zip(
            steps.chances(), steps.exits, steps.prospects(), strict=True
        ):
            ends = self._graph.nodes_to_arcs(by_node)
            rows += [(1 - chance) * (1 - ends), (1 - chance) * ends, prospect]
        uniform = all(row.size == 1 for row in rows)
        rates = aligned_zeros(1 if uniform else len(self._ends), len(rows), _ARCS)
        for index, row in enumerate(rows):
            rates[:, index] = _arcs_in_blocks(self._graph, row)
        self._rates = rates.reshape(len(rates), -1, 3, _ARCS)


def _in_blocks(graph: Graph, forth: Indices, back: Indices, filler: float) -> Indices:
    """A value for each direction of each pair, as (blocks, arcs)."""
    blocks = np.full((-(-len(forth) // _PAIRS), _ARCS), filler, forth.dtype)
    bits = int(graph.n_nodes).bit_length() - _TILES_BITS
    tiles = graph.pairs[1] >> min(max(bits, 0), _LARGEST_TILE_BITS)
    sizes = np.bincount(tiles)
    _deal(tiles, np.cumsum(sizes) - sizes, forth, back, blocks)
    return blocks


def _arcs_in_blocks(graph: Graph, values: Compact) -> Floats:
    if values.size == 1:
        return values
    forth, back = graph.arcs_to_pairs(values)
    return _in_blocks(graph, forth, back, filler=0)


@lean
def _pass_messages(
    start: int,
    stop: int,
    stages: tuple[int, ...] | Floats,  # only its length matters
    ends: Indices,  # (blocks, arcs) the node that each arc leaves
    rates: Floats,  # (blocks or 1, stages × 3 × arcs)
    never: Floats,  # (blocks or 1, arcs)
    messages: Floats,  # (blocks, stages × arcs)
    nodes: Floats,  # (2 nodes + 2,) P_S and the product, in turn
    products: Floats,  # (nodes,) for the other threads
    flow: Floats,  # (arcs,) scratch
) -> None:
    """Gather, compute, scatter. With fixed offsets and no branch, the middle loop vectorises."""
    for block in range(start, stop):
        tails, state = ends[block], messages[block]
        rate, floor = rates[min(block, len(rates) - 1)], never[min(block, len(never) - 1)]
        later = min(block + 2, stop - 1)
        for k in range(0, len(stages) * _ARCS, 8):
            prefetch(messages[later], k)
        for k in range(_PAIRS):
            flow[k] = nodes[_cell(tails[k], _SUSCEPTIBLE)]
            flow[_PAIRS + k] = nodes[_cell(tails[_PAIRS + k], _SUSCEPTIBLE)]

        for k in range(_PAIRS):
            forth = max(_theta(floor, rate, state, len(stages), k), _TINY)
            back = max(_theta(floor, rate, state, len(stages), _PAIRS + k), _TINY)
            both = 1 / (forth * back)
            _progress(flow[k] * forth * both, rate, state, len(stages), k)
            _progress(flow[_PAIRS + k] * back * both, rate, state, len(stages), _PAIRS + k)
            flow[k] = _theta(floor, rate, state, len(stages), k)
            flow[_PAIRS + k] = _theta(floor, rate, state, len(stages), _PAIRS + k)

        for k in range(_PAIRS):
            prefetch(nodes, _cell(ends[later, k], 0))
            prefetch(nodes, _cell(ends[later, _PAIRS + k], 0))
            nodes[_cell(tails[_PAIRS + k], _PRODUCT)] *= flow[k]
            nodes[_cell(tails[k], _PRODUCT)] *= flow[_PAIRS + k]
    for node in range(len(products)):
        products[node] = nodes[_cell(node, _PRODUCT)]


@inline
def _cell(node: int, column: int) -> np.uint64:
    return np.uint64(2) * np.uint64(node) + np.uint64(column)


@inline
def _theta(floor: Floats, rate: Floats, state: Floats, n_stages: int, k: int) -> float:
    theta = floor[k]
    for stage in range(n_stages):
        theta += rate[(3 * stage + _PROSPECT) * _ARCS + k] * state[stage * _ARCS + k]
    return theta


@inline
def _progress(cavity: float, rate: Floats, state: Floats, n_stages: int, k: int) -> None:
    """Eqs. 13 and 15 for arc `k`, given its P_S."""
    entering = min(cavity, state[k])
    for stage in range(n_stages):
        inside = state[stage * _ARCS + k] - (entering if stage == 0 else 0.0)
        state[stage * _ARCS + k] = entering + rate[(3 * stage + _STAY) * _ARCS + k] * inside
        entering = rate[(3 * stage + _MOVE) * _ARCS + k] * inside


@lean
def _advance(
    start: int,
    stop: int,
    unseeded: Floats,
    products: Floats,  # (threads, nodes)
    nodes: Floats,
    exits: Floats,
    marginals: Floats,
    scratch: Floats,  # (states + 1, BLOCK)
    totals: Floats,
) -> None:
    """Eq. 11 for every node of this thread's table, and the marginals from `start` to `stop`."""
    sums, first, n_nodes = scratch[:-1], 0, len(unseeded)
    for state in range(len(sums)):
        for k in range(BLOCK):
            sums[state, k] = 0.0
    while first < n_nodes:
        last = min(first + BLOCK, start if first < start else stop if first < stop else n_nodes)
        flow, at_first, table = (
            scratch[-1, : last - first],
            unseeded[first:last],
            nodes[2 * first :],
        )
        for k in range(len(flow)):
            flow[k] = at_first[k]
        for lane in range(len(products)):
            part = products[lane, first:last]
            for k in range(len(flow)):
                flow[k] *= part[k]
        for k in range(len(flow)):
            table[2 * k + _SUSCEPTIBLE] = 1.0 if at_first[k] == _IMMUNE else max(flow[k], 0.0)
            table[2 * k + _PRODUCT] = 1.0
        if start <= first < stop:
            before = marginals[0, first:last]
            for k in range(len(flow)):
                flow[k] = max(before[k] - max(flow[k], 0.0), 0.0)
            advance_block(first, flow, exits, marginals, sums)
        first = last
    for state in range(len(sums)):
        for k in range(BLOCK):
            totals[state] += sums[state, k]


@kernel
def _deal(tiles: Indices, free: Indices, forth: Indices, back: Indices, blocks: Indices) -> None:
    """A counting sort of the pairs by tile."""
    for pair in range(len(tiles)):
        block, k = divmod(free[tiles[pair]], _PAIRS)
        free[tiles[pair]] += 1
        blocks[block, k], blocks[block, _PAIRS + k] = forth[pair], back[pair]
