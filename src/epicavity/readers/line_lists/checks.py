"""A line list's reading as a whole: evidence that went unused, and events that do not fit."""

import re

import numpy as np
import pandas as pd

from epicavity.network.ids import listing
from epicavity.network.tables.advice import Reading, advised, ask
from epicavity.network.tables.checks import or_ignore, unused_columns
from epicavity.network.tables.guess.not_people import is_place
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.numbering import lookalikes
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN
from epicavity.network.tables.table import MISSING, shown_cells
from epicavity.network.time.outliers import far_from_the_rest
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.load import Loading
from epicavity.readers.line_lists.people import could_be_ids
from epicavity.readers.line_lists.schema import DATED, SEROLOGY, TEST, CaseSchema
from epicavity.readers.line_lists.words import VOID, event_of, is_of, pathogens_in
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY

_REMARKS = {
    r"not a case|non-? ?case|discarded|ruled out|excluded": "every row is taken for a true event",
    r"\bigg\b|serolog|antibod": "every test is taken for one of current infection",
}
_LINEAGES = "lineage variant clade strain genotype serotype subtype pango*"
_DEATH = re.compile("(?i)died|dead|death|deceased|fatal")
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
    elif not any(is_of(x, pathogen) for x in [*found, *(x.label for x in columns)]):
        raise InputError(
            f"--case-pathogen is {pathogen!r}, but it names {shown_cells(found) or 'none'}."
        )


def check_cases(
    loading: Loading, columns: list[Profile], events: pd.DataFrame, options: Options
) -> list[str]:
    unused = [x for x in unused_columns(columns, loading.schema, options) if x.cells]
    unused = [x for x in unused if not _is_beside_the_point(x, columns, loading.schema)]
    timed = [x for x in unused if _holds_times(x)]
    return [
        *_remarks(loading, unused),
        *_unused_dates(timed, loading),
        *filter(None, (_unused_evidence(x, loading) for x in unused if x not in timed)),
        *_without_events(loading, events),
        *lookalikes(pd.Index(events["id"].unique(), dtype=str)),
        *_impossible(events),
        *_far_events(events),
    ]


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


def _remarks(loading: Loading, unused: list[Profile]) -> list[str]:
    """A column that goes unused may say that a row is not what it is taken for."""
    found = []
    for column in (x for x in unused if x.kind is Kind.TEXT and loading.schema.one("id")):
        cells = loading.table.texts(column.place)
        for pattern, meaning in _REMARKS.items():
            if (marked := cells.str.contains(pattern, case=False).to_numpy(bool)).any():
                said = cells[marked].iloc[0]
                who = listing(loading.ids[marked].unique())
                cause = f"{column.label!r} says {said!r} for {who}, but {meaning}."
                others = {"where": f"{column.label}!={said}"}
                keep = Reading(others, "to keep the rows that say something else")
                found.append(advised(cause, [keep]))
    return found


def _unused_dates(columns: list[Profile], loading: Loading) -> list[str]:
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
        likely = [x for x in others if about.subject_of(x) != "stay"]
        key = (likely or others)[0].key
        readings = (
            [Reading({"case_onset": key}, "if those are onsets")] if not schema.one("onset") else []
        )
        if likely and not schema.one("positive"):
            readings.append(Reading({"case_positive": key}, "if each had a positive test then"))
        after = "--case-recovery, --case-isolated and their like take other events."
        found.append(advised(cause, [*readings, or_ignore(others)], after))
    return found


def _unused_evidence(column: Profile, loading: Loading) -> str | None:
    """The first rule that fits says what the column seems to be."""
    label, schema, readings = repr(column.label), loading.schema, []
    if about.is_ct(column):
        cause = f"{label} holds Ct values, but is not used. They need dates and --case-ct-cutoff."
    elif about.has_results(column) and not about.is_status(column):
        cause = f"{label} seems to hold the results of tests, but is not used."
        option = "case_serology" if about.is_serology(column) else "case_result"
        known = [
            x.result.label for x in schema.having(TEST) if x.result and option == "case_result"
        ]
        readings = [Reading({option: ",".join([*known, str(column.key)])}, "to use it")]
    elif column.says("result* titre titer") or about.is_serology(column):
        cause = (
            f"{label} is named as a result, but has cells such as {column.cells[0]!r}, so it is "
            "not used. Write positive or negative in them to use it."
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
        about.subject_of(column) in ("isolated", "recovery")
        and about.is_yes_or_no(column)
        and not schema.one(about.subject_of(column))
    ):
        cause = f"{label} says yes or no, but is not used, since that event needs a date."
    elif not schema.one("recovery") and any(map(_DEATH.fullmatch, set(column.cells))):
        cause = f"{label} says that some died, but is not used, since that event needs a date."
    elif about.subject_of(column) == "vaccinated" and not schema.one("vaccinated"):
        cause = f"{label} is not used, since vaccination needs dates, or yes and no."
    elif _splits_people(column, loading):
        cause = f"{label} looks like an id too, and one person has several of it."
        readings = [Reading({"case_id": column.key}, "if it is the person's")]
    else:
        return None
    return advised(cause, [*readings, or_ignore([column])])


def _names_people(column: Profile, loading: Loading) -> bool:
    return bool(column.ids.isin(loading.ids).any())


def _splits_people(column: Profile, loading: Loading) -> bool:
    """Whether a second id disagrees with the first on who is who."""
    if (
        not column.says("id name")
        or not could_be_ids([column])
        or column.says("visit record event")
    ):
        return False
    person = loading.schema.one("id")
    if person is None or person.reason == GIVEN:
        return False
    pairs = pd.DataFrame({"id": loading.ids, "other": loading.table.texts(column.place)})
    pairs = pairs[~pairs["other"].isin(MISSING)].drop_duplicates()
    return bool(
        pairs["id"].duplicated().any()
        or (pairs["other"].duplicated().any() and column.says("patient person"))
    )


def _without_events(loading: Loading, events: pd.DataFrame) -> list[str]:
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
