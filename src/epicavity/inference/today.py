"""Today in an outbreak: who is where and isolated, what is in force, and whether people meet."""

import math

import numpy as np
import pandas as pd

from epicavity.inference.inference import Inference
from epicavity.inference.outbreak.conditions import RESTRICTION
from epicavity.inference.outbreak.events import ISOLATED
from epicavity.measures.kinds import Closure
from epicavity.model.timeline import NEVER
from epicavity.network.everyone import EVERYONE
from epicavity.network.network import outline_of
from epicavity.network.stays import presence_of, whereabouts
from epicavity.runtime.arrays import Flags

_WORTH_ISOLATING = 0.25  # the chance that a known case is still infected


def known_cases(found: Inference) -> Flags:
    return found.outbreak.events.cases(len(found.nodes))


def infected_now(found: Inference) -> pd.Series:
    return found.nodes[found.outbreak.question.course.infected_states].sum(axis=1).clip(0, 1)


def places_now(found: Inference) -> pd.DataFrame:
    """By id, with a column for each layer of places."""
    places = whereabouts(found.outbreak.question.net, found.now)
    return places.drop(columns=EVERYONE, errors="ignore")


def isolated_now(found: Inference) -> Flags:
    """By the line list, or by a rule of isolation or quarantine that is in force."""
    conditions = found.outbreak.conditions
    places = np.flatnonzero(conditions.effects["kind"] == RESTRICTION)
    if not len(places):
        isolated = np.zeros(len(found.nodes), bool)
    else:
        isolated = conditions.bits[conditions.numbers[:, -1]] & (1 << places).sum() > 0
    # An isolation that begins today has had no effect yet.
    acts = found.outbreak.events.acts
    isolated[acts["node"][(acts["kind"] == ISOLATED) & (acts["step"] == found.now)]] = True
    return isolated


def to_isolate(found: Inference) -> pd.Series:
    """The known cases who are here and still mix, by their chance of still being infected."""
    chances = infected_now(found)
    free = known_cases(found) & found.nodes["present"] & ~isolated_now(found)
    return chances[free & (chances >= _WORTH_ISOLATING)].sort_values(ascending=False, kind="stable")


def spans_of_measures(found: Inference) -> dict[str, tuple[int, int]]:
    """The step at which each began, and that of its end. One that was never set off is left out."""
    outbreak, spans = found.outbreak, {}
    history, effects = outbreak.history, outbreak.conditions.effects
    for place, (name, (start, end)) in enumerate(zip(history.measures, history.times, strict=True)):
        if start == NEVER:  # a trigger decides
            start = found.start + effects["first"][effects["rule"] == place].min(initial=NEVER)
        duration = getattr(history.measures[name], "duration", None)
        if isinstance(history.measures[name], Closure) and duration is not None:
            end = min(end, start + outbreak.events.calendar.whole_steps("duration", duration))
        if start < NEVER // 2:
            spans[name] = int(start), int(end)
    return spans


def contacts_left(found: Inference) -> float:
    """The steps from now on in which anyone can still meet."""
    net = found.drawn.study.net
    log, presence = outline_of(net).log, presence_of(net)
    if log is None or log.repeats or (presence is not None and (presence.ends >= NEVER).any()):
        return math.inf
    return max(log.length - max(found.now, 0), 0)


def later_contacts(found: Inference) -> int | None:
    """The last step of a log that goes on after a `now` which was taken from the last event."""
    study = found.drawn.study
    log = outline_of(study.net).log
    if study.observed.now is not None or log is None or log.repeats:
        return None
    return log.length - 1 if log.length - 1 > found.now else None
