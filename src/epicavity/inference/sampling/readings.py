"""What is read off a chain: a draw to keep, and the cases that nothing explains."""

import numpy as np

from epicavity.inference.outbreak.groups import Groups
from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.posterior import UNNAMED, Draws
from epicavity.inference.sampling.chain import (
    Chain,
    column,
    infection_steps,
    is_infection,
    unaided_hazard,
)
from epicavity.inference.sampling.places import draw_infector, force_in_places
from epicavity.runtime.arrays import Flags
from epicavity.runtime.kernels import inner, lean


def unexplained(outbreak: Outbreak, chain: Chain) -> Flags:
    """The cases that no contact, no introduction and no infection from outside can have made."""
    found = np.zeros(outbreak.sizes.nodes, bool)
    _mark_unexplained(outbreak.window.groups, outbreak.evidence, chain, found)
    return found


@lean
def _mark_unexplained(groups: Groups, evidence: Evidence, chain: Chain, found: Flags) -> None:
    for node in range(len(found)):
        for step in infection_steps(chain, node):
            if is_infection(chain, node, step) and chain.causes[node, column(chain, step)] == 0:
                unaided = unaided_hazard(evidence, chain.rates, node, step)
                found[node] |= unaided + force_in_places(groups, chain, node, step - 1) == 0


@inner
def keep_draw(groups: Groups, evidence: Evidence, chain: Chain, draws: Draws, draw: int) -> None:
    table, never, top = evidence.progression.states, chain.states.shape[1], 0.0
    for hazard in chain.rates.gathered.flat:
        top = max(top, hazard)
    for step in range(never):
        draws.people[draw, step, 0] = len(chain.people)
    for node in range(len(chain.people)):
        person = chain.people[node]
        draws.infected[draw, node], draws.infectors[draw, node] = person.infected, UNNAMED
        draws.parts[draw, node] = table[chain.states[node, never - 1]].shown_part + person.done
        if person.infected == never:
            continue
        draws.infectors[draw, node] = draw_infector(groups, evidence, chain, node, top)
        n_spells = 0
        for step in range(person.infected, never):
            if step == person.infected or chain.states[node, step] != chain.states[node, step - 1]:
                spell = draws.spells[draw, node, n_spells]
                spell.step, spell.state, n_spells = step, chain.states[node, step], n_spells + 1
            draws.people[draw, step, 0] -= 1
            draws.people[draw, step, table[chain.states[node, step]].shown] += 1
            if step == person.infected or is_infection(chain, node, step):
                draws.infections[draw, step] += 1
