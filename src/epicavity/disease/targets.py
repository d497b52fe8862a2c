"""The figures that a disease can be calibrated to."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from epicavity.runtime.errors import InputError

#: By the name of their argument and their flag.
TARGETS = {
    "r0": "reproduction number",
    "secondary_cases": "mean number of secondary cases",
    "doubling_time": "doubling time",
}


class Target(NamedTuple):
    name: str
    value: Any


def targets_in(arguments: Mapping[str, object]) -> dict[str, object]:
    """Those that are given, among a function's arguments."""
    return {name: arguments[name] for name in TARGETS if arguments.get(name) is not None}


def target_among(arguments: Mapping[str, object]) -> Target | None:
    """The one that is given, if any is."""
    given = targets_in(arguments)
    if len(given) > 1:
        names = " and ".join(given)
        raise InputError(f"{names} each set the level of transmission, so give only one of them.")
    return Target(*given.popitem()) if given else None
