"""A line list's columns that look like evidence and go unused."""

import re
from typing import TypeAlias

import pandas as pd

from epicavity.network.ids import listing
from epicavity.network.tables.advice import Reading, advised, ask
from epicavity.network.tables.guess.not_people import is_place, numbers_records
from epicavity.network.tables.guess.person import is_second_id, share_repeated
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN
from epicavity.network.tables.table import shown_cells
from epicavity.network.tables.unused import or_ignore, unused_columns
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.people import could_be_ids
from epicavity.readers.line_lists.schema import DATED, SEROLOGY, TEST, CaseLoading, CaseSchema
from epicavity.readers.line_lists.words import answer_of, pathogens_in

_REMARKS = {
    r"not a case|non-? ?case|discarded|ruled out|excluded": "every row is taken for a true event",
    r"\bigg\b|serolog|antibod": "every test is taken for one of current infection",
}
_LINEAGES = (
    "lineage variant clade strain genotype serotype subtype pango* mlst wgs sequence ribotype"
)
_DEATH = re.compile("(?i)died|dead|death|deceased|fatal")
#: What a column seems to be, and the flags that would use it.
_Finding: TypeAlias = tuple[str, list[Reading]] | None


def unused_among(columns: list[Profile], schema: CaseSchema, options: Options) -> list[Profile]:
    unused = (x for x in unused_columns(columns, schema, options) if x.cells)
    return [x for x in unused if not _is_beside_the_point(x, columns, schema)]


def unused_evidence(unused: list[Profile], loading: CaseLoading, events: pd.DataFrame) -> list[str]:
    if loading.schema.one("count"):
        return _unused_counts(unused, loading)
    timed = [x for x in unused if _holds_times(x)]
    warnings = _remarks(loading, unused) + _unused_dates(timed, loading)
    for column in (x for x in unused if x not in timed):
        found = (
            _results(column, loading.schema)
            or _lineages(column)
            or _people(column, loading)
            or _disagreeing_answers(column, loading, events)
            or _undated_events(column, loading.schema)
        )
        if found:
            warnings.append(
                advised(f"{column.label!r} {found[0]}", [*found[1], or_ignore([column])])
            )
    return warnings


def _unused_counts(unused: list[Profile], loading: CaseLoading) -> list[str]:
    for column in (x for x in unused if x.kind is Kind.TEXT):
        cells = loading.table.texts(column.place).unique()
        totals = [x for x in cells if re.fullmatch(r"(?i)all( .*)?|total|overall|both", x)]
        if totals and len(cells) > 1:
            parts = Reading({"where": f"{column.key}!={totals[0]}"}, "to count each case once")
            raise ask(f"{column.label!r} has {totals[0]!r} beside its parts.", [parts])
    others = [
        x
        for x in unused
        if x.numeric and x.says("case* onset* local imported") and not x.says("cum* total*")
    ]
    count = loading.schema.having("count")[0].result
    if not others or (count and re.search("(?i)cum|total|all", count.label)):
        return []
    cause = f"The counts in {shown_cells([x.label for x in others])} are not used."
    return [advised(f"{cause} To use them, add them up.", [or_ignore(others)])]


def _is_beside_the_point(column: Profile, columns: list[Profile], schema: CaseSchema) -> bool:
    """Whether it only repeats what is used, or is of something else, as a date of birth is."""
    tests = schema.having(TEST, "positive", "negative")
    tested = any(not x.result or not about.is_status(columns[x.result.place]) for x in tests)
    if about.has_results(column):
        return schema.pathogen is not None and bool(pathogens_in(column.name))
    if tested and about.is_ct(column):
        return True
    if not about.has_times(column):
        return False
    if column.says("admi* discharg*") and any(map(is_place, columns)):  # it lists stays too
        return True
    return about.subject_of(column) in ("other", *(("receipt", "late", "test") if tested else ()))


def _holds_times(column: Profile) -> bool:
    """Also numbers that would be a spreadsheet's dates of recent years, under any name."""
    if about.has_times(column):
        return True
    coded = column.says("id no number code zip postcode") or not column.numeric
    return not coded and all(re.fullmatch(r"4[3-7]\d{3}(\.\d+)?", x) for x in column.cells)


def _remarks(loading: CaseLoading, unused: list[Profile]) -> list[str]:
    """A column that goes unused may say that a row is not what it is taken for."""
    found = []
    for column in (x for x in unused if x.kind is Kind.TEXT and loading.schema.one("id")):
        cells = loading.table.texts(column.place)
        for pattern, meaning in _REMARKS.items():
            if (marked := cells.str.contains(pattern, case=False).to_numpy(bool)).any():
                said = cells[marked].iloc[0]
                who = listing(loading.ids[marked].unique())
                cause = f"{column.label!r} says {said!r} for {who}, but {meaning}."
                others = {"where": [f"{column.key}!={x}" for x in cells[marked].unique()]}
                keep = Reading(others, "to keep the rows that say something else")
                found.append(advised(cause, [keep]))
    return found


def _unused_dates(columns: list[Profile], loading: CaseLoading) -> list[str]:
    """One warning for each column whose name says what it is, and one for all the others."""
    found, others, schema = [], [], loading.schema
    for column in columns:
        subject = about.subject_of(column)
        if subject in DATED:
            known = [] if subject == "onset" else [x.key for x in schema.having(subject)]
            flags = {f"case_{subject}": ",".join([*known, str(column.key)])}
            cause = f"{column.label!r} seems to date the event {subject!r}, but is not used."
            found.append(advised(cause, [Reading(flags, "to use it"), or_ignore([column])]))
        else:
            others.append(column)
    if others:
        cause = f"The dates or days in {shown_cells([x.label for x in others])} are not used."
        likely = [x for x in others if about.subject_of(x) not in ("stay", "outcome", "not now")]
        key = (likely or others)[0].key
        readings = (
            [Reading({"case_onset": key}, "if those are onsets")] if not schema.one("onset") else []
        )
        if len(likely) == 1 and not schema.having("positive", TEST):
            readings.append(Reading({"case_positive": key}, "if each had a positive test then"))
        after = "For another event, name the column in its flag, such as --case-recovery."
        found.append(advised(cause, [*readings, or_ignore(others)], after))
    return found


def _results(column: Profile, schema: CaseSchema) -> _Finding:
    serum = about.is_serology(column)
    if about.is_ct(column):
        return "holds Ct values, but is not used. They need dates and --case-ct-cutoff.", []
    if about.has_results(column) and not about.is_status(column):
        known = [x.result.key for x in schema.having(SEROLOGY if serum else TEST) if x.result]
        flags = {
            "case_serology" if serum else "case_result": ",".join(map(str, [*known, column.key]))
        }
        return "seems to hold the results of tests, but is not used.", [Reading(flags, "to use it")]
    if column.says("result* titre titer") or (serum and not column.says(_LINEAGES)):
        cell = column.cells[0]
        cause = f"is named as a result, but has cells such as {cell!r}, so it is not used."
        return f"{cause} --case-read-as '{column.key}=positive:{cell}' says what one means.", []
    return None


def _lineages(column: Profile) -> _Finding:
    if not column.says(_LINEAGES) or len(kinds := sorted(set(column.cells))) < 2:
        return None
    one = Reading({"where": f"{column.key}=={kinds[0]}"}, "to keep only those rows")
    return f"has {shown_cells(kinds)}, but all are taken for one outbreak.", [one]


def _people(column: Profile, loading: CaseLoading) -> _Finding:
    if about.names_infectors(column) and column.ids.isin(loading.ids).any():
        return (
            "seems to say who infected each case, which is inferred from the contacts instead.",
            [],
        )
    if loading.schema.fields[0].reason == GIVEN:
        return None
    another = column.says("id name") and could_be_ids([column]) and not numbers_records(column)
    splits = (
        another and share_repeated(pd.Series(loading.ids), loading.table.texts(column.place)) > 0
    )
    if not splits and not is_second_id(column, loading.ids, loading.table):
        return None
    use = Reading({"case_id": column.key}, "if it is the person's")
    return "looks like an id too, and disagrees on who is who.", [use]


def _disagreeing_answers(column: Profile, loading: CaseLoading, events: pd.DataFrame) -> _Finding:
    event = about.subject_of(column)
    if event not in DATED or event == "vaccinated" or not about.is_yes_or_no(column):
        return None
    answers = loading.table.texts(column.place).map(answer_of)
    yes, no = ({*loading.ids[answers.isin([x]).to_numpy()]} for x in (True, False))
    listed = {*events["id"][events["event"] == event]}
    odd = yes - listed
    if event != "onset":  # where a no may be of one symptom among others
        odd |= (no - yes) & listed
    if not odd:
        return None
    who = listing(pd.Index(sorted(odd)))
    return f"says yes or no, and disagrees for {who} with the dates, which give {event!r}.", []


def _undated_events(column: Profile, schema: CaseSchema) -> _Finding:
    lasting, recoveries = column.says("duration days length"), schema.one("recovery")
    if lasting and column.says("ill* symptom* sick* death recover*") and not recoveries:
        return "seems to say how long each was ill, but is not used: recovery needs a date.", []
    if lasting and column.says("isolat*") and not schema.one("released"):
        return "is not used, since isolation and release need dates.", []
    if not recoveries and any(map(_DEATH.fullmatch, set(column.cells))):
        return "says that some died, but is not used, since that event needs a date.", []
    if column.says("vaccin*") and not schema.one("vaccinated"):
        use = Reading({"case_vaccinated": column.key}, "if a yes does")
        readings = [use] if about.is_yes_or_no(column) else []
        return "is not used, since it does not plainly say who was vaccinated.", readings
    return None
