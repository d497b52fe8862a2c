"""The interface of the release 5e8f0d8 may only grow."""

import json
from pathlib import Path

import pytest
from interface.surface import surface

RELEASED = json.loads(Path(__file__).with_name("5e8f0d8.json").read_text())


@pytest.fixture(scope="module")
def present():
    return surface()


@pytest.mark.parametrize("part", ["fields", "flags", "json"])
def test_nothing_is_gone(present, part):
    gone = {name: set(items) - set(present[part][name]) for name, items in RELEASED[part].items()}
    assert {name: items for name, items in gone.items() if items} == {}


@pytest.mark.parametrize("name", RELEASED["arguments"])
def test_every_call_still_works(present, name):
    old, new = RELEASED["arguments"][name], present["arguments"][name]
    positional = [each[0] for each in old if each[1].startswith("POSITIONAL")]
    assert [each[0] for each in new[: len(positional)]] == positional
    now = {argument: (kind, default) for argument, kind, default in new}
    for argument, kind, default in old:
        assert now[argument][0] == kind
        assert default in ("required", now.pop(argument)[1])
    assert "required" not in [default for _, default in now.values()]
