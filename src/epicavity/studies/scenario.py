"""One network, disease and start: what every part of a report is about."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epicavity.disease.courses import Course, RecurrentCourse, course_of
from epicavity.disease.models import Disease
from epicavity.network.network import Network
from epicavity.network.values import Chances
from epicavity.runtime.arrays import Flags, Floats
from epicavity.runtime.executors import Executor
from epicavity.studies.agreement import bounded_runs, initial_chances, settling_steps


@dataclass(frozen=True, eq=False)
class Scenario:
    net: Network
    disease: Disease
    initial: Chances | None
    index_cases: int | None
    immune: Flags
    steps: int | None
    effort: float
    seed: int
    executor: Executor

    @cached_property
    def course(self) -> Course:
        return course_of(self.net, self.disease)

    @property
    def recurrent(self) -> bool:
        return isinstance(self.course, RecurrentCourse)

    @property
    def start(self) -> dict[str, Any]:
        return {"initial": self.initial, "index_cases": self.index_cases, "immune": self.immune}

    @cached_property
    def chances(self) -> Floats:
        """Of being an index case."""
        return initial_chances(self.net, **self.start)

    @cached_property
    def horizon(self) -> int | None:
        """Where runs stop, if they do not end by themselves."""
        return settling_steps(self.net, self.disease) if self.steps is None else self.steps

    @cached_property
    def runs(self) -> int:
        steps = self.horizon if self.recurrent else None
        return bounded_runs(self.net, self.disease, steps=steps, most=4000, effort=self.effort)

    @cached_property
    def major(self) -> int:
        """The size of a major outbreak. Those at the threshold already reach about N^(2/3)."""
        people = int(np.count_nonzero(~self.immune))
        return min(max(2, int(min(0.1 * people, 2 * people ** (2 / 3))) + 1), self.net.n_nodes)

    def sampling(self, part: int) -> dict[str, Any]:
        """Each part of the work has its own random numbers."""
        return {"rng": np.random.default_rng([self.seed, part]), "executor": self.executor}
