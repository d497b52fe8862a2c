"""The `Recipe` of the rates of an outbreak, with everything as it was given."""

import numpy as np

from epicavity.inference.outbreak.conditions import Conditions
from epicavity.inference.outbreak.rates import (
    Levels,
    Rates,
    Recipe,
    new_levels,
    pairings_of,
    set_hazards,
)
from epicavity.inference.outbreak.window import Window, by_slot
from epicavity.model.rules import ALL_LAYERS
from epicavity.network.graph import Graph
from epicavity.runtime.arrays import Floats, Indices, expand
from epicavity.runtime.kernels import lean
from epicavity.runtime.references import by_reference


def recipe_of(
    graph: Graph, first: int, window: Window, rates: Rates, conditions: Conditions
) -> Recipe:
    """`rates` have none of the effects in them yet."""
    masks, shares = _classes(graph, first, window)
    masks = np.append(masks, 1 << np.arange(len(rates.gathered)))
    return Recipe(
        rates.hazards,
        rates.gathered[0] if len(rates.gathered) else np.ones((len(rates.hazards), 1)),
        np.ones((1, 1)),
        np.ones((1, len(masks))),
        masks,
        shares,
        rates.outside,
        conditions.bits,
        conditions.effects,
        *pairings_of(conditions),
        blocks=np.zeros(window.groups.n_steps + 1, np.int64),
    )


def _classes(graph: Graph, first: int, window: Window) -> tuple[Indices, Floats]:
    """The `masks` and `shares` of the pairs."""
    if graph.shares is None or not graph.n_edges:
        return np.array([ALL_LAYERS]), np.ones((1, 1))
    masks, weights = graph.shares
    if len(masks) == 1:
        return masks, np.ones((1, 1))
    whole = weights.sum(axis=0)
    shares = np.divide(weights, whole, out=np.zeros(weights.shape), where=whole > 0)
    if graph.log is None:
        return masks, np.array([expand(graph.edges_to_arcs(x), graph.n_arcs) for x in shares])
    n_steps = window.groups.n_steps
    by_class = np.array([by_slot(graph, first, n_steps, window.slots, x) for x in shares])
    return masks, by_class.clip(0, 1)  # they are differences of running sums


def with_room(window: Window, recipe: Recipe, rates: Rates, *, slotted: bool) -> Rates:
    """A copy of the rates that can hold whatever the recipe makes."""
    columns = max(recipe.given.shape[1], recipe.by_arc.shape[1])
    if window.always:
        columns = max(columns, recipe.shares.shape[1])
    copy = Rates(*(np.copy(x) if isinstance(x, np.ndarray) else x for x in rates))  # type: ignore[arg-type]
    return copy._replace(
        hazards=np.empty((len(rates.hazards), len(window.steps) if slotted else columns)),
        gathered=np.empty((len(rates.gathered), *recipe.given_by_node.shape)),
        outside=np.empty(len(recipe.outside)),
        by_slot=slotted,
        conditions=rates.conditions,
    )


def with_effects(window: Window, recipe: Recipe, rates: Rates) -> Rates:
    rates = with_room(window, recipe, rates, slotted=True)
    _set_hazards(window, recipe, new_levels(recipe), rates)
    return rates


@lean
def _set_hazards(window: Window, recipe: Recipe, levels: Levels, rates: Rates) -> None:
    set_hazards(
        by_reference(window), by_reference(recipe), by_reference(levels), by_reference(rates)
    )
