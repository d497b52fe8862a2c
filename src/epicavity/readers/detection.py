"""Tell a file's format from what it holds, and hand it to that format's reader."""

import re
from collections.abc import Callable

from epicavity.network.rows import Facts, Rows
from epicavity.network.spellings import named_ends, paired_ends
from epicavity.readers import content
from epicavity.readers.decoding import decode
from epicavity.readers.formats import binary_tables, matrix_market
from epicavity.readers.formats.adjacency import read_adjacency
from epicavity.readers.formats.delimited import read_delimited
from epicavity.readers.formats.edge_list import read_edge_list
from epicavity.readers.formats.graph_files import read_graph_file
from epicavity.readers.formats.pajek import read_pajek
from epicavity.readers.header import without_titles
from epicavity.readers.options import Options
from epicavity.readers.table import Table
from epicavity.runtime.errors import InputError
from epicavity.runtime.files import Pathname

_BINARY = ("excel", "parquet", "arrow")
_REMARKS = rb"(?:[ \t]*(?:[#%].*)?\n)*+\s*"
_OPENINGS = {
    "graphml": rb"(?s)\s*(?=<).{0,20000}?<graphml\b",
    "gexf": rb"(?s)\s*(?=<).{0,20000}?<gexf\b",
    "pajek": rb"(?i)" + _REMARKS + rb"\*(vertices|network)\b",
    "gml": _REMARKS + rb'(?:\w+\s+(?:"[^"]*"|[\d.]+)\s+){0,5}graph\s*\[',
    "networkx": _REMARKS + rb"[^\s,;]+[ \t]+[^\s,;]+[ \t]+\{.*\}[ \t]*\n",
}


def read_rows(path: Pathname, options: Options) -> Rows:
    data, packings = content.load(path)
    notes: list[str] = []
    facts: Facts = {"packing": ", ".join(packings) or None}
    kind = options.format if options.format in _BINARY else _binary_format(data)
    if kind is None:
        data, facts["encoding"] = decode(data, options.encoding, notes)
        kind = options.format or _text_format(data, str(path), options)

    if kind in ("mtx", *_OPENINGS):
        options.allow_only(f"the format {kind}", "encoding")
        if kind == "mtx":
            rows = matrix_market.read_matrix_market(data)
        else:
            rows = read_pajek(data) if kind == "pajek" else read_graph_file(data, kind)
            rows.sort()
        rows.facts["format"] = kind
    else:
        table = without_titles(_table(data, kind, options, is_contact_list, 2))
        rows = read_adjacency(table, options) or read_edge_list(table, options)
    if not len(rows.ids):
        raise InputError("It names no people: each of its rows has a missing end.")
    rows.notes = notes + rows.notes
    rows.facts = {"file": content.name_of(path), "format": None, **facts, **rows.facts}
    return rows


def read_table(path: Pathname, encoding: str | None = None) -> Table:
    """A table that is not a network. It may have one column."""
    data, _ = content.load(path)
    notes: list[str] = []
    if (kind := _binary_format(data)) is None:
        data, _ = decode(data, encoding, notes)
    table = _table(data, kind, Options(), lambda sheet: not is_contact_list(sheet), 1)
    table.notes += notes
    return without_titles(table)


def is_contact_list(table: Table) -> bool:
    top = (table.row(row) for row in range(min(len(table), 12)))
    return any(named_ends(cells) or paired_ends(cells) for cells in top)


def _table(
    data: bytes, kind: str | None, options: Options, suits: Callable[[Table], bool], fewest: int
) -> Table:
    if kind == "excel":
        options.refuse("a workbook", "encoding", "separator")
        table = binary_tables.read_workbook(data, options.sheet, suits)
    elif kind in _BINARY:
        options.refuse(kind.title(), "encoding", "separator", "sheet")
        table = binary_tables.read_columnar(data, kind)
    else:
        options.refuse("a text file", "sheet")
        table = read_delimited(data, options.separator, fewest=fewest)
    table.decimal = options.decimal or table.decimal
    table.facts["container"] = kind if kind in _BINARY else "text"
    return table


def _binary_format(data: bytes) -> str | None:
    if content.is_workbook(data):
        return "excel"
    if data.startswith(b"PAR1") and b"\0" in data:
        return "parquet"
    return "arrow" if data.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")) else None


def _text_format(text: bytes, name: str, options: Options) -> str:
    if matrix_market.has_banner(text):
        return "mtx"
    for kind, opening in _OPENINGS.items():
        if re.match(opening, text):
            return kind
    if re.match(rb'(?i)\s*(<\?xml|<!doctype|<html|[\[{]\s*["\[{])', text):
        raise InputError(
            "It is XML, a web page or JSON, and not one of the formats that can be read. "
            "If it is a list of contacts after all, give --format edgelist."
        )
    listed = options.source is not None or options.time is not None
    return "mtx" if not listed and matrix_market.has_sizes(text, ".mtx" in name) else "edgelist"
