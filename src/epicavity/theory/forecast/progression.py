"""One step of each node through its stages (Li & Saad, Eqs. 8-10 and 16-18)."""

import numpy as np

from epicavity.runtime.arrays import Floats
from epicavity.runtime.kernels import inline, kernel

BLOCK = 512  # items handled at a time: enough to vectorise, few enough for the first cache


@inline
def advance_block(first: int, flow: Floats, exits: Floats, marginals: Floats, sums: Floats) -> None:
    """Advance the nodes from `first` on, of whom `flow` are newly infected.

    `exits` is (stages, nodes or 1), `marginals` (states, nodes). `sums` (states, BLOCK) gathers
    the totals by position in the block, since a running sum would not vectorise.
    """
    size, n_stages = len(flow), len(exits)
    people = marginals[0, first : first + size]
    for k in range(size):
        people[k] -= flow[k]
        sums[0, k] += people[k]
    for stage in range(n_stages):
        people, leaving = marginals[stage + 1, first : first + size], exits[stage]
        own, shared = leaving[first : first + size], leaving[0]
        for k in range(size):
            moved = people[k] * (own[k] if len(leaving) > 1 else shared)
            people[k] += flow[k] - moved
            flow[k] = moved
            sums[stage + 1, k] += people[k]
    # In SIS there is no last state, and the recovered are susceptible again.
    state = (n_stages + 1) % len(marginals)
    people = marginals[state, first : first + size]
    for k in range(size):
        people[k] += flow[k]
        sums[state, k] += people[k] if state else flow[k]


@kernel
def add_rows(sums: Floats) -> Floats:
    totals = np.zeros(len(sums))
    for state in range(len(sums)):
        for k in range(sums.shape[1]):
            totals[state] += sums[state, k]
    return totals
