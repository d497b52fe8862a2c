"""GML, SIF, and NetworkX's edge lists and node-link JSON, to rows."""

import ast
import json
import re

from epicavity.network.ids import listing
from epicavity.network.rows import Rows
from epicavity.readers.formats.pajek import take_labels
from epicavity.readers.formats.records import Record, rows_of_records
from epicavity.runtime.errors import InputError, warn

_END = r"(\([^()]*\)|\S+)"
_EDGE = re.compile(rf"\s*{_END}\s+{_END}\s*(\{{.*\}}|[-+.\deE]+)?\s*")


def read_gml(text: bytes) -> Rows:
    import networkx as nx

    def mended(found: re.Match[str]) -> str:
        if found["number"]:  # NetworkX takes 5e-05 for 5 and a key
            return f"{found['number']}.0"
        # Only a multigraph may repeat an edge, and real files do not say that they are one.
        return found["text"] or "graph [ multigraph 1 "

    source = re.sub(r"(?m)^\s*multigraph\s+\d\s*$", "", text.decode())
    parts = r'(?P<text>"[^"]*")|\bgraph\s*\[|(?<=\s)(?P<number>[-+]?\d+)(?=[eE][-+]?\d+\b)'
    graph = nx.parse_gml(re.sub(parts, mended, source).split("\n"), label=None)
    nodes = [
        (str(node), {k: v for k, v in data.items() if k != "label"})
        for node, data in graph.nodes(data=True)
    ]
    edges = [(str(a), str(b), data) for a, b, data in graph.edges(data=True)]
    rows = rows_of_records(nodes, edges, [not graph.is_directed()] * len(edges))
    if any(labels := [str(label) for _, label in graph.nodes(data="label", default="")]):
        take_labels(rows, labels)
    return rows


def read_networkx_list(text: bytes) -> Rows:
    """Lines such as `a b {'weight': 2}`, whose ids may be tuples."""
    edges = []
    for line in text.decode().split("\n"):
        if line.strip() and not line.startswith("#"):
            if not (found := _EDGE.fullmatch(line)):
                raise InputError(
                    f"The row {line[:80]!r} is not two ends and their values. "
                    "It is ragged or cut short."
                )
            values = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", found[3] or "{}"))
            edges.append(
                (found[1], found[2], values if isinstance(values, dict) else {"weight": values})
            )
    rows = rows_of_records([], edges, [False] * len(edges))
    rows.facts["declared_directed"] = False
    return rows


def read_sif(text: bytes) -> Rows:
    """Lines such as `ann knows bob cy`. With a tab anywhere, only tabs part the names."""
    nodes: dict[str, Record] = {}
    edges: list[tuple[str, str, Record]] = []
    separator = "\t" if b"\t" in text else None
    for number, line in enumerate(text.decode().split("\n"), 1):
        words = [word.strip() for word in line.split(separator) if word.strip()]
        if len(words) == 2:
            raise InputError(f"Line {number:,} has a node and a kind of tie, but no other node.")
        if words:
            nodes[words[0]] = {}
            edges += [(words[0], other, {}) for other in words[2:]]
    rows = rows_of_records(list(nodes.items()), edges, [False] * len(edges))
    rows.facts["declared_directed"] = False
    return rows


def _are_positions(ends: list[object], ids: list[str]) -> bool:
    """D3 and early NetworkX give an end as its position among the nodes."""
    if not all(isinstance(end, int) and 0 <= end < len(ids) for end in ends):
        return False
    spelt = {str(end) for end in ends}
    unlisted = spelt - set(ids)
    # A few ends that are not listed are a slip, unless one is the first position.
    return "0" in unlisted or 2 * len(unlisted) > len(spelt)


def read_node_link(text: bytes) -> Rows:
    document = json.loads(text)
    links = document.get("edges", document.get("links")) if isinstance(document, dict) else None
    if not isinstance(links, list) or not isinstance(document.get("nodes"), list):
        kind = (
            "Cytoscape's JSON" if isinstance(document, dict) and "elements" in document else "JSON"
        )
        raise InputError(
            f"It is {kind}, and of JSON only a list of rows can be read, or the node-link form "
            "with nodes and edges or links."
        )

    def name(value: object) -> str:
        return str(tuple(value) if isinstance(value, list) else value)

    ids = [
        name(node.get("id", node.get("name", place)))
        for place, node in enumerate(document["nodes"])
    ]
    keys = (
        ("from", "to")
        if links and "from" in links[0] and "source" not in links[0]
        else ("source", "target")
    )
    ends = [link.get(end) for link in links for end in keys]
    for place, end in enumerate(ends):
        if end in (None, ""):
            raise InputError(f"Its edge {place // 2 + 1:,} has no {keys[place % 2]!r}.")
    links = [{k: v for k, v in link.items() if k not in keys} for link in links]
    positions = _are_positions(ends, ids)
    names = [ids[end] if positions else name(end) for end in ends]
    nodes = [
        (each, {k: v for k, v in node.items() if k != "id"})
        for each, node in zip(ids, document["nodes"], strict=True)
    ]
    edges = list(zip(names[::2], names[1::2], links, strict=True))
    rows = rows_of_records(nodes, edges, [not document.get("directed")] * len(edges))
    if positions and 2 * len({*map(str, ends)} & {*ids}) > len({*ends}):
        warn(
            "Its edges name the node 0, which it does not list, so their ends are taken for "
            "positions among its nodes. If they are ids, add that node."
        )
    if ids and (unlisted := sorted(set(names) - set(ids))):
        rows.notes.append(f"Added {listing(unlisted)}, in its edges but not among its nodes.")
    return rows
