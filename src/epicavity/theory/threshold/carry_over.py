"""The cases that an arc carries over from all earlier cycles of a log: (1 - A)⁻¹ in `renewal`.

Both ways have `renew(start, end)`, which takes φ and Gφ, and replaces the latter by Hφ.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epicavity.network.graph import Graph
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.kernels import inline, lean, signed
from epicavity.runtime.threads import over_ranges, split_by_work
from epicavity.theory.solvers.gaps import (
    Ageing,
    Meetings,
    digit_of,
    kind_of,
    power_of,
    set_chances,
)
from epicavity.theory.solvers.krylov import dot


class ByPair(NamedTuple):
    """Each pair's meetings, in order of time."""

    offsets: Indices  # (pairs + 1,)
    meetings: Indices  # positions in `Graph.log_by_step`
    steps: Indices


def by_pair_of(graph: Graph) -> ByPair:
    log = graph.log_by_step
    order = np.argsort(log.pairs, kind="stable").astype(np.uint32)
    counts = np.bincount(log.pairs, minlength=len(graph.pairs[0]))
    steps = np.repeat(log.steps[:-1].astype(np.int32), np.diff(log.offsets))
    return ByPair(np.append(0, np.cumsum(counts)), order, steps[order])


class CarryOverWithLoops:
    """By a matrix for each arc. `last(φ)` must replace φ by Aφ."""

    def __init__(self, last: Callable[[Floats], object], stages: int, live: Flags) -> None:
        columns = np.tile(np.eye(stages), len(live))
        for column in columns:
            last(column)
        self._lasting = np.stack([column.reshape(-1, stages) for column in columns], axis=2)
        self._lasting[~live] = 0.0
        self._inverses = np.linalg.inv(np.eye(stages) - self._lasting)
        self._inverses[~live] = 0.0

    def most_lasting(self) -> float:
        """The greatest eigenvalue of any arc's A."""
        return float(np.abs(np.linalg.eigvals(self._lasting)).max(initial=0))

    def renew(self, start: Floats, end: Floats) -> None:
        start, end = (x.reshape(len(self._lasting), -1) for x in (start, end))
        fresh = end - np.einsum("aij,aj->ai", self._lasting, start)
        np.einsum("aij,aj->ai", self._inverses, fresh, out=end)


class CarryOverByStage:
    """If no route leads back, A is triangular, and need not be formed.

    A stage depends only on itself and on earlier ones. So once those are known throughout the
    cycle, it is one linear equation in one number. Solving them all costs about a sweep.
    """

    def __init__(
        self, meetings: Meetings, ageing: Ageing, by_pair: ByPair, cavity: bool, live: Flags
    ) -> None:
        self._tables = meetings, ageing, by_pair, cavity, live
        self._stages = ageing.powers.shape[2]
        self._ranges = split_by_work(by_pair.offsets * self._stages)
        places = ageing.powers.shape[1] // (2**ageing.bits - 1)
        self._most_hops = (int(np.diff(by_pair.offsets).max()) + 1) * places

    def renew(self, start: Floats, end: Floats) -> None:
        size, most = self._stages, self._most_hops
        by_arc = start.reshape(-1, size), end.reshape(-1, size)

        def share(first: int, stop: int) -> None:
            hops = _Hops(
                np.empty(most, np.int64),
                np.empty((most, 2, size)),
                np.empty((most, size)),
                np.empty(most),
            )
            _renew(first, stop, *self._tables, hops, np.zeros((2, 2, size)), *by_arc)

        over_ranges(share, self._ranges)


class _Hops(NamedTuple):
    """An arc's cycle. A hop is an entry of `Ageing.powers`, and may begin with a meeting."""

    powers: Indices  # (hops,)
    unused: Floats  # (hops, 2, stages) the share of cases that do not transmit in that meeting
    held: Floats  # (hops, stages) the unknown, just after the meeting
    lasted: Floats  # (hops,) the share of one stage that is still in it by then


@lean
def _renew(
    first: int,
    stop: int,
    meetings: Meetings,
    ageing: Ageing,
    by_pair: ByPair,
    cavity: bool,
    live: Flags,
    hops: _Hops,
    scratch: Floats,
    start: Floats,  # (arcs, stages)
    end: Floats,
) -> None:
    size, hazards, chances = start.shape[1], scratch[0], scratch[1]
    for pair in range(first, stop):
        count, now = 0, 0
        for way in range(2):
            for stage in range(size):
                hops.unused[0, way, stage] = 1.0
        # In mean field a case that has transmitted goes on as before, so meetings change nothing.
        if cavity:
            for position in range(by_pair.offsets[pair], by_pair.offsets[pair + 1]):
                count = _add_gap(ageing, hops, count, by_pair.steps[position] - now)
                now = by_pair.steps[position]
                set_chances(meetings, signed(by_pair.meetings[position]), hazards, chances)
                for way in range(2):
                    for stage in range(size):
                        hops.unused[count, way, stage] = 1.0 - chances[way, stage]
        count = _add_gap(ageing, hops, count, meetings.log.steps[-1] - now)
        ends = signed(meetings.low[pair]), signed(meetings.high[pair])
        for way in range(2):
            arc = 2 * pair + way
            if live[arc]:
                powers = ageing.powers[kind_of(ageing, ends[way])]
                _solve(powers, hops, count, way, start[arc], end[arc])
            else:
                for stage in range(size):
                    end[arc, stage] = 0.0


@inline
def _add_gap(ageing: Ageing, hops: _Hops, count: int, gap: int) -> int:
    """Gives the new count. The first of the hops has its meeting already, and others have none."""
    first, place = count, 0
    while gap >> place * ageing.bits:
        digit = digit_of(ageing, gap, place)
        if digit:
            hops.powers[count] = power_of(ageing, digit, place)
            if count > first:
                for way in range(2):
                    for stage in range(hops.held.shape[1]):
                        hops.unused[count, way, stage] = 1.0
            count += 1
        place += 1
    return count


@inline
def _solve(powers: Floats, hops: _Hops, count: int, way: int, start: Floats, end: Floats) -> None:
    """Hφ = Gφ + A(Hφ - φ), so it is Hφ - φ that is followed through the cycle."""
    for stage in range(len(start)):
        entered, lasted = 0.0, 1.0
        for hop in range(count):
            row, unused = powers[hops.powers[hop], stage], hops.unused[hop, way, stage]
            entered, lasted = entered * unused, lasted * unused
            hops.held[hop, stage], hops.lasted[hop] = entered, lasted
            entered = entered * row[stage] + dot(row[:stage], hops.held[hop])
            lasted *= row[stage]
        end[stage] = (end[stage] + entered - lasted * start[stage]) / max(1 - lasted, 1e-300)
        for hop in range(count):
            hops.held[hop, stage] += hops.lasted[hop] * (end[stage] - start[stage])
