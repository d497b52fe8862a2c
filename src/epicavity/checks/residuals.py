"""The infections in draws of an outbreak, beside those that the step before led one to expect.

Under the right model, a posterior draw is as good as an outbreak that was simulated and seen in
full. So in any set of people and steps that was fixed a step ahead, the two differ only by chance.
"""

from typing import NamedTuple

import numpy as np

from epicavity.inference.drawn import Drawn
from epicavity.inference.outbreak.events import ONSET
from epicavity.inference.outbreak.introductions import hazard_at
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.rates import (
    Rates,
    hazard_in_cell,
    hazard_in_slot,
    outside_in,
    susceptibility_in,
)
from epicavity.inference.outbreak.window import Window
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import inner, lean, signed
from epicavity.runtime.progress import progress

_FEWEST_DRAWS, _WORK = 128, 5e7  # the work is draws × people × steps


class Tally(NamedTuple):
    """By draw and by class. An infection can be shared between classes of infector."""

    observed: Floats
    expected: Floats
    replicated: Floats  # in another step from the same state
    covariance: Floats  # (draws, classes, classes), or only its diagonal if nothing is shared


class Residuals(NamedTuple):
    first: int  # the first step that counts, from the outbreak's first
    by_step: Tally  # of the first step as a case, from `first` on
    by_group: Tally
    by_infector: Tally  # with no listed onset so far, or none at all; and then one for each lag


def residuals_of(drawn: Drawn, groups: Indices, lags: list[int]) -> Residuals:
    """`lags` are the steps since an infector's listed onset at which a class begins."""
    outbreak = drawn.study.outbreak
    first, classes = _first_step(outbreak), _infector_classes(outbreak, lags)
    counted = np.ones(classes.shape, bool) if outbreak.present is None else outbreak.present[:, :-1]
    counted = counted & (np.arange(outbreak.n_steps) >= first - 1)
    counted[outbreak.question.immune] = False
    draws = drawn.order[: max(int(_WORK / max(classes.size, 1)), _FEWEST_DRAWS)].tolist()
    random, rows = np.random.default_rng([drawn.seed, 5]), outbreak.progression.states["row"]
    hazards, found = np.empty((*classes.shape, len(lags) + 1)), []
    with progress("Checking the fit", len(draws)) as advance:
        for draw in draws:
            states, introduced = drawn.states_in(draw), outbreak.evidence.introduced
            rates = drawn.rates_in(draw)
            _set_hazards(outbreak.window, rates, introduced, rows[states], classes, hazards)
            people, steps = np.nonzero(counted & (states[:, :-1] == 0))
            own = hazards[people, steps]
            totals = own.sum(axis=1)
            chances, shares = -np.expm1(-totals), own / totals.clip(1e-300)[:, None]
            spreads = chances * (1 - chances)
            counts = states[people, steps + 1] > 0, chances, random.random(len(own)) < chances
            n_steps, n_groups = outbreak.n_steps + 1 - first, groups.max() + 1
            found.append(
                [
                    [np.bincount(steps + 1 - first, x, n_steps) for x in (*counts, spreads)],
                    [np.bincount(groups[people], x, n_groups) for x in (*counts, spreads)],
                    [*(x @ shares for x in counts), shares.T * spreads @ shares],
                ]
            )
            advance()
    by_kind = (zip(*each, strict=True) for each in zip(*found, strict=True))
    return Residuals(first, *(Tally(*map(np.array, parts)) for parts in by_kind))


def _first_step(outbreak: Outbreak) -> int:
    """Nobody would look if there were no case, so what led up to the first is no fair sample."""
    events = outbreak.events
    listed = events.steps[events.of_cases]
    if not len(listed) or listed.min() == outbreak.n_steps:  # such as a survey of antibodies
        return events.n_starts
    return int(listed.min()) + 1


def _infector_classes(outbreak: Outbreak, lags: list[int]) -> Indices:
    """By person and step."""
    events, steps = outbreak.events, np.arange(outbreak.n_steps + 1)
    latest, listed = np.full((outbreak.sizes.nodes, len(steps)), -1), events.kinds == ONSET
    latest[events.nodes[listed], events.steps[listed]] = events.steps[listed]
    latest = np.maximum.accumulate(latest, axis=1)
    classes = np.where(latest < 0, 0, np.searchsorted(lags, steps - latest, "right"))
    return classes[:, :-1].astype(np.uint8)


@lean
def _set_hazards(
    window: Window,
    rates: Rates,
    introduced: Floats,
    rows: Indices,  # by person and step: that of their stage, or -1 if it does not transmit
    classes: Indices,
    hazards: Floats,  # by person, step and the infector's class
) -> None:
    for node in range(len(hazards)):
        for step in range(hazards.shape[1]):
            for which in range(hazards.shape[2]):
                hazards[node, step, which] = 0.0
            unaided = outside_in(rates, node, step) + hazard_at(introduced, node, step + 1)
            hazards[node, step, 0] = unaided
    for node in range(len(hazards)):
        for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
            for slot in range(window.slots[arc], window.slots[arc + 1]):
                step = window.steps[slot]
                if rows[node, step] >= 0:
                    hazard = hazard_in_slot(window, rates, rows[node, step], arc, slot)
                    hazards[window.heads[arc], step, classes[node, step]] += hazard
    for cell in range(len(window.groups.cells)):
        for which in range(hazards.shape[2]):
            _add_cell(window, rates, rows, classes, hazards, cell, which)


@inner
def _add_cell(
    window: Window,
    rates: Rates,
    rows: Indices,
    classes: Indices,
    hazards: Floats,
    cell: int,
    which: int,
) -> None:
    groups, place, load = window.groups, window.groups.cells[cell], 0.0
    members = groups.members[place.first : place.stop]
    for member in members:
        row = rows[member, place.step]
        if row >= 0 and classes[member, place.step] == which:
            load += hazard_in_cell(groups, rates, row, signed(member), cell)
    if load > 0:
        for member in members:
            factor = susceptibility_in(groups, rates, signed(member), cell)
            hazards[member, place.step, which] += load * factor
