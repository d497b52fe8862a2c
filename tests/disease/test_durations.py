from datetime import timedelta

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from plain import within_errors
from plain_time import every_step

import epicavity as ec
from epicavity.theory.forecast import dynamic_messages

LONE = ec.Network.from_edges([], nodes=["a"])


def moments(net, period, steps=400):
    """Of the time for which a lone case is infectious."""
    disease = ec.SIR(transmission=0, infectious_period=period)
    ill = ec.forecast(net, disease, initial=[net.ids[0]], steps=steps).curve["infectious"]
    mean = ill.sum()
    return mean, ((2 * ill.index + 1) * ill).sum() - mean**2


@pytest.mark.parametrize(("mean", "sd", "parts"), [(10, 2, 7), (8, 0, 8), (6.5, 4, 2), (5, 5, 1)])
def test_a_spread_is_a_chain_with_that_mean_and_variance(mean, sd, parts):
    assert moments(LONE, ec.Duration(mean, sd=sd)) == pytest.approx(
        (mean, mean * (mean / parts - 1))
    )


@pytest.mark.parametrize("timed", [False, True])
def test_a_chain_is_its_parts_reported_as_one(karate, timed):
    net = every_step(karate, 2, repeat=3) if timed else karate
    chained = ec.SEIR(
        transmission=0.1,
        presymptomatic=0.03,
        incubation=ec.Duration(3, 1),
        infectious_period=ec.Duration(6, 2.4),
    )
    apart = ec.Stages(
        [*((f"e{k}", 0.03, 1.5) for k in range(2)), *((f"i{k}", 0.1, 2) for k in range(3))]
    )
    options = {"initial": [0], "steps": 30, "schedule": {9: 0.5}}
    ours, parts = (ec.forecast(net, each, **options).curve for each in (chained, apart))
    assert list(ours) == ["susceptible", "exposed", "infectious", "recovered"]
    assert ours["infectious"].to_numpy() == pytest.approx(parts.filter(regex="^i").sum(axis=1))
    ours, parts = (ec.threshold(net, each) for each in (chained, apart))
    assert (ours.reproduction_number, ours.growth_rate) == pytest.approx(
        (parts.reproduction_number, parts.growth_rate)
    )
    ours, parts = (
        ec.simulate(net, each, runs=20_000, rng=1, **options) for each in (chained, apart)
    )
    for mine, theirs in ("susceptible", "susceptible"), ("recovered", "recovered"):
        error = np.hypot(ours.curve_error[mine], parts.curve_error[theirs])
        assert within_errors(ours.curve[mine], parts.curve[theirs], error + 1e-3)
    if not timed:
        pd.testing.assert_frame_equal(ec.risk(net, chained).nodes, ec.risk(net, apart).nodes)
        ours, parts = (
            ec.simulate(net, x, initial=[0], runs=40_000, curve=False, rng=2)
            for x in (chained, apart)
        )
        assert within_errors(ours.size, parts.size, np.hypot(ours.size_error, parts.size_error))


def test_all_shapes_share_one_kernel():
    net, counts = ec.Network.from_networkx(nx.path_graph(3)), []
    for sd in 0, 1, 2, 3, 5, 6:
        disease = ec.SIR(transmission=0.1, infectious_period=ec.Duration(10, sd))
        ec.forecast(net, disease, initial=[0], steps=2)
        counts.append(len(dynamic_messages._pass_messages.signatures))
    assert len(set(counts)) == 1


@pytest.mark.parametrize(
    "period", [timedelta(days=2), "2d", ec.Duration("48h"), pd.Timedelta("2D")]
)
def test_real_durations_follow_the_step(period):
    ward = ec.read_network("example:ward", time_step="6h", repeat=True)
    assert moments(LONE, period)[0] == pytest.approx(2)
    assert moments(ward, period)[0] == pytest.approx(8)
    assert moments(ward.flattened(), period)[0] == pytest.approx(8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ec.Duration(3, sd=4), "sd above its mean"),
        (lambda: ec.Duration("soon"), "such as '8d'"),
        (lambda: ec.Duration(0), "above 0"),
        (lambda: ec.Duration("3d", sd=-1), "at least 0"),
        (lambda: moments(LONE, "6h"), "at least one step, which is 1 d"),
        (lambda: moments(every_step(ec.generate.regular(4, 2, rng=1), 3), "2d"), "--time-unit"),
        (
            lambda: ec.threshold(
                LONE, ec.SIS(transmission=0.1, infectious_period=ec.Duration(9, 1))
            ),
            "geometric",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ec.InputError, match=message):
        make()
