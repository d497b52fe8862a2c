"""Where a function of one number is 0."""

from collections.abc import Callable


def root(function: Callable[[float], float], a: float, b: float) -> float:
    """Between two points of opposite sign, by SciPy's `brentq`.

    A stored sweep knows its calibrated disease to the last bit, so no other method may stand in.
    """
    from scipy.optimize import brentq

    return float(brentq(function, min(a, b), max(a, b), xtol=1e-15, rtol=1e-11))
