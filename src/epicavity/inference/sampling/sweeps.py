"""A sweep redraws everyone's course in turn, and then offers each source's place to a neighbour.

Without that second move, a source could hand over only by way of a state with two, which is rare.
"""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.groups import Groups, visits_in
from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.outbreak.window import Window
from epicavity.inference.posterior import EVER, SOURCE
from epicavity.inference.sampling.chain import Chain, column, is_from_a_place, unaided_hazard
from epicavity.inference.sampling.conditionals import (
    EXPOSURES,
    Course,
    Law,
    adopt_course,
    bound_on_infection,
    draw_course,
    find_law,
    mass,
    new_course,
    new_law,
    save_course,
)
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import inline, inner, lean, signed
from epicavity.runtime.streams import below, uniform


class Sums(NamedTuple):
    """Of conditional chances, which vary far less than the draws. As in `Posterior`."""

    nodes: Floats
    times: Floats
    links: Floats
    people: Floats


#: For sweeps whose chances nobody reads.
NO_SUMS = Sums(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0), np.zeros((0, 0)))


class Tools(NamedTuple):
    law: Law
    other_law: Law
    affinities: Floats  # (arcs,) a running sum within each node, of a weight that both ends share
    totals: Floats  # (nodes,) of those, with the affinities in places
    by_step: Floats  # (steps,) a factor on them
    roots: Indices  # (nodes,)
    heirs_course: Course
    roots_course: Course
    handovers: int  # to try in a sweep


def redrawing_cost(outbreak: Outbreak) -> float:
    """Of a sweep, in about nanoseconds."""
    sizes = outbreak.sizes
    slots = 6 * sizes.arcs if outbreak.window.always and not outbreak.rates.by_slot else sizes.slots
    by_person = (sizes.steps + 4) * (20 + 6 * sizes.parts)
    return float(
        (1 + sizes.live) * (slots + 6 * sizes.visits) + 5 * sizes.arcs + sizes.nodes * by_person
    )


def new_sums(outbreak: Outbreak) -> Sums:
    sizes, n_shown = outbreak.sizes, len(outbreak.detectable)
    return Sums(
        np.zeros((sizes.nodes, n_shown + 2)),
        np.zeros((sizes.nodes, sizes.steps + 2)),
        np.zeros(sizes.arcs),
        np.zeros((sizes.steps + 1, n_shown)),
    )


def new_tools(outbreak: Outbreak) -> Tools:
    sizes = outbreak.sizes
    # Early meetings count most, since that is when most sources act.
    since = np.clip(np.arange(sizes.steps) - (sizes.starts - 1), 0, 40)
    affinities, totals, by_step = np.zeros(sizes.arcs), np.zeros(sizes.nodes), 0.7**since + 0.02
    _add_affinities(outbreak.window, by_step, affinities, totals)
    return Tools(
        new_law(outbreak),
        new_law(outbreak),
        affinities,
        totals,
        by_step,
        np.zeros(sizes.nodes, np.int64),
        new_course(sizes.steps),
        new_course(sizes.steps),
        4 + sizes.nodes // 16,
    )


@lean
def _add_affinities(window: Window, by_step: Floats, affinities: Floats, totals: Floats) -> None:
    for arc in range(len(affinities)):
        total = 0.0
        for slot in range(window.slots[arc], window.slots[arc + 1]):
            total += window.weights[slot] ** 0.5 * by_step[window.steps[slot]]
        affinities[arc] += total
        affinities[window.reverse[arc]] += total
    for node in range(len(totals)):
        for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
            totals[node] += affinities[arc]
            affinities[arc] = totals[node]
        for visit in visits_in(window.groups, node, 0, len(by_step)):
            totals[node] += _affinity_in(window.groups, visit, by_step)


@inline
def _affinity_in(groups: Groups, visit: int, by_step: Floats) -> float:
    """To all the other members."""
    cell = groups.cells[groups.visits[visit]]
    return min(cell.weight, 1.0) * by_step[cell.step] * (cell.stop - cell.first - 1)


@inner
def sweep(
    window: Window, evidence: Evidence, chain: Chain, trace: float, tools: Tools, sums: Sums
) -> None:
    law, never = tools.law, chain.states.shape[1]
    for node in range(len(chain.people)):
        if len(sums.nodes) or chain.people[node].infected < never:
            find_law(window, evidence, chain, node, trace, law)
            if len(sums.nodes):
                _add_states(evidence, node, law, sums)
                _add_infection(evidence, chain, node, trace, law, sums)
            draw_course(window, evidence, chain, node, trace, law, 0, never + 1)
            continue
        # The same draw, by thinning: most people far from any case need no law.
        drawn = uniform(chain.stream)
        if drawn < bound_on_infection(window, evidence, chain, node, trace):
            find_law(window, evidence, chain, node, trace, law)
            if drawn < mass(law, 0, never):
                draw_course(window, evidence, chain, node, trace, law, 0, never)
    n_roots = _list_roots(chain, tools.roots)
    if n_roots:
        for _ in range(tools.handovers):
            n_roots = _hand_over(window, evidence, chain, trace, tools, n_roots)


@inline
def _add_states(evidence: Evidence, node: int, law: Law, sums: Sums) -> None:
    """A forward pass over the chance of being in each part."""
    table, routes, now = evidence.progression.states, evidence.progression.routes, len(law.stays)
    arrival = evidence.spans[node, 0]
    for part in range(law.pair.shape[1]):
        law.pair[arrival & 1, part] = 0.0
    law.pair[arrival & 1, 0], law.pair[arrival & 1, 1] = mass(law, 1, now + 2), law.times[0]
    for step in range(arrival):
        sums.people[step, 0] += 1
    for step in range(arrival, now):
        here, later = law.pair[step & 1], law.pair[~step & 1]
        for state in range(len(table)):
            later[table[state].first_part] = 0.0
        for state in range(len(table)):
            kind = table[state]
            inside = here[kind.first_part]
            moved = inside * law.moves[step, kind.first_part]
            later[kind.first_part] += inside - moved
            for part in range(kind.first_part + 1, kind.first_part + kind.parts):
                inside += here[part]
                later[part] = moved + here[part] * (1 - law.moves[step, part])
                moved = here[part] * law.moves[step, part]
            for route in range(kind.first_route, kind.stop_route):
                later[routes[route].part] += moved * law.branches[step, route]
            sums.people[step, kind.shown] += inside
    for state in range(len(table)):
        kind = table[state]
        for part in range(kind.first_part, kind.first_part + kind.parts):
            sums.people[now, kind.shown] += law.pair[now & 1, part]
            sums.nodes[node, kind.shown] += law.pair[now & 1, part]


@inline
def _add_infection(
    evidence: Evidence, chain: Chain, node: int, trace: float, law: Law, sums: Sums
) -> None:
    """When the person was first infected, and by whom."""
    now, source = len(law.stays), law.times[0]
    for step in range(now):
        share = 1.0
        if law.forces[step] + law.gathered[step] > 0:
            unaided = unaided_hazard(evidence, chain.rates, node, step + 1) + trace
            law.per_hazard[step] = 1 / (unaided + law.forces[step] + law.gathered[step])
            share = unaided * law.per_hazard[step]
        source += law.times[step + 1] * share
    sums.nodes[node, SOURCE] += source
    sums.nodes[node, EVER] += mass(law, 0, now + 1)
    for step in range(now + 2):
        sums.times[node, step] += law.times[step]
    for place in range(law.sizes[EXPOSURES]):
        arc, step = law.exposures[place, 0], law.exposures[place, 1]
        sums.links[arc] += law.times[step + 1] * law.hazards[place] * law.per_hazard[step]


@inline
def _is_root(chain: Chain, node: int) -> bool:
    """Whether the person is infected, and first by no contact."""
    step = chain.people[node].infected
    if step == chain.states.shape[1]:
        return False
    if step == 0:
        return True
    return chain.causes[node, column(chain, step)] == 0 and not is_from_a_place(chain, node, step)


@inline
def _list_roots(chain: Chain, roots: Indices) -> int:
    size = 0
    for node in range(len(roots)):
        if _is_root(chain, node):
            roots[size] = node
            size += 1
    return size


@inline
def _draw_neighbour(window: Window, chain: Chain, tools: Tools, node: int) -> int:
    """By affinity. Rounding can give the person themselves."""
    wanted, paired, groups = uniform(chain.stream) * tools.totals[node], 0.0, window.groups
    for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
        paired = tools.affinities[arc]
        if wanted < paired:
            return signed(window.heads[arc])
    wanted -= paired
    for visit in visits_in(groups, node, 0, groups.n_steps):
        wanted -= _affinity_in(groups, visit, tools.by_step)
        if wanted < 0:
            cell = groups.cells[groups.visits[visit]]
            other = groups.members[cell.first + below(chain.stream, cell.stop - cell.first - 1)]
            return signed(other if other != node else groups.members[cell.stop - 1])
    return node


@inner
def _hand_over(
    window: Window, evidence: Evidence, chain: Chain, trace: float, tools: Tools, n_roots: int
) -> int:
    """A neighbour is infected at a root's step, and then the root at a later one, or never.

    Both are drawn from their conditional laws, so Metropolis' ratio needs only those laws' masses.
    """
    theirs, ours = tools.law, tools.other_law
    root, never = tools.roots[below(chain.stream, n_roots)], len(theirs.times)
    if tools.totals[root] <= 0:
        return n_roots
    heir, step = _draw_neighbour(window, chain, tools, root), signed(chain.people[root].infected)
    if chain.people[heir].infected <= step:
        return n_roots
    find_law(window, evidence, chain, heir, trace, theirs)
    if theirs.times[step] == 0 or (step > 0 and theirs.causes[step - 1] > 0):
        return n_roots
    ratio = tools.totals[root] / tools.totals[heir]
    ratio *= theirs.times[step] / mass(theirs, step + 1, never)
    heirs_done, roots_done = signed(chain.people[heir].done), signed(chain.people[root].done)
    save_course(chain, heir, tools.heirs_course)
    save_course(chain, root, tools.roots_course)
    draw_course(window, evidence, chain, heir, trace, theirs, step, step + 1)
    accepted = _is_root(chain, heir)
    if accepted:
        find_law(window, evidence, chain, root, trace, ours)
        accepted = uniform(chain.stream) * ours.times[step] < ratio * mass(ours, step + 1, never)
    if accepted:
        draw_course(window, evidence, chain, root, trace, ours, step + 1, never)
        # The way back picks among the new roots.
        count = _list_roots(chain, tools.roots)
        if uniform(chain.stream) * count < n_roots:
            return count
        adopt_course(window, evidence, chain, root, ours, tools.roots_course, roots_done)
    adopt_course(window, evidence, chain, heir, theirs, tools.heirs_course, heirs_done)
    return _list_roots(chain, tools.roots) if accepted else n_roots
