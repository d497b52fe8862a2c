"""What either method gives. States are the shown ones."""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.model import Outbreak
from epicavity.runtime.arrays import Floats, Indices, Records, record

#: The columns of `Posterior.nodes` that follow the states.
SOURCE, EVER = -2, -1
#: In `Draws.infectors`, which names only the members of a place that is kept as a group: an
#: introduction or infection from outside, and anything else.
UNAIDED, UNNAMED = -1, -2


#: A stay in a state of the `Progression`, from `step` on. After a person's last, all are zeros.
SPELL = record(step=np.int32, state=np.uint16)


class Draws(NamedTuple):
    """Whole outbreaks."""

    infected: Indices  # (draws, nodes) the step of the first infection; past now if none
    infectors: Indices  # (draws, nodes) of that
    parts: Indices  # (draws, nodes) now, as in a `Snapshot`
    people: Indices  # (draws, steps + 1, states)
    infections: Indices  # (draws, steps + 1) that are new, with reinfections
    spells: Records  # (draws, nodes, most) from the first infection on

    def rows(self, chosen: Indices | slice) -> "Draws":
        return Draws(*(each[chosen] for each in self))


class Posterior(NamedTuple):
    """A source, a time and a link are those of a person's first infection."""

    nodes: Floats  # (nodes, states + 2) the chance of each state now, of SOURCE and of EVER
    errors: Floats | None  # of those
    times: Floats  # (nodes, steps + 2) of infection at each step; the last is not yet
    links: Floats  # (arcs,) that the head infected the tail
    people: Floats  # (steps + 1, states) expected
    draws: Draws
    chains: int  # that made the draws, one after another; 0 if they are independent
    doubt: str  # why it has not converged
    rhat: float | None
    iterations: int
    values: Floats | None = None  # (draws, values) of the unknowns


def new_draws(outbreak: Outbreak, count: int) -> Draws:
    by_node, by_step = (count, outbreak.sizes.nodes), (count, outbreak.n_steps + 1)
    return Draws(
        np.empty(by_node, np.int32),
        np.empty(by_node, np.int32),
        np.empty(by_node, np.int16),
        np.zeros((*by_step, len(outbreak.detectable)), np.int32),
        np.zeros(by_step, np.int32),
        np.zeros((*by_node, outbreak.sizes.spells), SPELL),
    )


def joined(draws: list[Draws]) -> Draws:
    return Draws(*map(np.concatenate, zip(*draws, strict=True)))
