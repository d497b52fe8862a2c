"""The unknown parameters, given everyone's course. Each is drawn by slice sampling (Neal 2003)."""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.model import LISTED, UNSEEN, Evidence
from epicavity.inference.outbreak.rates import Levels, follow_factors
from epicavity.inference.outbreak.window import Window
from epicavity.inference.sampling.chain import Chain, count_causes
from epicavity.inference.sampling.counts import Counts, count, set_channels
from epicavity.inference.sampling.drift import Prior, redraw_walk, walk_of
from epicavity.inference.sampling.places import attribute_afresh
from epicavity.inference.sampling.unknowns import (
    BRANCH,
    DRIFT,
    DURATION,
    EFFICACY,
    LAYER,
    REPORTING,
    SUSCEPTIBILITY,
    Unknowns,
    set_level,
    set_levels,
    set_rates,
)
from epicavity.runtime.arrays import Floats
from epicavity.runtime.kernels import allocating, inline, inner
from epicavity.runtime.streams import Stream, exponential, uniform

_WIDTH = 3.0


class _Likelihood(NamedTuple):
    """With the room to work it out."""

    counts: Counts
    levels: Levels
    escaped: Floats  # (channels,) over all blocks, with drift
    hazards: Floats  # (channels,)
    forces: Floats  # (infections,) from contacts, before drift
    trials: Floats  # (unknowns, 2) the successes and failures of each one's chance
    trace: float


@allocating
def redraw(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    unknowns: Unknowns,
    values: Floats,
    levels: Levels,
    trace: float,
    passes: int,
) -> None:
    counts = count(window, evidence, chain, unknowns.recipe)
    size = counts.escaped.shape[1]
    forces, trials = np.zeros(len(counts.infections)), np.zeros((len(unknowns.kinds), 2))
    likelihood = _Likelihood(counts, levels, np.zeros(size), np.zeros(size), forces, trials, trace)
    set_levels(unknowns, values, levels)
    follow_factors(unknowns.recipe, levels)
    for block in range(len(levels.drift)):
        for channel in range(size):
            likelihood.escaped[channel] += levels.drift[block] * counts.escaped[block, channel]
    for which, kind in enumerate(unknowns.kinds):
        if kind in (DURATION, REPORTING, BRANCH):
            _count_trials(evidence, chain, unknowns, which, trials[which])
    for _ in range(passes):
        for which, kind in enumerate(unknowns.kinds):
            if kind != DRIFT:
                values[which] = _slice(chain.stream, unknowns, likelihood, which, values[which])
    for which, kind in enumerate(unknowns.kinds):
        if kind == DRIFT:
            _redraw_drift(chain.stream, unknowns, likelihood, which, values)
    set_rates(window, unknowns, values, levels, chain.rates)
    count_causes(window, evidence, chain)
    if len(chain.loads):
        attribute_afresh(window.groups, evidence, chain, trace)


@inner
def _slice(
    stream: Stream, unknowns: Unknowns, likelihood: _Likelihood, which: int, old: float
) -> float:
    """It leaves the levels at the new value."""
    level = _density(unknowns, likelihood, which, old) - exponential(stream)
    low = old - _WIDTH * uniform(stream)
    high = low + _WIDTH
    while True:
        tried = low + (high - low) * uniform(stream)
        if _density(unknowns, likelihood, which, tried) > level or high - low < 1e-12:
            return tried
        low, high = (tried, high) if tried < old else (low, tried)


@inner
def _density(unknowns: Unknowns, likelihood: _Likelihood, which: int, x: float) -> float:
    """The logarithm of the posterior, as far as it depends on one unknown."""
    kind, spread, value = unknowns.kinds[which], unknowns.spreads[which], math.exp(x)
    successes, failures = likelihood.trials[which, 0], likelihood.trials[which, 1]
    if spread:
        total = -0.5 * ((x - unknowns.centres[which]) / spread) ** 2
    else:
        total = x - 2 * math.log1p(value)
    if kind == DURATION:
        parts = unknowns.parts[unknowns.stages[which]]
        return total + successes * x - (successes + failures) * math.log(parts + value)
    if kind in (REPORTING, BRANCH):
        return total + successes * x - (successes + failures) * math.log1p(value)

    counts, levels, product = likelihood.counts, likelihood.levels, 1.0
    set_level(unknowns, which, x, levels)
    if kind in (EFFICACY, SUSCEPTIBILITY):
        follow_factors(unknowns.recipe, levels)
    _set_forces(unknowns, likelihood)
    for channel, hazard in enumerate(likelihood.hazards):
        total -= hazard * likelihood.escaped[channel]
    for condition, waited in enumerate(counts.waited):
        total -= waited * levels.imports[condition] * levels.outside[0]
    for number, infection in enumerate(counts.infections):
        force = likelihood.forces[number] * levels.drift[infection.block]
        product *= -math.expm1(-force - _unaided(likelihood, number))
        if product < 1e-200:
            product, total = 1.0, total + math.log(product)
    return total + math.log(product)


@inline
def _set_forces(unknowns: Unknowns, likelihood: _Likelihood) -> None:
    set_channels(unknowns.recipe, likelihood.levels, likelihood.hazards)
    for number in range(len(likelihood.forces)):
        likelihood.forces[number] = 0.0
    for each in likelihood.counts.exposures:
        likelihood.forces[each.infection] += each.weight * likelihood.hazards[each.channel]


@inline
def _unaided(likelihood: _Likelihood, number: int) -> float:
    infection, levels = likelihood.counts.infections[number], likelihood.levels
    outside = infection.outside * levels.imports[infection.condition] * levels.outside[0]
    return likelihood.trace + infection.introduction + outside


@allocating
def _redraw_drift(
    stream: Stream, unknowns: Unknowns, likelihood: _Likelihood, which: int, values: Floats
) -> None:
    """The walk moves freely, and the layers then take up what it has at its anchor."""
    counts, logs = likelihood.counts, values[len(unknowns.kinds) :]
    _set_forces(unknowns, likelihood)
    escaped, size = np.zeros(len(logs)), len(counts.infections)
    for block in range(len(logs)):
        for channel, hazard in enumerate(likelihood.hazards):
            escaped[block] += hazard * counts.escaped[block, channel]
    blocks, unaided = np.empty(size, np.int64), np.empty(size)
    for number in range(size):
        blocks[number], unaided[number] = (
            counts.infections[number].block,
            _unaided(likelihood, number),
        )
    precision = pull = 0.0
    for layer, kind in enumerate(unknowns.kinds):
        if kind == LAYER:
            precision += 1 / unknowns.spreads[layer] ** 2
            pull += (unknowns.centres[layer] - values[layer]) / unknowns.spreads[layer] ** 2
    prior = Prior(
        unknowns.centres[which],
        unknowns.spreads[which],
        unknowns.per_block,
        unknowns.anchor,
        pull / precision if precision else 0.0,
        precision,
    )
    walk = walk_of(logs, escaped, blocks, likelihood.forces, unaided)
    values[which] = redraw_walk(stream, walk, prior, values[which])
    shift = logs[unknowns.anchor]
    for block in range(len(logs)):
        logs[block] -= shift
    for layer, kind in enumerate(unknowns.kinds):
        if kind == LAYER:
            values[layer] += shift


@inner
def _count_trials(
    evidence: Evidence, chain: Chain, unknowns: Unknowns, which: int, trials: Floats
) -> None:
    """Onsets listed and not; steps that kept a part and that left it; a route taken and not."""
    table, routes = evidence.progression.states, evidence.progression.routes
    kind, shown, never = unknowns.kinds[which], unknowns.stages[which] + 1, chain.states.shape[1]
    for node, person in enumerate(chain.people):
        earlier = table[0]
        for step in range(person.infected, never):
            state = chain.states[node, step]
            moved = step > 0 and state != chain.states[node, step - 1]
            if kind == REPORTING and table[state].past_onset and not earlier.past_onset:
                onset = evidence.onsets[evidence.kinds[node], step]
                if onset != UNSEEN:
                    trials[0 if onset == LISTED else 1] += 1
            elif kind == DURATION and earlier.shown == shown:
                left = earlier.parts if moved else 0
                if step == never - 1 and not moved:
                    left = person.done
                trials[0] += 1 - left
                trials[1] += left
            elif kind == BRANCH and earlier.shown == shown and moved:
                for route in range(earlier.first_route, earlier.stop_route):
                    if routes[route].target == state:
                        trials[0 if routes[route].chance == unknowns.routes[which] else 1] += 1
            earlier = table[state]
