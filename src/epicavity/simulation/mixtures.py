"""Runs that take several diseases in turn, such as the draws of a fit, and their intervals."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epicavity.model.question import Question
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.limits import require_memory
from epicavity.runtime.progress import progress
from epicavity.simulation.batches import BY_RUN, Outcomes, Wanted, joined, run_batches
from epicavity.simulation.clocks import Clock, open_tick


def run_in_turn(
    first: Question,
    later: Callable[[int], Question],
    count: int,
    *,
    runs: int,
    seed: int,
    clock: Clock | None,
    curve: bool,
    wanted: Wanted,
    executor: Executor,
) -> Outcomes:
    """Run `r` has disease `r % count`, and the same random numbers under any measures."""
    parts = []
    if clock is None and curve and first.course.continuous:
        raise InputError("Curves of several diseases in continuous time need steps.")
    tick = int(open_tick(first.course)) if clock is None and curve else None
    with progress("Simulating", runs) as advance:
        for turn in range(count):
            question, size = first if turn == 0 else later(turn), len(range(turn, runs, count))
            if (question.course.states, question.course.kind) != (
                first.course.states,
                first.course.kind,
            ):
                raise InputError(
                    f"The diseases in a list must be of one kind, with the same states, but number "
                    f"{turn + 1} differs from the first."
                )
            parts.append(
                run_batches(
                    _with_own_draws(question, turn, count, size),
                    runs=size,
                    seed=(seed + turn) % 2**63,
                    clock=clock,
                    curve=curve,
                    trim=True,
                    totals=True,
                    wanted=wanted,
                    tick=tick,
                    executor=executor,
                )
            )
            advance(size)
    numbers = np.concatenate([np.arange(turn, runs, count) for turn in range(count)])
    return _renumbered(joined(parts), numbers)


def _with_own_draws(question: Question, turn: int, count: int, size: int) -> Question:
    """From the result of `infer`, the runs of all the diseases spread evenly over its draws."""
    given = question.circumstances
    if given is None or not len(given.draws):
        return question
    rows = (turn + count * np.arange(size)) * len(given.draws) // (count * size)
    return replace(question, circumstances=given._replace(draws=given.draws[np.unique(rows)]))


def _renumbered(outcomes: Outcomes, numbers: Indices) -> Outcomes:
    order, changes = np.argsort(numbers), outcomes.changes
    if changes[0].size:
        shape = len(numbers), max(block.shape[1] for block in changes), changes[0].shape[2]
        require_memory(14.0 * math.prod(shape), f"{shape[0]:,} runs", "Ask for fewer, or no curve")
        whole, done = np.zeros(shape, np.int32), 0
        for block in changes:
            whole[numbers[done : done + len(block)], : block.shape[1]] = block
            done += len(block)
        changes = [whole]
    tree = outcomes.tree
    tree["run"] = numbers[tree["run"]]
    return outcomes._replace(
        changes=changes,
        tree=tree[np.argsort(tree["run"], kind="stable")],
        **{name: getattr(outcomes, name)[order] for name in BY_RUN},
    )


def interval_of_mean(values: Floats | Indices, margin: float, count: int) -> tuple[float, float]:
    """95%, where `margin` is that of the runs alone, which take `count` diseases in turn.

    It then also covers the means of 95% of the diseases. Those are drawn towards their centre by as
    much as the runs' own noise has spread them.
    """
    centre = float(values.mean())
    if count == 1:
        return centre - margin, centre + margin
    each = [values[turn::count] for turn in range(count)]
    means = np.array([part.mean() for part in each])
    noises = [part.var(ddof=1) / len(part) for part in each if len(part) > 1]
    noise, spread = float(np.mean(noises or 0.0)), float(means.var(ddof=1))
    kept = math.sqrt(1 - noise / spread) if spread > noise else 0.0
    low, high = np.quantile(means, [0.025, 0.975], method="inverted_cdf")
    below, above = max(centre - low, 0) * kept, max(high - centre, 0) * kept
    return centre - math.hypot(below, margin), centre + math.hypot(above, margin)
