"""What a plan achieves: by the equations, choice by choice, and in fresh simulation."""

import math
from dataclasses import replace

import numpy as np

from epicavity.control.immunization.methods.rankings import Scorer, by_score, harm_scorer, worth
from epicavity.control.immunization.problem import Problem
from epicavity.model.question import Question
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import progress
from epicavity.runtime.streams import Seed, draw_seed, generator
from epicavity.simulation.result import Simulation
from epicavity.simulation.simulate import simulate_to_the_end

_SOLVING = 2e6  # arcs × plans solved


def simulated(
    question: Question, plan: Flags, efficacy: float, runs: int, seed: int, executor: Executor
) -> Simulation:
    """For SIS, the `final_sizes` are those at one time, once the disease has settled."""
    planned = question.vaccinated(plan, efficacy)
    return simulate_to_the_end(planned, runs=runs, curve=False, seed=seed, executor=executor)[0]


def before_and_after(
    question: Question, plan: Flags, efficacy: float, runs: int, rng: Seed, executor: Executor
) -> list[Simulation]:
    """Fresh runs without the plan and with it, or none if `runs` is 0."""
    plans, random = [np.zeros_like(plan), plan] if runs else [], generator(rng)
    return [
        simulated(question, each, efficacy, runs, draw_seed(random), executor) for each in plans
    ]


def by_priority(problem: Problem, plan: Flags, effort: float) -> Indices:
    """The chosen, each the one that does most for the money after those before it."""
    among = replace(problem, eligible=plan)
    harms = harm_scorer(among, int(plan.sum()))
    return by_score(among, lambda done: worth(harms(done), problem.cost), math.inf, effort / 4)


def averted(problem: Problem, order: Indices, before: Floats, after: Floats) -> Floats:
    """The infections that each choice averts, after those before it. They add up to the whole.

    Where a solve for each is too much work, blocks are solved, and shared out by harm or, on a
    log, evenly. There a choice can add infections.
    """
    if not len(order):
        return np.empty(0)
    blocks = np.array_split(order, min(len(order), max(int(_SOLVING / problem.size), 4)))
    counting = replace(problem, loss=np.ones(len(before)))
    timed = problem.course.timed
    harms: Scorer | None = None
    if len(blocks[0]) > 1 and not timed:
        harms = harm_scorer(counting, len(order))
    plan, left, parts = problem.plan_of(order[:0]), before.sum(), []
    with progress("Weighing each choice", len(blocks)) as advance:
        for block in blocks:
            shares = np.ones(len(block)) if harms is None else harms(plan)[block] + 1e-300
            plan[block] = True
            now = (after if block is blocks[-1] else problem.infected(plan)).sum()
            parts.append((left - now if timed else max(left - now, 0)) * shares / shares.sum())
            left = now
            advance()
    return np.concatenate(parts)
