"""Improve plans by their true expected loss, estimated from sampled outbreaks.

The equations overstate an outbreak where loops are short, so their optimum is not the true one.
This starts from several plans: guided ones for the disease and for milder versions of it, which
make up for the loops, and that by degree. A tabu search improves each, on samples that are drawn
afresh and grow in number, so it cannot learn one set by heart. Simulation picks the winner.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epicavity.control.immunization.harms.by_sampling import Outbreaks, sample_size
from epicavity.control.immunization.methods.guided import guided
from epicavity.control.immunization.methods.rankings import ranking, worth
from epicavity.control.immunization.problem import Problem
from epicavity.control.trials import race
from epicavity.runtime.arrays import Flags
from epicavity.runtime.executors import Executor, map_tasks
from epicavity.runtime.limits import require_memory
from epicavity.runtime.progress import progress

_WORK = 2.4e8  # for each start, in nodes and arcs of samples, at an effort of 1
_MILDER = (1.0, 0.85, 0.7, 0.55, 0.4)  # factors on transmission
#: Each stage has so many times the first one's samples, and an equal share of the work.
_STAGES = (1, 1, 2, 4, 8, 16)
_FEWEST_SAMPLES, _FLIPS_A_PICK = 16, 4
_LARGEST = 15_000  # the sample size up to which the default work is of use


def is_small_enough(problem: Problem) -> bool:
    return not problem.recurrent and sample_size(problem) <= _LARGEST


@dataclass(frozen=True, eq=False)
class _Job:
    problem: Problem
    budget: float | None
    seed: int
    effort: float
    samples: int
    flips: int  # in the first stage


def sampled(
    problem: Problem, *, budget: float | None, seed: int, effort: float, executor: Executor = None
) -> Flags:
    """The plan with the least loss (without a budget: and cost) in simulation."""
    size = sample_size(problem)
    picks = problem.picks(problem.cost[problem.eligible].sum() / 3 if budget is None else budget)
    # A tiny network needs less: this much already gives it thousands of samples.
    share = min(_WORK, 3e4 * size * (picks + 5)) * effort / len(_STAGES)
    flips = math.ceil(_FLIPS_A_PICK * (picks + 10) * math.sqrt(effort))
    samples = max(int(share / size / flips), _FEWEST_SAMPLES)
    require_memory(
        24 * samples * _STAGES[-1] * size,
        f"The method 'sampled' on {problem.graph.n_edges:,} edges",
        "Use the method 'guided'",
    )
    job = _Job(problem, budget, seed, effort, samples, math.ceil(share / size / samples))
    _ = problem.graph.arcs, problem.passing  # built once, before the threads ask for them
    found = map_tasks(_from_start, job, len(_MILDER) + 1, executor)
    # The plain plans stay in the race, so that a noisy search cannot do harm.
    plans = [plan for _, plan in found] + [found[0][0], found[-1][0]]
    return race(plans, judge_of(problem, budget, executor), max(int(share / size), 200), seed)


def judge_of(
    problem: Problem, budget: float | None, executor: Executor
) -> Callable[[Flags, int, int], float]:
    """A plan's mean loss in simulation, with its cost if there is no budget."""
    trial = problem.trial(executor)

    def judge(plan: Flags, runs: int, seed: int) -> float:
        loss = trial.with_immune(plan).losses(runs, seed).mean()
        return float(loss + problem.cost[plan].sum() * (budget is None))

    return judge


def _from_start(job: _Job, start: int) -> tuple[Flags, Flags]:
    """A starting plan, and what the search makes of it."""
    problem, budget = job.problem, job.budget
    random = np.random.default_rng([job.seed, start])
    if start < len(_MILDER):
        milder = replace(problem, course=problem.course.scaled(_MILDER[start]))
        first = guided(milder, budget=budget, seed=job.seed, effort=job.effort / 12)
    else:
        first = problem.plan_of(ranking(problem, "degree", budget=budget, seed=0, effort=1))
    plan = first
    with progress("Sampling outbreaks", len(_STAGES)) as advance:
        for growth in _STAGES:
            outbreaks = Outbreaks(problem, job.samples * growth, int(random.integers(2**62)))
            plan = _search(problem, outbreaks, plan, budget, job.flips // growth + 2, random)
            advance()
    return first, plan


def _search(
    problem: Problem,
    outbreaks: Outbreaks,
    plan: Flags,
    budget: float | None,
    flips: int,
    random: np.random.Generator,
) -> Flags:
    """Make the best flip that does not undo a recent one. With a budget, zigzag across it."""
    cost, plan = problem.cost, plan.copy()
    best, least = plan.copy(), math.inf
    free_at = np.zeros(len(plan), int)
    with progress("Searching", flips) as advance:
        for step in range(flips + 1):
            loss, harm = outbreaks.judge(plan)
            spent, movable = cost[plan].sum(), problem.eligible & (free_at <= step)
            if budget is None:
                loss += spent
                appeal = np.where(plan, cost - harm, harm - cost)
            else:
                fits = movable & ~plan & (cost <= budget - spent)
                if fits.any():
                    movable = fits
                elif spent > budget or (plan.any() and random.random() < 0.5):
                    movable = movable & plan if (movable & plan).any() else plan
                else:
                    movable &= ~plan & (cost <= budget)
                appeal = worth(harm, cost) * np.where(plan, -1, 1)
            if loss < least and (budget is None or spent <= budget):
                best, least = plan.copy(), loss
            if movable.any():
                node = np.flatnonzero(movable)[appeal[movable].argmax()]
                plan[node] = not plan[node]
                free_at[node] = step + 2 + random.integers(_TENURE)
            advance()
    return best


_TENURE = 10
