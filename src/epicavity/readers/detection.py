"""Tell a file's format from what it holds, and hand it to that format's reader."""

import re
from collections.abc import Callable

from epicavity.network.rows import Facts, Rows
from epicavity.network.spellings import named_ends, paired_ends
from epicavity.network.tables.options import FORMATS, Options
from epicavity.network.tables.table import Table
from epicavity.readers import content
from epicavity.readers.decoding import decode
from epicavity.readers.formats import (
    binary_tables,
    graph_files,
    json_rows,
    matrix_market,
    r_files,
    xml_graphs,
)
from epicavity.readers.formats.adjacency import read_adjacency
from epicavity.readers.formats.delimited import read_delimited
from epicavity.readers.formats.edge_list import read_edge_list
from epicavity.readers.formats.pajek import read_pajek
from epicavity.readers.formats.records import find_far_edges, take_times
from epicavity.readers.formats.ucinet import read_dl
from epicavity.readers.header import without_titles
from epicavity.readers.other_formats import refuse_known
from epicavity.runtime.errors import InputError
from epicavity.runtime.files import Pathname

_BINARY = ("excel", "parquet", "arrow", "r")
_REMARKS = rb"(?:[ \t]*(?:[#%].*)?\n)*+\s*"
_OPENINGS = {
    "graphml": rb"(?s)\s*(?=<).{0,20000}?<graphml\b",
    "gexf": rb"(?s)\s*(?=<).{0,20000}?<gexf\b",
    "pajek": rb"(?i)" + _REMARKS + rb"\*(vertices|network)\b",
    "gml": _REMARKS + rb'(?:\w+\s+(?:"[^"]*"|[\d.]+)\s+){0,5}graph\s*\[',
    "dl": rb"(?i)\s*dl[\s,]+(n|nr|nm|format)\b",
    "json": rb'(?:\s*(?://|#).*\n)*+\s*\{\s*"',
    "networkx": _REMARKS
    + rb"([^\s,;]+[ \t]+[^\s,;]+[ \t]+\{.*\}[ \t]*\n|\([^()\n]*\) \([^()\n]*\)( .*)?\n)",
}


def read_rows(path: Pathname, options: Options) -> Rows:
    data, packings = content.load(path)
    notes: list[str] = []
    facts: Facts = {"packing": ", ".join(packings) or None}
    kind = options.format if options.format in _BINARY else _binary_format(data)
    if kind is None:
        if options.format is None:
            refuse_known(data)
        data, facts["encoding"] = decode(data, options.encoding, notes)
        kind = options.format or _text_format(data, str(path), options)
        if kind == "json" and json_rows.has_rows(data):
            kind = "edgelist"

    if kind in ("mtx", "sif", *_OPENINGS):
        timing = ["time", "time_unit"] if options.ordered else []
        if kind == "gexf":
            timing.append("time_unit")
        options.allow_only(f"the format {kind}", "encoding", *timing)
        rows = _graph(data, kind, options)
        if options.ordered and (rows.starts is None or options.time is not None):
            take_times(rows, options)
        find_far_edges(rows)
        rows.join_spellings()
        rows.facts |= {"format": kind, "flags": {"format": kind} if kind in FORMATS else {}}
    else:
        table = without_titles(_table(data, kind, options, is_contact_list, 2))
        rows = read_adjacency(table, options) or read_edge_list(table, options)
    if not len(rows.ids) and not options.populated:
        raise InputError("It names no people: each of its rows has a missing end.")
    rows.notes = notes + rows.notes
    rows.facts = {"file": content.name_of(path), "format": None, **facts, **rows.facts}
    return rows


def _graph(text: bytes, kind: str, options: Options) -> Rows:
    if kind == "mtx":
        return matrix_market.read_matrix_market(text)
    readers: dict[str, tuple[str, Callable[[bytes], Rows]]] = {
        "graphml": ("GraphML", xml_graphs.read_graphml),
        "gexf": ("GEXF", lambda text: xml_graphs.read_gexf(text, options.seconds("time_unit"))),
        "pajek": ("a Pajek file", read_pajek),
        "gml": ("GML", graph_files.read_gml),
        "dl": ("a DL file", read_dl),
        "sif": ("a SIF file", graph_files.read_sif),
        "json": ("node-link JSON", graph_files.read_node_link),
        "networkx": ("a NetworkX edge list", graph_files.read_networkx_list),
    }
    name, reader = readers[kind]
    with content.parsing(name):
        rows = reader(text)
    rows.sort()
    return rows


def read_table(path: Pathname, options: Options | None = None) -> Table:
    """A table that is not a network. It may have one column."""
    data, _ = content.load(path)
    notes: list[str] = []
    options, encoding = options or Options(), None
    if (kind := _binary_format(data)) is None:
        data, encoding = decode(data, options.encoding, notes)
    table = _table(data, kind, options, lambda each: not is_contact_list(each), 1)
    table.notes += notes
    table.facts["encoding"] = encoding
    return without_titles(table)


def is_contact_list(table: Table) -> bool:
    top = [table.names] if table.names else map(table.row, range(min(len(table), 12)))
    return any(named_ends(cells) or paired_ends(cells) for cells in top)


def _table(
    data: bytes, kind: str | None, options: Options, suits: Callable[[Table], bool], fewest: int
) -> Table:
    if kind == "excel":
        options.refuse("a workbook", "encoding", "separator")
        table = binary_tables.read_workbook(data, options.sheet, suits)
    elif kind == "r":
        options.refuse("an R file", "encoding", "separator")
        table = r_files.read_r_file(data, options.sheet, suits)
    elif kind in _BINARY:
        options.refuse(kind.title(), "encoding", "separator", "sheet")
        table = binary_tables.read_columnar(data, kind)
    elif json_rows.has_rows(data):
        options.refuse("JSON", "separator", "sheet")
        table = json_rows.read_json_rows(data)
    else:
        options.refuse("a text file", "sheet")
        # A contact that lacks a cell is more likely cut short than a person's row is.
        short_rows = fewest == 1 or options.place is not None
        table = read_delimited(data, options.separator, fewest=fewest, short_rows=short_rows)
    table.decimal = options.decimal or table.decimal
    table.facts["container"] = kind if kind in _BINARY else "text"
    return table


def _binary_format(data: bytes) -> str | None:
    if content.is_workbook(data):
        return "excel"
    if r_files.is_r_file(data):
        return "r"
    if data.startswith(b"PAR1") and b"\0" in data:
        return "parquet"
    return "arrow" if data.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")) else None


def _text_format(text: bytes, name: str, options: Options) -> str:
    if matrix_market.has_banner(text):
        return "mtx"
    if json_rows.has_rows(text):
        return "json"
    for kind, opening in _OPENINGS.items():
        if re.match(opening, text):
            return kind
    if re.match(rb'(?i)\s*(<\?xml|<!doctype|<html|[\[{]\s*["\[{])', text):
        raise InputError(
            "It is XML, a web page or a JSON list without named fields, and not one of the formats "
            "that can be read. If its rows are plain text after all, give --format edgelist."
        )
    listed = any(each is not None for each in (options.source, options.time, options.place))
    if not listed and re.search(r"(?i)\.sif(\.\w+)?$", name):
        return "sif"
    return "mtx" if not listed and matrix_market.has_sizes(text, ".mtx" in name) else "edgelist"
