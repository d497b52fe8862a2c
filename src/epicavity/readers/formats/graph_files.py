"""GraphML, GEXF, GML and NetworkX's own edge lists, through NetworkX, to rows."""

import io
import re
import warnings
from typing import Any

from epicavity.network.adapters import rows_of_networkx
from epicavity.network.ids import as_index
from epicavity.network.rows import Rows
from epicavity.readers.content import parsing
from epicavity.readers.formats.pajek import take_labels
from epicavity.runtime.errors import InputError

_NAMES = {"graphml": "GraphML", "gexf": "GEXF", "gml": "GML", "networkx": "a NetworkX edge list"}


def read_graph_file(text: bytes, kind: str) -> Rows:
    import networkx as nx

    with parsing(_NAMES[kind]), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about types and ports, which do not matter here
        if kind == "gml":
            # Only a multigraph may repeat an edge, and real files do not say that they are one.
            source = re.sub(r"(?m)^\s*multigraph\s+\d\s*$", "", text.decode())
            source = re.sub(
                r'("[^"]*")|\bgraph\s*\[', lambda m: m[1] or "graph [ multigraph 1 ", source
            )
            graph = nx.parse_gml(source.split("\n"), label=None)
        elif kind == "networkx":
            lines = [line for line in text.decode().split("\n") if not line.startswith("#")]
            graph = nx.parse_edgelist(_whole(lines), comments=None, create_using=nx.MultiDiGraph)
        else:
            graph = _read_xml(text, kind)
        defaults = {"weight": 1.0} if kind == "gexf" else graph.graph.get("edge_default")
        rows = rows_of_networkx(graph, defaults if isinstance(defaults, dict) else None)
        rows.ids = as_index(map(str, rows.ids))
    if rows.ids.has_duplicates:
        raise InputError("Two of its nodes have the same id.")
    rows.mutual, rows.mirrors = not graph.is_directed(), graph.is_directed()
    rows.facts["declared_directed"] = graph.is_directed() and kind != "networkx"
    for name in "id", "networkx_key":
        rows.columns.pop(name, None)
    if rows.attributes is not None:
        table = rows.attributes.fillna(graph.graph.get("node_default", {}) if kind != "gml" else {})
        drawing = [name for name in table if table[name].map(type).isin([dict, list]).any()]
        rows.attributes = table.drop(columns=drawing)
    if kind == "gml" and rows.attributes is not None and "label" in rows.attributes:
        del rows.attributes["label"]
        take_labels(rows, [str(label) for _, label in graph.nodes(data="label", default="")])
    return rows


def _whole(lines: list[str]) -> list[str]:
    """NetworkX passes over a line with one word."""
    for line in lines:
        if len(line.split()) == 1:
            raise InputError(f"The row {line[:80]!r} has one end. It is ragged or cut short.")
    return lines


def _read_xml(text: bytes, kind: str) -> Any:
    import networkx as nx

    if b"<!ENTITY" in text:
        raise InputError("It declares XML entities, which are never expanded. Remove its DOCTYPE.")
    # The text is UTF-8 by now, whatever it says.
    text = re.sub(rb"\A\s*<\?xml[^>]*>", b"", text)
    if kind == "gexf":
        return nx.read_gexf(io.BytesIO(text))
    if b"xmlns=" not in text:
        text = text.replace(
            b"<graphml", b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns"', 1
        )
    reader = nx.GraphMLReader(edge_key_type=str, force_multigraph=True)
    graphs = list(reader(string=text))
    if len(graphs) != 1:
        raise InputError(f"It holds {len(graphs)} graphs, and must hold one.")
    if (edges := len(reader.xml.findall(".//{*}edge"))) != graphs[0].number_of_edges():
        raise InputError(f"Some of its {edges:,} edges repeat an id, or lie in a nested graph.")
    return graphs[0]
