"""What the last sweep of messages writes: chances, and who infected whom."""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.messages.passing import (
    Beliefs,
    Setting,
    weigh,
)
from epicavity.inference.outbreak.introductions import hazard_at
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.rates import hazard_in_slot, outside_in
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import inner, kernel, signed


class Outputs(NamedTuple):
    """For the last sweep; empty before. As in `Posterior`."""

    nodes: Floats
    times: Floats
    links: Floats
    people: Floats
    points: Floats  # (2, points) within a step, and their weights


def new_outputs(outbreak: Outbreak, *, wanted: bool, whole: bool) -> Outputs:
    n_nodes, n_arcs = (outbreak.sizes.nodes, outbreak.sizes.arcs) if wanted else (0, 0)
    now, n_states = outbreak.n_steps, len(outbreak.detectable)
    # A certain transmission comes at the very start of a step, so the points crowd there.
    edges = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1] if whole and n_nodes <= 2000 else [0, 1])
    points, weights = np.polynomial.legendre.leggauss(8 if len(edges) > 2 else 3)
    widths = np.diff(edges)[:, None]
    return Outputs(
        np.zeros((n_nodes, n_states + 2)),
        np.zeros((n_nodes, now + 2)),
        np.zeros(n_arcs),
        np.zeros((now + 1, n_states)),
        np.array(
            [(edges[:-1, None] + widths * (points + 1) / 2).ravel(), (widths * weights / 2).ravel()]
        ),
    )


@kernel
def share_out(
    setting: Setting, messages: Floats, node: int, beliefs: Beliefs, outputs: Outputs
) -> float:
    """The infector is whoever transmits first within the step. Gives the share of the outside."""
    window, (points, spans), first = (
        setting.window,
        outputs.points,
        setting.courses.offsets[setting.evidence.kinds[node]],
    )
    degree, now = signed(window.offsets[node + 1] - window.offsets[node]), beliefs.days.shape[1] - 2
    cursors, met = (
        window.slots[window.offsets[node] : window.offsets[node + 1]].copy(),
        np.empty((degree, 2), np.int64),
    )
    curves, shares = np.empty((degree, 2, len(points))), np.empty(degree)
    outside, left = 0.0, np.empty(len(points))
    start, n_met, from_outside = 0, 0, 0.0
    for course in range(len(beliefs.weights)):
        entered = setting.courses.entered[first + course]
        if not 0 < entered[0] <= now or beliefs.weights[course] == 0:
            continue
        if entered[0] != start:
            start = entered[0]
            outside = outside_in(setting.rates, node, start - 1)
            outside += hazard_at(setting.evidence.introduced, node, start)
            n_met = _list_meetings(setting, messages, node, start - 1, cursors, points, met, curves)
        weigh(setting, first + course, beliefs)
        for k in range(len(points)):
            left[k] = spans[k] * math.exp(-outside * points[k]) if outside else spans[k]
        for place in range(n_met):
            j = met[place, 1]
            shares[place] = beliefs.rows[2, j] / beliefs.rows[1, j] if j >= 0 else 1.0
            for k in range(len(points)):
                left[k] *= max(1 - curves[place, 0, k] * shares[place], 1e-17)
        total = away = outside * left.sum()
        for place in range(n_met):
            scale, shares[place] = shares[place], 0.0
            for k in range(len(points)):
                shares[place] += (
                    left[k]
                    * curves[place, 1, k]
                    * scale
                    / max(1 - curves[place, 0, k] * scale, 1e-17)
                )
            total += shares[place]
        scale = beliefs.weights[course] / total if total > 0 else 0.0
        from_outside += away * scale
        for place in range(n_met):
            outputs.links[met[place, 0]] += shares[place] * scale
    return from_outside


@inner
def _list_meetings(
    setting: Setting,
    messages: Floats,
    node: int,
    step: int,
    cursors: Indices,
    points: Floats,
    met: Indices,
    curves: Floats,
) -> int:
    """Each one's arc and column; by each point, its chance of having transmitted, and its rate."""
    window, size, column = setting.window, 0, 0
    for place in range(len(cursors)):
        arc = signed(window.offsets[node]) + place
        several = window.slots[arc + 1] - window.slots[arc] > 1
        while cursors[place] < window.slots[arc + 1] and window.steps[cursors[place]] < step:
            cursors[place] += 1
        slot, back = cursors[place], signed(window.reverse[arc])
        if slot < window.slots[arc + 1] and window.steps[slot] == step:
            met[size, 0], met[size, 1] = arc, column if several else -1
            for k in range(len(points)):
                curves[size, 0, k] = curves[size, 1, k] = 0.0
            for which in range(len(setting.rates.hazards)):
                twin = window.slots[back] + slot - window.slots[arc]
                hazard = hazard_in_slot(window, setting.rates, which, back, twin)
                ill = messages[slot, which] / -math.expm1(-hazard) if hazard > 0 else 0.0
                for k in range(len(points)):
                    gone = -math.expm1(-hazard * points[k])
                    curves[size, 0, k] += ill * gone
                    curves[size, 1, k] += ill * hazard * (1 - gone)
            size += 1
        if several:
            column += 1
    return size
