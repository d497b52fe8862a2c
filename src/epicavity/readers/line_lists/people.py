"""Which column of a line list says who. It must behave as an id does."""

import pandas as pd

from epicavity.network import spellings
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.not_people import is_group, is_measure
from epicavity.network.tables.guess.profiles import Kind, Profile, repeats
from epicavity.network.tables.schema import NO_IDS, ROW, Reason
from epicavity.network.tables.table import MISSING
from epicavity.readers.line_lists import columns as about

_PEOPLE = "case patient person participant subject resident pupil student staff individual child"
_PLAIN_NAMES = spellings.NODE_IDS - {"name", "label"}
_NUMBERED = {"id", "no", "nr", "num", "number", "code", "ref", "identifier"}


def _is_a_persons_number(column: Profile) -> bool:
    named = column.says(_PEOPLE) and set(column.words) <= {*_PEOPLE.split(), *_NUMBERED}
    return named or column.simple in ("mrn", "nhsnumber")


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
        "comes first": [x for x in first if x in plain],
        "all different": [x for x in plain if x.kind is Kind.TEXT and x.unique and _are_codes(x)],
    }
    twice = None
    for rule, found in rules.items():
        found = [x for x in found if not about.has_results(x)]
        sound = [x for x in found if has_one_onset(x, onsets)]
        if found and not sound:
            _refuse_half_id(found[0], columns)
        # Under such a name a second onset is a slip or a second illness, and gets a warning.
        if not sound and rule in ("called id", "named as a person"):
            sound = [
                x for x in found if 1.25 * len(x.ids) >= _illnesses(x, onsets) or len(x.texts) < 5
            ]
        if len(sound) > 1:
            readings = [Reading({"case_id": x.key}, "for that one") for x in sound]
            raise ask("Several columns could be the person's id.", readings)
        if sound:
            evidence = "nobody has two onsets" if onsets and has_one_onset(sound[0], onsets) else ""
            return sound[0], Reason(rule, evidence)
        twice = twice or next(iter(found), None)
    own = [
        x
        for x in plain
        if x.unique and x.kind in (Kind.TEXT, Kind.WHOLE) and not about.has_results(x)
    ]
    if onsets and not own and twice is None and not any(x.says(about.TESTS) for x in columns):
        return None, NO_IDS
    cause = "No column is plainly the person's id."
    if twice is not None:
        cause = f"{twice.label!r} is no id, since the same one comes with several onsets."
    readings = [Reading({"case_id": x.key}, "for that one") for x in own[:3]]
    readings.append(Reading({"case_id": ROW}, "if each row is another person"))
    raise ask(cause, readings, "Or name another column with --case-id.")


def _refuse_half_id(person: Profile, columns: list[Profile]) -> None:
    """Person 1 of house A is not person 1 of house B."""
    for group in columns:
        if set(group.words) & spellings.HOMES and not repeats(group, person):
            raise ask(
                f"The same {person.label!r} has an onset in more than one {group.label!r}.",
                [Reading({"case_id": f"{group.key}+{person.key}"}, "if an id is in two columns")],
            )


def _are_codes(column: Profile) -> bool:
    return bool(column.ids.str.fullmatch(r"[^\W\d]+[-_/]?\d[\w/-]*").all())


def _illnesses(person: Profile, onsets: list[Profile]) -> int:
    """How many people there would be if each had at most one onset."""
    rows = pd.DataFrame({"id": person.texts, "onset": onsets[0].texts}).dropna().drop_duplicates()
    rows = rows[~rows["id"].isin(MISSING) & rows["onset"].str.contains("[1-9]")]
    return len(person.ids) + int(rows["id"].duplicated().sum())


def has_one_onset(person: Profile, onsets: list[Profile]) -> bool:
    return not onsets or person.unique or _illnesses(person, onsets) == len(person.ids)
