"""A network as kernels see it: numbered nodes in flat arrays, with no ids.

An *edge* is a contact as the user gave it. An *arc* is one direction between two neighbours. Both
arcs of a pair always exist; one that a directed network lacks has weight 0. So one set of kernels
serves directed and undirected networks, and never passes an infection straight back.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact
from epicavity.runtime.errors import InputError
from epicavity.runtime.kernels import kernel


class Arcs(NamedTuple):
    """Node `i` sends along the arcs `offsets[i]` to `offsets[i + 1]`, in order of neighbour."""

    offsets: Indices  # (nodes + 1,)
    heads: Indices  # (arcs,) the neighbour that an arc leads to
    reverse: Indices  # (arcs,) the arc that leads back


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Distinct edges in sorted order, without loops. An undirected edge has source < target."""

    n_nodes: int
    sources: Indices
    targets: Indices
    directed: bool = False
    weights: Floats | None = None
    columns: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def n_edges(self) -> int:
        return len(self.sources)

    @property
    def n_arcs(self) -> int:
        return 2 * len(self.pairs[0])

    @cached_property
    def pairs(self) -> tuple[Indices, Indices]:
        """The lower and the higher end of each pair of neighbours, sorted."""
        if not self.directed:
            return self.sources, self.targets
        return _unpack(_distinct(np.sort(_pack(self.sources, self.targets, directed=False))))

    @cached_property
    def arcs(self) -> Arcs:
        low, high = self.pairs
        arcs = Arcs(
            np.zeros(self.n_nodes + 1, np.uint32),
            np.empty(self.n_arcs, np.uint32),
            np.empty(self.n_arcs, np.uint32),
        )
        _fill_arcs(low, high, *arcs, np.empty(self.n_nodes, np.uint32))
        return arcs

    @cached_property
    def degrees(self) -> Indices:
        """Each node's number of neighbours, in either direction."""
        return np.diff(self.arcs.offsets).astype(np.int64)

    @property
    def tails(self) -> Indices:
        """The node that each arc leaves."""
        return np.repeat(np.arange(self.n_nodes, dtype=np.uint32), self.degrees)

    @cached_property
    def edge_arcs(self) -> Indices:
        """The arc from each edge's source to its target."""
        if self.directed:
            return self.find_arcs(self.sources, self.targets).astype(np.uint32)
        return np.flatnonzero(self.tails < self.arcs.heads).astype(np.uint32)

    @cached_property
    def arc_weights(self) -> Compact:
        if self.weights is None and not self.directed:
            return np.ones(1)
        return self.edges_to_arcs(1.0 if self.weights is None else self.weights)

    def find_arcs(self, tails: Indices, heads: Indices) -> Indices:
        """The arc from each tail to its head, or -1 where they are not neighbours."""
        known = _pack(self.tails, self.arcs.heads, directed=True)
        wanted = _pack(tails, heads, directed=True)
        found = np.searchsorted(known, wanted)
        return np.where(np.append(known, np.uint64(2**64 - 1))[found] == wanted, found, -1)

    def edges_to_arcs(self, values: Floats | float) -> Compact:
        """Give each arc its edge's value, and 0 to the arcs that a directed network lacks."""
        spread = np.zeros(self.n_arcs)
        spread[self.edge_arcs] = values
        if not self.directed:
            spread[self.arcs.reverse[self.edge_arcs]] = values
        return compact(spread)

    def nodes_to_arcs(self, values: Compact) -> Compact:
        """Give each arc the value of the node that it leaves."""
        if values.size == 1 or self.n_edges == 0:
            return values[:1]  # without arcs any real value will do, where a 0 would divide
        return compact(np.repeat(values, self.degrees))

    def keep_edges(self, keep: Flags) -> "Graph":
        """The same nodes, with the marked edges only."""
        return self._select(keep, self.n_nodes, self.sources[keep], self.targets[keep])

    def keep_nodes(self, keep: Flags) -> "Graph":
        """The marked nodes, numbered afresh in the same order, and the edges between them."""
        number = (np.cumsum(keep) - 1).astype(np.uint32)
        inside = keep[self.sources] & keep[self.targets]
        ends = number[self.sources[inside]], number[self.targets[inside]]
        return self._select(inside, int(keep.sum()), *ends)

    def _select(self, edges: Flags, n_nodes: int, sources: Indices, targets: Indices) -> "Graph":
        weights = None if self.weights is None else self.weights[edges]
        columns = {name: values[edges] for name, values in self.columns.items()}
        return Graph(n_nodes, sources, targets, self.directed, weights, columns)

    def __getstate__(self) -> dict[str, object]:
        # Workers rebuild the arcs faster than they would receive them.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def merge_rows(
    n_nodes: int,
    sources: Indices,
    targets: Indices,
    *,
    directed: bool = False,
    weights: Floats | None = None,
    columns: Mapping[str, Floats] | None = None,
) -> Graph:
    """A graph from rows of node numbers: loops go, and repeated rows add up their values."""
    if max(n_nodes, 2 * len(sources)) >= 2**32 - 1:
        raise InputError("A network can have at most 2^32 - 2 nodes and 2^31 - 1 edges.")
    proper = sources != targets
    keys = _pack(sources, targets, directed)[proper]
    if weights is None and not columns:
        keys.sort()
        return Graph(n_nodes, *_unpack(_distinct(keys)), directed)

    keys, edge_of_row = np.unique(keys, return_inverse=True)

    def total(values: Floats) -> Floats:
        return np.bincount(edge_of_row, values[proper], len(keys)).astype(np.float64)

    totals = {name: total(values) for name, values in (columns or {}).items()}
    merged_weights = None if weights is None else total(weights)
    return Graph(n_nodes, *_unpack(keys), directed, merged_weights, totals)


def _pack(sources: Indices, targets: Indices, directed: bool) -> Indices:
    """Both ends in one word, so that edges sort as numbers."""
    keys = (sources if directed else np.minimum(sources, targets)).astype(np.uint64)
    keys <<= np.uint64(32)
    keys |= (targets if directed else np.maximum(sources, targets)).astype(np.uint32)
    return keys


def _unpack(keys: Indices) -> tuple[Indices, Indices]:
    return (keys >> np.uint64(32)).astype(np.uint32), keys.astype(np.uint32)


def _distinct(ordered: Indices) -> Indices:
    first = np.ones(len(ordered), dtype=bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


@kernel
def _fill_arcs(
    low: Indices, high: Indices, offsets: Indices, heads: Indices, reverse: Indices, free: Indices
) -> None:
    for pair in range(len(low)):
        offsets[low[pair] + 1] += 1
        offsets[high[pair] + 1] += 1
    for node in range(len(free)):
        free[node] = offsets[node]
        offsets[node + 1] += offsets[node]
    for pair in range(len(low)):
        i, j = low[pair], high[pair]
        forth, back = free[i], free[j]
        free[i] += 1
        free[j] += 1
        heads[forth], heads[back] = j, i
        reverse[forth], reverse[back] = back, forth
