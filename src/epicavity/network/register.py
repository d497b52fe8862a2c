"""What a network remembers of its table of stays: who belongs to the setting, and when."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.network.everyone import Presence
from epicavity.network.gatherings import NEVER_ENDS
from epicavity.network.merging import Merging
from epicavity.network.overlaps import unions
from epicavity.network.rows import Rows
from epicavity.network.shifts import finished, later_shifts, regular_people, still_coming
from epicavity.network.stay_table import Stays, stays_of
from epicavity.network.time.calendar import Calendar
from epicavity.network.time.frame import steps_after
from epicavity.network.time.stepping import Scale
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.lengths import DAY
from epicavity.runtime.text import plural

#: Fewer people than this who leave at a table's last time may well have done so.
_FEWEST_AT_EXPORT = 3


class Recipe(NamedTuple):
    """How the stays became contacts, so that other stays can in the same way."""

    merging: Merging
    scale: Scale
    calendar: Calendar
    places: dict[str, pd.Index]  # the names of each layer's
    additive: bool
    frequency_dependent: tuple[str, ...]
    min_duration: float | None
    unit: float  # of the weights
    everyone: float | None  # the weight in that layer, if there is one
    unnamed: Indices  # the people who are only in that


class Members(NamedTuple):
    """Who is in which place of one layer of a roster."""

    names: pd.Index
    people: Indices
    place: Indices


@dataclass(frozen=True, eq=False)
class Register:
    """The table of stays. Its flags are for the known people, whom any newcomers follow."""

    stays: Stays
    recipe: Recipe
    regular: Flags
    always: Flags  # those with no stay in the table
    end: float  # the table's last time
    #: The time to which the log's open stays and shifts have been run on.
    reached: float = -np.inf
    #: For each newcomer, the known person whom they resemble.
    models: Indices = field(default_factory=lambda: np.zeros(0, np.int64))

    @property
    def n_nodes(self) -> int:
        return len(self.regular) + len(self.models)

    @property
    def day(self) -> float:
        return _day_in(self.recipe.calendar)

    @cached_property
    def on_shift(self) -> Flags:
        """Which stays are those of regular people."""
        regular = np.append(self.regular, np.zeros(len(self.models), bool))
        return regular[self.stays.people] & self.stays.inside

    @cached_property
    def admissions(self) -> Stays:
        """The stays of those who are not regular."""
        return self.stays.take(self.stays.inside & ~self.on_shift)

    @cached_property
    def shifts(self) -> Stays:
        return finished(self.stays.take(self.on_shift), self.day)

    @cached_property
    def coming(self) -> Flags:
        """The regular people who have not stopped coming by the table's end."""
        return still_coming(self.shifts, len(self.regular), self.end, self.day)

    def shifts_until(self, time: float) -> Stays:
        """Those of the table, and those that follow it."""
        shifts = self.shifts
        if time <= self.end:
            return self.stays.take(self.on_shift)
        admitted = np.isin(shifts.people, shifts.people[shifts.open])
        repeating = shifts.take(self.coming[shifts.people] & ~admitted)
        return run_on(shifts, time).joined(later_shifts(repeating, self.end, time, self.day))

    def stays_until(self, time: float, shifts: Stays | None = None) -> Stays:
        """All the stays, as they go on to that time. `shifts` saves finding those again."""
        shifts = self.shifts_until(time) if shifts is None else shifts
        return run_on(self.stays.take(~self.on_shift), time).joined(shifts)

    @cached_property
    def presence(self) -> Presence:
        admitted, shifts = self.admissions.spells(self.day), self.shifts.spells(np.inf)
        people = np.append(admitted.people, shifts.people)
        going = np.append(admitted.open, self.coming[shifts.people])
        firsts = ends = np.zeros(0)
        if len(people):
            calendar = self.recipe.calendar
            firsts = calendar.steps_of(np.append(admitted.starts, shifts.starts))
            ends = steps_after(calendar, np.append(admitted.ends, shifts.ends))
        always = np.flatnonzero(self.always)
        people = np.append(people, always)
        firsts = np.append(np.maximum(firsts, 0), np.zeros(len(always)))
        ends = np.append(np.where(going, NEVER_ENDS, ends), np.full(len(always), NEVER_ENDS))
        real = ends > firsts
        rows, firsts, ends = unions(people[real], firsts[real], ends[real])
        return Presence(people[real][rows], firsts.astype(np.int64), ends.astype(np.int64))


def run_on(stays: Stays, time: float) -> Stays:
    """Open stays last at least until that time."""
    return replace(stays, ends=np.where(stays.open, np.maximum(stays.ends, time), stays.ends))


def members_of(rows: Rows, kept: Flags | None) -> dict[str, Members]:
    """Of a roster. `kept` marks the people who are in the network, if not all are."""
    members = {each.layer: Members(each.names, each.people, each.place) for each in rows.places}
    if kept is None:
        return members
    number = np.cumsum(kept) - 1
    return {
        layer: Members(names, number[people[kept[people]]], place[kept[people]])
        for layer, (names, people, place) in members.items()
    }


def register_of(rows: Rows, recipe: Recipe, kept: Flags | None) -> Register:
    """`kept` is as above. The recipe gets its places here, and the rows may get a note."""
    stays, names = stays_of(rows)
    end, day = float(stays.ends.max()), _day_in(recipe.calendar)
    regular = regular_people(stays.take(stays.inside), len(rows.ids), day)
    always = ~np.isin(np.arange(len(rows.ids)), rows.sources)
    if rows.open is None:
        stays = _opened_at_export(stays, regular, day)
        if count := len(np.unique(stays.people[stays.open])):
            rows.notes.append(
                f"The stays of {plural(count, 'person', 'people')} end at the table's last time, "
                "so an inference takes them to be still going on."
            )
    if kept is not None:
        stays, regular, always = stays.keep_people(kept), regular[kept], always[kept]
    unnamed = np.ones(len(recipe.unnamed), bool)
    recipe = recipe._replace(places=dict(zip(rows.place_cells, names, strict=True)))
    return Register(stays, recipe, np.append(regular, ~unnamed), np.append(always, unnamed), end)


def _day_in(calendar: Calendar) -> float:
    """Times that have no unit are taken to count days."""
    return DAY if calendar.known else calendar.unit


def _opened_at_export(stays: Stays, regular: Flags, day: float) -> Stays:
    """A table with no blank end may have closed the current stays on the day when it was made.

    That is assumed if those who leave last are at least half as many as are there on average.
    """
    admitted = stays.inside & ~regular[stays.people]
    if not admitted.any():
        return stays
    spells = stays.take(admitted).spells(0)
    last = spells.ends.max()
    leaving = spells.ends == last
    # Someone who came and left on the last date was given that whole day.
    if (spells.starts[leaving] == last - day).all() and (spells.starts < last - day).any():
        last -= day
    mean = (spells.ends - spells.starts).sum() / (spells.ends.max() - spells.starts.min())
    if (spells.ends >= last).sum() < max(_FEWEST_AT_EXPORT, mean / 2):
        return stays
    # In a table with a row for each day, the row before the last one ends on that date too.
    final = np.zeros(len(stays), bool)
    final[admitted] = stays.ends[admitted] == spells.ends[spells.of_stay]
    return replace(stays, open=final & (stays.ends >= last))
