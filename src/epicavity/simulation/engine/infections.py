"""Who is immune and who is infected at the start, and what follows from a new case."""

from epicavity.model.compiled import Model
from epicavity.model.rules import Rules
from epicavity.model.start import Start
from epicavity.model.timeline import NEVER
from epicavity.network.graph import Arcs
from epicavity.runtime.kernels import apart, inline, signed
from epicavity.runtime.streams import below
from epicavity.simulation.engine.attempts import schedule_along_arcs, schedule_among
from epicavity.simulation.engine.courses import draw_course
from epicavity.simulation.engine.detections import await_symptoms
from epicavity.simulation.engine.doses import catch_up
from epicavity.simulation.engine.events import ENTRY, schedule
from epicavity.simulation.engine.run import (
    IMMUNITY,
    IN_GROUP,
    INDEX,
    TREE,
    Run,
    close_for_good,
    is_open,
    make_immune,
    note_change,
    use_numbers,
)
from epicavity.simulation.records import draw_index_cases


@apart
def draw_immune(run: Run, start: Start, count: int) -> None:
    """Named index cases are left out. A larger count has the same people, and more."""
    use_numbers(run, IMMUNITY, 0, 0)
    taken = run.taken
    for node in start.certain:
        taken[node] = True
    while count > 0:
        drawn = below(run.stream, len(taken))
        if not taken[drawn] and is_open(run, drawn):
            note_change(run, drawn)
            make_immune(run, drawn)
            count -= 1
    for node in start.certain:
        taken[node] = False


@apart
def choose_index_cases(run: Run, model: Model, start: Start) -> int:
    """Write them to `run.cases`, and give their number."""
    use_numbers(run, INDEX, 0, 0)
    size, taken = 0, run.taken
    if not start.draws:
        for place in range(draw_index_cases(run.stream, start, taken, run.cases)):
            node = signed(run.cases[place])
            named = place < len(start.certain) and not start.immune[node]
            if named or _is_unprotected(run, model, node):
                run.cases[size] = node
                size += 1
        return size
    # One sequence of people serves all measures; each takes the first who can be infected.
    wanted = 0
    for candidate in start.candidates:
        if wanted == start.draws:
            break
        if _is_unprotected(run, model, signed(candidate)):
            wanted += 1
    while size < wanted:
        node = signed(start.candidates[below(run.stream, len(start.candidates))])
        if _is_unprotected(run, model, node) and not taken[node]:
            run.cases[size], taken[node] = node, True
            size += 1
    for place in range(size):
        taken[run.cases[place]] = False
    return size


@inline
def _is_unprotected(run: Run, model: Model, node: int) -> bool:
    catch_up(run, model, node)
    return is_open(run, node) and run.people[node].protection > 0


@inline
def infect(run: Run, model: Model, arcs: Arcs, node: int, step: int, done: int) -> None:
    """Make `node` a case from `step`, and schedule what follows. `done` is as in `draw_course`."""
    person, status, states = run.people[node], run.status[0], model.states
    if person.infections == 0:
        note_change(run, node)
        run.cases[status.n_cases] = node
        status.n_cases += 1
    draw_course(run, states, node, step, done)
    if person.susceptible_at == NEVER:
        close_for_good(run, node)
    status.last_recovery = max(status.last_recovery, person.recovered_at)
    status.last_change = max(status.last_change, person.rests_at)
    await_symptoms(run, model.rules, node)
    _await_entries(run, model.rules, node)
    schedule_along_arcs(run, states, model.pairs, arcs, node)
    gatherings = model.groups.gatherings
    if len(gatherings.table) > 0:
        for own in range(gatherings.own_offsets[node], gatherings.own_offsets[node + 1]):
            use_numbers(run, IN_GROUP, signed(person.infections), own)
            gathering = signed(gatherings.own[own])
            schedule_among(run, states, model.pairs, model.groups, node, gathering, step, 0)


@inline
def _await_entries(run: Run, rules: Rules, node: int) -> None:
    """Those that a trigger counts."""
    for trigger in range(len(rules.triggers)):
        step = signed(run.people[node].infected_at)
        for place in range(run.people[node].n_spells):
            counted = run.spells[node, place].state == rules.triggers[trigger].state
            if counted and (step > 0 or not run.status[0].from_draw):
                schedule(run, step, ENTRY, trigger, node, 0, 0)
            step = signed(run.spells[node, place].end)


@apart
def add_to_tree(run: Run, source: int, node: int, layer: int, arrives: float, new: bool) -> None:
    """A `new` infection, or a rival source for one of this step. Without a source, give -1."""
    status = run.status[0]
    if new:
        if status.n_infections == len(run.tree):
            status.lacks = TREE
            return
        run.latest[node] = status.n_infections
        status.n_infections += 1
    infection, person = run.tree[run.latest[node]], run.people[node]
    if new or arrives < infection.arrives:
        infection.run, infection.step, infection.target = status.row, person.infected_at, node
        infection.source, infection.layer, infection.arrives = source, layer, arrives
        infection.recovered_at = person.recovered_at
        infection.rows_back = run.latest[node] - run.latest[source] if source >= 0 else 0
