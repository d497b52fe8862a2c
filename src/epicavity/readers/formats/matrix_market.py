"""Matrix Market files, to rows. SciPy refuses those whose banner is broken or missing."""

import io
import re

import numpy as np

from epicavity.network.rows import Rows
from epicavity.network.tables.numbering import counted_ids
from epicavity.readers.content import require_nodes
from epicavity.readers.formats.delimited import read_numbers
from epicavity.runtime.errors import InputError

_SIZES = re.compile(
    rb"(?:[ \t]*(?:%.*)?\n)*+[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*\n"
)


def has_banner(text: bytes) -> bool:
    return bool(re.match(rb"(?i)\s*%+\s*MatrixMarket", text))


def has_sizes(text: bytes, named: bool) -> bool:
    """Whether a file without a banner opens with `n n entries`. It may be `named` .mtx."""
    found = _SIZES.match(text)
    if not found or found[3] is None or found[1] != found[2]:
        return False
    if named:
        return True
    rows = [line.split() for line in io.BytesIO(text[found.end() :]) if line.strip()]
    ends = (end for row in rows for end in row[:2])
    inside = all(end.isdigit() and 1 <= int(end[:19]) <= int(found[1]) for end in ends)
    return len(rows) == int(found[3]) > 0 and inside and (len(rows[0]) == 2 or len(rows) > 20)


def read_matrix_market(text: bytes) -> Rows:
    banner = text.lstrip().split(b"\n", 1)[0].lower().split() if has_banner(text) else []
    if banner and b"array" not in banner and not (_SIZES.match(text) or [0] * 4)[3]:
        # Some repositories turn the line of sizes into a comment.
        text = re.sub(rb"(?m)^%[ \t]*(?=(\d+)[ \t]+\1[ \t]+\d+[ \t]*$)", b"", text, count=1)
    sizes = _SIZES.match(text)
    if not sizes or (sizes[3] is None) != (b"array" in banner):
        raise InputError("It lacks the line of Matrix Market's sizes: rows, columns and entries.")
    size, width = int(sizes[1]), int(sizes[2])
    if size != width or b"complex" in banner:
        raise InputError(f"An adjacency matrix is square and real; this is {size:,} × {width:,}.")
    require_nodes(size)
    symmetric = b"symmetric" in banner or not banner
    due = int(sizes[3]) if sizes[3] else size * (size + 1) // 2 if symmetric else size * size
    body = b"\n" * text.count(b"\n", 0, sizes.end()) + text[sizes.end() :]
    table, values = read_numbers(body, 2 if sizes[3] else 1)
    if len(values[0]) != due:
        raise InputError(
            f"Its header declares {due:,} entries, but it has {len(values[0]):,}. "
            "It is cut short, or has been edited."
        )

    if sizes[3] is None:
        grid = np.triu_indices(size) if symmetric else np.divmod(np.arange(due), size)
        values = [grid[1].astype(float) + 1, grid[0].astype(float) + 1, values[0]]
    for place, ends in enumerate(values[:2]):
        if (faulty := ~((ends >= 1) & (ends <= size) & (ends == np.floor(ends)))).any():
            where = table.describe(place, int(faulty.argmax()))
            raise InputError(f"Its nodes are numbered from 1 to {size:,}, but {where}.")
    kept = np.flatnonzero(values[2] != 0) if len(values) > 2 else np.arange(due)
    sources, targets = (ends[kept].astype(np.int32) - 1 for ends in values[:2])
    rows = Rows(counted_ids(size), sources, targets, mutual=b"symmetric" in banner, mirrors=True)
    if len(values) > 2:
        rows.columns["weight"] = values[2][kept]
        rows.cell = lambda _, row: table.describe(2 if sizes[3] else 0, int(kept[row]))
    rows.facts["declared_directed"] = not symmetric
    if not banner:
        rows.notes.append("It has no banner; its first row was read as Matrix Market's sizes.")
    return rows
