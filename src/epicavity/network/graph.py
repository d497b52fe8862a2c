"""A network as kernels see it: numbered nodes in flat arrays, with no ids.

An *edge* is a contact as the user gave it. An *arc* is one direction between two neighbours. Both
arcs of a pair always exist; one that a directed network lacks has weight 0. So one set of kernels
serves directed and undirected networks, and never passes an infection straight back.

A timed graph has an edge for each pair that ever meets, and a `log` of when they do. A graph with
`gatherings` has edges only for its other contacts; `views` says who is given such a one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from epicavity.network.gatherings import Gatherings, averaged, keep_members
from epicavity.network.layers import Shares
from epicavity.network.time.calendar import Calendar
from epicavity.network.time.log import Log
from epicavity.network.time.meetings import NO_EDGE, ByArc, ByStep, by_step
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact
from epicavity.runtime.errors import InputError
from epicavity.runtime.kernels import kernel
from epicavity.runtime.sorting import sort_keys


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
    log: Log | None = None
    calendar: Calendar | None = None  # None if nothing says how long a step is
    #: Of a log, whose `columns` are sums: those that are the same in all of each pair's rows.
    steady: Mapping[str, Floats] = field(default_factory=dict)
    layers: tuple[str, ...] = ()
    shares: Shares | None = None  # None only without layers
    gatherings: Gatherings | None = None  # None if the edges are all the pairs
    #: Whether hazards add up over layers. If not, a pair that shares several is one contact.
    additive: bool = False

    #: It goes to a cluster once, and workers derive these for themselves.
    sent_once: ClassVar[tuple[str, ...]] = "arcs", "log_by_arc"

    @property
    def n_edges(self) -> int:
        return len(self.sources)

    @property
    def n_contacts(self) -> int:
        """The columns of `shares`: its edges or, if it is timed, each in each of its steps."""
        return self.n_edges if self.log is None else self.log.n_contacts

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
        """Every static method reads these, so none can flatten a log unnoticed."""
        self.require_static("This")
        if self.weights is None and not self.directed:
            return np.ones(1)
        return self.edges_to_arcs(1.0 if self.weights is None else self.weights)

    def edge_values(self, column: str) -> Floats:
        """A column, as a parameter of each pair."""
        if self.log is not None and column not in self.steady:
            raise InputError(
                f"{column!r} differs between the rows of one pair, so it is no value of that pair. "
                "To let it scale each contact, give it as --weight."
            )
        return self.steady.get(column, self.columns[column])

    def contact_weights(self, column: str | None) -> Floats:
        """For each edge or contact: 1, or its part of the column that is being made the weight."""
        if column is None:
            return np.ones(self.n_contacts)
        if self.log is None or self.log.weights is None:
            return self.columns[column]
        return self.log.weights

    def require_static(self, asked_by: str, instead: str = "") -> None:
        if self.log is not None:
            raise InputError(
                f"{asked_by} cannot use the order of contacts. Give it {instead}net.flattened(), "
                "the static network of mean weights per step, or read the log without --time-step."
            )

    def require_pairs(self) -> None:
        """For whatever reads only the edges, and would miss those who meet in gatherings."""
        assert self.gatherings is None, "this needs a question that does not keep groups"

    @cached_property
    def flattened(self) -> "Graph":
        """With each edge's mean weight per step. Steps keep their length, but not their dates."""
        if self.log is None or self.calendar is None:
            return self
        weights, calendar = self.log.totals() / self.log.length, replace(self.calendar, dated=False)
        shares, gatherings = self.shares, self.gatherings
        if shares is not None:
            totals = [add_up(self.log.edges, each, self.n_edges) for each in shares.weights]
            shares = shares._replace(weights=np.array(totals) / self.log.length)
        if gatherings is not None:
            gatherings = averaged(gatherings, self.log.length)
        return replace(
            self, weights=weights, log=None, calendar=calendar, shares=shares, gatherings=gatherings
        )

    def without_log(self) -> "Graph":
        """The pairs that ever meet, with their total weights and no layers."""
        return replace(self, log=None, layers=(), shares=None, additive=False)

    def with_shares(self, shares: Shares) -> "Graph":
        """With hazards that add up over layers, so that its weights are the sums of these."""
        weights, log = shares.weights.sum(axis=0), self.log
        if log is not None:
            log = replace(log, weights=weights)
            weights = log.totals()
        return replace(self, weights=weights, log=log, shares=shares, additive=True)

    @cached_property
    def log_by_arc(self) -> ByArc:
        assert self.log is not None
        edges = np.full(self.n_arcs, NO_EDGE, np.uint32)
        if self.directed:
            edges[self.edge_arcs] = np.arange(self.n_edges, dtype=np.uint32)
        else:
            _number_arcs(*self.arcs, edges)
        log = self.log
        return ByArc(edges, log.offsets, log.steps, log.running, log.length, log.repeats)

    @cached_property
    def log_by_step(self) -> ByStep:
        assert self.log is not None
        if not self.directed:
            return by_step(self.log, None, None)
        known, wanted = _pack(*self.pairs, False), _pack(self.sources, self.targets, False)
        backward = (self.sources > self.targets).astype(np.uint8)
        return by_step(self.log, np.searchsorted(known, wanted), backward)

    def arcs_to_pairs(self, values: Compact) -> Floats:
        """As (2, pairs or 1): from the lower end of each pair to the higher, and back."""
        if values.size == 1:
            return np.array([values, values])
        upward = np.flatnonzero(self.tails < self.arcs.heads)
        return np.array([values[upward], values[self.arcs.reverse[upward]]])

    def find_arcs(self, tails: Indices, heads: Indices) -> Indices:
        """The arc from each tail to its head, or -1 where they are not neighbours."""
        known = _pack(self.tails, self.arcs.heads, directed=True)
        wanted = _pack(tails, heads, directed=True)
        found = np.searchsorted(known, wanted)
        return np.where(np.append(known, np.uint64(2**64 - 1))[found] == wanted, found, -1)

    def find_edges(self, sources: Indices, targets: Indices) -> Indices:
        """The edge of each pair. It must have one."""
        known = _pack(self.sources, self.targets, self.directed)
        return np.searchsorted(known, _pack(sources, targets, self.directed))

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
        graph = self._select(inside, int(keep.sum()), *ends)
        return replace(graph, gatherings=self.gatherings and keep_members(self.gatherings, keep))

    def _select(self, edges: Flags, n_nodes: int, sources: Indices, targets: Indices) -> "Graph":
        shares = self.shares
        if shares is not None:
            kept = edges if self.log is None else edges[self.log.edges]
            shares = shares._replace(weights=np.compress(kept, shares.weights, axis=1))
        return replace(
            self,
            n_nodes=n_nodes,
            sources=sources,
            targets=targets,
            weights=None if self.weights is None else self.weights[edges],
            columns={name: values[edges] for name, values in self.columns.items()},
            log=None if self.log is None else self.log.keep_edges(edges),
            steady={name: values[edges] for name, values in self.steady.items()},
            shares=shares,
        )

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
    proper = sources != targets
    if weights is None and not columns:
        _check_size(n_nodes, len(sources))
        keys, _ = sort_keys(_pack(sources, targets, directed)[proper], with_order=False)
        return Graph(n_nodes, *_unpack(_distinct(keys)), directed)
    kept = slice(None) if proper.all() else proper  # a slice copies nothing
    graph, edge_of_row = edges_of_rows(n_nodes, sources[kept], targets[kept], directed)

    def total(values: Floats) -> Floats:
        return add_up(edge_of_row, values[kept], graph.n_edges)

    totals = {name: total(values) for name, values in (columns or {}).items()}
    return replace(graph, weights=None if weights is None else total(weights), columns=totals)


def edges_of_rows(
    n_nodes: int, sources: Indices, targets: Indices, directed: bool
) -> tuple[Graph, Indices]:
    """The distinct edges of rows that have no loops, and each row's edge."""
    _check_size(n_nodes, len(sources))
    keys, order = sort_keys(_pack(sources, targets, directed))
    fresh = _are_fresh(keys)
    edge_of_row = np.empty(len(keys), np.int32)
    edge_of_row[order] = np.cumsum(fresh, dtype=np.int32) - 1
    del order
    keys = keys[fresh]
    return Graph(n_nodes, *_unpack(keys), directed), edge_of_row


def add_up(edge_of_row: Indices, values: Floats, n_edges: int) -> Floats:
    return np.bincount(edge_of_row, values, n_edges).astype(np.float64, copy=False)


def _check_size(n_nodes: int, n_rows: int) -> None:
    if max(n_nodes, 2 * n_rows) >= 2**32 - 1:
        raise InputError("A network can have at most 2^32 - 2 nodes and 2^31 - 1 edges.")


def _pack(sources: Indices, targets: Indices, directed: bool) -> Indices:
    """Both ends in one word, so that edges sort as numbers."""
    keys = (sources if directed else np.minimum(sources, targets)).astype(np.uint64)
    keys <<= np.uint64(32)
    keys |= (targets if directed else np.maximum(sources, targets)).astype(np.uint32)
    return keys


def _unpack(keys: Indices) -> tuple[Indices, Indices]:
    return (keys >> np.uint64(32)).astype(np.uint32), keys.astype(np.uint32)


def _distinct(ordered: Indices) -> Indices:
    return ordered[_are_fresh(ordered)]


def _are_fresh(ordered: Indices) -> Flags:
    fresh = np.ones(len(ordered), dtype=bool)
    fresh[1:] = ordered[1:] != ordered[:-1]
    return fresh


@kernel
def _number_arcs(offsets: Indices, heads: Indices, reverse: Indices, edges: Indices) -> None:
    edge = 0
    for node in range(len(offsets) - 1):
        for arc in range(offsets[node], offsets[node + 1]):
            if heads[arc] > node:
                edges[arc] = edges[reverse[arc]] = edge
                edge += 1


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
