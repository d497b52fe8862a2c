"""One outbreak, as a Markov chain holds it: everyone's state at each step, and what follows."""

from typing import NamedTuple

import numpy as np

from epicavity.inference.introductions import hazard_at
from epicavity.inference.model import Evidence, Outbreak, Rates, hazard_in_slot
from epicavity.inference.posterior import UNAIDED, UNNAMED, Draws
from epicavity.inference.window import Window, slot_at
from epicavity.runtime.arrays import Flags, Floats, Indices, Records, record
from epicavity.runtime.kernels import at, inline, inner, lean, signed
from epicavity.runtime.streams import Stream, new_stream, uniform

#: A hazard that everyone has, so that every state has a law. It shows where no other explains a
#: case.
TRACE = 1e-30

PERSON = record(
    infected=np.int32,  # the step of the first infection; past now if there is none
    settled=np.int32,  # from this step on, a case neither transmits nor is susceptible again
    done=np.int32,  # the parts of the state now that are over
)


class Chain(NamedTuple):
    """Only a person who can be infected again needs a `column` for each step."""

    states: Indices  # (nodes, steps + 1)
    people: Records  # (nodes,)
    forces: Floats  # (nodes, columns) the hazard from contacts that an infection came from
    causes: Indices  # (nodes, columns) how many contacts that was, so that none is exactly none
    stream: Stream
    rates: Rates


def new_chain(outbreak: Outbreak) -> Chain:
    """Nobody is infected."""
    n_nodes, never = outbreak.sizes.nodes, outbreak.n_steps + 1
    people, columns = np.zeros(n_nodes, PERSON), never if outbreak.progression.wanes else 1
    people["infected"] = never
    return Chain(
        np.zeros((n_nodes, never), np.uint16),
        people,
        np.zeros((n_nodes, columns)),
        np.zeros((n_nodes, columns), np.int32),
        new_stream(),
        outbreak.rates,
    )


@inline
def column(chain: Chain, step: int) -> int:
    """Of the infection that begins at `step`."""
    return min(step, chain.causes.shape[1] - 1)


@inline
def is_infection(chain: Chain, node: int, step: int) -> bool:
    """Whether one begins at `step`, which is not the first."""
    return chain.states[node, step - 1] == 0 and chain.states[node, step] != 0


@inline
def infection_steps(chain: Chain, node: int) -> range:
    """The steps, after the first, at which an infection of this person may begin."""
    person = chain.people[node]
    return range(max(person.infected, 1), min(person.settled + 1, chain.states.shape[1]))


@inline
def row_at(evidence: Evidence, chain: Chain, node: int, step: int) -> int:
    """Of `Rates.hazards`; -1 if the person does not transmit then."""
    return evidence.progression.states[chain.states[node, step]].row


@inline
def hazard_from(
    window: Window, evidence: Evidence, chain: Chain, node: int, arc: int, slot: int
) -> float:
    """Along one of the person's arcs, in the state that they have then."""
    row = row_at(evidence, chain, node, window.steps[slot])
    return hazard_in_slot(window, chain.rates, row, arc, slot) if row >= 0 else 0.0


@inline
def unaided_hazard(evidence: Evidence, rates: Rates, node: int, step: int) -> float:
    """Of being a case from `step` on, by an introduction or by infection from outside."""
    return at(rates.outside, node) + hazard_at(evidence.introduced, node, step)


@inline
def set_course(evidence: Evidence, chain: Chain, node: int, course: Indices) -> None:
    """Give the person these states. It leaves `forces` and `causes` to the caller."""
    never, table = len(course), evidence.progression.states
    infected, settled = never, 0
    for step in range(never):
        state = chain.states[node, step] = course[step]
        if state != 0:
            infected = min(infected, step)
        if state == 0 or table[state].row >= 0:
            settled = step + 1
    chain.people[node].infected = infected
    chain.people[node].settled = settled if infected < never else 0


@inline
def copy_course(chain: Chain, node: int, course: Indices) -> None:
    for step in range(len(course)):
        course[step] = chain.states[node, step]


@inner
def count_causes(window: Window, evidence: Evidence, chain: Chain) -> None:
    """Set `forces` and `causes` from the courses."""
    for node in range(len(chain.people)):
        for step in infection_steps(chain, node):
            if not is_infection(chain, node, step):
                continue
            force, causes = 0.0, 0
            for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
                row = row_at(evidence, chain, signed(window.heads[arc]), step - 1)
                back = signed(window.reverse[arc])
                slot = slot_at(window, back, step - 1) if row >= 0 else -1
                hazard = hazard_in_slot(window, chain.rates, row, back, slot) if slot >= 0 else 0.0
                if hazard > 0:
                    force, causes = force + hazard, causes + 1
            chain.forces[node, column(chain, step)] = force
            chain.causes[node, column(chain, step)] = causes


def unexplained(outbreak: Outbreak, chain: Chain) -> Flags:
    """The cases that no contact, no introduction and no infection from outside can have made."""
    found = np.zeros(outbreak.sizes.nodes, bool)
    _mark_unexplained(outbreak.evidence, chain, found)
    return found


@lean
def _mark_unexplained(evidence: Evidence, chain: Chain, found: Flags) -> None:
    for node in range(len(found)):
        for step in infection_steps(chain, node):
            if is_infection(chain, node, step) and chain.causes[node, column(chain, step)] == 0:
                found[node] |= unaided_hazard(evidence, chain.rates, node, step) == 0


@inner
def keep_draw(evidence: Evidence, chain: Chain, draws: Draws, draw: int) -> None:
    table, never = evidence.progression.states, chain.states.shape[1]
    for step in range(never):
        draws.people[draw, step, 0] = len(chain.people)
    for node in range(len(chain.people)):
        person = chain.people[node]
        draws.infected[draw, node], draws.infectors[draw, node] = person.infected, UNNAMED
        draws.parts[draw, node] = table[chain.states[node, never - 1]].shown_part + person.done
        if person.infected == never:
            continue
        if person.infected == 0 or _is_unaided(evidence, chain, node, signed(person.infected)):
            draws.infectors[draw, node] = UNAIDED
        for step in range(person.infected, never):
            draws.people[draw, step, 0] -= 1
            draws.people[draw, step, table[chain.states[node, step]].shown] += 1
            if step == person.infected or is_infection(chain, node, step):
                draws.infections[draw, step] += 1


@inline
def _is_unaided(evidence: Evidence, chain: Chain, node: int, step: int) -> bool:
    """Drawn by the share of the hazard that came from no contact."""
    if chain.causes[node, column(chain, step)] == 0:
        return True
    unaided = unaided_hazard(evidence, chain.rates, node, step)
    return uniform(chain.stream) * (unaided + chain.forces[node, column(chain, step)]) < unaided


@inline
def next_state(evidence: Evidence, chain: Chain, node: int, state: int) -> int:
    """Drawn from the prior, for a person who leaves `state`."""
    kind, routes = evidence.progression.states[state], evidence.progression.routes
    chosen = kind.first_route
    if kind.stop_route > chosen + 1:
        left = uniform(chain.stream)
        for route in range(kind.first_route, kind.stop_route):
            chance = at(chain.rates.chances[routes[route].chance], node)
            if chance > 0 and left >= 0:
                chosen, left = route, left - chance
    return routes[chosen].target
