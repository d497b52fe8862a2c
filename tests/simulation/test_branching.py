"""The kernels for final sizes, risk and tracing against the engine, on random graphs of states."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulation.test_engine import N, contacts, disease_of, graph_of_states

import epicavity as ec
from epicavity.model.question import question_of
from epicavity.simulation import batches
from epicavity.simulation.choice import ENGINE, Kernel, kernel_for
from epicavity.simulation.infectiousness import infectiousness_of
from epicavity.simulation.words import chances_of

RUNS, ALLOWED = 6400, 4.5  # in standard errors, of some thousand figures
SEEDS = st.integers(0, 2**32)


def problem_of(seed, timed=None):
    """On a complete graph all arcs are alike, which the kernels treat apart."""
    random = np.random.default_rng(seed)
    net = contacts(random)[0]
    while timed is not None and net.timed != timed:
        net = contacts(random)[0]
    if not net.timed and random.integers(2):
        net = ec.Network.from_edges(nx.complete_graph(N).edges)
    return net, disease_of(graph_of_states(random, "branching"))


def by_engine(net, disease, seed, **start):
    return ec.simulate(
        net, disease, measures=[ec.Vaccination([])], runs=RUNS, curve=False, rng=seed + 1, **start
    )


def assert_same_shares(ours, theirs):
    both = (np.asarray(ours) + np.asarray(theirs)) / 2
    errors = np.sqrt(2 * both * (1 - both) / RUNS) + 1 / RUNS
    assert (np.abs(np.asarray(ours) - np.asarray(theirs)) <= ALLOWED * errors).all()


def assert_same_outbreaks(sizes, shares, engine):
    """The whole law of the size shows whether a case's arcs share one course."""
    assert_same_shares(shares, engine.nodes["infected"])
    assert_same_shares(*(np.bincount(x, minlength=N + 1) / RUNS for x in (sizes, engine.sizes)))


@pytest.mark.slow
@settings(max_examples=40)
@given(SEEDS, st.sampled_from(["fast.reach", "fast.reach_in_words", "fast.timed"]))
def test_each_kernel_for_final_sizes_equals_the_engine(seed, module):
    net, disease = problem_of(seed, timed=module == "fast.timed")
    start = {"initial": [0], "immune": [4]}
    if net.timed:
        start["schedule"] = {2: 0.5, 5: 1}
    question = question_of(net, disease, **start)
    if net.timed:
        options = {"curve": False, "totals": False, "whole": True, "apps": None}
        kernel = kernel_for(question, None, runs=RUNS, by_group=False, tree=False, **options)
        assert kernel.module != ENGINE
    else:
        build = infectiousness_of if module == "fast.reach" else chances_of
        kernel = Kernel(module, build(question.course))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "kernel_for", lambda *_, **__: kernel)
        found = batches.run_batches(question, runs=RUNS, seed=seed, clock=None, curve=False)
    assert_same_outbreaks(found.sizes, found.counts / RUNS, by_engine(net, disease, seed, **start))


@pytest.mark.slow
@settings(max_examples=15)
@given(SEEDS)
def test_risk_is_the_share_of_the_engines_outbreaks_that_are_major(seed):
    net, disease = problem_of(seed)
    risk = ec.simulate_risk(net, disease, runs=RUNS, major=4, rng=seed).nodes["risk"]
    for node in 0, 3:
        sizes = by_engine(net, disease, seed, initial=[node]).sizes
        assert_same_shares(risk[node], np.mean(sizes >= 4))


@settings(max_examples=15)
@given(SEEDS)
def test_tracing_that_nobody_takes_up_equals_the_engine(seed):
    net, disease = problem_of(seed)
    found = ec.simulate_tracing(net, disease, adoption=0, initial=[0], runs=RUNS, rng=seed)
    engine = by_engine(net, disease, seed, initial=[0])
    assert_same_outbreaks(found.sizes, found.nodes["infected"], engine)


def all_or_none(share):
    """That share of cases infect all their contacts, and the rest infect none."""
    return ec.NaturalHistory(
        {
            "latent": ec.State(1, to={"ill": share, "well": None}),
            "ill": ec.State(1, transmission=1, to="well"),
            "well": ec.State(),
        }
    )


@pytest.mark.slow
def test_the_largest_cluster_follows_each_cases_course():
    """On a square lattice 55% is below the threshold for sites, and above that for bonds."""
    lattice = nx.convert_node_labels_to_integers(nx.grid_2d_graph(80, 80))
    found = ec.simulate_tracing(lattice, all_or_none(0.55), adoption=0, runs=100, rng=1)
    random, sizes = np.random.default_rng(2), []
    for _ in range(100):
        ill = lattice.subgraph(np.flatnonzero(random.random(len(lattice)) < 0.55).tolist())
        cluster = max(nx.connected_components(ill), key=len)
        sizes.append(len(cluster | nx.node_boundary(lattice, cluster)))
    error = np.hypot(np.std(sizes), found.sizes.std()) / 10
    assert found.sizes.mean() == pytest.approx(np.mean(sizes), abs=4 * error)


def test_a_case_on_a_log_gets_room_for_its_relapses():
    """It is ill for a geometric number of steps, and meets its contact in every other one."""
    frame = {"time": [0, 1], "source": ["a", "b"], "target": ["b", "c"]}
    net = ec.Network.from_frame(pd.DataFrame(frame), time_step=1, repeat=2)
    ill = ec.State(1, transmission=0.05, to={"ill": 0.98, "well": None})
    disease = ec.NaturalHistory({"ill": ill, "well": ec.State()})
    found = ec.simulate_tracing(net, disease, adoption=0, initial=["a"], runs=RUNS, rng=1)
    assert_same_shares(found.nodes["infected"]["b"], 0.05 / (1 - 0.95 * 0.98**2))
