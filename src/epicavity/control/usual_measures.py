"""The measures that are compared by default."""

import math

import numpy as np

from epicavity.control.measure_wording import household_layers
from epicavity.disease.model import Disease
from epicavity.measures.kinds import Isolation, Measure, Quarantine, Testing, Vaccination
from epicavity.model.courses import course_of
from epicavity.model.discrete import DiscreteCourse
from epicavity.network.groups import groups_of
from epicavity.network.ids import Ids
from epicavity.network.network import Network, calendar_of
from epicavity.network.people import node_flags
from epicavity.network.structure import strengths
from epicavity.simulation.scenarios import Inferred

_COVERED = 0.95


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
    If `initial` is the result of `infer`, its known cases get no vaccine. Where households
    are one of several layers, isolation and quarantine are at home, and do not cut that layer.
    """
    day, week = map(calendar_of(net).about_days, (1, 7))
    homes = household_layers(net)
    away = [name for name in net.layers if name not in homes] if homes else []
    week, layers = max(week, 1), tuple(away) or None
    ill = Isolation(adherence=0.8, delay=day, layers=layers)
    weekly = Testing(every=week, share=0.75, sensitivity=0.8, start="random", layers=layers)
    options: dict[str, list[Measure]] = {"test weekly": [weekly]}
    course = course_of(disease, net, keep_groups=True)
    course.require("measures")
    assert isinstance(course, DiscreteCourse)
    quarantine, lookback = _lengths(course, week)
    if course.state_graph.symptomatic.any():
        options = {"isolate the ill": [ill], "isolate, and test weekly": [ill, weekly]}
    first, verb = next(iter(options.values())), "isolate" if len(options) > 1 else "test"
    tracing = Quarantine(
        "contacts", quarantine, 0.8, day, lookback=lookback if net.timed else None, layers=layers
    )
    options[f"{verb}, and trace contacts"] = [*first, tracing]
    if (column := _group(net, group)) is not None:
        closing = Quarantine(column, quarantine, 1, day, layers=layers)
        options[f"{verb}, and close groups"] = [*first, closing]
    # Where layers add up, everyone may well have the same number of contacts.
    graph = course.graph
    contacts = strengths(graph.flattened, np.ones(1)) if graph.additive else net.degrees
    order = np.argsort(-contacts, kind="stable")
    spared = node_flags(net, "immune", immune)
    if isinstance(initial, Inferred):
        spared = (
            spared | initial.snapshot.marked("case", net) | initial.snapshot.marked("immune", net)
        )
    order = order[~spared[order]]
    options["vaccinate the best connected"] = [
        Vaccination(net.ids[order[: round(len(order) / 5)]], 0.8)
    ]
    return options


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
