"""Individual-based mean field (Li & Saad, Eq. 7; for SIS, Altarelli et al., Eq. 6).

P_S[i](t+1) = P_S[i](t) (1 - q[i]) Π_k (1 - Σ_stage p_stage[k→i] P_stage[k](t))
"""

import numpy as np

from epicavity.disease.courses import RecurrentCourse, StagedCourse
from epicavity.runtime.arrays import Compact, Floats, Indices, stack
from epicavity.runtime.kernels import at, either, kernel
from epicavity.runtime.threads import over_ranges, split, split_by_work
from epicavity.theory.cavity import reversed_arcs
from epicavity.theory.progression import BLOCK, add_rows, advance_block


class MeanField:
    """Advances `marginals`, which is (states, nodes), in place."""

    def __init__(self, course: StagedCourse | RecurrentCourse, marginals: Floats) -> None:
        self._graph, self._marginals = course.graph, marginals
        self._infections = np.empty(course.graph.n_nodes)
        self._shares = split_by_work(course.graph.arcs.offsets)
        if isinstance(course, StagedCourse):
            self._exits, self._outside = stack(course.exits), np.zeros(1)
        else:
            self._exits, self._outside = stack([course.recoveries]), course.spontaneous
        self.change(course)

    def change(self, course: StagedCourse | RecurrentCourse) -> None:
        """Use the transmission of `course` from now on."""
        chances = course.chances() if isinstance(course, StagedCourse) else [course.chances()]
        self._incoming = stack([reversed_arcs(self._graph, each) for each in chances])

    def step(self) -> Floats:
        """Advance one step, and give the people in each state."""
        offsets, heads, _ = self._graph.arcs
        state = self._marginals, self._infections
        over_ranges(_infect, self._shares, offsets, heads, self._incoming, self._outside, *state)
        return np.sum(over_ranges(_advance, split(self._graph.n_nodes), self._exits, *state), 0)


@kernel
def _infect(
    start: int,
    stop: int,
    offsets: Indices,
    heads: Indices,
    incoming: Floats,
    outside: Compact,
    marginals: Floats,
    infections: Floats,
) -> None:
    for node in range(start, stop):
        force = at(outside, node)
        for arc in range(offsets[node], offsets[node + 1]):
            contact = 0.0
            for stage in range(len(incoming)):
                contact += at(incoming[stage], arc) * marginals[stage + 1, heads[arc]]
            force = either(force, contact)
        infections[node] = marginals[0, node] * min(force, 1.0)


@kernel
def _advance(start: int, stop: int, exits: Floats, marginals: Floats, infections: Floats) -> Floats:
    sums = np.zeros((len(marginals), BLOCK))
    for first in range(start, stop, BLOCK):
        advance_block(first, infections[first : min(first + BLOCK, stop)], exits, marginals, sums)
    return add_rows(sums)
