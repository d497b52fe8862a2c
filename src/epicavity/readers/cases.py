"""A line list to a table of events: guess its schema, load by that, and check the result."""

import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from epicavity.network.hospital_example import hospital_cases
from epicavity.network.ids import Ids
from epicavity.network.rows import Facts
from epicavity.network.spellings import NODE_IDS, first_of, words_of
from epicavity.network.tables.advice import for_cases
from epicavity.network.tables.flags import second_opinion
from epicavity.network.tables.frames import table_of
from epicavity.network.tables.guess.given import profiles_of
from epicavity.network.tables.guess.profiles import Profile
from epicavity.network.tables.options import Column, Options
from epicavity.network.tables.table import Table, shown_cells
from epicavity.network.timed_example import ward_cases
from epicavity.readers.content import name_of, naming
from epicavity.readers.detection import read_table
from epicavity.readers.header import with_names, without_total
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.checks import check_cases, require_one_pathogen
from epicavity.readers.line_lists.flags import case_flags
from epicavity.readers.line_lists.guess import guess_cases
from epicavity.readers.line_lists.load import load_cases
from epicavity.readers.line_lists.schema import (
    DATED,
    SEROLOGY,
    TEST,
    CaseLoading,
    CaseOptions,
    CaseSchema,
    Named,
)
from epicavity.readers.line_lists.words import event_of
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.files import Pathname
from epicavity.runtime.progress import shows_progress

_MOST_SHOWN = 6


@shows_progress("Reading the cases")
def read_cases(
    path: Pathname | pd.DataFrame,
    *,
    id: Column | None = None,
    time: Column | None = None,
    result: Column | None = None,
    onset: Column | None = None,
    recovery: Column | Sequence[Column] | None = None,
    positive: Named = None,
    negative: Named = None,
    isolated: Named = None,
    released: Named = None,
    vaccinated: Named = None,
    serology: Named = None,
    serology_time: Named = None,
    pathogen: str | None = None,
    ct_cutoff: float | None = None,
    count: Column | None = None,
    population: int | None = None,
    where: str | Sequence[str] | None = None,
    missing: Hashable | Ids = None,
    ignore: Named = None,
    read_as: str | Sequence[str] | None = None,
    guess: bool = True,
    day_first: bool | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    year: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a line list as the `id`, `time` and `event` that `infer` takes.

    "example:hospital" and "example:ward" are invented outbreaks on the networks of those names.

    It may have a row for each test (id, date, result), or for each person (id, onset date, test
    date, result, recovery date). A warning names whatever is left out. `attrs["notes"]` says how
    the columns were read, and `attrs["reading"]` has the schema. Vaccination and serology may have
    no date, and their `time` is then missing.

    Parameters
    ----------
    id, time, result
        Columns, by name or by number from 1: the person, or "row" to number the rows; and a test's
        date and result. `result` may also be "positive" or "negative", for every row, or "by-date"
        for all columns that are headed by a date.
    onset, recovery, positive, negative, isolated, released, vaccinated
        Columns of the dates of that event, or "none". "PRO-1" is the day before, and of several for
        recovery, as in "ERU+4,DEAD+1", the earliest counts. `vaccinated` may hold yes and no.
    serology, serology_time
        The column of results that say whether a person had been infected, and that of their dates.
    pathogen
        The one whose tests count, if there are several.
    ct_cutoff
        Ct values below this are positive tests, and the others negative.
    count, population
        The column of a table that counts each day's onsets, and the number of people at risk. The
        cases are the unnamed people that `read_network` adds for the same `population`.
    missing
        Values such as 0 that stand for no date. An empty list says that there are none.
    where, ignore, read_as, guess, day_first, time_format, time_zone, year
        As in `read_network`.
    separator, decimal, sheet, encoding
        As in `read_network`.

    Examples
    --------
    >>> read_cases("example:ward")["event"].unique().tolist()
    ['onset', 'positive', 'negative']
    """
    events = onset, recovery, positive, negative, isolated, released, vaccinated
    given = CaseOptions(
        id=id,
        time=time,
        result=result,
        dated=dict(zip(DATED, events, strict=True)),
        serology=serology,
        serology_time=serology_time,
        count=count,
        population=None if population is None else validate.count("population", population, 1),
        pathogen=None if pathogen is None else str(pathogen),
        ct_cutoff=None if ct_cutoff is None else validate.positive("ct_cutoff", ct_cutoff),
    )
    with _naming_case_flags():
        options = Options(
            where=where,
            missing=missing,
            ignore=ignore,
            read_as=read_as,
            guess=guess,
            day_first=day_first,
            time_format=time_format,
            time_zone=time_zone,
            year=year,
            separator=separator,
            decimal=decimal,
            sheet=sheet,
            encoding=encoding,
        )
        if isinstance(path, str) and path.startswith("example:"):
            examples = {"hospital": hospital_cases, "ward": ward_cases}
            name = validate.choice("The example of cases", path.removeprefix("example:"), examples)
            table = table_of(examples[name]())
            table.notes.append(
                "Synthetic data: a generated outbreak that describes no real people."
            )
            return _events(table, given, options)
        if isinstance(path, pd.DataFrame):
            if any(each is not None for each in (sheet, encoding, separator, decimal)):
                raise InputError("sheet, encoding, separator and decimal apply only to a file.")
            frame = path.reset_index() if any(path.index.names) else path
            return _events(table_of(frame), given, options)
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path must name a file of cases, not {validate.shown(path)}.")
        with naming(path):
            table = _table(path, options, id)
            table.facts = {"file": name_of(path), **table.facts}
            return _events(table, given, options)


def seems_line_list(path: Pathname, options: Options) -> bool:
    """Whether a file has a column that is named as an onset, or that holds results."""
    try:
        columns = profiles_of(_table(path, options, None), options)
    except InputError:
        return False
    timed = (about.subject_of(x) for x in columns if about.has_times(x))
    tested = (about.is_ct(x) or about.has_results(x) for x in columns)
    return any(x in ("onset", "positive") for x in timed) or any(tested)


@contextmanager
def _naming_case_flags() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(for_cases(str(error))) from None


def _table(path: Pathname, options: Options, person: Column | None) -> Table:
    """A first row that holds a result beside a time is a test, and no header."""
    table = read_table(path, options)
    if table.names is not None or not len(table):
        return table
    first = table.row(0)
    timely = any(cell[:1].isdigit() for cell in first[1:])
    named = first_of(first[:1], NODE_IDS) is not None or "id" in words_of(first[0])
    named = named or (str(person) in first and not str(person).isdecimal())
    if timely and not named and any(event_of(cell) for cell in first[1:]):
        table.names = table.commented
        return table
    return without_total(with_names(table))


def _events(table: Table, given: CaseOptions, options: Options) -> pd.DataFrame:
    if not len(table):
        raise InputError("It lists no cases.")
    columns = profiles_of(table, options)
    schema, warnings = guess_cases(columns, given, options)
    require_one_pathogen(schema, columns)
    loading = CaseLoading(table, schema, list(table.notes), warnings)
    events = load_cases(loading)
    warnings += check_cases(loading, columns, events, options)
    flags = case_flags(schema, table, options)
    if not options.guess:
        warnings += second_opinion(flags, lambda: _guessed_flags(columns, given, options))
    for message in warnings:
        warn(for_cases(message))
    unused = [x.label for x in columns if x.place not in schema.places_used()]
    timed = {at for each in schema.having(*DATED, TEST, SEROLOGY) for at in each.places}
    timed |= {x.result.place for x in schema.fields if x.result}
    events.attrs["notes"] = [*map(for_cases, loading.notes), _description(schema, unused)]
    events.attrs["reading"] = table.facts | {
        "rows": len(table),
        "columns_of_events": [
            x.label for x in columns if x.place in timed and not x.headed_by_date
        ],
        "columns_unused": unused,
        "schema": schema.described(),
        "flags": flags,
    }
    return events


def _guessed_flags(columns: list[Profile], given: CaseOptions, options: Options) -> Facts:
    schema = guess_cases(columns, given, replace(options, guess=True))[0]
    return case_flags(schema, columns[0].table, options)


def _description(schema: CaseSchema, unused: list[str]) -> str:
    parts = [f"{x['role']} = {x['column'] or 'the number of the row'}" for x in schema.described()]
    text = f"Took {', '.join(parts[:_MOST_SHOWN])}"
    if len(parts) > _MOST_SHOWN:
        text += f" and {len(parts) - _MOST_SHOWN} more"
    return f"{text}; unused: {shown_cells(unused)}." if unused else f"{text}."
