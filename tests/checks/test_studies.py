import math

import networkx as nx
import pytest
from plain import COVID, coin

import epicavity as ec
from epicavity.checks.agreement import check


@pytest.mark.parametrize("index_cases", [1, 5])
def test_the_simulated_threshold_is_nearer_to_message_passing(index_cases):
    """Li & Saad, Fig. 4."""
    net = ec.generate.regular(6400, 10, rng=1)
    found = ec.simulate_threshold(net, COVID, index_cases=index_cases, runs=2000, rng=1)
    mean_field = ec.threshold(net, COVID).comparison.mean_field_transmission
    assert (found.predicted_transmission, mean_field) == pytest.approx((0.01152879, 1 / 105))
    assert abs(found.critical_transmission - 0.0115) < abs(found.critical_transmission - mean_field)
    assert found.critical_transmission == pytest.approx(0.0115, rel=0.15)


def test_a_range_without_a_peak_says_so(karate):
    with pytest.warns(ec.AccuracyWarning, match="no peak"):
        found = ec.simulate_threshold(karate, coin(1), transmissions=[0.7, 0.8, 0.9], rng=1)
    assert math.isnan(found.critical_transmission)


def test_rankings_are_the_risk_at_each_transmission(karate):
    table = ec.risk_rankings(karate, COVID, transmissions=[0.05, 0.01]).table
    direct = ec.risk(karate, COVID).nodes
    assert table.loc[0.05, "risk"].tolist() == pytest.approx(direct["risk"].tolist())
    assert table.loc[0.05, "risk_rank"].idxmin() == direct["risk"].idxmax()
    assert (table.loc[0.01, "risk_rank"] == 1).all()


def test_tracing_curves_are_tracing_at_each_point():
    net, adoptions = nx.karate_club_graph(), {"few": 0.2, "hubs": [0, 32, 33]}
    found = ec.tracing_curves(net, adoptions=adoptions, transmissibilities=[0.1, 0.5, 1])
    for (label, chance), fraction in found.table["fraction"].items():
        direct = ec.tracing(net, coin(chance), adoption=adoptions[label])
        assert fraction == pytest.approx(direct.fraction)
        critical = found.thresholds.loc[label, "critical_transmissibility"]
        assert critical == pytest.approx(direct.critical_transmissibility)


@pytest.mark.parametrize(
    ("equations", "simulated", "error", "agrees", "value"),
    [
        (105, 100, 1, True, 105),
        (120, 100, 1, False, 100),
        (120, 100, 6, True, 120),
        (math.nan, 100, 1, None, 100),
        (120, math.nan, math.nan, None, 120),
    ],
)
def test_the_figure_to_quote(equations, simulated, error, agrees, value):
    found = check("size", "people", equations, simulated, error, 100)
    assert (found.agrees, found.value) == (agrees, value)
