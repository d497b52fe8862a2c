"""The rows that count: those that pass `where`, and do not say that a pair never met."""

import operator
import re

import numpy as np
import pandas as pd

from epicavity.network.ids import listing
from epicavity.network.spellings import NOT_MET
from epicavity.network.tables.load.times import read_durations, read_moments
from epicavity.network.tables.schema import Condition, Field, Form, Schema, Trait
from epicavity.network.tables.table import MISSING, NO, Table
from epicavity.runtime.arrays import Flags
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY
from epicavity.runtime.text import plural

_TESTS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}


def chosen_rows(table: Table, schema: Schema, notes: list[str]) -> Table:
    keep = passing_rows(table, schema, notes)
    return table if keep.all() else table.without(~keep)


def passing_rows(table: Table, schema: Schema, notes: list[str]) -> Flags:
    keep = np.ones(len(table), bool)
    for condition in schema.conditions:
        keep &= _passing(table, condition, schema)
    if schema.conditions:
        notes.append(f"Kept the {keep.sum():,} of {plural(len(keep), 'row')} that pass --where.")
    for field in schema.having("met"):
        if field.trait is Trait.MET:
            unmet = says_no(table, field.places[0])
        else:
            unmet = table.texts(field.places[0]).str.lower().isin(NOT_MET).to_numpy()
        if count := (unmet & keep).sum():
            what = "the person was not there" if schema.having("place") else "the pair did not meet"
            notes.append(
                f"Dropped {plural(count, 'row')} in which {field.label!r} says that {what}."
            )
            keep &= ~unmet
    if not keep.any():
        raise InputError("No row is left. " + notes[-1])
    return keep


def says_no(table: Table, place: int) -> Flags:
    numbers = table.numbers(place)
    if np.isnan(numbers).any():
        return (numbers == 0) | table.texts(place).str.lower().isin(NO).to_numpy()
    return numbers == 0


def _passing(table: Table, condition: Condition, schema: Schema) -> Flags:
    """A row that has no value in the column does not pass."""
    column, test, written, bound, texts, yes_or_no = condition
    cells = table.texts(column.place)
    empty = cells.isin(MISSING).to_numpy()
    if bound is None:
        equal = (cells.str.lower() if yes_or_no else cells).isin(texts).to_numpy()
        return ~equal & ~empty if test == "!=" else equal
    if column.form in (Form.NUMBERS, Form.LENGTHS):
        values = read_durations(table, column)
    else:
        values = read_moments(table, (column,), schema.dating).seconds
        if ":" not in written:  # a date alone stands for its whole day
            values = values // DAY * DAY
    if (faulty := np.isnan(values) & ~empty).any():
        where = table.describe(column.place, int(faulty.argmax()))
        raise InputError(f"--where compares {column.label!r} with {written}, but {where}.")
    return _TESTS[test](values, bound) & ~empty


def listed_in(cells: pd.Series, field: Field, notes: list[str]) -> pd.Series:
    """Each value of the cells, indexed by the number of its row."""
    pattern = "|".join(map(re.escape, field.separators))
    values = cells.astype(object).str.split(pattern, regex=True).explode().str.strip()
    values = values[(values != "") | ~values.index.duplicated()]
    if len(lists := cells[values.index[values.index.duplicated()]].unique()):
        notes.append(
            f"Took {listing(pd.Index(lists), 2)} in {field.label!r} for several, each of which "
            "counts; if not, give --list-separator none."
        )
    return values.astype(cells.dtype)
