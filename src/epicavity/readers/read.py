"""A file to a network."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epicavity.network import structure
from epicavity.network.graph import merge_rows
from epicavity.network.ids import as_index, natural_order
from epicavity.network.network import Network, graph_of, with_nodes


def read_network(
    path: str | os.PathLike[str],
    *,
    weight: str | None = None,
    weight_unit: float | str = 1,
    directed: bool | None = None,
    min_duration: float | None = None,
    largest_component: bool = False,
    **options: Any,
) -> Network:
    """Read an edge list, a `t i j` contact log, GML or `example:NAME`."""
    if str(path).startswith("example:"):
        from epicavity.network.examples import example

        net = example(str(path).removeprefix("example:"))
    else:
        net = _from_file(Path(path), bool(directed))
    graph = graph_of(net)
    if min_duration is not None:
        graph = graph.keep_edges(graph.columns["duration"] >= min_duration)
    net = Network(net.ids, graph, net.attributes, net.notes)
    if largest_component:
        net = with_nodes(net, structure.largest_component(graph))
    if weight is None:
        return net
    total = graph_of(net).columns[weight]
    weights = total / (total.mean() if weight_unit == "mean" else float(weight_unit))
    return Network(net.ids, replace(graph_of(net), weights=weights), net.attributes, net.notes)


def _from_file(path: Path, directed: bool) -> Network:
    columns = {}
    if path.suffix == ".gml":
        import networkx as nx

        graph = nx.read_gml(path, label="id")
        names = {node: str(label or node) for node, label in graph.nodes(data="label")}
        pairs = np.array([(names[a], names[b]) for a, b in graph.edges()], dtype=object)
    else:
        table = pd.read_csv(
            path, sep=r"[\s,]+", engine="python", header=None, comment="#", dtype=str
        )
        if not table.iloc[0, 0].isdigit() and table.iloc[1, 0].isdigit():
            table = table.iloc[1:]
        timed = int(table.shape[1] > 2)
        pairs = table.iloc[:, timed : timed + 2].to_numpy(dtype=object)
        if timed:
            columns["duration"] = np.full(len(table), 20.0)
    ids = as_index(pd.unique(pairs.ravel()).tolist())
    ids = ids[natural_order(ids)]
    ends = ids.get_indexer(pairs[:, 0]), ids.get_indexer(pairs[:, 1])
    return Network(ids, merge_rows(len(ids), *ends, directed=directed, columns=columns))


def describe(net: Network) -> dict[str, Any]:
    """How the file was read, ready for JSON."""
    return {}


def one_line(net: Network) -> str:
    """How the file was read, in one line."""
    return " ".join(net.notes)
