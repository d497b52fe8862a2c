"""An outbreak whose start is not given."""

import numpy as np
import pandas as pd
import pytest
from inference.enumeration import table

import epicavity as ec
from epicavity.inference import fit_wording, wording
from epicavity.inference.outbreak import period
from epicavity.inference.outbreak.introductions import Reach, reach_of

METHODS = ["sampling", "message-passing"]
TREE = ec.Network.from_edges((node, (node - 1) // 2) for node in range(1, 30))
SIR = ec.SIR(transmission=0.3, infectious_period=3)
ONSETS = [(4, 0, "onset"), (9, 2, "onset"), (3, 3, "onset"), (2, 6, "onset")]


def on_tree(listed, **options):
    options = {"reporting": 0.4, "method": "message-passing", "rng": 1} | options
    return ec.infer(TREE, SIR, table(listed), **options)


def daily(net, days):
    rows = pd.concat([net.edges[["source", "target"]].assign(day=day) for day in range(days)])
    return ec.Network.from_frame(rows, time="day", time_step=1, nodes=net.ids)


@pytest.mark.parametrize("method", METHODS)
def test_dates_and_numbers_give_one_answer(method):
    day = pd.Timestamp("2024-03-10")
    dated = [(node, day + pd.Timedelta(days=step), event) for node, step, event in ONSETS]
    later = [(node, step + 500, event) for node, step, event in ONSETS]
    plain, *others = (
        on_tree(x, method=method, effort=0.1, steps=3) for x in (ONSETS, dated, later)
    )
    assert plain.start < plain.start_interval[0] < plain.start_estimate <= 0
    assert plain.nodes["source"][4] < 0.6
    for other in others:
        assert other.nodes["source"].equals(plain.nodes["source"])
        assert other.curve["susceptible"].tolist() == plain.curve["susceptible"].tolist()
    first = others[0].starts["date"][others[0].start_estimate]
    assert first == day + pd.Timedelta(days=plain.start_estimate)
    assert f"probably began about {first.date()} (95%" in " ".join(wording.situation(others[0]))


@pytest.mark.parametrize("reporting", [0.15, 0.4, 0.9])
def test_the_answer_hardly_depends_on_where_the_range_is_cut(reporting, monkeypatch):
    near = on_tree(ONSETS, reporting=reporting)
    monkeypatch.setattr(period, "reach_of", lambda *x: Reach(*(2 * k for k in reach_of(*x))))
    far = on_tree(ONSETS, reporting=reporting)
    assert near.converged
    assert far.converged
    assert far.start == 2 * near.start
    assert far.nodes["source"].to_numpy() == pytest.approx(near.nodes["source"], abs=0.05)
    assert far.size == pytest.approx(near.size, rel=0.05)
    assert far.start_interval == pytest.approx(near.start_interval, abs=2)
    assert "do not rule" not in wording.beginning(near)


def test_a_range_that_is_too_short_is_named(monkeypatch):
    monkeypatch.setattr(period, "reach_of", lambda *_: Reach(2, 2))
    assert "No start before step -2 was considered" in wording.beginning(on_tree(ONSETS))


@pytest.mark.parametrize("day", [20, 300])
def test_an_outbreak_late_in_a_log_is_the_same_and_costs_no_more(day):
    listed = [(node, step + day, event) for node, step, event in ONSETS]
    options = {"reporting": 0.4, "method": "message-passing"}
    found, static = ec.infer(daily(TREE, day + 7), SIR, table(listed), **options), on_tree(ONSETS)
    assert found.now - found.start == static.now - static.start
    assert found.nodes["source"][TREE.ids].to_numpy() == pytest.approx(static.nodes["source"])


def test_an_early_false_positive_does_not_end_the_range():
    found = on_tree([*ONSETS, (29, -40, "positive")], specificity=0.95)
    assert found.start_estimate == pytest.approx(on_tree(ONSETS).start_estimate, abs=1)


@pytest.mark.parametrize("options", [{"start": 0}, {"initial": 1 / 30}])
def test_a_fixed_start_says_whom_it_makes_a_source(options):
    found = on_tree(ONSETS, **options)
    assert found.nodes["source"][4] == pytest.approx(1)
    assert (found.start, found.start_estimate, found.start_interval) == (0, 0, (0, 0))
    assert "makes 4 a source by assumption" in " ".join(wording.situation(found))
    assert "assumption" not in wording.beginning(on_tree(ONSETS, start=-3))
    assert "assumption" not in wording.beginning(on_tree(ONSETS, initial=[4]))


def test_a_forecast_can_begin_before_step_0():
    early, late = (on_tree([(4, step, "onset")], steps=5) for step in (-1, 9))
    assert early.curve.to_numpy().tolist() == late.curve.to_numpy().tolist()


def test_exact_durations_do_not_make_the_range_look_short():
    disease = ec.SEIR(transmission=0.3, incubation=ec.Duration(30, 0), infectious_period=3)
    found = ec.infer(TREE, disease, table(ONSETS[:1]), reporting=1, method="message-passing")
    assert wording.beginning(found).endswith(
        "(95% interval step -30 to step -30, with fixed parameters)."
    )


def test_a_fit_simulates_each_introduction_at_its_own_step():
    """Two stars, whose hubs fall ill a step apart and infect about a quarter of their leaves."""
    stars = ec.Network.from_edges((leaf % 2, leaf) for leaf in range(2, 402))
    days = pd.date_range("2024-03-01", periods=3)
    listed = [(0, days[0], "positive"), (1, days[1], "positive")]
    listed += [(leaf, days[1 + leaf % 2], "positive") for leaf in range(2, 102)]
    listed += [(leaf, days[1 + leaf % 2], "negative") for leaf in range(102, 402)]
    # With no sure case, the range of starts takes in both hubs.
    options = {"specificity": 1 - 1e-9, "initial": [0, 1], "effort": 0.05, "rng": 1}
    found = ec.fit(stars, ec.SIR(transmission=0.5, infectious_period=1), table(listed), **options)
    assert found.disease.transmission == pytest.approx(0.25, abs=0.02)
    assert found.curve["median"].iloc[-4:].tolist() == pytest.approx([0, 1, 52, 102], abs=5)
    assert "began about 2024-03-01 (95% interval 2024-03-01" in " ".join(fit_wording.fitted(found))


def outbreak_on(adjacency, random):
    """The source, and the onsets of SIR from step 0, in plain NumPy."""
    source = random.integers(len(adjacency))
    onsets = np.where(np.arange(len(adjacency)) == source, 0, -1)
    ill = onsets == 0
    for step in range(1, 60):
        caught = (onsets < 0) & (random.random(len(ill)) > 0.85 ** (adjacency @ ill))
        onsets[caught] = step
        ill = caught | (ill & (random.random(len(ill)) > 1 / 3))
    return source, onsets


@pytest.mark.slow
@pytest.mark.parametrize("timed", [False, True], ids=["dates", "log"])
def test_the_source_and_the_start_are_calibrated(timed):
    """One source on day 20, 40% of onsets listed, and inference 8 days after the first of them."""
    random, size, count = np.random.default_rng(1), 60, 120
    adjacency = np.triu(random.random((size, size)) < 4 / size, 1)
    net = ec.Network.from_frame(
        pd.DataFrame(np.argwhere(adjacency), columns=["source", "target"]), nodes=range(size)
    )
    net, adjacency = daily(net, 90) if timed else net, (adjacency | adjacency.T).astype(int)
    disease, rows = ec.SIR(transmission=0.15, infectious_period=3), []

    def when(steps):
        return 20 + steps if timed else pd.Timestamp("2024-03-21") + pd.to_timedelta(steps, "D")

    while len(rows) < count:
        source, onsets = outbreak_on(adjacency, random)
        listed = np.flatnonzero((onsets >= 0) & (random.random(size) < 0.4))
        if not len(listed):
            continue
        first = listed[onsets[listed].argmin()]
        now = int(onsets[first]) + 8
        listed = listed[onsets[listed] <= now]
        cases = pd.DataFrame({"id": listed, "time": when(onsets[listed]), "event": "onset"})
        found = ec.infer(net, disease, cases, now=when(now), reporting=0.4, effort=0.25, rng=1)
        chances, start = found.nodes["source"], found.now - now
        low, high = found.start_interval
        others = chances.drop(first)
        of_sources = chances[first], first == source, others.max(), others.idxmax() == source
        rows.append([*of_sources, low <= start <= high, found.converged])
    *pairs, covered, converged = np.transpose(rows)
    for stated, true in pairs[:2], pairs[2:]:
        assert abs((stated - true).sum()) < 3 * np.sqrt((stated * (1 - stated)).sum())
    assert covered.mean() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)
    assert converged.mean() > 0.95
