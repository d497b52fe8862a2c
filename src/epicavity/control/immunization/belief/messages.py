"""What a node sends in belief propagation if it is open (Altarelli et al., Eqs. 18-21 and 33-35).

Tables have the rows and columns of `max_sum_messages`, but hold weights. A value between two levels
is shared between them so that its mean is kept; no weight is lost to the grid.

For SIS, m[i] and m[j] each depend on the other. The δ of Eq. 27 would then count a set of immunized
nodes 1 / det(I - J) times, where J is the Jacobian of Eq. 7. To count it once, a level of m gets
the weight of the solutions below its upper edge, less that of those below its lower edge. A
solution is below t just if Eq. 7, with m[i] held at t, gives less than t. So a SIS table has two
layers: the pressures when m[i] is held at the lower edge of its column, and at the upper.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epicavity.control.immunization.belief.grid import Grid, added, response
from epicavity.control.interruption import interruptible, is_set
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import kernel


class Weights(NamedTuple):
    """The weights `values` × exp(`log_scale`)."""

    values: Floats
    log_scale: float


class Opened(NamedTuple):
    """A node that is not immunized. Scales are relative to an immunized node that costs nothing."""

    states: Floats  # (bins,) the values that its m can take
    marginal: Weights  # (bins,) Eqs. 17 and 32; the values add up to 1
    sent: list[Weights]  # (layers, bins, bins) for each edge; the first column adds up to 1


@dataclass(frozen=True, eq=False)
class UpdateRules:
    """The update of a node. `penalties` is β × loss for each node."""

    grid: Grid
    reverse: Indices
    penalties: Floats
    advance: Callable[[], None]

    def on_network(self, node: int, arcs: range, messages: Floats) -> Opened:
        """The edges are the leaves of a balanced tree, where k has the children 2k and 2k + 1."""
        leaves = [self._receive(node, arc, messages) for arc in arcs] or [self._alone(1.0)]
        count = len(leaves)
        within, beyond = leaves + leaves, [self._own(node)] * 2
        for k in range(count - 1, 0, -1):
            within[k] = self._join(within[2 * k], within[2 * k + 1])
        for k in range(2, 2 * count):
            beyond.append(self._join(beyond[k // 2], within[k ^ 1]))
        sent = [self._send(node, arc, beyond[count + edge]) for edge, arc in enumerate(arcs)]
        return Opened(self._states(node), self._marginal(node, within[1]), sent)

    def single_link(self, degree: int, messages: Floats) -> Opened:
        """Node 0, with `degree` edges that are all like arc 0."""
        leaf, others = self._receive(0, 0, messages), self._alone(1.0)
        for digit in f"{degree - 1:b}":
            others = self._join(others, others)
            others = self._join(others, leaf) if digit == "1" else others
        sent = self._send(0, 0, self._join(self._own(0), others))
        return Opened(self._states(0), self._marginal(0, self._join(others, leaf)), [sent])

    def _states(self, node: int) -> Floats:
        grid = self.grid
        return grid.states if grid.recurrent else response(grid, node, grid.pressures)

    def _alone(self, weights: Floats | float) -> Weights:
        """No branches, and so no pressure."""
        bins = len(self.grid.pressures)
        table = np.zeros((2 if self.grid.recurrent else 1, bins, bins))
        table[:, 0] = weights
        return Weights(table, 0.0)

    def _own(self, node: int) -> Weights:
        """The factor exp(-β ℓ m)."""
        states = self._states(node)
        lowest = states[1] if self.grid.recurrent else states[0]
        table = self._alone(np.exp(-self.penalties[node] * np.maximum(states - lowest, 0)))
        return table._replace(log_scale=-self.penalties[node] * lowest)

    def _receive(self, node: int, arc: int, messages: Floats) -> Weights:
        """Eqs. 18 and 33 for one neighbour."""
        message = messages[self.reverse[arc]]
        if self.grid.recurrent:
            return Weights(message * (self.grid.states > 0), 0.0)
        return Weights(message @ self._passed(node, arc).T, 0.0)

    def _join(self, one: Weights, other: Weights) -> Weights:
        table = np.zeros_like(one.values)
        for layer, out in enumerate(table):
            given = one.values[layer], other.values[layer], *self._sums, self.grid.recurrent, out
            interruptible(len(out) ** 3, _convolve, *given)
        self.advance()
        return _scaled(table, table.max(), one.log_scale + other.log_scale)

    def _send(self, node: int, arc: int, others: Weights) -> Weights:
        """Eqs. 21b and 35."""
        table = self._balanced(node, arc, others.values) if self.grid.recurrent else others.values
        message = self._passed(node, arc).T @ table
        return _scaled(message, message[0, :, 0].sum(), others.log_scale)

    def _marginal(self, node: int, branches: Weights) -> Weights:
        own = self._own(node)
        if self.grid.recurrent:
            under, over = self._below_edges(node, branches.values, np.zeros(1))
            weights = (over - under)[:, 0]
        else:
            weights = branches.values[0, :, 0]
        weights = weights * own.values[0, 0]
        return _scaled(weights, weights.sum(), branches.log_scale + own.log_scale)

    def _balanced(self, node: int, arc: int, others: Floats) -> Floats:
        """SIS: the weight of each level of the node's m, by layer and level of the receiver's."""
        states, passing = self.grid.states, self.grid.passing[self.reverse[arc]]
        edges = np.concatenate([[0, 0], (states[1:-1] + states[2:]) / 2, states[-1:]])
        under, over = self._below_edges(node, others, passing * states)
        at_edges = self._below_edges(node, others, passing * edges)[1]
        # Moving the receiver to an edge of its level carries weight across the node's edges.
        carried = np.array([at_edges[:, :-1], at_edges[:, 1:]]) - over
        # Rounding leaves a few weights just below 0. They stay, so that the total is exact.
        return over - under + np.diff(carried, axis=1, prepend=0)

    def _below_edges(self, node: int, table: Floats, received: Floats) -> Floats:
        """SIS: the weights of solutions below each level's lower edge, and below its upper."""
        grid = self.grid
        results = response(grid, node, added(grid, grid.pressures[:, None], received))
        # The share of a result that is below the upper edge of a level falls linearly across it.
        # An open node is never at level 0, nor above the last.
        tops = np.concatenate([[-np.inf, -np.inf], grid.states[2:], [np.inf]])
        slopes = 1 / np.concatenate([[1], np.diff(grid.states), [1]])
        below = np.zeros((2, len(received), len(grid.states)))
        visits = results.size * len(tops)
        interruptible(visits, _add_below, table[0], results, tops[:-1], slopes[:-1], below[0])
        interruptible(visits, _add_below, table[1], results, tops[1:], slopes[1:], below[1])
        return below.transpose(0, 2, 1)

    def _passed(self, node: int, arc: int) -> Floats:
        """For each value of the node's m, the shares of p m among the levels of pressure."""
        levels = self.grid.pressures
        lower, share = between(levels, self.grid.passing[arc] * self._states(node))
        shares, rows = np.zeros((len(levels), len(levels))), np.arange(len(levels))
        shares[rows, lower], shares[rows, lower + 1] = 1 - share, share
        return shares

    @cached_property
    def _sums(self) -> tuple[Indices, Floats]:
        levels = self.grid.pressures
        return between(levels, added(self.grid, levels[:, None], levels))


def between(levels: Floats, values: Floats) -> tuple[Indices, Floats]:
    """The level below each value, and the share that goes to the next."""
    lower = np.clip(np.searchsorted(levels, values, side="right") - 1, 0, len(levels) - 2)
    share = (values - levels[lower]) / (levels[lower + 1] - levels[lower])
    return lower.astype(np.uint32), np.clip(share, 0, 1)


def _scaled(values: Floats, size: float, log_scale: float) -> Weights:
    return (
        Weights(values / size, log_scale + np.log(size)) if size > 0 else Weights(values, -np.inf)
    )


@kernel
def _convolve(
    one: Floats,
    other: Floats,
    lower: Indices,
    share: Floats,
    recurrent: bool,
    out: Floats,
    stop: Indices,
) -> None:
    """Eq. 19, or Eq. 34 for SIS. The sum of two levels lies `share` of the way up from `lower`."""
    bins = len(out)
    used = np.zeros((2, bins), np.bool_)
    for u in range(bins):
        for w in range(bins):
            used[0, u] |= one[u, w] != 0
            used[1, u] |= other[u, w] != 0
    for u in range(bins):
        if is_set(stop):
            return
        for v in range(bins):
            if not (used[0, u] and used[1, v]):
                continue
            total, upper = lower[u, v], share[u, v]
            for w in range(bins):
                if recurrent:
                    weight = one[u, w] * other[v, w]
                else:
                    a, b = lower[v, w], lower[u, w]
                    weight = one[u, a] + share[v, w] * (one[u, a + 1] - one[u, a])
                    weight *= other[v, b] + share[u, w] * (other[v, b + 1] - other[v, b])
                out[total, w] += (1 - upper) * weight
                out[total + 1, w] += upper * weight


@kernel
def _add_below(
    table: Floats, results: Floats, tops: Floats, slopes: Floats, out: Floats, stop: Indices
) -> None:
    for row in range(len(table)):
        if is_set(stop):
            return
        for column in range(len(out)):
            result = results[row, column]
            for level in range(len(tops)):
                share = min(max((tops[level] - result) * slopes[level], 0.0), 1.0)
                out[column, level] += share * table[row, level]
