"""A saved fit comes back whole."""

import dataclasses
import datetime
import io
import json
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import epicavity as ec
from epicavity.inference.stored.archive import opened_archive, write_archive
from epicavity.inference.stored.fits import REPORTED
from epicavity.inference.stored.networks import network_from, stored_network
from epicavity.inference.stored.values import decoded, encoded
from epicavity.network.futures import futures_of
from epicavity.network.network import views_of
from epicavity.network.stays import presence_of, whereabouts
from epicavity.runtime.results import public_fields

pytestmark = pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")

RELEASED = Path(__file__).with_name("ward-1.fit")
FLU = ec.SEIR(
    transmission=0.1, presymptomatic=0.2, incubation=ec.Duration(4, 2), infectious_period=3
)


def through_a_file(path, parts):
    tables = {}
    write_archive(path, {x: encoded(each, x, tables) for x, each in parts.items()}, tables)
    with opened_archive(path) as (document, tables):
        return {name: decoded(document[name], tables) for name in parts}


def assert_same(one, other):
    """Of arrays, and of whatever holds them."""
    if dataclasses.is_dataclass(one):
        one, other = (
            {x.name: getattr(each, x.name) for x in dataclasses.fields(each)}
            for each in (one, other)
        )
    if isinstance(one, dict):
        assert list(one) == list(other)
        one, other = tuple(one.values()), tuple(other.values())
    if isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    elif isinstance(one, np.ndarray):
        np.testing.assert_array_equal(one, other, strict=True)
    else:
        assert one == other


def cases_of(*rows):
    return pd.DataFrame(rows, columns=["id", "time", "event"])


def stays():
    random, day = np.random.default_rng(1), pd.Timestamp("2025-03-01")
    starts = np.append(np.zeros(10, int), random.integers(0, 12, 14))
    ends = pd.Series(starts + random.integers(9, 16, 24))
    return pd.DataFrame(
        {
            "id": [f"{number:03}" for number in range(24)],
            "ward": ["A", "B"] * 12,
            "room": random.integers(5, size=24),
            "admitted": day + pd.to_timedelta(starts, "D"),
            "discharged": day + pd.to_timedelta(ends.where(ends < 15), "D"),
        }
    )


def ward_fit():
    people = pd.DataFrame({"frail": [True, False, False] * 8}, stays()["id"])
    net = ec.Network.from_frame(stays(), place=["ward", "room"], time_step="1d", nodes=people)
    cases = cases_of(
        ("000", "2025-03-05", "onset"),
        ("000", "2025-03-06", "isolated"),
        ("002", "2025-03-08", "onset"),
        ("004", "2025-03-09", "positive"),
        ("001", "2025-03-09", "negative"),
        ("003", "2025-03-04", "vaccinated"),
    )
    return ec.fit(
        net,
        FLU,
        cases,
        unknown=["transmission", "drift", "masks", "frail", "reporting", "spontaneous"],
        priors={"reporting": (0.5, 0.95)},
        measures={"masks": ec.Closure("ward", start=datetime.date(2025, 3, 8))},
        now="2025-03-14",
        effort=0.01,
        rng=7,
    )


def grid_fit():
    """Ids are pairs, and a course can branch, repeat a state and come back."""
    disease = ec.NaturalHistory(
        {
            "latent": ec.State(2, to={"ill": 0.6, "silent": None}),
            "ill": ec.State(2, transmission=0.2, symptomatic=True, to={"ill": 0.3, "over": None}),
            "silent": ec.State("2d", transmission=0.1, to="over"),
            "over": ec.State(3, to="susceptible"),
        }
    )
    cases = cases_of(((0, 0), 3, "onset"), ((0, 1), 6, "onset"), ((1, 1), 14, "positive"))
    return ec.fit(
        nx.grid_2d_graph(3, 3),
        disease,
        cases,
        unknown=["transmission", "latent to ill", "ill duration"],
        initial=[(0, 0)],
        immune={(2, 2)},
        reporting=0.7,
        effort=0.01,
        rng=1,
    )


def weighted_fit():
    """A contact of weight 1 is certain, so only the hazard says how much smaller ones transmit."""
    net = ec.Network.from_edges([(0, leaf) for leaf in range(1, 21)], weights=[1e-3] * 20)
    cases = cases_of(*((person, min(person, 1), "onset") for person in range(10)))
    coin = ec.SIR(transmission=0.5, infectious_period=1)
    return ec.fit(net, coin, cases, initial=[0], reporting=1, effort=0.01, rng=1)


def start_fit():
    """Only the start is unknown, and everyone meets in one large group."""
    net = ec.Network.from_frame(pd.DataFrame({"id": range(40), "class": "a"}), place="class")
    cases = cases_of((3, "2025-03-09", "onset"), (5, "2025-03-12", "onset"))
    disease = ec.preset("covid19", transmission=0.01)
    return ec.fit(net, disease, cases, unknown="start", reporting=0.8, effort=0.01, rng=1)


@pytest.mark.usefixtures("brief_chains")
@pytest.mark.parametrize(
    "made",
    [
        grid_fit,
        *(pytest.param(x, marks=pytest.mark.slow) for x in (ward_fit, weighted_fit, start_fit)),
    ],
)
def test_a_loaded_fit_has_the_same_figures_and_runs(made, tmp_path):
    fitted = made()
    fitted.save(tmp_path / "a.fit")
    loaded = ec.load(tmp_path / "a.fit")
    assert {*public_fields(fitted), "reproduction"} == set(REPORTED)
    assert loaded.to_dict() == fitted.to_dict()
    assert repr(loaded) == repr(fitted)
    pd.testing.assert_frame_equal(loaded.curve, fitted.curve, check_freq=False)
    assert_same(fitted.drawn.draws, loaded.drawn.draws)
    for draw in 0, len(fitted.drawn) - 1:
        for pair in zip(fitted.drawn.rates_in(draw), loaded.drawn.rates_in(draw), strict=True):
            np.testing.assert_allclose(*pair, rtol=1e-9)
    checks = (ec.check(each, dates=0, rng=1).curve for each in (loaded, fitted))
    pd.testing.assert_frame_equal(*checks)

    def runs(found):
        net, options = found.drawn.study.net, {"isolate": ec.Isolation(0.5)}
        given = {"index_cases": 2, "steps": 10, "runs": 20, "rng": 1}
        return ec.compare_measures(net, found, options, **given).sizes

    pd.testing.assert_frame_equal(runs(loaded), runs(fitted))
    assert runs(loaded)["none"].nunique() > 1


def roster():
    return stays()[["id", "ward", "room"]]


def log():
    random = np.random.default_rng(2)
    table = pd.DataFrame(random.integers(9, size=(60, 3)), columns=["source", "target", "day"])
    return table.assign(duration=random.integers(1, 90, 60), setting=["home", "work"] * 30)


PLACES, DAILY = {"place": ["ward", "room"]}, {"time_step": "1d"}
NETWORKS = [
    (log, {"weight": "duration", "directed": True}),
    (log, {"layer": "setting", "weight": "duration", "weight_unit": "mean", **DAILY}),
    (log, {"everyone": True, "repeat": "14d", **DAILY}),
    (roster, PLACES),
    (roster, {"population": 60, "frequency_dependent": "ward", **PLACES}),
    (roster, {"place": "room", "largest_component": True}),
    (stays, {"weight": "duration", "weight_unit": 3600, **PLACES}),
    (stays, PLACES | DAILY),
    (stays, {"weight": "duration", "weight_unit": "mean", **PLACES, **DAILY}),
    (stays, {"population": 30, "frequency_dependent": "ward", **PLACES, **DAILY}),
    (stays, {"min_duration": 200_000, **PLACES, **DAILY}),
    (stays, {"repeat": True, **PLACES, **DAILY}),
]


@pytest.mark.parametrize("large", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("table", "options"), NETWORKS)
def test_a_network_comes_back_with_its_places_and_futures(
    table, options, large, tmp_path, monkeypatch
):
    if large:
        monkeypatch.setattr("epicavity.network.views.FEW_CONTACTS", 0)
        monkeypatch.setattr("epicavity.network.views.PAIRS_PER_MEMBER", 0)
    table().to_csv(tmp_path / "table.csv", index=False)
    net = ec.read_network(tmp_path / "table.csv", **options)
    back = network_from(through_a_file(tmp_path / "net", stored_network(net)))
    pd.testing.assert_frame_equal(back.attributes, net.attributes, check_column_type=False)
    pd.testing.assert_frame_equal(whereabouts(back, 9), whereabouts(net, 9))
    assert_same(presence_of(net), presence_of(back))
    futures = (futures_of(each, 14, 9, "turnover", 1, 1) for each in (net, back))
    for one, other in (net, back), *zip(*futures, strict=True):
        assert_same(views_of(one).pairs, views_of(other).pairs)
        assert_same(views_of(one).grouped, views_of(other).grouped)


def test_values_keep_their_types(tmp_path):
    cells = [7, "7", "007", "=1+1", "NaN", "", None, 2.5, True, (1, ("a", 2)), 2**70, "\udc80\n"]
    cells += [datetime.date(2025, 1, 2), datetime.timedelta(hours=3), {"table": 1}, [1], b"x"]
    table = pd.DataFrame(
        {
            "text": ["007", "NA"],
            1: pd.array([1, None], "Int64"),
            "1": pd.Categorical([3, None], [5, 3], ordered=True),
            ("a", 1): pd.to_datetime(["2025-01-01", None]).tz_localize("Europe/Berlin"),
            "wait": pd.to_timedelta(["1D", None]),
        },
        pd.MultiIndex.from_tuples([(1, "a"), (2, "b")]),
    )
    parts = {"cells": cells, "column": pd.Series(cells, dtype=object), "table": table}
    back = through_a_file(tmp_path / "values", parts)
    assert repr(back["cells"]) == repr(back["column"].tolist()) == repr(cells)
    pd.testing.assert_frame_equal(back["table"], table)


def test_an_object_in_a_node_column_is_saved_as_text():
    graph = nx.path_graph(2)
    graph.nodes[0]["odd"] = graph.nodes[1]["odd"] = ...
    with pytest.warns(ec.AccuracyWarning, match="'odd' is saved as text"):
        people = stored_network(ec.Network.from_networkx(graph))["people"]
    assert people["odd"].tolist() == ["Ellipsis"] * 2


def test_a_file_of_the_first_version_opens_whole(tmp_path):
    """It was made by `ward_fit`, and must never be made again. The tables are read beside it."""
    loaded, archive = ec.load(RELEASED), zipfile.ZipFile(RELEASED)

    def table(name):
        return pq.read_table(io.BytesIO(archive.read(f"{name}.parquet"))).to_pandas()

    assert (loaded.seed, loaded.observed, loaded.converged) == (7, "onsets", False)
    np.testing.assert_array_equal(loaded.table["estimate"], table("reported/table")["estimate"])
    np.testing.assert_array_equal(
        loaded.reproduction["upper"], table("reported/reproduction")["upper"]
    )
    drawn, net, first = loaded.drawn, loaded.drawn.study.net, loaded.curve.index[0]
    assert net.ids.tolist() == stays()["id"].tolist()
    again = ec.Network.from_frame(stays(), **PLACES, **DAILY)
    pd.testing.assert_frame_equal(net.contacts, again.contacts)
    assert_same(presence_of(again), presence_of(net))
    assert list(drawn.study.outbreak.history.measures) == ["masks", "isolation", "vaccination"]
    for name, values in table("draws/parameters").items():
        np.testing.assert_allclose(loaded.samples[name], values)
    transmissions = [drawn.disease_in(draw).transmission for draw in range(len(drawn))]
    np.testing.assert_allclose(transmissions, loaded.samples["transmission"])
    np.testing.assert_allclose(np.exp(drawn.drift()).ravel(), table("draws/drift")["factor"])
    names, shown = drawn.study.outbreak.course.states, drawn.study.outbreak.progression.states
    for draw, rows in table("draws/courses").groupby("draw"):
        states = shown["shown"][drawn.states_in(draw)[rows["person"], rows["step"] - first]]
        assert [names[state] for state in states] == rows["state"].tolist()
    assert ec.simulate(net, loaded, index_cases=1, steps=9, runs=20, rng=1).size > 1
    json.dumps(loaded.to_dict(), allow_nan=False)
    for kind in "curve", "parameters":
        loaded.plot(kind=kind)
    loaded.save(tmp_path / "again.fit")
    assert ec.load(tmp_path / "again.fit").to_dict() == loaded.to_dict()


def altered(name, change):
    """The released file, with other bytes in one member."""
    old, buffer = zipfile.ZipFile(RELEASED), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as new:
        for member in old.namelist():
            content = change(old.read(member)) if member == name else old.read(member)
            if content is not None:
                new.writestr(member, content)
    return buffer.getvalue()


def reworded(old, new):
    return altered("fit.json", lambda text: text.replace(old.encode(), new.encode(), 1))


def with_cell(name, column, value):
    def change(content):
        table, buffer = pq.read_table(io.BytesIO(content)).to_pandas(), io.BytesIO()
        table.loc[0, column] = value
        pq.write_table(pa.Table.from_pandas(table, preserve_index=False), buffer)
        return buffer.getvalue()

    return altered(f"{name}.parquet", change)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: b"", "not a saved fit"),
        (lambda: b"id,onset\n", "not a saved fit"),
        (lambda: RELEASED.read_bytes()[:9000], "cut short"),
        (lambda: RELEASED.read_bytes()[:200] + b"?!" + RELEASED.read_bytes()[202:], "damaged"),
        (lambda: altered("fit.json", lambda _: None), "not a saved fit"),
        (lambda: reworded("epicavity-fit", "epicavity-sweep"), "not a saved fit"),
        (lambda: reworded('"version": 1', '"version": 2'), "version 2 .* Upgrade"),
        (lambda: reworded('"chains"', '"other"'), "lacks 'chains'"),
        (lambda: reworded('"converged": false', '"converged": "no"'), "converged is of the wrong"),
        (lambda: reworded('"SEIR"', '"Network"'), "unknown type 'Network'"),
        (lambda: altered("draws/courses.parquet", lambda _: None), "lacks the table"),
        (lambda: with_cell("network/pairs", "target", 24), "a target .* out of range"),
        (lambda: with_cell("network/contacts", "step", 99), "a step .* out of range"),
        (lambda: with_cell("draws/courses", "state", "recovered"), "a way that the disease lacks"),
        (lambda: with_cell("draws/parameters", "frail", -1), "out of its range"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_refused(content, words, file):
    with pytest.raises(ec.InputError, match=f"bad.fit: .*{words}"):
        ec.load(file(content(), "bad.fit"))


def test_a_save_that_fails_leaves_the_old_file(file, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    path = file("old", "ward.fit")
    monkeypatch.setattr(pq, "write_table", full)
    with pytest.raises(ec.InputError, match="No space"):
        ec.load(RELEASED).save(path)
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]
