import networkx as nx
import numpy as np
import pytest
from plain import within_errors
from scipy import stats

import epicavity as ec
from epicavity.network import structure
from epicavity.network.network import graph_of

generate = ec.generate
BASE = generate.poisson(300, 4, rng=0)


@pytest.mark.parametrize(
    "build",
    [
        lambda rng: generate.poisson(300, 4, rng=rng),
        lambda rng: generate.regular(300, 4, rng=rng),
        lambda rng: generate.power_law(300, 2.5, rng=rng),
        lambda rng: generate.barabasi_albert(300, 2, rng=rng),
        lambda rng: generate.blocks([100, 200], [[0.1, 0.01], [0.01, 0.05]], rng=rng),
        lambda rng: generate.plant_hub(BASE, 50, rng=rng),
        lambda rng: generate.plant_clique(BASE, 10, rng=rng),
    ],
)
def test_a_seed_fixes_a_simple_network_whose_shape_networkx_confirms(build):
    net = build(1)
    assert net.edges.equals(build(1).edges)
    assert not net.edges.equals(build(2).edges)
    graph = nx.Graph(net.edges.to_numpy().tolist())
    assert (graph.number_of_edges(), nx.number_of_selfloops(graph)) == (net.n_edges, 0)
    assert structure.clustering(graph_of(net)) == pytest.approx(nx.transitivity(graph))
    largest = max(map(len, nx.connected_components(graph)))
    assert structure.largest_component(graph_of(net)).sum() == largest


@pytest.mark.parametrize(("size", "degree"), [(100, 3), (11, 10), (30, 26), (5, 0)])
def test_regular(size, degree):
    assert (generate.regular(size, degree, rng=1).degrees == degree).all()


def test_an_impossible_regular_network():
    with pytest.raises(ec.InputError, match="even"):
        generate.regular(5, 3)


def test_degrees_follow_their_laws():
    size = 100_000
    laws = {
        "poisson": (generate.poisson(size, 4, rng=1), stats.poisson(4).pmf),
        "growth": (
            generate.barabasi_albert(size, 2, rng=1),
            lambda k: 12 / (k * (k + 1) * (k + 2)),
        ),
    }
    degrees = np.arange(2, 10)
    for net, law in laws.values():
        assert within_errors(
            np.bincount(net.degrees)[degrees], size * law(degrees), np.sqrt(size * law(degrees))
        )
    counts = np.bincount(generate.power_law(size, 2.5, rng=1).degrees)
    assert counts[4] / counts[8] == pytest.approx(2**2.5, rel=0.1)


def test_blocks_have_their_densities():
    net = generate.blocks([400, 600], [[0.1, 0.01], [0.01, 0.02]], rng=1)
    block = net.attributes["block"].to_numpy()
    kinds = np.bincount(block[net.edges.to_numpy()].sum(axis=1))
    expected = np.array([400 * 399 / 2 * 0.1, 400 * 600 * 0.01, 600 * 599 / 2 * 0.02])
    assert within_errors(kinds, expected, np.sqrt(expected))


def test_planted_structures():
    assert generate.plant_hub(BASE, 50, rng=1).degrees[-1] == 50
    planted = nx.Graph(generate.plant_clique(BASE, 10, rng=1).edges.to_numpy().tolist())
    assert max(map(len, nx.find_cliques(planted))) == 10


def test_the_school_is_labelled_as_synthetic():
    assert "Synthetic" in ec.read_network("example:school").notes[0]
