"""The equations for diseases that branch, relapse and wane, on static networks and on logs."""

import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import plain_graphs as plain
import pytest
from plain import radius
from plain_graphs import BRANCHING, RELAPSING, TANGLED, WANING, GraphCase

import epicavity as ec

TREE, INITIAL = nx.Graph([(0, 1), (1, 2), (1, 3)]), {0: 0.9, 2: 0.3}
KITE = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 0), (1, 3), (3, 4), (4, 0), (4, 5)])
once = pytest.mark.parametrize(
    "states", [BRANCHING, RELAPSING, TANGLED], ids=["branching", "relapsing", "tangled"]
)
anywhere = pytest.mark.parametrize("cycle", [None, 3], ids=["static", "log"])


def assert_history(found, case, truth):
    truth = case.by_name(truth)
    assert found.history[truth.columns].to_numpy() == pytest.approx(truth.to_numpy(), abs=1e-12)
    curve = truth.groupby(truth.index // len(case.nodes)).sum()
    assert found.curve[truth.columns].to_numpy() == pytest.approx(curve.to_numpy(), abs=1e-12)
    last = truth.to_numpy()[-len(case.nodes) :]
    assert found.nodes[truth.columns].to_numpy() == pytest.approx(last, abs=1e-12)
    return curve


@once
@anywhere
@pytest.mark.parametrize("options", [{}, {"immune": [3], "schedule": {2: 0.3, 4: 0, 5: 1.5}}])
def test_on_a_tree_the_forecast_equals_the_markov_chain(states, cycle, options):
    case = GraphCase(TREE, states, cycle=cycle, weighted=bool(options), personal=bool(options))
    options = options | ({"start": 2} if cycle else {})
    found = ec.forecast(case.net, case.disease, initial=INITIAL, steps=9, history=True, **options)
    curve = assert_history(found, case, plain.markov_chain(case, INITIAL, 9, **options))
    over = ["susceptible", "hospital", "recovered", "dead", "cured"]
    assert found.peak == pytest.approx(curve.drop(columns=over, errors="ignore").sum(axis=1).max())
    assert found.size == pytest.approx(curve.drop(columns="susceptible").iloc[-1].sum())


@once
@anywhere
def test_the_final_size_is_where_the_markov_chain_ends(states, cycle):
    case = GraphCase(nx.path_graph(3), states, cycle=cycle)
    truth = 1 - plain.markov_chain(case, INITIAL, 250)[-1, :, 0]
    found = ec.final_size(case.net, case.disease, initial=INITIAL)
    assert found.nodes["infected"].to_numpy() == pytest.approx(truth, abs=1e-9)


@once
def test_many_blocks_of_nodes_end_at_the_final_size(states):
    case = GraphCase(nx.random_regular_graph(3, 1100, seed=1), states)
    found = ec.forecast(case.net, case.disease, initial=0.05, steps=600)
    final = ec.final_size(case.net, case.disease, initial=0.05).nodes["infected"]
    assert 1 - found.nodes["susceptible"].to_numpy() == pytest.approx(final.to_numpy(), abs=1e-8)
    assert found.curve.sum(axis=1).to_numpy() == pytest.approx(1100)


@anywhere
@pytest.mark.parametrize("states", [WANING, TANGLED], ids=["waning", "tangled"])
def test_mean_field_equals_a_plain_loop(states, cycle):
    case, options = GraphCase(KITE, states, cycle=cycle), {"immune": [4], "schedule": {5: 0.5}}
    method = None if states is WANING else "mean-field"
    found = ec.forecast(
        case.net, case.disease, initial=INITIAL, steps=30, history=True, method=method, **options
    )
    curve = assert_history(found, case, plain.mean_field(case, INITIAL, 30, **options))
    if states is WANING:
        assert found.size == pytest.approx(curve[["latent", "ill"]].iloc[-1].sum())
        with pytest.raises(ec.InputError, match="wanes, use mean-field"):
            ec.forecast(case.net, case.disease, initial=0.1, steps=3, method="message-passing")


@anywhere
def test_a_graph_that_is_sis_has_its_forecast(cycle):
    net, ill = GraphCase(KITE, WANING, cycle=cycle).net, {"transmission": 0.3}
    spelt = ec.NaturalHistory({"infectious": ec.State(3, to="susceptible", **ill)})
    ours, sis = (
        ec.forecast(net, disease, initial=INITIAL, steps=20)
        for disease in (spelt, ec.SIS(infectious_period=3, **ill))
    )
    pd.testing.assert_frame_equal(ours.curve, sis.curve)
    assert (ours.size, ours.peak) == (sis.size, sis.peak)


@anywhere
def test_a_graph_that_is_seir_has_its_results(cycle):
    net, period = GraphCase(KITE, WANING, cycle=cycle).net, ec.Duration(4, 2)
    seir = ec.SEIR(transmission=0.4, presymptomatic=0.2, incubation=2, infectious_period=period)
    spelt = ec.NaturalHistory(
        {
            "exposed": ec.State(2, transmission=0.2, to="infectious"),
            "infectious": ec.State(period, transmission=0.4, symptomatic=True, to="recovered"),
            "recovered": ec.State(),
        }
    )
    for ask in (
        lambda disease: ec.forecast(net, disease, initial=INITIAL, steps=9).curve,
        lambda disease: ec.final_size(net, disease, initial=INITIAL).nodes,
        lambda disease: ec.risk(net, disease).nodes,
    ):
        pd.testing.assert_frame_equal(ask(spelt), ask(seir), rtol=1e-12)
    ours, theirs = ec.threshold(net, spelt), ec.threshold(net, seir)
    for name in "growth_rate", "critical_transmission", "presymptomatic_reproduction_number":
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-12)


def secondary_cases(case):
    pairs = itertools.product(case.arcs, range(case.cycle))
    total = sum(plain.first_transmissions(case, *each).sum() for each in pairs)
    return total / case.cycle / len(case.nodes)


@pytest.mark.slow
@once
@anywhere
def test_the_threshold_is_that_of_the_next_generation_matrix(states, cycle):
    case = GraphCase(KITE, states, cycle=cycle)
    found = ec.threshold(case.net, case.disease)
    assert found.reproduction_number == pytest.approx(radius(plain.next_generation(case)), rel=1e-8)
    assert radius(plain.next_generation(case, found.growth_rate)) == pytest.approx(1, rel=1e-6)
    assert found.secondary_cases == pytest.approx(secondary_cases(case), rel=1e-9)
    for name, figure in ("r0", "reproduction_number"), ("secondary_cases",) * 2:
        calibrated = ec.calibrate(case.net, case.disease, **{name: 0.6})
        assert getattr(ec.threshold(case.net, calibrated), figure) == pytest.approx(0.6, rel=1e-8)


@once
@anywhere
def test_on_a_tree_cases_fade_as_the_slowest_arc_does(states, cycle):
    case, slowest = GraphCase(TREE, states, cycle=cycle), 0
    over = "susceptible", "hospital", "recovered", "dead", "cured"
    ill = [k for k, name in enumerate(case.names) if name not in over]
    for arc in case.arcs:
        lasting = np.eye(len(ill))
        for step in range(case.cycle):
            one_step = (1 - case.chance(arc, step))[:, None] * case.moves[arc[0]]
            lasting = lasting @ one_step[np.ix_(ill, ill)]
        slowest = max(slowest, radius(lasting))
    found = ec.threshold(case.net, case.disease)
    assert found.growth_rate == pytest.approx(math.log(slowest) / case.cycle, rel=1e-9)


@anywhere
def test_a_long_stay_after_recovery_does_not_slow_the_decay(cycle):
    faint = BRANCHING | {"ill": (0.03, *BRANCHING["ill"][1:]), "silent": (0.01, 2, 1, {"dead": 1})}
    case = GraphCase(KITE, faint, cycle=cycle)
    growth = ec.threshold(case.net, case.disease).growth_rate
    assert growth < math.log(1 - 1 / 9)
    assert radius(plain.next_generation(case, growth)) == pytest.approx(1, rel=1e-6)


def test_the_comparison_counts_every_visit_to_a_stage():
    case = GraphCase(nx.complete_graph(5), RELAPSING, weighted=False, personal=False)
    moves = case.moves[0, 1:3, 1:3]
    found = ec.threshold(case.net, case.disease).comparison
    assert found.classical_r0 == pytest.approx(4 * 0.3 * np.linalg.inv(np.eye(2) - moves)[0, 0])
    moves[0, 0] += 4 * 0.3
    assert found.mean_field_growth_rate == pytest.approx(math.log(radius(moves)))


@anywhere
def test_with_waning_one_infection_counts_once_for_each_contact(cycle):
    case = GraphCase(KITE, WANING, cycle=cycle)
    calibrated = ec.calibrate(case.net, case.disease, secondary_cases=secondary_cases(case))
    assert calibrated.states["ill"].transmission == pytest.approx(0.4, rel=1e-8)


@anywhere
@pytest.mark.parametrize("states", [BRANCHING, TANGLED], ids=["branching", "tangled"])
def test_isolation_cuts_off_all_that_follows_an_onset(states, cycle):
    """In the tangled disease, one state is reached both with and without an onset."""
    case = GraphCase(KITE, states, cycle=cycle)
    found = ec.threshold(case.net, case.disease)
    ill = np.array(case.names) == "ill"
    case.moves[:, ill] = 0
    for chances in case.chances.values():
        chances[ill] = 0
    truth = radius(plain.next_generation(case))
    assert found.presymptomatic_reproduction_number == pytest.approx(truth, rel=1e-8)
    assert found.isolation_suffices == (truth < 1)
    assert ec.threshold(case.net, GraphCase(KITE, RELAPSING).disease).isolation_suffices is None


def test_a_threshold_refuses_a_chain_that_is_too_long_for_the_log():
    ward = ec.read_network("example:ward", time_step="5min", repeat=True)
    fixed = ec.SIR(transmission=0.01, infectious_period=ec.Duration("5d", sd=0))
    with pytest.raises(ec.InputError, match="chain of 1,440 stages"):
        ec.threshold(ward, fixed)
