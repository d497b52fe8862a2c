"""The figures that describe a network."""

import math

import numpy as np

from epicavity.network.network import Network, graph_of
from epicavity.network.structure import clustering, components, degree_correlation


def shape_of(net: Network) -> dict[str, object]:
    """The figures that describe a network, ready for JSON."""
    graph, degrees = graph_of(net), net.degrees
    sizes = np.bincount(components(graph))
    correlation = degree_correlation(graph)
    log = graph.log
    timing = {} if log is None else {"contacts": log.n_contacts, "steps": log.length}
    return {
        "nodes": net.n_nodes,
        "edges": net.n_edges,
        **timing,
        "directed": net.directed,
        "weighted": net.weighted,
        "components": int(np.count_nonzero(sizes)),
        "largest_component": int(sizes.max()),
        "isolated": int(np.count_nonzero(degrees == 0)),
        "min_degree": int(degrees.min()),
        "median_degree": float(np.median(degrees)),
        "mean_degree": float(degrees.mean()),
        "max_degree": int(degrees.max()),
        "clustering": clustering(graph),
        "degree_correlation": None if math.isnan(correlation) else correlation,
        "attributes": [str(name) for name in net.attributes],
        "edge_columns": list(graph.columns),
    }
