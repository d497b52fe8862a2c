"""What a place's members say of one of them, at a cost that follows that one's own visits.

Each infection is *attributed*. Pairs and the outside act first within a step. If they fail, the
places compete, and one of them infects at some moment of the step. Given those attributions, a
cell's likelihood needs only its hazard, the time for which its members were exposed, and the number
of infections that it caused.
"""

import math

from epicavity.inference.outbreak.groups import Groups, own_sessions, visits_in
from epicavity.inference.outbreak.model import Evidence
from epicavity.inference.outbreak.rates import (
    condition_at,
    exposure_in,
    hazard_in_cell,
    susceptibility_in,
)
from epicavity.inference.posterior import UNAIDED, UNNAMED
from epicavity.inference.sampling.chain import (
    NOWHERE,
    Chain,
    chance_of,
    column,
    infection_steps,
    is_infection,
    row_at,
    unaided_hazard,
)
from epicavity.inference.sampling.law import Law
from epicavity.runtime.arrays import Records
from epicavity.runtime.kernels import at, inline, inner, signed
from epicavity.runtime.streams import below, uniform


@inline
def own_hazard(groups: Groups, evidence: Evidence, chain: Chain, node: int, cell: int) -> float:
    row = row_at(evidence, chain, node, groups.cells[cell].step)
    return hazard_in_cell(groups, chain.rates, row, node, cell) if row >= 0 else 0.0


@inline
def _others_hazard(groups: Groups, evidence: Evidence, chain: Chain, node: int, cell: int) -> float:
    own, load = own_hazard(groups, evidence, chain, node, cell), chain.loads[cell]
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
    groups: Groups, evidence: Evidence, chain: Chain, node: int, trace: float, law: Law
) -> None:
    """Set the law's `gathered`, and add to its `logs`.

    Every cell has the `trace` too, so that a case without a cause draws its members towards one.
    """
    rates, limits = chain.rates, evidence.limits[evidence.kinds[node]]
    spared = chain.people[node].infected - 1  # in the steps before this
    for own in own_sessions(groups, node):
        session = groups.sessions[groups.own[own]]
        layer, to_cell = session.layer, session.cell - session.step
        stop = min(session.step + session.length, law.span[1])
        for step in range(max(session.step, law.span[0]), stop):
            cell, condition = step + to_cell, condition_at(rates, node, step)
            load = chain.loads[cell]
            susceptibility = at(groups.susceptibility, node) * rates.takes[condition, layer]
            rest, exposure, infections = load.hazard + trace, susceptibility, 0
            if step >= spared:
                rest = _others_hazard(groups, evidence, chain, node, cell) + trace
                exposure, infections = _own_exposure(groups, chain, node, cell)
            law.gathered[step] += rest * susceptibility
            if not limits.transmits_from <= step < limits.transmits_until:
                continue
            exposure, infections = load.exposure - exposure, load.infections - infections
            weight = session.weight * (rates.gives[condition, layer] * rates.drift[step])
            for row in range(law.logs.shape[1]):
                hazard = at(rates.gathered[layer, row], node) * weight
                law.logs[step, row] -= hazard * exposure
                if infections and hazard > 0:
                    law.logs[step, row] += infections * math.log(1 + hazard / rest)


@inner
def add_to_places(
    groups: Groups, evidence: Evidence, chain: Chain, node: int, first: int, stop: int, sign: int
) -> None:
    """Add to the `loads` of those steps what a person's course changes in them, or take it away."""
    for visit in visits_in(groups, node, max(first, 0), min(stop, groups.n_steps)):
        cell = signed(groups.visits[visit])
        load, hazard = chain.loads[cell], own_hazard(groups, evidence, chain, node, cell)
        exposure, infections = _own_exposure(groups, chain, node, cell)
        load.exposure += sign * (exposure - susceptibility_in(groups, chain.rates, node, cell))
        place = groups.cells[cell]
        if infections:
            load.infections += sign
            chain.pressures[place.session] += sign / (place.stop - place.first)
        if hazard > 0:
            load.ill += sign
            load.hazard = max(load.hazard + sign * hazard, 0.0) if load.ill else 0.0
            chain.pressures[place.session] += sign * hazard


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
    gathered = _gathered_on(groups, evidence, chain, node, step, trace)
    first = force + unaided_hazard(evidence, chain.rates, node, step) + trace
    attribution.cell, attribution.moment = NOWHERE, 0.0
    if uniform(chain.stream) * math.expm1(-first - gathered) >= math.expm1(-first):
        return
    attribution.moment = _draw_moment(chain, gathered)
    left = uniform(chain.stream) * gathered
    for visit in visits:
        hazard = _hazard_on(groups, evidence, chain, node, signed(groups.visits[visit]), trace)
        if hazard > 0 and left >= 0:
            attribution.cell, left = groups.visits[visit], left - hazard


@inner
def _gathered_on(
    groups: Groups, evidence: Evidence, chain: Chain, node: int, step: int, trace: float
) -> float:
    """The hazard in all places, of an infection that begins at `step`."""
    total = 0.0
    for visit in visits_in(groups, node, step - 1, step):
        total += _hazard_on(groups, evidence, chain, node, signed(groups.visits[visit]), trace)
    return total


@inline
def _draw_moment(chain: Chain, gathered: float) -> float:
    return -math.log1p(uniform(chain.stream) * math.expm1(-gathered)) / gathered


@inline
def _from_pairs(chain: Chain, node: int, step: int) -> float:
    infection = column(chain, step)
    return chain.forces[node, infection] if chain.causes[node, infection] else 0.0


@inline
def chances_of_causes(
    groups: Groups, evidence: Evidence, chain: Chain, node: int, cell: int, trace: float
) -> tuple[float, float]:
    """For someone susceptible in the cell's step: of infection there, and from anything."""
    step = signed(groups.cells[cell].step) + 1
    gathered = _gathered_on(groups, evidence, chain, node, step, trace)
    first = (
        _from_pairs(chain, node, step) + unaided_hazard(evidence, chain.rates, node, step) + trace
    )
    own = _hazard_on(groups, evidence, chain, node, cell, trace)
    here = math.exp(-first) * chance_of(gathered) * own / gathered if own > 0 else 0.0
    return here, chance_of(first + gathered)


@inner
def reattribute(
    groups: Groups, evidence: Evidence, chain: Chain, node: int, step: int, cell: int, trace: float
) -> None:
    """The infection that begins at `step`: to that cell or, without one, as it falls."""
    found = chain.attributions[node]
    add_to_places(groups, evidence, chain, node, step - 1, step, -1)
    if cell == NOWHERE:
        attribute(groups, evidence, chain, node, step, _from_pairs(chain, node, step), trace, found)
    else:
        attribution, gathered = (
            found[column(chain, step)],
            _gathered_on(groups, evidence, chain, node, step, trace),
        )
        attribution.cell, attribution.moment = cell, _draw_moment(chain, gathered)
    add_to_places(groups, evidence, chain, node, step - 1, step, 1)


@inline
def empty_places(groups: Groups, chain: Chain) -> None:
    """Set the `loads` as if nobody were infected."""
    for cell, load in enumerate(chain.loads):
        load.hazard, load.ill, load.infections = 0.0, 0, 0
        load.exposure = exposure_in(groups, chain.rates, cell)
    for session in range(len(chain.pressures)):
        chain.pressures[session] = 0.0


@inner
def attribute_afresh(groups: Groups, evidence: Evidence, chain: Chain, trace: float) -> None:
    """Set the `loads`, and draw every attribution again, as is needed when the rates change."""
    empty_places(groups, chain)
    for node, person in enumerate(chain.people):
        if person.infected <= groups.n_steps:
            add_to_places(groups, evidence, chain, node, person.infected - 1, groups.n_steps, 1)
    for node in range(len(chain.people)):
        reattribute_all(groups, evidence, chain, node, trace)


@inline
def reattribute_all(
    groups: Groups, evidence: Evidence, chain: Chain, node: int, trace: float
) -> None:
    """Of one person's infections."""
    if len(chain.loads):
        for step in infection_steps(chain, node):
            if is_infection(chain, node, step):
                reattribute(groups, evidence, chain, node, step, NOWHERE, trace)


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
    paired, gathered = (
        _from_pairs(chain, node, step),
        force_in_places(groups, chain, node, step - 1),
    )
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
        hazard = own_hazard(groups, evidence, chain, member, cell)
        if hazard > 0 and uniform(chain.stream) * most < hazard:
            return member
    left, chosen = uniform(chain.stream) * chain.loads[cell].hazard, UNNAMED
    for place in range(len(members)):
        hazard = own_hazard(groups, evidence, chain, signed(members[place]), cell)
        if hazard > 0 and left >= 0:
            chosen, left = signed(members[place]), left - hazard
    return chosen
