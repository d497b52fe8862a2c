"""Networks of stays that go on past the table's end, with discharges and admissions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.network.ids import as_index
from epicavity.network.lengths_of_stay import LengthOfStay, length_of_stay
from epicavity.network.network import Network, models_in, register_in
from epicavity.network.register import Register, run_on
from epicavity.network.stay_table import Stays
from epicavity.network.stays import end_of_step, length_of, up_to, with_stays
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, Indices, counting_from
from epicavity.runtime.streams import Seed, generator

FUTURES = ("turnover", "same")


class _Turnover(NamedTuple):
    """One future. A bed is whatever places an open admission holds."""

    departures: Floats  # of each bed's present occupant
    beds: Indices  # of each newcomer, in order of admission
    starts: Floats
    ends: Floats


def known_people(net: Network) -> int:
    """How many of the ids are not newcomers. They come first."""
    return net.n_nodes - len(models_in(net))


def futures_of(
    net: Network, step: int, steps: int, future: str, count: int, seed: Seed
) -> list[Network]:
    """Networks that are `up_to(net, step)` until that step, and go on for `steps` more.

    There are `count` of them, or one if nothing is random. All have the same ids: the known people,
    and then the newcomers, each of whom has the attributes of the person whose place they take.
    `min_duration` applies to each pair's total time, including that which is added.
    """
    future, register = validate.choice("future", future, FUTURES), register_in(net)
    if register is None:
        return [net]
    assert not len(register.models), "a future has no futures of its own"
    now, horizon = end_of_step(register, step), end_of_step(register, step + steps)
    admissions = register.admissions
    spells = admissions.spells(register.day)
    law = length_of_stay(spells, register.day)
    known = run_on(admissions, max(now, register.reached)).spells(register.day)
    going = known.open & (known.ends < horizon)
    if future == "same" or law is None or not going.any():
        return [up_to(net, step + steps)]

    occupants, since, until = known.people[going], known.starts[going], known.ends[going]
    random = generator(seed)
    drawn = [_turnover(law, since, until, horizon, random) for _ in range(count)]
    numbers, models = _newcomers(net, occupants, drawn)
    attributes, shifts = _with_newcomers(net, models), register.shifts_until(horizon)
    length, futures = max(length_of(net), step + steps + 1), []
    for turnover, newcomers in zip(drawn, numbers, strict=True):
        stays = _stays_after(register, occupants, turnover, newcomers, horizon)
        after = replace(register, stays=stays, models=models, reached=horizon)
        stays = after.stays_until(horizon, shifts)
        futures.append(with_stays(net, attributes, after, stays, length))
    return futures


def _turnover(
    law: LengthOfStay, since: Floats, until: Floats, horizon: float, random: np.random.Generator
) -> _Turnover:
    """Each bed's occupant was admitted at `since`, and is known to stay `until` then."""
    departures = np.maximum(since + law.draw(until - since, random), until)
    beds, times = np.arange(len(departures)), departures
    parts: list[tuple[Indices, Floats, Floats]] = []
    while not parts or len(beds):
        beds, starts = beds[times < horizon], times[times < horizon]
        times = starts + law.draw(np.zeros(len(beds)), random)
        parts.append((beds, starts, times))
    beds, starts, ends = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(starts, kind="stable")
    return _Turnover(departures, beds[order], starts[order], ends[order])


def _newcomers(
    net: Network, occupants: Indices, drawn: list[_Turnover]
) -> tuple[list[Indices], Indices]:
    """The nodes of each future's newcomers, and for each new node the person whom it resembles.

    People with the same attributes share their newcomers, as many as the busiest future needs.
    """
    attributes = net.attributes.iloc[occupants]
    codes = [column.astype(str).factorize()[0] for _, column in attributes.items()]
    table = np.column_stack([np.zeros(len(occupants), np.int64), *codes])
    kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    needs = np.array([np.bincount(kinds[x.beds], minlength=kinds.max() + 1) for x in drawn])
    most, busiest = needs.max(axis=0), needs.argmax(axis=0)
    numbers, models = [], np.zeros(most.sum(), np.int64)
    for future, (turnover, need) in enumerate(zip(drawn, needs, strict=True)):
        kind, nodes = kinds[turnover.beds], np.empty(len(turnover.beds), np.int64)
        nodes[np.argsort(kind, kind="stable")] = counting_from(np.cumsum(most) - most, need)
        sets = busiest[kind] == future
        models[nodes[sets]] = occupants[turnover.beds[sets]]
        numbers.append(net.n_nodes + nodes)
    return numbers, models


def _with_newcomers(net: Network, models: Indices) -> pd.DataFrame:
    """The attributes by id. Newcomers are new-1 and so on, unless that is taken."""
    prefix = "new-"
    while (added := as_index(f"{prefix}{k + 1}" for k in range(len(models)))).isin(net.ids).any():
        prefix = f"new-{prefix}"
    attributes = net.attributes.iloc[np.append(np.arange(net.n_nodes), models)]
    return attributes.set_axis(as_index([*net.ids, *added]))


def _stays_after(
    register: Register, occupants: Indices, turnover: _Turnover, newcomers: Indices, horizon: float
) -> Stays:
    """The table, with the occupants' open stays ended and those of the newcomers added."""
    stays, departures = register.stays, np.full(register.n_nodes, np.inf)
    departures[occupants] = turnover.departures
    ending = stays.open & np.isfinite(departures[stays.people])
    ends = np.where(ending, np.minimum(departures[stays.people], horizon), stays.ends)
    held = stays.take(ending)
    held = held.take(np.argsort(held.people, kind="stable"))
    firsts = np.searchsorted(held.people, occupants[turnover.beds])
    counts = np.searchsorted(held.people, occupants[turnover.beds], "right") - firsts
    admitted = replace(
        held.take(counting_from(firsts, counts)),
        people=np.repeat(newcomers, counts),
        starts=np.repeat(turnover.starts, counts),
        ends=np.repeat(np.minimum(turnover.ends, horizon), counts),
        open=np.repeat(turnover.ends >= horizon, counts),
    )
    going = stays.open & (departures[stays.people] >= horizon)
    return replace(stays, ends=ends, open=going).joined(admitted)
