"""How the contacts that places make are divided among their layers."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from epicavity.network.graph import Graph
from epicavity.network.layers import Shares, in_one_layer, shares_by_layer
from epicavity.network.overlaps import fresh_starts, pair_keys
from epicavity.network.places import Headcounts, Meetings, Places
from epicavity.network.time.frame import Pieces, pieces_of
from epicavity.runtime.arrays import Floats, Indices

#: Past both of these, a table with a row for each combination of layers is too large to keep.
_MANY_CLASSES, _MANY_CELLS = 32, 5 * 10**7


def shares_counting_once(
    graph: Graph, meetings: Sequence[Meetings], weight: str | None
) -> Shares | None:
    """A pair that shares several places is one contact. None if they combine in too many ways.

    The graph has a column of time together for each layer, and its weights are not yet divided.
    """
    log, layers, weights = graph.log, graph.layers, graph.contact_weights(weight)
    if len(layers) == 1:
        return in_one_layer(0, weights)
    masks: Indices = np.zeros(graph.n_edges, np.uint8 if len(layers) <= 8 else np.int64)
    for layer, name in enumerate(layers):
        masks |= (graph.columns[name] > 0).astype(masks.dtype) << layer
    if log is None and weight is None:
        return _tabulated(masks, weights)

    # Only pairs that are in several layers need to be followed through time.
    several = np.flatnonzero(masks & (masks - 1))
    edges, spell_masks, starts, ends = _spells(graph, meetings, several)
    contacts, pieces = _located(graph, edges, starts, ends)
    masks[several] = 0
    if log is not None:
        masks = np.repeat(masks, np.diff(log.offsets))
    piece_masks = spell_masks[pieces.rows].astype(masks.dtype)
    if weight is None:
        np.bitwise_or.at(masks, contacts, piece_masks)
        return _tabulated(masks, weights)
    shares = _tabulated(masks, weights, piece_masks)
    if shares is not None:
        cells = np.searchsorted(shares.masks, piece_masks), contacts
        np.add.at(shares.weights, cells, pieces.ends - pieces.starts)
    return shares


def shares_adding_up(
    graph: Graph,
    layers: Mapping[int, tuple[Places, Meetings]],
    frequency_dependent: Collection[int],
    *,
    by_time: bool,
) -> Shares:
    """In each layer a contact has weight 1 or, `by_time`, the seconds together there."""
    weights = {}
    for layer, (places, met) in layers.items():
        fresh = fresh_starts(pair_keys(met.sources, met.targets), met.starts, met.ends)
        times, diluted = np.zeros((2, graph.n_contacts))
        for edges in _edges_of(graph, met):
            contacts, pieces = _located(graph, edges, met.starts, met.ends)
            lengths = np.maximum(pieces.ends - np.maximum(pieces.starts, fresh[pieces.rows]), 0)
            times += np.bincount(contacts, lengths, len(times))
            if layer in frequency_dependent:
                place = np.repeat(places.place, places.partners)[pieces.rows]
                per_other = Headcounts(places).time_per_other(place, pieces.starts, pieces.ends)
                diluted += np.bincount(contacts, per_other, len(times))
        amounts = diluted if layer in frequency_dependent else times
        weights[layer] = amounts if by_time else amounts / np.where(times > 0, times, 1)
    return shares_by_layer(weights)


def _edges_of(graph: Graph, met: Meetings) -> list[Indices]:
    """Each meeting's edge and, on a directed network, its other one."""
    forth = graph.find_edges(met.sources, met.targets)
    return [forth, graph.find_edges(met.targets, met.sources)] if graph.directed else [forth]


def _located(graph: Graph, edges: Indices, starts: Floats, ends: Floats) -> tuple[Indices, Pieces]:
    """The pieces of the edges' intervals, and the contact of each."""
    if graph.log is None or graph.calendar is None or not len(edges):
        return edges, Pieces(np.arange(len(edges)), np.zeros(len(edges)), starts, ends)
    pieces = pieces_of(graph.calendar, starts, ends)
    return graph.log.find(edges[pieces.rows], pieces.steps % graph.log.length), pieces


def _spells(
    graph: Graph, meetings: Sequence[Meetings], chosen: Indices
) -> tuple[Indices, Indices, Floats, Floats]:
    """The edge, mask, start and end of each interval in which a pair is in the same layers."""
    keys = pd.Index(pair_keys(graph.sources[chosen], graph.targets[chosen])).unique()
    parts = []
    for layer, met in enumerate(meetings):
        wanted = keys.get_indexer(pair_keys(met.sources, met.targets)) >= 0
        theirs = Meetings(*(column[wanted] for column in met))
        for edges in _edges_of(graph, theirs):
            layers, ones = np.full(len(edges), layer), np.ones(len(edges), np.int64)
            parts += [(edges, theirs.starts, layers, ones), (edges, theirs.ends, layers, -ones)]
    edges, times, layers, changes = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((times, edges))
    edges, times, layers, changes = edges[order], times[order], layers[order], changes[order]
    masks = np.zeros(len(edges), np.int64)
    for layer in range(len(meetings)):
        masks[np.cumsum(np.where(layers == layer, changes, 0)) > 0] |= 1 << layer
    spells = np.flatnonzero((masks[:-1] > 0) & (times[1:] > times[:-1]))
    return edges[spells], masks[spells], times[spells], times[spells + 1]


def _tabulated(masks: Indices, weights: Floats, others: Indices | None = None) -> Shares | None:
    """Each weight in the class of its mask, unless that is 0. `others` get a class too."""
    distinct = np.unique(pd.unique(masks if others is None else np.append(masks, others)))
    distinct = distinct[distinct > 0]
    if not len(distinct):
        return in_one_layer(0, weights)
    if len(distinct) > _MANY_CLASSES and len(distinct) * len(masks) > _MANY_CELLS:
        return None
    table = np.zeros((len(distinct), len(masks)))
    for row, mask in zip(table, distinct, strict=True):
        np.copyto(row, weights, where=masks == mask)
    return Shares(distinct.astype(np.int64), table)
