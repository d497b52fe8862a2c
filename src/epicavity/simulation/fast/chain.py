"""Outbreaks of a chain of stages, step by step (Li & Saad, Sec. II). The chain may branch.

Nothing is drawn for a step in which nothing happens. When a node is infected, its whole course is
drawn at once: how long each stage lasts, and the step at which it first transmits along each arc.
A neighbour is infected at the earliest such step, found by keeping a list of events for each step.

The trials of one stage are laid end to end, arc after arc, as a line of hazard. An exponential
jump along the line lands on the next success, and tells both its arc and its step.
"""

from typing import NamedTuple

import numpy as np

from epicavity.model.compiled import States, states_of
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.question import Phase
from epicavity.model.timeline import NEVER
from epicavity.network.graph import Arcs
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.kernels import at, inline, inner, lean, prefetch, signed
from epicavity.runtime.references import by_unwrapped_reference
from epicavity.runtime.streams import Stream, start_stream
from epicavity.simulation.engine.courses import next_state
from epicavity.simulation.fast.hazards import ArcHazards, arc_hazards_of
from epicavity.simulation.records import (
    Start,
    Tally,
    draw_index_cases,
    next_success,
    note_entry,
    note_exit,
    record,
    stay,
)

_BATCH = 2048  # transmissions drawn before they are queued together


class OfAChain(NamedTuple):
    states: States
    pairs: ArcHazards
    most_hits: int  # that one node can add to a batch


def model_of(phases: list[Phase]) -> OfAChain:
    course = phases[0].course
    assert isinstance(course, DiscreteCourse)
    spells = len(phases) + course.state_graph.n_stages
    states, pairs = states_of(course), arc_hazards_of(phases)
    # The first phase may have no transmission.
    states.table["transmits"][: len(states.spacings)] = pairs.hazards.any(axis=(0, 2))
    return OfAChain(states, pairs, int(course.graph.degrees.max()) * spells)


class _Room(NamedTuple):
    stream: Stream
    infected_at: Indices  # (nodes,) -1 for the immune, and past the horizon for the rest
    infected: Indices
    taken: Flags
    #: Events form a linked list for each step; 0 ends a list. Each arc adds at most one.
    latest: Indices  # (steps,)
    events: Indices  # (arcs, 2) a node, and the next event
    hits: Indices  # (batch, 2) an arc, and a step


def outbreaks(
    first: int,
    last: int,
    seed: int,
    stream: Stream,
    arcs: Arcs,
    model: OfAChain,
    start: Start,
    tally: Tally,
) -> int:
    """As in `records`."""
    n_nodes = len(start.immune)
    infected_at = np.full(n_nodes, tally.horizon + 2, np.int32)
    if start.immune.any():
        infected_at[start.immune] = -1
    room = _Room(
        stream,
        infected_at,
        np.empty(n_nodes + 1, np.uint32),
        np.zeros(n_nodes, np.bool_),
        np.zeros(tally.horizon + 2, np.uint32),
        np.empty((len(arcs.heads) + 2, 2), np.uint32),
        np.empty((_BATCH + model.most_hits, 2), np.uint32),
    )
    return int(_enter(first, last, seed, (arcs, model, start, tally, room)))


@lean
def _enter(
    first: int, last: int, seed: int, parts: tuple[Arcs, OfAChain, Start, Tally, _Room]
) -> int:
    arcs, model = by_unwrapped_reference(parts[0]), by_unwrapped_reference(parts[1])
    start, tally = by_unwrapped_reference(parts[2]), by_unwrapped_reference(parts[3])
    return _runs(first, last, seed, arcs, model, start, tally, by_unwrapped_reference(parts[4]))


@inner
def _runs(
    first: int,
    last: int,
    seed: int,
    arcs: Arcs,
    model: OfAChain,
    start: Start,
    tally: Tally,
    room: _Room,
) -> int:
    stream, infected_at, infected = room.stream, room.infected_at, room.infected
    latest, events, hits = room.latest, room.events, room.hits
    horizon, work = tally.horizon, 0
    for run in range(first, last):
        start_stream(stream, seed, run)
        row = run - first
        size = draw_index_cases(stream, start, room.taken, infected)
        for place in range(size):
            infected_at[infected[place]] = 0
        n_events, pending, done, step, length = 1, 0, 0, 0, 0
        while True:
            n_hits, before = 0, n_events
            for place in range(done, size):
                prefetch(arcs.offsets, infected[min(place + 16, size - 1)])
                node = signed(infected[place])
                prefetch(tally.counts, node)
                work += 8 + arcs.offsets[node + 1] - arcs.offsets[node]
                n_hits, end = _draw_course(
                    stream, arcs, model, tally, row, node, step, hits, n_hits
                )
                length = max(length, end)
                if n_hits >= _BATCH or place == size - 1:
                    n_events = _queue(
                        hits, n_hits, arcs.heads, infected_at, latest, events, n_events
                    )
                    n_hits = 0
            pending += n_events - before
            done = size
            if pending == 0 or step == horizon:
                break
            step += 1
            event = latest[step]
            latest[step] = 0
            while event:
                infected[size] = events[event, 0]
                size += infected_at[infected[size]] == step  # or an earlier event overtook it
                event = events[event, 1]
                pending -= 1

        record(tally, row, infected, size)
        tally.lengths[row] = length
        for place in range(size):
            infected_at[infected[place]] = horizon + 2
        event = latest[horizon + 1]
        latest[horizon + 1] = 0
        while event:
            tally.unfinished[row] |= infected_at[events[event, 0]] == horizon + 1
            infected_at[events[event, 0]] = horizon + 2
            event = events[event, 1]
        work += step
        if work > tally.work:
            return run + 1
    return last


@inline
def _draw_course(
    stream: Stream,
    arcs: Arcs,
    model: OfAChain,
    tally: Tally,
    row: int,
    node: int,
    step: int,
    hits: Indices,
    n_hits: int,
) -> tuple[int, int]:
    """Add (arc, step of infection) to `hits` for a node infected at `step`; give its end."""
    beyond = tally.horizon + 1
    states, pairs, phase, stage = model.states, model.pairs, 0, 0
    while stage < len(states.spacings):
        note_entry(tally, row, step, stage)
        steps = stay(stream, at(states.spacings[stage], node), states.table[stage].parts)
        end = min(step + steps, NEVER)
        while step < end and states.table[stage].transmits:
            while pairs.phase_starts[phase + 1] <= step:
                phase += 1
            spell = min(end, pairs.phase_starts[phase + 1]) - step
            hazards = pairs.hazards[phase, stage]
            arc, stop = signed(arcs.offsets[node]), signed(arcs.offsets[node + 1])
            while hazards.size > 1 or hazards[0] > 0:
                arc, delay = next_success(stream, hazards, spell, arc, stop)
                if arc >= stop:
                    break
                prefetch(arcs.heads, arc)
                hits[n_hits, 0] = arc
                hits[n_hits, 1] = min(step + 1 + min(int(delay), spell - 1), beyond)
                n_hits += 1
                arc += 1
            step += spell
        step = end
        note_exit(tally, row, step, stage, len(states.table))
        stage = next_state(stream, states, stage, node)
    note_entry(tally, row, step, stage)
    return n_hits, step


@inner
def _queue(
    hits: Indices,
    n_hits: int,
    heads: Indices,
    infected_at: Indices,
    latest: Indices,
    events: Indices,
    n_events: int,
) -> int:
    """File the hits that come before any known. No branches: which do is unpredictable."""
    for hit in range(n_hits):
        hits[hit, 0] = heads[hits[hit, 0]]
        prefetch(infected_at, hits[hit, 0])
    for hit in range(n_hits):
        node, step = hits[hit, 0], hits[hit, 1]
        sooner = step < infected_at[node]
        infected_at[node] = min(infected_at[node], step)
        events[n_events, 0], events[n_events, 1] = node, latest[step]
        latest[step] += sooner * (n_events - latest[step])
        n_events += sooner
    return n_events
