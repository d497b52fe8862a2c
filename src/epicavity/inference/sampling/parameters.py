"""The unknown parameters, given everyone's course. Each is drawn by slice sampling (Neal 2003)."""

import copy
import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.groups import Groups, visits_in
from epicavity.inference.introductions import hazard_at
from epicavity.inference.model import Evidence, Rates
from epicavity.inference.sampling.chain import (
    Chain,
    column,
    count_causes,
    infection_steps,
    is_infection,
    row_at,
)
from epicavity.inference.sampling.places import attribute_afresh, force_in_places
from epicavity.inference.window import Window
from epicavity.runtime.arrays import Compact, Floats, Indices
from epicavity.runtime.kernels import at, inline, inner, kernel, signed
from epicavity.runtime.streams import exponential, uniform

LAYER, DURATION, OUTSIDE, REPORTING, BRANCH = range(5)
_WIDTH = 3.0


class Unknowns(NamedTuple):
    """Each is on a scale without bounds.

    That is the logarithm of a hazard, or of the steps by which a duration exceeds its parts, with a
    normal prior; or the logit of a chance, whose prior is uniform if its `spreads` entry is 0.
    """

    kinds: Indices  # the layers come first
    stages: Indices  # of a duration or a branch
    routes: Indices  # of a branch: its row of `Rates.chances`
    centres: Floats
    spreads: Floats
    layers: Floats  # (layers, slots or arcs)
    by_slot: bool
    places: Floats  # (layers, the network's layers or 0) the same for places that are groups
    shares: Floats  # (rows,) of the highest level of transmission
    of_chances: bool  # whether a level is a chance, and not a hazard
    parts: Indices  # (stages,)
    susceptibility: Compact  # (nodes,)
    others: Floats  # (unknowns, routes) how a branch's other routes share what it leaves


class Counts(NamedTuple):
    """All that the likelihood needs to know of the courses. Infections are after the first step."""

    escaped: Floats  # (layers, rows) weight that did not infect
    exposed: Floats  # (infections, layers, rows) weight in the step that infected
    cases: Indices  # (infections,) whose each is
    introductions: Floats  # (infections,) the hazard of one, in the step that infected
    forces: Floats  # (infections,) that from contacts
    trials: Floats  # (unknowns, 2) the successes and failures of each one's chance
    waited: float  # steps without infection from outside, by susceptibility


def rates_at(unknowns: Unknowns, values: Floats, given: Rates) -> Rates:
    """The `given` ones, except for what the unknowns decide."""
    rates = copy.deepcopy(given)
    if len(unknowns.layers):
        hazards = np.empty((len(unknowns.shares), unknowns.layers.shape[1]))
        rates = rates._replace(hazards=hazards, by_slot=unknowns.by_slot)
    if OUTSIDE in unknowns.kinds:
        rates = rates._replace(outside=np.empty(len(unknowns.susceptibility)))
    _set_rates(unknowns, values, rates)
    return rates


@kernel
def redraw(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    unknowns: Unknowns,
    values: Floats,
    trace: float,
) -> None:
    counts = _count(window, evidence, chain, unknowns)
    units = np.zeros((len(unknowns.layers), len(unknowns.shares)))
    for which in range(len(values)):
        level = _density(chain, unknowns, counts, values, which, units, trace)
        level -= exponential(chain.stream)
        old = values[which]
        low = old - _WIDTH * uniform(chain.stream)
        high = low + _WIDTH
        while high - low > 1e-12:
            values[which] = low + (high - low) * uniform(chain.stream)
            if _density(chain, unknowns, counts, values, which, units, trace) > level:
                break
            low, high = (values[which], high) if values[which] < old else (low, values[which])
    _set_rates(unknowns, values, chain.rates)
    if len(unknowns.layers):
        count_causes(window, evidence, chain)
    if len(chain.loads):
        attribute_afresh(window.groups, evidence, chain, trace)


@kernel
def _set_rates(unknowns: Unknowns, values: Floats, rates: Rates) -> None:
    for which, kind in enumerate(unknowns.kinds):
        value, stage = math.exp(values[which]), unknowns.stages[which]
        if kind == DURATION:
            for node in range(rates.exits.shape[1]):
                rates.exits[stage, node] = unknowns.parts[stage] / (unknowns.parts[stage] + value)
        elif kind == OUTSIDE:
            for node in range(len(rates.outside)):
                rates.outside[node] = value * at(unknowns.susceptibility, node)
        elif kind == REPORTING:
            rates.unlisted[0] = 1 / (1 + value)
        elif kind == BRANCH:
            for route in range(len(rates.chances)):
                odds = value if route == unknowns.routes[which] else unknowns.others[which, route]
                if odds > 0:
                    for node in range(rates.chances.shape[1]):
                        rates.chances[route, node] = odds / (1 + value)
    if len(unknowns.layers):
        units = np.zeros((len(unknowns.layers), len(unknowns.shares)))
        _set_units(unknowns, values, units)
        for row in range(len(rates.hazards)):
            for arc in range(rates.hazards.shape[1]):
                rates.hazards[row, arc] = _mixed(units, row, unknowns.layers, arc)
            for setting in range(len(rates.gathered)):
                rates.gathered[setting, row, 0] = _mixed(units, row, unknowns.places, setting)


@inline
def _mixed(units: Floats, row: int, amounts: Floats, place: int) -> float:
    hazard = 0.0
    for layer in range(len(units)):
        hazard += units[layer, row] * amounts[layer, place]
    return hazard


@inline
def _set_units(unknowns: Unknowns, values: Floats, units: Floats) -> None:
    """The stages' levels keep their ratios, as in `calibrate`."""
    for layer in range(len(units)):
        hazard = math.exp(values[layer])
        for row in range(len(unknowns.shares)):
            share = unknowns.shares[row]
            if unknowns.of_chances and share < 1:
                units[layer, row] = -math.log1p(share * math.expm1(-hazard))
            else:
                units[layer, row] = share * hazard


@kernel
def _count(window: Window, evidence: Evidence, chain: Chain, unknowns: Unknowns) -> Counts:
    numbers, most = np.empty(chain.causes.shape, np.int64), chain.causes.size
    cases, introductions, forces = np.empty(most, np.int64), np.empty(most), np.empty(most)
    trials, size, waited = np.zeros((len(unknowns.kinds), 2)), 0, 0.0
    for node in range(len(chain.people)):
        spared = max(chain.people[node].infected - 1, 0)
        for step in infection_steps(chain, node):
            if is_infection(chain, node, step):
                infection = column(chain, step)
                numbers[node, infection], cases[size] = size, node
                introductions[size] = hazard_at(evidence.introduced, node, step)
                forces[size] = chain.forces[node, infection] if chain.causes[node, infection] else 0
                forces[size] += force_in_places(window.groups, chain, node, step - 1)
                size += 1
            elif chain.states[node, step - 1] == 0:
                spared += 1
        waited += at(unknowns.susceptibility, node) * spared
        for which in range(len(unknowns.layers), len(trials)):
            _count_trials(evidence, chain, unknowns, node, which, trials[which])
    escaped = np.zeros((len(unknowns.layers), len(unknowns.shares)))
    exposed = np.zeros((size, len(unknowns.layers), len(unknowns.shares)))
    if len(escaped):
        for node in range(len(chain.people)):
            if chain.people[node].settled > chain.people[node].infected:
                _count_contacts(window, evidence, chain, unknowns, node, numbers, escaped, exposed)
        if len(chain.loads):
            _count_places(window.groups, evidence, chain, unknowns, numbers, escaped, exposed)
    return Counts(escaped, exposed, cases[:size], introductions, forces, trials, waited)


@inline
def _count_trials(
    evidence: Evidence, chain: Chain, unknowns: Unknowns, node: int, which: int, trials: Floats
) -> None:
    """Onsets listed and not; steps that kept a part and that left it; a route taken and not."""
    table, routes = evidence.progression.states, evidence.progression.routes
    kind, shown, never = unknowns.kinds[which], unknowns.stages[which] + 1, chain.states.shape[1]
    earlier = table[0]
    for step in range(chain.people[node].infected, never):
        state = chain.states[node, step]
        moved = step > 0 and state != chain.states[node, step - 1]
        if kind == REPORTING and table[state].past_onset and not earlier.past_onset:
            trials[0 if evidence.onsets[evidence.kinds[node], step] else 1] += 1
        elif kind == DURATION and earlier.shown == shown:
            left = earlier.parts if moved else 0
            if step == never - 1 and not moved:
                left = chain.people[node].done
            trials[0] += 1 - left
            trials[1] += left
        elif kind == BRANCH and earlier.shown == shown and moved:
            for route in range(earlier.first_route, earlier.stop_route):
                if routes[route].target == state:
                    trials[0 if routes[route].chance == unknowns.routes[which] else 1] += 1
        earlier = table[state]


@inline
def _count_contacts(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    unknowns: Unknowns,
    node: int,
    numbers: Indices,
    escaped: Floats,
    exposed: Floats,
) -> None:
    person = chain.people[node]
    for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
        other, slot, end = signed(window.heads[arc]), window.slots[arc], person.settled
        if not evidence.progression.wanes:
            end = min(end, chain.people[other].infected)
        if window.always:
            slot += person.infected
        while slot < window.slots[arc + 1] and window.steps[slot] < end:
            step = signed(window.steps[slot])
            row = row_at(evidence, chain, node, step)
            if row >= 0 and chain.states[other, step] == 0:
                infects = chain.states[other, step + 1] != 0
                for layer in range(len(escaped)):
                    weight = (
                        unknowns.layers[layer, slot if unknowns.by_slot else arc]
                        * window.weights[slot]
                    )
                    if infects:
                        exposed[numbers[other, column(chain, step + 1)], layer, row] += weight
                    else:
                        escaped[layer, row] += weight
            slot += 1


@kernel
def _count_places(
    groups: Groups,
    evidence: Evidence,
    chain: Chain,
    unknowns: Unknowns,
    numbers: Indices,
    escaped: Floats,
    exposed: Floats,
) -> None:
    """Without the attributions, which are drawn again once the parameters have been."""
    ill, spared = np.zeros((len(groups.cells), escaped.shape[1])), np.empty(len(groups.cells))
    for cell in range(len(spared)):
        spared[cell] = chain.loads[cell].exposure
    for node, person in enumerate(chain.people):
        for step in range(person.infected, min(person.settled, groups.n_steps)):
            row = row_at(evidence, chain, node, step)
            if row >= 0:
                for visit in visits_in(groups, node, step, step + 1):
                    ill[groups.visits[visit], row] += groups.cells[groups.visits[visit]].weight
    for node in range(len(chain.people)):
        for step in infection_steps(chain, node):
            if is_infection(chain, node, step):
                infection, factor = column(chain, step), at(groups.susceptibility, node)
                for visit in visits_in(groups, node, step - 1, step):
                    cell, counts = groups.visits[visit], exposed[numbers[node, infection]]
                    spared[cell] -= factor * chain.attributions[node, infection].moment
                    _add_weights(unknowns, groups.cells[cell].layer, ill[cell], factor, counts)
    for cell in range(len(spared)):
        _add_weights(unknowns, groups.cells[cell].layer, ill[cell], max(spared[cell], 0.0), escaped)


@inline
def _add_weights(
    unknowns: Unknowns, setting: int, ill: Floats, factor: float, counts: Floats
) -> None:
    for layer in range(len(counts)):
        for row in range(len(ill)):
            counts[layer, row] += unknowns.places[layer, setting] * ill[row] * factor


@inner
def _density(
    chain: Chain,
    unknowns: Unknowns,
    counts: Counts,
    values: Floats,
    which: int,
    units: Floats,
    trace: float,
) -> float:
    """The logarithm of the posterior, as far as it depends on one unknown."""
    kind, x, spread = unknowns.kinds[which], values[which], unknowns.spreads[which]
    value, (successes, failures) = math.exp(x), counts.trials[which]
    if spread:
        total = -0.5 * ((x - unknowns.centres[which]) / spread) ** 2
    else:
        total = x - 2 * math.log1p(value)
    if kind == DURATION:
        parts = unknowns.parts[unknowns.stages[which]]
        return total + successes * x - (successes + failures) * math.log(parts + value)
    if kind in (REPORTING, BRANCH):
        return total + successes * x - (successes + failures) * math.log1p(value)

    # The rates do not change until all are drawn, and the layers are drawn before the outside.
    _set_units(unknowns, values, units)
    for infection, node in enumerate(counts.cases):
        force = trace + counts.introductions[infection]
        if kind == OUTSIDE:
            force += value * at(unknowns.susceptibility, node)
        else:
            force += at(chain.rates.outside, node)
        if len(units) == 0:
            force += counts.forces[infection]
        for layer in range(len(units)):
            for row in range(units.shape[1]):
                force += units[layer, row] * counts.exposed[infection, layer, row]
        total += math.log(-math.expm1(-force))
    if kind == OUTSIDE:
        return total - value * counts.waited
    for row in range(units.shape[1]):
        total -= units[which, row] * counts.escaped[which, row]
    return total
