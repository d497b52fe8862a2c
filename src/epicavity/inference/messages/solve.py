"""The posterior by message passing."""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.messages.courses import courses_of, lasting
from epicavity.inference.messages.passing import (
    ALL_NATURAL,
    Beliefs,
    Setting,
    believe,
    list_arcs,
    new_beliefs,
    receive,
    send,
    weigh,
)
from epicavity.inference.model import Outbreak
from epicavity.inference.posterior import Posterior
from epicavity.inference.sampling.conditionals import dose_of
from epicavity.inference.sampling.solve import people_of
from epicavity.network.structure import peel
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.convergence import fixed_point
from epicavity.runtime.errors import ConvergenceError
from epicavity.runtime.kernels import at, inner, kernel, signed
from epicavity.runtime.streams import Stream, new_stream, start_stream, uniform
from epicavity.runtime.threads import checkpoint, thread_map

_WORK = 1e7  # courses × neighbours in a sweep, at an effort of 1
_FEWEST_A_STEP = 5
#: On a network with loops: the damping, and the sweeps to try it for.
_TRIES = (0.2, 40), (0.5, 100), (0.8, 200)
_TOLERANCE = 0.3  # with the margin of `fixed_point`, no chance then has 0.003 left to move
_SHARES = 64


class _Outputs(NamedTuple):
    """For the last sweep; empty before. As in `Posterior`."""

    nodes: Floats
    times: Floats
    links: Floats
    people: Floats
    points: Floats  # (2, points) within a step, and their weights
    ages: Floats  # (stages, age, parts) the chance of having left so many parts, or fewer
    entered: Indices  # (draws, nodes, stages + 1)
    parts: Indices  # (draws, nodes)
    seed: int


def by_message_passing(outbreak: Outbreak, *, effort: float, seed: int) -> Posterior:
    window, now, n_nodes = outbreak.window, outbreak.n_steps, outbreak.question.net.n_nodes
    neighbours = np.count_nonzero(np.diff(window.slots) > 1) + 8 * n_nodes
    budget = max(
        _WORK * effort / neighbours, _FEWEST_A_STEP * math.sqrt(max(effort, 1)) * (now + 2)
    )
    courses, whole = courses_of(outbreak, int(budget))
    live = np.flatnonzero(outbreak.rates.hazards.any(axis=1))
    setting = Setting(window, outbreak.evidence, outbreak.rates, courses, live)
    messages = [np.zeros((len(window.steps), len(live) + 1)) for _ in range(2)]
    bounds = np.unique(
        np.linspace(0, n_nodes, min(_SHARES, 2 + n_nodes // 50)).astype(int)
    ).tolist()
    room, sweeps = [each.shape for each in new_beliefs(setting)], 0
    lost = np.zeros(n_nodes, bool)

    def pass_messages(chances: Floats, damping: float, outputs: _Outputs) -> list[Floats]:
        def share(place: int) -> Floats:
            checkpoint()
            own = outputs._replace(people=np.zeros_like(outputs.people))
            arrays = np.zeros(room[0], np.int64), *map(np.zeros, room[1:])
            ends = bounds[place], bounds[place + 1]
            _sweep(
                *ends,
                setting,
                *arrays,
                *messages,
                damping,
                chances.reshape(-1, 3),
                lost,
                new_stream(),
                own,
            )
            return own.people

        people = thread_map(share, range(len(bounds) - 1))
        messages.reverse()
        return people

    nothing = _new_outputs(outbreak, 0, whole, seed)
    tries, tolerance = list(_TRIES), _TOLERANCE
    if not peel(outbreak.question.graph).core.size:
        tries, tolerance = [(0.0, n_nodes + 10)], 1e-12
    chances, doubt = np.full(3 * n_nodes, -1.0), ""
    for damping, limit in tries:

        def update(_: Floats, new: Floats, damping: float = damping) -> None:
            nonlocal sweeps, chances
            sweeps, chances = sweeps + 1, new
            pass_messages(new, damping, nothing)

        try:
            most = math.ceil(limit * (effort if damping else 1))
            fixed_point(
                update,
                chances.copy(),
                name="the messages",
                tol=tolerance * (1 - damping),
                max_iter=most,
                concave=False,
            )
        except ConvergenceError:
            doubt = f"the messages had not settled after {sweeps:,} sweeps"
        else:
            doubt = ""
            break

    outputs = _new_outputs(outbreak, int(np.clip(1e7 / n_nodes, 100, 1000)), whole, seed)
    people = np.sum(pass_messages(chances.copy(), 0.0, outputs), axis=0)
    if lost.any():
        doubt = (
            f"the messages leave no course for {outbreak.question.net.ids[int(lost.argmax())]!r}"
        )
    drawn = np.concatenate([people_of(x, now) for x in np.array_split(outputs.entered, 20)])
    return Posterior(
        outputs.nodes,
        None,
        outputs.times,
        outputs.links,
        people,
        drawn,
        outputs.parts,
        not doubt,
        doubt,
        None,
        sweeps,
    )


def _new_outputs(outbreak: Outbreak, draws: int, whole: bool, seed: int) -> _Outputs:
    n_nodes, now, parts = (
        outbreak.question.net.n_nodes * (draws > 0),
        outbreak.n_steps,
        outbreak.parts,
    )
    # A certain transmission comes at the very start of a step, so the points crowd there.
    edges = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1] if whole and n_nodes <= 2000 else [0, 1])
    points, weights = np.polynomial.legendre.leggauss(8 if len(edges) > 2 else 3)
    widths = np.diff(edges)[:, None]
    ages = np.ones((len(parts), now + 2, max(parts)))
    for stage, count in enumerate(parts):
        table = lasting(outbreak.rates.exits[stage, 0], count, now).cumsum(axis=1)
        np.divide(table, table[:, -1:], out=ages[stage, :, :count], where=table[:, -1:] > 0)
    return _Outputs(
        np.zeros((n_nodes, len(parts) + 3)),
        np.zeros((n_nodes, now + 2)),
        np.zeros(len(outbreak.window.heads) * (draws > 0)),
        np.zeros((now + 1, len(parts) + 2)),
        np.array(
            [(edges[:-1, None] + widths * (points + 1) / 2).ravel(), (widths * weights / 2).ravel()]
        ),
        ages,
        np.zeros((draws, n_nodes, len(parts) + 1), np.int32),
        np.zeros((draws, n_nodes), np.int16),
        seed,
    )


@kernel
def _sweep(
    start: int,
    stop: int,
    setting: Setting,
    arcs: Indices,
    tables: Floats,
    rows: Floats,
    days: Floats,
    weights: Floats,
    old: Floats,
    new: Floats,
    damping: float,
    chances: Floats,  # (nodes, 3) of being susceptible now, recovered now, and infected at first
    lost: Flags,
    stream: Stream,
    outputs: _Outputs,
) -> None:
    n_live, length, n_states = len(setting.live), days.shape[1], (len(days) - 4) // 2
    for node in range(start, stop):
        width, kind = list_arcs(setting.window, node, arcs), setting.evidence.kinds[node]
        beliefs = Beliefs(
            arcs,
            tables[: (4 + 4 * n_live) * length * width].reshape(4 + 4 * n_live, length, width),
            rows[: (4 + n_live) * width].reshape(4 + n_live, width),
            days,
            weights[: setting.courses.offsets[kind + 1] - setting.courses.offsets[kind]],
        )
        receive(setting, old, node, beliefs)
        total = believe(setting, node, beliefs)
        send(setting, old, node, beliefs, damping, new)
        lost[node] = not total > 0
        scale = 1 / total if total > 0 else 0.0
        chances[node, 0], chances[node, 1] = (
            days[4, length - 2] * scale,
            days[3 + n_states, length - 2] * scale,
        )
        chances[node, 2] = days[ALL_NATURAL, 0] * scale
        if len(outputs.nodes) and total > 0:
            for course in range(len(beliefs.weights)):
                beliefs.weights[course] *= scale
            for step in range(length):
                outputs.times[node, step] = days[ALL_NATURAL, step] * scale
            for state in range(n_states):
                outputs.nodes[node, state] = days[4 + state, length - 2] * scale
                for step in range(length - 1):
                    outputs.people[step, state] += days[4 + state, step] * scale
            outputs.nodes[node, n_states] = chances[node, 2] + _share_out(
                setting, old, node, beliefs, outputs
            )
            start_stream(stream, outputs.seed, node)
            _draw(setting, node, beliefs.weights, stream, outputs)


@kernel
def _share_out(
    setting: Setting, messages: Floats, node: int, beliefs: Beliefs, outputs: _Outputs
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
    outside, left = at(setting.rates.outside, node), np.empty(len(points))
    start, n_met, from_outside = 0, 0, 0.0
    for course in range(len(beliefs.weights)):
        entered = setting.courses.entered[first + course]
        if not 0 < entered[0] <= now or beliefs.weights[course] == 0:
            continue
        if entered[0] != start:
            start = entered[0]
            n_met = _list_meetings(setting, messages, node, start - 1, cursors, points, met, curves)
        weigh(setting, entered, beliefs)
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
            for which in range(len(setting.live)):
                twin = window.slots[back] + slot - window.slots[arc]
                dose = dose_of(window, setting.rates, setting.live[which], back, twin)
                ill = messages[slot, which] / -math.expm1(-dose) if dose > 0 else 0.0
                for k in range(len(points)):
                    gone = -math.expm1(-dose * points[k])
                    curves[size, 0, k] += ill * gone
                    curves[size, 1, k] += ill * dose * (1 - gone)
            size += 1
        column += several
    return size


@inner
def _draw(setting: Setting, node: int, weights: Floats, stream: Stream, outputs: _Outputs) -> None:
    """Each person apart from the others, since messages do not give the joint law."""
    first, now = setting.courses.offsets[setting.evidence.kinds[node]], len(outputs.people) - 1
    for course in range(1, len(weights)):
        weights[course] += weights[course - 1]
    for draw in range(len(outputs.parts)):
        course, size, wanted = 0, len(weights), uniform(stream) * weights[len(weights) - 1]
        while size > 1:
            course += (size >> 1) * (weights[course + (size >> 1) - 1] <= wanted)
            size -= size >> 1
        entered, state, part = setting.courses.entered[first + course], 0, 0
        for place in range(len(entered)):
            outputs.entered[draw, node, place] = entered[place]
            state += entered[place] <= now
        while setting.evidence.states[part] < state:
            part += 1
        if 0 < state < len(entered):
            chances, wanted = outputs.ages[state - 1, now - entered[state - 1]], uniform(stream)
            for each in range(len(chances) - 1):
                part += chances[each] < wanted
        outputs.parts[draw, node] = part
