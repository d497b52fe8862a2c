"""Orders in which to cut contacts that need no disease (Li & Saad, Sec. VIII).

To first order, cutting an arc lowers the non-backtracking eigenvalue in proportion to the product
of the left and the right eigenvector on it: the share of long chains of infection that use it. So
"eigenvalue" cuts the edges where that is greatest, a few at a time, and finds the vectors again.
"""

import numpy as np

from epicavity.network.graph import Graph
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.progress import progress
from epicavity.theory.solvers.cavity import reversed_arcs
from epicavity.theory.solvers.spectrum import Spectrum

BIAS = 3.0
_ROUGH = 1e-3  # the order of the edges needs no more


def cut_order(
    graph: Graph,
    total: int,
    strategy: str,
    random: np.random.Generator,
    bias: float = BIAS,
    effort: float = 1,
) -> Indices:
    """The numbers of `total` edges to cut, in order."""
    if strategy == "weight":
        weights = graph.flattened.weights
        ties = random.permutation(graph.n_edges)
        return ties[:total] if weights is None else np.lexsort((ties, -weights))[:total]
    graph = graph.without_log() if strategy != "eigenvalue" else graph
    # A round costs a pass or more over the network, so a large one gets fewer.
    rounds = (
        1 if strategy == "random" else int(np.clip(2e6 * effort / (graph.n_edges + 1), 20, 200))
    )
    kept, order = np.ones(graph.n_edges, dtype=bool), [np.empty(0, np.int64)]
    with progress("Cutting contacts", rounds) as advance:
        for due in np.diff(total * np.arange(rounds + 1) // rounds):
            if due:
                left = graph.keep_edges(kept)
                scores = (
                    _importance(left)
                    if strategy == "eigenvalue"
                    else _random_scores(left, strategy, bias, random)
                )
                best = np.argpartition(-scores, due - 1)[:due]
                order.append(np.flatnonzero(kept)[best[np.lexsort((best, -scores[best]))]])
                kept[order[-1]] = False
            advance()
    return np.concatenate(order)


def _importance(graph: Graph) -> Floats:
    """Each edge's share of the eigenvalue. Where that is 0, the product of its ends' degrees."""
    weights, reverse, arcs = graph.arc_weights, graph.arcs.reverse, graph.edge_arcs
    backward = reversed_arcs(graph, weights)
    right = Spectrum(graph, weights, tol=_ROUGH).vector
    left = (
        right if np.array_equal(weights, backward) else Spectrum(graph, backward, tol=_ROUGH).vector
    )
    # Both vectors include the arc's own weight, which must count once.
    flows = right * left[reverse] / np.maximum(weights, 1e-300)
    shares = flows[arcs] if graph.directed else flows[arcs] + flows[reverse[arcs]]
    busy = graph.degrees[graph.sources] * graph.degrees[graph.targets].astype(np.float64)
    return shares / (shares.max() or 1) + 1e-9 * busy / busy.max()


def _random_scores(graph: Graph, strategy: str, bias: float, random: np.random.Generator) -> Floats:
    """Scores whose order is a draw without replacement, at each edge's rate of being picked."""
    scores = random.gumbel(size=graph.n_edges)
    if strategy == "degree":
        ends = [(bias - 1) * np.log(graph.degrees[end]) for end in (graph.sources, graph.targets)]
        scores += np.logaddexp(*ends)
    return scores
