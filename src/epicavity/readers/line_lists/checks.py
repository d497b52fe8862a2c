"""A line list's reading as a whole: doubtful results, and events that do not fit."""

import re

import numpy as np
import pandas as pd

from epicavity.network.ids import listing
from epicavity.network.tables.advice import Reading, advised, ask
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.numbering import lookalikes
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN, Trait
from epicavity.network.tables.table import MISSING, shown_cells
from epicavity.network.tables.unused import or_ignore
from epicavity.network.time.outliers import far_from_the_rest
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.schema import SEROLOGY, TEST, CaseLoading, CaseSchema
from epicavity.readers.line_lists.unused import unused_among, unused_evidence
from epicavity.readers.line_lists.words import VOID, event_of, is_of, pathogens_in
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY
from epicavity.runtime.text import plural

_KINDS_OF_TEST = re.compile(
    r"(?i).*\b(lft|lfd|antigen|rapid|rat|lamp|culture|nasal|throat|saliva)\b.*|(rt.?q?)?pcr|naat"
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
    unused = unused_among(columns, loading.schema, options)
    _refuse_mixed_tests(unused, loading, events)
    return [
        *_doubtful_results(columns, loading.schema),
        *_dashes(loading, events),
        *unused_evidence(unused, loading, events),
        *_without_events(loading, events),
        *lookalikes(pd.Index(events["id"].unique(), dtype=str)),
        *_impossible(events),
        *_far_events(events),
    ]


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
