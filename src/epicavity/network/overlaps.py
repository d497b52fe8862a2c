"""Contacts that were recorded twice, as when both people's badges log them."""

import numpy as np
import pandas as pd

from epicavity.runtime.arrays import Flags, Floats, Indices, counting_from
from epicavity.runtime.sorting import sort_keys

_ROUNDING = 0.011  # 0.33 is still 1/3
_BLOCK = 2**16


def pair_keys(sources: Indices, targets: Indices) -> Indices:
    """One number for a pair, whichever way round it is."""
    return np.minimum(sources, targets).astype(np.int64) << 32 | np.maximum(sources, targets)


def second_records(sources: Indices, targets: Indices, times: Floats, amounts: Floats) -> Flags:
    """Where both ends record a pair at one time, the rows of the end that recorded less."""
    again, forth = np.zeros(len(sources), bool), sources < targets
    if forth.all() or not forth.any():
        return again
    # Sorting hashes finds the few rows that can repeat, far faster than sorting by two keys.
    hashes = np.empty(len(times), np.uint64)
    for first in range(0, len(times), _BLOCK):
        block = slice(first, first + _BLOCK)
        pairs = pair_keys(sources[block], targets[block]).view(np.uint64)
        mixed = pairs * np.uint64(0x9E3779B97F4A7C15) + pd.util.hash_array(times[block] + 0.0)
        hashes[block] = mixed >> np.uint64(21) << np.uint64(1) | forth[block]
    hashes, order = sort_keys(hashes)
    # The last bit is the direction, so a hash that has both changes by just that.
    turns = np.flatnonzero(hashes[1:] ^ hashes[:-1] == 1)
    firsts = np.searchsorted(hashes, hashes[turns])
    counts = np.searchsorted(hashes, hashes[turns + 1], "right") - firsts
    places = counting_from(firsts, counts)
    rows = np.sort(order[places])
    rows = rows[~np.isnan(times[rows])]
    if not rows.size:
        return again
    group = (
        pd.DataFrame({"pair": pair_keys(sources[rows], targets[rows]), "time": times[rows]})
        .groupby(["pair", "time"], sort=False)
        .ngroup()
        .to_numpy()
    )
    sides = forth[rows], ~forth[rows]
    there, back = (np.bincount(group, amounts[rows] * side) for side in sides)
    both = np.logical_and(*(np.bincount(group, side) > 0 for side in sides))
    again[rows] = both[group] & (sides[0] == (there < back)[group])
    return again


def mirrored_columns(sources: Indices, targets: Indices, columns: dict[str, Floats]) -> list[str]:
    """If every contact is given in both directions, the columns in which the two agree.

    Each column is judged alone, so that one which is not used cannot change another.
    """
    forth = sources < targets
    if not 0 < 2 * forth.sum() == len(forth):
        return []
    pair = np.unique(pair_keys(sources, targets), return_inverse=True)[1]
    if (np.bincount(pair, forth) != np.bincount(pair, ~forth)).any():
        return []
    mirrored = []
    for name, values in columns.items():
        there, back = (np.bincount(pair, values * side) for side in (forth, ~forth))
        rounded = (there % 1 != 0) | (back % 1 != 0)
        if (np.abs(there - back) <= _ROUNDING * rounded * np.maximum(there, back)).all():
            mirrored.append(name)
    return mirrored


def _reach(groups: Indices, starts: Floats, ends: Floats) -> tuple[Indices, Floats]:
    """The order by group and start and, in it, the latest end among the group's earlier rows."""
    order = np.lexsort((starts, groups))
    reach = pd.Series(ends[order]).groupby(groups[order], sort=False).cummax().to_numpy()
    before = np.roll(reach, 1)
    before[np.diff(groups[order], prepend=-1) != 0] = -np.inf
    return order, before


def unions(groups: Indices, starts: Floats, ends: Floats) -> tuple[Indices, Floats, Floats]:
    """Join each group's intervals that overlap. Gives each union's first row, start and end."""
    order, before = _reach(groups, starts, ends)
    fresh = np.flatnonzero(starts[order] > before)
    last = np.maximum.reduceat(ends[order], fresh) if fresh.size else ends[:0]
    return order[fresh], starts[order][fresh], last


def fresh_starts(groups: Indices, starts: Floats, ends: Floats) -> Floats:
    """Each interval's start, moved past the time that an earlier one of its group covers."""
    order, before = _reach(groups, starts, ends)
    moved = np.empty(len(starts))
    moved[order] = np.minimum(np.fmax(starts[order], before), ends[order])
    return moved
