"""The cells of a line list's results and answers, to events."""

import re

import numpy as np
import pandas as pd

from epicavity.network.ids import listing
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.schema import BY_DATE, Column, Field, Form, Trait
from epicavity.network.tables.table import MISSING, NO, YES, Table, shown_cells
from epicavity.readers.line_lists.schema import SEROLOGY, TEST, CaseLoading, CaseSchema
from epicavity.readers.line_lists.words import (
    ANTIBODIES,
    VOID,
    answer_of,
    event_of,
    event_of_ct,
)
from epicavity.runtime.errors import InputError
from epicavity.runtime.text import plural


def events_in(loading: CaseLoading, sources: list[Field]) -> np.ndarray:
    """The event of each row, or nothing. Several columns are those of one test."""
    source = sources[0]
    if source.result is None:
        return np.full(len(loading.table), source.role, object)
    if source.role == "vaccinated":
        return _vaccinations(loading, source, source.result)
    events = np.array([_results(loading, x, x.result) for x in sources if x.result])
    if len(sources) == 1:
        return events[0]
    # A Ct value comes before a word, and any gene below the cut-off makes the test positive.
    cells = (loading.table.texts(x.result.place) for x in sources if x.result)
    measured = np.array([x.str.contains(r"^\W*\d\d").to_numpy(bool) for x in cells])
    counted = np.where(measured | ~measured.any(axis=0), events, "")
    joint = np.where((counted == "positive").any(axis=0), "positive", counted.max(axis=0))
    if (
        overruled := (~measured & (events == "positive") & (joint != "positive")).any(axis=0)
    ).any():
        loading.notes.append(
            f"A Ct value makes a positive result negative for {listing(loading.ids[overruled])}."
        )
    return joint


def _vaccinations(loading: CaseLoading, source: Field, column: Column) -> np.ndarray:
    cells = loading.table.texts(column.place)
    answers = {cell: answer_of(cell) for cell in cells.unique() if cell not in MISSING}
    if unclear := [cell for cell, answer in answers.items() if answer is None]:
        who = listing(loading.ids[cells.isin(unclear).to_numpy()])
        loading.warnings.append(
            f"Took {shown_cells(unclear)} in {column.label!r} for no vaccination, of {who}."
        )
    wanted = source.trait is not Trait.NEGATED
    done = cells.isin([cell for cell, answer in answers.items() if answer is wanted])
    return np.where(done, "vaccinated", "").astype(object)


def _results(loading: CaseLoading, source: Field, column: Column) -> np.ndarray:
    table, ids = loading.table, loading.ids
    cells = table.texts(column.place)
    meanings = {cell: _meaning(cell, source, loading.schema) for cell in cells.unique()}
    events = cells.map(meanings).astype(object)
    if (unknown := events.isna().to_numpy()).any():
        if not re.search("(?i)event|status|outcome", column.label):
            raise _no_result(table, column, int(unknown.argmax()))
        others = listing(pd.Index(cells[unknown].unique()), 3)
        loading.warnings.append(
            f"Left out {others} in {column.label!r}, of {listing(ids[unknown])}."
        )
        events = events.fillna("")
    if (void := (events == VOID).to_numpy()).any():
        loading.warnings.append(
            f"Left out {plural(void.sum(), 'test')} with no clear result, of {listing(ids[void])}."
        )
    if meanings.get("-") == "":
        headed = any(x.form is Form.HEADING for x in source.columns)
        loading.dashes[BY_DATE if headed else column.key] += int((cells == "-").sum())
    of_serum = np.full(len(table), source.role == SEROLOGY)
    for texts in (
        cells,
        *(table.texts(x.places[0]) for x in loading.schema.having("kind of test")),
    ):
        of_serum |= texts.isin(list(filter(ANTIBODIES.search, texts.unique()))).to_numpy()
    of_serum &= events.isin(["positive", "negative"]).to_numpy()
    return events.mask(of_serum, "sero" + events).replace(VOID, "").to_numpy(object)


def _meaning(cell: str, source: Field, schema: CaseSchema) -> str | None:
    if cell in (told := dict(source.meanings)):
        return told[cell]
    if cell == "-" and source.trait is not Trait.SIGNS:
        return ""
    if source.trait is Trait.NEGATED and cell.lower() in YES | NO:
        return "negative" if cell.lower() in YES else "positive"
    if schema.ct_cutoff is not None and source.role == TEST:
        return event_of_ct(cell, schema.ct_cutoff)
    return event_of(cell, flags=True, pathogen=schema.pathogen)


def _no_result(table: Table, column: Column, row: int) -> InputError:
    cell = table.row(row)[column.place]
    cycles = re.search(r"\d\d", cell) and event_of_ct(cell, 40)
    return ask(
        f"A result in {column.label!r} must be such as positive, negative or inconclusive, but "
        f"{table.describe(column.place, row)}.",
        [
            Reading({"read_as": f"{column.key}={x}:{cell}"}, f"if that is {x}")
            for x in ("positive", "negative", VOID)
            if not cycles
        ],
        "If that is a Ct value, give --case-ct-cutoff." if cycles else "",
    )
