"""Every point of a sweep is what the single command gives."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

from epicavity.cli import main

SEIR = "--disease seir --incubation 5 --infectious-period 8"
STORED = Path(__file__).with_name("stored")


@pytest.fixture
def run(capsys):
    def call(line):
        assert main([*shlex.split(line), "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return call


@pytest.mark.parametrize(
    ("flags", "axes"),
    [
        (f"{SEIR} --transmission 0.1 --r0 2", ["presymptomatic=0.05,0.2"]),
        (f"{SEIR} --presymptomatic 0.05 --r0 2", ["transmission=0.1,0.3"]),
        (f"{SEIR} --transmission 0.1", ["presymptomatic=0,0.05", "r0=1.5,2"]),
        ("--disease covid19", ["transmission=0.05,0.1"]),
        ("--disease covid19 --r0 2", ["incubation=1,9", "immune=0,33"]),
        ("--rate 0.3 --period-law exponential", ["period=1,4"]),
        ("--period 3 --period-law gamma --r0 2", ["period_shape=0.5,4"]),
        ("--rate 0.3 --period 3", ["period_law=fixed,exponential"]),
        ("--transmission 0.1 --infectious-period 4", ["disease=sir,sis,covid19"]),
    ],
)
def test_each_point_equals_the_command(run, flags, axes):
    over = " ".join(f"--over {axis}" for axis in axes)
    table = run(f"sweep example:karate --analysis threshold {flags} {over}")["table"]
    assert len(table) > 1
    for row in table:
        names = [axis.partition("=")[0] for axis in axes]
        point = " ".join(f"--{name.replace('_', '-')} {row[name]}" for name in names)
        single = run(f"threshold example:karate --runs 0 {flags} {point}")
        shared = single.keys() & row.keys() - {"disease"}
        assert {"reproduction_number", "growth_rate"} <= shared
        assert {name: row[name] for name in shared} == {name: single[name] for name in shared}


def test_a_random_point_equals_the_command_with_its_seed(run):
    flags = "example:karate --disease covid19 --runs 50"
    line = f"sweep {flags} --analysis simulate --over r0=2,3"
    found = run(line)
    assert run(f"{line} --seed {found['seed']}") == found
    for row in found["table"]:
        assert run(f"simulate {flags} --r0 {row['r0']} --seed {row['seed']}")["size"] == row["size"]


def test_a_sweep_without_a_seed_prints_one(capsys):
    assert (
        main(
            [
                "sweep",
                "example:karate",
                "--analysis",
                "simulate",
                "--over",
                "transmissibility=0.5",
                "--runs",
                "5",
            ]
        )
        == 0
    )
    assert "To repeat this run, add --seed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("option", "sizes"),
    [
        ("--set immune=007 --initial a", [1.5]),
        ("--set immune=007,x --initial a", [1.5]),
        ("--over immune=007,7 --initial a", [1.5, 1.75]),
        ("--over initial=1,007", [1.5, 2.25]),
    ],
)
def test_ids_stay_ids(run, file, option, sizes):
    path = file("from,to\na,007\n007,x\na,7\n1,2\n")
    table = run(f"sweep {path} --analysis final-size --over transmissibility=0.5 {option}")["table"]
    assert [row["size"] for row in table] == sizes


def test_r0_leaves_no_transmission_to_sweep(capsys):
    line = f"sweep example:karate --analysis threshold {SEIR} --over transmission=0.1,0.2"
    for rest in "--over r0=2", "--r0 2", "--r0 2 --presymptomatic 0":
        assert main(f"{line} {rest}".split()) == 2
        assert "r0 sets" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "flags", "kept"),
    [
        ("sound", "--disease covid19 --r0 2 --over incubation=3,5 --set immune=3,4", True),
        ("wrong", f"{SEIR} --transmission 0.1 --r0 2 --over presymptomatic=0.05,0.2", False),
    ],
)
def test_a_command_stored_in_version_1_resumes(run, tmp_path, name, flags, kept):
    """The first point of each was finished, and its `method` then changed to "stored"."""
    shutil.copy(STORED / f"{name}.csv.points.jsonl", tmp_path)
    line = f"sweep example:karate --analysis threshold {flags}"
    resumed, fresh = run(f"{line} -o {tmp_path / name}.csv")["table"], run(line)["table"]
    assert (resumed[0].pop("method") == "stored") == kept
    del fresh[0]["method"]
    assert resumed == [pytest.approx(row) for row in fresh]


WEIGHTED = "example:ward --weight duration --weight-unit 36000 --analysis final-size"
OWN = f"{WEIGHTED} --incubation 3 --infectious-period 4 --presymptomatic 0.1"
KARATE = "example:karate --analysis"


@pytest.mark.parametrize(
    ("name", "flags", "warning"),
    [
        ("weighted-plain", f"{OWN} --over transmission=0.2,0.4", None),
        ("weighted-r0", f"{OWN} --transmission 0.4 --over r0=2,3", "unit of weight"),
        ("weighted-preset", f"{WEIGHTED} --disease covid19 --over transmission=0.2,0.4", "kept in"),
        ("measles", f"{KARATE} final-size --disease measles --over r0=2,3", "kept in"),
        (
            "threshold",
            f"{KARATE} threshold --disease covid19 --over transmission=0.1,0.2 --set immune=3,4",
            None,
        ),
    ],
)
def test_version_2_resumes_with_its_wrong_points_corrected(capsys, tmp_path, name, flags, warning):
    """The release 7168921 finished the first point of each, whose `method` is now "stored"."""
    stored = Path(shutil.copy(STORED / f"{name}.csv.points.jsonl", tmp_path)).read_bytes()
    assert main(f"sweep {flags} --json -o {tmp_path / name}.csv".split()) == 0
    out, err = capsys.readouterr()
    assert main(f"sweep {flags} --json".split()) == 0
    resumed, fresh = json.loads(out)["table"], json.loads(capsys.readouterr().out)["table"]
    assert (resumed[0].pop("method") == "stored") == ("computed again" not in err) == (not warning)
    assert (warning or "") in err
    del fresh[0]["method"]
    assert resumed == [pytest.approx(row) for row in fresh]
    assert [path.read_bytes() for path in tmp_path.glob("*.old")] == [stored] * ("kept in" in err)


def test_version_2_still_refuses_another_sweep(capsys, tmp_path):
    shutil.copy(STORED / "weighted-plain.csv.points.jsonl", tmp_path)
    line = f"sweep {OWN} --over transmission=0.2,0.5 -o {tmp_path / 'weighted-plain.csv'}"
    assert main(line.split()) == 2
    assert "unfinished sweep with another" in capsys.readouterr().err


def test_a_sweep_goes_over_a_share_of_immune_people_and_a_layer_s_factor(run):
    flags = "example:town --transmission 1 --infectious-period 1 --analysis simulate --runs 1"
    shut = "--layers school=0,work=0,house=0"
    table = run(f"sweep {flags} {shut} --over immune=0,0.9 --over 'everyone factor=0,1'")["table"]
    assert [row["size"] for row in table] == [1, 10_000, 1, 1000]
