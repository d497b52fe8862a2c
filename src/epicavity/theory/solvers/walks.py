"""The operators that count walks, applied without building their matrices.

Each arc has a weight t. `NonBacktracking` acts on arcs (Li & Saad, Eq. 27), `Adjacency` on nodes:

    (B x)[i→j] = t[i→j] Σ_{k≠j} x[k→i]            (A x)[i] = Σ_k t[k→i] x[k]
"""

from typing import TYPE_CHECKING, Protocol, Unpack

import numpy as np

from epicavity.network.graph import Graph
from epicavity.network.structure import adjacency
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, expand
from epicavity.runtime.convergence import Iteration, fixed_point
from epicavity.runtime.kernels import at, gather, kernel
from epicavity.runtime.threads import over_ranges, split_by_work
from epicavity.theory.solvers.cavity import reversed_arcs, solve_messages

if TYPE_CHECKING:
    from scipy.sparse import sparray


class Operator(Protocol):
    graph: Graph
    size: int

    def apply(self, x: Floats, out: Floats, factor: float) -> float: ...
    def system(self) -> "sparray": ...


class NonBacktracking:
    """Walks that never step straight back."""

    def __init__(self, graph: Graph, weights: Compact) -> None:
        self.graph, self.weights, self.size = graph, weights, graph.n_arcs
        self._nodes = np.arange(graph.n_nodes, dtype=np.uint32)
        self._shares = split_by_work(graph.arcs.offsets)

    def apply(self, x: Floats, out: Floats, factor: float) -> float:
        offsets, _, reverse = self.graph.arcs
        arguments = self._nodes, offsets, reverse, x, out, self.weights, factor, np.zeros(1)
        return max(over_ranges(_step_on, self._shares, *arguments))

    def on_nodes(self, x: Floats) -> Floats:
        """The sum that arrives at each node (Li & Saad, Eq. 45)."""
        return np.asarray(np.bincount(self.graph.arcs.heads, x, self.graph.n_nodes), np.float64)

    def system(self) -> "sparray":
        """-B, kept sparse by an extra unknown for each node: the sum that arrives there."""
        from scipy.sparse import block_array, eye_array

        back, leave, arrive = self.factors()
        return block_array([[back, -leave], [-arrive, eye_array(self.graph.n_nodes)]])

    def factors(self) -> tuple["sparray", "sparray", "sparray"]:
        """Sparse matrices such that B = leave @ arrive - back."""
        from scipy.sparse import csr_array

        graph, arcs = self.graph, np.arange(self.size)
        weights, shape = expand(self.weights, self.size), (self.size, graph.n_nodes)
        back = csr_array((weights, (arcs, graph.arcs.reverse)), shape=(self.size, self.size))
        leave = csr_array((weights, (arcs, graph.tails)), shape=shape)
        arrive = csr_array((np.ones(self.size), (arcs, graph.arcs.heads)), shape=shape)
        return back, leave, arrive.T

    def extend(self, value: float, known: Floats, **iteration: Unpack[Iteration]) -> Floats:
        """Fill in the zeros of `known` so that B x = `value` x."""
        arguments = np.where(known > 0, 0.0, self.weights), 1 / value, known
        return solve_messages(self.graph, _step_on, known.copy(), *arguments, **iteration)


class Adjacency:
    """Walks of any kind."""

    def __init__(self, graph: Graph, weights: Compact) -> None:
        self.graph, self.weights, self.size = graph, weights, graph.n_nodes
        self._incoming = reversed_arcs(graph, weights)
        self._shares = split_by_work(graph.arcs.offsets)

    def apply(self, x: Floats, out: Floats, factor: float) -> float:
        offsets, heads, _ = self.graph.arcs
        arguments = offsets, heads, x, out, self._incoming, factor
        return max(over_ranges(_sum_neighbours, self._shares, *arguments))

    def on_nodes(self, x: Floats) -> Floats:
        return x

    def system(self) -> "sparray":
        return -adjacency(self.graph, self._incoming)

    def extend(self, value: float, known: Floats, **iteration: Unpack[Iteration]) -> Floats:
        """Fill in the zeros of `known` so that A x = `value` x."""
        fixed: Flags = known > 0

        def update(x: Floats, out: Floats) -> None:
            self.apply(x, out, 1 / value)
            out[fixed] = known[fixed]

        return fixed_point(update, known.copy(), **iteration)


class Compressed:
    """`NonBacktracking` with equal weights, on the sums into and out of each node (Eq. 35).

    It is far smaller, but has the spurious eigenvalues 1 and -1.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._shares = split_by_work(graph.arcs.offsets)

    def ones(self) -> Floats:
        """The sums of the vector that is 1 on every arc."""
        return np.tile(self.graph.degrees.astype(np.float64), 2)

    def apply(self, x: Floats, out: Floats, factor: float) -> float:
        offsets, heads, _ = self.graph.arcs
        return max(over_ranges(_step_sums, self._shares, offsets, heads, x, out, factor))


@kernel
def _step_on(
    start: int,
    stop: int,
    nodes: Indices,
    offsets: Indices,
    reverse: Indices,
    old: Floats,
    new: Floats,
    weights: Compact,
    factor: float,
    source: Compact,
) -> float:
    """new = factor B old + source. Sums from either side leave no rounding where B gives 0."""
    largest = 0.0
    for node in nodes[start:stop]:
        first, last = offsets[node], offsets[node + 1]
        before = 0.0
        for arc in range(first, last):
            new[arc] = before
            before += gather(old, reverse, arc)
        after = 0.0
        for arc in range(last - 1, first - 1, -1):
            new[arc] = factor * at(weights, arc) * (new[arc] + after) + at(source, arc)
            largest = max(largest, new[arc])
            after += old[reverse[arc]]
    return largest


@kernel
def _sum_neighbours(
    start: int,
    stop: int,
    offsets: Indices,
    heads: Indices,
    old: Floats,
    new: Floats,
    incoming: Compact,
    factor: float,
) -> float:
    largest = 0.0
    for node in range(start, stop):
        total = 0.0
        for arc in range(offsets[node], offsets[node + 1]):
            total += at(incoming, arc) * gather(old, heads, arc)
        new[node] = factor * total
        largest = max(largest, new[node])
    return largest


@kernel
def _step_sums(
    start: int, stop: int, offsets: Indices, heads: Indices, old: Floats, new: Floats, factor: float
) -> float:
    """The first half of a vector holds the sums in, the second the sums out (Eqs. H10-H11)."""
    n_nodes = len(offsets) - 1
    largest = 0.0
    for node in range(start, stop):
        first, last = offsets[node], offsets[node + 1]
        total = 0.0
        for arc in range(first, last):
            total += gather(old, heads, arc)
        new[node] = factor * (total - old[n_nodes + node])
        new[n_nodes + node] = factor * (float(last - first) - 1) * old[node]
        largest = max(largest, new[node], new[n_nodes + node])
    return largest
