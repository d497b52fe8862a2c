"""Who comes regularly, as staff and pupils do, and how their shifts go on.

Every rule is in days and hours, so that none depends on the length of a step.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from epicavity.network.stay_table import Stays
from epicavity.runtime.arrays import Flags, Floats, counting_from

#: In days. A pause is within a turn of duty, and a shift may span the night when the clocks change.
_PAUSE, _LONGEST_SHIFT = 4 / 24, 25 / 24
#: A working week that is written as one row, and the days off after it.
_LONGEST_BLOCK, _LONGEST_REST = 5, 4
_WEEK, _LONGEST_CYCLE = 7, 28


def regular_people(stays: Stays, n_nodes: int, day: float) -> Flags:
    """Those who come back twice or more, and after at least half of their absences.

    To come back is to return within a week after shifts of a day or less, or within two to four
    days after a stay of up to five. Once is enough after two runs of shifts a week apart.
    """
    spells = stays.spells(_PAUSE * day)
    lengths, longest = (spells.ends - spells.starts) / day, np.zeros(len(spells.people))
    np.maximum.at(longest, spells.of_stay, (stays.ends - stays.starts) / day)
    in_shifts = (longest <= _LONGEST_SHIFT) & (lengths <= _WEEK)
    before = np.flatnonzero(np.diff(spells.people) == 0)
    after, people = before + 1, spells.people[before]
    gaps = (spells.starts[after] - spells.ends[before]) / day
    after_block = (lengths[before] <= _LONGEST_BLOCK) & (gaps > 1) & (gaps <= _LONGEST_REST)
    back = np.where(in_shifts[before], gaps <= _WEEK, after_block)
    weekly = (gaps + lengths[before] == _WEEK) | (gaps + lengths[after] == _WEEK)
    weekly &= in_shifts[before] & in_shifts[after] & (gaps <= _LONGEST_REST)
    returns, absences = np.bincount(people, back, n_nodes), np.bincount(people, minlength=n_nodes)
    often = (returns >= 2) | (np.bincount(people, weekly, n_nodes) > 0)
    return often & (2 * returns >= absences)


def finished(shifts: Stays, day: float) -> Stays:
    """An open shift lasts as long as the person's usually do.

    One that is already longer than a day, and than all their others, stays open: a nurse can be
    admitted.
    """
    if not shifts.open.any():
        return shifts
    lengths = shifts.ends - shifts.starts
    closed = pd.Series(lengths).mask(shifts.open).groupby(shifts.people)
    usual, longest = (closed.transform(how).to_numpy() for how in ("median", "max"))
    admitted = shifts.open & (lengths > np.fmax(longest, _LONGEST_SHIFT * day))
    ends = np.where(shifts.open, np.fmax(shifts.ends, shifts.starts + usual), shifts.ends)
    return replace(shifts, ends=ends, open=admitted)


def still_coming(shifts: Stays, n_nodes: int, end: float, day: float) -> Flags:
    """Those who at `end` have not been away for over a week longer than they usually are."""
    spells = shifts.spells(_PAUSE * day)
    before = np.flatnonzero(np.diff(spells.people) == 0)
    gaps = pd.Series(spells.starts[before + 1] - spells.ends[before])
    usual = gaps.groupby(spells.people[before]).median().reindex(range(n_nodes), fill_value=0)
    last = np.full(n_nodes, -np.inf)
    np.maximum.at(last, spells.people, spells.ends)
    return end - last <= usual.to_numpy() + _WEEK * day


def later_shifts(shifts: Stays, end: float, until: float, day: float) -> Stays:
    """From `end`, where the table ends, each person repeats their last cycle that has a shift."""
    if not len(shifts) or until <= end:
        return shifts.take(np.zeros(0, np.int64))
    latest = shifts.starts.max()
    cycles = day * _cycles(shifts, latest, day)[shifts.people]
    ago = np.floor((latest - shifts.starts) / cycles).astype(np.int64)
    last = ago == pd.Series(ago).groupby(shifts.people).transform("min").to_numpy()
    copies = np.where(last, np.ceil((until - shifts.starts) / cycles) - 1 - ago, 0)
    copies = np.maximum(copies, 0).astype(np.int64)
    rows = np.repeat(np.arange(len(shifts)), copies)
    later, delays = shifts.take(rows), counting_from(ago + 1, copies) * cycles[rows]
    later = replace(later, starts=np.maximum(later.starts + delays, end), ends=later.ends + delays)
    return later.take(later.ends > end)


def _cycles(shifts: Stays, latest: float, day: float) -> Floats:
    """For each person a week, unless another number of days has repeated exactly and that has not.

    Only the last three cycles count, and the shifts must reach over one and a half.
    """
    people, size = shifts.people, int(shifts.people.max()) + 1
    ticks = 1440  # in a day, so that times are compared to the minute
    ago = np.round((latest - shifts.starts) / day * ticks).astype(np.int64)
    first = np.zeros(size, np.int64)
    np.maximum.at(first, people, ago)
    recent = ago < 3 * _LONGEST_CYCLE * ticks
    people, ago = people[recent], ago[recent]
    keys = people << 32 | ago
    cycles, known = np.zeros(size), pd.Index(keys).unique()
    for days in _WEEK, *range(2, _LONGEST_CYCLE + 1):
        cycle = days * ticks
        reach = np.minimum(first, 3 * cycle - 1)[people]
        broken = (ago >= cycle) & (ago <= reach) & (known.get_indexer(keys - cycle) < 0)
        broken |= (ago + cycle <= reach) & (known.get_indexer(keys + cycle) < 0)
        exact = (np.bincount(people, broken, size) == 0) & (2 * first >= 3 * cycle)
        exact &= np.bincount(people, ago < cycle, size) > 0
        cycles[exact & (cycles == 0)] = days
    return np.where(cycles > 0, cycles, _WEEK)
