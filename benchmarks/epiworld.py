"""The first four scenarios of github.com/UofUEpiBio/epiworld-benchmark, against epiworldpy.

Both sides have one thread and the same network, and times are CPU time. A run of either gives the
people in each state on each day. Building the network, and epiworld's model on it, is timed apart.
"""

import functools
import time

import epiworldpy
import networkx as nx
import numpy as np
from measure import agree, run, show

import epicavity as ec

DEGREE, REWIRING, INDEX_CASES, DAYS = 10, 0.05, 100, 100
R0, LATENT, INFECTIOUS, SEVERE, IN_HOSPITAL = 2, 4, 7, 0.05, 7
COVERAGE, EFFICACY = 0.3, 0.8
ROUNDS, SINGLE_CALLS = 3, 10


def _daily(share):
    """The chance per day of something that happens to that share of cases before they recover."""
    return share / INFECTIOUS / (1 - share * (1 - 1 / INFECTIOUS))


TRANSMISSION, ADMISSION = _daily(R0 / (DEGREE - 1)), _daily(SEVERE)


def cpu_seconds(function):
    start = time.process_time()
    answer = function()
    return time.process_time() - start, answer


@functools.cache
def contacts(people):
    return np.array(nx.watts_strogatz_graph(people, DEGREE, REWIRING, seed=1).edges)


def our_disease():
    """epiworld lets at most one of two competing events happen in a day, so their odds add up."""
    admission, recovery = ADMISSION / (1 - ADMISSION), 1 / (INFECTIOUS - 1)
    odds = admission + recovery
    onward = {"hospital": admission / odds, "recovered": None}
    states = {
        "exposed": ec.State(LATENT, to="infectious"),
        "infectious": ec.State(1 + 1 / odds, transmission=TRANSMISSION, to=onward),
        "hospital": ec.State(IN_HOSPITAL, absent=True, to="recovered"),
        "recovered": ec.State(),
    }
    return ec.NaturalHistory(states)


def their_model(people, vaccine):
    """All of its updates are epiworld's own compiled ones."""
    model, update = epiworldpy.Model(), epiworldpy.UpdateFun
    exposed, infectious, hospital, recovered = range(1, 5)
    chances = {
        "onset": 1 / LATENT,
        "admission": ADMISSION,
        "recovery": 1 / INFECTIOUS,
        "discharge": 1 / IN_HOSPITAL,
    }
    for name, chance in chances.items():
        model.add_param(chance, name)
    model.add_state("susceptible", update.susceptible([exposed, hospital, recovered]))
    model.add_state("exposed", update.rate(["onset"], [infectious]))
    model.add_state("infectious", update.rate(["admission", "recovery"], [hospital, recovered]))
    model.add_state("hospital", update.rate(["discharge"], [recovered]))
    model.add_state("recovered", update.default())
    virus = epiworldpy.Virus("virus", INDEX_CASES, False, TRANSMISSION, 0, 0)
    virus.set_state(exposed, recovered, recovered)
    model.add_virus(virus)
    if vaccine:  # the cheapest way to state it: only those whom it protects get one
        model.add_tool(epiworldpy.Tool("vaccine", COVERAGE * EFFICACY, True, 1))
    model.agents_from_edgelist(*contacts(people).T.tolist(), people, False)
    model.verbose_off()
    return model


def _race(people, runs, *, vaccine=False, tree=False):
    contacts(people)
    seconds, model = cpu_seconds(lambda: their_model(people, vaccine))
    show("epiworldpy: building", seconds, "s")
    options = {"index_cases": INDEX_CASES, "steps": DAYS, "tree": tree}
    if vaccine:
        options["measures"] = ec.Vaccination(share=COVERAGE, efficacy=EFFICACY, all_or_nothing=True)
    disease = our_disease()
    ec.simulate(nx.path_graph(INDEX_CASES * 2), disease, runs=1, **options)  # loads the kernels
    seconds, net = cpu_seconds(lambda: ec.Network.from_edges(contacts(people)))
    seconds += cpu_seconds(lambda: ec.simulate(net, disease, runs=1, **options))[0]
    show("epicavity: building, and the first call", seconds, "s")

    def theirs(count, seed):
        """Not by `run_multiple`, which restores a copy of every agent and takes twice as long."""
        for run_number in range(count):
            records = model.run(DAYS, seed * runs + run_number).get_db()
            if tree:
                records.get_transmissions()
                records.get_hist_transition_matrix()
                records.get_reproductive_number()
            their_sizes.append(people - records.get_today_total()["counts"][0])

    def ours(count, seed):
        found = ec.simulate(net, disease, runs=count, rng=seed, **options)
        for name in ("curve", "incidence", "transmissions", "reproduction") if tree else ("curve",):
            getattr(found, name)  # some tables are made when they are first read
        our_sizes.extend(found.sizes)

    their_sizes, our_sizes, seeds = [], [], iter(range(1, 10**6))
    for what, count, calls, aim in ("a batch", runs, 1, 20), ("one call", 1, SINGLE_CALLS, 8):
        # The sides take turns, so that a busy spell of the host slows both.
        times = {theirs: [], ours: []}
        for _ in range(ROUNDS):
            for side, taken in times.items():
                for _ in range(calls):
                    taken.append(cpu_seconds(functools.partial(side, count, next(seeds)))[0])
        slow, fast = (1e3 * np.median(taken) / count for taken in times.values())
        show(f"{what}: {fast:.3g} against {slow:.3g} ms a run", slow / fast, "x", least=aim)
    _compare(np.array(our_sizes) / people, np.array(their_sizes) / people)


def _compare(ours, theirs):
    """Its rule for competing events also weakens two infectious neighbours, by about 2%."""
    error = np.hypot(*(each.std(ddof=1) / np.sqrt(len(each)) for each in (ours, theirs)))
    show(f"the attack rate, against {theirs.mean():.4g} ± {error:.1g}", ours.mean())
    agree("The attack rate", ours.mean(), theirs.mean(), 0.03 * theirs.mean() + 4 * error)


def hospital(_):
    """Scenario 00: SEIR with a hospital state, 100,000 people, 100 days"""
    _race(100_000, 100)


def vaccine(_):
    """Scenario 01: and an all-or-nothing vaccine"""
    _race(100_000, 100, vaccine=True)


def tree(_):
    """Scenario 02: and the tree of infections, with the reproduction number by day"""
    _race(100_000, 100, vaccine=True, tree=True)


def million(_):
    """Scenario 03: the first, with 1,000,000 people"""
    _race(1_000_000, 20)


if __name__ == "__main__":
    ec.set_threads(1)
    run(hospital, vaccine, tree, million)
