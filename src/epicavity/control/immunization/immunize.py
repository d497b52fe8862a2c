"""Whom to immunize (Altarelli et al., Eq. 11)."""

from collections.abc import Hashable
from dataclasses import field

import numpy as np
import pandas as pd

from epicavity.control.immunization import evaluation
from epicavity.control.immunization.methods.choice import check_method, choose
from epicavity.control.immunization.problem import problem_of
from epicavity.disease.model import Disease
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Moment
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.errors import warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import internal, result, seeded
from epicavity.runtime.streams import Seed, draw_seed, generator
from epicavity.simulation.clocks import affordable_runs
from epicavity.simulation.result import Simulation, final_level
from epicavity.theory.estimate import Estimate


@result
class Immunization(Estimate):
    """A plan. For SIS, infections are the people infected at any one time.

    Attributes
    ----------
    method
        The method that made the plan, which for "auto" is the one that it picked.
    chosen, plan
        The ids in order of priority; and by id, each one's `rank`, `cost`, and the infections
        `averted` by it after those before it.
    cost, energy
        What the plan costs, and that plus its expected loss by the equations.
    infections_before, infections_after
        Expected by the equations, which can be far off on a network with short loops.
    simulated_before, simulated_after
        The means of `runs` fresh simulations, each with a 95% `_interval`; None if there are none.
    nodes
        Whether each node is `chosen`, and its chance of infection `before` and `after`.
    """

    method: str
    chosen: list[Hashable]
    cost: float
    energy: float
    infections_before: float
    infections_after: float
    simulated_before: float | None
    simulated_after: float | None
    simulated_before_interval: tuple[float, float] | None = field(repr=False)
    simulated_after_interval: tuple[float, float] | None = field(repr=False)
    runs: int = field(repr=False)
    plan: pd.DataFrame = field(repr=False)
    nodes: pd.DataFrame = field(repr=False)
    simulations: list[Simulation] = internal()
    efficacy: float = internal()

    def _remark(self) -> str:
        """A plan that was simulated shows both figures already."""
        return "" if self.runs else super()._remark()


@seeded
@shows_progress("Choosing whom to immunize")
def immunize(
    net: NetworkLike,
    disease: Disease,
    *,
    initial: Chances | None = None,
    budget: float | None = None,
    cost: Values = 1,
    loss: Values = 1,
    efficacy: float = 1,
    start: Moment = 0,
    immune: Ids = (),
    exclude: Ids = (),
    method: str = "auto",
    bins: int | None = None,
    effort: float = 1,
    runs: int | None = None,
    rng: Seed = None,
    executor: Executor = None,
) -> Immunization:
    """Minimise the energy Σ cost[i] s[i] + Σ loss[i] m[i] or, within a `budget`, the loss alone.

    s marks the immunized, and m is each node's chance of infection (for SIS, at any one time).

    Parameters
    ----------
    initial
        The index cases: one probability for every node, one for each, or a list of ids. An index
        case that is immunized infects nobody; `exclude` those who are already ill. For SIS this
        only starts the simulations, by default from a random half of the people.
    budget
        The most that the chosen may cost. With the default cost, a number of doses.
    cost, loss
        Of immunizing a node, and from its infection: one number, one for each, or a column.
    efficacy
        Below 1, the vaccine multiplies a person's incoming hazard by 1 - `efficacy`, and does not
        keep them from being an index case. It allows "auto" and the rankings, from "greedy" on.
    start
        On a timed network, as in `simulate`.
    immune, exclude
        Those who are immune already, and those who cannot be chosen.
    method
        "auto", "guided", "sampled", "max-sum", "annealing", "greedy", "degree", "eigenvector",
        "nonbacktracking" or "random". On a timed network: "auto", "greedy", "degree" or "random".
    bins
        For "max-sum": the levels of a message, 40 by default.
    effort
        Scales the work of the search. Work is counted, not timed, so a seed fixes the answer.
    runs
        Simulations before and after; 0 for none. By default, as many as take a second or two.
    executor
        A `concurrent.futures` executor or a Dask client, for restarts and simulations.

    Examples
    --------
    >>> import epicavity as ec
    >>> star = ec.Network.from_edges([("hub", leaf) for leaf in "abcde"])
    >>> disease = ec.SIR(transmission=0.5, infectious_period=1)
    >>> plan = ec.immunize(star, disease, initial=0.1, budget=1, rng=1)
    >>> plan.chosen, round(plan.infections_after, 6)
    (['hub'], 0.5)

    References
    ----------
    Altarelli, Braunstein, Dall'Asta, Wakeling & Zecchina, Phys. Rev. X 4, 021024 (2014).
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
    check_method(problem, method, bins)
    budget = None if budget is None else validate.number("budget", budget)
    effort, random = validate.positive("effort", effort), generator(rng)
    if runs is None:
        runs = affordable_runs(problem.course, most=20_000)
    runs = validate.count("runs", runs)

    plan, order, method = choose(
        problem,
        method,
        budget=budget,
        bins=bins,
        seed=draw_seed(random) // 2,
        effort=effort,
        executor=executor,
    )
    if order is None:
        order = evaluation.by_priority(problem, plan, min(effort, 1))
    before, after = problem.infected(np.zeros_like(plan)), problem.infected(plan)
    question, ids = problem.question, problem.question.net.ids
    simulations = evaluation.before_and_after(
        question, plan, problem.efficacy, runs, random, executor
    )
    if runs and simulations[0].outlasted:
        warn(simulations[0]._remark())
    without, within = [final_level(each) for each in simulations] if runs else (None, None)
    table = {
        "rank": np.arange(1, len(order) + 1),
        "cost": problem.cost[order],
        "averted": evaluation.averted(problem, order, before, after),
    }
    return Immunization(
        method=method,
        chosen=ids[order].tolist(),
        cost=float(problem.cost[plan].sum()),
        energy=float(problem.cost[plan].sum() + (problem.loss * after).sum()),
        infections_before=float(before.sum()),
        infections_after=float(after.sum()),
        runs=runs,
        plan=pd.DataFrame(table, index=ids[order]),
        nodes=pd.DataFrame({"chosen": plan, "before": before, "after": after}, index=ids),
        simulated_before=without.mean if without else None,
        simulated_after=within.mean if within else None,
        simulated_before_interval=without.interval if without else None,
        simulated_after_interval=within.interval if within else None,
        question=question,
        simulations=simulations,
        efficacy=problem.efficacy,
    )
