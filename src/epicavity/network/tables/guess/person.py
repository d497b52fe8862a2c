"""The one column of a roster or a line list that says who, and whether it behaves as ids do."""

import re

import numpy as np
import pandas as pd

from epicavity.network import spellings
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.given import several_named
from epicavity.network.tables.guess.not_people import (
    PERSONS,
    could_be_people,
    is_answer,
    is_aside,
    is_measure,
    is_named_as_person,
    is_place,
    numbers_records,
)
from epicavity.network.tables.guess.profiles import Profile
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import ROW, Reason
from epicavity.network.tables.table import MISSING, Table
from epicavity.runtime.arrays import Indices

_DWELLINGS = "house household hh hhid family"
_NAMES = "surname lastname firstname forename"
_FIXED = f"age sex gender dob birth* {_NAMES} {_DWELLINGS}"
_ID_NAMES = re.compile(
    r"(full)?name|mrn|(patient(en)?|person|resident)(id|name|no|nr|num\w*)?|"
    r"(pat|nhs|hospital)(no|nr|num\w*)"
)


def lacks_ids(columns: list[Profile], options: Options, *, by_day: bool) -> bool:
    """Whether a roster has a row for each person, and no column that could say who."""
    if options.source is not None or options.place is None or columns[0].table.names is None:
        return False
    places = several_named(columns, "--place", options.place)
    own = columns[:-2] if by_day else columns  # the last two are then the day and its entry
    free = [x for x in own if not any(x in parts for parts in places)]
    if any(is_named_as_person(x) and not is_measure(x) for x in free):
        return False
    return not any(x.could_be_ids and could_be_people(x) and not is_place(x) for x in free)


def person_among(free: list[Profile], columns: list[Profile]) -> tuple[Profile, Reason]:
    if (found := likely_person(free)) is None:
        able = [x for x in free if x.could_be_ids and not is_measure(x)]
        most = sorted(able, key=lambda x: -len(x.ids))[:1]
        raise ask(
            "Which column holds the person?",
            [
                *(Reading({"source": x.key}, "if it is that one") for x in most),
                Reading({"source": ROW}, "if each row is another person"),
            ],
        )
    refuse_shared_id(found, columns, "source")
    if is_named_as_person(found):
        return found, Reason("named as a person", f"it is called {found.label!r}")
    return found, Reason("first that can be", "no other column before it could hold ids")


def likely_person(free: list[Profile]) -> Profile | None:
    able = [x for x in free if x.could_be_ids and not is_aside(x)]
    able = [x for x in able if could_be_people(x) and not is_answer(x)]
    able = [column for column in able if not is_place(column)] or able
    able = [column for column in able if not numbers_records(column)] or able
    named = [column for column in able if is_named_as_person(column)]
    if len(named) > 1:
        # A person has many visits or rows, so a column that numbers those has more values.
        named = [x for x in named if x.has_word(spellings.NODE_IDS - {"id"})] or named
    named = named or [column for column in able if column.says(PERSONS)]
    named = named or [x for x in able if x.says("no nr number") and not x.unique][:1]
    if named or len(able) == 1:
        return (named or able)[0]
    return able[0] if able and able[0].unique else None


def refuse_shared_id(person: Profile, columns: list[Profile], flag: str) -> None:
    """A person has one age, one surname and one house, however many rows they have."""
    fixed = [x for x in columns if x is not person and x.says(_FIXED)]
    if not fixed or person.unique:
        return
    timed = any(x.temporal or x.simple in spellings.TIMES for x in columns)
    # People visit houses, and a few live in two.
    visiting = (timed and not person.says("no nr number member")) or len(person.ids) > 0.7 * len(
        person.texts
    )
    for other in fixed:
        if (visiting and other.says(_DWELLINGS)) or not _varies_within(other, person):
            continue
        halves = [x for x in columns if x.says(f"{_DWELLINGS} {_NAMES}") and x is not person]
        readings = [
            Reading({flag: f"{x.key}+{person.key}"}, "if an id is in two columns")
            for x in halves[:1]
        ]
        readings.append(Reading({flag: ROW}, "if each row is another person"))
        readings.append(Reading({flag: person.key}, "if it is the same person"))
        raise ask(f"The same {person.label!r} comes with more than one {other.label!r}.", readings)


def _varies_within(other: Profile, person: Profile) -> bool:
    """For most of those who have several rows. An age may go up by one."""
    aged = other.says("age") and other.numeric
    values = pd.Series(other.numbers) if aged else other.texts
    groups = values.groupby(person.texts)
    varied = groups.max() - groups.min() > 1 if aged else groups.nunique() > 1
    return bool(2 * varied.sum() > (groups.count() > 1).sum())


def is_second_id(column: Profile, ids: pd.Index | Indices, table: Table) -> bool:
    """Whether it is named as a person's, and puts together rows that `ids` keep apart."""
    if not _ID_NAMES.fullmatch(column.simple) or not column.could_be_ids or is_answer(column):
        return False
    pairs = pd.DataFrame({"id": np.asarray(ids), "other": table.texts(column.place)})
    pairs = pairs[~pairs["other"].isin(MISSING)].drop_duplicates()
    shared = pairs["other"].duplicated()
    return bool(
        shared.mean() > 0.1 if "name" in column.simple else shared.any()
    )  # some are namesakes
