"""The model and the evidence, in arrays. Steps count from the first, and the last is now.

States are those of the `Progression`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from epicavity.disease.levels import unit_hazard
from epicavity.disease.model import Disease
from epicavity.inference.events import NEGATIVE, ONSET, POSITIVE, Events, events_of
from epicavity.inference.groups import Groups, count_groups, shares_a_pair
from epicavity.inference.introductions import SURE, cumulative_hazards
from epicavity.inference.observed import Observed
from epicavity.inference.progression import Progression, progression_of, route_chances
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
from epicavity.runtime.kernels import at, inline

#: A hazard from here on is that of a chance of 1.
CERTAIN = 1e50
#: By node: the step and kind of each event, in order.
Histories: TypeAlias = dict[int, list[tuple[int, int]]]


class Evidence(NamedTuple):
    """People of a kind have the same events, durations and chances of each route."""

    progression: Progression
    likelihoods: Floats  # (kinds, steps + 1, states)
    onsets: Flags  # (kinds, steps + 1) whether one is listed
    ceilings: Floats  # (kinds,) a bound on the likelihood of a course, over that of no infection
    kinds: Indices  # (nodes,)
    initial: Floats  # (nodes,) the chance of being a case at the first step
    introduced: Floats  # (nodes or 1, starts) the cumulative hazard of a later introduction


class Rates(NamedTuple):
    """What `fit` can vary."""

    hazards: Floats  # (rows, slots, arcs or 1) of a contact of weight 1, in a stage that transmits
    gathered: (
        Floats  # (layers, rows, nodes or 1) that in a group, before the other's susceptibility
    )
    exits: Floats  # (stages, nodes or 1)
    chances: Floats  # (routes, nodes or 1)
    outside: Compact  # (nodes,) hazard
    unlisted: Floats  # (1,) the likelihood of an onset that is not listed
    by_slot: bool = False  # whether `hazards` are


@dataclass(frozen=True, eq=False)
class Outbreak:
    question: Question  # its network has the calendar of the cases
    events: Events
    window: Window
    evidence: Evidence
    rates: Rates
    detectable: Floats  # by shown state: the chance of being there, and found by a perfect test
    sensitivity: float
    specificity: float
    reporting: float | None
    sizes: Sizes

    @property
    def n_steps(self) -> int:
        return self.events.now - self.events.first

    @property
    def course(self) -> DiscreteCourse:
        assert isinstance(self.question.course, DiscreteCourse)
        return self.question.course

    @property
    def parts(self) -> tuple[int, ...]:
        return self.course.state_graph.parts

    @property
    def progression(self) -> Progression:
        return self.evidence.progression

    @property
    def results(self) -> Floats:
        return _results(self.course, self.sensitivity, self.specificity)


@inline
def hazard_in_slot(window: Window, rates: Rates, row: int, arc: int, slot: int) -> float:
    place = slot if rates.by_slot else arc if rates.hazards.shape[1] > 1 else 0
    return min(rates.hazards[row, place] * window.weights[slot], SURE)


@inline
def hazard_in_cell(groups: Groups, rates: Rates, row: int, node: int, cell: int) -> float:
    """From one member to each of the others."""
    return at(rates.gathered[groups.cells[cell].layer, row], node) * groups.cells[cell].weight


@inline
def onset_likelihood(evidence: Evidence, rates: Rates, kind: int, step: int) -> float:
    return 1.0 if evidence.onsets[kind, step] else rates.unlisted[0]


def outbreak_of(
    net: NetworkLike,
    disease: Disease,
    observed: Observed,
    *,
    keep_groups: bool = False,
    fits_outside: bool = False,
) -> Outbreak:
    """Only sampling can `keep_groups`."""
    net = as_network(net)
    chances = min(1 / net.n_nodes, 0.5) if observed.initial is None else observed.initial
    question = question_of(net, disease, initial=chances, immune=observed.immune, keep_groups=True)
    question.course.require("infer")
    if obstacle := _against_groups(question, keep_groups=keep_groups):
        try:
            question = question.with_pairs()
        except InputError as error:
            raise InputError(f"{obstacle} {error}") from None
    assert isinstance(question.course, DiscreteCourse)
    reporting = observed.reporting
    if reporting is not None:
        reporting = validate.probability("reporting", reporting)
    sensitivity = validate.probability("sensitivity", observed.sensitivity)
    specificity = validate.probability("specificity", observed.specificity)
    # That the immune escaped says nothing about their contacts.
    course = question.course.protected(question.immune, 1)
    outside = outside_hazard(net, course, observed.spontaneous) + unit_hazard(course.outside)
    imports = None if fits_outside else float(-np.expm1(-expand(outside, net.n_nodes)).sum())
    checked = replace(observed, reporting=reporting, specificity=specificity)
    events = events_of(net, question.course, checked, imports)
    if events.calendar.dated and not net.timed:
        question = question.with_contacts(with_calendar(net, events.calendar))
        course = replace(course, graph=question.graph)
    question = replace(question.starting_at(events.first if net.timed else 0), course=course)

    onsets = reporting is not None or bool((events.kinds == ONSET).any())
    if onsets:
        course.state_graph.require_symptoms("An onset, or reporting,")
    if reporting == 0 and (events.kinds == ONSET).any():
        raise InputError("reporting is 0, but the cases list onsets.")
    progression, steps = progression_of(course, onsets=onsets), course.per_weight()
    rates = Rates(
        stack(steps.hazards)[progression.live],
        _gathered(course, progression.live),
        stack(steps.exits),
        route_chances(course.state_graph),
        np.minimum(outside, SURE),
        np.array([1 - (reporting or 0.0)]),
    )
    histories = _histories(events)
    examples, kinds = _kinds(histories, question.immune, rates)
    sizes, slots = _sizes(question.graph, events, progression, len(examples))
    likelihoods, listed = _likelihoods(
        [histories.get(node, []) for node in examples.tolist()],
        sizes.steps,
        progression,
        _results(course, sensitivity, specificity),
    )
    likelihoods[question.immune[examples], :, 1:] = 0
    evidence = Evidence(
        progression,
        likelihoods,
        listed,
        _ceilings(likelihoods),
        kinds,
        question.chances / events.n_starts,
        cumulative_hazards(question.chances, events.n_starts),
    )
    return Outbreak(
        question,
        events,
        window_of(question.graph, events.first, sizes.steps, slots, course.susceptibility),
        evidence,
        rates,
        _results(course, 1, 1)[POSITIVE],
        sensitivity,
        specificity,
        reporting,
        sizes,
    )


def _against_groups(question: Question, *, keep_groups: bool) -> str:
    """Why places must be turned into pairs, if they must."""
    graph, course = question.graph, question.course
    assert isinstance(course, DiscreteCourse)
    if not keep_groups:
        return "Message passing cannot keep places as groups, as the method sampling does."
    if graph.gatherings is None:
        return ""
    if max(each.max() for each in course.hazards_by_node()) >= CERTAIN:
        return "Places can be kept as groups only if no transmission is certain."
    if not graph.additive and shares_a_pair(graph.gatherings):
        return (
            "Some pairs share several places and count once, so those cannot be kept as groups. "
            "They can if hazards add up, as they do for a disease with --layers."
        )
    return ""


def _gathered(course: DiscreteCourse, live: Indices) -> Floats:
    if course.graph.gatherings is None:
        return np.zeros((0, len(live), 1))
    return np.array([stack(course.hazards_by_node())[live]] * len(course.graph.layers))


def _results(course: DiscreteCourse, sensitivity: float, specificity: float) -> Floats:
    """The chance of a positive and of a negative test, by shown state. The absent have neither."""
    detectable = np.append(0, course.detectable())
    positive = detectable * sensitivity + (1 - detectable) * (1 - specificity)
    return np.where(np.append(False, course.state_graph.absent), 0, [positive, 1 - positive])


def _sizes(
    graph: Graph, events: Events, progression: Progression, n_kinds: int
) -> tuple[Sizes, Indices]:
    """And the window's slots. Even counting those takes long if the model is far too large."""
    cells, visits = count_groups(graph, events.first, events.now - events.first)
    sizes = Sizes(
        nodes=graph.n_nodes,
        arcs=graph.n_arcs,
        steps=events.now - events.first,
        starts=events.n_starts,
        states=len(progression.states),
        live=len(progression.live),
        parts=progression.n_parts,
        kinds=n_kinds,
        slots=0,
        busiest=0,
        cells=cells,
        visits=visits,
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


def _kinds(histories: Histories, immune: Flags, rates: Rates) -> tuple[Indices, Indices]:
    """A person of each kind, and each person's kind."""
    patterns: dict[tuple[tuple[int, int], ...], int] = {(): 0}
    pattern = np.zeros(len(immune), np.int64)
    for node, history in histories.items():
        pattern[node] = patterns.setdefault(tuple(history), len(patterns))
    laws = np.unique(stack([*rates.exits, *rates.chances]), axis=1, return_inverse=True)[1].ravel()
    keys = (pattern * 2 + immune) * (laws.max() + 1) + laws
    _, examples, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return examples, kinds.astype(np.int64)


def _likelihoods(
    histories: list[list[tuple[int, int]]], n_steps: int, progression: Progression, results: Floats
) -> tuple[Floats, Flags]:
    """The `likelihoods` and `onsets` of the evidence."""
    shown, past_onset = progression.states["shown"], progression.states["past_onset"]
    tables = np.ones((len(histories), n_steps + 1, len(shown)))
    onsets = np.zeros(tables.shape[:2], bool)
    for table, listed, history in zip(tables, onsets, histories, strict=True):
        for step, kind in history:
            if kind in (POSITIVE, NEGATIVE):
                table[step] *= results[kind, shown]
                continue
            listed[step] |= kind == ONSET
            after = past_onset if kind == ONSET else ~progression.active[shown]
            table[step, ~after] = 0
            if step > 0:
                table[step - 1, after] = 0
            elif kind != ONSET:  # nobody has had the time to recover
                table[step] = 0
    return tables, onsets


def _ceilings(likelihoods: Floats) -> Floats:
    spared = likelihoods[..., 0]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(spared > 0, likelihoods.max(axis=2) / spared, np.inf).prod(axis=1)
