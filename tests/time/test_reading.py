"""Rows of every form, into steps."""

import pickle
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import epicavity as ec


def contacts(net):
    return {(t, a, b): pytest.approx(w) for t, a, b, w in net.contacts.itertuples(index=False)}


LOG = """time,source,target,minutes
2024-03-01 23:10,a,b,5
2024-03-01 09:00,b,a,10
2024-03-02 00:00,a,b,20
2024-03-04 12:00,c,b,40
"""


@pytest.mark.parametrize("step", ["1d", "24h", timedelta(days=1), np.timedelta64(1, "D")])
def test_days_run_from_midnight_and_rows_add_up(file, step):
    net = ec.read_network(file(LOG), time_step=step, weight="duration", weight_unit=60)
    assert contacts(net) == {(0, "a", "b"): 15, (1, "a", "b"): 20, (3, "b", "c"): 40}
    assert (net.timed, net.n_edges, net.degrees.tolist()) == (True, 2, [1, 2, 1])
    assert net.flattened().edges["weight"].tolist() == [35 / 4, 10]
    assert not any("order" in note for note in net.notes)


def test_origin_repeat_and_direction(file):
    net = ec.read_network(
        file(LOG), time_step="1d", origin="2024-02-29 12:00", repeat="1w", directed=True
    )
    assert contacts(net) == {(0, "b", "a"): 1, (1, "a", "b"): 1, (4, "c", "b"): 1}
    assert net.flattened().edges["weight"].tolist() == pytest.approx([1 / 7] * 3)
    assert len(net.contacts) == 3
    same = ec.read_network(
        file(LOG), time_step="1d", origin=datetime(2024, 2, 29, 12), repeat=7, directed=True
    )
    assert (
        repr(same)
        == repr(net)
        == "Network(3 nodes, 3 edges, directed, 3 contacts in 7 steps of 1 d, repeated)"
    )


def test_without_a_step_a_note_names_the_flag(file):
    net = ec.read_network(file(LOG))
    assert not net.timed
    assert net.flattened() is net
    assert any("order" in note and "--time-step" in note for note in net.notes)


def test_an_interval_is_shared_among_its_steps(file):
    text = "source,target,start,end,dose\na,b,08:30,11:00,10\nb,c,09:15,09:15,1\n"
    options = {"time_step": "1h", "time": "start", "end_time": "end"}
    net = ec.read_network(file(text), weight="duration", weight_unit=3600, **options)
    assert contacts(net) == {
        (0, "a", "b"): 0.5,
        (1, "a", "b"): 1,
        (2, "a", "b"): 1,
        (1, "b", "c"): 0,
    }
    net = ec.read_network(file(text), weight="dose", **options)
    assert contacts(net) == {(0, "a", "b"): 2, (1, "a", "b"): 4, (2, "a", "b"): 4, (1, "b", "c"): 1}
    assert set(ec.read_network(file(text), **options).contacts["weight"]) == {1}


def test_a_duration_runs_on_from_a_moment_but_not_from_a_numbered_day(file):
    calls = "timestamp,caller,callee,duration\n2024-03-01 23:50,a,b,1200\n"
    net = ec.read_network(file(calls), time_step="1d", weight="duration")
    assert contacts(net) == {(0, "a", "b"): 600, (1, "a", "b"): 600}
    frame = pd.DataFrame(
        {"day": [3, 5], "source": ["a", "b"], "target": ["b", "c"], "hours": [30, 2]}
    )
    net = ec.Network.from_frame(frame, time="day", time_step=1, repeat=14, weight="hours")
    assert contacts(net) == {(0, "a", "b"): 30, (2, "b", "c"): 2}


def test_people_meet_in_a_place_in_the_steps_that_they_share(file):
    text = """patient,ward,admitted,discharged
a,east,2024-03-01 12:00,2024-03-04 00:00
b,east,2024-03-02 18:00,2024-03-09 00:00
c,west,2024-03-01 00:00,2024-03-09 00:00
"""
    net = ec.read_network(
        file(text),
        place="ward",
        time_step="1d",
        origin="2024-03-01",
        weight="duration",
        weight_unit=3600,
    )
    assert contacts(net) == {(1, "a", "b"): 6, (2, "a", "b"): 24}


def test_both_badges_count_once_in_each_step(file):
    text = "source,target,start,end\na,b,08:30,09:30\nb,a,09:00,10:30\n"
    net = ec.read_network(file(text), time_step="1h", weight="duration", weight_unit=60)
    assert contacts(net) == {(0, "a", "b"): 30, (1, "a", "b"): 60, (2, "a", "b"): 30}


def test_fractional_times_on_a_boundary_begin_their_step():
    frame = pd.DataFrame({"time": np.arange(3, 300) * 0.1, "source": 0, "target": 1})
    assert ec.Network.from_frame(frame, time_step=0.1).contacts["step"].tolist() == [*range(297)]


def test_filters_keep_each_pair_with_its_own_steps(file):
    text = LOG + "2024-03-03 10:00,x,y,90\n2024-03-03 10:00,c,d,1\n"
    net = ec.read_network(
        file(text),
        time_step="1d",
        min_duration=120,
        largest_component=True,
        weight="duration",
        weight_unit="mean",
    )
    assert contacts(net) == {(0, "a", "b"): 0.6, (1, "a", "b"): 0.8, (3, "b", "c"): 1.6}


GEXF = """<gexf><graph mode="dynamic"><nodes><node id="a"/><node id="b"/><node id="c"/></nodes>
<edges><edge source="a" target="b">
<spells><spell start="0" end="2"/><spell start="5" end="6"/></spells></edge>
<edge source="b" target="c" start="1" end="2"/></edges></graph></gexf>"""
EXPECTED = {(0, "a", "b"): 1, (1, "a", "b"): 1, (5, "a", "b"): 1, (1, "b", "c"): 1}


@pytest.mark.parametrize(
    "text",
    [
        GEXF,
        "% sym\na b 1 10\na b 1 11\nb c 1 11\na b 1 15\n",
        "% sym\na b 1 0\nb c 1 1\na b -1 2\nb c -1 2\na b 1 5\na b -1 6\n",
        "a b 0\na b 1\nb c 1\na b 5\n",
        "round,from,to\n0,a,b\n1,a,b\n1,b,c\n5,a,b\n",
        "day,from,to\nMonday,a,b\nTuesday,a,b\nTuesday,b,c\nSaturday,a,b\n",
        "a b {'t': 0}\na b {'t': 1}\nb c {'t': 1}\na b {'t': 5}\n",
    ],
)
def test_every_reader_that_has_times(file, text):
    assert contacts(ec.read_network(file(text), time_step=1)) == EXPECTED


@pytest.mark.parametrize("kind", [".csv", ".tsv", ".xlsx", ".parquet", ".graphml"])
@pytest.mark.parametrize(
    ("text", "step"),
    [
        (LOG, "6h"),
        ("day,source,target,minutes\n3,a,b,5\n4,a,b,2\n9,c,b,1\n", 1),
        ("time_h,source,target,minutes\n3,a,b,5\n4,a,b,2\n9,c,b,1\n", "2h"),
        ("t,source,target,minutes\n20,a,b,5\n40,a,b,2\n100,c,b,1\n", 20),
    ],
)
def test_writing_keeps_the_times(file, tmp_path, kind, text, step):
    net = ec.read_network(file(text), time_step=step, weight="duration", directed=True)
    ec.write_network(net, tmp_path / f"log{kind}")
    back = ec.read_network(tmp_path / f"log{kind}", time_step=step, weight="weight", directed=True)
    assert contacts(back) == contacts(net)
    assert repr(back) == repr(net)


def test_memory_follows_the_contacts():
    frame = pd.DataFrame({"time": [0, 10**8], "source": [0, 1], "target": [1, 2]})
    net = ec.Network.from_frame(frame, time_step=1, repeat=2 * 10**8)
    assert len(pickle.dumps(net)) < 5000
    forever = ec.SIR(transmission=1, infectious_period=1e15)
    assert ec.simulate(net, forever, initial=[2], runs=1, curve=False).size == 3
    assert net.to_networkx().number_of_edges() == 2


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\nb,c\n", {"time_step": 1}, "needs the time of each contact"),
        (LOG, {"repeat": "7d"}, "--repeat needs --time-step"),
        (LOG, {"time_step": 1}, "needs a unit"),
        (LOG, {"time_step": "0d"}, "above 0"),
        (LOG, {"time_step": "daily"}, "such as 1d"),
        (LOG, {"time_step": "1d", "repeat": "3d"}, "at least 4 d"),
        (LOG, {"time_step": "2d", "repeat": "7d"}, "whole number"),
        (LOG, {"time_step": "1d", "origin": "2024-03-02"}, "2 rows would come before"),
        (LOG + ",a,c,1\n", {"time_step": "1d"}, r"row 5, the contact \('a', 'c'\)"),
        ("t,source,target\n1,a,b\n9,b,c\n", {"time_step": "1d"}, "--time-unit"),
        ("t,source,target\n1,a,b\n9,b,c\n", {"time_step": 1, "origin": "2024-01-01"}, "no dates"),
        ("date,source,target\n01/02/2024,a,b\n02/01/2024,b,c\n", {"time_step": "1d"}, "day-first"),
        ("time,source,target\nmorning,a,b\nnoon,b,c\n", {"time_step": 1}, "are text"),
        (GEXF, {"time_step": 1, "weight": "weight"}, "total for each pair"),
    ],
)
def test_refusals(file, text, options, message):
    with pytest.raises(ec.InputError, match=message):
        ec.read_network(file(text), **options)


def test_real_logs_hold_what_a_plain_count_gives(data):
    path = data / "contacts" / "hospital_lyon_contacts.dat.gz"
    rows = pd.read_csv(path, sep="\t", header=None).iloc[:, :3].set_axis(["t", "i", "j"], axis=1)
    keys = [
        (rows["t"] + 13 * 3600) // 86400,
        rows[["i", "j"]].min(axis=1),
        rows[["i", "j"]].max(axis=1),
    ]
    net = ec.read_network(path, time_step="1d", origin="-13h", weight="duration", weight_unit=20)
    found = {(t, int(a), int(b)): w for t, a, b, w in net.contacts.itertuples(index=False)}
    assert found == rows.groupby(keys).size().to_dict()
