"""What a detection sets off for the person's group or contacts: quarantine, tests or doses."""

from epicavity.model.compiled import Model, States
from epicavity.model.rules import BY_GROUP, QUARANTINE, TESTING, Rules
from epicavity.model.timeline import NEVER
from epicavity.network.graph import Arcs
from epicavity.runtime.kernels import apart, inline, prefetch, signed
from epicavity.simulation.engine.courses import is_absent, is_present
from epicavity.simulation.engine.detections import screen
from epicavity.simulation.engine.doses import give_dose
from epicavity.simulation.engine.fetching import fetch_restrictions
from epicavity.simulation.engine.gatherings import meets_next
from epicavity.simulation.engine.pairs import met_along
from epicavity.simulation.engine.restrictions import applies_to, keep_away
from epicavity.simulation.engine.run import APP, Run, common_uniform, moment
from epicavity.simulation.engine.takers import keep_takers

_FETCHED = 32  # people whose memory is asked for at once


@apart
def respond(
    run: Run, model: Model, arcs: Arcs, each: int, node: int, step: int, detected: int
) -> None:
    rules, rule = model.rules, model.rules.table[each]
    if rule.kind == TESTING and step < 0:
        return  # past tests are in the line list
    if rule.by == BY_GROUP:
        _ask(run, model.states, rules, each, _reach_group(run, rules, rule.row, node, step), step)
    elif _has_the_app(run, rules, each, node):
        count = _reach_neighbours(run, model, arcs, each, node, detected)
        _ask(run, model.states, rules, each, count, step)
        gatherings = model.groups.gatherings
        if len(gatherings.table) > 0:
            for own in range(gatherings.own_offsets[node], gatherings.own_offsets[node + 1]):
                gathering = signed(gatherings.own[own])
                count = _reach_members(run, model, each, gathering, node, step, detected)
                _ask(run, model.states, rules, each, count, step)


@inline
def _reach_group(run: Run, rules: Rules, row: int, node: int, step: int) -> int:
    """Write the members to `run.reached`, once in a step, and give their number."""
    first, end = rules.people[row, node].group_first, rules.people[row, node].group_end
    if first == end or run.group_asked_at[row, first] >= moment(run, step):
        return 0
    run.group_asked_at[row, first] = moment(run, step)
    for place in range(end - first):
        run.reached[place] = rules.people[row, first + place].member
    return end - first


@inline
def _reach_neighbours(
    run: Run, model: Model, arcs: Arcs, each: int, node: int, detected: int
) -> int:
    """As `_reach_group`, for those who were met as pairs."""
    pairs, met, rule = model.pairs, model.rules.layers_met, model.rules.table[each]
    first, layers, count = detected - rule.lookback, rule.traced_layers, 0
    meets_all = not pairs.timed and len(met) == 0
    for arc in range(signed(arcs.offsets[node]), signed(arcs.offsets[node + 1])):
        if (
            meets_all
            or met_along(run, pairs, met, arc, first, detected, layers)
            or met_along(run, pairs, met, signed(arcs.reverse[arc]), first, detected, layers)
        ):
            run.reached[count] = arcs.heads[arc]
            count += 1
    return count


@inline
def _reach_members(
    run: Run, model: Model, each: int, gathering: int, node: int, step: int, detected: int
) -> int:
    """As `_reach_group`, for the others in a gathering."""
    gatherings, rule, count = model.groups.gatherings, model.rules.table[each], 0
    first = meets_next(run, model.pairs, gatherings, gathering, detected - rule.lookback)[0]
    if first >= detected or not rule.traced_layers >> gatherings.table[gathering].layer & 1:
        return count
    traced = run.traced[rule.row, gathering]
    if traced.at < moment(run, step):
        traced.at, traced.by = moment(run, step), node
        for place in range(gatherings.offsets[gathering], gatherings.offsets[gathering + 1]):
            if gatherings.members[place] != node:
                run.reached[count] = gatherings.members[place]
                count += 1
    elif traced.by != node:  # all the others have been asked in this step
        run.reached[0], count = traced.by, 1
    return count


@inline
def _has_the_app(run: Run, rules: Rules, each: int, node: int) -> bool:
    rule = rules.table[each]
    if not rule.needs_app:
        return True
    return common_uniform(run, APP, 0, node) < rules.people[rule.row, node].has_app


@apart
def _ask(run: Run, states: States, rules: Rules, each: int, count: int, step: int) -> None:
    """The first `count` of `run.reached`. Each is tested once in a step, and dosed once in all."""
    rule, count = rules.table[each], keep_takers(run, rules, each, run.reached, count)
    asked_at = run.asked_at[rule.row]
    for place in range(min(count, _FETCHED)):
        prefetch(run.people, run.reached[place])
    for place in range(min(count, _FETCHED)):
        fetch_restrictions(run, signed(run.reached[place]))
    for place in range(count):
        node = signed(run.reached[place])
        if not (applies_to(run, rules, each, node, step) and is_present(run, node, step)):
            continue
        if rule.kind == QUARANTINE:
            if _has_the_app(run, rules, each, node):
                keep_away(run, rules, each, node, step, step + rule.duration)
        elif asked_at[node] < moment(run, step):
            asked_at[node] = moment(run, step)
            if rule.kind == TESTING:
                screen(run, states, rules, each, node, step)
            elif run.people[node].detected_until <= step and not is_absent(run, states, node, step):
                asked_at[node] = moment(run, NEVER)
                give_dose(run, states, rules, each, node, step)
