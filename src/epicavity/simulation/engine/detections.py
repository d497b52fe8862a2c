"""How cases are found, by their symptoms or by tests, and isolated."""

from epicavity.model.compiled import States
from epicavity.model.rules import (
    DETECTIONS,
    ISOLATION,
    NOBODY,
    NONE,
    QUARANTINE,
    TESTING,
    UNTIL_RECOVERY,
    Rules,
)
from epicavity.model.states import SUSCEPTIBLE
from epicavity.model.timeline import NEVER
from epicavity.runtime.kernels import apart, at, inline, inner, prefetch, signed
from epicavity.simulation.engine.courses import is_absent, is_present, state_at
from epicavity.simulation.engine.events import (
    POSITIVE,
    QUARANTINING,
    RING_DOSES,
    SCREENING,
    SYMPTOMS,
    TESTS,
    schedule,
)
from epicavity.simulation.engine.restrictions import applies_to, keep_away
from epicavity.simulation.engine.run import (
    ADHERES,
    DELAY,
    RESULT,
    SHEDS,
    SILENT,
    Run,
    ahead,
    common_uniform,
    use_numbers,
)
from epicavity.simulation.engine.switches import count_towards, is_in_force
from epicavity.simulation.engine.takers import draw_takers
from epicavity.simulation.records import stay

_OCCASIONS = 64  # more than the measures of a kind, to number each one's infections or steps


@inline
def await_symptoms(run: Run, rules: Rules, node: int) -> None:
    """Schedule the detections that a new case's onset will bring."""
    for each in range(len(rules.table)):
        if rules.table[each].kind == ISOLATION:
            schedule(run, _shows_at(run, rules, each, node), SYMPTOMS, each, node, 0, 0)


@apart
def find_overdue(run: Run, states: States, rules: Rules, each: int, step: int) -> None:
    """Those who would have been detected before a rule began, and still have symptoms."""
    for place in range(run.status[0].n_cases):
        node = signed(run.cases[place])
        state = state_at(run, node, step)
        ill = state != SUSCEPTIBLE and states.table[state].symptomatic
        if ill and _shows_at(run, rules, each, node) < step:
            schedule(run, step, SYMPTOMS, each, node, 0, 0)


@apart
def _shows_at(run: Run, rules: Rules, each: int, node: int) -> int:
    """When a rule of isolation would detect a person's latest infection, or NEVER."""
    rule, onset, earlier = (
        rules.table[each],
        run.people[node].onset,
        run.people[node].infections - 1,
    )
    silent = rules.asymptomatic_at_start if onset == 0 else rules.asymptomatic
    if onset == NEVER or common_uniform(run, SILENT, earlier, node) < at(silent, node):
        return NEVER
    # Of those who were ill before the run, an ongoing rule knows from the line list.
    known = onset == 0 and run.status[0].from_draw
    if rule.ongoing and (known or not is_listed(run, rules, node)):
        return NEVER
    if not adheres(run, rules, each, node, earlier):
        return NEVER
    return onset + _delay(run, rules, each, node, earlier)


@apart
def is_listed(run: Run, rules: Rules, node: int) -> bool:
    """Of the onset of a person's latest infection. Whoever is listed is not among the silent."""
    person = run.people[node]
    if common_uniform(run, SILENT, person.infections - 1, node) < 1 - rules.listing.reporting:
        return False
    return is_present(run, node, signed(person.onset))


@inner
def adheres(run: Run, rules: Rules, each: int, node: int, earlier: int) -> bool:
    """`earlier` counts the person's infections before this one."""
    rule = rules.table[each]
    return common_uniform(run, ADHERES, earlier * _OCCASIONS + rule.number, node) < rule.share


@apart
def _delay(run: Run, rules: Rules, each: int, node: int, occasion: int) -> int:
    rule = rules.table[each]
    use_numbers(run, DELAY, (occasion * _OCCASIONS + rule.number) * _OCCASIONS + rule.kind, node)
    return stay(run.stream, rule.delay_spacing, rule.delay)


@apart
def test_a_round(run: Run, states: States, rules: Rules, each: int, step: int) -> None:
    takers, count = run.takers[each], draw_takers(run, rules, each)
    for place in range(count):
        prefetch(run.people, ahead(takers, place, count))
        if _can_be_tested(run, states, rules, each, signed(takers[place]), step):
            _test(run, states, rules, each, signed(takers[place]), step)
    schedule(run, step + rules.table[each].every, TESTS, each, 0, 0, 0)


@apart
def screen(run: Run, states: States, rules: Rules, each: int, node: int, step: int) -> None:
    """Test someone who takes part, and whom another's detection has reached."""
    is_known = run.people[node].detected_until > step
    if not is_known and _can_be_tested(run, states, rules, each, node, step):
        _test(run, states, rules, each, node, step)


@inline
def _can_be_tested(run: Run, states: States, rules: Rules, each: int, node: int, step: int) -> bool:
    return applies_to(run, rules, each, node, step) and not is_absent(run, states, node, step)


@inline
def _test(run: Run, states: States, rules: Rules, each: int, node: int, step: int) -> None:
    rule = rules.table[each]
    occasion = step * _OCCASIONS + rule.number
    detectable = is_detectable(run, states, node, step, occasion)
    run.status[0].tests += 1
    chance = rule.sensitivity if detectable else 1 - rule.specificity
    if chance > 0 and common_uniform(run, RESULT, occasion, node) < chance:
        duration = rule.duration if detectable else rule.duration_if_false
        known = step + _delay(run, rules, each, node, step)
        schedule(run, known, POSITIVE, each, node, 0, duration)


@inner
def is_detectable(run: Run, states: States, node: int, step: int, occasion: int) -> bool:
    state = state_at(run, node, step)
    if state == SUSCEPTIBLE or states.table[state].detectable == 0:
        return False
    return common_uniform(run, SHEDS, occasion, node) < states.table[state].detectable


@apart
def can_find_nobody(run: Run, states: States, rules: Rules, each: int, step: int) -> bool:
    """Without infection from outside: whether all rounds from now are the same, and negative."""
    rule = rules.table[each]
    if step < run.status[0].last_change or rule.end_trigger != NONE or rule.only_unvaccinated:
        return False
    if len(run.presence.offsets) > 0:
        return False
    for state in range(len(states.spacings), len(states.table)):
        if states.table[state].detectable > 0:
            return False
    return rule.specificity == 1


@apart
def count_idle_tests(run: Run, states: States, rules: Rules, each: int, step: int) -> None:
    """Those of the round at `step` and of all after it."""
    end = min(run.status[0].end, run.switches[each].ends_at)
    rounds = (end - step - 1) // rules.table[each].every + 1
    for place in range(draw_takers(run, rules, each)):
        if _can_be_tested(run, states, rules, each, signed(run.takers[each, place]), step):
            run.status[0].tests += rounds


@inline
def is_noticed(run: Run, rules: Rules, each: int, node: int, step: int) -> bool:
    """Whether symptoms that are due now bring a detection. A vaccine may have undone them."""
    in_force = is_in_force(run, each, step) and applies_to(run, rules, each, node, step)
    return in_force and run.people[node].n_spells > 0


@apart
def detect(run: Run, rules: Rules, each: int, node: int, step: int, duration: int) -> bool:
    """Isolate a person. Gives whether that is news, which alone counts and sets off other rules."""
    person = run.people[node]
    news = person.detected_until <= step
    if duration == UNTIL_RECOVERY and person.infections == 0:
        duration = rules.table[each].duration_if_false
    release = person.recovered_at if duration == UNTIL_RECOVERY else min(step + duration, NEVER)
    person.detected_until = max(person.detected_until, release, step + 1)
    keep_away(run, rules, each, node, step, release)
    if not news:
        return False
    for trigger in range(len(rules.triggers)):
        if rules.triggers[trigger].state == DETECTIONS:
            count_towards(run, rules, trigger, step)
    for other in range(len(rules.table)):
        if rules.table[other].by == NOBODY or (step < 0 and not rules.table[other].ongoing):
            continue
        if rules.table[other].kind == TESTING:
            schedule(run, step, SCREENING, other, node, 0, step)
        else:
            delay = _delay(run, rules, other, node, step)
            kind = QUARANTINING if rules.table[other].kind == QUARANTINE else RING_DOSES
            schedule(run, step + delay, kind, other, node, 0, step)
    return True
