"""What the people whom one person meets in pairs say of that person's course."""

import math

from epicavity.inference.outbreak.introductions import SURE
from epicavity.inference.outbreak.model import Evidence
from epicavity.inference.outbreak.rates import Rates, hazard_in_slot
from epicavity.inference.outbreak.window import Window, step_of
from epicavity.inference.sampling.chain import (
    Chain,
    chance_of,
    column,
    hazard_from,
    is_from_a_place,
    is_infection,
    row_at,
    unaided_hazard,
)
from epicavity.inference.sampling.law import DEPENDANTS, EXPOSURES, Law
from epicavity.runtime.kernels import at, inline, inner, signed


@inner
def gather_contacts(
    window: Window, evidence: Evidence, chain: Chain, node: int, trace: float, law: Law
) -> None:
    """Set a cleared law's `forces`, `causes`, `logs` and lists, within the person's limits."""
    rates, limits = chain.rates, evidence.limits[evidence.kinds[node]]
    arcs = range(signed(window.offsets[node]), signed(window.offsets[node + 1]))
    steady, never = window.always and not rates.by_slot, chain.states.shape[1]
    law.sizes[EXPOSURES] = law.sizes[DEPENDANTS] = 0
    for arc in arcs:
        slot, infected = window.slots[arc], chain.people[window.heads[arc]].infected
        spared = min(infected - 1, law.span[1])  # the steps before the one that first infects
        if steady:
            if spared > limits.transmits_from and spared > law.span[0]:
                for row in range(law.logs.shape[1]):
                    law.lasting[spared - 1, row] -= hazard_in_slot(window, rates, row, arc, slot)
            slot += max(spared, law.span[0])
        else:
            slot = _first_slot(window, arc, law.span[0])
            slot = _escapes(window, rates, arc, slot, window.slots[arc + 1], spared, law)
        if infected < never:
            _list_dependant(window, evidence, chain, node, arc, slot, law)
            _add_exposures(window, evidence, chain, arc, slot, limits.susceptible_until, law)
    if steady and len(arcs):
        for row in range(law.logs.shape[1]):
            total = 0.0
            for step in range(law.span[1] - 1, law.span[0] - 1, -1):
                total += law.lasting[step, row]
                law.logs[step, row] += total
                law.lasting[step, row] = 0.0
    for place in range(law.sizes[DEPENDANTS]):
        _weigh_dependant(window, evidence, chain, node, trace, place, law)


@inline
def _first_slot(window: Window, arc: int, step: int) -> int:
    """From that step on."""
    slot = window.slots[arc]
    if window.always:
        return slot + step
    while step > 0 and slot < window.slots[arc + 1] and window.steps[slot] < step:
        slot += 1
    return slot


@inline
def _escapes(
    window: Window, rates: Rates, arc: int, first: int, stop: int, end: int, law: Law
) -> int:
    """The arc's head escapes in those slots that are before the step `end`. Gives the next slot."""
    if window.always:
        stop = max(min(stop, window.slots[arc] + end), first)
    while stop > first and window.steps[stop - 1] >= end:
        stop -= 1
    for row in range(law.logs.shape[1]):
        hazard = 0.0 if rates.by_slot else at(rates.hazards[row], arc)
        for slot in range(first, stop):
            if rates.by_slot:
                hazard = rates.hazards[row, slot]
            law.logs[window.steps[slot], row] -= min(hazard * window.weights[slot], SURE)
    return stop


@inline
def _list_dependant(
    window: Window, evidence: Evidence, chain: Chain, node: int, arc: int, first: int, law: Law
) -> None:
    """The meetings in which the arc's head was infected, from the slot `first` on.

    Between one infection and the next, it counts their escapes.
    """
    other, limits = signed(window.heads[arc]), evidence.limits[evidence.kinds[node]]
    person = chain.people[other]
    end = person.settled if evidence.progression.wanes else person.infected
    for slot in range(first, window.slots[arc + 1]):
        step = step_of(window, arc, slot)
        if step >= min(end, limits.transmits_until):
            break
        if step < limits.transmits_from or chain.states[other, step] != 0:
            continue
        if is_infection(chain, other, step + 1):
            place = law.sizes[DEPENDANTS]
            law.dependants[place, 0], law.dependants[place, 1] = arc, slot
            law.sizes[DEPENDANTS] += 1
        else:
            _escapes(window, chain.rates, arc, slot, slot + 1, step + 1, law)


@inline
def _add_exposures(
    window: Window, evidence: Evidence, chain: Chain, arc: int, first: int, end: int, law: Law
) -> None:
    """To the arc's head, from the slot `first` on and before the step `end`."""
    other, size = signed(window.heads[arc]), law.sizes[EXPOSURES]
    end = min(end, chain.people[other].settled)
    if end <= chain.people[other].transmits:
        return
    if window.always:
        first = max(first, window.slots[arc] + chain.people[other].transmits)
    back = signed(window.reverse[arc])
    to_twin = window.slots[back] - window.slots[arc]
    for slot in range(first, window.slots[arc + 1]):
        step = step_of(window, arc, slot)
        if step >= end:
            break
        row = row_at(evidence, chain, other, step)
        hazard = hazard_in_slot(window, chain.rates, row, back, slot + to_twin) if row >= 0 else 0.0
        if hazard > 0:
            law.forces[step] += hazard
            law.causes[step] += 1
            law.exposures[size, 0], law.exposures[size, 1], law.hazards[size] = arc, step, hazard
            size += 1
    law.sizes[EXPOSURES] = size


@inline
def _weigh_dependant(
    window: Window, evidence: Evidence, chain: Chain, node: int, trace: float, place: int, law: Law
) -> None:
    arc, slot = law.dependants[place, 0], law.dependants[place, 1]
    step = step_of(window, arc, slot)
    if is_from_a_place(chain, signed(window.heads[arc]), step + 1):
        _escapes(window, chain.rates, arc, slot, slot + 1, step + 1, law)
        return
    rest = hazard_of_the_rest(window, evidence, chain, node, arc, slot) + trace
    without = chance_of(rest)
    for row in range(law.logs.shape[1]):
        hazard = hazard_in_slot(window, chain.rates, row, arc, slot)
        if hazard > 0:
            law.logs[step, row] += math.log(chance_of(rest + hazard) / without)


@inline
def hazard_of_the_rest(
    window: Window, evidence: Evidence, chain: Chain, node: int, arc: int, slot: int
) -> float:
    """On someone who was infected in a meeting with this person, from all other causes."""
    other, step = signed(window.heads[arc]), step_of(window, arc, slot) + 1
    own, infection = hazard_from(window, evidence, chain, node, arc, slot), column(chain, step)
    rest = unaided_hazard(evidence, chain.rates, other, step)
    if chain.causes[other, infection] > (1 if own > 0 else 0):
        rest += max(chain.forces[other, infection] - own, 0.0)
    return rest
