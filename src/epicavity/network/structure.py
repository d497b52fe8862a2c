"""The shape of a network: components, the 2-core, clustering, degree correlation."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epicavity.network.gatherings import gathering_of_members, sizes_of
from epicavity.network.graph import Graph, add_up
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, expand
from epicavity.runtime.kernels import inline, kernel
from epicavity.runtime.threads import over_ranges, split, split_by_work

_WORK = 200_000_000  # arcs between two chances for Ctrl-C

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def adjacency(graph: Graph, values: Compact) -> "csr_array":
    """The sparse matrix with each arc's value at (tail, head). Zeros are left out."""
    from scipy.sparse import csr_array

    offsets, heads, _ = graph.arcs
    index = np.int32 if graph.n_arcs < 2**31 else np.int64
    parts = expand(values, graph.n_arcs), heads.astype(index), offsets.astype(index)
    matrix = csr_array(parts, shape=(graph.n_nodes, graph.n_nodes))
    matrix.eliminate_zeros()
    return matrix


def components(graph: Graph) -> Indices:
    """Label each node with the lowest node of its component. Direction is ignored."""
    labels = np.arange(graph.n_nodes, dtype=np.uint32)
    _join(graph.sources, graph.targets, labels)
    if (gatherings := graph.gatherings) is not None:
        firsts = np.repeat(gatherings.members[gatherings.offsets[:-1]], sizes_of(gatherings))
        _join(firsts, gatherings.members, labels)
    return labels


def largest_component(graph: Graph) -> Flags:
    """Mark the nodes of the largest component."""
    labels = components(graph)
    return labels == np.bincount(labels).argmax()


@inline
def find_root(parents: Indices, node: int) -> int:
    """The root of `node` in a union-find forest, halving the path on the way."""
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _join(sources: Indices, targets: Indices, parents: Indices) -> None:
    for edge in range(len(sources)):
        a, b = find_root(parents, sources[edge]), find_root(parents, targets[edge])
        parents[max(a, b)] = min(a, b)
    for node in range(len(parents)):
        parents[node] = parents[parents[node]]


def strengths(graph: Graph, factors: Compact) -> Floats:
    """The weights of each node's contacts, each times the other's factor, added up."""
    factors = expand(factors, graph.n_nodes)
    by_arc = graph.arc_weights * factors[graph.arcs.heads]
    totals = add_up(graph.tails, by_arc, graph.n_nodes)
    if (gatherings := graph.gatherings) is not None:
        gathering, own = gathering_of_members(gatherings), factors[gatherings.members]
        others = np.bincount(gathering, own)[gathering] - own
        weights = gatherings.table["weight"][gathering] * others
        totals += add_up(gatherings.members, weights, graph.n_nodes)
    return totals


def degrees_with_gatherings(graph: Graph) -> Indices:
    """Each node's number of neighbours, without listing the pairs of a gathering.

    People are taken in order of their largest gatherings, so that these are seldom counted again.
    """
    assert graph.gatherings is not None
    _, offsets, members, own_offsets, own = graph.gatherings
    counts = np.diff(own_offsets)
    person = np.repeat(np.arange(graph.n_nodes), counts)
    own = own[np.lexsort((own, -np.diff(offsets)[own], person))]
    largest = [
        np.where(counts > rank, own[np.minimum(own_offsets[:-1] + rank, len(own) - 1)], 0)
        for rank in (2, 1, 0)
    ]
    order, degrees = np.lexsort(largest), np.zeros(graph.n_nodes, np.int64)
    arrays = order, offsets, members, own_offsets, own, *graph.arcs[:2], degrees
    over_ranges(_count_neighbours, split(graph.n_nodes), *arrays)
    return degrees


@kernel
def _count_neighbours(
    start: int,
    stop: int,
    order: Indices,
    offsets: Indices,
    members: Indices,
    own_offsets: Indices,
    own: Indices,
    arc_offsets: Indices,
    heads: Indices,
    degrees: Indices,
) -> None:
    marks, marked = np.zeros(len(degrees), np.int32), 0
    last, last_end = 0, 0  # the part of `own` whose members are marked
    for node in order[start:stop]:
        first, end, same = own_offsets[node], own_offsets[node + 1], 0
        while same < min(end - first, last_end - last) and own[first + same] == own[last + same]:
            same += 1
        for gathering in own[last + same : last_end]:
            for member in members[offsets[gathering] : offsets[gathering + 1]]:
                marks[member] -= 1
                if marks[member] == 0:
                    marked -= 1
        for gathering in own[first + same : end]:
            for member in members[offsets[gathering] : offsets[gathering + 1]]:
                if marks[member] == 0:
                    marked += 1
                marks[member] += 1
        last, last_end = first, end
        degrees[node] = max(marked - 1, 0)
        for arc in range(arc_offsets[node], arc_offsets[node + 1]):
            if marks[heads[arc]] == 0:
                degrees[node] += 1


class Peeling(NamedTuple):
    """The network as a 2-core with trees hanging from it."""

    fringe: Indices  # the nodes outside the core, each before the one that it hangs from
    core: Indices


def peel(graph: Graph) -> Peeling:
    """Remove nodes with at most one neighbour until none is left."""
    left = graph.degrees.copy()
    fringe = np.empty(graph.n_nodes, np.uint32)
    size = _peel(graph.arcs.offsets, graph.arcs.heads, left, fringe)
    return Peeling(fringe[:size], np.flatnonzero(left > 1).astype(np.uint32))


@kernel
def _peel(offsets: Indices, heads: Indices, left: Indices, fringe: Indices) -> int:
    size = 0
    for node in range(len(left)):
        if left[node] <= 1:
            fringe[size] = node
            size += 1
    done = 0
    while done < size:
        node = fringe[done]
        done += 1
        for arc in range(offsets[node], offsets[node + 1]):
            left[heads[arc]] -= 1
            if left[heads[arc]] == 1:
                fringe[size] = heads[arc]
                size += 1
    return size


def clustering(graph: Graph) -> float:
    """The share of pairs of a node's neighbours that are neighbours too (transitivity)."""
    degrees = graph.degrees.astype(np.float64)
    wedges = float(degrees @ (degrees - 1)) / 2
    if wedges == 0:
        return 0.0
    offsets, heads, _ = graph.arcs
    # A node's work is at most the square of its degree, so a dense group needs many calls.
    work = np.append(0, np.cumsum(np.minimum(degrees**2, graph.n_arcs)))
    ranges = split_by_work(work.astype(np.int64), most=_WORK + 20 * graph.n_nodes)
    return 3 * sum(over_ranges(_triangles, ranges, offsets, heads, graph.degrees)) / wedges


@kernel
def _triangles(start: int, stop: int, offsets: Indices, heads: Indices, degrees: Indices) -> int:
    """Count each triangle from its highest-ranked corner, so that a hub's list is read once."""
    marked_by = np.full(len(degrees), -1, np.int64)
    found = 0
    for top in range(start, stop):
        for arc in range(offsets[top], offsets[top + 1]):
            other = heads[arc]
            if degrees[other] < degrees[top] or (degrees[other] == degrees[top] and other < top):
                for onward in range(offsets[other], offsets[other + 1]):
                    found += marked_by[heads[onward]] == top
                marked_by[other] = top
    return found


def degree_correlation(graph: Graph) -> float:
    """Pearson's correlation of the degrees at an edge's two ends (Li & Saad, Eq. H26)."""
    low, high = (graph.degrees[ends].astype(np.float64) for ends in graph.pairs)
    if low.size == 0:
        return math.nan
    mean = (low.mean() + high.mean()) / 2
    low -= mean
    high -= mean
    variance = (low @ low + high @ high) / 2
    return float(low @ high / variance) if variance > 0 else math.nan
