"""One person's whole course, given everyone else's (Touloupou, Finkenstädt & Spencer 2020).

Others bear on it in three ways. Those who are ill expose the person. Those who stayed susceptible
make it less likely that the person was transmitting, and those who were infected make it more so.
All are factors on one step, so a backward pass gives the exact law, and a forward pass draws from
it. That holds for any graph of states.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.groups import visits_in
from epicavity.inference.outbreak.introductions import SURE, hazard_at, hazard_between
from epicavity.inference.outbreak.model import Evidence, Outbreak, onset_likelihood
from epicavity.inference.outbreak.rates import Rates, hazard_in_slot, outside_between, outside_in
from epicavity.inference.outbreak.window import Window
from epicavity.inference.sampling.chain import (
    ATTRIBUTION,
    Chain,
    column,
    copy_course,
    hazard_from,
    infection_steps,
    is_from_a_place,
    is_infection,
    row_at,
    set_course,
    unaided_hazard,
)
from epicavity.inference.sampling.places import add_to_places, attribute, gather_places
from epicavity.runtime.arrays import Floats, Indices, Records
from epicavity.runtime.kernels import at, inline, inner, signed
from epicavity.runtime.streams import uniform

#: No factor falls below the exponential of minus this, or the only course that fits a person's own
#: events could be lost.
DEEPEST = 200.0
#: Entries of `Law.sizes`.
EXPOSURES, DEPENDANTS = range(2)


class Course(NamedTuple):
    """One person's, apart from a chain."""

    states: Indices  # (steps + 1,)
    attributions: Records  # (steps + 1,) by `column`


def new_course(n_steps: int) -> Course:
    return Course(np.zeros(n_steps + 1, np.uint16), np.zeros(n_steps + 1, ATTRIBUTION))


class Law(NamedTuple):
    """Of one person."""

    forces: Floats  # (steps + 1,) from pairs
    gathered: Floats  # (steps + 1,) the hazard in places
    causes: Indices  # (steps + 1,)
    per_hazard: Floats  # (steps + 1,) one over the whole hazard
    logs: Floats  # (steps + 1, rows) of the others' likelihood, over that if not transmitting
    lasting: Floats  # (steps + 1, rows) what adds to `logs` in a step and in all before it
    factors: Floats  # (rows + 1,) those of one step; the first is if not transmitting
    exits: Floats  # (states,) the person's own
    chances: Floats  # (routes,)
    pair: Floats  # (2, parts) for a pass: what holds at even steps, and at odd ones
    moves: Floats  # (steps, parts) the chance of moving on
    branches: Floats  # (steps, routes) of then taking each, where there are several
    stays: Floats  # (steps,) of staying susceptible, which may be too near 1 to subtract
    times: Floats  # (steps + 2,) of the first infection
    exposures: Indices  # (slots, 2) an arc to an ill neighbour, and the step
    hazards: Floats  # (slots,) of those
    dependants: Indices  # (slots, 2) an arc to someone who was infected in a meeting, and its slot
    sizes: Indices  # (2,) of those two lists
    course: Course  # that was drawn


def new_law(outbreak: Outbreak) -> Law:
    sizes, n_routes = outbreak.sizes, len(outbreak.progression.routes)
    now, slots = sizes.steps, sizes.busiest + 1
    return Law(
        forces=np.zeros(now + 1),
        gathered=np.zeros(now + 1),
        causes=np.zeros(now + 1, np.int32),
        per_hazard=np.zeros(now + 1),
        logs=np.zeros((now + 1, sizes.live)),
        lasting=np.zeros((now + 1, sizes.live)),
        factors=np.zeros(sizes.live + 1),
        exits=np.zeros(sizes.states),
        chances=np.zeros(n_routes),
        pair=np.zeros((2, sizes.parts)),
        moves=np.zeros((now, sizes.parts)),
        branches=np.ones((now, n_routes)),
        stays=np.zeros(now),
        times=np.zeros(now + 2),
        exposures=np.zeros((slots, 2), np.uint32),
        hazards=np.zeros(slots),
        dependants=np.zeros((slots, 2), np.int64),
        sizes=np.zeros(2, np.int64),
        course=new_course(now),
    )


@inner
def find_law(
    window: Window, evidence: Evidence, chain: Chain, node: int, trace: float, law: Law
) -> None:
    gather_others(window, evidence, chain, node, trace, law)
    if len(chain.loads):
        gather_places(window.groups, evidence, chain, node, trace, law.gathered, law.logs)
    _look_back(evidence, chain.rates, node, trace, law)


@inline
def gather_others(
    window: Window, evidence: Evidence, chain: Chain, node: int, trace: float, law: Law
) -> None:
    """Set what the others' courses say: the law's `forces`, `causes`, `logs` and lists."""
    rates, now, n_rows = chain.rates, len(law.stays), law.logs.shape[1]
    for step in range(now + 1):
        law.forces[step], law.causes[step] = 0.0, 0
    for row in range(n_rows):
        for step in range(now + 1):
            law.logs[step, row] = law.lasting[step, row] = 0.0
    n_exposures = n_dependants = 0
    steady = window.always and not rates.by_slot
    for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
        other, slot, stop = signed(window.heads[arc]), window.slots[arc], window.slots[arc + 1]
        spared = chain.people[other].infected - 1  # the steps before the one that first infects
        if steady and spared > 0:
            for row in range(n_rows):
                law.lasting[spared - 1, row] -= hazard_in_slot(window, rates, row, arc, slot)
            slot += spared
        if not steady:
            slot = _escapes(window, rates, arc, slot, stop, spared, law)
        settled = chain.people[other].settled
        while slot < stop and window.steps[slot] < settled:
            step = signed(window.steps[slot])
            row = row_at(evidence, chain, other, step)
            if row >= 0:
                back = signed(window.reverse[arc])
                twin = window.slots[back] + slot - window.slots[arc]
                hazard = hazard_in_slot(window, rates, row, back, twin)
                if hazard > 0:
                    law.forces[step] += hazard
                    law.causes[step] += 1
                    law.exposures[n_exposures, 0], law.exposures[n_exposures, 1] = arc, step
                    law.hazards[n_exposures] = hazard
                    n_exposures += 1
            elif is_infection(chain, other, step + 1):
                law.dependants[n_dependants, 0], law.dependants[n_dependants, 1] = arc, slot
                n_dependants += 1
            elif chain.states[other, step] == 0:
                _escapes(window, rates, arc, slot, slot + 1, now, law)
            slot += 1
    law.sizes[EXPOSURES], law.sizes[DEPENDANTS] = n_exposures, n_dependants
    if steady:
        for row in range(n_rows):
            total = 0.0
            for step in range(now - 1, -1, -1):
                total += law.lasting[step, row]
                law.logs[step, row] += total
    for place in range(n_dependants):
        _weigh_dependant(window, evidence, chain, node, trace, place, law)


@inline
def _escapes(
    window: Window, rates: Rates, arc: int, first: int, stop: int, end: int, law: Law
) -> int:
    """The arc's head escapes in those slots that are before the step `end`. Gives the next slot."""
    while stop > first and window.steps[stop - 1] >= end:
        stop -= 1
    for row in range(law.logs.shape[1]):
        hazard = 0.0 if rates.by_slot else at(rates.hazards[row], arc)
        for slot in range(np.uint64(first), np.uint64(stop)):
            if rates.by_slot:
                hazard = rates.hazards[row, slot]
            law.logs[np.uint32(window.steps[slot]), row] -= min(hazard * window.weights[slot], SURE)
    return stop


@inline
def _weigh_dependant(
    window: Window, evidence: Evidence, chain: Chain, node: int, trace: float, place: int, law: Law
) -> None:
    arc, slot = law.dependants[place, 0], law.dependants[place, 1]
    if is_from_a_place(chain, signed(window.heads[arc]), window.steps[slot] + 1):
        _escapes(window, chain.rates, arc, slot, slot + 1, len(law.stays), law)
        return
    rest = _hazard_of_the_rest(window, evidence, chain, node, arc, slot) + trace
    without = -math.expm1(-rest)
    for row in range(law.logs.shape[1]):
        hazard = hazard_in_slot(window, chain.rates, row, arc, slot)
        if hazard > 0:
            law.logs[window.steps[slot], row] += math.log(-math.expm1(-rest - hazard) / without)


@inline
def _hazard_of_the_rest(
    window: Window, evidence: Evidence, chain: Chain, node: int, arc: int, slot: int
) -> float:
    """On someone who was infected in a meeting with this person, from all other causes."""
    other, step = signed(window.heads[arc]), signed(window.steps[slot]) + 1
    own, infection = hazard_from(window, evidence, chain, node, arc, slot), column(chain, step)
    rest = unaided_hazard(evidence, chain.rates, other, step)
    if chain.causes[other, infection] > (1 if own > 0 else 0):
        rest += max(chain.forces[other, infection] - own, 0.0)
    return rest


@inline
def bound_on_infection(
    window: Window, evidence: Evidence, chain: Chain, node: int, trace: float
) -> float:
    """The most that the law can give to an infection, for a person who now has none.

    Those who escaped only lower that chance, so this reads the infected neighbours alone.
    """
    if len(visits_in(window.groups, node, 0, window.groups.n_steps)):
        return 1.0
    rates, now, gain = (
        chain.rates,
        chain.states.shape[1] - 1,
        evidence.ceilings[evidence.kinds[node]],
    )
    total = outside_between(rates, node, 0, now) + trace * now
    total += hazard_between(evidence.introduced, node, 1, now) if now else 0.0
    for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
        other = signed(window.heads[arc])
        person = chain.people[other]
        if person.infected > now:
            continue
        back, slot = signed(window.reverse[arc]), window.slots[arc]
        if window.always:
            slot += max(person.infected - 1, 0)
        while slot < window.slots[arc + 1] and window.steps[slot] < person.settled:
            step = signed(window.steps[slot])
            row = row_at(evidence, chain, other, step)
            if row >= 0:
                twin = window.slots[back] + slot - window.slots[arc]
                total += hazard_in_slot(window, rates, row, back, twin)
            elif is_infection(chain, other, step + 1):
                rest, top = _hazard_of_the_rest(window, evidence, chain, node, arc, slot), 0.0
                for each in range(len(rates.hazards)):
                    top = max(top, hazard_in_slot(window, rates, each, arc, slot))
                gain *= 1 + top / (rest + trace)
            slot += 1
    odds = gain * (math.exp(total) / (1 - evidence.initial[node]) - 1 + 1e-15)
    return odds / (1 + odds) if odds < 1e15 else 1.0


@inline
def _look_back(evidence: Evidence, rates: Rates, node: int, trace: float, law: Law) -> None:
    """From now to the first step, the likelihood of all that follows from being in each part."""
    table, routes = evidence.progression.states, evidence.progression.routes
    kind, now, usual = evidence.kinds[node], len(law.stays), at(rates.outside, node) + trace
    own, unexposed = evidence.likelihoods[kind], -math.expm1(-usual)
    arrival, last = evidence.spans[node, 0], evidence.spans[node, 1]
    for route in range(len(routes)):
        law.chances[route] = at(rates.chances[routes[route].chance], node)
    for state in range(len(table)):
        if 0 < table[state].shown <= len(rates.exits):
            law.exits[state] = at(rates.exits[table[state].shown - 1], node)
        for part in range(table[state].first_part, table[state].first_part + table[state].parts):
            law.pair[last & 1, part] = own[last, state]
    _follow_the_prior(evidence, law, arrival, last)

    for step in range(last - 1, arrival - 1, -1):
        here, later = law.pair[step & 1], law.pair[~step & 1]
        onset = onset_likelihood(evidence, rates, kind, step + 1)
        _set_factors(law, step)
        introduction = hazard_at(evidence.introduced, node, step + 1)
        force = law.forces[step] + law.gathered[step] + introduction
        force += outside_in(rates, node, step) + trace
        leaves = unexposed if force == usual else -math.expm1(-force)
        kept = (1 - leaves if force < 10 else math.exp(-min(force, DEEPEST))) * later[0]
        moved = leaves * later[1] * (onset if routes[0].onset else 1.0)
        share = _share(kept + moved)
        law.moves[step, 0], law.stays[step] = moved * share, kept * share
        here[0] = largest = (kept + moved) * own[step, 0] * law.factors[0]
        for state in range(1, len(table)):
            first, weight = table[state].first_part, own[step, state]
            weight *= law.factors[table[state].row + 1]
            if table[state].first_route == table[state].stop_route:
                here[first] = later[first] * weight
                largest = max(largest, here[first])
                continue
            leaves, onward = law.exits[state], _onward(evidence, state, step, onset, later, law)
            for part in range(first + table[state].parts - 1, first - 1, -1):
                kept, moved = (1 - leaves) * later[part], leaves * onward
                law.moves[step, part] = moved * _share(kept + moved)
                here[part], onward = (kept + moved) * weight, later[part]
                largest = max(largest, here[part])
        if not 1e-20 < largest < 1e20:
            for part in range(len(here)):
                here[part] /= largest

    ill = evidence.initial[node] * law.pair[0, 1]
    if routes[0].onset:
        ill *= onset_likelihood(evidence, rates, kind, 0)
    well = (1 - evidence.initial[node]) * law.pair[0, 0]
    if arrival > 0:
        ill, well = 0.0, 1.0
    law.times[0], well = ill / (ill + well), well / (ill + well)
    for step in range(now):
        law.times[step + 1] = well * law.moves[step, 0]
        well *= law.stays[step]
    law.times[now + 1] = well


@inline
def _follow_the_prior(evidence: Evidence, law: Law, arrival: int, last: int) -> None:
    """Outside their span a person is not infected, and a course goes on as any would."""
    table = evidence.progression.states
    for step in range(arrival):
        law.moves[step, 0], law.stays[step] = 0.0, 1.0
    for step in range(last, len(law.stays)):
        law.moves[step, 0], law.stays[step] = 0.0, 1.0
        for state in range(1, len(table)):
            kind = table[state]
            for part in range(kind.first_part, kind.first_part + kind.parts):
                law.moves[step, part] = law.exits[state]
            if kind.stop_route > kind.first_route + 1:
                for route in range(kind.first_route, kind.stop_route):
                    law.branches[step, route] = law.chances[route]


@inline
def _share(total: float) -> float:
    return 1 / total if total > 1e-300 else 0.0


@inline
def _set_factors(law: Law, step: int) -> None:
    top = 0.0
    for row in range(law.logs.shape[1]):
        top = max(top, law.logs[step, row])
    if top < 20:  # too little to overflow between one rescaling and the next
        top = 0.0
    law.factors[0] = math.exp(-min(top, DEEPEST)) if top else 1.0
    for row in range(law.logs.shape[1]):
        gap = top - law.logs[step, row]
        law.factors[row + 1] = math.exp(-min(gap, DEEPEST)) if gap else 1.0


@inline
def _onward(
    evidence: Evidence, state: int, step: int, onset: float, later: Floats, law: Law
) -> float:
    """The likelihood of all that follows from leaving a state. It sets the `branches`."""
    kind, routes = evidence.progression.states[state], evidence.progression.routes
    if kind.stop_route == kind.first_route + 1:
        only = routes[kind.first_route]
        return later[only.part] * (onset if only.onset else 1.0)
    total = 0.0
    for route in range(kind.first_route, kind.stop_route):
        weight = law.chances[route] * later[routes[route].part]
        law.branches[step, route] = weight * (onset if routes[route].onset else 1.0)
        total += law.branches[step, route]
    for route in range(kind.first_route, kind.stop_route):
        law.branches[step, route] *= _share(total)
    return total


@inline
def mass(law: Law, first: int, stop: int) -> float:
    """The chance of a first infection from step `first` to just before `stop`."""
    total = 0.0
    for step in range(first, stop):
        total += law.times[step]
    return total


@inner
def draw_course(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    node: int,
    trace: float,
    law: Law,
    first: int,
    stop: int,
) -> None:
    """Draw from the law, with the first infection from step `first` to just before `stop`."""
    now, left, infected = len(law.stays), uniform(chain.stream) * mass(law, first, stop), stop - 1
    while infected > first and left >= law.times[infected]:
        left -= law.times[infected]
        infected -= 1
    while infected < stop - 1 and law.times[infected] == 0:  # rounding must not pick what cannot be
        infected += 1
    if infected > now and chain.people[node].infected > now:
        return
    table, state, done = evidence.progression.states, 1, 0
    for step in range(infected):
        law.course.states[step] = 0
    for step in range(infected, now + 1):
        law.course.states[step], kind = state, table[state]
        if step == now or kind.first_route == kind.stop_route:
            continue
        if uniform(chain.stream) < law.moves[step, kind.first_part + done]:
            done += 1
            if done == kind.parts:
                state, done = _draw_branch(evidence, chain, state, step, law), 0
    if len(chain.loads):
        states, found = law.course.states, law.course.attributions
        for step in range(max(infected, 1), now + 1):
            if states[step - 1] == 0 and states[step] != 0:
                force = law.forces[step - 1]
                attribute(window.groups, evidence, chain, node, step, force, trace, found)
    adopt_course(window, evidence, chain, node, law, law.course, done)


@inline
def _draw_branch(evidence: Evidence, chain: Chain, state: int, step: int, law: Law) -> int:
    kind = evidence.progression.states[state]
    chosen = kind.first_route
    if kind.stop_route > chosen + 1:
        left = uniform(chain.stream)
        for route in range(kind.first_route, kind.stop_route):
            if law.branches[step, route] > 0 and left >= 0:
                chosen, left = route, left - law.branches[step, route]
    return evidence.progression.routes[chosen].target


@inner
def adopt_course(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    node: int,
    law: Law,
    course: Course,
    done: int,
) -> None:
    """Give the person this course in place of theirs. The law must have been gathered for them."""
    _add_hazards(window, evidence, chain, node, law, -1)
    set_course(evidence, chain, node, course.states)
    if len(chain.loads):
        for each in range(chain.attributions.shape[1]):
            chain.attributions[node, each] = course.attributions[each]
    chain.people[node].done = done
    for step in infection_steps(chain, node):
        if is_infection(chain, node, step):
            chain.forces[node, column(chain, step)] = law.forces[step - 1]
            chain.causes[node, column(chain, step)] = law.causes[step - 1]
    _add_hazards(window, evidence, chain, node, law, 1)


@inline
def save_course(chain: Chain, node: int, course: Course) -> None:
    copy_course(chain, node, course.states)
    if len(chain.loads):
        for each in range(chain.attributions.shape[1]):
            course.attributions[each] = chain.attributions[node, each]


@inline
def _add_hazards(
    window: Window, evidence: Evidence, chain: Chain, node: int, law: Law, sign: int
) -> None:
    """Add a person's part in the infection of others, or take it away."""
    if len(chain.loads):
        add_to_places(window.groups, evidence, chain, node, sign)
    for place in range(law.sizes[DEPENDANTS]):
        arc, slot = law.dependants[place, 0], law.dependants[place, 1]
        hazard = hazard_from(window, evidence, chain, node, arc, slot)
        if hazard > 0:
            infection = column(chain, window.steps[slot] + 1)
            chain.forces[window.heads[arc], infection] += sign * hazard
            chain.causes[window.heads[arc], infection] += sign
