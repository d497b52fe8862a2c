"""Which columns hold the people: the user's word, then the names, checked by the values."""

import re
from typing import NamedTuple

from epicavity.network import spellings
from epicavity.network.tables.advice import NoContactsError, Reading, advised, ask
from epicavity.network.tables.guess.headless import Layout, layout_of
from epicavity.network.tables.guess.not_people import (
    PERSONS,
    counts_refusal,
    is_group,
    is_measure,
    is_outcome,
    refuse_places,
)
from epicavity.network.tables.guess.profiles import (
    Kind,
    Profile,
    descends,
    describes,
    follows,
    overlap,
    self_contacts,
)
from epicavity.network.tables.options import Column, Options, listed
from epicavity.network.tables.schema import GIVEN, NEXT, ROW, Reason
from epicavity.network.tables.table import Table, shown_cells
from epicavity.runtime.errors import InputError

#: The columns that make up one value, such as a house and a number in it, or a date and a clock.
Parts = tuple[Profile, ...]
Pair = tuple[Profile, Profile]

_MOST_READINGS = 4
BY_POSITION = Reason("by position", "there is no header, and the values run as times do")
_EVIDENCE = {
    "named as ends": "{!r} and {!r} are usual names for them",
    "infector and case": "{!r} names other rows of {!r}",
    "named as a pair": "{!r} and {!r} are numbered alike",
    "the only two": "no column but {!r} and {!r} could hold people",
    "twin names": "{!r} and {!r} differ in one word",
    "shared ids": "the same ids come in {!r} and in {!r}",
}


class Roles(NamedTuple):
    source: Parts
    targets: list[Parts]  # several if each row lists a person's contacts, and none for places
    places: list[Parts]
    time: Parts
    end_time: Parts
    layer: Parts = ()
    people_reason: Reason = GIVEN
    time_reason: Reason = GIVEN
    #: The columns of numbers, such as 0930, that are clock times.
    bare_clocks: Parts = ()

    def columns(self) -> list[Profile]:
        groups = self.source, *self.targets, *self.places, self.time, self.end_time, self.layer
        return [column for group in groups for column in group]


def roles_of(table: Table, columns: list[Profile], options: Options) -> Roles:
    """Times are only those that the user gave, or that a table without a header implies."""
    if len(columns) < 2:
        raise NoContactsError(
            f"A contact needs two columns, but {table.place(0)} has only "
            f"{shown_cells(table.row(0))}. If it has more, give --separator."
        )
    roles = _given(table, columns, options)
    # A ward may be a place, and a part of the name of each of its rooms.
    taken = [*roles._replace(places=[]).columns(), *{x for each in roles.places for x in each}]
    if options.weight not in (None, "duration") and (
        table.names or str(options.weight).isdecimal()
    ):
        taken += parts_named(table, columns, "--weight", options.weight)
    if options.duration not in (None, "none") and options.duration != options.weight:
        taken += parts_named(table, columns, "--duration", options.duration)
    shared_date = set(roles.time[:1]) & set(roles.end_time[:1]) if len(roles.end_time) > 1 else ()
    if len(set(taken)) < len(taken) - len(shared_date):
        raise InputError("The flags that name columns must name different columns.")
    for column in (*roles.source, *(part for each in roles.targets for part in each)):
        if column.kind is Kind.DATE and len(column.cells[0]) >= 10:
            raise InputError(f"The column {column.label!r} holds dates, which are not people.")
    free = [column for column in columns if column not in taken]

    if roles.places:
        if roles.targets:
            raise InputError("With --place each row is one person, so there is no --target.")
        if roles.layer:
            raise InputError(
                "--layer is for a list of pairs. With --place, each column of places is a layer."
            )
        if roles.source:
            return roles
        person, reason = _person(free)
        return roles._replace(source=(person,), people_reason=reason)
    if roles.source and roles.targets:
        return roles
    if roles.source or roles.targets:
        others = [column for column in free if not column.temporal]
        if len(others) != 1:
            raise InputError("Give both --source and --target.")
        return roles._replace(
            source=roles.source or (others[0],),
            targets=roles.targets or [(others[0],)],
            people_reason=Reason("the other column", f"only {others[0].label!r} is left"),
        )
    if len(free) < 2:
        raise InputError("The flags leave no two columns for the people.")
    if table.names is not None:
        (source, target), reason = _by_name(table, free)
        layout = Layout(source, target, reason=reason)
    else:
        settled = bool(taken) or options.time == "none" or options.weight == "weight"
        layout = layout_of(table, free, settled)
    if roles.time or options.time == "none":
        layout = layout._replace(time=roles.time, end_time=())
    end_time = roles.end_time or layout.end_time
    return roles._replace(
        source=(layout.source,),
        targets=[(layout.target,)],
        time=layout.time,
        end_time=() if options.end_time == "none" else end_time,
        people_reason=layout.reason,
        time_reason=GIVEN if roles.time else BY_POSITION,
    )


def _given(table: Table, columns: list[Profile], options: Options) -> Roles:
    def several(flag: str, wanted: object) -> list[Parts]:
        names = listed(wanted)
        if len(names) == 1 and isinstance(names[0], str) and names[0] not in table.labels:
            names = list(names[0].split(","))
        return [parts_named(table, columns, flag, name) for name in names]

    unnamed_end = options.end_time in ("none", NEXT) and options.end_time not in table.labels
    return Roles(
        parts_named(table, columns, "--source", options.source),
        several("--target", options.target),
        several("--place", options.place),
        parts_named(table, columns, "--time", None if options.time == "none" else options.time),
        parts_named(table, columns, "--end-time", None if unnamed_end else options.end_time),
        parts_named(table, columns, "--layer", options.layer),
    )


def parts_named(table: Table, columns: list[Profile], flag: str, wanted: object) -> Parts:
    """The columns in a flag's value, such as house+person."""
    if wanted is None:
        return ()
    names: list[Column] = [wanted if isinstance(wanted, int) else str(wanted)]
    if isinstance(wanted, str) and wanted not in table.labels:
        names = [name.strip() for name in wanted.split("+")]
    return tuple(columns[table.find(flag, name)] for name in names)


def lacks_ids(columns: list[Profile], options: Options) -> bool:
    """Whether a roster has a row for each person, and no column that could say who."""
    if options.source is not None or options.place is None or columns[0].table.names is None:
        return False
    places = _given(columns[0].table, columns, options).places
    free = [x for x in columns if not any(x in parts for parts in places)]
    if any(set(x.words) & spellings.NODE_IDS and not is_measure(x) for x in free):
        return False
    return all(
        is_measure(x) or is_outcome(x) or _is_place(x) or x.kind not in (Kind.TEXT, Kind.WHOLE)
        for x in free
    )


def _person(free: list[Profile]) -> tuple[Profile, Reason]:
    """The column of a roster that says who."""
    if (found := _likely_person(free)) is None:
        able = [x for x in free if x.kind in (Kind.TEXT, Kind.WHOLE) and not is_measure(x)]
        most = sorted(able, key=lambda x: -len(x.ids))[:1]
        raise ask(
            "Which column holds the person?",
            [
                *(Reading({"source": x.key}, "if it is that one") for x in most),
                Reading({"source": ROW}, "if each row is another person"),
            ],
        )
    if set(found.words) & spellings.NODE_IDS:
        return found, Reason("named as a person", f"it is called {found.label!r}")
    return found, Reason("first that can be", "no other column before it could hold ids")


def _likely_person(free: list[Profile]) -> Profile | None:
    able = [x for x in free if x.kind in (Kind.TEXT, Kind.WHOLE) and not _is_aside(x)]
    able = [x for x in able if _could_be_people(x) and not _is_answer(x)]
    able = [column for column in able if not _is_place(column)] or able
    named = [column for column in able if set(column.words) & spellings.NODE_IDS]
    if len(named) > 1:
        # A person has many visits or rows, so a column that numbers those has more values.
        named = [x for x in named if set(x.words) & (spellings.NODE_IDS - {"id"})] or named
    named = named or [column for column in able if column.says(PERSONS)]
    if named or len(able) == 1:
        return (named or able)[0]
    return able[0] if able and able[0].unique else None


def _could_be_people(column: Profile) -> bool:
    return not is_measure(column) and not is_outcome(column)


def _is_answer(column: Profile) -> bool:
    """Whether it holds a few categories, such as yes and no, or bands such as <30."""
    if column.kind is not Kind.TEXT or len(cells := set(column.cells)) > 12:
        return False
    return any(re.fullmatch(r"(?i)yes|no|[<>≤≥]=? ?\d+", cell) for cell in cells)


def _lists_cases(left: list[Profile]) -> bool:
    return left[0].unique and any("onset" in spellings.words_of(x) for x in left[0].table.labels)


def _is_place(column: Profile) -> bool:
    return bool(set(column.words) & spellings.PLACES)


def _is_venue(column: Profile) -> bool:
    """A logger may stand in a place, or be worn."""
    return _is_place(column) and "logger" not in column.words


def _is_aside(column: Profile) -> bool:
    """Whether its name says that it holds times, amounts or row numbers."""
    known = spellings.TIMES | spellings.AMOUNTS | spellings.ROW_NUMBERS
    return bool(column.table.names) and column.simple in known


def _by_name(table: Table, free: list[Profile]) -> tuple[Pair, Reason]:
    """The first rule that fits decides."""
    able = [column for column in free if not column.temporal]
    for interval in spellings.intervals_of([column.name for column in able])[:1]:
        if _are_times(able[interval[0]], able[interval[1]], able):
            able = [column for place, column in enumerate(able) if place not in interval]
    untimed, able = able, [x for x in able if _could_be_people(x)]
    names = [column.name for column in able]
    twins = [(able[one], able[other]) for one, other in spellings.twins(names)]

    if found := spellings.named_ends(names):
        ends, rule = (able[found[0]], able[found[1]]), "named as ends"
    elif line_list := _line_list(able):
        ends, rule = line_list, "infector and case"
    elif found := spellings.paired_ends(names):
        ends, rule = (able[found[0]], able[found[1]]), "named as a pair"
        _refuse_lists(ends, able)
    elif refusal := counts_refusal(free):
        raise refusal
    else:
        ends, rule = _by_evidence(table, untimed, twins)
    refuse_places(ends, free)
    _refuse_half_ids(ends, twins)
    return ends, Reason(rule, _EVIDENCE[rule].format(*(x.label for x in ends)))


def _line_list(able: list[Profile]) -> Pair | None:
    """The infector and the case."""
    for infector in able:
        named = spellings.is_infector(infector.name)
        if infector.kind is Kind.FLAG or not (named or "source" in infector.words):
            continue
        case = _likely_person([column for column in able if column is not infector])
        if case and (overlap(case, infector) if named else descends(case, infector)):
            return infector, case
    return None


def _are_times(start: Profile, end: Profile, able: list[Profile]) -> bool:
    """Columns called from and to may be people. They are not if other columns plainly are."""
    rest = [column for column in able if column not in (start, end)]
    if len(rest) < 2 or not follows(start, end):
        return False
    names = [column.name for column in rest]
    if (start.dated and end.dated) or spellings.named_ends(names) or spellings.paired_ends(names):
        return True
    roster = any(map(_is_place, rest)) and any(
        x.simple in spellings.NODE_IDS - {"id", "label"} for x in rest
    )
    return roster or (start.simple != "from" and len([x for x in rest if not _is_aside(x)]) > 1)


def _by_evidence(table: Table, able: list[Profile], twins: list[Pair]) -> tuple[Pair, str]:
    left = able if len(table.columns) == 2 else [x for x in able if not _is_aside(x)]
    places = [column for column in left if _is_place(column)]
    # People and places that are both numbered share ids by chance.
    roster = len(places) == 1 and any(
        x not in places and set(x.words) & spellings.NODE_IDS for x in left
    )
    two = len(left) == 2 and all(map(_could_be_people, left))
    if two and _lists_cases(left) and not overlap(*left):
        two = False  # a line list, with something about each case
    if two and not roster and (len(places) != 1 or overlap(*left) > 0.2):
        return (left[0], left[1]), "the only two"

    left = [column for column in left if not is_outcome(column)] or left
    # Of several pairs of twins, those with fewer values describe the people, as their sex does.
    twins = [
        pair
        for pair in twins
        if all(x.kind in (Kind.TEXT, Kind.WHOLE) and not x.packed_dates for x in pair)
    ]
    ranked = sorted(twins, key=lambda pair: -len(pair[0].ids.union(pair[1].ids)))
    ranked = [pair for pair in ranked if not any(map(_is_answer, pair))]
    if ranked and (len(table) < 20 or _mingle(*ranked[0])):
        _refuse_lists(ranked[0], left)
        _refuse_half_ids(ranked[0], twins)
        if all(describes(pair, ranked[0]) for pair in ranked[1:]) or "id" in ranked[0][0].words:
            return ranked[0], "twin names"
    pairs = [(a, b) for at, a in enumerate(left) for b in left[at + 1 : at + 40] if _mingle(a, b)]
    if pairs and pairs[0][0].kind is Kind.TEXT:
        _refuse_lists(pairs[0], left)
        if len(pairs) == 1:
            return pairs[0], "shared ids"

    # Numbers such as ages overlap with ids by chance, so they are offered only with more evidence.
    likely = [
        (a, b)
        for a, b in pairs
        if a.kind is Kind.TEXT
        or (a, b) in twins
        or all("id" in x.words and not x.unique and not _is_venue(x) for x in (a, b))
    ]
    # Infectors need not be listed as infected, so two columns of ids may share none.
    coded = [x for x in left if x.says("id") and not is_group(x)]
    if len(coded) == 2 and not likely and not all(x.unique for x in coded):
        likely = [(coded[0], coded[1])]
    readings = []
    if person := _likely_person([x for x in left if x not in places or x.unique]):
        _refuse_lists((person, left[-1]), left)
        able = [x for x in left if x not in places and _could_be_people(x)]
        likely += [(x, person) for x in able if descends(person, x)]
        if not places and person.unique:
            # Whatever it is called, a column of whole numbers that few people share may be a house.
            places = [
                x
                for x in left
                if x.kind is Kind.WHOLE
                and 1.5 < len(x.texts) / len(x.ids) < 8
                and not re.search("age|date|year|birth|time", x.simple)
            ]
        # A logger whose ids come again in another column is worn, and is no place.
        worn = {x for pair in pairs if person not in pair for x in pair if "logger" in x.words}
        places = [place for place in places if place not in worn]
        readings = [
            Reading(
                {"source": person.key, "place": place.key},
                f"if people who share a {place.label!r} meet",
            )
            for place in places
            if place is not person and not place.unique and not any(place in x for x in likely)
        ]
    readings += [
        Reading({"source": a.key, "target": b.key}, "if those two columns are the people")
        for a, b in likely or pairs[: len(pairs) == 1 and len(left) == 3 and not roster]
    ]
    if not person:
        readings += [
            Reading(
                {"place": x.key}, f"if each row is a person, who meets those of their {x.label!r}"
            )
            for x in places
        ]
    cause = (
        f"Which of its columns, {shown_cells(table.labels)}, hold the people? Two columns of "
        "people go in --source and --target, and one of places in --place."
    )
    raise NoContactsError(advised(cause, readings[:_MOST_READINGS]))


def _mingle(one: Profile, other: Profile) -> bool:
    """Whether two columns draw on one set of people."""
    if one.kind is not other.kind or one.kind not in (Kind.TEXT, Kind.WHOLE):
        return False
    if (
        not _could_be_people(one)
        or not _could_be_people(other)
        or _is_answer(one)
        or _is_answer(other)
    ):
        return False
    return (
        len(one.ids.union(other.ids)) > 2
        and overlap(one, other) >= 0.1
        and self_contacts(one, other) < 0.1
    )


def _refuse_lists(ends: Pair, able: list[Profile]) -> None:
    """In name, friend1, friend2 the friends are not the two ends."""
    stem = spellings.series_of(ends[1].name)
    numbered = [x for x in able if stem and spellings.series_of(x.name) == stem]
    named = [x for x in able if x not in numbered and x.kind is ends[1].kind and not _is_aside(x)]
    if len(numbered) < 2 or not named or not (person := named[0]).unique:
        return
    plain = len(numbered) > 2 or ends[1].texts.isna().any()
    nominees = bool(set(stem or ()) & spellings.NOMINEES) and person.place < numbered[0].place
    among = all(x.ids.isin(person.ids).mean() >= 0.5 for x in numbered[:2])
    if nominees or (among and (plain or person.kind is Kind.TEXT)):
        flags = {"source": person.key, "target": ",".join(x.label for x in numbered)}
        readings = [Reading(flags, "if each row lists a person's contacts")]
        if not plain and person.simple in ("id", "contactid") and "contact" in (stem or ()):
            ends_alone = {"source": numbered[0].key, "target": numbered[1].key}
            readings.append(Reading(ends_alone, f"if {person.label!r} numbers the rows"))
        raise ask(
            f"The columns {shown_cells([x.label for x in (person, *numbered)])} could all "
            "name people.",
            readings,
        )


def _refuse_half_ids(ends: Pair, twins: list[Pair]) -> None:
    """Person 1 of house A is not person 1 of house B."""
    for labels in twins:
        if set(labels) & set(ends) or labels[0].kind not in (Kind.TEXT, Kind.WHOLE, Kind.FLAG):
            continue
        if labels[0].dated:
            continue
        homes = any(set(pair[0].words) & spellings.HOMES for pair in (labels, ends))
        same = ends[0].texts == ends[1].texts
        told_apart = same.mean() > 0.02 and (labels[0].texts != labels[1].texts)[same].all()
        if (homes or told_apart) and not describes(labels, ends):
            whole = [
                "+".join(x.label for x in sorted(pair, key=lambda x: x.place))
                for pair in zip(labels, ends, strict=True)
            ]
            readings = [
                Reading({"source": whole[0], "target": whole[1]}, "if an id is in two columns")
            ]
            if not same.any():
                readings.append(
                    Reading({"source": ends[0].key, "target": ends[1].key}, "if people move")
                )
            raise ask(
                f"The same {ends[0].label!r} comes with more than one {labels[0].label!r}.",
                readings,
            )
