"""The posterior by message passing."""

import contextlib
import itertools
import math
import sys

import numpy as np

from epicavity.inference.messages.continued import continued
from epicavity.inference.messages.courses import course_bytes, courses_of
from epicavity.inference.messages.draws import chains_of, draw_outbreaks, draws_of
from epicavity.inference.messages.outputs import Outputs, new_outputs, share_out
from epicavity.inference.messages.passing import (
    ALL_NATURAL,
    Room,
    Setting,
    beliefs_in,
    believe,
    deliver,
    new_room,
    receive,
    send,
    widest,
)
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.pieces import in_pieces
from epicavity.inference.outbreak.room import (
    chain_bytes,
    draw_bytes,
    law_bytes,
    require_room,
    result_bytes,
)
from epicavity.inference.posterior import EVER, SOURCE, Draws, Posterior
from epicavity.inference.sampling.pace import redrawing_cost
from epicavity.network.structure import peel
from epicavity.runtime.arrays import Flags, Floats
from epicavity.runtime.convergence import fixed_point, largest_difference
from epicavity.runtime.errors import ConvergenceError
from epicavity.runtime.kernels import kernel
from epicavity.runtime.text import plural
from epicavity.runtime.threads import thread_count, thread_map
from epicavity.runtime.validate import shown

_WORK = 1e7  # courses × neighbours in a sweep, at an effort of 1
_FEWEST_A_STEP = 5
#: On a network with loops: the damping, and the sweeps to try it for.
_TRIES = (0.2, 40), (0.5, 100), (0.8, 200)
_TOLERANCE = 0.3  # with the margin of `fixed_point`, no chance then has 0.003 left to move
#: People send in waves, each of which reads what those before it sent. That about halves the
#: sweeps. A wave is shared among the threads.
_WAVES, _SHARES = 8, 8
_DRAWING = 6e7  # the work of the draws, in the units of `redrawing_cost`
_FEWEST_DRAWS, _MOST_DRAWS = 128, 1024
_FEWEST_CHAINS, _DRAWS_A_CHAIN = 8, 32
_ORPHANS = 0.01  # the share of the drawn cases that may be left without an infector


def _neighbours(outbreak: Outbreak) -> int:
    """For each of which a sweep goes through a person's courses; their own work counts as 8."""
    return int(np.count_nonzero(np.diff(outbreak.window.slots) > 1)) + 8 * outbreak.sizes.nodes


def _sweep_cost(outbreak: Outbreak, effort: float) -> float:
    return 7.0 * _neighbours(outbreak) * _budget(outbreak, effort)


def passing_cost(outbreak: Outbreak, effort: float) -> float:
    """Of the first try and the draws, in the units of `redrawing_cost`."""
    drawing = _draw_count(outbreak, effort) * redrawing_cost(outbreak)
    return _TRIES[0][1] * _sweep_cost(outbreak, effort) + drawing


def _budget(outbreak: Outbreak, effort: float) -> int:
    """The courses to list for each kind of person. Relapses make long ones."""
    length = max(outbreak.progression.most_spells(outbreak.n_steps) / 8, 1)
    fewest = _FEWEST_A_STEP * math.sqrt(max(effort, 1)) * (outbreak.n_steps + 2)
    return int(max(_WORK * effort / _neighbours(outbreak) / length, fewest))


def _draw_count(outbreak: Outbreak, effort: float) -> int:
    affordable = np.clip(_DRAWING / redrawing_cost(outbreak), _FEWEST_DRAWS, _MOST_DRAWS)
    return int(min(affordable * max(effort, 1), _MOST_DRAWS))


def require_room_for_messages(outbreak: Outbreak, effort: float, ahead: int) -> None:
    sizes, threads, draws = outbreak.sizes, thread_count(), _draw_count(outbreak, effort)
    columns = sizes.live + 1.0
    tables = 32 * columns * (sizes.steps + 2) * (widest(outbreak.window) + sizes.states + 2)
    at_once = _chain_count(draws) if _has_loops(outbreak) else draws
    working = (
        12 * columns * sizes.slots
        + course_bytes(outbreak, _budget(outbreak, effort), threads)
        + (threads + 1) * tables
        + threads * (2 * law_bytes(sizes) + 8 * sizes.arcs)
        + 8.0 * (sizes.steps + 2) * (sizes.nodes + _WAVES * _SHARES * sizes.states)
        + at_once * chain_bytes(sizes, wanes=False)
        + 2 * draws * draw_bytes(sizes, sizes.nodes)
    )
    require_room(sizes, working + result_bytes(sizes, draws, ahead), ahead)


def _chain_count(draws: int) -> int:
    return max(draws // _DRAWS_A_CHAIN, _FEWEST_CHAINS)


def _has_loops(outbreak: Outbreak) -> bool:
    return bool(peel(outbreak.question.graph).core.size)


class _Messages:
    """Those that everyone has last been sent, and the sweeps that renew them."""

    def __init__(self, outbreak: Outbreak, setting: Setting) -> None:
        sizes = outbreak.sizes
        self.setting, self.room, self.sweeps = setting, new_room(setting), 0
        self.sent = np.zeros((sizes.slots, sizes.live + 1))
        self.lost = np.zeros(sizes.nodes, bool)  # who is left with no course
        waves = _divided(range(sizes.nodes), min(_WAVES, max(sizes.nodes // 12, 2)))
        self._waves = [_divided(x, min(_SHARES, 2 + len(x) // 50)) for x in waves]
        # Of the busiest person, in about nanoseconds. The last sweep also shares out infections.
        self._cost = 20.0 * len(self.room.weights) * len(self.room.arcs)
        self._cost += 5 * (len(self.room.tables) + sizes.busiest)

    def sweep(self, chances: Floats, damping: float, outputs: Outputs) -> Floats:
        """Gives the `people` of the outputs."""

        window = self.setting.window

        def share(some: range) -> tuple[range, Floats, Floats]:
            own = outputs._replace(people=np.zeros_like(outputs.people))
            slots = window.slots[window.offsets[some.start : some.stop + 1]]
            new = np.empty((slots[-1] - slots[0], self.sent.shape[1]))
            shared = self.setting, Room(*map(np.empty_like, self.room)), self.sent
            for first, stop in in_pieces(len(some), self._cost):
                people = some.start + first, some.start + stop
                rest = new[slots[first] - slots[0] :]
                _sweep(*people, *shared, rest, chances.reshape(-1, 3), self.lost, own)
            return some, new, own.people

        def hand_on(found: tuple[range, Floats, Floats]) -> Floats:
            some, new, people = found
            deliver(some.start, some.stop, window, new, damping, self.sent)
            return people

        people = np.zeros_like(outputs.people)
        for wave in self._waves:
            people += sum(thread_map(hand_on, thread_map(share, wave)))
        return people


def _divided(people: range, count: int) -> list[range]:
    bounds = np.unique(np.linspace(people.start, people.stop, count + 1).astype(int)).tolist()
    return [range(*pair) for pair in itertools.pairwise(bounds)]


def by_message_passing(
    outbreak: Outbreak, *, effort: float, seed: int, work: float | None = None
) -> Posterior:
    """With `work`, messages that have not settled once that is spent are a `ConvergenceError`."""
    courses, whole = courses_of(outbreak, _budget(outbreak, effort))
    setting = Setting(outbreak.window, outbreak.evidence, outbreak.rates, courses)
    messages, loops = _Messages(outbreak, setting), _has_loops(outbreak)
    most = sys.maxsize if work is None else math.ceil(work / _sweep_cost(outbreak, effort))
    doubt = _settle(outbreak, messages, effort, most, loops=loops)
    if doubt and work is not None:
        raise ConvergenceError(doubt)
    outputs = new_outputs(outbreak, wanted=True, whole=whole)
    people = messages.sweep(np.empty(3 * outbreak.sizes.nodes), 0.0, outputs)

    count, chains = _draw_count(outbreak, effort), 0
    if whole and not loops:
        draws = draws_of(
            outbreak, draw_outbreaks(outbreak, setting, messages.sent, count, seed), seed
        )
    else:
        chains = _chain_count(count)
        firsts = draw_outbreaks(outbreak, setting, messages.sent, chains, seed)
        length = count // chains
        draws, orphans = continued(outbreak, chains_of(outbreak, firsts, seed), length)
        if np.mean(orphans == 0) >= 0.5:
            draws, chains = draws.rows((orphans == 0).repeat(length)), int((orphans == 0).sum())
        elif orphans.sum() * length > _ORPHANS * draws.infections.sum():
            doubt = doubt or "most outbreaks that are drawn from the messages are impossible"
    doubt = doubt or _disagreement(outbreak, people, draws)
    if messages.lost.any():
        person = shown(outbreak.question.net.ids[messages.lost.argmax()])
        doubt = f"the messages leave no course for {person}"
    return Posterior(
        nodes=outputs.nodes,
        errors=None,
        times=outputs.times,
        links=outputs.links,
        people=people,
        draws=draws,
        chains=chains,
        doubt=doubt,
        rhat=None,
        iterations=messages.sweeps,
    )


def _settle(
    outbreak: Outbreak, messages: _Messages, effort: float, most: int, *, loops: bool
) -> str:
    """Sweep until nothing moves. Gives a doubt if that fails."""
    n_nodes, nothing = outbreak.sizes.nodes, new_outputs(outbreak, wanted=False, whole=False)
    tries, tolerance = (list(_TRIES), _TOLERANCE) if loops else ([(0.0, n_nodes + 10)], 1e-12)
    # On a tree the messages become exact but for rounding, which rare introductions magnify.
    rounding = 1e-14 * n_nodes * outbreak.sizes.starts
    chances = np.full(3 * n_nodes, -1.0)
    for damping, limit in tries:
        if (left := most - messages.sweeps) <= 0:
            break

        def update(old: Floats, new: Floats, damping: float = damping) -> None:
            nonlocal chances
            messages.sweeps, chances = messages.sweeps + 1, new
            messages.sweep(new, damping, nothing)
            if not loops and largest_difference(old, new) < rounding:
                new[:] = old

        with contextlib.suppress(ConvergenceError):
            fixed_point(
                update,
                chances.copy(),
                name="the messages",
                tol=tolerance * (1 - damping),
                max_iter=min(math.ceil(limit * effort) if loops else limit, left),
                concave=False,
            )
            return ""
    return f"the messages had not settled after {plural(messages.sweeps, 'sweep')}"


def _disagreement(outbreak: Outbreak, expected: Floats, draws: Draws) -> str:
    """The messages' count of the infected, beside that in the drawn outbreaks."""
    active = outbreak.progression.active
    for name, states in ("so far", np.arange(len(active)) > 0), ("now", active):
        count, counts = expected[-1, states].sum(), draws.people[:, -1, states].sum(axis=1)
        if abs(count - counts.mean()) > max(2 * counts.std(), 1):
            return (
                f"the messages give {count:,.0f} infected {name}, but the outbreaks that are drawn "
                f"from them {counts.mean():,.0f}"
            )
    return ""


@kernel
def _sweep(
    start: int,
    stop: int,
    setting: Setting,
    room: Room,
    old: Floats,
    new: Floats,  # from the first slot of `start`
    chances: Floats,  # (nodes, 3) of being susceptible now, infected now, and infected early
    lost: Flags,
    outputs: Outputs,
) -> None:
    days, n_starts = room.days, setting.evidence.introduced.shape[1]
    active = setting.evidence.progression.active
    length, n_states = days.shape[1], len(active)
    for node in range(start, stop):
        beliefs = beliefs_in(room, setting, node)
        receive(setting, old, node, beliefs)
        total = believe(setting, node, beliefs)
        slots, offsets = setting.window.slots, setting.window.offsets
        send(setting, old, node, beliefs, new[slots[offsets[node]] - slots[offsets[start]] :])
        lost[node] = not total > 0
        scale = 1 / total if total > 0 else 0.0
        chances[node, 0], chances[node, 1] = days[4, length - 2] * scale, 0.0
        for state in range(n_states):
            if active[state]:
                chances[node, 1] += days[4 + state, length - 2] * scale
        chances[node, 2] = days[ALL_NATURAL, :n_starts].sum() * scale
        if len(outputs.nodes) and total > 0:
            for course in range(len(beliefs.weights)):
                beliefs.weights[course] *= scale
            for step in range(length):
                outputs.times[node, step] = days[ALL_NATURAL, step] * scale
            for state in range(n_states):
                outputs.nodes[node, state] = days[4 + state, length - 2] * scale
                for step in range(length - 1):
                    outputs.people[step, state] += days[4 + state, step] * scale
            outputs.nodes[node, EVER] = outputs.times[node, : length - 1].sum()
            outputs.nodes[node, SOURCE] = outputs.times[node, 0] + share_out(
                setting, old, node, beliefs, outputs
            )
