"""Inference: how well it ranks and is calibrated on real logs, a real outbreak, and its speed."""

import itertools
import warnings

import numpy as np
import pandas as pd
from measure import apart, needs_data, run, show, timed
from outbreaks import village_in_pairs
from scipy import stats
from timed import LOGS, by_day

import epicavity as ec
from epicavity.network.network import graph_of


def play(net, disease, first, now, random, outside=0.0):
    """Everyone's state at each step, in plain NumPy. `disease` is (transmission, mean) by stage."""
    contacts, last = net.contacts, len(disease) + 1
    ends = [net.ids.get_indexer(contacts[end]) for end in ("source", "target")]
    tails, heads = np.concatenate(ends), np.concatenate(ends[::-1])
    steps, weights = np.tile(contacts["step"], 2), np.tile(contacts["weight"], 2)
    hazards = -np.log1p(-np.array([0, *(chance for chance, _ in disease), 0]))
    leaving, states = np.array([0, *(1 / mean for _, mean in disease), 0]), [first.astype(int)]
    cycle = graph_of(net).log.length
    for step in range(now):
        today, state = steps == step % cycle, states[-1]
        doses = hazards[state[tails[today]]] * weights[today]
        force = np.bincount(heads[today], doses, net.n_nodes) - np.log1p(-outside)
        chance = np.where(state == 0, -np.expm1(-force), leaving[state])
        states.append(np.minimum(state + (random.random(net.n_nodes) < chance), last))
    return np.array(states)


def tests_of(net, ill, people, steps):
    events = np.where(ill, "positive", "negative")
    return pd.DataFrame({"id": net.ids[people], "time": steps, "event": events})


def auc(scores, truth):
    ranks, count = stats.rankdata(scores)[truth], truth.sum()
    return (ranks.mean() - (count + 1) / 2) / (~truth).sum()


@needs_data
def office(data):
    """WP2015 by day for 12 days, one source, and a quarter tested exactly on the last day"""
    path = data / "contacts" / LOGS["office"][0]
    net = ec.read_network(path, time_step="1d", weight="duration", weight_unit=20)
    n_nodes, contacts = net.n_nodes, net.contacts
    for transmission in 0.004, 0.012:
        disease = ec.SIR(transmission=transmission, infectious_period=10)
        random, rows = np.random.default_rng(1), []
        while len(rows) < 20:
            first = np.arange(n_nodes) == random.integers(n_nodes)
            state = play(net, [(transmission, 10)], first, 12, random)[-1]
            tested = random.permutation(n_nodes) < n_nodes // 4
            truth = state[~tested] == 1
            if (state > 0).sum() < 10 or not truth.any():
                continue
            cases = tests_of(net, state[tested] == 1, tested, 12)
            positives = cases["id"][cases["event"] == "positive"]
            counts = sum(
                contacts[contacts[a].isin(positives)]
                .groupby(b)
                .size()
                .reindex(net.ids, fill_value=0)
                for a, b in itertools.permutations(["source", "target"])
            )
            rows.append({"counting": auc(counts[~tested], truth)})
            seconds, found = timed(lambda: ec.infer(net, disease, cases, start=0, now=12, rng=1))  # noqa: B023
            chances = found.nodes["infectious"][~tested]
            rank = found.nodes["source"].rank(ascending=False)[first].item()
            rows[-1] |= {
                "AUC": auc(chances, truth),
                "Brier score": ((chances - truth) ** 2).mean(),
                "source in the top ten": rank <= 10,
                "rank of the source": rank,
                "converged": found.converged,
                "seconds": seconds,
            }
        table = pd.DataFrame(rows).astype(float)
        for name, value in table.drop(columns="seconds").mean().items():
            show(f"{transmission}: {name}", value, least=0.95 if name == "converged" else None)
        show(
            f"{transmission}: median seconds, of up to {table['seconds'][1:].max():.0f}",
            table["seconds"].median(),
        )
        gain = (table["AUC"] - table["counting"]).mean()
        show(f"{transmission}: AUC gained over counting", gain, least=0.1)


def _observed(net, states, random, ill, onset, reporting):
    """Each day 5% are tested (sensitivity 0.9, specificity 0.99), and some onsets are listed."""
    steps, people = np.nonzero(random.random(states.shape) < 0.05)
    chances = np.where(np.isin(states[steps, people], ill), 0.9, 0.01)
    tests = tests_of(net, random.random(len(steps)) < chances, people, steps)
    listed = (states[-1] >= onset) & (random.random(net.n_nodes) < reporting)
    onsets = {"id": net.ids[listed], "time": (states[:, listed] >= onset).argmax(axis=0)}
    return pd.concat([tests, pd.DataFrame(onsets).assign(event="onset")], ignore_index=True)


NOISE = {"sensitivity": 0.9, "specificity": 0.99, "spontaneous": 2e-4, "now": 14}


def _seir(transmission):
    return ec.SEIR(
        transmission=transmission,
        presymptomatic=transmission / 2,
        incubation=2,
        infectious_period=4,
    )


@needs_data
def calibration(data):
    """SEIR at R = 2.5 for 14 days, from the prior; 5% tested daily, and 30% of onsets listed"""
    for name in LOGS:
        net, random = by_day(data, name), np.random.default_rng(2)
        disease = ec.calibrate(net, _seir(0.5), r0=2.5)
        stages = [(disease.presymptomatic, 2), (disease.transmission, 4)]
        stated, truths, settled = {"sampling": [], "message-passing": []}, [], []
        for _ in range(4000 // net.n_nodes):
            states = play(net, stages, random.random(net.n_nodes) < 0.02, 14, random, 2e-4)
            cases = _observed(net, states, random, (1, 2), 2, 0.3)
            truths.append(np.isin(states[-1], (1, 2)))
            for method, chances in stated.items():
                options = {"initial": 0.02, "reporting": 0.3, "method": method, "rng": 1, **NOISE}
                found = ec.infer(net, disease, cases, **options)
                chances.append(found.nodes["exposed"] + found.nodes["infectious"])
                settled.append(found.converged)
        truth = np.concatenate(truths)
        for place, (method, chances) in enumerate(stated.items()):
            chance = np.concatenate(chances)
            gaps = np.bincount((chance * 9.999).astype(int), chance - truth)
            show(
                f"{name}, {method}: mean gap, in ten bins",
                np.abs(gaps).sum() / len(truth),
                most=0.02,
            )
            show(f"{name}, {method}: share converged", np.mean(settled[place::2]))
        apart_by = np.abs(np.subtract(*(np.concatenate(each) for each in stated.values())))
        show(f"{name}: mean difference between the methods", apart_by.mean())
        show(f"{name}: 99% of differences are under", np.quantile(apart_by, 0.99))


@needs_data
def coverage(data):
    """About 100 outbreaks on the hospital's and office's logs, with parameters from the prior"""
    random, rows = np.random.default_rng(3), []
    for name, count in ("hospital", 104), ("office", 20):
        net = by_day(data, name)
        hazard = -np.log1p(-ec.calibrate(net, _seir(0.5), r0=2.5).transmission)
        bounds = tuple(-np.expm1(-hazard * np.array([0.4, 2.5])))
        for _ in range(count):
            chance = -np.expm1(-hazard * 2.5 ** (random.normal() / 1.96))
            truth = pd.Series({"transmission": chance, "reporting": random.uniform()})
            first, stages = random.random(net.n_nodes) < 0.04, [(chance / 2, 2), (chance, 4)]
            states = play(net, stages, first, 14, random, 2e-4)
            cases = _observed(net, states, random, (1, 2), 2, truth["reporting"])
            options = {"priors": {"transmission": bounds}, "initial": 0.04, "rng": 1, **NOISE}
            if not (cases["event"] == "onset").any():
                continue
            found = ec.fit(net, _seir(0.5), cases, unknown=truth.index, effort=0.25, **options)
            covered = (found.table["lower"] <= truth) & (truth <= found.table["upper"])
            rows.append([*covered, found.converged])
    show("outbreaks with a listed onset", len(rows))
    for name, share in zip(
        ["transmission", "reporting", "converged"], np.mean(rows, 0), strict=True
    ):
        show(f"{name}: share{'' if name == 'converged' else ' covered'}", share, least=0.9)


@needs_data
def hagelloch(data):
    """Measles in Hagelloch, 1861"""
    path = data / "outbreaks" / "hagelloch.csv"
    people = pd.read_csv(path)
    net, layers = village_in_pairs(people), ["house", "first", "second", "village"]
    cases = ec.read_cases(path, id="PN", onset="PRO-1", recovery="ERU+4,DEAD+1")
    options = {"unknown": [*layers, "spontaneous"], "reporting": 1, "rng": 1}
    sir = ec.SIR(transmission=0.1, infectious_period=8)
    seconds, found = timed(lambda: ec.fit(net, sir, cases, **options))
    hazards = -np.log1p(-found.table[["estimate", "lower", "upper"]])
    likeliest = [0.0312, 0.0273, 0.0031, 0.00075, 0.0005]
    for (name, row), value in zip(hazards.iterrows(), likeliest, strict=True):
        inside = "inside" if row["lower"] < value < row["upper"] else "OUTSIDE"
        show(
            f"{name} ({row['lower']:.2g} to {row['upper']:.2g}; {value} is {inside})",
            row["estimate"],
        )
    show(f"converged: {found.converged}, in", seconds, "s")

    known = people[people["IFTO"] > 0].set_index("PN")["IFTO"].astype(int)
    for sd in 0, 2:
        seir = ec.SEIR(transmission=0.1, incubation=ec.Duration(9, sd), infectious_period=8)
        seconds, found = timed(lambda d=seir: ec.fit(net, d, cases, **options))
        outside = found.table["estimate"]["spontaneous"]
        state = ec.infer(net, found.disease, cases, spontaneous=outside, reporting=1, rng=1)
        ranked = state.links.groupby("target")["source"].agg(list)
        for top in 1, 3:
            hits = [source in ranked.get(case, [])[:top] for case, source in known.items()]
            what = f"latent for 9 days, sd {sd}: Oesterle's infector in our top {top}"
            show(what, np.mean(hits), least=0.45 if top == 1 else None)
        show(f"converged: {found.converged and state.converged}; the fit took", seconds, "s")


def _large(n_nodes, days, meetings):
    """Each pair meets on `meetings` of the days, on average."""
    random, pair_days = np.random.default_rng(4), round(n_nodes * days * 10 / 3)
    pairs = random.integers(n_nodes, size=(round(pair_days / meetings), 2), dtype=np.int32)
    keys = random.choice(len(pairs) * days, pair_days, replace=False)
    frame = pd.DataFrame(pairs[keys // days], columns=["source", "target"]).assign(day=keys % days)
    net = ec.Network.from_frame(frame, time="day", time_step=1, nodes=range(n_nodes))
    del frame, keys, pairs
    chance = 0.9 / days
    disease = ec.SIR(transmission=chance, infectious_period=8)
    states = play(net, [(chance, 8)], random.random(n_nodes) < 0.005, days, random)
    steps, people = np.nonzero(random.random(states.shape) < 0.01)
    cases = tests_of(net, states[steps, people] == 1, people, steps)
    options = {"initial": 0.005, "now": days, "spontaneous": 1e-5, "rng": 1}
    return net, disease, cases, options


def _passing(n_nodes, days, meetings):
    small = _large(300, 5, 2)
    ec.infer(*small[:3], method="message-passing", **small[3])
    *problem, options = _large(n_nodes, days, meetings)
    seconds, found = timed(lambda: ec.infer(*problem, method="message-passing", **options))
    each = 1e6 * seconds / (found.iterations * n_nodes * days * 10 / 3)
    return seconds, each, found.iterations, found.converged


def scale(_):
    """Message passing on large logs, 1% tested daily; the time is that of the whole call"""
    for n_nodes, days, meetings in (100_000, 30, 10), (6000, 30, 10), (6000, 120, 40):
        (seconds, each, sweeps, settled), peak = apart(_passing, n_nodes, days, meetings)
        what = f"{n_nodes:,} people, {days} days, {meetings} a pair"
        show(f"{what}: {sweeps} sweeps, converged {settled}", seconds, "s")
        show(f"{what}: per pair-day and sweep", each, "µs", most=0.3)
        show(f"{what}: memory", peak, "GB", most=4)


def agreement(_):
    """The two methods on 2,000 people of that kind. This effort lists as few courses as there"""
    *problem, options = _large(2000, 30, 10)
    one = ec.infer(*problem, method="sampling", **options)
    other = ec.infer(*problem, method="message-passing", effort=0.8, **options)
    gaps = (one.nodes["infectious"] - other.nodes["infectious"]).abs()
    show(f"converged: {one.converged} and {other.converged}; mean difference", gaps.mean())
    show("largest difference", gaps.max())
    show("largest Monte Carlo error", one.nodes["infectious_error"].max())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.AccuracyWarning)
    run(office, calibration, coverage, hagelloch, scale, agreement)
