"""The measures that are compared by default."""

import math

import numpy as np

from epicavity.control.measure_wording import household_layers
from epicavity.disease.model import Disease
from epicavity.measures.kinds import (
    CONTACTS,
    Closure,
    Isolation,
    Measure,
    Quarantine,
    Testing,
    Vaccination,
)
from epicavity.model.courses import course_of
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.reach import reach_of
from epicavity.model.rules import DOSE
from epicavity.model.snapshot import Snapshot
from epicavity.network.groups import groups_of
from epicavity.network.ids import Ids
from epicavity.network.network import Network, calendar_of
from epicavity.network.people import node_flags
from epicavity.network.stays import presence_of, present_at
from epicavity.network.structure import strengths
from epicavity.runtime.arrays import Flags
from epicavity.simulation.scenarios import Inferred, step_of_now

_COVERED, _MOST_PEOPLE = 0.95, 0.5


def usual_measures(
    net: Network,
    disease: Disease,
    immune: Ids = (),
    group: str | None = None,
    initial: object = None,
) -> dict[str, list[Measure]]:
    """What a school or a ward would weigh. If a step has no length, it is taken for a day.

    A quarantine lasts the fewest whole weeks within which 95% of cases fall ill, and tracing looks
    back as far as 95% of them have been transmitting by then, if that is over a week.
    Where households are one of several layers, isolation and quarantine are at home, and do not cut
    that layer. If `initial` is the result of `infer`, what is being done already is left out.
    """
    day, week = map(calendar_of(net).about_days, (1, 7))
    homes = household_layers(net)
    away = [name for name in net.layers if name not in homes] if homes else []
    week, layers = max(week, 1), tuple(away) or None
    course = course_of(disease, net, keep_groups=True)
    course.require("measures")
    assert isinstance(course, DiscreteCourse)
    snapshot = initial.snapshot if isinstance(initial, Inferred) else None
    going = [] if snapshot is None else list(filter(_is_general, ongoing(snapshot).values()))
    isolates = any(isinstance(each, Isolation) for each in going)
    tests = any(isinstance(each, Testing) and each.every for each in going)

    options: dict[str, list[Measure]] = {}
    first: list[Measure] = []  # what finds the cases that a quarantine follows
    lead = ""
    weekly = Testing(every=week, share=0.75, sensitivity=0.8, start="random", layers=layers)
    if course.state_graph.symptomatic.any() and not isolates:
        first, lead = [Isolation(adherence=0.8, delay=day, layers=layers)], "isolate, and "
        options["isolate the ill"] = first
    if not tests:
        options[f"{lead}test weekly"] = [*first, weekly]
    if not (first or isolates or tests):
        first, lead = [weekly], "test, and "
    quarantine, lookback = _lengths(course, week)
    quarantined = {each.by for each in going if isinstance(each, Quarantine)}
    if CONTACTS not in quarantined:
        back = lookback if net.timed else None
        tracing = Quarantine(CONTACTS, quarantine, 0.8, day, lookback=back, layers=layers)
        options[f"{lead}trace contacts"] = [*first, tracing]
    # On stays a ward is a place, and a column such as the role is no group to send home.
    on_stays = snapshot is not None and presence_of(net) is not None
    column = None if on_stays and group is None else _group(net, group)
    if column is not None and column not in quarantined:
        closing = Quarantine(column, quarantine, 1, day, layers=layers)
        options[f"{lead}close groups"] = [*first, closing]
    # Where layers add up, everyone may well have the same number of contacts.
    graph = course.graph
    contacts = strengths(graph.flattened, np.ones(1)) if graph.additive else net.degrees
    order = np.argsort(-contacts, kind="stable")
    spared = node_flags(net, "immune", immune)
    if snapshot is not None:
        spared = spared | _get_no_dose(net, snapshot)
    order = order[~spared[order]]
    if len(order) or not options:
        options["vaccinate the best connected"] = [
            Vaccination(net.ids[order[: round(len(order) / 5)]], 0.8)
        ]
    return options


def ongoing(snapshot: Snapshot) -> dict[str, Measure]:
    """Those that are in force, or are still to begin."""
    history = snapshot.history
    ends = zip(history.measures.items(), history.times[:, 1], strict=True)
    return {name: measure for (name, measure), end in ends if end > snapshot.step}


def present_now(net: Network, snapshot: Snapshot) -> Flags:
    return present_at(net, step_of_now(net, snapshot))


def _is_general(measure: Measure) -> bool:
    """Whether it keeps away so many of all people that the usual one would add little."""
    if isinstance(measure, Vaccination | Closure):
        return False
    share = measure.share if isinstance(measure, Testing) else measure.adherence
    return share >= _MOST_PEOPLE and measure.among is None and measure.duration != 0


def _get_no_dose(net: Network, snapshot: Snapshot) -> Flags:
    """Known cases, the immune, the absent, and those who have had one or are to get one anyway."""
    spared = snapshot.marked("case", net) | snapshot.marked("immune", net)
    records = snapshot.history_on(net).records
    spared[records["person"][records["kind"] == DOSE]] = True
    for measure in ongoing(snapshot).values():
        if isinstance(measure, Vaccination) and measure.by is None:
            queue, parts = reach_of(net, measure, np.ones(1))
            assert parts is not None
            spared[parts["member"][: queue["n_people"]]] = True
    return spared | ~present_now(net, snapshot)


def _lengths(course: DiscreteCourse, week: int) -> tuple[int, int]:
    """Of a quarantine and of its lookback. Without symptoms, a case shows once detectable."""
    states, detectable = course.state_graph, course.detectable() > 0
    shows = states.symptomatic if states.symptomatic.any() else detectable
    every = np.ones_like(shows)
    quarantine, lookback = (
        max(math.ceil(states.time_to_reach(shows, counted, _COVERED) / week), 1) * week
        for counted in (every, detectable)
    )
    return quarantine, lookback


def _group(net: Network, group: str | None) -> str | None:
    """The column whose groups go into quarantine: by default a class, a school or the like."""
    if group is None:
        homes, columns = household_layers(net), net.attributes
        places = [x for x in net.layers if x in columns and x not in homes]
        if homes and places:
            return "class" if "class" in columns else places[0]
    groups = groups_of(net, group)
    return None if groups is None else str(groups.name)
