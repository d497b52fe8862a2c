"""A disease on a given network: its parameters as compact arrays over nodes and arcs.

An infection gives off a dose: the sum over its stages of duration × hazard, where the hazard of an
arc of weight w is -w log(1 - transmission), or w × rate. It passes along the arc with probability
1 - exp(-dose). The mean of that is the arc's transmissibility.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np

from epicavity.disease.models import SIS, ContinuousSIR, ContinuousSIS, Disease, Staged, Stages
from epicavity.disease.periods import mean_over_periods
from epicavity.network.graph import Graph
from epicavity.network.network import Network, graph_of
from epicavity.network.values import arc_values, node_values, scaled_values
from epicavity.runtime import checks
from epicavity.runtime.arrays import Compact, Floats, compact
from epicavity.runtime.errors import InputError, warn

Model = TypeVar("Model", bound=Disease)
Schedule: TypeAlias = Mapping[int, float] | None

#: exp(-x) is 0 to double precision from here on. A cap keeps infinities out of the kernels.
CERTAIN = 750.0


def hazard(chance: Compact, weights: Compact) -> Compact:
    """-w log(1 - p) for each arc."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return compact(np.where(weights > 0, np.minimum(-weights * np.log1p(-chance), CERTAIN), 0))


@dataclass(frozen=True, eq=False)
class StagedCourse:
    """A `Staged` disease. Each list has an entry for each stage."""

    graph: Graph
    names: list[str]
    transmissions: list[Compact]  # by arc, before weights
    exits: list[Compact]  # by node: the chance a step of moving on

    continuous: ClassVar[bool] = False

    def duration(self) -> float:
        """How long an infection typically lasts."""
        return sum(1 / float(np.median(chance)) for chance in self.exits)

    def generation_time(self) -> float:
        """Roughly how long after its own infection a case infects a contact."""
        stays = (
            1 / (chance + (1 - chance) * self.graph.nodes_to_arcs(exits))
            for chance, exits in zip(self.chances(), self.exits, strict=True)
        )
        passing = self.transmissibility()
        return _ratio(passing * sum(stays), passing) or self.duration()

    def scaled(self, factor: float) -> StagedCourse:
        scaled = [np.minimum(chance * factor, 1) for chance in self.transmissions]
        return replace(self, transmissions=scaled)

    def largest_factor(self) -> float:
        """The factor at which some transmission probability reaches 1."""
        return _reciprocal(max(chance.max() for chance in self.transmissions))

    def hazards(self) -> list[Compact]:
        """By arc, a step."""
        return [hazard(chance, self.graph.arc_weights) for chance in self.transmissions]

    def chances(self) -> list[Compact]:
        """By arc: the probability of transmission in a step, with weights."""
        return [-np.expm1(-each) for each in self.hazards()]

    def prospects(self, growth: float = 0.0) -> list[Compact]:
        """By arc: the chance that a node in each stage will yet transmit along it.

        With a `growth` rate, a transmission after t steps counts exp(-growth t).
        """
        prospects = [np.zeros(1)]
        for chance, by_node in zip(self.chances()[::-1], self.exits[::-1], strict=True):
            moves_on = (1 - chance) * self.graph.nodes_to_arcs(by_node)
            leaves = math.expm1(growth) + chance + moves_on
            prospects.append((chance + moves_on * prospects[-1]) / leaves)
        return prospects[:0:-1]

    def transmissibility(self, growth: float = 0.0) -> Compact:
        """By arc (Altarelli et al., Eq. 1, for a chain of stages)."""
        return compact(self.prospects(growth)[0])


@dataclass(frozen=True, eq=False)
class ContinuousCourse:
    """A `ContinuousSIR`. A node's period is its `lengths` entry times a draw from `law`, if any."""

    graph: Graph
    rates: Compact  # by arc, with weights
    lengths: Compact  # by node
    law: Any

    continuous: ClassVar[bool] = True

    def duration(self) -> float:
        """How long an infection typically lasts."""
        return float(np.median(self.lengths) if self.law is None else self.law.median())

    def generation_time(self) -> float:
        """The mean time from a case's infection to that of a contact whom it infects."""
        from scipy.special import gammainc

        def delay(rate: Any, period: Any) -> Any:
            return gammainc(2, rate * period) / np.where(rate > 0, rate, 1)

        return _ratio(self._mean(delay), self.transmissibility()) or self.duration()

    def _mean(self, function: Callable[[Floats, Floats], Floats]) -> Floats:
        """By arc: the mean of `function(rate, period)`."""
        if self.law is None:
            return function(self.rates, self.graph.nodes_to_arcs(self.lengths))
        return mean_over_periods(function, self.rates, self.law)

    def scaled(self, factor: float) -> ContinuousCourse:
        return replace(self, rates=self.rates * factor)

    def largest_factor(self) -> float:
        return math.inf if self.rates.any() else 0.0

    def transmissibility(self, growth: float = 0.0) -> Compact:
        """By arc (Rogers, Eq. 5 with n = 1). A transmission at time t counts exp(-growth t)."""
        from scipy.special import exprel

        def passes(rate: Any, period: Any) -> Any:
            return rate * period * exprel(np.minimum(-(rate + growth) * period, 300))

        mean = self._mean(passes)
        return compact(mean if growth < 0 else np.minimum(mean, 1))


@dataclass(frozen=True, eq=False)
class RecurrentCourse:
    """An `SIS` or, if `continuous`, a `ContinuousSIS`, whose probabilities are then rates."""

    graph: Graph
    continuous: bool
    transmissions: Compact  # by arc, before weights
    recoveries: Compact  # by node
    spontaneous: Compact  # by node

    def duration(self) -> float:
        """The longest mean infectious period, which sets how slowly the disease settles."""
        return 1 / float(self.recoveries.min())

    def generation_time(self) -> float:
        return self.duration()

    def scaled(self, factor: float) -> RecurrentCourse:
        high = math.inf if self.continuous else 1
        return replace(self, transmissions=np.minimum(self.transmissions * factor, high))

    def largest_factor(self) -> float:
        factor = _reciprocal(self.transmissions.max())
        return math.inf if self.continuous and factor else factor

    def chances(self) -> Compact:
        """By arc: the probability a step, or the rate, of transmission, with weights."""
        if self.continuous:
            return compact(self.transmissions * self.graph.arc_weights)
        return -np.expm1(-hazard(self.transmissions, self.graph.arc_weights))


#: The diseases that a node has at most once.
OutbreakCourse: TypeAlias = StagedCourse | ContinuousCourse
Course: TypeAlias = OutbreakCourse | RecurrentCourse


def course_of(net: Network, disease: Disease) -> Course:
    """Resolve the parameters of `disease` on `net`."""
    graph = graph_of(net)
    if isinstance(disease, Staged):
        names = [stage.name for stage in disease.stages]
        transmissions, exits = [], []
        for name, chance, duration in disease.stages:
            transmissions.append(arc_values(net, f"transmission while {name}", chance, high=1))
            exits.append(1 / node_values(net, f"duration while {name}", duration, low=1))
        return StagedCourse(graph, names, transmissions, exits)
    if isinstance(disease, ContinuousSIR):
        rates = compact(arc_values(net, "rate", disease.rate) * graph.arc_weights)
        if hasattr(disease.period, "ppf"):
            return ContinuousCourse(graph, rates, np.ones(1), disease.period)
        return ContinuousCourse(graph, rates, node_values(net, "period", disease.period), None)
    if isinstance(disease, SIS | ContinuousSIS):
        continuous = isinstance(disease, ContinuousSIS)
        [name] = disease._transmitting()
        high, shortest = disease._ranges[name][1], disease._ranges["infectious_period"][0]
        return RecurrentCourse(
            graph,
            continuous,
            arc_values(net, name, getattr(disease, name), high=high),
            1 / node_values(net, "infectious_period", disease.infectious_period, low=shortest),
            node_values(net, "spontaneous", disease.spontaneous, high=high),
        )
    raise InputError(
        "disease must be a model such as SIR(transmission=0.05, infectious_period=8), "
        f"not {checks.shown(disease)}."
    )


def outbreak_course(net: Network, disease: Disease, question: str) -> OutbreakCourse:
    """`course_of`, for a `question` that has no answer if people can be infected again."""
    course = course_of(net, disease)
    if isinstance(course, RecurrentCourse):
        raise InputError(
            f"{question} needs a disease that people catch once, such as SIR or SEIR, not "
            f"{type(disease).__name__}. For SIS, see endemic."
        )
    return course


def scaled_disease(net: Network, disease: Model, factor: float) -> Model:
    """`disease` with every transmission probability or rate multiplied by `factor`."""
    high = math.inf if isinstance(disease, ContinuousSIR | ContinuousSIS) else 1
    return disease._rescaled(lambda values: scaled_values(net, values, factor, high))


def main_transmission(disease: Disease) -> float | None:
    """The disease's `transmission` or `rate` (for `Stages`, the highest), if it is one number."""
    values = disease._transmissions()[0]
    return values if isinstance(values, float) else None


def highest_transmission(net: Network, disease: Disease) -> float:
    """`main_transmission` or, where that is not one number above 0, the highest of any kind."""
    return main_transmission(disease) or max(
        float(arc_values(net, "transmission", each).max()) for each in disease._transmissions()
    )


def with_transmission(net: Network, disease: Model, value: float) -> Model:
    """`disease` scaled until its `highest_transmission` is `value`."""
    disease = scalable(net, disease)
    current = highest_transmission(net, disease)
    most = course_of(net, disease).largest_factor() * current
    factor = checks.number("transmission", value, 0, most * (1 + 1e-12)) / current
    return scaled_disease(net, disease, factor)


def scalable(net: Network, disease: Model) -> Model:
    """`disease`, or if it does not transmit at all, the same with a transmission to scale."""
    if course_of(net, disease).largest_factor() > 0:
        return disease
    if isinstance(disease, Stages):
        return disease._rescaled(lambda _: 0.5)
    changes: dict[str, Any] = {disease._transmitting()[0]: 0.5}
    return replace(disease, **changes)


def phases(course: Course, schedule: Schedule, steps: float | None) -> list[tuple[int, Any]]:
    """The course in force from each step on, starting at step 0, for a run of `steps`."""
    if schedule is None:
        return [(0, course)]
    if not isinstance(schedule, Mapping):
        raise InputError(
            f"schedule must map steps to factors, as in {{30: 0.5}}, not {checks.shown(schedule)}."
        )
    if schedule and course.continuous:
        raise InputError("schedule needs a disease in discrete time.")
    factors = {0: 1.0}
    for step, factor in schedule.items():
        start = checks.count("A step of the schedule", step)
        factors[start] = checks.number(f"The schedule's factor at step {start}", factor)
        if factors[start] > course.largest_factor() > 0:
            raise InputError(
                f"The schedule's factor {factor} at step {start} would raise a transmission "
                "probability above 1."
            )
        if steps is not None and start >= steps:
            warn(f"The schedule's step {start:,} has no effect, since the run ends at {steps:,}.")
    return [(start, course.scaled(factor)) for start, factor in sorted(factors.items())]


def _ratio(above: Floats, below: Floats) -> float:
    """Of the means over arcs, or 0 if nothing transmits."""
    return float(above.mean() / below.mean()) if below.any() else 0.0


def _reciprocal(value: float) -> float:
    return 1 / float(value) if value > 0 else 0.0
