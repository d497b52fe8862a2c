"""From the measures that a user wrote to `Rules`. Each kind gives the fields that it uses."""

import math
from collections import Counter
from typing import Any, TypeAlias

import numpy as np

from epicavity.disease.durations import Duration, stay_of
from epicavity.measures.kinds import (
    Closure,
    Delay,
    Isolation,
    Measure,
    Quarantine,
    Testing,
    Vaccination,
)
from epicavity.measures.triggers import DETECTED, Time, When
from epicavity.model import rules
from epicavity.model.attendance import layers_met
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.history import NO_HISTORY
from epicavity.model.reach import layer_mask, reach_of
from epicavity.model.rules import NONE, UNTIL_RECOVERY, Listing, Rules
from epicavity.model.snapshot import Snapshot
from epicavity.model.timeline import NEVER, Cut
from epicavity.network.graph import Graph
from epicavity.network.network import Network, calendar_of, views_of
from epicavity.network.time.calendar import Length, date_seconds, seconds_of
from epicavity.network.values import Values, node_values
from epicavity.runtime import validate
from epicavity.runtime.arrays import Records, compact
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.variates import spacings

Fields: TypeAlias = dict[str, Any]


def rules_of(
    net: Network,
    course: DiscreteCourse,
    measures: list[Measure],
    asymptomatic: Values,
    snapshot: Snapshot | None,
    first_step: int,
) -> Rules:
    """`first_step` is the step of the network's calendar at which runs start, if that is fixed."""
    history = NO_HISTORY if snapshot is None else snapshot.history_on(net)
    measures = [*history.measures.values(), *measures]
    _require_detections(measures)
    if len(measures) > rules.MOST_RULES:
        raise InputError(f"An option can have at most {rules.MOST_RULES} measures.")
    isolation = next((each for each in measures if isinstance(each, Isolation)), None)
    table = np.zeros(len(measures), rules.RULE)
    people: list[Records] = []
    triggers: list[tuple[int, int, int, int]] = []
    seen: Counter[type] = Counter()
    for place, measure in enumerate(measures):
        ongoing = place < len(history.measures)
        fields = _fields(net, course, measure, isolation, ongoing)
        fields |= {"number": seen[type(measure)], "ongoing": ongoing}
        seen[type(measure)] += 1
        for side, name in enumerate(("start", "end")):
            time, fields[f"{name}_trigger"] = getattr(measure, name), NONE
            if isinstance(time, When):
                fields[f"{name}_trigger"] = len(triggers)
                triggers.append((place, *_trigger(net, course, time)))
            if ongoing:
                fields[name] = history.times[place, side]
            else:
                fields[name] = _step(net, f"{name} of {type(measure).__name__}", time, first_step)
        if fields["end"] <= fields["start"] < NEVER:
            raise InputError(
                f"{type(measure).__name__} would end at {measure.end}, which is not after its "
                f"start, {measure.start}."
            )
        _warn_of_an_early_end(measure)
        whom, parts = reach_of(net, measure, course.susceptibility)
        fields |= whom | {"row": NONE if parts is None else len(people)}
        if parts is not None:
            people.append(parts)
        fields["in_phases"] = isinstance(measure, Closure) and _is_a_schedule(fields)
        for name, value in fields.items():
            table[name][place] = value
    if not table["only_unvaccinated"].any():
        table["on_demand"] = (table["kind"] == rules.VACCINATION) & (table["row"] == NONE)
    silent = silent_at_start = node_values(net, "asymptomatic", asymptomatic, high=1)
    if snapshot is not None:
        silent = compact(np.where(snapshot.marked("onset", net), 0.0, silent))
        silent_at_start = snapshot.asymptomatic_past_onset(silent)
    traces = (table["by"] == rules.BY_CONTACT).any()
    return Rules(
        table,
        np.array(people, rules.PART).reshape(-1, net.n_nodes),
        np.array(triggers, rules.TRIGGER),
        layers_met(contacts_of(net, course)) if traces else np.zeros(0, np.int64),
        silent,
        silent_at_start,
        Listing(
            history.records,
            float(history.reporting),
            float(history.sensitivity),
            float(history.specificity),
            history.counts_tests,
        ),
    )


def contacts_of(net: Network, course: DiscreteCourse) -> Graph:
    """The course's graph without its factors by layer, since those change nobody's contacts."""
    return views_of(net).for_disease(None, course.graph.gatherings is not None)


def cuts_of(given: Rules) -> list[Cut]:
    """The closures that are no more than a schedule."""
    cuts = []
    for rule in given.table[given.table["in_phases"]]:
        end = min(rule["end"], rule["start"] + rule["duration"], NEVER)
        cuts.append(Cut(max(rule["start"], 0), max(end, 0), rule["factor"]))
    return cuts


def _is_a_schedule(fields: Fields) -> bool:
    fixed = fields["start_trigger"] == fields["end_trigger"] == NONE
    for_everyone = fields["row"] == NONE and not fields["only_unvaccinated"]
    return fixed and for_everyone and fields["layers"] == rules.ALL_LAYERS


def _fields(
    net: Network,
    course: DiscreteCourse,
    measure: Measure,
    isolation: Isolation | None,
    ongoing: bool,
) -> Fields:
    if isinstance(measure, Isolation):
        if not ongoing:  # which may follow listed tests
            course.state_graph.require_symptoms("Isolation")
        return {
            "kind": rules.ISOLATION,
            "share": measure.adherence,
            "duration": _steps(net, "duration", measure.duration, UNTIL_RECOVERY),
            "duration_if_false": steps_detectable(course),
            **_delay(net, measure.delay),
            **_cut(net, measure),
        }
    if isinstance(measure, Testing):
        return _testing(net, course, measure, isolation or Isolation())
    if isinstance(measure, Quarantine):
        return {
            "kind": rules.QUARANTINE,
            "share": measure.adherence,
            "duration": _steps(net, "duration", measure.duration),
            **_delay(net, measure.delay),
            **_cut(net, measure),
        }
    if isinstance(measure, Vaccination):
        if measure.after_exposure:
            _require_latency(course)
        return {
            "kind": rules.VACCINATION,
            "share": measure.share,
            "factor": 1 - measure.efficacy,
            "per_step": measure.per_step or math.inf,
            "all_or_nothing": measure.all_or_nothing,
            "after_exposure": _steps(net, "after_exposure", measure.after_exposure),
            **_delay(net, measure.delay),
        }
    # A closure that began before the run may still have to outlast it.
    duration = _steps(net, "duration", measure.duration, 2**62, low=1)
    return {"kind": rules.CLOSURE, "duration": duration, **_cut(net, measure)}


def _require_latency(course: DiscreteCourse) -> None:
    states = course.state_graph
    if course.all_levels[0].any() or states.symptomatic[0] or course.detectable()[0]:
        raise InputError(
            f"after_exposure works only while an infection is latent, but from its first state, "
            f"{states.names[0]!r}, this one can transmit, be detected or have symptoms. Give a "
            "disease that begins with a latent state, such as SCEIR or a NaturalHistory."
        )


def steps_detectable(course: DiscreteCourse) -> int:
    """Of a case, on average. Whoever is taken for one by mistake is isolated as long."""
    states = course.state_graph
    detectable = (course.detectable() * states.infected)[: states.n_stages]
    return min(math.ceil(states.mean_steps() @ detectable - 1e-9), NEVER)


def _testing(net: Network, course: DiscreteCourse, measure: Testing, usual: Isolation) -> Fields:
    length = usual.duration if measure.duration is None else measure.duration
    duration = duration_if_false = _steps(net, "duration", length, UNTIL_RECOVERY)
    if measure.duration is None and duration == 0:
        warn(
            "Testing takes the duration of the Isolation beside it, which is 0, so a positive test "
            "isolates nobody. Give Testing a duration of its own."
        )
    if duration == UNTIL_RECOVERY:
        duration_if_false = steps_detectable(course)
    cut = _cut(net, usual)
    if measure.layers is not None:
        cut["layers"] = layer_mask(net, "layers of Testing", measure.layers)
    return {
        "kind": rules.TESTING,
        "share": measure.share,
        "sensitivity": measure.sensitivity,
        "specificity": measure.specificity,
        "every": _steps(net, "every", measure.every, low=1),
        "starts_at_random": measure.start == "random",
        "duration": duration,
        "duration_if_false": duration_if_false,
        **_delay(net, measure.delay),
        **cut,
    }


def _cut(net: Network, measure: Isolation | Quarantine | Closure) -> Fields:
    layers = layer_mask(net, f"layers of {type(measure).__name__}", measure.layers)
    return {"layers": layers, "factor": 1 - measure.efficacy}


def _delay(net: Network, delay: Delay) -> Fields:
    if not isinstance(delay, Duration):
        return {"delay": _steps(net, "delay", delay)}
    stay = stay_of(net, "delay", delay)
    return {"delay": stay.parts, "delay_spacing": spacings(stay.exits)[0]}


def _steps(net: Network, name: str, length: Length | None, unless: int = 0, low: int = 0) -> int:
    if length is None:
        return unless
    return min(calendar_of(net).whole_steps(name, length, low), NEVER)


def _step(net: Network, name: str, time: Time | None, first_step: int) -> int:
    """Of the run. A date may come before its start."""
    if time is None or isinstance(time, When):
        return NEVER
    if time == "random" and name == "start of Testing":
        return 0
    is_date = seconds_of(time) is None and date_seconds(time) is not None
    if is_date and not (net.timed or calendar_of(net).dated):
        raise InputError(
            f"{name} is the date {time}, but the network has no dates. Give the date on which the "
            "outbreak begins as start."
        )
    step = calendar_of(net).step_at(name, time)
    if is_date:
        if first_step < 0:
            raise InputError(f"A date as {name} needs a fixed start of the outbreak.")
        step -= first_step
    elif step < 0:
        raise InputError(f"{name} must be at least 0, not {time}.")
    return int(np.clip(step, -NEVER, NEVER))


def _trigger(net: Network, course: DiscreteCourse, when: When) -> tuple[int, int, int]:
    """Its count, state and window."""
    states = course.states[1:]
    counted = validate.choice("of of When", when.of, list(dict.fromkeys([DETECTED, *states])))
    state = rules.DETECTIONS if counted == DETECTED else states.index(counted)
    return min(when.count, 2**62), state, _steps(net, "within", when.within, NEVER, low=1)


def _warn_of_an_early_end(measure: Measure) -> None:
    start, end = measure.start, measure.end
    if isinstance(start, When) and isinstance(end, When):  # noqa: SIM102
        if start.of == end.of and end.count <= start.count:
            warn(
                f"A When is reached as a count rises, so {type(measure).__name__} is likely to end "
                "for good before it starts. To keep a closure only while cases are many, give it a "
                "duration and a start with within."
            )


def _require_detections(measures: list[Measure]) -> None:
    """Refuse measures that wait for a detection which none of them can make."""

    def waits(measure: Measure) -> bool:
        return getattr(measure, "by", None) is not None or _counts_detections(measure.start)

    if any(isinstance(each, Isolation | Testing) and not waits(each) for each in measures):
        return
    for measure in measures:
        kind = type(measure).__name__
        if getattr(measure, "by", None) is not None:
            raise InputError(
                f"{kind} follows a detection, so it needs Isolation or Testing too, which must not "
                "itself wait for one."
            )
        if _counts_detections(measure.start) or _counts_detections(measure.end):
            raise InputError(
                f"The When of {kind} counts detections, so it needs Isolation or Testing too, "
                "which must not itself wait for one. To detect cases and no more, add "
                "Isolation(duration=0); to count the entries into a state, name it as of."
            )


def _counts_detections(time: Time | None) -> bool:
    return isinstance(time, When) and time.of == DETECTED
