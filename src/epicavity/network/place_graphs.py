"""From people in places to a graph: of pairs, of gatherings, or of some of each."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from epicavity.network import views
from epicavity.network.everyone import Presence
from epicavity.network.expansion import contacts_in, expanded
from epicavity.network.gatherings import (
    Gatherings,
    joined,
    may_share_a_pair,
    sizes_of,
    with_weights,
)
from epicavity.network.graph import Graph
from epicavity.network.layers import MOST_LAYERS, in_one_layer
from epicavity.network.merging import Merging, merge, settled
from epicavity.network.overlaps import fresh_starts, pair_keys
from epicavity.network.place_shares import shares_adding_up, shares_counting_once
from epicavity.network.places import (
    Headcounts,
    Meetings,
    Places,
    meetings_in,
    static_gatherings,
    timed_gatherings,
)
from epicavity.network.rows import Rows
from epicavity.network.time.frame import Frame
from epicavity.network.time.log import Log
from epicavity.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Roster:
    """Rows of people in places, and how they are to be merged. Weights are not yet divided."""

    rows: Rows
    merging: Merging

    @property
    def layers(self) -> tuple[str, ...]:
        return tuple(each.layer for each in self.rows.places)

    @property
    def frame(self) -> Frame | None:
        return None if self.merging.stepping is None else self.merging.stepping.frame

    def is_large(self) -> bool:
        """Whether gatherings would save much."""
        pairs = sum(int(each.partners.sum()) for each in self.rows.places)
        members = sum(len(each.people) for each in self.rows.places)
        return pairs > views.FEW_CONTACTS and views.groups_pay(pairs, members)

    def framed(self, *, by_presence: bool = False) -> "Roster":
        """With its steps settled. They span the contacts or, `by_presence`, all the stays."""
        stepping = self.merging.stepping
        if stepping is None or stepping.frame is not None:
            return self
        starts, ends = self._stays()[1:] if by_presence else self._in_company()
        stepping = settled(self.rows, stepping, starts, ends)
        return replace(self, merging=self.merging._replace(stepping=stepping))

    def kept_for_later(self, graph: Graph) -> "Roster":
        """With the steps of `graph`, and nothing that warns or cannot be pickled."""
        rows, stepping = self.rows, self.merging.stepping
        if stepping is not None and graph.log is not None and graph.calendar is not None:
            stepping = replace(stepping, frame=Frame(graph.calendar, graph.log.length))
        bare = replace(rows, attributes=None, far=None, notes=[], facts={}, place_cells={})
        return Roster(bare, self.merging._replace(stepping=stepping))

    def presence(self) -> Presence:
        assert self.frame is not None
        people, starts, ends = self._stays()
        stays, firsts, lasts = self.frame.spans(starts, ends)
        return Presence(people[stays], firsts, lasts)

    def pairs(self) -> Graph:
        """A pair that shares several places is one contact."""
        meetings = [meetings_in(each) for each in self.rows.places]
        graph = merge(rows_of_meetings(self.rows, self.layers, meetings), self.merging)
        shares = None
        if len(self.layers) <= MOST_LAYERS:
            layered = replace(graph, layers=self.layers)
            shares = shares_counting_once(layered, meetings, self.merging.weight)
        if shares is None:
            self.rows.notes.append(
                "Pairs share these places in too many combinations to keep them as layers."
            )
            return graph
        return replace(graph, layers=self.layers, shares=shares)

    def grouped(self) -> Graph | None:
        """The same as gatherings alone, if every layer can be."""
        found = self._gathered()
        if len(found) < len(self.layers) or len(found) > MOST_LAYERS:
            return None
        gatherings = joined(len(self.rows.ids), found.values())
        return gatherings and replace(self.without_pairs(), gatherings=gatherings)

    def adding_up(self, frequency_dependent: Collection[int]) -> tuple[Graph, float]:
        """With hazards that add up over layers. Also gives the mean weight of a contact."""
        weight, found = self.merging.weight, self._gathered()
        paired = {
            layer: (places, meetings_in(places))
            for layer, places in enumerate(self.rows.places)
            if layer not in found
        }
        graph, total = self.without_pairs(), 0.0
        meetings = [met for _, met in paired.values()]
        if meetings:
            names = tuple(self.layers[layer] for layer in paired)
            rows = rows_of_meetings(replace(self.rows, notes=[]), names, meetings)
            if self.frame is None or len(rows.sources):
                graph = replace(merge(rows, self.merging), layers=self.layers)
                total = float(graph.columns[weight].sum()) if weight else graph.n_contacts
        # A column of time would hold only that of the layers which are kept as pairs.
        graph = replace(graph, columns={} if found else graph.columns, steady={})
        assert graph.shares is not None or paired
        shares = graph.shares or shares_adding_up(
            graph, paired, frequency_dependent, by_time=weight is not None
        )
        count = float(graph.n_contacts)
        for layer, gatherings in found.items():
            contacts, weights = contacts_in(gatherings), gatherings.table["weight"]
            total, count = total + contacts @ weights, count + contacts.sum()
            if layer in frequency_dependent:
                found[layer] = with_weights(gatherings, weights / (sizes_of(gatherings) - 1))
        every = joined(graph.n_nodes, found.values())
        graph = replace(graph.with_shares(shares), gatherings=every)
        if every is not None:
            diluted = np.isin(every.table["layer"], list(frequency_dependent))
            graph = expanded(graph, may_share_a_pair(every) & ~diluted, once=True)
        return graph, total / count if count else 1.0

    def _stays(self) -> tuple[np.ndarray, Floats, Floats]:
        """Of everyone who is there, in a place or not."""
        people, starts, ends = self.rows.sources, self.rows.starts, self.rows.ends
        if starts is None or ends is None:
            return people[:0], np.zeros(0), np.zeros(0)
        real = (people >= 0) & (ends > starts)
        return people[real], starts[real], ends[real]

    def _in_company(self) -> tuple[Floats, Floats]:
        intervals = (Headcounts(each).in_company() for each in self.rows.places)
        starts, ends = map(np.concatenate, zip(*intervals, strict=True))
        return starts, ends

    def _gathered(self) -> dict[int, Gatherings]:
        """The layers whose gatherings are exactly their pairs."""
        weight, frame, n_nodes = self.merging.weight, self.frame, len(self.rows.ids)
        numbered = dict(enumerate(self.rows.places))
        if "min_duration" in self.merging.used.values() or weight not in (None, "duration"):
            return {}
        if frame is None:
            if self.rows.starts is not None or weight is not None:
                return {}
            return {
                layer: static_gatherings(n_nodes, layer, places.people, places.place)
                for layer, places in numbered.items()
            }
        found, each_step = {}, 1.0 if weight is None else frame.calendar.width
        for layer, places in numbered.items():
            if (gatherings := _in_whole_steps(n_nodes, layer, places, frame)) is not None:
                found[layer] = with_weights(gatherings, gatherings.table["weight"] * each_step)
        return found

    def without_pairs(self) -> Graph:
        merging, nobody = self.merging, np.zeros(0, np.uint32)
        weights = None if merging.weight is None else np.zeros(0)
        graph = Graph(len(self.rows.ids), nobody, nobody, merging.directed, weights)
        graph = replace(graph, layers=self.layers, shares=in_one_layer(0, np.zeros(0)))
        if self.frame is None or merging.stepping is None:
            return graph
        offsets, steps = np.zeros(1, np.uint32), np.zeros(0, np.int32)
        log = Log(offsets, steps, weights, self.frame.length, merging.stepping.repeats)
        return replace(graph, log=log, calendar=self.frame.calendar)


def _in_whole_steps(n_nodes: int, layer: int, places: Places, frame: Frame) -> Gatherings | None:
    # Someone who is alone may be there before the log begins, or after it ends.
    opens, closes = Headcounts(places).in_company()
    first, last = opens.min(initial=np.inf), closes.max(initial=-np.inf)
    starts, ends = np.maximum(places.starts, first), np.minimum(places.ends, last)
    inside = np.flatnonzero(ends > starts)
    if not frame.is_between_steps(np.append(starts[inside], ends[inside])):
        return None
    stays, *steps = frame.spans(starts[inside], ends[inside])
    people, place = places.people[inside[stays]], places.place[inside[stays]]
    return timed_gatherings(n_nodes, layer, people, place, *steps)


def rows_of_meetings(stays: Rows, layers: tuple[str, ...], meetings: list[Meetings]) -> Rows:
    """Contacts with a column of time together for each layer. Notes and facts are shared."""
    sources, targets, starts, ends = map(np.concatenate, zip(*meetings, strict=True))
    columns, first = {}, 0
    for name, met in zip(layers, meetings, strict=True):
        columns[name] = np.zeros(len(sources))
        columns[name][first : first + len(met.sources)] = met.ends - met.starts
        first += len(met.sources)
    rows = replace(stays, sources=sources, targets=targets, columns=columns, places=(), mutual=True)
    if stays.starts is not None:
        # A pair in one room is in one ward too, and that time counts once.
        rows.starts = fresh_starts(pair_keys(sources, targets), starts, ends)
        rows.ends, rows.spans = ends, (starts, ends)
        columns["duration"] = ends - rows.starts
    return rows
