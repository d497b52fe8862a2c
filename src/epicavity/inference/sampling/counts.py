"""All that the likelihood of the parameters needs to know of everyone's course."""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.groups import Groups, cohorts_in, visits_in
from epicavity.inference.outbreak.introductions import hazard_at
from epicavity.inference.outbreak.model import Evidence
from epicavity.inference.outbreak.rates import Levels, Recipe, condition_at, share_in_slot
from epicavity.inference.outbreak.window import Window, slot_at, step_of, weight_of
from epicavity.inference.sampling.chain import (
    Chain,
    infection_steps,
    is_infection,
    row_at,
)
from epicavity.runtime.arrays import Flags, Floats, Indices, Records, record
from epicavity.runtime.kernels import allocating, at, inline, inner, signed
from epicavity.runtime.references import by_reference

#: One that began after the first step: the `block` and `condition` of the step that caused it, and
#: the hazards then of an `introduction` and, before any factor, from `outside`.
INFECTION = record(block=int, condition=int, introduction=float, outside=float)
#: A part of the weight that acted on someone in the step in which they were infected.
EXPOSURE = record(infection=np.int32, channel=np.int32, weight=float)
_ROUNDING = 1e-10


class Counts(NamedTuple):
    infections: Records
    exposures: Records
    escaped: Floats  # (blocks, channels) the weight that did not infect
    waited: Floats  # (conditions,) the same from outside


class _Counting(NamedTuple):
    exposures: Records
    latest: Indices  # (channels,) of those; -1 if there is none
    size: Indices  # (1,) of those, even if there was no room for them all
    escaped: Floats
    ill: Floats  # (cohorts, rows) the weight of those who transmit
    infected: Floats  # (cohorts,) the susceptibility of those who do not stay susceptible
    anyone_ill: Flags  # (cells,)


@inline
def channel_of(recipe: Recipe, pairing: int, which: int, term: int, row: int) -> int:
    """`which` is a class."""
    n_terms, n_classes = recipe.by_class.shape
    return ((pairing * n_classes + which) * n_terms + term) * len(recipe.given) + row


@inline
def n_channels(recipe: Recipe) -> int:
    return channel_of(recipe, len(recipe.ends), 0, 0, 0)


@inner
def set_channels(recipe: Recipe, levels: Levels, hazards: Floats) -> None:
    """The hazard of a weight of 1 in each, before drift."""
    for pairing in range(len(recipe.ends)):
        for which in range(len(recipe.masks)):
            for term in range(len(levels.units)):
                factor = levels.between[pairing, which] * recipe.by_class[term, which]
                for row in range(len(recipe.given)):
                    channel = channel_of(recipe, pairing, which, term, row)
                    hazards[channel] = factor * levels.units[term, row]


@allocating
def count(window: Window, evidence: Evidence, chain: Chain, recipe: Recipe) -> Counts:
    """It reads only the chain's `states` and `people`, and the conditions."""
    infections, waited = np.empty(chain.causes.size, INFECTION), np.zeros(len(recipe.bits))
    size = _list_infections(evidence, chain, recipe, infections, waited)
    room = 8 * (size + 1) * len(recipe.by_class)
    while True:
        work = _Counting(
            np.empty(room, EXPOSURE),
            np.full(n_channels(recipe), -1),
            np.zeros(1, np.int64),
            np.zeros((recipe.blocks[-1] + 1, n_channels(recipe))),
            np.zeros((len(window.groups.cohorts), len(recipe.given))),
            np.zeros(len(window.groups.cohorts)),
            np.zeros(len(window.groups.cells), np.bool_),
        )
        _count_contacts(window, evidence, chain, recipe, by_reference(work))
        _count_places(window.groups, evidence, chain, recipe, by_reference(work))
        _count_infections(window, evidence, chain, recipe, by_reference(work))
        if work.size[0] <= room:
            return Counts(infections[:size], work.exposures[: work.size[0]], work.escaped, waited)
        room = work.size[0]


@inner
def _list_infections(
    evidence: Evidence,
    chain: Chain,
    recipe: Recipe,
    infections: Records,
    waited: Floats,
) -> int:
    size = 0
    for node in range(len(chain.people)):
        outside, spared = at(recipe.outside, node), max(chain.people[node].infected - 1, 0)
        if len(chain.rates.conditions) == 0:
            waited[0] += outside * spared
        elif outside > 0:
            for step in range(evidence.spans[node, 0], min(spared, evidence.spans[node, 1])):
                waited[condition_at(chain.rates, node, step)] += outside
        for step in infection_steps(chain, node):
            condition = condition_at(chain.rates, node, step - 1)
            if is_infection(chain, node, step):
                infection = infections[size]
                infection.block, infection.condition = recipe.blocks[step - 1], condition
                infection.introduction = hazard_at(evidence.introduced, node, step)
                infection.outside = outside
                size += 1
            elif chain.states[node, step - 1] == 0:
                waited[condition] += outside
    return size


@inline
def _add(work: _Counting, block: int, infection: int, channel: int, weight: float) -> None:
    """`infection` is -1 for a weight that was escaped. Those of one infection come together."""
    if infection < 0:
        work.escaped[block, channel] += weight
    elif weight > 0:
        latest = work.latest[channel]
        if latest >= 0 and work.exposures[latest].infection == infection:
            work.exposures[latest].weight += weight
            return
        if work.size[0] < len(work.exposures):
            exposure, work.latest[channel] = work.exposures[work.size[0]], work.size[0]
            exposure.infection, exposure.channel, exposure.weight = infection, channel, weight
        work.size[0] += 1


@inner
def _count_contacts(
    window: Window, evidence: Evidence, chain: Chain, recipe: Recipe, work: _Counting
) -> None:
    """Those that did not infect."""
    wanes = evidence.progression.wanes
    steady = window.always and len(chain.rates.conditions) == 0 and recipe.blocks[-1] == 0
    for node, person in enumerate(chain.people):
        if person.settled <= person.infected:
            continue
        for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
            other, slot = signed(window.heads[arc]), window.slots[arc]
            end = person.settled if wanes else min(person.settled, chain.people[other].infected - 1)
            if end <= person.transmits:
                continue
            if window.always:
                slot += person.transmits
            while slot < window.slots[arc + 1] and step_of(window, arc, slot) < end:
                step, alike = step_of(window, arc, slot), 1
                row = row_at(evidence, chain, node, step)
                if row >= 0 and chain.states[other, step] == chain.states[other, step + 1] == 0:
                    if steady:
                        alike = _steps_alike(chain, node, other, step)
                    _count_contact(window, chain, recipe, work, node, arc, slot, row, -1, alike)
                slot += alike


@inline
def _steps_alike(chain: Chain, node: int, other: int, first: int) -> int:
    """From `first` on, in which the one keeps their state and the other escapes."""
    step, state = first, chain.states[node, first]
    while step + 1 < chain.states.shape[1] and chain.states[node, step] == state:
        if chain.states[other, step + 1] != 0:
            break
        step += 1
    return step - first


@inline
def _count_contact(
    window: Window,
    chain: Chain,
    recipe: Recipe,
    work: _Counting,
    node: int,
    arc: int,
    slot: int,
    row: int,
    infection: int,
    times: int,
) -> None:
    other, step = signed(window.heads[arc]), step_of(window, arc, slot)
    tail, head = condition_at(chain.rates, node, step), condition_at(chain.rates, other, step)
    whole = times * at(recipe.given[row], arc) * weight_of(window, arc, slot)
    for which in range(len(recipe.shares)):
        weight = whole * share_in_slot(window, recipe, which, arc, slot)
        for term in range(len(recipe.by_class)):
            if recipe.by_class[term, which] > 0:
                channel = channel_of(recipe, recipe.pairings[tail, head], which, term, row)
                amount = weight * at(recipe.by_arc[term], arc)
                _add(work, recipe.blocks[step], infection, channel, amount)


@inner
def _count_places(
    groups: Groups, evidence: Evidence, chain: Chain, recipe: Recipe, work: _Counting
) -> None:
    """The weight in them that did not infect."""
    for node, person in enumerate(chain.people):
        if person.infected <= groups.n_steps:
            _add_to_cohorts(groups, evidence, chain, recipe, work, node)
    for cell in range(len(groups.cells)):
        if work.anyone_ill[cell]:
            for cohort in cohorts_in(groups, cell):
                each = groups.cohorts[cohort]
                spared = each.susceptibility - work.infected[cohort]
                if spared > _ROUNDING * each.susceptibility:
                    _count_cell(groups, recipe, work, cell, each.condition, -1, spared)


@inner
def _count_infections(
    window: Window, evidence: Evidence, chain: Chain, recipe: Recipe, work: _Counting
) -> None:
    """Without the attributions, which are drawn again once the parameters have been."""
    groups, infection = window.groups, 0
    for node in range(len(chain.people)):
        for step in infection_steps(chain, node):
            if not is_infection(chain, node, step):
                continue
            for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
                other, back = signed(window.heads[arc]), signed(window.reverse[arc])
                row = row_at(evidence, chain, other, step - 1)
                slot = slot_at(window, back, step - 1) if row >= 0 else -1
                if slot >= 0:
                    _count_contact(
                        window, chain, recipe, work, other, back, slot, row, infection, 1
                    )
            head, own = condition_at(chain.rates, node, step - 1), at(groups.susceptibility, node)
            for visit in visits_in(groups, node, step - 1, step):
                _count_cell(
                    groups, recipe, work, signed(groups.visits[visit]), head, infection, own
                )
            infection += 1


@inline
def _add_to_cohorts(
    groups: Groups, evidence: Evidence, chain: Chain, recipe: Recipe, work: _Counting, node: int
) -> None:
    for visit in visits_in(groups, node, max(chain.people[node].infected - 1, 0), groups.n_steps):
        cell = signed(groups.visits[visit])
        step, cohort = signed(groups.cells[cell].step), groups.cohort_offsets[cell]
        condition, row = condition_at(chain.rates, node, step), row_at(evidence, chain, node, step)
        while groups.cohorts[cohort].condition != condition:
            cohort += 1
        if chain.states[node, step] != 0 or chain.states[node, step + 1] != 0:
            work.infected[cohort] += at(groups.susceptibility, node)
        if row >= 0:
            work.ill[cohort, row] += groups.cells[cell].weight * at(recipe.given_by_node[row], node)
            work.anyone_ill[cell] = True


@inner
def _count_cell(
    groups: Groups,
    recipe: Recipe,
    work: _Counting,
    cell: int,
    head: int,
    infection: int,
    susceptibility: float,
) -> None:
    which = len(recipe.shares) + signed(groups.cells[cell].layer)
    block = recipe.blocks[groups.cells[cell].step]
    for cohort in cohorts_in(groups, cell):
        pairing = recipe.pairings[groups.cohorts[cohort].condition, head]
        for row in range(work.ill.shape[1]):
            weight = work.ill[cohort, row] * susceptibility
            for term in range(len(recipe.by_class)):
                if weight > 0 and recipe.by_class[term, which] > 0:
                    channel = channel_of(recipe, pairing, which, term, row)
                    _add(work, block, infection, channel, weight)
