"""Files about people: node tables, lists of ids, and histograms of degrees."""

import os
from typing import Any

import numpy as np
import pandas as pd

from epicavity.network import spellings
from epicavity.network.ids import find, listing
from epicavity.network.rows import Rows
from epicavity.network.tables.guess.not_people import is_group, is_measure
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.numbering import ids_in, lookalikes
from epicavity.network.tables.table import MISSING, NO, Table, is_number, shown_cells
from epicavity.readers.content import naming
from epicavity.readers.detection import read_table
from epicavity.readers.header import with_names, without_total
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.files import Pathname
from epicavity.runtime.text import printable


def read_nodes(path: Pathname, rows: Rows, id_column: str | int | None) -> pd.DataFrame:
    """A node table, indexed by id. The ids of the network's `rows` show which column has them."""
    with naming(path):
        table, place = _people(read_table(path), rows.ids, id_column)
        ids = _ids(table, place, rows.ids)
        if (ids == "").any():
            raise InputError(f"There is no id on {table.place(int((ids == '').argmax()))}.")
        names = zip(table.labels, table.names or table.labels, strict=True)
        columns = {
            label: _values(table, other)
            for other, (label, name) in enumerate(names)
            if other != place and spellings.simplified(name) not in {"", "unnamed0"}
        }
        frame = pd.DataFrame(columns, index=range(len(ids)))
        fresh = ~frame.assign(**{" id": ids}).duplicated().to_numpy()
        if (clash := ids.duplicated() & fresh).any():
            row = int(clash.argmax())
            raise InputError(f"{ids[row]!r} comes again, with other values, on {table.place(row)}.")
        rows.notes += [f"In the node table: {note}" for note in table.notes]
        rows.facts |= {"node_table": os.fspath(path), "node_id": Profile(table, place).key}
        if len(added := ids[fresh & (find(rows.ids, ids) < 0)]):
            absent = rows.ids[find(ids[fresh], rows.ids) < 0]
            for remark in lookalikes(added.append(absent).astype(str)):
                warn(f"Between the node table and the contacts: {remark}")
        return frame.set_axis(ids)[fresh]


def read_ids(path: Pathname, known: pd.Index) -> list[str]:
    """The ids in a file: one on each line, all on one line, or a column of a table."""
    with naming(path):
        table = read_table(path)
        if len(table) == 1 and table.names is None:
            return (
                [cell for cell in table.row(0) if cell]
                if not _names_ids(table.row(0), known)
                else []
            )
        table, place = _people(table, known, None)
        _warn_of_noes(table, place, path)
        return [each for each in _ids(table, place, known) if each]


def _warn_of_noes(table: Table, place: int, path: Pathname) -> None:
    for other, label in enumerate(table.labels):
        if other != place and Profile(table, other).kind is Kind.FLAG:
            noes = np.count_nonzero(_ids(table, other).str.lower().isin(NO))
            warn(
                f"Everyone in {printable(path)} is taken, though its column {label!r} says no for "
                f"{noes:,}. To follow that column, give the file as --nodes and name the column."
            )


def read_histogram(path: Pathname) -> pd.Series:
    """The count of each degree, from two columns."""
    with naming(path):
        table = read_table(path)
        if table.names is None and not any(map(is_number, table.row(0))):
            table = with_names(table)
        if len(table.columns) != 2 or not len(table):
            raise InputError("A histogram has rows of two numbers: a degree and its count.")
        degrees, counts = table.numbers(0), table.numbers(1)
        sound = [(degrees >= 0) & (degrees < 2**32) & (degrees == np.floor(degrees)), counts >= 0]
        for place, wanted in enumerate(["A degree is a whole number", "A count is at least 0"]):
            if not sound[place].all():
                raise InputError(
                    f"{wanted}, but {table.describe(place, int(sound[place].argmin()))}."
                )
        if pd.Index(degrees).has_duplicates:
            raise InputError("A degree comes more than once, so this is no histogram.")
        return pd.Series(counts, index=pd.Index(degrees.astype(np.int64), name="degree"))


def _ids(table: Table, place: int, known: pd.Index | None = None) -> pd.Index:
    """pandas writes 45 as 45.0, which is the `known` 45 unless they are written so too."""
    ids = ids_in(table.columns[place])
    if known is None or not ids.str.fullmatch(r"\d+\.0|\D*").all() or ids.isin(known).any():
        return ids
    return ids.str.removesuffix(".0")


def _names_ids(cells: list[str], known: pd.Index) -> bool:
    place = spellings.first_of(cells, spellings.NODE_IDS)
    return place is not None and find(known, [cells[place]])[0] < 0


def _people(table: Table, known: pd.Index, id_column: str | int | None) -> tuple[Table, int]:
    """The table below its header, and its column of ids."""
    places = range(len(table.columns))
    spelt = known.astype(str)
    matches = [int(_ids(table, place, known).unique().isin(spelt).sum()) for place in places]
    best = int(np.argmax(matches))
    if table.names is None and _has_header(table, best, known, id_column):
        table = with_names(table)
    elif table.names is None and table.commented and _names_ids(table.commented, known):
        table.names = table.commented
    table = without_total(table)
    best = _id_column(table, matches) if id_column is None else table.find("--node-id", id_column)
    if len(table) and len(known) and not matches[best]:
        raise InputError(
            f"None of its ids ({shown_cells(table.sample(best)[:3])}) is in the network, whose "
            f"ids are {listing(known, 3)}."
        )
    return table, best


def _id_column(table: Table, matches: list[int]) -> int:
    """Ages, households and row numbers match ids by chance, so a name counts for more."""
    columns = [Profile(table, place) for place in range(len(matches))]
    able = [x for x in columns if not is_measure(x)]
    if not able:
        raise InputError(
            f"None of its columns, {shown_cells(table.labels)}, is named as ids are. Add one that "
            "says who each row is, or name it with --node-id."
        )
    named = [x for x in able if x.simple in spellings.NODE_IDS]
    named += [x for x in able if x.simple.endswith("id") and x.unique and not is_group(x)]
    if named:
        able = [x for x in able if x in named or x.unique or not x.numeric]
    best = max(able, key=lambda x: (matches[x.place], x in named))
    first = [x for x in able if x.place == 0 and (table.names is None or x.name)]
    fitting = [x for x in named + first if 2 * matches[x.place] > matches[best.place]]
    exact = [x for x in named if x.label.lower() == "id" and matches[x.place]]
    return [*exact, *fitting, best][0].place


def _has_header(table: Table, place: int, known: pd.Index, id_column: str | int | None) -> bool:
    first = table.row(0)
    if _names_ids(first, known) or (str(id_column) in first and not str(id_column).isdecimal()):
        return True
    if find(known, _ids(table, place, known)[:1])[0] >= 0 or any(map(is_number, first)):
        return False
    if len(first) == 1:
        return False  # an unknown id is then refused by name, or is a person without contacts
    others = [other for other in range(len(first)) if other != place]
    return not any(first[other] in table.sample(other, 1) for other in others)


def _values(table: Table, place: int) -> Any:
    """Numbers if all are, unless they are codes like 007. Otherwise text."""
    cells = pd.Series(_ids(table, place))
    numbers, missing = table.numbers(place), cells.isin(MISSING).to_numpy()
    if (~np.isnan(numbers) | missing).all() and not cells.str.match(r"0\d").any():
        whole = (np.abs(numbers) < 2**53) & (numbers == np.floor(numbers))
        return numbers.astype(np.int64) if whole.all() else numbers
    return cells.where(cells != "")
