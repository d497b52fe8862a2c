"""Outbreaks without waning on a timed network. The earliest infection goes first.

An infection's course is cut into spells of constant hazard. Most arcs are settled without reading
their contacts: the neighbour is infected already, or even all the arc's weight would not suffice.
Each node and arc has its own stream in a run, so two plans share common random numbers.
Curves and totals are right only for a chain of stages; `choice` gives the others to the engine.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.model.compiled import States, states_of
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.question import Phase
from epicavity.model.timeline import NEVER
from epicavity.network.adoption import Apps
from epicavity.network.graph import Arcs
from epicavity.network.time.meetings import NO_EDGE, total_weight
from epicavity.runtime.arrays import Flags, Floats, Indices, Records
from epicavity.runtime.arrays import record as record_type
from epicavity.runtime.heaps import pop, push
from epicavity.runtime.kernels import at, inline, inner, lean, prefetch, signed
from epicavity.runtime.streams import Stream, bits, exponential, start_stream, substream, uniform
from epicavity.simulation.engine.courses import next_state
from epicavity.simulation.fast.hazards import ArcHazards, arc_hazards_of
from epicavity.simulation.meetings import draw_first_step, step_after, weight_since
from epicavity.simulation.records import (
    Start,
    Tally,
    draw_index_cases,
    note_entry,
    record,
    stay,
)

_UNREACHED = 2**31 - 1
#: `shift` is the step of the run at which step 0 of the spell's cycle falls, and `first` and `end`
#: count from there. It can touch a contact in so many `cycles`.
_SPELL = record_type(phase=int, stage=int, shift=int, first=int, end=int, cycles=int)
PASSED, BLAME = range(2)


class OnALog(NamedTuple):
    states: States
    pairs: ArcHazards
    widest: int  # the most neighbours
    #: If not empty, (2, arcs) sums over the runs: the infections of its tail that would pass along
    #: each arc, and the loss of all who were infected through it. They go with no curve or totals.
    traces: Floats
    apps: Apps  # with an empty adoption for none


def model_of(phases: list[Phase], apps: Apps | None = None) -> OnALog:
    course = phases[0].course
    assert isinstance(course, DiscreteCourse)
    assert not course.recurrent
    return OnALog(
        states_of(course),
        arc_hazards_of(phases),
        int(course.graph.degrees.max()),
        np.empty((2, 0)),
        apps or Apps(np.empty(0), 1.0),
    )


class _Room(NamedTuple):
    infected_at: Indices  # (nodes,) -1 for the immune
    infected: Indices
    taken: Flags
    routes: Indices  # (nodes,) the arc along which each was infected, or -1
    burdens: Floats
    stopped: Flags  # (nodes,) with apps: infected, but traced
    hits: Indices
    spells: Records
    events: Indices  # a heap. Each is a step and a node in one number


def outbreaks(
    first: int,
    last: int,
    seed: int,
    stream: Stream,
    arcs: Arcs,
    model: OnALog,
    start: Start,
    tally: Tally,
) -> int:
    """As in `records`. If relapses need more room, the run is done again, and draws the same."""
    n_nodes, row = len(start.immune), 0
    n_spells = len(model.states.table) + len(model.pairs.phase_starts)
    while True:
        room = _Room(
            np.where(start.immune, np.int32(-1), np.int32(_UNREACHED)),
            np.empty(n_nodes, np.uint32),
            np.zeros(n_nodes, np.bool_),
            np.empty(n_nodes, np.int64),
            np.zeros(n_nodes),
            np.zeros(len(model.apps.adoption), np.bool_),
            np.empty(model.widest, np.int64),
            np.empty(n_spells, _SPELL),
            np.empty(n_nodes + len(arcs.heads), np.int64),
        )
        row, needed = _runs(first, row, last - first, seed, stream, arcs, model, start, tally, room)
        if needed <= n_spells:
            return int(first + row)
        n_spells = 2 * needed


@lean
def _runs(
    first: int,
    first_row: int,
    rows: int,
    seed: int,
    stream: Stream,
    arcs: Arcs,
    model: OnALog,
    start: Start,
    tally: Tally,
    room: _Room,
) -> tuple[int, int]:
    """Gives the first row that is not done and, if it lacked room, the spells that it needs."""
    infected_at, infected, taken, routes, _, stopped, hits, spells, events = room
    log, work = model.pairs.log, 0
    for row in range(first_row, rows):
        start_stream(stream, seed, first + row)
        key, offset = bits(stream), draw_first_step(stream, log, start)
        n_events, size, length = 0, 0, 0
        for place in range(draw_index_cases(stream, start, taken, infected)):
            if not start.immune[infected[place]]:
                infected_at[infected[place]], routes[infected[place]] = 0, -1
                n_events = push(events, n_events, signed(infected[place]))
        while n_events > 0 and size < tally.enough:
            step, node = divmod(events[0], 2**32)
            if step > tally.horizon:
                break
            n_events = pop(events, n_events)
            if step != infected_at[node]:
                continue
            infected[size] = node
            size += 1
            substream(stream, key, node)
            n_spells, end = _draw_spells(stream, model, tally, row, node, step, offset, spells)
            if n_spells > len(spells):
                return row, n_spells
            length = max(length, end)
            work += 40 + (3 + n_spells) * signed(arcs.offsets[node + 1] - arcs.offsets[node])
            for hit in range(_reach((stream, key), arcs, model, node, n_spells, room)):
                other = signed(arcs.heads[hits[hit]])
                routes[other] = hits[hit]
                n_events = push(events, n_events, signed(infected_at[other]) * 2**32 + other)
        if model.traces.shape[1] > 0:
            _trace((stream, key), arcs, model, tally, row, offset, size, room)
        for node in range(len(stopped)):
            if stopped[node] and infected_at[node] == _UNREACHED:
                infected[size], size = node, size + 1
            stopped[node] = False
        record(tally, row, infected, size)
        tally.lengths[row] = length
        left = log.length - offset
        tally.outlasted[row] = not log.repeats and min(length, tally.horizon) > left
        for place in range(n_events):
            step, node = divmod(events[place], 2**32)
            tally.unfinished[row] |= step == infected_at[node]
        for place in range(n_events):
            infected_at[events[place] % 2**32] = _UNREACHED
        for place in range(size):
            infected_at[infected[place]] = _UNREACHED
        if work > tally.work:
            return row + 1, 0
    return rows, 0


@inline
def _draw_spells(
    stream: Stream,
    model: OnALog,
    tally: Tally,
    row: int,
    node: int,
    step: int,
    offset: int,
    spells: Records,
) -> tuple[int, int]:
    """For a node infected at `step`: the number of spells that can transmit, and its recovery.

    Those for which `spells` has no room are only counted.
    """
    states, pairs, log = model.states, model.pairs, model.pairs.log
    n_spells, phase, stage = 0, 0, 0
    while states.table[stage].infected and states.table[stage].parts > 0:
        note_entry(tally, row, step, stage)
        steps = stay(stream, at(states.spacings[stage], node), states.table[stage].parts)
        end = min(step + steps, NEVER)
        while step < end:
            while pairs.phase_starts[phase + 1] <= step:
                phase += 1
            until = min(end, pairs.phase_starts[phase + 1])
            cycle, begins = divmod(offset + step, log.length)
            transmits = pairs.hazards.shape[2] > 1 or pairs.hazards[phase, stage, 0] > 0
            if transmits and (log.repeats or cycle == 0):
                if n_spells < len(spells):
                    spell = spells[n_spells]
                    spell.phase, spell.stage, spell.shift = phase, stage, step - begins
                    spell.first, spell.end = begins, begins + until - step
                    spell.cycles = -((step - until) // log.length) if log.repeats else 1
                n_spells += 1
            step = until
        stage = next_state(stream, states, stage, node)
    note_entry(tally, row, step, stage)
    return n_spells, step


@inline
def _hazard(pairs: ArcHazards, spells: Records, place: int, arc: int) -> float:
    column = arc if pairs.hazards.shape[2] > 1 else 0
    return pairs.hazards[spells[place].phase, spells[place].stage, column]


@inline
def _reach(
    numbers: tuple[Stream, np.uint64],
    arcs: Arcs,
    model: OnALog,
    node: int,
    n_spells: int,
    room: _Room,
) -> int:
    """Bring forward the infections that `node` makes sooner, and list their arcs in `hits`.

    Each pass lists the arcs for the next without a branch, and fetches what that will read.
    """
    (stream, key), log = numbers, model.pairs.log
    infected_at, stopped, hits, spells = room.infected_at, room.stopped, room.hits, room.spells
    first, stop, size = signed(arcs.offsets[node]), signed(arcs.offsets[node + 1]), 0
    if n_spells == 0:
        return 0
    soonest = spells[0].shift + spells[0].first + 1
    for arc in range(first, stop):
        hits[size] = arc
        size += (log.edges[arc] != NO_EDGE) & (infected_at[arcs.heads[arc]] > soonest)
        prefetch(log.offsets, log.edges[arc])

    tried, size = size, 0
    for place in range(tried):
        arc, most = hits[place], 0.0
        edge = signed(log.edges[arc])
        for spell in range(n_spells):
            most += _hazard(model.pairs, spells, spell, arc) * spells[spell].cycles
        substream(stream, key, len(infected_at) + arc)
        hits[size] = arc
        size += exponential(stream) < most * total_weight(log, edge)
        prefetch(log.steps, log.offsets[edge])

    tried, size = size, 0
    for place in range(tried):
        arc = hits[place]
        substream(stream, key, len(infected_at) + arc)
        when = _passes(model, arc, exponential(stream), spells, n_spells)
        if when >= min(infected_at[arcs.heads[arc]], NEVER):
            continue
        if len(stopped) and _is_traced(numbers, model.apps, node, signed(arcs.heads[arc])):
            stopped[arcs.heads[arc]] = True
        else:
            infected_at[arcs.heads[arc]], hits[size] = when, arc
            size += 1
    return size


@inline
def _is_traced(numbers: tuple[Stream, np.uint64], apps: Apps, tail: int, head: int) -> bool:
    """The head is then infected, but passes it on only once an untraced link reaches it too."""
    stream, key = numbers
    traced = uniform(stream) < apps.efficacy
    for node in tail, head:
        substream(stream, ~key, node)
        traced &= uniform(stream) < apps.adoption[node]
    return traced


@inline
def _passes(model: OnALog, arc: int, needed: float, spells: Records, n_spells: int) -> int:
    """The step at which the arc's head is infected, at a cumulative hazard of `needed`."""
    log, edge = model.pairs.log, signed(model.pairs.log.edges[arc])
    for spell in range(n_spells):
        hazard = _hazard(model.pairs, spells, spell, arc)
        if hazard > 0:
            first, end = spells[spell].first, spells[spell].end
            step = step_after(log, edge, first, needed / hazard)
            if step < min(end, NEVER):
                return min(spells[spell].shift + step + 1, NEVER)
            if spell + 1 < n_spells:
                needed = max(needed - hazard * weight_since(log, edge, first, end), 0.0)
    return NEVER


@inline
def _add_chances(arcs: Arcs, model: OnALog, node: int, spells: Records, n_spells: int) -> None:
    """The chance of passing along each arc, which is less noisy than whether it did."""
    for arc in range(signed(arcs.offsets[node]), signed(arcs.offsets[node + 1])):
        edge, cumulative = signed(model.pairs.log.edges[arc]), 0.0
        if edge == NO_EDGE:
            continue
        for spell in range(n_spells):
            weight = weight_since(model.pairs.log, edge, spells[spell].first, spells[spell].end)
            cumulative += _hazard(model.pairs, spells, spell, arc) * weight
        model.traces[PASSED, arc] -= math.expm1(-max(cumulative, 0.0))


@inner
def _trace(
    numbers: tuple[Stream, np.uint64],
    arcs: Arcs,
    model: OnALog,
    tally: Tally,
    row: int,
    offset: int,
    size: int,
    room: _Room,
) -> None:
    """Add a finished run to `traces`. Each course is drawn again, from the same numbers."""
    (stream, key), burdens = numbers, room.burdens
    for place in range(size - 1, -1, -1):
        node = signed(room.infected[place])
        substream(stream, key, node)
        step, arc = signed(room.infected_at[node]), room.routes[node]
        n_spells, _ = _draw_spells(stream, model, tally, row, node, step, offset, room.spells)
        _add_chances(arcs, model, node, room.spells, n_spells)
        burden, burdens[node] = burdens[node] + at(tally.losses, node), 0.0
        if arc >= 0:
            model.traces[BLAME, arc] += burden
            burdens[arcs.heads[arcs.reverse[arc]]] += burden
