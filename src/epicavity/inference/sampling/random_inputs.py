"""An outbreak in non-centred form, as the random inputs that make it.

They say who would start one, through which states a person would pass and for how long, and which
meetings would transmit if the one were ill then. The steps of infection follow from those.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.introductions import hazard_at, hazard_between
from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.outbreak.rates import Rates, hazard_in_slot
from epicavity.inference.outbreak.room import Sizes
from epicavity.inference.outbreak.window import Window
from epicavity.inference.sampling.chain import (
    Chain,
    column,
    hazard_from,
    next_state,
    unaided_hazard,
)
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.kernels import at, inline, inner, signed
from epicavity.runtime.streams import exponential, uniform
from epicavity.simulation.records import stay

#: Columns of `RandomInputs.hits`, and of its `spells`.
SLOT, HEAD, STEP, ROWS = range(4)
STATE, LENGTH = range(2)
_FOR_EVER = 2**24


class RandomInputs(NamedTuple):
    """Only the infected have hits and spells. Any others are drawn when they are needed."""

    starts: Indices  # (nodes,) the step of a first infection without any contact
    restarts: Flags  # (nodes or 0, steps + 1) whether a later one would begin so
    spells: Indices  # (nodes, most, 2) from the first infection on
    n_spells: Indices  # (nodes,)
    hits: Indices  # (slots, 4) each person's begin at their first slot; ROWS has a bit for each
    n_hits: Indices  # (nodes,)
    tops: Floats  # (slots,) the highest hazard of any stage
    arcs: Indices  # (slots,)
    spacings: Floats  # (stages, nodes or 1)


def new_inputs(outbreak: Outbreak, sizes: Sizes) -> RandomInputs:
    progression, slots = outbreak.progression, outbreak.window.slots[: sizes.arcs + 1]
    return RandomInputs(
        np.zeros(sizes.nodes, np.int32),
        np.zeros((sizes.nodes if progression.wanes else 0, sizes.steps + 1), bool),
        np.zeros((sizes.nodes, sizes.spells, 2), np.int32),
        np.zeros(sizes.nodes, np.int32),
        np.zeros((sizes.slots, 4), np.int32),
        np.zeros(sizes.nodes, np.int32),
        np.zeros(sizes.slots),
        np.arange(sizes.arcs, dtype=np.uint32).repeat(np.diff(slots)),
        np.zeros(outbreak.rates.exits.shape),
    )


@inline
def first_slot(window: Window, node: int) -> int:
    return window.slots[window.offsets[node]]


@inline
def _add_hit(
    window: Window, chain: Chain, inputs: RandomInputs, node: int, slot: int, needed: float
) -> None:
    """The meeting transmits in the stages whose hazard is above what is `needed`."""
    hit, arc, rows = first_slot(window, node) + inputs.n_hits[node], signed(inputs.arcs[slot]), 0
    for row in range(len(chain.rates.hazards)):
        if hazard_in_slot(window, chain.rates, row, arc, slot) > needed:
            rows |= 1 << row
    inputs.hits[hit, SLOT], inputs.hits[hit, HEAD] = slot, window.heads[arc]
    inputs.hits[hit, STEP], inputs.hits[hit, ROWS] = window.steps[slot], rows
    inputs.n_hits[node] += 1


@inline
def draw_hits(
    window: Window, chain: Chain, inputs: RandomInputs, node: int, first: int, stop: int
) -> None:
    """Add those of the person's slots from `first` to just before `stop`."""
    jump = exponential(chain.stream)
    for slot in range(first, stop):
        if jump < inputs.tops[slot]:
            _add_hit(window, chain, inputs, node, slot, jump)
            jump = exponential(chain.stream)
        else:
            jump -= inputs.tops[slot]


@inline
def draw_stay(
    evidence: Evidence, chain: Chain, inputs: RandomInputs, node: int, state: int, done: int
) -> int:
    """The steps that are left in a state, of which `done` parts are over."""
    kind = evidence.progression.states[state]
    if state == 0 or kind.first_route == kind.stop_route:
        return _FOR_EVER
    spacing = at(inputs.spacings[kind.shown - 1], node)
    return min(stay(chain.stream, spacing, kind.parts - done), _FOR_EVER)


@inline
def add_spell(evidence: Evidence, chain: Chain, inputs: RandomInputs, node: int) -> None:
    spell = inputs.n_spells[node]
    state = next_state(evidence, chain, node, inputs.spells[node, spell - 1, STATE] if spell else 0)
    inputs.spells[node, spell, STATE] = state
    inputs.spells[node, spell, LENGTH] = draw_stay(evidence, chain, inputs, node, state, 0)
    inputs.n_spells[node] += 1


@inline
def wait_from(
    evidence: Evidence, chain: Chain, node: int, step: int, trace: float, never: int
) -> int:
    """The step of infection without a contact, for someone who is spared before `step`."""
    hazard, left = at(chain.rates.outside, node) + trace, exponential(chain.stream)
    if len(chain.rates.conditions):
        for start in range(step, never):
            left -= unaided_hazard(evidence, chain.rates, node, start) + trace
            if left < 0:
                return start
        return never
    n_starts = evidence.introduced.shape[1]
    if step < n_starts:
        in_range = hazard * (n_starts - step) + hazard_between(
            evidence.introduced, node, step, never
        )
        if left < in_range:
            for start in range(step, n_starts - 1):
                left -= hazard + hazard_at(evidence.introduced, node, start)
                if left < 0:
                    return start
            return n_starts - 1
        step, left = n_starts, left - in_range
    return int(min(step + left / hazard, never))


@inner
def take_rates(window: Window, rates: Rates, inputs: RandomInputs) -> None:
    """Set `tops` and `spacings`."""
    for slot in range(len(inputs.tops)):
        top = 0.0
        for row in range(len(rates.hazards)):
            top = max(top, hazard_in_slot(window, rates, row, signed(inputs.arcs[slot]), slot))
        inputs.tops[slot] = top
    for stage in range(len(rates.exits)):
        for node in range(rates.exits.shape[1]):
            inputs.spacings[stage, node] = min(-1 / math.log1p(-rates.exits[stage, node]), 1e300)


@inner
def reveal(
    window: Window, evidence: Evidence, chain: Chain, trace: float, inputs: RandomInputs
) -> None:
    """Draw the random inputs given everyone's course. That uses up `forces` and `causes`."""
    never = chain.states.shape[1]
    for node in range(len(chain.people)):
        inputs.starts[node] = chain.people[node].infected
        inputs.n_hits[node] = inputs.n_spells[node] = 0
    for node in range(len(inputs.restarts)):
        _reveal_restarts(evidence, chain, trace, inputs, node)
    for node in range(len(chain.people)):
        if chain.people[node].infected < never:
            _reveal_spells(evidence, chain, inputs, node)
            for slot in range(first_slot(window, node), first_slot(window, node + 1)):
                _reveal_meeting(window, evidence, chain, trace, inputs, node, slot)


@inline
def _reveal_restarts(
    evidence: Evidence, chain: Chain, trace: float, inputs: RandomInputs, node: int
) -> None:
    """Each reinfection is one until a contact is found to have caused it."""
    never = chain.states.shape[1]
    upcoming = wait_from(evidence, chain, node, 1, trace, never)
    for step in range(1, never):
        inputs.restarts[node, step] = step == upcoming
        if step == upcoming:
            upcoming = wait_from(evidence, chain, node, step + 1, trace, never)
        if step > chain.people[node].infected and chain.states[node, step - 1] == 0:
            inputs.restarts[node, step] = chain.states[node, step] != 0


@inline
def _reveal_spells(evidence: Evidence, chain: Chain, inputs: RandomInputs, node: int) -> None:
    person, now = chain.people[node], chain.states.shape[1] - 1
    began, spell = signed(person.infected), 0
    for step in range(began + 1, now + 1):
        if chain.states[node, step] != chain.states[node, began]:
            inputs.spells[node, spell, STATE] = chain.states[node, began]
            inputs.spells[node, spell, LENGTH] = step - began
            began, spell = step, spell + 1
    state = signed(chain.states[node, now])
    left = draw_stay(evidence, chain, inputs, node, state, signed(person.done))
    inputs.spells[node, spell, STATE], inputs.spells[node, spell, LENGTH] = (
        state,
        now - began + left,
    )
    inputs.n_spells[node] = spell + 1


@inline
def _reveal_meeting(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    trace: float,
    inputs: RandomInputs,
    node: int,
    slot: int,
) -> None:
    arc, step = signed(inputs.arcs[slot]), signed(window.steps[slot])
    other, needed = signed(window.heads[arc]), exponential(chain.stream)
    if chain.states[node, step] != 0 and chain.states[other, step] == 0:
        hazard = hazard_from(window, evidence, chain, node, arc, slot)
        infection = column(chain, step + 1)
        if chain.states[other, step + 1] == 0:
            needed += hazard
        elif hazard > 0 and chain.causes[other, infection]:
            # One of the causes that are left infects. The last of all is the outside.
            chain.causes[other, infection] -= 1
            rest = max(chain.forces[other, infection] - hazard, 0.0)
            chain.forces[other, infection] = rest if chain.causes[other, infection] else 0.0
            total = hazard + chain.forces[other, infection] + trace
            total += unaided_hazard(evidence, chain.rates, other, step + 1)
            first = -math.log1p(uniform(chain.stream) * math.expm1(-total))
            needed += hazard
            if first < hazard:
                needed, chain.causes[other, infection] = first, 0
                start = wait_from(evidence, chain, other, step + 1, trace, chain.states.shape[1])
                if chain.people[other].infected == step + 1:
                    inputs.starts[other] = start
                else:
                    inputs.restarts[other, step + 1] = start == step + 1
    if needed < inputs.tops[slot]:
        _add_hit(window, chain, inputs, node, slot, needed)
