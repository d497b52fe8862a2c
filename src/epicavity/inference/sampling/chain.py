"""One outbreak, as a Markov chain holds it: everyone's state at each step, and what follows."""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.introductions import hazard_at
from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.outbreak.rates import Rates, hazard_in_slot, outside_in
from epicavity.inference.outbreak.window import Window, slot_at
from epicavity.runtime.arrays import Floats, Indices, Records, record
from epicavity.runtime.kernels import at, inline, inner, signed
from epicavity.runtime.streams import Stream, new_stream, uniform

#: A hazard that everyone has, so that every state has a law. It shows where no other explains a
#: case.
TRACE = 1e-30

PERSON = record(
    infected=np.int32,  # the step of the first infection; past now if there is none
    transmits=np.int32,  # before this step, a case does not
    settled=np.int32,  # from this step on, a case neither transmits nor is susceptible again
    done=np.int32,  # the parts of the state now that are over
)
#: Of a cell, from its members: their hazard, and how many give any; the time for which they were
#: exposed, by susceptibility; and the infections that are attributed to it.
LOAD = record(hazard=float, exposure=float, ill=np.int32, infections=np.int32)
#: The cell that caused an infection, and when in the step. Without one, pairs or the outside did.
ATTRIBUTION = record(cell=int, moment=float)
NOWHERE = -1


class Chain(NamedTuple):
    """Only a person who can be infected again needs a `column` for each step."""

    states: Indices  # (nodes, steps + 1)
    people: Records  # (nodes,)
    forces: Floats  # (nodes, columns) the hazard from pairs that an infection came from
    causes: Indices  # (nodes, columns) how many contacts that was, so that none is exactly none
    attributions: Records  # (nodes or 0, columns)
    loads: Records  # (cells,)
    pressures: Floats  # (sessions,) over all its cells: the hazard, and the infections per member
    stream: Stream
    rates: Rates


def new_chain(outbreak: Outbreak) -> Chain:
    """Nobody is infected. The `loads` are still to be set, by `empty_places`."""
    n_nodes, never = outbreak.sizes.nodes, outbreak.n_steps + 1
    people, columns = np.zeros(n_nodes, PERSON), never if outbreak.progression.wanes else 1
    people["infected"] = never
    loads = np.zeros(outbreak.sizes.cells, LOAD)
    return Chain(
        np.zeros((n_nodes, never), np.uint16),
        people,
        np.zeros((n_nodes, columns)),
        np.zeros((n_nodes, columns), np.int32),
        np.zeros((n_nodes if len(loads) else 0, columns), ATTRIBUTION),
        loads,
        np.zeros(len(outbreak.window.groups.sessions)),
        new_stream(),
        outbreak.rates,
    )


@inline
def chance_of(x: float) -> float:
    """1 - exp(-x) of a hazard, to 13 digits, and several times as quickly as by `expm1`."""
    if x > 0.004:
        return 1 - math.exp(-x)
    return x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120)))))


@inline
def column(chain: Chain, step: int) -> int:
    """Of the infection that begins at `step`."""
    return min(step, chain.causes.shape[1] - 1)


@inline
def is_infection(chain: Chain, node: int, step: int) -> bool:
    """Whether one begins at `step`, which is not the first."""
    return chain.states[node, step - 1] == 0 and chain.states[node, step] != 0


@inline
def is_from_a_place(chain: Chain, node: int, step: int) -> bool:
    """Of the infection that begins at `step`, which is not the first."""
    return len(chain.loads) > 0 and chain.attributions[node, column(chain, step)].cell != NOWHERE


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
    return outside_in(rates, node, step - 1) + hazard_at(evidence.introduced, node, step)


@inline
def set_course(evidence: Evidence, chain: Chain, node: int, course: Indices) -> None:
    """Give the person these states. It leaves `forces` and `causes` to the caller."""
    never, table = len(course), evidence.progression.states
    infected, transmits, settled = never, never, 0
    for step in range(never):
        state = chain.states[node, step] = course[step]
        if state != 0:
            infected = min(infected, step)
        if table[state].row >= 0:
            transmits = min(transmits, step)
        if state == 0 or table[state].row >= 0:
            settled = step + 1
    chain.people[node].infected, chain.people[node].transmits = infected, transmits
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
