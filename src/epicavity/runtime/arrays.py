"""Array types, named for the signatures."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
#: Node and arc numbers. Stored as uint32, which spares kernels the check for negative indices.
Indices: TypeAlias = NDArray[Any]
#: Floats for every node or arc, or a single entry when all are equal. Kernels read them by `at`.
Compact: TypeAlias = NDArray[np.float64]
#: Rows with named fields, which kernels read as attributes.
Records: TypeAlias = NDArray[Any]


def record(**fields: DTypeLike) -> np.dtype:
    """The type of a row of `Records`. `int` has 64 bits on every platform."""
    return np.dtype(
        [(x, np.int64 if kind is int else kind) for x, kind in fields.items()], align=True
    )


def compact(values: ArrayLike) -> Compact:
    """Shrink `values` to one entry if they are all equal."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    if array.size == 0:
        return np.zeros(1)
    if array.size == 1 or (array == array[0]).all():
        return array[:1].copy()
    return array if array.flags.writeable else array.copy()


def expand(values: Compact, size: int) -> Floats:
    """A new array with an entry for each of `size` items."""
    return np.full(size, values[0]) if values.size == 1 else values.copy()


def take(values: Compact, indices: Indices) -> Compact:
    """`values[indices]`, staying compact."""
    return values if values.size == 1 else compact(values[indices])


def stack(rows: list[Compact]) -> Floats:
    """Compact arrays as the rows of a table that has one column, or one for each item."""
    return np.array(np.broadcast_arrays(*rows), dtype=np.float64)


def counting_from(firsts: Indices, counts: Indices) -> Indices:
    """For each of `firsts`, so many numbers from it on, all in one array."""
    return np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + 7)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size].reshape(shape)
