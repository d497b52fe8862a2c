"""From the measures in force and a line list to the `History` of an outbreak."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epicavity.inference.outbreak import events as listed
from epicavity.inference.outbreak.detections import InForce, Record, charts_of, rule_shown_by
from epicavity.inference.outbreak.events import Events
from epicavity.measures.kinds import Closure, Isolation, Measure, Vaccination
from epicavity.measures.triggers import DETECTED, Time, When
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.history import NO_HISTORY, History
from epicavity.model.rules import CASE, DOSE, RECORD
from epicavity.model.timeline import NEVER
from epicavity.network.ids import listing
from epicavity.network.network import Network
from epicavity.network.time.calendar import as_number, seconds_of
from epicavity.runtime.errors import InputError, warn

#: The names of the measures that stand for listed events, if none of their kind is given.
IMPLIED_ISOLATION, IMPLIED_VACCINATION = "isolation", "vaccination"


def first_of(measures: Mapping[str, Measure], kind: type) -> str | None:
    return next((name for name, each in measures.items() if isinstance(each, kind)), None)


def history_of(
    net: Network, given: Mapping[str, Measure], events: Events, course: DiscreteCourse
) -> History:
    measures, acts = dict(given), events.acts
    times = {name: _times(name, each, events, net.timed) for name, each in given.items()}
    if not measures and acts.empty:
        return NO_HISTORY
    isolated, doses = (acts[acts["kind"] == x] for x in (listed.ISOLATED, listed.VACCINATED))
    charts = charts_of(events, wanes=course.state_graph.wanes)
    if len(isolated) and first_of(measures, Isolation) is None:
        _add(measures, IMPLIED_ISOLATION, rule_shown_by(charts, events.now))
        times[IMPLIED_ISOLATION] = int(isolated["step"].min()), NEVER
    if len(doses) and first_of(measures, Vaccination) is None:
        _add(measures, IMPLIED_VACCINATION, Vaccination([], efficacy=0.5))
        times[IMPLIED_VACCINATION] = int(doses["step"].min()), NEVER

    rules, names = (
        InForce([*measures.values()], [*times.values()], net, events, course),
        [*measures],
    )
    records = [each for node, chart in charts.items() for each in rules.records(node, chart)]
    ruled = {each.person for each in records if each.kind == CASE}
    if loose := [node for node, chart in charts.items() if chart.releases and node not in ruled]:
        warn(f"Left out the release of {listing(net.ids[loose])}, since no isolation is listed.")
    # A list that records isolation has said that the other cases were not isolated so far.
    records = [x for x in records if x.kind != CASE or x.rule < len(given) or x.step > events.now]
    latest: dict[str, int] = {}
    for node, step in doses.groupby("node")["step"].min().items():
        records.append(
            Record(step, DOSE, node, rule := rules.best(Vaccination, node, step), 0, step)
        )
        latest[names[rule]] = max(latest.get(names[rule], step), step)
    for name, measure in measures.items():
        start = times[name][0]
        _require_a_likelihood(name, measure, start < events.now or start == NEVER or name in latest)
        if name in latest and isinstance(measure, Vaccination):
            measures[name] = _as_listed(measure, start, latest[name])
    spans = np.array([*times.values()], np.int64).reshape(-1, 2)
    return History(measures, spans, np.array(sorted(records), RECORD))


def _as_listed(vaccine: Vaccination, start: int, latest_dose: int) -> Vaccination:
    """By default a campaign reaches everyone at once, but its listed doses say whom it did."""
    to_everyone = all(x is None for x in (vaccine.people, vaccine.by, vaccine.per_step))
    is_listed = as_number(vaccine.start) == 0 or start <= latest_dose
    return replace(vaccine, people=[]) if to_everyone and is_listed else vaccine


def _add(measures: dict[str, Measure], name: str, measure: Measure) -> None:
    if name in measures:
        raise InputError(
            f"The measure {name!r} is a {type(measures[name]).__name__}, but the cases list "
            f"{name} too. Give it another name."
        )
    measures[name] = measure


def _times(name: str, measure: Measure, events: Events, timed: bool) -> tuple[int, int]:
    """A start of 0, the default, is when the outbreak began, unless a length counts from it."""
    counts_on = isinstance(measure, Closure) and measure.duration is not None
    counts_on |= isinstance(measure, Vaccination) and measure.per_step is not None

    def step(side: str, time: Time | None) -> int:
        if time is None or isinstance(time, When):
            return NEVER
        if side == "start" and not counts_on and (as_number(time) == 0 or time == "random"):
            return min(events.first, 0)
        is_date = as_number(time) is None and seconds_of(time) is None
        if events.calendar.dated and not (timed or is_date or events.fixed):
            raise InputError(
                f"The cases have dates, so the {side} of {name!r} must be a date too, not {time}."
            )
        return int(np.clip(events.calendar.step_at(f"The {side} of {name!r}", time), -NEVER, NEVER))

    return step("start", measure.start), step("end", measure.end)


def _require_a_likelihood(name: str, measure: Measure, acted: bool) -> None:
    """Refuse what the line list does not decide, nor a factor on hazards can stand for."""
    for time in measure.start, measure.end:
        if isinstance(time, When) and time.of != DETECTED:
            raise InputError(
                f"{name!r} waits for people to enter {time.of!r}, which the cases do not show. "
                "Give the date on which it happened, or count detections."
            )
    if not (acted and isinstance(measure, Vaccination)):
        return
    if measure.after_exposure or (measure.all_or_nothing and measure.efficacy < 1):
        raise InputError(
            "Doses that were given before now can only be taken to lower each person's hazard, so "
            f"leave all_or_nothing and after_exposure out of {name!r}."
        )
