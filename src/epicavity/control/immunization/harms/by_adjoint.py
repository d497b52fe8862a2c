"""Every node's harm: the loss with it open, less the loss with it immunized.

For SIR this is the adjoint of Altarelli et al., Eq. 5, and exact on a tree. Node k tells its
neighbour i the chance x[k] that it infects i, and the loss w[k] that follows if i is infected by
someone else. With y = 1 - x and P = (1 - q) Π y:

    harm = loss (1 - P) + Σ_j w[j] (1 - P / y[j])
    x to k = p (1 - P / y[k])          w to k = p (P / y[k]) (loss + Σ_{j≠k} w[j] / y[j])

For SIS (Eq. 7), k tells i the force on it from everyone else, and what its own infection costs
outside i. Node i then solves its star exactly, and only what lies beyond is linearised.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epicavity.control.immunization.kernel_arrays import Model, joined
from epicavity.runtime.arrays import Flags, Floats
from epicavity.runtime.kernels import at, inline, kernel, prefetch
from epicavity.runtime.threads import checkpoint

#: See `model_of`. Harms are estimates, so it can be large enough to act within a few sweeps.
TRICKLE = 1e-4

_LEAST_ESCAPE = 1e-7  # keeps divisions by y finite
_CLOSED = -1.0  # the force on an immunized node


class Field(NamedTuple):
    """A plan, and the messages under it."""

    plan: Flags
    inbox: NDArray[np.float32]  # (arcs, 2) at each arc, the two numbers from its head
    harm: Floats
    ill: Floats  # for SIS: each node's m, were it open
    ceiling: float  # on a sensitivity, which diverges at a threshold


def new_field(model: Model, plan: Flags) -> Field:
    """A field that is yet to be settled."""
    n_nodes = len(plan)
    ceiling = float(np.broadcast_to(model.loss, n_nodes).sum())
    inbox = np.zeros((len(model.heads), 2), np.float32)
    return Field(plan.copy(), inbox, np.zeros(n_nodes), np.ones(n_nodes), ceiling)


def settle(model: Model, field: Field, sweeps: int) -> None:
    """Refresh every node, keeping the plan, until the harms stand still or `sweeps` are done."""
    for _ in range(sweeps):
        checkpoint()
        if _refresh_all(model, field):
            return


@kernel
def _refresh_all(model: Model, field: Field) -> bool:
    """Whether the harms stood still."""
    change = size = 0.0
    for node in range(len(field.plan)):
        before = field.harm[node]
        refresh(model, field, node, keeping(field, node), True)
        change += abs(field.harm[node] - before)
        size += field.harm[node]
    return change <= 1e-5 * size


@inline
def keeping(field: Field, node: int) -> float:
    """The bar at which `refresh` leaves the node as it is."""
    return -np.inf if field.plan[node] else np.inf


@inline
def refresh(model: Model, field: Field, node: int, bar: float, always: bool) -> None:
    """Find the node's harm, immunize it if that is above `bar`, and send its messages.

    A node that stays immunized has no news, so it sends only if `always`.
    """
    if model.recurrent:
        _refresh_sis(model, field, node, bar, always)
    else:
        _refresh_sir(model, field, node, bar, always)


@inline
def _refresh_sir(model: Model, field: Field, node: int, bar: float, always: bool) -> None:
    first, last = model.offsets[node], model.offsets[node + 1]
    inbox, reverse, loss = field.inbox, model.reverse, at(model.loss, node)
    escape, stakes, scaled = 1.0 - at(model.outside, node), loss, loss
    for arc in range(first, last):
        prefetch(inbox, 2 * np.int64(reverse[min(arc + 40, len(reverse) - 1)]))
        spared = max(1.0 - inbox[arc, 0], _LEAST_ESCAPE)
        escape *= spared
        stakes += inbox[arc, 1]
        scaled += inbox[arc, 1] / spared
    field.harm[node] = harm = max(stakes - escape * scaled, 0.0)

    was, field.plan[node] = field.plan[node], harm > bar
    if harm <= bar:
        for arc in range(first, last):
            inverse = 1.0 / max(1.0 - inbox[arc, 0], _LEAST_ESCAPE)
            without = min(escape * inverse, 1.0)
            stake = without * (scaled - inbox[arc, 1] * inverse)
            inbox[reverse[arc], 0] = at(model.passing, arc) * (1.0 - without)
            inbox[reverse[arc], 1] = at(model.incoming, arc) * min(max(stake, 0.0), field.ceiling)
    elif always or not was:
        for arc in range(first, last):
            inbox[reverse[arc], 0] = inbox[reverse[arc], 1] = 0.0


@inline
def _response(model: Model, field: Field, arc: int, ill: float) -> tuple[float, float]:
    """The m of the arc's head when its tail has m = `ill`, and the slope of that."""
    others, recovery = field.inbox[arc, 0], at(model.recoveries, model.heads[arc])
    if others == _CLOSED:
        return 0.0, 0.0
    reach = at(model.passing, arc) * (1.0 - model.overlap * others)
    inverse = 1.0 / (recovery + others + reach * ill)
    return (others + reach * ill) * inverse, recovery * inverse * inverse * reach


@inline
def _refresh_sis(model: Model, field: Field, node: int, bar: float, always: bool) -> None:
    first, last = model.offsets[node], model.offsets[node + 1]
    inbox, reverse, loss = field.inbox, model.reverse, at(model.loss, node)
    ill, force = field.ill[node], at(model.outside, node)
    harm, stakes = 0.0, loss
    for arc in range(first, last):
        theirs, slope = _response(model, field, arc, ill)
        force = joined(force, at(model.incoming, arc) * theirs, model.overlap)
        harm += inbox[arc, 1] * (theirs - _response(model, field, arc, 0.0)[0])
        stakes += inbox[arc, 1] * slope
    field.ill[node] = force / (at(model.recoveries, node) + force)
    field.harm[node] = harm = harm + loss * ill + stakes * (field.ill[node] - ill)

    was, field.plan[node] = field.plan[node], harm > bar
    if harm <= bar:
        for arc in range(first, last):
            theirs, slope = _response(model, field, arc, ill)
            share = at(model.incoming, arc) * theirs
            others = (force - share) / max(1.0 - model.overlap * share, _LEAST_ESCAPE)
            stake = stakes - inbox[arc, 1] * slope
            inbox[reverse[arc], 0] = max(others, 0.0)
            inbox[reverse[arc], 1] = min(max(stake, 0.0), field.ceiling)
    elif always or not was:
        for arc in range(first, last):
            inbox[reverse[arc], 0], inbox[reverse[arc], 1] = _CLOSED, 0.0
