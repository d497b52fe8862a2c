"""Places kept as groups, so that memory and time follow the members and not the pairs."""

from typing import NamedTuple

import numpy as np

from epicavity.runtime.arrays import Indices, Records, record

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
