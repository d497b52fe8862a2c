"""How often each part of a sweep is done, so that none takes most of the time.

Costs are in about nanoseconds. They are counted and never timed, so a seed decides everything.
"""

from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.introductions import share_with_onset
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.sampling.unknowns import Unknowns
from epicavity.runtime.arrays import Floats, Indices

#: Of the first round of one chain. A problem so small that it takes less is summed in full.
WORK, FEWEST_SWEEPS = 2e8, 256
_SHORTEST_BATCH = 32  # longer ones are for slow mixing, which more sums would not mend
_PASSES, _MOST_SLICES = 12, 8
_MOST_ROWS = 31  # a hit has a bit for each
_SUMMED_EVERY = 4  # sweeps, with unknowns, whose slower mixing makes the rest add little


class Pace(NamedTuple):
    sums: Indices  # (nodes,) the sweeps from one sum of a person's chances to the next
    handovers: int  # to try in a sweep
    replacements: int  # the same
    cascades: int  # the sweeps from one round of those updates to the next
    parameters: int  # and from one draw of the unknowns to the next
    slices: int  # of each unknown in such a draw, since they depend on each other
    cost: float  # of a sweep, on average


def redrawing_cost(outbreak: Outbreak) -> float:
    """Of finding everyone's law."""
    sizes = outbreak.sizes
    slots = 6 * sizes.arcs if outbreak.window.always and not outbreak.rates.by_slot else sizes.slots
    steps = np.diff(outbreak.evidence.spans).sum() + 4 * sizes.nodes
    others = (1 + sizes.live) * (slots + 6 * sizes.visits) + 5 * sizes.arcs
    return float(others + steps * (20 + 6 * sizes.parts))


def cascade_passes(outbreak: Outbreak) -> int:
    """Over everyone's random inputs, in a round. Listed onsets hold cases in place without them."""
    if outbreak.sizes.live > _MOST_ROWS or outbreak.sizes.cells:  # a place has no slots to redraw
        return 0
    listed = (outbreak.reporting or 0) * share_with_onset(outbreak.course.state_graph)
    return round(_PASSES * (1 - listed) ** 2)


def cascade_cost(outbreak: Outbreak) -> float:
    """Of a round."""
    passes, sizes = cascade_passes(outbreak), outbreak.sizes
    return 12.0 * sizes.slots + 200 * passes * sizes.nodes if passes else 0.0


def guessed_attention(outbreak: Outbreak) -> Floats:
    """By person, before any sweep has shown it. Without reporting, anyone may have been ill."""
    n_nodes = outbreak.sizes.nodes
    listed = outbreak.events.cases(n_nodes)
    tested = np.count_nonzero(np.bincount(outbreak.events.nodes, minlength=n_nodes)) / n_nodes
    seen = max(outbreak.reporting or 0.0, tested / 2, 0.01)
    infected = listed.sum() / seen + outbreak.question.chances.mean() * n_nodes
    return np.where(listed, 1.0, min(3 * infected / n_nodes, 1.0))


def pace_of(
    outbreak: Outbreak, unknowns: Unknowns | None, attention: Floats, batch: int | None
) -> Pace:
    """`batch` are the sweeps in which everyone's chances must be summed, if they are wanted."""
    sizes, laws = outbreak.sizes, float(attention.sum())
    each = redrawing_cost(outbreak) / sizes.nodes
    periods, summed = np.ones(sizes.nodes, np.int64), 0.0
    if batch is not None:
        affordable = max(laws * (_SHORTEST_BATCH / batch) ** 0.5, WORK / FEWEST_SWEEPS / each)
        periods = _periods(attention, affordable, 1 if unknowns is None else _SUMMED_EVERY, batch)
        summed = float(((1 - attention) / periods).sum())
    handovers = 4 + int(laws + summed) // 16
    cost = each * (laws + summed) + 10 * sizes.nodes + sizes.arcs
    cascades = 1 + int(6 * sizes.slots / cost)
    drawing, slices = 0.0, 1
    if unknowns is not None:
        drawing = 10.0 * sizes.cells + 4 * (sizes.slots if unknowns.by_slot else sizes.arcs)
        # A slice weighs every infection, every channel and every effect about six times.
        recipe = unknowns.recipe
        terms = len(recipe.ends) * recipe.by_class.size * (sizes.live + len(recipe.effects))
        slicing = 6 * len(unknowns.kinds) * (15 * laws + 2 * terms)
        slices = int(np.clip(0.1 * (cost + drawing) / slicing, 1, _MOST_SLICES))
    parameters = 1 + int(drawing / cost)
    cost += cascade_cost(outbreak) / cascades + drawing / parameters
    return Pace(periods, handovers, 1 + int(laws) // 4, cascades, parameters, slices, cost)


def _periods(attention: Floats, affordable: float, least: int, batch: int) -> Indices:
    """Powers of two that divide the batch, for about so many more laws in a sweep.

    The least sure chances decide convergence, and those are of the people who get most attention.
    """
    longest, needs = batch & -batch, attention.clip(1e-9, 1) ** 0.75
    scale = needs.min()
    while True:
        periods = 2 ** np.log2(scale / needs).round().clip(np.log2(least), np.log2(longest))
        if ((1 - attention) / periods).sum() <= affordable or scale >= 0.5:
            return np.asarray(periods.astype(np.int64))
        scale *= 2
