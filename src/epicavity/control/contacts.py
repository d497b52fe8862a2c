"""Which contacts to cut (Li & Saad, Sec. VIII).

To first order, cutting an arc lowers the non-backtracking eigenvalue in proportion to the product
of the left and the right eigenvector on it: the share of long chains of infection that use it. The
default cuts the edges where that is greatest, a few at a time, and finds the vectors again.
"""

from collections.abc import Hashable
from dataclasses import field
from typing import Any

import numpy as np
import pandas as pd

from epicavity.network.graph import Graph
from epicavity.network.network import Network, NetworkLike, as_network, graph_of, with_graph
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.progress import progress
from epicavity.runtime.results import Result, result
from epicavity.runtime.streams import Seed, generator
from epicavity.theory.solvers.cavity import reversed_arcs
from epicavity.theory.solvers.spectrum import Spectrum, nonbacktracking_radius

STRATEGIES = ("auto", "degree", "random")
_ROUGH = 1e-3  # the order of the edges needs no more
_POINTS = 10
_BIAS = 3.0


@result
class ContactCuts(Result):
    """The contacts to cut, as pairs of ids in order of priority, and the network without them.

    `curve` is indexed by the number removed: the `eigenvalue` and `mean_degree` along the way.
    """

    strategy: str
    removed: list[tuple[Hashable, Hashable]]
    eigenvalue_before: float
    eigenvalue: float
    curve: pd.DataFrame = field(repr=False)
    network: Network

    def to_dict(self) -> dict[str, Any]:
        """The network that is left appears as `remaining`, its number of edges."""
        fields = Result.to_dict(self)
        del fields["network"]
        return fields | {"remaining": self.network.n_edges}


def reduce_contacts(
    net: NetworkLike,
    *,
    fraction: float,
    strategy: str = "auto",
    bias: float | None = None,
    rng: Seed = None,
) -> ContactCuts:
    """Cut a `fraction` of the edges, to lower the eigenvalue that sets the epidemic threshold.

    Parameters
    ----------
    strategy
        "auto" cuts the edges that lower it most. "random" cuts any. "degree" picks a node in
        proportion to its degree to the power `bias` (3 by default), then one of its edges.

    Examples
    --------
    >>> import epicavity as ec
    >>> cuts = ec.reduce_contacts(ec.read_network("example:karate"), fraction=0.2)
    >>> len(cuts.removed), round(cuts.eigenvalue_before, 2), cuts.eigenvalue < 3.5
    (16, 5.29, True)
    """
    net, random = as_network(net), generator(rng)
    graph = graph_of(net)
    total = round(validate.probability("fraction", fraction) * graph.n_edges)
    if validate.choice("strategy", strategy, STRATEGIES) != "degree" and bias is not None:
        raise InputError(f"bias belongs to the strategy 'degree', not to {strategy!r}.")
    edges = cut_order(
        graph,
        total,
        strategy,
        random,
        _BIAS if bias is None else validate.number("bias", bias, 0, 50),
    )

    kept, rows = np.ones(graph.n_edges, dtype=bool), {}
    for removed in sorted({total * point // _POINTS for point in range(_POINTS + 1)}):
        kept[edges[:removed]] = False
        left = graph.keep_edges(kept)
        rows[removed] = nonbacktracking_radius(left, left.arc_weights)
    ends = net.ids[graph.sources[edges]].tolist(), net.ids[graph.targets[edges]].tolist()
    curve = pd.DataFrame({"eigenvalue": rows}).rename_axis("removed")
    curve["mean_degree"] = 2 * (graph.n_edges - curve.index) / graph.n_nodes
    return ContactCuts(
        strategy=strategy,
        removed=list(zip(*ends, strict=True)),
        eigenvalue_before=rows[0],
        eigenvalue=rows[total],
        curve=curve,
        network=with_graph(net, left),
    )


def cut_order(
    graph: Graph, total: int, strategy: str, random: np.random.Generator, bias: float = _BIAS
) -> Indices:
    """The numbers of `total` edges to cut, in order."""
    # A round costs a pass or more over the network, so a large one gets fewer.
    rounds = 1 if strategy == "random" else int(np.clip(2e6 / (graph.n_edges + 1), 20, 200))
    kept, order = np.ones(graph.n_edges, dtype=bool), [np.empty(0, np.int64)]
    with progress("Cutting contacts", rounds) as advance:
        for due in np.diff(total * np.arange(rounds + 1) // rounds):
            if due:
                left = graph.keep_edges(kept)
                scores = (
                    _importance(left) if strategy == "auto" else _luck(left, strategy, bias, random)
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


def _luck(graph: Graph, strategy: str, bias: float, random: np.random.Generator) -> Floats:
    """Scores whose order is a draw without replacement, at each edge's rate of being picked."""
    scores = random.gumbel(size=graph.n_edges)
    if strategy == "degree":
        ends = [(bias - 1) * np.log(graph.degrees[end]) for end in (graph.sources, graph.targets)]
        scores += np.logaddexp(*ends)
    return scores
