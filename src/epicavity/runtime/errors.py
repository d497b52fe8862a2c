"""The errors and the warning that users catch."""

import inspect
import warnings


class InputError(ValueError):
    """Input that cannot be used. The message names the value and the mend."""


class ConvergenceError(RuntimeError):
    """An iteration that did not reach its tolerance."""


class AccuracyWarning(UserWarning):
    """A result that stands, but that there is a known reason to doubt."""


def warn(message: str) -> None:
    """Raise an `AccuracyWarning` from the line of the user's code that led to it."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("epicavity."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
