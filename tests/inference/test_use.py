"""Dates, errors, forecasts and commands."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from inference.enumeration import table
from plain import COVID

import epicavity as ec
from epicavity.cli import main

METHODS = ["sampling", "message-passing"]
PATH = ec.Network.from_edges(zip("abc", "bcd", strict=True))
SIR = ec.SIR(transmission=0.4, infectious_period=3)
WARD = ["example:ward", "--time-step=1d", "--repeat=7d", "--weight=duration", "--weight-unit=3600"]


def quick(net, disease, events, **options):
    return ec.infer(net, disease, table(events), **{"effort": 0.1, "rng": 1} | options)


@pytest.mark.parametrize("method", METHODS)
def test_that_the_immune_escaped_says_nothing(method):
    found = quick(PATH, SIR, [], now=3, initial=0.3, immune=["b", "c"], method=method)
    assert found.nodes["infected"].tolist() == pytest.approx([0.3, 0, 0, 0.3])


def test_dates_on_a_static_network_count_from_the_start():
    dated = [("c", pd.Timestamp("2024-03-04"), "positive")]
    one = quick(PATH, SIR, dated, start="2024-03-01", method="message-passing", steps=2)
    other = quick(PATH, SIR, [("c", 3, "positive")], start=0, method="message-passing", steps=2)
    assert one.nodes["infected"].equals(other.nodes["infected"])
    assert str(one.curve["date"].iloc[-1].date()) == "2024-03-06"


def test_days_in_a_line_list_stay_days_at_a_finer_step(file):
    frame = pd.DataFrame({"hour": [0, 30, 60], "source": list("abc"), "target": list("bcd")})
    net = ec.Network.from_frame(frame, time="hour", time_step="12h")
    cases = ec.read_cases(file("id,day,result\nc,2,pos\n", "cases.csv"))
    assert ec.infer(net, SIR, cases, method="message-passing").now == 4


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_forecast_from_known_states_is_a_simulation_from_them(karate, method):
    known = [(node, 0, "positive" if node in (0, 5) else "negative") for node in karate.ids]
    state = quick(karate, COVID, known, start=0, steps=12, method=method)
    plain = ec.simulate(karate, COVID, initial=[0, 5], steps=12, runs=20_000, rng=2)
    onward = ec.simulate(karate, COVID, initial=state, steps=12, runs=20_000, rng=3)
    assert abs(onward.size - plain.size) < 4 * 2**0.5 * plain.size_error
    assert abs(34 - state.curve["susceptible"].iloc[-1] - plain.size) < 4 * plain.sizes.std() / 31
    assert state.next_tests == []


def test_a_plan_starts_from_today_and_keeps_the_immune():
    events = [("a", 0, "onset"), ("a", 2, "recovery"), ("b", 1, "onset"), ("b", 3, "positive")]
    state = quick(PATH, SIR, events, initial=["a"], immune=["c"])
    found = ec.compare_measures(PATH, SIR, {"isolate": ec.Isolation()}, initial=state, runs=50)
    assert found.before == 2
    assert found.table["infections"].tolist() == [2, 2]


@pytest.mark.slow
def test_a_seed_fixes_the_answer_on_any_executor(karate):
    events = [(0, 6, "onset"), (33, 8, "positive")]
    with ThreadPoolExecutor(3) as pool:
        one, other = (quick(karate, COVID, events, steps=3, executor=x) for x in (None, pool))
    assert one.to_dict() == other.to_dict()


@pytest.mark.slow
def test_no_answer_is_unconverged_in_silence(karate, monkeypatch):
    events = [(0, 6, "onset"), (33, 8, "positive")]
    monkeypatch.setattr("epicavity.inference.sampling.solve._LARGEST_ERROR", 1e-4)
    for method in METHODS:
        with pytest.warns(ec.AccuracyWarning, match="did not converge.*--start"):
            found = quick(karate, COVID, events, method=method, effort=0.001)
        assert not found.converged
        assert "did not converge" in repr(found)


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        ([("z", 1, "onset")], {}, "'z', not in the network"),
        ([("a", 1, "sneeze")], {}, "The event"),
        ([("a", -1, "onset")], {"start": 0}, "onset of 'a' at -1.*--start"),
        ([("a", None, "onset")], {}, "would lack"),
        (
            [("d", 1, "onset")],
            {"initial": ["a"]},
            "'d' .* cannot be explained.*--spontaneous.*--start",
        ),
        ([("a", 1, "recovery"), ("a", 3, "onset")], {}, "'a' .* fit no course.*--start"),
        ([("a", 1, "positive")], {"immune": ["a"]}, "who is immune"),
        ([("a", 1, "positive")], {"sensitivity": 2}, "sensitivity"),
    ],
)
@pytest.mark.parametrize("method", METHODS)
def test_refusals(events, options, message, method):
    with pytest.raises(ec.InputError, match=message):
        quick(PATH, SIR, events, method=method, **options)


def test_events_after_now_or_after_the_log_are_named():
    with pytest.warns(ec.AccuracyWarning, match="positive of 'b' at 5"):
        quick(PATH, SIR, [("a", 1, "onset"), ("b", 5, "positive")], now=2)
    log = ec.Network.from_frame(PATH.edges.assign(day=[0, 1, 2]), time_step=1)
    with pytest.raises(ec.InputError, match=r"positive of 'b' at 9.* after the log ends"):
        quick(log, SIR, [("b", 9, "positive")])


def test_layers_get_their_own_transmission():
    leaves = np.arange(1, 401)
    frame = pd.DataFrame(
        {"source": 0, "target": leaves, "home": leaves <= 200, "work": leaves > 200}
    )
    net = ec.Network.from_frame(frame.astype(int))
    events = [(0, 0, "onset"), *((x, 1, "onset") for x in [*range(1, 81), *range(201, 221)])]
    found = ec.fit(
        net,
        ec.SIR(transmission=0.5, infectious_period=1),
        table(events),
        unknown=["home", "work"],
        initial=[0],
        reporting=1,
        effort=0.1,
        rng=1,
    )
    errors = np.sqrt(np.array([0.4 * 0.6, 0.1 * 0.9]) / 200)
    assert found.table["estimate"].tolist() == pytest.approx([0.4, 0.1], abs=0.015)
    assert (found.table["upper"] - found.table["lower"]).to_numpy() == pytest.approx(
        3.92 * errors, rel=0.2
    )
    assert ec.final_size(net, found.disease, initial=[0]).size == pytest.approx(
        1 + 200 * found.table["estimate"].sum()
    )


@pytest.mark.slow
def test_the_commands_give_the_librarys_figures(capsys, tmp_path, brief_reports):
    given = [*WARD, "--disease=covid19", "--transmission=0.3", "--cases=example:ward", "--seed=1"]
    assert main(["infer", *given, "--reporting=0.7", "--json"]) == 0
    net = ec.read_network(
        "example:ward", time_step="1d", repeat="7d", weight="duration", weight_unit=3600
    )
    early = 1 - 0.7**0.5  # half the hazard
    disease = ec.SEIR(transmission=0.3, presymptomatic=early, incubation=5, infectious_period=8)
    state = ec.infer(net, disease, ec.read_cases("example:ward"), reporting=0.7, rng=1)
    assert json.loads(capsys.readouterr().out)["size"] == state.size
    assert (
        main(["report", *given, "--reporting=0.7", "--effort=0.01", "-o", str(tmp_path / "r.html")])
        == 0
    )
    page = (tmp_path / "r.html").read_text()
    assert page.index("On 2024-03-25, about") < page.index("not a finding about a person")
    assert page.index("Who to test or isolate") < page.index("The disease can spread")


def test_a_start_from_today_keeps_the_past_the_dates_and_the_outside():
    onset = [("b", pd.Timestamp("2024-03-10"), "onset")]
    state = quick(PATH, SIR, onset, start="2024-03-10", initial=["b"], spontaneous=1)
    assert ec.simulate(PATH, SIR, initial=state, steps=1, runs=9).size == 4
    found = ec.simulate(PATH, SIR, initial=state, immune=["a", "b"], steps=1, runs=9)
    assert found.nodes["infected"].tolist() == [0, 1, 1, 1]
    assert str(found.curve["date"][1].date()) == "2024-03-11"


def test_an_old_negative_test_does_not_move_the_start():
    onsets = [("b", "2024-03-10", "onset"), ("c", "2024-03-15", "onset")]
    with pytest.warns(ec.AccuracyWarning, match="negative of 'd' at 2023-02-10"):
        found = quick(PATH, COVID, [*onsets, ("d", "2023-02-10", "negative")])
    assert found.nodes.equals(quick(PATH, COVID, onsets).nodes)


@pytest.mark.slow
def test_nobody_escapes_a_certain_transmission():
    with pytest.raises(ec.InputError, match=r"'b' .* escape a transmission that is certain"):
        quick(
            PATH,
            ec.SIR(transmission=1, infectious_period=2),
            [("a", 0, "onset"), ("b", 3, "onset")],
            start=0,
        )


def on_a_star(disease, **options):
    star = ec.Network.from_edges((0, leaf) for leaf in range(1, 201))
    events = table([(0, 0, "onset"), *((leaf, 1, "onset") for leaf in range(1, 51))])
    return ec.fit(star, disease, events, initial=[0], effort=0.05, rng=1, **options)


@pytest.mark.slow
def test_a_fit_says_when_nothing_bounds_it():
    with pytest.warns(ec.AccuracyWarning) as caught:
        on_a_star(SIR)
    assert any("can be far too high" in str(each.message) for each in caught)


def test_a_fit_leaves_alone_what_it_is_not_asked():
    found = on_a_star(
        ec.SIR(transmission=0, infectious_period=1), unknown="spontaneous", reporting=1
    )
    assert found.disease.transmission == 0
    assert found.table["estimate"].item() == pytest.approx(0.25, abs=0.02)


def test_the_row_transmission_is_the_diseases():
    disease = ec.SEIR(transmission=0.1, presymptomatic=0.3, incubation=2, infectious_period=2)
    events = table([("a", 2, "onset"), ("b", 4, "onset")])
    with pytest.warns(ec.AccuracyWarning, match="say little"):
        found = ec.fit(
            PATH, disease, events, priors={"transmission": (0.05, 0.2)}, reporting=1, rng=1
        )
    row = found.table.loc["transmission"]
    assert [row["estimate"], row["prior_upper"]] == pytest.approx([found.disease.transmission, 0.2])


def test_a_cycle_reaches_back_to_an_earlier_origin():
    def ward(**options):
        return ec.read_network("example:ward", time_step="1d", weight="duration", **options)

    late, early = ward(repeat="7d"), ward(repeat="7d", origin="2024-02-23")
    shifted = late.contacts.assign(step=(late.contacts["step"] + 10) % 7)
    order = ["step", "source", "target"]
    assert early.contacts.sort_values(order).to_numpy().tolist() == (
        shifted.sort_values(order).to_numpy().tolist()
    )
    mild = ec.SIR(transmission=1e-4, infectious_period=3)
    options = {"initial": ["nurse-02"], "start": "2024-03-06", "steps": 20}
    assert ec.forecast(early, mild, **options).size == pytest.approx(
        ec.forecast(late, mild, **options).size, rel=1e-12
    )
    with pytest.warns(ec.AccuracyWarning, match="10 steps without contacts"):
        ward(repeat=True, origin="2024-02-23")


def test_someone_with_a_listed_onset_has_symptoms_and_gets_no_vaccine():
    star = ec.Network.from_edges([("hub", leaf) for leaf in "abcdefghi"])
    state = quick(star, SIR, [("hub", 0, "onset")], initial=["hub"], reporting=1)
    options = {"initial": state, "runs": 400, "rng": 1}
    found = ec.compare_measures(star, SIR, {"it": ec.Isolation()}, asymptomatic=0.9, **options)
    assert found.table.loc["it", "infections"] == 1
    # A dose for the hub would avert nothing, and each one for a leaf averts the same.
    usual = ec.compare_measures(star, SIR, **options | {"runs": 20_000}).table
    passing = [1 - (1 - 1 / 3) * x for x in (0.6, 0.6**0.2)]
    each = (1 - 0.6 / 3 / passing[0]) - (1 - 0.6**0.2 / 3 / passing[1])
    row = usual.loc["vaccinate the best connected"]
    assert row["doses"] == 2
    assert abs(row["averted"] - 2 * each) < 2 * (row["averted_upper"] - row["averted"])


def test_two_onsets_and_doubtful_reporting_are_named():
    with pytest.raises(ec.InputError, match="only one onset"):
        quick(PATH, SIR, [("a", 0, "onset"), ("a", 2, "onset")])
    with pytest.warns(ec.AccuracyWarning, match="later than now"):
        found = quick(PATH, SIR, [("a", 0, "onset"), ("a", 5, "onset")], now=2, reporting=1)
    assert found.nodes.equals(quick(PATH, SIR, [("a", 0, "onset")], now=2, reporting=1).nodes)
    with pytest.warns(ec.AccuracyWarning, match="nothing says that anyone escaped"):
        quick(PATH, SIR, [("a", 1, "onset")])
    with pytest.warns(ec.AccuracyWarning, match="have no onsets"):
        quick(PATH, SIR, [("a", 1, "positive")], reporting=0.7)


@pytest.mark.usefixtures("brief_chains")
def test_a_prior_may_be_in_days(capsys):
    given = ["--cases=example:ward", "--disease=covid19", "--transmission=0.3", "--json"]
    assert main(["fit", *WARD, *given, "--unknown=incubation", "--priors=incubation=72h:8d"]) == 0
    table = json.dumps(
        json.loads(capsys.readouterr().out, parse_float=lambda x: round(float(x), 3))
    )
    assert re.search(r'"prior_lower": \[?3\.0\b', table)
    assert re.search(r'"prior_upper": \[?8\.0\b', table)


def test_only_a_duration_takes_a_length_for_its_prior():
    hours = np.timedelta64(1, "h"), np.timedelta64(2, "h")
    with pytest.raises(ec.InputError, match="prior of transmission must be a finite number"):
        ec.fit(PATH, SIR, table([("a", 2, "onset")]), priors={"transmission": hours}, reporting=0.5)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["fit", "--priors=transmission=1h:2h"], "prior of transmission must be a finite number"),
        (["fit", "--priors=transmission=0.1"], "NAME=LOW:HIGH"),
        (["measures", "--group=floor"], "floor"),
    ],
)
def test_a_wrong_flag_is_refused_before_any_sampling(capsys, monkeypatch, words, cause):
    monkeypatch.setattr(ec, "infer", None)
    given = ["--cases=example:ward", "--disease=covid19", "--transmission=0.3"]
    assert main([words[0], *WARD, *given, *words[1:]]) != 0
    assert cause in " ".join(capsys.readouterr().err.split())
