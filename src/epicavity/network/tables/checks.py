"""The reading as a whole: stays that cannot be, and ids and places that look wrong."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network import spellings
from epicavity.network.ids import listing
from epicavity.network.rows import Facts, Rows
from epicavity.network.tables.advice import Reading, advised
from epicavity.network.tables.flags import contact_flags, second_opinion
from epicavity.network.tables.guess.contacts import guess_contacts
from epicavity.network.tables.guess.markers import MARKERS, further_markers
from epicavity.network.tables.guess.not_people import is_measure
from epicavity.network.tables.guess.profiles import Kind, Profile, overlap
from epicavity.network.tables.load.state import Loading
from epicavity.network.tables.numbering import lookalikes
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN, ContactSchema
from epicavity.network.tables.table import MISSING
from epicavity.network.tables.unused import unused_by_contacts
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY
from epicavity.runtime.text import plural


def check_contacts(loading: Loading, columns: list[Profile], rows: Rows, options: Options) -> None:
    """Add to the loading's warnings and to the rows' notes."""
    schema = loading.schema
    people = [columns[each.places[0]] for each in schema.having("source", "target")]
    for column in (columns[at] for each in schema.having("source", "target") for at in each.places):
        if column.kind is Kind.DATE and len(column.cells[0]) >= 10:
            raise InputError(f"The column {column.label!r} holds dates, which are not people.")
    if not options.guess:
        loading.warnings += _changes(loading, columns, rows, options)
    loading.warnings += [
        *unused_by_contacts(columns, people, loading, rows, options),
        *_stays_left_open(loading, rows),
        *_unset_clocks(loading, rows),
        *_unreadable_durations(loading, rows, options),
        *_doubtful_people(people, rows, options),
        *_doubtful_places(rows),
    ]
    rows.notes += _two_sides(people, schema) + _odd_ids(rows) + _crowded_zeros(rows)


def _changes(loading: Loading, columns: list[Profile], rows: Rows, options: Options) -> list[str]:
    schema, table = loading.schema, columns[0].table

    def guessed() -> Facts:
        fresh = guess_contacts(columns, replace(options, guess=True)).schemas[0]
        flags = contact_flags(fresh, table, options)
        if options.markers() != [] and (
            more := further_markers(schema, table, replace(rows, notes=[]))
        ):
            flags["missing"] = ",".join([*schema.missing, *more])
        return flags

    return second_opinion(contact_flags(schema, table, options), guessed)


def _stays_left_open(loading: Loading, rows: Rows) -> list[str]:
    if not rows.places or rows.open is None or rows.starts is None:
        return []
    latest = pd.Series(rows.starts).groupby(rows.sources).transform("max").to_numpy()
    if not (moved := rows.open & (rows.starts < latest) & (rows.sources >= 0)).any():
        return []
    return [
        f"The stay on {loading.table.place(int(moved.argmax()))} has no end, though a later one "
        f"begins, so {listing(rows.ids[np.unique(rows.sources[moved])])} can be in two places at "
        "once. Write its end in the file if it has one."
    ]


def _unset_clocks(loading: Loading, rows: Rows) -> list[str]:
    """A sensor whose clock was never set counts from 1970. A few such rows count as far ones."""
    if rows.starts is None or rows.scale is None or not rows.scale.dated or rows.far is not None:
        return []
    years = rows.starts / (365 * DAY)
    unset = (years >= 0) & (years < 1)
    if not unset.any() or years[years >= 1].min(initial=np.inf) < 20 or not (years >= 1).any():
        return []
    cause = (
        f"{plural(unset.sum(), 'row')} from {loading.table.place(int(unset.argmax()))} on lie in "
        "1970, decades before the rest, as if a clock was not set. They are read as written."
    )
    later = f"{loading.schema.having('time')[0].columns[0].key}>=1971-01-01"
    return [advised(cause, [Reading({"where": later}, "to leave them out")])]


def _unreadable_durations(loading: Loading, rows: Rows, options: Options) -> list[str]:
    """Where they are needed, such cells are refused later. Otherwise the column is left out."""
    field, values = loading.schema.one("duration"), rows.columns.get("duration")
    if (
        field is None
        or values is None
        or options.weight == "duration"
        or not np.isnan(values).any()
    ):
        return []
    written = ~loading.table.texts(field.places[0]).isin(MISSING).to_numpy()
    if not (faulty := np.isnan(values[: len(written)]) & written).any():
        return []
    where = loading.table.describe(field.places[0], int(faulty.argmax()))
    return [
        f"{field.label!r} holds durations, but {where}, so the contacts have none. Correct that "
        "to weigh or filter by duration."
    ]


def _doubtful_people(people: list[Profile], rows: Rows, options: Options) -> list[str]:
    found = [
        f"{x.label!r} is taken for people, but by its name it counts or describes them."
        for x in people
        if is_measure(x)
    ]
    if options.markers() and len(kept := rows.ids[rows.ids.isin(MARKERS)]):
        found.append(f"Read {listing(kept)} as a person, since --missing does not list it.")
    for places in rows.places if options.markers() else ():
        if len(kept := places.names[places.names.isin(MARKERS)]):
            found.append(f"Read {listing(kept)} as a place, since --missing does not list it.")
    return found


def _doubtful_places(rows: Rows) -> list[str]:
    """Names that are the same but for a word such as ward, a leading 0, or one slip in a word."""
    found = []
    for places in rows.places:
        names, seen = places.names[:500].tolist(), dict[str, str]()
        pairs = [
            (seen[key], name)
            for name in names
            for key in _near_spellings(name)
            if seen.setdefault(key, name) != name
        ]
        found += [
            f"In {places.layer!r}, {one!r} and {other!r} are kept apart. If they are one place, "
            "spell them alike."
            for one, other in pairs[:3]
        ]
    return found


def _near_spellings(name: str) -> list[str]:
    words = spellings.words_of(name)
    if not words or re.search(r"[^\w\s.]", name):
        return []
    bare = [x.lstrip("0") or "0" for x in words if x not in ("ward", "room", "the")] or words
    if len(words) == 1 and words[0].isalpha() and len(words[0]) > 4:
        # Letters in another order, or one of them doubled.
        return [words[0], words[0][0] + "".join(sorted(re.sub(r"(.)\1", r"\1", words[0])))]
    return (
        [" ".join(bare)] if name.upper() == name or name.lower() == name or name.istitle() else []
    )


def _crowded_zeros(rows: Rows) -> list[str]:
    notes = []
    for places in (x for x in rows.places if (x.names == "0").any()):
        sizes = pd.Series(np.bincount(places.place, minlength=len(places.names)), places.names)
        if sizes["0"] > max(1, sizes.drop("0").max()):
            notes.append(
                f"Took {places.layer!r} 0 for a place; if it means none, give --missing 0."
            )
    return notes


def _two_sides(people: list[Profile], schema: ContactSchema) -> list[str]:
    """Two columns that were taken for people only because no others could be."""
    reason = schema.fields[0].reason
    if len(people) != 2 or reason == GIVEN:
        return []
    one, other = people
    named = one.kind is other.kind is Kind.TEXT and len(one.table.columns) < 5
    if reason.rule == "side by side" and schema.one("time") and named and not overlap(one, other):
        return ["No id is in both columns; if one holds places, name it with --place."]
    if reason.rule != "the only two":
        return []
    numbered = all(x.kind is Kind.WHOLE and x.words[1:] == ["id"] for x in people)
    if numbered and not spellings.twins([one.name, other.name]) and overlap(one, other):
        return [
            f"The same number in {one.label!r} and {other.label!r} is one person; if they are "
            "numbered apart, give each side's ids a letter."
        ]
    if not overlap(one, other) and len(one.table) > 2:
        return [
            f"No id is in both {one.label!r} and {other.label!r}; if one of them holds places, "
            "name it with --place."
        ]
    return []


def _odd_ids(rows: Rows) -> list[str]:
    if rows.ids.inferred_type != "string":
        return []
    # Millions of plain ids are not worth searching.
    plain = pc.all(pc.ascii_is_decimal(pa.array(rows.ids, pa.large_string()))).as_py()
    return [] if plain else lookalikes(rows.ids)
