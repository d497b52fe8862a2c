"""Methods of immunization side by side, over a range of budgets (Altarelli et al., Figs. 12-16)."""

from collections.abc import Iterable

import pandas as pd

from epicavity.control.immunization.evaluation import simulated
from epicavity.control.immunization.methods.choice import check_method, choose
from epicavity.control.immunization.problem import problem_of
from epicavity.disease.model import Disease
from epicavity.model.question import Question
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Moment
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import progress, shows_progress
from epicavity.runtime.results import Result, internal, result, seeded
from epicavity.runtime.streams import Seed, draw_seed, generator
from epicavity.simulation.clocks import affordable_runs
from epicavity.simulation.endings import NO_SAMPLE
from epicavity.simulation.result import final_level

USUAL_METHODS = "auto", "greedy", "degree", "eigenvector", "random"


@result
class ImmunizationComparison(Result):
    """`table` has a row for each `method` and `budget`.

    It gives the plan's `cost`, its `infections` and `energy` by the equations, and the infections
    `simulated` in `runs` fresh runs, with their standard `simulated_error`.
    """

    runs: int
    table: pd.DataFrame
    question: Question = internal()
    plans: list[Flags] = internal()  # one for each row
    efficacy: float = internal()


@seeded
@shows_progress("Comparing methods")
def compare_immunization(
    net: NetworkLike,
    disease: Disease,
    *,
    initial: Chances | None = None,
    budgets: Iterable[float],
    methods: Iterable[str] = USUAL_METHODS,
    cost: Values = 1,
    loss: Values = 1,
    efficacy: float = 1,
    start: Moment = 0,
    immune: Ids = (),
    exclude: Ids = (),
    effort: float = 1,
    runs: int | None = None,
    rng: Seed = None,
    executor: Executor = None,
) -> ImmunizationComparison:
    """Plan by each of `methods` at each of `budgets`. The other arguments are as in `immunize`.

    Examples
    --------
    >>> import epicavity as ec
    >>> net = ec.read_network("example:karate")
    >>> disease = ec.SIR(transmission=0.5, infectious_period=1)
    >>> found = ec.compare_immunization(
    ...     net, disease, initial=0.1, budgets=[0, 34], methods=["degree"], rng=1
    ... )
    >>> found.table["infections"].round().tolist()
    [29.0, 0.0]
    """
    problem = problem_of(
        net,
        disease,
        initial=initial,
        cost=cost,
        loss=loss,
        start=start,
        immune=immune,
        exclude=exclude,
        efficacy=efficacy,
    )
    names = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    if methods is USUAL_METHODS and problem.course.timed:
        names.remove("eigenvector")
    if not names:
        raise InputError("methods must name at least one method.")
    for name in names:
        check_method(problem, name)
    limits, effort = validate.grid("budgets", budgets), validate.positive("effort", effort)
    if runs is None:
        runs = affordable_runs(problem.course, most=5000)
    runs, random = validate.count("runs", runs), generator(rng)
    seed, trial_seed = draw_seed(random) // 2, draw_seed(random)
    rows, plans = [], []
    with progress("Comparing methods", len(names) * len(limits)) as advance:
        for name in names:
            for budget in limits:
                plan = choose(
                    problem, name, budget=budget, seed=seed, effort=effort, executor=executor
                )[0]
                spent, infected = problem.cost[plan].sum(), problem.infected(plan)
                energy = spent + (problem.loss * infected).sum()
                sample = NO_SAMPLE
                if runs:
                    fresh = simulated(problem.question, plan, efficacy, runs, trial_seed, executor)
                    sample = final_level(fresh)
                plans.append(plan)
                rows.append((name, budget, spent, infected.sum(), energy, *sample))
                advance()
    columns = ["method", "budget", "cost", "infections", "energy", "simulated", "simulated_error"]
    return ImmunizationComparison(
        runs=runs,
        table=pd.DataFrame(rows, columns=columns),
        question=problem.question,
        plans=plans,
        efficacy=efficacy,
    )
