import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain import COVID, Case, arcs_of, coin, nonbacktracking_matrix, radius
from scipy import stats
from scipy.optimize import brentq

import epicavity as ec

pytestmark = pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")
REGULAR = ec.generate.regular(200, 10, rng=1)


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (nx.empty_graph(3), 0),
        (nx.disjoint_union(nx.balanced_tree(3, 3), nx.path_graph(4)), 0),
        (nx.cycle_graph(7), 1),
        (nx.cycle_graph(3000), 1),
        (nx.complete_bipartite_graph(3, 4), math.sqrt(6)),
        (nx.random_regular_graph(7, 50, seed=1), 6),
        (nx.disjoint_union(nx.complete_graph(5), nx.complete_graph(5)), 3),
        (nx.cycle_graph(5, nx.DiGraph), 1),
    ],
)
def test_known_eigenvalues(graph, expected):
    assert ec.threshold(graph).eigenvalue == pytest.approx(expected, abs=1e-9)


def ragged_graph(seed):
    """Several components, with long tails and chains."""
    random = np.random.default_rng(seed)
    parts = []
    for _ in range(random.integers(1, 4)):
        size = int(random.integers(2, 10))
        part = nx.gnm_random_graph(size, int(random.integers(1, 2 * size)), seed=seed)
        tail = [0, *range(size, size + int(random.integers(0, 25)))]
        nx.add_path(part, [*tail, 1] if random.random() < 0.4 else tail)
        parts.append(part)
    return nx.disjoint_union_all(parts)


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_a_dense_solver_agrees(seed, weighted, directed):
    case = Case(ragged_graph(seed), 1, seed, weighted=weighted, directed=directed)
    weights = {arc: case.graph.edges[arc]["w"] for arc in case.arcs}
    expected = radius(nonbacktracking_matrix(weights))
    assert ec.threshold(case.net).eigenvalue == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("variant", [{}, {"weighted": True}, {"directed": True, "unequal": "arc"}])
def test_number_growth_and_centrality_are_those_of_the_jacobian(variant):
    case = Case(nx.lollipop_graph(5, 3), 2, seed=2, **variant)
    found = ec.threshold(case.net, case.disease)
    values, vectors = np.linalg.eig(nonbacktracking_matrix(case.transmissibilities()))
    assert found.reproduction_number == pytest.approx(values.real.max(), rel=1e-8)
    sums = np.bincount([j for _, j in case.arcs], abs(vectors[:, values.real.argmax()]), 8)
    assert found.nodes["centrality"].to_numpy() == pytest.approx(
        sums / np.linalg.norm(sums), abs=1e-7
    )

    follows = nonbacktracking_matrix(dict.fromkeys(case.arcs, 1))
    alpha, beta = (np.array([each[arc] for arc in case.arcs]) for each in case.chances)
    nu, mu = (np.array([each[i] for i, _ in case.arcs]) for each in case.exits)
    jacobian = np.block(
        [
            [np.diag((1 - alpha) * (1 - nu)) + follows * alpha, follows * beta],
            [np.diag((1 - alpha) * nu), np.diag((1 - beta) * (1 - mu))],
        ]
    )
    assert found.growth_factor == pytest.approx(radius(jacobian), rel=1e-8)


@pytest.mark.parametrize("beta", [0, 0.004, 0.05])
def test_equations_33_to_41_on_a_regular_network(beta):
    alpha, nu, mu = beta / 2, 0.2, 0.125
    found = ec.threshold(REGULAR, replace(COVID, transmission=beta, presymptomatic=alpha))

    def largest(exposed, infectious, coupling):
        return (exposed + infectious + math.sqrt((exposed - infectious) ** 2 + 4 * coupling)) / 2

    eq_33 = largest(
        (1 - alpha) * (1 - nu) + 9 * alpha, (1 - beta) * (1 - mu), (1 - alpha) * nu * beta * 9
    )
    eq_36 = largest(1 - nu + 10 * alpha, 1 - mu, nu * beta * 10)
    assert found.growth_factor == pytest.approx(eq_33, rel=1e-9)
    assert found.doubling_time == pytest.approx(1 / math.log2(eq_33) if eq_33 > 1 else math.inf)
    assert found.comparison.mean_field_growth_rate == pytest.approx(math.log(eq_36), rel=1e-8)
    assert found.comparison.classical_r0 == pytest.approx(10 * (alpha / nu + beta / mu))
    assert found.critical_transmission == pytest.approx(
        0.01152879 if beta else mu / (8 + mu), abs=1e-8
    )
    assert found.critical_presymptomatic == pytest.approx(nu / (8 + nu))
    assert found.isolation_suffices == (alpha <= nu / (8 + nu))
    b, a = found.boundary.to_numpy().T
    assert (b.max(), a.max()) == pytest.approx((mu / (8 + mu), nu / (8 + nu)))
    below = b * (1 - mu) * (1 - nu) + b * 9 * (mu + nu - 1) - mu * (8 + nu)
    assert a == pytest.approx(nu * (b * (8 + mu) - mu) / below, abs=1e-10)


def test_continuous_time_and_sis_in_closed_form():
    markov = ec.threshold(REGULAR, ec.ContinuousSIR(rate=0.3, period=stats.expon(scale=2)))
    assert markov.growth_rate == pytest.approx(8 * 0.3 - 0.5)
    assert markov.critical_transmission == pytest.approx(0.5 / 8)
    for disease, growth in (
        (ec.SIS(transmission=0.02, infectious_period=2), math.log(0.7)),
        (ec.ContinuousSIS(rate=0.2, infectious_period=2), 1.5),
    ):
        found = ec.threshold(REGULAR, disease)
        assert (found.method, found.eigenvalue) == ("mean-field", pytest.approx(9))
        assert (found.growth_rate, found.critical_transmission) == pytest.approx((growth, 0.05))


def test_immune_nodes_are_as_if_absent():
    club = nx.karate_club_graph()
    without = ec.threshold(club.subgraph(range(1, 33)), COVID).reproduction_number
    assert ec.threshold(club, COVID, immune=[0, 33]).reproduction_number == pytest.approx(without)


def test_a_long_path_and_a_large_hub():
    ring = np.arange(1, 100_001)
    path = np.column_stack([ring[:-1], ring[1:]])
    assert ec.threshold(ec.Network.from_edges(path)).eigenvalue == 0
    wheel = np.vstack([path, [[100_000, 1]], np.column_stack([0 * ring, ring])])
    # By symmetry there are three kinds of arc: along the rim, inward and outward.
    quotient = np.array([[1, 0, 1], [2, 0, 0], [0, 99_999, 0]])
    assert ec.threshold(ec.Network.from_edges(wheel)).eigenvalue == pytest.approx(radius(quotient))


def test_a_grid_against_the_ihara_determinant():
    grid = nx.grid_2d_graph(25, 25)
    adjacency = nx.to_numpy_array(grid)
    excess = np.diag(adjacency.sum(axis=1) - 1)
    root = brentq(
        lambda x: np.linalg.eigvalsh(x * x * np.eye(625) - x * adjacency + excess)[0], 2, 3
    )
    assert ec.threshold(grid).eigenvalue == pytest.approx(root, rel=1e-9)


def test_eigenvector_centrality_is_that_of_networkx():
    graph = nx.les_miserables_graph()
    found = ec.threshold(graph).comparison.nodes["eigenvector"].to_dict()
    assert found == pytest.approx(nx.eigenvector_centrality_numpy(graph), abs=1e-7)


def test_a_planted_clique_is_reported_as_localised():
    net = ec.generate.poisson(2000, 6, rng=1)
    assert not ec.threshold(net).localised
    with pytest.warns(ec.AccuracyWarning, match="localised"):
        assert ec.threshold(ec.generate.plant_clique(net, 20, rng=1)).participation < 30


@pytest.mark.parametrize("variant", [{}, {"weighted": True, "unequal": "node"}, {"unequal": "arc"}])
def test_calibration_reaches_the_number(variant):
    case = Case(nx.karate_club_graph(), 2, seed=1, **variant)
    calibrated = ec.calibrate(case.net, case.disease, r0=1.7)
    assert ec.threshold(case.net, calibrated).reproduction_number == pytest.approx(1.7, rel=1e-8)


def test_what_no_transmission_can_reach():
    with pytest.raises(ec.InputError, match="the most is 9"):
        ec.calibrate(REGULAR, COVID, r0=9.5)
    tree = nx.path_graph(4)
    with pytest.raises(ec.InputError, match="no loop"):
        ec.calibrate(tree, COVID, r0=1)
    found = ec.threshold(tree, coin(0.5))
    assert (found.critical_transmission, found.spreads) == (math.inf, False)
    assert found.to_dict()["critical_transmission"] is None
    assert len(arcs_of(tree)) / 4 * 0.5 == found.comparison.classical_r0
