"""Mistyped times, requests that are too large, and work that is done in pieces."""

import re
import tracemalloc

import pandas as pd
import pytest
from inference.enumeration import table
from plain import COVID

import epicavity as ec
from epicavity.inference.outbreak import room

pytestmark = pytest.mark.filterwarnings("ignore:The inference did not converge")
METHODS = ["sampling", "message-passing"]
PATH = ec.Network.from_edges(zip("abc", "bcd", strict=True))
SIR = ec.SIR(transmission=0.4, infectious_period=3)
NEAR = [("a", "2024-03-01", "onset"), ("b", "2024-03-04", "onset")]


@pytest.mark.parametrize("function", [ec.infer, ec.fit])
@pytest.mark.parametrize(
    ("events", "options", "named"),
    [
        ([*NEAR, ("c", "2204-03-06", "onset")], {}, "onset of 'c' at 2204-03-06"),
        ([*NEAR, ("c", "2025-03-06", "negative")], {}, "negative of 'c' at 2025-03-06"),
        ([*NEAR, ("c", "2023-03-06", "onset")], {}, "onset of 'c' at 2023-03-06"),
        ([NEAR[0], ("c", "2204-03-06", "onset")], {}, "onset of 'c' at 2204-03-06"),
        (NEAR, {"now": "2204-03-06"}, "now, 2204-03-06,"),
        (NEAR, {"start": "1924-03-01"}, "The start, 1924-03-01,"),
        ([("a", 20240301, "onset")], {"initial": 0.1}, "step 0, for want of --start"),
    ],
)
def test_a_far_time_is_named(function, events, options, named):
    with pytest.raises(ec.InputError, match=f"{named}.*EPICAVITY_MAX_GAP"):
        function(PATH, SIR, table(events), reporting=0.5, **options)


def test_a_far_forecast_is_named():
    with pytest.raises(ec.InputError, match=r"steps=1000000000.*EPICAVITY_MAX_GAP"):
        ec.infer(PATH, SIR, table(NEAR), reporting=0.5, steps=10**9)


def test_a_far_event_can_be_accepted_or_left_out(monkeypatch):
    cases = table([*NEAR, ("c", "2024-08-06", "negative")])
    options = {"reporting": 1, "method": "message-passing"}
    with pytest.warns(ec.AccuracyWarning, match="later than now"):
        ec.infer(PATH, SIR, cases, now="2024-03-09", **options)
    with pytest.raises(ec.InputError) as refusal:
        ec.infer(PATH, SIR, cases, **options)
    monkeypatch.setenv("EPICAVITY_MAX_GAP", re.search(r"GAP=(\d+)", str(refusal.value))[1])
    assert ec.infer(PATH, SIR, cases, **options).curve["date"].max() == pd.Timestamp("2024-08-06")


def peak_of(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("options", [{"method": x} for x in METHODS] + [{}], ids=[*METHODS, "fit"])
def test_minutes_with_exact_durations_are_refused_before_they_are_allocated(options, monkeypatch):
    monkeypatch.setenv("EPICAVITY_MAX_MEMORY", "4e9")
    net = ec.read_network("example:ward", time_step="1min", repeat="7d")
    exact = {"incubation": ec.Duration("5d", 0), "infectious_period": ec.Duration("8d", 0)}
    disease, cases = ec.SEIR(transmission=0.01, **exact), ec.read_cases("example:ward")

    def ask():
        with pytest.raises(ec.InputError, match=r"GB of memory.*--time-step"):
            (ec.infer if options else ec.fit)(net, disease, cases, reporting=0.7, **options)

    assert peak_of(ask) < 1e8


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("disease", "now", "steps"),
    [
        (COVID, 150, 0),
        (COVID, 10, 600),
        (ec.SIR(transmission=0.01, infectious_period=ec.Duration(90, 0)), 60, 0),
    ],
    ids=["steps", "forecast", "parts"],
)
def test_the_guard_counts_what_is_allocated(karate, monkeypatch, method, disease, now, steps):
    monkeypatch.setattr("epicavity.inference.sampling.chains._ROUNDS", 2)
    counted = []
    monkeypatch.setattr(room, "require_memory", lambda needed, *_: counted.append(needed))
    options = {"start": 0, "method": method, "effort": 0.01, "rng": 1}

    def ask(now, steps):
        ec.infer(karate, disease, table([(0, 5, "positive")]), now=now, steps=steps, **options)

    ask(5, 1)  # compiling takes memory too
    peak = peak_of(lambda: ask(now, steps))
    assert peak < max(counted) < 5 * peak


def test_a_sweep_that_ctrl_c_could_not_stop_is_refused(karate, monkeypatch):
    monkeypatch.setenv("EPICAVITY_MAX_SWEEP_SECONDS", "1e-6")
    with pytest.raises(ec.InputError, match="seconds for each"):
        ec.infer(karate, COVID, table([(0, 5, "positive")]), method="sampling")


@pytest.mark.parametrize("method", METHODS)
def test_the_smallest_pieces_give_the_same_answer(method, monkeypatch):
    log = ec.Network.from_frame(
        pd.DataFrame({"source": list("abcabd"), "target": list("bcacdc"), "day": [0, 1, 2] * 2}),
        time_step=1,
        repeat=True,
    )
    cases = table([("a", 4, "onset"), ("d", 9, "positive")])

    def ask():
        return ec.infer(log, COVID, cases, reporting=0.5, method=method, effort=0.02, rng=1)

    whole = ask()
    monkeypatch.setattr("epicavity.inference.outbreak.pieces.CALL", 1)
    assert ask().to_dict() == whole.to_dict()
