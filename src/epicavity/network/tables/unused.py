"""Columns of contacts or stays that look like evidence and go unused."""

from dataclasses import replace

import numpy as np

from epicavity.network import spellings
from epicavity.network.ids import listing
from epicavity.network.rows import Rows
from epicavity.network.tables.advice import Reading, advised
from epicavity.network.tables.guess.durations import is_duration
from epicavity.network.tables.guess.given import ignored_among
from epicavity.network.tables.guess.moves import MOVES
from epicavity.network.tables.guess.not_people import is_about_illness, is_planned
from epicavity.network.tables.guess.person import is_second_id, share_repeated
from epicavity.network.tables.guess.profiles import Kind, Profile, self_contacts
from epicavity.network.tables.load.state import Loading
from epicavity.network.tables.load.times import read_moments
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN, NEXT, ContactSchema, Form, Schema
from epicavity.network.tables.table import shown_cells
from epicavity.runtime.lengths import DAY

#: Places whose numbers or names may begin again in each of some wider ones.
_WITHIN = {
    "room bay bed": "ward unit building floor hospital",
    "ward unit": "hospital site facility",
    "class classroom": "school grade",
    "house household hh": "village site",
}


def unused_columns(columns: list[Profile], schema: Schema, options: Options) -> list[Profile]:
    """Those that have no role, and that the user has not said to ignore."""
    known = schema.places_used() | {x.place for x in ignored_among(columns, options)}
    return [x for x in columns if x.place not in known]


def or_ignore(columns: list[Profile]) -> Reading:
    return Reading({"ignore": ",".join(str(x.key) for x in columns)}, "if it does not matter")


def unused_by_contacts(
    columns: list[Profile], people: list[Profile], loading: Loading, rows: Rows, options: Options
) -> list[str]:
    schema = loading.schema
    unused = unused_columns(columns, schema, options)
    # An amount is on the edges, but is not their duration.
    without_amounts = replace(schema, fields=tuple(x for x in schema.fields if x.role != "amount"))
    return [
        *_unused_dates(unused, people, schema, options),
        *_unused_durations(unused_columns(columns, without_amounts, options), schema, options),
        *_unused_people(unused, people, schema),
        *_second_ids(unused, loading, rows),
        *_earlier_ends(unused, loading, rows),
        *_wider_places(columns, schema, options),
    ]


def _unused_dates(
    unused: list[Profile], people: list[Profile], schema: ContactSchema, options: Options
) -> list[str]:
    dates = [x for x in unused if _holds_dates(x) and not is_about_illness(x)]
    stays, time = bool(schema.having("place")), schema.one("time")
    if options.time == "none" or (schema.listed_side is not None and not stays):
        return []  # in a list of who infected whom, the dates are those of the cases
    if time is not None:
        if schema.having("end time", "duration", NEXT) or options.row_duration:
            return []
        dates = [x for x in dates if _may_end(x, people[0].table.labels[time.places[-1]])]
        readings = [Reading({"end_time": x.key}, "if each row lasts until then") for x in dates[:1]]
    else:
        flags = dict(zip(("time", "end_time"), (x.key for x in dates), strict=False))
        meaning = f"if that is when each {'stay' if stays else 'contact'} was"
        readings = [Reading(flags, meaning)] if len(dates) <= 2 else []
    if not dates:
        return []
    cause = (
        f"The dates in {shown_cells([x.label for x in dates])} are not used; --time and "
        f"--end-time name those of each {'stay' if stays else 'contact'}."
    )
    after = "If they date illness, give this file as --cases too." if stays and not time else ""
    return [advised(cause, [*readings, or_ignore(dates)], after)]


def _holds_dates(column: Profile) -> bool:
    return column.kind in (Kind.DATE, Kind.CLOCK) or (column.says("date") and column.dated)


def _may_end(column: Profile, start: str) -> bool:
    """Whether it is written as the start is, and does not merely repeat it."""
    first = Profile(column.table, column.table.labels.index(start))
    if column.kind is not first.kind or (":" in column.cells[0]) != (":" in first.cells[0]):
        return False
    return self_contacts(column, first) < 0.5


def _unused_durations(unused: list[Profile], schema: ContactSchema, options: Options) -> list[str]:
    if schema.having("duration", "end time", NEXT) or options.row_duration:
        return []
    found = []
    for column in (x for x in unused if x.cells and not is_about_illness(x)):
        cause = f"{column.label!r} seems to hold durations, as {column.cells[0]!r}, but is not used"
        if is_duration(column) and not (column.mostly_numbers or column.temporal):
            found.append(
                advised(f"{cause}. Put a number in each cell to use it.", [or_ignore([column])])
            )
        elif schema.one("time") and (is_duration(column) or _is_a_length(column)):
            use = Reading({"duration": column.key}, "to use it")
            found.append(advised(f"{cause}, so every row lasts alike.", [use, or_ignore([column])]))
    return found


def _is_a_length(column: Profile) -> bool:
    vague = column.simple in ("length", "exposure") or column.simple.endswith("time")
    return vague and column.mostly_numbers and not column.dated and not column.rising


def _unused_people(
    unused: list[Profile], people: list[Profile], schema: ContactSchema
) -> list[str]:
    """A further column whose values are the same people."""
    found = []
    for column in unused:
        if column.kind is not Kind.TEXT or len(set(column.cells)) < 2:
            continue
        seen = {cell for each in people for cell in each.cells}
        known = np.mean([cell in seen for cell in set(column.cells)])
        if known > 0.5 and all(self_contacts(column, x) < 0.5 for x in people):
            found.append(column)
    if not found or schema.having("place"):
        return []
    targets = ",".join([schema.keys("target"), *(str(x.key) for x in found)])
    flags = {"source": schema.keys("source"), "target": targets}
    cause = f"{shown_cells([x.label for x in found])} seems to name people too, but is not used."
    return [advised(cause, [Reading(flags, "if the first person met them all"), or_ignore(found)])]


def _second_ids(unused: list[Profile], loading: Loading, rows: Rows) -> list[str]:
    source = loading.schema.fields[0]
    if not rows.places or source.reason == GIVEN:
        return []
    return [
        advised(
            f"{x.label!r} looks like an id too, and several of {source.label!r} have the same.",
            [Reading({"source": x.key}, "if it is the person's"), or_ignore([x])],
        )
        for x in unused
        if is_second_id(x, rows.sources, loading.table)
    ]


def _earlier_ends(unused: list[Profile], loading: Loading, rows: Rows) -> list[str]:
    """Dates of a death, a departure or a transfer that stays go on beyond."""
    found, starts, ends = [], rows.starts, rows.ends
    if not rows.places or starts is None or ends is None:
        return []
    for column in (x for x in unused if x.kind is Kind.DATE and not is_planned(x)):
        died = column.says("death died dod deceased")
        left = (spellings.is_end(column.name) or column.says(MOVES)) and not is_about_illness(
            column
        )
        if not died and not left:
            continue
        read = (column.read_as(Form.DATES),)
        times = read_moments(loading.table, read, loading.schema.dating).seconds
        late = (times > (1 if died else starts)) & (ends >= times + DAY) & (rows.sources >= 0)
        if died:  # a stay that ends on a date may last that day
            late &= ends > times + DAY
        if late.any():
            who = listing(rows.ids[np.unique(rows.sources[late])])
            cause = (
                f"{column.label!r} is not used, so stays go on after {'death' if died else 'it'} "
                f"for {who}. Write that date as the end of the stay."
            )
            instead = Reading(
                {"time": loading.schema.keys("time"), "end_time": column.key},
                "if it is the end of each",
            )
            readings = [] if died or np.isnan(times).any() else [instead]
            found.append(advised(cause, [*readings, or_ignore([column])]))
    return found


def _wider_places(columns: list[Profile], schema: ContactSchema, options: Options) -> list[str]:
    """Room 1 of one ward is not room 1 of another, and one day's shifts do not meet."""
    found, places = [], schema.having("place")
    taken = {at for x in schema.fields if x.role != "place" for at in x.places}
    taken |= {x.place for x in ignored_among(columns, options)}
    by_day = schema.one("time") and not schema.having("end time", "duration", NEXT)
    for place in (columns[x.places[0]] for x in places if len(x.places) == 1):
        names = " ".join(wider for own, wider in _WITHIN.items() if place.says(own)).split()
        if by_day:
            names.append("shift")
        for wider in (x for x in columns if x.simple.removesuffix("id") in names):
            if wider is place or wider.place in taken:
                continue
            if share_repeated(place.texts, wider.texts) > 0.2:
                joint = f"{wider.key}+{place.key}"
                keys = [joint if x.places[0] == place.place else x.key for x in places]
                cause = f"The same {place.label!r} is one place, whatever its {wider.label!r}."
                apart = Reading({"place": keys}, "to keep those apart")
                found.append(advised(cause, [apart, or_ignore([wider])]))
    return found
