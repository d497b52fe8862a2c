"""Places kept as groups, so that memory and time follow the members and not the pairs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from epicavity.runtime.arrays import Flags, Floats, Indices, Records, record

GATHERING = record(layer=np.int32, first=np.int32, end=np.int32, weight=float)
#: The `end` of a gathering on a static network.
NEVER_ENDS = 2**30


class Gatherings(NamedTuple):
    """All members of a gathering meet each other in each of its steps.

    Those are the steps of the log from `first` to just before `end`. Its `weight` is that of each
    pair in each step, with frequency dependence and, once mixed, the disease's factor.
    """

    table: Records  # (gatherings,) of GATHERING
    offsets: Indices  # (gatherings + 1,) int64, into `members`
    members: Indices  # uint32, sorted within a gathering; at least two
    own_offsets: Indices  # (nodes + 1,) int64, into `own`
    own: Indices  # uint32: each person's gatherings, in order of `first`


NO_GATHERINGS = Gatherings(
    np.zeros(0, GATHERING),
    np.zeros(1, np.int64),
    np.zeros(0, np.uint32),
    np.zeros(1, np.int64),
    np.zeros(0, np.uint32),
)


def gatherings_of(n_nodes: int, table: Records, gathering: Indices, person: Indices) -> Gatherings:
    """From distinct memberships in any order. Gatherings of fewer than two people are left out."""
    sizes = np.bincount(gathering, minlength=len(table))
    kept = np.flatnonzero(sizes > 1)
    kept = kept[np.argsort(table["first"][kept], kind="stable")]
    number = np.full(len(table), -1)
    number[kept] = np.arange(len(kept))
    inside = sizes[gathering] > 1
    gathering, person = number[gathering[inside]], person[inside].astype(np.int64)
    return Gatherings(
        table[kept],
        np.append(0, np.cumsum(sizes[kept])).astype(np.int64),
        np.sort(gathering << 32 | person).astype(np.uint32),
        np.append(0, np.cumsum(np.bincount(person, minlength=n_nodes))).astype(np.int64),
        np.sort(person << 32 | gathering).astype(np.uint32),
    )


def sizes_of(gatherings: Gatherings) -> Indices:
    return np.diff(gatherings.offsets)


def pairs_in(gatherings: Gatherings) -> Indices:
    """The number of pairs in each gathering."""
    sizes = sizes_of(gatherings)
    return sizes * (sizes - 1) // 2


def steps_in(gatherings: Gatherings) -> Indices:
    """The number of steps of each gathering, which on a static network counts as one."""
    first, end = gatherings.table["first"], gatherings.table["end"]
    return np.where(end == NEVER_ENDS, 1, end - first).astype(np.int64)


def gathering_of_members(gatherings: Gatherings) -> Indices:
    """The gathering of each entry of `members`."""
    return np.repeat(np.arange(len(gatherings.table)), sizes_of(gatherings))


def joined(n_nodes: int, parts: Iterable[Gatherings | None]) -> Gatherings | None:
    """All of them together, or None if there are none."""
    given = [each for each in parts if each is not None and len(each.table)]
    if not given:
        return None
    table = np.concatenate([each.table for each in given], dtype=GATHERING)
    sizes = np.concatenate([sizes_of(each) for each in given])
    members = np.concatenate([each.members for each in given])
    return gatherings_of(n_nodes, table, np.repeat(np.arange(len(table)), sizes), members)


def keep_gatherings(gatherings: Gatherings, keep: Flags) -> Gatherings | None:
    """The marked ones, or None if there are none."""
    if not keep.any():
        return None
    gathering = gathering_of_members(gatherings)
    inside, n_nodes = keep[gathering], len(gatherings.own_offsets) - 1
    return gatherings_of(n_nodes, gatherings.table, gathering[inside], gatherings.members[inside])


def keep_members(gatherings: Gatherings, keep: Flags) -> Gatherings | None:
    """With the marked people only, numbered afresh. Each pair keeps its weight."""
    inside, number = keep[gatherings.members], np.cumsum(keep) - 1
    left = gatherings_of(
        int(keep.sum()),
        gatherings.table,
        gathering_of_members(gatherings)[inside],
        number[gatherings.members[inside]],
    )
    return left if len(left.table) else None


def with_weights(gatherings: Gatherings, weights: Floats) -> Gatherings:
    table = gatherings.table.copy()
    table["weight"] = weights
    return gatherings._replace(table=table)


def averaged(gatherings: Gatherings, length: int) -> Gatherings:
    """Static ones, with their mean weight per step over a log of that length."""
    table = gatherings.table.copy()
    table["weight"] *= steps_in(gatherings) / length
    table["first"], table["end"] = 0, NEVER_ENDS
    return gatherings._replace(table=table)


def may_share_a_pair(gatherings: Gatherings) -> Flags:
    """Those with two or more members who are in another place of the same layer at the time."""
    table, own = gatherings.table, gatherings.own
    person = np.repeat(np.arange(len(gatherings.own_offsets) - 1), np.diff(gatherings.own_offsets))
    doubled = np.zeros(len(table), np.int64)
    for layer in np.unique(table["layer"]):
        here = table["layer"][own] == layer
        mine, base = own[here], person[here] << 32
        opens, closes = base + table["first"][mine], base + table["end"][mine]
        overlaps = np.zeros(len(mine), bool)
        overlaps[1:] = opens[1:] < np.maximum.accumulate(closes)[:-1]
        overlaps[:-1] |= opens[1:] < closes[:-1]
        doubled += np.bincount(mine[overlaps], minlength=len(table))
    return doubled > 1
