"""Another person takes the place of an unlisted case who alone explains some infection.

No single update can clear such a *link*, so without this move it would wait until someone else
happened to be ill at the same time. The link is taken out, and those who could have caused the
infection compete by their odds of being a case, which Metropolis' rule compares.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.groups import visits_in
from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.outbreak.window import Window, slot_at
from epicavity.inference.sampling.chain import Chain, column, hazard_from, is_from_a_place
from epicavity.inference.sampling.conditionals import DEEPEST, find_law
from epicavity.inference.sampling.courses import adopt_course, draw_course, save_course
from epicavity.inference.sampling.law import Course, Law, mass, new_course, spared
from epicavity.inference.sampling.places import own_hazard
from epicavity.runtime.arrays import Indices
from epicavity.runtime.kernels import inline, inner, signed
from epicavity.runtime.streams import below, uniform

_MOST_RIVALS = 12  # to try for one link
#: An *effect* is a cell with an infection or, numbered after the cells, an infected person.
_NO_EFFECT = 2**62


class Replacement(NamedTuple):
    unlisted: Indices  # (nodes,) the cases whose own events would let them be none
    course: Course  # of whoever is the link


def new_replacement(outbreak: Outbreak) -> Replacement:
    return Replacement(np.zeros(outbreak.sizes.nodes, np.int64), new_course(outbreak.sizes.steps))


@inner
def replace_links(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    trace: float,
    law: Law,
    work: Replacement,
    tries: int,
) -> None:
    count = 0
    for node, person in enumerate(chain.people):
        if person.infected < chain.states.shape[1] and _may_be_spared(evidence, node):
            work.unlisted[count] = node
            count += 1
    for _ in range(min(tries, count)):
        place = below(chain.stream, count)
        work.unlisted[place] = _replaced(
            window, evidence, chain, trace, law, work.course, work.unlisted[place]
        )


@inline
def _may_be_spared(evidence: Evidence, node: int) -> bool:
    return evidence.ceilings[evidence.kinds[node]] < math.inf and evidence.initial[node] < 1


@inline
def _replaced(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    trace: float,
    law: Law,
    kept: Course,
    link: int,
) -> int:
    """Gives whoever is the case in the end. Rivals depend on the effect alone, which is kept."""
    effect, never = _sole_effect(window, evidence, chain, link), chain.states.shape[1]
    if effect == _NO_EFFECT:
        return link
    find_law(window, evidence, chain, link, trace, law)
    odds, done, rivals = _odds(law), signed(chain.people[link].done), _count_rivals(window, effect)
    if odds == math.inf:
        return link
    save_course(chain, link, kept)
    draw_course(window, evidence, chain, link, trace, law, never, never + 1)
    for _ in range(min(rivals - 1, _MOST_RIVALS)):
        rival = _rival(window, effect, below(chain.stream, rivals))
        if rival == link or chain.people[rival].infected < never:
            continue
        if not _may_be_spared(evidence, rival):
            continue
        find_law(window, evidence, chain, rival, trace, law)
        theirs = _odds(law)
        if uniform(chain.stream) * odds < theirs < math.inf:
            draw_course(window, evidence, chain, rival, trace, law, 0, never)
            if _sole_effect(window, evidence, chain, rival) == effect:
                link, odds, done = rival, theirs, signed(chain.people[rival].done)
                save_course(chain, link, kept)
            draw_course(window, evidence, chain, rival, trace, law, never, never + 1)
    find_law(window, evidence, chain, link, trace, law)
    adopt_course(window, evidence, chain, link, law, kept, done)
    return link


@inner
def _sole_effect(window: Window, evidence: Evidence, chain: Chain, case: int) -> int:
    """The first in which no other contact has a part."""
    groups, person, effect = window.groups, chain.people[case], _NO_EFFECT
    stop = min(person.settled, groups.n_steps)
    for visit in visits_in(groups, case, min(person.transmits, stop), stop):
        cell = signed(groups.visits[visit])
        load = chain.loads[cell]
        if (
            load.infections
            and load.ill == 1
            and own_hazard(groups, evidence, chain, case, cell) > 0
        ):
            effect = min(effect, cell)
    for arc in range(signed(window.offsets[case]), signed(window.offsets[case + 1])):
        other = signed(window.heads[arc])
        step = signed(chain.people[other].infected)
        if not person.transmits < step <= stop or chain.causes[other, column(chain, step)] != 1:
            continue
        slot = slot_at(window, arc, step - 1)
        if slot < 0 or is_from_a_place(chain, other, step):
            continue
        if hazard_from(window, evidence, chain, case, arc, slot) > 0:
            effect = min(effect, len(groups.cells) + other)
    return effect


@inline
def _count_rivals(window: Window, effect: int) -> int:
    cells = window.groups.cells
    if effect < len(cells):
        return cells[effect].stop - cells[effect].first
    return signed(window.offsets[effect - len(cells) + 1] - window.offsets[effect - len(cells)])


@inline
def _rival(window: Window, effect: int, place: int) -> int:
    """A member of the cell, or a contact of the person."""
    cells = window.groups.cells
    if effect < len(cells):
        return signed(window.groups.members[cells[effect].first + place])
    return signed(window.heads[signed(window.offsets[effect - len(cells)]) + place])


@inner
def _odds(law: Law) -> float:
    """Of being a case. Infinite if they are past what the law holds exactly."""
    for step in range(law.span[0], law.span[1]):
        for row in range(law.logs.shape[1]):
            if law.logs[step, row] > DEEPEST:
                return math.inf
    return mass(law, 0, len(law.times) - 1) / spared(law) if spared(law) > 1e-200 else math.inf
