"""The columns that options name, and what `read_as` says of them. It comes before any guess."""

import re

from epicavity.network.tables.dates import could_be_day
from epicavity.network.tables.guess.profiles import Parts, Profile
from epicavity.network.tables.options import Options, listed
from epicavity.network.tables.schema import (
    BY_DATE,
    FORMS,
    GIVEN,
    LIST,
    MEANINGS,
    Column,
    Field,
    Trait,
)
from epicavity.network.tables.table import Table
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError


def profiles_of(table: Table, options: Options) -> list[Profile]:
    told: list[list[str]] = [[] for _ in table.labels]
    for entry in map(str, listed(options.read_as)):
        found = re.fullmatch(r"(?s)(.+?)=([a-z]+:.+|[\w-]+)", entry)
        if found is None:
            raise InputError(f"--read-as takes COLUMN=WORD, as in 'seen=dates', not {entry!r}.")
        name, word = found.groups()
        if not word.startswith((LIST, *MEANINGS)):
            validate.choice("The word in --read-as", word, [*FORMS, *map(str, Trait)])
        if name == BY_DATE:
            places = [at for at, label in enumerate(table.labels) if could_be_day(label)]
        else:
            places = [table.find("--read-as", name)]
        for place in places:
            told[place].append(word)
    return [Profile(table, place, words) for place, words in enumerate(told)]


def parts_named(columns: list[Profile], flag: str, wanted: object) -> Parts:
    """The columns of one value, such as house+person."""
    if wanted is None:
        return ()
    table = columns[0].table
    names = table.split(wanted if isinstance(wanted, int) else str(wanted), "+")
    return tuple(columns[table.find(flag, name)] for name in names)


def several_named(columns: list[Profile], flag: str, wanted: object) -> list[Parts]:
    """Those of several values, in a list or with commas."""
    names = [name for each in listed(wanted) for name in columns[0].table.split(each, ",")]
    return [parts_named(columns, flag, name) for name in names]


def ignored_among(columns: list[Profile], options: Options) -> list[Profile]:
    return [x for parts in several_named(columns, "--ignore", options.ignore) for x in parts]


def told_form(column: Profile) -> Column | None:
    return next((column.read_as(*FORMS[word]) for word in column.told if word in FORMS), None)


def told_separators(column: Profile) -> tuple[str, ...]:
    return tuple(word.removeprefix(LIST) for word in column.told if word.startswith(LIST))


def told_meanings(column: Profile) -> tuple[tuple[str, str], ...]:
    parts = (word.partition(":") for word in column.told if word.startswith(MEANINGS))
    return tuple((cell, meaning) for meaning, _, cell in parts)


def told_fields(columns: list[Profile], role: str, trait: Trait) -> list[Field]:
    return [Field(role, (x.read_as(),), GIVEN, trait) for x in columns if trait in x.told]
