"""Options that are added to an outbreak under way, against what plain reasoning says."""

import numpy as np
import pandas as pd
import pytest

import epicavity as ec
from epicavity.control.usual_measures import usual_measures

pytestmark = [
    pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning"),
    pytest.mark.usefixtures("brief_chains"),
]

#: Every contact is infected at once and shows it in the next step, and nobody recovers.
CERTAIN = ec.SIR(transmission=1, infectious_period=1e9)
FLU = ec.SIR(transmission=0.05, infectious_period=5)


def inferred(net, disease, *rows, **options):
    cases = pd.DataFrame(rows, columns=["id", "time", "event"])
    return ec.infer(net, disease, cases, reporting=1, effort=0.01, rng=1, **options)


def compared(net, state, options, steps=10, runs=20):
    return ec.compare_measures(
        net, state.disease, options, initial=state, steps=steps, runs=runs, rng=1
    )


def test_the_isolated_stay_so_under_every_option_and_costs_count_from_now():
    star = ec.Network.from_edges([("hub", leaf) for leaf in "abcde"])
    rows = ("hub", 0, "onset"), ("hub", 0, "isolated"), ("a", 1, "vaccinated")
    measures = {"apart": ec.Isolation(duration=30), "doses": ec.Vaccination([], efficacy=0.5)}
    state = inferred(star, CERTAIN, *rows, initial=["hub"], measures=measures, now=4)
    options = {
        "briefly": ec.Isolation(duration=1),
        "test": ec.Testing(5, duration=1, among=["a"]),
        "dose": ec.Vaccination(["b"]),
        "masks": ec.Closure(efficacy=0.1),
    }
    found = compared(star, state, options)
    assert found.table["infections"].tolist() == [1] * 5
    assert found.table["steps_isolated"].tolist() == [10] * 5
    assert found.table["doses"].tolist() == [0, 0, 0, 1, 0]
    assert found.table["tests"].tolist() == [0, 0, 2, 0, 0]
    assert "carrying on as now" in repr(found)
    for kind in None, "sizes":
        assert "carrying on as now" in found.plot(kind=kind).get_legend_handles_labels()[1]


def test_an_options_trigger_and_quarantine_follow_the_ongoing_detections():
    """It moves on by one person a step. Now 0 to 3 have it, and each is found a step later."""
    path = ec.Network.from_edges(zip(range(30), range(1, 31), strict=True))
    rows = [(person, person, "onset") for person in range(4)]
    finding = {"finding": ec.Isolation(delay=1, duration=0)}
    state = inferred(path, CERTAIN, *rows, initial=[0], measures=finding)
    options = {
        "at one, briefly": ec.Closure(start=ec.When(1), duration=3),
        "at four": ec.Closure(start=ec.When(4)),
        "at six": ec.Closure(start=ec.When(6)),
        "trace": ec.Quarantine("contacts", 99),
        "trace late": ec.Quarantine("contacts", 99, start=4),
    }
    further = compared(path, state, options).table["infections"] - 4
    # Two were detected before now, and 2 is in this very step, so their contact 3 is kept away.
    assert further.tolist() == [10, 7, 1, 3, 0, 4]


def test_each_run_has_the_transmission_that_was_drawn_with_it():
    """Two of 40 were infected in one step. The rest are, independently, given the transmission."""
    star = ec.Network.from_edges([("hub", leaf) for leaf in range(40)])
    rows = ("hub", 0, "onset"), (0, 1, "onset"), (1, 1, "onset")
    state = inferred(
        star,
        CERTAIN.with_parameters({"transmission": 0.5}),
        *rows,
        initial=["hub"],
        unknown=["transmission"],
    )
    found = compared(star, state, {"close": ec.Closure()}, steps=8, runs=1024)
    chances = 1 - (1 - state.samples["transmission"]) ** 8
    own, between = np.mean(38 * chances * (1 - chances)), np.var(38 * chances)
    further = found.sizes["none"] - 3
    assert between > 3 * own
    assert further.mean() == pytest.approx(38 * chances.mean(), abs=4 * (own / 1024) ** 0.5)
    assert further.var() == pytest.approx(own + between, rel=0.15)


@pytest.mark.parametrize(
    ("measures", "names"),
    [
        ([], ["isolate the ill", "isolate, and test weekly", "isolate, and trace contacts"]),
        ([ec.Isolation(0.9)], ["test weekly", "trace contacts"]),
        ([ec.Isolation(0.9), ec.Testing(7), ec.Quarantine("contacts", 5)], []),
        ([ec.Isolation(0.1), ec.Testing(7)], ["isolate the ill", "isolate, and trace contacts"]),
        ([ec.Isolation(end=2), ec.Testing(7)], ["isolate the ill", "isolate, and trace contacts"]),
    ],
)
def test_the_usual_set_leaves_out_what_is_being_done(measures, names):
    ring = ec.Network.from_edges((person, (person + 1) % 20) for person in range(20))
    state = inferred(ring, FLU, (0, 0, "onset"), initial=[0], measures=measures, now=3)
    assert list(usual_measures(ring, FLU, initial=state)) == [
        *names,
        "vaccinate the best connected",
    ]


def test_the_usual_doses_go_to_those_who_are_here_and_have_had_none():
    """Those who left, and those who are to come, meet the most people."""
    day = pd.Timestamp("2025-03-01")
    spans = {"left": (0, 3, "A", 30), "here": (0, 20, "B", 14), "later": (9, 20, "A", 30)}
    stays = pd.DataFrame(
        [
            (f"{kind} {number}", ward, day + pd.Timedelta(days=start), day + pd.Timedelta(days=end))
            for kind, (start, end, ward, count) in spans.items()
            for number in range(count)
        ],
        columns=["id", "ward", "admitted", "discharged"],
    )
    net = ec.Network.from_frame(stays, place="ward", time_step="1d")
    rows = ("here 0", 0, "onset"), ("here 1", 1, "vaccinated")
    planned = ec.Vaccination(["here 10", "here 11"], start=8)
    state = inferred(net, FLU, *rows, initial=["here 0"], now=5, measures=planned)
    (doses,) = usual_measures(net, FLU, initial=state)["vaccinate the best connected"]
    assert list(doses.people) == ["here 12", "here 13"]
    found = compared(net, state, None)
    assert found.table["doses"].iloc[[0, -1]].tolist() == [2, 4]
    assert found.large == 2
