"""What the engine keeps of one run, and its common random numbers."""

from typing import NamedTuple

import numpy as np

from epicavity.model.compiled import Model
from epicavity.model.rules import BY_CONTACT, NONE
from epicavity.model.timeline import NEVER, Presence
from epicavity.runtime.arrays import Flags, Indices, Records, record
from epicavity.runtime.kernels import inline, inner
from epicavity.runtime.streams import Stream, substream, uniform
from epicavity.simulation.records import INFECTION

#: The first four steps are those of the latest infection, each the first at which it holds.
PERSON = record(
    infected_at=np.int32,
    onset=np.int32,
    recovered_at=np.int32,
    susceptible_at=np.int32,
    infections=np.int32,
    n_spells=np.int32,
    away_until=np.int32,  # until then, they meet nobody at all
    detected_until=np.int32,  # until then, another detection is no news
    last_restriction=np.int32,
    vaccinated_at=np.int32,  # -NEVER for the immune
    protection=np.float32,  # the factor on the hazard of being infected
)
#: A stay in one state. It begins where the one before it ends.
SPELL = record(state=np.int32, end=np.int32)
#: What a rule cuts, from `first` until just before `end`. With no rule, an absence. Each person's,
#: and the closures, are a linked list. The doses of an ongoing rule are here too, in no list.
RESTRICTION = record(
    person=np.int32, rule=np.int32, first=np.int32, end=np.int32, previous=np.int32
)
SWITCH = record(opened_at=int, ends_at=int, place_in_queue=int, doses=int)
#: As in `PART`, `group_asked_at` belongs to the group that begins at that place.
ASKED = record(at=np.int32, group_asked_at=np.int32)
#: When the members of a gathering were last asked, and whose contacts they were.
TRACED = record(at=np.int32, by=np.int32)
EVENT = record(order=int, person=np.uint32, channel=np.uint32, detail=int)
STATUS = record(
    key=np.uint64,  # of this run's random numbers
    row=int,  # of the tally
    from_draw=bool,  # whether it goes on from an inference, whose states were entered earlier
    offset=int,  # the step of the log at which the run starts
    end=int,  # nothing acts from this step on
    n_events=int,
    n_cases=int,  # people ever infected
    n_open=int,  # people who may yet be
    n_restrictions=int,
    last_closure=int,
    n_infections=int,  # in `tree`, of all runs so far
    last_recovery=int,
    last_change=int,
    last_detection=int,
    lacks=int,  # what there was no room for, so that the run must be done again with more
    tests=int,
    doses=int,
)
NOTHING, SPELLS, EVENTS, RESTRICTIONS, TREE = range(5)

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
    people: Records  # (nodes,)
    spells: Records  # (nodes, room) each person's latest course
    cases: Indices  # (nodes,) the first `n_cases` have been infected
    events: Records  # a binary heap
    restrictions: Records
    switches: Records  # (rules,) when each is in force
    counts: Indices  # (triggers,)
    asked: Records  # (rows of `Rules.people`, nodes) when a detection last reached them
    traced: Records  # (the same rows, gatherings)
    tree: Records  # of INFECTION; empty unless that is wanted
    latest: Indices  # (nodes,) each person's last place in it
    presence: Presence


def new_run(stream: Stream, model: Model, n_nodes: int, room: dict[int, int]) -> Run:
    rules = model.rules
    traced = len(model.groups.gatherings.table) if (rules.table["by"] == BY_CONTACT).any() else 0
    return Run(
        stream,
        np.zeros(1, STATUS),
        np.empty(n_nodes, PERSON),
        np.empty((n_nodes, room[SPELLS]), SPELL),
        np.empty(n_nodes, np.uint32),
        np.empty(room[EVENTS], EVENT),
        np.empty(room[RESTRICTIONS], RESTRICTION),
        np.empty(len(rules.table), SWITCH),
        np.empty(len(rules.triggers), np.int64),
        np.empty(rules.people.shape, ASKED),
        np.empty((len(rules.people), traced), TRACED),
        np.empty(room[TREE], INFECTION),
        np.empty(n_nodes, np.int32),
        model.timeline.presence,
    )


@inline
def clear(run: Run, immune: Flags) -> None:
    status = run.status[0]
    status.n_events = status.n_cases = status.n_open = status.n_restrictions = 0
    status.last_recovery = status.last_change = status.last_detection = 0
    status.tests = status.doses = 0
    status.last_closure = NONE
    for node in range(len(immune)):
        person = run.people[node]
        person.infected_at = person.onset = person.recovered_at = person.vaccinated_at = NEVER
        person.susceptible_at = person.infections = person.n_spells = 0
        person.away_until = person.detected_until = -NEVER
        person.last_restriction, person.protection = NONE, 1
        status.n_open += 1
        if immune[node]:
            make_immune(run, node)
    for row in range(len(run.asked)):
        for node in range(len(immune)):
            run.asked[row, node].at = run.asked[row, node].group_asked_at = -NEVER
        for gathering in range(run.traced.shape[1]):
            run.traced[row, gathering].at = -NEVER


@inline
def make_immune(run: Run, node: int) -> None:
    run.people[node].susceptible_at, run.people[node].vaccinated_at = NEVER, -NEVER
    run.status[0].n_open -= 1


@inner
def use_numbers(run: Run, purpose: int, which: int, subject: int) -> None:
    """Turn to the random numbers that a run keeps for one purpose and one node or arc.

    They are the same under any measures, so that two options differ only by what they change.
    `which` tells apart a person's infections, measures of one kind, or rounds of tests.
    """
    label = np.uint64(purpose + _PURPOSES * which) * np.uint64(0xD1342543DE82EF95)
    substream(run.stream, run.status[0].key ^ label, subject)


@inner
def common_uniform(run: Run, purpose: int, which: int, subject: int) -> float:
    use_numbers(run, purpose, which, subject)
    return uniform(run.stream)
