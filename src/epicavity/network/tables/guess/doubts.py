"""Two columns that look like a contact's ends, and may be something else."""

import re

from epicavity.network import spellings
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.not_people import PERSONS, is_aside
from epicavity.network.tables.guess.profiles import Kind, Pair, Profile, describes, overlap
from epicavity.network.tables.table import OUTSIDE, shown_cells

_WARDS = "ward room bay unit bed location department dept"
_WARD_NAME = re.compile(r"(?i)icu|itu|hdu|a&e|ward\b.*")


def refuse_lists(ends: Pair, able: list[Profile]) -> None:
    """In name, friend1, friend2 the friends are not the two ends."""
    stem = spellings.series_of(ends[1].name)
    numbered = [x for x in able if stem and spellings.series_of(x.name) == stem]
    named = [x for x in able if x not in numbered and x.kind is ends[1].kind and not is_aside(x)]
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


def refuse_half_ids(ends: Pair, twins: list[Pair]) -> None:
    """Person 1 of house A is not person 1 of house B."""
    for labels in twins:
        if set(labels) & set(ends) or labels[0].kind not in (Kind.TEXT, Kind.WHOLE, Kind.FLAG):
            continue
        if labels[0].dated:
            continue
        homes = any(pair[0].has_word(spellings.HOMES) for pair in (labels, ends))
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


def refuse_places(ends: Pair, columns: list[Profile]) -> None:
    """From and to may be where a person went, if another column says who."""
    others = [x for x in columns if x not in ends and x.could_be_ids]
    wards = all(x.says(_WARDS) for x in ends)
    vague = all(x.simple in ("source", "origin", "from", "destination", "to") for x in ends)
    if not others or not (wards or (vague and ends[0].kind is Kind.TEXT)):
        return
    as_named = Reading({"source": ends[0].key, "target": ends[1].key}, "if those are the nodes")
    if (pair := spellings.paired_ends([x.name for x in others])) and overlap(
        others[pair[0]], others[pair[1]]
    ):
        flags = {"source": others[pair[0]].key, "target": others[pair[1]].key}
        raise ask(
            "Two pairs of columns could be the people.", [Reading(flags, "if those are"), as_named]
        )
    people = [x for x in others if x.says(PERSONS) and not x.says("source target from to")]
    leaving = [any(map(OUTSIDE.fullmatch, x.ids[:1000])) for x in ends]
    wards = wards or any(_WARD_NAME.fullmatch(x) for x in ends[1].cells)
    # A column that numbers the contacts has no value twice, and a patient may move again.
    numbered = [x for x in others if x.simple in ("id", "case", "caseid")]
    people = people or [x for x in numbered if wards or any(leaving) or not x.unique]
    if not people or overlap(people[0], ends[0]) or overlap(people[0], ends[1]):
        return
    person, values = people[0], ends[0].ids.union(ends[1].ids)
    if not wards and not any(leaving) and len(values) > 2 * len(person.ids):
        return
    stays = [x for x in others if x.says(_WARDS)]
    meanings = dict.fromkeys(stays, "if that is where each person stayed")
    if not stays:
        spans = bool(spellings.intervals_of([x.name for x in columns if x not in ends]))
        if spans and (leaving[1] or not leaving[0]):
            meanings[ends[0]] = "if the times are those of the stay before each move"
        if not spans or leaving[0] or not leaving[1]:
            meanings[ends[1]] = "if each row begins a stay there"
    raise ask(
        f"{ends[0].label!r} and {ends[1].label!r} hold places such as "
        f"{shown_cells(list(values[:3]))}, and {person.label!r} the people.",
        [Reading({"source": person.key, "place": x.key}, text) for x, text in meanings.items()],
        "For a network of the places themselves, name the two as --source and --target.",
    )
