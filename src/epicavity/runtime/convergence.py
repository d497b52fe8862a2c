"""The one convergence loop: a fixed point x = F(x) of probabilities.

Plain iteration is used while it is quick. Its error is the last step over one minus the rate, not
the last step. Near a threshold the rate tends to 1, so Newton's method takes over. The maps here
rise with x and are concave; from a start above the solution, Newton's steps then stay above it and
cannot fall to the trivial solution x = 0.
"""

import math
from collections.abc import Callable
from typing import NotRequired, TypedDict

import numpy as np

from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import ConvergenceError
from epicavity.runtime.kernels import kernel
from epicavity.runtime.progress import progress
from epicavity.runtime.threads import over_ranges, split

TOLERANCE = 1e-10
MAX_ITERATIONS = 100_000


class Limits(TypedDict):
    """The error allowed, and the sweeps allowed to reach it."""

    tol: float
    max_iter: int


class Iteration(Limits):
    name: str
    concave: NotRequired[bool]


DEFAULT_LIMITS = Limits(tol=TOLERANCE, max_iter=MAX_ITERATIONS)

#: `update(x, out)` writes F(x) to `out`, and leaves `x` alone. It may skip constant entries.
Update = Callable[[Floats, Floats], object]

_PLAIN_SWEEPS = 300  # about what a solve by Newton's method costs
_ROUNDING = 2e-15
_KRYLOV_BYTES = 5e8


def fixed_point(
    update: Update,
    start: Floats,
    *,
    name: str,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
    concave: bool = True,
) -> Floats:
    """Iterate from `start`, which is overwritten, until every entry is within `tol`.

    `name` says what is solved, in the progress bar and in a `ConvergenceError`. A map that is not
    `concave` may have any range, and gets plain iteration only.
    """
    tol = validate.positive("tol", tol)
    max_iter = validate.count("max_iter", max_iter, 1)
    calls, step = 0, math.inf

    with progress(f"Solving {name}") as advance:

        def apply(x: Floats, out: Floats) -> None:
            nonlocal calls
            if calls == max_iter:
                raise ConvergenceError(
                    f"The iteration for {name} did not converge in {max_iter:,} sweeps: the last "
                    f"change was {step:.2g}, and tol is {tol:.2g}. Raise max_iter or tol."
                )
            calls += 1
            update(x, out)
            advance()

        x, image = start, start.copy()
        steps: list[float] = []
        while True:
            apply(x, image)
            step = largest_difference(x, image)
            x, image = image, x
            if math.isnan(step):
                raise ConvergenceError(f"The iteration for {name} left the range of numbers.")
            steps.append(step)
            remaining = sweeps_left(steps, tol)
            if remaining <= 0:
                return x
            if concave and len(steps) >= 30 and remaining > _PLAIN_SWEEPS:
                break

        # One small step can come from a solve that missed the slowest mode; two cannot.
        small_steps = 0
        while small_steps < 2:
            step = _newton_step(apply, x, image)
            small_steps = small_steps + 1 if step <= tol else 0
        return x


def sweeps_left(steps: list[float], tol: float) -> float:
    """How many more plain sweeps would bring the error below `tol`, at the recent rate."""
    last = steps[-1]
    if last == 0 or (last < _ROUNDING and len(steps) > 1 and last >= steps[-2]):
        return 0
    if len(steps) < 5:
        return math.inf
    # Over two sweeps, since bipartite networks alternate.
    rate = math.sqrt(max(last / steps[-3], steps[-2] / steps[-4]))
    if rate >= 1:
        return math.inf
    # The margin of 100 allows for a slower mode hidden under the one that is measured.
    return math.log(tol * (1 - rate) / (100 * last)) / math.log(rate)


def _newton_step(apply: Update, x: Floats, image: Floats) -> float:
    """Move `x` by the solution d of (I - F') d = F(x) - x, and say how far off it was."""
    from scipy.sparse.linalg import LinearOperator, gmres

    apply(x, image)
    residual = image - x
    scale = max(float(x.max()), 1e-300)
    size = largest_difference(x, image)
    if size <= _ROUNDING * scale:
        return 0.0
    moved = x.copy()

    def linearised(direction: Floats) -> Floats:
        length = 1e-7 * scale / max(float(np.abs(direction).max()), 1e-300)
        apply(x + length * direction, moved)
        return direction - (moved - image) / length

    basis = int(np.clip(_KRYLOV_BYTES / x.nbytes, 6, 60))
    operator = LinearOperator((x.size, x.size), linearised, dtype=np.float64)
    change, _ = gmres(operator, residual, rtol=1e-4, restart=basis, maxiter=240 // basis)
    # An inexact solve may overshoot. Past half of the solution, the next step would head for 0.
    np.clip(x + change, 0.4 * image, 1.0, out=moved)
    apply(moved, x)
    return max(size, float(np.abs(change).max()))


def largest_difference(a: Floats, b: Floats) -> float:
    """max |a - b|, or NaN if there is one."""
    return float(np.max(over_ranges(_largest_difference, split(a.size), a, b)))


@kernel
def _largest_difference(start: int, stop: int, a: Floats, b: Floats) -> float:
    largest, total = 0.0, 0.0
    for index in range(start, stop):
        gap = abs(a[index] - b[index])
        largest = max(largest, gap)
        total += gap
    return total if math.isnan(total) else largest
