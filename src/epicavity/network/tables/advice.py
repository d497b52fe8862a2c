"""Stopping to ask. Each piece of advice is a set of flags that gives a sound reading."""

import shlex
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epicavity.runtime.errors import InputError


class Reading(NamedTuple):
    flags: Mapping[str, object]  # by the name of the option
    meaning: str


def flags_text(flags: Mapping[str, object]) -> str:
    """
    >>> flags_text({"place": "day room", "missing": "-1,-2", "day_first": False})
    "--place 'day room' --missing=-1,-2 --no-day-first"
    """
    parts = []
    for name, value in flags.items():
        flag, text = name.replace("_", "-"), shlex.quote(str(value))
        if isinstance(value, bool):
            parts.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            parts.append(f"--{flag}{'=' if text.startswith('-') else ' '}{text}")
    return " ".join(parts)


def ask(cause: str, readings: Sequence[Reading], after: str = "") -> InputError:
    choices = "; or ".join(f"{flags_text(each.flags)} {each.meaning}" for each in readings)
    return InputError(" ".join(filter(None, [cause, choices and f"Give {choices}.", after])))
