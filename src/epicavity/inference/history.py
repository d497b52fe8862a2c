"""From the measures in force and a line list to the `History` of an outbreak."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.disease.durations import Duration
from epicavity.inference import events as listed
from epicavity.inference.events import Events
from epicavity.measures.kinds import Delay, Isolation, Measure, Testing, Vaccination
from epicavity.measures.triggers import DETECTED, Time, When
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.history import History
from epicavity.model.measures import steps_detectable
from epicavity.model.rules import CASE, DOSE, ISOLATED, KEPT_AWAY, RECORD, UNTIL_RECOVERY
from epicavity.model.timeline import NEVER
from epicavity.network.time.calendar import Calendar, as_number
from epicavity.runtime.errors import InputError

#: The names of the measures that stand for listed events, if none of their kind is given.
IMPLIED_ISOLATION, IMPLIED_VACCINATION = "isolation", "vaccination"


class _Record(NamedTuple):
    """As `RECORD`."""

    step: int
    kind: int
    person: int
    rule: int
    duration: int
    listed_at: int


def first_of(measures: Mapping[str, Measure], kind: type) -> str | None:
    return next((name for name, each in measures.items() if isinstance(each, kind)), None)


def history_of(
    given: Mapping[str, Measure], events: Events, course: DiscreteCourse, *, timed: bool
) -> History:
    measures, acts = dict(given), events.acts
    times = {name: _times(name, each, events, timed) for name, each in given.items()}
    isolated, doses = (acts[acts["kind"] == x] for x in (listed.ISOLATED, listed.VACCINATED))
    signs = _first_signs(events, wanes=course.state_graph.wanes)
    if len(isolated) and first_of(measures, Isolation) is None:
        _add(measures, IMPLIED_ISOLATION, _as_isolated(isolated, signs, events.now))
        times[IMPLIED_ISOLATION] = int(isolated["step"].min()), NEVER
    if len(doses) and first_of(measures, Vaccination) is None:
        _add(measures, IMPLIED_VACCINATION, Vaccination([], efficacy=0.5))
        times[IMPLIED_VACCINATION] = int(doses["step"].min()), NEVER
    for name, measure in measures.items():
        _require_a_likelihood(name, measure, times[name][0] < events.now or times[name][0] == NEVER)

    records, names = [], list(measures)
    if len(doses):
        name = str(first_of(measures, Vaccination))
        vaccine = measures[name]
        assert isinstance(vaccine, Vaccination)
        # By default a campaign reaches everyone at once, but the list says whom it did reach.
        to_everyone = all(x is None for x in (vaccine.people, vaccine.by, vaccine.per_step))
        if to_everyone and times[name][0] <= events.now:
            measures[name] = replace(vaccine, people=[])
        for node, step in doses.groupby("node")["step"].min().items():
            records.append(_Record(step, DOSE, node, names.index(name), 0, step))
    if len(isolated):
        name = str(first_of(measures, Isolation))
        records += _isolations(names.index(name), measures[name], events, signs, course)
    unrecorded = signs[~signs["node"].isin(isolated["node"])]
    for rule, name in enumerate(names):
        found = _detections(rule, name, measures, times[name][0], unrecorded, events, course)
        # A list that records isolation has said that these were not isolated so far.
        records += [x for x in found if name in given or x.step > events.now]
    return History(
        measures,
        np.array([times[name] for name in names], np.int64).reshape(-1, 2),
        np.array(sorted(records), RECORD),
    )


def _add(measures: dict[str, Measure], name: str, measure: Measure) -> None:
    if name in measures:
        raise InputError(
            f"The measure {name!r} is a {type(measures[name]).__name__}, but the cases list "
            f"{name} too. Give it another name."
        )
    measures[name] = measure


def _times(name: str, measure: Measure, events: Events, timed: bool) -> tuple[int, int]:
    """A start of 0, the default, is the beginning of the outbreak."""

    def step(side: str, time: Time | None) -> int:
        if time is None or isinstance(time, When):
            return NEVER
        if side == "start" and (as_number(time) == 0 or time == "random"):
            return min(events.first, 0)
        if events.calendar.dated and not timed and as_number(time) is not None:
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


def _first_signs(events: Events, *, wanes: bool) -> pd.DataFrame:
    """The `node`, `step` and `kind` of each one's first onset and first positive test."""
    signs = pd.DataFrame(
        {"node": events.nodes, "step": events.steps + events.first, "kind": events.kinds}
    )
    signs = signs[signs["kind"].isin([listed.ONSET, listed.POSITIVE])].sort_values("step")
    again = signs.duplicated(["node", "kind"]) & ~(wanes & (signs["kind"] == listed.ONSET))
    return signs[~again]


def _as_isolated(isolated: pd.DataFrame, signs: pd.DataFrame, now: int) -> Isolation:
    """The rule that the list shows: the share of cases who were isolated, and how soon."""
    found, kept = signs.groupby("node")["step"].min(), isolated.groupby("node")["step"].min()
    delays = (kept - found).dropna().clip(lower=0)
    if delays.empty:
        return Isolation(adherence=0)
    # Those who fell ill before anyone was isolated had to wait for that.
    prompt = delays[found[delays.index] >= kept.min()]
    delay = int((prompt if len(prompt) else delays).quantile(0.5, interpolation="lower"))
    due = found[found.between(kept.min() - delay, now - delay)].index.union(delays.index)
    return Isolation(adherence=round(len(delays) / len(due), 2), delay=delay)


def _isolations(
    rule: int, measure: Measure, events: Events, signs: pd.DataFrame, course: DiscreteCourse
) -> list[_Record]:
    """Each lasts until the next listed release, or else as the rule says."""
    acts, records = events.acts, []
    releases = acts[acts["kind"] == listed.RELEASED].groupby("node")["step"].agg(sorted)
    found = signs.groupby("node")["step"].min()
    usual = _duration(measure, events.calendar)
    for node, step, _ in acts[acts["kind"] == listed.ISOLATED].itertuples(index=False):
        duration = next((x - step for x in releases.get(node, []) if x >= step), usual)
        if node in found:
            records.append(_Record(step, ISOLATED, node, rule, duration, min(found[node], step)))
            continue
        if duration == UNTIL_RECOVERY:  # nothing says that it has ended
            duration = max(steps_detectable(course), events.now + 1 - step)
        records.append(_Record(step, KEPT_AWAY, node, rule, duration, step))
    return records


def _detections(
    rule: int,
    name: str,
    measures: Mapping[str, Measure],
    start: int,
    signs: pd.DataFrame,
    events: Events,
    course: DiscreteCourse,
) -> list[_Record]:
    """Isolation follows onsets and, if there is no rule of testing, positive tests too."""
    measure, tested = measures[name], first_of(measures, Testing)
    if isinstance(measure, Isolation):
        signs = signs if tested is None else signs[signs["kind"] == listed.ONSET]
        duration = _duration(measure, events.calendar)
    elif isinstance(measure, Testing) and name == tested:
        signs, beside = signs[signs["kind"] == listed.POSITIVE], first_of(measures, Isolation)
        own = beside is None or measure.duration is not None
        duration = _duration(measure if own else measures[str(beside)], events.calendar)
    else:
        return []
    if not course.state_graph.wanes:
        signs = signs.drop_duplicates("node")
    delay, records = _mean_delay(measure.delay, events.calendar), []
    for node, step, _ in signs.itertuples(index=False):
        due = step + delay
        # Whoever may still be ill when isolation begins is detected then.
        if isinstance(measure, Isolation) and due < start <= step + 2 * course.duration():
            due = start
        records.append(_Record(due, CASE, node, rule, duration, step))
    return records


def _duration(measure: Measure, calendar: Calendar) -> int:
    length = getattr(measure, "duration", None)
    return (
        UNTIL_RECOVERY if length is None else min(calendar.whole_steps("duration", length), NEVER)
    )


def _mean_delay(delay: Delay, calendar: Calendar) -> int:
    if isinstance(delay, Duration):
        return round(calendar.steps("delay", delay.mean) or 0)
    return calendar.whole_steps("delay", delay)
