"""Three ways to the leading eigenvalue and eigenvector of a non-negative operator.

Power iteration settles most contact networks in a few dozen sweeps. It stalls on grids, long cycles
and bipartite networks, whose next eigenvalue is about as large. Those get a sparse factorisation
if they are thin enough for one, and Arnoldi's method if not.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epicavity.runtime.arrays import Floats
from epicavity.runtime.convergence import largest_difference, sweeps_left
from epicavity.runtime.errors import ConvergenceError
from epicavity.runtime.progress import progress

#: `apply(x, out, factor)` writes `factor` times the operator on x, and gives its largest entry.
Apply = Callable[[Floats, Floats, float], float]

_POWER_SWEEPS = 500


class Eigenpair(NamedTuple):
    value: float
    vector: Floats


def by_power(apply: Apply, start: Floats, tol: float, max_iter: int) -> Eigenpair | None:
    """Power iteration, or `None` as soon as it proves slow."""
    x, image = start, np.empty_like(start)
    value, size = 1.0, float(x.max())
    steps: list[float] = []
    with progress("Finding the eigenvalue") as advance:
        for sweep in range(min(_POWER_SWEEPS, max_iter)):
            grown = apply(x, image, 1 / value)
            if not 1e-100 < grown < 1e100:
                return None
            value, size = value * grown / size, grown
            steps.append(largest_difference(x, image) / size)
            x, image = image, x
            # The margin that `sweeps_left` keeps for hidden modes is not needed: a slow mode
            # that is within tol here belongs to an eigenvalue within tol.
            remaining = sweeps_left(steps, 100 * tol)
            if steps[-1] <= tol and remaining <= 0:
                return Eigenpair(value, x)
            if sweep >= 40 and sweep % 10 == 0 and steps[-1] > 0.6 * steps[-11]:
                return None
            advance()
    return None


def by_arnoldi(apply: Apply, size: int, tol: float, max_iter: int) -> Eigenpair:
    """ARPACK's eigenvalue of largest real part, which is the leading one."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    basis = int(np.clip(6e7 / size, 8, 40))
    tol = min(tol, 1e-7)  # a rougher vector may have negative entries
    with progress("Finding the eigenvalue") as advance:

        def multiply(x: Floats) -> Floats:
            image = np.empty(size)
            apply(np.ascontiguousarray(x).ravel(), image, 1.0)
            advance()
            return image

        operator = LinearOperator((size, size), multiply, dtype=np.float64)
        restarts = max(1, max_iter // basis)
        try:
            values, vectors = eigs(
                operator, 1, which="LR", v0=np.ones(size), ncv=basis, tol=tol, maxiter=restarts
            )
        except ArpackError as error:
            raise _failure(max_iter) from error
    vector = (vectors[:, 0] / vectors[np.abs(vectors[:, 0]).argmax(), 0]).real
    value = float(values[0].real)
    if vector.min() < -1e-4:
        # Separate parts that tie can come with any signs, and then the sizes alone solve it too.
        vector, image = np.abs(vector), np.empty(size)
        apply(vector, image, 1.0)
        if not largest_difference(image, value * vector) <= 1e-5 * value:
            raise _failure(max_iter)
    return Eigenpair(value, np.maximum(vector, 0))


def by_factoring(system: Any, size: int, high: float, tol: float, max_iter: int) -> Eigenpair:
    """Bracket the eigenvalue ρ of M below `high`: s > ρ if and only if (s - M)⁻¹ 1 is positive.

    `system` is -M as a sparse matrix; rows and columns past `size` define auxiliary unknowns.
    Inverse iteration with each factorisation suggests where to look next.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    ones = (np.arange(system.shape[0]) < size).astype(np.float64)
    low, vector = 0.0, ones
    high = shift = high * (1 + tol / 4)
    with progress("Finding the eigenvalue") as advance:
        for _ in range(min(max_iter, 400)):
            try:
                solve = splu((system + diags_array(shift * ones)).tocsc()).solve
                trial = solve(ones)[:size]
            except RuntimeError:  # singular: the shift is an eigenvalue
                trial = np.zeros(1)
            if np.isfinite(trial).all() and trial.min() > 0:
                high = shift
                gap, doubt, vector = _inverse_iteration(solve, vector, ones)
                # Aim just above the estimate, and once that is tight, just below it.
                shift -= (
                    gap - max(doubt, 0.3 * tol * high)
                    if gap > 0.6 * tol * high
                    else 0.9 * tol * high
                )
            else:
                low = shift
            if high - low <= tol * high:
                return Eigenpair(float(np.clip(high - gap, low, high)), vector[:size])
            if not low < shift < high:
                shift = (low + high) / 2
            advance()
    raise _failure(max_iter)


def _inverse_iteration(solve: Any, vector: Floats, ones: Floats) -> tuple[float, float, Floats]:
    """The distance from the shift down to the eigenvalue, the doubt in it, and the vector."""
    gaps = [math.inf]
    for _ in range(12):
        image = np.abs(solve(vector)) * ones
        gaps.append(float(vector.sum() / image.sum()))
        vector = image / image.max()
    return gaps[-1], min(0.3 * gaps[-1], 30 * abs(gaps[-1] - gaps[-2])), vector


def _failure(max_iter: int) -> ConvergenceError:
    return ConvergenceError(
        f"The leading eigenvalue did not converge with max_iter={max_iter:,}. Raise it, or tol."
    )
