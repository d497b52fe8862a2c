"""Layers and gatherings, against contacts that are counted hour by hour."""

import itertools
import json
import pickle
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import epicavity as ec
from epicavity.cli import main
from epicavity.model.courses import course_of
from epicavity.network import views
from epicavity.network.network import graph_of, views_of, with_graph
from epicavity.network.shape import shape_of
from epicavity.sweeps.fingerprints import digest

HOURS = 4  # in a step
PLACES = ["ward", "room"]
SIR = {"transmission": 0.1, "infectious_period": 3}


def stays(seed, grain):
    """People may be in two places of a layer at once. Times are multiples of `grain` hours."""
    random, size = np.random.default_rng(seed), 30
    starts = grain * random.integers(0, 32 // grain, size)
    table = {
        "person": random.integers(0, 12, size),
        "ward": random.choice(["a", "b"], size),
        "room": random.choice(["x", "y", "z", ""], size),
        "start": starts,
        "end": starts + grain * random.integers(1, 16 // grain, size),
    }
    return pd.DataFrame(table)


def read(table, **options):
    times = {"time": "start", "end_time": "end", "time_unit": "h"} if "start" in table else {}
    return ec.Network.from_frame(table, source="person", place=PLACES, **times, **options)


def hours_together(table):
    """For each pair and hour, the layers they share, each with its sum of 1 / others there."""
    found = defaultdict(lambda: defaultdict(float))
    for hour in range(table["end"].max()):
        there = table[(table["start"] <= hour) & (hour < table["end"])]
        for layer in PLACES:
            for _, place in there[there[layer] != ""].groupby(layer):
                people = sorted(set(place["person"]))
                for pair in itertools.combinations(people, 2):
                    found[*pair, hour][layer] += 1 / (len(people) - 1)
    return found


def weights_in(net, graph):
    """By (layers, pair, step), with gatherings counted pair by pair."""
    found, ids, log = defaultdict(float), net.ids, graph.log
    edges = np.arange(graph.n_edges) if log is None else log.edges
    for mask, row in zip(*graph.shares, strict=True):
        names = tuple(x for bit, x in enumerate(graph.layers) if mask >> bit & 1)
        for contact in np.flatnonzero(row):
            pair = ids[graph.sources[edges[contact]]], ids[graph.targets[edges[contact]]]
            found[names, *pair, 0 if log is None else log.steps[contact]] += row[contact]
    if graph.gatherings is not None:
        table, offsets, members, own_offsets, own = graph.gatherings
        for number, (layer, first, end, weight) in enumerate(table.tolist()):
            people = members[offsets[number] : offsets[number + 1]]
            assert all(number in own[own_offsets[x] : own_offsets[x + 1]] for x in people)
            for pair in itertools.combinations(ids[people], 2):
                for step in [0] if log is None else range(first, end):
                    found[(graph.layers[layer],), *pair, step] += weight
    totals = graph.weights if log is None else log.weights
    assert graph.shares.weights.sum(axis=0) == pytest.approx(1 if totals is None else totals)
    return dict(found)


def options_for(timed, by_time):
    options = {"time_step": f"{HOURS}h", "origin": 0} if timed else {}
    return options | ({"weight": "duration", "weight_unit": 3600} if by_time else {})


EVERY_KIND = pytest.mark.parametrize(
    ("grain", "timed", "by_time"), list(itertools.product([1, HOURS], *[[False, True]] * 2))
)


@EVERY_KIND
def test_a_pair_in_several_places_is_one_contact(grain, timed, by_time):
    table = stays(1, grain)
    expected, layers = defaultdict(float), defaultdict(set)
    for (*pair, hour), shared in hours_together(table).items():
        contact = *pair, hour // HOURS if timed else 0
        expected[tuple(shared), *contact] += 1
        layers[contact] |= set(shared)
    if not by_time:
        expected = {(tuple(x for x in PLACES if x in y), *key): 1 for key, y in layers.items()}
    net = read(table, **options_for(timed, by_time))
    assert net.layers == ("ward", "room")
    assert weights_in(net, graph_of(net)) == pytest.approx(dict(expected))
    grouped = views_of(net).grouped
    assert (grouped is not None) == (timed and grain == HOURS)
    if grouped is not None:
        assert {key[1:] for key in weights_in(net, grouped)} == set(layers)
        assert set(grouped.gatherings.table["weight"]) == {HOURS if by_time else 1}


def added_up(table, timed, by_time, diluted=(), factors=None):
    hours, amounts = defaultdict(int), defaultdict(float)
    for (*pair, hour), shared in hours_together(table).items():
        for layer, per_other in shared.items():
            key = (layer,), *pair, hour // HOURS if timed else 0
            hours[key] += 1
            amounts[key] += (per_other if layer in diluted else 1) * (factors or {}).get(layer, 1)
    return {key: amount if by_time else amount / hours[key] for key, amount in amounts.items()}


@EVERY_KIND
@pytest.mark.parametrize("diluted", PLACES)
def test_frequency_dependence_in_both_views(grain, timed, by_time, diluted):
    table = stays(2, grain)
    net = read(table, frequency_dependent=diluted, **options_for(timed, by_time))
    expected = added_up(table, timed, by_time, [diluted])
    for graph in graph_of(net), views_of(net).outline:
        assert weights_in(net, graph) == pytest.approx(expected)
    if timed:
        flat, length = defaultdict(float), graph_of(net).log.length
        for (*key, _), weight in expected.items():
            flat[*key, 0] += weight / length
        for graph in graph_of(net.flattened()), graph_of(net).flattened:
            assert weights_in(net, graph) == pytest.approx(dict(flat))


@EVERY_KIND
@pytest.mark.parametrize("keep_groups", [False, True])
def test_a_disease_with_layers_adds_them_up(monkeypatch, grain, timed, by_time, keep_groups):
    monkeypatch.setattr(views, "PAIRS_PER_MEMBER", 0)
    table, factors = stays(3, grain), {"room": 5}
    net = read(table, **options_for(timed, by_time))
    course = course_of(ec.SIR(**SIR, layers=factors), net, keep_groups=keep_groups)
    expected = added_up(table, timed, by_time, factors=factors)
    assert weights_in(net, course.graph) == pytest.approx(expected)
    assert (course.graph.gatherings is not None) == (keep_groups and timed and grain == HOURS)


@pytest.mark.parametrize("grain", [1, HOURS])
def test_everyone_on_stays_is_those_present_and_the_unnamed(grain):
    table = stays(4, grain)
    net = read(table, population=15, frequency_dependent="everyone", **options_for(True, False))
    expected, unnamed = added_up(table, True, False), set(net.ids) - set(table["person"])
    for step in range(-(-table["end"].max() // HOURS)):
        there = table[(table["start"] < (step + 1) * HOURS) & (table["end"] > step * HOURS)]
        people = sorted(set(there["person"]) | unnamed)
        for pair in itertools.combinations(people, 2):
            expected[("everyone",), *pair, step] = 1 / (len(people) - 1)
    assert net.n_nodes == 15
    for graph in graph_of(net), views_of(net).outline:
        assert weights_in(net, graph) == pytest.approx(expected)


def test_stays_wrap_round_a_cycle_that_begins_earlier():
    table = stays(5, HOURS)
    table[["start", "end"]] += 10 * HOURS
    options = {"time_step": f"{HOURS}h", "origin": 0, "repeat": f"{13 * HOURS}h"}
    net = read(table, frequency_dependent=PLACES, **options)
    expected = added_up(table, True, False, PLACES)
    assert max(key[-1] for key in expected) > 13
    wrapped = {(*key, step % 13): weight for (*key, step), weight in expected.items()}
    assert weights_in(net, views_of(net).outline) == pytest.approx(wrapped)


@pytest.mark.parametrize("options", [options_for(True, True), {"time_step": f"{HOURS}h"}, None])
def test_pairs_that_are_put_off_are_the_same(monkeypatch, options):
    table = stays(6, HOURS)
    table = table.drop(columns=["start", "end"]) if options is None else table
    at_once = read(table, **options or {})
    monkeypatch.setattr(views, "PAIRS_PER_MEMBER", 0)
    monkeypatch.setattr(views, "FEW_CONTACTS", 0)
    later = pickle.loads(pickle.dumps(read(table, **options or {})))
    assert later.degrees.tolist() == at_once.degrees.tolist()
    assert later.n_edges == at_once.n_edges
    assert "pairs" not in vars(views_of(later))
    pd.testing.assert_frame_equal(later.edges, at_once.edges, check_exact=True)
    assert digest(later) == digest(at_once)


DIARY = pd.DataFrame(
    [
        ("a", "b", "home", 0, 2.0),
        ("b", "a", "work", 0, 3.0),
        ("a", "b", "work", 1, 1.0),
        ("b", "c", "work", 1, 4.0),
        ("b", "c", "work", 1, 5.0),
        ("c", "d", "", 2, 6.0),
    ],
    columns=["source", "target", "setting", "day", "touches"],
)


def test_a_column_names_the_layer_of_each_pair():
    net = ec.Network.from_frame(DIARY, layer="setting")
    assert net.layers == ("home", "unknown", "work")
    assert net.edges[["home", "work", "weight"]].to_numpy().tolist() == [
        [1, 1, 2],
        [0, 1, 1],
        [0, 0, 1],
    ]
    net = ec.Network.from_frame(DIARY, layer="setting", time="day", time_step=1, weight="touches")
    assert weights_in(net, graph_of(net)) == {
        (("home",), "a", "b", 0): 2,
        (("work",), "a", "b", 0): 3,
        (("work",), "a", "b", 1): 1,
        (("work",), "b", "c", 1): 9,
        (("unknown",), "c", "d", 2): 6,
    }
    cut = graph_of(net).keep_edges(np.array([False, True, True]))
    assert weights_in(net, cut) == {(("work",), "b", "c", 1): 9, (("unknown",), "c", "d", 2): 6}


def test_spellings_of_a_layer_are_one_and_a_row_of_totals_makes_none(tmp_path):
    text = "from,to,setting\na,b,home\nb,c,HOME\nc,d,home\na,d,home.\nb,d,Work\nTotal,,\n"
    (tmp_path / "diary.csv").write_text(text)
    net = ec.read_network(tmp_path / "diary.csv", layer="setting")
    assert net.edges[list(net.layers)].sum().to_dict() == {"Work": 1, "home": 4}
    assert "Took the layer 'HOME' for 'home'." in net.notes
    assert course_of(ec.SIR(**SIR, layers={"work": 3}), net).graph.weights.sum() == 7


def test_the_command_line_gives_what_python_does(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DIARY.to_csv("diary.csv", index=False)
    states = '[ill]\nduration = 3\ntransmission = 0.1\nto = "well"\n[well]\n'
    (tmp_path / "flu.toml").write_text(f"{states}[layers]\nhome = 4\nwork = 9\n")
    reading = "--layer setting --population 6 --frequency-dependent everyone"
    net = ec.read_network(
        "diary.csv", layer="setting", population=6, frequency_dependent="everyone"
    )
    layers = {"home": 4, "work": 2}
    for flags, disease in (
        ("flu.toml --layers work=2", ec.SIR(**SIR, layers=layers)),
        (
            "covid19 --transmission 0.3 --layers home=4,work=2",
            ec.preset("covid19", transmission=0.3, layers=layers),
        ),
    ):
        assert main(f"threshold diary.csv {reading} --runs 0 --json --disease {flags}".split()) == 0
        printed = json.loads(capsys.readouterr().out)
        assert printed["disease"]["home factor"] == 4
        assert printed["secondary_cases"] == pytest.approx(
            ec.threshold(net, disease).secondary_cases
        )


def test_everyone_does_not_depend_on_the_unit_of_weight():
    one, other = (
        ec.Network.from_frame(DIARY[1:], weight="touches", weight_unit=unit, everyone=True).edges
        for unit in (1, 10)
    )
    assert one["everyone"].tolist() == [19 / 3] * 6
    assert one["weight"].to_numpy() == pytest.approx(10 * other["weight"].to_numpy())


def test_on_a_log_people_stay_through_short_pauses():
    log = pd.DataFrame({"source": list("acaa"), "target": list("bdbb"), "hour": [0, 2, 4, 20]})
    net = ec.Network.from_frame(log, time="hour", time_unit="h", time_step="1h", everyone=True)
    met = net.contacts.query("everyone > 0").groupby("step").size()
    assert met.to_dict() == {0: 1, 1: 1, 2: 6, 3: 1, 4: 1, 20: 1}


def test_a_large_place_is_never_turned_into_pairs_unasked():
    people = np.arange(100_000)
    net = read(pd.DataFrame({"person": people, "ward": "city", "room": people // 4}))
    assert repr(net) == "Network(100,000 nodes, 4,999,950,000 edges, undirected)"
    assert shape_of(net)["layers"]["ward"]["largest_place"] == 100_000
    disease = ec.SIR(**SIR, layers={"ward": 1e-5})
    course = course_of(disease, net, keep_groups=True).scaled(2)
    assert course.hazards_by_node()[0] == pytest.approx(-2 * np.log(0.9))
    assert course.typical_factor() == pytest.approx(1 / (-2 * np.log(0.9) * 3 * 4), rel=1e-4)
    assert digest(net) != digest(read(pd.DataFrame({"person": people, "ward": 1, "room": 1})))
    with pytest.raises(ec.InputError, match="'city' with 100,000 people"):
        ec.risk(net, disease)


def test_layers_and_factors_change_a_fingerprint():
    swapped = DIARY.assign(setting=DIARY["setting"][::-1].to_numpy())
    nets = [ec.Network.from_frame(x, layer="setting") for x in (DIARY, swapped)]
    nets += [
        ec.Network.from_frame(DIARY, everyone=True, frequency_dependent=x) for x in ([], "everyone")
    ]
    nets.append(with_graph(nets[0], graph_of(nets[0]).keep_edges(np.arange(3) > 0)))
    states = {"ill": ec.State(2, transmission=0.1, to="well"), "well": ec.State()}
    diseases = [
        disease
        for layers in (None, {"home": 1}, {"home": 2})
        for disease in (ec.SIR(**SIR, layers=layers), ec.NaturalHistory(states, layers=layers))
    ]
    assert len(set(map(digest, nets + diseases))) == len(nets + diseases)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layer": "setting", "frequency_dependent": "work"}, "is a list of pairs"),
        ({"everyone": True, "frequency_dependent": "evryone"}, "Did you mean 'everyone'"),
        ({"population": 3}, "4 people are named"),
        ({"layer": "setting", "place": "target"}, "each column of places is a layer"),
        ({"everyone": "yes"}, "true or false"),
    ],
)
def test_options_that_cannot_hold_are_refused(options, message):
    with pytest.raises(ec.InputError, match=message):
        ec.Network.from_frame(DIARY, **options)


def test_a_disease_must_name_the_layers_that_there_are():
    with pytest.raises(ec.InputError, match="Did you mean 'home'"):
        ec.threshold(
            ec.Network.from_frame(DIARY, layer="setting"), ec.SIR(**SIR, layers={"hom": 2})
        )
    with pytest.raises(ec.InputError, match="has no layers"):
        ec.threshold(ec.Network.from_frame(DIARY), ec.SIR(**SIR, layers={"home": 2}))
    with pytest.raises(ec.InputError, match="factor for the layer 'home'"):
        ec.SIR(**SIR, layers={"home": -1})


@pytest.mark.parametrize("shared", [[], ["everyone"]])
@pytest.mark.parametrize("step", ["1h", "6h", "1d"])
def test_everyone_weighs_as_much_as_a_weighted_log_in_any_step(step, shared):
    options = {"weight": "duration", "everyone": True, "frequency_dependent": shared}
    contacts = ec.read_network("example:ward", time_step=step, **options).contacts
    assert contacts["everyone"].sum() == pytest.approx(contacts["contacts"].sum())


def test_everyone_on_weighted_stays_weighs_as_a_place_does():
    days = {"in": pd.Timestamp("2025-01-01"), "out": pd.Timestamp("2025-01-05")}
    stays = pd.DataFrame({"id": [0, 1, 2], "ward": ["a", "a", "b"], **days})
    timing = {"time": "in", "end_time": "out", "time_step": "1d", "weight": "duration"}
    edges = ec.Network.from_frame(stays, source="id", place="ward", everyone=True, **timing).edges
    assert edges["everyone"].tolist() == [edges["ward"][0]] * 3
