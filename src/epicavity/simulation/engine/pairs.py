"""When a case transmits along an arc.

Its hazards in successive steps add up, and it transmits in the step in which the sum passes one
exponential number. Nothing is drawn for a step in which nothing happens.
"""

from epicavity.model.compiled import Pairs, States
from epicavity.model.course import CERTAIN
from epicavity.model.timeline import NEVER
from epicavity.network.time.meetings import NO_EDGE
from epicavity.runtime.arrays import Indices
from epicavity.runtime.kernels import apart, at, inline, signed
from epicavity.simulation.engine.courses import state_at
from epicavity.simulation.engine.run import Run
from epicavity.simulation.meetings import first_at_least, next_meeting, step_after, weight_since


@inline
def most_hazard(run: Run, states: States, pairs: Pairs, tail: int) -> float:
    """A bound on a new case's cumulative hazard along an arc whose whole weight is 1."""
    total, step = 0.0, signed(run.people[tail].infected_at)
    for place in range(run.people[tail].n_spells):
        spell = run.spells[tail, place]
        steps, step = spell.end - step, signed(spell.end)
        if states.table[spell.state].transmits:
            cycles = (steps - 1) // pairs.log.length + 1 if pairs.timed else steps
            total += cycles * at(pairs.ceilings[spell.state], tail)
    return total


@inline
def _hazard(pairs: Pairs, phase: int, state: int, tail: int, arc: int) -> float:
    """In a step or, on a log, in a contact of weight 1."""
    hazard = at(pairs.hazards[phase, state], arc if pairs.by_arc else tail)
    hazard *= at(pairs.weights, arc)
    return hazard if pairs.timed else min(hazard, CERTAIN)


@inline
def next_along(
    run: Run, states: States, pairs: Pairs, tail: int, arc: int, step: int, needed: float
) -> int:
    """The step in which the cumulative hazard from `step` on passes `needed`, or NEVER.

    The arc must have some weight.
    """
    phase = 0
    for place in range(run.people[tail].n_spells):
        spell = run.spells[tail, place]
        while step < spell.end and states.table[spell.state].transmits:
            while pairs.phase_starts[phase + 1] <= step:
                phase += 1
            until = min(spell.end, pairs.phase_starts[phase + 1])
            hazard = _hazard(pairs, phase, signed(spell.state), tail, arc)
            if pairs.timed:
                first = run.status[0].offset + step
                wait, needed = _wait_on_a_log(pairs, arc, first, until - step, hazard, needed)
            else:
                wait, needed = _wait(until - step, hazard, needed)
            if wait < NEVER:
                return step + wait
            step = until
        step = max(step, spell.end)
    return NEVER


@inline
def _wait(steps: int, hazard: float, needed: float) -> tuple[int, float]:
    """Until the cumulative hazard passes `needed` or, if that takes over `steps`, what is left."""
    if needed < hazard * steps:
        return min(int(needed / hazard), steps - 1), 0.0
    return NEVER, needed - hazard * steps


@inline
def _wait_on_a_log(
    pairs: Pairs, arc: int, first: int, steps: int, hazard: float, needed: float
) -> tuple[int, float]:
    """`_wait`, from the step `first` of the log."""
    log, edge = pairs.log, signed(pairs.log.edges[arc])
    if hazard == 0 or (first >= log.length and not log.repeats):
        return NEVER, needed
    first %= log.length
    found = step_after(log, edge, first, needed / hazard)
    if found < min(first + steps, NEVER):
        return found - first, 0.0
    return NEVER, max(needed - hazard * weight_since(log, edge, first, first + steps), 0.0)


@inline
def phase_at(pairs: Pairs, step: int) -> int:
    phase = 0
    while pairs.phase_starts[phase + 1] <= step:
        phase += 1
    return phase


@inline
def hazard_along(run: Run, pairs: Pairs, tail: int, arc: int, step: int) -> float:
    """For a step in which `tail` transmits."""
    hazard = _hazard(pairs, phase_at(pairs, step), state_at(run, tail, step), tail, arc)
    if not pairs.timed:
        return hazard
    first = (run.status[0].offset + step) % pairs.log.length
    return hazard * weight_since(pairs.log, signed(pairs.log.edges[arc]), first, first + 1)


@inline
def contact_at(run: Run, pairs: Pairs, arc: int, step: int) -> int:
    """The row of `Model.shares` for an arc, in a step in which it has a contact."""
    if not pairs.timed:
        return arc
    log = pairs.log
    edge, wanted = signed(log.edges[arc]), (run.status[0].offset + step) % log.length
    return first_at_least(
        log.steps, signed(log.offsets[edge]), signed(log.offsets[edge + 1]), wanted
    )


@apart
def met_along(
    run: Run, pairs: Pairs, layers_met: Indices, arc: int, first: int, end: int, layers: int
) -> bool:
    """In those layers, from step `first` until `end`. A repeating log goes on before the start."""
    log, layered = pairs.log, len(layers_met) > 0
    if not pairs.timed:
        return not layered or layers_met[arc] & layers != 0
    if log.edges[arc] == NO_EDGE:
        return False
    edge, offset = signed(log.edges[arc]), run.status[0].offset
    for contact in range(signed(log.offsets[edge]), signed(log.offsets[edge + 1])):
        step = signed(log.steps[contact])
        if next_meeting(log, step, step + 1, offset + first)[0] >= offset + end:
            continue
        if layered and layers_met[contact] & layers:
            return True
        if not layered and weight_since(log, edge, step, step + 1) > 0:
            return True
    return False
