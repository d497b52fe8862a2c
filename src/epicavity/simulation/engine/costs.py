"""What a run's restrictions cost: steps in isolation or quarantine, and days really lost."""

import math

from epicavity.model.attendance import Attendance
from epicavity.model.compiled import Pairs
from epicavity.model.rules import NONE, Rules
from epicavity.model.timeline import NEVER
from epicavity.runtime.kernels import apart, prefetch, signed
from epicavity.simulation.engine.fetching import fetch_restrictions
from epicavity.simulation.engine.restrictions import applies_to
from epicavity.simulation.engine.run import LOOKAHEAD, Run, ahead


@apart
def costs_of(run: Run, rules: Rules, pairs: Pairs, attendance: Attendance) -> tuple[int, float]:
    """Summed over people. Steps in which someone is absent cost nothing."""
    status, steps, days = run.status[0], 0, 0.0
    if len(attendance.visits) == 0:
        return steps, days
    closed, place = 0, status.last_closure
    while place != NONE:
        closure = run.restrictions[place]
        if closure.end == NEVER and status.end == NEVER:
            closure.end = status.last_recovery  # with no last step, it ends with the outbreak
        if rules.table[closure.rule].factor == 0:
            closed |= rules.table[closure.rule].layers
        place = closure.previous
    count = len(run.people) if closed else status.n_changed
    for place in range(count):
        if closed:
            node = place
            is_shut_out = pairs.timed or closed & attendance.visits[node].layers != 0
        else:
            node, is_shut_out = signed(run.changed[place]), False
            prefetch(run.people, ahead(run.changed, place + LOOKAHEAD, count))
            prefetch(attendance.visits, ahead(run.changed, place, count))
            fetch_restrictions(run, ahead(run.changed, place, count))
        if is_shut_out or run.people[node].last_restriction != NONE:
            own_steps, own_days = _costs_for(run, rules, pairs, attendance, node)
            steps, days = steps + own_steps, days + own_days
    return steps, days


@apart
def _costs_for(
    run: Run, rules: Rules, pairs: Pairs, attendance: Attendance, node: int
) -> tuple[int, float]:
    step, steps, days, counted = 0, 0, 0.0, 0
    while step < run.status[0].end:
        until, layers, isolated = _kept_from(run, rules, node, step)
        if isolated:
            steps += until - step
        if layers != 0 and pairs.timed:
            first, end = run.status[0].offset + step, run.status[0].offset + until
            missed, counted = _days_missed(pairs, attendance, node, layers, first, end, counted)
            days += missed
        elif layers != 0 and layers & attendance.visits[node].layers:
            days += (until - step) * attendance.days_per_step
        step = until
    return steps, days


@apart
def _kept_from(run: Run, rules: Rules, node: int, step: int) -> tuple[int, int, bool]:
    """Until when nothing changes for a person; the layers that they miss; and if they isolate."""
    until, layers, isolated, absent = run.status[0].end, 0, False, False
    if run.people[node].vaccinated_at > step:
        until = min(until, run.people[node].vaccinated_at)
    for place in run.status[0].last_closure, signed(run.people[node].last_restriction):
        while place != NONE:
            each = run.restrictions[place]
            place = signed(each.previous)
            if each.first > step:
                until = min(until, each.first)
            elif each.end > step:
                until = min(until, each.end)
                if each.rule == NONE:
                    absent = True
                elif each.person != NONE:
                    isolated, layers = True, layers | rules.table[each.rule].layers
                elif rules.table[each.rule].factor == 0 and applies_to(
                    run, rules, signed(each.rule), node, step
                ):
                    layers |= rules.table[each.rule].layers
    if absent:
        return until, 0, False
    return until, layers, isolated


@apart
def _days_missed(
    pairs: Pairs, attendance: Attendance, node: int, layers: int, first: int, end: int, counted: int
) -> tuple[float, int]:
    """Between those steps of the log. Days, or longer steps, before `counted` have been counted."""
    log, missed = pairs.log, 0
    if not log.repeats:
        end = min(end, log.length)
    per_step = min(attendance.days_per_step, 1.0)
    hour = attendance.hour if per_step < 1 else 0.0
    for shift in range(first - first % log.length, end, log.length):
        for place in range(attendance.offsets[node], attendance.offsets[node + 1]):
            visit = attendance.visits[place]
            if shift + visit.first >= end:
                break
            arrives, leaves = max(shift + visit.first, first), min(shift + visit.end, end)
            if arrives < leaves and visit.layers & layers:
                first_day = max(math.floor(arrives * per_step + hour + 1e-9), counted)
                counted = max(math.floor((leaves - 1) * per_step + hour + 1e-9) + 1, counted)
                missed += counted - first_day
    return missed * max(attendance.days_per_step, 1.0), counted
