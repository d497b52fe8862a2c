"""Each method gives on layers what it gives on a network whose weights were added up by hand."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epicavity as ec

pytestmark = pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")

FACTORS = {"house": 4.0, "club": 0.5}
SIR = ec.SIR(transmission=0.1, infectious_period=3)


def roster(days=None):
    random = np.random.default_rng(1)
    people = pd.DataFrame({"id": range(30), "house": np.arange(30) // 3})
    if days is None:
        return people.assign(club=random.integers(0, 6, 30))
    return pd.concat(people.assign(day=x, club=random.integers(0, 6, 30)) for x in range(days))


def by_hand(table):
    weights = Counter()
    for layer, factor in FACTORS.items():
        for (day, _), people in table.assign(day=table.get("day", 0)).groupby(["day", layer]):
            for pair in itertools.combinations(people["id"], 2):
                weights[day, *pair] += factor
    rows = [(*key, weight) for key, weight in weights.items()]
    return pd.DataFrame(rows, columns=["day", "source", "target", "weight"])


def networks(days=None):
    table = roster(days)
    timing = {"time": "day", "time_unit": "d", "time_step": "1d", "repeat": True} if days else {}
    layered = ec.Network.from_frame(table, source="id", place=list(FACTORS), **timing)
    rows = by_hand(table) if days else by_hand(table).drop(columns="day")
    return layered, ec.Network.from_frame(rows, weight="weight", **timing)


START = {"initial": [0, 7]}
SAMPLED = {"runs": 50, "rng": 1}
ON_LOGS_TOO = {
    "forecast": lambda *x: ec.forecast(*x, steps=12, schedule={4: 0.5}, **START).curve.iloc[:, -3:],
    "final size": lambda *x: ec.final_size(*x, **START).nodes,
    "threshold": lambda *x: ec.threshold(*x).critical_transmission,
    "calibrate": lambda *x: ec.calibrate(*x, secondary_cases=1.5).transmission,
    "flattened": lambda net, disease: ec.threshold(net.flattened(), disease).growth_rate,
    "cuts by weight": lambda *x: (
        ec.reduce_contacts(*x, fraction=0.2, strategy="weight", runs=0, rng=1).removed
    ),
    "cuts by degree": lambda *x: (
        ec.reduce_contacts(*x, fraction=0.2, strategy="degree", runs=0, rng=1).removed
    ),
}
STATIC = {
    "risk": lambda *x: ec.risk(*x).nodes,
    "tracing": lambda *x: ec.tracing(*x, adoption=0.4).critical_transmissibility,
    "cuts": lambda *x: ec.reduce_contacts(*x, fraction=0.2, strategy="eigenvalue", runs=0).curve,
    "continuous": lambda net, disease: (
        ec.final_size(
            net, ec.ContinuousSIR(rate=0.1, period=2, layers=disease.layers), **START
        ).nodes
    ),
    "endemic": lambda net, disease: (
        ec.endemic(
            net, ec.ContinuousSIS(rate=0.1, infectious_period=3, layers=disease.layers)
        ).nodes
    ),
    "sweep": lambda *x: ec.sweep("threshold", *x, over={"r0": [1.2, 2]})["growth_rate"],
}
SEARCHES = {
    "doses": lambda *x: ec.immunize(*x, budget=4, effort=0.05, **START, **SAMPLED).chosen,
    "apps": lambda *x: ec.allocate_apps(*x, coverage=0.4, effort=0.05, rng=1).adoption,
    "cuts": lambda *x: ec.reduce_contacts(*x, fraction=0.2, effort=0.05, **SAMPLED).removed,
    "check": lambda *x: ec.check(ec.final_size(*x, **START), **SAMPLED).simulation.final_sizes,
}


@pytest.mark.parametrize(
    ("days", "answer"),
    [
        *(pytest.param(None, y, id=x) for x, y in (ON_LOGS_TOO | STATIC).items()),
        *(pytest.param(3, y, id=f"{x} on a log") for x, y in ON_LOGS_TOO.items()),
        *(
            pytest.param(None, y, id=f"sampled {x}", marks=pytest.mark.slow)
            for x, y in SEARCHES.items()
        ),
    ],
)
def test_layers_are_their_weights_added_up(days, answer):
    layered, plain = networks(days)
    found = np.asarray(answer(layered, replace(SIR, layers=FACTORS)), float)
    assert found == pytest.approx(np.asarray(answer(plain, SIR), float), rel=1e-7, abs=1e-12)


def test_a_cut_network_keeps_its_layers_without_the_factors():
    layered, plain = networks()
    disease, options = replace(SIR, layers=FACTORS), {"fraction": 0.3, "strategy": "eigenvalue"}
    left = ec.reduce_contacts(layered, disease, runs=0, **options).network
    expected = ec.final_size(ec.reduce_contacts(plain, **options).network, SIR, **START)
    assert (left.layers, left.weighted) == (("house", "club"), False)
    assert ec.final_size(left, disease, **START).size == pytest.approx(expected.size)


def test_a_sweep_over_a_factor():
    layered, plain = networks()
    disease = replace(SIR, layers=FACTORS | {"house": 1})
    table = ec.sweep("final_size", layered, disease, over={"house factor": [1, 4]}, **START)
    assert table["size"][1] == pytest.approx(ec.final_size(plain, SIR, **START).size)
    assert table["size"][0] < table["size"][1]


@pytest.mark.parametrize("timing", [{}, {"time_step": "1d"}])
def test_layers_that_add_up_are_written_and_read_back(tmp_path, timing):
    times = {"time": "day", "time_unit": "d"} if timing else {}
    table, places = roster(3 if timing else None), list(FACTORS)
    net = ec.Network.from_frame(
        table, source="id", place=places, frequency_dependent="club", **times, **timing
    )
    ec.write_network(net, tmp_path / "net.csv")
    again = ec.read_network(tmp_path / "net.csv", layer="layer", weight="weight", **timing)
    one, other = (x.contacts if timing else x.edges for x in (net, again))
    assert other[[*places, "weight"]].to_numpy() == pytest.approx(
        one[[*places, "weight"]].to_numpy()
    )
    total = net.to_networkx().size(weight="house")
    assert total == 30 * (3 if timing else 1)
