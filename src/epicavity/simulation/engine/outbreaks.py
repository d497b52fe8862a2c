"""Outbreaks of any disease in discrete time, on any network, under any measures.

A run takes events from a queue and attempts from an agenda, step by step, until none is left or the
last step has come. So its work follows the infections, and not the steps or the people.
"""

import numpy as np

from epicavity.model.compiled import Model
from epicavity.model.rules import INTRODUCED, NOBODY, NONE, VACCINATION
from epicavity.model.start import Start
from epicavity.model.timeline import NEVER
from epicavity.network.graph import Arcs
from epicavity.runtime.arrays import Records
from epicavity.runtime.kernels import apart, inline, lean, signed
from epicavity.runtime.references import by_unwrapped_reference
from epicavity.runtime.streams import Stream, bits, start_stream
from epicavity.simulation.engine import events
from epicavity.simulation.engine.agenda import free_block, next_step, schedule_attempt, take_block
from epicavity.simulation.engine.attempts import (
    FAILS,
    attempt_along,
    attempt_among,
    attempt_from_outside,
    head_of,
    is_exposed,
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
from epicavity.simulation.engine.doses import catch_up, defer_campaign, run_campaign
from epicavity.simulation.engine.events import drop_first, event_at, schedule
from epicavity.simulation.engine.fetching import FEW_PEOPLE, fetch_for_attempts, fetch_for_events
from epicavity.simulation.engine.infections import (
    add_to_tree,
    choose_index_cases,
    draw_immune,
    infect,
)
from epicavity.simulation.engine.records import await_records, follow_record
from epicavity.simulation.engine.responses import respond
from epicavity.simulation.engine.room import room_for
from epicavity.simulation.engine.run import IMPORT, Run, clear, use_numbers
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
    row = 0
    with room_for(arcs, model, start.immune, tree=trees is not None) as room:
        while True:
            row = _enter(first, row, last - first, seed, (room.run, arcs, model, start, tally))
            if trees is not None:
                tree = room.run.tree[: room.run.status["n_infections"][0]]
                done = tree[: np.count_nonzero(tree["run"] < row)]
                trees.append(done.view(np.uint8).copy().view(tree.dtype))  # the quickest copy
            if not room.grow():
                return first + row
            tally.totals[row] = tally.changes[row : row + 1] = tally.listed[row] = 0


def restrictions_so_far(arcs: Arcs, model: Model, start: Start) -> Records:
    """Those that the ongoing rules make of the listed events, before step 0."""
    with room_for(arcs, model, start.immune, tree=False) as room:
        while True:
            tally = new_tally(len(start.immune), 1, horizon=0)
            _enter(0, 0, 1, 0, (room.run, arcs, model, start, tally))
            if not room.grow():
                return room.run.restrictions[: room.run.status["n_restrictions"][0]].copy()


@lean
def _enter(
    first: int, first_row: int, rows: int, seed: int, parts: tuple[Run, Arcs, Model, Start, Tally]
) -> int:
    run, arcs = by_unwrapped_reference(parts[0]), by_unwrapped_reference(parts[1])
    model, start = by_unwrapped_reference(parts[2]), by_unwrapped_reference(parts[3])
    tally = by_unwrapped_reference(parts[4])
    return _runs(first, first_row, rows, seed, run, arcs, model, start, tally)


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
) -> int:
    """Gives the first row that is not done."""
    status, work = run.status[0], 0
    for row in range(first_row, rows):
        start_stream(run.stream, seed, first + row)
        clear(run)
        status.row, status.key, status.end = row, bits(run.stream), tally.last
        if tally.staggered:
            status.end += (first + row) % 2
        status.offset, status.from_draw = 0, len(model.draws) > 0
        if model.pairs.timed:
            status.offset = draw_first_step(run.stream, model.pairs.log, start)
        _begin(run, model, arcs, start, tally, first + row)
        while status.n_cases < tally.enough and not status.lacks:
            step, from_heap = next_step(run)
            if step >= min(status.end, NEVER):
                break
            if is_stopped(tally):
                return row
            if from_heap:
                work += _take_event(run, model, arcs, tally)
            else:
                work += _take_attempts(run, model, arcs, tally, step)
        work += 100 + 20 * status.n_changed
        if len(run.switches) > 0 or _has_outside(model):
            work += len(run.people)
        if not status.lacks:
            note_run(run, model, arcs, tally)
        if status.lacks:
            return row
        if work > tally.work:
            return row + 1
    return rows


@apart
def _begin(run: Run, model: Model, arcs: Arcs, start: Start, tally: Tally, number: int) -> None:
    draw_immune(run, start, model.timeline.n_immune)
    begin_rules(run, model.rules)
    await_records(run, model.rules)
    for each in range(len(model.rules.table)):
        rule = model.rules.table[each]
        if rule.kind == VACCINATION and rule.by == NOBODY and run.switches[each].opened_at <= 0:
            # These doses come before the index cases are drawn.
            if rule.on_demand:
                defer_campaign(run, model.rules, each)
            else:
                run_campaign(run, model.states, model.rules, each, min(rule.end - 1, 0))
    if run.status[0].from_draw:
        draw = model.draws[number % len(model.draws)]
        for node in range(len(draw)):
            if draw[node] > 0 and not start.immune[node]:
                _new_case(run, model, arcs, tally, -1, node, 0, draw[node] - 1, AT_START, 0.0)
    else:
        for place in range(choose_index_cases(run, model, start)):
            _new_case(run, model, arcs, tally, -1, signed(run.cases[place]), 0, 0, AT_START, 0.0)
    if _has_outside(model):
        for node in range(len(run.people)):
            use_numbers(run, IMPORT, 0, node)
            schedule_importation(run, model.timeline, node, 0)


@inline
def _has_outside(model: Model) -> bool:
    return model.timeline.outside.size > 1 or model.timeline.outside[0] > 0


@inline
def _take_event(run: Run, model: Model, arcs: Arcs, tally: Tally) -> int:
    """The first of the heap. Gives the work, as in `Tally`."""
    step, kind, item, node, channel, detail = event_at(run, 0)
    drop_first(run)
    fetch_for_events(run, arcs)
    if kind >= events.IMPORTATION:
        head = head_of(model, arcs, kind, item, node, channel)
        schedule_attempt(run, step, kind, item, node, head, channel, detail)
    else:
        _follow_rule(run, model, arcs, tally, step, kind, item, node, detail)
    return len(run.people) if kind == events.TESTS else 80


@inline
def _take_attempts(run: Run, model: Model, arcs: Arcs, tally: Tally, step: int) -> int:
    """A block of that step's. Gives the work."""
    block, status = take_block(run, step), run.status[0]
    size = run.blocks[block].size
    if len(run.people) > FEW_PEOPLE:
        fetch_for_attempts(run, model, arcs, block)
    for place in range(size):
        if status.n_cases < tally.enough and not status.lacks:
            _attempt(run, model, arcs, tally, step, block, place)
    free_block(run, block)
    return 40 * size


@inline
def _attempt(
    run: Run, model: Model, arcs: Arcs, tally: Tally, step: int, block: int, place: int
) -> None:
    attempt = run.attempts[block, place]
    tail, head, channel = signed(attempt.tail), signed(attempt.head), signed(attempt.channel)
    catch_up(run, model, head)
    if attempt.kind == events.ALONG_ARC:
        arrives, layer = attempt_along(run, model, tail, head, channel, step, attempt.numbers)
    elif attempt.kind == events.IN_GATHERING:
        arrives, layer = attempt_among(run, model, tail, head, channel, step, attempt.numbers)
        run.stream[0], following = np.uint64(attempt.numbers), attempt.place + 1
        schedule_among(run, model.states, model.pairs, model.groups, tail, channel, step, following)
    else:
        tail, layer = -1, OUTSIDE
        if attempt.place == INTRODUCED:
            arrives = 0.0 if is_exposed(run, head, step) else FAILS
        else:
            arrives = attempt_from_outside(run, model, head, step, attempt.numbers)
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
