"""One cycle of the linearised outbreak on a repeating log.

The unknown is φ at the start of a cycle: for each arc and stage, the cases who have not yet used
the arc. One pass over the contacts takes it to Gφ = Aφ + new cases, where A is a small matrix for
each arc. G has the eigenvalue 1 just when H = (1 - A)⁻¹ (G - A) has, and H converges quickly both
when an infection lasts many cycles and when a cycle holds many generations.
"""

import math

import numpy as np

from epicavity.model.course import Course, Steps
from epicavity.model.states import has_loop
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import lean, signed
from epicavity.runtime.limits import require_memory
from epicavity.runtime.threads import checkpoint
from epicavity.theory.solvers.cavity import without_immune
from epicavity.theory.solvers.gaps import (
    FEW_PARTS,
    Ageing,
    Meetings,
    age,
    ageing_of,
    chain_too_long,
    meetings_of,
    set_chances,
)
from epicavity.theory.solvers.stages import until_recovery
from epicavity.theory.threshold.carry_over import ByPair, CarryOverByStage, CarryOverWithLoops
from epicavity.theory.threshold.reproduction import Reproduction

_MOST_WORK = 1e9  # for a sweep, of which a threshold needs some hundreds
_MOST_WORK_WITH_LOOPS = 1e10  # for one A, of which it needs some dozens


class Renewal:
    """H for one course, where a new case counts `gain` and each step is discounted by `growth`."""

    def __init__(
        self,
        spread: Reproduction,
        by_pair: ByPair,
        course: Course,
        *,
        gain: float = 1.0,
        growth: float = 0.0,
    ) -> None:
        graph, steps = spread.graph, until_recovery(course)
        assert graph.log is not None
        _require_few_stages(steps)
        hazards = [without_immune(graph, each, spread.immune) for each in steps.hazards]
        steps = steps._replace(hazards=hazards).unrolled()
        self._stages, self._discount = len(steps.exits), math.exp(-growth)
        self.size = 2 * len(graph.pairs[0]) * self._stages
        self.gain, self.generations = gain, 1 + graph.log.length / course.duration()
        self._cavity, self._n_nodes = not spread.mean_field, graph.n_nodes
        self._tables = meetings_of(steps), ageing_of(steps, self._discount)

        # An arc that never transmits would only pile up cases.
        live = graph.arcs_to_pairs(sum(hazards) * graph.flattened.arc_weights).T.ravel() > 0
        live = np.resize(live, self.size // self._stages)
        self.carry_over: CarryOverByStage | CarryOverWithLoops
        if has_loop(steps.routes):
            self.carry_over = CarryOverWithLoops(lambda x: self._sweep(x, 0.0), self._stages, live)
        else:
            self.carry_over = CarryOverByStage(*self._tables, by_pair, self._cavity, live)

    def apply(self, start: Floats, end: Floats, factor: float) -> float:
        """As `perron` asks."""
        end[:] = start
        self._sweep(end, self.gain)
        self.carry_over.renew(start, end)
        if factor != 1:
            end *= factor
        return float(end.max())

    def cases(self, start: Floats) -> Floats:
        """By node, over a cycle."""
        return self._sweep(start.copy(), self.gain)

    def _sweep(self, unknown: Floats, gain: float) -> Floats:
        """Replace φ by Gφ, and give the new cases by node."""
        checkpoint()
        size, n_nodes = self._stages, self._n_nodes
        pairs, cases = unknown.reshape(-1, 2 * size), np.zeros(n_nodes)
        scratch = np.zeros((3, 2, size)), np.zeros((n_nodes, size + 1))
        clocks = np.zeros(n_nodes, np.int64), np.zeros(len(pairs), np.int64)
        _sweep(*self._tables, self._cavity, gain * self._discount, *scratch, *clocks, pairs, cases)
        return cases


def _require_few_stages(steps: Steps) -> None:
    """In a sweep an arc's every gap costs the square of the stages. With loops, A takes many."""
    graph, parts = steps.graph, sum(steps.parts)
    work = (len(graph.log_by_step.pairs) + len(graph.pairs[0])) * parts**2
    vectors = 12
    too_much = work > _MOST_WORK
    if has_loop(steps.routes):
        vectors += 4 * parts
        too_much = work * parts > _MOST_WORK_WITH_LOOPS
    if parts > FEW_PARTS and too_much:
        raise chain_too_long(parts)
    require_memory(
        8.0 * graph.n_arcs * parts * vectors,
        f"A threshold with {parts:,} stages on {graph.n_edges:,} pairs",
        "Give the durations a larger sd, or use net.flattened()",
    )


@lean
def _sweep(
    meetings: Meetings,
    ageing: Ageing,
    cavity: bool,
    gain: float,
    scratch: Floats,
    nodes: Floats,  # (nodes, stages + 1) this cycle's cases, and last those of this step
    node_at: Indices,  # the step that each row of `nodes` is for
    pair_at: Indices,
    pairs: Floats,  # (pairs, 2 × stages)
    cases: Floats,
) -> None:
    """As in `timed_messages`, φ is a node's cases in this cycle, plus what is kept for the arc."""
    log, n_nodes, size = meetings.log, len(cases), pairs.shape[1] // 2
    hazards, chances, passed, arriving = scratch[0], scratch[1], scratch[2, :, 0], nodes[:, size]
    for busy in range(len(log.steps) - 1):
        step = log.steps[busy]
        for meeting in range(log.offsets[busy], log.offsets[busy + 1]):
            set_chances(meetings, meeting, hazards, chances)
            pair = signed(log.pairs[meeting])
            ends = signed(meetings.low[pair]), signed(meetings.high[pair])
            for way in range(2):
                tail, first, passed[way] = ends[way], way * size, 0.0
                age(ageing, tail, nodes, tail, 0, step - node_at[tail])
                age(ageing, tail, pairs, pair, first, step - pair_at[pair])
                node_at[tail] = step
                for stage in range(size):
                    passing = chances[way, stage] * (
                        nodes[tail, stage] + pairs[pair, first + stage]
                    )
                    if cavity:
                        pairs[pair, first + stage] -= passing
                    passed[way] += passing * gain
                age(ageing, tail, pairs, pair, first, 1)
            for way in range(2):
                if cavity:
                    pairs[pair, way * size] -= passed[1 - way]
                arriving[ends[way]] += passed[1 - way]
            pair_at[pair] = step + 1
        for meeting in range(log.offsets[busy], log.offsets[busy + 1]):
            pair = signed(log.pairs[meeting])
            for node in (signed(meetings.low[pair]), signed(meetings.high[pair])):
                age(ageing, node, nodes, node, 0, step + 1 - node_at[node])
                nodes[node, 0] += arriving[node]
                cases[node] += arriving[node]
                node_at[node], arriving[node] = step + 1, 0.0
    for node in range(n_nodes):
        age(ageing, node, nodes, node, 0, log.steps[-1] - node_at[node])
    for pair in range(len(pairs)):
        ends = signed(meetings.low[pair]), signed(meetings.high[pair])
        for way in range(2):
            age(ageing, ends[way], pairs, pair, way * size, log.steps[-1] - pair_at[pair])
            for stage in range(size):
                pairs[pair, way * size + stage] += nodes[ends[way], stage]
