"""Someone else, or nobody, takes the place of an unlisted case who alone explains an infection.

No single update can clear such a *link*, so without this move it would wait until something else
happened to explain that infection too. The link is taken out, which leaves the infection to the
trace. Against that state, each rival has the odds of being a case, and nobody has those of the
infection's other causes. Metropolis' rule compares them.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.groups import visits_in
from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.outbreak.rates import hazard_in_cell
from epicavity.inference.outbreak.window import Window, slot_at
from epicavity.inference.sampling.chain import NOWHERE, Chain, column, hazard_from
from epicavity.inference.sampling.conditionals import DEEPEST, find_law
from epicavity.inference.sampling.courses import adopt_course, draw_course, save_course
from epicavity.inference.sampling.law import Course, Law, mass, new_course, spared
from epicavity.inference.sampling.places import chances_of_causes, own_hazard, reattribute
from epicavity.runtime.arrays import Indices
from epicavity.runtime.kernels import inline, inner, signed
from epicavity.runtime.streams import below, uniform

_MOST_RIVALS = 6  # to try for one infection
#: Single updates do the work if its other causes have this share of the hazard of a link.
_COMMON = 0.25
_NOBODY, _NO_LINK = -1, -2


class Replacement(NamedTuple):
    cases: Indices  # (nodes,) everyone who is infected
    places: Indices  # (nodes,) of each in that list
    size: Indices  # (1,) of the list
    course: Course  # of whoever is the link


def new_replacement(outbreak: Outbreak) -> Replacement:
    cases, places = np.zeros((2, outbreak.sizes.nodes), np.int64)
    return Replacement(cases, places, np.zeros(1, np.int64), new_course(outbreak.sizes.steps))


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
    """Each try picks a first infection, and one of the cells of its step or else the pairs."""
    work.size[0] = 0
    for node, person in enumerate(chain.people):
        if person.infected < chain.states.shape[1]:
            _enlist(work, node)
    for _ in range(tries if work.size[0] else 0):
        case = work.cases[below(chain.stream, work.size[0])]
        step = signed(chain.people[case].infected)
        if step == 0:
            continue
        visits = visits_in(window.groups, case, step - 1, step)
        ways = len(visits) + (1 if len(window.heads) else 0)
        way, cell = below(chain.stream, ways), NOWHERE
        if way < len(visits):
            cell = signed(window.groups.visits[visits.start + way])
        link = _link_of(window, evidence, chain, case, cell)
        if link != _NO_LINK:
            _compete(window, evidence, chain, trace, law, work, case, cell, link)


@inline
def _enlist(work: Replacement, case: int) -> None:
    work.cases[work.size[0]], work.places[case] = case, work.size[0]
    work.size[0] += 1


@inline
def _strike_off(work: Replacement, case: int) -> None:
    work.size[0] -= 1
    last = work.cases[work.size[0]]
    work.cases[work.places[case]], work.places[last] = last, work.places[case]


@inline
def _compete(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    trace: float,
    law: Law,
    work: Replacement,
    case: int,
    cell: int,
    link: int,
) -> None:
    groups, never, odds, done = window.groups, chain.states.shape[1], 0.0, 0
    step = signed(chain.people[case].infected)
    if link != _NOBODY:
        find_law(window, evidence, chain, link, trace, law)
        odds, done = _odds(law), signed(chain.people[link].done)
        if odds == math.inf:
            return
        save_course(chain, link, work.course)
        draw_course(window, evidence, chain, link, trace, law, never, never + 1)
        _strike_off(work, link)
    rivals, nobodys = _count_rivals(window, case, cell), 0.0
    if cell != NOWHERE:
        here, anywhere = chances_of_causes(groups, evidence, chain, case, cell, trace)
        # With one case fewer, this one is likelier to be picked.
        nobodys = anywhere / here * (work.size[0] + 1) / work.size[0]
        if here == 0 or anywhere > _COMMON * _highest_hazard(window, chain, case, cell):
            rivals = 0
    if link == _NOBODY:
        if rivals == 0:
            return
        odds = nobodys
        reattribute(groups, evidence, chain, case, step, cell, trace)
    for _ in range(min(rivals, _MOST_RIVALS)):
        rival = _rival(window, case, cell, below(chain.stream, rivals))
        if rival == case and uniform(chain.stream) * odds < nobodys:
            link, odds = _NOBODY, nobodys
        if rival == link or chain.people[rival].infected < never:
            continue
        find_law(window, evidence, chain, rival, trace, law)
        theirs = _odds(law)
        if uniform(chain.stream) * odds < theirs < math.inf:
            draw_course(window, evidence, chain, rival, trace, law, 0, never)
            if _link_of(window, evidence, chain, case, cell) == rival:
                link, odds, done = rival, theirs, signed(chain.people[rival].done)
                save_course(chain, link, work.course)
            draw_course(window, evidence, chain, rival, trace, law, never, never + 1)
    if link == _NOBODY:
        reattribute(groups, evidence, chain, case, step, NOWHERE, trace)
    else:
        find_law(window, evidence, chain, link, trace, law)
        adopt_course(window, evidence, chain, link, law, work.course, done)
        _enlist(work, link)


@inner
def _link_of(window: Window, evidence: Evidence, chain: Chain, case: int, cell: int) -> int:
    """In that cell, or in pairs. It is nobody if none is ill in the cell, which had no part."""
    groups, step, link = window.groups, signed(chain.people[case].infected), _NO_LINK
    infection = column(chain, step)
    cause = chain.attributions[case, infection].cell if len(chain.loads) else NOWHERE
    if cause != cell:
        return _NOBODY if cell != NOWHERE and chain.loads[cell].ill == 0 else _NO_LINK
    if cell != NOWHERE and chain.loads[cell].ill == 1:
        for place in range(groups.cells[cell].first, groups.cells[cell].stop):
            if own_hazard(groups, evidence, chain, signed(groups.members[place]), cell) > 0:
                link = signed(groups.members[place])
    if cell == NOWHERE and chain.causes[case, infection] == 1:
        for arc in range(signed(window.offsets[case]), signed(window.offsets[case + 1])):
            other, back = signed(window.heads[arc]), signed(window.reverse[arc])
            slot = slot_at(window, back, step - 1) if chain.people[other].infected < step else -1
            if slot >= 0 and hazard_from(window, evidence, chain, other, back, slot) > 0:
                link = other
    if link == _NO_LINK or evidence.ceilings[evidence.kinds[link]] == math.inf:
        return _NO_LINK  # their own events make them a case
    return link


@inline
def _count_rivals(window: Window, case: int, cell: int) -> int:
    if cell == NOWHERE:
        return signed(window.offsets[case + 1]) - signed(window.offsets[case])
    return window.groups.cells[cell].stop - window.groups.cells[cell].first


@inline
def _rival(window: Window, case: int, cell: int, place: int) -> int:
    """A contact, or a member of the cell. The case itself stands for nobody."""
    if cell == NOWHERE:
        return signed(window.heads[signed(window.offsets[case]) + place])
    return signed(window.groups.members[window.groups.cells[cell].first + place])


@inline
def _highest_hazard(window: Window, chain: Chain, case: int, cell: int) -> float:
    """That a member like the case could give in the cell."""
    top = 0.0
    for row in range(len(chain.rates.hazards)):
        top = max(top, hazard_in_cell(window.groups, chain.rates, row, case, cell))
    return top


@inner
def _odds(law: Law) -> float:
    """Of being a case. Infinite if they are past what the law holds exactly."""
    for step in range(law.span[0], law.span[1]):
        for row in range(law.logs.shape[1]):
            if law.logs[step, row] > DEEPEST:
                return math.inf
    return mass(law, 0, len(law.times) - 1) / spared(law) if spared(law) > 1e-200 else math.inf
