"""The flags that say what has been done about an outbreak, and what is unknown."""

import datetime
import json

import pandas as pd
import pytest

import epicavity as ec
from epicavity.cli import main

WARD = "example:hospital --cases example:hospital --disease covid19 --reporting 0.8 --seed 1"
MASKS = ec.Closure(start="2025-01-27")


class AskedError(BaseException):
    pass


@pytest.fixture
def asked(monkeypatch, tmp_path):
    """The arguments that a command gives to `infer` or `fit`."""

    def stop(net, disease, **arguments):
        raise AskedError(arguments)

    def run(command, flags):
        with pytest.raises(AskedError) as caught:
            main([command, *WARD.split(), *flags.split()])
        return caught.value.args[0]

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ec, "infer", stop)
    monkeypatch.setattr(ec, "fit", stop)
    return run


@pytest.mark.parametrize("command", ["infer", "fit", "measures"])
def test_a_measure_can_be_given_by_its_date_alone(asked, command):
    given = asked(command, "--measures masks=2025-01-27 --unknown transmission,drift --future same")
    assert given["measures"] == {"masks": MASKS}
    assert (given["unknown"], given["future"]) == (["transmission", "drift", "masks"], "same")


def test_fit_estimates_transmission_unless_it_is_told_otherwise(asked):
    assert asked("fit", "")["unknown"] == ["transmission"]
    assert asked("fit", "--measures masks=2025-01-27")["unknown"] == ["transmission", "masks"]
    assert "unknown" not in asked("infer", "--transmission 0.1")


def test_a_configuration_can_hold_the_measures(asked, tmp_path):
    listed = 'measures = ["masks=2025-01-27", "isolation=2025-01-20..2025-02-01"]'
    (tmp_path / "ward.toml").write_text(listed)
    isolation = ec.Isolation(start="2025-01-20", end="2025-02-01")
    assert asked("fit", "--config ward.toml")["measures"] == {
        "masks": MASKS,
        "isolation": isolation,
    }


def test_a_tables_name_is_its_measures(asked, tmp_path):
    tables = "[no-visits]\nclosure = {start = 2025-01-27}\n[find]\nisolation = {}\nclosure = {}\n"
    (tmp_path / "done.toml").write_text(tables)
    flags = "--measures done.toml --unknown no-visits --transmission 0.1 --priors no-visits=0:0.5"
    given = asked("fit", flags)
    assert given["measures"] == {
        "no-visits": ec.Closure(start=datetime.date(2025, 1, 27)),
        "find isolation": ec.Isolation(),
        "find closure": ec.Closure(),
    }
    assert (given["unknown"], given["priors"]) == (["no-visits"], {"no-visits": (0, 0.5)})


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--measures masks=", "NAME=START"),
        ("--measures masks=1..2..3", "NAME=START"),
        ("--measures masks=soon", "start of 'masks'"),
        ("--measures quarantine=2025-01-27", "in a file"),
        ("--measures a=2025-01-27 --measures a=2025-01-28", "two that are called 'a'"),
        ("--future other", "turnover"),
    ],
)
def test_a_wrong_measure_is_refused(capsys, flags, words):
    assert main(["fit", *WARD.split(), *flags.split()]) == 2
    assert words in " ".join(capsys.readouterr().err.split())


SMALL = "example:karate --cases cases.csv --reporting 0.8 --effort 0.01 --seed 1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, brief_chains):
    def said(line, status=0):
        assert main(line.split()) == status
        return [" ".join(text.split()) for text in capsys.readouterr()]

    monkeypatch.chdir(tmp_path)
    (tmp_path / "cases.csv").write_text("id,onset\n0,4\n1,9\n2,11\n3,15\n")
    return said


def test_a_saved_fit_serves_as_the_disease(run, karate):
    flags = "--infectious-period 4 --unknown transmission,spontaneous"
    run(f"fit {SMALL} {flags} --save ward.fit")
    fitted, using = ec.load("ward.fit"), "example:karate --disease ward.fit --json"
    out, err = run(f"simulate {using} --runs 40 --steps 9 --seed 2")
    direct = ec.simulate(karate, fitted, index_cases=1, runs=40, steps=9, rng=2)
    assert json.loads(out)["sizes"] == direct.sizes.tolist()
    assert "take its draws in turn" in err
    assert "did not converge" in err
    out, err = run(f"threshold {using} --runs 0")
    assert json.loads(out)["disease"]["transmission"] == fitted.disease.transmission
    assert "only the estimates" in err
    assert "saved fit" in run(f"simulate {using} --incubation 2", 2)[1]
    assert "--time-step" in run("risk example:ward --time-step 1h --disease ward.fit", 2)[1]
    assert "is an input" in run(f"fit {SMALL} --disease ward.fit --save ward.fit", 2)[1]
    assert "not one of: .fit" in run(f"fit {SMALL} {flags} --save ward.csv", 2)[1]


@pytest.mark.slow
def test_infer_shows_its_estimates_and_its_check(run):
    line = f"infer {SMALL} --infectious-period 4 --unknown transmission --measures masks=10"
    out = run(f"{line} --check --steps 3 --table parameters -o out.csv")[0]
    assert pd.read_csv("out.csv")["name"].tolist() == ["transmission", "masks"]
    assert "The unit of masks" in out
    assert "forecast made" in out
    found = json.loads(run(f"{line} --check --steps 3 --json --table averted -o out.csv")[0])
    assert found["check"]["steps"] == 3
    assert pd.read_csv("out.csv").iloc[:, 0].tolist() == ["masks"]
    assert "needs --check" in run(f"{line} --table forecasts", 2)[1]
    assert "needs drift" in run(f"{line} --table drift", 2)[1]


def test_measures_carries_on_as_now_with_estimated_infection_from_outside(run):
    flags = "--infectious-period 4 --unknown transmission,spontaneous --measures isolation=5"
    out = run(f"measures {SMALL} {flags} --runs 20")[0]
    assert "until 90 steps later" in out
    assert "Carrying on as now keeps isolation" in out
    assert "isolate the ill" not in out
