"""The parts of a network, from the objects that users hold."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from epicavity.network.assembly import Parts, assemble
from epicavity.network.ids import Ids, as_index, listing
from epicavity.network.rows import Rows
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError

if TYPE_CHECKING:
    import igraph
    import networkx as nx
    from scipy.sparse import sparray, spmatrix

    Matrix: TypeAlias = np.ndarray | sparray | spmatrix

Pairs: TypeAlias = Iterable[Sequence[Hashable]]


def from_edges(
    pairs: Pairs, *, nodes: Ids | None, weights: Iterable[float] | None, directed: bool
) -> Parts:
    rows = rows_of_ends(_ends_of(pairs))
    if nodes is not None:
        rows.add_people(nodes)
    if weights is None:
        return assemble(rows, directed=directed)
    rows.columns["weight"] = as_numbers(weights if isinstance(weights, Iterable) else [weights])
    if len(rows.columns["weight"]) != len(rows.sources):
        given = len(rows.columns["weight"])
        raise InputError(f"weights has {given:,} values for {len(rows.sources):,} pairs.")
    return assemble(rows, directed=directed, weight="weight")


def rows_of_networkx(graph: "nx.Graph", defaults: Mapping[str, object] | None = None) -> Rows:
    number = {node: place for place, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = np.array([(number[a], number[b]) for a, b, _ in edges], np.int64).reshape(-1, 2)
    defaults = defaults or {}
    columns = {
        str(name): as_numbers([data.get(name, defaults.get(name)) for *_, data in edges])
        for name in dict.fromkeys([*(name for *_, data in edges for name in data), *defaults])
    }
    described = [data for _, data in graph.nodes(data=True)]
    attributes = pd.DataFrame(described) if any(described) else None
    return Rows(as_index(graph), ends[:, 0], ends[:, 1], columns, attributes)


def from_networkx(graph: "nx.Graph", weight: str | None, weight_unit: float | str) -> Parts:
    if not hasattr(graph, "adj"):
        raise InputError(f"Expected a NetworkX graph, not {validate.shown(graph)}.")
    return assemble(
        rows_of_networkx(graph),
        directed=graph.is_directed(),
        weight=weight,
        weight_unit=weight_unit,
    )


def from_igraph(graph: "igraph.Graph", weight: str | None, weight_unit: float | str) -> Parts:
    if not hasattr(graph, "get_edgelist"):
        raise InputError(f"Expected an igraph graph, not {validate.shown(graph)}.")
    attributes = pd.DataFrame({name: graph.vs[name] for name in graph.vs.attributes()})
    named = "name" in attributes
    ids = _distinct(graph.vs["name"] if named else range(graph.vcount()), "The vertices' names")
    ends = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)
    columns = {name: as_numbers(graph.es[name]) for name in graph.es.attributes()}
    rest = attributes.drop(columns="name", errors="ignore")
    rows = Rows(ids, ends[:, 0], ends[:, 1], columns, rest if rest.size else None)
    return assemble(rows, directed=graph.is_directed(), weight=weight, weight_unit=weight_unit)


def from_scipy(
    matrix: "Matrix", *, ids: Ids | None, weighted: bool, directed: bool | None
) -> Parts:
    from scipy.sparse import coo_array, issparse

    if not (issparse(matrix) or isinstance(matrix, np.ndarray)) or matrix.dtype.kind not in "biuf":
        raise InputError(f"Expected a SciPy or NumPy matrix, not {validate.shown(matrix)}.")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"An adjacency matrix must be square, not of shape {matrix.shape}.")
    entries = coo_array(matrix, dtype=np.float64, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    names = _distinct(range(matrix.shape[0]) if ids is None else ids, "ids")
    if len(names) != matrix.shape[0]:
        raise InputError(f"ids has {len(names):,} values for {matrix.shape[0]:,} rows.")
    if not np.isfinite(entries.data).all():
        raise InputError("The matrix has an entry that is NaN or infinite. Use 0 for no contact.")
    # A matrix that was computed is symmetric only to rounding.
    symmetric = (abs(entries - entries.T) > 1e-6 * abs(entries + entries.T)).nnz == 0
    directed = not symmetric if directed is None else directed
    keep = entries.row <= entries.col if symmetric and not directed else slice(None)
    rows = Rows(names, entries.row[keep], entries.col[keep], {"weight": entries.data[keep]})
    rows.mirrors = True
    if directed and not symmetric:
        rows.notes.append("The matrix is not symmetric, so contacts run from row to column.")
    return assemble(rows, directed=directed, weight="weight" if weighted else None)


def _ends_of(pairs: Pairs) -> pd.Index:
    """All sources, then all targets."""
    if isinstance(pairs, pd.DataFrame):
        raise InputError("For a DataFrame, use Network.from_frame.")
    if isinstance(pairs, np.ndarray) and pairs.ndim == 2 and pairs.shape[1] == 2:
        return as_index(pairs.ravel(order="F"))
    if isinstance(pairs, str) or not isinstance(pairs, Iterable):
        raise InputError(f"pairs must be (source, target) pairs, not {validate.shown(pairs)}.")
    listed = list(pairs)
    for place, pair in enumerate(listed):
        if isinstance(pair, str) or not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
            raise InputError(
                f"Pair {place + 1:,} is {validate.shown(pair)}, not (source, target). "
                "Weights go in weights."
            )
    return as_index(pair[end] for end in (0, 1) for pair in listed)


def rows_of_ends(ends: pd.Index, *, keep_lone: bool = False) -> Rows:
    """From all sources and then all targets. Whoever has only missing partners is left out."""
    try:
        numbers, ids = ends.factorize()
    except TypeError as error:
        raise InputError(f"An id must be hashable, such as text or a number: {error}.") from None
    sources, targets = numbers.reshape(2, -1)
    rows = Rows(ids, sources, targets)
    whole = (sources >= 0) & (targets >= 0)
    if not (keep_lone or whole.all()):
        present = np.unique([sources[whole], targets[whole]])
        rows.renumber(ids[present])
    rows.sort()
    return rows


def _distinct(values: Ids, name: str) -> pd.Index:
    ids = as_index(values)
    if ids.has_duplicates:
        raise InputError(f"{name} must differ, but {listing(ids[ids.duplicated()])} repeats.")
    return ids


def as_numbers(values: Iterable[object]) -> Floats:
    series = pd.Series(values if isinstance(values, pd.Series | np.ndarray) else list(values))
    if series.dtype.kind == "m":
        series = series.dt.total_seconds()
    if series.dtype.kind not in "fiub":
        series = series.astype(str).str.strip()
        series = series.where(pd.to_numeric(series, errors="coerce").notna())
    return series.astype(np.float64).to_numpy()
