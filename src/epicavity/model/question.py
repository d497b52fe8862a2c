"""What is asked about: a network, a disease, a start and a schedule, checked and resolved once.

A public function turns its arguments into a `Question`. The equations, the simulators, the searches
and the checks all take that, and a result keeps it so that it can be checked later.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

from epicavity.disease.model import Disease, as_disease
from epicavity.disease.units import TimeUnit
from epicavity.model.circumstances import Circumstances
from epicavity.model.course import Course
from epicavity.model.courses import course_of
from epicavity.model.description import time_unit
from epicavity.model.scaling import scalable
from epicavity.model.start import RANDOM, Start, chances_of, start_of, step_of, with_immune
from epicavity.network.graph import Graph
from epicavity.network.ids import Ids
from epicavity.network.network import Network, NetworkLike, as_network, calendar_of
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.views import KeepGroups
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Floats
from epicavity.runtime.errors import InputError, warn

Schedule: TypeAlias = Mapping[int, float] | Mapping[Length, float] | None


class Phase(NamedTuple):
    """The course that is in force from a step on."""

    first: int
    course: Course


@dataclass(frozen=True, eq=False)
class Process:
    """The part of a question that is arrays alone, with no ids: all that a simulator needs."""

    course: Course
    start: Start
    schedule: Mapping[int, float] = field(default_factory=dict)  # factors on transmission
    circumstances: Circumstances | None = None

    @property
    def graph(self) -> Graph:
        return self.course.graph

    @property
    def immune(self) -> Flags:
        return self.start.immune

    @property
    def goes_on_from_draws(self) -> bool:
        """Whether runs start from the result of `infer`."""
        return self.circumstances is not None and len(self.circumstances.draws) > 0

    @cached_property
    def chances(self) -> Floats:
        """Each node's chance of being an index case."""
        return chances_of(self.start)

    def phases(self) -> list[Phase]:
        """In order, starting at step 0."""
        if not self.schedule:
            return [Phase(0, self.course)]
        factors = sorted({0: 1.0, **self.schedule}.items())
        return [Phase(first, self.course.scaled(factor)) for first, factor in factors]


@dataclass(frozen=True, eq=False, kw_only=True)
class Question(Process):
    net: Network
    disease: Disease
    steps: int | None = None
    keep_groups: KeepGroups = False  # as in `course_of`

    @property
    def unit(self) -> TimeUnit:
        return time_unit(self.disease, self.course)

    def with_disease(self, disease: Disease) -> Self:
        course = course_of(disease, self.net, keep_groups=self.keep_groups)
        return replace(self, disease=disease, course=course)

    def with_contacts(self, net: Network) -> Self:
        """On a network of the same people."""
        course = course_of(self.disease, net, keep_groups=self.keep_groups)
        return replace(self, net=net, course=course)

    def with_pairs(self) -> Self:
        """For a method that does not read gatherings."""
        if not self.keep_groups:
            return self
        course = course_of(self.disease, self.net)
        course = replace(course, susceptibility=self.course.susceptibility)
        return replace(self, keep_groups=False, course=course)

    def with_immune(self, immune: Flags) -> Self:
        return replace(self, start=with_immune(self.start, immune))

    def vaccinated(self, plan: Flags, efficacy: float) -> Self:
        if efficacy == 1:
            return self.with_immune(plan | self.immune)
        return replace(self, course=self.course.protected(plan, efficacy))

    def scalable(self) -> Self:
        """Itself or, if its level is 0 or infinite, with a transmission that a factor changes."""
        if self.course.largest_factor() > 0 and not self.course.is_saturated():
            return self
        return self.with_disease(scalable(self.net, self.disease))

    def starting_at(self, step: int) -> Self:
        return replace(self, start=self.start._replace(step=step))

    def flattened(self) -> Self:
        return self.with_contacts(self.net.flattened()).starting_at(0)

    def static(self, asked_by: str) -> Self:
        """Itself, for a question that cannot use the order of contacts."""
        self.graph.require_static(asked_by)
        return self

    def repeating(self, asked_by: str, instead: str = "") -> Self:
        """Itself, for a question about outbreaks that can go on for ever."""
        if self.graph.log is not None and not self.graph.log.repeats:
            raise InputError(
                f"{asked_by} needs contacts that go on, and nobody meets after this log ends. "
                f"Give --repeat, {instead}or use net.flattened()."
            )
        return self

    def at_one_step(self, asked_by: str) -> Self:
        """Itself, for equations that follow an outbreak from a given step."""
        if self.start.step == RANDOM:
            raise InputError(
                f"The equations of {asked_by} need a step or a date as start. For a random one, "
                "use simulate."
            )
        return self

    def for_method(self, method: str) -> Self:
        """Itself, if that method takes this kind of disease."""
        self.course.require(method)
        return self


def question_of(
    net: NetworkLike,
    disease: Disease,
    *,
    initial: Chances | None = None,
    index_cases: int | None = None,
    immune: Ids = (),
    steps: Length | None = None,
    schedule: Schedule = None,
    start: Moment = 0,
    keep_groups: KeepGroups = False,
) -> Question:
    """Check and resolve the arguments that the public functions share."""
    net = as_network(net)
    course = course_of(as_disease(disease), net, keep_groups=keep_groups)
    last = None if steps is None else steps_of(net, "steps", steps)
    factors = {} if schedule is None else _factors(net, course, schedule, last)
    begins = start_of(net, initial, index_cases, immune)._replace(step=step_of(net, start))
    return Question(
        course, begins, factors, net=net, disease=disease, steps=last, keep_groups=keep_groups
    )


def steps_of(net: Network, name: str, length: Length, low: int = 0) -> int:
    """An option that is a number of steps, or a length of time."""
    if isinstance(length, str | timedelta):
        return calendar_of(net).whole_steps(name, length, low)
    return validate.count(name, length, low)


def _factors(
    net: Network, course: Course, schedule: Schedule, steps: int | None
) -> dict[int, float]:
    if not isinstance(schedule, Mapping):
        raise InputError(
            "schedule must map steps to factors, as in {30: 0.5}, not "
            f"{validate.shown(schedule)}."
        )
    if schedule:
        course.require("schedule")
    factors = {}
    for step, factor in schedule.items():
        first = steps_of(net, "A step of the schedule", step)
        factors[first] = validate.number(f"The schedule's factor at step {first}", factor)
        if factors[first] > course.largest_factor() > 0:
            raise InputError(
                f"The schedule's factor {factor} at step {first} would raise a transmission "
                "probability above 1."
            )
        if 0 < factors[first] < 1 and course.is_saturated():
            warn(
                f"The schedule's factor {factor} multiplies hazards, so a transmission of 1 stays "
                "certain."
            )
        if steps is not None and first >= steps:
            warn(f"The schedule's step {first:,} has no effect, since the run ends at {steps:,}.")
    return factors
