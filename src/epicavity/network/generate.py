"""Seeded random networks: the papers' ensembles, and a town. Ids are the integers from 0.

>>> regular(100, 10, rng=1)
Network(100 nodes, 500 edges, undirected)
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epicavity.network.graph import merge_rows
from epicavity.network.ids import as_index
from epicavity.network.network import Network, NetworkLike, as_network, graph_of, with_graph
from epicavity.network.towns import town
from epicavity.runtime import validate
from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import ConvergenceError, InputError
from epicavity.runtime.kernels import kernel
from epicavity.runtime.limits import require_memory
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.streams import Seed, generator

__all__ = [
    "barabasi_albert",
    "blocks",
    "plant_clique",
    "plant_hub",
    "poisson",
    "power_law",
    "regular",
    "town",
]


@shows_progress("Generating the network")
def poisson(n_nodes: int, mean_degree: float, *, rng: Seed = None) -> Network:
    """An Erdős–Rényi network: each pair is linked with probability mean_degree / (n_nodes - 1)."""
    n = validate.count("n_nodes", n_nodes, 1)
    chance = validate.number("mean_degree", mean_degree, 0, n - 1) / max(n - 1, 1)
    return _network(n, *_pairs_within(n, chance, generator(rng)))


@shows_progress("Generating the network")
def regular(n_nodes: int, degree: int, *, rng: Seed = None) -> Network:
    """A random network in which every node has `degree` neighbours.

    Stubs are paired at random; loops and repeats then swap ends with random other edges.
    """
    n, degree = validate.count("n_nodes", n_nodes, 1), validate.count("degree", degree)
    if degree >= n or n * degree % 2:
        raise InputError(
            f"No network has {n} nodes of degree {degree}: the degree must be below the number "
            "of nodes, and their product even."
        )
    _require_room(n * degree / 2)
    if 2 * degree < n:
        return _network(n, *_regular_pairs(n, degree, generator(rng)))
    # Repairs stall in a dense network, so draw the contacts that it lacks.
    linked = np.ones((n, n), dtype=bool)
    low, high = _regular_pairs(n, n - 1 - degree, generator(rng))
    linked[low, high] = False
    return _network(n, *np.nonzero(np.triu(linked, 1)))


@shows_progress("Generating the network")
def power_law(
    n_nodes: int,
    exponent: float,
    *,
    min_degree: int = 2,
    max_degree: int | None = None,
    rng: Seed = None,
) -> Network:
    """The configuration model with P(d) ∝ d^-exponent (Li & Saad, App. D 2b).

    `max_degree` defaults to √n_nodes, which keeps degrees uncorrelated. Loops and repeated edges
    are dropped, so a few nodes end below their drawn degree.
    """
    n, lowest = validate.count("n_nodes", n_nodes, 2), validate.count("min_degree", min_degree, 1)
    top = max(lowest, int(n**0.5)) if max_degree is None else max_degree
    if validate.count("max_degree", top, lowest) >= n:
        raise InputError(f"max_degree must be below n_nodes, {n}, not {top}.")
    random = generator(rng)
    support = np.arange(lowest, top + 1)
    odds = (support / lowest) ** -validate.number("exponent", exponent)
    _require_room(n * (support @ odds) / odds.sum() / 2)
    stubs = _shuffled_stubs(random.choice(support, n, p=odds / odds.sum()), random)
    return _network(n, stubs[:, 0], stubs[:, 1])


@shows_progress("Generating the network")
def barabasi_albert(n_nodes: int, links: int, *, rng: Seed = None) -> Network:
    """Growth from a clique: each new node links to `links` others, in proportion to degree."""
    links = validate.count("links", links, 1)
    n = validate.count("n_nodes", n_nodes, links + 1)
    _require_room(n * links)
    clique = np.column_stack(np.triu_indices(links + 1, 1)).ravel()
    ends = np.empty(clique.size + 2 * links * (n - links - 1), np.uint32)
    ends[: clique.size] = clique
    _attach(ends, clique.size, n, links, generator(rng))
    return _network(n, ends[::2], ends[1::2])


@shows_progress("Generating the network")
def blocks(sizes: Sequence[int], probabilities: ArrayLike, *, rng: Seed = None) -> Network:
    """The stochastic block model (Li & Saad, App. D 2a). The attribute `block` numbers the blocks.

    `probabilities[a][b]` is the chance of a link between a node of block a and one of block b.
    """
    counts = [validate.count("A block's size", size, 1) for size in sizes]
    chances = np.array(probabilities, dtype=np.float64)
    if not counts or chances.shape != (len(counts),) * 2 or not np.allclose(chances, chances.T):
        raise InputError("probabilities must be a symmetric matrix with a row for each block.")
    random = generator(rng)
    firsts = np.cumsum([0, *counts]).tolist()
    sources, targets = [], []
    for a, b in zip(*np.triu_indices(len(counts)), strict=True):
        chance = validate.probability("A link's probability", chances[a, b])
        if a == b:
            i, j = _pairs_within(counts[a], chance, random)
        else:
            i, j = np.divmod(_successes(counts[a] * counts[b], chance, random), counts[b])
        sources.append(i + firsts[a])
        targets.append(j + firsts[b])
    attributes = pd.DataFrame({"block": np.repeat(np.arange(len(counts)), counts)})
    return _network(firsts[-1], np.concatenate(sources), np.concatenate(targets), attributes)


@shows_progress("Generating the network")
def plant_hub(net: NetworkLike, degree: int, *, rng: Seed = None) -> Network:
    """Add a node linked to `degree` random others (Li & Saad, App. D 2c). It comes last."""
    net = as_network(net)
    spokes = _choose(net, "degree", degree, rng)
    graph, hub = graph_of(net), np.full(len(spokes), net.n_nodes)
    name = next(name for name in range(net.n_nodes, 2 * net.n_nodes + 1) if name not in net.ids)
    ids = net.ids.append(as_index([name]))
    ends = np.append(graph.sources, spokes), np.append(graph.targets, hub)
    return Network(ids, merge_rows(len(ids), *ends), net.attributes.reindex(ids))


@shows_progress("Generating the network")
def plant_clique(net: NetworkLike, size: int, *, rng: Seed = None) -> Network:
    """Link every pair among `size` random nodes (Li & Saad, App. D 2c)."""
    net = as_network(net)
    members = _choose(net, "size", size, rng)
    _require_room(size * size / 2)
    graph, (i, j) = graph_of(net), np.triu_indices(len(members), 1)
    ends = np.append(graph.sources, members[i]), np.append(graph.targets, members[j])
    return with_graph(net, merge_rows(net.n_nodes, *ends))


def _choose(net: Network, name: str, size: int, rng: Seed) -> Indices:
    if net.directed or net.weighted:
        raise InputError("A hub or a clique needs an undirected network without weights.")
    if validate.count(name, size) > net.n_nodes:
        raise InputError(f"{name} is {size}, but the network has {net.n_nodes} nodes.")
    return generator(rng).choice(net.n_nodes, int(size), replace=False)


def _network(
    n: int, sources: Indices, targets: Indices, attributes: pd.DataFrame | None = None
) -> Network:
    require_memory(40 * n, f"A network of {n:,} nodes", "Ask for fewer")
    return Network(pd.RangeIndex(n), merge_rows(n, sources, targets), attributes)


def _require_room(n_edges: float) -> None:
    require_memory(50 * n_edges, f"A network of {n_edges:,.0f} edges", "Ask for fewer")


def _successes(trials: int, chance: float, random: np.random.Generator) -> Indices:
    """Which of `trials` succeed, at a cost that follows the successes."""
    _require_room(trials * chance)
    if chance > 0.05:
        return np.flatnonzero(random.random(trials) < chance)
    found, last = [np.empty(0, np.int64)], -1
    while chance > 0 and last < trials:
        expected = (trials - last) * chance
        gaps = random.geometric(chance, int(expected + 4 * expected**0.5) + 1)
        found.append(last + np.cumsum(np.minimum(gaps, trials + 1)))
        last = int(found[-1][-1])
    places = np.concatenate(found)
    return places[: np.searchsorted(places, trials)]


def _pairs_within(n: int, chance: float, random: np.random.Generator) -> tuple[Indices, Indices]:
    places = _successes(n * (n - 1) // 2, chance, random)
    nodes = np.arange(n)
    row_starts = nodes * (nodes - 1) // 2
    high = np.repeat(nodes, np.diff(np.searchsorted(places, row_starts), append=len(places)))
    return places - row_starts[high], high


def _shuffled_stubs(degrees: Indices, random: np.random.Generator) -> Indices:
    stubs = np.repeat(np.arange(len(degrees), dtype=np.uint32), degrees)
    random.shuffle(stubs)
    return stubs[: len(stubs) // 2 * 2].reshape(-1, 2)


def _regular_pairs(n: int, degree: int, random: np.random.Generator) -> tuple[Indices, Indices]:
    stubs = _shuffled_stubs(np.full(n, degree), random)
    for _ in range(100_000):
        low, high = np.minimum(*stubs.T).astype(np.int64), np.maximum(*stubs.T)
        faulty = np.flatnonzero((low == high) | pd.Index(low * n + high).duplicated())
        if faulty.size == 0:
            return low, high
        redrawn = np.union1d(faulty, random.integers(len(stubs), size=1 + faulty.size // 4))
        stubs[redrawn] = random.permutation(stubs[redrawn].ravel()).reshape(-1, 2)
    raise ConvergenceError(f"No {degree}-regular network of {n} nodes was found. Try another seed.")


@kernel
def _attach(ends: Indices, filled: int, n: int, links: int, random: np.random.Generator) -> None:
    """A node appears in `ends` once for each neighbour, so a uniform draw follows degree."""
    linked_to = np.zeros(n, np.int64)
    for node in range(links + 1, n):
        known = filled
        while filled < known + 2 * links:
            other = ends[int(random.random() * known)]
            if linked_to[other] != node:
                linked_to[other] = node
                ends[filled], ends[filled + 1] = node, other
                filled += 2
