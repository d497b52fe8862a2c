"""Several diseases, or a fit, in place of one."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epicavity as ec
from epicavity.model import question
from epicavity.simulation import scenarios

STAR = nx.star_graph(100)


def coin(chance):
    return ec.SIR(transmission=chance, infectious_period=1)


def test_runs_take_the_diseases_in_turn():
    found = ec.simulate(STAR, [coin(0), coin(1)], initial=[0], runs=5, tree=True, rng=1)
    assert found.sizes.tolist() == found.totals["recovered"].tolist() == [1, 101, 1, 101, 1]
    assert set(found.transmissions["run"]) == {1, 3}
    assert found.curve["recovered"].iloc[-1] == found.size
    assert (found.lower["recovered"].iloc[-1], found.upper["recovered"].iloc[-1]) == (1, 101)


def test_intervals_cover_the_diseases_and_options_share_their_random_numbers():
    diseases = [coin(x) for x in np.linspace(0.2, 0.6, 81)]
    options = {"half": ec.Vaccination(range(1, 51)), "nothing": ec.Vaccination([])}
    found = ec.compare_measures(STAR, diseases, options, initial=[0], runs=81 * 30, rng=1)
    row = found.table.loc["half"]
    assert [row["averted_lower"], row["averted_upper"]] == pytest.approx([10.5, 29.5], abs=1.5)
    assert found.sizes["nothing"].equals(found.sizes["none"].rename("nothing"))
    assert (found.sizes["half"] <= found.sizes["none"]).all()


def test_options_share_each_resolved_disease_as_far_as_memory_allows(monkeypatch):
    resolved, course_of = [], question.course_of

    def counting(disease, net, **options):
        resolved.append(disease.transmission)
        return course_of(disease, net, **options)

    def sizes():
        resolved.clear()
        options = {"half": ec.Vaccination(range(1, 51)), "closed": ec.Closure(efficacy=0.5)}
        diseases = [coin(0.2), coin(0.4), coin(0.6)]
        return ec.compare_measures(STAR, diseases, options, initial=[0], runs=12, rng=1).sizes

    monkeypatch.setattr(question, "course_of", counting)
    shared = sizes()
    assert resolved == [0.2, 0.4, 0.6]
    monkeypatch.setattr(scenarios, "_MOST_KEPT", 300)
    assert sizes().equals(shared)
    assert resolved == [0.2, 0.4, 0.6, 0.6, 0.6]


def test_equal_diseases_add_little_to_an_interval():
    """Each has 5 runs, whose own noise would make the interval 14 times as wide."""
    one, many = (
        ec.simulate(STAR, disease, initial=[0], runs=1000, curve=False, rng=1).size_interval
        for disease in (coin(0.4), [coin(0.4)] * 200)
    )
    assert np.ptp(many) < 7 * np.ptp(one)


@pytest.mark.slow
def test_a_fit_carries_its_uncertainty():
    """12 of 40 contacts were infected, so the posterior is close to a beta distribution."""
    star = nx.star_graph(40)
    cases = {"id": range(13), "time": [0] + [1] * 12, "event": "onset"}
    fitted = ec.fit(
        star, coin(0.5), pd.DataFrame(cases), initial=[0], reporting=1, now=3, start=0, rng=1
    )
    found = ec.simulate(STAR, fitted, initial=[0], runs=4000, curve=False, rng=1)
    assert found.size_interval == pytest.approx(
        1 + 100 * stats.beta(12, 29).ppf([0.025, 0.975]), abs=4
    )


@pytest.mark.parametrize(
    ("diseases", "message"),
    [
        ([], "is empty"),
        ([coin(0.1)] * 11, "too few for 11 diseases"),
        ([coin(0.1), ec.SEIR(transmission=0.1, incubation=2, infectious_period=2)], "same states"),
    ],
)
def test_lists_that_cannot_be_mixed_are_refused(diseases, message):
    with pytest.raises(ec.InputError, match=message):
        ec.simulate(STAR, diseases, initial=[0], runs=10)
