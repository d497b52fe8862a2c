"""Networks from the objects that users hold."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epicavity.network.graph import merge_rows
from epicavity.network.ids import as_index, natural_order
from epicavity.network.network import Network
from epicavity.runtime import checks
from epicavity.runtime.errors import InputError


def from_edges(
    pairs: Iterable[Any], *, nodes: Any = None, weights: Any = None, directed: bool = False
) -> Network:
    ends = as_index(end for source, target in pairs for end in (source, target))
    attributes = nodes if isinstance(nodes, pd.DataFrame) else None
    first = as_index(nodes.index if attributes is not None else () if nodes is None else nodes)
    others = ends.unique()
    others = others[first.get_indexer(others) < 0]
    ids = as_index([*first, *others[natural_order(others)]])
    numbers = ids.get_indexer(ends)
    if weights is not None:
        weights = np.array(list(weights), dtype=float)
        if not (weights >= 0).all():
            raise InputError("weights must be at least 0.")
    graph = merge_rows(len(ids), numbers[::2], numbers[1::2], directed=directed, weights=weights)
    return Network(ids, graph, None if attributes is None else attributes.reindex(ids))


def from_networkx(graph: Any, *, weight: str | None, weight_unit: float | str) -> Network:
    nodes = pd.DataFrame([data for _, data in graph.nodes(data=True)], index=as_index(graph))
    weights = None if weight is None else [w for *_, w in graph.edges(data=weight)]
    net = from_edges(graph.edges(), nodes=nodes, weights=weights, directed=graph.is_directed())
    if net._graph.weights is None:
        return net
    total = net._graph.weights
    unit = total.mean() if weight_unit == "mean" else checks.positive("weight_unit", weight_unit)
    return Network(net.ids, replace(net._graph, weights=total / unit), net.attributes)
