"""The stays in one layer of places, and the pairs or the gatherings that they make."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.network.gatherings import GATHERING, NEVER_ENDS, Gatherings, gatherings_of
from epicavity.network.overlaps import unions
from epicavity.runtime.arrays import Floats, Indices, counting_from
from epicavity.runtime.limits import require_memory
from epicavity.runtime.text import plural
from epicavity.runtime.validate import shown

BYTES_PER_CONTACT = 120  # until the rows are merged
_BYTES_PER_MEMBER = 64


class Places(NamedTuple):
    """Stays in order of place and start. Without times, each lasts from 0 to 1."""

    layer: str
    names: pd.Index  # of the places
    people: Indices
    place: Indices
    starts: Floats
    ends: Floats
    partners: Indices  # each stay meets this many of those straight after it


class Meetings(NamedTuple):
    """Each pair of stays in one place that overlap."""

    sources: Indices
    targets: Indices
    starts: Floats
    ends: Floats


def places_of(
    layer: str, people: Indices, places: pd.Series, starts: Floats, ends: Floats
) -> Places:
    """A stay has no place where `places` is NaN."""
    place, names = places.factorize()
    return numbered_places(layer, people, place, names, starts, ends)


def numbered_places(
    layer: str, people: Indices, place: Indices, names: pd.Index, starts: Floats, ends: Floats
) -> Places:
    """Each stay's place is a position in `names`, or -1."""
    there = np.flatnonzero((place >= 0) & (people >= 0) & (ends > starts))
    # One person's overlapping stays would meet each other, and everyone else twice.
    visitor = place[there].astype(np.int64) * (people.max(initial=0) + 1) + people[there]
    first, starts, ends = unions(visitor, starts[there], ends[there])
    people, place = people[there][first], place[there][first]

    ranks = np.unique(np.concatenate([starts, ends]), return_inverse=True)[1].reshape(2, -1)
    opens, closes = place.astype(np.int64) * (ranks.size + 1) + ranks
    order = np.argsort(opens, kind="stable")
    partners = np.searchsorted(opens[order], closes[order]) - np.arange(1, len(order) + 1)
    return Places(layer, names, people[order], place[order], starts[order], ends[order], partners)


def meetings_in(places: Places) -> Meetings:
    layer, names, people, place, starts, ends, partners = places
    if total := int(partners.sum()):
        largest = int(np.bincount(place, partners).argmax())
        crowd = plural(len(np.unique(people[place == largest])), "person", "people")
        require_memory(
            BYTES_PER_CONTACT * total,
            f"The {total:,} contacts in {layer!r}, whose largest place is "
            f"{shown(names[largest])} with {crowd},",
            "They are needed as pairs here. Leave that place out with --missing, or use a finer "
            "column",
        )
    one = np.repeat(np.arange(len(people)), partners)
    other = counting_from(np.arange(1, len(people) + 1), partners)
    low, high = np.minimum(people[one], people[other]), np.maximum(people[one], people[other])
    return Meetings(low, high, starts[other], np.minimum(ends[one], ends[other]))


class Headcounts:
    """How many people are in each place, from each moment at which that changes."""

    def __init__(self, places: Places) -> None:
        self._times, ranks = np.unique(np.append(places.starts, places.ends), return_inverse=True)
        keys = np.tile(places.place.astype(np.int64), 2) * len(self._times) + ranks
        self._keys, change = np.unique(keys, return_inverse=True)
        steps = np.repeat([1.0, -1.0], len(places.place))
        self._counts = np.cumsum(np.bincount(change, steps))
        self._moments = self._times[self._keys % max(len(self._times), 1)]

    def in_company(self) -> tuple[Floats, Floats]:
        """The start and end of each interval in which the same people, two or more, are there."""
        shared = np.flatnonzero(self._counts > 1)
        return self._moments[shared], self._moments[shared + 1]

    def time_per_other(self, place: Indices, starts: Floats, ends: Floats) -> Floats:
        """The integral of 1 / (the number of others there), over each interval in a place."""
        rates = np.where(self._counts > 1, 1 / np.maximum(self._counts - 1, 1), 0.0)
        running = np.append(0, np.cumsum(rates[:-1] * np.diff(self._moments)))
        bases = place.astype(np.int64) * len(self._times)

        def until(times: Floats) -> Floats:
            ranks = np.searchsorted(self._times, times, "right") - 1
            last = np.searchsorted(self._keys, bases + ranks, "right") - 1
            return running[last] + rates[last] * (times - self._moments[last])

        return until(ends) - until(starts)


def static_gatherings(n_nodes: int, layer: int, people: Indices, place: Indices) -> Gatherings:
    """One for each place, with weight 1. Nobody is listed twice in a place."""
    table = np.zeros(int(place.max(initial=-1)) + 1, GATHERING)
    table["layer"], table["end"], table["weight"] = layer, NEVER_ENDS, 1
    return gatherings_of(n_nodes, table, place, people)


def timed_gatherings(
    n_nodes: int, layer: int, people: Indices, place: Indices, firsts: Indices, ends: Indices
) -> Gatherings:
    """One for each run of steps in which the same people are in a place, with weight 1."""
    bases = place.astype(np.int64) << 32
    changes, ranks = np.unique(np.append(bases + firsts, bases + ends), return_inverse=True)
    opens, closes = ranks.reshape(2, -1)
    runs = closes - opens
    require_memory(
        _BYTES_PER_MEMBER * float(runs.sum()),
        f"Listing who is there after each of {len(changes):,} changes",
        "Give a longer --time-step, or a smaller --population",
    )
    table = np.zeros(max(len(changes) - 1, 0), GATHERING)
    table["first"], table["end"] = changes[:-1] & 0xFFFFFFFF, changes[1:] & 0xFFFFFFFF
    table["layer"], table["weight"] = layer, 1
    return gatherings_of(n_nodes, table, counting_from(opens, runs), np.repeat(people, runs))
