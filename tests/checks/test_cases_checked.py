"""An inference or a fit beside its own line list."""

import itertools
import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epicavity as ec
from epicavity.checks.back_test import score_of, study_at
from epicavity.network import views

pytestmark = pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")

PEOPLE, HAZARD, ILL = 300, 0.002, 4
QUICK = {"effort": 0.01, "rng": 1}


def listed(*rows):
    return pd.DataFrame(rows, columns=["id", "time", "event"])


def hall(people=PEOPLE):
    table = pd.DataFrame({"id": range(people), "hall": "hall"})
    sides = pd.DataFrame({"side": np.array(["left", "middle", "right"])[np.arange(people) % 3]})
    return ec.Network.from_frame(table, source="id", place="hall", nodes=sides)


def fixed_sir(hazard=HAZARD):
    return ec.SIR(transmission=-math.expm1(-hazard), infectious_period=ec.Duration(ILL, 0))


def played(seed, now=14, factor=lambda step, since: 1, frail=1):
    """Each one's onset, in a hall where all meet. `since` are the steps since each one's own."""
    random, onsets = np.random.default_rng(seed), np.where(np.arange(PEOPLE) < 6, 0, np.inf)
    for step in range(now):
        since = step - onsets
        force = HAZARD * np.sum(((since >= 0) & (since < ILL)) * factor(step, since))
        chances = -np.expm1(-force * np.where(np.arange(PEOPLE) % 3 == 2, frail, 1))
        onsets[np.isinf(onsets) & (random.random(PEOPLE) < chances)] = step + 1
    return onsets


def inferred(onsets, now=14, unknown=("transmission",), hazard=HAZARD, **options):
    ill = np.flatnonzero(np.isfinite(onsets))
    cases = pd.DataFrame({"id": ill, "time": onsets[ill].astype(int), "event": "onset"})
    given = {"initial": range(6), "reporting": 1, "now": now, "unknown": unknown}
    return ec.infer(hall(), fixed_sir(hazard), cases, **given | QUICK | options)


@pytest.mark.parametrize("pairs", [0, math.inf])
def test_what_is_expected_has_its_closed_form(monkeypatch, brief_chains, pairs):
    monkeypatch.setattr(views, "PAIRS_PER_MEMBER", pairs)
    onsets = np.array([0, 1, 1, 3, 4, *[np.inf] * 7])
    cases = listed(*((node, int(onsets[node]), "onset") for node in range(5)))
    measures = [ec.Isolation(delay=2, efficacy=0.75), ec.Closure(efficacy=0.5, start=3)]
    given = {"initial": [0], "reporting": 1, "spontaneous": 0.01, "now": 6, "measures": measures}
    found = ec.check(ec.infer(hall(12), fixed_sir(0.1), cases, **given, **QUICK), dates=0)

    steps = np.arange(6)[:, None]
    since = steps - onsets
    loads = (((since >= 0) & (since < ILL)) * np.where(since >= 2, 0.25, 1)).sum(axis=1)
    hazards = 0.1 * loads * np.where(steps[:, 0] >= 3, 0.5, 1)
    chances = (since < 0) * (1 - 0.99 * np.exp(-hazards))[:, None]
    assert found.curve.index.tolist() == [1, 2, 3, 4, 5, 6]
    assert found.curve["observed"].tolist() == [2, 0, 1, 1, 0, 0]
    assert found.curve["expected"].to_numpy() == pytest.approx(chances.sum(axis=1))
    assert found.groups["observed"].to_dict() == {"left": 1, "middle": 2, "right": 1}
    by_side = chances.sum(axis=0).reshape(-1, 3).sum(axis=0)
    assert found.groups["expected"].to_numpy() == pytest.approx(by_side)


@pytest.mark.parametrize(
    ("test", "truth", "words"),
    [
        ("time", {"factor": lambda step, _: 1 if step < 8 else 0.1}, "step (8|9|10) on.*fallen"),
        ("onset", {"factor": lambda _, since: np.where(since < 1, 3, 0.1)}, "give an Isolation"),
        ("group", {"frail": 3}, "where side is 'right'"),
    ],
)
def test_a_poor_fit_is_placed(brief_chains, test, truth, words):
    found = inferred(played(1, **truth))
    with pytest.warns(ec.AccuracyWarning, match=words):
        checked = ec.check(found, dates=0)
    assert not checked.agrees
    assert checked.tests["chance"].idxmin() == test
    assert checked.notes[0] in repr(checked)


def test_a_wrong_level_fails_both_ways(brief_chains):
    found = inferred(played(1), unknown=(), hazard=HAZARD / 3)
    checked = ec.check(found, steps=3, dates=[4, 7], rng=1)
    assert not checked.tests.loc["level", "agrees"]
    assert checked.held == 0
    assert any("too low at step 4, too low at step 7" in note for note in checked.notes)


def test_a_forecast_of_one_step_is_binomial():
    onsets = played(2, now=8)
    with ThreadPoolExecutor(2) as pool:
        found = ec.check(inferred(onsets, 8, ()), steps=1, dates=[6], rng=1, executor=pool)
    ill = np.count_nonzero((onsets > 6 - ILL) & (onsets <= 6))
    law = stats.binom(np.count_nonzero(onsets > 6), -math.expm1(-HAZARD * ill))
    (row,) = found.forecasts.to_dict("records")
    assert row["observed"] == np.count_nonzero(onsets == 7)
    bands = [row[x] for x in ("lower", "lower_50", "median", "upper_50", "upper")]
    assert bands == pytest.approx(law.ppf([0.025, 0.25, 0.5, 0.75, 0.975]), abs=1)
    assert row["converged"]
    text = json.dumps(found.to_dict(), allow_nan=False)
    assert json.loads(text)["forecasts"][0]["observed"] == row["observed"]


def test_the_score_is_the_integral_that_defines_it():
    runs, grid = np.random.default_rng(1).poisson(4, 50), np.linspace(0, 4, 100_001)
    gaps = (np.log1p(runs)[:, None] <= grid).mean(axis=0) - (math.log1p(7) <= grid)
    assert score_of(runs, 7) == pytest.approx(4 * np.mean(gaps**2), abs=1e-3)


def test_an_earlier_fit_knows_nothing_of_what_came_later(brief_chains):
    def day(number):
        return None if number is None else pd.Timestamp("2025-03-01") + pd.Timedelta(days=number)

    stays = [(node, "a", 0, None) for node in range(8)] + [(8, "a", 0, 9), (9, "a", 8, None)]
    stays = pd.DataFrame(
        [(node, room, day(first), day(last)) for node, room, first, last in stays],
        columns=["id", "room", "from", "to"],
    )
    net = ec.Network.from_frame(
        stays, source="id", place="room", time="from", end_time="to", time_step="1d"
    )
    early = [(0, 1, "onset"), (1, 3, "onset"), (2, 5, "onset"), (7, None, "vaccinated")]
    late = [(3, 7, "onset"), (3, 8, "isolated"), (3, 11, "released"), (6, None, "seronegative")]
    cases = listed(*((node, day(number), event) for node, number, event in early + late))
    options = {"unknown": ["transmission", "isolation"], "priors": {"isolation": (0.5, 0.9)}}
    found = ec.fit(net, fixed_sir(0.1), cases, reporting=1, now=day(12), **options, **QUICK)

    study = study_at(found.drawn.study, 5)
    assert study.observed.cases["id"].tolist() == [0, 1, 2, 7]
    assert study.unknown == ("transmission",)
    assert study.outbreak.events.now == 5
    spans = ec.network.stays.presence_of(study.net)
    assert set(spans.people[spans.ends > 100]) == set(range(9))
    checked = ec.check(found, dates=[day(5)], rng=1)
    assert checked.forecasts[["date", "observed"]].to_numpy().tolist() == [[day(5), 1]]
    assert checked.steps == 7


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sampling", "message-passing"])
def test_dates_on_a_network_that_has_none(karate, brief_chains, method):
    days = pd.to_datetime(["2025-03-01", "2025-03-03", "2025-03-04", "2025-03-06", "2025-03-09"])
    cases = pd.DataFrame({"id": [0, 1, 2, 3, 7], "time": days, "event": "onset"})
    found = ec.infer(karate, fixed_sir(0.1), cases, reporting=0.9, method=method, rng=1)
    checked = ec.check(found, steps=2, dates=["2025-03-04", "2025-03-06"], rng=1)
    assert checked.forecasts["observed"].tolist() == [1, 0]
    earlier = study_at(found.drawn.study, checked.forecasts["step"][0])
    assert earlier.observed.cases["id"].tolist() == [0, 1, 2]


def test_a_layer_without_contacts_so_far_is_left_out(brief_chains):
    rows = [(a, b, day, "home") for a, b in itertools.pairwise(range(6)) for day in range(10)]
    contacts = pd.DataFrame(
        [*rows, (0, 5, 8, "party")], columns=["source", "target", "day", "kind"]
    )
    net = ec.Network.from_frame(contacts, time="day", time_step=1, layer="kind")
    cases = listed(*((node, 2 * node, "onset") for node in range(5)))
    found = ec.fit(net, fixed_sir(), cases, unknown=["home", "party"], now=9, reporting=1, **QUICK)
    assert study_at(found.drawn.study, 4).unknown == ("home",)
    assert len(ec.check(found, dates=[4], rng=1).forecasts) == 1


def test_a_fit_that_has_not_converged_says_so(brief_chains, monkeypatch):
    monkeypatch.setattr("epicavity.checks.back_test._FEWEST_EFFECTIVE", 10_000)
    found = inferred(played(1, now=6), 6)
    with pytest.warns(ec.AccuracyWarning, match="did not converge at step 3"):
        assert not ec.check(found, dates=[3], rng=1).forecasts["converged"].any()


@pytest.mark.parametrize(
    ("cases", "words"),
    [
        (listed((0, 3, "positive")), "has no onsets"),
        (listed((0, 0, "onset")), "only 1 onset"),
        (listed((0, 1, "onset"), (1, 2, "onset"), (2, 3, "onset")), "too short.*Try again later"),
    ],
)
def test_a_list_that_cannot_test_a_forecast(karate, brief_chains, cases, words):
    found = ec.infer(karate, fixed_sir(0.1), cases, **QUICK)
    with pytest.warns(ec.AccuracyWarning, match=words):
        checked = ec.check(found)
    assert (len(checked.forecasts), checked.held, checked.score) == (0, 0, None)
    json.dumps(checked.to_dict(), allow_nan=False)


def test_bad_arguments(karate, brief_chains):
    found = ec.infer(karate, fixed_sir(0.1), listed((0, 2, "onset")), now=9, **QUICK)
    for options, words in [
        ({"dates": [1]}, "No onset had been listed at step 1"),
        ({"dates": [5], "steps": 7}, "cannot be tested yet"),
        ({"dates": "2025-03-01"}, "a count, or a list"),
        ({"steps": 0}, "at least 1"),
        ({"by": "clubs"}, "not a column"),
        ({"runs": 10}, "belong to a check of the equations"),
    ]:
        with pytest.raises(ec.InputError, match=words):
            ec.check(found, **options)
    with pytest.raises(ec.InputError, match="belong to a check of an inference"):
        ec.check(ec.final_size(karate, fixed_sir(0.1), index_cases=1), dates=2)


@pytest.mark.parametrize("function", [ec.infer, ec.fit])
def test_a_file_of_cases_alone(brief_chains, function):
    cases = listed(*((node, (node + 3) // 4, "onset") for node in range(20)))
    options = {"initial": [0], "reporting": 1, **QUICK}
    with pytest.warns(ec.AccuracyWarning, match="Of the 21 people, 20 are cases.*--population"):
        found = function(hall(21), fixed_sir(0.1), cases, **options)
    assert any("--population" in note for note in ec.check(found, dates=0).notes)
    roomy = function(hall(40), fixed_sir(0.1), cases, **options)
    assert not any("--population" in note for note in roomy.notes)


@pytest.mark.slow
def test_the_right_model_is_seldom_faulted_and_a_wrong_one_mostly(monkeypatch):
    """With 30% of onsets unlisted. A rate of a tenth would give over 4 of 14 once in 100 times."""
    monkeypatch.setattr("epicavity.inference.sampling.chains._ROUNDS", 1)

    def warns(seed, **truth):
        onsets = played(seed, now=12, **truth)
        onsets[6:][np.random.default_rng([1, seed]).random(PEOPLE - 6) > 0.7] = np.inf
        return not ec.check(inferred(onsets, 12, reporting=0.7), dates=0).agrees

    assert sum(warns(seed) for seed in range(14)) <= 4
    falling = {"factor": lambda step, _: 1 if step < 7 else 0.1}
    isolated = {"factor": lambda _, since: np.where(since < 1, 3, 0.1)}
    for truth in falling, isolated:
        assert sum(warns(seed, **truth) for seed in range(3)) >= 2
