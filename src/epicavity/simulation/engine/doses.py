"""Vaccination, before and after exposure."""

import math

from epicavity.model.compiled import Model, States
from epicavity.model.rules import NONE, Rules
from epicavity.model.states import SUSCEPTIBLE
from epicavity.model.timeline import NEVER
from epicavity.runtime.kernels import apart, inline, prefetch, signed
from epicavity.simulation.engine.restrictions import add, applies_to
from epicavity.simulation.engine.run import (
    TAKES,
    Run,
    ahead,
    close_for_good,
    common_uniform,
    is_open,
    note_change,
)
from epicavity.simulation.engine.takers import draw_takers, takes_part
from epicavity.simulation.records import AVERTED


@apart
def run_campaign(run: Run, states: States, rules: Rules, each: int, step: int) -> int:
    """Offer the doses that are due by `step`. Gives the step of the next, or NEVER."""
    rule, switch = rules.table[each], run.switches[each]
    takers, count = run.takers[each], draw_takers(run, rules, each)
    while switch.place_in_queue < count:
        wait = math.floor(min(switch.doses / rule.per_step + 1e-9, 2 * NEVER))
        if switch.opened_at + wait > step:
            return switch.opened_at + wait
        prefetch(run.people, ahead(takers, switch.place_in_queue, count))
        node = signed(takers[switch.place_in_queue])
        switch.place_in_queue += 1
        if applies_to(run, rules, each, node, step if rule.ongoing else max(step, 0)):
            switch.doses += 1
            give_dose(run, states, rules, each, node, step)
    return NEVER


@inline
def defer_campaign(run: Run, rules: Rules, each: int) -> None:
    """Count the doses of one that is over before the run. They act once someone is exposed."""
    count = draw_takers(run, rules, each)
    run.switches[each].place_in_queue = count
    run.status[0].doses += count
    run.status[0].deferred |= 1 << each


@inline
def catch_up(run: Run, model: Model, node: int) -> None:
    """Call it before reading a person's `protection`."""
    if run.status[0].deferred != 0 and is_open(run, node) and not run.people[node].has_caught_up:
        _take_deferred_doses(run, model, node)


@apart
def _take_deferred_doses(run: Run, model: Model, node: int) -> None:
    note_change(run, node)
    run.people[node].has_caught_up = True
    for each in range(len(run.switches)):
        if run.status[0].deferred >> each & 1 and takes_part(run, model.rules, each, node):
            _protect(run, model.states, model.rules, each, node, 0)


@inline
def give_dose(run: Run, states: States, rules: Rules, each: int, node: int, step: int) -> None:
    if rules.table[each].ongoing and step < 0:
        add(run, node, each, step, NEVER, NONE)
    else:
        run.status[0].doses += 1
    _protect(run, states, rules, each, node, step)


@apart
def _protect(run: Run, states: States, rules: Rules, each: int, node: int, step: int) -> None:
    rule, person = rules.table[each], run.people[node]
    note_change(run, node)
    person.vaccinated_at = min(person.vaccinated_at, step)
    takes = common_uniform(run, TAKES, rule.number, node) >= rule.factor
    if not rule.all_or_nothing:
        person.protection *= rule.factor
    elif takes:
        person.protection = 0
    # The contact was in the step before the case began.
    in_time = person.infected_at <= step < person.infected_at + rule.after_exposure
    if in_time and takes and _is_hidden(run, states, node, step):
        _undo_infection(run, states, node)


@apart
def _is_hidden(run: Run, states: States, node: int, step: int) -> bool:
    """Whether an infection has so far only been latent. When an index case began is not known."""
    if run.people[node].infected_at == 0:
        return False
    for place in range(run.people[node].n_spells):
        state = states.table[run.spells[node, place].state]
        if state.transmits or state.symptomatic or state.detectable > 0 or not state.infected:
            return False
        if step < run.spells[node, place].end:
            return True
    return False


@apart
def _undo_infection(run: Run, states: States, node: int) -> None:
    """Its course has not been counted yet, and without spells its events come to nothing."""
    person, status = run.people[node], run.status[0]
    was_last = person.rests_at == status.last_change
    was_last = was_last or person.recovered_at == status.last_recovery
    person.infections -= 1
    person.n_spells = person.protection = 0
    person.infected_at = person.onset = person.recovered_at = NEVER
    close_for_good(run, node)
    person.rests_at, person.last_state = -NEVER, SUSCEPTIBLE
    if len(run.tree) > 0:
        run.tree[run.latest[node]].layer = AVERTED
    if was_last and not states.wanes:
        status.last_change = status.last_recovery = 0
        for place in range(status.n_cases):
            other = signed(run.cases[place])
            if run.people[other].n_spells > 0:
                status.last_change = max(status.last_change, run.people[other].rests_at)
                status.last_recovery = max(status.last_recovery, run.people[other].recovered_at)
