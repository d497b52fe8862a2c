"""The queue of events, but for the attempts that are on the `agenda`.

It is a heap in an array, since the engine's functions cannot allocate.
"""

from epicavity.model.timeline import NEVER
from epicavity.runtime.kernels import apart, inline, inner, signed
from epicavity.simulation.engine.run import EVENTS, Run

#: The order of a step. People change state before all of these, and whoever is infected in a step
#: is a case from the next. An event may set off one of an earlier kind, which then comes next.
#: The last three are attempts to infect, which come in any order.
(
    EXPIRY,  # something that a trigger counted leaves its window
    ENTRY,  # into a state that a trigger counts
    REVIEW,  # a measure may begin or end
    OVERDUE,  # isolation begins, and finds those who are ill already
    TESTS,
    SYMPTOMS,
    POSITIVE,
    RECORDED,  # in a line list
    SCREENING,  # tests on a detection
    RING_DOSES,  # on a detection
    DOSES,  # of a campaign
    QUARANTINING,
    IMPORTATION,
    ALONG_ARC,
    IN_GATHERING,
) = range(15)
_STEP_SHIFT, _KIND_SHIFT = 33, 29


@apart
def schedule(
    run: Run, step: int, kind: int, item: int, person: int, channel: int, detail: int
) -> None:
    """`item` is a rule, a trigger or a place in a gathering; `channel` an arc or a gathering."""
    status, events = run.status[0], run.events
    if step >= NEVER:
        return
    if status.n_events == len(events):
        status.lacks = EVENTS
        return
    order, place = step << _STEP_SHIFT | kind << _KIND_SHIFT | item, status.n_events
    status.n_events += 1
    while place > 0 and events[(place - 1) >> 1].order > order:
        events[place] = events[(place - 1) >> 1]
        place = (place - 1) >> 1
    event = events[place]
    event.order, event.person, event.channel, event.detail = order, person, channel, detail


@inner
def event_at(run: Run, place: int) -> tuple[int, int, int, int, int, int]:
    """As it was given to `schedule`. The next to happen is at place 0."""
    event = run.events[place]
    step, kind = event.order >> _STEP_SHIFT, event.order >> _KIND_SHIFT & 15
    item = event.order & (2**_KIND_SHIFT - 1)
    return step, kind, item, signed(event.person), signed(event.channel), event.detail


@inline
def drop_first(run: Run) -> None:
    status, events = run.status[0], run.events
    status.n_events -= 1
    size, place = status.n_events, 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and events[child + 1].order < events[child].order:
            child += 1
        if events[child].order >= events[size].order:
            break
        events[place] = events[child]
        place = child
    events[place] = events[size]
