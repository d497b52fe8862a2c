"""Two views of one network: all its pairs, and its places as groups. Each is built on first use."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from epicavity.network.expansion import contacts_in, expanded, mixed
from epicavity.network.gatherings import pairs_in
from epicavity.network.graph import Graph
from epicavity.network.layers import layer_numbers
from epicavity.network.structure import degrees_with_gatherings
from epicavity.network.time.calendar import Calendar
from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import InputError

#: Groups pay if they have more pairs than this for each member.
PAIRS_PER_MEMBER = 10.0
#: Up to this many contacts, places are turned into pairs merely to describe them.
FEW_CONTACTS = 2_000_000


def groups_pay(pairs: float, members: float) -> bool:
    return pairs > PAIRS_PER_MEMBER * members


class Views:
    """`outline` is one of the two. `other` builds the other, unless expanding gatherings does."""

    def __init__(self, outline: Graph, other: Callable[[], Graph | None] | None = None) -> None:
        self.outline, self._other = outline, other
        self._mixtures: dict[bool, tuple[list[float], Graph]] = {}

    @cached_property
    def pairs(self) -> Graph:
        if self.outline.gatherings is None:
            return self.outline
        return self._built() or expanded(self.outline)

    @cached_property
    def grouped(self) -> Graph | None:
        return self._built() if self.outline.gatherings is None else self.outline

    def _built(self) -> Graph | None:
        graph = None if self._other is None else self._other()
        return graph and replace(graph, calendar=self.outline.calendar)

    @property
    def groups_pay(self) -> bool:
        gatherings = None if self.grouped is None else self.grouped.gatherings
        if gatherings is None:
            return False
        return groups_pay(pairs_in(gatherings).sum(), len(gatherings.members))

    @cached_property
    def is_large(self) -> bool:
        """Whether its places have too many pairs to build them without need."""
        gatherings = self.outline.gatherings
        return gatherings is not None and contacts_in(gatherings).sum() > FEW_CONTACTS

    @cached_property
    def degrees(self) -> Indices:
        return degrees_with_gatherings(self.outline) if self.is_large else self.pairs.degrees

    @property
    def n_edges(self) -> int:
        if not self.is_large:
            return self.pairs.n_edges
        graph, n_arcs = self.outline, int(self.degrees.sum())
        if not graph.directed:
            return n_arcs // 2
        # Only a listed contact can run one way.
        return self.pairs.n_edges if graph.n_edges else n_arcs

    def has_column(self, name: str) -> bool:
        """Whether the pairs have that edge column."""
        graph = self.outline
        if graph.gatherings is None or graph.additive:
            return name in graph.columns
        return name in graph.layers or (name == "duration" and graph.log is not None)

    def for_disease(self, factors: Mapping[str, float] | None, *, grouped: bool) -> Graph:
        """One of the views, with a disease's factor on the weights in each layer."""
        by_layer = np.ones(len(self.outline.layers))
        if factors:
            named = layer_numbers(self.outline.layers, factors, "The disease")
            by_layer[named] = list(factors.values())
        graph = self.grouped if grouped else self.pairs
        assert graph is not None
        if not factors:
            return graph
        if graph.shares is None:
            raise InputError(
                "The pairs of this network share places in too many combinations to keep its "
                "layers apart. Read it with fewer columns of places."
            )
        # A search asks again and again with the same factors, and a graph keeps what it derives.
        last = self._mixtures.get(grouped)
        if last is None or last[0] != by_layer.tolist():
            last = self._mixtures[grouped] = by_layer.tolist(), mixed(graph, by_layer)
        return last[1]

    def dated(self, calendar: Calendar | None) -> "Views":
        return Views(replace(self.outline, calendar=calendar), self._other)

    def flattened(self) -> "Views":
        # A pair that counts once in each step has no mean that gatherings could hold.
        return Views((self.outline if self.outline.additive else self.pairs).flattened)
