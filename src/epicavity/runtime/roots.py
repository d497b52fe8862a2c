"""Where a function of one number is 0, by Brent's method.

Importing SciPy's would add a third to the time of a small command. A stored sweep knows its
calibrated disease to the last bit, so the steps must remain those that SciPy's `brentq` takes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from epicavity.runtime.errors import ConvergenceError

_ABSOLUTE, _RELATIVE, _MOST_STEPS = 1e-15, 1e-11, 100


class _Point(NamedTuple):
    x: float
    y: float


def root(function: Callable[[float], float], a: float, b: float) -> float:
    """Between two points of opposite sign."""

    def point(x: float) -> _Point:
        if math.isnan(y := float(function(x))):
            raise ValueError(f"The function is NaN at {x}, so its root cannot be found.")
        return _Point(x, y)

    last, best = point(float(min(a, b))), point(float(max(a, b)))
    if last.y == 0:
        return last.x
    if best.y != 0 and (last.y < 0) == (best.y < 0):
        raise ValueError(f"The function has the same sign at {a} and at {b}.")
    opposite, step, step_before = last, 0.0, 0.0  # the root is between `best` and `opposite`
    for _ in range(_MOST_STEPS):
        if (last.y < 0) != (best.y < 0):
            opposite = last
            step = step_before = best.x - last.x
        if abs(opposite.y) < abs(best.y):
            last, best, opposite = best, opposite, best
        least, half = (_ABSOLUTE + _RELATIVE * abs(best.x)) / 2, (opposite.x - best.x) / 2
        if best.y == 0 or abs(half) < least:
            return best.x
        aimed = math.inf
        if abs(step_before) > least and abs(best.y) < abs(last.y):
            aimed = _interpolated_step(best, last, opposite)
        if 2 * abs(aimed) < min(abs(step_before), 3 * abs(half) - least):
            step_before, step = step, aimed
        else:
            step_before = step = half
        last = best
        best = point(best.x + (step if abs(step) > least else math.copysign(least, half)))
    raise ConvergenceError(f"No root was found between {a} and {b} in {_MOST_STEPS} steps.")


def _interpolated_step(best: _Point, last: _Point, opposite: _Point) -> float:
    """To where the line through two points, or the inverse parabola through three, is 0."""
    if last.x == opposite.x:
        return -best.y * (best.x - last.x) / (best.y - last.y)
    near, far = ((each.y - best.y) / (each.x - best.x) for each in (last, opposite))
    below = far * near * (opposite.y - last.y)
    return -best.y * (opposite.y * far - last.y * near) / below if below else math.inf
