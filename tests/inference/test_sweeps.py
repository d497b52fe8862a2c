"""Sweeps that spend their work near the cases, and moves of two people, beside enumeration."""

import numpy as np
import pandas as pd
import pytest
from inference.enumeration import table
from inference.histories import Enumerated, final, natural_history
from inference.test_graphs import assert_sampled

import epicavity as ec
from epicavity.inference.outbreak import evidence
from epicavity.inference.sampling import stretches

NOW = 4
SIR = {"ill": (2, 1, 0.45, {"recovered": 1}, "symptomatic"), "recovered": final()}
#: Only 1 or 2 can have carried it from 0 to 3, and they differ in their days and susceptibility.
PLACES = np.array([list("aaaa"), list("aabb"), list("abbx"), list("ybbb")])
SUSCEPTIBILITY = np.array([1, 0.4, 1.6, 1])
EVENTS = [(0, 0, "onset"), (3, 3, "onset")]
MODEL = {"reporting": 0.6, "spontaneous": 0.02}  # so 3 may also have had it from nobody


@pytest.fixture(params=["pairs", "groups"])
def linked(request, monkeypatch):
    """A function that infers, and the truth."""
    pairs = 0 if request.param == "groups" else np.inf
    monkeypatch.setattr("epicavity.network.views.PAIRS_PER_MEMBER", pairs)
    person, day = np.indices(PLACES.shape).reshape(2, -1)
    rows = pd.DataFrame({"person": person, "day": day, "ward": PLACES.ravel()})
    net = ec.Network.from_frame(rows, source="person", place="ward", time="day", time_step=1)
    disease = natural_history(SIR, susceptibility=dict(enumerate(SUSCEPTIBILITY)))
    weights = (PLACES[:, None] == PLACES) * (1 - np.eye(4))[..., None]

    def infer():
        found = ec.infer(net, disease, table(EVENTS), initial=0.02, now=NOW, rng=1, **MODEL)
        assert bool(found.outbreak.sizes.cells) == (request.param == "groups")
        return found

    return infer, Enumerated(SIR, weights, EVENTS, 0.02, SUSCEPTIBILITY, **MODEL)


def with_pace(monkeypatch, *, period=1, **changes):
    def pace_of(*arguments, _itself=stretches.pace_of):
        pace = _itself(*arguments)
        return pace._replace(sums=np.full_like(pace.sums, period), **changes)

    monkeypatch.setattr(stretches, "pace_of", pace_of)
    monkeypatch.setattr("epicavity.inference.sampling.cascades.cascade_passes", lambda _: 0)


def test_too_little_attention_leaves_the_chain_exact(linked, monkeypatch):
    monkeypatch.setattr(
        evidence, "_ceilings", lambda x, _itself=evidence._ceilings: _itself(x) / 20
    )
    with_pace(monkeypatch, period=32, replacements=0)
    infer, truth = linked
    assert_sampled(infer(), truth, draws=1024)


def test_replacing_links_is_exact_and_mixes_better(linked, monkeypatch):
    (infer, truth), errors = linked, []
    for replacements in 0, 4:
        with_pace(monkeypatch, replacements=replacements)
        assert_sampled(found := infer(), truth, draws=1024)
        errors.append(found.nodes["infected_error"][[1, 2]].sum())
    assert errors[1] < errors[0]


def test_draws_take_room_only_for_the_infected():
    disease = ec.SIR(transmission=0.01, infectious_period=2)
    town, cases = ec.generate.town(2000, rng=1), table([(0, 0, "onset")])
    found = ec.infer(town, disease, cases, now=3, initial=[0], reporting=1, effort=0.1, rng=1)
    draws = found.drawn.draws
    assert found.size == pytest.approx(1)
    assert len(draws.cases) == len(draws.spells) == 1024
    assert found.curve.drop(columns="date", errors="ignore").sum(axis=1).tolist() == pytest.approx(
        [2000] * 4
    )
