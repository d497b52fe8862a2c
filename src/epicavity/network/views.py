"""Two views of one network: all its pairs, and its places as groups. Each is built on first use."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from epicavity.network.expansion import contacts_in, expanded, mixed
from epicavity.network.gatherings import keep_gatherings, pairs_in, sizes_of
from epicavity.network.graph import Graph
from epicavity.network.layers import layer_numbers
from epicavity.network.places import BYTES_PER_CONTACT
from epicavity.network.structure import degrees_with_gatherings
from epicavity.network.time.calendar import Calendar
from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.limits import fits_in_memory

#: Groups pay if they have more pairs than this for each member.
PAIRS_PER_MEMBER = 10.0
#: A sampler visits each contact thousands of times, so from this many it takes groups at a quarter
#: of that. With fewer it keeps the pairs, for which it has more kinds of update.
MANY_TO_SAMPLE = 50_000
#: Up to this many contacts, places are turned into pairs merely to describe them.
FEW_CONTACTS = 2_000_000
#: In the equations, places up to the first size are always pairs, and past the second never.
OPENED_SIZES = 8, 200

#: True keeps places as groups if that pays. "large" does so for the equations, which take only
#: static ones, and only if there are many pairs. "readily" does so for a sampler.
KeepGroups: TypeAlias = bool | Literal["large", "readily"]


def groups_pay(pairs: float, members: float) -> bool:
    return pairs > PAIRS_PER_MEMBER * members


class Views:
    """`outline` is one of the two. `other` builds the other, unless expanding gatherings does."""

    def __init__(self, outline: Graph, other: Callable[[], Graph | None] | None = None) -> None:
        self.outline, self._other = outline, other
        self._mixtures: dict[tuple[bool, bool], tuple[list[float], Graph]] = {}

    @property
    def other(self) -> Callable[[], Graph | None] | None:
        return self._other

    @cached_property
    def pairs(self) -> Graph:
        if self.outline.gatherings is None:
            return self.outline
        return self._built() or expanded(self.outline, limited=self.groups_pay)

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

    @property
    def _groups_pay_to_sample(self) -> bool:
        gatherings = None if self.grouped is None else self.grouped.gatherings
        if gatherings is None or contacts_in(gatherings).sum() < MANY_TO_SAMPLE:
            return False
        return groups_pay(4 * pairs_in(gatherings).sum(), len(gatherings.members))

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

    @property
    def columns(self) -> list[str]:
        """The names of the pairs' edge columns."""
        graph = self.outline
        if graph.gatherings is None or graph.additive:
            return list(graph.columns)
        return [*graph.layers] if graph.log is None else [*graph.layers, "duration"]

    def for_disease(self, factors: Mapping[str, float] | None, keep_groups: KeepGroups) -> Graph:
        """The view that suits, with a disease's factor on the weights in each layer."""
        by_layer = np.ones(len(self.outline.layers))
        if factors:
            named = layer_numbers(self.outline.layers, factors, "The disease")
            by_layer[named] = list(factors.values())
        if keep_groups == "large" and not self._needs_mean_field(bool(factors)):
            keep_groups = False
        readily = keep_groups == "readily" and self._groups_pay_to_sample
        graph = self.grouped if readily or (keep_groups and self.groups_pay) else self.pairs
        assert graph is not None
        opens = keep_groups == "large" and graph.gatherings is not None
        if not (factors or (opens and graph.additive)):
            return graph
        if graph.shares is None:
            raise InputError(
                "The pairs of this network share places in too many combinations to keep its "
                "layers apart. Read it with fewer columns of places."
            )
        # A search asks again and again with the same factors, and a graph keeps what it derives.
        key = graph.gatherings is None, opens
        if key not in self._mixtures or self._mixtures[key][0] != by_layer.tolist():
            graph = mixed(graph, by_layer)
            self._mixtures[key] = by_layer.tolist(), _small_opened(graph) if opens else graph
        return self._mixtures[key][1]

    def _needs_mean_field(self, has_factors: bool) -> bool:
        graph = self.outline
        if graph.gatherings is None or graph.log is not None:
            return False
        pairs = int(pairs_in(graph.gatherings).sum())
        if graph.additive or has_factors:
            return pairs > FEW_CONTACTS / 10  # the equations go over the pairs hundreds of times
        # Mean field counts a pair in each place that it shares, so there must be few such pairs.
        return not fits_in_memory(BYTES_PER_CONTACT * pairs) and (
            2 * pairs <= 1.01 * self.degrees.sum()
        )

    def dated(self, calendar: Calendar | None) -> "Views":
        return Views(replace(self.outline, calendar=calendar), self._other)

    def flattened(self) -> "Views":
        # A pair that counts once in each step has no mean that gatherings could hold.
        return Views((self.outline if self.outline.additive else self.pairs).flattened)


def _small_opened(graph: Graph) -> Graph:
    """With the smallest places turned into pairs, as many as make few contacts.

    Those in which nothing transmits are left out.
    """
    gatherings = graph.gatherings
    gatherings = gatherings and keep_gatherings(gatherings, gatherings.table["weight"] > 0)
    graph = replace(graph, gatherings=gatherings)
    if gatherings is None:
        return graph
    sizes = sizes_of(gatherings)
    up_to = np.cumsum(np.bincount(sizes, pairs_in(gatherings)))
    largest = np.clip(np.searchsorted(up_to, FEW_CONTACTS, "right") - 1, *OPENED_SIZES)
    return expanded(graph, sizes <= largest)
