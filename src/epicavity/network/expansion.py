"""From gatherings to their pairs, and from layers to the weights that a disease meets."""

import math
from dataclasses import replace

import numpy as np

from epicavity.network.gatherings import (
    Gatherings,
    gathering_of_members,
    keep_gatherings,
    may_share_a_pair,
    pairs_in,
    sizes_of,
    steps_in,
    with_weights,
)
from epicavity.network.graph import Graph, add_up, edges_of_rows
from epicavity.network.layers import Shares, shares_by_layer, weights_by_layer
from epicavity.network.places import BYTES_PER_CONTACT
from epicavity.runtime.arrays import Flags, Floats, Indices, counting_from
from epicavity.runtime.errors import InputError
from epicavity.runtime.limits import limit, require_memory


def adding_up(graph: Graph) -> Graph:
    """The same contacts, with hazards that add up over the layers."""
    if graph.additive:
        return graph
    assert graph.shares is not None
    graph = graph.with_shares(shares_by_layer(weights_by_layer(graph.shares)))
    if graph.gatherings is None:
        return graph
    return expanded(graph, may_share_a_pair(graph.gatherings), once=True)


def mixed(graph: Graph, factors: Floats) -> Graph:
    """With the weights in each layer multiplied by its factor."""
    graph = adding_up(graph)
    assert graph.shares is not None
    masks, weights = graph.shares
    by_class = factors[[int(mask).bit_length() - 1 for mask in masks]]
    graph = graph.with_shares(Shares(masks, weights * by_class[:, None]))
    if graph.gatherings is None:
        return graph
    table = graph.gatherings.table
    weighed = with_weights(graph.gatherings, table["weight"] * factors[table["layer"]])
    return replace(graph, gatherings=weighed)


def expanded(
    graph: Graph, chosen: Flags | None = None, *, once: bool = False, limited: bool = False
) -> Graph:
    """An additive graph with the `chosen` gatherings, by default all, turned into pairs.

    With `once`, a pair that shares several places of one layer has the weight of one. If `limited`,
    it refuses so many pairs that a method would take hours over them, even if they fit in memory.
    """
    assert graph.gatherings is not None
    assert graph.shares is not None
    if chosen is None:
        opened, left = graph.gatherings, None
    elif (some := keep_gatherings(graph.gatherings, chosen)) is None:
        return graph
    else:
        opened, left = some, keep_gatherings(graph.gatherings, ~chosen)
    _require_room(graph, opened, limit("EPICAVITY_MAX_PAIRS", 2e7) if limited else math.inf)
    sources, targets, gathering = _pairs(opened, graph.directed)
    ends = np.append(graph.sources, sources), np.append(graph.targets, targets)
    whole, edges = edges_of_rows(graph.n_nodes, *ends, graph.directed)
    old_edges, new_edges = edges[: graph.n_edges], edges[graph.n_edges :]
    log, old, new, size = graph.log, old_edges, new_edges, whole.n_edges
    if log is not None:
        counts = steps_in(opened)[gathering]
        steps = np.append(log.steps, counting_from(opened.table["first"][gathering], counts))
        edges = np.append(old_edges[log.edges], np.repeat(new_edges, counts))
        # A contact is an edge and a step, as an edge is a source and a target.
        distinct, contacts = edges_of_rows(whole.n_edges, edges, steps, directed=True)
        old, new, size = contacts[: log.n_contacts], contacts[log.n_contacts :], distinct.n_edges
        offsets = np.append(0, np.cumsum(np.bincount(distinct.sources))).astype(np.uint32)
        log = replace(log, offsets=offsets, steps=distinct.targets.astype(np.int32), weights=None)
        gathering = np.repeat(gathering, counts)

    weights = {}
    if graph.n_edges:
        weights = {x: add_up(old, each, size) for x, each in weights_by_layer(graph.shares).items()}
    layers = opened.table["layer"][gathering]
    for layer in np.unique(opened.table["layer"]).tolist():
        here, row = layers == layer, weights.setdefault(layer, np.zeros(size))
        if once:
            row[new[here]] = opened.table["weight"][gathering[here]]
        else:
            row += add_up(new[here], opened.table["weight"][gathering[here]], size)
    return replace(
        graph,
        sources=whole.sources,
        targets=whole.targets,
        columns={x: add_up(old_edges, each, whole.n_edges) for x, each in graph.columns.items()},
        steady={x: add_up(old_edges, each, whole.n_edges) for x, each in graph.steady.items()},
        log=log,
        gatherings=left,
    ).with_shares(shares_by_layer(weights))


def contacts_in(gatherings: Gatherings) -> Floats:
    """How many contacts each gathering stands for."""
    return pairs_in(gatherings) * steps_in(gatherings).astype(np.float64)


def _require_room(graph: Graph, gatherings: Gatherings, most: float) -> None:
    contacts, sizes = contacts_in(gatherings), sizes_of(gatherings)
    layer = graph.layers[gatherings.table["layer"][sizes.argmax()]]
    pairs = (
        f"The {contacts.sum():,.0f} contacts in places, of which the largest is in {layer!r} with "
        f"{sizes.max():,} people,"
    )
    mend = "Simulate it in discrete time, which keeps places as groups"
    if contacts.sum() > most:
        raise InputError(
            f"This method needs every pair of people. {pairs} are more than the limit of "
            f"{most:,.0f}. {mend}, or set EPICAVITY_MAX_PAIRS."
        )
    require_memory(BYTES_PER_CONTACT * contacts.sum(), pairs, mend)


def _pairs(gatherings: Gatherings, directed: bool) -> tuple[Indices, Indices, Indices]:
    """The two ends of each pair, and its gathering."""
    gathering, members = gathering_of_members(gatherings), gatherings.members
    after = np.arange(1, len(members) + 1)
    partners = gatherings.offsets[1:][gathering] - after
    low, high = np.repeat(members, partners), members[counting_from(after, partners)]
    gathering = np.repeat(gathering.astype(np.uint32), partners)
    if directed:
        return np.append(low, high), np.append(high, low), np.tile(gathering, 2)
    return low, high, gathering
