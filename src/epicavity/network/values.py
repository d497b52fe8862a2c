"""The one way in which arguments become values for nodes and arcs.

A value for each node is a number, a mapping or Series by id, an array in the order of `net.ids`,
or the name of a node attribute. A value for each arc may also be a mapping or Series by
(source, target), or the name of an edge column.
"""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epicavity.network.adapters import Pairs
from epicavity.network.ids import as_index, find, listing, locate
from epicavity.network.network import Network, graph_of, models_in, views_of
from epicavity.runtime import validate
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact, expand
from epicavity.runtime.errors import InputError

Values: TypeAlias = float | Mapping[Any, float] | pd.Series | np.ndarray | str

_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def frozen_values(name: str, values: Values, low: float = 0, high: float = math.inf) -> Values:
    """A private copy of `values`, checked as far as is possible without a network."""
    if isinstance(values, str):
        return values
    if isinstance(values, Mapping | pd.Series):
        _numbers(name, *_pairs_and_values(values), low, high)
        return values.copy() if isinstance(values, pd.Series) else dict(values)
    if isinstance(values, np.ndarray) and values.ndim == 1:
        return _numbers(name, pd.RangeIndex(len(values)), values, low, high)
    if isinstance(values, list | tuple):
        raise InputError(f"{name} must be a number, or a mapping or Series by id, not a list.")
    return validate.number(name, values, low, high)


def node_values(
    net: Network,
    name: str,
    values: Values,
    *,
    low: float = 0,
    high: float = math.inf,
    default: float | None = None,
    for_newcomers: float | None = None,
) -> Compact:
    """A value from `low` to `high` for each node. Without a `default`, every node needs one.

    Newcomers who are given none have `for_newcomers`, or else that of the person they resemble.
    """
    models = models_in(net)
    known = net.n_nodes - len(models)

    def of_newcomers(given: Floats) -> Floats:
        return given[models] if for_newcomers is None else np.full(len(models), for_newcomers)

    if isinstance(values, str):
        column = _attribute(net, name, values)
        name = f"{name} (the column {values!r})"
        values = column if default is None else column.dropna()
    if isinstance(values, np.ndarray) and values.ndim == 1:
        if len(values) not in (known, net.n_nodes):
            raise InputError(f"{name} has {len(values):,} values for {known:,} nodes.")
        checked = _numbers(name, net.ids, values, low, high)
        if len(checked) < net.n_nodes:
            checked = np.append(checked, of_newcomers(checked))
        return compact(checked)
    if not isinstance(values, Mapping | pd.Series):
        return np.array([frozen_values(name, values, low, high)])

    keys, given = _keys_and_values(values)
    nodes = np.arange(net.n_nodes) if keys.equals(net.ids) else locate(net.ids, keys, name)
    _refuse_repeats(name, keys, nodes)
    resolved = np.full(net.n_nodes, math.nan if default is None else default, dtype=np.float64)
    resolved[nodes] = _numbers(name, keys, given, low, high)
    if nodes.max(initial=-1) < known:
        resolved[known:] = of_newcomers(resolved)
    if np.isnan(resolved).any():
        raise InputError(f"{name} has no value for {listing(net.ids[np.isnan(resolved)])}.")
    return compact(resolved)


def is_by_edge(net: Network, values: Values) -> bool:
    """Whether `values` is given for edges, not for nodes."""
    if isinstance(values, str):
        return values in views_of(net).columns and values not in net.attributes
    if not isinstance(values, Mapping | pd.Series) or len(values) == 0:
        return False
    key = values.index[0] if isinstance(values, pd.Series) else next(iter(values))
    # Ids can be pairs too, as in a grid.
    return isinstance(key, tuple) and len(key) == 2 and find(net.ids, [key])[0] < 0


def arc_values(net: Network, name: str, values: Values, *, high: float = math.inf) -> Compact:
    """A value for each arc. One given for a node holds for the arcs that leave it.

    On an undirected network a value for (a, b) also serves (b, a), unless that has its own.
    """
    graph = graph_of(net)
    if not is_by_edge(net, values):
        return graph.nodes_to_arcs(node_values(net, name, values, high=high))
    if isinstance(values, str):
        ends = pd.MultiIndex.from_arrays([net.ids[graph.sources], net.ids[graph.targets]])
        return graph.edges_to_arcs(_numbers(name, ends, graph.edge_values(values), 0, high))

    keys, given = _pairs_and_values(values)
    if keys.nlevels != 2 and not all(isinstance(key, tuple) and len(key) == 2 for key in keys):
        raise InputError(f"{name} mixes ids and (source, target) pairs. Give one or the other.")
    arcs, real = _locate_arcs(net, name, keys)
    _refuse_repeats(name, keys, arcs)
    resolved = np.where(real, math.nan, 0.0)
    checked = _numbers(name, keys, given, 0, high)
    if not graph.directed:
        resolved[graph.arcs.reverse[arcs]] = checked
    resolved[arcs] = checked
    if np.isnan(resolved).any():
        arc = np.isnan(resolved).argmax()
        edge = tuple(net.ids[[graph.tails[arc], graph.arcs.heads[arc]]].tolist())
        raise InputError(f"{name} has no value for the edge {edge}.")
    return compact(resolved)


def arc_flags(net: Network, name: str, pairs: Pairs) -> Flags:
    """Mark the arcs of the listed edges: both arcs, unless the network is directed."""
    graph = graph_of(net)
    try:
        keys = as_index((source, target) for source, target in pairs)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of (source, target) pairs.") from None
    marked = np.zeros(graph.n_arcs, dtype=bool)
    if len(keys):
        marked[_locate_arcs(net, name, keys)[0]] = True
    return marked if graph.directed else marked | marked[graph.arcs.reverse]


def numeric_values(net: Network, values: Values) -> pd.Series | Floats:
    """Values that differ by node or edge, as numbers in a form that `arc_values` takes."""
    if isinstance(values, str) and is_by_edge(net, values):
        ends = pd.MultiIndex.from_frame(net.edges[["source", "target"]])
        values = pd.Series(graph_of(net).edge_values(values), ends)
    elif isinstance(values, str):
        return expand(node_values(net, values, values), net.n_nodes)
    if isinstance(values, Mapping | pd.Series):
        keys, given = _keys_and_values(values)
        return pd.Series(_numbers("transmission", keys, given, 0, math.inf), index=keys)
    return np.asarray(values)


def _locate_arcs(net: Network, name: str, pairs: pd.Index) -> tuple[Indices, Flags]:
    """The arc of each pair of ids, and which of all arcs are edges of the network."""
    graph = graph_of(net)
    if isinstance(pairs, pd.MultiIndex):
        pairs = pairs.remove_unused_levels()
        levels = zip(pairs.levels, pairs.codes, strict=True)
        arcs = graph.find_arcs(*(locate(net.ids, ids, name)[codes] for ids, codes in levels))
    else:
        arcs = graph.find_arcs(*(locate(net.ids, ends, name) for ends in zip(*pairs, strict=True)))
    real = expand(graph.edges_to_arcs(1.0), graph.n_arcs) > 0
    unknown = ~np.append(real, False)[arcs]
    if unknown.any():
        raise InputError(f"{name} names {listing(as_index(pairs[unknown]))}, which is not an edge.")
    return arcs, real


def _attribute(net: Network, name: str, column: str) -> pd.Series:
    attributes = net.attributes
    if column not in attributes:
        known = ", ".join(map(str, attributes.columns)) or "none"
        raise InputError(
            f"{name} is {column!r}, which is neither a number nor a column of the node table "
            f"(columns: {known}).{validate.suggestion(column, attributes.columns)}"
        )
    return attributes[column]


def _keys_and_values(values: Mapping[Any, float] | pd.Series) -> tuple[pd.Index, np.ndarray]:
    if isinstance(values, pd.Series):
        return as_index(values.index), values.to_numpy()
    return as_index(values.keys()), np.fromiter(values.values(), dtype=object, count=len(values))


def _pairs_and_values(values: Mapping[Any, float] | pd.Series) -> tuple[pd.Index, np.ndarray]:
    """The same, but a whole index of pairs stays one, which spares a tuple for each edge."""
    if isinstance(values, pd.Series) and isinstance(keys := values.index, pd.MultiIndex):  # noqa: SIM102
        if keys.nlevels == 2 and all((codes >= 0).all() for codes in keys.codes):
            return keys, values.to_numpy()
    return _keys_and_values(values)


def _refuse_repeats(name: str, keys: pd.Index, positions: Indices) -> None:
    repeated = pd.Index(positions).duplicated()
    if repeated.any():
        raise InputError(f"{name} gives {listing(as_index(keys[repeated]))} more than once.")


def _numbers(name: str, keys: pd.Index, given: np.ndarray, low: float, high: float) -> Floats:
    """`given` as floats in range, or an error that names the first key at fault."""
    if given.dtype.kind in "fiub":
        parsed = given.astype(np.float64)
    else:
        parsed = np.array([_parse(each) for each in given], dtype=np.float64)
    faulty = ~(np.isfinite(parsed) & (parsed >= low) & (parsed <= high))
    if faulty.any():
        at = int(faulty.argmax())
        key = as_index(keys[at : at + 1])[0]
        raise InputError(
            f"{name} must be {validate.span(low, high)}, "
            f"but is {validate.shown(given[at])} for {validate.shown(key)}."
        )
    return parsed


def _parse(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return _TRUTHS.get(str(value).strip().lower(), math.nan)
