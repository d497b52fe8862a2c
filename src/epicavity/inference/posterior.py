"""What either method gives. States are the shown ones."""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.model import Outbreak
from epicavity.runtime.arrays import Flags, Floats, Indices, Records, counting_from, record

#: The columns of `Posterior.nodes` that follow the states.
SOURCE, EVER = -2, -1
#: As a case's `infector`, which names only the members of a place that is kept as a group: an
#: introduction or infection from outside, and anything else.
UNAIDED, UNNAMED = -1, -2


#: A stay in a state of the `Progression`, from `step` on. After a person's last, all are zeros.
SPELL = record(step=np.int32, state=np.uint16)


#: Someone who is infected in a draw: the step and the `infector` of their first infection, and
#: their `part` now, as in a `Snapshot`.
CASE = record(person=np.int32, infected=np.int32, infector=np.int32, part=np.int16)


class Draws(NamedTuple):
    """Whole outbreaks. Only the infected take room."""

    offsets: Indices  # (draws + 1,) into `cases`
    cases: Records  # by draw, and then by person
    spells: Records  # (cases, most) from the first infection on
    people: Indices  # (draws, steps + 1, states)
    infections: Indices  # (draws, steps + 1) that are new, with reinfections

    @property
    def sizes(self) -> Indices:
        return np.diff(self.offsets)

    @property
    def draw_of_cases(self) -> Indices:
        return np.arange(len(self.people), dtype=np.int32).repeat(self.sizes)

    def cases_in(self, draw: int) -> slice:
        return slice(self.offsets[draw], self.offsets[draw + 1])

    def rows(self, chosen: Indices | Flags | slice) -> "Draws":
        sizes = self.sizes[chosen]
        kept = counting_from(self.offsets[:-1][chosen], sizes)
        return Draws(
            np.append(0, sizes.cumsum()),
            self.cases[kept],
            self.spells[kept],
            self.people[chosen],
            self.infections[chosen],
        )

    def trimmed(self) -> "Draws":
        """Without the room that `new_draws` made and no case took."""
        size = self.offsets[-1]
        return self._replace(cases=self.cases[:size].copy(), spells=self.spells[:size].copy())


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


def new_draws(outbreak: Outbreak, count: int, cases: int | None = None) -> Draws:
    """By default with room for everyone to be a case. What is never written takes no memory."""
    cases, never = count * outbreak.sizes.nodes if cases is None else cases, outbreak.n_steps + 1
    return Draws(
        np.zeros(count + 1, np.int64),
        np.zeros(cases, CASE),
        np.zeros((cases, outbreak.sizes.spells), SPELL),
        np.zeros((count, never, len(outbreak.detectable)), np.int32),
        np.zeros((count, never), np.int32),
    )


def joined(draws: list[Draws]) -> Draws:
    sizes = np.concatenate([each.sizes for each in draws])
    rest = (np.concatenate(each) for each in zip(*(x[1:] for x in draws), strict=True))
    return Draws(np.append(0, sizes.cumsum()), *rest)
