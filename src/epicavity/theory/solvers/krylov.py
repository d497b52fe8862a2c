"""The leading eigenvalue of a non-negative operator, from a good guess and in few sweeps.

This is Arnoldi's method. Unlike ARPACK's, it looks at its answer after every sweep, so it can stop
after two or three. Its sums are in kernels, so no bit depends on how many threads BLAS has.
"""

import math

import numpy as np

from epicavity.runtime.arrays import Floats
from epicavity.runtime.kernels import lean, summing
from epicavity.runtime.progress import progress
from epicavity.theory.solvers.perron import Apply, Eigenpair

_MOST_SWEEPS = 160


def by_krylov(
    apply: Apply, start: Floats, tol: float, max_iter: int, slack: float = 0.0
) -> Eigenpair | None:
    """A pair whose relative residual is `tol`, or else `slack` times the value's distance from 1.

    `None` if it proves slow. A small residual is no proof, so the caller must confirm the answer.
    """
    width = int(np.clip(6e7 / start.size, 6, 20))
    basis, projected = np.empty((width + 1, start.size)), np.zeros((width, width + 1))
    vector, known = start, 0
    with progress("Finding the eigenvalue") as advance:
        for _ in range(min(_MOST_SWEEPS, max_iter)):
            if known == 0:
                basis[0] = vector
                _orthonormalise(basis, 0, projected[0])
                projected[:] = 0.0
            apply(basis[known], basis[known + 1], 1.0)
            known += 1
            _orthonormalise(basis, known, projected[known - 1])
            if not np.isfinite(projected).all():
                return None
            values, vectors = np.linalg.eig(projected[:known, :known].T)
            value, weights = values[values.real.argmax()], vectors[:, values.real.argmax()]
            residual, settled = projected[known - 1, known] * abs(weights[-1]), False
            if value.imag == 0 and value.real > 0:
                allowed = max(tol, slack * min(abs(math.log(value.real)), 1))
                settled = residual <= allowed * value.real
            if settled or known == width:
                vector, known = _combination(basis[:known], weights.real), 0
            if settled:
                return Eigenpair(float(value.real), np.maximum(vector, 0))
            if residual == 0:
                return None
            advance()
    return None


def _combination(basis: Floats, weights: Floats) -> Floats:
    """Scaled so that its largest entry is 1."""
    vector = np.einsum("i,ij->j", weights, basis)
    vector /= max(vector.max(), vector.min(), key=abs)
    return vector


@lean
def _orthonormalise(basis: Floats, row: int, parts: Floats) -> None:
    """Against the rows before it. `parts` gets its share of each, and then its length."""
    vector = basis[row]
    for earlier in range(row):
        other = basis[earlier]
        part = parts[earlier] = dot(vector, other)
        for index in range(len(vector)):
            vector[index] -= part * other[index]
    length = parts[row] = math.sqrt(dot(vector, vector))
    for index in range(len(vector)):
        vector[index] *= 1 / length


@summing
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for index in range(len(a)):
        total += a[index] * b[index]
    return total
