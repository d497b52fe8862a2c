"""Any graph of states under measures, one step at a time for many runs. It uses no package code."""

from typing import NamedTuple

import numpy as np
from simulation.plain_measures import Measures


class Node(NamedTuple):
    """A state. `to` maps names to a chance, or to one for each person. Without it, it is final."""

    transmission: float = 0
    mean: float = 0
    to: dict | None = None
    parts: int = 1
    symptomatic: bool = False
    absent: bool = False
    detectable: float | None = None


class Played(NamedTuple):
    ever: np.ndarray  # (runs, people)
    ill: np.ndarray  # (runs, people) at the last step
    costs: np.ndarray  # (runs, 4) steps in isolation, tests, doses and days lost
    people: np.ndarray  # (steps + 1, runs, states) with the susceptible first
    totals: np.ndarray  # (runs, states - 1)
    detected: np.ndarray  # (runs,)


def chain(stages):
    """From (transmission, mean steps), with symptoms in the last."""
    last = len(stages) - 1
    return {
        k: Node(chance, mean, {k + 1: 1}, symptomatic=k == last)
        for k, (chance, mean) in enumerate(stages)
    } | {last + 1: Node()}


def play(
    weights,
    graph,
    measures,
    *,
    steps,
    runs,
    seed,
    asymptomatic=0,
    spontaneous=0,
    factors=None,
    immune=0.0,
    susceptibility=1,
    merged=False,
):
    """Person 0 is the index case. `weights` are (cycle, source, target), or those by layer.

    `factors` multiply the hazards of each step. If `merged`, a pair counts in one layer only.
    """
    layered = isinstance(weights, dict)
    layers, weights = (
        (list(weights), np.array([*weights.values()])) if layered else ([0], weights[None])
    )
    random, n = np.random.default_rng(seed), weights.shape[-1]

    def coins(chance):
        return random.random((runs, n)) < chance

    names, nodes = ["susceptible", *graph], [Node(), *graph.values()]
    moves = np.zeros((n, len(names), len(names)))
    for k, node in enumerate(nodes):
        for name, chance in (node.to or {}).items():
            moves[:, k, names.index(name)] = chance
    hazards = -np.log1p(-np.array([x.transmission for x in nodes]))
    leaving = np.array([x.parts / x.mean if x.to else 0 for x in nodes])
    parts, symptomatic, absent = np.array([x[3:6] for x in nodes]).T
    shedding = np.array(
        [x.transmission > 0 if x.detectable is None else x.detectable for x in nodes]
    )
    infected = hazards > 0
    for _ in nodes:
        infected |= [any(infected[names.index(y)] for y in x.to or ()) for x in nodes]
    visits = np.linalg.inv(np.eye(len(nodes) - 1) - moves.mean(axis=0)[1:, 1:])[0]
    usual = visits @ (shedding * infected * [x.mean for x in nodes])[1:]
    usual = round(np.ceil(usual - 1e-9))

    state, part, infections, began = np.zeros((4, runs, n), int)
    caught, entering = np.tile(np.arange(n) == 0, (2, runs, 1))
    state[caught] = 1
    spared = np.zeros((runs, n), bool)
    spared[:, 1:] = random.random((runs, n - 1)).argsort(axis=1) < round(immune * n)
    rules = Measures(measures, weights, layers, names, random, spared, usual)
    awaited, hidden = np.zeros((2, runs, n), bool)
    states, entries, cuts = [], [], []
    for step in range(steps + 1):
        states.append(state)
        entries.append(entering)
        infections, began = infections + caught, np.where(caught, step, began)
        if step == steps:
            break
        awaited |= caught
        onset = awaited & (symptomatic[state] > 0)
        awaited &= ~onset
        hidden = (hidden | caught) & (step > 0) & infected[state]
        hidden &= (hazards + symptomatic + shedding)[state] == 0
        undone = rules.act(
            step,
            entered=np.where(entering, state, 0),
            caught=caught,
            shows=onset & ~coins(asymptomatic),
            ill=infected[state],
            symptomatic=symptomatic[state] > 0,
            shedding=shedding[state],
            present=absent[state] == 0,
            hidden_for=np.where(hidden, step - began + 1, np.inf),
        )
        for then in range(step + 1):
            states[then] = np.where(undone & (began <= then), 0, states[then])
        state, part, infections = states[step], part * ~undone, infections - undone
        awaited, hidden = awaited & ~undone, hidden & ~undone
        cuts.append(rules.cuts(step))
        contacts = rules.left_open(step) * weights[:, None, step % weights.shape[1]]
        contacts = contacts.max(axis=0) if merged else contacts.sum(axis=0)
        force = np.einsum("ri,rij->rj", hazards[state], contacts)
        force *= 1 if factors is None else factors[step]
        force = rules.protection * susceptibility * (force - np.log1p(-spontaneous))
        caught = (state == 0) & ~spared & coins(-np.expm1(-force))
        part += coins(leaving[state])
        done = part == parts[state]
        onward = moves[np.arange(n), state].cumsum(axis=2) <= random.random((runs, n, 1))
        state = np.where(caught, 1, np.where(done, onward.sum(axis=2), state))
        entering, part = caught | done, part * ~done

    inside = np.array(states)[..., None] == np.arange(len(names))
    people = inside.sum(axis=2)
    people[..., 0] -= spared.sum(axis=1)
    totals = (inside & np.array(entries)[..., None]).sum(axis=(0, 2))
    costs = np.transpose([0 * rules.tests, rules.tests, rules.doses, 0 * rules.tests])
    meets = (weights + weights.swapaxes(2, 3)).any(axis=3)
    for step, (isolated, missed) in enumerate(cuts):
        here = absent[states[step]] == 0
        costs[:, 0] += (isolated & here).sum(axis=1)
        costs[:, 3] += ((missed & meets[:, None, step % weights.shape[1]]).any(axis=0) & here).sum(
            1
        )
    detected = sum(found.sum(axis=1) for found in rules.detections.values())
    return Played(infections > 0, infected[state], costs, people, totals[:, 1:], detected)
