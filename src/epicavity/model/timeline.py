"""What is known beforehand to act on a run, whatever happens in it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from epicavity.disease.levels import unit_hazard
from epicavity.model.course import CERTAIN, Course
from epicavity.network.network import Network
from epicavity.network.values import Values, node_values
from epicavity.runtime.arrays import Compact, Floats, Indices, compact

#: The step of an event that does not happen, and a cap that keeps sums of steps in range.
NEVER = 2**30


class Timeline(NamedTuple):
    outside: Compact  # (nodes,) the hazard per step of infection from outside
    n_immune: int  # people whom each run draws to be immune, beside those of its `Start`


class Cut(NamedTuple):
    """A factor on every hazard, from `first` until just before `end`."""

    first: int
    end: int
    factor: float


def timeline_of(net: Network, course: Course, spontaneous: Values, n_immune: int) -> Timeline:
    outside = outside_hazard(net, course, spontaneous) + unit_hazard(course.outside)
    return Timeline(np.minimum(outside, CERTAIN), n_immune)


def outside_hazard(net: Network, course: Course, spontaneous: Values) -> Compact:
    chances = node_values(net, "spontaneous", spontaneous, high=1)
    return compact(np.minimum(unit_hazard(chances) * course.susceptibility, CERTAIN))


def with_cuts(starts: Indices, hazards: Floats, cuts: Iterable[Cut]) -> tuple[Indices, Floats]:
    """The phases of a schedule and their hazards, with further phases where cuts begin and end."""
    for first, end, factor in cuts:
        finer = np.union1d(starts, [first, end])
        hazards = hazards[np.searchsorted(starts, finer[:-1], "right") - 1]
        inside = (first <= finer[:-1]) & (finer[:-1] < end)
        certain = (hazards[inside] >= CERTAIN) & (factor > 0)
        hazards[inside] = np.where(certain, hazards[inside], hazards[inside] * factor)
        starts = finer
    return starts, hazards
