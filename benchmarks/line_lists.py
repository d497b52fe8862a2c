"""Synthetic outbreaks of COVID-19 in a roster, a hospital and a town, by a plain simulator."""

import numpy as np
import pandas as pd
from measure import covid

import epicavity as ec

FIRST_DAY, REPORTING = pd.Timestamp("2025-01-06"), 0.7
_LEAVING = np.array([0, 1 / 5, 1 / 8, 0])  # the preset's states, from susceptible to recovered


def play(places_on, n_people, days, hazard, first, outside, random):
    """Everyone's state by day. `places_on(day)` gives people, their places and the weights."""
    states, chance = [first.astype(np.int8)], -np.expm1(-hazard)
    hazards = -np.log1p(-np.array([0, chance / 2, chance, 0]))
    for day in range(days):
        state, (people, places, weights) = states[-1], places_on(day)
        loads = np.bincount(places, hazards[state[people]] * weights)
        force = np.bincount(people, loads[places], n_people)
        force[people] += outside
        chance = np.where(state == 0, -np.expm1(-force), _LEAVING[state])
        states.append(state + (random.random(n_people) < chance))
    return np.array(states)


def line_list(states, random, seen=None):
    """The onsets that are listed. `seen` says by day who is there to be."""
    people = np.flatnonzero((states[-1] >= 2) & (random.random(states.shape[1]) < REPORTING))
    days = (states[:, people] >= 2).argmax(axis=0)
    kept = np.ones(len(people), bool) if seen is None else seen[days, people]
    return pd.DataFrame({"id": people[kept], "time": days[kept], "event": "onset"})


def _problem(net, hazard, cases, states, **options):
    disease = covid(-np.expm1(-hazard))
    return net, disease, cases, options | {"reporting": REPORTING, "now": len(states) - 1}, states


def roster(n_people=2000, days=30):
    """Teams of 20 work five days a week, and a tenth of all shifts are in another team"""
    random = np.random.default_rng(1)
    day, person = np.nonzero((np.arange(days)[:, None] + np.arange(n_people)) % 7 < 5)
    elsewhere = random.integers(n_people // 20, size=len(day))
    ward = np.where(random.random(len(day)) < 0.1, elsewhere, person // 20)
    rows = pd.DataFrame({"id": person, "day": day, "ward": ward})
    net = ec.Network.from_frame(rows, source="id", place="ward", time="day", time_step=1)

    def places_on(today):
        return person[day == today], ward[day == today], 1.0

    hazard, first = 0.035, random.random(n_people) < 0.004
    states = play(places_on, n_people, days, hazard, first, 0.0, random)
    return _problem(net, hazard, line_list(states, random), states, initial=0.004)


def hospital(n_people=2000, days=365):
    """Patients stay in one of four wards for ten days on average, and some catch it outside"""
    random = np.random.default_rng(2)
    admitted = np.sort(random.integers(days, size=n_people))
    last = np.minimum(admitted + random.geometric(0.1, n_people), days)
    ward = random.integers(4, size=n_people)
    dates = [FIRST_DAY + pd.to_timedelta(x, "D") for x in (admitted, last)]
    rows = pd.DataFrame({"id": range(n_people), "ward": ward, "in": dates[0], "out": dates[1]})
    net = ec.Network.from_frame(
        rows, source="id", place="ward", time="in", end_time="out", time_step="1d"
    )
    here = (admitted <= np.arange(days + 1)[:, None]) & (np.arange(days + 1)[:, None] <= last)

    def places_on(today):
        return np.flatnonzero(here[today]), ward[here[today]], 1.0

    hazard, outside = 0.012, 0.002
    states = play(places_on, n_people, days, hazard, np.zeros(n_people), outside, random)
    cases = line_list(states, random, here)
    return _problem(net, hazard, cases, states, spontaneous=outside, start=0)


def town(n_people=100_000, days=30):
    """A generated town, in which one person in a thousand is a first case"""
    random, net = np.random.default_rng(3), ec.generate.town(n_people, rng=1)
    people, places, weights = [], [], []
    table = net.attributes.assign(everyone=0)
    for layer, whole in {"house": None, "school": 3.0, "work": 1.5, "everyone": 1.5}.items():
        place = table[layer].dropna().astype(int)
        others = (place.map(place.value_counts()) - 1).clip(lower=1)
        weights.append(np.ones(len(place)) if whole is None else whole / others)
        people.append(place.index)
        places.append(place + len(places) * n_people)
    everyone = [np.concatenate(x) for x in (people, places, weights)]
    hazard, first = 0.04, random.random(n_people) < 0.001
    states = play(lambda _: everyone, n_people, days, hazard, first, 0.0, random)
    return _problem(net, hazard, line_list(states, random), states, initial=0.001)
