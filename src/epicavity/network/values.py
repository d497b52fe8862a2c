"""The one way in which arguments become values for nodes and arcs.

A value for each node is a number, a mapping or Series by id, an array in the order of `net.ids`,
or the name of a node attribute. A value for each arc may also be a mapping or Series by
(source, target), or the name of an edge column.
"""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epicavity.network.ids import as_index, find, listing, locate
from epicavity.network.network import Network, graph_of
from epicavity.runtime import checks
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact, expand
from epicavity.runtime.errors import InputError

Values: TypeAlias = float | Mapping[Any, float] | pd.Series | np.ndarray | str
Ids: TypeAlias = Iterable[Any]
Chances: TypeAlias = Values | Ids

_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def frozen_values(name: str, values: Values, low: float = 0, high: float = math.inf) -> Values:
    """A private copy of `values`, checked as far as is possible without a network."""
    if isinstance(values, str):
        return values
    if isinstance(values, Mapping | pd.Series):
        _numbers(name, *_keys_and_values(values), low, high)
        return values.copy() if isinstance(values, pd.Series) else dict(values)
    if isinstance(values, np.ndarray) and values.ndim == 1:
        return _numbers(name, pd.RangeIndex(len(values)), values, low, high)
    if isinstance(values, list | tuple):
        raise InputError(f"{name} must be a number, or a mapping or Series by id, not a list.")
    return checks.number(name, values, low, high)


def node_values(
    net: Network,
    name: str,
    values: Values,
    *,
    low: float = 0,
    high: float = math.inf,
    default: float | None = None,
) -> Compact:
    """A value from `low` to `high` for each node. Without a `default`, every node needs one."""
    if isinstance(values, str):
        column = _attribute(net, name, values)
        name = f"{name} (the column {values!r})"
        values = column if default is None else column.dropna()
    if isinstance(values, np.ndarray) and values.ndim == 1:
        if len(values) != net.n_nodes:
            raise InputError(f"{name} has {len(values):,} values for {net.n_nodes:,} nodes.")
        return compact(_numbers(name, net.ids, values, low, high))
    if not isinstance(values, Mapping | pd.Series):
        return np.array([frozen_values(name, values, low, high)])

    keys, given = _keys_and_values(values)
    nodes = np.arange(net.n_nodes) if keys.equals(net.ids) else locate(net.ids, keys, name)
    _refuse_repeats(name, keys, nodes)
    resolved = np.full(net.n_nodes, math.nan if default is None else default, dtype=np.float64)
    resolved[nodes] = _numbers(name, keys, given, low, high)
    if np.isnan(resolved).any():
        raise InputError(f"{name} has no value for {listing(net.ids[np.isnan(resolved)])}.")
    return compact(resolved)


def is_by_edge(net: Network, values: Values) -> bool:
    """Whether `values` is given for edges, not for nodes."""
    if isinstance(values, str):
        return values in graph_of(net).columns and values not in net.attributes
    if not isinstance(values, Mapping | pd.Series) or len(values) == 0:
        return False
    key = next(iter(values.keys()))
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
        return graph.edges_to_arcs(_numbers(name, ends, graph.columns[values], 0, high))

    keys, given = _keys_and_values(values)
    if not all(isinstance(key, tuple) and len(key) == 2 for key in keys):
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


def arc_flags(net: Network, name: str, pairs: Iterable[Any]) -> Flags:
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


def node_flags(net: Network, name: str, ids: Ids) -> Flags:
    """Mark the nodes in a list of ids, or those that a column or a mapping sets to true."""
    marked = np.zeros(net.n_nodes, dtype=bool)
    if _is_value_for_each(net, ids):
        chances = expand(node_values(net, name, ids, high=1, default=0), net.n_nodes)
        if ((chances > 0) & (chances < 1)).any():
            raise InputError(f"{name} must be a list of ids, or true or false for each node.")
        return chances > 0
    marked[locate(net.ids, [ids] if isinstance(ids, str) else ids, name)] = True
    return marked


def node_chances(net: Network, name: str, chances: Chances) -> Compact:
    """A probability for each node, from a list of ids, one probability, or one for each."""
    if isinstance(chances, numbers.Integral) and int(chances) > 1:
        raise InputError(
            f"{name} must be a probability or a list of ids, not {chances}. "
            f"For the node with that id, write [{chances}]."
        )
    if _is_value_for_each(net, chances) or not isinstance(chances, Iterable):
        return node_values(net, name, chances, high=1, default=0)
    return compact(node_flags(net, name, chances))


def initial_state(net: Network, initial: Chances, immune: Ids) -> tuple[Floats, Flags]:
    """Each node's chance of being an index case, and whether it is immune.

    Immunity overrides a chance, but a certain case cannot be immune.
    """
    chances = expand(node_chances(net, "initial", initial), net.n_nodes)
    protected = node_flags(net, "immune", immune)
    both = protected & (chances == 1)
    if both.any() and not isinstance(initial, numbers.Real):
        raise InputError(
            f"{listing(net.ids[both])} cannot be both initial and immune. Remove it from one."
        )
    chances[protected] = 0
    return chances, protected


def scaled_values(net: Network, values: Values, factor: float, high: float) -> Values:
    """`values` times `factor`, capped at `high`, in a form that `arc_values` takes."""
    if isinstance(values, str) and is_by_edge(net, values):
        values = net.edges.set_index(["source", "target"])[values]
    elif isinstance(values, str):
        values = expand(node_values(net, values, values), net.n_nodes)
    if isinstance(values, Mapping | pd.Series):
        keys, given = _keys_and_values(values)
        values = pd.Series(_numbers("transmission", keys, given, 0, math.inf), index=keys)
    return np.minimum(values * factor, high)


def _locate_arcs(net: Network, name: str, pairs: pd.Index) -> tuple[Indices, Flags]:
    """The arc of each pair of ids, and which of all arcs are edges of the network."""
    graph = graph_of(net)
    arcs = graph.find_arcs(*(locate(net.ids, ends, name) for ends in zip(*pairs, strict=True)))
    real = expand(graph.edges_to_arcs(1.0), graph.n_arcs) > 0
    unknown = ~np.append(real, False)[arcs]
    if unknown.any():
        raise InputError(f"{name} names {listing(pairs[unknown])}, which is not an edge.")
    return arcs, real


def _is_value_for_each(net: Network, values: Any) -> bool:
    """Tell values for nodes from a list of ids, which may also come as an array or a Series."""
    if isinstance(values, str):
        return values in net.attributes
    if isinstance(values, pd.Series) and values.dtype.kind not in "fb":
        zero_or_one = values.dtype.kind in "iu" and bool(values.isin([0, 1]).all())
        return zero_or_one and (values.index.name == "id" or values.duplicated().any())
    if isinstance(values, np.ndarray):
        repeats = values.dtype.kind in "iu" and len(values) == net.n_nodes > 2
        return values.dtype.kind in "fb" or (repeats and bool(np.isin(values, [0, 1]).all()))
    return isinstance(values, Mapping | pd.Series)


def _attribute(net: Network, name: str, column: str) -> pd.Series:
    attributes = net.attributes
    if column not in attributes:
        known = ", ".join(map(str, attributes.columns)) or "none"
        raise InputError(
            f"{name} is {column!r}, which is neither a number nor a column of the node table "
            f"(columns: {known}).{checks.suggestion(column, attributes.columns)}"
        )
    return attributes[column]


def _keys_and_values(values: Any) -> tuple[pd.Index, Any]:
    if isinstance(values, pd.Series):
        return as_index(values.index), values.to_numpy()
    return as_index(values.keys()), np.fromiter(values.values(), dtype=object, count=len(values))


def _refuse_repeats(name: str, keys: pd.Index, positions: Any) -> None:
    repeated = pd.Index(positions).duplicated()
    if repeated.any():
        raise InputError(f"{name} gives {listing(keys[repeated])} more than once.")


def _numbers(name: str, keys: pd.Index, given: Any, low: float, high: float) -> Floats:
    """`given` as floats in range, or an error that names the first key at fault."""
    if given.dtype.kind in "fiub":
        parsed = given.astype(np.float64)
    else:
        parsed = np.array([_parse(each) for each in given], dtype=np.float64)
    faulty = ~(np.isfinite(parsed) & (parsed >= low) & (parsed <= high))
    if faulty.any():
        at = int(faulty.argmax())
        raise InputError(
            f"{name} must be {checks.span(low, high)}, "
            f"but is {checks.shown(given[at])} for {checks.shown(keys[at])}."
        )
    return parsed


def _parse(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return _TRUTHS.get(str(value).strip().lower(), math.nan)
