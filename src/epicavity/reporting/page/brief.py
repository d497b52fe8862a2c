"""What a report is asked to do."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epicavity.checks.agreement import Request
from epicavity.disease.question import Question
from epicavity.network.values import Values
from epicavity.runtime.executors import Executor
from epicavity.simulation.clocks import affordable_runs, first_clock


@dataclass(frozen=True, eq=False)
class Brief:
    question: Question  # about whole outbreaks, so it has no `steps`
    steps: int | None  # where the curves end
    r0: float | None  # if the disease was calibrated to it
    effort: float
    seed: int
    executor: Executor
    evidence: dict[str, Any] | None  # the arguments of `infer`, if there are cases
    asymptomatic: Values

    @property
    def recurrent(self) -> bool:
        return self.question.course.recurrent

    @cached_property
    def runs(self) -> int:
        course = self.question.course
        return affordable_runs(course, clock=first_clock(course), most=4000, effort=self.effort)

    @cached_property
    def major(self) -> int:
        """The size of a major outbreak. Those at the threshold already reach about N^(2/3)."""
        immune = self.question.immune
        people = int(np.count_nonzero(~immune))
        return min(max(2, int(min(0.1 * people, 2 * people ** (2 / 3))) + 1), len(immune))

    def random(self, section: int) -> np.random.Generator:
        """Each section has its own random numbers."""
        return np.random.default_rng([self.seed, section])

    def request(self, section: int, runs: int | None = None) -> Request:
        return Request(runs, self.random(section), self.executor)
