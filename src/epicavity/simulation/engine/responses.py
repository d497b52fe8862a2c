"""What a detection sets off for the person's group or contacts: quarantine, tests or doses."""

from epicavity.model.compiled import Model, States
from epicavity.model.rules import BY_GROUP, QUARANTINE, TESTING, Rules
from epicavity.model.timeline import NEVER
from epicavity.network.graph import Arcs
from epicavity.runtime.kernels import apart, inline, signed
from epicavity.simulation.engine.courses import is_absent, is_present
from epicavity.simulation.engine.detections import screen
from epicavity.simulation.engine.doses import offer_dose
from epicavity.simulation.engine.gatherings import meets_next
from epicavity.simulation.engine.pairs import met_along
from epicavity.simulation.engine.restrictions import applies_to, keep_away
from epicavity.simulation.engine.run import APP, COMPLIES, Run, common_uniform


@apart
def respond(
    run: Run, model: Model, arcs: Arcs, each: int, node: int, step: int, detected: int
) -> None:
    states, rules, rule = model.states, model.rules, model.rules.table[each]
    if rule.kind == TESTING and step < 0:
        return  # past tests are in the line list
    if rule.by == BY_GROUP:
        first, end = (
            rules.people[rule.row, node].group_first,
            rules.people[rule.row, node].group_end,
        )
        if first < end and run.asked[rule.row, first].group_asked_at < step:
            run.asked[rule.row, first].group_asked_at = step
            for place in range(first, end):
                _ask(run, states, rules, each, signed(rules.people[rule.row, place].member), step)
        return
    if not _has_the_app(run, rules, each, node):
        return
    first, layers = detected - rule.lookback, rule.traced_layers
    for arc in range(signed(arcs.offsets[node]), signed(arcs.offsets[node + 1])):
        for way in arc, signed(arcs.reverse[arc]):
            if met_along(run, model.pairs, rules.layers_met, way, first, detected, layers):
                _ask(run, states, rules, each, signed(arcs.heads[arc]), step)
                break
    gatherings = model.groups.gatherings
    if len(gatherings.table) == 0:
        return
    for own in range(gatherings.own_offsets[node], gatherings.own_offsets[node + 1]):
        gathering = signed(gatherings.own[own])
        met = meets_next(run, model.pairs, gatherings, gathering, first)[0] < detected
        if not (met and layers >> gatherings.table[gathering].layer & 1):
            continue
        traced = run.traced[rule.row, gathering]
        if traced.at < step:
            traced.at, traced.by = step, node
            for place in range(gatherings.offsets[gathering], gatherings.offsets[gathering + 1]):
                if gatherings.members[place] != node:
                    _ask(run, states, rules, each, signed(gatherings.members[place]), step)
        elif traced.by != node:  # all the others have been asked in this step
            _ask(run, states, rules, each, signed(traced.by), step)


@inline
def _has_the_app(run: Run, rules: Rules, each: int, node: int) -> bool:
    chance = rules.people[rules.table[each].row, node].has_app
    return chance == 1 or common_uniform(run, APP, 0, node) < chance


@apart
def _ask(run: Run, states: States, rules: Rules, each: int, node: int, step: int) -> None:
    """Once in a step, and for a dose once in all."""
    rule = rules.table[each]
    asked = run.asked[rule.row, node]
    if asked.at >= step or not applies_to(run, rules, each, node, step):
        return
    if not is_present(run, node, step):
        return
    asked.at = step
    if rule.kind == TESTING:
        screen(run, states, rules, each, node, step)
    elif rule.kind == QUARANTINE:
        complies = common_uniform(run, COMPLIES, rule.number, node) < rule.share
        if complies and _has_the_app(run, rules, each, node):
            keep_away(run, rules, each, node, step, step + rule.duration)
    elif run.people[node].detected_until <= step and not is_absent(run, states, node, step):
        asked.at = NEVER
        offer_dose(run, states, rules, each, node, step)
