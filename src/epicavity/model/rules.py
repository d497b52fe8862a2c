"""Measures as the engine reads them. Steps are those of the run, and lengths are in steps."""

from typing import NamedTuple

import numpy as np

from epicavity.runtime.arrays import Compact, Indices, Records, record

#: A rule's `kind`.
ISOLATION, TESTING, QUARANTINE, VACCINATION, CLOSURE = range(5)
#: Whom a detection makes it act on, as its `by`.
NOBODY, BY_GROUP, BY_CONTACT = range(3)
#: As a `duration`; as a trigger or a row that a rule lacks; and as the `state` of a trigger.
UNTIL_RECOVERY = NONE = DETECTIONS = -1
#: As `layers`, which has a bit for each.
ALL_LAYERS = -1
MOST_RULES = 62
#: A record's `kind`: a listed case, whom a rule may detect; a case who is known to have been
#: isolated; anyone else who was; a dose; a test whose result a run is to draw afresh; and the
#: infection of one of the first cases.
CASE, ISOLATED, KEPT_AWAY, DOSE, TEST, INTRODUCED = range(6)

RULE = record(
    kind=int,
    number=int,  # among the measures of its kind, which have their own random numbers
    ongoing=bool,  # whether it belongs to the `History`, and so acts on listed cases alone
    # When it is in force. With a trigger, `start` or `end` is NEVER.
    start=int,
    end=int,
    start_trigger=int,
    end_trigger=int,
    # For whom.
    row=int,  # of `Rules.people`, or NONE if it applies to everyone alike
    only_among=bool,  # whether that row leaves anybody out
    only_unvaccinated=bool,
    needs_app=bool,
    share=float,  # who adhere, are tested or take a dose
    by=int,
    traced_layers=int,
    lookback=int,
    # A delay is a chain of geometric stays, as a stage is. With a spacing of 0 it is fixed.
    delay=int,
    delay_spacing=float,
    # What it cuts.
    duration=int,
    layers=int,
    factor=float,  # on the hazard in those layers or, for a vaccine, on the incoming one
    in_phases=bool,  # for a closure that the hazards of `Pairs` and `Groups` already hold
    # Tests.
    every=int,
    starts_at_random=bool,
    sensitivity=float,
    specificity=float,
    duration_if_false=int,
    # Vaccines.
    n_people=int,  # in the queue of its row
    per_step=float,
    on_demand=bool,  # for all at once, and nothing asks who has had it until they are exposed
    all_or_nothing=bool,
    after_exposure=int,
)
#: A person's part in one rule. `member` does not describe that person: in that field the row lists
#: people, group by group or in the order of their doses.
PART = record(among=bool, has_app=float, group_first=np.int32, group_end=np.int32, member=np.int32)
TRIGGER = record(rule=int, count=int, state=int, within=int)
#: What a line list says was done, or is due, at `step`. It follows from an event at `listed_at`.
RECORD = record(step=int, kind=int, person=int, rule=int, duration=int, listed_at=int)


class Listing(NamedTuple):
    """As in `History`, but in steps of the run."""

    records: Records
    reporting: float
    sensitivity: float
    specificity: float
    counts_tests: bool  # whether the tally lists positive tests, in place of onsets


NO_LISTING = Listing(np.zeros(0, RECORD), 1.0, 1.0, 1.0, False)


class Rules(NamedTuple):
    table: Records  # of RULE
    people: Records  # (rows, nodes) of PART
    triggers: Records  # of TRIGGER
    layers_met: Indices  # for tracing, as in `attendance`
    asymptomatic: Compact  # (nodes,) the chance that symptoms do not show
    asymptomatic_at_start: Compact  # (nodes,) for someone who is past their onset by then
    listing: Listing
