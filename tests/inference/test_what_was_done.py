"""What the measures and the listed events make of the past, and the figures that follow."""

import math

import numpy as np
import pandas as pd
import pytest
from inference.enumeration import table

import epicavity as ec
from epicavity.inference import wording
from epicavity.inference.outbreak.observed import Observed
from epicavity.inference.study import study_of

pytestmark = pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")

COIN = ec.SIR(transmission=0.5, infectious_period=20)
ROOMS = pd.DataFrame({"room": list("aabbb")}, list("vwxyz"))
RING = ec.Network.from_edges(zip("vwxyz", "wxyzv", strict=True), nodes=ROOMS)


def factors(events, measures, source, target, now=8):
    """By step: the hazard between two people, as a share of that without measures."""
    observed = Observed(table(events), now=now, start=0, measures=measures)
    outbreak = study_of(RING, COIN, observed).outbreak
    graph, (tail, head) = outbreak.question.graph, RING.ids.get_indexer([source, target])
    arc = np.flatnonzero((graph.tails == tail) & (graph.arcs.heads == head))[0]
    by_slot = np.broadcast_to(outbreak.rates.hazards[0], outbreak.sizes.slots)
    hazards = by_slot[outbreak.window.slots[arc] : outbreak.window.slots[arc + 1]]
    return (hazards / math.log(2)).round(9).tolist()


V_ILL, TWO_ILL = [("v", 1, "onset")], [("v", 1, "onset"), ("w", 3, "onset")]
FOUND = ec.Isolation(delay=1, duration=0)
AWAY = [("v", 1, "isolated"), ("v", 3, "released")]
FOR_EACH = [ec.Isolation(efficacy=0.5, among=["z"]), ec.Isolation(among=["v"])]
LATE = [ec.Isolation(start=4), ec.Quarantine("everyone", 9)]


@pytest.mark.parametrize(
    ("events", "measures", "pair", "expected"),
    [
        (V_ILL, [ec.Isolation(delay=2, duration=3)], "vw", "11100011"),
        (V_ILL, [ec.Isolation(start=4)], "wv", "11110000"),
        ([*V_ILL, ("v", 5, "recovery")], [ec.Isolation()], "wv", "10000111"),
        ([("v", 2, "positive")], [ec.Isolation(delay=1)], "vw", "11100000"),
        ([("v", 2, "positive")], [ec.Testing(7, delay=2, duration=2)], "vw", "11110011"),
        ([*V_ILL, ("v", 4, "isolated"), ("v", 6, "released")], [ec.Isolation()], "vw", "11110011"),
        ([*V_ILL, ("x", 2, "isolated")], [], "yx", "11000000"),
        (V_ILL, [FOUND, ec.Quarantine("contacts", 2, delay=1)], "wx", "11100111"),
        (V_ILL, [FOUND, ec.Quarantine("room", 3)], "wx", "11000111"),
        (TWO_ILL, [FOUND, ec.Closure(start=ec.When(2), duration=2)], "xy", "11110011"),
        (V_ILL, [ec.Closure(start=2, end=4, among=["y"])], "xy", "11001111"),
        (V_ILL, [FOUND, ec.Vaccination(by="contacts", delay=2)], "xw", "11110000"),
        (V_ILL, [ec.Vaccination(["z", "x"], start=2, per_step=0.5)], "wx", "11110000"),
        ([*AWAY, ("v", 4, "onset")], [ec.Isolation(delay=2)], "vw", "10011100"),
        ([*V_ILL, *AWAY, ("v", 3, "isolated")], [], "vw", "10000000"),
        ([*V_ILL, ("v", 5, "released")], [ec.Isolation(delay=2)], "vw", "11100111"),
        ([("v", 2, "positive")], [ec.Isolation(), ec.Testing(7, start=50)], "vw", "11000000"),
        ([*V_ILL, ("v", 2, "isolated")], FOR_EACH, "vw", "11000000"),
        ([*V_ILL, ("y", None, "vaccinated")], [ec.Vaccination(start=3)], "wx", "11100000"),
        ([*V_ILL, ("y", 4, "vaccinated")], [ec.Vaccination(start=3)], "wx", "11111111"),
        ([*V_ILL, ("v", 2, "recovery")], LATE, "xy", "11111111"),
        (V_ILL, LATE, "xy", "11110000"),
        ([("v", 1, "isolated"), ("v", 4, "onset")], [FOUND, LATE[1]], "xy", "11111000"),
        ([("v", 1, "isolated"), ("v", 4, "onset")], [ec.Isolation(), LATE[1]], "xy", "11110000"),
    ],
)
def test_the_rules_follow_the_listed_cases(events, measures, pair, expected):
    assert factors(events, measures, *pair) == [int(digit) for digit in expected]


def test_a_rule_that_some_ignore_has_its_mean_effect_and_a_listed_isolation_all_of_it():
    events, rule = [*TWO_ILL, ("w", 5, "isolated")], [ec.Isolation(0.5, efficacy=0.8)]
    assert factors(events, rule, "v", "z") == [1, *[0.6] * 7]
    assert factors(events, rule, "w", "x") == [*[1] * 5, *[0.2] * 3]


def infer(net, disease, events, **options):
    return ec.infer(net, disease, table(events), **{"rng": 1, "effort": 0.05} | options)


def test_listed_isolation_goes_on_as_the_list_shows_it():
    events = [(x, t, "onset") for t, x in enumerate("vwxy", 1)]
    events += [("v", 3, "isolated"), ("w", 4, "isolated")]
    found = infer(RING, COIN, [*events, ("z", 5, "onset"), ("y", 6, "isolated")], now=6)
    assert found.measures == {"isolation": ec.Isolation(adherence=0.75, delay=2)}


@pytest.mark.slow
def test_listed_doses_of_no_given_efficacy_have_theirs_estimated():
    events = [*V_ILL, ("w", None, "vaccinated")]
    assert infer(RING, COIN, events, now=4).parameters.index.tolist() == ["vaccination"]
    with pytest.raises(ec.InputError, match="cannot estimate vaccination"):
        infer(RING, COIN, events, now=4, method="message-passing")


def test_antibodies_by_the_first_case_are_immunity_and_undated_ones_are_of_now():
    events = [("v", 4, "onset"), ("w", 2, "seropositive"), ("z", None, "seropositive")]
    with pytest.warns(ec.AccuracyWarning, match="seropositive of 'w'.*before this outbreak"):
        found = infer(RING, COIN, [*events, ("y", None, "seronegative")], now=9)
    assert found.nodes["infected"][list("vwyz")].tolist() == pytest.approx([1, 0, 0, 1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"measures": [ec.Vaccination(efficacy=0.5, all_or_nothing=True)]}, "all_or_nothing"),
        ({"measures": [ec.Closure(start=ec.When(1, of="infectious"))]}, "Give the date"),
        ({"measures": [FOUND, ec.Quarantine("contacts", 2, adoption=0.5)]}, "adoption as ids"),
        ({"measures": [ec.Testing(2)], "unknown": "testing"}, "no efficacy"),
        ({"measures": {"both": [FOUND, ec.Closure()]}}, "a name of its own"),
        ({"measures": [ec.Closure()], "initial": ["v"], "start": 1}, "gets past 'closure'"),
        ({"measures": [ec.Closure()], "unknown": "closur"}, "closure"),
        ({"unknown": "start", "start": 0}, "start is given"),
        ({"future": "empty"}, "turnover"),
    ],
)
def test_what_cannot_be_honoured_is_refused(options, cause):
    with pytest.raises(ec.InputError, match=cause):
        infer(RING, COIN, TWO_ILL, **options)


def test_the_start_can_be_an_unknown_within_a_range():
    lone = ec.Network.from_edges([], nodes=["a"])
    slow = ec.Stages([("latent", 0, 2), ("infectious", 0.5, 5)])
    options = {"unknown": "start", "priors": {"start": (6, 9)}, "effort": 1}
    found = infer(lone, slow, [("a", 10, "onset")], **options)
    assert found.parameters.loc["start", ["prior_lower", "prior_upper"]].tolist() == [6, 9]
    assert found.samples["start"].mean() == pytest.approx((6 + 14 + 32 + 72) / 15, abs=0.12)


STAR = ec.Network.from_edges([("hub", leaf) for leaf in range(200)])
TWO_STEPS = ec.Stages([("latent", 0, 1), ("infectious", 0.2, ec.Duration(2, sd=0))])


def test_a_closure_averts_what_it_stopped():
    """The hub has two steps, and the second is closed. It would have infected a fifth of 160."""
    events = [("hub", 1, "onset"), *((leaf, 3, "onset") for leaf in range(40))]
    measures = {"shut": ec.Closure(start=2), "idle": ec.Closure(efficacy=0, start=1)}
    found = infer(STAR, TWO_STEPS, events, initial=["hub"], reporting=1, now=6, measures=measures)
    shut, idle = found.averted.loc["shut"], found.averted.loc["idle"]
    assert shut["infections"] == 41
    assert shut["averted"] == pytest.approx(32, abs=4 * math.sqrt(160 * 0.16 / 256))
    assert shut["without"] == pytest.approx(41 + shut["averted"])
    assert (idle[["averted", "averted_lower", "averted_upper"]] == 0).all()
    assert found.reproduction.loc["so far"].tolist() == pytest.approx([40 / 41] * 3)
    assert found.reproduction.loc["now", "estimate"] == 0
    assert found.reproduction.loc["at first", "estimate"] == pytest.approx(
        400 / 201 * 0.36, abs=0.27
    )
    assert (found.chance_over, found.over_by) == (1, 6)


def test_r_now_counts_who_is_left_and_the_isolation_of_listed_cases():
    """In twenty separate pairs, eight of which have had one case."""
    pairs = ec.Network.from_edges([(2 * k, 2 * k + 1) for k in range(20)])
    first = list(range(0, 16, 2))
    events = [(node, 1, "onset") for node in first] + [(n + 1, 9, "seronegative") for n in first]
    options = {"initial": first, "reporting": 0.5, "measures": ec.Isolation(delay=1)}
    found = infer(pairs, TWO_STEPS, events, **options).reproduction
    assert found.loc["at first", "estimate"] == pytest.approx(0.36, abs=0.025)
    assert found.loc["now", "estimate"] == pytest.approx(24 / 32 * (0.2 + 0.36) / 2, abs=0.025)
    assert found.loc["so far", "estimate"] == 0


def test_an_infection_is_shared_among_the_settings_by_their_hazards():
    people = pd.DataFrame({"id": list("abc"), "house": list("hhi"), "class": "c"})
    net = ec.Network.from_frame(people, source="id", place=["house", "class"])
    disease = ec.SIR(transmission=0.2, infectious_period=1, layers={"house": 3})
    events = [("a", 0, "onset"), ("b", 1, "onset")]
    found = infer(net, disease, events, initial=["a"], reporting=1, spontaneous=0.2)
    assert found.settings["infections"].to_dict() == pytest.approx(
        {"house": 0.6, "class": 0.2, "outside": 1.2}
    )


def test_the_day_by_which_it_is_over_if_no_case_comes():
    """The one case passes it on with the chance 1/3, if still ill."""
    pair, disease = (
        ec.Network.from_edges([("a", "b")]),
        ec.SIR(transmission=0.2, infectious_period=2),
    )
    found = infer(pair, disease, [("a", 0, "onset")], initial=["a"], reporting=1)
    assert found.chance_over == pytest.approx(2 / 3, abs=0.03)
    still_ill = [0.4**step / (0.4**step + 2 / 3 * (1 - 0.4**step)) for step in range(9)]
    assert found.over_by == next(step for step, x in enumerate(still_ill) if x / 3 < 0.05) == 3


@pytest.mark.parametrize("future", ["same", "turnover"])
def test_the_future_of_a_ward(future):
    """One bed has a new patient every two days. A carrier surely infects whoever lies in it."""
    stays = [
        ("carrier", 0, None),
        *((f"p{k}", 2 * k, 2 * k + 2) for k in range(15)),
        ("last", 30, None),
    ]
    frame = pd.DataFrame(stays, columns=["id", "from", "to"]).assign(ward="w")
    net = ec.Network.from_frame(
        frame, source="id", place="ward", time="from", end_time="to", time_step=1
    )
    chronic = ec.SIR(transmission=1, infectious_period=1e6)
    given = {"initial": ["carrier"], "start": 30, "now": 30, "steps": 6, "future": future}
    found = infer(net, chronic, [("carrier", 30, "onset")], **given)
    assert found.next_tests == []
    assert found.nodes["present"].sum() == 2
    if future == "same":
        assert found.more_infections == 1
    else:
        assert 1 < found.more_infections <= 6
    assert (found.curve.drop(columns="day", errors="ignore") >= 0).all(axis=None)


def test_an_earlier_moment_has_the_parts_of_a_stage_in_their_law():
    """Of three parts in six steps, the two moves fall on any two of five steps."""
    lone = ec.Network.from_edges([], nodes=["a"])
    disease = ec.SIR(transmission=0.5, infectious_period=ec.Duration(6, sd=6**0.5))
    found = infer(lone, disease, [("a", 0, "onset"), ("a", 6, "recovery")], initial=["a"])
    shares = np.bincount(found.drawn.snapshot(2).states[:, 0], minlength=4) / len(found.drawn)
    assert shares == pytest.approx([0, 0.3, 0.6, 0.1], abs=0.06)


def test_a_length_counts_from_step_0_wherever_the_outbreak_began():
    found = infer(RING, TWO_STEPS, V_ILL, now=6, measures=ec.Closure(duration=3))
    assert found.start < 0
    assert found.snapshot.history.times[0, 0] == 0


def test_a_log_that_ends_today_does_not_say_that_it_is_over():
    log = pd.DataFrame({"source": "a", "target": "b", "time": range(4)})
    for repeat in None, True:
        net = ec.Network.from_frame(log, time_step=1, repeat=repeat)
        found = infer(net, TWO_STEPS, [("a", 4, "onset")], reporting=1)
        assert (math.isnan(found.chance_over) and found.over_by is None) == (not repeat)
        assert "nan" not in " ".join(wording.situation(found))
    log = pd.DataFrame({"source": "a", "target": "b", "time": range(6)})
    found = infer(ec.Network.from_frame(log, time_step=1), COIN, [("a", 5, "onset")], reporting=1)
    assert "The log ends too soon" in " ".join(wording.situation(found))


@pytest.mark.parametrize("stays", [[(20, None)], [(0, 3), (20, None)], [(0, 10)]])
def test_a_case_who_was_away_caught_it_there(stays):
    rows = [("a", 0, None), ("b", 0, None), *(("x", *stay) for stay in stays)]
    frame = pd.DataFrame(rows, columns=["id", "from", "to"]).assign(ward="w")
    columns = {"source": "id", "place": "ward", "time": "from", "end_time": "to"}
    net = ec.Network.from_frame(frame, time_step=1, **columns)
    events = [("a", 3, "onset"), ("x", 20, "onset")]
    found = infer(net, TWO_STEPS, events, spontaneous=0.01, reporting=1)
    assert found.nodes.loc["x", ["infection_step", "source"]].tolist() == pytest.approx([19, 1])


def test_a_cases_own_antibodies_are_from_this_outbreak():
    found = infer(RING, COIN, [("v", 4, "onset"), ("v", 4, "seropositive")])
    assert found.nodes.loc["v", "infected"] == pytest.approx(1)


@pytest.mark.slow
def test_what_is_assumed_or_left_out_is_said():
    with pytest.warns(ec.AccuracyWarning, match="Who has complied with 'isolation'"):
        infer(RING, COIN, V_ILL, now=3, measures=ec.Isolation(0.5))
    with pytest.warns(ec.AccuracyWarning, match="Only cases have a listed dose"):
        infer(RING, COIN, [*V_ILL, ("v", None, "vaccinated")], now=3)
    masks = ec.Closure(efficacy=0.5)
    with pytest.warns(ec.AccuracyWarning, match="Left out the release of 'w'"):
        found = infer(RING, COIN, [*V_ILL, ("w", 2, "released")], now=3, measures=masks)
    with pytest.warns(ec.AccuracyWarning, match="'closure' goes on"):
        ec.simulate(RING, COIN, initial=found, measures=masks, runs=1)
