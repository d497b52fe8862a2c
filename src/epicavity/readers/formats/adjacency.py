"""An adjacency matrix as R, pandas and spreadsheets write it, to rows."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network import spellings
from epicavity.network.ids import as_index, listing
from epicavity.network.rows import Rows
from epicavity.network.tables.numbering import counted_ids
from epicavity.network.tables.options import Options
from epicavity.network.tables.table import MISSING, Table, is_number, shown_cells
from epicavity.runtime.errors import InputError
from epicavity.runtime.text import plural


def read_adjacency(table: Table, options: Options) -> Rows | None:
    """The matrix's entries that are not 0, or None if the table is no matrix."""
    forced = options.format == "adjacency"
    listed = any(
        each is not None for each in (options.source, options.target, options.time, options.place)
    )
    if not forced and (listed or options.format in ("edgelist", "konect")):
        return None
    width, height = len(table.columns), len(table) + (table.names is not None)
    top = table.names or table.row(0)
    body = table if table.names else table.below(1)
    found, header = None, True
    if forced or not (
        spellings.named_ends(top) or (spellings.paired_ends(top) and top[0] and width < 3)
    ):
        if height == width > 2 - forced and options.header is not False:
            found = _labelled(body, top, forced)
        if found is None and height == width + 1 and options.header is not False:
            found = _bare(body, top, forced)
        if found is None and height == width and table.names is None and not options.header:
            found, header = _bare(table, None, forced), False
    if found is None:
        if forced:
            raise InputError(
                f"It is not an adjacency matrix: it has {height:,} rows and {width:,} columns, "
                "and its rows and columns must be the same people."
            )
        return None
    options.allow_only("an adjacency matrix", "sheet", "encoding", "header", "separator", "decimal")
    found.notes, found.mirrors = table.notes + found.notes, True
    found.facts |= table.facts | {
        "format": "adjacency",
        "header": header,
        "flags": {"format": "adjacency"},
    }
    found.sort()
    return found


def _labelled(body: Table, top: list[str], forced: bool) -> Rows | None:
    """Names along the top and down the side."""
    side, names = [cell.strip() for cell in body.columns[0].to_pylist()], top[1:]
    # R writes "7" as X7 and "a b" as a.b along the top.
    if names == [re.sub(r"[^\w.]", ".", re.sub(r"^(?=[\d_])", "X", name)) for name in side]:
        names = side
    if names == [f"V{name}" for name in side]:
        names = side
    if is_number(top[0]) and not forced:
        return None
    if odd := sorted(set(names) ^ set(side)):
        if forced or (len(side) > 5 and not top[0]):
            raise InputError(
                "It looks like a matrix, but its rows and its columns differ in the names "
                f"{shown_cells(odd)}. If it lists contacts, give --source and --target."
            )
        return None
    if not forced and top[0] and not all(map(is_number, body.sample(1))):
        return None
    return _entries(body, 1, side, names)


def _bare(body: Table, names: list[str] | None, forced: bool) -> Rows | None:
    """Names along the top only, or none. A short edge list can have the same shape."""
    if not forced:
        size = len(body)
        if size < 3 or not all(body.holds(is_number, place) for place in range(size)):
            return None
        values = np.array([body.numbers(place) for place in range(size)])
        binary, hollow = np.isin(values, (0, 1)).all(), not values.diagonal().any()
        symmetric = np.array_equal(values, values.T)
        if names is not None and len(set(names)) < size:
            return None
        if not (binary or (hollow and symmetric) or (size > 5 and (hollow or symmetric))):
            return None
    names = names or counted_ids(len(body)).tolist()
    return _entries(body, 0, names, names)


def _entries(body: Table, first: int, side: list[str], top: list[str]) -> Rows:
    ids = as_index(side)
    if ids.has_duplicates:
        raise InputError(f"The matrix has more than one row for {listing(ids[ids.duplicated()])}.")
    sources, targets, weights, gaps = [], [], [], 0
    for place, node in enumerate(ids.get_indexer(top), first):
        values = body.numbers(place).copy()
        if not (values >= 0).all():
            cells = pc.utf8_trim_whitespace(body.columns[place])
            truth = pc.index_in(pc.utf8_lower(cells), pa.array(["false", "true"])).to_numpy()
            missing = pc.is_in(cells, pa.array(MISSING)).to_numpy()
            values = np.where(missing, 0, np.where(np.isnan(truth * 1.0), values, truth))
            gaps += int((missing & pc.not_equal(cells, "").to_numpy()).sum())
            if (faulty := ~(values >= 0)).any():
                raise InputError(
                    "An entry of a matrix must be a number of at least 0, but in column "
                    f"{place + 1:,}, {body.describe(place, int(faulty.argmax()))}."
                )
        sources.append(np.flatnonzero(values))
        targets.append(np.full(len(sources[-1]), node))
        weights.append(values[sources[-1]])
    rows = Rows(ids, np.concatenate(sources), np.concatenate(targets))
    rows.columns["weight"] = np.concatenate(weights)
    met = np.zeros((len(ids), len(ids)), bool)
    met[rows.sources, rows.targets] = True
    rows.facts["declared_directed"] = bool((met != met.T).any())
    if gaps:
        rows.notes.append(f"Took {plural(gaps, 'missing entry', 'missing entries')} for 0.")
    return rows
