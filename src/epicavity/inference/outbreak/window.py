"""The contacts between the first step and now, as each person sees them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.groups import Groups, groups_of
from epicavity.inference.outbreak.pieces import in_pieces
from epicavity.network.graph import Graph
from epicavity.network.time.meetings import NO_EDGE, ByArc
from epicavity.runtime.arrays import Compact, Floats, Indices, expand
from epicavity.runtime.kernels import inline, lean, signed


class Window(NamedTuple):
    """An arc has a *slot* for each step in which its pair meets, either way round.

    So the arc that leads back has as many, in the same order.
    """

    offsets: Indices  # as in `Arcs`
    heads: Indices
    reverse: Indices
    slots: Indices  # (arcs + 1,) where each arc's begin
    steps: Indices  # (slots,)
    weights: Floats  # (slots,) from tail to head
    always: bool  # whether every arc has the same weight in every step
    groups: Groups  # the places whose members meet without arcs


@inline
def step_of(window: Window, arc: int, slot: int) -> int:
    return slot - window.slots[arc] if window.always else signed(window.steps[slot])


@inline
def weight_of(window: Window, arc: int, slot: int) -> float:
    """Where an arc's slots are all alike, reading only the first spares the processor's cache."""
    return window.weights[window.slots[arc] if window.always else slot]


@inline
def slot_at(window: Window, arc: int, step: int) -> int:
    """-1 if the pair does not meet then."""
    if window.always:
        return window.slots[arc] + step
    for slot in range(window.slots[arc], window.slots[arc + 1]):
        if window.steps[slot] >= step:
            return slot if window.steps[slot] == step else -1
    return -1


def slots_of(graph: Graph, first: int, n_steps: int) -> Indices:
    """`Window.slots`, which says how large the rest will be."""
    slots = np.arange(graph.n_arcs + 1) * n_steps
    if graph.log is not None:
        _unroll_all(graph, first, n_steps, slots, np.empty(0, np.int32), np.empty(0))
    return slots


def window_of(
    graph: Graph, first: int, n_steps: int, slots: Indices, susceptibility: Compact
) -> Window:
    if graph.log is None:
        steps = np.tile(np.arange(n_steps, dtype=np.int32), graph.n_arcs)
        weights = expand(graph.arc_weights, graph.n_arcs).repeat(n_steps)
    else:
        steps, weights = np.empty(slots[-1], np.int32), np.empty(slots[-1])
        _unroll_all(graph, first, n_steps, slots, steps, weights)
    groups = groups_of(graph, first, n_steps, susceptibility)
    return Window(*graph.arcs, slots, steps, weights, graph.log is None, groups)


def by_slot(graph: Graph, first: int, n_steps: int, slots: Indices, by_contact: Floats) -> Floats:
    """A value of each contact of a log, in the slots of a window."""
    assert graph.log is not None
    graph, values = replace(graph, log=replace(graph.log, weights=by_contact)), np.empty(slots[-1])
    _unroll_all(graph, first, n_steps, slots.copy(), np.empty(slots[-1], np.int32), values)
    return values


def _unroll_all(
    graph: Graph, first: int, n_steps: int, slots: Indices, steps: Indices, weights: Floats
) -> None:
    log = graph.log_by_arc
    cycles = n_steps // log.length + 2 if log.repeats else 1
    for arcs in in_pieces(graph.n_arcs, 20 * cycles * (1 + len(log.steps) / max(graph.n_arcs, 1))):
        _unroll(*arcs, log, graph.arcs.reverse, first, n_steps, slots, steps, weights)


@lean
def _unroll(
    first_arc: int,
    stop_arc: int,
    log: ByArc,
    reverse: Indices,
    first: int,
    n_steps: int,
    slots: Indices,
    steps: Indices,
    weights: Floats,
) -> None:
    """Merge each arc's contacts with those that lead back. Without `steps`, only count them."""
    size = slots[first_arc]
    for arc in range(first_arc, stop_arc):
        forth, back = signed(log.edges[arc]), signed(log.edges[reverse[arc]])
        cycles = (
            (first // log.length, (first + n_steps) // log.length + 1) if log.repeats else (0, 1)
        )
        for cycle in range(*cycles):
            own, stop = (
                (0, 0)
                if forth == NO_EDGE
                else (signed(log.offsets[forth]), signed(log.offsets[forth + 1]))
            )
            other, last = (
                (0, 0)
                if back == NO_EDGE
                else (signed(log.offsets[back]), signed(log.offsets[back + 1]))
            )
            while own < stop or other < last:
                mine = signed(log.steps[own]) if own < stop else log.length
                theirs = signed(log.steps[other]) if other < last else log.length
                step = cycle * log.length + min(mine, theirs) - first
                if 0 <= step < n_steps:
                    if len(steps):
                        steps[size] = step
                        weights[size] = _weight(log, forth, own) if mine <= theirs else 0.0
                    size += 1
                if mine <= theirs:
                    own += 1
                if theirs <= mine:
                    other += 1
        slots[arc + 1] = size


@inline
def _weight(log: ByArc, edge: int, contact: int) -> float:
    if len(log.running) == 0:
        return 1.0
    return log.running[contact] - (log.running[contact - 1] if contact > log.offsets[edge] else 0.0)
