"""The posterior by message passing."""

import math

import numpy as np

from epicavity.inference.messages.courses import courses_of
from epicavity.inference.messages.outputs import Outputs, draw_courses, new_outputs, share_out
from epicavity.inference.messages.passing import (
    ALL_NATURAL,
    Beliefs,
    Setting,
    believe,
    list_arcs,
    new_beliefs,
    receive,
    send,
)
from epicavity.inference.model import Outbreak
from epicavity.inference.posterior import Posterior
from epicavity.inference.sampling.solve import people_of
from epicavity.network.structure import peel
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.convergence import fixed_point
from epicavity.runtime.errors import ConvergenceError
from epicavity.runtime.kernels import kernel
from epicavity.runtime.streams import Stream, new_stream, start_stream
from epicavity.runtime.threads import checkpoint, thread_map

_WORK = 1e7  # courses × neighbours in a sweep, at an effort of 1
_FEWEST_A_STEP = 5
#: On a network with loops: the damping, and the sweeps to try it for.
_TRIES = (0.2, 40), (0.5, 100), (0.8, 200)
_TOLERANCE = 0.3  # with the margin of `fixed_point`, no chance then has 0.003 left to move
_SHARES = 64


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

    def pass_messages(chances: Floats, damping: float, outputs: Outputs) -> list[Floats]:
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

    nothing = new_outputs(outbreak, 0, whole, seed)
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

    outputs = new_outputs(outbreak, int(np.clip(1e7 / n_nodes, 100, 1000)), whole, seed)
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
    outputs: Outputs,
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
            outputs.nodes[node, n_states] = chances[node, 2] + share_out(
                setting, old, node, beliefs, outputs
            )
            start_stream(stream, outputs.seed, node)
            draw_courses(setting, node, beliefs.weights, stream, outputs)
