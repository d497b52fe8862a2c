"""From a run to the tally."""

from epicavity.model.compiled import Model
from epicavity.model.rules import NONE
from epicavity.model.timeline import NEVER
from epicavity.network.graph import Arcs
from epicavity.runtime.kernels import apart, at, inline, prefetch, signed
from epicavity.simulation.engine.attempts import head_of
from epicavity.simulation.engine.costs import costs_of
from epicavity.simulation.engine.detections import is_listed
from epicavity.simulation.engine.events import IMPORTATION, event_at
from epicavity.simulation.engine.fetching import fetch_course
from epicavity.simulation.engine.restrictions import add
from epicavity.simulation.engine.run import Run, ahead, is_open
from epicavity.simulation.records import Tally, note_group, row_of


@apart
def note_course(run: Run, model: Model, tally: Tally, node: int) -> None:
    """A person's latest, once nothing can change it: at the run's end, or at their next."""
    person, row, states = run.people[node], run.status[0].row, model.states
    wanted = person.onset < tally.listed.shape[1] and not model.rules.listing.counts_tests
    if wanted and is_listed(run, model.rules, node):
        note_listed(run, tally, signed(person.onset))
    spells, totals, changes = run.spells[node], tally.totals[row], tally.changes[row]
    step, n_states = signed(person.infected_at), len(states.table)
    # A state that a draw begins in is no new entry, though the curve needs it.
    first_counted = 1 if run.status[0].from_draw else 0
    last_counted = tally.last if len(totals) > 0 else -1
    last_shown = tally.horizon if len(tally.changes) > 0 else -1
    for place in range(person.n_spells):
        state, end = signed(spells[place].state), signed(spells[place].end)
        if first_counted <= step <= last_counted:
            totals[state] += 1
        if step <= last_shown:
            changes[row_of(tally, step), state] += 1
        if end <= last_shown and end < NEVER:
            changes[row_of(tally, end), n_states + state] += 1
        if len(run.switches) > 0 and states.table[state].absent:
            previous = signed(person.last_restriction)
            person.last_restriction = add(run, node, NONE, step, end, previous)
        step = end


@inline
def note_listed(run: Run, tally: Tally, step: int) -> None:
    if 0 < step < tally.listed.shape[1]:
        tally.listed[run.status[0].row, step] += 1


@inline
def note_detection(run: Run, tally: Tally, step: int) -> None:
    """A curve with no last step is not drawn out for one that comes long after the outbreak."""
    if _is_shown(tally, step):
        tally.changes[run.status[0].row, row_of(tally, step), tally.changes.shape[2] - 1] += 1
    if _is_shown(tally, step) or tally.last < NEVER:
        run.status[0].last_detection = step


@inline
def _is_shown(tally: Tally, step: int) -> bool:
    return len(tally.changes) > 0 and step <= tally.horizon


@apart
def note_run(run: Run, model: Model, arcs: Arcs, tally: Tally) -> None:
    status, log = run.status[0], model.pairs.log
    row, log_end = status.row, NEVER if log.repeats else log.length - status.offset
    for place in range(status.n_cases):
        fetch_course(run, ahead(run.cases, place, status.n_cases))
        note_course(run, model, tally, signed(run.cases[place]))
    if status.lacks:
        return
    for place in range(status.n_cases):
        prefetch(run.people, ahead(run.cases, place, status.n_cases))
        prefetch(tally.counts, ahead(run.cases, place, status.n_cases))
        node = signed(run.cases[place])
        person = run.people[node]
        if person.infections == 0:
            continue
        tally.ever_infected[row] += 1
        tally.episodes[row] += person.infections
        note_group(tally, row, node)
        if person.infected_at <= log_end < min(person.recovered_at, status.end):
            tally.outlasted[row] = True
        if not model.states.wanes or person.infected_at <= status.end < person.recovered_at:
            tally.counts[node] += 1
            tally.sizes[row] += 1
            tally.burdens[row] += at(tally.losses, node)
    tally.lengths[row] = max(status.last_change, status.last_detection)
    steps, tally.days_lost[row] = costs_of(run, model.rules, model.pairs, model.attendance)
    costs = tally.costs[row]
    costs[0], costs[1], costs[2] = steps, status.tests, status.doses
    tally.unfinished[row] = _is_unfinished(run, model, arcs)


@inline
def _is_unfinished(run: Run, model: Model, arcs: Arcs) -> bool:
    """Whether a case has an attempt to come, on someone who can yet be infected."""
    for block in range(run.status[0].n_blocks):
        for place in range(run.blocks[block].size):
            attempt = run.attempts[block, place]
            if _could_succeed(run, attempt.kind, signed(attempt.tail), signed(attempt.head)):
                return True
    for place in range(run.status[0].n_events):
        _, kind, item, tail, channel, _ = event_at(run, place)
        if _could_succeed(run, kind, tail, head_of(model, arcs, kind, item, tail, channel)):
            return True
    return False


@inline
def _could_succeed(run: Run, kind: int, tail: int, head: int) -> bool:
    return kind > IMPORTATION and run.people[tail].n_spells > 0 and is_open(run, head)
