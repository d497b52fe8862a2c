"""Outbreaks of any disease in discrete time, on any network, under any measures.

A run takes events from a queue, in order of step and then of kind, until none is left or the last
step has come. So its work follows the infections, and not the steps.
"""

import numpy as np

from epicavity.model.compiled import Model
from epicavity.model.rules import INTRODUCED, NOBODY, NONE, VACCINATION
from epicavity.model.start import Start
from epicavity.model.timeline import NEVER
from epicavity.network.graph import Arcs
from epicavity.runtime.arrays import Flags, Records
from epicavity.runtime.kernels import apart, inline, lean, signed
from epicavity.runtime.limits import require_memory
from epicavity.runtime.references import by_reference
from epicavity.runtime.streams import Stream, bits, new_stream, start_stream
from epicavity.simulation.engine import events
from epicavity.simulation.engine.attempts import (
    FAILS,
    attempt_along,
    attempt_among,
    attempt_from_outside,
    schedule_among,
    schedule_importation,
)
from epicavity.simulation.engine.detections import (
    can_find_nobody,
    count_idle_tests,
    detect,
    find_overdue,
    is_noticed,
    test_a_round,
)
from epicavity.simulation.engine.doses import run_campaign
from epicavity.simulation.engine.events import drop_first, event_at, schedule
from epicavity.simulation.engine.gatherings import member_at
from epicavity.simulation.engine.infections import (
    add_to_tree,
    choose_index_cases,
    draw_immune,
    infect,
)
from epicavity.simulation.engine.records import await_records, follow_record
from epicavity.simulation.engine.responses import respond
from epicavity.simulation.engine.run import (
    EVENTS,
    IMPORT,
    RESTRICTIONS,
    SPELLS,
    TREE,
    Run,
    clear,
    new_run,
    use_numbers,
)
from epicavity.simulation.engine.switches import begin_rules, count_towards, is_in_force, review
from epicavity.simulation.engine.tallies import note_course, note_detection, note_run
from epicavity.simulation.meetings import draw_first_step
from epicavity.simulation.records import AT_START, OUTSIDE, Tally, is_stopped, new_tally


def outbreaks(
    first: int,
    last: int,
    seed: int,
    stream: Stream,
    arcs: Arcs,
    model: Model,
    start: Start,
    tally: Tally,
    trees: list[Records] | None = None,
) -> int:
    """As in `records`. A run that lacks room is done again with more, and draws the same.

    The rows of the tree of infections are added to `trees`, if that is given. Their runs
    count from `first`.
    """
    n_nodes, row, room = len(start.immune), 0, _first_room(arcs, model)
    if trees is not None:
        room[TREE] = 2 * n_nodes + 2**16
    taken = np.zeros(n_nodes, np.bool_)
    while True:
        run = new_run(stream, model, n_nodes, room)
        row = _enter(first, row, last - first, seed, (run, arcs, model, start, tally), taken)
        if trees is not None:
            tree = run.tree[: run.status["n_infections"][0]]
            trees.append(tree[tree["run"] < row])
        lacks = int(run.status["lacks"][0])
        if not lacks:
            return first + row
        tally.totals[row] = tally.changes[row : row + 1] = 0
        room[lacks] *= 2
        needed = 2 * sum(part.nbytes for part in run[:-1])
        require_memory(
            needed, "This outbreak", "Ask for fewer steps, or let cases relapse less often"
        )


def restrictions_so_far(arcs: Arcs, model: Model, start: Start) -> Records:
    """Those that the ongoing rules make of the listed events, before step 0."""
    n_nodes, room = len(start.immune), _first_room(arcs, model)
    while True:
        run = new_run(new_stream(), model, n_nodes, room)
        parts = run, arcs, model, start, new_tally(n_nodes, 1, horizon=0)
        _enter(0, 0, 1, 0, parts, np.zeros(n_nodes, np.bool_))
        if not (lacks := int(run.status["lacks"][0])):
            return run.restrictions[: run.status["n_restrictions"][0]]
        room[lacks] *= 2


def _first_room(arcs: Arcs, model: Model) -> dict[int, int]:
    n_nodes = len(arcs.offsets) - 1
    return {
        SPELLS: len(model.states.table),
        EVENTS: len(arcs.heads) + len(model.groups.gatherings.own) + 4 * n_nodes + 64,
        RESTRICTIONS: 2 * n_nodes + 64,
        TREE: 0,
    }


@lean
def _enter(
    first: int,
    first_row: int,
    rows: int,
    seed: int,
    parts: tuple[Run, Arcs, Model, Start, Tally],
    taken: Flags,
) -> int:
    run, arcs, model = by_reference(parts[0]), by_reference(parts[1]), by_reference(parts[2])
    start, tally = by_reference(parts[3]), by_reference(parts[4])
    return _runs(first, first_row, rows, seed, run, arcs, model, start, tally, taken)


@inline
def _runs(
    first: int,
    first_row: int,
    rows: int,
    seed: int,
    run: Run,
    arcs: Arcs,
    model: Model,
    start: Start,
    tally: Tally,
    taken: Flags,
) -> int:
    """Gives the first row that is not done."""
    status, work = run.status[0], 0
    for row in range(first_row, rows):
        start_stream(run.stream, seed, first + row)
        clear(run, start.immune)
        status.row, status.key, status.end = row, bits(run.stream), tally.last
        if tally.staggered:
            status.end += (first + row) % 2
        status.offset, status.from_draw = 0, len(model.draws) > 0
        if model.pairs.timed:
            status.offset = draw_first_step(run.stream, model.pairs.log, start)
        _begin(run, model, arcs, start, tally, first + row, taken)
        work += len(taken)
        while status.n_events > 0 and status.n_cases < tally.enough and not status.lacks:
            step, kind, item, node, channel, detail = event_at(run, 0)
            if step >= status.end:
                break
            if is_stopped(tally):
                return row
            drop_first(run)
            if kind >= events.IMPORTATION:
                _attempt(run, model, arcs, tally, step, kind, item, node, channel, detail)
            else:
                _follow_rule(run, model, arcs, tally, step, kind, item, node, detail)
            work += len(taken) if kind == events.TESTS else 80
        if not status.lacks:
            note_run(run, model, arcs, tally)
        if status.lacks:
            return row
        if work > tally.work:
            return row + 1
    return rows


@apart
def _begin(
    run: Run, model: Model, arcs: Arcs, start: Start, tally: Tally, number: int, taken: Flags
) -> None:
    draw_immune(run, start, model.timeline.n_immune, taken)
    begin_rules(run, model.rules)
    await_records(run, model.rules)
    for each in range(len(model.rules.table)):
        rule = model.rules.table[each]
        if rule.kind == VACCINATION and rule.by == NOBODY and run.switches[each].opened_at <= 0:
            # These doses come before the index cases are drawn.
            run_campaign(run, model.states, model.rules, each, min(rule.end - 1, 0))
    if run.status[0].from_draw:
        draw = model.draws[number % len(model.draws)]
        for node in range(len(draw)):
            if draw[node] > 0 and not start.immune[node]:
                _new_case(run, model, arcs, tally, -1, node, 0, draw[node] - 1, AT_START, 0.0)
    else:
        for place in range(choose_index_cases(run, start, taken)):
            _new_case(run, model, arcs, tally, -1, signed(run.cases[place]), 0, 0, AT_START, 0.0)
    if _has_outside(model):
        for node in range(len(run.people)):
            use_numbers(run, IMPORT, 0, node)
            schedule_importation(run, model.timeline, node, 0)


@inline
def _has_outside(model: Model) -> bool:
    return model.timeline.outside.size > 1 or model.timeline.outside[0] > 0


@inline
def _attempt(
    run: Run,
    model: Model,
    arcs: Arcs,
    tally: Tally,
    step: int,
    kind: int,
    place: int,
    tail: int,
    channel: int,
    numbers: int,
) -> None:
    if kind == events.ALONG_ARC:
        head = signed(arcs.heads[channel])
        arrives, layer = attempt_along(run, model, tail, head, channel, step, numbers)
    elif kind == events.IN_GATHERING:
        groups = model.groups
        head = member_at(groups.gatherings, channel, place)
        arrives, layer = attempt_among(run, model, tail, head, channel, step, numbers)
        run.stream[0] = np.uint64(numbers)
        schedule_among(run, model.states, model.pairs, groups, tail, channel, step, place + 1)
    else:
        head, tail, layer = tail, -1, OUTSIDE
        if place == INTRODUCED:
            arrives = 0.0 if run.people[head].susceptible_at <= step else FAILS
        else:
            arrives = attempt_from_outside(run, model, head, step, numbers)
    if arrives == FAILS:
        return
    if run.people[head].susceptible_at <= step:
        _new_case(run, model, arcs, tally, tail, head, step + 1, 0, layer, arrives)
    else:
        add_to_tree(run, tail, head, layer, arrives, False)


@apart
def _new_case(
    run: Run,
    model: Model,
    arcs: Arcs,
    tally: Tally,
    source: int,
    node: int,
    step: int,
    done: int,
    layer: int,
    arrives: float,
) -> None:
    if run.people[node].infections > 0:
        note_course(run, model, tally, node)
    infect(run, model, arcs, node, step, done)
    if len(run.tree) > 0:
        add_to_tree(run, source, node, layer, arrives, True)


@apart
def _follow_rule(
    run: Run,
    model: Model,
    arcs: Arcs,
    tally: Tally,
    step: int,
    kind: int,
    each: int,
    node: int,
    detail: int,
) -> None:
    """`each` is a trigger for the first two kinds of event, and else a rule."""
    states, rules = model.states, model.rules
    # With no last step, nothing begins once the outbreak is over, unless its cases set that off.
    over = tally.last == NEVER and step >= run.status[0].last_recovery
    if kind == events.EXPIRY:
        run.counts[each] -= 1
    elif kind == events.ENTRY:
        if run.people[node].n_spells > 0:
            count_towards(run, rules, each, step)
    elif kind == events.SYMPTOMS or kind == events.POSITIVE:
        if kind == events.POSITIVE or is_noticed(run, rules, each, node, step):
            duration = detail if kind == events.POSITIVE else rules.table[each].duration
            if detect(run, rules, each, node, step, duration):
                note_detection(run, tally, step)
    elif kind == events.RECORDED:
        follow_record(run, states, rules, tally, detail, step)
    elif kind == events.REVIEW:
        if not over or rules.table[each].start_trigger != NONE:
            review(run, rules, each, step)
    elif not is_in_force(run, each, step) or (over and kind < events.RING_DOSES):
        return
    elif kind == events.OVERDUE:
        find_overdue(run, states, rules, each, step)
    elif kind == events.DOSES:
        if not over:
            schedule(run, run_campaign(run, states, rules, each, step), kind, each, 0, 0, 0)
    elif kind != events.TESTS:
        respond(run, model, arcs, each, node, step, detail)
    elif not _has_outside(model) and can_find_nobody(run, states, rules, each, step):
        count_idle_tests(run, states, rules, each, step)
    else:
        test_a_round(run, states, rules, each, step)
