"""The discrete model that max-sum and belief propagation share (Altarelli et al., Sec. IV).

A neighbour k puts the *pressure* x = p m[k] on a node. Pressures add as x + y - x y, which is the
paper's product S = Π (1 - p m), or as x + y if they are rates. Under a total x an open node has

    F = 1 - (1 - q)(1 - x),    m = F for SIR (Eq. 5),    m = F / (r + F) for SIS (Eq. 7).

Levels are nearly geometric. So their number need not grow as 1 / q, nor with the degree.
"""

from typing import Any, NamedTuple

import numpy as np

from epicavity.control.immunization.problem import Problem
from epicavity.runtime.arrays import Floats, expand

FEWEST_BINS = 4

_FAINT = 0.001  # the lowest m on the grid for a node that has no infection from outside
_SATURATED = 100  # a rate of this many recoveries leaves m within 1% of 1
_HEADROOM = 1.25  # sums of rounded values can pass the largest true one
_EVENNESS = 2.0  # how much the upper levels are drawn together, against a geometric series


class Grid(NamedTuple):
    """A problem's equations, and the levels that stand for their variables."""

    recurrent: bool  # SIS
    overlap: float  # 1 if pressures are probabilities, 0 if they are rates
    passing: Floats  # (arcs,) p
    outside: Floats  # (nodes,) q
    recoveries: Floats  # (nodes,) r; SIS only
    pressures: Floats  # (bins,) levels of x, from 0
    states: Floats  # (bins,) levels of m, from 0, which is for the immunized; SIS only


def added(grid: Grid, x: Any, y: Any) -> Any:
    """Two pressures as one."""
    return x + y - grid.overlap * x * y


def response(grid: Grid, node: Any, pressure: Any) -> Any:
    """The m of an open node under a total pressure."""
    force = grid.outside[node] + pressure * (1 - grid.overlap * grid.outside[node])
    return force / (grid.recoveries[node] + force) if grid.recurrent else force


def grid_of(problem: Problem, bins: int, copies: int = 1) -> Grid:
    """Levels over the range that `problem` can reach, if each edge stood for `copies` of itself."""
    graph, course = problem.graph, problem.course
    passing, unset = expand(problem.passing, graph.n_arcs), np.zeros(bins)
    if course.reinfection is not None:
        outside = course.outside * ~problem.immune
        recoveries = expand(course.reinfection.recoveries, graph.n_nodes)
        grid = Grid(True, float(not course.continuous), passing, outside, recoveries, unset, unset)
    else:
        grid = Grid(False, 1.0, passing, problem.initial, np.zeros(graph.n_nodes), unset, unset)

    everyone = np.arange(graph.n_nodes)
    alone = response(grid, everyone, 0.0)
    alone = np.where(alone > 0, alone, min(alone.mean() or _FAINT, _FAINT))
    faintest = (passing * alone[graph.tails])[passing > 0]
    # A few very weak edges should not spread the levels thin.
    low = float(np.quantile(faintest, 0.1)) if faintest.size else 1.0

    most = copies * np.bincount(graph.arcs.heads, passing, 1).max()
    high = min(_HEADROOM * most, 1.0 if grid.overlap else _SATURATED * grid.recoveries.max())
    pressures = _levels(low, high or 1.0, bins, _EVENNESS * grid.overlap)
    lowest = alone.min(where=~problem.immune, initial=1)
    highest = response(grid, everyone, pressures[-1]).max()
    return grid._replace(pressures=pressures, states=_levels(lowest, highest, bins, _EVENNESS))


def _levels(low: float, high: float, bins: int, evenness: float) -> Floats:
    """0, then levels from `low` to `high` at equal steps of log x + evenness x / high."""
    fine = np.geomspace(min(low, 0.9 * high), high, 4096)
    scale = np.log(fine) + evenness * fine / high
    return np.append(0.0, np.interp(np.linspace(scale[0], scale[-1], bins - 1), scale, fine))
