"""Slow, plain versions of the algorithms, and small random cases. None uses the package's code."""

import itertools
import math
from collections import defaultdict

import networkx as nx
import numpy as np

import epicavity as ec

COVID = ec.SEIR(transmission=0.05, presymptomatic=0.025, incubation=5, infectious_period=8)


def coin(transmissibility):
    return ec.SIR(transmission=transmissibility, infectious_period=1)


def arcs_of(graph):
    pairs = list(graph.edges)
    return pairs if graph.is_directed() else [*pairs, *((j, i) for i, j in pairs)]


class Case:
    """A network with a staged disease whose every parameter may differ by node or by arc."""

    def __init__(self, graph, n_stages, seed, *, weighted=False, directed=False, unequal=None):
        random = np.random.default_rng(seed)
        if directed:
            graph = graph.to_directed()
            graph.remove_edges_from([arc for arc in list(graph.edges) if random.random() < 0.25])
        else:
            graph = graph.copy()
        for _, _, data in graph.edges(data=True):
            data["w"] = random.uniform(0.3, 3) if weighted else 1.0
        self.graph, self.nodes, self.arcs = graph, list(graph), arcs_of(graph)
        self.net = ec.Network.from_networkx(graph, weight="w" if weighted else None)

        stages, self.chances, self.exits = [], [], []
        for stage in range(n_stages):
            chance, duration = random.uniform(0.1, 0.5), random.uniform(1, 4)
            by_arc, by_node = dict.fromkeys(self.arcs, chance), dict.fromkeys(graph, duration)
            if unequal:
                duration = by_node = {node: random.uniform(1, 4) for node in graph}
            if unequal == "node":
                chance = {node: random.uniform(0.1, 0.6) for node in graph}
                by_arc = {arc: chance[arc[0]] for arc in self.arcs}
            elif unequal == "arc":
                chance = by_arc = {arc: random.uniform(0.1, 0.6) for arc in self.arcs}
            stages.append((f"stage{stage}", chance, duration))
            self.chances.append({a: 1 - (1 - p) ** graph.edges[a]["w"] for a, p in by_arc.items()})
            self.exits.append({node: 1 / mean for node, mean in by_node.items()})
        self.disease = ec.Stages(stages)

    def escape(self, node, targets):
        """The chance that an infection of `node` reaches none of `targets`."""
        total = 1.0
        for chances, exits in zip(self.chances, self.exits, strict=True):
            spared = math.prod(1 - chances[node, target] for target in targets)
            total *= exits[node] * spared / (1 - (1 - exits[node]) * spared)
        return total

    def transmissibilities(self):
        return {(i, j): 1 - self.escape(i, [j]) for i, j in self.arcs}


def markov_chain(case, initial, steps, immune=(), schedule=None):
    """Marginals as (steps + 1, nodes, states), from the probability of every joint state."""
    nodes, last = case.nodes, len(case.exits) + 1

    def spread(joint, options):
        following = defaultdict(float)
        for state, weight in joint.items():
            choices = [[o for o in options(state, i, node) if o[1]] for i, node in enumerate(nodes)]
            for outcome in itertools.product(*choices):
                following[tuple(s for s, _ in outcome)] += weight * math.prod(p for _, p in outcome)
        return following

    def moves(state, place, node):
        if state[place] == last or node in immune:
            return [(state[place], 1)]
        if state[place]:
            leaves = case.exits[state[place] - 1][node]
            return [(state[place], 1 - leaves), (state[place] + 1, leaves)]
        spared = math.prod(
            1 - factor * case.chances[stage - 1].get((other, node), 0)
            for other, stage in zip(nodes, state, strict=True)
            if 0 < stage < last
        )
        return [(0, spared), (1, 1 - spared)]

    joint = spread({(): 1}, lambda _, __, n: [(0, 1 - initial.get(n, 0)), (1, initial.get(n, 0))])
    marginals, factor = np.zeros((steps + 1, len(nodes), last + 1)), 1
    for step in range(steps + 1):
        for state, weight in joint.items():
            marginals[step, range(len(nodes)), state] += weight
        factor = (schedule or {}).get(step, factor)
        joint = spread(joint, moves)
    marginals[:, [nodes.index(node) for node in immune]] = 0
    return marginals


def nonbacktracking_matrix(weights):
    """Dense, from a weight for each arc. Entry (b, a) is that of b if b can follow a."""
    return np.array(
        [[w * (a[1] == b[0] and a[0] != b[1]) for a in weights] for b, w in weights.items()], float
    ).reshape(len(weights), len(weights))


def radius(matrix):
    """By strongly connected block, since a dense solver is inexact on nilpotent parts."""
    blocks = map(list, nx.strongly_connected_components(nx.DiGraph(matrix)))
    return max((abs(np.linalg.eigvals(matrix[np.ix_(b, b)])).max() for b in blocks), default=0.0)


def subsets(items):
    return itertools.chain.from_iterable(
        itertools.combinations(items, size) for size in range(len(items) + 1)
    )


def risk_by_subsets(case, sweeps=400):
    """Rogers' Eqs. 4 and 6 as sums over the neighbours that would have a major outbreak."""
    onward = {node: [j for i, j in case.arcs if i == node] for node in case.nodes}
    escapes = {(i, s): case.escape(i, s) for i in case.nodes for s in subsets(onward[i])}

    def risk(node, absent, cavity):
        others = [other for other in onward[node] if other != absent]
        return sum(
            (1 - escapes[node, some])
            * math.prod(cavity[node, o] if o in some else 1 - cavity[node, o] for o in others)
            for some in subsets(others)
        )

    cavity = dict.fromkeys(case.arcs, 1.0)
    for _ in range(sweeps):
        cavity = {(i, j): risk(j, i, cavity) for i, j in case.arcs}
    return [risk(node, None, cavity) for node in case.nodes]


def within_errors(estimate, truth, error, allowed=4.5):
    """Whether every estimate is within `allowed` standard errors."""
    return bool(np.all(np.abs(np.asarray(estimate) - truth) <= allowed * np.asarray(error) + 1e-9))


def share_error(truth, runs):
    """The standard error of a share, with room for the skew of rare events."""
    return np.sqrt(np.clip(truth * (1 - truth), 0, None) / runs) + (truth > 0) / runs


def contacts_of(net, column=None):
    """The edges as a set or, with a column, a dict of its values."""
    table, pair = net.edges, tuple if net.directed else frozenset
    pairs = [pair(ends) for ends in zip(table["source"], table["target"], strict=True)]
    return set(pairs) if column is None else dict(zip(pairs, table[column], strict=True))
