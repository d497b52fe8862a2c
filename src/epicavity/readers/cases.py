"""A line list to a table of events: guess its schema, load by that, and check the result."""

import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from epicavity.network.hospital_example import hospital_cases
from epicavity.network.ids import Ids
from epicavity.network.rows import Facts
from epicavity.network.spellings import NODE_IDS, first_of, words_of
from epicavity.network.tables.advice import for_cases
from epicavity.network.tables.checks import unused_columns
from epicavity.network.tables.frames import table_of
from epicavity.network.tables.guess.profiles import profiles_of
from epicavity.network.tables.options import Column, Options
from epicavity.network.tables.schema import ROW, Field, Form
from epicavity.network.tables.table import Table, shown_cells
from epicavity.network.timed_example import ward_cases
from epicavity.readers.content import naming
from epicavity.readers.detection import read_table
from epicavity.readers.header import with_names, without_total
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.checks import check_cases
from epicavity.readers.line_lists.guess import guess_cases
from epicavity.readers.line_lists.load import Loading, load_cases
from epicavity.readers.line_lists.schema import (
    BY_DATE,
    DATED,
    SEROLOGY,
    TEST,
    CaseOptions,
    CaseSchema,
    Named,
)
from epicavity.readers.line_lists.words import event_of
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.files import Pathname

_MOST_SHOWN = 6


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
    where, ignore, day_first, time_format, time_zone, year, separator, decimal, sheet, encoding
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
            return _events(_table(path, options), given, options)


def seems_line_list(path: Pathname, options: Options) -> bool:
    """Whether a file has a column that is named as an onset, or that holds results."""
    try:
        columns = profiles_of(_table(path, options))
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


def _table(path: Pathname, options: Options) -> Table:
    """A first row that holds a result beside a time is a test, and no header."""
    table = read_table(path, options)
    if table.names is not None or not len(table):
        return table
    first = table.row(0)
    timely = any(cell[:1].isdigit() for cell in first[1:])
    named = first_of(first[:1], NODE_IDS) is not None or "id" in words_of(first[0])
    if timely and not named and any(event_of(cell) for cell in first[1:]):
        table.names = table.commented
        return table
    return without_total(with_names(table))


def _events(table: Table, given: CaseOptions, options: Options) -> pd.DataFrame:
    if not len(table):
        raise InputError("It lists no cases.")
    schema, columns, warnings = guess_cases(table, given, options)
    loading = Loading(table, schema, list(table.notes), warnings)
    events = load_cases(loading)
    warnings += check_cases(loading, unused_columns(columns, schema, options), events)
    for message in warnings:
        warn(for_cases(message))
    unused = [x.label for x in columns if x.place not in schema.places_used()]
    events.attrs["notes"] = [*map(for_cases, loading.notes), _description(schema, unused)]
    events.attrs["reading"] = table.facts | {
        "rows": len(table),
        "columns_unused": unused,
        "schema": schema.described(),
        "flags": _flags(schema),
    }
    return events


def _description(schema: CaseSchema, unused: list[str]) -> str:
    parts = [f"{x['role']} = {x['column'] or 'the number of the row'}" for x in schema.described()]
    text = f"Took {', '.join(parts[:_MOST_SHOWN])}"
    if len(parts) > _MOST_SHOWN:
        text += f" and {len(parts) - _MOST_SHOWN} more"
    return f"{text}; unused: {shown_cells(unused)}." if unused else f"{text}."


def _flags(schema: CaseSchema) -> Facts:
    """The options that give this reading, and leave no column's role to a guess."""

    def joined(keys: list[object]) -> str:
        return ",".join(map(str, keys)) or "none"

    def is_headed(each: Field) -> bool:
        return bool(each.columns) and each.columns[0].form is Form.HEADING

    def results(role: str) -> str:
        keys = (BY_DATE if is_headed(x) else x.result.key for x in schema.having(role) if x.result)
        return joined(list(dict.fromkeys(keys)))

    def times(role: str) -> str:
        keys = [x.key for x in schema.having(role) if x.columns and not is_headed(x)]
        return joined(list(keys[:1] if len(set(keys)) == 1 else keys))

    flags: Facts = {name: value for name, value in schema.settings.items() if value is not None}
    if (count := schema.one("count")) and count.result:
        return {"count": str(count.result.key), "onset": count.key} | flags
    named: Facts = {"id": schema.having("id")[0].key or ROW}
    for role in DATED:
        named[role] = joined([x.key or (x.result and x.result.key) for x in schema.having(role)])
    named |= {"result": results(TEST), "time": times(TEST)}
    named |= {"serology": results(SEROLOGY), "serology_time": times(SEROLOGY)}
    # Dates such as 1900-01-01 are never real, so only what 0 or -1 means is a matter of this file.
    if any(
        {"0", "-1"} & x.blanks and x.columns[0].form is Form.NUMBERS
        for x in schema.fields
        if x.columns
    ):
        named["missing"] = sorted({cell for each in schema.fields for cell in each.blanks})
    return named | flags
