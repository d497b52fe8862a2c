import networkx as nx
import numpy as np
import pytest
from plain import COVID, Case, coin, markov_chain

import epicavity as ec

TREE = nx.Graph([(0, 1), (1, 2), (1, 3), (3, 4)])
VARIANTS = [
    {},
    {"weighted": True},
    {"directed": True},
    {"unequal": "node"},
    {"unequal": "arc", "weighted": True, "directed": True},
]


def history(found, case):
    table = found.history.drop(columns="immune", errors="ignore")
    return table.to_numpy().reshape(-1, len(case.nodes), table.shape[1])


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("n_stages", [1, 2, 3])
def test_a_tree_equals_its_markov_chain(n_stages, variant):
    case, initial = Case(TREE, n_stages, seed=n_stages, **variant), {0: 1.0, 2: 0.1, 4: 0.3}
    found = ec.forecast(case.net, case.disease, initial=initial, steps=6, history=True)
    assert history(found, case) == pytest.approx(markov_chain(case, initial, 6), abs=1e-12)


def test_immunity_and_a_schedule_are_exact_on_a_tree():
    case, initial = Case(TREE, 2, seed=7, unequal="arc"), {0: 0.8, 3: 0.2}
    options = {"immune": [2], "schedule": {2: 0.25, 4: 0, 5: 1.5}}
    found = ec.forecast(case.net, case.disease, initial=initial, steps=7, history=True, **options)
    assert history(found, case) == pytest.approx(
        markov_chain(case, initial, 7, **options), abs=1e-12
    )
    assert found.curve.sum(axis=1).to_numpy() == pytest.approx(5)


def test_loops_give_an_upper_bound_and_mean_field_a_higher_one():
    case = Case(nx.complete_graph(4), 2, seed=1)
    exact = markov_chain(case, {0: 1}, 8)[-1, 1:, 0]
    messages, mean_field = (
        ec.forecast(case.net, case.disease, initial=[0], steps=8, method=method).nodes[
            "susceptible"
        ][1:]
        for method in ("message-passing", "mean-field")
    )
    assert (mean_field < messages).all()
    assert (messages < exact).all()


def test_mean_field_is_equation_7():
    case = Case(nx.cycle_graph(5), 2, seed=3, unequal="arc", directed=True)
    state = np.array([[0.8, 0.2, 0, 0]] * 5)
    for _ in range(6):
        spared = np.ones(5)
        for i, j in case.arcs:
            spared[j] *= 1 - sum(case.chances[s][i, j] * state[i, s + 1] for s in (0, 1))
        rates = [1 - spared, *([exits[node] for node in range(5)] for exits in case.exits)]
        flows = state[:, :3] * np.transpose(rates)
        state[:, :3] -= flows
        state[:, 1:] += flows
    found = ec.forecast(case.net, case.disease, initial=0.2, steps=6, method="mean-field")
    assert found.nodes.to_numpy() == pytest.approx(state, abs=1e-13)


@pytest.mark.parametrize(
    ("weights", "transmission", "expected"), [(None, 0.2, 0.488), ([1, 2, 3], 0.1, 0.468559)]
)
def test_three_infected_neighbours(weights, transmission, expected):
    star = ec.Network.from_edges([("hub", leaf) for leaf in "abc"], weights=weights)
    disease = ec.SIR(transmission=transmission, infectious_period=5)
    found = ec.forecast(star, disease, initial=list("abc"), steps=1)
    assert found.nodes.loc["hub", "infectious"] == pytest.approx(expected, abs=1e-12)


def test_a_lone_exposed_node_in_an_edgeless_network():
    disease = ec.SEIR(transmission=0.5, incubation=4, infectious_period=2)
    curve = ec.forecast(nx.empty_graph(3), disease, initial=[0], steps=9).curve
    assert curve["exposed"].to_numpy() == pytest.approx(0.75 ** np.arange(10))
    assert (curve["susceptible"] == 2).all()


def test_certain_transmission_moves_one_ring_a_step(karate):
    curve = ec.forecast(karate, coin(1), initial=[0], steps=5).curve
    distances = list(nx.shortest_path_length(nx.karate_club_graph(), 0).values())
    assert curve["infectious"].to_numpy() == pytest.approx(np.bincount(distances, minlength=6))


def test_a_hub_of_degree_100_000_does_not_underflow():
    star = ec.Network.from_edges(np.column_stack([np.zeros(100_000, int), np.arange(1, 100_001)]))
    nodes = ec.forecast(star, coin(0.5), initial=0.1, steps=4).nodes
    assert nodes["recovered"].iloc[[0, 1, -1]].tolist() == pytest.approx([1, 0.55, 0.55])


def test_the_order_of_rows_and_ends_changes_nothing():
    pairs = [(f"p{i}", f"p{j}") for i, j in nx.karate_club_graph().edges]
    shuffled = [
        pairs[row][:: 1 - 2 * (row % 2)] for row in np.random.default_rng(1).permutation(78)
    ]
    one, other = (ec.Network.from_edges(rows) for rows in (pairs, shuffled))
    for ask in (
        lambda net: ec.forecast(net, COVID, initial=["p0"], steps=20),
        lambda net: ec.simulate(net, COVID, initial=["p0"], runs=50, rng=1),
    ):
        assert ask(one).to_dict() == ask(other).to_dict()


@pytest.mark.parametrize("weighted", [False, True])
def test_a_long_forecast_ends_at_the_final_size_on_any_threads(threads, weighted):
    edges = ec.generate.poisson(40_000, 6, rng=1).edges
    weights = np.random.default_rng(1).uniform(0.5, 2, len(edges)) if weighted else None
    net = ec.Network.from_edges(edges.to_numpy(), weights=weights)
    disease = ec.SEIR(transmission=0.2, presymptomatic=0.1, incubation=1.5, infectious_period=2)
    final = ec.final_size(net, disease, initial=0.01).nodes["infected"].to_numpy()
    for count in (1, 2):
        threads(count)
        recovered = ec.forecast(net, disease, initial=0.01, steps=120).nodes["recovered"]
        assert np.abs(recovered.to_numpy() - final).max() < 1e-9


def test_message_passing_is_nearer_to_simulation_than_mean_field():
    """Li & Saad, Fig. 2."""
    net = ec.generate.regular(100, 10, rng=2)
    disease = ec.SEIR(transmission=0.03, presymptomatic=0.015, incubation=5, infectious_period=8)
    truth = ec.simulate(net, disease, initial=[0], steps=30, runs=10_000, rng=1).curve
    messages, mean_field = (
        (ec.forecast(net, disease, initial=[0], steps=30, method=method).curve - truth).abs().mean()
        for method in ("message-passing", "mean-field")
    )
    assert (messages < 0.7 * mean_field).all()


def test_sis_settles_at_the_endemic_state(karate):
    disease = ec.SIS(transmission=0.2, infectious_period=2, spontaneous=0.01)
    found = ec.forecast(karate, disease, initial=[0], immune=[5], steps=300)
    settled = ec.endemic(karate, disease, immune=[5]).nodes["infected"]
    assert found.nodes["infectious"].to_numpy() == pytest.approx(settled.to_numpy(), abs=1e-9)
