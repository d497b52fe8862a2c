"""What a line list's column is about, by its name and its cells."""

import itertools
import re

from epicavity.network import spellings
from epicavity.network.tables.dates import is_moment
from epicavity.network.tables.guess.given import told_meanings
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.readers.line_lists.words import (
    ANTIBODIES,
    VOID,
    answer_of,
    event_of,
    pathogens_in,
    stands_alone,
)

COLLECTION = "swab* sampl* specimen collect* taken drawn"
TESTS = f"test* retest* pcr lft lfd antigen {COLLECTION}"
#: Words that make a column one about something or someone else.
_OTHERS = (
    "birth* dob born exposure exposed duration contact index source infector age since until to "
    "free done pregnancy hiv"
)
#: Words for an event that has not happened, or not in this outbreak.
_NOT_NOW = "previous prior expect* plan* schedul* refus* declin* exempt* eligib* offer* consent*"
_SERUM = "sero* serum antibod* igg igm elisa"
_ENDS = "end ended ends stop stopped last finish* lifted out"
#: Words in the name of a column of times. The first that fits counts.
_SUBJECTS = {
    "other": _OTHERS,
    "serum": _SERUM,
    "released": "release* deisolat*",
    "isolated": "isolat*",
    "vaccinated": "vaccin* unvaccin* vacc vax immunis* immuniz* dose",
    "stay": "admi* discharg* hospitali* quarantin* infection",
    "recovery": "recover* death* died dead deceas* dod resol* cured",
    "onset": "onset symptom* sx prodrom* illness ill",
    "office": "report* notif* entry",
    "negative": "negative neg",
    "positive": "positive pos confirm* conf diag* dx",
    "receipt": "receiv* receipt",
    "collection": COLLECTION,
    "late": "result* lab",
    "test": TESTS,
    "outcome": "outcome",
}
_OF_VACCINATION = re.compile(
    r"(un)?va[cx]\w*|immuni[sz]\w*|doses?|status|fully|ever|never|not|non|or|is|was|had|has|any|"
    r"received|prior|previous(ly)?|history|against|mmr|y|n|yes|no"
)
MOMENTS = {"date", "dt", "day", "time", "step", "t", "datetime", "timestamp", "week"}


def subject_of(column: Profile) -> str:
    """What its times are of: one of the keys above, "any" for a plain date, or "unnamed"."""
    if column.says(_NOT_NOW):
        return "not now"
    if column.says("symptom* illness") and column.says(_ENDS) and not column.says("free"):
        return "recovery"
    if column.says("isolat*") and column.says(f"{_ENDS} to until de"):
        return "released"
    joined = re.sub("^(date|day|dt)(of)?|(date|day|dt)$", "", column.simple)
    for subject, words in _SUBJECTS.items():
        stems = (x.removesuffix("*") for x in words.split() if x.endswith("*"))
        if column.says(words) or joined in words.split() or any(map(joined.startswith, stems)):
            # The date of a test is that of the test, whatever else its name says of the result.
            return (
                "test"
                if subject == "late" and column.says(TESTS) and not column.says("result*")
                else subject
            )
    rest = set(column.words) - MOMENTS - {"of", "event", "year", "month", "epi", "iso"}
    return "any" if column.has_word(MOMENTS) and all(map(str.isdigit, rest)) else "unnamed"


def has_times(column: Profile) -> bool:
    """An empty one counts under such a name as onset_date, since it will fill."""
    if column.kind is Kind.DATE or any(map(is_moment, set(column.cells[:50]))):
        return True
    if (
        column.kind is Kind.CLOCK
        or column.says("days duration length")
        or (column.says("year month") and not column.says("day week"))
    ):
        return False
    timely = column.has_word(MOMENTS) or column.says("onset recovery") or not column.name
    timely = timely or (column.says("start end") and column.says("illness symptom* isolat*"))
    if not timely and _is_an_events_name(column):
        return True
    if not timely:
        days = column.numbers[column.numbers > 1] if column.numeric else ()
        return bool(len(days)) and (
            column.packed_dates
            or (min(days) > 36_000 and max(days) < 55_000 and subject_of(column) != "unnamed")
        )
    if column.kind is Kind.FLAG and not column.numeric:
        return False
    return not column.cells or any(re.search(r"\d", cell) for cell in column.cells)


def _is_an_events_name(column: Profile) -> bool:
    """Under `death` alone, numbers are days, unless they are so few as to be codes."""
    events = "death died isolated isolation released release recovered confirmed diagnosed"
    return column.simple in events.split() and column.numeric and bool((column.numbers > 2).any())


def is_serology(column: Profile) -> bool:
    return column.says(_SERUM)


def is_ct(column: Profile) -> bool:
    """By its name, or as results that are mostly numbers in the range of a PCR's cycles."""
    if column.temporal or column.says("rnase rp control ic ms"):  # a control is no target
        return False
    if column.says("ct cq") or (column.says("cycle") and column.says("threshold")):
        return any(re.match(r"\d\d", cell) for cell in column.cells)
    named = column.says("result results pcr") or column.headed_by_date
    if not named or column.has_word(MOMENTS) or is_serology(column) or column.says("id no"):
        return False
    cycles = sum(bool(re.fullmatch(r"[1-4]\d([.,]\d+)?", cell)) for cell in column.cells)
    return 2 * cycles > len(column.cells)


def has_results(column: Profile, *, signs: bool = False) -> bool:
    """Yes and no count only under a name that says what they answer.

    Dashes alone may be gaps, unless a date heads them or other results are written as `signs`.
    """
    if told_meanings(column):
        return True
    others = f"symptom* vaccin* isolat* comment* note* remark* {_OTHERS} {_NOT_NOW}"
    if column.says(others) or is_ct(column):
        return False
    asked = column.says(f"result* positive pos pcr lft event {_SERUM}")
    named = column.headed_by_date or (signs and asked and not column.has_word(MOMENTS))
    if named and is_all_dashes(column):
        return True  # a round of tests that were all negative
    distinct = list(dict.fromkeys(column.cells))
    if len(distinct) > 40 and not any(event_of(cell) for cell in distinct[:40]):
        return False
    # Under another name, "O positive" is a blood group.
    of_a_lab = asked or named or column.says("lab* test* swab* finding* interpretation")
    meanings = {
        x: event_of(x, flags=asked) if of_a_lab or stands_alone(x) else None for x in distinct
    }
    events = [meanings[cell] for cell in column.cells]
    clear = sum(event not in (None, "", VOID) for event in events)
    return clear > 0 and (
        clear >= events.count(None) or column.says("result event outcome") or column.headed_by_date
    )


def is_all_dashes(column: Profile) -> bool:
    """But for gaps and void tests. A dash is a gap in other columns, so `cells` has none."""
    said = (x for x in column.ids if event_of(x) not in ("", VOID))
    return list(itertools.islice(said, 2)) == ["-"]


def is_status(column: Profile) -> bool:
    """Such as "confirmed" or "recovered" under `status`, which belongs to no test's date."""
    if is_ct(column) or told_meanings(column) or column.says("result event positive pos pcr lft"):
        return False
    cells = {cell for cell in column.cells if cell.lower() != "confirmed"}
    return not any(event_of(cell) in ("positive", "negative") for cell in cells)


def is_yes_or_no(column: Profile) -> bool:
    """But for a few cells such as "unknown" or "partly"."""
    answers = [answer_of(cell) for cell in column.cells]
    others = (x for x, answer in zip(column.cells, answers, strict=True) if answer is None)
    if any(re.search(r"\d", cell) for cell in others):
        return False
    return any(answers) and 2 * answers.count(None) <= len(answers)


def is_negated(column: Profile) -> bool:
    """Whether a yes under its name means no. Under "pos/neg" it does not."""
    if re.search("(un|not|non|never)vacc", column.simple):
        return True
    answers = all(answer_of(cell) is not None for cell in column.cells)
    negative = column.says("neg negative seroneg*") and not column.says("pos positive seropos*")
    return negative and answers and bool(column.cells)


def says_who_was_vaccinated(column: Profile) -> bool:
    """Any further word may make it about something else, as in vaccine_refused."""
    words = [x for x in column.words if not x.isdecimal() and not pathogens_in(x)]
    plain = all(map(_OF_VACCINATION.fullmatch, words)) and column.says(_SUBJECTS["vaccinated"])
    return plain and is_yes_or_no(column)


def is_plainly_a_result(column: Profile) -> bool:
    """By its name. Under any other it may be of a marker, or of another disease."""
    words = (
        f"result* outcome status event positive pos lab* culture finding* interpretation {TESTS}"
    )
    return not column.name or column.says(words) or is_ct(column) or bool(pathogens_in(column.name))


def names_pathogens(column: Profile) -> bool:
    """Whether it says what each row's test was for."""
    if column.kind is not Kind.TEXT or column.says(f"vaccin* comment* note* remark* {_OTHERS}"):
        return False
    if is_yes_or_no(column):
        return False
    if column.says("pathogen organism virus target analyte agent disease") and not column.says(
        "severity stage status"
    ):
        return True
    cells = set(column.cells)
    return len(cells) < 50 and 2 * sum(bool(pathogens_in(x)) for x in cells) > len(cells)


def names_antibody_tests(column: Profile) -> bool:
    cells = set(column.cells)
    return column.says("test* assay method type kind") and any(map(ANTIBODIES.search, cells))


def names_infectors(column: Profile) -> bool:
    return spellings.is_infector(column.name) or column.simple in ("source", "sourceid")
