"""A roster with a column for each day, laid out as a row for each person and day."""

import math
from dataclasses import replace

import numpy as np
import pyarrow as pa

from epicavity.network import spellings
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.dates import SERIAL, is_moment, named_day_seconds
from epicavity.network.tables.guess.not_people import is_outcome
from epicavity.network.tables.guess.profiles import Profile
from epicavity.network.tables.options import Options
from epicavity.network.tables.table import MISSING, NO, YES, Table, is_number
from epicavity.runtime.text import plural

_THERE = YES | {"x", "p", "present", "in", "on", "✓", "✔"}
_AWAY = {"off", "absent", "away", "leave", "annual leave", "al", "sick", "holiday", "rest", "out"}
#: The name of the column that holds what the days' cells did.
ENTRY = "entry"


def day_columns(names: list[str]) -> list[int]:
    """The columns that are headed by days, if it takes that many to be a roster."""
    dated = [at for at, x in enumerate(names) if is_moment(x) or SERIAL.fullmatch(x)]
    named = [at for at, x in enumerate(names) if not math.isnan(named_day_seconds(x))]
    days = dated if len(dated) > 1 else named if len(named) > 2 else []
    return days if len(days) < len(names) else []


def _numbered_days(names: list[str]) -> list[int]:
    """Headings such as 1, 2, 3, beside others that are words."""
    days = [at for at, name in enumerate(names) if name.isdecimal()]
    in_turn = (np.diff([int(names[at]) for at in days]) == 1).all()
    return days if in_turn and 2 < len(days) < len(names) else []


def by_person_and_day(table: Table, options: Options) -> tuple[Table, Options]:
    """Any other table comes back as it is. The options gain the place, if that is plain."""
    days = day_columns(table.names or [])
    if not days and options.place is not None:
        days = _numbered_days(table.names or [])
    if not days or options.target is not None or options.time not in (None, "date", "day"):
        return table, options
    profiles = [Profile(table, place) for place in days]
    if any(x.temporal or is_outcome(x) for x in profiles):
        return table, options
    entries = np.concatenate([table.texts(place).to_numpy(object) for place in days])
    lower = np.array([entry.lower() for entry in entries], object)
    gaps = {x.lower() for x in MISSING} | _AWAY
    said = set(lower) - gaps
    hours = all(map(is_number, said)) and "0" in said
    ticks = hours or (said <= _THERE | NO | {"a"} and len({x[0] for x in said & _THERE}) == 1)
    kept = np.flatnonzero(~np.isin(lower, list(gaps | (NO | {"a"} if ticks else set()))))
    others = [place for place in range(len(table.columns)) if place not in days]
    names, rows = table.names or [], kept % len(table)
    headings = np.array([names[place] for place in days], object)[kept // len(table)]
    made = headings, np.full(len(kept), "present", object) if ticks else entries[kept]
    long = Table(
        [
            *(table.columns[place].take(rows) for place in others),
            *(pa.chunked_array([pa.array(cells, pa.string())]) for cells in made),
        ],
        lambda row: table.place(int(rows[row])),
        [
            *(names[x] for x in others),
            "date" if is_moment(names[days[0]]) or SERIAL.fullmatch(names[days[0]]) else "day",
            ENTRY,
        ],
        notes=table.notes,
        facts=table.facts,
    )
    long.notes.append(
        f"Took {plural(len(days), 'column')} for days, and their cells for {ENTRY!r}."
    )
    place = options.place or _place([names[x] for x in others], ticks=ticks)
    if len(never := np.setdiff1d(np.arange(len(table)), rows)):
        long.notes.append(f"Left out {plural(len(never), 'row')} with no day of presence.")
    return long, replace(options, place=place, time=long.labels[-2])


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
