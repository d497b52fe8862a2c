"""Immunization, apps and contact cuts on one scale: the share of infections that they avert.

Every plan is judged by the same kind of fresh simulation, from the report's own start.
"""

import math
from collections.abc import Callable
from dataclasses import field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epicavity.control.apps import Allocator
from epicavity.control.contacts import cut_order
from epicavity.control.immunization.methods import choose
from epicavity.control.immunization.outcome import by_priority
from epicavity.control.immunization.problem import problem_of
from epicavity.disease.courses import course_of, outbreak_course
from epicavity.network.network import Network, graph_of, with_graph
from epicavity.network.values import is_by_edge
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.progress import progress
from epicavity.runtime.results import Result, result
from epicavity.runtime.streams import draw_seed
from epicavity.simulation.batches import run_batches
from epicavity.simulation.clocks import Clock, affordable_runs
from epicavity.simulation.endings import Sample, mean_size
from epicavity.simulation.records import Start, start_at_random, start_from
from epicavity.simulation.tracing import traced_outbreaks
from epicavity.studies.scenario import Scenario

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


@result
class Lever(Result):
    """`table` has a row for each strategy and share: `count`, `infections`, `averted`, `error`."""

    name: str
    quoted_share: float
    table: pd.DataFrame
    _lists: dict[float, pd.DataFrame]  # what "auto" chose at each share


@result
class Levers(Result):
    """Without any measure, `index_cases` on average lead to `infections`.

    `searched` is False if the network is so large that doses and apps follow a ranking.
    """

    runs: int
    searched: bool
    index_cases: float
    infections: float
    levers: list[Lever] = field(repr=False)


def levers(scenario: Scenario, clock: Clock | None) -> Levers:
    """SIS is judged at the end of `clock`."""
    trial = _Trial(scenario, clock if scenario.recurrent else None)
    plans: dict[str, Callable[..., Any]] = {
        "immunization": trial.immunization,
        "apps": trial.apps,
        "contacts": trial.contacts,
    }
    if scenario.recurrent:
        del plans["apps"]
    baseline = trial.outcomes(scenario.net, scenario.immune, share=4)
    found = (
        [_lever(name, plan, baseline, scenario) for name, plan in plans.items()]
        if baseline.mean
        else []
    )
    return Levers(
        runs=trial.runs,
        searched=trial.searches,
        index_cases=float(scenario.chances.sum()),
        infections=baseline.mean,
        levers=found,
    )


def _lever(name: str, plan: Callable[..., Any], baseline: Sample, scenario: Scenario) -> Lever:
    shares = _SHARES[name][:: 2 if scenario.net.n_edges > _LARGE else 1]
    before, rows, lists = baseline.mean, [], {}
    with progress(f"Trying {name}", len(STRATEGIES) * len(shares)) as advance:
        for strategy in STRATEGIES:
            for share in shares:
                chosen, after = plan(strategy, share)
                left = after.mean / before
                error = math.hypot(after.error, left * baseline.error) / before
                rows.append((strategy, share, len(chosen), after.mean, 1 - left, error))
                if strategy == "auto":
                    lists[share] = chosen
                advance()
    table = pd.DataFrame(
        rows, columns=["strategy", "share", "count", "infections", "averted", "error"]
    )
    return Lever(name=name, quoted_share=shares[len(shares) // 2], table=table, _lists=lists)


class _Trial:
    """Each measure gives its list, and the mean infections under it."""

    def __init__(self, scenario: Scenario, clock: Clock | None) -> None:
        self._scenario, self._net, self._disease = scenario, scenario.net, scenario.disease
        self._clock, self._sampling = clock, scenario.sampling(3)
        self.runs = affordable_runs(
            scenario.course, clock=clock, most=3 * _MOST_RUNS, effort=scenario.effort / 3
        )
        chances = scenario.chances
        if scenario.index_cases is not None:
            chances = np.maximum(chances, _RAREST) * ~scenario.immune
        self._effort = _SEARCH_EFFORT * scenario.effort
        people = {"immune": scenario.immune, "exclude": scenario.chances == 1}
        self._problem = problem_of(self._net, self._disease, initial=chances, **people)
        graph = graph_of(self._net)
        # Contacts with the immune do no harm, so they get no app and no cut.
        self._live = ~(scenario.immune[graph.sources] | scenario.immune[graph.targets])
        self._allocator: Allocator | None = None
        self._orders: dict[str, Indices] = {}
        self.searches = graph.n_edges <= _HUGE * max(scenario.effort, 1)

    def outcomes(self, net: Network, immune: Flags, share: float = 1) -> Sample:
        course, start = course_of(net, self._disease), self._start(immune)
        seed, executor = draw_seed(self._sampling["rng"]), self._scenario.executor

        def sizes(runs: int, enough: int | None) -> Indices:
            return run_batches(
                course,
                start,
                runs=runs,
                seed=seed,
                clock=self._clock,
                curve=False,
                enough=enough,
                executor=executor,
            ).sizes

        return self._mean(sizes, share)

    def _start(self, immune: Flags) -> Start:
        if (draws := self._scenario.index_cases) is None:
            return start_from(self._scenario.chances * ~immune, immune)
        return start_at_random(min(draws, int(np.count_nonzero(~immune))), immune)

    def _mean(self, sizes: Callable[[int, int | None], Indices], share: float) -> Sample:
        """From a `share` of the usual runs."""
        runs = math.ceil(share * self.runs)
        starts = math.ceil(share * _MOST_RUNS * self._scenario.effort)
        enough = self._net.n_nodes * runs // starts
        if self._clock or starts < 2 * runs or enough < 10 * self._scenario.chances.sum():
            return Sample.of(sizes(runs, None))
        return mean_size(sizes, runs=runs, starts=starts, enough=max(enough, 2))

    def immunization(self, strategy: str, share: float) -> tuple[pd.DataFrame, Sample]:
        if strategy != "random":
            return self._immunized(strategy, share, 1)
        # One random plan may be lucky, so each of several gives its mean.
        tries = [self._immunized(strategy, share, 1 / _DRAWS) for _ in range(_DRAWS)]
        return tries[0][0], Sample.of(np.array([after.mean for _, after in tries]))

    def _immunized(self, strategy: str, share: float, runs: float) -> tuple[pd.DataFrame, Sample]:
        problem, net = self._problem, self._net
        if strategy == "auto" and not self.searches:
            order = self._greedy[: self._doses(share)]
        else:
            order = self._dose_order(strategy, share)
        immune = problem.immune | problem.plan_of(order)
        return pd.DataFrame(index=net.ids[order]), self.outcomes(net, immune, runs)

    def _doses(self, share: float) -> int:
        return round(share * np.count_nonzero(~self._problem.immune))

    def _dose_order(self, method: str, share: float) -> Indices:
        plan, order, _ = choose(
            self._problem,
            method,
            budget=self._doses(share),
            seed=draw_seed(self._sampling["rng"]) // 2,
            effort=self._effort,
            executor=self._sampling["executor"],
        )
        return by_priority(self._problem, plan, self._effort) if order is None else order

    @cached_property
    def _greedy(self) -> Indices:
        return self._dose_order("greedy", max(_SHARES["immunization"]))

    def apps(self, strategy: str, share: float) -> tuple[pd.DataFrame, Sample]:
        net = self._keeping(self._live)
        if self._allocator is None:
            seed, executor = draw_seed(self._sampling["rng"]), self._sampling["executor"]
            self._allocator = Allocator(net, self._disease, 1.0, self._effort, seed, executor)
        ranked = strategy == "auto" and not self.searches
        adoption = self._allocator.adoption("nonbacktracking" if ranked else strategy, share)
        course, start = outbreak_course(net, self._disease, "tracing"), self._scenario.start
        apps = adoption, 1.0, draw_seed(self._sampling["rng"])

        def sizes(runs: int, enough: int | None) -> Indices:
            return traced_outbreaks(
                course, start, *apps, runs=runs, enough=enough, executor=self._scenario.executor
            )[0]

        users = np.argsort(-adoption, kind="stable")[: int(adoption.sum() + 1e-6)]
        return pd.DataFrame(index=net.ids[np.sort(users)]), self._mean(sizes, 1)

    def contacts(self, strategy: str, share: float) -> tuple[pd.DataFrame, Sample]:
        graph, live = graph_of(self._net), np.flatnonzero(self._live)
        if strategy not in self._orders:
            most = round(max(_SHARES["contacts"]) * len(live))
            self._orders[strategy] = live[
                cut_order(graph.keep_edges(self._live), most, strategy, self._sampling["rng"])
            ]
        cut = self._orders[strategy][: round(share * len(live))]
        keep = np.ones(graph.n_edges, dtype=bool)
        keep[cut] = False
        ends = {
            "source": self._net.ids[graph.sources[cut]],
            "target": self._net.ids[graph.targets[cut]],
        }
        return pd.DataFrame(ends), self.outcomes(self._keeping(keep), self._scenario.immune)

    def _keeping(self, keep: Flags) -> Network:
        graph = graph_of(self._net)
        if keep.all():
            return self._net
        if any(is_by_edge(self._net, each) for each in self._disease._transmissions()):
            # The disease names every edge, so the others stay, with weight 0.
            weights = np.where(keep, 1.0 if graph.weights is None else graph.weights, 0.0)
            return with_graph(self._net, replace(graph, weights=weights))
        return with_graph(self._net, graph.keep_edges(keep))
