"""The simulator against graph-tool, EoN and CyNetDiff, on the same work in one run."""

import functools
import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from measure import (
    THREADS,
    agree,
    coin,
    needs_data,
    outbreak_problems,
    run,
    show,
    sociopatterns,
    timed,
)

import epicavity as ec

SYSTEM_PYTHON = os.environ.get("SYSTEM_PYTHON", "/usr/bin/python3")
SIR = ec.SIR(transmission=0.04, infectious_period=8)
TRANSMISSIBILITY = 0.04 / (1 - 0.96 * 7 / 8)


def ours(net, disease, **options):
    warm, _ = timed(lambda: ec.simulate(net, disease, **options | {"runs": 2}))
    show("epicavity: indexing the network and loading kernels", warm, "s")
    seconds, found = timed(lambda: ec.simulate(net, disease, rng=1, **options), 5)
    show(f"epicavity, {THREADS} threads, a run", 1e3 * seconds / found.runs, "ms")
    return seconds / found.runs, found.sizes


def race(name, threads, loading, seconds, sizes, our_side, aim):
    error = np.hypot(*(np.std(each) / np.sqrt(len(each)) for each in (sizes, our_side[1])))
    agree(f"mean size in {name}", np.mean(our_side[1]), np.mean(sizes), 5 * error)
    show(f"{name}: loading", loading, "s")
    show(f"{name}, {threads} thread{'s' * (threads > 1)}, a run", 1e3 * seconds / len(sizes), "ms")
    show(f"times faster than {name}", seconds / len(sizes) / our_side[0], "x", least=aim)


def graph_tool(net, cases, runs):
    edges = np.column_stack([net.ids.get_indexer(net.edges[end]) for end in ("source", "target")])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job.npz")
        np.savez(
            path, edges=edges, nodes=net.n_nodes, cases=cases, runs=runs, beta=0.04, gamma=1 / 8
        )
        command = [SYSTEM_PYTHON, Path(__file__).with_name("graph_tool_side.py"), path]
        found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return found["threads"], found["loading"], found["seconds"], found["sizes"]


def curves(_):
    """SIR with curves: 100,000 nodes, mean degree 10, 100 index cases, a batch of 200"""
    import EoN

    net = ec.generate.poisson(100_000, 10, rng=1)
    our_side = ours(net, SIR, index_cases=100, runs=200)
    race("graph-tool", *graph_tool(net, 100, 40), our_side, 10)

    # EoN runs in continuous time, so it gets the rate with the same transmissibility.
    loading, graph = timed(net.to_networkx)
    rate, random = TRANSMISSIBILITY / (1 - TRANSMISSIBILITY) / 8, np.random.default_rng(1)

    def one():
        cases = random.choice(net.n_nodes, 100, replace=False).tolist()
        return EoN.fast_SIR(graph, rate, 1 / 8, initial_infecteds=cases)[3][-1]

    race("EoN", 1, loading, *timed(lambda: [one() for _ in range(6)]), our_side, 400)


def sizes(_):
    """Final sizes alone, one-step SIR, on the same network"""
    from cynetdiff.utils import networkx_to_ic_model

    net, random = ec.generate.poisson(100_000, 10, rng=1), np.random.default_rng(1)
    our_side = ours(net, coin(TRANSMISSIBILITY), index_cases=100, runs=200, curve=False)
    graph = net.to_networkx()
    loading, (model, _) = timed(
        lambda: networkx_to_ic_model(graph, activation_prob=TRANSMISSIBILITY, rng=1)
    )

    def one():
        model.set_seeds(random.choice(net.n_nodes, 100, replace=False).tolist())
        model.reset_model()
        model.advance_until_completion()
        return model.get_num_activated_nodes()

    race("CyNetDiff", 1, loading, *timed(lambda: [one() for _ in range(200)]), our_side, 5)


@needs_data
def school(data):
    """10,000 runs with curves on the primary school, from one index case"""
    net = sociopatterns(data, "PS2014")
    race("graph-tool", *graph_tool(net, 1, 10_000), ours(net, SIR, index_cases=1, runs=10_000), 20)


def tracing_curve(_):
    """The tracing Monte Carlo on 50,000 nodes: a curve against one point"""
    net = ec.generate.poisson(50_000, 4, rng=1)
    options = {"adoptions": {"half": 0.5}, "runs": 200, "equations": False, "rng": 1}
    one, whole = (
        timed(lambda grid=grid: ec.tracing_curves(net, transmissibilities=grid, **options), 2)[0]
        for grid in ([0.6], np.linspace(0, 1, 51))
    )
    show("51 points take as long as this many single ones", whole / one, "", most=4)


def special_kernels(_):
    """Each kernel for a special case against the engine, which an empty measure calls up"""
    problems = {name: x for name, x in outbreak_problems().items() if "measures" not in x[2]}
    del problems["SIS on a log"]  # which the engine simulates anyway
    town, disease, _ = problems["SEIR, 100,000 people"]
    problems["final sizes there"] = town, disease, {"index_cases": 100, "runs": 64, "curve": False}
    for name, (net, disease, options) in problems.items():
        call = functools.partial(ec.simulate, net, disease, rng=1, **options)
        special, found = timed(call, 3)
        general, other = timed(functools.partial(call, measures=ec.Vaccination([])), 3)
        agree(name, found.size, other.size, 6 * found.size_error + 1e-9)
        # The kernel for logs stays for what the engine lacks: apps, and the traces that plans need.
        aim = None if net.timed else 1.5
        show(f"{name}: faster than the engine by", general / special, "x", least=aim)


def waning(_):
    """SIRS on the karate club against EoN's, in continuous time: people infected at time 10"""
    import EoN
    import networkx as nx

    club, (rate, recovery, waning), runs = nx.karate_club_graph(), (0.3, 0.5, 0.2), 4000
    by_itself, by_contact = nx.DiGraph(), nx.DiGraph()
    by_itself.add_edge("I", "R", rate=recovery)
    by_itself.add_edge("R", "S", rate=waning)
    by_contact.add_edge(("I", "S"), ("I", "I"), rate=rate)
    start = dict.fromkeys(club, "S") | {0: "I"}
    model = club, by_itself, by_contact, start, ("I",)
    random = np.random.default_rng(1)
    theirs = np.array(
        [EoN.Gillespie_simple_contagion(*model, tmax=10, rng=random)[1][-1] for _ in range(runs)]
    )
    error = theirs.std() / runs**0.5
    show(f"EoN, with a standard error of {error:.2g}", theirs.mean())
    for steps in 1, 4, 100:
        states = {
            "ill": ec.State(steps / recovery, transmission=rate / steps, to="immune for now"),
            "immune for now": ec.State(steps / waning, to="susceptible"),
        }
        options = {"initial": [0], "steps": 10 * steps, "runs": 10 * runs, "rng": 1}
        found = ec.simulate(
            ec.Network.from_networkx(club), ec.NaturalHistory(states), curve=False, **options
        )
        show(
            f"epicavity, with {steps} steps in a unit of time", ill := found.nodes["infected"].sum()
        )
    agree("the shortest steps", ill, theirs.mean(), 4 * error)


if __name__ == "__main__":
    run(curves, sizes, school, tracing_curve, special_kernels, waning)
