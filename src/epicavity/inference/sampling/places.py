"""What a place's members say of one of them, at a cost that follows that one's own visits.

Each infection is *attributed*. Pairs and the outside act first within a step. If they fail, the
places compete, and one of them infects at some moment of the step. Given those attributions, a
cell's likelihood needs only its hazard, the time for which its members were exposed, and the number
of infections that it caused.
"""

import math

from epicavity.inference.outbreak.groups import Groups, visits_in
from epicavity.inference.outbreak.model import Evidence
from epicavity.inference.outbreak.rates import hazard_in_cell, susceptibility_in, weight_in_cell
from epicavity.inference.posterior import UNAIDED, UNNAMED
from epicavity.inference.sampling.chain import (
    NOWHERE,
    Chain,
    column,
    infection_steps,
    is_infection,
    row_at,
    unaided_hazard,
)
from epicavity.runtime.arrays import Floats, Records
from epicavity.runtime.kernels import at, inline, inner, signed
from epicavity.runtime.streams import below, uniform


@inline
def _own_hazard(groups: Groups, evidence: Evidence, chain: Chain, node: int, cell: int) -> float:
    row = row_at(evidence, chain, node, groups.cells[cell].step)
    return hazard_in_cell(groups, chain.rates, row, node, cell) if row >= 0 else 0.0


@inline
def _others_hazard(groups: Groups, evidence: Evidence, chain: Chain, node: int, cell: int) -> float:
    own, load = _own_hazard(groups, evidence, chain, node, cell), chain.loads[cell]
    return max(load.hazard - own, 0.0) if load.ill > (1 if own > 0 else 0) else 0.0


@inline
def _hazard_on(
    groups: Groups, evidence: Evidence, chain: Chain, node: int, cell: int, trace: float
) -> float:
    hazard = _others_hazard(groups, evidence, chain, node, cell) + trace
    return hazard * susceptibility_in(groups, chain.rates, node, cell)


@inline
def _own_exposure(groups: Groups, chain: Chain, node: int, cell: int) -> tuple[float, int]:
    """The person's part in a cell's `exposure` and `infections`."""
    step = groups.cells[cell].step
    if chain.states[node, step] != 0:
        return 0.0, 0
    susceptibility = susceptibility_in(groups, chain.rates, node, cell)
    if chain.states[node, step + 1] == 0:
        return susceptibility, 0
    attribution = chain.attributions[node, column(chain, step + 1)]
    return susceptibility * attribution.moment, 1 if attribution.cell == cell else 0


@inner
def gather_places(
    groups: Groups,
    evidence: Evidence,
    chain: Chain,
    node: int,
    trace: float,
    forces: Floats,
    logs: Floats,
) -> None:
    """Set the hazard on the person in each step, and add to the law's `logs`.

    Every cell has the `trace` too, so that a case without a cause draws its members towards one.
    """
    rates = chain.rates
    for step in range(groups.n_steps):
        forces[step] = 0.0
    for visit in visits_in(groups, node, 0, groups.n_steps):
        cell = signed(groups.visits[visit])
        step, layer = groups.cells[cell].step, groups.cells[cell].layer
        rest = _others_hazard(groups, evidence, chain, node, cell) + trace
        exposure, infections = _own_exposure(groups, chain, node, cell)
        exposure = chain.loads[cell].exposure - exposure
        infections = chain.loads[cell].infections - infections
        forces[step] += rest * susceptibility_in(groups, rates, node, cell)
        weight = weight_in_cell(groups, rates, node, cell)
        for row in range(logs.shape[1]):
            hazard = at(rates.gathered[layer, row], node) * weight
            logs[step, row] -= hazard * exposure
            if infections and hazard > 0:
                logs[step, row] += infections * math.log1p(hazard / rest)


@inner
def add_to_places(groups: Groups, evidence: Evidence, chain: Chain, node: int, sign: int) -> None:
    """Add a person's part in the `loads`, or take it away."""
    for visit in visits_in(groups, node, 0, groups.n_steps):
        cell = signed(groups.visits[visit])
        load, hazard = chain.loads[cell], _own_hazard(groups, evidence, chain, node, cell)
        exposure, infections = _own_exposure(groups, chain, node, cell)
        load.exposure += sign * exposure
        load.infections += sign * infections
        if hazard > 0:
            load.ill += sign
            load.hazard = load.hazard + sign * hazard if load.ill else 0.0


@inner
def attribute(
    groups: Groups,
    evidence: Evidence,
    chain: Chain,
    node: int,
    step: int,
    force: float,  # from pairs
    trace: float,
    found: Records,  # (columns,)
) -> None:
    """Draw the attribution of an infection that begins at `step`."""
    attribution, visits = found[column(chain, step)], visits_in(groups, node, step - 1, step)
    gathered = 0.0
    for visit in visits:
        gathered += _hazard_on(groups, evidence, chain, node, signed(groups.visits[visit]), trace)
    first = force + unaided_hazard(evidence, chain.rates, node, step) + trace
    attribution.cell, attribution.moment = NOWHERE, 0.0
    if uniform(chain.stream) * math.expm1(-first - gathered) >= math.expm1(-first):
        return
    attribution.moment = -math.log1p(uniform(chain.stream) * math.expm1(-gathered)) / gathered
    left = uniform(chain.stream) * gathered
    for visit in visits:
        hazard = _hazard_on(groups, evidence, chain, node, signed(groups.visits[visit]), trace)
        if hazard > 0 and left >= 0:
            attribution.cell, left = groups.visits[visit], left - hazard


@inner
def attribute_afresh(groups: Groups, evidence: Evidence, chain: Chain, trace: float) -> None:
    """Set the `loads`, and draw every attribution again, as is needed when the rates change."""
    for load in chain.loads:
        load.hazard, load.exposure, load.ill, load.infections = 0.0, 0.0, 0, 0
    for node in range(len(chain.people)):
        add_to_places(groups, evidence, chain, node, 1)
    for node in range(len(chain.people)):
        for step in infection_steps(chain, node):
            if not is_infection(chain, node, step):
                continue
            infection, found = column(chain, step), chain.attributions[node]
            force = chain.forces[node, infection] if chain.causes[node, infection] else 0.0
            _add_exposure(groups, chain, node, step - 1, -1)
            attribute(groups, evidence, chain, node, step, force, trace, found)
            _add_exposure(groups, chain, node, step - 1, 1)


@inline
def _add_exposure(groups: Groups, chain: Chain, node: int, step: int, sign: int) -> None:
    for visit in visits_in(groups, node, step, step + 1):
        cell = signed(groups.visits[visit])
        exposure, infections = _own_exposure(groups, chain, node, cell)
        chain.loads[cell].exposure += sign * exposure
        chain.loads[cell].infections += sign * infections


@inline
def force_in_places(groups: Groups, chain: Chain, node: int, step: int) -> float:
    """On a person who is susceptible in that step."""
    force = 0.0
    for visit in visits_in(groups, node, step, step + 1):
        cell = signed(groups.visits[visit])
        force += chain.loads[cell].hazard * susceptibility_in(groups, chain.rates, node, cell)
    return force


@inline
def draw_infector(groups: Groups, evidence: Evidence, chain: Chain, node: int, top: float) -> int:
    """Of a first infection, by each one's share of the hazard. Only a place's member is named.

    `top` is the highest of `Rates.gathered`.
    """
    step = signed(chain.people[node].infected)
    if step == 0:
        return UNAIDED
    infection, gathered = column(chain, step), force_in_places(groups, chain, node, step - 1)
    paired = chain.forces[node, infection] if chain.causes[node, infection] else 0.0
    total = unaided_hazard(evidence, chain.rates, node, step) + paired + gathered
    left = uniform(chain.stream) * total
    for visit in visits_in(groups, node, step - 1, step):
        cell = signed(groups.visits[visit])
        left -= chain.loads[cell].hazard * susceptibility_in(groups, chain.rates, node, cell)
        if left < 0:
            return _draw_member(groups, evidence, chain, cell, top)
    return UNNAMED if left < paired else UNAIDED


@inner
def _draw_member(groups: Groups, evidence: Evidence, chain: Chain, cell: int, top: float) -> int:
    """By rejection, which is quick where many are ill, and else by going through them all."""
    members = groups.members[groups.cells[cell].first : groups.cells[cell].stop]
    most = top * groups.cells[cell].weight * chain.rates.drift[groups.cells[cell].step]
    for _ in members:
        member = signed(members[below(chain.stream, len(members))])
        hazard = _own_hazard(groups, evidence, chain, member, cell)
        if hazard > 0 and uniform(chain.stream) * most < hazard:
            return member
    left, chosen = uniform(chain.stream) * chain.loads[cell].hazard, UNNAMED
    for place in range(len(members)):
        hazard = _own_hazard(groups, evidence, chain, signed(members[place]), cell)
        if hazard > 0 and left >= 0:
            chosen, left = signed(members[place]), left - hazard
    return chosen
