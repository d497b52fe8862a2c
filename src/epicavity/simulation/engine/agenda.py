"""The attempts of the next steps, filed by step.

Attempts are most of a run's events, and their order within a step does not matter. So those that
are due soon bypass the heap of `events`. Each step has a list of blocks of them, which lets a run
fetch what a whole block needs from memory at once.
"""

from epicavity.model.rules import NONE
from epicavity.model.timeline import NEVER
from epicavity.runtime.kernels import apart, inline, signed
from epicavity.simulation.engine.events import event_at, schedule
from epicavity.simulation.engine.run import ATTEMPTS, BLOCK_SIZE, STEPS_AHEAD, Run


@apart
def schedule_attempt(
    run: Run, step: int, kind: int, place: int, tail: int, head: int, channel: int, numbers: int
) -> None:
    """`place` is that of `head` in a gathering, and `channel` an arc or a gathering."""
    if step >= run.status[0].now + STEPS_AHEAD:
        schedule(run, step, kind, place, tail, channel, numbers)
        return
    block = _block_with_room(run, step & (STEPS_AHEAD - 1))
    if block == NONE:
        run.status[0].lacks = ATTEMPTS
        return
    attempt = run.attempts[block, run.blocks[block].size]
    run.blocks[block].size += 1
    attempt.kind, attempt.place, attempt.tail, attempt.head = kind, place, tail, head
    attempt.channel, attempt.numbers = channel, numbers


@inline
def _block_with_room(run: Run, slot: int) -> int:
    status, latest = run.status[0], signed(run.agenda[slot])
    if latest != NONE and run.blocks[latest].size < BLOCK_SIZE:
        return latest
    if status.free_block != NONE:
        block = status.free_block
        status.free_block = run.blocks[block].previous
    elif status.n_blocks < len(run.blocks):
        block = status.n_blocks
        status.n_blocks += 1
    else:
        return NONE
    run.blocks[block].previous, run.blocks[block].size = latest, 0
    run.agenda[slot] = block
    status.n_due += 1
    return block


@inline
def next_step(run: Run) -> tuple[int, bool]:
    """The next in which something happens, or NEVER; and whether the heap's event comes first."""
    status = run.status[0]
    of_heap = event_at(run, 0)[0] if status.n_events > 0 else NEVER
    if status.n_due == 0:
        status.now = max(status.now, of_heap)
    while status.now < of_heap and run.agenda[status.now & (STEPS_AHEAD - 1)] == NONE:
        status.now += 1
    return min(status.now, of_heap), of_heap <= status.now


@inline
def take_block(run: Run, step: int) -> int:
    """One of that step's, which is the caller's until `free_block`."""
    block = signed(run.agenda[step & (STEPS_AHEAD - 1)])
    run.agenda[step & (STEPS_AHEAD - 1)] = run.blocks[block].previous
    run.status[0].n_due -= 1
    return block


@inline
def free_block(run: Run, block: int) -> None:
    run.blocks[block].previous, run.blocks[block].size = run.status[0].free_block, 0
    run.status[0].free_block = block
