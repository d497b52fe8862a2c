"""A root, whom no contact infected, offers that place to a neighbour.

Without this move, a source could hand over only by way of a state with two, which is rare.
"""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.groups import Groups, visits_in
from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.outbreak.window import Window
from epicavity.inference.sampling.chain import Chain, column, is_from_a_place
from epicavity.inference.sampling.conditionals import find_law
from epicavity.inference.sampling.courses import adopt_course, draw_course, save_course
from epicavity.inference.sampling.law import Course, Law, mass, new_course, new_law
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import inline, inner, lean, signed
from epicavity.runtime.references import by_reference
from epicavity.runtime.streams import below, uniform

_CASES, _ROOTS = range(2)


class Affinities(NamedTuple):
    """A weight that both of two people share, by which one picks the other."""

    by_arc: Floats  # (arcs,) a running sum within each node
    totals: Floats  # (nodes,) of those, with the affinities in places
    by_step: Floats  # (steps,) a factor on them


class Handover(NamedTuple):
    affinities: Affinities
    heirs_law: Law
    roots_law: Law
    heirs_course: Course
    roots_course: Course
    cases: Indices  # (nodes,) everyone who is infected
    roots: Indices  # (nodes,)
    sizes: Indices  # (2,) of those two lists


def affinities_of(outbreak: Outbreak) -> Affinities:
    sizes = outbreak.sizes
    # Early meetings count most, since that is when most sources act.
    since = np.clip(np.arange(sizes.steps) - (sizes.starts - 1), 0, 40)
    found = Affinities(np.zeros(sizes.arcs), np.zeros(sizes.nodes), 0.7**since + 0.02)
    _add_affinities(outbreak.window, *found)
    return found


def new_handover(outbreak: Outbreak, affinities: Affinities) -> Handover:
    sizes = outbreak.sizes
    return Handover(
        affinities,
        new_law(outbreak),
        new_law(outbreak),
        new_course(sizes.steps),
        new_course(sizes.steps),
        np.zeros(sizes.nodes, np.int64),
        np.zeros(sizes.nodes, np.int64),
        np.zeros(2, np.int64),
    )


@lean
def _add_affinities(whole: Window, affinities: Floats, totals: Floats, by_step: Floats) -> None:
    window = by_reference(whole)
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
def hand_over(
    window: Window, evidence: Evidence, chain: Chain, trace: float, work: Handover, tries: int
) -> None:
    work.sizes[_CASES] = 0
    for node, person in enumerate(chain.people):
        if person.infected < chain.states.shape[1]:
            _append(work, node)
    _list_roots(chain, work)
    if work.sizes[_ROOTS]:
        for _ in range(tries):
            _try_handover(window, evidence, chain, trace, work)


@inline
def _append(work: Handover, case: int) -> None:
    work.cases[work.sizes[_CASES]] = case
    work.sizes[_CASES] += 1


@inline
def _is_root(chain: Chain, node: int) -> bool:
    """Whether the person is infected, and first by no contact."""
    step = chain.people[node].infected
    if step == chain.states.shape[1]:
        return False
    if step == 0:
        return True
    return chain.causes[node, column(chain, step)] == 0 and not is_from_a_place(chain, node, step)


@inner
def _list_roots(chain: Chain, work: Handover) -> None:
    """It also drops from `cases` whoever is no longer one."""
    n_cases, work.sizes[_CASES], work.sizes[_ROOTS] = work.sizes[_CASES], 0, 0
    for place in range(n_cases):
        case = work.cases[place]
        if chain.people[case].infected < chain.states.shape[1]:
            _append(work, case)
        if _is_root(chain, case):
            work.roots[work.sizes[_ROOTS]] = case
            work.sizes[_ROOTS] += 1


@inline
def _draw_neighbour(window: Window, chain: Chain, affinities: Affinities, node: int) -> int:
    """By affinity. Rounding can give the person themselves."""
    wanted, paired, groups = uniform(chain.stream) * affinities.totals[node], 0.0, window.groups
    for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
        paired = affinities.by_arc[arc]
        if wanted < paired:
            return signed(window.heads[arc])
    wanted -= paired
    for visit in visits_in(groups, node, 0, groups.n_steps):
        wanted -= _affinity_in(groups, visit, affinities.by_step)
        if wanted < 0:
            cell = groups.cells[groups.visits[visit]]
            other = groups.members[cell.first + below(chain.stream, cell.stop - cell.first - 1)]
            return signed(other if other != node else groups.members[cell.stop - 1])
    return node


@inline
def _try_handover(
    window: Window, evidence: Evidence, chain: Chain, trace: float, work: Handover
) -> None:
    """A neighbour is infected at a root's step, and then the root at a later one, or never.

    Both are drawn from their conditional laws, so Metropolis' ratio needs only those laws' masses.
    """
    theirs, ours, totals = work.heirs_law, work.roots_law, work.affinities.totals
    n_roots, never = work.sizes[_ROOTS], chain.states.shape[1]
    root = work.roots[below(chain.stream, n_roots)]
    if totals[root] <= 0:
        return
    heir = _draw_neighbour(window, chain, work.affinities, root)
    step, heir_was_spared = (
        signed(chain.people[root].infected),
        chain.people[heir].infected == never,
    )
    if chain.people[heir].infected <= step:
        return
    find_law(window, evidence, chain, heir, trace, theirs)
    if theirs.times[step] == 0 or (step > 0 and theirs.causes[step - 1] > 0):
        return
    ratio = totals[root] / totals[heir] * theirs.times[step] / mass(theirs, step + 1, never + 1)
    heirs_done, roots_done = signed(chain.people[heir].done), signed(chain.people[root].done)
    save_course(chain, heir, work.heirs_course)
    save_course(chain, root, work.roots_course)
    draw_course(window, evidence, chain, heir, trace, theirs, step, step + 1)
    accepted = _is_root(chain, heir)
    if accepted:
        find_law(window, evidence, chain, root, trace, ours)
        later = mass(ours, step + 1, never + 1)
        accepted = uniform(chain.stream) * ours.times[step] < ratio * later
    if accepted:
        draw_course(window, evidence, chain, root, trace, ours, step + 1, never + 1)
        if heir_was_spared:
            _append(work, heir)
        _list_roots(chain, work)
        # The way back picks among the new roots.
        if uniform(chain.stream) * work.sizes[_ROOTS] < n_roots:
            return
        if chain.people[root].infected == never:
            _append(work, root)
        adopt_course(window, evidence, chain, root, ours, work.roots_course, roots_done)
    adopt_course(window, evidence, chain, heir, theirs, work.heirs_course, heirs_done)
    if accepted:
        _list_roots(chain, work)
