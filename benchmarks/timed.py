"""Timed networks: against Raphtory, at scale, and what the order of contacts changes."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import THREADS, agree, apart, needs_data, run, show, timed
from sides import RELEASE, racing, serve

import epicavity as ec

LOGS = {
    "hospital": ("hospital_lyon_contacts.dat.gz", {"repeat": "5d", "origin": "-13h"}),
    "office": ("workplace_InVS15_tij.dat.gz", {"repeat": "14d"}),
    "high school": ("HighSchool2013_proximity_net.csv.gz", {"repeat": "7d"}),
}
SIR = ec.SIR(transmission=0.5, infectious_period="3d")


def by_day(data, name):
    file, options = LOGS[name]
    path = data / "contacts" / file
    return ec.read_network(path, time_step="1d", weight="duration", weight_unit=3600, **options)


@needs_data
def raphtory(data):
    """SIR on the primary school, its two days repeated for 8 weeks, in steps of 20 s"""
    from raphtory import Graph, algorithms

    week, period, chance = 7 * 4320, 3 * 4320, 0.002
    days = ec.read_network(data / "contacts" / "primaryschool.csv.gz", time_step="20s").contacts
    rows = pd.concat(days.assign(step=days["step"] + k * week) for k in range(8))
    rows = pd.concat([rows, rows.assign(step=rows["step"] + 3 * 4320)], ignore_index=True)
    show("contacts", len(rows))
    # The whole log is given to both sides, so nothing is gained from its repeating.
    net = ec.Network.from_frame(
        rows.drop(columns="weight"), time="step", time_unit="20s", time_step=1
    )
    disease = ec.SIR(transmission=chance, infectious_period=period)
    graph = Graph()
    both = pd.concat([rows, rows.rename(columns={"source": "target", "target": "source"})])
    both = both.astype({"source": "uint64", "target": "uint64"})
    loading, _ = timed(lambda: graph.load_edges(both, time="step", src="source", dst="target"))
    show("Raphtory: loading", loading, "s")

    def theirs(seed):
        found = algorithms.temporal_SEIR(graph, 1, chance, 0, 1 / period, rng_seed=seed)
        return len(found)

    their_seconds, their_sizes = timed(lambda: [theirs(seed) for seed in range(1000)])
    their_seconds /= len(their_sizes)
    show("Raphtory, a run", 1e3 * their_seconds, "ms")
    for threads, curve in (THREADS, False), (THREADS, True), (1, False):
        ec.set_threads(threads)
        options = {"index_cases": 1, "runs": 10_000, "curve": curve, "rng": 1}
        seconds, found = timed(lambda o=options: ec.simulate(net, disease, **o), 3)
        error = np.hypot(found.size_error, np.std(their_sizes) / np.sqrt(len(their_sizes)))
        agree("mean size", found.size, np.mean(their_sizes), 4 * error)
        name = f"{threads} thread{'s' * (threads > 1)}, {'curves' if curve else 'sizes'}"
        show(f"epicavity, {name}, a run", 1e3 * seconds / found.runs, "ms")
        aim = 100 if threads == THREADS else None
        show("times faster than Raphtory", their_seconds * found.runs / seconds, "x", least=aim)
    ec.set_threads()
    show("mean size: epicavity", found.size)
    show(f"mean size: Raphtory (standard error {error:.1f})", np.mean(their_sizes))


def _large(people, meetings):
    """Ten pairs for each person when each meets five times, over 50 days."""
    warnings.simplefilter("ignore", ec.AccuracyWarning)
    random, contacts = np.random.default_rng(1), 50 * people
    ends = random.integers(people, size=(2, contacts // meetings), dtype=np.int32)
    frame = pd.DataFrame(
        {
            "source": np.tile(ends[0], meetings),
            "target": np.tile(ends[1], meetings),
            "day": random.integers(50, size=contacts, dtype=np.int32),
        },
        copy=False,
    )
    del ends
    disease = ec.SIR(transmission=0.2, infectious_period=8)
    small = ec.Network.from_frame(frame.head(100), time_step=1)
    ec.forecast(small, disease, initial=0.01, steps=2)
    ec.simulate(small, disease, initial=0.01, steps=2, runs=2)
    building, net = timed(lambda: ec.Network.from_frame(frame, time_step=1))  # noqa: F821
    del frame
    forecasting, found = timed(lambda: ec.forecast(net, disease, initial=0.001, steps=50))
    simulating, runs = timed(
        lambda: ec.simulate(net, disease, initial=0.001, steps=50, runs=4, rng=1)
    )
    agree("size", found.size, runs.size, 0.01 * runs.size)
    return building, forecasting, simulating


def scaling(_):
    """1,000,000 people and 50,000,000 contacts, against a tenth of that"""
    for meetings, kind in (5, "each pair meets 5 times"), (1, "no pair meets twice"):
        small, _ = apart(_large, 100_000, meetings)
        large, memory = apart(_large, 1_000_000, meetings)
        show(f"{kind}: peak memory, with the DataFrame", memory, "GB", most=6)
        for name, less, more in zip(("building", "forecast", "4 runs"), small, large, strict=True):
            show(f"{name}", more, "s")
            show(f"{name}: times the time of a tenth", more / less, "x", most=15)


def _threshold_work(data, step, question):
    """The seconds and the answer. One level of transmission is scaled alike in every release."""
    measles = ec.SEIR(
        transmission=0.1,
        incubation=ec.Duration("9d", sd="2.5d"),
        infectious_period=ec.Duration("8d", sd="2.5d"),
    )
    options = {"time_step": step, "repeat": "7d", "weight": "duration", "weight_unit": 3600}

    def answer(net):
        if question == "calibrate":
            return ec.calibrate(net, measles, r0=12).transmission
        return ec.threshold(net, measles).reproduction_number

    ec.threshold(ec.read_network("example:ward", **options | {"time_step": "1d"}), measles)
    school = ec.read_network(Path(data) / "contacts" / "primaryschool.csv.gz", **options)
    return timed(partial(answer, school))


@needs_data
def thresholds(data):
    """The primary school repeated weekly, with durations like measles', against a release"""
    works = ("calibrate", "1d", 8), ("calibrate", "6h", 8), ("threshold", "1d", None)
    with racing() as race:
        for question, step, aim in works:
            (old, theirs), (new, ours) = race(
                _threshold_work, str(data.resolve()), step, question, repeats=1
            )
            agree(question, ours, theirs, 1e-9 * theirs)
            what = f"{question}, steps of {step}: {new:.2g} s, and {old:.3g} s in {RELEASE}"
            show(f"{what}; faster by", old / new, "x", least=aim)


@needs_data
def order(data):
    """Mean outbreaks from one case: flattened / in order from the log's start / from any day"""
    print("| Log | R, flattened | R, in order | Flattened | In order | From a random day |")
    for name in LOGS:
        log = by_day(data, name)
        for r0 in 2, 4:
            disease = ec.calibrate(log.flattened(), SIR, r0=r0)
            options = {"index_cases": 1, "runs": 100_000, "curve": False, "rng": 1}
            sizes = (
                ec.simulate(net, disease, start=start, **options).size
                for net, start in ((log.flattened(), 0), (log, 0), (log, "random"))
            )
            number = ec.threshold(log, disease).reproduction_number
            print(f"| {name} | {r0} | {number:.2f} |", " | ".join(f"{x:.1f}" for x in sizes), "|")


@needs_data
def accuracy(data):
    """The equations / simulation on the logs, with covid19 calibrated on each"""
    print("| Log | R | 1 index case | 5 | 20 | Mean risk | Rank correlation | Vulnerability |")
    covid = ec.SEIR(transmission=0.2, presymptomatic=0.1, incubation="5d", infectious_period="8d")
    for name in LOGS:
        log = by_day(data, name)
        for r0 in 2.5, 4:
            disease, cells = ec.calibrate(log, covid, r0=r0), []
            for cases in 1, 5, 20:
                [size] = ec.check(
                    ec.final_size(log, disease, index_cases=cases), runs=20_000, rng=1
                ).checks
                cells.append(
                    f"{size.equations / log.n_nodes:.0%} / {size.simulated / log.n_nodes:.0%}"
                )
            found = ec.risk(log, disease)
            checked = ec.check(found, runs=1000, rng=1)
            risk, caught = (f"{x.equations:.0%} / {x.simulated:.0%}" for x in checked.checks)
            ranks = found.nodes["risk"].corr(checked.simulation.nodes["risk"], method="spearman")
            print(f"| {name} | {r0} |", " | ".join([*cells, risk, f"{ranks:.3f}", caught]), "|")


def _infections(net, disease, initial, immune=()):
    found = ec.simulate(
        net,
        disease,
        initial=initial,
        immune=immune,
        start="random",
        runs=300_000,
        curve=False,
        rng=99,
    )
    return found.size, found.size_error


def _without(log, pairs, cycle):
    gone = pd.MultiIndex.from_tuples(pairs)
    rows = log.contacts[~pd.MultiIndex.from_frame(log.contacts[["source", "target"]]).isin(gone)]
    options = {"time_unit": "d", "time_step": 1, "origin": 0, "repeat": cycle, "weight": "weight"}
    return ec.Network.from_frame(rows, time="step", nodes=log.ids, **options)


@needs_data
def plans(data):
    """Infections under the plan made on the log, over those under a rival, at R = 2.5 on the log"""
    for name, (_, options) in LOGS.items():
        log = by_day(data, name)
        flat, initial = log.flattened(), 1 / log.n_nodes
        disease, heaviest = ec.calibrate(log, SIR, r0=2.5), flat.edges.sort_values("weight")[::-1]
        hours = heaviest.melt("weight", ["source", "target"]).groupby("value")["weight"].sum()
        for share in 0.1, 0.2:
            doses = round(share * log.n_nodes)
            asked = {"initial": initial, "runs": 0, "rng": 1}
            seconds, plan = timed(
                partial(ec.immunize, log, disease, budget=doses, start="random", **asked)
            )
            rivals = (
                ec.immunize(flat, disease, budget=doses, **asked).chosen,
                hours.nlargest(doses).index,
            )
            left = [_infections(log, disease, initial, x) for x in (plan.chosen, *rivals)]
            _ratios(f"{name}, {share:.0%} immunized ({seconds:.0f} s)", left)

            seconds, cuts = timed(
                partial(ec.reduce_contacts, log, disease, fraction=share, start="random", **asked)
            )
            rivals = (
                ec.reduce_contacts(flat, disease, fraction=share, **asked).removed,
                list(
                    heaviest[["source", "target"]].head(len(cuts.removed)).itertuples(index=False)
                ),
            )
            nets = (_without(log, x, options["repeat"]) for x in (cuts.removed, *rivals))
            _ratios(
                f"{name}, {share:.0%} cut ({seconds:.0f} s)",
                [_infections(x, disease, initial) for x in nets],
            )


def _ratios(what, left):
    (ours, error), *rivals = left
    for rival, (size, _) in zip(("flattened", "by contact time"), rivals, strict=True):
        show(f"{what}: over {rival} (± {1.42 * error / ours:.3f})", ours / size, "x", most=1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.AccuracyWarning)
    serve(globals())
    run(raphtory, scaling, thresholds, order, accuracy, plans)
