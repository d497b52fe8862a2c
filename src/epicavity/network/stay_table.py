"""The stays that a timed network was read from, and the visits and spells that they make."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.network.overlaps import unions
from epicavity.network.rows import Rows
from epicavity.runtime.arrays import Flags, Floats, Indices


class Spells(NamedTuple):
    """Runs of one person's stays, in order of person and then of time."""

    people: Indices
    starts: Floats
    ends: Floats
    open: Flags
    of_stay: Indices  # the spell that each stay is in


@dataclass(frozen=True, eq=False)
class Stays:
    """A row for each stay, with times in seconds. Each is longer than an instant."""

    people: Indices
    starts: Floats
    ends: Floats  # of an open stay, the time up to which it is known to last
    open: Flags
    places: Indices  # (stays, layers) -1 for none
    #: False for a row such as "discharged" or "home", which says that the person is elsewhere.
    inside: Flags

    def __len__(self) -> int:
        return len(self.people)

    def take(self, rows: Indices | Flags) -> "Stays":
        return Stays(*(column[rows] for column in vars(self).values()))

    def joined(self, *others: "Stays") -> "Stays":
        columns = zip(*(vars(each).values() for each in (self, *others)), strict=True)
        return Stays(*map(np.concatenate, columns))

    def keep_people(self, keep: Flags) -> "Stays":
        """Those of the marked people, numbered afresh."""
        kept = self.take(keep[self.people])
        return replace(kept, people=(np.cumsum(keep) - 1)[kept.people])

    def until(self, time: float) -> "Stays":
        """What has happened before that time. Stays that reach it are open."""
        begun = self.take(self.starts < time)
        going = (begun.open | (begun.ends >= time)) & begun.inside
        return replace(begun, ends=np.minimum(begun.ends, time), open=going)

    def spells(self, gap: float) -> Spells:
        """Stays that are no further apart than `gap` are joined."""
        rows, starts, _ = unions(self.people, self.starts, self.ends + gap)
        order, begins = np.lexsort((self.starts, self.people)), np.zeros(len(self), bool)
        begins[rows] = True
        of_stay = np.empty(len(self), np.int64)
        of_stay[order] = np.cumsum(begins[order]) - 1
        ends = np.full(len(rows), -np.inf)
        np.maximum.at(ends, of_stay, self.ends)
        going = np.bincount(of_stay, self.open, len(rows)) > 0
        return Spells(self.people[rows], starts, ends, going, of_stay)


def stays_of(rows: Rows) -> tuple[Stays, list[pd.Index]]:
    """In an order that does not depend on that of the rows, with the names of each layer's places.

    A row that lists several places of one layer gives a further stay for each after the first.
    """
    assert rows.starts is not None
    assert rows.ends is not None
    size, layers = len(rows.sources), len(rows.place_cells)
    sources, tables, names = [np.arange(size)], [np.full((size, layers), -1, np.int32)], []
    for layer, cells in enumerate(rows.place_cells.values()):
        named = cells.dropna()
        codes, found = named.factorize(sort=True)
        at, further = named.index.to_numpy(), named.index.duplicated()
        tables[0][at[~further], layer] = codes[~further]
        tables.append(np.full((int(further.sum()), layers), -1, np.int32))
        tables[-1][:, layer] = codes[further]
        sources.append(at[further])
        names.append(found)
    row, places = np.concatenate(sources), np.concatenate(tables)
    people, placed = rows.sources[row].astype(np.int64), (places >= 0).any(axis=1)
    inside = placed | ~np.isin(people, people[placed])
    going = np.zeros(len(row), bool) if rows.open is None else rows.open[row]
    stays = Stays(people, rows.starts[row], rows.ends[row], going & inside, places, inside)
    stays = stays.take((stays.people >= 0) & (stays.ends > stays.starts))
    return stays.take(np.lexsort((*stays.places.T, stays.ends, stays.starts, stays.people))), names
