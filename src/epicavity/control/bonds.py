"""Outbreaks as bond percolation, which guides the searches for cuts and for apps.

A component loses its total loss × the chance that it holds an index case, so index cases need no
sampling, and an edge's effect is what joining its two ends would add. That is exact for a fixed
infectious period without direction, and a guide otherwise.
"""

import math
from dataclasses import dataclass

import numpy as np

from epicavity.control.interruption import interruptible, is_set
from epicavity.control.trials import Trial, by_edge
from epicavity.model.course import hazard
from epicavity.network.structure import find_root
from epicavity.runtime.arrays import Floats, Indices, expand
from epicavity.runtime.kernels import kernel, signed
from epicavity.runtime.streams import Stream, new_stream, start_stream, uniform

_WORK = 1e8  # for each start of a search, in nodes and edges of samples, at an effort of 1
_SUREST = 0.97  # an edge must be absent from some samples to show its effect


@dataclass(frozen=True, eq=False)
class Bonds:
    sources: Indices
    targets: Indices
    passing: Floats  # by edge
    loss: Floats
    exposure: Floats  # by node: -log of the chance of not being an index case

    @property
    def size(self) -> int:
        """The work of one sample."""
        return len(self.passing) + 3 * len(self.loss)

    def sample(self, cut: Floats, samples: int, seed: int) -> tuple[float, Floats]:
        """If each edge is `cut` with that chance: the mean loss, and what cutting each saves."""
        live, gains, stream = self.passing * (1 - cut), np.zeros(len(cut)), new_stream()
        start_stream(stream, seed, 0)
        given = stream, samples, self.sources, self.targets, live, self.loss, self.exposure, gains
        loss = interruptible(samples * self.size, _sample, *given)
        return loss / samples, gains * self.passing / (samples * (1 - live))

    def schedule(self, effort: float) -> tuple[int, int]:
        """The rounds of a search, and the samples in each."""
        total = min(_WORK, 1e5 * self.size) * effort / self.size
        rounds = int(np.clip(math.sqrt(total), 20, 200))
        return rounds, max(int(total / rounds), 2)


def bonds_of(trial: Trial) -> Bonds:
    course, graph = trial.course, trial.course.graph
    initial: Floats | float
    if course.recurrent:
        initial, passing = 1 / graph.n_nodes, -np.expm1(-course.contacts_made())
    else:
        initial, passing = trial.initial, course.transmissibility()
    initial = np.where(trial.immune, 0, initial)
    passing = by_edge(graph, passing) / (1 if graph.directed else 2)
    passing *= ~(trial.immune[graph.sources] | trial.immune[graph.targets])
    exposure = np.minimum(expand(hazard(initial, np.ones(1)), graph.n_nodes), 40.0)
    return Bonds(graph.sources, graph.targets, np.minimum(passing, _SUREST), trial.loss, exposure)


def communities(bonds: Bonds, resolution: float, seed: int) -> Indices:
    import networkx as nx

    graph, live = nx.empty_graph(len(bonds.loss)), bonds.passing > 0
    ends = bonds.sources[live].tolist(), bonds.targets[live].tolist()
    graph.add_weighted_edges_from(zip(*ends, np.sqrt(bonds.passing[live]).tolist(), strict=True))
    labels = np.arange(len(bonds.loss))
    if live.any():
        found = nx.community.louvain_communities(
            graph, resolution=resolution, seed=seed, threshold=1e-3
        )
        for label, members in enumerate(found):
            labels[list(members)] = label
    return labels


@kernel
def _sample(
    stream: Stream,
    samples: int,
    sources: Indices,
    targets: Indices,
    live: Floats,
    loss: Floats,
    exposure: Floats,
    gains: Floats,
    stop: Indices,
) -> float:
    n_nodes, total = len(loss), 0.0
    parents = np.empty(n_nodes, np.uint32)
    spared, reached = np.empty(n_nodes), np.empty(n_nodes)  # of each node's component
    for _ in range(samples):
        if is_set(stop):
            break
        for node in range(n_nodes):
            parents[node], spared[node], reached[node] = node, loss[node], exposure[node]
        for edge in range(len(live)):
            if uniform(stream) < live[edge]:
                a, b = find_root(parents, sources[edge]), find_root(parents, targets[edge])
                parents[max(a, b)] = min(a, b)
        for node in range(n_nodes):
            root = parents[node] = parents[parents[node]]
            if root != node:
                spared[root] += spared[node]
                reached[root] += reached[node]
        for node in range(n_nodes):
            root = signed(parents[node])
            if root == node:
                reached[node] = -math.expm1(-reached[node])
                total += spared[node] * reached[node]
                spared[node] *= 1 - reached[node]
            spared[node], reached[node] = spared[root], reached[root]
        for edge in range(len(live)):
            a, b = sources[edge], targets[edge]
            gain = spared[a] * reached[b] + spared[b] * reached[a]
            gains[edge] += gain if parents[a] != parents[b] else 0.0
    return total
