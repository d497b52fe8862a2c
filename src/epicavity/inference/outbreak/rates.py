"""The rates of the model, and how they are made from what is known and what is estimated.

The hazard of a contact is a sum over *channels*. One channel is a *pairing* of the two people's
conditions, a *class* of layers, a *term* (a layer that is fitted, or else the disease as it was
given) and a stage that transmits.
"""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.conditions import (
    AWAY,
    CLOSURE,
    PROTECTION,
    RESTRICTION,
    Conditions,
)
from epicavity.inference.outbreak.groups import Groups, cohorts_in
from epicavity.inference.outbreak.introductions import SURE
from epicavity.inference.outbreak.window import Window, weight_of
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, Records
from epicavity.runtime.kernels import at, inline, inner, signed


class Rates(NamedTuple):
    """What `fit` can vary. A *row* is a stage that transmits."""

    hazards: Floats  # (rows, slots, arcs or 1) of a contact of weight 1
    gathered: Floats  # (layers, rows, nodes or 1) that in a group, before `gives` and `takes`
    exits: Floats  # (stages, nodes or 1)
    chances: Floats  # (routes, nodes or 1)
    outside: Compact  # (nodes,) hazard, before `imports`
    unlisted: Floats  # (1,) the likelihood of an onset that is not listed
    by_slot: bool  # whether `hazards` are
    conditions: Indices  # as `Conditions.numbers`
    gives: Floats  # (conditions, layers) a factor in a group, for the one who transmits
    takes: Floats  # (conditions, layers) and for the one who is exposed
    imports: Floats  # (conditions,)
    drift: Floats  # (steps + 1,) a factor in groups; `hazards` have it already


class Recipe(NamedTuple):
    """All that stays the same while the rates change."""

    given: Floats  # (rows, arcs or 1) the hazards, or 1 if they are fitted
    given_by_node: Floats  # (rows, nodes or 1) the same in groups
    by_arc: Floats  # (terms, arcs or 1) how much of each term a pair has
    by_class: Floats  # (terms, classes)
    masks: Indices  # (classes,) a bit for each layer. Those of pairs come first, then each layer
    shares: Floats  # (classes of pairs, slots or arcs or 1) of a contact's weight
    outside: Compact  # (nodes,) the hazard or, if it is fitted, the susceptibility
    bits: Indices  # as in `Conditions`
    effects: Records
    pairings: Indices  # (conditions, conditions) the number of each that occurs
    ends: Indices  # (pairings, 2) the conditions of the one who transmits and of the other
    blocks: Indices  # (steps + 1,) drift is constant within each


class Levels(NamedTuple):
    """What a `Recipe` is multiplied by."""

    units: Floats  # (terms, rows)
    outside: Floats  # (1,)
    factors: Floats  # (effects,)
    drift: Floats  # (blocks,)
    between: Floats  # (pairings, classes) follows from `factors`
    imports: Floats  # (conditions,) and so do these


def pairings_of(conditions: Conditions) -> tuple[Indices, Indices]:
    """The `pairings` and `ends` of a recipe."""
    count = len(conditions.bits)
    occurs = np.zeros((count, conditions.numbers.shape[1]))
    occurs[conditions.numbers, np.arange(occurs.shape[1])] = 1
    together: Flags = (occurs @ occurs.T > 0) | (count == 1)
    return (together.cumsum() - 1).reshape(count, count), np.argwhere(together).copy()


def new_levels(recipe: Recipe) -> Levels:
    """With everything as it was given."""
    return Levels(
        np.ones((len(recipe.by_class), len(recipe.given))),
        np.ones(1),
        recipe.effects["factor"].copy(),
        np.ones(recipe.blocks[-1] + 1),
        np.ones((len(recipe.ends), len(recipe.masks))),
        np.ones(len(recipe.bits)),
    )


@inline
def condition_at(rates: Rates, node: int, step: int) -> int:
    return signed(rates.conditions[node, step]) if len(rates.conditions) else 0


@inline
def hazard_in_slot(window: Window, rates: Rates, row: int, arc: int, slot: int) -> float:
    place = slot if rates.by_slot else arc if rates.hazards.shape[1] > 1 else 0
    return min(rates.hazards[row, place] * weight_of(window, arc, slot), SURE)


@inline
def weight_in_cell(groups: Groups, rates: Rates, node: int, cell: int) -> float:
    """From one member to each of the others."""
    layer, step = groups.cells[cell].layer, signed(groups.cells[cell].step)
    factor = rates.gives[condition_at(rates, node, step), layer] * rates.drift[step]
    return groups.cells[cell].weight * factor


@inline
def hazard_in_cell(groups: Groups, rates: Rates, row: int, node: int, cell: int) -> float:
    hazards = rates.gathered[groups.cells[cell].layer, row]
    return at(hazards, node) * weight_in_cell(groups, rates, node, cell)


@inline
def susceptibility_in(groups: Groups, rates: Rates, node: int, cell: int) -> float:
    condition = condition_at(rates, node, signed(groups.cells[cell].step))
    return at(groups.susceptibility, node) * rates.takes[condition, groups.cells[cell].layer]


@inline
def exposure_in(groups: Groups, rates: Rates, cell: int) -> float:
    """The sum of `susceptibility_in` over its members."""
    total, layer = 0.0, groups.cells[cell].layer
    for cohort in cohorts_in(groups, cell):
        each = groups.cohorts[cohort]
        total += each.susceptibility * rates.takes[each.condition, layer]
    return total


@inline
def outside_in(rates: Rates, node: int, step: int) -> float:
    """The hazard of being infected from outside in a step, and so a case from the next."""
    return at(rates.outside, node) * rates.imports[condition_at(rates, node, step)]


@inline
def outside_between(rates: Rates, node: int, first: int, stop: int) -> float:
    if len(rates.conditions) == 0:
        return at(rates.outside, node) * (stop - first)
    total = 0.0
    for step in range(first, stop):
        total += outside_in(rates, node, step)
    return total


@inline
def share_in_slot(window: Window, recipe: Recipe, which: int, arc: int, slot: int) -> float:
    """Of a class."""
    return at(recipe.shares[which], arc if window.always else slot)


@inner
def _left(recipe: Recipe, levels: Levels, kind: int, bits: int, layer: int) -> float:
    """The factor that the effects of one kind put on a layer, which is given by its bit."""
    left = 1.0
    for place, effect in enumerate(recipe.effects):
        if (
            bits >> place & 1
            and effect.kind == kind
            and (kind == PROTECTION or effect.layers & layer)
        ):
            factor = 1 - effect.share * (1 - levels.factors[place])
            left = min(left, factor) if kind == RESTRICTION else left * factor
    return left


@inline
def _left_between(recipe: Recipe, levels: Levels, tail: int, head: int, layer: int) -> float:
    own = _left(recipe, levels, RESTRICTION, tail, layer)
    own *= _left(recipe, levels, RESTRICTION, head, layer)
    return own * _left(recipe, levels, CLOSURE, tail | head, layer)


@inner
def follow_factors(recipe: Recipe, levels: Levels) -> None:
    """Set `between` and `imports`. A contact that is in several layers has the freest."""
    for condition, bits in enumerate(recipe.bits):
        levels.imports[condition] = (
            0.0 if bits & AWAY else _left(recipe, levels, PROTECTION, bits, 0)
        )
    for pairing in range(len(recipe.ends)):
        tail, head = recipe.bits[recipe.ends[pairing, 0]], recipe.bits[recipe.ends[pairing, 1]]
        protection = _left(recipe, levels, PROTECTION, head, 0)
        for which, mask in enumerate(recipe.masks):
            freest, layer = 0.0, 0
            if mask < 0:  # the network has no layers
                freest = _left_between(recipe, levels, tail, head, mask)
            while mask >> layer > 0:
                if mask >> layer & 1:
                    freest = max(freest, _left_between(recipe, levels, tail, head, 1 << layer))
                layer += 1
            levels.between[pairing, which] = freest * protection


@inner
def set_hazards(window: Window, recipe: Recipe, levels: Levels, rates: Rates) -> None:
    """All the rates of infection, which must have room for what varies."""
    follow_factors(recipe, levels)
    for step in range(len(rates.drift)):
        rates.drift[step] = levels.drift[recipe.blocks[step]]
    for node in range(len(rates.outside)):
        rates.outside[node] = min(levels.outside[0] * at(recipe.outside, node), SURE)
    for condition, bits in enumerate(recipe.bits):
        rates.imports[condition] = levels.imports[condition]
        for layer in range(len(rates.gathered)):
            own = _left(recipe, levels, RESTRICTION, bits, 1 << layer)
            rates.gives[condition, layer] = own * _left(recipe, levels, CLOSURE, bits, 1 << layer)
            rates.takes[condition, layer] = own * _left(recipe, levels, PROTECTION, bits, 0)
    for layer in range(len(rates.gathered)):
        for row in range(len(rates.hazards)):
            unit = 0.0
            for term in range(len(levels.units)):
                unit += levels.units[term, row] * recipe.by_class[term, len(recipe.shares) + layer]
            for node in range(rates.gathered.shape[2]):
                rates.gathered[layer, row, node] = unit * at(recipe.given_by_node[row], node)
    if rates.by_slot:
        _set_by_slot(window, recipe, levels, rates)
    else:
        _set_by_arc(window, recipe, levels, rates)


@inline
def _set_by_arc(window: Window, recipe: Recipe, levels: Levels, rates: Rates) -> None:
    """No effect acts, so all of a log's classes are alike."""
    for row in range(len(rates.hazards)):
        hazards, given = rates.hazards[row], recipe.given[row]
        for arc in range(len(hazards)):
            hazards[arc] = 0.0
        for term in range(len(levels.units)):
            for which in range(len(recipe.shares) if window.always else 1):
                if recipe.by_class[term, which] == 0:
                    continue
                unit = levels.units[term, row] * recipe.by_class[term, which]
                shares, amounts = recipe.shares[which], recipe.by_arc[term]
                for arc in range(len(hazards)):
                    share = at(shares, arc) if window.always else 1.0
                    hazards[arc] += unit * at(given, arc) * (share * at(amounts, arc))


@inline
def _set_by_slot(window: Window, recipe: Recipe, levels: Levels, rates: Rates) -> None:
    for node in range(len(window.offsets) - 1):
        for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
            for slot in range(window.slots[arc], window.slots[arc + 1]):
                step = signed(window.steps[slot])
                head = condition_at(rates, signed(window.heads[arc]), step)
                pairing = recipe.pairings[condition_at(rates, node, step), head]
                _set_slot(window, recipe, levels, rates, arc, slot, pairing, rates.drift[step])


@inline
def _set_slot(
    window: Window,
    recipe: Recipe,
    levels: Levels,
    rates: Rates,
    arc: int,
    slot: int,
    pairing: int,
    drift: float,
) -> None:
    for row in range(len(rates.hazards)):
        rates.hazards[row, slot] = 0.0
    for term in range(len(levels.units)):
        amount = 0.0
        for which in range(len(recipe.shares)):
            share = share_in_slot(window, recipe, which, arc, slot) * recipe.by_class[term, which]
            amount += share * levels.between[pairing, which]
        amount *= at(recipe.by_arc[term], arc) * drift
        for row in range(len(rates.hazards)):
            unit = levels.units[term, row] * at(recipe.given[row], arc)
            rates.hazards[row, slot] += unit * amount
