import networkx as nx
import numpy as np
import pytest
from plain import COVID, Case, coin, markov_chain

import epicavity as ec


@pytest.mark.parametrize(
    ("size", "expected"), [(1, [0.1]), (2, [0.145, 0.145]), (3, [0.16525, 0.18775, 0.16525])]
)
def test_short_paths(size, expected):
    found = ec.final_size(nx.path_graph(size), coin(0.5), initial=0.1)
    assert found.nodes["infected"].tolist() == pytest.approx(expected, abs=1e-14)


def test_a_tree_equals_the_end_of_its_markov_chain():
    case = Case(nx.star_graph(3), 1, seed=5, unequal="arc", weighted=True, directed=True)
    initial = {0: 0.2, 1: 1.0}
    found = ec.final_size(case.net, case.disease, initial=initial, immune=[3]).nodes["infected"]
    exact = markov_chain(case, initial, 200, immune=[3])[-1, :, -1]
    assert found.to_numpy() == pytest.approx(exact, abs=1e-12)


def test_a_component_without_an_index_case_stays_healthy():
    two = nx.disjoint_union(nx.complete_graph(6), nx.complete_graph(6))
    infected = ec.final_size(two, coin(0.9), initial=[0]).nodes["infected"]
    assert (infected[:6] > 0.99).all()
    assert (infected[6:] == 0).all()


def test_rare_index_cases_give_the_vulnerability(karate):
    rare = ec.final_size(karate, COVID, initial=1e-12).nodes["infected"]
    vulnerability = ec.risk(karate, COVID).nodes["vulnerability"]
    assert rare.to_numpy() == pytest.approx(vulnerability.to_numpy(), abs=1e-9)


def test_too_few_sweeps_fail_by_name(karate):
    with pytest.raises(ec.ConvergenceError, match=r"final size.*max_iter"):
        ec.final_size(karate, COVID, initial=0.01, max_iter=3)


@pytest.mark.parametrize("rate", [0.2, 0.25, 0.25025, 0.5])
def test_the_endemic_state_of_a_regular_network(rate):
    net, disease = (
        ec.generate.regular(60, 4, rng=1),
        ec.ContinuousSIS(rate=rate, infectious_period=1),
    )
    expected = max(0, 1 - 1 / (4 * rate))
    assert ec.endemic(net, disease).nodes["infected"].to_numpy() == pytest.approx(
        expected, rel=1e-6
    )


def test_the_endemic_state_follows_direction():
    net = ec.Network.from_edges([("a", "b")], directed=True)
    disease = ec.ContinuousSIS(rate=2, infectious_period=1, spontaneous={"a": 1, "b": 0})
    assert ec.endemic(net, disease).nodes["infected"].tolist() == pytest.approx([0.5, 0.5])
    assert np.isclose(ec.endemic(net, disease, immune=["a"]).size, 0)


def test_each_question_refuses_the_wrong_kind_of_disease(karate):
    with pytest.raises(ec.InputError, match="endemic"):
        ec.final_size(karate, ec.SIS(transmission=0.1, infectious_period=2), initial=0.1)
    with pytest.raises(ec.InputError, match="final_size"):
        ec.endemic(karate, COVID)
