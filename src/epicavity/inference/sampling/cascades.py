"""Metropolis updates of a few random inputs, which everything that depends on them follows.

Where transmission is nearly certain, one person's course is pinned by the others', and can change
only together with the cases that it caused. An input is redrawn from its prior, so a move stands or
falls by the likelihood of the events alone. Its work is in proportion to the people whom it moves.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.introductions import hazard_between
from epicavity.inference.outbreak.model import Evidence, Outbreak, onset_likelihood
from epicavity.inference.outbreak.rates import outside_between
from epicavity.inference.outbreak.room import Sizes
from epicavity.inference.outbreak.window import Window
from epicavity.inference.sampling.chain import (
    Chain,
    copy_course,
    count_causes,
    set_course,
    unaided_hazard,
)
from epicavity.inference.sampling.pace import cascade_passes
from epicavity.inference.sampling.random_inputs import (
    HEAD,
    LENGTH,
    ROWS,
    SLOT,
    STATE,
    STEP,
    RandomInputs,
    add_spell,
    draw_hits,
    draw_stay,
    first_slot,
    new_inputs,
    reveal,
    wait_from,
)
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.kernels import inline, inner, signed
from epicavity.runtime.streams import below, uniform

_PIECES = 6
_MOVED, _QUEUED = range(2)


class Cascade(NamedTuple):
    inputs: RandomInputs
    passes: int  # over everyone's random inputs
    branching: bool
    arrivals: Indices  # (nodes, steps + 1) the contacts that would make each a case from each step
    queue: Indices  # (steps + 1, nodes) those whose course may be wrong from that step on
    lengths: Indices  # (steps + 1,) of the queue
    queued: Flags  # (nodes, steps + 1)
    moved: Indices  # (nodes,) by this move
    has_moved: Flags  # (nodes,)
    before: Indices  # (nodes, steps + 1) the courses of `moved`, in its order
    sizes: Indices  # (2,) of `moved`, and of all the queue
    fits: Floats  # (2, nodes) the likelihood of each one's events, before the move and after
    eventful: Flags  # (kinds,)
    saved_hits: Indices  # one person's
    saved_spells: Indices
    course: Indices  # (steps + 1,)
    roots: Indices  # (nodes,)


def cascade_bytes(outbreak: Outbreak) -> float:
    sizes = _room(outbreak)
    return 40.0 * sizes.slots + sizes.nodes * (12.0 * (sizes.steps + 5) + 8 * sizes.spells)


def _room(outbreak: Outbreak) -> Sizes:
    """None is needed if there are no passes."""
    if cascade_passes(outbreak):
        return outbreak.sizes
    return outbreak.sizes._replace(nodes=0, arcs=0, slots=0)


def new_cascade(outbreak: Outbreak) -> Cascade:
    sizes = _room(outbreak)
    n_nodes, never = sizes.nodes, sizes.steps + 1
    return Cascade(
        new_inputs(outbreak, sizes),
        cascade_passes(outbreak),
        branching=any(len(routes) > 1 for routes in outbreak.course.state_graph.routes),
        arrivals=np.zeros((n_nodes, never), np.int32),
        queue=np.zeros((never, n_nodes), np.int32),
        lengths=np.zeros(never, np.int32),
        queued=np.zeros((n_nodes, never), bool),
        moved=np.zeros(n_nodes, np.int32),
        has_moved=np.zeros(n_nodes, bool),
        before=np.zeros((n_nodes, never), np.uint16),
        sizes=np.zeros(2, np.int64),
        fits=np.zeros((2, n_nodes)),
        eventful=np.any(outbreak.evidence.likelihoods != 1, axis=(1, 2)),
        saved_hits=np.zeros((sizes.busiest, 4), np.int32),
        saved_spells=np.zeros((sizes.spells, 2), np.int32),
        course=np.zeros(never, np.uint16),
        roots=np.zeros(n_nodes, np.int32),
    )


@inner
def metropolis_updates(
    window: Window, evidence: Evidence, chain: Chain, trace: float, work: Cascade
) -> None:
    """It leaves the parts that are done out of date, so everyone must be redrawn after it."""
    inputs, (n_nodes, never) = work.inputs, chain.states.shape
    reveal(window, evidence, chain, trace, inputs)
    for node in range(n_nodes):
        for step in range(never):
            work.arrivals[node, step] = 0
        work.fits[0, node] = _fit(evidence, chain, work, node)
    for node in range(n_nodes):
        for hit in range(first_slot(window, node), first_slot(window, node) + inputs.n_hits[node]):
            _pass_on(evidence, chain, work, node, hit, 1, False)
    for turn in range(work.passes):
        n_roots = 0
        for node in range(n_nodes):
            if turn % 2 == 0:
                first = uniform(chain.stream) < evidence.initial[node]
                start = 0 if first else wait_from(evidence, chain, node, 1, trace, never)
                if start != inputs.starts[node]:
                    _try_starts(window, evidence, chain, work, node, start, -1, 1.0)
            if chain.people[node].infected < never:
                _try_meetings(window, evidence, chain, work, node)
                if turn % 4 == 1:
                    _try_spell(window, evidence, chain, work, node, False)
                if turn % 2 == 0 and work.branching:
                    _try_spell(window, evidence, chain, work, node, True)
            if inputs.starts[node] < never:
                work.roots[n_roots] = node
                n_roots += 1
        if n_roots:
            _try_swap(window, evidence, chain, trace, work, below(chain.stream, n_roots))
    count_causes(window, evidence, chain)
    for node in range(n_nodes):
        chain.people[node].done = 0


@inline
def _try_meetings(
    window: Window, evidence: Evidence, chain: Chain, work: Cascade, node: int
) -> None:
    """Redraw a run of the person's meetings."""
    inputs, base, pieces = work.inputs, first_slot(window, node), 1 + below(chain.stream, _PIECES)
    n_slots, piece = first_slot(window, node + 1) - base, below(chain.stream, pieces)
    first, stop = base + n_slots * piece // pieces, base + n_slots * (piece + 1) // pieces
    kept, n_old = inputs.n_hits[node], 0
    for hit in range(base + kept - 1, base - 1, -1):
        if first <= inputs.hits[hit, SLOT] < stop:
            kept -= 1
            _pass_on(evidence, chain, work, node, hit, -1, True)
            for entry in range(4):
                work.saved_hits[n_old, entry] = inputs.hits[hit, entry]
                inputs.hits[hit, entry] = inputs.hits[base + kept, entry]
            n_old += 1
    inputs.n_hits[node] = kept
    draw_hits(window, chain, inputs, node, first, stop)
    for hit in range(base + kept, base + inputs.n_hits[node]):
        _pass_on(evidence, chain, work, node, hit, 1, True)
    if work.sizes[_QUEUED] and not _settle(window, evidence, chain, work, 1.0):
        for hit in range(base + kept, base + inputs.n_hits[node]):
            _pass_on(evidence, chain, work, node, hit, -1, False)
        inputs.n_hits[node] = kept + n_old
        for old in range(n_old):
            for entry in range(4):
                inputs.hits[base + kept + old, entry] = work.saved_hits[old, entry]
            _pass_on(evidence, chain, work, node, base + kept + old, 1, False)


@inner
def _try_spell(
    window: Window, evidence: Evidence, chain: Chain, work: Cascade, node: int, branch: bool
) -> None:
    """Redraw the length of one spell or, for a new `branch`, all that follows it."""
    inputs, spells = work.inputs, work.inputs.spells[node]
    spell, count = below(chain.stream, len(inputs.spacings)), inputs.n_spells[node]
    if spell >= count:
        return
    for place in range(count):
        for entry in range(2):
            work.saved_spells[place, entry] = spells[place, entry]
    if branch:
        inputs.n_spells[node] = spell + 1
    else:
        state = signed(spells[spell, STATE])
        spells[spell, LENGTH] = draw_stay(evidence, chain, inputs, node, state, 0)
    _follow_inputs(window, evidence, chain, work, node)
    if not _settle(window, evidence, chain, work, 1.0):
        inputs.n_spells[node] = count
        for place in range(count):
            for entry in range(2):
                spells[place, entry] = work.saved_spells[place, entry]


@inline
def _try_swap(
    window: Window, evidence: Evidence, chain: Chain, trace: float, work: Cascade, place: int
) -> None:
    """Someone else starts the outbreak in a root's place: anyone, or a neighbour."""
    root, never, starts = signed(work.roots[place]), len(work.lengths), work.inputs.starts
    heir, odds, first = below(chain.stream, len(starts)), 1.0, first_slot(window, root)
    n_slots = first_slot(window, root + 1) - first
    if uniform(chain.stream) < 0.5:
        if n_slots == 0:
            return
        heir = signed(window.heads[work.inputs.arcs[first + below(chain.stream, n_slots)]])
        odds = n_slots / (first_slot(window, heir + 1) - first_slot(window, heir))
    if starts[heir] == never:
        odds *= _odds(evidence, chain, trace, heir, starts[root], never)
        odds /= _odds(evidence, chain, trace, root, starts[root], never)
        _try_starts(window, evidence, chain, work, heir, signed(starts[root]), root, odds)


@inline
def _odds(
    evidence: Evidence, chain: Chain, trace: float, node: int, step: int, never: int
) -> float:
    """The prior chance of a start at `step`, over that of none."""
    initial = evidence.initial[node]
    if step == 0:
        chance, step = initial / (1 - initial), 1
    else:
        chance = -math.expm1(-unaided_hazard(evidence, chain.rates, node, step) - trace)
    escaped = outside_between(chain.rates, node, step - 1, never - 1) + trace * (never - step)
    escaped += hazard_between(evidence.introduced, node, step, never)
    return chance * math.exp(min(escaped, 300.0))


@inner
def _try_starts(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    work: Cascade,
    node: int,
    start: int,
    ended: int,  # another person, who is to have no start; or -1
    odds: float,
) -> None:
    starts = work.inputs.starts
    old = signed(starts[node])
    starts[node] = start
    _look_again(chain, work, node, min(old, start))
    if ended >= 0:
        starts[ended] = old
        _look_again(chain, work, ended, start)
    if not _settle(window, evidence, chain, work, odds):
        starts[node] = old
        if ended >= 0:
            starts[ended] = start


@inline
def _settle(window: Window, evidence: Evidence, chain: Chain, work: Cascade, odds: float) -> bool:
    """Follow the changes in order of step. If Metropolis' rule refuses them, all move back."""
    for step in range(len(work.lengths)):
        for place in range(work.lengths[step]):
            node = signed(work.queue[step, place])
            work.queued[node, step] = False
            if odds == 0:
                continue
            if _is_wrong(chain, work, node, step):
                _follow_inputs(window, evidence, chain, work, node)
            # Without waning, an infection at this very step is final, and so is its likelihood.
            final = chain.people[node].infected == step and not evidence.progression.wanes
            if final and work.has_moved[node] and _fit(evidence, chain, work, node) == 0:
                odds = 0.0
        work.lengths[step] = 0
    moved = work.moved[: work.sizes[_MOVED]]
    for node in moved:
        work.fits[1, node] = _fit(evidence, chain, work, signed(node)) if odds > 0 else 0.0
        odds *= work.fits[1, node] / work.fits[0, node]
    kept = uniform(chain.stream) < odds
    for place, node in enumerate(moved):
        if kept:
            work.fits[0, node] = work.fits[1, node]
        else:
            _move(window, evidence, chain, work, signed(node), work.before[place], False)
        work.has_moved[node] = False
    work.sizes[_MOVED] = work.sizes[_QUEUED] = 0
    return kept


@inline
def _follow_inputs(
    window: Window, evidence: Evidence, chain: Chain, work: Cascade, node: int
) -> None:
    """Give the person the course that their arrivals and their random inputs make."""
    inputs, course, never = work.inputs, work.course, len(work.course)
    if not work.has_moved[node]:
        copy_course(chain, node, work.before[work.sizes[_MOVED]])
        work.has_moved[node], work.moved[work.sizes[_MOVED]] = True, node
        work.sizes[_MOVED] += 1
        if chain.people[node].infected == never:
            inputs.n_hits[node] = inputs.n_spells[node] = 0
            slots = first_slot(window, node), first_slot(window, node + 1)
            draw_hits(window, chain, inputs, node, slots[0], slots[1])
    step = spell = 0
    while step < inputs.starts[node] and work.arrivals[node, step] == 0:
        course[step] = 0
        step += 1
    while step < never:
        if spell == inputs.n_spells[node]:
            add_spell(evidence, chain, inputs, node)
        state, end = inputs.spells[node, spell, STATE], step + 1
        if state != 0:
            end = min(step + inputs.spells[node, spell, LENGTH], never)
        else:
            while end < never and not (work.arrivals[node, end] or inputs.restarts[node, end]):
                end += 1
        for later in range(step, end):
            course[later] = state
        step, spell = end, spell + 1
    _move(window, evidence, chain, work, node, course, True)


@inline
def _move(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    work: Cascade,
    node: int,
    course: Indices,
    follow: bool,
) -> None:
    """Only the transmissions that come or go with the new course are touched."""
    hits = work.inputs.hits
    for hit in range(first_slot(window, node), first_slot(window, node) + work.inputs.n_hits[node]):
        step = hits[hit, STEP]
        transmits = _transmits(evidence, hits, hit, course[step])
        if transmits != _transmits(evidence, hits, hit, chain.states[node, step]):
            _arrive(chain, work, hits[hit, HEAD], step + 1, 1 if transmits else -1, follow)
    set_course(evidence, chain, node, course)


@inline
def _transmits(evidence: Evidence, hits: Indices, hit: int, state: int) -> bool:
    row = evidence.progression.states[state].row
    return row >= 0 and hits[hit, ROWS] >> row & 1 == 1


@inline
def _pass_on(
    evidence: Evidence, chain: Chain, work: Cascade, node: int, hit: int, sign: int, follow: bool
) -> None:
    """Add a transmission to `arrivals`, or take it away."""
    hits = work.inputs.hits
    if _transmits(evidence, hits, hit, chain.states[node, hits[hit, STEP]]):
        _arrive(chain, work, hits[hit, HEAD], hits[hit, STEP] + 1, sign, follow)


@inline
def _arrive(chain: Chain, work: Cascade, node: int, step: int, sign: int, follow: bool) -> None:
    work.arrivals[node, step] += sign
    if follow:
        _look_again(chain, work, node, step)


@inline
def _look_again(chain: Chain, work: Cascade, node: int, step: int) -> None:
    if _is_wrong(chain, work, node, step) and not work.queued[node, step]:
        work.queue[step, work.lengths[step]], work.queued[node, step] = node, True
        work.lengths[step] += 1
        work.sizes[_QUEUED] += 1


@inline
def _is_wrong(chain: Chain, work: Cascade, node: int, step: int) -> bool:
    """Whether the person's course lacks an infection at `step`, or has one without a cause."""
    if step <= chain.people[node].infected:
        unaided = work.inputs.starts[node] == step
    elif chain.states[node, step - 1] == 0:
        unaided = work.inputs.restarts[node, step]
    else:
        return False
    return (unaided or work.arrivals[node, step] > 0) != (chain.states[node, step] != 0)


@inline
def _fit(evidence: Evidence, chain: Chain, work: Cascade, node: int) -> float:
    """The likelihood of the person's own events."""
    table, kind, fit = evidence.progression.states, evidence.kinds[node], 1.0
    never, was_past = chain.states.shape[1], False
    if work.eventful[kind]:
        for step in range(never):
            fit *= evidence.likelihoods[kind, step, chain.states[node, step]]
    if fit > 0 and chain.rates.unlisted[0] < 1:
        for step in range(chain.people[node].infected, never):
            past_onset = table[chain.states[node, step]].past_onset
            if past_onset and not was_past:
                fit *= onset_likelihood(evidence, chain.rates, kind, step)
                if not evidence.progression.wanes:
                    break
            was_past = past_onset
    return fit
