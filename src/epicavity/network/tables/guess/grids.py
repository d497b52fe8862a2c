"""A roster with a column for each day, laid out as a row for each person and day."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from epicavity.network import spellings
from epicavity.network.ids import listing
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.dates import SERIAL, could_be_day, named_day_seconds
from epicavity.network.tables.guess.not_people import is_outcome
from epicavity.network.tables.guess.profiles import Profile
from epicavity.network.tables.options import Options, listed
from epicavity.network.tables.schema import Trait
from epicavity.network.tables.table import MISSING, NO, YES, Table, is_number
from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.text import plural

_THERE = YES | {"x", "p", "present", "in", "on", "✓", "✔"}
_AWAY = re.compile(
    r"(day )?off( .*)?|absent|away|(.* )?leave|[as]/?l|sick.*|ill|holiday|vacation|rest( day)?|out|"
    r"rd|do|wfh|(work\w* (from|at) )?home|remote|urlaub|krank|frei"
)
_GAPS = {x.lower() for x in MISSING}
_NOT_THERE = NO | {"a"}
#: The name of the column that holds what the days' cells did.
ENTRY = "entry"
TICKS = f"{ENTRY}={Trait.TICKS}"


class Grid(NamedTuple):
    table: Table  # with an undated row for whoever was never there
    options: Options  # with the time and the place
    origins: Indices  # each row's own in the roster
    ticks: bool


def day_columns(names: list[str]) -> list[int]:
    """The columns that are headed by days, if it takes that many to be a roster."""
    dated = [at for at, x in enumerate(names) if _is_date(x)]
    named = [at for at, x in enumerate(names) if not math.isnan(named_day_seconds(x))]
    days = dated if len(dated) > 1 else named if len(named) > 2 else []
    return days if len(days) < len(names) else []


def _is_date(heading: str) -> bool:
    return could_be_day(heading) or bool(SERIAL.fullmatch(heading))


def _numbered_days(names: list[str]) -> list[int]:
    """Headings such as 1, 2, 3, beside others that are words."""
    days = [at for at, name in enumerate(names) if name.isdecimal()]
    in_turn = (np.diff([int(names[at]) for at in days]) == 1).all()
    return days if in_turn and 2 < len(days) < len(names) else []


def grid_of(table: Table, options: Options) -> Grid | None:
    names = table.names or []
    days = day_columns(names) or (_numbered_days(names) if options.place is not None else [])
    if not days or options.target is not None or options.time not in (None, "date", "day"):
        return None
    if options.guess:
        if any(x.temporal or is_outcome(x) for x in (Profile(table, place) for place in days)):
            return None
    elif options.time is None or options.time in names:
        return None
    entries = np.concatenate([table.texts(place).to_numpy(object) for place in days])
    lower = np.array([entry.lower() for entry in entries], object)
    said = {x for x in set(lower) - _GAPS if not _AWAY.fullmatch(x)}
    ticks = TICKS in listed(options.read_as) or (options.guess and _are_ticks(said))
    kept = np.flatnonzero(pd.Index(lower).isin(said - _NOT_THERE if ticks else said))
    if not len(kept):
        raise InputError("It has a column for each day, but nobody is there on any.")
    never = np.setdiff1d(np.arange(len(table)), kept % len(table))
    origins, others = (
        np.append(kept % len(table), never),
        [x for x in range(len(names)) if x not in days],
    )
    headings = np.array([names[place] for place in days], object)[kept // len(table)]
    made = headings, np.full(len(kept), "present", object) if ticks else entries[kept]
    long = Table(
        [
            *(table.columns[place].take(origins) for place in others),
            *(pa.chunked_array([pa.array([*x, *[""] * len(never)], pa.string())]) for x in made),
        ],
        lambda row: table.place(int(origins[row])),
        [*(names[x] for x in others), "date" if _is_date(names[days[0]]) else "day", ENTRY],
        notes=table.notes,
        facts=table.facts,
    )
    long.notes.append(
        f"Took {plural(len(days), 'column')} for days, and their cells for {ENTRY!r}."
    )
    if not ticks:
        found = listing(pd.Index(entries[kept]).unique(), 30)
        long.notes.append(f"Those are {found}; --missing takes any that mean absence.")
    if len(never):
        long.notes.append(f"Kept {plural(len(never), 'row')} with no day of presence.")
    place = options.place or _place([names[x] for x in others], ticks=ticks)
    return Grid(long, replace(options, place=place, time=long.labels[-2]), origins, ticks)


def _are_ticks(said: set[str]) -> bool:
    """Hours, or one mark for those who are there."""
    if all(map(is_number, said)) and "0" in said:
        return True
    return said <= _THERE | _NOT_THERE and len({x[0] for x in said & _THERE}) == 1


def _place(names: list[str], *, ticks: bool) -> str:
    places = [name for name in names if set(spellings.words_of(name)) & spellings.PLACES]
    if not places:
        return ENTRY
    if ticks and len(places) == 1:
        return places[0]
    readings = [Reading({"place": x}, f"if all in a {x!r} on one day meet") for x in places]
    if not ticks:
        readings += [
            Reading({"place": f"{places[0]}+{ENTRY}"}, "if the cells are shifts within it"),
            Reading({"place": ENTRY}, "if the cells are the places"),
        ]
    raise ask("It has a column for each day. Where do people meet?", readings)
