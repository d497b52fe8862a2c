"""The model and the evidence, in arrays.

A person's *state* is 0 if susceptible, then one for each stage, and last recovered. A *part* is the
same with every part of a chained stage counted. Steps count from the first, and the last is now.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from epicavity.disease.model import Disease
from epicavity.inference.events import NEGATIVE, ONSET, POSITIVE, RECOVERY, Events, events_of
from epicavity.inference.introductions import SURE, cumulative_hazards
from epicavity.inference.observed import Observed
from epicavity.inference.room import Sizes, require_room
from epicavity.inference.window import Window, slots_of, window_of
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.question import Question, question_of
from epicavity.model.timeline import outside_hazard
from epicavity.network.graph import Graph
from epicavity.network.network import NetworkLike, as_network, with_calendar
from epicavity.runtime import validate
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, expand, stack
from epicavity.runtime.errors import InputError

#: By node: the step and kind of each event, in order.
Histories: TypeAlias = dict[int, list[tuple[int, int]]]


class Evidence(NamedTuple):
    """People of a kind have the same events and the same durations."""

    likelihoods: Floats  # (kinds, steps + 1, states)
    kinds: Indices  # (nodes,)
    listed: Flags  # (nodes,) whether an onset is
    onset: int  # the state that symptoms begin with; past the last if there is none
    states: Indices  # (parts,) the state of each part
    initial: Floats  # (nodes,) the chance of being a case at the first step
    introduced: Floats  # (nodes or 1, starts) the cumulative hazard of a later introduction


class Rates(NamedTuple):
    """What `fit` can vary."""

    hazards: Floats  # (stages, arcs or 1) for a contact of weight 1
    exits: Floats  # (stages, nodes or 1)
    outside: Compact  # (nodes,) hazard
    unlisted: Floats  # (1,) the likelihood of an onset that is not listed


@dataclass(frozen=True, eq=False)
class Outbreak:
    question: Question  # its network has the calendar of the cases
    events: Events
    window: Window
    evidence: Evidence
    rates: Rates
    detectable: Floats  # (states,) the chance that a perfect test is positive
    positive: Floats  # (states,) the chance of a positive test
    reporting: float | None
    sizes: Sizes

    @property
    def n_steps(self) -> int:
        return self.events.now - self.events.first

    @property
    def parts(self) -> tuple[int, ...]:
        return self.question.course.per_weight().parts


def outbreak_of(
    net: NetworkLike, disease: Disease, observed: Observed, *, fits_outside: bool = False
) -> Outbreak:
    initial, spontaneous, reporting = observed.initial, observed.spontaneous, observed.reporting
    net = as_network(net)
    chances = min(1 / net.n_nodes, 0.5) if initial is None else initial
    question = question_of(net, disease, initial=chances, immune=observed.immune)
    course = question.course
    course.require("infer")
    if reporting is not None:
        reporting = validate.probability("reporting", reporting)
    specificity = validate.probability("specificity", observed.specificity)
    outside = -np.expm1(-expand(outside_hazard(net, course, spontaneous), net.n_nodes))
    events = events_of(
        net,
        course,
        observed.cases,
        observed.start,
        observed.now,
        initial_given=initial is not None,
        reporting=reporting,
        specificity=specificity,
        imports=None if fits_outside else float(outside[~question.immune].sum()),
    )
    if events.calendar.dated and not net.timed:
        question = question.with_contacts(with_calendar(net, events.calendar))
    # That the immune escaped says nothing about their contacts.
    course = question.course.protected(question.immune, 1)
    question = replace(question.starting_at(events.first if net.timed else 0), course=course)

    assert isinstance(course, DiscreteCourse)
    detectable = np.append(0, course.detectable())
    sensitivity = validate.probability("sensitivity", observed.sensitivity)
    positive = detectable * sensitivity + (1 - detectable) * (1 - specificity)
    onset = len(detectable)
    if reporting is not None or (events.kinds == ONSET).any():
        course.state_graph.require_symptoms("An onset, or reporting,")
        onset = int(course.state_graph.symptomatic.argmax()) + 1
    if reporting == 0 and (events.kinds == ONSET).any():
        raise InputError("reporting is 0, but the cases list onsets.")
    steps = course.per_weight()
    rates = Rates(
        stack(steps.hazards),
        stack(steps.exits),
        np.minimum(outside_hazard(net, course, spontaneous), SURE),
        np.array([1 - (reporting or 0.0)]),
    )
    listed = np.bincount(events.nodes[events.kinds == ONSET], minlength=net.n_nodes) > 0
    histories = _histories(events)
    examples, kinds = _kinds(histories, question.immune, rates.exits)
    sizes, slots = _sizes(question.graph, events, steps.parts, len(examples))
    evidence = Evidence(
        _likelihoods(histories, examples, sizes.steps, positive, onset, question.immune),
        kinds,
        listed,
        onset,
        np.repeat(np.arange(len(detectable)), [1, *steps.parts, 1]),
        question.chances / events.n_starts,
        cumulative_hazards(question.chances, events.n_starts),
    )
    window = window_of(question.graph, events.first, sizes.steps, slots)
    return Outbreak(
        question, events, window, evidence, rates, detectable, positive, reporting, sizes
    )


def _sizes(
    graph: Graph, events: Events, parts: tuple[int, ...], n_kinds: int
) -> tuple[Sizes, Indices]:
    """And the window's slots. Even counting those takes long if the model is far too large."""
    sizes = Sizes(
        nodes=graph.n_nodes,
        arcs=graph.n_arcs,
        steps=events.now - events.first,
        starts=events.n_starts,
        stages=len(parts),
        parts=sum(parts) + 2,
        kinds=n_kinds,
        slots=0,
        busiest=0,
    )
    require_room(sizes)
    slots = slots_of(graph, events.first, sizes.steps)
    busiest = int(np.diff(slots[graph.arcs.offsets]).max())
    sizes = sizes._replace(slots=int(slots[-1]), busiest=busiest)
    require_room(sizes)
    return sizes, slots


def _histories(events: Events) -> Histories:
    order = np.lexsort((events.kinds, events.steps, events.nodes))
    histories: Histories = {}
    for node, step, kind in np.transpose([events.nodes, events.steps, events.kinds])[
        order
    ].tolist():
        histories.setdefault(node, []).append((step, kind))
    return histories


def _kinds(histories: Histories, immune: Flags, exits: Floats) -> tuple[Indices, Indices]:
    """A person of each kind, and each person's kind."""
    patterns: dict[tuple[tuple[int, int], ...], int] = {(): 0}
    pattern = np.zeros(len(immune), np.int64)
    for node, history in histories.items():
        pattern[node] = patterns.setdefault(tuple(history), len(patterns))
    laws = np.unique(exits, axis=1, return_inverse=True)[1].ravel()
    keys = (pattern * 2 + immune) * (laws.max() + 1) + laws
    _, examples, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return examples, kinds.astype(np.int64)


def _likelihoods(
    histories: Histories,
    examples: Indices,
    n_steps: int,
    positive: Floats,
    onset: int,
    immune: Flags,
) -> Floats:
    states = np.arange(len(positive))
    tables = np.ones((len(examples), n_steps + 1, len(states)))
    for table, node in zip(tables, examples.tolist(), strict=True):
        table[:, 1:] = not immune[node]
        for step, kind in histories.get(node, ()):
            if kind in (POSITIVE, NEGATIVE):
                table[step] *= positive if kind == POSITIVE else 1 - positive
                continue
            state = states[-1] if kind == RECOVERY else onset
            table[step] *= states == state
            table[max(step - 1, 0) : step] *= states < state
    return tables
