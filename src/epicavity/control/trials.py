"""Judging plans by simulation: a race among several, and what outbreaks on a log pass along."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeVar

import numpy as np

from epicavity.model.course import Course
from epicavity.model.discrete import one_step_course
from epicavity.model.question import Process, Question
from epicavity.model.start import Start, start_from
from epicavity.network.graph import Graph
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact, expand
from epicavity.runtime.executors import Executor
from epicavity.runtime.streams import new_stream
from epicavity.simulation.clocks import affordable_runs
from epicavity.simulation.fast import timed
from epicavity.simulation.losses import simulated_losses
from epicavity.simulation.records import new_tally
from epicavity.simulation.sharing import Advance, over_runs

Plan = TypeVar("Plan", bound=np.ndarray)

_PRIOR_RUNS = 5  # what the flattened network's transmissibility counts for in a stand-in


class Traces(NamedTuple):
    """Means over outbreaks on a log."""

    runs: int
    infected: Floats  # (nodes,)
    passed: Floats  # (arcs,) the chance that the tail is infected, and would infect the head
    blame: Floats  # (arcs,) the loss of all who were infected through it


@dataclass(frozen=True, eq=False)
class Trial:
    """Outbreaks whose loss a plan is to lower. On a log, plans share common random numbers."""

    course: Course
    initial: Floats
    immune: Flags
    loss: Floats
    step: int = 0  # as in `Start`
    executor: Executor = None
    efficacy: float = 1  # of immunization

    def with_immune(self, plan: Flags) -> Self:
        if self.efficacy < 1:
            return replace(self, course=self.course.protected(plan, self.efficacy))
        return replace(self, immune=self.immune | plan)

    def without_edges(self, cut: Flags) -> Self:
        kept = self.course.graph.edges_to_arcs(np.where(cut, 0.0, 1.0))
        return replace(self, course=self.course.scaled(kept))

    def runs(self, effort: float, most: int = 20_000) -> int:
        """As many as take about a second at an effort of 1."""
        return affordable_runs(self.course, most=most, effort=effort)

    def losses(self, runs: int, seed: int) -> Floats:
        start = self.initial, self.immune, self.loss
        options = {"runs": runs, "seed": seed, "step": self.step, "executor": self.executor}
        return simulated_losses(self.course, *start, **options)[1]

    def traces(self, runs: int, seed: int) -> Traces:
        start = start_from(self.initial, self.immune)._replace(step=self.step)
        model = timed.model_of(Process(self.course, start).phases())
        job = model, start, compact(self.loss), seed
        # Sums of losses depend on their order, so the ranges must not depend on the threads.
        parts = over_runs(_trace, self.course.graph, job, runs, self.executor, shares=8)
        counts, traces = (np.sum(each, axis=0) / runs for each in zip(*parts, strict=True))
        return Traces(runs, counts, traces[timed.PASSED], traces[timed.BLAME])

    def flattened(self) -> Self:
        return replace(self, course=replace(self.course, graph=self.course.graph.flattened), step=0)

    def stand_in(self, runs: int, seed: int) -> "Trial":
        """A static trial for searches. For a log, it has the log's transmissibilities and loss."""
        if not self.course.timed:
            return self
        graph, traces = self.course.graph, self.traces(runs, seed)
        prior, weight = self.flattened().course.transmissibility(), _PRIOR_RUNS / runs
        chances = (traces.passed + weight * prior) / (traces.infected[graph.tails] + weight)
        if not graph.directed:
            chances = (chances + chances[graph.arcs.reverse]) / 2
        plain = replace(graph.without_log(), weights=None, calendar=None)

        def scaled(factor: float) -> "Trial":
            passing = compact(1 - (1 - np.minimum(chances, 1)) ** factor)
            course = one_step_course(plain, passing)
            return replace(self, course=course, step=0)

        # With equal chances, one arc's infections are not bunched, and outbreaks come out larger.
        low, high, aim = 0.25, 1.5, float(traces.infected @ self.loss)
        for _ in range(6):
            middle = (low * high) ** 0.5
            larger = scaled(middle).losses(max(runs // 3, 20), seed).mean() > aim
            low, high = (low, middle) if larger else (middle, high)
        return scaled((low * high) ** 0.5)


def trial_of(question: Question, executor: Executor) -> Trial:
    loss = np.ones(question.net.n_nodes)
    return Trial(
        question.course, question.chances, question.immune, loss, question.start.step, executor
    )


def race(
    plans: Sequence[Plan], judge: Callable[[Plan, int, int], float], runs: int, seed: int
) -> Plan:
    """Drop the worse half by `judge(plan, runs, seed)`, double the runs, and go on to the last."""
    left = list({plan.tobytes(): plan for plan in plans}.values())
    while len(left) > 1:
        values = [judge(plan, runs, seed + runs) for plan in left]
        left = [left[place] for place in np.argsort(values, kind="stable")[: len(left) // 2]]
        runs *= 2
    return left[0]


def by_edge(graph: Graph, values: Compact) -> Floats:
    """Each edge's sum over the arcs that it stands for."""
    values, arcs = expand(values, graph.n_arcs), graph.edge_arcs
    return values[arcs] if graph.directed else values[arcs] + values[graph.arcs.reverse[arcs]]


def _trace(
    graph: Graph,
    job: tuple[timed.OnALog, Start, Compact, int],
    first: int,
    last: int,
    advance: Advance,
) -> tuple[Indices, Floats]:
    model, start, losses, seed = job
    model = model._replace(traces=np.zeros((2, graph.n_arcs)))
    tally = new_tally(graph.n_nodes, last - first)._replace(losses=losses)
    while first < last:
        done = timed.outbreaks(first, last, seed, new_stream(), graph.arcs, model, start, tally)
        advance(done - first)
        first = done
    return tally.counts, model.traces
