"""The methods behind one interface. To add one, name it in `METHODS` and call it in `_search`."""

from dataclasses import replace

import numpy as np

from epicavity.control.immunization.harms import by_solving
from epicavity.control.immunization.kernel_arrays import equations_of
from epicavity.control.immunization.methods import on_a_log
from epicavity.control.immunization.methods.annealing import annealing
from epicavity.control.immunization.methods.guided import guided
from epicavity.control.immunization.methods.max_sum import max_sum
from epicavity.control.immunization.methods.rankings import RANKINGS, ranking
from epicavity.control.immunization.methods.sampled import is_small_enough, judge_of, sampled
from epicavity.control.immunization.problem import Problem
from epicavity.control.interruption import interruptible
from epicavity.control.trials import race
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor

METHODS = ("auto", "guided", "sampled", "max-sum", "annealing", *RANKINGS)

_ENUMERATION = 2e7  # plans × arcs
_THOROUGH, _THOROUGH_SIZE = 6, 200_000  # the effort of "auto" on a network of up to that size
_ROUNDING = 1 + 1e-12  # so that three costs of 0.1 fit a budget of 0.3


def check_method(problem: Problem, method: str, bins: int | None = None) -> None:
    """Refuse a problem that has no answer, and options that the method cannot honour."""
    validate.choice("method", method, METHODS)
    if bins is not None and method != "max-sum":
        raise InputError(f"bins is an option of the method 'max-sum', not of {method!r}.")
    if method not in on_a_log.METHODS:
        problem.graph.require_static(
            f"The method {method!r}, unlike {', '.join(on_a_log.METHODS)},"
        )
    if problem.efficacy < 1 and method not in ("auto", *RANKINGS):
        raise InputError(
            f"The method {method!r} needs a perfect vaccine. With efficacy below 1, use auto, "
            f"{', '.join(RANKINGS)}."
        )
    if method == "sampled" and not problem.course.suits("final_size"):
        raise InputError("The method 'sampled' needs a disease that people catch once, not SIS.")
    if not (problem.initial.any() or problem.course.outside.any()):
        raise InputError(
            "There is no initial infection, so there is nothing to avert. Give initial, such as "
            "0.01 for a 1% chance that each person is an index case."
        )


def choose(
    problem: Problem,
    method: str,
    *,
    budget: float | None,
    bins: int | None = None,
    seed: int,
    effort: float,
    executor: Executor,
) -> tuple[Flags, Indices | None, str]:
    """The plan, its order if the method has one, and the method that made it."""
    limit = None if budget is None else budget * _ROUNDING
    if limit is not None:
        problem = replace(problem, eligible=problem.eligible & (problem.cost <= limit))
    if problem.course.timed:
        search = on_a_log.LogSearch(problem, limit, seed, effort, executor)
        if method in RANKINGS:
            order = search.ranking(method)
            return problem.plan_of(order), order, method

        def static(stand_in: Problem, effort: float) -> Flags:
            options = {"budget": budget, "seed": seed, "effort": effort, "executor": executor}
            return choose(stand_in, "auto", **options)[0]

        plan = search.best(static)
        return plan, search.by_blame(plan), "sampled"
    if problem.efficacy < 1:
        if method in RANKINGS:
            order = ranking(problem, method, budget=limit, seed=seed, effort=effort)
            return problem.plan_of(order), order, method
        return _leaky(problem, budget, seed, effort, executor), None, "sampled"
    # On a static network immunizing never adds to the loss, so whoever is free is chosen.
    free = problem.eligible & (problem.cost == 0)
    rest = replace(
        problem,
        initial=problem.initial * ~free,
        immune=problem.immune | free,
        eligible=problem.eligible & ~free,
    )
    if method in RANKINGS:
        order = ranking(rest, method, budget=limit, seed=seed, effort=effort)
        if free.any():
            alike = replace(problem, eligible=free, cost=np.ones(len(free)))
            first = ranking(alike, method, budget=int(free.sum()), seed=seed, effort=effort)
            order = np.append(first, order)
        return problem.plan_of(order), order, method
    if problem.cost[problem.eligible].sum() <= (limit or 0):
        return problem.eligible, None, method
    if method == "auto":
        method, effort = _automatic(rest, limit, effort)
    return free | _search(rest, method, limit, bins, seed, effort, executor), None, method


def _leaky(
    problem: Problem, budget: float | None, seed: int, effort: float, executor: Executor
) -> Flags:
    """Greedy plans for the disease and for milder ones race those for a perfect vaccine."""
    perfect = replace(problem, efficacy=1, loss=problem.loss * problem.efficacy)
    milder = (replace(problem, course=problem.course.scaled(x)) for x in (1, 0.75, 0.5))
    tries = [*((each, "greedy") for each in milder), (problem, "degree"), (perfect, "auto")]
    options = {"budget": budget, "seed": seed, "effort": effort / 3, "executor": executor}
    plans = [choose(each, method, **options)[0] for each, method in tries]
    runs = problem.trial(executor).runs(effort / 2)
    return race(plans, judge_of(problem, budget, executor), runs, seed)


def _automatic(problem: Problem, budget: float | None, effort: float) -> tuple[str, float]:
    if budget is not None:
        return "sampled" if is_small_enough(problem) else "guided", effort
    if int(problem.eligible.sum()) <= np.log2(_ENUMERATION / problem.size):
        return "enumeration", effort
    return "guided", effort * (_THOROUGH if problem.size <= _THOROUGH_SIZE else 1)


def _search(
    problem: Problem,
    method: str,
    budget: float | None,
    bins: int | None,
    seed: int,
    effort: float,
    executor: Executor,
) -> Flags:
    if method == "enumeration":
        equations = equations_of(problem, trickle=by_solving.TRICKLE)
        best, nodes = problem.plan_of(np.empty(0, int)), np.flatnonzero(problem.eligible)
        state, _ = by_solving.new_trials(equations, best, 1e-10)
        visits = 2 ** len(nodes) * by_solving.longest_solve(equations)
        interruptible(visits, by_solving.best_of_all, equations, state, nodes, best)
        return best
    if method == "max-sum":
        return max_sum(problem, budget=budget, bins=bins, seed=seed, effort=effort)
    if method == "annealing":
        return annealing(problem, budget=budget, seed=seed, effort=effort)
    search = guided if method == "guided" else sampled
    return search(problem, budget=budget, seed=seed, effort=effort, executor=executor)
