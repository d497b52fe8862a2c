import json
import math

import pytest
from plain import COVID

import epicavity as ec

PERIODS = {"a": 2.0, "b": 5.0}


@pytest.mark.parametrize(
    "disease",
    [
        ec.SIR(transmission=0.2, infectious_period=PERIODS),
        ec.SEIR(transmission={"a": 0.2, "b": 0.4}, incubation=PERIODS, infectious_period=PERIODS),
        ec.ContinuousSIR(rate=0.2, period=PERIODS),
        ec.SIS(transmission=0.2, infectious_period=PERIODS),
        ec.ContinuousSIS(rate=0.2, infectious_period=PERIODS),
    ],
)
@pytest.mark.usefixtures("brief_reports")
def test_people_who_differ_and_never_meet(disease, tmp_path):
    net, once = ec.Network.from_edges([], nodes=["a", "b"]), not hasattr(disease, "spontaneous")
    found = ec.threshold(net, disease)
    assert (found.reproduction_number, found.comparison.classical_r0) == (0, 0)
    assert not math.isnan(found.growth_rate)
    assert ec.simulate(net, disease, initial=["a"], steps=9, runs=5, rng=1).size == 1
    if once:
        assert ec.final_size(net, disease, initial=["a"]).size == 1
        assert ec.risk(net, disease, bounds=True).nodes.eq(0).all(axis=None)
        assert ec.tracing(net, disease, adoption=0.5).reproduction_number == 0
    else:
        assert ec.endemic(net, disease).size == 0
    plan = ec.immunize(net, disease, initial=0.5, budget=1, effort=0.01, rng=1)
    assert plan.infections_after == 0.5 * once
    page = ec.report(net, disease, tmp_path / "report.html", effort=0.01, rng=1)
    assert "nan" not in json.dumps(page.summary)


def test_a_transmission_of_zero_has_no_critical_value(karate):
    silent = ec.SEIR(transmission=0, presymptomatic=0.1, incubation=5, infectious_period=8)
    found = ec.threshold(karate, silent)
    assert found.critical_transmission is found.comparison.mean_field_transmission is None
    assert found.critical_factor * 0.1 == pytest.approx(found.critical_presymptomatic)
    assert found.critical_presymptomatic == ec.threshold(karate, COVID).critical_presymptomatic
