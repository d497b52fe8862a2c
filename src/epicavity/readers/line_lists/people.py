"""Which column of a line list says who. It must behave as an id does."""

import pandas as pd

from epicavity.network import spellings
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.not_people import PERSONS, is_group, is_measure
from epicavity.network.tables.guess.person import refuse_shared_id
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.schema import NO_IDS, ROW, Reason
from epicavity.network.tables.table import MISSING
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.counts import count_offer

_PEOPLE = {"case", *PERSONS.replace("*", "").split()} - {"name", "nurse"}
_PLAIN_NAMES = spellings.NODE_IDS - {"name", "label"}
_NUMBERED = {"id", "no", "nr", "num", "number", "code", "ref", "identifier"}


def _is_a_persons_number(column: Profile) -> bool:
    named = column.has_word(_PEOPLE) and set(column.words) <= _PEOPLE | _NUMBERED
    return named and (column.numeric or not about.is_yes_or_no(column))


def could_be_ids(columns: list[Profile]) -> list[Profile]:
    return [
        x
        for x in columns
        if x.kind in (Kind.TEXT, Kind.WHOLE, Kind.AMOUNT, Kind.FLAG)
        and not (is_group(x) or is_measure(x) or about.names_infectors(x) or about.is_ct(x))
        and not x.says(f"{about.TESTS} lab row")
        and not (x.name and about.has_times(x) and not x.says("id"))
    ]


def person_of(columns: list[Profile], onsets: list[Profile]) -> tuple[Profile | None, Reason]:
    """None if the rows have no ids, and each is a person."""
    plain = could_be_ids(columns)
    first = [x for x in columns if x.simple not in spellings.ROW_NUMBERS or not x.table.names][:1]
    rules = {
        "called id": [x for x in plain if x.simple == "id"],
        "named as a person": [x for x in plain if x.simple in _PLAIN_NAMES]
        or [x for x in plain if _is_a_persons_number(x)],
        "named as an id": [x for x in plain if "id" in x.words],
        "called name": [x for x in plain if x.simple in spellings.NODE_IDS or x.says("name")],
        "the first column": [x for x in first if x in plain and not _may_count(x)],
        "all different": [x for x in plain if x.kind is Kind.TEXT and x.unique and _are_codes(x)],
    }
    twice = None
    for rule, found in rules.items():
        found = [x for x in found if not about.has_results(x)]
        sound = [x for x in found if _has_one_onset(x, onsets)]
        if found:  # person 1 of house A is not person 1 of house B
            homes = "house household hh" if sound else " ".join(spellings.HOMES)
            refuse_shared_id((sound or found)[0], columns, "case_id", homes)
        # Under such a name a second onset is a slip or a second illness, and gets a warning.
        if not sound and rule in ("called id", "named as a person"):
            sound = [
                x for x in found if 1.25 * len(x.ids) >= _illnesses(x, onsets) or len(x.texts) < 5
            ]
        if len(sound) > 1:
            readings = [Reading({"case_id": x.key}, "for that one") for x in sound]
            raise ask("Several columns could be the person's id.", readings)
        if sound:
            checked = onsets and _has_one_onset(sound[0], onsets)
            return sound[0], Reason(rule, "none has two onsets" if checked else "")
        twice = twice or next(iter(found), None)
    own = [
        x
        for x in plain
        if x.unique and x.kind in (Kind.TEXT, Kind.WHOLE) and not about.has_results(x)
    ]
    counts = [x for x in plain if x.kind is Kind.WHOLE and _may_count(x)]
    doubts = own or twice or (counts and onsets and onsets[0].unique)
    if onsets and not doubts and not any(x.says(about.TESTS) for x in columns):
        return None, NO_IDS
    cause = "No column is plainly the person's id."
    if twice is not None:
        cause = f"{twice.label!r} is no id, since the same one comes with several onsets."
    readings = [Reading({"case_id": x.key}, "for that one") for x in own[:3] if not _may_count(x)]
    readings += map(count_offer, counts[:3])
    readings.append(Reading({"case_id": ROW}, "if each row is another person"))
    raise ask(cause, readings, "Or name another column with --case-id.")


def _may_count(column: Profile) -> bool:
    """Numbers after a column of dates are as likely to count each day's cases."""
    before = (Profile(column.table, place) for place in range(column.place))
    numbering = column.has_word(_NUMBERED) and column.unique
    return column.numeric and not numbering and any(x.kind is Kind.DATE for x in before)


def _are_codes(column: Profile) -> bool:
    return bool(column.ids.str.fullmatch(r"[^\W\d]+[-_/]?\d[\w/-]*").all())


def _illnesses(person: Profile, onsets: list[Profile]) -> int:
    """How many people there would be if each had at most one onset."""
    rows = pd.DataFrame({"id": person.texts, "onset": onsets[0].texts}).dropna().drop_duplicates()
    rows = rows[~rows["id"].isin(MISSING) & rows["onset"].str.contains("[1-9]")]
    return len(person.ids) + int(rows["id"].duplicated().sum())


def _has_one_onset(person: Profile, onsets: list[Profile]) -> bool:
    return not onsets or person.unique or _illnesses(person, onsets) == len(person.ids)
