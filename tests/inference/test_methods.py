"""What `auto` picks, and what it does when messages fail."""

import pytest
from inference.enumeration import table

import epicavity as ec
from epicavity.inference import methods
from epicavity.inference.outbreak.observed import Observed
from epicavity.inference.study import study_of

SIR = ec.SIR(transmission=0.3, infectious_period=2)
RING = ec.Network.from_edges([(x, (x + 1) % 6) for x in range(6)])
OPTIONS = {
    "cases": table([(0, 2, "onset")]),
    "initial": 0.1,
    "reporting": 0.5,
    "effort": 0.1,
    "rng": 1,
}


@pytest.fixture
def messages_first(monkeypatch):
    monkeypatch.setattr(methods, "_QUICK", 0)
    monkeypatch.setattr(methods, "passing_cost", lambda *_: 0)


def test_a_small_outbreak_in_a_large_network_is_sampled_and_a_large_one_is_not():
    net = ec.generate.poisson(30_000, 4, rng=1)
    for initial, reporting, expected in (1e-4, 0.7, "sampling"), (0.2, None, "message-passing"):
        observed = Observed(table([(0, 5, "onset")]), now=15, initial=initial, reporting=reporting)
        study = study_of(net, SIR, observed)
        assert methods.methods_to_try(study, study.outbreak, "auto", 1, 0)[0] == expected


@pytest.mark.usefixtures("messages_first")
def test_messages_that_settle_are_kept(monkeypatch):
    monkeypatch.setattr(methods, "sampling_cost", lambda _: 1e15)
    found = ec.infer(RING, SIR, **OPTIONS | {"effort": 1})
    assert (found.method, found.converged, found.notes) == ("message-passing", True, [])


@pytest.mark.usefixtures("messages_first")
def test_auto_turns_to_sampling_and_says_so(monkeypatch):
    monkeypatch.setattr(methods, "sampling_cost", lambda _: 1)
    with pytest.warns(ec.AccuracyWarning, match="tried first, but .* not settled after 1 sweep"):
        found = ec.infer(RING, SIR, **OPTIONS)
    assert (found.method, found.converged) == ("sampling", True)
    assert found.nodes.equals(ec.infer(RING, SIR, method="sampling", **OPTIONS).nodes)


def test_auto_takes_the_method_that_there_is_room_for(monkeypatch):
    monkeypatch.setenv("EPICAVITY_MAX_SWEEP_SECONDS", "1e-9")
    assert ec.infer(RING, SIR, **OPTIONS | {"effort": 1}).method == "message-passing"
