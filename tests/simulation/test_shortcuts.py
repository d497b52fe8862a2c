"""What spares a run work must not change its answer."""

import gc
import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epicavity as ec
from epicavity.disease.levels import ChanceWithHazard
from epicavity.model.question import question_of
from epicavity.simulation.choice import CHAIN, kernel_for
from epicavity.simulation.clocks import Clock
from epicavity.simulation.engine import room
from epicavity.simulation.engine.run import ATTEMPTS, EVENTS, PERSON, RESTRICTIONS

BY_THE_ENGINE = ec.Vaccination([])
MEASURES = [
    ec.Isolation(0.6, 1),
    ec.Testing(3, 0.5, specificity=0.98),
    ec.Quarantine("contacts", 4, 0.7),
    ec.Vaccination(by="contacts", share=0.5, efficacy=0.7),
    ec.Vaccination(share=0.2, efficacy=0.5),
]


def with_hospital(latent=2, transmission=0.1):
    onward = {"hospital": 0.3, "recovered": None}
    states = {
        "latent": ec.State(latent, to="ill"),
        "ill": ec.State(4, transmission=transmission, symptomatic=True, to=onward),
        "hospital": ec.State(3, absent=True, to={"dead": 0.4, "recovered": None}),
        "recovered": ec.State(),
        "dead": ec.State(absent=True),
    }
    return ec.NaturalHistory(states)


def town():
    return ec.generate.poisson(3000, 8, rng=1)


def outcome(net, **options):
    given = {"index_cases": 10, "steps": 40, "runs": 4, "rng": 1} | options
    return ec.simulate(net, with_hospital(), **given).to_dict()


@pytest.mark.parametrize(
    ("latent", "options"),
    [(2, {"steps": 30}), (2, {"steps": 30, "schedule": {0: 0, 3: 1}}), (70, {"steps": 300})],
)
def test_a_branching_disease_has_the_same_curves_by_either_kernel(karate, latent, options):
    """The longest latent period puts attempts past the engine's agenda."""
    disease, given = with_hospital(latent), {"initial": [0], "runs": 4000} | options
    asked = {"runs": 1, "curve": True, "totals": True, "whole": True, "apps": None}
    question = question_of(karate, disease, initial=[0])
    assert kernel_for(question, Clock(9), by_group=False, tree=False, **asked).module == CHAIN
    fast = ec.simulate(karate, disease, rng=1, **given)
    engine = ec.simulate(karate, disease, measures=BY_THE_ENGINE, rng=2, **given)
    errors = np.hypot(fast.curve_error, engine.curve_error) + 1 / 4000
    assert ((fast.curve - engine.curve).abs() <= 4.5 * errors).all(axis=None)
    spread = np.hypot(fast.totals.sem(), engine.totals.sem())
    assert ((fast.totals.mean() - engine.totals.mean()).abs() <= 4 * spread).all()
    assert abs(fast.unfinished - engine.unfinished) <= 4 * math.sqrt(2 * 4000 / 4)


def test_each_contact_of_a_hub_is_infected_with_its_own_chance():
    random, size = np.random.default_rng(1), 200
    weights, susceptibility = random.uniform(0, 2, size), random.uniform(0, 2, size + 1)
    frame = pd.DataFrame({"source": 0, "target": np.arange(1, size + 1), "w": weights})
    net = ec.Network.from_frame(frame, weight="w")
    states = {"ill": ec.State(1, transmission=0.3, to="well"), "well": ec.State()}
    for factors in susceptibility, susceptibility[::-1]:  # the network keeps the first
        disease = ec.NaturalHistory(states, susceptibility=dict(enumerate(factors)))
        found = ec.simulate(net, disease, initial=[0], measures=BY_THE_ENGINE, runs=4000, rng=1)
        exact = 1 - 0.7 ** (weights * factors[1:])
        shares = found.nodes["infected"].sort_index().to_numpy()[1:]
        assert (np.abs(shares - exact) <= 4.5 * np.sqrt(exact * (1 - exact) / 4000) + 1e-3).all()


def test_a_closure_of_everything_only_takes_infections_away():
    """From one case that nobody else can infect, so the options share their random numbers."""
    options = {"masks": ec.Closure(efficacy=0.5, start=2, end=6)}
    given = {"initial": [0], "runs": 500, "rng": 1}
    sizes = ec.compare_measures(nx.star_graph(30), with_hospital(), options, **given).sizes
    assert (sizes["masks"] <= sizes["none"]).all()
    assert (sizes["masks"] < sizes["none"]).any()


@pytest.mark.parametrize(("weight", "hazard"), [(1, 0.8), (1e-4, 8000)])
def test_masks_halve_a_hazard_in_any_unit_of_weight(weight, hazard):
    frame = pd.DataFrame({"source": 0, "target": range(1, 101), "w": weight})
    disease = ec.SIR(
        transmission=ChanceWithHazard(-math.expm1(-hazard), hazard), infectious_period=1
    )
    given = {"initial": [0], "measures": ec.Closure(efficacy=0.5), "runs": 400, "rng": 1}
    found = ec.simulate(ec.Network.from_frame(frame, weight="w"), disease, **given)
    assert found.size == pytest.approx(1 - 100 * math.expm1(-0.4), abs=4 * found.size_error)


def test_a_call_is_not_changed_by_earlier_ones_on_its_network():
    used = town()
    for options in {}, {"immune": range(0, 3000, 3)}, {"immune": 0.2}, {"tree": True}, {}:
        outcome(used, measures=MEASURES, rng=2, **options | {"immune": [5]})
        given = {"measures": MEASURES} | options
        assert outcome(used, **given) == outcome(town(), **given)


def test_a_network_takes_its_room_with_it():
    net = town()
    outcome(net, measures=MEASURES)
    key = id(question_of(net, with_hospital()).graph.arcs.offsets)
    assert room._SPARE[key]
    del net
    gc.collect()
    assert key not in room._SPARE


def test_a_run_that_lacks_room_is_done_again_with_more(monkeypatch):
    given = {"measures": MEASURES, "immune": range(100), "tree": True}
    expected, make = outcome(town(), **given), room._new_run

    def cramped(shape, sizes):
        if sizes[RESTRICTIONS] > 2 * shape.nodes:
            sizes.update(dict.fromkeys([ATTEMPTS, EVENTS, RESTRICTIONS], 2))
        return make(shape, sizes)

    monkeypatch.setattr(room, "_new_run", cramped)
    assert outcome(town(), **given) == expected


@pytest.mark.parametrize("all_or_nothing", [False, True])
def test_doses_act_the_same_on_demand_as_in_a_queue(all_or_nothing):
    net, vaccine = town(), {"share": 0.6, "efficacy": 0.7, "all_or_nothing": all_or_nothing}
    at_once, queued = (
        outcome(net, measures=[ec.Vaccination(people, **vaccine), *MEASURES], spontaneous=0.001)
        for people in (None, net.ids)
    )
    assert at_once == queued
    assert at_once["costs"][0]["doses"] > 0.7 * 3000


def test_the_table_of_nodes_survives_pickling_before_it_is_read(karate):
    found = ec.simulate(karate, with_hospital(), initial=[0], runs=20, rng=1)
    nodes = pickle.loads(pickle.dumps(found)).nodes
    assert nodes["infected"].sum() == pytest.approx(found.size)
    assert found.nodes is found.nodes


def test_a_person_fills_one_line_of_the_cache():
    assert PERSON.itemsize == 64
