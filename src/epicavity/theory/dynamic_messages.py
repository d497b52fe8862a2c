"""Dynamic message passing for any chain of stages (Li & Saad, Eqs. 11-15 and App. C).

For the arc k→i the paper keeps θ, the chance that k has not yet infected i; P_S, that k is still
susceptible if i is absent; and for each stage (ψ, φ) that k is in it and has not yet infected i.
With p a stage's transmission and ν its chance of ending,

    P_S[k→i] = P_S[k] / θ[i→k]                                                       (Eq. 14)
    ψ(t+1) = (1 - p)(1 - ν) ψ(t) + P_S(t) - P_S(t+1)                                 (Eq. 15)
    φ(t+1) = (1 - p)(1 - ν) φ(t) + (1 - p')(1 - ν') ψ(t),  ' for the stage before    (Eq. 13)

Speed is bound by memory, so an arc stores one number a stage: χ = P_S + ψ, then φ and so on.
Eq. 12 is then not needed, since it conserves the chance that k never infects i:

    θ = never + T_ψ χ + T_φ φ,  where T is the chance of yet transmitting from that stage.

The division is safe. Where θ[i→k] is 0, i is certainly infected, and k→i no longer matters.
"""

import numpy as np

from epicavity.disease.courses import StagedCourse
from epicavity.network.graph import Graph
from epicavity.runtime.arrays import Compact, Floats, Indices, stack
from epicavity.runtime.kernels import inline, kernel
from epicavity.runtime.threads import over_ranges, split, thread_map
from epicavity.theory.progression import BLOCK, add_rows, advance_block

_TINY = 1e-300
_STAY, _MOVE, _PROSPECT = range(3)


class DynamicMessages:
    """Advances `marginals`, which is (states, nodes), in place.

    Arc data comes in blocks of `BLOCK` pairs: their arcs from low to high, then those back. A table
    that is the same for all arcs has one block.
    """

    def __init__(self, course: StagedCourse, marginals: Floats) -> None:
        graph = self._graph = course.graph
        self._marginals, self._exits = marginals, stack(course.exits)
        self._unseeded = marginals[0].copy()
        self._ends = _in_blocks(*graph.pairs, filler=graph.n_nodes)
        self._messages = np.zeros((len(self._ends), len(course.exits), 2 * BLOCK))
        self._messages[:, 0] = 1
        self._set_rates(course)
        self._never = 1 - self._rates[:, 0, _PROSPECT]

        self._shares = [(a // BLOCK, b // BLOCK) for a, b in split(len(self._ends) * BLOCK)]
        # Immune nodes are left out of `marginals`; to their neighbours they stay susceptible.
        self._susceptible = np.append(1 - marginals[1], 1.0)
        self._products = np.ones((len(self._shares), graph.n_nodes + 1))

    def change(self, course: StagedCourse) -> None:
        """Use the transmission of `course` from now on. θ stays as it is."""
        before = self._rates[:, :, _PROSPECT]
        self._set_rates(course)
        shift = before - self._rates[:, :, _PROSPECT]
        for stage in range(shift.shape[1]):
            self._never = self._never + shift[:, stage] * self._messages[:, stage]

    def step(self) -> Floats:
        """Advance one step, and give the people in each state."""
        arcs = self._ends, self._rates, self._never, self._messages, self._susceptible
        thread_map(
            lambda lane: _pass_messages(*self._shares[lane], *arcs, self._products[lane]),
            range(len(self._shares)),
        )
        nodes = self._unseeded, self._products, self._susceptible, self._exits, self._marginals
        return np.sum(over_ranges(_advance, split(self._graph.n_nodes), *nodes), axis=0)

    def _set_rates(self, course: StagedCourse) -> None:
        rows = []
        for chance, by_node, prospect in zip(
            course.chances(), course.exits, course.prospects(), strict=True
        ):
            ends = self._graph.nodes_to_arcs(by_node)
            rows += [(1 - chance) * (1 - ends), (1 - chance) * ends, prospect]
        uniform = all(row.size == 1 for row in rows)
        rates = np.empty((1 if uniform else len(self._ends), len(rows), 2 * BLOCK))
        for index, row in enumerate(rows):
            rates[:, index] = _arcs_in_blocks(self._graph, row)
        self._rates = rates.reshape(len(rates), -1, 3, 2 * BLOCK)


def _in_blocks(forth: Indices, back: Indices, filler: float) -> Indices:
    blocks = np.full((-(-len(forth) // BLOCK), 2, BLOCK), filler, forth.dtype)
    whole, rest = divmod(len(forth), BLOCK)
    for side, values in enumerate((forth, back)):
        blocks[:whole, side] = values[: whole * BLOCK].reshape(whole, BLOCK)
        blocks[whole:, side, :rest] = values[whole * BLOCK :]
    return blocks.reshape(-1, 2 * BLOCK)


def _arcs_in_blocks(graph: Graph, values: Compact) -> Floats:
    if values.size == 1:
        return values
    upward = np.flatnonzero(graph.tails < graph.arcs.heads)
    return _in_blocks(values[upward], values[graph.arcs.reverse[upward]], filler=0)


@kernel
def _pass_messages(
    start: int,
    stop: int,
    ends: Indices,  # (blocks, 2 BLOCK) the node that each arc leaves
    rates: Floats,  # (blocks or 1, stages, 3, 2 BLOCK)
    never: Floats,  # (blocks or 1, 2 BLOCK)
    messages: Floats,  # (blocks, stages, 2 BLOCK)
    susceptible: Floats,  # (nodes + 1,) P_S now
    products: Floats,  # (nodes + 1,) to be multiplied by each new θ that arrives
) -> None:
    theta, flow = np.empty(2 * BLOCK), np.empty(2 * BLOCK)
    for block in range(start, stop):
        tails, state = ends[block], messages[block]
        rate, floor = rates[min(block, len(rates) - 1)], never[min(block, len(never) - 1)]
        _theta(floor, rate, state, theta)
        for k in range(2 * BLOCK):
            flow[k] = susceptible[tails[k]]
        for k in range(BLOCK):
            flow[k] /= max(theta[BLOCK + k], _TINY)
            flow[BLOCK + k] /= max(theta[k], _TINY)

        for k in range(2 * BLOCK):
            cavity = min(flow[k], state[0, k])
            psi = state[0, k] - cavity
            state[0, k] = cavity + rate[0, _STAY, k] * psi
            flow[k] = rate[0, _MOVE, k] * psi
        for stage in range(1, len(state)):
            for k in range(2 * BLOCK):
                phi = state[stage, k]
                state[stage, k] = rate[stage, _STAY, k] * phi + flow[k]
                flow[k] = rate[stage, _MOVE, k] * phi

        _theta(floor, rate, state, theta)
        for k in range(BLOCK):
            products[tails[BLOCK + k]] *= theta[k]
            products[tails[k]] *= theta[BLOCK + k]


@inline
def _theta(floor: Floats, rate: Floats, state: Floats, theta: Floats) -> None:
    for k in range(2 * BLOCK):
        theta[k] = floor[k] + rate[0, _PROSPECT, k] * state[0, k]
    for stage in range(1, len(state)):
        for k in range(2 * BLOCK):
            theta[k] += rate[stage, _PROSPECT, k] * state[stage, k]


@kernel
def _advance(
    start: int,
    stop: int,
    unseeded: Floats,
    products: Floats,
    susceptible: Floats,
    exits: Floats,
    marginals: Floats,
) -> Floats:
    """Eq. 11, from the threads' partial products."""
    sums = np.zeros((len(marginals), BLOCK))
    scratch = np.empty(BLOCK)
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        flow = scratch[: last - first]
        at_first, before, now = (
            unseeded[first:last],
            marginals[0, first:last],
            susceptible[first:last],
        )
        for k in range(len(flow)):
            flow[k] = at_first[k]
        for lane in range(len(products)):
            part = products[lane, first:last]
            for k in range(len(flow)):
                flow[k] *= part[k]
                part[k] = 1.0
        for k in range(len(flow)):
            flow[k] = max(before[k] - max(flow[k], 0.0), 0.0)
            now[k] -= flow[k]
        advance_block(first, flow, exits, marginals, sums)
    return add_rows(sums)
