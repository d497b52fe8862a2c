"""The errors and the warning that users catch."""

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_silence = threading.local()


class InputError(ValueError):
    """Input that cannot be used. The message names the value and the mend."""


class ConvergenceError(RuntimeError):
    """An iteration that did not reach its tolerance."""


class AccuracyWarning(UserWarning):
    """A result that stands, but that there is a known reason to doubt."""


def warn(message: str) -> None:
    """Raise an `AccuracyWarning` from the line of the user's code that led to it."""
    if getattr(_silence, "on", False):
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("epicavity."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


@contextmanager
def quietly() -> Iterator[None]:
    """Without this thread's warnings of accuracy, for a caller who says the same in its own way."""
    before, _silence.on = getattr(_silence, "on", False), True
    try:
        yield
    finally:
        _silence.on = before
