import contextlib
import json
import re
import shlex

import pandas as pd
import pytest

from epicavity.cli import main
from epicavity.network.tables.guess.profiles import Profile

#: The rules that look at a table itself. All others look at it through a `Profile`.
RULES = [
    "network.tables.guess.datings._is_year_first",
    "network.tables.guess.datings._as_a_spreadsheet_left_them",
    "network.tables.guess.datings._common_zone",
    "network.tables.guess.markers._markers_among",
    "network.tables.guess.people._are_groups",
    "network.tables.guess.grids._are_ticks",
    "network.tables.table.Table.is_numeric",
    "readers.header._is_header",
    "readers.formats.delimited._separator",
]
#: These look at the columns too, but can only warn or refuse.
CHECKS = [
    "network.tables.contacts.check_contacts",
    "readers.cases.check_cases",
    "readers.cases.require_one_pathogen",
    "readers.cases.second_opinion",
]


class Said(dict):
    """The JSON of `info`, which is empty after a refusal, and what it wrote to standard error."""

    text = ""

    @property
    def advice(self):
        """Each set of flags that an error or a warning offers."""
        flag = r"--[a-z-]+(?:day-first|[ =](?:'[^']*'|\S+))"
        return re.findall(rf"(?:[Gg]ive|; or) ({flag}(?: {flag})*) (?:if|for|to) ", self.text)


@pytest.fixture
def told(capsys):
    def call(*words, flags=""):
        status = main(["info", *map(str, words), *shlex.split(flags), "--json"])
        out, err = capsys.readouterr()
        said = Said({} if status else json.loads(out))
        said.text = err
        return said

    return call


@contextlib.contextmanager
def _guessing_fails():
    def fail(*_):
        raise AssertionError("Something was guessed.")

    with pytest.MonkeyPatch.context() as patch:
        for name in "cells", "texts", "numbers":
            patch.setattr(Profile, name, property(fail))
        for rule in RULES:
            patch.setattr(f"epicavity.{rule}", fail)
        for check in CHECKS:
            patch.setattr(f"epicavity.{check}", lambda *_: [])
        yield


@pytest.fixture
def guessing_fails():
    return _guessing_fails


@pytest.fixture
def read(told, tmp_path):
    """A line list's events, or a network's contacts, as sorted text; and what `info` said.

    In a file's text, | ends a line. The reading is saved as a configuration, which must give it
    again while guessing fails. The file of `tomorrow` is then read by that.
    """
    out, config = tmp_path / "out.csv", tmp_path / "flags.toml"

    def written(text):
        if not isinstance(text, str):
            return text
        (path := tmp_path / "table.csv").write_text(text.replace("|", "\n") + "\n")
        return path

    def call(text, flags="", *, cases=False, tomorrow=None, then=""):
        words = ["--cases", written(text)] if cases else [written(text)]
        said = told(*words, "-o", out, "--save-config", config, flags=flags)
        if not said:
            return None, said
        first = out.read_text()
        with _guessing_fails():
            again = told(*([] if cases else words), "-o", out, "--config", config)
        assert again, again.text
        assert (out.read_text(), again.get("nodes")) == (first, said.get("nodes"))
        if tomorrow is not None:
            written(tomorrow)
            if not (said := told(*words, "-o", out, "--config", config, flags=then)):
                return None, said
        table = pd.read_csv(out, dtype=str).fillna("-")
        if cases:
            rows = (f"{x.id} {x.time.removeprefix('2024-')} {x.event}" for x in table.itertuples())
        else:
            rows = {f"{x.source}-{x.target}" for x in table.itertuples()}
        said.table = table
        return ", ".join(sorted(rows)), said

    return call
