"""One person's whole course, given everyone else's (Touloupou, Finkenstädt & Spencer 2020).

Others bear on it in three ways. Those who are ill expose the person. Those who stayed susceptible
make it less likely that the person was transmitting, and those who were infected make it more so.
All are factors on one step, so a backward pass gives the exact law, and a forward pass draws from
it. That holds for any graph of states.
"""

import math

from epicavity.inference.outbreak.model import Evidence, onset_likelihood
from epicavity.inference.outbreak.rates import Rates
from epicavity.inference.outbreak.window import Window
from epicavity.inference.sampling.chain import Chain, chance_of, unaided_hazard
from epicavity.inference.sampling.contacts import gather_contacts
from epicavity.inference.sampling.law import Law, clear_law
from epicavity.inference.sampling.places import gather_places
from epicavity.runtime.arrays import Floats
from epicavity.runtime.kernels import at, inline, inner, signed

#: No factor falls below the exponential of minus this, or the only course that fits a person's own
#: events could be lost.
DEEPEST = 200.0


@inner
def find_law(
    window: Window, evidence: Evidence, chain: Chain, node: int, trace: float, law: Law
) -> None:
    clear_law(evidence, node, law)
    gather_contacts(window, evidence, chain, node, trace, law)
    if len(chain.loads):
        gather_places(window.groups, evidence, chain, node, trace, law)
    _follow_the_prior(evidence, chain.rates, node, law)
    _look_back(evidence, chain.rates, node, trace, law)
    _set_times(evidence, chain.rates, node, law)


@inline
def _follow_the_prior(evidence: Evidence, rates: Rates, node: int, law: Law) -> None:
    """After their span a person is not infected, and a course goes on as any would."""
    table, routes, last = evidence.progression.states, evidence.progression.routes, law.span[1]
    for route in range(len(routes)):
        law.chances[route] = law.branches[last, route] = at(
            rates.chances[routes[route].chance], node
        )
    for state, kind in enumerate(table):
        if 0 < kind.shown <= len(rates.exits):
            law.exits[state] = at(rates.exits[kind.shown - 1], node)
        for part in range(kind.first_part, kind.first_part + kind.parts):
            law.moves[last, part] = law.exits[state]
            law.pair[last & 1, part] = evidence.likelihoods[evidence.kinds[node], last, state]


@inner
def _look_back(evidence: Evidence, rates: Rates, node: int, trace: float, law: Law) -> None:
    """From the span's end to its start: the likelihood of all that follows from each part."""
    table, routes = evidence.progression.states, evidence.progression.routes
    kind = evidence.kinds[node]
    for step in range(law.span[1] - 1, law.span[0] - 1, -1):
        here, later = law.pair[step & 1], law.pair[~step & 1]
        own, logs, moves = evidence.likelihoods[kind, step], law.logs[step], law.moves[step]
        onset, top = onset_likelihood(evidence, rates, kind, step + 1), _highest(logs)
        here[0] = moves[0] = law.stays[step] = 0.0
        if own[0] > 0:
            force = law.forces[step] + law.gathered[step] + trace
            force += unaided_hazard(evidence, rates, node, step + 1)
            leaves = chance_of(force)
            kept = (1 - leaves if force < 10 else math.exp(-min(force, DEEPEST))) * later[0]
            moved = leaves * later[1] * (onset if routes[0].onset else 1.0)
            share = _share(kept + moved)
            moves[0], law.stays[step] = moved * share, kept * share
            here[0] = (kept + moved) * own[0] * _factor(top)
        largest = here[0]
        for state in range(1, len(table)):
            each, weight = table[state], own[state]
            first, stop = signed(each.first_part), signed(each.first_part + each.parts)
            if weight == 0:
                for part in range(first, stop):
                    here[part] = 0.0
                continue
            weight *= _factor(top - logs[each.row] if each.row >= 0 else top)
            if each.first_route == each.stop_route:
                here[first] = later[first] * weight
                largest = max(largest, here[first])
                continue
            leaves, onward = law.exits[state], _onward(evidence, state, step, onset, later, law)
            for part in range(first, stop):
                kept = (1 - leaves) * later[part]
                moved = leaves * (later[part + 1] if part + 1 < stop else onward)
                moves[part], here[part] = moved * _share(kept + moved), (kept + moved) * weight
                largest = max(largest, here[part])
        if not 1e-20 < largest < 1e20:
            for part in range(len(here)):
                here[part] /= largest


@inline
def _set_times(evidence: Evidence, rates: Rates, node: int, law: Law) -> None:
    well = 1.0
    if law.span[0] == 0:
        ill, well = (
            evidence.initial[node] * law.pair[0, 1],
            (1 - evidence.initial[node]) * law.pair[0, 0],
        )
        if evidence.progression.routes[0].onset:
            ill *= onset_likelihood(evidence, rates, evidence.kinds[node], 0)
        law.times[0], well = ill / (ill + well), well / (ill + well)
    for step in range(law.span[0], law.span[1]):
        law.times[step + 1] = well * law.moves[step, 0]
        well *= law.stays[step]
    law.times[len(law.times) - 1] = well


@inline
def _share(total: float) -> float:
    return 1 / total if total > 1e-300 else 0.0


@inline
def _highest(logs: Floats) -> float:
    """By which all of a step's factors are divided, if they could overflow before a rescaling."""
    top = 0.0
    for row in range(len(logs)):
        top = max(top, logs[row])
    return top if top >= 20 else 0.0


@inline
def _factor(gap: float) -> float:
    return math.exp(-min(gap, DEEPEST)) if gap else 1.0


@inline
def _onward(
    evidence: Evidence, state: int, step: int, onset: float, later: Floats, law: Law
) -> float:
    """The likelihood of all that follows from leaving a state. It sets the `branches`."""
    kind, routes = evidence.progression.states[state], evidence.progression.routes
    if kind.stop_route == kind.first_route + 1:
        only = routes[kind.first_route]
        return later[only.part] * (onset if only.onset else 1.0)
    total = 0.0
    for route in range(kind.first_route, kind.stop_route):
        weight = law.chances[route] * later[routes[route].part]
        law.branches[step, route] = weight * (onset if routes[route].onset else 1.0)
        total += law.branches[step, route]
    for route in range(kind.first_route, kind.stop_route):
        law.branches[step, route] *= _share(total)
    return total
