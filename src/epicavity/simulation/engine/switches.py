"""When a rule is in force: between fixed steps, or from and until what its triggers count."""

from epicavity.model.rules import (
    CLOSURE,
    DETECTIONS,
    ISOLATION,
    NOBODY,
    NONE,
    TESTING,
    VACCINATION,
    Rules,
)
from epicavity.model.timeline import NEVER
from epicavity.runtime.kernels import apart, inline, inner
from epicavity.simulation.engine.events import DOSES, EXPIRY, OVERDUE, REVIEW, TESTS, schedule
from epicavity.simulation.engine.restrictions import close, reopen
from epicavity.simulation.engine.run import ROUND, Run, common_uniform


@apart
def begin_rules(run: Run, rules: Rules) -> None:
    for trigger in range(len(run.counts)):
        run.counts[trigger] = 0
    for each in range(len(rules.table)):
        rule, switch = rules.table[each], run.switches[each]
        switch.opened_at, switch.ends_at = NEVER, rule.end
        switch.n_takers, switch.place_in_queue, switch.doses = NONE, 0, 0
        if rule.ongoing:
            schedule(run, rule.start, REVIEW, each, 0, 0, 0)
        elif rule.end <= 0:
            switch.opened_at = rule.start  # it was over before the run, but its doses last
        elif rule.start <= 0:
            review(run, rules, each, 0)
        else:
            schedule(run, rule.start, REVIEW, each, 0, 0, 0)


@inner
def is_in_force(run: Run, each: int, step: int) -> bool:
    return run.switches[each].opened_at <= step < run.switches[each].ends_at


@apart
def count_towards(run: Run, rules: Rules, trigger: int, step: int) -> None:
    """One more detection, or entry into the trigger's state."""
    run.counts[trigger] += 1
    schedule(run, step + rules.triggers[trigger].within, EXPIRY, trigger, 0, 0, 0)
    if run.counts[trigger] == rules.triggers[trigger].count:
        each = rules.triggers[trigger].rule
        schedule(run, step if rules.table[each].ongoing else max(step, 0), REVIEW, each, 0, 0, 0)


@apart
def review(run: Run, rules: Rules, each: int, step: int) -> None:
    """End or begin a rule, if its time has come."""
    rule, switch = rules.table[each], run.switches[each]
    if _is_reached(run, rules, rule.end_trigger):
        last = step
        detects = rule.kind == ISOLATION or rule.kind == TESTING
        if detects and rules.triggers[rule.end_trigger].state == DETECTIONS:
            last += 1  # the detections that end a rule cannot be undone by its end
        switch.ends_at = min(switch.ends_at, last)
        reopen(run, each, step)
    if step >= switch.ends_at:
        return
    if rule.start_trigger == NONE:
        if switch.opened_at == NEVER and rule.start <= step:
            _begin(run, rules, each, rule.start, step)
    elif _is_reached(run, rules, rule.start_trigger):
        repeats = rule.kind == CLOSURE and rules.triggers[rule.start_trigger].within < NEVER
        if switch.opened_at == NEVER or (repeats and step >= switch.opened_at + rule.duration):
            _begin(run, rules, each, step, step)


@inline
def _is_reached(run: Run, rules: Rules, trigger: int) -> bool:
    return trigger != NONE and run.counts[trigger] >= rules.triggers[trigger].count


@apart
def _begin(run: Run, rules: Rules, each: int, start: int, step: int) -> None:
    """`start` is before `step` only for a rule that began before the run."""
    rule, switch = rules.table[each], run.switches[each]
    switch.opened_at = start
    if rule.kind == CLOSURE:
        end = min(start + rule.duration, switch.ends_at)
        close(run, each, step, end)
        schedule(run, max(end, step), REVIEW, each, 0, 0, 0)
    elif rule.kind == ISOLATION and step > 0:
        schedule(run, step, OVERDUE, each, 0, 0, 0)
    elif rule.kind == TESTING and rule.by == NOBODY:
        step = max(step, 0)  # past tests are in the line list
        wait = (start - step) % rule.every
        if rule.starts_at_random:
            wait = int(common_uniform(run, ROUND, rule.number, 0) * rule.every)
        schedule(run, step + wait, TESTS, each, 0, 0, 0)
    elif rule.kind == VACCINATION and rule.by == NOBODY:
        schedule(run, step, DOSES, each, 0, 0, 0)
