"""How often a sweep looks at someone who is not infected.

That chance w follows the cases near the person, and not their own course. Let p be their chance of
infection, given everyone else. A sweep infects them with chance min(w, p), and clears a case with
chance (1 - p) min(1, w / p). That keeps detailed balance for any w, and is a Gibbs update wherever
w ≥ p. So a poor w costs time, and never exactness.
"""

import math

from epicavity.inference.outbreak.groups import own_sessions
from epicavity.inference.outbreak.introductions import hazard_between
from epicavity.inference.outbreak.model import Evidence
from epicavity.inference.outbreak.rates import hazard_in_slot, outside_between
from epicavity.inference.outbreak.window import Window, step_of
from epicavity.inference.sampling.chain import Chain, chance_of, is_infection, row_at
from epicavity.inference.sampling.contacts import hazard_of_the_rest
from epicavity.runtime.kernels import at, inline, inner, signed


@inner
def attention_to(
    window: Window, evidence: Evidence, chain: Chain, node: int, trace: float
) -> float:
    """Those who escaped only lower p, so without places this is a bound on it."""
    now, groups = chain.states.shape[1] - 1, window.groups
    first, last = evidence.spans[node, 0], evidence.spans[node, 1]
    gain = evidence.ceilings[evidence.kinds[node]]
    total = outside_between(chain.rates, node, first, last) + trace * now
    total += hazard_between(evidence.introduced, node, 1, now) if now else 0.0
    if len(chain.loads):
        for own in own_sessions(groups, node):
            # A pressure counts each infection twice: by its hazard, and once it has happened.
            pressure = max(chain.pressures[groups.own[own]], 0.0) / 2
            total += pressure * at(groups.susceptibility, node)
    for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
        if chain.people[window.heads[arc]].infected <= now:
            hazard, factor = _from_a_case(window, evidence, chain, node, arc, trace)
            total, gain = total + hazard, gain * factor
    initial = evidence.initial[node]
    exposed = gain * (initial + (1 - initial) * chance_of(total))
    spared = (1 - initial) * math.exp(-total)
    return exposed / (exposed + spared) if exposed < 1e15 * spared else 1.0


@inline
def _from_a_case(
    window: Window, evidence: Evidence, chain: Chain, node: int, arc: int, trace: float
) -> tuple[float, float]:
    """The hazard from the arc's head; and the most that infecting them could gain the person."""
    other, back = signed(window.heads[arc]), signed(window.reverse[arc])
    person, slot, total, gain = chain.people[other], window.slots[arc], 0.0, 1.0
    if window.always:
        slot += max(person.infected - 1, 0)
    while slot < window.slots[arc + 1] and step_of(window, arc, slot) < person.settled:
        step = step_of(window, arc, slot)
        row = row_at(evidence, chain, other, step)
        if row >= 0:
            twin = window.slots[back] + slot - window.slots[arc]
            total += hazard_in_slot(window, chain.rates, row, back, twin)
        elif is_infection(chain, other, step + 1):
            rest, top = hazard_of_the_rest(window, evidence, chain, node, arc, slot), 0.0
            for each in range(len(chain.rates.hazards)):
                top = max(top, hazard_in_slot(window, chain.rates, each, arc, slot))
            gain *= 1 + top / (rest + trace)
        slot += 1
    return total, gain
