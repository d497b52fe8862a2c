"""Asking for memory before it is needed. Nothing here changes what a run does.

In a large population nearly every person and arc that a run turns to is missing from the
processor's cache. Waiting for each in turn would take most of the time, and many can be under way
at once. An address that follows from another is asked for in a later pass.
"""

from epicavity.model.compiled import Model
from epicavity.model.rules import NONE
from epicavity.network.gatherings import Gatherings
from epicavity.network.graph import Arcs
from epicavity.runtime.arrays import Compact, Indices
from epicavity.runtime.kernels import apart, inline, inner, prefetch, signed
from epicavity.simulation.engine.events import ALONG_ARC, IN_GATHERING
from epicavity.simulation.engine.run import Run, is_open

#: So many people stay in the cache by themselves.
FEW_PEOPLE = 2000
_ARCS = 64  # of one person, past which the processor sees what is coming


@inline
def fetch_course(run: Run, node: int) -> None:
    room = run.spells.shape[1]
    prefetch(run.people, node)
    prefetch(run.spells, node * room)
    prefetch(run.spells, node * room + room - 1)


@apart
def fetch_for_attempts(run: Run, model: Model, arcs: Arcs, block: int) -> None:
    """What a block of attempts reads, and then the contacts of those whom it may infect."""
    attempts, size = run.attempts[block], run.blocks[block].size
    gatherings, exposed, count = model.groups.gatherings, run.reached, 0
    for place in range(size):
        attempt = attempts[place]
        prefetch(run.people, attempt.tail)
        if attempt.kind == IN_GATHERING:
            fetch_course(run, signed(attempt.tail))
            _fetch_gathering(gatherings, signed(attempt.channel))
        elif attempt.kind == ALONG_ARC and run.status[0].n_restrictions > 0:
            fetch_course(run, signed(attempt.tail))
            prefetch(model.shares.weights, attempt.channel * len(model.shares.masks))
        exposed[count] = attempt.head
        count += 1 if is_open(run, signed(attempt.head)) else 0
    for place in range(count):
        fetch_course(run, signed(exposed[place]))
        prefetch(arcs.offsets, exposed[place])
    for place in range(count):
        _fetch_arcs(arcs, model.pairs.whole_weights, signed(exposed[place]))
    _fetch_parameters(model, exposed, count)
    if len(gatherings.table) > 0:
        _fetch_own_gatherings(gatherings, exposed, count)


@inline
def _fetch_arcs(arcs: Arcs, weights: Compact, node: int) -> None:
    """A line of the cache holds 16 heads, or 8 weights."""
    first = signed(arcs.offsets[node])
    last = min(signed(arcs.offsets[node + 1]), first + _ARCS)
    for arc in range(first, last + 15, 16):
        prefetch(arcs.heads, min(arc, last))
    if len(weights) > 1:
        for arc in range(first, last + 7, 8):
            prefetch(weights, min(arc, last))


@inner
def _fetch_parameters(model: Model, people: Indices, count: int) -> None:
    """Those of the disease that differ by person."""
    states = model.states
    for stage in range(len(states.spacings)):
        _fetch_values(states.spacings[stage], people, count)
        if states.table[stage].transmits:
            _fetch_values(model.pairs.ceilings[stage], people, count)
        for route in range(states.table[stage].first_route, states.table[stage].last_route):
            _fetch_values(states.chances[route], people, count)


@inner
def _fetch_values(values: Compact, people: Indices, count: int) -> None:
    if len(values) > 1:
        for place in range(count):
            prefetch(values, people[place])


@inner
def _fetch_own_gatherings(gatherings: Gatherings, people: Indices, count: int) -> None:
    """The first few of each person's."""
    offsets = gatherings.own_offsets
    for place in range(count):
        prefetch(gatherings.own, offsets[people[place]])
    for place in range(count):
        first = offsets[people[place]]
        for own in range(first, min(offsets[people[place] + 1], first + 4)):
            _fetch_gathering(gatherings, signed(gatherings.own[own]))
    for place in range(count):
        first = offsets[people[place]]
        for own in range(first, min(offsets[people[place] + 1], first + 4)):
            prefetch(gatherings.members, gatherings.offsets[gatherings.own[own]])


@inline
def _fetch_gathering(gatherings: Gatherings, gathering: int) -> None:
    prefetch(gatherings.table, gathering)
    prefetch(gatherings.offsets, gathering)


@inline
def fetch_for_events(run: Run, arcs: Arcs) -> None:
    """For the first of the heap, and for the two of which one comes after it."""
    if run.status[0].n_events > 2:
        for place in range(1, 3):
            fetch_course(run, signed(run.events[place].person))
            prefetch(arcs.offsets, run.events[place].person)
        first = signed(arcs.offsets[run.events[0].person])
        prefetch(arcs.heads, first)
        prefetch(arcs.heads, first + 16)
        fetch_restrictions(run, signed(run.events[0].person))


@inline
def fetch_restrictions(run: Run, node: int) -> None:
    if run.people[node].last_restriction != NONE:
        prefetch(run.restrictions, run.people[node].last_restriction)
