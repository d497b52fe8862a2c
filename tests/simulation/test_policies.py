"""Closures, triggers and doses, where the answer is known exactly."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epicavity as ec

CERTAIN = ec.SIR(transmission=1, infectious_period=1)
PATH = ec.Network.from_edges([(k, k + 1) for k in range(19)])
NOTICE = ec.Isolation(duration=0)


def fixed(steps):
    return ec.Duration(steps, sd=0)


def on_a_path(*measures, disease=CERTAIN, **options):
    return ec.simulate(PATH, disease, initial=[0], measures=measures, runs=2, rng=1, **options)


@pytest.fixture(scope="module")
def town():
    return ec.generate.town(2000, rng=1)


@pytest.fixture(scope="module")
def flu(town):
    return ec.calibrate(town, ec.preset("influenza", transmission=0.1), secondary_cases=2)


@pytest.mark.parametrize("factor", [0, 0.3])
def test_a_closure_of_all_layers_is_the_same_schedule_run_by_run(town, flu, factor):
    options = {"index_cases": 5, "runs": 40, "steps": 80, "rng": 1}
    home = ec.Isolation(0.3, 1, layers=["school", "work"])
    closure = ec.Closure(town.layers, efficacy=1 - factor, start=8, end=12)
    closed = ec.simulate(town, flu, measures=[home, closure], **options)
    scheduled = ec.simulate(town, flu, measures=[home], schedule={8: factor, 12: 1}, **options)
    assert closed.sizes.tolist() == scheduled.sizes.tolist()
    assert closed.curve.equals(scheduled.curve)
    assert (
        closed.sizes.tolist() != ec.simulate(town, flu, measures=[home], **options).sizes.tolist()
    )


def test_a_trigger_that_never_fires_is_no_measure_run_by_run(town, flu):
    never = ec.When(10**9, of="infectious")
    options = {
        "closure": ec.Closure(["school"], start=never),
        "isolation": ec.Isolation(start=never),
        "tests": ec.Testing(7, start=never),
        "doses": ec.Vaccination(start=ec.When(10**9, of="infectious", within="7d")),
        "quarantine": [NOTICE, ec.Quarantine("house", 7, start=ec.When(10**9))],
    }
    found = ec.compare_measures(town, flu, options, index_cases=5, runs=20, rng=1)
    assert found.sizes["none"].std() > 0
    assert found.sizes.eq(found.sizes["none"], axis=0).all(axis=None)
    assert not found.table[["days_lost", "tests", "doses"]].any(axis=None)


@pytest.mark.parametrize("count", [1, 4])
def test_a_step_counts_its_own_detections_before_its_contacts(count):
    assert on_a_path(NOTICE, ec.Closure(start=ec.When(count))).size == count
    assert on_a_path(ec.Closure(start=ec.When(count, of="recovered"))).size == count + 1


def test_a_window_counts_only_its_last_steps():
    assert on_a_path(NOTICE, ec.Closure(start=ec.When(3, within=3))).size == 3
    assert on_a_path(NOTICE, ec.Closure(start=ec.When(3, within=2))).size == 20


def test_a_closure_begins_again_with_a_window_and_only_once_without():
    """Each case is infectious for 3 steps, and a closure takes the first 2 of them."""
    slow = ec.SIR(transmission=1, infectious_period=fixed(3))
    again = on_a_path(NOTICE, ec.Closure(start=ec.When(1, within=1), duration=2), disease=slow)
    once = on_a_path(NOTICE, ec.Closure(start=ec.When(1), duration=2), disease=slow)
    assert (again.size, once.size) == (20, 20)
    assert (again.costs["days_lost"][0], once.costs["days_lost"][0]) == (20 * 2 * 20, 2 * 20)


def test_dates_on_a_static_network_count_from_its_start():
    closure = ec.Closure(start="2025-03-04")
    found = on_a_path(closure, start="2025-03-01")
    assert (found.size, str(found.curve["date"].iloc[0].date())) == (4, "2025-03-01")
    assert on_a_path(ec.Closure(start="2025-02-20", duration="9d"), start="2025-03-01").size == 20
    assert on_a_path(ec.Closure(start="2025-02-20", duration="10d"), start="2025-03-01").size == 1
    with pytest.raises(ec.InputError, match="Give the date on which the outbreak begins"):
        on_a_path(closure)


@pytest.mark.parametrize(("delay", "size"), [(1, 1), (3, 1), (4, 20)])
def test_a_dose_after_exposure_works_only_in_time(delay, size):
    """Person 0 is detected at step 5, and infects person 1 in that step."""
    measles = ec.SEIR(transmission=1, incubation=fixed(5), infectious_period=1)
    ring = ec.Vaccination(by="contacts", delay=delay, after_exposure=3)
    found = on_a_path(NOTICE, ring, disease=measles)
    assert found.size == found.totals["exposed"].mean() == size
    assert found.curve["recovered"].iloc[-1] == size


def test_all_or_nothing_protects_against_any_exposure_and_a_leaky_vaccine_does_not():
    star, strong = nx.star_graph(200), ec.SIR(transmission=0.99, infectious_period=fixed(9))
    options = {
        kind: ec.Vaccination(range(1, 201), 0.7, all_or_nothing=kind == "whole")
        for kind in ("whole", "leaky")
    }
    table = ec.compare_measures(star, strong, options, initial=[0], runs=200, rng=1).table
    assert table.loc["whole", "infections"] == pytest.approx(61, abs=4 * math.sqrt(0.21))
    assert table.loc["leaky", "infections"] > 200.9


def test_only_days_at_school_are_lost():
    """Two pupils meet twice on each weekday, in steps of an hour, and at home every evening."""
    days = pd.date_range("2025-03-03", periods=7)
    rows = [(day + pd.Timedelta(hours=h), "class") for day in days[:5] for h in (9, 14)]
    rows += [(day + pd.Timedelta(hours=19), "house") for day in days]
    frame = pd.DataFrame(rows, columns=["time", "setting"]).assign(source="a", target="b")
    net = ec.Network.from_frame(
        frame, layer="setting", time_step="1h", origin="2025-03-03", repeat="7d"
    )
    options = {
        "at home": ec.Isolation(duration="14d", layers=["class"]),
        "alone": ec.Isolation(duration="14d"),
        "closed": ec.Closure(["class"], start="2025-03-07", duration="4d"),
        "both": [ec.Isolation(duration="14d"), ec.Closure(["class"], duration="14d")],
        "masks": ec.Closure(efficacy=0.5),
    }
    harmless = ec.SIR(transmission=0, infectious_period="3d")
    found = ec.compare_measures(net, harmless, options, initial=["a"], steps="21d", runs=2)
    assert found.table["days_lost"].tolist() == [0, 10, 14, 4, 24, 0]
    assert found.table["steps_isolated"].tolist() == [0, 14 * 24, 14 * 24, 0, 14 * 24, 0]


def test_a_share_of_immune_people_is_drawn_afresh():
    found = ec.simulate(nx.complete_graph(10), CERTAIN, initial=[0], immune=0.6, runs=3000, rng=1)
    assert set(found.sizes) == {4}
    assert set(found.curve["immune"]) == {6}
    assert found.nodes["infected"][1:].tolist() == pytest.approx([1 / 3] * 9, abs=0.035)


def test_the_unvaccinated_are_those_whom_this_run_left_out():
    exclusion = [NOTICE, ec.Quarantine("everyone", 21, among="unvaccinated")]
    options = {"index_cases": 1, "immune": 0.7, "runs": 20, "measures": exclusion}
    found = ec.simulate(nx.complete_graph(10), CERTAIN, **options)
    assert (set(found.sizes), set(found.costs["days_lost"])) == ({1}, {3 * 21})


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        (lambda: ec.Closure(start=ec.When(5)), "counts detections, so it needs Isolation"),
        (lambda: ec.Isolation(start=ec.When(5)), "must not itself wait"),
        (lambda: ec.Testing(by="contacts"), "follows a detection"),
        (lambda: ec.Closure(start=ec.When(5, of="infectous")), "infectious"),
        (lambda: ec.Closure(["class"]), "the network has no layers"),
        (lambda: ec.Closure([]), "is empty"),
        (lambda: ec.Closure(start=5, end=5), "not after its start"),
        (lambda: ec.Closure(start=-1), "start of Closure"),
        (lambda: ec.Closure(start="soon"), "must be a step"),
        (lambda: ec.Closure(among=0.5), "among of Closure"),
        (lambda: ec.Testing(), "either every"),
        (lambda: ec.Vaccination([1], by="contacts"), "belong to a campaign"),
        (lambda: ec.Vaccination(delay=2), "belongs to by"),
        (lambda: ec.Vaccination(after_exposure=3), "while an infection is latent"),
        (lambda: ec.When(0), "count of When"),
    ],
)
def test_what_cannot_be_honoured_is_refused(measures, message):
    with pytest.raises(ec.InputError, match=message):
        on_a_path(measures())


def test_a_comparison_counts_large_outbreaks_and_named_states():
    states = {
        "ill": ec.State(1, transmission=0.5, to={"hospital": 0.2, "tests": None}),
        "hospital": ec.State(absent=True),
        "tests": ec.State(),
    }
    options, runs = {"cut": ec.Closure(start=2)}, 8000
    found = ec.compare_measures(
        PATH, ec.NaturalHistory(states), options, initial=[0], large=3, runs=runs, rng=1
    )
    assert found.table["chance_large"].tolist() == pytest.approx([0.25] * 2, abs=2 / runs**0.5)
    assert found.table["hospital"].tolist() == pytest.approx([0.4, 0.35], abs=0.03)
    assert found.table["tests (state)"].tolist() == pytest.approx([1.6, 1.4], abs=0.05)
    assert np.array_equal(found.sizes["cut"], found.sizes["none"].clip(upper=3))


def test_a_comparison_counts_every_reinfection():
    sis = ec.SIS(transmission=1, infectious_period=1)
    options = {"closed": ec.Closure(start=4)}
    table = ec.compare_measures(nx.path_graph(2), sis, options, initial=[0], steps=10, runs=2).table
    assert table[["infections", "averted", "people_infected"]].to_numpy().tolist() == [
        [11, 0, 2],
        [5, 6, 2],
    ]


def test_someone_who_meets_nobody_loses_no_day():
    net = ec.Network.from_edges([(0, 1)], nodes=[2])
    found = ec.simulate(net, CERTAIN, initial=[0], steps=10, measures=ec.Closure(), runs=1)
    assert found.costs["days_lost"][0] == 20


@pytest.mark.parametrize(
    ("end", "doses"), [("2025-02-25", 5), ("2025-03-01", 9), ("2025-03-02", 10)]
)
def test_a_campaign_before_the_outbreak_has_given_its_doses(end, doses):
    campaign = ec.Vaccination(range(19, 0, -1), start="2025-02-20", end=end, per_step=1)
    found = on_a_path(campaign, start="2025-03-01")
    assert (found.costs["doses"][0], found.size) == (doses, 20 - doses)


def test_those_whom_a_campaign_skips_use_up_no_dose():
    campaign = ec.Vaccination(among="unvaccinated", share=0.99, per_step=2, end=3)
    assert on_a_path(campaign, immune=0.5, steps=5).costs["doses"].tolist() == [6, 6]


def test_states_that_were_entered_before_now_are_no_new_entries():
    cases = pd.DataFrame({"id": [0, 1, 2], "time": [0, 1, 2], "event": "onset"})
    net, coin = nx.path_graph(3), ec.SIR(transmission=0.5, infectious_period=1)
    state = ec.infer(net, coin, cases, initial=[0], start=0, now=2, reporting=1, effort=0.1, rng=1)
    closure = ec.Closure(start=ec.When(2, of="recovered", within=2), duration=1)
    found = ec.simulate(net, coin, initial=state, measures=closure, steps=4, runs=5, tree=True)
    assert found.totals.mean().tolist() == found.incidence.sum()[:2].tolist() == [0, 1]
    assert not found.costs["days_lost"].any()
    assert found.reproduction.empty


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ([ec.Closure(start=30)], "has no effect"),
        ([NOTICE, ec.Testing(2)], "isolates nobody"),
        ([NOTICE, ec.Closure(start=ec.When(9), end=ec.When(5, within=7))], "before it starts"),
    ],
)
def test_measures_that_would_do_nothing_get_a_warning(measures, message):
    with pytest.warns(UserWarning, match=message):
        on_a_path(*measures, steps=30)


def test_a_closure_that_the_last_case_sets_off_counts_whole():
    harmless = ec.SIR(transmission=0, infectious_period=1)
    measures = ec.Isolation(delay=1), ec.Closure(start=ec.When(1), duration=14)
    assert on_a_path(*measures, disease=harmless).costs["days_lost"][0] == 14 * 20


@pytest.mark.parametrize("order", [1, -1])
def test_doses_come_before_quarantine_in_any_order_of_the_list(order):
    both = [
        ec.Vaccination(by="everyone", among=range(15)),
        ec.Quarantine("everyone", 5, among="unvaccinated"),
    ]
    assert on_a_path(NOTICE, *both[::order]).costs["days_lost"][0] == 5 * 6


def test_runs_from_an_inference_match_its_states_by_name():
    states = {
        "ill": ec.State(1, transmission=0.5, symptomatic=True, to={"dead": "frail", "well": None}),
        "well": ec.State(),
        "dead": ec.State(absent=True),
    }
    net = ec.Network.from_edges([(0, 1)], nodes=pd.DataFrame({"frail": [1, 0]}))
    cases = pd.DataFrame({"id": [0], "time": [0], "event": "onset"})
    known = {"initial": [0], "start": 0, "now": 3, "reporting": 1, "effort": 0.1, "rng": 1}
    state = ec.infer(net, ec.NaturalHistory(states), cases, **known)
    turned = ec.NaturalHistory({name: states[name] for name in ("ill", "dead", "well")})
    now = ec.simulate(net, turned, initial=state, steps=1, runs=4).curve.iloc[0]
    assert (now["dead"], now["well"]) == (1, 0)


def test_tests_quarantine_and_the_outside_reach_only_those_who_are_present():
    rows = [("a", 0, 10), ("b", 0, 10), ("left", 0, 2), ("late", 6, 10)]
    frame = pd.DataFrame(rows, columns=["id", "from", "to"]).assign(ward="w")
    columns = {"source": "id", "place": "ward", "time": "from", "end_time": "to"}
    ward = ec.Network.from_frame(frame, time_step=1, **columns)
    harmless = ec.SIR(transmission=0, infectious_period=ec.Duration(5, sd=0))
    given = {"initial": ["a"], "steps": 10, "rng": 1}
    measures = [
        ec.Testing(1, sensitivity=0),
        ec.Isolation(delay=3, duration=0),
        ec.Quarantine("everyone", 1),
    ]
    costs = ec.simulate(ward, harmless, measures=measures, runs=1, **given).costs
    assert costs.loc[0, ["tests", "steps_isolated"]].tolist() == [26, 2]
    found = ec.simulate(ward, harmless, spontaneous=0.1, runs=4000, **given).nodes
    expected = 1 - 0.9 ** pd.Series({"b": 10, "left": 2, "late": 4})
    assert (abs(found["infected"] - expected) < 4 * found["error"])[expected.index].all()
