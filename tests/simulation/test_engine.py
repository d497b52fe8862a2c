"""The engine against a plain simulator, and each special kernel against the engine."""

import dataclasses
import math
from typing import NamedTuple
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulation.plain_steps import Node, play

import epicavity as ec
from epicavity.network import views
from epicavity.runtime.errors import quietly
from epicavity.simulation import batches

N, STEPS, RUNS = 7, 14, 3000
#: Some 100 figures in each of some 100 problems are compared, so chance alone reaches 4.
ALLOWED = 5


class Problem(NamedTuple):
    net: ec.Network
    weights: np.ndarray
    graph: dict[str, Node]
    disease: ec.NaturalHistory
    schedule: dict[int, float]


def contacts(random):
    cycle, directed = int(random.choice([1, 1, 3, 5])), bool(random.integers(2))
    weights = random.uniform(0.4, 2, (cycle, N, N)) * (random.random((cycle, N, N)) < 0.6)
    weights[:, 0, 1] = 1
    weights = weights * ~np.eye(N, dtype=bool) if directed else np.triu(weights, 1)
    weighted = bool(random.integers(3))
    weights = weights if weighted else np.sign(weights)
    frame = pd.DataFrame(np.argwhere(weights), columns=["time", "source", "target"])
    net = ec.Network.from_frame(
        frame.assign(w=weights[weights > 0]).iloc[:, int(cycle == 1) :],
        weight="w" if weighted else None,
        directed=directed,
        nodes=pd.DataFrame({"team": np.arange(N) % 3}),
        **({"time_step": 1, "repeat": cycle} if cycle > 1 else {}),
    )
    return net, weights if directed else weights + weights.transpose(0, 2, 1)


def places(random):
    """A roster or stays in two kinds of place: the network, and its weights by layer.

    Then whether a pair is one contact, and the disease's own arguments.
    """
    cycle, merged = int(random.choice([1, 1, 4])), not random.integers(3)
    where = {"house": random.integers(3, size=(1, N)).repeat(cycle, 0)}
    where["room"] = random.integers(2, size=(cycle, N))
    where["room"][:, 1] = where["room"][:, 0]
    there = (random.random((cycle, N)) < 0.8) | (cycle == 1) | (np.arange(N) < 2)
    steps, people = np.nonzero(there)
    frame = pd.DataFrame({"person": people} | {k: v[there] + 1 for k, v in where.items()})
    reading = {"place": list(where), "nodes": pd.DataFrame({"team": np.arange(N) % 3})}
    if cycle > 1:
        frame = frame.assign(time=steps, end=steps + 1)
        reading |= {"time": "time", "end_time": "end", "time_step": 1, "repeat": cycle}
    factors, shared = {}, []
    if not merged:
        factors = {"house": 1.5, "room": 0.5}
        if random.integers(2):
            where["everyone"], shared = np.zeros((cycle, N)), ["everyone"]
            reading |= {"everyone": True, "frequency_dependent": shared}
    weights = {}
    for layer, labels in where.items():
        meet = (labels[:, :, None] == labels[:, None]) & there[:, :, None] & there[:, None]
        meet &= ~np.eye(N, dtype=bool)
        others = np.maximum(meet.sum(axis=2, keepdims=True), 1) if layer in shared else 1
        weights[layer] = meet / others * factors.get(layer, 1)
    net = ec.Network.from_frame(frame, source="person", **reading)
    return net, weights, merged, {"layers": factors} if factors else {}


def graph_of_states(random, shape):
    """Each stage leads to the next, and unless it is a chain to one other state as well."""
    stages = [f"s{k}" for k in range(random.integers(1, 5))]
    names = [*stages, "recovered"]
    others = {"chain": [], "branching": [*names, "dead"], "waning": [*names, "dead", "susceptible"]}
    graph = {}
    for k, name in enumerate(stages):
        to = {names[k + 1]: 1.0}
        if shape != "chain":
            other = str(random.choice([x for x in others[shape] if x != names[k + 1]]))
            other = "susceptible" if shape == "waning" and name == stages[-1] else other
            chance = random.uniform(0.2, 0.7, N if random.integers(2) else None)
            to = {other: chance, names[k + 1]: 1 - chance}
        transmits = k == len(stages) - 1 if shape == "chain" else k == 0
        chance = random.uniform(0.05, 0.3) if transmits or random.integers(2) else 0
        parts = int(random.integers(1, 4))
        graph[name] = Node(
            chance,
            parts * random.uniform(1, 2.2),
            to,
            parts,
            symptomatic=k == len(stages) - 1 or bool(random.integers(2)),
            absent=shape != "chain" and not chance and bool(random.integers(2)),
            detectable=[None, None, 0.5][random.integers(3)],
        )
    graph["recovered"] = Node()
    if any("dead" in node.to for node in graph.values() if node.to):
        graph["dead"] = Node(absent=True)
    return graph


def disease_of(graph):
    def state(node):
        flags = {x: getattr(node, x) for x in ("symptomatic", "absent", "detectable")}
        if not node.to:
            return ec.State(**flags)
        to = {x: dict(enumerate(p)) if np.ndim(p) else p for x, p in node.to.items()}
        sd = math.sqrt(node.mean * (node.mean / node.parts - 1))
        return ec.State(ec.Duration(node.mean, sd), transmission=node.transmission, to=to, **flags)

    return ec.NaturalHistory({name: state(node) for name, node in graph.items()})


def problem_of(random, shape):
    net, weights = contacts(random)
    graph, schedule = graph_of_states(random, shape), {}
    if random.integers(2):
        # Without weights a factor multiplies chances, which the plain simulator leaves out.
        factor = 0.5 if net.weighted or net.timed else 0
        schedule = {int(random.integers(1, 4)): factor, int(random.integers(4, 9)): 1}
    return Problem(net, weights, graph, disease_of(graph), schedule)


def measures_of(random, net, graph):
    """Any of the measures, with any of their arguments."""

    def any_of(*choices):
        return choices[random.integers(len(choices))]

    states, first = list(graph), graph["s0"]
    latent = not (first.transmission or first.symptomatic or first.detectable)

    def delay():
        return any_of(0, 1, 2, ec.Duration(2), ec.Duration(3, math.sqrt(1.5)))

    def when(detected):
        of = any_of("detected", *states) if detected else any_of(*states)
        return ec.When(int(random.integers(1, 4)), of, any_of(None, 2, 4))

    def scope(detected=True):
        return {
            "start": any_of(0, 0, 2, when(detected)),
            "end": any_of(None, None, None, 9, when(detected)),
            "among": any_of(None, None, None, [0, 1, 2, 5], "unvaccinated"),
        }

    def cut():
        some = [x for x in net.layers if random.integers(2)]
        return {"layers": some or None, "efficacy": any_of(1, 1, 0.6)}

    def vaccine():
        return {
            "efficacy": any_of(1, 0.6),
            "share": any_of(1, 0.7),
            "all_or_nothing": any_of(False, True),
            "after_exposure": any_of(None, 1, 3) if latent else None,
        }

    def by():
        return any_of("team", "contacts", "everyone", *[x for x in net.layers if x == "room"])

    lengths, chosen = (None, 2, 5), []
    if random.integers(3):
        chosen.append(ec.Isolation(0.7, delay(), any_of(*lengths), **cut(), **scope(False)))
    if random.integers(2):
        test = any_of(2, 3, 4), 0.8, 0.8, 0.95, delay()
        chosen.append(ec.Testing(*test, duration=any_of(*lengths), **scope(bool(chosen))))
    tracing = {"adoption": 0.8, "lookback": 2 if net.timed else None}
    following = [
        ec.Quarantine(by(), 3, 0.8, delay(), **cut(), **scope()),
        ec.Quarantine("contacts", 2, 0.9, delay(), **tracing, **cut(), **scope()),
        ec.Testing(None, 0.9, 0.8, 0.9, delay(), by=by(), layers=cut()["layers"], **scope()),
        ec.Vaccination(by=by(), delay=delay(), **vaccine(), **scope()),
    ]
    others = [
        ec.Closure(duration=any_of(None, 2), **cut(), **scope(bool(chosen))),
        ec.Closure(start=3, duration=3, **cut()),
        ec.Vaccination([3, 1, 5, 6], per_step=any_of(None, 1), **vaccine(), **scope(bool(chosen))),
    ]
    return chosen + [x for x in (following if chosen else []) + others if random.random() < 0.4]


def assert_same_means(ours, samples, what):
    """`samples` has a row for each run. A figure that one side saw rarely gets room for that."""
    errors = np.sqrt(2 * (samples.var(axis=0) + np.abs(ours - samples.mean(axis=0))) / RUNS)
    assert (np.abs(ours - samples.mean(axis=0)) <= ALLOWED * errors + 1e-9).all(), what


def engine_equals_plain(seed, shape):
    random = np.random.default_rng(seed)
    net, weights, graph, disease, schedule = problem_of(random, shape)
    merged, changes = False, {}
    if random.integers(3):
        net, weights, merged, changes = places(random)
        schedule = {step: round(factor) for step, factor in schedule.items()}
    if random.integers(2):
        changes["susceptibility"] = dict(enumerate(random.uniform(0.3, 1.5, N)))
    disease, measures = (
        dataclasses.replace(disease, **changes),
        measures_of(random, net, graph),
    )
    options = {"steps": STEPS, "runs": RUNS, "spontaneous": float(random.choice([0, 0.03]))}
    options["immune"] = float(random.choice([0, 0, 0.3]))
    if any(isinstance(each, ec.Isolation) for each in measures):
        options["asymptomatic"] = 0.3
    factors = pd.Series({0: 1} | schedule).reindex(range(STEPS)).ffill().to_numpy()
    scales = np.array([*changes.get("susceptibility", {0: 1}).values()])
    plainly = {"seed": seed, "factors": factors, "susceptibility": scales, "merged": merged}
    plain = play(weights, graph, measures, **plainly, **options)
    measures = measures or [ec.Vaccination([])]  # which keeps a chain from its special kernel
    options |= {"measures": measures, "schedule": schedule, "tree": not random.integers(3)}
    # Some of these measures are so odd that they get a warning.
    with mock.patch.object(views, "PAIRS_PER_MEMBER", random.choice([0, math.inf])), quietly():
        found = ec.simulate(net, disease, initial=[0], rng=seed, **options)
    infected = plain.ill if shape == "waning" else plain.ever
    assert_same_means(found.nodes["infected"].sort_index(), infected, "nodes")
    assert_same_means(found.size, plain.ever.sum(axis=1), "size")
    assert_same_means(found.costs.mean(), plain.costs, "costs")
    assert_same_means(found.totals[list(graph)].mean(), plain.totals, "totals")
    curve = found.curve[["susceptible", *graph]].to_numpy()
    assert_same_means(curve, plain.people.transpose(1, 0, 2), "curve")
    assert found.incidence[list(graph)].sum().tolist() == pytest.approx(
        found.totals[list(graph)].mean().tolist()
    )
    assert_same_means(found.incidence["detected"].sum(), plain.detected, "detections")


SEEDS, SHAPES = st.integers(0, 2**32), st.sampled_from(["chain", "branching", "waning"])


@settings(max_examples=30)
@given(SEEDS, SHAPES)
def test_the_engine_equals_a_plain_simulator(seed, shape):
    engine_equals_plain(seed, shape)


@pytest.mark.slow
@settings(max_examples=300)
@given(SEEDS, SHAPES)
def test_and_does_so_on_many_more_problems(seed, shape):
    engine_equals_plain(seed, shape)


@pytest.mark.slow
@settings(max_examples=60)
@given(
    SEEDS,
    st.sampled_from(["curve", "steps", "sizes", "sis"]),
    st.sampled_from(["chain", "branching"]),
)
def test_each_special_kernel_equals_the_engine(seed, mode, shape):
    random = np.random.default_rng(seed)
    net, _, _, disease, schedule = problem_of(random, shape)
    options = {"initial": [0], "runs": RUNS, "immune": [4], "curve": mode in ("curve", "sis")}
    if mode != "sizes":
        options |= {"steps": STEPS, "schedule": schedule}
    if mode == "sis":
        disease = ec.SIS(transmission=0.2, infectious_period=random.uniform(1, 3), spontaneous=0.02)
    special = ec.simulate(net, disease, rng=seed, **options)
    engine = ec.simulate(net, disease, measures=[ec.Vaccination([])], rng=seed + 1, **options)
    assert_same_means(special.totals.mean().to_numpy(), engine.totals.to_numpy(), "totals")
    assert_same_means(special.size, engine.sizes, "size")
    errors = np.hypot(special.nodes["error"], engine.nodes["error"]) + 1 / RUNS
    assert ((special.nodes - engine.nodes)["infected"].abs() <= ALLOWED * errors).all()
    if options["curve"]:
        states = list(engine.totals)
        errors = np.hypot(special.curve_error[states], engine.curve_error[states]) + 2 / RUNS
        assert ((special.curve - engine.curve)[states].abs() <= ALLOWED * errors).all(axis=None)


def test_a_case_that_relapses_often_gets_room_for_it():
    """It enters `ill` a geometric number of times, far more than there are states."""
    states = {"ill": ec.State(1, to={"ill": 0.98, "well": None}), "well": ec.State()}
    found = ec.simulate(nx.path_graph(2), ec.NaturalHistory(states), initial=[0], runs=2000, rng=1)
    assert found.totals["ill"].mean() == pytest.approx(50, abs=4 * math.sqrt(0.98 * 2500 / 2000))
    assert found.curve["ill"].sum() == pytest.approx(found.totals["ill"].mean())
    assert (found.totals["well"] == 1).all()


def test_the_answer_does_not_depend_on_how_runs_are_shared_out(monkeypatch, karate):
    states = {
        "ill": ec.State(2, transmission=0.1, to={"ill": 0.7, "susceptible": None}, symptomatic=True)
    }
    options = {"initial": [0], "runs": 50, "steps": 30, "measures": ec.Isolation(0.3), "rng": 1}
    together = ec.simulate(karate, ec.NaturalHistory(states), **options)
    monkeypatch.setattr(batches, "_CHANGES_A_CALL", 1)
    apart = ec.simulate(karate, ec.NaturalHistory(states), **options)
    assert together.to_dict() == apart.to_dict()
