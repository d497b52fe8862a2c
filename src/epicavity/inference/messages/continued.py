"""Whole outbreaks on a network with loops: short Markov chains that begin at the messages' draws.

There a person is drawn with messages that know nothing of distant draws. So a case can be left
without an infector, and finding it one makes the outbreak too large for a while. Sweeps mend both.
"""

import numpy as np

from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.outbreak.pieces import in_pieces
from epicavity.inference.outbreak.window import Window
from epicavity.inference.posterior import Draws, joined, new_draws
from epicavity.inference.sampling.chain import TRACE, Chain
from epicavity.inference.sampling.conditionals import find_law
from epicavity.inference.sampling.courses import draw_course
from epicavity.inference.sampling.handovers import affinities_of
from epicavity.inference.sampling.law import Law
from epicavity.inference.sampling.pace import pace_of, redrawing_cost
from epicavity.inference.sampling.readings import keep_draw, unexplained
from epicavity.inference.sampling.sums import NO_SUMS, Sums
from epicavity.inference.sampling.sweeps import Tools, new_tools, sweep
from epicavity.runtime.arrays import Indices
from epicavity.runtime.kernels import lean
from epicavity.runtime.references import by_reference
from epicavity.runtime.threads import thread_map

_BURN_IN = 8  # turns
_ROUNDS = 30  # over the cases without an infector, and their contacts
_MOST_HANDOVERS = 32


def continued(outbreak: Outbreak, chains: list[Chain], length: int) -> tuple[Draws, Indices]:
    """`length` draws of each chain in turn; and for each, the cases that had no infector."""
    window, cost = outbreak.window, redrawing_cost(outbreak)
    # A sweep is cheap where few are infected, so several count as one turn.
    infected = np.mean([chain.people["infected"] <= outbreak.n_steps for chain in chains])
    stride = max(int(1 / (0.06 + 2 * infected)), 1)
    spacing = max(stride // 3, 1)  # of the draws, which differ most from chain to chain
    pace, affinities = (
        pace_of(outbreak, None, np.ones(outbreak.sizes.nodes), None),
        affinities_of(outbreak),
    )
    pace = pace._replace(handovers=min(pace.handovers, _MOST_HANDOVERS), replacements=0)

    def run(chain: Chain) -> tuple[Draws, int]:
        tools, draws = new_tools(outbreak, pace, affinities), new_draws(outbreak, length)
        model = window, outbreak.evidence, chain
        for first, stop in in_pieces(_BURN_IN, cost):
            _sweeps(*model, tools, NO_SUMS, stride, first, stop, new_draws(outbreak, 0))
        for _ in range(_ROUNDS):
            orphans = np.flatnonzero(unexplained(outbreak, chain))
            if not len(orphans):
                break
            contacts = (window.heads[window.offsets[x] : window.offsets[x + 1]] for x in orphans)
            people = np.unique(np.concatenate([orphans, *contacts]))
            for first, stop in in_pieces(len(people), cost / outbreak.sizes.nodes):
                _redraw(*model, tools.law, people[first:stop])
        for first, stop in in_pieces(length, cost):
            _sweeps(*model, tools, NO_SUMS, spacing, first, stop, draws)
        return draws.trimmed(), len(orphans)

    found = thread_map(run, chains)
    return joined([draws for draws, _ in found]), np.array([orphans for _, orphans in found])


@lean
def _sweeps(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    tools: Tools,
    sums: Sums,
    stride: int,
    first: int,
    stop: int,
    draws: Draws,
) -> None:
    model = by_reference(window), by_reference(evidence), by_reference(chain)
    for turn in range(first, stop):
        for _ in range(stride):
            sweep(*model, TRACE, by_reference(tools), by_reference(sums), turn)
        if len(draws.people):
            keep_draw(model[0].groups, model[1], model[2], draws, turn)


@lean
def _redraw(window: Window, evidence: Evidence, chain: Chain, law: Law, people: Indices) -> None:
    model = by_reference(window), by_reference(evidence), by_reference(chain)
    for node in people:
        find_law(*model, node, TRACE, by_reference(law))
        draw_course(*model, node, TRACE, by_reference(law), 0, len(law.times))
