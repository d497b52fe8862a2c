"""From a run to the tally."""

from epicavity.model.compiled import Model
from epicavity.model.rules import NONE
from epicavity.model.timeline import NEVER
from epicavity.network.graph import Arcs
from epicavity.runtime.kernels import apart, at, inline, signed
from epicavity.simulation.engine.costs import costs_of
from epicavity.simulation.engine.detections import is_listed
from epicavity.simulation.engine.events import ALONG_ARC, IN_GATHERING, event_at
from epicavity.simulation.engine.gatherings import member_at
from epicavity.simulation.engine.restrictions import add
from epicavity.simulation.engine.run import Run
from epicavity.simulation.records import Tally, note_entry, note_group, row_of


@apart
def note_course(run: Run, model: Model, tally: Tally, node: int) -> None:
    """A person's latest, once nothing can change it: at the run's end, or at their next."""
    person, row, states = run.people[node], run.status[0].row, model.states
    step, n_states = signed(person.infected_at), len(states.table)
    wanted = person.onset < tally.listed.shape[1] and not model.rules.listing.counts_tests
    if wanted and is_listed(run, model.rules, node):
        note_listed(run, tally, person.onset)
    for place in range(person.n_spells):
        spell = run.spells[node, place]
        note_entry(tally, row, step, spell.state)
        if step == 0 and run.status[0].from_draw and tally.totals.shape[1] > 0:
            tally.totals[row, spell.state] -= 1  # the curve needs it, but it is no new entry
        if states.table[spell.state].absent and len(run.switches) > 0:
            person.last_restriction = add(run, node, NONE, step, spell.end, person.last_restriction)
        step = signed(spell.end)
        if states.table[spell.state].parts > 0 and _is_shown(tally, step):
            tally.changes[row, row_of(tally, step), n_states + spell.state] += 1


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
        note_course(run, model, tally, signed(run.cases[place]))
    if status.lacks:
        return
    for place in range(status.n_cases):
        node = run.cases[place]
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
    for place in range(status.n_events):
        _, kind, item, tail, channel, _ = event_at(run, place)
        if kind == ALONG_ARC:
            head = signed(arcs.heads[channel])
        elif kind == IN_GATHERING:
            head = member_at(model.groups.gatherings, channel, item)
        else:
            continue
        if run.people[tail].n_spells > 0 and run.people[head].susceptible_at < NEVER:
            tally.unfinished[row] = True
