"""Where a function of one number is 0."""

import functools
from collections.abc import Callable
from importlib import machinery, util
from pathlib import Path
from typing import Any


def root(function: Callable[[float], float], a: float, b: float) -> float:
    """Between two points of opposite sign, by SciPy's `brentq`.

    A stored sweep knows its calibrated disease to the last bit, so no other method may stand in.
    """
    return float(_brent()(function, min(a, b), max(a, b), 1e-15, 1e-11, 100, (), False, True))


@functools.cache
def _brent() -> Any:
    """The compiled routine alone, since all of `scipy.optimize` is a fifth of a small command."""
    package = util.find_spec("scipy")
    folder = Path(package.origin if package and package.origin else "").with_name("optimize")
    spec = machinery.PathFinder.find_spec("scipy.optimize._zeros", [str(folder)])
    if spec is not None and spec.loader is not None:
        spec.loader.exec_module(module := util.module_from_spec(spec))
        if hasattr(module, "_brentq"):
            return module._brentq
    from scipy.optimize import brentq

    return lambda function, a, b, xtol, rtol, *_: brentq(function, a, b, xtol=xtol, rtol=rtol)
