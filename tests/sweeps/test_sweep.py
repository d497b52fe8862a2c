import json
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from plain import COVID, coin

import epicavity as ec
from epicavity.sweeps.fingerprints import digest


class Flaky:
    """An analysis that is interrupted once, and counts its calls."""

    def __init__(self):
        self.calls, self.__qualname__ = [], "flaky"

    def __call__(self, net, disease, *, cases, rng):
        self.calls.append(cases)
        if self.calls == [1, 2, 3]:
            raise KeyboardInterrupt
        return {"size": ec.simulate(net, disease, index_cases=cases, runs=20, rng=rng).size}


def test_a_row_for_each_point(karate):
    table = ec.sweep(ec.threshold, karate, COVID, over={"r0": [1.5, 3], "incubation": [2, 5]})
    assert table["reproduction_number"].tolist() == pytest.approx([1.5, 1.5, 3, 3])
    assert table["incubation"].tolist() == [2, 5, 2, 5]
    assert table["growth_rate"][2] > table["growth_rate"][3]


def test_it_resumes_only_with_the_same_inputs(karate, tmp_path, threads):
    threads(1)
    path, flaky = tmp_path / "out.csv", Flaky()
    options = {"over": {"cases": [1, 2, 3, 4]}, "rng": 5}
    with pytest.raises(KeyboardInterrupt):
        ec.sweep(flaky, karate, COVID, path=path, **options)
    [journal] = tmp_path.iterdir()
    with journal.open("a") as file:
        file.write('{"point": 2, "ro')
    smaller = ec.reduce_contacts(karate, fraction=0.02).network
    for net, disease, seed in (smaller, COVID, 5), (karate, coin(0.1), 5), (karate, COVID, 6):
        with pytest.raises(ec.InputError, match="unfinished sweep"):
            ec.sweep(flaky, net, disease, path=path, **options | {"rng": seed})
    table = ec.sweep(flaky, karate, COVID, path=path, **options)
    assert flaky.calls == [1, 2, 3, 3, 4]
    assert table.equals(ec.sweep(flaky, karate, COVID, **options))
    assert list(tmp_path.iterdir()) == [path]
    pd.testing.assert_frame_equal(pd.read_csv(path), table)


def test_a_record_of_version_1_resumes(tmp_path):
    stored = Path(__file__).with_name("sweep-v1.points.jsonl")
    shutil.copy(stored, tmp_path / "out.csv.points.jsonl")
    net, over = ec.Network.from_edges([("a", "b"), ("b", "c")]), {"transmission": [0.2, 0.5]}
    options = {"initial": ["a"], "runs": 100, "path": tmp_path / "out.csv"}
    with pytest.warns(ec.AccuracyWarning, match="no seed repeats them"):
        table = ec.sweep("simulate", net, coin(1), over=over, **options)
    assert table["size"][0] == json.loads(stored.read_text().splitlines()[1])["rows"][0]["size"]
    assert len(table) == 2


def test_a_misspelt_name_is_refused_before_any_work(karate):
    with pytest.raises(ec.InputError, match="Did you mean 'transmission'"):
        ec.sweep("threshold", karate, COVID, over={"transmision": [0.1]})


def test_each_point_equals_the_direct_call(karate):
    over = {"presymptomatic": [0.0, 0.1], "r0": [1.5, 3], "index_cases": [1, 4]}
    table = ec.sweep("simulate", karate, COVID, over=over, runs=30, rng=1)
    assert table["seed"].is_unique
    for row in table.itertuples():
        disease = ec.calibrate(karate, replace(COVID, presymptomatic=row.presymptomatic), r0=row.r0)
        direct = ec.simulate(karate, disease, index_cases=row.index_cases, runs=30, rng=row.seed)
        assert row.size == direct.size


def test_r0_leaves_no_transmission_to_sweep(karate):
    with pytest.raises(ec.InputError, match="r0 sets transmission"):
        ec.sweep("threshold", karate, coin(0.5), over={"transmission": [0.1, 0.2], "r0": [2]})


STOP = []


def figure(x):
    if x in STOP:
        raise KeyboardInterrupt
    return {"y": x}


def times(factor):
    return lambda net, *, x: figure(x) | {"z": factor * x}


def scaled(net, *, x, factor):
    return figure(x) | {"z": factor * x}


def interrupted(analysis, net, path):
    STOP.append(2)
    with pytest.raises(KeyboardInterrupt):
        ec.sweep(analysis, net, over={"x": [1, 2]}, path=path)
    STOP.clear()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda net, *, x: figure(x), lambda net, *, x: figure(-x)),
        (lambda net, *, x: figure(x) | {"z": 1}, lambda net, *, x: figure(x) | {"z": 2}),
        (lambda net, *, x, k=1: figure(k * x), lambda net, *, x, k=3: figure(k * x)),
        (times(1), times(2)),
        (partial(scaled, factor=1), partial(scaled, factor=2)),
    ],
)
def test_the_points_of_one_function_never_pass_for_anothers(
    karate, tmp_path, threads, first, second
):
    threads(1)
    interrupted(first, karate, tmp_path / "out.csv")
    with pytest.raises(ec.InputError, match="unfinished sweep"):
        ec.sweep(second, karate, over={"x": [1, 2]}, path=tmp_path / "out.csv")
    with pytest.warns(ec.AccuracyWarning, match="a list or other object"):  # STOP is empty now
        table = ec.sweep(first, karate, over={"x": [1, 2]}, path=tmp_path / "out.csv")
    assert table["y"].tolist() == [1, 2]


def test_a_record_of_version_2_resumes(tmp_path):
    stored = Path(__file__).with_name("sweep-v2.points.jsonl")
    shutil.copy(stored, tmp_path / "out.csv.points.jsonl")
    net, over = ec.Network.from_edges([("a", "b"), ("b", "c")]), {"transmission": [0.2, 0.5]}
    options = {"initial": ["a"], "runs": 100, "path": tmp_path / "out.csv"}
    table = ec.sweep("simulate", net, coin(1), over=over, **options)
    header, point = map(json.loads, stored.read_text().splitlines())
    assert (table.attrs["seed"], table["seed"][0]) == (header["seed"], point["rows"][0]["seed"])
    assert len(table) == 2


def test_measures_keep_the_fingerprint_of_stored_sweeps():
    """The digest is that of the release 7168921, whose measures had fewer arguments."""
    measures = [ec.Isolation(0.8, 1), ec.Testing(7, start="random"), ec.Quarantine("class", 7)]
    assert digest([*measures, ec.Vaccination([1, 2], 0.9)]).startswith("52b7dc4451f949109de7a8d9")
    assert digest(ec.Isolation(layers=["class"])) != digest(ec.Isolation())
    assert digest(ec.Isolation(start=ec.When(2))) != digest(ec.Isolation(start=ec.When(3)))
