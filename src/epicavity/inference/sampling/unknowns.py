"""The unknown parameters as the sampler holds them, and the rates that their values make."""

import math
from typing import NamedTuple

from epicavity.inference.outbreak.rates import Levels, Rates, Recipe, new_levels, set_hazards
from epicavity.inference.outbreak.recipes import with_room
from epicavity.inference.outbreak.window import Window
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import inline, inner, lean
from epicavity.runtime.references import by_reference

LAYER, DURATION, OUTSIDE, REPORTING, BRANCH, EFFICACY, SUSCEPTIBILITY, DRIFT = range(8)
#: The prior chances that a measure does nothing, and that it stops everything. Without the first,
#: no interval could hold an efficacy of 0.
USELESS, PERFECT = 0.2, 0.1


class Unknowns(NamedTuple):
    """Each is on a scale without bounds. Their *values* are followed by drift in each block.

    That scale is the logarithm of a hazard, of a factor, of drift's sd, or of the steps by which a
    duration exceeds its parts, with a normal prior; or the logit of a chance, or of the quantile of
    an efficacy, whose prior is uniform if its `spreads` entry is 0.
    """

    kinds: Indices  # the layers come first, one for each term of the recipe
    stages: Indices  # of a duration or a branch. Of a factor, the `source` of its effects
    routes: Indices  # of a branch: its row of `Rates.chances`
    centres: Floats
    spreads: Floats
    recipe: Recipe
    by_slot: bool  # whether hazards differ from step to step
    shares: Floats  # (rows,) of the highest level of transmission
    of_chances: bool  # whether a level is a chance, and not a hazard
    parts: Indices  # (stages,)
    others: Floats  # (unknowns, routes) how a branch's other routes share what it leaves
    per_block: float  # as in the prior of drift
    anchor: int
    width: int  # of a block, in steps

    @property
    def n_values(self) -> int:
        return len(self.kinds) + int(self.recipe.blocks[-1]) + 1


def rates_at(window: Window, unknowns: Unknowns, values: Floats, given: Rates) -> Rates:
    """The `given` ones, except for what the unknowns decide."""
    rates = with_room(window, unknowns.recipe, given, slotted=unknowns.by_slot)
    _set_rates(window, unknowns, values, new_levels(unknowns.recipe), rates)
    return rates


@lean
def _set_rates(
    window: Window, unknowns: Unknowns, values: Floats, levels: Levels, rates: Rates
) -> None:
    own = by_reference(unknowns), values, by_reference(levels), by_reference(rates)
    set_rates(by_reference(window), *own)


@inner
def set_rates(
    window: Window, unknowns: Unknowns, values: Floats, levels: Levels, rates: Rates
) -> None:
    for which, kind in enumerate(unknowns.kinds):
        value, stage = math.exp(values[which]), unknowns.stages[which]
        if kind == DURATION:
            for node in range(rates.exits.shape[1]):
                rates.exits[stage, node] = unknowns.parts[stage] / (unknowns.parts[stage] + value)
        elif kind == REPORTING:
            rates.unlisted[0] = 1 / (1 + value)
        elif kind == BRANCH:
            for route in range(len(rates.chances)):
                odds = value if route == unknowns.routes[which] else unknowns.others[which, route]
                if odds > 0:
                    for node in range(rates.chances.shape[1]):
                        rates.chances[route, node] = odds / (1 + value)
    set_levels(unknowns, values, levels)
    set_hazards(window, unknowns.recipe, levels, rates)


@inner
def set_levels(unknowns: Unknowns, values: Floats, levels: Levels) -> None:
    """Except for those that follow from the factors."""
    for which in range(len(unknowns.kinds)):
        set_level(unknowns, which, values[which], levels)
    for block in range(len(levels.drift)):
        levels.drift[block] = math.exp(values[len(unknowns.kinds) + block])


@inner
def set_level(unknowns: Unknowns, which: int, value: float, levels: Levels) -> None:
    kind, size = unknowns.kinds[which], math.exp(value)
    if kind == LAYER:  # the stages' levels keep their ratios, as in `calibrate`
        for row, share in enumerate(unknowns.shares):
            if unknowns.of_chances and share < 1:
                levels.units[which, row] = -math.log1p(share * math.expm1(-size))
            else:
                levels.units[which, row] = share * size
    elif kind == OUTSIDE:
        levels.outside[0] = size
    elif kind in (EFFICACY, SUSCEPTIBILITY):
        for place, effect in enumerate(unknowns.recipe.effects):
            if effect.source == unknowns.stages[which]:
                levels.factors[place] = 1 - _efficacy(size) if kind == EFFICACY else size


@inline
def _efficacy(odds: float) -> float:
    return min(max((odds / (1 + odds) - USELESS) / (1 - USELESS - PERFECT), 0.0), 1.0)
