"""A fresh outbreak from the introductions of a drawn one, each at its own step.

The engine cannot play it: that takes cases at one step only, and gives nobody's state at a test.
"""

import math

import numpy as np

from epicavity.inference.groups import visits_in
from epicavity.inference.model import Evidence, Outbreak, Rates, hazard_in_cell, hazard_in_slot
from epicavity.inference.pieces import in_pieces
from epicavity.inference.posterior import UNAIDED, Draws
from epicavity.inference.sampling.chain import Chain, new_chain, next_state, row_at
from epicavity.inference.sampling.places import force_in_places
from epicavity.inference.window import Window, slot_at
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import at, lean, signed
from epicavity.runtime.streams import start_stream, uniform


def replay(outbreak: Outbreak, rates: Rates, draws: Draws, draw: int, seed: int) -> Indices:
    """Everyone's state at each step.

    Within the range of starts, the drawn outbreak also says who is infected from outside.
    """
    sizes, chain = outbreak.sizes, new_chain(outbreak)._replace(rates=rates)
    start_stream(chain.stream, seed, draw)
    introduced = (draws.infectors[draw] == UNAIDED) & (draws.infected[draw] < sizes.starts)
    starts, forces = np.where(introduced, draws.infected[draw], -1), np.zeros(sizes.nodes)
    chain.states[starts == 0, 0] = 1
    cost = 20 * (sizes.nodes + sizes.arcs) + (0 if outbreak.window.always else sizes.slots)
    for steps in in_pieces(sizes.steps, cost):
        _spread(*steps, outbreak.window, outbreak.evidence, chain, starts, forces)
    return chain.states


@lean
def _spread(
    first: int,
    stop: int,
    window: Window,
    evidence: Evidence,
    chain: Chain,
    starts: Indices,
    forces: Floats,
) -> None:
    for step in range(first, stop):
        past_starts = step + 1 >= evidence.introduced.shape[1]
        for node in range(len(forces)):
            forces[node] = at(chain.rates.outside, node) if past_starts else 0.0
        for node in range(len(forces)):
            row = row_at(evidence, chain, node, step)
            if row < 0:
                continue
            for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
                slot = slot_at(window, arc, step)
                if slot >= 0:
                    forces[window.heads[arc]] += hazard_in_slot(window, chain.rates, row, arc, slot)
            for visit in visits_in(window.groups, node, step, step + 1):
                cell = signed(window.groups.visits[visit])
                chain.loads[cell].hazard += hazard_in_cell(
                    window.groups, chain.rates, row, node, cell
                )
        for node, person in enumerate(chain.people):
            state = signed(chain.states[node, step])
            kind, leaves = evidence.progression.states[state], 0.0
            if state == 0:
                force = forces[node] + force_in_places(window.groups, chain, node, step)
                leaves = 1.0 if starts[node] == step + 1 else -math.expm1(-force)
            elif kind.first_route < kind.stop_route:
                leaves = at(chain.rates.exits[kind.shown - 1], node)
            if leaves > 0 and uniform(chain.stream) < leaves:
                person.done += 1
                if person.done == kind.parts:
                    state, person.done = next_state(evidence, chain, node, state), 0
            chain.states[node, step + 1] = state
