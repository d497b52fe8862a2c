"""What a report is asked to do."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epicavity.checks.agreement import Request
from epicavity.disease.model import Disease
from epicavity.disease.targets import target_among
from epicavity.inference.outbreak.observed import Observed
from epicavity.inference.study import Priors
from epicavity.model.question import Question, question_of, steps_of
from epicavity.network.everyone import EVERYONE
from epicavity.network.groups import groups_of
from epicavity.network.ids import Ids
from epicavity.network.network import Network, calendar_of
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.values import Values, node_values
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError, collected_so_far, collecting
from epicavity.runtime.executors import Executor
from epicavity.simulation.clocks import affordable_runs, curve_clock, first_clock
from epicavity.theory.threshold.calibrate import Calibration, calibrated

_FOLDED = 0.05  # of the effort, for a fresh outbreak where one is under way


@dataclass(frozen=True, eq=False)
class Brief:
    question: Question  # about whole outbreaks, so it has no `steps`
    steps: int | None  # where the curves end
    calibration: Calibration[Disease] | None
    effort: float
    seed: int
    executor: Executor
    observed: Observed | None  # None if there are no cases
    unknown: Iterable[str]
    priors: Priors
    asymptomatic: Values
    groups: pd.Series | None  # each person's
    given_group: str | None  # their column, if the user named it
    cautions: list[str]  # the warnings from reading the input

    @property
    def recurrent(self) -> bool:
        return self.question.course.recurrent

    @property
    def has_large_places(self) -> bool:
        """Whether they are kept as groups, so that what needs every pair is left out."""
        return self.question.graph.gatherings is not None

    @property
    def takes_plans(self) -> bool:
        """A plan counts pairs, and those of the layer `everyone` would swamp all others."""
        return not self.has_large_places and EVERYONE not in self.question.net.layers

    @property
    def group(self) -> str | None:
        """The name of the column that `groups` comes from."""
        return None if self.groups is None else str(self.groups.name)

    @property
    def assumed(self) -> str | None:
        """The name of the figure that the disease was calibrated to."""
        return None if self.calibration is None else self.calibration.target.name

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

    def steps_in(self, days: int) -> int:
        return max(calendar_of(self.question.net).about_days(days), 1)

    def afresh(self, disease: Disease) -> "Brief":
        """For the sections that are folded away, with the disease that the cases gave."""
        brief = replace(self, effort=_FOLDED * self.effort)
        if disease is self.question.disease:
            return brief
        return replace(brief, question=self.question.with_disease(disease), calibration=None)

    def random(self, section: int) -> np.random.Generator:
        """Each section has its own random numbers."""
        return np.random.default_rng([self.seed, section])

    def request(self, section: int, runs: int | None = None) -> Request:
        return Request(runs, self.random(section), self.executor)


def brief_of(
    net: Network,
    disease: Disease | Calibration[Disease],
    observed: Observed | None,
    *,
    unknown: Iterable[str],
    priors: Priors,
    targets: Mapping[str, object],
    initial: Chances | None,
    index_cases: int | None,
    start: Moment,
    immune: Ids,
    asymptomatic: Values,
    steps: Length | None,
    group: str | None,
    effort: float,
    seed: int,
    executor: Executor,
) -> Brief:
    """Check and resolve the arguments of `report`. `targets` are those of `calibrate`."""
    calibration = None
    if isinstance(disease, Calibration):
        calibration, disease = disease, disease.disease
    if observed is not None and index_cases is not None:
        raise InputError("With cases the outbreak has begun, so leave out index_cases.")
    if observed is not None and not net.timed:
        start = 0  # the date of the first cases means nothing to an outbreak that starts afresh
    if initial is None and index_cases is None:
        index_cases = 1
    with collecting() as heard:
        if (target := target_among(targets)) is not None:
            calibration = calibrated(net, disease, target)
            disease = calibration.disease
        question = question_of(
            net,
            disease,
            initial=initial,
            index_cases=index_cases,
            immune=immune,
            start=start,
            keep_groups="large",
        )
    # That of the calibration stands beside the reproduction number.
    said = calibration and calibration.caution()
    cautions = [x for x in dict.fromkeys([*collected_so_far(), *heard]) if x != said]
    question.course.require("report")
    if not (question.chances.any() or question.course.outside.any()):
        raise InputError(
            "initial gives nobody a chance of infection, so there is no outbreak to report."
        )
    if steps is not None:
        steps = steps_of(net, "steps", steps, 1)
        curve_clock(question.course, steps)  # refuses too long a curve before any work
    if node_values(net, "asymptomatic", asymptomatic, high=1).any():
        question.course.require("measures")
    return Brief(
        question=question,
        steps=steps,
        calibration=calibration,
        effort=validate.positive("effort", effort),
        seed=seed,
        executor=executor,
        observed=observed,
        unknown=unknown,
        priors=priors,
        asymptomatic=asymptomatic,
        groups=groups_of(net, group),
        given_group=group,
        cautions=cautions,
    )
