"""Immunization, apps and contact cuts on one scale: the share of infections that they avert.

Every plan is judged by the same kind of fresh simulation, from the question's own start.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.control.apps.allocate import Allocator
from epicavity.control.cuts.by_group import cuts_by_group
from epicavity.control.cuts.by_sampling import CutSearch, simple_orders
from epicavity.control.cuts.rankings import cut_order
from epicavity.control.cuts.reduce import without_edges
from epicavity.control.immunization.evaluation import by_priority
from epicavity.control.immunization.methods.choice import choose
from epicavity.control.immunization.methods.sampled import by_harm
from epicavity.control.immunization.problem import problem_for
from epicavity.control.trials import trial_of
from epicavity.model.question import Question
from epicavity.network.adoption import Apps
from epicavity.network.groups import groups_of
from epicavity.runtime.arrays import Indices
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import progress
from epicavity.runtime.results import Result, internal, result
from epicavity.runtime.streams import draw_seed
from epicavity.simulation.batches import run_batches
from epicavity.simulation.clocks import Clock, affordable_runs
from epicavity.simulation.endings import Sample, mean_size
from epicavity.simulation.result import Simulation
from epicavity.simulation.tracing import traced_outbreaks

STRATEGIES = ("auto", "degree", "random")
#: The shares of people or contacts that are tried. The middle one is the one to quote.
_SHARES = {
    "immunization": (0.05, 0.1, 0.2, 0.3, 0.5),
    "apps": (0.2, 0.4, 0.6, 0.8, 0.9),
    "contacts": (0.1, 0.2, 0.3, 0.4, 0.5),
}
_LARGE = 200_000  # edges, past which every other share is skipped
_HUGE = 500_000  # edges, past which a ranking stands in for each search
_RAREST = 0.001  # of being an index case, as the searches see it: they need a trace to follow
_MOST_RUNS = 6000
_SEARCH_EFFORT = 0.04
_DRAWS = 20
_BASELINE = "none"
_PIECES = "contacts", "immunization", "apps", _BASELINE


@result
class Lever(Result):
    """`table` has a row for each strategy and share: `count`, `infections`, `averted`, `error`."""

    name: str
    quoted_share: float
    table: pd.DataFrame
    lists: dict[float, pd.DataFrame] = internal()  # what "auto" chose at each share


@result
class LeverComparison(Result):
    """Without any plan, `index_cases` on average lead to `infections`.

    `searched` is False if the network is so large that all three follow a ranking.
    """

    runs: int
    searched: bool
    index_cases: float
    infections: float
    levers: list[Lever] = field(repr=False)
    cuts: pd.DataFrame | None = field(repr=False)  # by group, at the quoted share


class Tried(NamedTuple):
    name: str
    trial: "_Trial"
    #: By strategy and share: the list of who or what is chosen, and the infections that are left.
    plans: dict[tuple[str, float], tuple[pd.DataFrame, Sample]]


@dataclass(frozen=True, eq=False)
class LeverStudy:
    """Its `pieces` are independent, so that a caller can run them beside other work."""

    question: Question
    clock: Clock | None  # at whose end SIS is judged
    effort: float
    seed: int
    executor: Executor

    def pieces(self) -> dict[str, Callable[[], Tried]]:
        names = [
            name for name in _PIECES if name != "apps" or self.question.course.suits("tracing")
        ]
        return {name: functools.partial(self._try, name) for name in names}

    def _try(self, name: str) -> Tried:
        trial = _Trial(self, np.random.default_rng([self.seed, 10 + _PIECES.index(name)]))
        if name == _BASELINE:
            baseline = pd.DataFrame(), trial.outcomes(self.question, 4)
            return Tried(name, trial, {(name, 0.0): baseline})
        shares = _SHARES[name][:: 2 if self.question.net.n_edges > _LARGE else 1]
        plan, found = getattr(trial, name), {}
        with progress(f"Trying {name}", len(STRATEGIES) * len(shares)) as advance:
            for key in itertools.product(STRATEGIES, shares):
                found[key] = plan(*key)
                advance()
        return Tried(name, trial, found)


def compare_levers(question: Question, pieces: list[Tried], group: str | None) -> LeverComparison:
    """From what all the pieces of a `LeverStudy` gave."""
    tried = {each.name: each for each in pieces}
    [(_, baseline)], trial = tried[_BASELINE].plans.values(), tried["contacts"].trial
    levers = [_lever(tried[name], baseline) for name in _SHARES if name in tried and baseline.mean]
    cuts = None
    if levers and (groups := group and groups_of(question.net, group, np.inf)) is not None:
        cuts = cuts_by_group(question.graph, groups, trial.cuts[levers[-1].quoted_share])
    return LeverComparison(
        runs=trial.runs,
        searched=trial.searches,
        index_cases=float(question.chances.sum()),
        infections=baseline.mean,
        levers=levers,
        cuts=cuts,
    )


def no_levers(question: Question, baseline: Simulation) -> LeverComparison:
    """Where no plan can be tried."""
    return LeverComparison(
        runs=baseline.runs,
        searched=False,
        index_cases=float(question.chances.sum()),
        infections=baseline.size,
        levers=[],
        cuts=None,
    )


def _lever(tried: Tried, baseline: Sample) -> Lever:
    before, rows = baseline.mean, []
    for (strategy, share), (chosen, after) in tried.plans.items():
        left = after.mean / before
        error = math.hypot(after.error, left * baseline.error) / before
        rows.append((strategy, share, len(chosen), after.mean, 1 - left, error))
    columns = ["strategy", "share", "count", "infections", "averted", "error"]
    lists = {share: x for (strategy, share), (x, _) in tried.plans.items() if strategy == "auto"}
    return Lever(
        name=tried.name,
        quoted_share=list(lists)[len(lists) // 2],
        table=pd.DataFrame(rows, columns=columns),
        lists=lists,
    )


class _Trial:
    """Each lever gives its list, and the mean infections under it."""

    def __init__(self, study: LeverStudy, random: np.random.Generator) -> None:
        question = self._question = study.question
        self._study, self._net, self._clock, self._random = study, question.net, study.clock, random
        self.runs = affordable_runs(
            question.course, clock=study.clock, most=3 * _MOST_RUNS, effort=study.effort / 3
        )
        self._effort = _SEARCH_EFFORT * study.effort
        graph, immune = question.graph, question.immune
        index_cases = () if question.course.recurrent else question.chances == 1
        self._problem = problem_for(question, exclude=index_cases)
        if question.start.draws:
            self._problem = replace(
                self._problem, initial=np.maximum(question.chances, _RAREST) * ~immune
            )
        # Contacts with the immune do no harm, so they get no cut.
        self._live = ~(immune[graph.sources] | immune[graph.targets])
        self._orders: dict[str, Indices] = {}
        self.cuts: dict[float, Indices] = {}  # the best plan at each share
        self._cutting = replace(trial_of(question, study.executor), initial=self._problem.initial)
        self.searches = graph.n_edges <= _HUGE * max(study.effort, 1)

    def outcomes(self, question: Question, share: float = 1) -> Sample:
        seed, executor = draw_seed(self._random), self._study.executor

        def sizes(runs: int, enough: int | None) -> Indices:
            return run_batches(
                question,
                runs=runs,
                seed=seed,
                clock=self._clock,
                curve=False,
                enough=enough,
                executor=executor,
            ).sizes

        return self._mean(sizes, share)

    def _mean(self, sizes: Callable[[int, int | None], Indices], share: float) -> Sample:
        """From a `share` of the usual runs."""
        runs = math.ceil(share * self.runs)
        starts = math.ceil(share * _MOST_RUNS * self._study.effort)
        enough = self._net.n_nodes * runs // starts
        if self._clock or starts < 2 * runs or enough < 10 * self._question.chances.sum():
            return Sample.of(sizes(runs, None))
        return mean_size(sizes, runs=runs, starts=starts, enough=max(enough, 2))

    def immunization(self, strategy: str, share: float) -> tuple[pd.DataFrame, Sample]:
        if strategy != "random":
            return self._immunized(strategy, share, 1)
        # One random plan may be good by chance, so each of several gives its mean.
        tries = [self._immunized(strategy, share, 1 / _DRAWS) for _ in range(_DRAWS)]
        return tries[0][0], Sample.of(np.array([after.mean for _, after in tries]))

    def _immunized(self, strategy: str, share: float, runs: float) -> tuple[pd.DataFrame, Sample]:
        problem, net = self._problem, self._net
        if strategy == "auto" and not self.searches:
            order = self._greedy[: self._doses(share)]
        else:
            order = self._dose_order(strategy, share)
        immune = problem.immune | problem.plan_of(order)
        return pd.DataFrame(index=net.ids[order]), self.outcomes(
            self._question.with_immune(immune), runs
        )

    def _doses(self, share: float) -> int:
        return round(share * np.count_nonzero(~self._problem.immune))

    def _dose_order(self, method: str, share: float) -> Indices:
        plan, order, used = choose(
            self._problem,
            method,
            budget=self._doses(share),
            seed=draw_seed(self._random) // 2,
            effort=self._effort,
            executor=self._study.executor,
        )
        if order is None and used == "sampled":
            return by_harm(self._problem, plan, draw_seed(self._random))
        return by_priority(self._problem, plan, self._effort) if order is None else order

    @cached_property
    def _greedy(self) -> Indices:
        return self._dose_order("greedy", max(_SHARES["immunization"]))

    @cached_property
    def _allocator(self) -> Allocator:
        seed = draw_seed(self._random)
        return Allocator(self._question, 1.0, self._effort, seed, self._study.executor)

    def apps(self, strategy: str, share: float) -> tuple[pd.DataFrame, Sample]:
        ranked = strategy == "auto" and not self.searches
        adoption = self._allocator.adoption("nonbacktracking" if ranked else strategy, share)
        question, net = self._question, self._net
        seed, executor = draw_seed(self._random), self._study.executor

        def sizes(runs: int, enough: int | None) -> Indices:
            return traced_outbreaks(
                question,
                Apps(adoption, 1.0),
                runs=runs,
                seed=seed,
                enough=enough,
                executor=executor,
            )[0]

        users = np.argsort(-adoption, kind="stable")[: int(adoption.sum() + 1e-6)]
        return pd.DataFrame(index=net.ids[np.sort(users)]), self._mean(sizes, 1)

    def contacts(self, strategy: str, share: float) -> tuple[pd.DataFrame, Sample]:
        graph, live = self._question.graph, np.flatnonzero(self._live)
        total, most = round(share * len(live)), round(max(_SHARES["contacts"]) * len(live))
        if strategy == "auto" and self.searches:
            cut = self._cut_search.order(total, [order[:total] for order in self._simple_cuts])
        else:
            if strategy not in self._orders:
                part, name = (
                    graph.keep_edges(self._live).flattened,
                    strategy.replace("auto", "eigenvalue"),
                )
                self._orders[strategy] = live[cut_order(part, most, name, self._random, effort=0.1)]
            cut = self._orders[strategy][:total]
        if strategy == "auto":
            self.cuts[share] = cut
        ends = {
            "source": self._net.ids[graph.sources[cut]],
            "target": self._net.ids[graph.targets[cut]],
        }
        return pd.DataFrame(ends), self.outcomes(without_edges(self._question, cut))

    @cached_property
    def _cut_search(self) -> CutSearch:
        return CutSearch(self._cutting, draw_seed(self._random) // 2, self._effort)

    @cached_property
    def _simple_cuts(self) -> list[Indices]:
        most = round(max(_SHARES["contacts"]) * np.count_nonzero(self._live))
        return simple_orders(self._cutting, most, self._random, self._effort)
