"""The figures that describe a network."""

import math

import numpy as np

from epicavity.network.gatherings import gathering_of_members, sizes_of
from epicavity.network.layers import weights_by_layer
from epicavity.network.network import Network, views_of
from epicavity.network.structure import clustering, components, degree_correlation


def shape_of(net: Network) -> dict[str, object]:
    """The figures that describe a network, ready for JSON.

    Those that need every pair are None if its places are large.
    """
    views, degrees = views_of(net), net.degrees
    graph = views.outline if views.is_large else views.pairs
    sizes = np.bincount(components(graph))
    correlation = math.nan if views.is_large else degree_correlation(graph)
    timing = {}
    if graph.log is not None:
        contacts = None if views.is_large else graph.n_contacts
        timing = {"contacts": contacts, "steps": graph.log.length}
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
        "clustering": None if views.is_large else clustering(graph),
        "degree_correlation": None if math.isnan(correlation) else correlation,
        "attributes": [str(name) for name in net.attributes],
        "edge_columns": views.columns,
        "layers": layers_of(net),
    }


def layers_of(net: Network) -> dict[str, dict[str, float | None]]:
    """For each layer: who meets anyone in it, its largest place, and a person's weight per step.

    That weight is the sum over a person's contacts there, as a mean over those people.
    """
    if not net.layers:
        return {}
    graph, found = views_of(net).grouped or views_of(net).pairs, {}
    graph = graph.flattened
    assert graph.shares is not None
    listed, gatherings = weights_by_layer(graph.shares), graph.gatherings
    for layer, name in enumerate(net.layers):
        weights, met = listed.get(layer, np.zeros(graph.n_edges)), np.zeros(net.n_nodes, bool)
        met[graph.sources[weights > 0]] = met[graph.targets[weights > 0]] = True
        total, largest = weights.sum() * (1 if graph.directed else 2), None
        if gatherings is not None and (here := gatherings.table["layer"] == layer).any():
            sizes = sizes_of(gatherings)[here]
            met[gatherings.members[here[gathering_of_members(gatherings)]]] = True
            total += (sizes * (sizes - 1)) @ gatherings.table["weight"][here]
            largest = int(sizes.max())
        people = int(met.sum())
        found[name] = {
            "people": people,
            "largest_place": largest,
            "weight_per_person": float(total) / max(people, 1),
        }
    return found
