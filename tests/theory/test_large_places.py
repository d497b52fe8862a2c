"""The equations with large places kept as groups, against their pairs and the classical results."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import epicavity as ec
from epicavity.network import views

pytestmark = pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")

SEIR = ec.SEIR(transmission=0.2, presymptomatic=0.1, incubation=2, infectious_period=3)
BRANCHING = ec.NaturalHistory(
    {
        "latent": ec.State(ec.Duration(3, sd=1), to={"ill": "risk", "silent": None}),
        "ill": ec.State(3, transmission="shedding", symptomatic=True, to="recovered"),
        "silent": ec.State(4, transmission=0.08, to="recovered"),
        "recovered": ec.State(),
    },
    susceptibility="frailty",
    layers={"school": 1.5, "house": 0.7},
)
SIS = ec.SIS(transmission=0.15, infectious_period=3, spontaneous=0.001)


def in_both_ways(monkeypatch, make, answer):
    by_pairs = answer(make())
    monkeypatch.setattr(views, "FEW_CONTACTS", 0)
    net = make()
    by_groups = answer(net)
    assert "pairs" not in vars(net._views)
    return by_pairs, by_groups


def figures(net, disease, immune=()):
    start = {"initial": 0.01, "immune": immune}
    found = ec.threshold(net, disease, immune=immune)
    names = "eigenvalue", "reproduction_number", "secondary_cases", "growth_rate", "critical_factor"
    course = ec.forecast(net, disease, steps=30, schedule={8: 0.6}, **start)
    table = {name: getattr(found, name) for name in names}
    table |= {
        "size": course.size,
        "peak": course.peak,
        "centrality": found.nodes["centrality"].max(),
    }
    if not disease.recurrent:
        table["final size"] = ec.final_size(net, disease, **start).size
        table["silent"] = found.presymptomatic_reproduction_number
    return table


@pytest.mark.parametrize("disease", [SEIR, SIS])
def test_among_people_who_are_alike_it_is_exact(monkeypatch, disease):
    people = np.arange(900)
    grid = pd.DataFrame({"id": people, "row": people // 30, "column": people % 30})

    def make():
        places = ["row", "column"]
        return ec.Network.from_frame(grid, source="id", place=places, frequency_dependent=places)

    by_pairs, by_groups = in_both_ways(monkeypatch, make, lambda net: figures(net, disease))
    assert by_groups == pytest.approx(by_pairs, rel=1e-7)


def errors_in_a_town(size, school_size):
    random = np.random.default_rng(1)
    traits = {
        "risk": random.uniform(0.2, 0.9, size),
        "shedding": random.uniform(0.05, 0.3, size),
        "frailty": random.choice([0, 0.7, 1.3], size, p=[0.1, 0.45, 0.45]),
    }

    def make():
        town = ec.generate.town(size, school_size=school_size, rng=2)
        return ec.Network(town.ids, town._views, pd.DataFrame(traits))

    with pytest.MonkeyPatch.context() as patch:
        by_pairs, by_groups = in_both_ways(
            patch, make, lambda net: figures(net, BRANCHING, immune=range(0, size, 9))
        )
    return (pd.Series(by_groups) / pd.Series(by_pairs) - 1).abs().drop("centrality")


def test_among_people_who_differ_the_error_falls_with_the_size_of_places():
    """Most of it comes from housemates who also share a large place."""
    small, large = errors_in_a_town(120, 20), errors_in_a_town(480, 80)
    assert large.max() < 2 / 80
    assert large.mean() < small.mean() / 2


def test_one_frequency_dependent_place_has_the_classical_final_size():
    people = pd.DataFrame({"id": range(50_000), "place": "city"})
    net = ec.Network.from_frame(people, source="id", place="place", frequency_dependent="place")
    disease = ec.calibrate(net, SEIR, r0=2)
    classical = brentq(lambda z: z - 1 + np.exp(-2 * z), 0.1, 1)
    assert ec.threshold(net, disease).secondary_cases == pytest.approx(2, rel=1e-4)
    assert ec.final_size(net, disease, initial=[0]).fraction == pytest.approx(classical, rel=1e-4)
    course = ec.forecast(net, disease, initial=[0], steps=150)
    assert course.size / net.n_nodes == pytest.approx(classical, rel=1e-4)


def test_an_outbreak_stays_where_its_index_cases_can_reach():
    people = pd.DataFrame({"id": range(6000), "place": np.arange(6000) // 3000})
    net = ec.Network.from_frame(people, source="id", place="place", frequency_dependent="place")
    disease = ec.calibrate(net, SEIR, secondary_cases=3)
    infected = ec.final_size(net, disease, initial=[0]).nodes["infected"].to_numpy()
    assert infected[1:3000] == pytest.approx(0.9405, abs=1e-3)
    assert not infected[3000:].any()


@pytest.mark.parametrize("layer", ["house", "school", "work", "everyone"])
def test_with_one_layer_open_the_largest_place_sets_the_eigenvalue(monkeypatch, layer):
    monkeypatch.setattr(views, "FEW_CONTACTS", 0)
    town = ec.generate.town(3000, school_size=100, rng=1)
    layers = dict.fromkeys(town.layers, 0) | {layer: 1}
    found = ec.threshold(town, ec.SIR(transmission=0.3, infectious_period=1, layers=layers))
    size = 3000 if layer == "everyone" else town.attributes[layer].value_counts().max()
    weight = {"house": size - 1, "school": 3}.get(layer, 1.5) / (size - 1)
    assert found.eigenvalue == pytest.approx(weight * (size - 2), rel=1e-6)
    assert found.reproduction_number == pytest.approx((1 - 0.7**weight) * (size - 2), rel=1e-6)


def test_check_simulates_a_town_without_its_pairs():
    town = ec.read_network("example:town")
    disease = replace(SEIR, layers={"house": 0.2, "school": 0.5})
    checked = ec.check(ec.final_size(town, disease, index_cases=100), runs=20, rng=1)
    assert checked.agrees
    assert "pairs" not in vars(town._views)


def test_a_plain_roster_whose_pairs_do_not_fit_is_solved_unless_its_places_coincide():
    people = pd.DataFrame({"id": range(100_000), "city": "one", "county": "same"})
    net = ec.Network.from_frame(people, source="id", place="city")
    coin = ec.SIR(transmission=0.5, infectious_period=1)
    assert ec.calibrate(net, coin, r0=2).transmission == pytest.approx(2 / 99_998)
    with pytest.raises(ec.InputError, match="100,000 people"):
        ec.threshold(ec.Network.from_frame(people, source="id", place=["city", "county"]), coin)
