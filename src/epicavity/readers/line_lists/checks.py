"""A line list's reading as a whole: evidence that went unused, and events that do not fit."""

import re

import numpy as np
import pandas as pd

from epicavity.network.ids import listing
from epicavity.network.tables.advice import Reading, advised, ask
from epicavity.network.tables.checks import or_ignore, unused_columns
from epicavity.network.tables.guess.not_people import is_place, numbers_records
from epicavity.network.tables.guess.person import is_second_id
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.numbering import lookalikes
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN, Trait
from epicavity.network.tables.table import MISSING, shown_cells
from epicavity.network.time.outliers import far_from_the_rest
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.people import could_be_ids
from epicavity.readers.line_lists.schema import DATED, SEROLOGY, TEST, CaseLoading, CaseSchema
from epicavity.readers.line_lists.words import VOID, event_of, is_of, is_vaccinated, pathogens_in
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY
from epicavity.runtime.text import plural

_REMARKS = {
    r"not a case|non-? ?case|discarded|ruled out|excluded": "every row is taken for a true event",
    r"\bigg\b|serolog|antibod": "every test is taken for one of current infection",
}
_LINEAGES = (
    "lineage variant clade strain genotype serotype subtype pango* mlst wgs sequence ribotype"
)
_DEATH = re.compile("(?i)died|dead|death|deceased|fatal")
_KINDS_OF_TEST = re.compile(
    r"(?i).*\b(lft|lfd|antigen|rapid|rat|lamp|culture)\b.*|(rt.?q?)?pcr|naat"
)
_ORDINARY_GAP = 90 * DAY


def require_one_pathogen(schema: CaseSchema, columns: list[Profile]) -> None:
    cells = [cell for x in schema.having("pathogen") for cell in columns[x.places[0]].ids]
    found = [name for cell in cells for name in pathogens_in(cell) or [cell]]
    for result in (columns[x.result.place] for x in schema.having(TEST, SEROLOGY) if x.result):
        found += [name for cell in result.ids for name in pathogens_in(cell)]
    found = [x for x in dict.fromkeys(found) if event_of(x) not in ("", VOID)]
    distinct = [x for x in found if not any(y != x and y.startswith(f"{x} ") for y in found)]
    if (pathogen := schema.pathogen) is None:
        if len(distinct) > 1:
            readings = [Reading({"case_pathogen": x}, "for that one") for x in distinct[:6]]
            raise ask("It has several pathogens, and an outbreak is of one.", readings)
    elif not any(is_of(x, pathogen) for x in [*found, *cells, *(x.label for x in columns)]):
        raise InputError(
            f"--case-pathogen is {pathogen!r}, but it names {shown_cells(found) or 'none'}."
        )


def check_cases(
    loading: CaseLoading, columns: list[Profile], events: pd.DataFrame, options: Options
) -> list[str]:
    unused = [x for x in unused_columns(columns, loading.schema, options) if x.cells]
    unused = [x for x in unused if not _is_beside_the_point(x, columns, loading.schema)]
    if loading.schema.one("count"):
        return _unused_counts(unused, loading) + _far_events(events)
    _refuse_mixed_tests(unused, loading, events)
    timed = [x for x in unused if _holds_times(x)]
    return [
        *_doubtful_results(columns, loading.schema),
        *_dashes(loading, events),
        *_remarks(loading, unused),
        *_unused_dates(timed, loading),
        *filter(None, (_unused_evidence(x, loading, events) for x in unused if x not in timed)),
        *_without_events(loading, events),
        *lookalikes(pd.Index(events["id"].unique(), dtype=str)),
        *_impossible(events),
        *_far_events(events),
    ]


def _unused_counts(unused: list[Profile], loading: CaseLoading) -> list[str]:
    for column in (x for x in unused if x.kind is Kind.TEXT):
        cells = loading.table.texts(column.place).unique()
        totals = [x for x in cells if re.fullmatch(r"(?i)all( .*)?|total|overall|both", x)]
        if totals and len(cells) > 1:
            parts = Reading({"where": f"{column.key}!={totals[0]}"}, "to count each case once")
            raise ask(f"{column.label!r} has {totals[0]!r} beside its parts.", [parts])
    others = [
        x for x in unused if x.numeric and x.says("case* onset*") and not x.says("cum* total*")
    ]
    count = loading.schema.having("count")[0].result
    if not others or (count and re.search("(?i)cum|total|all", count.label)):
        return []
    cause = f"The counts in {shown_cells([x.label for x in others])} are not used."
    return [advised(f"{cause} To use them, add them up.", [or_ignore(others)])]


def _refuse_mixed_tests(unused: list[Profile], loading: CaseLoading, events: pd.DataFrame) -> None:
    """Opposite results on one day are of different pathogens, if a column tells them apart."""
    tests = events[events["event"].isin(["positive", "negative"])]
    both = tests[tests.duplicated(["id", "time"])]
    if not len(both):
        return
    theirs = loading.ids.astype(object).isin(both["id"])
    for column in (x for x in unused if x.kind is Kind.TEXT and len(x.ids) < 20):
        cells = loading.table.texts(column.place)[theirs]
        kinds = [x for x in cells.unique() if x not in MISSING and not _KINDS_OF_TEST.fullmatch(x)]
        if len(kinds) > 1 and column.says("test* assay investigation exam* order* panel screen*"):
            readings = [Reading({"where": f"{column.key}=={x}"}, "for that one") for x in kinds[:6]]
            cause = (
                f"{column.label!r} may name several pathogens: tests at one time disagree for "
                f"{listing(pd.Index(both['id'].unique()))}."
            )
            raise ask(cause, [*readings, or_ignore([column])])


def _doubtful_results(columns: list[Profile], schema: CaseSchema) -> list[str]:
    guessed = (
        columns[x.result.place] for x in schema.having(TEST) if x.result and x.reason != GIVEN
    )
    return [
        advised(
            f"Took {x.label!r} for the tests of this outbreak's disease, by its cells alone.",
            [
                Reading({"case_result": x.key}, "if it is"),
                Reading({"case_result": "none", "ignore": x.key}, "if it is of something else"),
            ],
        )
        for x in dict.fromkeys(guessed)
        if not x.headed_by_date and not about.is_plainly_a_result(x)
    ]


def _dashes(loading: CaseLoading, events: pd.DataFrame) -> list[str]:
    """Where negative results are spelt out, a note will do."""
    remarks = [
        advised(
            f"Took '-' in {key!r} for no test, in {plural(count, 'cell')}.",
            [Reading({"read_as": f"{key}={Trait.SIGNS}"}, "if it is negative")],
        )
        for key, count in loading.dashes.items()
    ]
    if remarks and events["event"].str.endswith("negative").any():
        loading.notes += remarks
        return []
    return remarks


def _is_beside_the_point(column: Profile, columns: list[Profile], schema: CaseSchema) -> bool:
    """Whether it only repeats what is used, or is of something else, as a date of birth is."""
    tested = bool(schema.having(TEST, "positive", "negative"))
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
        likely = [x for x in others if about.subject_of(x) not in ("stay", "not now")]
        key = (likely or others)[0].key
        readings = (
            [Reading({"case_onset": key}, "if those are onsets")] if not schema.one("onset") else []
        )
        if len(likely) == 1 and not schema.having("positive", TEST):
            readings.append(Reading({"case_positive": key}, "if each had a positive test then"))
        after = "For another event, name the column in its flag, such as --case-recovery."
        found.append(advised(cause, [*readings, or_ignore(others)], after))
    return found


def _unused_evidence(column: Profile, loading: CaseLoading, events: pd.DataFrame) -> str | None:
    """The first rule that fits says what the column seems to be."""
    label, schema, readings = repr(column.label), loading.schema, []
    subject = about.subject_of(column)
    if about.is_ct(column):
        cause = f"{label} holds Ct values, but is not used. They need dates and --case-ct-cutoff."
    elif about.has_results(column) and not about.is_status(column):
        cause = f"{label} seems to hold the results of tests, but is not used."
        option = "case_serology" if about.is_serology(column) else "case_result"
        known = [
            x.result.label for x in schema.having(TEST) if x.result and option == "case_result"
        ]
        readings = [Reading({option: ",".join([*known, str(column.key)])}, "to use it")]
    elif column.says("result* titre titer") or (
        about.is_serology(column) and not column.says(_LINEAGES)
    ):
        cause = (
            f"{label} is named as a result, but has cells such as {column.cells[0]!r}, so it is "
            "not used."
        )
        if len(set(column.cells)) <= 4:
            cause += (
                f" --case-read-as '{column.key}=positive:{column.cells[0]}' says what one means."
            )
    elif column.says(_LINEAGES) and len(kinds := sorted(set(column.cells))) > 1:
        cause = f"{label} has {shown_cells(kinds)}, but all are taken for one outbreak."
        readings = [Reading({"where": f"{column.label}=={kinds[0]}"}, "to keep only those rows")]
    elif about.names_infectors(column) and _names_people(column, loading):
        cause = (
            f"{label} seems to say who infected each case. That is not used: transmission is "
            "inferred from the contacts."
        )
    elif (
        column.says("duration days length")
        and column.says("ill* symptom* sick* death recover*")
        and not schema.one("recovery")
    ):
        cause = (
            f"{label} seems to say how long each was ill, but is not used. Give the dates of "
            "recovery a column to use it."
        )
    elif (
        column.says("days duration length")
        and column.says("isolat*")
        and not schema.one("released")
    ):
        cause = f"{label} is not used, since isolation and release need dates."
    elif (
        subject in DATED
        and about.is_yes_or_no(column)
        and (who := _disagreeing(column, subject, loading, events))
    ):
        cause = (
            f"{label} says yes or no, but only dates give the event {subject!r}, and they "
            f"disagree for {who}."
        )
    elif not schema.one("recovery") and any(map(_DEATH.fullmatch, set(column.cells))):
        cause = f"{label} says that some died, but is not used, since that event needs a date."
    elif column.says("vaccin*") and not schema.one("vaccinated"):
        cause = f"{label} is not used, since it does not plainly say who was vaccinated."
    elif _splits_people(column, loading):
        cause = f"{label} looks like an id too, and disagrees on who is who."
        readings = [Reading({"case_id": column.key}, "if it is the person's")]
    else:
        return None
    return advised(cause, [*readings, or_ignore([column])])


def _disagreeing(column: Profile, event: str, loading: CaseLoading, events: pd.DataFrame) -> str:
    """Those with a yes and no such event, or the event and never a yes."""
    answers = loading.table.texts(column.place).map(is_vaccinated)
    yes, no = ({*loading.ids[answers.isin([x]).to_numpy()]} for x in (True, False))
    listed = {*events["id"][events["event"] == event]}
    # A no may be of one symptom among others.
    denied = set() if event == "onset" else (no - yes) & listed
    return listing(pd.Index(odd)) if (odd := sorted((yes - listed) | denied)) else ""


def _names_people(column: Profile, loading: CaseLoading) -> bool:
    return bool(column.ids.isin(loading.ids).any())


def _splits_people(column: Profile, loading: CaseLoading) -> bool:
    """Whether a second id disagrees with the first on who is who."""
    person = loading.schema.one("id")
    if person is None or person.reason == GIVEN:
        return False
    if is_second_id(column, loading.ids, loading.table):
        return True
    if not column.says("id name") or not could_be_ids([column]) or numbers_records(column):
        return False
    pairs = pd.DataFrame({"id": loading.ids, "other": loading.table.texts(column.place)})
    return bool(pairs[~pairs["other"].isin(MISSING)].drop_duplicates()["id"].duplicated().any())


def _without_events(loading: CaseLoading, events: pd.DataFrame) -> list[str]:
    ids, found = loading.ids.astype(object), []  # objects are the faster to search for many
    for onset in loading.schema.having("onset"):
        if "0" in onset.blanks:  # the list itself says that they were never ill
            never = loading.ids[loading.table.texts(onset.places[0]) == "0"]
            ids = ids[~ids.isin(never)]
            if len(ill := never[never.isin(events["id"][events["event"] == "recovery"])]):
                found.append(
                    f"Took 0 in {onset.label!r} for no onset, though {listing(ill)} recovered. If "
                    "it is day 0, leave the others' cells blank and give --case-missing none."
                )
    if len(silent := ids[~ids.isin(events["id"]) & ~ids.isin(MISSING)].unique()):
        found.append(
            f"No dated event is listed for {listing(silent)}, so nothing is known of them."
        )
    return found


def _impossible(events: pd.DataFrame) -> list[str]:
    found, onsets = [], events[events["event"] == "onset"]
    if len(twice := pd.Index(onsets["id"][onsets["id"].duplicated()].unique())):
        found.append(
            f"More than one onset is listed for {listing(twice)}. If those are different people, "
            "name the column that tells them apart with --case-id."
        )
    for first, second in ("onset", "recovery"), ("isolated", "released"):
        if not (events["event"] == second).any():
            continue
        times = [events[events["event"] == x].groupby("id")["time"].min() for x in (first, second)]
        before, after = times[0].align(times[1], join="inner")
        if len(wrong := before.index[after < before]):
            found.append(
                f"{second!r} comes before {first!r} for {listing(wrong)}. Check the dates."
            )
    return found


def _far_events(events: pd.DataFrame) -> list[str]:
    """Vaccination may well be long before the outbreak."""
    events = events[(events["event"] != "vaccinated") & events["time"].notna()]
    if events["time"].dtype.kind != "M":
        return []
    seconds = events["time"].to_numpy().astype("datetime64[s]").astype(np.float64)
    if not (far := far_from_the_rest(seconds, _ORDINARY_GAP)).any():
        return []
    some = ", ".join(
        f"{x.event} of {x.id!r} on {x.time:%Y-%m-%d}" for x in events[far].head(3).itertuples()
    )
    first, last = events["time"][~far].agg(["min", "max"])
    return [
        f"A date lies far from all the rest, which run from {first:%Y-%m-%d} to {last:%Y-%m-%d}: "
        f"{some}. It is read as written, so correct it if it is a slip."
    ]
