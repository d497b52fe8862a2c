"""Individual-based mean field (Li & Saad, Eq. 7; for SIS, Altarelli et al., Eq. 6).

P_S[i](t+1) = P_S[i](t) (1 - q[i]) Π_k (1 - Σ_stage p_stage[k→i] P_stage[k](t))
"""

import numpy as np

from epicavity.model.course import Steps
from epicavity.runtime.arrays import Compact, Floats, Indices, stack
from epicavity.runtime.kernels import at, either, kernel
from epicavity.runtime.threads import over_ranges, split, split_by_work
from epicavity.theory.forecast.progression import BLOCK, Moves, add_rows, advance_block, moves_of
from epicavity.theory.solvers.cavity import reversed_arcs


class MeanField:
    """Advances `marginals`, which is (states, nodes), in place."""

    def __init__(self, steps: Steps, outside: Compact, marginals: Floats) -> None:
        self._graph, self._outside, self._marginals = steps.graph, outside, marginals
        self._spontaneous = outside
        self._infections = np.empty(steps.graph.n_nodes)
        self._shares = split_by_work(steps.graph.arcs.offsets)
        self._moves = moves_of(steps)
        self.change(steps)

    def change(self, steps: Steps) -> None:
        """Use the transmission of `steps` from now on."""
        self._incoming = stack([reversed_arcs(self._graph, each) for each in steps.chances()])

    def expose(self, hazards: Floats) -> None:
        """Each node has this further hazard in the next step."""
        self._outside = self._spontaneous - (1 - self._spontaneous) * np.expm1(-hazards)

    def advance(self, people: Floats) -> int:
        offsets, heads, _ = self._graph.arcs
        state = self._marginals, self._infections
        over_ranges(_infect, self._shares, offsets, heads, self._incoming, self._outside, *state)
        sums = over_ranges(_advance, split(self._graph.n_nodes), self._moves, *state)
        people[0] = np.sum(sums, axis=0)
        return 1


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
def _advance(start: int, stop: int, moves: Moves, marginals: Floats, infections: Floats) -> Floats:
    sums, jumping = np.zeros((len(marginals), BLOCK)), np.empty((len(moves.rows), BLOCK))
    for first in range(start, stop, BLOCK):
        flow = infections[first : min(first + BLOCK, stop)]
        advance_block(first, flow, moves, marginals, sums, jumping)
    return add_rows(sums)
