"""Columns that are easily taken for people: counts, ages, results and wards."""

import re

import numpy as np

from epicavity.network import spellings
from epicavity.network.tables.advice import NoContactsError, Reading, ask
from epicavity.network.tables.guess.profiles import Kind, Profile, overlap
from epicavity.network.tables.table import shown_cells

_ILLNESS = (
    "onset birth dob death died dead symptom* test tested swab* recover* ill illness vomit* rash "
    "prodrome isolat* vaccinat* diagnos* confirm*"
)
_GROUPS = "cluster outbreak chain district region county town city country hospital facility"
_WARDS = "ward room bay unit bed location department dept"
PERSONS = (
    "patient person resident name pupil student staff participant subject mrn nurse employee child"
)
_WARD_NAME = re.compile(r"(?i)icu|itu|hdu|a&e|ward\b.*")
#: Where people go when they leave, and come from when they arrive.
OUTSIDE = re.compile(
    r"(?i)(discharged? (to )?)?home|discharged?|died|dead|death|deceased|out(side)?|exit|left|"
    r"admission|admitted|community|mortuary"
)


class CountsError(NoContactsError):
    """The table counts people, and names none."""


def is_about_illness(column: Profile) -> bool:
    """Whether its name is of something in a person's life, and not of a contact or a stay."""
    return column.says(_ILLNESS)


def is_group(column: Profile) -> bool:
    return column.says(_GROUPS) or bool(set(column.words) & spellings.PLACES)


def is_count(column: Profile) -> bool:
    """As n_contacts and total_cases are, and n1 and case_number are not."""
    if not column.mostly_numbers or column.says("id"):
        return False
    first, *rest = column.words or [""]
    counted = any(len(word) > 2 for word in rest)
    if counted and (first in ("n", "num", "nb") or (first in ("no", "number") and "of" in rest)):
        return True
    if column.simple in ("cases", "newcases", "onsets", "deaths"):
        return True
    return column.says("count counts total totals cumulative cum incidence")


def is_measure(column: Profile) -> bool:
    """Whether it counts or describes, by its name."""
    if column.says("id"):
        return False
    if len(column.table.columns) == 2:  # then little else could be the people
        return column.says("age sex gender") or (column.numeric and is_about_illness(column))
    timed = column.mostly_numbers and (
        column.says("day days year duration minutes") or is_about_illness(column)
    )
    return timed or is_count(column) or column.says("age sex gender")


def is_outcome(column: Profile) -> bool:
    """Whether it holds the results of tests."""
    said = r"(?i).*\b(pos|neg|positive|negative|detected|reactive|onset)\b.*"
    cells = set(column.cells)
    if not column.name or column.kind is not Kind.TEXT or len(cells) > 20:
        return False
    return 2 * sum(bool(re.fullmatch(said, cell)) for cell in cells) >= len(cells)


def counted_days(columns: list[Profile]) -> Profile | None:
    """The column of days, if the table counts people by day, and perhaps by group."""
    days = [x for x in columns if x.kind is Kind.DATE or x.says("date day week onset")][:1]
    rest = [x for x in columns if x not in days and x.simple not in ("", "row", "index", "year")]
    numbers = [x for x in rest if x.mostly_numbers]
    if not days or not numbers or spellings.twins([x.name for x in rest]):
        return None
    if any(set(x.words) & spellings.NODE_IDS - {"n"} and not is_count(x) for x in rest):
        return None
    strata = [x for x in rest if x.kind is Kind.TEXT and x not in numbers and len(x.ids) > 1]
    if any(is_count(x) and x.says("cases onsets") for x in numbers):
        return days[0] if all(is_group(x) or is_measure(x) for x in strata) else None
    if strata or len(days[0].texts) < 3 or not days[0].unique:
        return None
    named = any(is_count(x) or x.says("new n ill sick") for x in numbers)
    return days[0] if named or all(map(_moves_gradually, numbers)) else None


def _moves_gradually(column: Profile) -> bool:
    """A day's count is near that of the day before, where an id is not."""
    values = column.numbers[np.isfinite(column.numbers)]
    steps = np.diff(values)
    if len(values) < 5 or (steps == 1).all():
        return False
    return bool(np.mean(steps**2) < values.var())


def counts_refusal(columns: list[Profile]) -> CountsError | None:
    if (days := counted_days(columns)) is None:
        return None
    others = shown_cells([x.label for x in columns if x is not days and x.mostly_numbers])
    return CountsError(
        f"It goes by {days.label!r}, and in {others} it has counts, not contacts. Counts "
        "of onsets go in --cases, with --population. If two of the columns are people after all, "
        "name them with --source and --target."
    )


def refuse_places(ends: tuple[Profile, Profile], columns: list[Profile]) -> None:
    """From and to may be where a person went, if another column says who."""
    others = [x for x in columns if x not in ends and x.kind in (Kind.TEXT, Kind.WHOLE)]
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
