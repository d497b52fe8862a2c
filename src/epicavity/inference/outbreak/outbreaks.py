"""From a network, a disease and what was observed to the arrays of an `Outbreak`."""

from dataclasses import replace

import numpy as np

from epicavity.disease.levels import unit_hazard
from epicavity.disease.model import Disease
from epicavity.inference.outbreak.conditions import AWAY, conditions_of, presence_in
from epicavity.inference.outbreak.events import (
    ONSET,
    POSITIVE,
    RECOVERY,
    SEROPOSITIVE,
    Events,
)
from epicavity.inference.outbreak.evidence import evidence_of, spans_of
from epicavity.inference.outbreak.groups import count_groups, in_conditions, shares_a_pair
from epicavity.inference.outbreak.history import history_of
from epicavity.inference.outbreak.introductions import SURE, reach_of
from epicavity.inference.outbreak.model import CERTAIN, Outbreak, chances_of_results
from epicavity.inference.outbreak.observed import Leeway, Observed, named_measures
from epicavity.inference.outbreak.period import events_of
from epicavity.inference.outbreak.progression import Progression, progression_of, route_chances
from epicavity.inference.outbreak.rates import Rates
from epicavity.inference.outbreak.recipes import with_effects
from epicavity.inference.outbreak.room import Sizes, require_room
from epicavity.inference.outbreak.window import slots_of, window_of
from epicavity.measures.kinds import Closure
from epicavity.model.discrete import DiscreteCourse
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
        exposed = present | _infected_elsewhere(present, events, progression, course)
        if observed.initial is None:
            question = _begun_by(question, exposed[:, : events.n_starts].any(axis=1) & ~immune)
    window = window_of(question.graph, events.first, sizes.steps, slots, course.susceptibility)
    evidence = evidence_of(
        question,
        events,
        progression,
        chances_of_results(course, observed.sensitivity, observed.specificity),
        laws,
        sizes,
        seen=present if reporting or leeway.reporting else None,
        spans=spans_of(window, events, exposed, question.chances),
    )
    history = history_of(net, named_measures(observed.measures), events, course)
    conditions = conditions_of(
        question,
        events,
        history,
        exposed,
        {name: node_flags(net, f"The unknown {name!r}", name) for name in leeway.columns},
        sure_tests=observed.specificity == 1,
    )
    window = window._replace(groups=in_conditions(window.groups, conditions.numbers))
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
        chances_of_results(course, 1, 1)[POSITIVE],
        observed.sensitivity,
        observed.specificity,
        reporting,
        sizes._replace(kinds=len(evidence.onsets)),
    )
    if not len(conditions.effects):
        return outbreak
    return replace(outbreak, rates=with_effects(outbreak.window, outbreak.recipe(), bare))


def _question(
    net: Network, disease: Disease, observed: Observed, immune: Ids, keep_groups: bool
) -> Question:
    chances = min(1 / net.n_nodes, 0.5) if observed.initial is None else observed.initial
    question = question_of(net, disease, initial=chances, immune=immune, keep_groups="readily")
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


def _infected_elsewhere(
    present: Flags, events: Events, progression: Progression, course: DiscreteCourse
) -> Flags:
    """When a case may have caught it, if they were not here in any of those steps."""
    fewest, states, now = progression.fewest_steps(), progression.states, present.shape[1] - 1
    reach, elsewhere = reach_of(course, 1, now), np.zeros_like(present)
    # For each kind of event: the states that show it, and the most steps that it is likely to take.
    showing = {
        ONSET: (states["past_onset"], reach.before_onset),
        POSITIVE: (np.append(0, course.detectable())[states["shown"]] > 0, reach.before_other),
        RECOVERY: (~progression.active[states["shown"]], reach.before_other),
        SEROPOSITIVE: (states["shown"] > 0, now),
    }
    for kind, (shown, longest) in showing.items():
        soonest = int(fewest[shown].min(initial=now))
        for node, step in np.transpose([events.nodes, events.steps])[events.kinds == kind].tolist():
            steps = slice(max(step - longest - 1, 0), max(step - soonest, 0))
            elsewhere[node, steps] |= not present[node, steps].any()
            if step <= soonest:  # only a first case shows so soon
                elsewhere[node, 0] = True
    return elsewhere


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
