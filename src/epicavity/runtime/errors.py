"""The errors and the warning that users catch."""


class InputError(ValueError):
    """Input that cannot be used. The message names the value and the mend."""


class ConvergenceError(RuntimeError):
    """An iteration that did not reach its tolerance."""


class AccuracyWarning(UserWarning):
    """A result that stands, but that there is a known reason to doubt."""
