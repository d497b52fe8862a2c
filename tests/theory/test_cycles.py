"""Thresholds on a repeating log, for long chains of stages, and by both ways of searching."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import plain_graphs as plain
import pytest
from plain import radius
from plain_graphs import TANGLED, GraphCase

import epicavity as ec
from epicavity.theory.solvers import gaps
from epicavity.theory.threshold import cycles
from epicavity.theory.threshold.renewal import Renewal

pytestmark = pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")

DIAMOND = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 0)])
#: Eleven parts, with a route that skips some, and a branch whose chance differs by person.
LONG = {
    "latent": (0, 6, 4, {"ill": "own", "silent": 0.2, "late": None}),
    "ill": (0.3, 5, 3, {"late": 0.5, "cured": None}),
    "silent": (0.1, 4, 3, {"cured": None}),
    "late": (0.05, 2, 1, {"cured": None}),
    "cured": None,
}


def log_of(rows, cycle, **options):
    frame = pd.DataFrame(rows, columns=["source", "target", "time", "w"])
    return ec.Network.from_frame(frame, time_step=1, origin=0, repeat=cycle, weight="w", **options)


def with_gaps(states, cycle):
    """Each pair meets in two steps of the cycle."""
    case, random = GraphCase(DIAMOND, states, cycle=cycle), np.random.default_rng(1)
    rows = [
        (i, j, step, random.uniform(1, 4))
        for i, j in DIAMOND.edges
        for step in random.choice(cycle, 2, replace=False)
    ]
    case.net = log_of(rows, cycle, nodes=case.nodes)
    case.weights.clear()
    for i, j, step, weight in rows:
        case.weights[i, j, step] = case.weights[j, i, step] = weight
    return case


@pytest.mark.parametrize(("states", "cycle"), [(LONG, 3), (LONG, 13), (TANGLED, 9)])
def test_every_way_gives_the_radius_of_the_next_generation_matrix(states, cycle, monkeypatch):
    case = with_gaps(states, cycle)
    found = ec.threshold(case.net, case.disease)
    truth = radius(plain.next_generation(case, horizon=200))
    assert found.reproduction_number == pytest.approx(truth, rel=1e-9)
    assert radius(plain.next_generation(case, found.growth_rate)) == pytest.approx(1, rel=1e-6)

    def figures():
        found = ec.threshold(case.net, case.disease)
        back = ec.calibrate(case.net, ec.calibrate(case.net, case.disease, r0=0.05), r0=truth)
        assert back.states["ill"].transmission == pytest.approx(states["ill"][0], rel=1e-8)
        return found.reproduction_number, found.growth_rate, found.secondary_cases

    expected = figures()
    for table_bytes in 0, 40_000:  # so that a gap has several digits
        monkeypatch.setattr(gaps, "_TABLE_BYTES", table_bytes)
        assert figures() == pytest.approx(expected, rel=1e-9)
    monkeypatch.setattr(cycles, "crossing", lambda *_: None)
    assert figures() == pytest.approx(expected, rel=1e-9)


def test_calibrating_takes_a_few_dozen_sweeps(monkeypatch):
    ward = ec.read_network(
        "example:ward", time_step="6h", repeat="7d", weight="duration", weight_unit=3600
    )
    sweeps, apply = [], Renewal.apply
    monkeypatch.setattr(Renewal, "apply", lambda *given: sweeps.append(1) or apply(*given))
    measles = ec.calibrate(ward, ec.preset("measles", transmission=0.1), doubling_time="10d")
    assert 0 < len(sweeps) < 80
    assert ec.threshold(ward, measles).growth_rate == pytest.approx(math.log(2) / 40, rel=1e-9)


@pytest.mark.parametrize("r0", [0.5, 1.4, 1.499, 1.501, 3])
def test_the_lead_can_pass_from_one_part_of_the_network_to_another(r0):
    """The small, close group leads until it saturates at 1.5."""
    close = [(i, j, 0, 20) for i, j in nx.complete_graph(5).edges]
    wide = [(i, j, 1, 1) for i, j in nx.complete_graph(range(5, 17)).edges]
    disease = ec.SIR(transmission=0.1, infectious_period=2)
    found = ec.calibrate(log_of(close + wide, 2), disease, r0=r0).transmission

    def number(others, weight):
        """Half of the cases last until the next meeting, and a quarter from one to the next."""
        chance = 1 - (1 - found) ** weight
        return others * chance / 2 / (1 - (1 - chance) / 4)

    assert max(number(3, 20), number(10, 1)) == pytest.approx(r0, rel=1e-9)


@pytest.mark.parametrize("people", [6, 40, 150])
def test_a_long_chain_of_cases_that_ends_has_no_growth(people):
    """Contacts go round a ring in time, but for one that comes a step too early."""
    steps = [(person + (person == 0)) % 2 for person in range(people)]
    rows = [(person, (person + 1) % people, steps[person], 1) for person in range(people)]
    ring, brief = log_of(rows, 2, directed=True), ec.SIR(transmission=0.9, infectious_period=1)
    assert ec.threshold(ring, brief).reproduction_number == 0
