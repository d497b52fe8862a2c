"""Large places in the equations, by mean field.

A member sends one message to the whole place, and not one to each of the others. It is the message
to a typical other: one of mean susceptibility, whose own part in infecting the sender is left out
as 1 / (the number of others) of what the place sends. If all members are alike, that is exactly
message passing on the pairs. A pair that shares two places has a separate chance in each.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from epicavity.model.course import Course
from epicavity.model.discrete import DiscreteCourse
from epicavity.network.gatherings import gathering_of_members
from epicavity.network.graph import Graph, add_up
from epicavity.runtime.arrays import Compact, Flags, Floats, compact, expand, take

_NEARLY_CERTAIN = 1 - 1e-15  # a chance whose hazard can still be taken from a sum again


class _Memberships(Graph):
    """As a course sees a graph, with one arc from each member to each of their places."""

    @property
    def n_arcs(self) -> int:
        return self.n_edges

    @cached_property
    def arc_weights(self) -> Compact:
        assert self.weights is not None
        return compact(self.weights)

    def nodes_to_arcs(self, values: Compact) -> Compact:
        return take(values, self.sources)


class LargePlaces:
    """The gatherings of a static course. Arrays have an entry for each membership."""

    def __init__(self, course: Course, immune: Flags) -> None:
        graph = course.graph
        assert graph.gatherings is not None
        self.pairs = replace(graph, gatherings=None)
        self.people = graph.gatherings.members.astype(np.int64)
        self._place, self._starts = gathering_of_members(graph.gatherings), graph.gatherings.offsets
        factors = np.where(immune, 0, expand(course.susceptibility, graph.n_nodes))[self.people]
        exposed = self._totals(np.where(factors > 0, 1.0, 0.0))
        mean = self._totals(factors) / np.maximum(exposed, 1)
        #: Each member's susceptibility, as a share of the mean in the place.
        self._relative = factors / np.where(mean > 0, mean, 1)
        #: The share of what a member gets from the place that comes from any one other.
        self.from_one = 1 / np.maximum(exposed - 1, 1)
        weights = graph.gatherings.table["weight"][self._place] * mean
        weights[immune[self.people]] = 0
        self._memberships = _Memberships(graph.n_nodes, self.people, self._place, True, weights)

    def split(self, course: Course) -> tuple[DiscreteCourse, DiscreteCourse]:
        """The course along the arcs, and from each member to a typical other."""
        assert isinstance(course, DiscreteCourse)
        hazards = [take(each, self.people) for each in course.hazards_by_node()]
        along_arcs = replace(course, graph=self.pairs, levels_by_node=None)
        in_places = replace(
            along_arcs, graph=self._memberships, levels=hazards, susceptibility=np.ones(1)
        )
        return along_arcs, in_places

    def received(self, sent: Compact) -> Floats:
        """The sum of what all the others in the place send."""
        if sent.size == 1:
            sent = expand(sent, len(self.people))
        return self._relative * (self._totals(sent) - sent)

    def hazards(self, chances: Floats) -> Floats:
        """The cumulative hazard from the place, if each member infects another with that chance."""
        return self.received(-np.log1p(-np.minimum(chances, _NEARLY_CERTAIN)))

    def on_nodes(self, values: Floats) -> Floats:
        return add_up(self.people, values, self.pairs.n_nodes)

    def _totals(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts[:-1])[self._place]
