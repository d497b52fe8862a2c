"""What only the engine can follow: measures, outside infection, and a start from today."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from epicavity.disease.levels import unit_hazard
from epicavity.measures.kinds import Measure
from epicavity.model.attendance import NO_ATTENDANCE, Attendance, attendance_of
from epicavity.model.course import CERTAIN, Course
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.measures import contacts_of, rules_of
from epicavity.model.rules import NO_LISTING, PART, RULE, TRIGGER, VACCINATION, Rules
from epicavity.model.snapshot import Snapshot
from epicavity.model.timeline import Cut, Timeline, timeline_of
from epicavity.network.network import Network
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import InputError

_NO_DRAWS = np.empty((0, 0), np.int16), np.empty((0, 0), np.int64)


class Circumstances(NamedTuple):
    timeline: Timeline
    rules: Rules
    attendance: Attendance
    draws: Indices  # the `states` of a `Snapshot`; empty to start from index cases
    chains: Indices  # as in `Snapshot`; empty if the draws are independent
    drift: Sequence[Cut] = ()


def circumstances_of(
    net: Network,
    course: Course,
    *,
    measures: Measure | Iterable[Measure] = (),
    asymptomatic: Values = 0.0,
    spontaneous: Values = 0.0,
    n_immune: int = 0,
    snapshot: Snapshot | None = None,
    first_step: int = 0,
    drift: Sequence[Cut] = (),
) -> Circumstances:
    course.require("measures")
    assert isinstance(course, DiscreteCourse)
    draws, chains = _NO_DRAWS
    if snapshot is not None:
        draws = snapshot.states_on(net, course.state_graph)
        chains = chains if snapshot.chains is None else snapshot.chains.astype(np.int64)
    rules = rules_of(net, course, listed_measures(measures), asymptomatic, snapshot, first_step)
    restricts = (rules.table["kind"] != VACCINATION).any()
    return Circumstances(
        timeline_of(net, course, spontaneous, n_immune),
        rules,
        attendance_of(contacts_of(net, course)) if restricts else NO_ATTENDANCE,
        draws,
        chains,
        drift,
    )


def no_circumstances(course: DiscreteCourse) -> Circumstances:
    """Nothing acts but the disease."""
    tables = np.zeros(0, RULE), np.zeros((0, 0), PART), np.zeros(0, TRIGGER)
    timeline = Timeline(np.minimum(unit_hazard(course.outside), CERTAIN), 0)
    rules = Rules(*tables, np.zeros(0, np.int64), np.zeros(1), np.zeros(1), NO_LISTING)
    return Circumstances(timeline, rules, NO_ATTENDANCE, *_NO_DRAWS)


def listed_measures(measures: Measure | Iterable[Measure]) -> list[Measure]:
    several = isinstance(measures, Iterable) and not isinstance(measures, str)
    given = list(measures) if several and isinstance(measures, Iterable) else [measures]
    for measure in given:
        if not isinstance(measure, Measure):
            raise InputError(
                "A measure is an Isolation, Testing, Quarantine, Vaccination or Closure, not "
                f"{validate.shown(measure)}."
            )
    return [measure for measure in given if isinstance(measure, Measure)]
