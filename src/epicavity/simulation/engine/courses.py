"""One case's course through the states, which is drawn whole when the infection begins."""

from epicavity.model.compiled import States
from epicavity.model.states import SUSCEPTIBLE
from epicavity.model.timeline import NEVER
from epicavity.runtime.kernels import apart, at, inline, inner, signed
from epicavity.runtime.streams import Stream, uniform
from epicavity.simulation.engine.run import COURSE, SPELLS, Run, use_numbers
from epicavity.simulation.records import stay


@inline
def draw_course(run: Run, states: States, node: int, step: int, done: int) -> None:
    """From `step`, by which `done` parts of the stages are over: 0 for a new infection."""
    person, state = run.people[node], 0
    while done >= max(states.table[state].parts, 1):
        done -= max(states.table[state].parts, 1)
        state += 1
    use_numbers(run, COURSE, signed(person.infections), node)
    person.infections += 1
    person.infected_at, person.n_spells = step, 0
    person.onset = person.recovered_at = person.rests_at = person.susceptible_at = NEVER
    while step < NEVER:
        if state == SUSCEPTIBLE:
            person.rests_at, person.last_state = step, state
            person.susceptible_at, person.recovered_at = step, min(person.recovered_at, step)
            return
        if person.n_spells == run.spells.shape[1]:
            run.status[0].lacks = SPELLS
            return
        kind, spell = states.table[state], run.spells[node, person.n_spells]
        person.n_spells += 1
        if kind.symptomatic:
            person.onset = min(person.onset, step)
        if not kind.infected:
            person.recovered_at = min(person.recovered_at, step)
        spell.state, spell.end = state, NEVER
        if kind.parts == 0:
            person.rests_at, person.last_state = step, state
            return
        steps = stay(run.stream, at(states.spacings[state], node), kind.parts - done)
        spell.end = step = min(step + steps, NEVER)
        state, done = next_state(run.stream, states, state, node), 0


@inline
def next_state(stream: Stream, states: States, stage: int, node: int) -> int:
    first, last = states.table[stage].first_route, states.table[stage].last_route
    if first < last:
        drawn = uniform(stream)
        for route in range(first, last):
            drawn -= at(states.chances[route], node)
            if drawn < 0:
                return states.targets[route]
    return states.targets[last]


@inner
def state_at(run: Run, node: int, step: int) -> int:
    """For a step that is not before the latest infection."""
    if step >= run.people[node].rests_at:
        return run.people[node].last_state
    for place in range(run.people[node].n_spells):
        if step < run.spells[node, place].end:
            return run.spells[node, place].state
    return SUSCEPTIBLE


@inline
def is_absent(run: Run, states: States, node: int, step: int) -> bool:
    """Because of their state, or because they have not come yet or have left."""
    state = state_at(run, node, step)
    return (state != SUSCEPTIBLE and states.table[state].absent) or not is_present(run, node, step)


@inline
def is_present(run: Run, node: int, step: int) -> bool:
    return len(run.presence.offsets) == 0 or _is_on_a_stay(run, node, step)


@apart
def _is_on_a_stay(run: Run, node: int, step: int) -> bool:
    offsets, spans = run.presence.offsets, run.presence.spans
    for place in range(offsets[node], offsets[node + 1]):
        if spans[place].first <= run.status[0].offset + step < spans[place].end:
            return True
    return False
