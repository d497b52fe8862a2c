"""Sorting tens of millions of keys in linear time, and with 4 bytes for each one's position."""

import numpy as np

from epicavity.runtime.arrays import Indices
from epicavity.runtime.kernels import lean

_FEW = 2_000_000  # up to here NumPy takes less time than compiling
_BITS = 11


def sort_keys(keys: Indices, *, with_order: bool = True) -> tuple[Indices, Indices]:
    """The 64-bit `keys`, which are overwritten, in order; and where each came from, if asked."""
    if len(keys) <= _FEW:
        order = np.argsort(keys, kind="stable") if with_order else np.empty(0, np.int64)
        keys.sort()
        return keys, order
    order = np.arange(len(keys) if with_order else 0, dtype=np.uint32)
    spare_keys, spare_order = np.empty_like(keys), np.empty_like(order)
    varying = int(np.bitwise_or.reduce(keys) ^ np.bitwise_and.reduce(keys))
    while varying:
        shift = (varying & -varying).bit_length() - 1
        _deal(
            keys, order, np.uint64(shift), np.zeros(1 << _BITS, np.int64), spare_keys, spare_order
        )
        keys, spare_keys, order, spare_order = spare_keys, keys, spare_order, order
        varying = varying >> (shift + _BITS) << (shift + _BITS)
    return keys, order


@lean
def _deal(
    keys: Indices, order: Indices, shift: np.uint64, free: Indices, dealt: Indices, moved: Indices
) -> None:
    """One pass of a radix sort."""
    mask, total = np.uint64(len(free) - 1), 0
    for row in range(len(keys)):
        free[keys[row] >> shift & mask] += 1
    for digit in range(len(free)):
        free[digit], total = total, total + free[digit]
    for row in range(len(keys)):
        place = np.uint64(free[keys[row] >> shift & mask])
        free[keys[row] >> shift & mask] += 1
        dealt[place] = keys[row]
        if len(order):
            moved[place] = order[row]
