"""When a case transmits in a place that is kept as a group, and to whom.

Its trials are laid end to end, member after member and step after step. An exponential jump along
their hazard lands on the next success, so the work follows the successes and not the pairs.
"""

from epicavity.model.compiled import Groups, Pairs, States
from epicavity.model.timeline import NEVER
from epicavity.network.gatherings import Gatherings
from epicavity.runtime.kernels import apart, at, inline, signed
from epicavity.runtime.streams import exponential
from epicavity.simulation.engine.courses import state_at
from epicavity.simulation.engine.pairs import phase_at
from epicavity.simulation.engine.run import Run
from epicavity.simulation.meetings import first_at_least, next_meeting


@inline
def next_among(
    run: Run,
    states: States,
    pairs: Pairs,
    groups: Groups,
    tail: int,
    gathering: int,
    step: int,
    place: int,
) -> tuple[int, int]:
    """The step and the member's place of the next success, from that member in that step on."""
    gatherings, needed = groups.gatherings, exponential(run.stream)
    size = gatherings.offsets[gathering + 1] - gatherings.offsets[gathering]
    for each in range(run.people[tail].n_spells):
        spell = run.spells[tail, each]
        while step < spell.end and states.table[spell.state].transmits:
            first, end = meets_next(run, pairs, gatherings, gathering, step)
            if first >= spell.end:
                break
            phase = phase_at(pairs, first)
            end = min(end, spell.end, pairs.phase_starts[phase + 1])
            hazard = (
                at(groups.hazards[phase, spell.state], tail) * gatherings.table[gathering].weight
            )
            trials = (end - first) * size - place
            if needed < hazard * trials:
                trial = place + min(int(needed / hazard), trials - 1)
                return first + trial // size, trial % size
            if trials > 0:
                needed -= hazard * trials
            step, place = end, 0
        step = max(step, spell.end)
    return NEVER, 0


@apart
def meets_next(
    run: Run, pairs: Pairs, gatherings: Gatherings, gathering: int, step: int
) -> tuple[int, int]:
    """The next steps of the run, from `step` on, in which a gathering meets."""
    if not pairs.timed:
        return step, NEVER
    row, offset = gatherings.table[gathering], run.status[0].offset
    first, end = next_meeting(pairs.log, signed(row.first), signed(row.end), offset + step)
    return first - offset, end - offset


@inline
def hazard_among(
    run: Run, pairs: Pairs, groups: Groups, tail: int, gathering: int, step: int
) -> float:
    """On the most susceptible member, for a step in which `tail` transmits."""
    hazards = groups.hazards[phase_at(pairs, step), state_at(run, tail, step)]
    return at(hazards, tail) * groups.gatherings.table[gathering].weight


@inline
def member_at(gatherings: Gatherings, gathering: int, place: int) -> int:
    first, end = gatherings.offsets[gathering], gatherings.offsets[gathering + 1]
    if end - first == len(gatherings.own_offsets) - 1:
        return place  # everyone is there, in order, so there is no need to wait for memory
    return signed(gatherings.members[first + place])


@inline
def is_member(gatherings: Gatherings, gathering: int, node: int) -> bool:
    end = gatherings.offsets[gathering + 1]
    place = first_at_least(gatherings.members, gatherings.offsets[gathering], end, node)
    return place < end and gatherings.members[place] == node
