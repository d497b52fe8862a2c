"""The one column of a roster that says who."""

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
)
from epicavity.network.tables.guess.profiles import Profile
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import ROW, Reason


def lacks_ids(columns: list[Profile], options: Options) -> bool:
    """Whether a roster has a row for each person, and no column that could say who."""
    if options.source is not None or options.place is None or columns[0].table.names is None:
        return False
    places = several_named(columns, "--place", options.place)
    free = [x for x in columns if not any(x in parts for parts in places)]
    if any(is_named_as_person(x) and not is_measure(x) for x in free):
        return False
    return not any(x.could_be_ids and could_be_people(x) and not is_place(x) for x in free)


def person_among(free: list[Profile]) -> tuple[Profile, Reason]:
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
    if is_named_as_person(found):
        return found, Reason("named as a person", f"it is called {found.label!r}")
    return found, Reason("first that can be", "no other column before it could hold ids")


def likely_person(free: list[Profile]) -> Profile | None:
    able = [x for x in free if x.could_be_ids and not is_aside(x)]
    able = [x for x in able if could_be_people(x) and not is_answer(x)]
    able = [column for column in able if not is_place(column)] or able
    named = [column for column in able if is_named_as_person(column)]
    if len(named) > 1:
        # A person has many visits or rows, so a column that numbers those has more values.
        named = [x for x in named if x.has_word(spellings.NODE_IDS - {"id"})] or named
    named = named or [column for column in able if column.says(PERSONS)]
    if named or len(able) == 1:
        return (named or able)[0]
    return able[0] if able and able[0].unique else None
