"""What a plan achieves: by the equations, choice by choice, and in fresh simulation."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epicavity.control.immunization.problem import Problem
from epicavity.control.immunization.rankings import Scorer, by_score, harm_scorer, worth
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import progress
from epicavity.simulation.curves import standard_error
from epicavity.simulation.simulate import settling_time, simulated_losses

_SOLVING = 2e6  # arcs × plans solved


class Sample(NamedTuple):
    """Mean infections in simulation, and the standard error of that."""

    mean: float
    error: float

    @property
    def interval(self) -> tuple[float, float]:
        """95%."""
        return max(self.mean - 1.96 * self.error, 0.0), self.mean + 1.96 * self.error


def simulated(problem: Problem, plan: Flags, runs: int, seed: int, executor: Executor) -> Sample:
    """For SIS, the infections are those at one time, once the disease has settled."""
    if runs == 0:
        return Sample(math.nan, math.nan)
    start = problem.initial, plan | problem.immune, problem.loss
    options: dict[str, Any] = {"runs": runs, "seed": seed, "steps": settling_time(problem.course)}
    sizes, _ = simulated_losses(problem.course, *start, executor=executor, **options)
    return Sample(float(sizes.mean()), standard_error(sizes))


def by_priority(problem: Problem, plan: Flags, effort: float) -> Indices:
    """The chosen, each the one that does most for the money after those before it."""
    among = replace(problem, eligible=plan)
    harms = harm_scorer(among, int(plan.sum()))
    return by_score(among, lambda done: worth(harms(done), problem.cost), math.inf, effort / 4)


def averted(problem: Problem, order: Indices, before: Floats, after: Floats) -> Floats:
    """The infections that each choice averts, after those before it. They add up to the whole.

    Where a solve for each is too much work, blocks are solved, and shared out by harm.
    """
    if not len(order):
        return np.empty(0)
    blocks = np.array_split(order, min(len(order), max(int(_SOLVING / problem.size), 4)))
    counting = replace(problem, loss=np.ones(len(before)))
    harms: Scorer | None = harm_scorer(counting, len(order)) if len(blocks[0]) > 1 else None
    plan, left, parts = problem.plan_of(order[:0]), before.sum(), []
    with progress("Weighing each choice", len(blocks)) as advance:
        for block in blocks:
            shares = np.ones(1) if harms is None else harms(plan)[block] + 1e-300
            plan[block] = True
            now = (after if block is blocks[-1] else problem.infected(plan)).sum()
            parts.append(max(left - now, 0) * shares / shares.sum())
            left = now
            advance()
    return np.concatenate(parts)
