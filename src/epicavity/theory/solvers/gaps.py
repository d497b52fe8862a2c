"""What the equations on a timed network share: a meeting's chances, and the steps between meetings.

Between two meetings of a pair, what is known of one end only moves through the stages. That is a
power of a small matrix. A table has one for each digit of the gap, in as large a base as fits the
processor's cache, so most gaps cost one product and none costs more than its logarithm.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.model.course import Steps
from epicavity.model.states import has_loop
from epicavity.network.time.meetings import ByStep
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.kernels import apart, inline, inner
from epicavity.runtime.limits import require_memory
from epicavity.theory.solvers.stages import kinds_of

#: So many stages are never refused.
FEW_PARTS = 32
_TABLE_BYTES = 2**20


class Ageing(NamedTuple):
    """Nodes of a kind have the same durations and routes."""

    powers: Floats  # (kinds, entries, stages, stages) from a column to a row; see `power_of`
    bits: int  # in one digit of a gap
    kinds: Indices  # (nodes or 1,)
    reach: int  # the most stages that one step goes forward
    spare: Floats | None  # (stages,) scratch, if a route leads back


class Meetings(NamedTuple):
    """The pairs, when they meet, and how readily each stage transmits between them."""

    low: Indices  # (pairs,)
    high: Indices
    log: ByStep
    hazards: Floats  # (pairs or 1, 2, stages) from the lower end to the higher, and back


def ageing_of(steps: Steps, discount: float = 1.0) -> Ageing:
    """For unrolled `steps`. Each step also multiplies by the `discount`."""
    assert steps.graph.log is not None
    laws, routes, kinds = kinds_of(steps.exits, steps.routes)
    size, length_bits = len(laws), steps.graph.log.length.bit_length()
    entry_bytes = 8.0 * laws.shape[1] * size**2
    for places in range(1, length_bits + 1):
        bits = math.ceil(length_bits / places)
        digits = 2**bits - 1
        if places * digits * entry_bytes <= _TABLE_BYTES:
            break
    require_memory(
        places * digits * entry_bytes,
        f"Following {size:,} stages through a log",
        "Give the durations a larger sd, or the log a longer --time-step",
    )
    powers, stages = np.zeros((laws.shape[1], places * digits, size, size)), np.arange(size)
    powers[:, 0, stages, stages] = discount * (1 - laws.T)
    reach = 1
    for stage, ways in enumerate(routes):
        for target, chance in ways:
            if 0 <= target < size:
                powers[:, 0, target, stage] += discount * laws[stage] * chance
                reach = max(reach, target - stage)
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, places * digits, digits):
            if first:
                powers[:, first] = powers[:, first - 1] @ powers[:, first - digits]
            for known in 2 ** np.arange(bits):  # the digits up to this give as many more
                count = min(known, digits - known)
                powers[:, first + known : first + known + count] = (
                    powers[:, first + known - 1, None] @ powers[:, first : first + count]
                )
    return Ageing(powers, bits, kinds, reach, np.zeros(size) if has_loop(routes) else None)


def chain_too_long(parts: int) -> InputError:
    return InputError(
        f"With so small an sd, the durations are a chain of {parts:,} stages, which is too "
        "long for the equations on this log. Give them a larger sd, give the log a longer "
        "--time-step, or use simulate."
    )


def meetings_of(steps: Steps) -> Meetings:
    graph = steps.graph
    rows = np.broadcast_arrays(*(graph.arcs_to_pairs(each) for each in steps.hazards))
    return Meetings(*graph.pairs, graph.log_by_step, np.ascontiguousarray(np.transpose(rows)))


@inline
def kind_of(ageing: Ageing, node: int) -> int:
    return ageing.kinds[node if len(ageing.kinds) > 1 else 0]


@inline
def digit_of(ageing: Ageing, gap: int, place: int) -> int:
    return (gap >> place * ageing.bits) & ((1 << ageing.bits) - 1)


@inline
def power_of(ageing: Ageing, digit: int, place: int) -> int:
    """The entry of `powers` for the steps that a digit above 0 stands for."""
    return place * ((1 << ageing.bits) - 1) + digit - 1


@inline
def age(ageing: Ageing, node: int, table: Floats, row: int, first: int, gap: int) -> None:
    """Move the stages at `table[row, first:]` on by `gap` steps."""
    # A test of an argument against `None` is settled when compiling, so a chain pays nothing.
    _age(ageing, ageing.spare, node, table, row, first, gap)


@inline
def _age(
    ageing: Ageing, spare: Floats | None, node: int, table: Floats, row: int, first: int, gap: int
) -> None:
    kind, size, place = kind_of(ageing, node), ageing.powers.shape[2], 0
    values = table[row, first : first + size]
    while gap >> place * ageing.bits:
        digit = digit_of(ageing, gap, place)
        if digit:
            power = ageing.powers[kind, power_of(ageing, digit, place)]
            if spare is not None:
                _multiply_with_loops(power, spare, values)
            else:
                _multiply(power, ageing.reach * digit << place * ageing.bits, values)
        place += 1


@inline
def _multiply(power: Floats, reach: int, values: Floats) -> None:
    """Without a loop a power is triangular, so it can be applied in place, at half the cost."""
    if len(values) >= 4:
        _multiply_in_fours(power, reach, values)
    for stage in range(len(values) % 4 - 1, -1, -1):
        total = 0.0
        for source in range(stage + 1):
            total += power[stage, source] * values[source]
        values[stage] = total


@apart
def _multiply_in_fours(power: Floats, reach: int, values: Floats) -> None:
    """From the last row back. Four sums run side by side, where one would wait for each term."""
    for stage in range(len(values) - 4, -1, -4):
        rows, a, b, c, d = power[stage:], 0.0, 0.0, 0.0, 0.0
        for source in range(np.uint64(max(stage - reach, 0)), np.uint64(stage + 4)):
            a += rows[0, source] * values[source]
            b += rows[1, source] * values[source]
            c += rows[2, source] * values[source]
            d += rows[3, source] * values[source]
        values[stage], values[stage + 1], values[stage + 2], values[stage + 3] = a, b, c, d


@inner
def _multiply_with_loops(power: Floats, spare: Floats, values: Floats) -> None:
    for stage in range(len(values)):
        spare[stage] = values[stage]
    for stage in range(len(values)):
        total = 0.0
        for source in range(len(values)):
            total += power[stage, source] * spare[source]
        values[stage] = total


@inline
def set_chances(meetings: Meetings, meeting: int, latest: Floats, chances: Floats) -> None:
    """Both are (2, stages). A hazard that equals the `latest`, or the one before it, is free."""
    hazards, weights = meetings.hazards, meetings.log.weights
    pair = np.int64(meetings.log.pairs[meeting]) if len(hazards) > 1 else 0
    column = meeting if weights.shape[1] > 1 else 0
    known, chance = 0.0, 0.0
    for stage in range(hazards.shape[2]):
        for way in range(2):
            hazard = hazards[pair, way, stage] * weights[way if len(weights) > 1 else 0, column]
            if hazard != latest[way, stage]:
                if hazard != known:
                    known, chance = hazard, -math.expm1(-hazard)
                latest[way, stage], chances[way, stage] = hazard, chance
