"""Which two columns of a table with a header are a contact's ends. The first rule that fits."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

from epicavity.network import spellings
from epicavity.network.tables.advice import NoContactsError, Reading, advised
from epicavity.network.tables.guess.counts import counts_refusal
from epicavity.network.tables.guess.doubts import refuse_half_ids, refuse_lists, refuse_places
from epicavity.network.tables.guess.not_people import (
    could_be_people,
    is_answer,
    is_aside,
    is_group,
    is_named_as_person,
    is_outcome,
    is_place,
)
from epicavity.network.tables.guess.person import likely_person
from epicavity.network.tables.guess.profiles import (
    Kind,
    Pair,
    Profile,
    descends,
    describes,
    follows,
    overlap,
    self_contacts,
)
from epicavity.network.tables.schema import Reason
from epicavity.network.tables.table import Table, shown_cells

_MOST_READINGS = 4


class _Columns:
    """Those that the rules choose from."""

    def __init__(self, table: Table, free: list[Profile]) -> None:
        self.table, self.free = table, free
        self.untimed = _without_times(free)
        self.able = [x for x in self.untimed if could_be_people(x)]
        self.names = [x.name for x in self.able]
        self.twins = [(self.able[a], self.able[b]) for a, b in spellings.twins(self.names)]

    @cached_property
    def left(self) -> list[Profile]:
        """Without those that are named as times, amounts or row numbers."""
        return [x for x in self.untimed if len(self.table.columns) == 2 or not is_aside(x)]

    @cached_property
    def places(self) -> list[Profile]:
        return [x for x in self.left if is_place(x)]

    @cached_property
    def like_a_roster(self) -> bool:
        """People and places that are both numbered share ids by chance."""
        others = (x for x in self.left if x not in self.places)
        return len(self.places) == 1 and any(map(is_named_as_person, others))

    @cached_property
    def mingling(self) -> list[Pair]:
        left = self.left
        return [
            (a, b) for at, a in enumerate(left) for b in left[at + 1 : at + 40] if _mingle(a, b)
        ]


def ends_among(table: Table, free: list[Profile]) -> tuple[Pair, Reason]:
    columns = _Columns(table, free)
    found = _first_fit(columns, _BY_NAMES)
    if found is None and (refusal := counts_refusal(free)):
        raise refusal
    found = found or _first_fit(columns, _BY_VALUES)
    if found is None:
        cause = (
            f"Which of its columns, {shown_cells(table.labels)}, hold the people? Two columns of "
            "people go in --source and --target, and one of places in --place."
        )
        raise NoContactsError(advised(cause, _offers(columns)[:_MOST_READINGS]))
    refuse_places(found[0], free)
    refuse_half_ids(found[0], columns.twins)
    return found


def _named_as_ends(columns: _Columns) -> Pair | None:
    found = spellings.named_ends(columns.names)
    return found and (columns.able[found[0]], columns.able[found[1]])


def _infector_and_case(columns: _Columns) -> Pair | None:
    for infector in columns.able:
        named = spellings.is_infector(infector.name)
        if (named or "source" in infector.words) and infector.kind is not Kind.FLAG:
            case = likely_person([x for x in columns.able if x is not infector])
            if case and (overlap(case, infector) if named else descends(case, infector)):
                return infector, case
    return None


def _named_as_a_pair(columns: _Columns) -> Pair | None:
    if (found := spellings.paired_ends(columns.names)) is None:
        return None
    ends = columns.able[found[0]], columns.able[found[1]]
    refuse_lists(ends, columns.able)
    return ends


def _the_only_two(columns: _Columns) -> Pair | None:
    left = columns.left
    if len(left) != 2 or not all(map(could_be_people, left)) or columns.like_a_roster:
        return None
    onsets = any("onset" in spellings.words_of(x) for x in columns.table.labels)
    if onsets and left[0].unique and not overlap(*left):
        return None  # a line list, with something about each case
    return (left[0], left[1]) if len(columns.places) != 1 or overlap(*left) > 0.2 else None


def _twin_names(columns: _Columns) -> Pair | None:
    """Of several pairs of twins, those with fewer values describe the people, as their sex does."""
    twins = [x for x in columns.twins if all(y.could_be_ids and not y.packed_dates for y in x)]
    ranked = sorted(twins, key=lambda pair: -len(pair[0].ids.union(pair[1].ids)))
    ranked = [pair for pair in ranked if not any(map(is_answer, pair))]
    if not ranked or (len(columns.table) >= 20 and not _mingle(*ranked[0])):
        return None
    ends, *others = ranked
    refuse_lists(ends, columns.left)
    refuse_half_ids(ends, twins)
    return ends if "id" in ends[0].words or all(describes(x, ends) for x in others) else None


def _shared_ids(columns: _Columns) -> Pair | None:
    """Numbers such as ages overlap with ids by chance, so only text will do."""
    pairs = columns.mingling
    if not pairs or pairs[0][0].kind is not Kind.TEXT:
        return None
    refuse_lists(pairs[0], columns.left)
    return pairs[0] if len(pairs) == 1 else None


#: Each rule, with its name and its evidence.
_Rules: TypeAlias = list[tuple[Callable[[_Columns], Pair | None], str, str]]
_BY_NAMES: _Rules = [
    (_named_as_ends, "named as ends", "{!r} and {!r} are usual names for them"),
    (_infector_and_case, "infector and case", "{!r} names other rows of {!r}"),
    (_named_as_a_pair, "named as a pair", "{!r} and {!r} are numbered alike"),
]
_BY_VALUES: _Rules = [
    (_the_only_two, "the only two", "no column but {!r} and {!r} could hold people"),
    (_twin_names, "twin names", "{!r} and {!r} differ in one word"),
    (_shared_ids, "shared ids", "the same ids come in {!r} and in {!r}"),
]


def _first_fit(columns: _Columns, rules: _Rules) -> tuple[Pair, Reason] | None:
    for rule, name, evidence in rules:
        if ends := rule(columns):
            return ends, Reason(name, evidence.format(*(x.label for x in ends)))
    return None


def _without_times(free: list[Profile]) -> list[Profile]:
    able = [column for column in free if not column.temporal]
    for start, end in spellings.intervals_of([column.name for column in able])[:1]:
        if _are_times(able[start], able[end], able):
            return [column for at, column in enumerate(able) if at not in (start, end)]
    return able


def _are_times(start: Profile, end: Profile, able: list[Profile]) -> bool:
    """Columns called from and to may be people. They are not if other columns plainly are."""
    rest = [column for column in able if column not in (start, end)]
    if len(rest) < 2 or not follows(start, end):
        return False
    names = [column.name for column in rest]
    if (start.dated and end.dated) or spellings.named_ends(names) or spellings.paired_ends(names):
        return True
    roster = any(map(is_place, rest)) and any(
        x.simple in spellings.NODE_IDS - {"id", "label"} for x in rest
    )
    return roster or (start.simple != "from" and len([x for x in rest if not is_aside(x)]) > 1)


def _mingle(one: Profile, other: Profile) -> bool:
    """Whether two columns draw on one set of people."""
    return (
        one.kind is other.kind
        and all(x.could_be_ids and could_be_people(x) and not is_answer(x) for x in (one, other))
        and len(one.ids.union(other.ids)) > 2
        and overlap(one, other) >= 0.1
        and self_contacts(one, other) < 0.1
    )


def _offers(columns: _Columns) -> list[Reading]:
    """The readings to choose from when no rule fits."""
    left, places = [x for x in columns.left if not is_outcome(x)] or columns.left, columns.places
    pairs, readings = _likely_pairs(columns, left), []
    if person := likely_person([x for x in left if x not in places or x.unique]):
        refuse_lists((person, left[-1]), left)
        able = [x for x in left if x not in places and could_be_people(x)]
        pairs += [(x, person) for x in able if descends(person, x)]
        readings = [
            Reading(
                {"source": person.key, "place": x.key}, f"if people who share a {x.label!r} meet"
            )
            for x in _likely_places(columns, person)
            if not any(x in pair for pair in pairs)
        ]
    if not pairs and len(columns.mingling) == 1 and len(left) == 3 and not columns.like_a_roster:
        pairs = columns.mingling
    for a, b in pairs:
        readings.append(
            Reading({"source": a.key, "target": b.key}, "if those two columns are the people")
        )
    for x in () if person else places:
        readings.append(
            Reading(
                {"place": x.key}, f"if each row is a person, who meets those of their {x.label!r}"
            )
        )
    return readings


def _likely_pairs(columns: _Columns, left: list[Profile]) -> list[Pair]:
    def is_repeated_id(column: Profile) -> bool:
        venue = is_place(column) and "logger" not in column.words
        return "id" in column.words and not column.unique and not venue

    pairs = [
        pair
        for pair in columns.mingling
        if pair[0].kind is Kind.TEXT or pair in columns.twins or all(map(is_repeated_id, pair))
    ]
    # Infectors need not be listed as infected, so two columns of ids may share none.
    coded = [x for x in left if x.says("id") and not is_group(x)]
    if not pairs and len(coded) == 2 and not all(x.unique for x in coded):
        return [(coded[0], coded[1])]
    return pairs


def _likely_places(columns: _Columns, person: Profile) -> list[Profile]:
    places = columns.places
    if not places and person.unique:
        # Whatever it is called, a column of whole numbers that few people share may be a house.
        places = [
            x
            for x in columns.left
            if x.kind is Kind.WHOLE
            and 1.5 < len(x.texts) / len(x.ids) < 8
            and not re.search("age|date|year|birth|time", x.simple)
        ]
    # A logger whose ids come again in another column is worn, and is no place.
    worn = {x for pair in columns.mingling if person not in pair for x in pair if x.says("logger")}
    return [x for x in places if x is not person and not x.unique and x not in worn]
