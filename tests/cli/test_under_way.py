"""The flags that say what has been done about an outbreak, and what is unknown."""

import datetime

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
