"""The contact network."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np
import pandas as pd

from epicavity.network import adapters
from epicavity.network.assembly import assemble, layering_of
from epicavity.network.graph import Graph, add_up
from epicavity.network.ids import Ids
from epicavity.network.layers import weights_by_layer
from epicavity.network.register import Members, Register
from epicavity.network.rows import Facts, Rows
from epicavity.network.tables.options import Options
from epicavity.network.time.calendar import Calendar, Length, Moment
from epicavity.network.time.stepping import stepping_of
from epicavity.network.views import Views
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.lengths import length_text
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.text import plural
from epicavity.runtime.validate import shown

if TYPE_CHECKING:
    import igraph
    import networkx as nx
    import polars

NetworkLike: TypeAlias = Union["Network", "nx.Graph"]


class Network:
    """People and their contacts. It never changes.

    Build one with `read_network`, a generator, or one of the `from_` methods. Loops are dropped
    and repeated contacts merged, their weights adding up; `notes` says when that happened.

    Examples
    --------
    >>> net = Network.from_edges([("ann", "bob"), ("bob", "cy")], nodes=["dee"])
    >>> net
    Network(4 nodes, 2 edges, undirected)
    >>> net.ids.tolist(), net.degrees.tolist()
    (['dee', 'ann', 'bob', 'cy'], [0, 1, 2, 1])
    """

    #: Of a table of stays, or of a roster. A network from an older pickle has none.
    _places: Register | dict[str, Members] | None = None

    def __init__(
        self,
        ids: pd.Index,
        graph: Graph | Views,
        attributes: pd.DataFrame | None = None,
        notes: Iterable[str] = (),
        reading: Facts | None = None,
        places: Register | dict[str, Members] | None = None,
    ) -> None:
        """Not public. Row `i` of `attributes` describes `ids[i]`, node `i` of `graph`."""
        self._views = graph if isinstance(graph, Views) else Views(graph)
        if self.n_nodes == 0:
            raise InputError("The network has no nodes.")
        self._ids = ids.rename("id")
        self._attributes = (
            pd.DataFrame(index=self._ids) if attributes is None else attributes.set_axis(self._ids)
        )
        self._notes = tuple(notes)
        self._reading = reading or {}
        self._places = places

    @property
    def ids(self) -> pd.Index:
        """The nodes' ids, in the order of every per-node array and table."""
        return self._ids.view()

    @property
    def n_nodes(self) -> int:
        return self._views.outline.n_nodes

    @property
    def n_edges(self) -> int:
        return self._views.n_edges

    @property
    def directed(self) -> bool:
        return self._views.outline.directed

    @property
    def weighted(self) -> bool:
        """Whether weights count in transmission, as they do wherever layers add up."""
        return self._views.outline.weights is not None

    @property
    def timed(self) -> bool:
        """Whether contacts happen in their order. `edges` then has the pairs that ever meet."""
        return self._views.outline.log is not None

    @property
    def layers(self) -> tuple[str, ...]:
        """The settings in which people meet. Diseases and measures can name them."""
        return self._views.outline.layers

    @property
    @shows_progress("Listing the contacts")
    def contacts(self) -> pd.DataFrame:
        """A row for each edge in each step: `step`, `source`, `target` and `weight`.

        Where layers add up, each has a column with its part of the weight.
        """
        graph = graph_of(self)
        log = graph.log
        if log is None:
            raise InputError("Only a timed network has contacts in steps. See edges, or time_step.")
        order = np.argsort(log.steps, kind="stable")
        edges = log.edges[order]
        table = {
            "step": log.steps[order].astype(np.int64),
            "source": self._ids[graph.sources[edges]],
            "target": self._ids[graph.targets[edges]],
            "weight": 1.0 if log.weights is None else log.weights[order],
        }
        parts = {name: each[order] for name, each in _layer_columns(graph).items()}
        return pd.DataFrame(table | {x: each for x, each in parts.items() if x not in table})

    @shows_progress("Flattening the log")
    def flattened(self) -> Network:
        """The static network in which each pair has its mean weight per step, in every step.

        The mean is over a cycle, or over the log if it does not repeat. Steps keep their length.
        """
        return with_graph(self, self._views.flattened()) if self.timed else self

    @property
    @shows_progress("Counting contacts")
    def degrees(self) -> Indices:
        """Each node's number of neighbours, whichever way the contact points. Read-only."""
        degrees = self._views.degrees.view()
        degrees.flags.writeable = False
        return degrees

    @property
    def attributes(self) -> pd.DataFrame:
        """A copy of the node attributes, indexed by id."""
        return self._attributes.copy()

    @property
    @shows_progress("Listing the contacts")
    def edges(self) -> pd.DataFrame:
        """A row for each edge: `source`, `target`, its numeric columns, and any `weight` in use.

        Where layers add up, each has a column with its part of the weight.
        """
        graph = graph_of(self)
        table = {"source": self._ids[graph.sources], "target": self._ids[graph.targets]}
        weights = {} if graph.weights is None else {"weight": graph.weights}
        parts = {x: each for x, each in _layer_columns(graph).items() if x not in table}
        if graph.log is not None:
            parts = {x: add_up(graph.log.edges, each, graph.n_edges) for x, each in parts.items()}
        return pd.DataFrame({**table, **graph.columns, **parts, **weights})

    @property
    def notes(self) -> tuple[str, ...]:
        """What was merged, dropped or assumed when the network was built."""
        return self._notes

    @staticmethod
    @shows_progress("Building the network")
    def from_edges(
        pairs: adapters.Pairs,
        *,
        nodes: Ids | None = None,
        weights: Iterable[float] | None = None,
        directed: bool = False,
    ) -> Network:
        """Build from (source, target) pairs of ids, with a weight for each if they are to count.

        `nodes` may add people without contacts. They come first, in the order given, and the
        other ids follow in sorted order. A DataFrame indexed by id also gives attributes.
        """
        return Network(*adapters.from_edges(pairs, nodes=nodes, weights=weights, directed=directed))

    @staticmethod
    @shows_progress("Building the network")
    def from_networkx(
        graph: nx.Graph, *, weight: str | None = None, weight_unit: float | str = 1
    ) -> Network:
        """Build from a NetworkX graph. Weights count only if `weight` names an edge attribute."""
        return Network(*adapters.from_networkx(graph, weight, weight_unit))

    @staticmethod
    @shows_progress("Building the network")
    def from_igraph(
        graph: igraph.Graph, *, weight: str | None = None, weight_unit: float | str = 1
    ) -> Network:
        """Build from an igraph graph. The ids are the vertices' `name`, or else their numbers."""
        return Network(*adapters.from_igraph(graph, weight, weight_unit))

    @staticmethod
    @shows_progress("Building the network")
    def from_scipy(
        matrix: adapters.Matrix,
        *,
        ids: Ids | None = None,
        weighted: bool = False,
        directed: bool | None = None,
    ) -> Network:
        """Build from a sparse or dense adjacency matrix, whose entries count if `weighted`.

        By default it is directed, from row to column, if the matrix is not symmetric.
        """
        return Network(*adapters.from_scipy(matrix, ids=ids, weighted=weighted, directed=directed))

    @staticmethod
    @shows_progress("Building the network")
    def from_frame(
        frame: pd.DataFrame | polars.DataFrame,
        *,
        source: Hashable = None,
        target: Hashable = None,
        weight: Hashable = None,
        weight_unit: float | str = 1,
        nodes: Ids | None = None,
        directed: bool = False,
        time_step: Length | None = None,
        origin: Moment | None = None,
        repeat: Length | bool | None = None,
        time: Hashable = None,
        end_time: Hashable = None,
        place: Hashable = None,
        layer: Hashable = None,
        everyone: bool = False,
        population: int | None = None,
        frequency_dependent: str | Sequence[str] | None = None,
        where: str | Sequence[str] | None = None,
        missing: Hashable | Ids = None,
        time_unit: str | timedelta | None = None,
        duration_unit: str | timedelta | None = None,
        day_first: bool | None = None,
        row_duration: float | None = None,
        duration: Hashable = None,
        time_format: str | None = None,
        time_zone: str | None = None,
        year: int | None = None,
        list_separator: str | None = None,
        ignore: str | int | Sequence[str | int] | None = None,
    ) -> Network:
        """Build from a pandas or Polars frame, which is read as `read_network` reads a table.

        Columns are named by their labels, and ids keep their types. `nodes` is as in `from_edges`.
        """
        from epicavity.network.tables.frames import naming_arguments, rows_of_frame

        with naming_arguments():
            stepping = stepping_of(time_step, origin, repeat)
        layering = layering_of(everyone, population, frequency_dependent)
        options = Options(
            ordered=None if stepping is None else True,
            where=where,
            missing=missing,
            time_unit=time_unit,
            duration_unit=duration_unit,
            day_first=day_first,
            row_duration=row_duration,
            time_format=time_format,
            time_zone=time_zone,
            year=year,
            list_separator=list_separator,
            ignore=ignore,
            populated=None if population is None else True,
        )
        columns = {
            "source": source,
            "target": target,
            "weight": weight,
            "time": time,
            "end_time": end_time,
            "place": place,
            "layer": layer,
            "duration": duration,
        }
        rows = rows_of_frame(frame, columns, options)
        if nodes is not None:
            rows.add_people(nodes)
        name = None if options.weight is None else str(options.weight)
        with naming_arguments():
            parts = assemble(
                rows,
                directed=directed,
                weight=name,
                weight_unit=weight_unit,
                stepping=stepping,
                layering=layering,
            )
        return Network(*parts)

    @shows_progress("Building the graph")
    def to_networkx(self) -> nx.Graph:
        """A new graph with the nodes' attributes and the columns of `edges`.

        A timed network gives a multigraph, with an edge for each row of `contacts`.
        """
        return networkx_of(self, self.contacts if self.timed else self.edges)

    def __repr__(self) -> str:
        parts = [plural(self.n_nodes, "node"), plural(self.n_edges, "edge"), describe_kind(self)]
        if self.timed:
            parts.append(describe_log(self))
        if self._views.outline.additive:
            parts.append(describe_layers(self))
        return f"Network({', '.join(parts)})"


def _layer_columns(graph: Graph) -> dict[str, Floats]:
    if not graph.additive or graph.shares is None:
        return {}
    weights, none = weights_by_layer(graph.shares), np.zeros(graph.n_contacts)
    return {name: weights.get(layer, none) for layer, name in enumerate(graph.layers)}


def networkx_of(net: Network, table: pd.DataFrame) -> nx.Graph:
    """With an edge for each row of `table`."""
    import networkx as nx

    kinds = (nx.MultiGraph, nx.MultiDiGraph) if net.timed else (nx.Graph, nx.DiGraph)
    graph = kinds[net.directed]()
    graph.add_nodes_from(net.ids.tolist())
    for name, values in net.attributes.items():
        known = values.dropna()
        nx.set_node_attributes(graph, dict(zip(known.index, known.tolist(), strict=True)), name)
    columns = {name: values.tolist() for name, values in table.items()}
    ends = columns.pop("source"), columns.pop("target")
    graph.add_edges_from(
        (source, target, dict(zip(columns, values, strict=True)))
        for source, target, *values in zip(*ends, *columns.values(), strict=True)
    )
    return graph


def describe_kind(net: Network) -> str:
    direction = "directed" if net.directed else "undirected"
    return f"{direction}, weighted" if net.weighted else direction


def describe_layers(net: Network) -> str:
    return f"in the layer{'s' if len(net.layers) > 1 else ''} {', '.join(net.layers)}"


def describe_log(net: Network) -> str:
    log, calendar = outline_of(net).log, calendar_of(net)
    assert log is not None
    text = plural(log.length, "step")
    if calendar.known:
        text += f" of {length_text(calendar.width)}"
    if not net._views.is_large:
        text = f"{plural(graph_of(net).n_contacts, 'contact')} in {text}"
    return f"{text}, repeated" if log.repeats else text


def calendar_of(net: Network) -> Calendar:
    """Where nothing says otherwise, a step is a day."""
    return outline_of(net).calendar or Calendar()


def as_network(net: NetworkLike) -> Network:
    """The first argument of every analysis, as a `Network`."""
    if isinstance(net, Network):
        return net
    if "networkx" in sys.modules and isinstance(net, sys.modules["networkx"].Graph):
        if net.is_multigraph() and any(x is not None for *_, x in net.edges(data="step")):
            warn("The steps of the graph's edges are not used. Give the timed network itself.")
        if any(weight != 1 for *_, weight in net.edges(data="weight", default=1)):
            warn(
                "The graph's weights are not used, so all contacts count equally. To use them, "
                'give ec.Network.from_networkx(graph, weight="weight"); to leave them out without '
                "this warning, ec.Network.from_networkx(graph)."
            )
        return Network.from_networkx(net)
    raise InputError(
        f"Expected a Network or a NetworkX graph, not {shown(net)}. "
        "Use read_network for a file, or one of the Network.from_ methods."
    )


def graph_of(net: Network) -> Graph:
    """The arrays behind a network, with all its pairs. They must not be written to."""
    return net._views.pairs


def outline_of(net: Network) -> Graph:
    """For its layers, steps and kind of weights. It may lack the pairs of places."""
    return net._views.outline


def views_of(net: Network) -> Views:
    return net._views


def reading_of(net: Network) -> Facts:
    """How the network was read or built, ready for JSON."""
    return dict(net._reading)


def with_graph(net: Network, graph: Graph | Views) -> Network:
    """The same people with other contacts."""
    return Network(net.ids, graph, net.attributes, reading=meanings_of(net))


def with_calendar(net: Network, calendar: Calendar) -> Network:
    """The same contacts, with other dates."""
    views = net._views.dated(calendar)
    return Network(net.ids, views, net.attributes, reading=meanings_of(net), places=net._places)


def register_in(net: Network) -> Register | None:
    """The stays of a timed network that was read from them and does not repeat."""
    return net._places if isinstance(net._places, Register) else None


def members_in(net: Network) -> dict[str, Members]:
    """Who is in which place, for each layer of a roster."""
    return net._places if isinstance(net._places, dict) else {}


def models_in(net: Network) -> Indices:
    """For each newcomer of a future, the known person whom they resemble. They are the last ids."""
    register = register_in(net)
    return np.zeros(0, np.int64) if register is None else register.models


def meanings_of(net: Network) -> Facts:
    """What the columns stand for, without the counts and the file of one reading."""
    kept = "columns_used", "time_span", "duration_column", "weighed_by", "frequency_dependent"
    return {name: fact for name, fact in reading_of(net).items() if name in kept}


def rows_of_network(net: Network) -> Rows:
    """A network's own edges as rows, to be filtered or weighed."""
    graph = graph_of(net)
    ends = graph.sources.astype(np.int32), graph.targets.astype(np.int32)
    columns, notes = dict(graph.columns), list(net.notes)
    return Rows(net.ids, *ends, columns, net.attributes, mutual=not net.directed, notes=notes)
