"""Leading eigenvalues and centralities of a network whose arcs have any non-negative weights.

Power iteration on the whole network is tried first. If it is slow, the eigenvalue comes from the
part where walks can go on for ever (the 2-core of each strongly connected component), and the
vector is then extended to what lies downstream.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np

from epicavity.network.graph import Graph
from epicavity.network.structure import adjacency, peel
from epicavity.runtime import validate
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact, expand
from epicavity.runtime.convergence import MAX_ITERATIONS, TOLERANCE, Iteration
from epicavity.runtime.errors import ConvergenceError
from epicavity.theory.solvers.cavity import reversed_arcs
from epicavity.theory.solvers.perron import Eigenpair, by_arnoldi, by_factoring, by_power
from epicavity.theory.solvers.walks import Adjacency, Compressed, NonBacktracking, Operator

#: Nodes × bandwidth², the cost of a banded factorisation, up to which one is attempted.
_THIN = 2e9


def is_supercritical(reproduction_number: float) -> bool:
    """Whether it is above 1 by more than the eigenvalue's own error."""
    return reproduction_number > 1 + 10 * TOLERANCE


def nonbacktracking_radius(graph: Graph, weights: Compact) -> float:
    """The leading eigenvalue of the non-backtracking matrix."""
    return Spectrum(graph, weights).value


def adjacency_radius(graph: Graph, weights: Compact) -> float:
    """The leading eigenvalue of the adjacency matrix."""
    return Spectrum(graph, weights, Adjacency).value


class Spectrum:
    """The leading eigenvalue of an operator of `walks`; its vector is finished only on demand."""

    def __init__(
        self,
        graph: Graph,
        weights: Compact,
        kind: type[NonBacktracking | Adjacency] = NonBacktracking,
        *,
        tol: float = TOLERANCE,
        max_iter: int = MAX_ITERATIONS,
    ) -> None:
        self._limits = validate.positive("tol", tol), validate.count("max_iter", max_iter, 1)
        self._graph, self._kind = graph, kind
        scale = float(weights.max()) if graph.n_arcs else 0.0
        self._weights = weights / scale if scale else weights
        self._on_nodes: Floats | None = None
        self._whole = True
        self._pair = self._solve() if scale else Eigenpair(0.0, np.empty(0))
        self.value = scale * self._pair.value

    @cached_property
    def vector(self) -> Floats:
        """The eigenvector, on arcs or on nodes as the operator is; all 0 if the eigenvalue is."""
        operator = self._kind(self._graph, self._weights)
        value, vector = self._pair
        if value == 0:
            return np.zeros(operator.size)
        if self._on_nodes is not None:
            # Solve λ x[i→j] = in[i] - x[j→i] for both directions of each edge.
            sums, graph = self._on_nodes, self._graph
            return np.maximum(value * sums[graph.tails] - sums[graph.arcs.heads], 0)
        if self._whole:
            return vector
        tol, max_iter = self._limits
        options = Iteration(name="the centrality", tol=tol, max_iter=max_iter, concave=False)
        return operator.extend(value, vector / vector.max(), **options)

    @property
    def centrality(self) -> Floats:
        """The eigenvector summed on nodes, with unit length."""
        sums = self._on_nodes
        if sums is None:
            sums = self._kind(self._graph, self._weights).on_nodes(self.vector)
        if not sums.any():
            return np.zeros(self._graph.n_nodes)
        sums = sums / sums.max()
        return sums / np.sqrt(np.square(sums).sum())

    def _solve(self) -> Eigenpair:
        if self._kind is NonBacktracking and self._weights.size == 1:
            compressed = Compressed(self._graph)
            pair = by_power(compressed.apply, compressed.ones(), *self._limits)
            if pair is not None and pair.value > 1.01:
                self._on_nodes = np.maximum(pair.vector[: self._graph.n_nodes], 0)
                return pair
        else:
            operator = self._kind(self._graph, self._weights)
            pair = by_power(operator.apply, np.ones(operator.size), *self._limits)
            if pair is not None:
                return pair
        self._whole = False
        return self._solve_recurrent_part()

    def _solve_recurrent_part(self) -> Eigenpair:
        graph, weights = self._graph, expand(self._weights, self._graph.n_arcs)
        on_arcs = self._kind is NonBacktracking
        part, nodes, arcs, labels = recurrent_part(graph, weights, peeled=on_arcs)
        if not arcs.any():
            return Eigenpair(0.0, np.empty(0))
        pair = without_power(self._kind(part, compact(weights[arcs])), *self._limits)
        vector = np.zeros(graph.n_arcs if on_arcs else graph.n_nodes)
        vector[arcs if on_arcs else nodes] = pair.vector
        owners = labels[graph.tails] if on_arcs else labels
        leading = np.unique(owners[vector > 1e-6 * vector.max()])
        if not np.array_equal(weights > 0, reversed_arcs(graph, weights) > 0):
            # Of components that tie, one that feeds another has no share in the eigenvector.
            # SciPy numbers components so that the lowest feeds none of the others.
            leading = leading[:1]
        return Eigenpair(pair.value, vector * np.isin(owners, leading))


def without_power(operator: Operator, tol: float, max_iter: int) -> Eigenpair:
    """The leading eigenpair of an operator on a recurrent part, where power iteration is slow."""
    if not _is_thin(operator.graph):
        return by_arnoldi(operator.apply, operator.size, tol, max_iter)
    if operator.size > 200:
        # Two rival clusters slow power iteration, but not Arnoldi's method. Long chains slow both.
        with suppress(ConvergenceError):
            return by_arnoldi(operator.apply, operator.size, tol, min(max_iter, 200))
    ones = np.ones(operator.size)
    largest_row = operator.apply(ones, ones.copy(), 1.0)
    return by_factoring(operator.system(), operator.size, largest_row, tol, max_iter)


def recurrent_part(
    graph: Graph, weights: Floats, *, peeled: bool
) -> tuple[Graph, Flags, Flags, Indices]:
    """The part where walks can go on for ever, its nodes, its arcs, and each node's component."""
    from scipy.sparse.csgraph import connected_components

    _, labels = connected_components(adjacency(graph, weights), connection="strong")
    tails, heads, reverse = graph.tails, graph.arcs.heads, graph.arcs.reverse
    arcs = (labels[tails] == labels[heads]) & (weights + weights[reverse] > 0)
    if peeled:
        core = np.zeros(graph.n_nodes, dtype=bool)
        core[peel(_undirected_part(graph, arcs)).core] = True
        arcs &= core[tails] & core[heads]
    nodes = np.bincount(tails[arcs], minlength=graph.n_nodes) > 0
    return _undirected_part(graph, arcs).keep_nodes(nodes), nodes, arcs, labels


def _undirected_part(graph: Graph, arcs: Flags) -> Graph:
    """The graph whose arcs are the marked ones, in the same order."""
    tails, heads = graph.tails, graph.arcs.heads
    upward = arcs & (tails < heads)
    return Graph(graph.n_nodes, tails[upward], heads[upward])


def _is_thin(graph: Graph) -> bool:
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    place = np.argsort(reverse_cuthill_mckee(adjacency(graph, np.ones(1)), symmetric_mode=True))
    bandwidth = float(np.abs(place[graph.sources] - place[graph.targets]).max())
    return (graph.n_nodes + graph.n_edges) * bandwidth**2 <= _THIN
