"""Immunization on a timed network, where only simulation can judge a plan.

Removing a person can raise infections there, since a later infection meets other contacts. So no
step here assumes that more doses are better, and a plan may leave some of the budget unspent.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epicavity.control.immunization.methods.rankings import affordable, by_degree, shuffled, worth
from epicavity.control.immunization.methods.sampled import judge_of
from epicavity.control.immunization.problem import Problem
from epicavity.control.trials import Trial, race
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import progress

METHODS = ("auto", "sampled", "greedy", "degree", "random")
_BATCHES, _SHORTLIST, _ENUMERATION = 12, 3, 256


class LogSearch:
    def __init__(
        self, problem: Problem, budget: float | None, seed: int, effort: float, executor: Executor
    ) -> None:
        self._problem, self._budget, self._seed, self._effort = problem, budget, seed, effort
        self._trial, self._judge = problem.trial(executor), judge_of(problem, budget, executor)
        self._runs = self._trial.runs(effort)
        self._limit = math.inf if budget is None else budget

    def ranking(self, method: str) -> Indices:
        """The chosen in order. Without a budget, it is cut where cost and loss are least."""
        problem = self._problem
        if method == "greedy":
            order = self.by_blame(problem.eligible)
        elif method == "degree":
            order = by_degree(problem, problem.plan_of(np.empty(0, int)), self._limit)
        elif method == "weight":
            graph = problem.graph.flattened
            strengths = np.bincount(
                graph.tails, np.resize(graph.arc_weights, graph.n_arcs), graph.n_nodes
            )
            order = np.argsort(-worth(strengths.astype(float), problem.cost), kind="stable")
            order = affordable(problem, order[problem.eligible[order]], self._limit)
        else:
            order = affordable(problem, shuffled(problem, self._seed), self._limit)
        if self._budget is not None:
            return order
        lengths = np.unique(np.linspace(0, len(order), 16).round().astype(int))
        return order[: self._race([problem.plan_of(order[:each]) for each in lengths]).sum()]

    def by_blame(self, among: Flags) -> Indices:
        """Again and again, those through whom most is lost for the money."""
        problem, plan, budget = self._problem, np.zeros_like(among), self._limit
        batch = math.ceil(min(problem.picks(budget), among.sum()) / _BATCHES)
        order = [np.empty(0, np.int64)]
        while (left := np.flatnonzero(among & ~plan & (problem.cost <= budget))).size:
            scores = worth(self._blame(plan, len(order)), problem.cost)[left]
            picks = affordable(problem, left[np.argsort(-scores, kind="stable")[:batch]], budget)
            plan[picks], budget = True, budget - problem.cost[picks].sum()
            order.append(picks)
        return np.concatenate(order)

    def best(self, search: Callable[[Problem, float], Flags]) -> Flags:
        """`search(problem, effort)` makes plans for static networks, which join the race."""
        problem = self._problem
        if (every := self._every_plan()) is not None:
            return self._race(every)

        def static(trial: Trial, share: float) -> Flags:
            return search(replace(problem, course=trial.course), share * self._effort)

        plans = [
            static(self._trial.stand_in(self._runs, self._seed), 0.5),
            static(self._trial.flattened(), 0.15),
            *(problem.plan_of(self.ranking(method)) for method in ("greedy", "weight", "degree")),
        ]
        plan = self._race(plans, 4)
        rounds = math.ceil(8 * min(self._effort, 1) * min(1, 500 / problem.graph.n_edges) ** 0.5)
        with progress("Trying changes", rounds) as advance:
            for turn in range(1, rounds + 1):
                changed = self._race(self._near(plan, turn), 0.25, turn)
                plan = self._race([plan, changed], 4, -turn)
                advance()
        return plan

    def _race(self, plans: list[Flags], share: float = 1, turn: int = 0) -> Flags:
        runs = max(int(share * self._runs * min(1, 8 / len(plans))), 20)
        return race(plans, self._judge, runs, self._seed + 7919 * (turn + 100))

    def _blame(self, plan: Flags, turn: int) -> Floats:
        """By node: its own expected loss, and that of all who are infected through it."""
        problem, graph = self._problem, self._problem.graph
        traces = self._trial.with_immune(plan).traces(max(self._runs // 6, 20), self._seed + turn)
        return traces.infected * problem.loss + np.bincount(graph.tails, traces.blame, len(plan))

    def _every_plan(self) -> list[Flags] | None:
        """If there are few. The cheaper come first, so that they win a tie."""
        problem, nodes = self._problem, np.flatnonzero(self._problem.eligible)
        most = int(np.searchsorted(np.cumsum(np.sort(problem.cost[nodes])), self._limit, "right"))
        if sum(math.comb(len(nodes), size) for size in range(min(most, 9) + 1)) > _ENUMERATION:
            return None
        sets = (list(x) for size in range(most + 1) for x in itertools.combinations(nodes, size))
        return [
            problem.plan_of(np.array(x, int)) for x in sets if problem.cost[x].sum() <= self._limit
        ]

    def _near(self, plan: Flags, turn: int) -> list[Flags]:
        """The plan without one who does little, with one who would do much, or both."""
        problem = self._problem
        appeal = worth(self._blame(plan, 1000 + turn), problem.cost)
        others = np.flatnonzero(problem.eligible & ~plan)
        joining = others[np.argsort(-appeal[others], kind="stable")[:_SHORTLIST]]
        chosen = np.random.default_rng([self._seed, turn]).permutation(np.flatnonzero(plan))[:12]
        runs = max(self._runs // 6, 20)
        losses = [self._judge(plan & ~problem.plan_of(x), runs, self._seed + turn) for x in chosen]
        leaving = chosen[np.argsort(losses, kind="stable")[:_SHORTLIST]]
        flips = itertools.product([*leaving, -1], [*joining, -1])
        plans = (
            plan ^ problem.plan_of(np.array([x for x in each if x >= 0], int)) for each in flips
        )
        return [each for each in plans if problem.cost[each].sum() <= self._limit]
