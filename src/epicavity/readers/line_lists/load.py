"""A line list and its schema, to a table of events."""

import re

import numpy as np
import pandas as pd

from epicavity.network.everyone import unnamed_ids
from epicavity.network.ids import listing, normal_forms
from epicavity.network.tables.dates import PLACEHOLDER
from epicavity.network.tables.load.rows import chosen_rows
from epicavity.network.tables.load.times import read_moments
from epicavity.network.tables.numbering import (
    counted_ids,
    ids_in,
    text_index,
)
from epicavity.network.tables.schema import Field, Form, Trait
from epicavity.network.tables.table import MISSING, YES, Table
from epicavity.readers.line_lists.load_results import events_in
from epicavity.readers.line_lists.schema import (
    DATED,
    SEROLOGY,
    TEST,
    TIMELESS,
    CaseLoading,
    CaseSchema,
)
from epicavity.readers.line_lists.words import is_of
from epicavity.runtime.arrays import Flags, Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY
from epicavity.runtime.text import plural

DATES, LENGTHS, NUMBERS = "dates", "lengths of time", "numbers"


def load_cases(loading: CaseLoading) -> pd.DataFrame:
    _choose_rows(loading)
    parts, kinds = [], dict[str, Field]()
    for sources in _together(loading.schema):
        times = np.full(len(loading.table), np.nan)
        for source in {x.columns: x for x in sources}.values():
            its_times, kind = _times(loading, source)
            times = np.where(np.isnan(times), its_times, times)
            if not np.isnan(its_times).all():
                kinds[kind] = source
        if sources[0].role == "count":
            parts.append(_counted(loading, sources[0], times))
        else:
            parts.append(_events(loading, list({x.result: x for x in sources}.values()), times))
    if len(kinds) > 1:
        (one, its), (other, theirs), *_ = kinds.items()
        raise InputError(f"{its.label!r} holds {one}, and {theirs.label!r} {other}.")
    found = pd.concat(parts).sort_values("time", kind="stable")
    found = _distinct(found, loading).reset_index(drop=True)
    if DATES in kinds:
        seconds = found["time"].round()
        found["time"] = pd.to_datetime(seconds.fillna(0), unit="s").where(seconds.notna())
    elif LENGTHS in kinds:
        found["time"] = pd.to_timedelta(found["time"], unit="s")
    elif (found["time"] % 1 == 0).all():
        found["time"] = found["time"].astype(np.int64)
    if NUMBERS in kinds and (unit := _unit(kinds[NUMBERS])):
        found.attrs["unit"] = unit
    return found


def _together(schema: CaseSchema) -> list[list[Field]]:
    """One result may have several dates to fall back on, and one test several Ct values."""
    groups: list[list[Field]] = []
    for source in schema.having(*DATED, TEST, SEROLOGY, "count"):
        for group in groups if source.role == TEST else ():
            same_test = schema.ct_cutoff is not None and group[0].columns == source.columns
            if group[0].role == TEST and (same_test or group[0].result == source.result):
                group.append(source)
                break
        else:
            groups.append([source])
    return groups


def _unit(source: Field) -> float | None:
    return DAY if source.columns[-1].form is Form.NAMED_DAYS else source.columns[-1].unit


def _choose_rows(loading: CaseLoading) -> None:
    """Rows are numbered before any is left out, so that they are those of the roster."""
    table, schema = loading.table, loading.schema
    person, width = schema.one("id"), len(table.columns)
    if person and person.columns:
        ids = ids_in(table.joined(person.places)).str.replace(r"^(\d+)\.0$", r"\1", regex=True)
        if (forms := normal_forms(ids)) is not None and forms.nunique() < ids.nunique():
            ids = forms  # ids that differ only in Unicode normal form are one person
    else:
        ids = counted_ids(len(table))
    table = chosen_rows(table.with_column(width, "", ids.tolist()), schema, loading.notes)
    if (naming := schema.one("pathogen")) and (pathogen := schema.pathogen):
        cells = table.texts(naming.places[0])
        other = cells.map({x: x not in MISSING and not is_of(x, pathogen) for x in cells.unique()})
        if other.any():
            loading.notes.append(f"Left out {plural(other.sum(), 'row')} of other pathogens.")
        table = table.without(other.to_numpy(bool))
    loading.table, loading.ids = table, text_index(table.columns[width])


def _times(loading: CaseLoading, source: Field) -> tuple[Floats, str]:
    """The times and their kind. Dates are in seconds since 1970, and lengths in seconds."""
    table = loading.table
    if not source.columns:
        return np.full(len(table), np.nan), NUMBERS
    columns = source.columns
    if [column.form for column in columns] == [Form.NUMBERS]:
        times, kind = table.numbers(columns[0].place), NUMBERS
    else:
        moments = read_moments(table, columns, loading.schema.dating)
        times, kind = moments.seconds, DATES if moments.dated else LENGTHS
        if moments.tick == 7 * DAY and moments.dated:
            loading.notes.append(f"Each event in {source.label!r} is put on its week's first day.")
        if columns[0].form is Form.NAMED_DAYS:
            times, kind = times / DAY, NUMBERS
    if columns[0].form is not Form.HEADING:
        cells = _cells(table, source)
        distinct = cells.unique().tolist()
        blanks = {x for x in distinct if x.removesuffix(".0") in source.blanks}
        if (
            loading.schema.placeholders
            and len(columns) == 1
            and columns[0].form is not Form.NUMBERS
        ):
            blanks |= _placeholders(distinct)
        blank = cells.isin(blanks).to_numpy()
        if blank.any():
            times = np.where(blank, np.nan, times)
            loading.notes.append(
                f"Took {listing(pd.Index(cells[blank].unique()), 3)} in {source.label!r} for no "
                f"date, in {plural(blank.sum(), 'row')}."
            )
        faulty = np.isnan(times) & ~blank & cells.str.contains(r"\d").to_numpy()
        if faulty.any():
            row = int(faulty.argmax())
            where = f"{table.place(row)} has {cells[row]!r}"
            if kind == NUMBERS:
                where = table.describe(columns[0].place, row)
            wanted = "dates" if kind == DATES else "dates or steps"
            raise InputError(f"{source.label!r} must hold {wanted}, but {where}.")
    return times + source.shift * (1 if kind == NUMBERS else DAY), kind


def _placeholders(cells: list[str]) -> set[str]:
    """Such as 1900-01-01 or 99. Beside no other date of its time, 1970-01-01 is one too."""
    found = {
        x for x in cells if PLACEHOLDER.fullmatch(x) or re.fullmatch(r"(-\d+|9{2,4})(\.0)?", x)
    }
    epoch = {x for x in cells if re.match(r"1970-01-01|0?1[-/.]0?1[-/.]1970", x)}
    if epoch and not any(re.search("19(69|70)", x) for x in set(cells) - epoch):
        found |= epoch
    return found


def _cells(table: Table, source: Field) -> pd.Series:
    """Those of several columns are empty if any is."""
    return (
        table.joined(source.places).to_pandas().str.replace("+", " ")
        if len(source.columns) > 1
        else table.texts(source.places[0])
    )


def _events(loading: CaseLoading, sources: list[Field], times: Floats) -> pd.DataFrame:
    table, ids, source = loading.table, loading.ids, sources[0]
    events = events_in(loading, sources)
    timeless = np.isin(events, TIMELESS) if source.result else np.zeros(len(table), bool)
    if source.role == "vaccinated" and source.columns:  # "yes", among the dates of the others
        timeless = _cells(table, source).str.lower().isin(YES - {"1"}).to_numpy()
    undated = np.isnan(times) & ~timeless
    rows = np.flatnonzero(~undated & (events != ""))
    if (nameless := ids[rows].isin(MISSING)).any():
        raise InputError(f"There is no id on {table.place(int(rows[nameless.argmax()]))}.")
    if source.columns and source.columns[0].form is not Form.HEADING:
        _warn_of_gaps(loading, sources, undated, events)
    return pd.DataFrame({"id": ids[rows], "time": times[rows], "event": events[rows]})


def _warn_of_gaps(
    loading: CaseLoading, sources: list[Field], undated: Flags, events: np.ndarray
) -> None:
    ids, warn, source = loading.ids, loading.warnings.append, sources[0]
    if source.result is None:
        cells = _cells(loading.table, source)
        said = [x for x in cells[undated].unique() if x not in MISSING and x not in source.blanks]
        if words := [x for x in said if re.search(r"[^\W\d_]", x) and not re.search(r"\d", x)]:
            who = listing(ids[cells.isin(words).to_numpy()])
            warn(f"{source.label!r} has {listing(pd.Index(words), 3)} and no date for {who}.")
        return
    if (lost := undated & (events != "")).any():
        warn(
            f"Left out {plural(lost.sum(), 'result')} without a date, of {listing(ids[lost])}. "
            "--case-time takes a second column to fall back on, after a comma."
        )
    results = (loading.table.texts(x.result.place) for x in sources if x.result)
    gaps = np.all([cells.isin(MISSING - {"-"}) for cells in results], axis=0)
    if (blank := ~undated & gaps).any():
        warn(f"Left out {plural(blank.sum(), 'date')} without a result, of {listing(ids[blank])}.")


def _distinct(events: pd.DataFrame, loading: CaseLoading) -> pd.DataFrame:
    """An onset is often repeated on each of a person's rows. Of recovery and death, the first."""
    again = events.duplicated()
    if (tests := again & events["event"].isin(["positive", "negative"])).any():
        people = listing(pd.Index(events["id"][tests].unique()))
        loading.warnings.append(
            f"Counted once {plural(tests.sum(), 'test')} that came twice, of {people}."
        )
    # Undated events come last, and add nothing to the same with a date.
    once = (events["event"] == "recovery") | events["time"].isna()
    return events[~again & ~(once & events.duplicated(["id", "event"]))]


def _counted(loading: CaseLoading, source: Field, times: Floats) -> pd.DataFrame:
    """The unnamed people of the population fall ill in turn."""
    table, population = loading.table, loading.schema.population
    assert source.result is not None
    assert population is not None
    blank = table.texts(source.result.place).isin(MISSING).to_numpy()
    counts = np.where(blank, 0, table.numbers(source.result.place))
    if (faulty := ~(counts >= 0) | (counts % 1 > 0)).any():
        where = table.describe(source.result.place, int(faulty.argmax()))
        raise InputError(f"A count in {source.result.label!r} must be a whole number, but {where}.")
    if (undated := np.isnan(times) & (counts > 0)).any():
        raise InputError(f"The count on {table.place(int(undated.argmax()))} has no date.")
    if source.trait is Trait.CUMULATIVE:
        order = np.flatnonzero(~blank)[np.argsort(times[~blank], kind="stable")]
        counts[order] = np.diff(counts[order], prepend=0)
        if (counts < 0).any():
            where = table.describe(source.result.place, int((counts < 0).argmax()))
            raise InputError(f"A running total cannot fall, but {where}.")
        loading.notes.append(f"Took {source.result.label!r} for a running total.")
    if counts.sum() > population:
        raise InputError(
            f"It counts {counts.sum():,.0f} cases, more than the --population of {population:,}. "
            "The counts must be of those who fell ill on each day, not of all who were ill."
        )
    if blank.any():
        loading.warnings.append(f"Took {plural(blank.sum(), 'day')} without a count for none.")
    onsets = np.sort(np.repeat(times, counts.astype(np.int64)))
    loading.ids = unnamed_ids(pd.Index([]), len(onsets))
    return pd.DataFrame({"id": loading.ids, "time": onsets, "event": "onset"})
