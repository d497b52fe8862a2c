import json
import re
import shlex

import pytest

from epicavity.cli import main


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
