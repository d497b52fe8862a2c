"""Sums of conditional chances, which vary far less than the draws (Rao-Blackwellisation)."""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.posterior import EVER, SOURCE
from epicavity.inference.sampling.chain import Chain, unaided_hazard
from epicavity.inference.sampling.law import EXPOSURES, Law, mass
from epicavity.runtime.arrays import Floats
from epicavity.runtime.kernels import inline, inner, signed

_NEGLIGIBLE = 1e-11  # a chance of still being on the way through the states


class Sums(NamedTuple):
    """As in `Posterior`, whose `people` are these and the running sum of `people_from`."""

    nodes: Floats
    times: Floats
    links: Floats
    people: Floats
    people_from: Floats  # who are in that state from that step on


#: For sweeps whose chances nobody reads.
NO_SUMS = Sums(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0)))


def new_sums(outbreak: Outbreak) -> Sums:
    sizes, n_shown = outbreak.sizes, len(outbreak.detectable)
    return Sums(
        np.zeros((sizes.nodes, n_shown + 2)),
        np.zeros((sizes.nodes, sizes.steps + 2)),
        np.zeros(sizes.arcs),
        np.zeros((sizes.steps + 1, n_shown)),
        np.zeros((sizes.steps + 1, n_shown)),
    )


@inner
def add_to_sums(
    evidence: Evidence, chain: Chain, node: int, trace: float, law: Law, weight: float, sums: Sums
) -> None:
    _add_states(evidence, node, law, weight, sums)
    _add_infection(evidence, chain, node, trace, law, weight, sums)


@inline
def _add_states(evidence: Evidence, node: int, law: Law, weight: float, sums: Sums) -> None:
    """A forward pass over the chance of being in each part, until that no longer changes."""
    table, step, last, now = evidence.progression.states, law.span[0], law.span[1], len(law.stays)
    here = law.pair[step & 1]
    for part in range(len(here)):
        here[part] = 0.0
    here[0], here[1] = weight * mass(law, 1, now + 2), weight * law.times[0]
    if step > 0:
        sums.people_from[0, 0] += weight
        sums.people_from[step, 0] -= weight
    while step < now:
        on_the_way = _step_forward(evidence, law, step, sums)
        step += 1
        if step > last and on_the_way < _NEGLIGIBLE * weight:
            break
    for kind in table:
        for part in range(kind.first_part, kind.first_part + kind.parts):
            sums.people_from[step, kind.shown] += law.pair[step & 1, part]
            sums.nodes[node, kind.shown] += law.pair[step & 1, part]


@inline
def _step_forward(evidence: Evidence, law: Law, step: int, sums: Sums) -> float:
    """Gives the chance of being in a state that is neither susceptible nor final."""
    table, routes = evidence.progression.states, evidence.progression.routes
    here, later, known = law.pair[step & 1], law.pair[~step & 1], min(step, law.span[1])
    moves, branches, people, on_the_way = (
        law.moves[known],
        law.branches[known],
        sums.people[step],
        0.0,
    )
    for kind in table:
        later[kind.first_part] = 0.0
    for kind in table:
        inside = here[kind.first_part]
        moved = inside * moves[kind.first_part]
        later[kind.first_part] += inside - moved
        for part in range(kind.first_part + 1, signed(kind.first_part + kind.parts)):
            inside += here[part]
            later[part] = moved + here[part] * (1 - moves[part])
            moved = here[part] * moves[part]
        if kind.stop_route == kind.first_route + 1:
            later[routes[kind.first_route].part] += moved
        else:
            for route in range(kind.first_route, kind.stop_route):
                later[routes[route].part] += moved * branches[route]
        people[kind.shown] += inside
        if kind.shown > 0 and kind.stop_route > kind.first_route:
            on_the_way += inside
    return on_the_way


@inline
def _add_infection(
    evidence: Evidence, chain: Chain, node: int, trace: float, law: Law, weight: float, sums: Sums
) -> None:
    """When the person was first infected, and by whom."""
    now, columns, source = len(law.stays), sums.nodes.shape[1], law.times[0]
    for step in range(law.span[0], law.span[1]):
        share = 1.0
        if law.forces[step] + law.gathered[step] > 0:
            unaided = unaided_hazard(evidence, chain.rates, node, step + 1) + trace
            law.per_hazard[step] = 1 / (unaided + law.forces[step] + law.gathered[step])
            share = unaided * law.per_hazard[step]
        source += law.times[step + 1] * share
        sums.times[node, step + 1] += weight * law.times[step + 1]
    sums.times[node, 0] += weight * law.times[0]
    sums.times[node, now + 1] += weight * law.times[now + 1]
    sums.nodes[node, columns + SOURCE] += weight * source
    sums.nodes[node, columns + EVER] += weight * mass(law, 0, now + 1)
    for place in range(law.sizes[EXPOSURES]):
        arc, step = law.exposures[place, 0], law.exposures[place, 1]
        sums.links[arc] += weight * law.times[step + 1] * law.hazards[place] * law.per_hazard[step]
