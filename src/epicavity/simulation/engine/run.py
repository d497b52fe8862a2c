"""What the engine keeps of one run, and its common random numbers."""

from typing import NamedTuple

import numpy as np

from epicavity.model.rules import NONE
from epicavity.model.states import SUSCEPTIBLE
from epicavity.model.timeline import NEVER, Presence
from epicavity.runtime.arrays import Flags, Indices, Records, record
from epicavity.runtime.kernels import apart, inline, inner, prefetch, signed
from epicavity.runtime.streams import Stream, substream, uniform

#: It fills one line of the processor's cache. The first five steps are those of the latest
#: infection, each the first at which it holds.
PERSON = record(
    infected_at=np.int32,
    onset=np.int32,
    recovered_at=np.int32,
    rests_at=np.int32,  # in `last_state`, for good or until the next infection
    susceptible_at=np.int32,
    infections=np.int32,
    n_spells=int,
    last_state=np.int32,
    away_until=np.int32,  # until then, they meet nobody at all
    restricted_until=np.int32,  # the last end of their own restrictions
    detected_until=np.int32,  # until then, another detection is no news
    last_restriction=np.int32,
    vaccinated_at=np.int32,  # -NEVER for the immune
    protection=np.float32,  # the factor on the hazard of being infected
    has_caught_up=bool,  # with the doses that are `deferred`
    is_changed=bool,
)
#: A stay in one state. It begins where the one before it ends.
SPELL = record(state=np.int32, end=np.int32)
#: What a rule cuts, from `first` until just before `end`. With no rule, an absence. Each person's,
#: and the closures, are a linked list. The doses of an ongoing rule are here too, in no list.
RESTRICTION = record(
    person=np.int32, rule=np.int32, first=np.int32, end=np.int32, previous=np.int32
)
SWITCH = record(opened_at=int, ends_at=int, n_takers=int, place_in_queue=int, doses=int)
#: The `moment` at which the members of a gathering were last asked, and whose contacts they were.
TRACED = record(at=int, by=int)
EVENT = record(order=int, person=np.uint32, channel=np.uint32, detail=int)
#: `numbers` is the state of its own random numbers. One from outside has its head as its tail.
ATTEMPT = record(
    numbers=int, tail=np.uint32, head=np.uint32, channel=np.uint32, place=np.int32, kind=int
)
#: Of attempts. Those of one step are a linked list, and so are those that are free.
BLOCK = record(previous=np.int32, size=np.int32)
LOOKAHEAD = 12  # people between asking for memory and reading it
BLOCK_SIZE, STEPS_AHEAD = 64, 64  # the second is a power of 2
STATUS = record(
    is_ready=bool,  # whether all but the `changed` are as a run must find them
    n_changed=int,
    n_susceptible=int,  # before any run
    epoch=int,  # the `moment` of step 0
    key=np.uint64,  # of this run's random numbers
    row=int,  # of the tally
    from_draw=bool,  # whether it goes on from an inference, whose states were entered earlier
    offset=int,  # the step of the log at which the run starts
    end=int,  # nothing acts from this step on
    n_events=int,
    now=int,  # the first step on the agenda
    n_due=int,  # blocks on the agenda
    n_blocks=int,  # those that this run has used
    free_block=int,
    n_cases=int,  # people ever infected
    n_open=int,  # people who may yet be
    n_restrictions=int,
    last_closure=int,
    closed_until=int,  # the last end of a closure
    n_infections=int,  # in `tree`, of all runs so far
    last_recovery=int,
    last_change=int,
    last_detection=int,
    lacks=int,  # what there was no room for, so that the run must be done again with more
    deferred=int,  # a bit for each rule whose doses act on demand
    tests=int,
    doses=int,
)
NOTHING, SPELLS, EVENTS, ATTEMPTS, RESTRICTIONS, TREE = range(6)

#: What random numbers are for. Those of one purpose differ between the measures of a kind.
(
    INDEX,
    IMMUNITY,
    COURSE,
    TRANSMISSION,
    IN_GROUP,
    IMPORT,
    SILENT,
    ADHERES,
    TESTED,
    RESULT,
    SHEDS,
    COMPLIES,
    APP,
    ROUND,
    ACCEPTS,
    TAKES,
    DELAY,
) = range(17)
_PURPOSES = 17


class Run(NamedTuple):
    stream: Stream
    status: Records  # (1,)
    immune: Flags  # (nodes,)
    open_bits: Indices  # a bit for each person, as `is_open`; few enough to stay in the cache
    people: Records  # (nodes,)
    spells: Records  # (nodes, room) each person's latest course
    cases: Indices  # (nodes,) the first `n_cases` have been infected
    changed: Indices  # (nodes,) the first `n_changed` must be cleared for the next run
    taken: Flags  # (nodes,) cleared scratch
    events: Records  # a binary heap
    agenda: Indices  # (STEPS_AHEAD,) the latest block of each step, by its remainder
    blocks: Records
    attempts: Records  # (blocks, BLOCK_SIZE)
    reached: Indices  # (nodes,) scratch, for people
    restrictions: Records
    switches: Records  # (rules,) when each is in force
    counts: Indices  # (triggers,)
    takers: Indices  # (rules, nodes) the first `n_takers` take part in its rounds or its campaign
    asked_at: Indices  # (rows of `Rules.people`, nodes) the last `moment` a detection reached them
    group_asked_at: Indices  # the same for the group that begins at each place of `PART`
    traced: Records  # (the same rows, gatherings)
    tree: Records  # of INFECTION; empty unless that is wanted
    latest: Indices  # (nodes,) each person's last place in it
    presence: Presence


@apart
def clear(run: Run) -> None:
    """Undo the last run. That takes work only for the people whom it changed."""
    status = run.status[0]
    count = status.n_changed if status.is_ready else len(run.people)
    if not status.is_ready:
        status.is_ready, status.n_susceptible = True, 0
        for node in range(count):
            run.changed[node] = node
            status.n_susceptible += 0 if run.immune[node] else 1
    for place in range(count):
        prefetch(run.people, ahead(run.changed, place, count))
        node = signed(run.changed[place])
        person = run.people[node]
        person.infected_at = person.onset = person.recovered_at = person.vaccinated_at = NEVER
        person.rests_at, person.last_state = -NEVER, SUSCEPTIBLE
        person.susceptible_at = person.infections = person.n_spells = 0
        person.away_until = person.restricted_until = person.detected_until = -NEVER
        person.last_restriction, person.protection = NONE, 1
        person.has_caught_up = person.is_changed = False
        run.open_bits[node >> 6] |= 1 << (node & 63)
        if run.immune[node]:
            make_immune(run, node)
    for slot in range(STEPS_AHEAD):
        run.agenda[slot] = NONE
    status.n_open = status.n_susceptible
    status.n_changed = status.n_events = status.n_cases = status.n_restrictions = 0
    status.now = status.n_due = status.n_blocks = 0
    status.last_recovery = status.last_change = status.last_detection = 0
    status.deferred = status.tests = status.doses = 0
    status.last_closure = status.free_block = NONE
    status.closed_until = -NEVER
    status.epoch += 2 * NEVER + 1


@inline
def ahead(people: Indices, place: int, count: int) -> int:
    """In a loop over the first `count` people: the one whose memory it is time to ask for."""
    return signed(people[min(place + LOOKAHEAD, count - 1)])


@inline
def note_change(run: Run, node: int) -> None:
    """Whatever writes to a person must say so."""
    if not run.people[node].is_changed:
        run.people[node].is_changed = True
        run.changed[run.status[0].n_changed] = node
        run.status[0].n_changed += 1


@inline
def is_open(run: Run, node: int) -> bool:
    """Whether someone may yet be infected, so that their `susceptible_at` is not NEVER."""
    return run.open_bits[np.uint64(node >> 6)] >> (node & 63) & 1 != 0


@inline
def close_for_good(run: Run, node: int) -> None:
    if is_open(run, node):
        run.open_bits[node >> 6] &= ~(1 << (node & 63))
        run.status[0].n_open -= 1
    run.people[node].susceptible_at = NEVER


@inline
def make_immune(run: Run, node: int) -> None:
    close_for_good(run, node)
    run.people[node].vaccinated_at = -NEVER


@inline
def moment(run: Run, step: int) -> int:
    """A time that goes on from run to run, so that what records it need not be cleared."""
    return run.status[0].epoch + step


@inner
def use_numbers(run: Run, purpose: int, which: int, subject: int) -> None:
    """Turn to the random numbers that a run keeps for one purpose and one node or arc.

    They are the same under any measures, so that two options differ only by what they change.
    `which` tells apart a person's infections, measures of one kind, or rounds of tests.
    """
    substream(run.stream, key_of(run, purpose, which), subject)


@inline
def key_of(run: Run, purpose: int, which: int) -> np.uint64:
    """That of `substream`, for a loop that calls it in place of `use_numbers`."""
    label = np.uint64(purpose + _PURPOSES * which) * np.uint64(0xD1342543DE82EF95)
    return run.status[0].key ^ label


@inner
def common_uniform(run: Run, purpose: int, which: int, subject: int) -> float:
    use_numbers(run, purpose, which, subject)
    return uniform(run.stream)
