"""A command chooses nothing that the library does not."""

import inspect
import json

import pytest
from plain import coin

import epicavity as ec
from epicavity.cli import app, main

CALLS = {
    "contacts": ec.reduce_contacts,
    "fit": ec.fit,
    "forecast": ec.forecast,
    "immunize": ec.immunize,
    "infer": ec.infer,
    "report": ec.report,
    "risk": ec.risk,
    "simulate": ec.simulate,
    "tracing": ec.tracing,
}


def defaults(function):
    found = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in found if each.default is not each.empty}


@pytest.mark.parametrize("command", CALLS)
def test_a_flag_has_the_default_of_its_argument_or_none(command):
    flags, arguments = defaults(app[command].default_command), defaults(CALLS[command])
    for name in flags.keys() & arguments.keys():
        flag, argument = flags[name], arguments[name]
        if flag is None or not isinstance(flag, str | int | float):
            continue
        if isinstance(argument, tuple):
            argument = ",".join(argument)
        assert (float(flag) if isinstance(argument, int | float) else flag) == argument, name


def test_python_has_the_number_that_ignores_the_order_of_contacts(capsys):
    log = ec.read_network("example:ward", time_step="1d", repeat="7d")
    expected = ec.threshold(log.flattened(), coin(0.3)).reproduction_number
    found = ec.threshold(log, coin(0.3))
    assert found.flattened_reproduction_number == pytest.approx(expected)
    assert found.reproduction_number != pytest.approx(expected)
    line = "threshold example:ward --time-step 1d --repeat 7d --transmissibility 0.3 --runs 0"
    assert main(line.split()) == 0
    [row] = [x for x in capsys.readouterr().out.splitlines() if "order is ignored" in x]
    assert float(row.split()[-1]) == pytest.approx(expected, rel=1e-2)


def test_python_has_the_table_that_a_command_writes(karate, tmp_path):
    path = tmp_path / "nodes.json"
    line = "forecast example:karate --transmissibility 0.3 --initial 0 --runs 50 --seed 1 -o"
    assert main([*line.split(), str(path)]) == 0
    checked = ec.check(ec.final_size(karate, coin(0.3), initial=[0]), runs=50, rng=1)
    table, written = checked.beside(), json.loads(path.read_text())
    assert table["simulated_infected"].equals(checked.simulation.nodes["infected"])
    for column in "infected", "simulated_infected":
        assert [row[column] for row in written] == pytest.approx(table[column].tolist())
    with pytest.raises(ec.InputError, match="FinalSize has no curve"):
        checked.beside("curve")
