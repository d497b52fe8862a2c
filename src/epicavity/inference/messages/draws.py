"""Whole outbreaks, drawn from the messages.

People are drawn one by one, spreading out from the first cases. Each is conditional on the courses
of the neighbours who are already drawn, and on the messages of the rest. That is exact on a tree.

A drawn case still needs an infector. Each neighbour who is yet to be drawn counts towards that with
the hazard that its message promises, until its own course takes the promise's place.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.messages.passing import (
    Beliefs,
    Room,
    Setting,
    beliefs_in,
    escape_at,
    first_of,
    new_room,
    receive,
    row_of,
    weigh,
)
from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.outbreak.pieces import in_pieces
from epicavity.inference.outbreak.rates import Rates, hazard_in_slot
from epicavity.inference.outbreak.window import Window, slot_at
from epicavity.inference.posterior import Draws, new_draws
from epicavity.inference.sampling.chain import ATTRIBUTION, LOAD, PERSON, TRACE, Chain, row_at
from epicavity.inference.sampling.conditionals import DEEPEST
from epicavity.inference.sampling.contacts import gather_contacts
from epicavity.inference.sampling.courses import adopt_course
from epicavity.inference.sampling.law import Law, clear_law, new_law
from epicavity.inference.sampling.readings import keep_draw
from epicavity.runtime.arrays import Floats, Indices, Records
from epicavity.runtime.kernels import at, inline, inner, kernel, lean, signed
from epicavity.runtime.streams import Stream, new_stream, start_stream, uniform

_PROPOSALS = 12  # of a course, before all are weighed
#: A course begins by the doing of the undrawn and the outside, or only by that of the drawn.
_UNAIDED, _AIDED = range(2)


class Outbreaks(NamedTuple):
    """As in `Chain`, with a first axis of draws. A person not yet drawn bears on nobody."""

    states: Indices
    people: Records
    forces: Floats
    causes: Indices
    attributions: Records
    loads: Records
    pressures: Floats


class _Choices(NamedTuple):
    """One person's courses, as the messages weigh them."""

    weights: Floats  # (2, courses) unaided and aided
    running: Floats  # (2, courses) their sums within each step of infection
    firsts: Indices  # (steps + 3,) where the courses of each step of infection begin
    factors: Floats  # (2, steps + 2) on those weights, from the hazards of the drawn
    spent: Floats  # (steps + 2, rows) logarithms of the drawn's likelihood, summed to each step
    scratch: Floats


def draw_outbreaks(
    outbreak: Outbreak, setting: Setting, messages: Floats, count: int, seed: int
) -> Outbreaks:
    """It uses up the messages."""
    sizes, events = outbreak.sizes, outbreak.events
    shape = count, sizes.nodes
    draws = Outbreaks(
        np.zeros((*shape, sizes.steps + 1), np.uint16),
        np.zeros(shape, PERSON),
        np.zeros((*shape, 1)),
        np.zeros((*shape, 1), np.int32),
        np.zeros((count, 0, 1), ATTRIBUTION),
        np.zeros((count, 0), LOAD),
        np.zeros((count, 0)),
    )
    listed = np.flatnonzero(events.of_cases)
    cases = events.nodes[listed[np.argsort(events.steps[listed], kind="stable")]]
    order = _breadth_first(setting.window, np.append(cases, np.arange(sizes.nodes)))
    room, law, stream = new_room(setting), new_law(outbreak), new_stream()
    start_stream(stream, seed, 0)
    cost = 20.0 * count * (sizes.busiest + sizes.steps + len(room.weights))
    for first, stop in in_pieces(len(order), cost):
        _draw_people(order[first:stop], setting, messages, room, law, stream, draws)
    return draws


def chains_of(outbreak: Outbreak, drawn: Outbreaks, seed: int) -> list[Chain]:
    chains = [
        Chain._make([*each, new_stream(), outbreak.rates]) for each in zip(*drawn, strict=True)
    ]
    for number, chain in enumerate(chains):
        start_stream(chain.stream, seed, 1 + number)
    return chains


def draws_of(outbreak: Outbreak, drawn: Outbreaks, seed: int) -> Draws:
    draws, stream = new_draws(outbreak, len(drawn.people)), new_stream()
    start_stream(stream, seed, 1)
    for first, stop in in_pieces(len(drawn.people), drawn.states[0].size):
        _keep(first, stop, outbreak.window, outbreak.evidence, outbreak.rates, stream, drawn, draws)
    return draws.trimmed()


@lean
def _keep(
    first: int,
    stop: int,
    window: Window,
    evidence: Evidence,
    rates: Rates,
    stream: Stream,
    drawn: Outbreaks,
    draws: Draws,
) -> None:
    for draw in range(first, stop):
        keep_draw(window.groups, evidence, _chain(drawn, draw, stream, rates), draws, draw)


@inline
def _chain(drawn: Outbreaks, draw: int, stream: Stream, rates: Rates) -> Chain:
    return Chain(
        drawn.states[draw],
        drawn.people[draw],
        drawn.forces[draw],
        drawn.causes[draw],
        drawn.attributions[draw],
        drawn.loads[draw],
        drawn.pressures[draw],
        stream,
        rates,
    )


@kernel
def _breadth_first(window: Window, roots: Indices) -> Indices:
    """Everyone, in an order in which each has met at most one earlier person on a tree."""
    n_nodes = len(window.offsets) - 1
    order, seen = np.empty(n_nodes, np.int64), np.zeros(n_nodes, np.bool_)
    done = size = 0
    for root in roots:
        if not seen[root]:
            order[size], seen[root] = root, True
            size += 1
        while done < size:
            for arc in range(window.offsets[order[done]], window.offsets[order[done] + 1]):
                other = window.heads[arc]
                if not seen[other] and window.slots[arc + 1] > window.slots[arc]:
                    order[size], seen[other] = other, True
                    size += 1
            done += 1
    return order


@kernel
def _draw_people(
    people: Indices,
    setting: Setting,
    messages: Floats,
    room: Room,
    law: Law,
    stream: Stream,
    draws: Outbreaks,
) -> None:
    window, most, length = setting.window, len(room.weights), len(law.times)
    choices = _Choices(
        np.empty((2, most)),
        np.empty((2, most)),
        np.empty(length + 1, np.int64),
        np.empty((2, length)),
        np.zeros((length, len(setting.rates.hazards))),
        np.empty(max(most, 2 * length)),
    )
    for node in people:
        beliefs = beliefs_in(room, setting, node)
        receive(setting, messages, node, beliefs)
        _list_choices(setting, node, beliefs, choices)
        _draw_person(setting, messages, node, choices, law, stream, draws)
        # From now on the neighbours see this person's courses instead.
        for arc in range(window.offsets[node], window.offsets[node + 1]):
            back = signed(window.reverse[arc])
            for slot in range(window.slots[back], window.slots[back + 1]):
                for place in range(messages.shape[1]):
                    messages[slot, place] = 0.0


@inner
def _list_choices(setting: Setting, node: int, beliefs: Beliefs, choices: _Choices) -> None:
    first, start, escapes = setting.courses.offsets[setting.evidence.kinds[node]], -1, 0.0
    for course in range(len(beliefs.weights)):
        entered = setting.courses.entered[first + course]
        while start < entered[0]:
            start += 1
            choices.firsts[start], escapes = course, escape_at(beliefs.days, start)
        before, by = weigh(setting, first + course, beliefs)
        weight = beliefs.weights[course]
        choices.weights[_UNAIDED, course] = weight * max(before - by * escapes, 0.0)
        choices.weights[_AIDED, course] = weight * by * escapes
        for way in range(2):
            earlier = choices.running[way, course - 1] if course > choices.firsts[start] else 0.0
            choices.running[way, course] = earlier + choices.weights[way, course]
    for later in range(start + 1, len(choices.firsts)):
        choices.firsts[later] = len(beliefs.weights)


@inner
def _draw_person(
    setting: Setting,
    messages: Floats,
    node: int,
    choices: _Choices,
    law: Law,
    stream: Stream,
    draws: Outbreaks,
) -> None:
    window, now = setting.window, len(law.stays)
    first = setting.courses.offsets[setting.evidence.kinds[node]]
    arcs = range(signed(window.offsets[node]), signed(window.offsets[node + 1]))
    for draw in range(len(draws.people)):
        chain = _chain(draws, draw, stream, setting.rates)
        for arc in arcs:
            other = signed(window.heads[arc])
            if chain.causes[other, 0]:
                _count_promise(setting, messages, chain, other, signed(window.reverse[arc]), -1)
        clear_law(setting.evidence, node, law)
        gather_contacts(window, setting.evidence, chain, node, TRACE, law)
        course = first + _choose(setting, first, choices, law, stream)
        done = _write_out(setting, chain, node, course, law.course.states)
        adopt_course(window, setting.evidence, chain, node, law, law.course, done)
        if 0 < chain.people[node].infected <= now:
            for arc in arcs:
                _count_promise(setting, messages, chain, node, arc, 1)


@inner
def _count_promise(
    setting: Setting, messages: Floats, chain: Chain, case: int, arc: int, sign: int
) -> None:
    """Add to a drawn case's force, or take away, the hazard log(M / N) of the arc's head."""
    window, infected = setting.window, signed(chain.people[case].infected)
    meeting = slot_at(window, arc, infected - 1)
    infects = first_of(messages, meeting) if meeting >= 0 else 0.0
    if infects == 0:
        return
    spared, kept = 1.0, 1.0
    for slot in range(window.slots[arc], meeting + 1):
        spared -= first_of(messages, slot)
    for slot in range(meeting + 1, window.slots[arc + 1]):
        if window.steps[slot] >= chain.people[case].settled:
            break
        row = row_at(setting.evidence, chain, case, window.steps[slot])
        if row < 0:
            continue
        gain = messages[slot, len(setting.rates.hazards)]
        passes = -kept * math.expm1(-hazard_in_slot(window, setting.rates, row, arc, slot))
        spared, kept = spared + passes * gain, kept - passes
    chain.forces[case, 0] += sign * math.log1p(infects / max(spared, 1e-17))
    chain.causes[case, 0] += sign
    if chain.causes[case, 0] == 0:
        chain.forces[case, 0] = 0.0


@inline
def _choose(setting: Setting, first: int, choices: _Choices, law: Law, stream: Stream) -> int:
    """By rejection, which seldom takes long. If it does, by weighing every course."""
    bound, length, total = _take_in_the_drawn(choices, law), len(law.times), 0.0
    for start in range(length):
        last = choices.firsts[start + 1] - 1
        for way in range(2):
            if last >= choices.firsts[start]:
                total += choices.factors[way, start] * choices.running[way, last]
            choices.scratch[2 * start + way] = total
    if total > 0:
        for _ in range(_PROPOSALS):
            start, way = divmod(_pick(choices.scratch, 0, 2 * length, stream), 2)
            low, high = choices.firsts[start], choices.firsts[start + 1]
            course = _pick(choices.running[way], low, high, stream)
            fits = _log_fit(setting, first + course, choices.spent)
            if uniform(stream) < math.exp(fits - bound):
                return course

    count, top, total = choices.firsts[length], -math.inf, 0.0
    for course in range(count):
        choices.scratch[course] = _log_fit(setting, first + course, choices.spent)
        top = max(top, choices.scratch[course])
    for course in range(count):
        start, weight = setting.courses.entered[first + course, 0], 0.0
        for way in range(2):
            weight += choices.factors[way, start] * choices.weights[way, course]
        total += weight * math.exp(max(choices.scratch[course] - top, -DEEPEST))
        choices.scratch[course] = total
    if not total > 0:  # the messages leave no course, which is reported as a doubt
        total = 0.0
        for course in range(count):
            total += setting.courses.weights[first + course]
            choices.scratch[course] = total
    return _pick(choices.scratch, 0, count, stream)


@inline
def _take_in_the_drawn(choices: _Choices, law: Law) -> float:
    """Set `factors` and `spent`. Gives a bound on `_log_fit`."""
    now, bound, hazard, escapes = len(law.stays), 0.0, 0.0, 1.0
    choices.factors[_UNAIDED, 0], choices.factors[_AIDED, 0] = 1.0, 0.0
    for step in range(now + 1):
        choices.factors[_UNAIDED, step + 1] = escapes
        choices.factors[_AIDED, step + 1] = escapes * TRACE
        if law.causes[step]:
            choices.factors[_AIDED, step + 1] = -escapes * math.expm1(-law.forces[step])
            hazard += law.forces[step]
            escapes = math.exp(-min(hazard, DEEPEST))
        best = 0.0
        for row in range(choices.spent.shape[1]):
            choices.spent[step + 1, row] = choices.spent[step, row] + law.logs[step, row]
            best = max(best, law.logs[step, row])
        bound += best
    return bound


@inline
def _log_fit(setting: Setting, course: int, spent: Floats) -> float:
    entered, total = setting.courses.entered[course], 0.0
    for spell in range(len(entered) - 1):
        row = row_of(setting, course, spell)
        if row >= 0:
            total += spent[entered[spell + 1], row] - spent[entered[spell], row]
    return total


@inline
def _pick(running: Floats, low: int, high: int, stream: Stream) -> int:
    """A place from `low` to just before `high`, by the weights that were summed from `low`."""
    total = running[high - 1]
    wanted = uniform(stream) * total
    while high - low > 1:
        middle = (low + high) // 2
        if running[middle - 1] <= wanted and running[middle - 1] < total:
            low = middle
        else:
            high = middle
    return low


@inline
def _write_out(setting: Setting, chain: Chain, node: int, course: int, states: Indices) -> int:
    """A course's state at each step. Gives the parts of the last that are done."""
    entered, state, age = setting.courses.entered[course], 0, 0
    for step in range(entered[0]):
        states[step] = 0
    for spell in range(len(entered) - 1):
        for step in range(entered[spell], entered[spell + 1]):
            state, age = setting.courses.states[course, spell], step - entered[spell]
            states[step] = state
    kind, done, share = setting.evidence.progression.states[state], 0, 1.0
    # They are binomial, given that they are not all. Each further one takes over with its share of
    # the weight so far.
    for left in range(min(age, kind.parts - 1)):
        leaving = at(chain.rates.exits[kind.shown - 1], node)
        ratio = share * leaving * (age - left) / (left + 1)
        share = ratio / (ratio + 1 - leaving)
        if uniform(chain.stream) < share:
            done = left + 1
    return done
