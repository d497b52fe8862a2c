"""Pajek files, to rows. NetworkX refuses those without a line for each vertex."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epicavity.network.ids import as_index
from epicavity.network.rows import Rows
from epicavity.network.tables.numbering import counted_ids
from epicavity.network.tables.table import is_number
from epicavity.readers.content import require_nodes
from epicavity.runtime.errors import InputError
from epicavity.runtime.validate import shown

_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_ASIDE = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(text: bytes) -> Rows:
    size, section, matrix_row, linked = -1, "", 0, False
    labels: dict[int, str] = {}
    entries: list[tuple[int, int, float, bool, int]] = []

    def vertex(word: str) -> int:
        if not (word.isascii() and word.isdecimal() and 1 <= int(word[:19]) <= size):
            raise InputError(f"Line {line:,} has {shown(word)}, not a vertex from 1 to {size:,}.")
        return int(word) - 1

    for line, words in _lines(text):
        keyword = words[0].lower()
        if keyword in _ASIDE or (section in _ASIDE and keyword != "*network"):
            section = section if section in _ASIDE else keyword
        elif keyword == "*network" and size < 0:
            continue
        elif (
            keyword == "*vertices" and size < 0 and re.fullmatch("[0-9]{1,18}", "".join(words[1:2]))
        ):
            size, section = int(words[1]), keyword
            require_nodes(size)
        elif keyword in _LINKS and size >= 0:
            section, matrix_row, linked = keyword, 0, True
        elif keyword.startswith("*") or size < 0:
            raise InputError(
                f"Line {line:,} begins with {shown(words[0])}. A Pajek file of one network has "
                "*Vertices and their number, then *Edges or *Arcs."
            )
        elif section == "*vertices":
            labels[vertex(words[0])] = words[min(1, len(words) - 1)]
        elif section == "*matrix":
            matrix_row += 1
            if len(words) != size:
                raise InputError(f"Line {line:,} has {len(words):,} entries, not {size:,}.")
            weighed = ((head, _weight(word)) for head, word in enumerate(words))
            entries += [(vertex(str(matrix_row)), j, w, False, line) for j, w in weighed if w != 0]
        elif section.endswith("list"):
            tail, mutual = vertex(words[0]), section == "*edgeslist"
            entries += [(tail, vertex(word), 1.0, mutual, line) for word in words[1:]]
        elif len(words) < 2:
            raise InputError(f"Line {line:,} has one vertex, not two. It is ragged or cut short.")
        else:
            weight = (
                _weight(words[2]) if len(words) > 2 and len(words[2]) != words[2].isalpha() else 1.0
            )
            entries.append((vertex(words[0]), vertex(words[1]), weight, section == "*edges", line))
    if not linked or (section == "*matrix" and matrix_row < size):
        raise InputError("It ends before its *Edges, *Arcs or *Matrix do, so it is cut short.")

    sources, targets, weights, mutual, lines = np.array(entries).reshape(-1, 5).T
    rows = Rows(counted_ids(size), sources.astype(np.int32), targets.astype(np.int32))
    rows.columns["weight"], rows.mutual, rows.mirrors = weights, mutual > 0, True
    rows.cell = lambda _, row: f"line {lines[row]:,.0f} has {weights[row]:g}"
    rows.facts["declared_directed"] = not mutual.all()
    if labels:
        take_labels(rows, [labels.get(node, str(node + 1)) for node in range(size)])
    return rows


def take_labels(rows: Rows, labels: list[str]) -> None:
    """Name the nodes by their labels if those differ. Otherwise they are an attribute."""
    names = as_index(labels)
    if names.is_unique and "" not in names:
        rows.ids = names
        return
    table = pd.DataFrame(index=range(len(labels))) if rows.attributes is None else rows.attributes
    rows.attributes = table.assign(label=labels)
    rows.notes.append("Some labels repeat or are missing, so the ids are the nodes' numbers.")


def _lines(text: bytes) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(text.decode().split("\n"), 1):
        if content.strip() and not content.lstrip().startswith(("%", "#")):
            yield line, [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', content)]


def _weight(word: str) -> float:
    try:
        return float(word.replace(",", ".")) if is_number(word) else np.nan
    except ValueError:
        return np.nan
