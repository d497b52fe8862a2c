"""Improve plans by their true expected loss, estimated from sampled outbreaks.

The equations overstate an outbreak where loops are short, so their optimum is not the true one.
From several starts, a descent moves everyone's chance of being chosen at once, and a tabu search
then tries single changes on fresh samples. Where samples are only close to the true law, simulation
picks the winner.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epicavity.control.descent import descend
from epicavity.control.immunization.harms.by_sampling import Outbreaks, sample_size
from epicavity.control.immunization.methods.guided import guided
from epicavity.control.immunization.methods.rankings import ranking, worth
from epicavity.control.immunization.problem import Problem
from epicavity.control.trials import race
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.executors import Executor, map_tasks
from epicavity.runtime.limits import require_memory
from epicavity.runtime.progress import progress
from epicavity.runtime.threads import thread_map

_WORK = 2e7  # for each start, in nodes and arcs of samples, at an effort of 1
_STARTS, _TENURE = 6, 10
_THOROUGH = 0.1  # the effort from which all starts are tried
_REUSE = 5  # of each sample in a descent, under other plans
_FEWEST_SAMPLES = 16
_LARGEST = 15_000  # the sample size up to which the default work is of use


def is_small_enough(problem: Problem) -> bool:
    return problem.course.suits("final_size") and sample_size(problem) <= _LARGEST


@dataclass(frozen=True, eq=False)
class _Job:
    problem: Problem
    budget: float | None
    seed: int
    effort: float
    samples: float  # that each start may judge


def sampled(
    problem: Problem, *, budget: float | None, seed: int, effort: float, executor: Executor = None
) -> Flags:
    """The plan with the least loss (without a budget: and cost) in simulation."""
    size = sample_size(problem)
    # A tiny network needs less: this much already gives it thousands of samples.
    samples = min(_WORK, 6e4 * size) * effort / size
    require_memory(
        24 * max(samples / _REUSE, 8 * _FEWEST_SAMPLES) * size,
        f"The method 'sampled' on {problem.graph.n_edges:,} edges",
        "Use the method 'guided'",
    )
    _ = problem.graph.arcs, problem.passing  # built once, before the threads ask for them
    job = _Job(problem, budget, seed, effort, samples)
    found = map_tasks(_from_start, job, _STARTS if effort >= _THOROUGH else 2, executor)
    # The plain plans stay in the race, so that a noisy search cannot do harm.
    plans = [plan for each in found for plan in each]
    outbreaks = Outbreaks(problem, max(int(samples / 8), 2 * _FEWEST_SAMPLES), seed)

    def best(plans: list[Flags]) -> list[Flags]:
        """On the same samples, which shows small differences."""
        plans = list({plan.tobytes(): plan for plan in plans}.values())
        losses = thread_map(lambda plan: outbreaks.judge(plan)[0], plans)
        costs = [_charge(problem, plan, budget) for plan in plans]
        return [plans[place] for place in np.argsort(np.add(losses, costs), kind="stable")[:2]]

    leaders = best(plans)
    plans = best([*leaders, *map_tasks(_refine, (job, leaders), 2, executor)])
    if outbreaks.exact:
        return plans[0]
    runs = max(int(2 * samples), 200)
    return race([*plans, found[1][0]], judge_of(problem, budget, executor), runs, seed)


def by_harm(problem: Problem, plan: Flags, seed: int) -> Indices:
    """The chosen, from the one who would be missed most for the money."""
    harms = Outbreaks(problem, 400, seed).judge(plan)[1]
    order = np.argsort(-worth(harms, problem.cost), kind="stable")
    return order[plan[order]]


def judge_of(
    problem: Problem, budget: float | None, executor: Executor
) -> Callable[[Flags, int, int], float]:
    """A plan's mean loss in simulation, with its cost if there is no budget."""
    trial = problem.trial(executor)

    def judge(plan: Flags, runs: int, seed: int) -> float:
        loss = trial.with_immune(plan).losses(runs, seed).mean()
        return float(loss) + _charge(problem, plan, budget)

    return judge


def _charge(problem: Problem, plan: Flags, budget: float | None) -> float:
    """A plan's cost counts against it only if there is no budget."""
    return float(problem.cost[plan].sum()) if budget is None else 0.0


def _from_start(job: _Job, start: int) -> list[Flags]:
    """Starts are from no preference, from degrees, and from the equations for a milder disease."""
    problem, budget, plans = job.problem, job.budget, []
    random = np.random.default_rng([job.seed, start])
    if start == 1:
        plans = [problem.plan_of(ranking(problem, "degree", budget=budget, seed=0, effort=1))]
    elif start in (2, 3, 4) or not budget:
        milder = replace(
            problem, course=problem.course.scaled(1.4 - start / 5 if budget else 1 - start / 8)
        )
        plans = [guided(milder, budget=budget, seed=job.seed, effort=job.effort / 24)]
    if not budget:
        return [*plans, _polish(job, plans[0], random, 6)]
    logits = np.where(plans[0], 3.0, 0.0) if plans else random.normal(size=len(problem.cost))
    if start == 0:
        logits[:] = 0
    plans.append(_descend(job, budget, logits, random))
    return [*plans, _polish(job, plans[-1], random, 3)] if job.effort >= _THOROUGH else plans


def _refine(shared: tuple[_Job, list[Flags]], index: int) -> Flags:
    job, leaders = shared
    random = np.random.default_rng([job.seed, _STARTS + index])
    plan = leaders[index % len(leaders)]
    for _ in range(2 if job.effort >= _THOROUGH else 1):
        plan = _polish(job, plan, random)
        job = replace(job, samples=2 * job.samples)
    return plan


def _polish(job: _Job, plan: Flags, random: np.random.Generator, reach: float = 1) -> Flags:
    flips = math.ceil((10 + plan.sum() / 2) * math.sqrt(job.effort) * reach)
    samples = max(int(job.samples / flips), _FEWEST_SAMPLES)
    outbreaks = Outbreaks(job.problem, samples, int(random.integers(2**62)))
    return _search(job.problem, outbreaks, plan, job.budget, flips, random)


def _descend(job: _Job, budget: float, logits: Floats, random: np.random.Generator) -> Flags:
    problem, nodes = job.problem, np.flatnonzero(job.problem.eligible)
    blocks = int(np.clip(math.sqrt(job.samples) / _REUSE, 8, 60))
    samples = max(int(job.samples / blocks / _REUSE), _FEWEST_SAMPLES)
    outbreaks = Outbreaks(problem, blocks * samples, int(random.integers(2**62)))
    plans = np.zeros((min(samples, 64), len(problem.cost)), bool)

    def effects(chances: Floats, turn: int) -> Floats:
        plans[:, nodes] = random.random((len(plans), len(nodes))) < chances
        return outbreaks.judge(plans, turn % blocks * samples, samples)[1][nodes]

    return problem.plan_of(
        nodes[descend(effects, logits[nodes], budget, blocks * _REUSE, problem.cost[nodes])]
    )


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
