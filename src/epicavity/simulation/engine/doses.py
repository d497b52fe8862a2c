"""Vaccination, before and after exposure."""

import math

from epicavity.model.compiled import States
from epicavity.model.rules import NONE, Rules
from epicavity.model.timeline import NEVER
from epicavity.runtime.kernels import apart, signed
from epicavity.simulation.engine.courses import last_change
from epicavity.simulation.engine.restrictions import add, applies_to
from epicavity.simulation.engine.run import ACCEPTS, TAKES, Run, common_uniform
from epicavity.simulation.records import AVERTED


@apart
def run_campaign(run: Run, states: States, rules: Rules, each: int, step: int) -> int:
    """Offer the doses that are due by `step`. Gives the step of the next, or NEVER."""
    rule, switch = rules.table[each], run.switches[each]
    while switch.place_in_queue < rule.n_people:
        wait = math.floor(min(switch.doses / rule.per_step + 1e-9, 2 * NEVER))
        if switch.opened_at + wait > step:
            return switch.opened_at + wait
        node = signed(rules.people[rule.row, switch.place_in_queue].member)
        switch.place_in_queue += 1
        if applies_to(run, rules, each, node, step if rule.ongoing else max(step, 0)):
            offer_dose(run, states, rules, each, node, step)
    return NEVER


@apart
def offer_dose(run: Run, states: States, rules: Rules, each: int, node: int, step: int) -> None:
    if common_uniform(run, ACCEPTS, rules.table[each].number, node) < rules.table[each].share:
        run.switches[each].doses += 1
        give_dose(run, states, rules, each, node, step)


@apart
def give_dose(run: Run, states: States, rules: Rules, each: int, node: int, step: int) -> None:
    rule, person = rules.table[each], run.people[node]
    if rule.ongoing and step < 0:
        add(run, node, each, step, NEVER, NONE)
    else:
        run.status[0].doses += 1
    person.vaccinated_at = min(person.vaccinated_at, step)
    takes = common_uniform(run, TAKES, rule.number, node) >= rule.factor
    if not rule.all_or_nothing:
        person.protection *= rule.factor
    elif takes:
        person.protection = 0
    # The contact was in the step before the case began.
    in_time = person.infected_at <= step < person.infected_at + rule.after_exposure
    if takes and in_time and _is_hidden(run, states, node, step):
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
    was_last = last_change(run, states, node) == status.last_change
    was_last = was_last or person.recovered_at == status.last_recovery
    person.infections -= 1
    person.n_spells = person.protection = 0
    person.infected_at = person.onset = person.recovered_at = person.susceptible_at = NEVER
    if len(run.tree) > 0:
        run.tree[run.latest[node]].layer = AVERTED
    if was_last and not states.wanes:
        status.last_change = status.last_recovery = 0
        for place in range(status.n_cases):
            other = signed(run.cases[place])
            if run.people[other].n_spells > 0:
                status.last_change = max(status.last_change, last_change(run, states, other))
                status.last_recovery = max(status.last_recovery, run.people[other].recovered_at)
