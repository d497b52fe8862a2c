"""What is known beforehand to act on a run, whatever happens in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epicavity.disease.levels import unit_hazard
from epicavity.model.course import CERTAIN, Course
from epicavity.network.network import Network
from epicavity.network.stays import presence_of
from epicavity.network.values import Values, node_values
from epicavity.runtime.arrays import Compact, Floats, Indices, Records, compact, record

#: The step of an event that does not happen, and a cap that keeps sums of steps in range.
NEVER = 2**30


#: Steps of the log, from `first` until just before `end`.
SPAN = record(first=int, end=int)


class Presence(NamedTuple):
    """When each person belongs to the setting. It is empty if all always do."""

    offsets: Indices  # (nodes + 1 or 0,)
    spans: Records


ALWAYS_PRESENT = Presence(np.zeros(0, np.int64), np.zeros(0, SPAN))


class Timeline(NamedTuple):
    outside: Compact  # (nodes,) the hazard per step of infection from outside
    n_immune: int  # people whom each run draws to be immune, beside those of its `Start`
    presence: Presence = ALWAYS_PRESENT


class Cut(NamedTuple):
    """A factor on every hazard, from `first` until just before `end`."""

    first: int
    end: int
    factor: float


def timeline_of(net: Network, course: Course, spontaneous: Values, n_immune: int) -> Timeline:
    outside = outside_hazard(net, course, spontaneous) + unit_hazard(course.outside)
    return Timeline(np.minimum(outside, CERTAIN), n_immune, _presence(net))


def _presence(net: Network) -> Presence:
    if (given := presence_of(net)) is None:
        return ALWAYS_PRESENT
    spans = np.zeros(len(given.people), SPAN)
    spans["first"], spans["end"] = given.firsts, given.ends
    return Presence(np.searchsorted(given.people, np.arange(net.n_nodes + 1)), spans)


def outside_hazard(net: Network, course: Course, spontaneous: Values) -> Compact:
    chances = node_values(net, "spontaneous", spontaneous, high=1)
    return compact(np.minimum(unit_hazard(chances) * course.susceptibility, CERTAIN))


def with_cuts(starts: Indices, hazards: Floats, cuts: Sequence[Cut]) -> tuple[Indices, Floats]:
    """The phases of a schedule and their hazards, with further phases where cuts begin and end."""
    if not cuts:
        return starts, hazards
    firsts, ends, given = np.transpose(cuts)
    finer = np.union1d(starts, np.append(firsts, ends)).astype(np.int64)
    inside = (firsts[:, None] <= finer[:-1]) & (finer[:-1] < ends[:, None])
    factors = np.where(inside, given[:, None], 1).prod(axis=0)[:, None, None]
    hazards = hazards[np.searchsorted(starts, finer[:-1], "right") - 1]
    return finer, hazards * factors
