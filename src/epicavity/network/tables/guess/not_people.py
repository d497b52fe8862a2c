"""What a column is about. Counts, ages, results and wards are easily taken for people."""

import re

from epicavity.network import spellings
from epicavity.network.tables.guess.profiles import Kind, Profile

_ILLNESS = (
    "onset birth dob death died dead symptom* test tested swab* recover* ill illness vomit* rash "
    "prodrome isolat* vaccinat* diagnos* confirm* absen* sick*"
)
_PLANS = "expect* plan* schedul* estimat* anticipat* intended due"
_GROUPS = "cluster outbreak chain district region county town city country hospital facility"
PERSONS = (
    "patient* person resident name pupil student staff participant subject mrn nhs nurse employee "
    "child individual member guest passenger traveller animal"
)
_RECORDS = "encounter stay visit spell episode admission booking record event fallnummer"


def is_about_illness(column: Profile) -> bool:
    """Whether its name is of something in a person's life, and not of a contact or a stay."""
    return column.says(_ILLNESS)


def is_planned(column: Profile) -> bool:
    return column.says(_PLANS)


def is_place(column: Profile) -> bool:
    return column.has_word(spellings.PLACES)


def is_group(column: Profile) -> bool:
    return column.says(_GROUPS) or is_place(column)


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
    return column.says("count counts total totals cumulative cum incidence freq")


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


def is_answer(column: Profile) -> bool:
    """Whether it holds a few categories, such as yes and no, or bands such as <30."""
    if column.kind is not Kind.TEXT or len(cells := set(column.cells)) > 12:
        return False
    return any(re.fullmatch(r"(?i)yes|no|[<>≤≥]=? ?\d+", cell) for cell in cells)


def is_aside(column: Profile) -> bool:
    """Whether its name says that it holds times, amounts or row numbers."""
    known = spellings.TIMES | spellings.AMOUNTS | spellings.ROW_NUMBERS
    return bool(column.table.names) and column.simple in known


def could_be_people(column: Profile) -> bool:
    return not is_measure(column) and not is_outcome(column)


def is_named_as_person(column: Profile) -> bool:
    return column.has_word(spellings.NODE_IDS)


def numbers_records(column: Profile) -> bool:
    """As a stay's own number does, of which a person may have several."""
    return column.says(_RECORDS) and not column.says(f"{PERSONS} medical")
