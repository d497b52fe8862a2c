"""Events that fit no course: the error names the duration, and its flag mends it."""

import itertools
import re

import numpy as np
import pytest
from inference.enumeration import table

import epicavity as ec
from epicavity.disease.durations import span_of_text
from epicavity.inference.outbreak.duration_faults import _have_a_course
from epicavity.inference.outbreak.progression import progression_of
from epicavity.model.courses import course_of

PAIR = ec.Network.from_edges([("a", "b")])


def infer(disease, events, net=PAIR, **options):
    options = {"initial": 0.5, "spontaneous": 0.01, "reporting": 0.5} | options
    return ec.infer(net, disease, events, method="message-passing", **options)


def refusal(disease, events, **options):
    with pytest.raises(ec.InputError, match="fit no course") as caught:
        infer(disease, events, **options)
    return str(caught.value)


def mended(disease, message):
    flags = re.findall(r"as with --([\w-]+) (\S+)\.(?: |$)", message)
    return disease.with_parameters(
        {name.replace("-", "_"): span_of_text(text) or float(text) for name, text in flags}
    )


def seir(incubation, infectious_period):
    return ec.SEIR(transmission=0.1, incubation=incubation, infectious_period=infectious_period)


@pytest.mark.parametrize(
    ("disease", "events", "faults"),
    [
        (
            seir(3, ec.Duration("8d", "2d")),
            [("a", 5, "onset"), ("a", 9, "recovery"), ("b", 5, "onset"), ("b", 8, "recovery")],
            ["infectious_period lasts at least 5 days, but the events of 'b' need at most 3 days"],
        ),
        (
            seir(ec.Duration(6, 0), 3),
            [("a", 2, "onset")],
            ["incubation lasts at least 6 steps, but the events of 'a' need at most 2 steps"],
        ),
        (
            seir(2, ec.Duration(4, 0)),
            [("a", 3, "onset"), ("a", 9, "positive")],
            ["infectious_period lasts at most 4 steps, but the events of 'a' need at least 7"],
        ),
        (
            seir(2, 1),
            [("a", 3, "onset"), ("a", 6, "recovery")],
            ["infectious_period lasts at most 1 step, but the events of 'a' need at least 3"],
        ),
        (
            seir(ec.Duration(6, 0), ec.Duration(4, 0)),
            [("a", 2, "onset"), ("a", 3, "recovery")],
            ["incubation lasts at least 6", "infectious_period lasts at least 4"],
        ),
    ],
)
def test_the_duration_is_named_and_its_flag_mends_it(disease, events, faults):
    message = refusal(disease, table(events))
    assert message.count(" lasts ") == len(faults)
    assert all(fault in message for fault in faults)
    assert infer(mended(disease, message), table(events)).size >= 1 - 1e-9


def test_a_stage_is_mended_by_its_own_flag():
    disease = ec.Stages([("early", 0, 2), ("infectious", 0.1, ec.Duration(4, 0))])
    message = refusal(disease, table([("a", 3, "onset"), ("a", 5, "recovery")]))
    assert "--stage infectious:TRANSMISSION:4,sd=2." in message


def test_no_duration_is_blamed_for_dates_in_the_wrong_order():
    events = table([("a", 8, "recovery"), ("a", 9, "onset")])
    assert " lasts " not in refusal(seir(ec.Duration(3, 0), ec.Duration(4, 0)), events)


def test_who_has_a_course_is_as_by_enumeration():
    random, steps = np.random.default_rng(1), np.arange(6)
    allowed = random.random((300, 6, 4)) < 0.65
    least = random.integers(1, 4, (2, 300))
    limits = np.stack([least, least + random.choice([0, 1, 9], (2, 300))], axis=1)

    def has_one(person):
        lengths = (range(low, high + 1) for low, high in limits[..., person])
        return any(
            allowed[person, steps, np.searchsorted(np.cumsum(course), steps, "right")].all()
            for course in itertools.product(range(7), *lengths)
        )

    expected = [has_one(person) for person in range(300)]
    assert 50 < sum(expected) < 250
    chain, routes = (
        progression_of(course_of(seir(2, 2), PAIR), onsets=True),
        np.ones((3, 300, 6), bool),
    )
    assert _have_a_course(chain, allowed, routes, limits).tolist() == expected


def test_the_short_courses_of_hagelloch(data):
    path = data / "outbreaks" / "hagelloch.csv"
    cases = ec.read_cases(path, id="PN", onset="PRO-1", recovery="ERU+4,DEAD+1")
    dates = cases.pivot_table(index="id", columns="event", values="time", aggfunc="min")
    shortest = (dates["recovery"] - dates["onset"]).min().days
    net = ec.Network.from_edges(itertools.pairwise(dates.index))
    disease = seir(ec.Duration("10d", "2d"), ec.Duration("8d", "1d"))
    message = refusal(disease, cases, net=net)
    assert re.search(f"infectious_period lasts at least 7 days.* at most {shortest} days", message)
    assert infer(mended(disease, message), cases, net=net).size == pytest.approx(188)
