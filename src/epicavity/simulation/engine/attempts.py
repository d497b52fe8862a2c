"""Attempts to infect: along an arc, in a gathering, or from outside.

They are drawn as if nothing stood in their way, and then thinned by what measures leave of their
hazard. One that is stopped is drawn again from the next step in which it could succeed. That is
exact, since attempts have no memory. An event carries the state of its own random numbers.
"""

import math

import numpy as np

from epicavity.model.compiled import Groups, Model, Pairs, States
from epicavity.model.course import CERTAIN
from epicavity.model.rules import ALL_LAYERS, NONE, Rules
from epicavity.model.timeline import NEVER, Timeline
from epicavity.network.graph import Arcs
from epicavity.network.layers import Shares
from epicavity.runtime.kernels import apart, at, inline, signed
from epicavity.runtime.streams import below, exponential, substream, uniform
from epicavity.simulation.engine.agenda import schedule_attempt
from epicavity.simulation.engine.courses import is_present
from epicavity.simulation.engine.events import ALONG_ARC, IMPORTATION, IN_GATHERING
from epicavity.simulation.engine.gatherings import (
    hazard_among,
    is_member,
    meets_next,
    member_at,
    next_among,
)
from epicavity.simulation.engine.pairs import (
    contact_at,
    hazard_along,
    most_hazard,
    next_along,
)
from epicavity.simulation.engine.restrictions import is_free, left_open
from epicavity.simulation.engine.run import TRANSMISSION, Run, is_open, key_of
from epicavity.simulation.records import next_success

#: As the time within its step at which a transmission arrives.
FAILS = 2.0
_MOST_PASSED = 256
_THINNING = np.uint64(0x5851F42D4C957F2D)


@inline
def schedule_along_arcs(run: Run, states: States, pairs: Pairs, arcs: Arcs, tail: int) -> None:
    """A new case's first attempts.

    Bounds on the arcs' cumulative hazards are laid end to end. Exponential jumps along that line
    find the few that may transmit, and how far into an arc one lands is the hazard that it needs.
    """
    arc, end = signed(arcs.offsets[tail]), signed(arcs.offsets[tail + 1])
    most = most_hazard(run, states, pairs, tail) if arc < end else 0.0
    if most == 0:
        return
    person, stream = run.people[tail], run.stream
    key = key_of(run, TRANSMISSION, signed(person.infections))
    substream(stream, key, len(arcs.heads) + tail)  # the numbers before those are the arcs' own
    arc, depth = next_success(stream, pairs.whole_weights, most, arc, end)
    while arc < end:
        head, first = signed(arcs.heads[arc]), signed(person.infected_at)
        if states.wanes:
            first = max(first, signed(run.people[head].susceptible_at))
        if is_open(run, head):
            of_the_line, needed = stream[0], depth * at(pairs.whole_weights, arc)
            substream(stream, key, arc)
            _schedule_along(run, states, pairs, tail, head, arc, first, needed)
            stream[0] = of_the_line
        arc, depth = next_success(stream, pairs.whole_weights, most, arc + 1, end)


@apart
def _schedule_along(
    run: Run,
    states: States,
    pairs: Pairs,
    tail: int,
    head: int,
    arc: int,
    first: int,
    needed: float,
) -> None:
    step = next_along(run, states, pairs, tail, arc, first, needed)
    if step < NEVER:
        schedule_attempt(run, step, ALONG_ARC, 0, tail, head, arc, signed(run.stream[0]))


@apart
def schedule_among(
    run: Run,
    states: States,
    pairs: Pairs,
    groups: Groups,
    tail: int,
    gathering: int,
    step: int,
    place: int,
) -> None:
    """Attempts on those who can never be infected are passed over at once.

    After many of them one is queued all the same, since by its time there may be nobody left.
    """
    if run.status[0].n_open == 0 and len(run.tree) == 0:
        return
    for passed in range(_MOST_PASSED + 1):
        step, place = next_among(run, states, pairs, groups, tail, gathering, step, place)
        if step == NEVER:
            return
        head = member_at(groups.gatherings, gathering, place)
        could_count = is_open(run, head) or _is_rival(run, head, step)
        if (could_count and head != tail) or passed == _MOST_PASSED:
            numbers = signed(run.stream[0])
            schedule_attempt(run, step, IN_GATHERING, place, tail, head, gathering, numbers)
            return
        place += 1


@apart
def schedule_importation(run: Run, timeline: Timeline, node: int, first: int) -> None:
    wait = exponential(run.stream) / at(timeline.outside, node)
    if wait < min(run.status[0].end, NEVER) - first:
        numbers = signed(run.stream[0])
        schedule_attempt(run, first + int(wait), IMPORTATION, 0, node, node, 0, numbers)


@inline
def head_of(model: Model, arcs: Arcs, kind: int, place: int, person: int, channel: int) -> int:
    """Whom an event of the heap would infect."""
    if kind == ALONG_ARC:
        return signed(arcs.heads[channel])
    if kind == IN_GATHERING:
        return member_at(model.groups.gatherings, channel, place)
    return person


@inline
def attempt_along(
    run: Run, model: Model, tail: int, head: int, arc: int, step: int, numbers: int
) -> tuple[float, int]:
    """When within the step it arrives, or FAILS; and, if a tree is kept, in which layer."""
    person, arrives, layer = run.people[head], FAILS, 0
    if not is_open(run, head) and not _is_rival(run, head, step):
        return arrives, layer
    if run.people[tail].n_spells == 0:
        return arrives, layer
    away = max(run.people[tail].away_until, person.away_until)
    if away <= step and is_exposed(run, head, step):
        arrives, factor = 0.0, np.float64(person.protection)
        if len(run.tree) > 0 or not is_free(run, tail, head, step):
            contact = contact_at(run, model.pairs, arc, step)
            share, layer = _open_share(
                run, model.rules, model.shares, tail, head, contact, step, numbers
            )
            factor *= share
        if factor == 0:
            arrives = FAILS
        elif factor < 1 or len(run.tree) > 0:
            hazard = hazard_along(run, model.pairs, tail, arc, step)
            arrives = _arrival(run, hazard, factor, numbers)
    if _may_follow(run, model.states, head, arrives):
        run.stream[0], first = (
            np.uint64(numbers),
            max(away, run.people[head].susceptible_at, step + 1),
        )
        needed = exponential(run.stream)
        _schedule_along(run, model.states, model.pairs, tail, head, arc, first, needed)
    return arrives, layer


@inline
def attempt_among(
    run: Run, model: Model, tail: int, head: int, gathering: int, step: int, numbers: int
) -> tuple[float, int]:
    """As `attempt_along`."""
    groups = model.groups
    if run.people[tail].n_spells == 0 or not is_exposed(run, head, step):
        return FAILS, 0
    layer = signed(groups.gatherings.table[gathering].layer)
    factor = 1.0
    if not is_free(run, tail, head, step):
        factor = left_open(run, model.rules, tail, head, 1 << layer, step)
    if not groups.additive:
        run.stream[0] = np.uint64(numbers) + _THINNING
        layer = _layer_if_counted(run, model, tail, head, gathering, step, factor)
        if layer == NONE:
            return FAILS, 0
    factor *= run.people[head].protection * at(groups.susceptibility, head)
    if factor >= 1 and len(run.tree) == 0:
        return 0.0, layer
    hazard = hazard_among(run, model.pairs, groups, tail, gathering, step)
    return _arrival(run, hazard, factor, numbers), layer


@inline
def attempt_from_outside(run: Run, model: Model, node: int, step: int, numbers: int) -> float:
    """When within the step it arrives, or FAILS. Isolation does not stop it."""
    person, arrives = run.people[node], FAILS
    if is_exposed(run, node, step) and is_present(run, node, step):
        arrives = _arrival(
            run, at(model.timeline.outside, node), np.float64(person.protection), numbers
        )
    if _may_follow(run, model.states, node, arrives):
        run.stream[0] = np.uint64(numbers)
        schedule_importation(
            run, model.timeline, node, max(run.people[node].susceptible_at, step + 1)
        )
    return arrives


@inline
def is_exposed(run: Run, node: int, step: int) -> bool:
    return (is_open(run, node) and run.people[node].susceptible_at <= step) or _is_rival(
        run, node, step
    )


@inline
def _is_rival(run: Run, node: int, step: int) -> bool:
    """Whether someone was infected in this step, and the tree must know who came first."""
    return len(run.tree) > 0 and run.people[node].infected_at == step + 1


@inline
def _may_follow(run: Run, states: States, node: int, arrives: float) -> bool:
    """Whether a later attempt on this person could succeed."""
    if not is_open(run, node) or run.people[node].protection == 0:
        return False
    return states.wanes or arrives == FAILS


@apart
def _arrival(run: Run, hazard: float, factor: float, numbers: int) -> float:
    """Given that `hazard` would infect in a step: when in it `factor` times as much does."""
    if factor == 0:
        return FAILS
    run.stream[0] = np.uint64(numbers) ^ _THINNING
    capped = min(hazard, CERTAIN)
    needed = -math.log1p(uniform(run.stream) * math.expm1(-capped))
    if needed < capped * factor or factor >= 1 or hazard >= CERTAIN:
        return min(needed / (capped * factor), 1.0)
    return FAILS


@apart
def _open_share(
    run: Run,
    rules: Rules,
    shares: Shares,
    tail: int,
    head: int,
    contact: int,
    step: int,
    numbers: int,
) -> tuple[float, int]:
    """What restrictions leave of a contact's weight, and a layer drawn in proportion to that."""
    if len(shares.masks) == 0:
        return left_open(run, rules, tail, head, ALL_LAYERS, step), 0
    run.stream[0] = np.uint64(numbers) + _THINNING
    whole, left, chosen = 0.0, 0.0, 0
    for each in range(len(shares.masks)):
        weight, best, freest, ties, layer = shares.weights[contact, each], 0.0, 0, 0, 0
        if weight == 0:
            continue
        while shares.masks[each] >> layer:
            if shares.masks[each] >> layer & 1:
                factor = left_open(run, rules, tail, head, 1 << layer, step)
                if factor >= best:
                    ties = ties + 1 if factor == best else 1
                    best, freest = factor, layer if below(run.stream, ties) == 0 else freest
            layer += 1
        whole, left = whole + weight, left + weight * best
        if uniform(run.stream) * left < weight * best:
            chosen = freest
    return left / whole if whole > 0 else 0.0, chosen


@apart
def _layer_if_counted(
    run: Run, model: Model, tail: int, head: int, gathering: int, step: int, factor: float
) -> int:
    """Where a pair is one contact, it counts only in the first of its freest places, or NONE.

    Any of those places is then as likely to be credited.
    """
    gatherings = model.groups.gatherings
    credited, ties = signed(gatherings.table[gathering].layer), 1
    for own in range(gatherings.own_offsets[head], gatherings.own_offsets[head + 1]):
        other = signed(gatherings.own[own])
        if other == gathering or meets_next(run, model.pairs, gatherings, other, step)[0] > step:
            continue
        if is_member(gatherings, other, tail):
            layer = signed(gatherings.table[other].layer)
            there = left_open(run, model.rules, tail, head, 1 << layer, step)
            if there > factor or (there == factor and other < gathering):
                return NONE
            if there == factor:
                ties += 1
                credited = layer if below(run.stream, ties) == 0 else credited
    return credited
