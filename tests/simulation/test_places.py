"""Places kept as groups, and who infects whom in them."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epicavity as ec
from epicavity.network import views


def roster(places, **options):
    frame = pd.DataFrame(places).rename_axis("person").reset_index()
    return ec.Network.from_frame(frame, source="person", place=list(places), **options)


@pytest.fixture
def as_groups(monkeypatch):
    monkeypatch.setattr(views, "PAIRS_PER_MEMBER", 0)


def test_one_frequency_dependent_place_gives_the_classical_final_size():
    net = roster({"site": ["a"] * 100_000}, frequency_dependent=["site"])
    disease = ec.SIR(transmission=-math.expm1(-2 / 4), infectious_period=4)
    found = ec.simulate(net, disease, index_cases=20, runs=8, rng=1)
    assert found.question.graph.n_edges == 0
    assert found.size / 100_000 == pytest.approx(0.7968, abs=4 * found.size_error / 100_000)


def reed_frost(susceptible, infectious, escape):
    """The chance of each number of further cases."""
    chances = np.zeros(susceptible + 1)
    for new in range(susceptible + 1):
        chance = stats.binom.pmf(new, susceptible, 1 - escape**infectious)
        chances[new:] += chance * (
            reed_frost(susceptible - new, new, escape) if new else np.eye(susceptible + 1)[0]
        )
    return chances


@pytest.mark.usefixtures("as_groups")
def test_households_give_the_chain_binomial_distribution():
    net, runs = roster({"house": [1] * 5 + [2] * 3}), 40_000
    found = ec.simulate(
        net, ec.SIR(transmission=0.3, infectious_period=1), initial=[0], runs=runs, rng=1
    )
    assert found.question.graph.gatherings is not None
    counts = np.bincount(found.sizes - 1, minlength=5)
    assert stats.chisquare(counts, runs * reed_frost(4, 1, 0.7)).pvalue > 0.001


def test_groups_give_the_same_distribution_as_their_pairs(monkeypatch):
    town, sizes = ec.generate.town(300, rng=1), []
    flu = ec.calibrate(town, ec.preset("influenza", transmission=0.1), secondary_cases=2)
    home = ec.Isolation(0.5, 1, layers=["school", "work", "everyone"])
    measures = [home, ec.Closure(["school"], start=ec.When(5, within=7), duration=7)]
    for limit in 0, math.inf:
        monkeypatch.setattr(views, "PAIRS_PER_MEMBER", limit)
        found = ec.simulate(town, flu, index_cases=2, measures=measures, runs=3000, rng=len(sizes))
        assert (found.question.graph.gatherings is None) == bool(limit)
        sizes.append((found.sizes, found.costs["days_lost"]))
    assert all(stats.ks_2samp(*each).pvalue > 0.001 for each in zip(*sizes, strict=True))


def test_a_certain_transmission_in_a_large_place_ends_at_once():
    net, certain = roster({"site": ["a"] * 50_000}), ec.SIR(transmission=1, infectious_period=9)
    assert ec.simulate(net, certain, index_cases=1, runs=2, rng=1).size == 50_000


@pytest.mark.parametrize("limit", [0, math.inf])
def test_rival_sources_and_layers_are_credited_by_their_hazards(monkeypatch, limit):
    """Person 2 lives with person 0, and shares a class with both index cases."""
    monkeypatch.setattr(views, "PAIRS_PER_MEMBER", limit)
    net, runs = roster({"house": [1, 2, 1], "class": [1, 1, 1]}), 12_000
    disease = ec.SIR(transmission=0.5, infectious_period=1, layers={"house": 4, "class": 2})
    options = {"initial": [0, 1], "runs": runs, "rng": 1}
    masks = ec.Closure(["class"], efficacy=0.5, among=[1])
    found = ec.simulate(net, disease, measures=masks, tree=True, **options)
    shares = found.transmissions.value_counts(["source", "layer"], normalize=True)
    exact = {(0, "house"): 4 / 7, (0, "class"): 2 / 7, (1, "class"): 1 / 7}
    assert shares[shares > 0].to_dict() == pytest.approx(exact, abs=2 / runs**0.5)
    assert np.array_equal(found.sizes, ec.simulate(net, disease, measures=masks, **options).sizes)


def test_the_tree_agrees_with_the_other_results():
    town = ec.generate.town(1000, rng=1)
    flu = ec.calibrate(town, ec.preset("influenza", transmission=0.1), secondary_cases=2)
    options = {"index_cases": 3, "steps": 60, "runs": 300, "spontaneous": 1e-4, "rng": 1}
    closure = ec.Closure(["school"], start=10, end=20)
    found = ec.simulate(town, flu, measures=closure, tree=True, by="age", **options)
    tree = found.transmissions
    assert np.array_equal(np.bincount(tree["run"], minlength=300) + 3, found.sizes)
    new = np.bincount(tree["step"], minlength=60) / 300
    assert new == pytest.approx(found.incidence.iloc[1:, 0].to_numpy())
    assert set(tree["step"][tree["layer"] == "school"]) & set(range(9, 21)) == {9, 20}
    assert tree["source"].isna().equals(tree["layer"] == "outside")
    at_home, houses = tree[tree["layer"] == "house"], town.attributes["house"]
    assert np.array_equal(houses[at_home["source"].astype(int)], houses[at_home["target"]])
    onward = found.reproduction["reproduction"] @ found.reproduction["cases"]
    assert onward == pytest.approx(tree["source"].count() / 300)
    by_age = found.nodes["infected"].groupby(town.attributes["age"]).sum()
    assert found.groups["infected"].tolist() == pytest.approx(by_age.tolist())


def test_reproduction_is_the_offspring_of_a_branching_process():
    coin = ec.SIR(transmission=0.4, infectious_period=1)
    found = ec.simulate(nx.balanced_tree(3, 4), coin, initial=[0], tree=True, runs=4000, rng=1)
    table = found.reproduction
    assert (abs(table["reproduction"] - [1.2, 1.2, 1.2, 1.2, 0]) <= 4 * table["error"]).all()
    assert table["error"][0] == pytest.approx(math.sqrt(3 * 0.24 / 4000), rel=0.05)


def test_with_waning_a_transmission_belongs_to_its_source_s_own_infection():
    sis = ec.SIS(transmission=1, infectious_period=1)
    found = ec.simulate(nx.path_graph(2), sis, initial=[0], steps=6, tree=True, runs=3, rng=1)
    assert found.reproduction["reproduction"].tolist() == [1] * 6 + [0]
    assert found.reproduction["unfinished"].tolist() == [0] * 6 + [1]


@pytest.mark.parametrize("curve", [False, True])
@pytest.mark.parametrize(
    "disease",
    [ec.SIR(transmission=0.1, infectious_period=3), ec.ContinuousSIR(rate=0.1, period=3)],
)
def test_every_kernel_counts_groups(karate, disease, curve):
    found = ec.simulate(karate, disease, initial=[0], by="club", curve=curve, runs=200, rng=1)
    by_club = found.nodes["infected"].groupby(karate.attributes["club"]).sum()
    assert found.groups["infected"].tolist() == pytest.approx(by_club.tolist())


@pytest.mark.parametrize("limit", [0, math.inf])
def test_contacts_are_traced_and_lose_days_where_the_disease_does_not_spread(monkeypatch, limit):
    monkeypatch.setattr(views, "PAIRS_PER_MEMBER", limit)
    net = roster({"house": [1, 2, 3, 4], "class": [1, 1, 1, 2]})
    disease = ec.SIR(transmission=0.5, infectious_period=1, layers={"class": 0})
    measures = [ec.Isolation(duration=0), ec.Quarantine("contacts", 5)]
    found = ec.simulate(net, disease, initial=[0], measures=measures, runs=1)
    assert found.costs[["steps_isolated", "days_lost"]].to_numpy().tolist() == [[10, 10]]


@pytest.mark.parametrize("limit", [0, math.inf])
def test_a_pair_that_is_one_contact_credits_its_places_equally(monkeypatch, limit):
    monkeypatch.setattr(views, "PAIRS_PER_MEMBER", limit)
    net, coin = (
        roster({"house": [1, 1], "class": [1, 1]}),
        ec.SIR(transmission=1, infectious_period=1),
    )
    found = ec.simulate(net, coin, initial=[0], tree=True, runs=4000, rng=1)
    assert (found.transmissions["layer"] == "house").mean() == pytest.approx(0.5, abs=0.032)
