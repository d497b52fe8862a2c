"""Where a function of one number is 0."""

import functools
import math
from collections.abc import Callable
from importlib import machinery, util
from pathlib import Path
from typing import TypeAlias

Function: TypeAlias = Callable[[float], float]

_ABSOLUTE, _RELATIVE, _MOST_STEPS = 1e-15, 1e-11, 100
_COMPILED = "scipy.optimize._zeros"


def root(function: Function, a: float, b: float) -> float:
    """Between two points of opposite sign, by SciPy's `brentq`.

    A stored sweep knows its calibrated disease to the last bit, so no other method may stand in.
    """
    return float(_solver()(function, min(a, b), max(a, b)))


def _public(function: Function, low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=_ABSOLUTE, rtol=_RELATIVE, maxiter=_MOST_STEPS))


@functools.cache
def _solver() -> Callable[[Function, float, float], float]:
    """The private routine behind `brentq`, if it passes a trial, and else `brentq` itself.

    Importing all of `scipy.optimize` would add 0.3 s to a small command.
    """
    package = util.find_spec("scipy")
    folder = Path(package.origin if package and package.origin else "").with_name("optimize")
    spec = machinery.PathFinder.find_spec(_COMPILED, [str(folder)])
    if spec is None or spec.loader is None:
        return _public

    def compiled(function: Function, low: float, high: float) -> float:
        def checked(x: float) -> float:
            if math.isnan(value := function(x)):
                raise ValueError(f"The function is NaN at {x}, so its root cannot be found.")
            return value

        settings = _ABSOLUTE, _RELATIVE, _MOST_STEPS, (), False, True
        return float(module._brentq(checked, low, high, *settings))

    try:
        spec.loader.exec_module(module := util.module_from_spec(spec))
        works = math.isclose(compiled(lambda x: x * x - 2, 0, 2), math.sqrt(2), rel_tol=_RELATIVE)
    except (ImportError, AttributeError, TypeError):
        works = False
    return compiled if works else _public
