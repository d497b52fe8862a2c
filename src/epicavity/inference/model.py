"""The model and the evidence, in arrays. Steps count from the first, and the last is now.

States are those of the `Progression`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from epicavity.disease.levels import unit_hazard
from epicavity.disease.model import Disease
from epicavity.inference.conditions import AWAY, Conditions, conditions_of, presence_in
from epicavity.inference.events import (
    NEGATIVE,
    ONSET,
    POSITIVE,
    SERONEGATIVE,
    SEROPOSITIVE,
    Events,
    events_of,
)
from epicavity.inference.groups import count_groups, shares_a_pair
from epicavity.inference.history import history_of
from epicavity.inference.introductions import SURE, cumulative_hazards
from epicavity.inference.observed import Leeway, Observed, named_measures
from epicavity.inference.progression import Progression, progression_of, route_chances
from epicavity.inference.rates import Rates, Recipe
from epicavity.inference.recipes import recipe_of, with_effects
from epicavity.inference.room import Sizes, require_room
from epicavity.inference.window import Window, slots_of, window_of
from epicavity.measures.kinds import Closure
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.history import History
from epicavity.model.question import Question, question_of
from epicavity.model.start import start_from
from epicavity.model.timeline import outside_hazard
from epicavity.network.graph import Graph
from epicavity.network.ids import Ids
from epicavity.network.network import Network, NetworkLike, as_network, with_calendar
from epicavity.network.people import node_flags
from epicavity.network.stays import up_to
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, expand, stack
from epicavity.runtime.errors import InputError
from epicavity.runtime.kernels import inline

#: A hazard from here on is that of a chance of 1.
CERTAIN = 1e50
#: In `Evidence.onsets`. That of someone who is not present is no part of `reporting`.
UNLISTED, LISTED, UNSEEN = range(3)
#: By node: the step and kind of each event, in order.
Histories: TypeAlias = dict[int, list[tuple[int, int]]]


class Evidence(NamedTuple):
    """People of a kind have the same events, durations and chances of each route."""

    progression: Progression
    likelihoods: Floats  # (kinds, steps + 1, states)
    onsets: Indices  # (kinds, steps + 1) what the list would say of one
    ceilings: Floats  # (kinds,) a bound on the likelihood of a course, over that of no infection
    kinds: Indices  # (nodes,)
    initial: Floats  # (nodes,) the chance of being a case at the first step
    introduced: Floats  # (nodes or 1, starts) the cumulative hazard of a later introduction
    spans: Indices  # (nodes, 2) nothing bears on a person before the first step or after the second


@dataclass(frozen=True, eq=False)
class Outbreak:
    question: Question  # its network has the calendar of the cases
    events: Events
    window: Window
    evidence: Evidence
    rates: Rates
    bare: Rates  # without the effects of any measure
    history: History
    conditions: Conditions
    present: Flags | None  # (nodes, steps + 1) None if all always are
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

    def recipe(self) -> Recipe:
        graph, first = self.question.graph, self.events.first
        return recipe_of(graph, first, self.window, self.bare, self.conditions)


@inline
def onset_likelihood(evidence: Evidence, rates: Rates, kind: int, step: int) -> float:
    return rates.unlisted[0] if evidence.onsets[kind, step] == UNLISTED else 1.0


def outbreak_of(
    net: NetworkLike,
    disease: Disease,
    observed: Observed,
    *,
    keep_groups: bool = False,
    leeway: Leeway = Leeway(),  # noqa: B008
) -> Outbreak:
    """Only sampling can `keep_groups`."""
    net, observed = as_network(net), observed.checked()
    question = _question(net, disease, observed, observed.immune, keep_groups)
    assert isinstance(question.course, DiscreteCourse)
    imports = float(-np.expm1(-expand(_outside(question, observed), net.n_nodes)).sum())
    events = events_of(net, question.course, observed, None if leeway.outside else imports, leeway)
    if events.calendar.dated and not net.timed:
        net = with_calendar(net, events.calendar)
    net, immune = up_to(net, events.now), question.immune.copy()
    immune[events.immune] = True
    if net is not question.net or len(events.immune):
        question = _question(net, disease, observed, net.ids[immune], keep_groups)
    outside = _outside(question, observed)
    # That the immune escaped says nothing about their contacts.
    course = question.course.protected(immune, 1)
    assert isinstance(course, DiscreteCourse)
    question = replace(question.starting_at(events.first if net.timed else 0), course=course)

    reporting = observed.reporting
    onsets = reporting is not None or bool((events.kinds == ONSET).any())
    if onsets:
        course.state_graph.require_symptoms("An onset, or reporting,")
    if reporting == 0 and (events.kinds == ONSET).any():
        raise InputError("reporting is 0, but the cases list onsets.")
    progression, steps = progression_of(course, onsets=onsets), course.per_weight()
    laws = stack(steps.exits), route_chances(course.state_graph)
    sizes, slots = _sizes(question.graph, events, progression)
    present = presence_in(net, events)
    exposed = None
    if present is not None:
        exposed = present | _infected_before_arrival(present, events, progression)
        if observed.initial is None:
            question = _begun_by(question, exposed[:, : events.n_starts].any(axis=1) & ~immune)
    seen = present if reporting or leeway.reporting else None
    histories = _histories(events, immune)
    examples, kinds = _kinds(histories, immune, laws, seen)
    require_room(sizes := sizes._replace(kinds=len(examples)))
    likelihoods, listed = _likelihoods(
        [histories.get(node, []) for node in examples.tolist()],
        sizes.steps,
        progression,
        _results(course, observed.sensitivity, observed.specificity),
    )
    likelihoods[immune[examples], :, 1:] = 0
    if seen is not None:
        listed[~seen[examples]] = UNSEEN
    window = window_of(question.graph, events.first, sizes.steps, slots, course.susceptibility)
    evidence = Evidence(
        progression,
        likelihoods,
        listed,
        _ceilings(likelihoods),
        kinds,
        question.chances / events.n_starts,
        cumulative_hazards(question.chances, events.n_starts),
        _spans(window, events, exposed, question.chances),
    )
    history = history_of(named_measures(observed.measures), events, course, timed=net.timed)
    conditions = conditions_of(
        question,
        events,
        history,
        exposed,
        {name: node_flags(net, f"The unknown {name!r}", name) for name in leeway.columns},
        sure_tests=observed.specificity == 1,
    )
    gathered = _gathered(course, progression.live)
    bare = Rates(
        stack(steps.hazards)[progression.live],
        gathered,
        *laws,
        np.minimum(outside, SURE),
        np.array([1 - (reporting or 0.0)]),
        by_slot=False,
        conditions=conditions.numbers,
        gives=np.ones((len(conditions.bits), len(gathered))),
        takes=np.ones((len(conditions.bits), len(gathered))),
        imports=np.where(conditions.bits & AWAY, 0.0, 1.0),
        drift=np.ones(sizes.steps + 1),
    )
    outbreak = Outbreak(
        question,
        events,
        window,
        evidence,
        bare,
        bare,
        history,
        conditions,
        present,
        _results(course, 1, 1)[POSITIVE],
        observed.sensitivity,
        observed.specificity,
        reporting,
        sizes,
    )
    if not len(conditions.effects):
        return outbreak
    return replace(outbreak, rates=with_effects(outbreak.window, outbreak.recipe(), bare))


def _question(
    net: Network, disease: Disease, observed: Observed, immune: Ids, keep_groups: bool
) -> Question:
    chances = min(1 / net.n_nodes, 0.5) if observed.initial is None else observed.initial
    question = question_of(net, disease, initial=chances, immune=immune, keep_groups=True)
    question.course.require("infer")
    if obstacle := _against_groups(question, observed, keep_groups=keep_groups):
        try:
            return question.with_pairs()
        except InputError as error:
            raise InputError(f"{obstacle} {error}") from None
    return question


def _begun_by(question: Question, people: Flags) -> Question:
    """One of those is expected to be a first case."""
    start = start_from(people / max(people.sum(), 2), question.immune)
    return replace(question, start=start._replace(step=question.start.step))


def _outside(question: Question, observed: Observed) -> Compact:
    course = question.course.protected(question.immune, 1)
    return outside_hazard(question.net, course, observed.spontaneous) + unit_hazard(course.outside)


def _infected_before_arrival(present: Flags, events: Events, progression: Progression) -> Flags:
    """The steps before a stay, for whoever shows an infection too soon to have caught it there."""
    fewest, before = progression.fewest_steps(), np.zeros_like(present)
    to_onset = fewest[progression.states["past_onset"]].min(initial=np.inf)
    to_transmit = fewest[progression.states["row"] >= 0].min(initial=np.inf)
    soonest = np.select([events.kinds == ONSET, events.kinds == POSITIVE], [to_onset, to_transmit])
    arrivals = np.where(present.any(axis=1), present.argmax(axis=1), present.shape[1])
    early = events.of_cases & (events.steps <= arrivals[events.nodes] + soonest)
    for node in events.nodes[early].tolist():
        before[node, : arrivals[node]] = True
    return before


def _spans(window: Window, events: Events, exposed: Flags | None, initial: Floats) -> Indices:
    """`exposed` are the steps in which infection can come from outside."""
    now, groups = window.groups.n_steps, window.groups
    if exposed is None:
        return np.tile([0, now], (len(initial), 1))
    matters = exposed.copy()
    matters[window.heads.repeat(np.diff(window.slots)), window.steps] = True
    if len(groups.cells):
        matters[:, :now] |= np.diff(groups.offsets).reshape(-1, now) > 0
    matters[events.nodes, events.steps] = True
    matters[initial > 0, : events.n_starts] = True
    lasts = np.minimum(now + 1 - matters[:, ::-1].argmax(axis=1), now)
    return np.column_stack([matters.argmax(axis=1), lasts]) * matters.any(axis=1, keepdims=True)


def _against_groups(question: Question, observed: Observed, *, keep_groups: bool) -> str:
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
    for name, measure in named_measures(observed.measures).items():
        if isinstance(measure, Closure) and measure.among is not None:
            return (
                f"Places cannot be kept as groups if {name!r} closes them among some people only."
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


def _sizes(graph: Graph, events: Events, progression: Progression) -> tuple[Sizes, Indices]:
    """And the window's slots. Even counting those takes long if the model is far too large."""
    n_steps = events.now - events.first
    cells, visits = count_groups(graph, events.first, n_steps)
    sizes = Sizes(
        nodes=graph.n_nodes,
        arcs=graph.n_arcs,
        steps=n_steps,
        starts=events.n_starts,
        states=len(progression.states),
        live=len(progression.live),
        parts=progression.n_parts,
        spells=progression.most_spells(n_steps),
        kinds=1,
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


def _histories(events: Events, immune: Flags) -> Histories:
    """The antibodies of the immune say nothing of this outbreak."""
    order = np.lexsort((events.kinds, events.steps, events.nodes))
    histories: Histories = {}
    rows = np.transpose([events.nodes, events.steps, events.kinds])[order]
    for node, step, kind in rows.tolist():
        if not (immune[node] and kind == SEROPOSITIVE):
            histories.setdefault(node, []).append((step, kind))
    return histories


def _kinds(
    histories: Histories, immune: Flags, laws: tuple[Floats, Floats], seen: Flags | None
) -> tuple[Indices, Indices]:
    """A person of each kind, and each person's kind. `laws` are the exits and the chances."""
    patterns: dict[tuple[tuple[int, int], ...], int] = {(): 0}
    pattern = np.zeros(len(immune), np.int64)
    for node, history in histories.items():
        pattern[node] = patterns.setdefault(tuple(history), len(patterns))
    keys = pattern * 2 + immune
    for table in stack([*laws[0], *laws[1]]), None if seen is None else np.packbits(seen, axis=1).T:
        if table is not None:
            alike = np.unique(table, axis=1, return_inverse=True)[1].ravel()
            keys = keys * (alike.max() + 1) + alike
    _, examples, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return examples, kinds.astype(np.int64)


def _likelihoods(
    histories: list[list[tuple[int, int]]], n_steps: int, progression: Progression, results: Floats
) -> tuple[Floats, Indices]:
    """The `likelihoods` and `onsets` of the evidence."""
    shown, past_onset = progression.states["shown"], progression.states["past_onset"]
    tables = np.ones((len(histories), n_steps + 1, len(shown)))
    onsets = np.full(tables.shape[:2], UNLISTED, np.int8)
    for table, listed, history in zip(tables, onsets, histories, strict=True):
        for step, kind in history:
            if kind in (POSITIVE, NEGATIVE):
                table[step] *= results[kind, shown]
            elif kind == SEROPOSITIVE:
                table[step, 0] = 0
            elif kind == SERONEGATIVE:
                table[: step + 1, 1:] = 0
            else:
                after = past_onset if kind == ONSET else ~progression.active[shown]
                table[step, ~after] = 0
                if kind == ONSET:
                    listed[step] = LISTED
                if step > 0:
                    table[step - 1, after] = 0
                elif kind != ONSET:  # nobody has had the time to recover
                    table[step] = 0
    return tables, onsets


def _ceilings(likelihoods: Floats) -> Floats:
    spared = likelihoods[..., 0]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(spared > 0, likelihoods.max(axis=2) / spared, np.inf).prod(axis=1)
