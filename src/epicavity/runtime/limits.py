"""Limits that turn a hopeless request into a quick refusal. Each has an environment variable."""

import functools
import os

import psutil

from epicavity.runtime.allotment import allotted_memory
from epicavity.runtime.errors import InputError


def limit(variable: str, default: float) -> float:
    """The number in the environment variable, or else `default`."""
    text = os.environ.get(variable)
    if text is None:
        return default
    try:
        value = float(text)
    except ValueError:
        value = 0.0
    if not value > 0:
        raise InputError(f"{variable} must be a number above 0, such as 4e9, not {text!r}.")
    return value


@functools.cache
def _machine_memory() -> float:
    return min(allotted_memory(), psutil.virtual_memory().total)


def _allowed_memory() -> float:
    return limit("EPICAVITY_MAX_MEMORY", 0.8 * _machine_memory())


def fits_in_memory(needed: float) -> bool:
    return needed <= _allowed_memory()


def require_memory(needed: float, purpose: str, mend: str) -> None:
    """Refuse `purpose` before it allocates `needed` bytes that the machine does not have."""
    allowed = _allowed_memory()
    if needed > allowed:
        raise InputError(
            f"{purpose} would need about {needed / 1e9:,.3g} GB of memory, and the limit is "
            f"{allowed / 1e9:,.3g} GB. {mend}, or set EPICAVITY_MAX_MEMORY (in bytes)."
        )
