"""Stopping to ask. Each piece of advice is a set of flags that gives a sound reading."""

import re
import shlex
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epicavity.runtime.errors import InputError


class NoContactsError(InputError):
    """The table shows no two columns of people, so it may be of another kind."""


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
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            parts.append(f"--{flag}" if value else f"--no-{flag}")
            continue
        for each in value if isinstance(value, list) else [value]:
            text = shlex.quote(str(each))
            parts.append(f"--{flag}{'=' if text.startswith('-') else ' '}{text}")
    return " ".join(parts)


def advised(cause: str, readings: Sequence[Reading], after: str = "") -> str:
    choices = "; or ".join(f"{flags_text(each.flags)} {each.meaning}" for each in readings)
    return " ".join(filter(None, [cause, choices and f"Give {choices}.", after]))


def ask(cause: str, readings: Sequence[Reading], after: str = "") -> InputError:
    return InputError(advised(cause, readings, after))


def for_cases(message: str) -> str:
    """A message of the code that all tables share, with the flags that a line list takes.

    >>> for_cases("Choose one with --sheet, or give --no-day-first.")
    'Choose one with --case-sheet, or give --no-case-day-first.'
    """
    shared = "sheet|encoding|separator|decimal|day-first|time-format|time-zone|year|where|ignore"
    shared += "|read-as|guess|missing"
    return re.sub(rf"--(no-)?({shared})\b", r"--\1case-\2", message)


def either_way(cause: str) -> InputError:
    readings = [
        Reading({"day_first": True}, "if the day comes first"),
        Reading({"day_first": False}, "if the month does"),
    ]
    return ask(cause, readings)
