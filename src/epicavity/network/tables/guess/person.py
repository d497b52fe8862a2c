"""The one column of a roster or a line list that says who, and whether it behaves as ids do."""

import re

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
_FIXED = "age sex gender dob birth*"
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
    settled = any(x.says(_DWELLINGS) for x in columns) and not _may_visit(found, columns)
    refuse_shared_id(found, columns, "source", _DWELLINGS if settled else "")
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


def refuse_shared_id(person: Profile, columns: list[Profile], flag: str, homes: str) -> None:
    """A person has one age, one surname and one of the `homes`, however many rows they have."""
    others = [x for x in columns if x is not person]
    for other in (x for x in others if x.says(f"{_FIXED} {_NAMES} {homes}")):
        if not person.unique and _varies_within(other, person):
            halves = [f"{x.key}+{person.key}" for x in others if x.says(f"{homes} {_NAMES}")]
            readings = [
                *(Reading({flag: x}, "if an id is in two columns") for x in halves[:1]),
                Reading({flag: ROW}, "if each row is another person"),
                Reading({flag: person.key}, "if it is the same person"),
            ]
            raise ask(f"The same {person.label!r} has more than one {other.label!r}.", readings)


def _may_visit(person: Profile, columns: list[Profile]) -> bool:
    """People visit houses, and a few live in two."""
    if any(x.temporal or x.simple in spellings.TIMES for x in columns):
        return not person.says("no nr number member")
    return len(person.ids) > 0.7 * len(person.texts)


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
    namesakes = 0.1 if "name" in column.simple else 0
    return share_repeated(table.texts(column.place), pd.Series(ids)) > namesakes


def share_repeated(values: pd.Series, others: pd.Series) -> float:
    """Of the distinct pairs of the two, the share whose value has come with another before."""
    pairs = pd.DataFrame({"value": values, "other": others})
    pairs = pairs[~pairs.isin(MISSING).any(axis=1)].drop_duplicates()
    return float(pairs["value"].duplicated().mean())
