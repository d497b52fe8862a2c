"""Drawing one person's course from its law, and giving it to them."""

from epicavity.inference.outbreak.model import Evidence
from epicavity.inference.outbreak.window import Window, step_of
from epicavity.inference.sampling.chain import (
    Chain,
    column,
    copy_course,
    hazard_from,
    infection_steps,
    is_infection,
    set_course,
)
from epicavity.inference.sampling.law import DEPENDANTS, Course, Law, mass, spared
from epicavity.inference.sampling.places import add_to_places, attribute
from epicavity.runtime.kernels import inline, inner
from epicavity.runtime.streams import uniform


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
    now, infected = len(law.stays), _draw_infection(chain, law, first, stop)
    if infected > now and chain.people[node].infected > now:
        return
    table, states, state, done = evidence.progression.states, law.course.states, 1, 0
    for step in range(infected):
        states[step] = 0
    for step in range(infected, now + 1):
        states[step], kind, known = state, table[state], min(step, law.span[1])
        if step == now or kind.first_route == kind.stop_route:
            continue
        if uniform(chain.stream) < law.moves[known, kind.first_part + done]:
            done += 1
            if done == kind.parts:
                state, done = _draw_branch(evidence, chain, state, known, law), 0
    if len(chain.loads):
        found, last = law.course.attributions, now if evidence.progression.wanes else infected
        for step in range(max(infected, 1), min(last, now) + 1):
            if states[step - 1] == 0 and states[step] != 0:
                force = law.forces[step - 1]
                attribute(window.groups, evidence, chain, node, step, force, trace, found)
    adopt_course(window, evidence, chain, node, law, law.course, done)


@inline
def _draw_infection(chain: Chain, law: Law, first: int, stop: int) -> int:
    left, chosen = uniform(chain.stream) * mass(law, first, stop), stop - 1
    if stop == len(law.times):
        left -= spared(law)
    for step in range(max(first, law.span[0]), min(stop, law.span[1] + 1)):
        if left < 0:
            break
        if law.times[step] > 0:  # rounding must not pick what cannot be
            chosen, left = step, left - law.times[step]
    return chosen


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
    first, stop = _changed_steps(evidence, chain, node, course) if len(chain.loads) else (0, 0)
    _add_hazards(window, evidence, chain, node, law, first, stop, -1)
    set_course(evidence, chain, node, course.states)
    if len(chain.loads):
        for each in range(chain.attributions.shape[1]):
            chain.attributions[node, each] = course.attributions[each]
    chain.people[node].done = done
    for step in infection_steps(chain, node):
        if is_infection(chain, node, step):
            chain.forces[node, column(chain, step)] = law.forces[step - 1]
            chain.causes[node, column(chain, step)] = law.causes[step - 1]
    _add_hazards(window, evidence, chain, node, law, first, stop, 1)


@inline
def _changed_steps(evidence: Evidence, chain: Chain, node: int, course: Course) -> tuple[int, int]:
    """In which a place would notice the new course. An infection's attribution is always new."""
    old, new, infected = chain.states[node], course.states, chain.people[node].infected
    first, stop = 0, len(new)
    while first < infected and new[first] == 0:
        first += 1
    while stop > infected and new[stop - 1] == old[stop - 1] and not evidence.progression.wanes:
        stop -= 1
    return first - 1, stop


@inline
def save_course(chain: Chain, node: int, course: Course) -> None:
    copy_course(chain, node, course.states)
    if len(chain.loads):
        for each in range(chain.attributions.shape[1]):
            course.attributions[each] = chain.attributions[node, each]


@inline
def _add_hazards(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    node: int,
    law: Law,
    first: int,
    stop: int,
    sign: int,
) -> None:
    """Add a person's part in the infection of others, or take it away. The steps are for places."""
    if len(chain.loads):
        add_to_places(window.groups, evidence, chain, node, first, stop, sign)
    for place in range(law.sizes[DEPENDANTS]):
        arc, slot = law.dependants[place, 0], law.dependants[place, 1]
        hazard = hazard_from(window, evidence, chain, node, arc, slot)
        if hazard > 0:
            infection = column(chain, step_of(window, arc, slot) + 1)
            chain.forces[window.heads[arc], infection] += sign * hazard
            chain.causes[window.heads[arc], infection] += sign
