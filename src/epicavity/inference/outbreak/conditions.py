"""What acted on each person in each step up to now.

Only listed cases are detected, so the line list decides whom the rules reached, and when. An
*effect* is one such rule, or a yes-or-no column, and a *condition* is a set of effects. The engine
applies the rules, so they are the same here as in any simulation.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.inference.outbreak.events import RECOVERY, Events
from epicavity.inference.outbreak.history import first_of
from epicavity.measures.kinds import Isolation
from epicavity.model import rules
from epicavity.model.circumstances import circumstances_of
from epicavity.model.compiled import model_of
from epicavity.model.history import History
from epicavity.model.question import Question
from epicavity.model.rules import Rules
from epicavity.model.snapshot import Snapshot
from epicavity.model.start import start_from
from epicavity.model.timeline import NEVER
from epicavity.network.network import Network
from epicavity.network.stays import presence_of
from epicavity.runtime.arrays import Flags, Indices, Records, record
from epicavity.runtime.errors import InputError

#: An effect's `kind`. Of a person's restrictions the strongest counts, for both ends of a contact.
#: A closure counts once if it reaches either end, and a protection for the one who is exposed.
RESTRICTION, CLOSURE, PROTECTION = range(3)
#: It multiplies hazards by `factor` for the `share` who comply, which is taken as its mean effect.
#: `rule` is its place among the measures and then the columns, and `source` that of the one whose
#: efficacy it has. `first` is its first step.
EFFECT = record(kind=int, layers=int, share=float, factor=float, source=int, rule=int, first=int)
#: The bit of a condition for someone who has not come yet, or has left.
AWAY = 1 << 62
_KINDS = {rules.CLOSURE: CLOSURE, rules.VACCINATION: PROTECTION}


class Conditions(NamedTuple):
    numbers: Indices  # (nodes or 0, steps + 1) each person's; empty if all always have the first
    bits: Indices  # (conditions,) one for each effect, and AWAY
    effects: Records


def presence_in(net: Network, events: Events) -> Flags | None:
    """By person and step. None if all always are."""
    if (spans := presence_of(net)) is None:
        return None
    return _covered(net.n_nodes, events, spans.people, spans.firsts, spans.ends)


def conditions_of(
    question: Question,
    events: Events,
    history: History,
    present: Flags | None,
    columns: Mapping[str, Flags],
    *,
    sure_tests: bool,
) -> Conditions:
    shape = question.net.n_nodes, events.now - events.first + 1
    acting = _of_measures(question, events, history, sure_tests) if history.measures else []
    for place, flags in enumerate(columns.values(), len(history.measures)):
        acting.append(((PROTECTION, rules.ALL_LAYERS, 1.0, 1.0, place, place), flags[:, None]))
    if len(acting) > 62:
        raise InputError("Inference can follow at most 62 measures and columns.")
    if not acting and present is None:
        return Conditions(np.zeros((0, shape[1]), np.uint32), np.zeros(1, int), np.zeros(0, EFFECT))
    bits, effects = np.zeros(shape, np.int64), []
    for place, (effect, reached) in enumerate(acting):
        bits |= reached.astype(np.int64) << place
        effects.append((*effect, reached.any(axis=0).argmax()))
    if present is not None:
        bits[~present] |= AWAY
    numbers, distinct = pd.factorize(bits.ravel())
    return Conditions(numbers.reshape(shape).astype(np.uint32), distinct, np.array(effects, EFFECT))


def _of_measures(
    question: Question, events: Events, history: History, sure_tests: bool
) -> list[tuple[tuple[int, int, float, float, int, int], Flags]]:
    """Each effect that has acted, and whom it reached in each step."""
    given, restrictions = _applied(question, events, history, sure_tests)
    n_nodes, names, found = question.net.n_nodes, list(history.measures), []
    firsts, ends = (restrictions[x].astype(np.int64) + events.now for x in ("first", "end"))

    def reach(chosen: Flags) -> Flags:
        people = np.maximum(restrictions["person"][chosen], 0)
        return _covered(n_nodes, events, people, firsts[chosen], ends[chosen])

    records = history.records
    for number, rule in enumerate(given.table):
        own, kind, source = (
            restrictions["rule"] == number,
            _KINDS.get(rule["kind"], RESTRICTION),
            number,
        )
        if rule["kind"] == rules.TESTING and (beside := first_of(history.measures, Isolation)):
            source = names.index(beside)  # whose efficacy it has
        share = rule["share"] if rule["kind"] not in (rules.TESTING, rules.CLOSURE) else 1.0
        if kind == CLOSURE:
            reached = reach(own)[:1].repeat(n_nodes, axis=0)
            if rule["row"] != rules.NONE:
                reached &= given.people["among"][rule["row"], :, None]
            if rule["only_unvaccinated"]:
                reached &= ~reach(given.table["kind"][restrictions["rule"]] == rules.VACCINATION)
            parts = [(1.0, reached)]
        else:
            certain = records["person"][
                (records["rule"] == number) & (records["kind"] != rules.CASE)
            ]
            sure = np.isin(restrictions["person"], certain) | (share == 1)
            parts = [(1.0, reach(own & sure)), (share, reach(own & ~sure))]
        for complying, reached in parts:
            if complying and reached[:, :-1].any():
                found.append(
                    ((kind, rule["layers"], complying, rule["factor"], source, number), reached)
                )
    return found


def _applied(
    question: Question, events: Events, history: History, sure_tests: bool
) -> tuple[Rules, Records]:
    """The rules, and the restrictions that they make if all comply after the mean delay."""
    from epicavity.simulation.engine.outbreaks import restrictions_so_far

    net, states = question.net, question.course.states
    nobody = pd.DataFrame({"onset": False}, net.ids)
    past = history._replace(records=_with_releases(question, events, history, sure_tests))
    parts = question.course.state_graph.parts  # type: ignore[attr-defined]
    empty = np.zeros((0, net.n_nodes), np.int16)
    snapshot = Snapshot(
        nobody, parts, empty, events.now, events.calendar, names=tuple(states[1:]), history=past
    )
    given = circumstances_of(net, question.course, snapshot=snapshot)
    apps = given.rules.people["has_app"]
    if ((apps > 0) & (apps < 1)).any():
        raise InputError(
            "Whom a tracing app has reached so far depends on who has it, so give adoption as ids."
        )
    table = given.rules.table.copy()
    table["share"] = np.where(table["share"] > 0, 1, 0)
    with np.errstate(divide="ignore"):
        table["delay"] = np.round(table["delay"] / -np.expm1(-1 / table["delay_spacing"]))
    table["delay_spacing"] = 0
    start = start_from(np.zeros(net.n_nodes), question.immune)
    process = replace(
        question,
        start=start._replace(step=events.now if net.timed else 0),
        circumstances=given._replace(rules=given.rules._replace(table=table)),
    )
    return given.rules, restrictions_so_far(question.graph.arcs, model_of(process), process.start)


def _with_releases(
    question: Question, events: Events, history: History, sure_tests: bool
) -> Records:
    """Isolation until recovery may as well go on, unless the person can be infected after it."""
    records, ended = history.records.copy(), events.kinds == RECOVERY
    recoveries = (
        pd.Series(events.steps[ended] + events.first).groupby(events.nodes[ended]).agg(list)
    )
    cases = events.cases(question.net.n_nodes, with_tests=sure_tests)
    for each in records:
        if each["duration"] != rules.UNTIL_RECOVERY:
            continue
        later = [x for x in recoveries.get(each["person"], []) if x >= each["listed_at"]]
        if later:
            each["duration"] = max(min(later) - each["step"], 0)
        elif cases[each["person"]] and not question.course.recurrent:
            each["duration"] = NEVER
    return records


def _covered(
    n_nodes: int, events: Events, people: Indices, firsts: Indices, ends: Indices
) -> Flags:
    """By person and step, from spans of the calendar's steps."""
    length = events.now - events.first + 1
    changes = np.zeros((n_nodes, length + 1), np.int32)
    np.add.at(changes, (people, np.clip(firsts - events.first, 0, length)), 1)
    np.add.at(changes, (people, np.clip(ends - events.first, 0, length)), -1)
    return changes.cumsum(axis=1)[:, :-1] > 0
