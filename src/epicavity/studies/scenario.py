"""One network, disease and start: what every part of a report is about."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epicavity.disease.courses import Course, RecurrentCourse, course_of
from epicavity.disease.models import Disease
from epicavity.network.network import Network
from epicavity.network.people import Chances
from epicavity.runtime.arrays import Flags, Floats
from epicavity.runtime.executors import Executor
from epicavity.simulation.clocks import affordable_runs, first_clock
from epicavity.simulation.records import Start, chances_of
from epicavity.simulation.simulate import start_of


@dataclass(frozen=True, eq=False)
class Scenario:
    net: Network
    disease: Disease
    initial: Chances | None
    index_cases: int | None
    immune: Flags
    steps: int | None  # where the curves end; the figures are of whole outbreaks
    r0: float | None  # if the disease was calibrated to it
    effort: float
    seed: int
    executor: Executor

    @cached_property
    def course(self) -> Course:
        return course_of(self.net, self.disease)

    @property
    def recurrent(self) -> bool:
        return isinstance(self.course, RecurrentCourse)

    @cached_property
    def start(self) -> Start:
        return start_of(self.net, self.initial, self.index_cases, self.immune)

    @cached_property
    def chances(self) -> Floats:
        """Of being an index case."""
        return chances_of(self.start)

    @cached_property
    def runs(self) -> int:
        clock = first_clock(self.course)
        return affordable_runs(self.course, clock=clock, most=4000, effort=self.effort)

    @cached_property
    def major(self) -> int:
        """The size of a major outbreak. Those at the threshold already reach about N^(2/3)."""
        people = int(np.count_nonzero(~self.immune))
        return min(max(2, int(min(0.1 * people, 2 * people ** (2 / 3))) + 1), self.net.n_nodes)

    def sampling(self, part: int) -> dict[str, Any]:
        """Each part of the work has its own random numbers."""
        return {"rng": np.random.default_rng([self.seed, part]), "executor": self.executor}
