"""Simulations that start from an inference: their errors, and who can have symptoms."""

from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from inference.enumeration import table

import epicavity as ec
from epicavity.model.snapshot import Snapshot
from epicavity.network.time.calendar import Calendar

PAIR = ec.Network.from_edges([("a", "b")])
CERTAIN = ec.SIR(transmission=1, infectious_period=1)


def start_from(net, states, parts=(1,), listed=(), **known):
    people = pd.DataFrame({"immune": False, "spontaneous": 0.0, "case": False}, net.ids)
    people["onset"] = net.ids.isin(listed)
    states = np.array(states, np.int16)
    return SimpleNamespace(snapshot=Snapshot(people, parts, states, 0, Calendar(), **known))


def sticky_chains(random, switch):
    """In half of the draws `a` is infectious. A chain changes its mind with the chance `switch`."""
    flips = random.random((4, 256)) < switch
    ill = ((flips.cumsum(axis=1) + random.integers(2, size=(4, 1))) % 2).ravel()
    order = random.permutation(1024)
    states = np.column_stack([ill, np.zeros(1024)])[order]
    return start_from(PAIR, states, chains=np.argsort(order).reshape(4, -1))


@pytest.mark.slow
@pytest.mark.parametrize("switch", [0.5, 0.05])
def test_errors_are_those_of_the_chains_however_many_the_runs(switch):
    random = np.random.default_rng(1)
    # The variance of a two-state chain's mean is (1 - switch) / switch times that of a coin's.
    expected = np.sqrt(0.25 / 1024 * (1 - switch) / switch)
    errors = []
    for _ in range(12):
        state = sticky_chains(random, switch)
        found = ec.simulate(PAIR, CERTAIN, initial=state, runs=8192, steps=2, rng=random)
        by_curve = found.curve_error["infectious"][1]
        errors.append([found.size_error / 2, found.nodes["error"]["b"], by_curve])
    # The larger of two estimates is on average a little high.
    assert np.mean(errors, axis=0) / expected == pytest.approx([1.05] * 3, abs=0.15)


def test_independent_draws_that_runs_reuse_count_once():
    states = np.column_stack([np.random.default_rng(1).integers(2, size=256), np.zeros(256)])
    found = ec.simulate(PAIR, CERTAIN, initial=start_from(PAIR, states), runs=25_600, rng=1)
    assert found.size == 2 * states[:, 0].mean()
    assert found.size_error == pytest.approx(1 / 16, rel=0.4)  # 3 sd, with 31 degrees of freedom


@pytest.mark.parametrize("runs", [1, 2, 9, 33])
def test_a_few_runs_from_draws(runs):
    state = sticky_chains(np.random.default_rng(1), 0.5)
    found = ec.simulate(PAIR, CERTAIN, initial=state, runs=runs, rng=1)
    assert len(found.sizes) == runs
    assert np.isnan(found.size_error) == (runs == 1)


def test_too_many_runs_from_draws_are_refused_at_once(monkeypatch):
    monkeypatch.setattr("epicavity.simulation.draws.run_batches", None)
    with pytest.raises(ec.InputError, match="fewer runs"):
        ec.simulate(PAIR, CERTAIN, initial=start_from(PAIR, [[1, 0]]), runs=10**12)


@pytest.mark.slow
@pytest.mark.parametrize("switch", [0.5, 0.05])
def test_the_interval_of_averted_holds_the_truth(switch):
    random, held = np.random.default_rng(2), 0
    for _ in range(200):
        state = sticky_chains(random, switch)
        options = {"initial": state, "runs": 4096, "steps": 2, "rng": random}
        row = ec.compare_measures(PAIR, CERTAIN, {"it": ec.Isolation()}, **options).table.loc["it"]
        held += row["averted_lower"] <= 0.5 <= row["averted_upper"]
    assert 181 <= held < 200  # 190, less 3 sd


def chance_of_isolation(state, disease=CERTAIN, **options):
    """Of `a`, who infects `b` unless isolated."""
    found = ec.simulate(
        PAIR, disease, initial=state, measures=[ec.Isolation()], runs=20_000, rng=1, **options
    )
    return pytest.approx(2 - found.size, abs=4 * 0.5 / 20_000**0.5)


@pytest.mark.parametrize(
    ("reporting", "asymptomatic", "isolated"),
    [
        (0.6, 0.4, 0),
        (0.6, 0.1, 0.75),
        (0.6, {"a": 0.2, "b": 0.4}, 0.5),
        (None, 0.4, 0.6),
        (0, 0.4, 0.6),
        (1, 0, 1),
    ],
)
def test_an_unlisted_case_is_likelier_to_have_no_symptoms(reporting, asymptomatic, isolated):
    state = start_from(PAIR, [[1, 0]], reporting=reporting)
    assert isolated == chance_of_isolation(state, asymptomatic=asymptomatic)


def test_reporting_says_nothing_of_symptoms_to_come_and_a_listed_case_has_them():
    disease = ec.SEIR(transmission=1, incubation=1, infectious_period=1)
    exposed = start_from(PAIR, [[1, 0]], (1, 1), reporting=0.6)
    assert chance_of_isolation(exposed, disease, asymptomatic=0.4) == 0.6
    listed = start_from(PAIR, [[2, 0]], (1, 1), listed=["a"], reporting=0.6)
    assert chance_of_isolation(listed, disease, asymptomatic=0.4) == 1


@pytest.mark.parametrize("reporting", [0.7, 1])
def test_more_without_symptoms_than_are_unlisted_is_a_contradiction(reporting):
    state = start_from(PAIR, [[1, 0]], reporting=reporting)
    with pytest.warns(ec.AccuracyWarning, match=r"contradicts .* reporting of at most 0\.6"):
        assert chance_of_isolation(state, asymptomatic=0.4) == 0


def test_now_keeps_its_date_on_a_log_that_was_read_again():
    frame = pd.DataFrame(
        {"time": pd.to_datetime(["2024-03-03", "2024-03-05"]), "source": "a", "target": ["b", "c"]}
    )
    net = ec.Network.from_frame(frame, time_step="1d")
    cases = table([("a", "2024-03-05", "positive"), ("b", "2024-03-05", "negative")])
    disease = ec.SIR(transmission=1, infectious_period=1)
    state = ec.infer(net, disease, cases, start="2024-03-05", initial=["a"], effort=0.05, rng=1)
    earlier = ec.Network.from_frame(frame, time_step="1d", origin="2024-03-01")
    found = ec.simulate(earlier, disease, initial=state, steps=1, runs=9)
    assert found.nodes["infected"].to_dict() == {"a": 1, "b": 0, "c": 1}
    with pytest.raises(ec.InputError, match="same time_step"):
        ec.simulate(ec.Network.from_frame(frame, time_step="12h"), disease, initial=state, runs=9)


def test_infer_hands_on_its_reporting():
    state = ec.infer(PAIR, CERTAIN, table([("a", 0, "positive")]), initial=["a"], reporting=0.6)
    assert chance_of_isolation(state, asymptomatic=0.4) == 0


def test_infer_hands_on_the_order_of_its_chains(monkeypatch):
    module, drawn = import_module("epicavity.inference.methods"), []

    def by_sampling(*arguments, _itself=module.by_sampling, **options):
        drawn.append(_itself(*arguments, **options))
        return drawn[0]

    monkeypatch.setattr(module, "by_sampling", by_sampling)
    snapshot = ec.infer(PAIR, CERTAIN, table([]), now=0, initial=0.5, effort=0.05, rng=1).snapshot
    assert np.shape(snapshot.chains) == (4, 256)
    draws, states = drawn[0].draws, snapshot.states[snapshot.chains.ravel()]
    assert (states[draws.draw_of_cases, draws.cases["person"]] == draws.cases["part"]).all()
    assert np.count_nonzero(states) == len(draws.cases)
