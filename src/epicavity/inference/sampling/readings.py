"""What is read off a chain: a draw to keep, and the cases that nothing explains."""

import numpy as np

from epicavity.inference.outbreak.groups import Groups
from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.posterior import Draws
from epicavity.inference.sampling.chain import (
    Chain,
    column,
    infection_steps,
    is_infection,
    unaided_hazard,
)
from epicavity.inference.sampling.places import draw_infector, force_in_places
from epicavity.runtime.arrays import Flags
from epicavity.runtime.kernels import inner, lean, signed
from epicavity.runtime.references import by_reference


def unexplained(outbreak: Outbreak, chain: Chain) -> Flags:
    """The cases that no contact, no introduction and no infection from outside can have made."""
    found = np.zeros(outbreak.sizes.nodes, bool)
    _mark_unexplained((outbreak.window.groups, outbreak.evidence, chain), found)
    return found


@lean
def _mark_unexplained(model: tuple[Groups, Evidence, Chain], found: Flags) -> None:
    groups, evidence, chain = by_reference(model[0]), by_reference(model[1]), by_reference(model[2])
    for node in range(len(found)):
        for step in infection_steps(chain, node):
            if is_infection(chain, node, step) and chain.causes[node, column(chain, step)] == 0:
                unaided = unaided_hazard(evidence, chain.rates, node, step)
                found[node] |= unaided + force_in_places(groups, chain, node, step - 1) == 0


@inner
def keep_draw(groups: Groups, evidence: Evidence, chain: Chain, draws: Draws, draw: int) -> None:
    """Draws must be kept in their order."""
    table, never, top = evidence.progression.states, chain.states.shape[1], 0.0
    for hazard in chain.rates.gathered.flat:
        top = max(top, hazard)
    people, size = draws.people[draw], draws.offsets[draw]
    people[0, 0] = len(chain.people)  # until they are summed, these are the changes in each step
    for node, person in enumerate(chain.people):
        if person.infected == never:
            continue
        case, n_spells, before = draws.cases[size], 0, 0
        case.person, case.infected = node, person.infected
        case.infector = draw_infector(groups, evidence, chain, node, top)
        case.part = table[chain.states[node, never - 1]].shown_part + person.done
        for step in range(person.infected, never):
            state = signed(chain.states[node, step])
            if state != before:
                draws.spells[size, n_spells].step, draws.spells[size, n_spells].state = step, state
                people[step, table[before].shown] -= 1
                people[step, table[state].shown] += 1
                if before == 0:
                    draws.infections[draw, step] += 1
                n_spells, before = n_spells + 1, state
        size += 1
    draws.offsets[draw + 1] = size
    for step in range(1, never):
        for state in range(people.shape[1]):
            people[step, state] += people[step - 1, state]
