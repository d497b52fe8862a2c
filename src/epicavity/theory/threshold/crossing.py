"""The quick way to the x at which the eigenvalue of a `Renewal` is 1.

Its logarithm is nearly linear in x, so the secant method needs about six trials. Each is solved
only as well as its distance from 1 calls for, and starts from the eigenvectors of the last two. So
all of them together cost about as much as one eigenvalue from scratch.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epicavity.runtime.arrays import Floats
from epicavity.runtime.convergence import Limits, largest_difference
from epicavity.theory.solvers.krylov import by_krylov
from epicavity.theory.threshold.renewal import Renewal

#: Added to a guess, in case another part of the network has taken the lead.
EVERYWHERE = 1e-6
_MOST_TRIALS = 20
_LONGEST_STEP = 3.0
_SLACK = 1e-2
_PLAIN_SWEEPS = 3


class Trial(NamedTuple):
    x: float
    excess: float  # the logarithm of the growth in a generation
    vector: Floats


def crossing(
    renewal_at: Callable[[float], Renewal],
    x: float,
    bounds: tuple[float, float],
    slope: float,
    vector: Floats,
    limits: Limits,
) -> Trial | None:
    """From guesses at x, at the slope of the excess and, if it has the size, at the eigenvector.

    `None` says nothing about the answer: the caller must then search in a way that cannot fail.
    """
    (low, high), tol = bounds, limits["tol"] / 10
    trials: list[Trial] = []
    for _ in range(_MOST_TRIALS):
        renewal = renewal_at(x)
        start = _guess(trials, x) if trials else _first_guess(renewal, vector)
        found = by_krylov(renewal.apply, start, tol, limits["max_iter"], _SLACK)
        if found is None:
            return None
        trial = Trial(x, math.log(found.value) / renewal.generations, found.vector)
        doubt = 1.0  # in the slope, as a share of it
        if trials:
            moved = x - trials[-1].x
            secant = (trial.excess - trials[-1].excess) / moved
            if not secant * slope > 0:
                return None
            slope, doubt = secant, min(max(abs(moved), _SLACK), 1)
        step = -trial.excess / slope
        if abs(step) * doubt <= tol or x + step == x:
            if not _holds(renewal, *found, 10 * max(tol, _SLACK * abs(math.log(found.value)))):
                return None
            return Trial(x + step, 0.0, found.vector)
        trials = [*trials[-1:], trial]
        low, high = (x, high) if step > 0 else (low, x)
        x += min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        if not low < x < high:
            x = (low + high) / 2
        if not low < x < high:
            return None
    return None


def _first_guess(renewal: Renewal, vector: Floats) -> Floats:
    return vector + EVERYWHERE if vector.size == renewal.size else np.ones(renewal.size)


def _guess(trials: list[Trial], x: float) -> Floats:
    """On the line through the last two eigenvectors, unless `x` is far beyond them."""
    before, last = trials[0], trials[-1]
    moved, vector = x - last.x, last.vector
    if abs(moved) <= abs(last.x - before.x):
        vector = np.maximum(vector + moved / (last.x - before.x) * (vector - before.vector), 0)
    return vector + EVERYWHERE * min(abs(moved) / _SLACK, 1) ** 2


def _holds(renewal: Renewal, value: float, vector: Floats, tol: float) -> bool:
    """A long chain of cases that ends can have a small residual too, but it soon grows."""
    for _ in range(_PLAIN_SWEEPS):
        image = np.empty_like(vector)
        renewal.apply(vector, image, 1 / value)
        if not largest_difference(vector, image) <= tol:
            return False
        vector = image
    return True
