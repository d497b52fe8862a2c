"""Where the infections so far were caught, by each layer's share of the hazard that caused them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.inference.drawn import Drawn
from epicavity.inference.outbreak.model import Evidence
from epicavity.inference.outbreak.rates import Levels, Recipe, follow_factors, new_levels
from epicavity.inference.outbreak.window import Window
from epicavity.inference.sampling.chain import TRACE, Chain, new_chain
from epicavity.inference.sampling.counts import Counts, count, set_channels
from epicavity.inference.sampling.unknowns import Unknowns, set_levels
from epicavity.model.states import state_graph_of
from epicavity.runtime.arrays import Floats
from epicavity.runtime.kernels import kernel, lean
from epicavity.runtime.references import by_reference

_DRAWS = 256
OUTSIDE, CONTACTS = "outside", "contacts"


class Attribution(NamedTuple):
    """By draw."""

    infections: Floats  # (draws, layers + 1) with those from outside last
    cases: Floats  # (draws,) each counts by the share of their infectiousness that has passed


def attribution_of(drawn: Drawn) -> Attribution:
    outbreak, unknowns = drawn.study.outbreak, drawn.study.unknowns
    recipe = outbreak.recipe() if unknowns is None else unknowns.recipe
    chain, levels = new_chain(outbreak), new_levels(recipe)
    hazards = np.zeros(levels.between.size * levels.units.size)  # by channel
    n_layers, n_classes = max(len(outbreak.question.net.layers), 1), len(recipe.masks)
    in_layers = recipe.masks[:, None] >> np.arange(n_layers) & 1
    classes = np.arange(len(hazards)) // recipe.by_class.shape[0] // len(recipe.given) % n_classes
    rows, found, cases = outbreak.progression.states["row"], [], []
    uninfected = chain.people[0].copy()
    for draw in drawn.order[:_DRAWS].tolist():
        if unknowns is not None and drawn.values is not None:
            _set_levels(unknowns, drawn.values[draw], levels)
        _set_hazards(recipe, levels, hazards)
        own, states = drawn.draws.cases[drawn.draws.cases_in(draw)], drawn.courses_in(draw)
        chain.states[own["person"]] = states
        people = chain.people
        people["infected"][own["person"]] = people["transmits"][own["person"]] = own["infected"]
        people["settled"][own["person"]] = outbreak.n_steps + 1
        infections, exposures, _, _ = _count(outbreak.window, outbreak.evidence, chain, recipe)
        whose = exposures["infection"]
        forces = exposures["weight"] * hazards[exposures["channel"]]
        forces = np.minimum(forces * levels.drift[infections["block"][whose]], 1e200)
        unaided = infections["outside"] * levels.imports[infections["condition"]] * levels.outside
        totals = np.bincount(whose, forces, len(infections)) + unaided
        totals += infections["introduction"] + TRACE
        by_class = np.bincount(classes[exposures["channel"]], forces / totals[whose], n_classes)
        by_layer = by_class @ (in_layers / in_layers.sum(axis=1, keepdims=True).clip(1))
        found.append([*by_layer, max(drawn.draws.infections[draw].sum() - by_layer.sum(), 0)])
        passed = np.bincount(rows[states[:, :-1]].ravel() + 1, minlength=len(recipe.given) + 1)
        chain.states[own["person"]], people[own["person"]] = 0, uninfected
        cases.append(passed[1:] @ _per_step(drawn, draw, recipe, levels))
    return Attribution(np.array(found), np.array(cases))


def _per_step(drawn: Drawn, draw: int, recipe: Recipe, levels: Levels) -> Floats:
    """By row: the share of an average case's infectiousness that one step there holds."""
    outbreak, states = drawn.study.outbreak, drawn.study.outbreak.course.state_graph
    if drawn.values is not None:
        states = state_graph_of(drawn.disease_in(draw), outbreak.question.net)  # type: ignore[arg-type]
    given = recipe.given_by_node if len(outbreak.rates.gathered) else recipe.given
    hazards = given.mean(axis=1) * levels.units.sum(axis=0)
    whole = states.mean_steps()[outbreak.progression.live] @ hazards
    return np.asarray(hazards / whole if whole > 0 else hazards)


@kernel
def _count(window: Window, evidence: Evidence, chain: Chain, recipe: Recipe) -> Counts:
    return count(
        by_reference(window), by_reference(evidence), by_reference(chain), by_reference(recipe)
    )


@lean
def _set_levels(unknowns: Unknowns, values: Floats, levels: Levels) -> None:
    set_levels(by_reference(unknowns), values, by_reference(levels))


@lean
def _set_hazards(recipe: Recipe, levels: Levels, hazards: Floats) -> None:
    own = by_reference(recipe), by_reference(levels)
    follow_factors(*own)
    set_channels(own[0], own[1], hazards)


def settings_of(drawn: Drawn, attribution: Attribution) -> pd.DataFrame:
    infections = attribution.infections
    names = [*(drawn.study.outbreak.question.net.layers or [CONTACTS])]
    names.append(f"{OUTSIDE} (not a layer)" if OUTSIDE in names else OUTSIDE)
    shares = infections / infections.sum(axis=1, keepdims=True).clip(1e-300)
    shares = shares[infections.any(axis=1) | ~infections.any()]
    lower, upper = np.quantile(shares, [0.025, 0.975], axis=0)
    table = {"infections": infections.mean(axis=0), "share": shares.mean(axis=0)}
    return pd.DataFrame(table | {"lower": lower, "upper": upper}, pd.Index(names, name="setting"))
