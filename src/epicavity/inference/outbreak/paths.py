"""Cases that the model cannot explain, found before any work is spent on them."""

import numpy as np

from epicavity.inference.outbreak.duration_faults import duration_faults
from epicavity.inference.outbreak.events import (
    KINDS,
    NEGATIVE,
    POSITIVE,
    SERONEGATIVE,
    SEROPOSITIVE,
)
from epicavity.inference.outbreak.groups import Groups, visits_in
from epicavity.inference.outbreak.introductions import hazard_at
from epicavity.inference.outbreak.model import (
    CERTAIN,
    UNLISTED,
    Evidence,
    Outbreak,
    onset_likelihood,
)
from epicavity.inference.outbreak.pieces import in_pieces
from epicavity.inference.outbreak.rates import (
    Rates,
    hazard_in_cell,
    hazard_in_slot,
    outside_in,
    susceptibility_in,
)
from epicavity.inference.outbreak.window import Window
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.kernels import at, inline, kernel, lean, signed
from epicavity.runtime.references import by_reference
from epicavity.runtime.text import plural

#: For a cell: that nobody in it can be ill, or that several can.
_NOBODY, _SEVERAL = -1, -2


def require_explanation(outbreak: Outbreak) -> None:
    """Each person needs a course that fits their own events, and a path by which it can begin."""
    evidence, window, rates = outbreak.evidence, outbreak.window, outbreak.rates
    sizes = outbreak.sizes
    possible: Flags = np.zeros((sizes.kinds, sizes.steps + 1, sizes.parts), bool)
    examples = np.unique(evidence.kinds, return_index=True)[1]
    for steps in in_pieces(sizes.steps + 1, 5 * sizes.kinds * sizes.parts):
        _mark_possible(*steps, (evidence, rates), examples, possible)
    if outbreak.progression.routes["onset"][0] and rates.unlisted[0] == 0:
        possible[:, 0, 1] &= evidence.onsets[:, 0] != UNLISTED
    if (torn := ~(possible[:, 0, 0] | possible[:, 0, 1])[evidence.kinds]).any():
        node, events = int(torn.argmax()), outbreak.events
        cause = " for someone who is immune" if outbreak.question.immune[node] else ""
        tested = np.isin(events.kinds[events.nodes == node], (POSITIVE, NEGATIVE)).any()
        if tested and outbreak.course.state_graph.absent.any():
            cause += ", in which nobody is tested while absent"
        if np.isin(events.kinds[events.nodes == node], (SEROPOSITIVE, SERONEGATIVE)).any():
            cause += ". Serology is taken to be exact, and positive from the step of infection"
        flag = "--origin" if outbreak.question.net.timed and events.first == 0 else "--start"
        raise InputError(
            f"{_events(outbreak, torn)} fit no course of this disease{cause}."
            f"{duration_faults(outbreak, torn)} Check the dates. If "
            "a test can be wrong, give --sensitivity or --specificity below 1; if the infection "
            f"came before the first step, give an earlier {flag}; and a reporting of 1 needs every "
            "onset."
        )
    could = np.zeros((sizes.nodes, sizes.parts), bool)
    could[:, 0] = (evidence.initial < 1) & possible[evidence.kinds, 0, 0]
    could[:, 1] = (evidence.initial > 0) & possible[evidence.kinds, 0, 1]
    cursors, ill = window.slots.copy(), np.full(sizes.cells, _NOBODY)
    for steps in in_pieces(sizes.steps, 5 * (sizes.nodes * sizes.parts + sizes.arcs * sizes.live)):
        _follow(*steps, (window, evidence, rates), possible, cursors, ill, could)
    reached = np.asarray(could.any(axis=1))
    if not reached.all():
        raise no_path(outbreak, ~reached)


def require_no_escape(outbreak: Outbreak, states: Indices) -> None:
    """A draw in which someone escapes a certain transmission shows that no other fits."""
    window, hazards, graph = outbreak.window, outbreak.rates.hazards, outbreak.question.graph
    if hazards.max(initial=0) < CERTAIN:
        return
    arcs = np.arange(graph.n_arcs).repeat(np.diff(window.slots))
    rows = outbreak.progression.states["row"][states[graph.tails[arcs], window.steps]]
    columns = np.arange(len(arcs)) if outbreak.rates.by_slot else arcs % hazards.shape[1]
    certain = (rows >= 0) & (hazards[rows, columns] >= CERTAIN)
    heads = window.heads[arcs]
    spared = (states[heads, window.steps] == 0) & (states[heads, window.steps + 1] == 0)
    escaped = heads[certain & (window.weights > 0) & spared]
    if len(escaped):
        people = np.bincount(escaped, minlength=graph.n_nodes) > 0
        raise InputError(
            f"{_events(outbreak, people)} cannot be explained: they escape a transmission that is "
            "certain. Give one below 1."
        )


def no_path(outbreak: Outbreak, people: Flags) -> InputError:
    effects, names = outbreak.conditions.effects, list(outbreak.history.measures)
    perfect = {names[x]: 0 for x in effects["source"][effects["factor"] == 0].tolist()}
    leaky = ""
    if perfect:
        leaky = (
            f" Nothing gets past {', '.join(map(repr, perfect))}, unless you give an efficacy "
            "below 1, or name it in unknown."
        )
    return InputError(
        f"{_events(outbreak, people)} cannot be explained: no chain of contacts from an index case "
        "brings the infection in time. Allow infection from outside, as with --spontaneous 0.0001, "
        f"or imperfect tests, or check the dates and the contacts.{leaky} {other_start(outbreak)}"
    )


def other_start(outbreak: Outbreak) -> str:
    """For a failure that another start could mend."""
    events = outbreak.events
    if events.n_starts == 1:
        return f"The outbreak is taken to begin {events.when(0)}; another --start may help."
    return (
        f"The outbreak is taken to begin {events.between(0, events.n_starts - 1)}; if you know "
        "when, or that it was earlier, give --start."
    )


def _events(outbreak: Outbreak, people: Flags) -> str:
    events = outbreak.events
    # Whoever has events of their own is the one to look at.
    own = np.intersect1d(np.flatnonzero(people), events.nodes)
    node = int(own[0]) if len(own) else int(people.argmax())
    mine = sorted(
        zip(events.steps[events.nodes == node], events.kinds[events.nodes == node], strict=True)
    )
    history = ", ".join(f"{KINDS[kind]} {events.when(step)}" for step, kind in mine[:6]) or "none"
    others = f", and those of {plural(people.sum() - 1, 'other')}," if people.sum() > 1 else ""
    return f"The events of {validate.shown(outbreak.question.net.ids[node])} ({history}){others}"


@inline
def _can_stay(evidence: Evidence, rates: Rates, node: int, state: int) -> bool:
    """In one of its parts."""
    stage = evidence.progression.states[state].shown - 1
    return not 0 <= stage < len(rates.exits) or at(rates.exits[stage], node) < 1


@inline
def _can_take(evidence: Evidence, rates: Rates, node: int, route: int, step: int) -> bool:
    """So as to be in its target at `step`."""
    way = evidence.progression.routes[route]
    if way.onset and onset_likelihood(evidence, rates, evidence.kinds[node], step) == 0:
        return False
    return at(rates.chances[way.chance], node) > 0


@lean
def _mark_possible(
    first: int, stop: int, model: tuple[Evidence, Rates], examples: Indices, possible: Flags
) -> None:
    """By kind, step and part: whether a person's own events can all still follow.

    `first` and `stop` count back from now.
    """
    evidence, rates = by_reference(model[0]), by_reference(model[1])
    now, progression = possible.shape[1] - 1, evidence.progression
    for kind, node in enumerate(examples):
        for step in range(now - first, now - stop, -1):
            later = possible[kind, min(step + 1, now)]
            for state, each in enumerate(progression.states):
                if evidence.likelihoods[kind, step, state] == 0:
                    continue
                stays, leaves = _can_stay(evidence, rates, node, state), False
                for route in range(each.first_route, each.stop_route):
                    if step < now and later[progression.routes[route].part]:
                        leaves |= _can_take(evidence, rates, node, route, step + 1)
                for part in range(each.first_part + each.parts - 1, each.first_part - 1, -1):
                    possible[kind, step, part] = step == now or leaves or (stays and later[part])
                    leaves = later[part]


@kernel
def _follow(
    first: int,
    stop: int,
    model: tuple[Window, Evidence, Rates],
    possible: Flags,
    cursors: Indices,  # (arcs,) the slot that each has come to
    ill: Indices,  # (cells,) who can be
    could: Flags,  # (nodes, parts)
) -> None:
    """Follow all the parts that each person could be in, step by step."""
    window, evidence, rates = by_reference(model[0]), by_reference(model[1]), by_reference(model[2])
    progression, later = evidence.progression, np.zeros(could.shape[1], np.bool_)
    for step in range(first, stop):
        exposed = np.zeros(len(could), np.bool_)
        for node in range(len(could)):
            for each in progression.states:
                for part in range(each.first_part, each.first_part + each.parts):
                    if each.row >= 0 and could[node, part]:
                        _expose(window, rates, node, each.row, step, cursors, exposed)
                        _expose_places(window.groups, rates, node, each.row, step, ill)
                        break
        for node in range(len(could)):
            for visit in visits_in(window.groups, node, step, step + 1):
                cell = signed(window.groups.visits[visit])
                if ill[cell] not in (_NOBODY, node):
                    exposed[node] |= susceptibility_in(window.groups, rates, node, cell) > 0
            outside = outside_in(rates, node, step) + hazard_at(evidence.introduced, node, step + 1)
            for state, each in enumerate(progression.states):
                stays = _can_stay(evidence, rates, node, state)
                for part in range(each.first_part, each.first_part + each.parts):
                    comes = part > each.first_part and could[node, part - 1]
                    later[part] = comes or (stays and could[node, part])
            for state, each in enumerate(progression.states):
                leaves = state > 0 or exposed[node] or outside > 0
                if leaves and could[node, each.first_part + each.parts - 1]:
                    for route in range(each.first_route, each.stop_route):
                        if _can_take(evidence, rates, node, route, step + 1):
                            later[progression.routes[route].part] = True
            for part in range(len(later)):
                could[node, part] = later[part] and possible[evidence.kinds[node], step + 1, part]


@inline
def _expose(
    window: Window, rates: Rates, node: int, row: int, step: int, cursors: Indices, exposed: Flags
) -> None:
    for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
        while cursors[arc] < window.slots[arc + 1] and window.steps[cursors[arc]] < step:
            cursors[arc] += 1
        if cursors[arc] < window.slots[arc + 1] and window.steps[cursors[arc]] == step:
            exposed[window.heads[arc]] |= hazard_in_slot(window, rates, row, arc, cursors[arc]) > 0


@inline
def _expose_places(
    groups: Groups, rates: Rates, node: int, row: int, step: int, ill: Indices
) -> None:
    for visit in visits_in(groups, node, step, step + 1):
        cell = signed(groups.visits[visit])
        if hazard_in_cell(groups, rates, row, node, cell) > 0:
            ill[cell] = node if ill[cell] in (_NOBODY, node) else _SEVERAL
