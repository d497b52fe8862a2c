"""Dynamic message passing for a graph of states (Li & Saad, Eqs. 11-15 and App. C).

For the arc k→i the paper keeps θ, the chance that k has not yet infected i; P_S, that k is still
susceptible if i is absent; and for each stage (ψ, φ) that k is in it and has not yet infected i.
With p a stage's transmission and ν its chance of ending,

    P_S[k→i] = P_S[k] / θ[i→k]                                                       (Eq. 14)
    ψ(t+1) = (1 - p)(1 - ν) ψ(t) + P_S(t) - P_S(t+1)                                 (Eq. 15)
    φ(t+1) = (1 - p)(1 - ν) φ(t) + (1 - p')(1 - ν') ψ(t),  ' for the stage before    (Eq. 13)

In a graph of states, a stage is fed in that way by each stage that leads to it, times the chance of
the route. The routes that do not lead to the next number are *jumps*.

Speed is bound by memory, so an arc stores one number a stage: χ = P_S + ψ, then φ and so on.
Eq. 12 is then not needed, since it conserves the chance that k never infects i:

    θ = never + T_ψ χ + T_φ φ,  where T is the chance of yet transmitting from that stage.

The division is safe. Where θ[i→k] is 0, i is certainly infected, and k→i no longer matters.
"""

from typing import NamedTuple

import numpy as np

from epicavity.model.course import Steps
from epicavity.runtime.arrays import Compact, Floats, Indices, aligned_zeros
from epicavity.runtime.kernels import inline, inner, lean, prefetch
from epicavity.runtime.rounds import finish_task, in_rounds, next_task
from epicavity.theory.forecast.pair_blocks import ARCS, PAIRS, PairBlocks
from epicavity.theory.forecast.progression import BLOCK, Moves, advance_block, moves_of
from epicavity.theory.solvers.stages import onward_and_jumps

_IMMUNE = -1.0
_TINY = 1e-150
_WORK = 120_000_000  # arcs, times stages, between two chances for Ctrl-C
_AHEAD = 4  # blocks between fetching and using
_STAY, _MOVE, _PROSPECT = range(3)
_SUSCEPTIBLE, _PRODUCT = range(2)


class _Arcs(NamedTuple):
    """In blocks. A table that is the same for all arcs has one block."""

    ends: Indices  # (blocks, arcs) the node that each arc leaves
    rates: Floats  # (blocks or 1, stages × 3 × arcs)
    never: Floats  # (blocks or 1, arcs)
    messages: Floats  # (blocks, stages × arcs)
    jumps: Indices  # (jumps, 2) from a stage, to a stage
    jump_rates: Floats  # (blocks or 1, jumps × arcs)


class _Nodes(NamedTuple):
    table: Floats  # (2 nodes + 2,) P_S and the product of the θ received so far, in turn
    unseeded: Floats  # (nodes,) P_S at step 0
    moves: Moves
    marginals: Floats  # (states, nodes)


class DynamicMessages:
    """Advances `marginals`, which is (states, nodes), in place."""

    def __init__(self, steps: Steps, marginals: Floats, *, chained: bool) -> None:
        # A tuple's length is known when compiling, so the loops over stages unroll. Durations
        # with an sd, which can have any number of parts, share one kernel.
        size = len(steps.exits)
        self._stages = np.zeros(size) if chained or size > 3 else (0,) * size
        graph = self._graph = steps.graph
        self._blocks = PairBlocks(graph)
        self._ends = self._blocks.ends()
        self._messages = aligned_zeros(len(self._ends), size, ARCS)
        self._messages[:, 0] = 1
        self._set_rates(steps)
        self._never = 1 - self._rates[:, 0, _PROSPECT]

        table = np.ones((graph.n_nodes + 1, 2))
        # Immune nodes are left out of `marginals`; to their neighbours they stay susceptible.
        table[:-1, _SUSCEPTIBLE] -= marginals[1]
        unseeded = np.where(marginals[0] + marginals[1] > 0, marginals[0], _IMMUNE)
        self._nodes = _Nodes(table.ravel(), unseeded, moves_of(steps), marginals)

    def change(self, steps: Steps) -> None:
        """Use the transmission of `steps` from now on. θ stays as it is."""
        before = self._rates[:, :, _PROSPECT]
        self._set_rates(steps)
        shift = before - self._rates[:, :, _PROSPECT]
        for stage in range(shift.shape[1]):
            self._never = self._never + shift[:, stage] * self._messages[:, stage]

    def expose(self, hazards: Floats) -> None:
        """Each node has this further hazard in the next step."""
        unseeded = self._nodes.unseeded
        np.multiply(unseeded, np.exp(-hazards), out=unseeded, where=unseeded > 0)

    def advance(self, people: Floats) -> int:
        graph, blocks, width = self._graph, self._blocks, len(self._stages) * ARCS
        n_jumps = len(self._nodes.moves.rows)
        work_of_a_step = (graph.n_arcs + graph.n_nodes + BLOCK) * (len(self._stages) + n_jumps)
        steps = min(len(people), 1 + _WORK // work_of_a_step)
        rates, messages = self._rates.reshape(-1, 3 * width), self._messages.reshape(-1, width)
        arcs = _Arcs(self._ends, rates, self._never, messages, self._jumps, self._jump_rates)
        given = self._stages, arcs, self._nodes
        sums = np.zeros((steps, blocks.n_threads, people.shape[1]))
        scratch = aligned_zeros(blocks.n_threads, people.shape[1] + n_jumps + 1, BLOCK)

        def work(board: Indices, thread: int) -> None:
            _take_steps(board, thread, blocks.tasks, *given, scratch[thread], sums)

        in_rounds(work, steps * len(blocks.tasks), blocks.n_threads)
        people[:steps] = sums.sum(axis=1)
        return steps

    def _set_rates(self, steps: Steps) -> None:
        onward, jumps = onward_and_jumps(steps.routes)
        to_arcs, rows, leaving = self._graph.nodes_to_arcs, [], []
        for chance, exits, share, prospect in zip(
            steps.chances(), map(to_arcs, steps.exits), onward, steps.prospects(), strict=True
        ):
            leaving.append((1 - chance) * exits)
            rows += [(1 - chance) * (1 - exits), leaving[-1] * to_arcs(share), prospect]
        self._rates = self._in_blocks(rows).reshape(-1, len(onward), 3, ARCS)
        jumps = [jump for jump in jumps if jump.target < len(onward)]
        self._jumps = np.array([(x.source, x.target) for x in jumps], np.int64).reshape(-1, 2)
        self._jump_rates = self._in_blocks([leaving[x.source] * to_arcs(x.chance) for x in jumps])

    def _in_blocks(self, rows: list[Compact]) -> Floats:
        """As (blocks or 1, rows × arcs)."""
        uniform = all(row.size == 1 for row in rows)
        table = aligned_zeros(1 if uniform else len(self._ends), len(rows) * ARCS)
        for index, row in enumerate(rows):
            table[:, index * ARCS : (index + 1) * ARCS] = self._blocks.of_arcs(row)
        return table


@lean
def _take_steps(
    board: Indices,
    own_thread: int,
    tasks: Indices,  # (rounds of a step, threads, 2) as in `PairBlocks`
    stages: tuple[int, ...] | Floats,  # only its length matters
    arcs: _Arcs,
    nodes: _Nodes,
    scratch: Floats,  # (states + jumps + 1, BLOCK)
    sums: Floats,  # (steps, threads, states)
) -> None:
    while True:
        number, thread = next_task(board, own_thread)
        if number < 0:
            return
        step, turn = number // len(tasks), number % len(tasks)
        start, stop = tasks[turn, thread, 0], tasks[turn, thread, 1]
        if turn < len(tasks) - 1:
            _pass_messages(start, stop, stages, arcs, nodes.table, scratch[-1], scratch[:-1])
        else:
            _advance_nodes(start, stop, nodes, scratch, sums[step, thread])
        finish_task(board)


@inner
def _pass_messages(
    start: int,
    stop: int,
    stages: tuple[int, ...] | Floats,
    arcs: _Arcs,
    table: Floats,
    flow: Floats,  # (arcs,) scratch
    jumping: Floats,  # (jumps, arcs) scratch
) -> None:
    """Gather, compute, scatter. With fixed offsets and no branch, the middle loop vectorises."""
    if start == stop:
        return
    ends, rates, never, messages, jumps, jump_rates = arcs
    for k in range(ARCS):
        flow[k] = table[_cell(ends[start, k], _SUSCEPTIBLE)]
    for block in range(start, stop):
        tails, following, state = ends[block], ends[min(block + 1, stop - 1)], messages[block]
        rate, floor = rates[min(block, len(rates) - 1)], never[min(block, len(never) - 1)]
        later = min(block + _AHEAD, stop - 1)
        for k in range(0, len(stages) * ARCS, 8):
            prefetch(messages[later], k)
        for k in range(0, ARCS, 16):
            prefetch(ends[later], _AHEAD * ARCS + k)

        if len(jumps):
            shares = jump_rates[min(block, len(jump_rates) - 1)]
            _start_jumps(jumps, shares, floor, rate, state, flow, jumping)
        for k in range(PAIRS):
            forth = max(_theta(floor, rate, state, len(stages), k), _TINY)
            back = max(_theta(floor, rate, state, len(stages), PAIRS + k), _TINY)
            both = 1 / (forth * back)
            _progress(flow[k] * forth * both, rate, state, len(stages), k)
            _progress(flow[PAIRS + k] * back * both, rate, state, len(stages), PAIRS + k)
            flow[k] = _theta(floor, rate, state, len(stages), k)
            flow[PAIRS + k] = _theta(floor, rate, state, len(stages), PAIRS + k)
        if len(jumps):
            _end_jumps(jumps, jumping, rate, state, flow)

        for k in range(PAIRS):
            prefetch(table, _cell(ends[later, PAIRS + k], 0))
            table[_cell(tails[PAIRS + k], _PRODUCT)] *= flow[k]
            table[_cell(tails[k], _PRODUCT)] *= flow[PAIRS + k]
            flow[k] = table[_cell(following[k], _SUSCEPTIBLE)]
            flow[PAIRS + k] = table[_cell(following[PAIRS + k], _SUSCEPTIBLE)]


@inline
def _cell(node: int, column: int) -> np.uint64:
    return np.uint64(2) * np.uint64(node) + np.uint64(column)


@inline
def _theta(floor: Floats, rate: Floats, state: Floats, n_stages: int, k: int) -> float:
    theta = floor[k]
    for stage in range(n_stages):
        theta += rate[(3 * stage + _PROSPECT) * ARCS + k] * state[stage * ARCS + k]
    return theta


@inline
def _progress(cavity: float, rate: Floats, state: Floats, n_stages: int, k: int) -> None:
    """Eqs. 13 and 15 for arc `k`, given its P_S."""
    entering = min(cavity, state[k])
    for stage in range(n_stages):
        inside = state[stage * ARCS + k] - (entering if stage == 0 else 0.0)
        state[stage * ARCS + k] = entering + rate[(3 * stage + _STAY) * ARCS + k] * inside
        entering = rate[(3 * stage + _MOVE) * ARCS + k] * inside


@inner
def _start_jumps(
    jumps: Indices,
    shares: Floats,
    floor: Floats,
    rate: Floats,
    state: Floats,
    susceptible: Floats,  # by arc: P_S of the node that it leaves
    jumping: Floats,
) -> None:
    """Set aside what takes each jump, before `_progress` overwrites the stages."""
    n_stages = len(state) // ARCS
    for jump in range(len(jumps)):
        source = jumps[jump, 0]
        for k in range(ARCS):
            inside = state[source * ARCS + k]
            if source == 0:
                back = max(_theta(floor, rate, state, n_stages, (k + PAIRS) % ARCS), _TINY)
                inside = max(inside - susceptible[k] / back, 0.0)
            jumping[jump, k] = shares[jump * ARCS + k] * inside


@inner
def _end_jumps(jumps: Indices, jumping: Floats, rate: Floats, state: Floats, theta: Floats) -> None:
    for jump in range(len(jumps)):
        target = jumps[jump, 1]
        for k in range(ARCS):
            state[target * ARCS + k] += jumping[jump, k]
            theta[k] += rate[(3 * target + _PROSPECT) * ARCS + k] * jumping[jump, k]


@inner
def _advance_nodes(start: int, stop: int, nodes: _Nodes, scratch: Floats, totals: Floats) -> None:
    """Eq. 11, and then each node's progress through the stages."""
    sums, jumping = scratch[: len(totals)], scratch[len(totals) : -1]
    for state in range(len(sums)):
        for k in range(BLOCK):
            sums[state, k] = 0.0
    for first in range(start, stop, BLOCK):
        flow, table = scratch[-1, : min(BLOCK, stop - first)], nodes.table[2 * first :]
        unseeded, before = nodes.unseeded[first:], nodes.marginals[0, first:]
        for k in range(len(flow)):
            susceptible = max(unseeded[k] * table[2 * k + _PRODUCT], 0.0)
            flow[k] = max(before[k] - susceptible, 0.0)
            table[2 * k + _SUSCEPTIBLE] = 1.0 if unseeded[k] == _IMMUNE else susceptible
            table[2 * k + _PRODUCT] = 1.0
        advance_block(first, flow, nodes.moves, nodes.marginals, sums, jumping)
    for state in range(len(sums)):
        for k in range(BLOCK):
            totals[state] += sums[state, k]
