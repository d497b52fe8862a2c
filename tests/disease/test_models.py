import copy

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from plain import COVID, coin
from scipy import stats

import epicavity as ec


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: coin(1.5), "transmission.*1.5"),
        (lambda: coin(float("nan")), "transmission.*nan"),
        (lambda: coin({"a": 0.1, "b": -1}), "-1 for 'b'"),
        (lambda: ec.SIR(transmission=0.1, infectious_period=0.5), "infectious_period.*0.5"),
        (lambda: ec.Stages([]), "stages"),
        (lambda: ec.Stages([("recovered", 0.1, 2)]), "recovered"),
        (lambda: ec.ContinuousSIR(rate=1, period=stats.norm()), "negative"),
        (lambda: ec.ContinuousSIR(rate=1, period=stats.gamma), "parameters set"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(ec.InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("disease", "options", "message"),
    [
        (COVID, {"initial": [99]}, "initial names 99"),
        (COVID, {"initial": [1], "immune": [1]}, "1 cannot be both"),
        (COVID, {"initial": 1.5}, "initial.*1.5"),
        (COVID, {"initial": 7}, r"write \[7\]"),
        (COVID, {"initial": [1], "method": "meanfield"}, "Did you mean 'mean-field'"),
        (coin({0: 0.1}), {"initial": [1]}, "no value for 1, 2"),
        (coin({(0, 1): 0.1}), {"initial": [1]}, r"no value for the edge \(0, 2\)"),
        (coin("age"), {"initial": [1]}, "'age'.*column"),
        ("flu", {"initial": [1]}, "disease must be a model"),
    ],
)
def test_bad_arguments_are_named(disease, options, message, karate):
    with pytest.raises(ec.InputError, match=message):
        ec.forecast(karate, disease, steps=3, **options)


def test_every_form_of_a_value_by_node_means_the_same():
    graph = nx.path_graph("abc")
    chances = {"c": 0.3, "a": 0.1, "b": 0.0}
    nx.set_node_attributes(graph, chances, "p")
    by_arc = {("a", "b"): 0.1, ("b", "a"): 0, ("b", "c"): 0, ("c", "b"): 0.3}
    for form in (chances, pd.Series(chances), np.array([0.1, 0, 0.3]), "p", by_arc):
        found = ec.final_size(graph, coin(form), initial=["a", "c"])
        assert found.nodes.loc["b", "infected"] == pytest.approx(1 - 0.9 * 0.7)


def test_named_models_are_chains_of_stages(karate):
    named = ec.SCEIR(
        transmission=0.1, presymptomatic=0.05, latent=2, incubation=3, infectious_period=4
    )
    chain = ec.Stages({"contracted": (0, 2), "exposed": (0.05, 3), "infectious": (0.1, 4)})
    one, other = (ec.forecast(karate, each, initial=[0], steps=9).curve for each in (named, chain))
    assert one.equals(other)


def test_inputs_are_never_modified():
    graph, initial = nx.karate_club_graph(), np.full(34, 0.1)
    transmission = dict.fromkeys(graph, 0.3)
    before = copy.deepcopy((graph, transmission))
    disease = coin(transmission)
    ec.forecast(graph, disease, initial=initial, immune=[3], steps=3)
    ec.simulate(graph, disease, initial=initial, immune=[3], runs=3, rng=1)
    ec.calibrate(graph, disease, r0=2)
    assert nx.utils.graphs_equal(graph, before[0])
    assert transmission == before[1] == disease.transmission
    assert (initial == 0.1).all()
