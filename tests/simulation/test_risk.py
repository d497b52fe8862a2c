import math

import networkx as nx
import numpy as np
import pytest
from plain import arcs_of, coin, share_error, subsets, within_errors

import epicavity as ec


@pytest.mark.parametrize("major", [2, 4])
def test_every_transmission_graph_enumerated(major):
    graph = nx.Graph([(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5)])
    chances = dict(zip(arcs_of(graph), np.random.default_rng(1).uniform(0.2, 0.9, 12), strict=True))
    usable = [arc for arc in chances if 5 not in arc]
    risk, caught = np.zeros(6), np.zeros(6)
    for passing in subsets(usable):
        weight = math.prod(chances[a] if a in passing else 1 - chances[a] for a in usable)
        outcome = nx.DiGraph(passing)
        for source in outcome:
            reached = [source, *nx.descendants(outcome, source)]
            risk[source] += weight * (len(reached) >= major)
            caught[reached] += weight * (len(reached) >= major)

    found = ec.simulate_risk(graph, coin(chances), runs=50_000, major=major, immune=[5], rng=1)
    assert within_errors(found.nodes["risk"], risk, share_error(risk, 50_000))
    nodes = found.nodes
    assert within_errors(nodes["vulnerability"], caught / risk.sum(), nodes["vulnerability_error"])


def test_the_stated_errors_are_the_scatter_between_seeds(karate):
    repeats = [ec.simulate_risk(karate, coin(0.25), runs=200, rng=seed) for seed in range(200)]
    for name in ("risk", "vulnerability"):
        scatter = np.std([getattr(each, name) for each in repeats])
        stated = np.mean([getattr(each, f"{name}_error") for each in repeats])
        assert stated == pytest.approx(scatter, rel=0.2)
        scatter = np.std([each.nodes[name][9] for each in repeats])
        stated = np.mean([each.nodes[f"{name}_error"][9] for each in repeats])
        assert stated == pytest.approx(scatter, rel=0.2)


def test_no_major_outbreak_and_one_too_large(karate):
    found = ec.simulate_risk(karate, coin(0), runs=5, rng=1)
    assert (found.major, found.major_runs, found.risk, found.vulnerability) == (4, 0, 0, 0)
    with pytest.raises(ec.InputError, match="only 34"):
        ec.simulate_risk(karate, coin(0.5), runs=5, major=50)
