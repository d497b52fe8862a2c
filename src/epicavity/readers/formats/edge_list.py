"""A file with a row for each contact: its header, and what SNAP's and KONECT's comments say."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from epicavity.network import spellings
from epicavity.network.overlaps import pair_keys
from epicavity.network.rows import Rows
from epicavity.network.tables.contacts import contacts_of
from epicavity.network.tables.options import Options, listed
from epicavity.network.tables.schema import ROW
from epicavity.network.tables.table import Table
from epicavity.readers.header import with_header, without_total
from epicavity.runtime.errors import InputError
from epicavity.runtime.text import plural

_KONECT = re.compile(r"%\s*(sym|asym|bip|directed|undirected)\b")


def read_edge_list(table: Table, options: Options) -> Rows:
    columns = options.source, options.target, options.place, options.layer
    named = [name for each in columns for name in listed(each)]
    parts = [part for name in named if isinstance(name, str) for part in re.split("[+,]", name)]
    words = [spellings.simplified(part) for part in parts if not part.isdecimal() and part != ROW]
    marked = table.comments and _KONECT.match(table.comments[0]) and table.names is None
    konect = bool(options.format == "konect" or marked) and not spellings.named_ends(
        table.commented or []
    )
    table = with_header(
        table, False if konect and options.header is None else options.header, words
    )
    if not len(table):
        raise InputError("It has a header, but no rows.")
    _check_length(table)
    if table.names is not None:
        table = without_total(table)
    positional = konect and table.names is None and not named and len(table.columns) > 1
    rows = _read_konect(table, options) if positional else contacts_of(table, options)
    if positional:  # to name its columns would be to read it as a plain list
        flags = rows.facts["flags"] | {"format": "konect"}
        rows.facts["flags"] = {x: flags[x] for x in flags if x not in ("source", "target")}
    rows.facts |= table.facts | {
        "format": "konect" if konect else "edgelist",
        "header": table.names is not None,
        "declared_directed": any(
            re.match(r"[#%]\s*(asym|[Dd]irected)\b", x) for x in table.comments
        ),
    }
    return rows


def _read_konect(table: Table, options: Options) -> Rows:
    """`i j weight time`."""
    kind, width = table.comments[0] if table.comments else "", len(table.columns)
    if re.match(r"%\s*bip\b", kind):
        table.notes.append(
            "Its two sides are numbered apart, so ids begin with 'left ' or 'right '."
        )
        sides = zip(("left", "right"), table.columns, strict=False)
        ends = [pc.binary_join_element_wise(side, end, " ") for side, end in sides]
        table = replace(table, columns=[*ends, *table.columns[2:]])
    options.source, options.target = 1, 2
    if width > 3 and options.time is None:
        options.time = 4
    changes = table.numbers(2) if width > 2 and "signed" not in kind else np.ones(1)
    if not (np.isin(changes, (1, -1)).all() and (changes < 0).any()):
        return contacts_of(table, options)
    if options.where is not None:
        raise InputError("--where does not apply to a file of links that are added and removed.")
    return _with_removals(contacts_of(table, options), changes < 0)


def _with_removals(rows: Rows, removal: np.ndarray) -> Rows:
    """In KONECT's dynamic networks a weight of -1 ends the link that a +1 began."""
    rows.notes = [note for note in rows.notes if "--row-duration" not in note]
    if rows.starts is not None:
        order = np.argsort(rows.starts, kind="stable")[::-1]
        removed_at = pd.Series(np.where(removal, rows.starts, np.inf)[order])
        pairs = pair_keys(rows.sources, rows.targets)[order]
        ends = np.empty(len(order))
        ends[order] = np.minimum(removed_at.groupby(pairs).cummin(), np.nanmax(rows.starts))
        rows.columns["duration"], rows.facts["row_duration"] = ends - rows.starts, None
        rows.starts, rows.ends = rows.starts[~removal], ends[~removal]
    rows.sources, rows.targets = rows.sources[~removal], rows.targets[~removal]
    rows.columns, rows.cell = {name: x[~removal] for name, x in rows.columns.items()}, None
    rows.written_time = None
    rows.notes.append(f"Took {plural(removal.sum(), 'row')} of weight -1 for the end of a contact.")
    return rows


def _check_length(table: Table) -> None:
    """SNAP and KONECT say how many rows there are."""
    for comment in table.comments:
        found = re.search(r"^#.*\bEdges:\s*(\d{1,18})\b|^%\s*(\d{1,18}) \d+ \d+$", comment)
        if found and len(table) < (declared := int(found[1] or found[2])) != 2 * len(table):
            raise InputError(
                f"Its comment {comment!r} declares {declared:,} rows, but it ends after "
                f"{len(table):,}, on {table.place(len(table) - 1)}. It is cut short; if that is "
                "meant, delete the comment."
            )
