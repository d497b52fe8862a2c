"""Towns and schools under measures: at scale, and beside Covasim and the measles package."""

import functools
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
from measure import agree, apart, run, show, timed

import epicavity as ec


def _town(n, school_size=1000, workplace_size=20):
    """The seconds to make and calibrate it, the least for a run, and the share infected."""
    ec.set_threads(1)
    start = time.process_time()
    town = ec.generate.town(n, school_size=school_size, workplace_size=workplace_size, rng=1)
    disease = ec.calibrate(town, ec.preset("covid19", transmission=0.1), secondary_cases=2.5)
    preparing = time.process_time() - start
    measures = [
        ec.Isolation(adherence=0.5, delay="2d", layers=["school", "work", "everyone"]),
        ec.Testing(every="7d", share=0.2, sensitivity=0.8, delay="1d"),
        ec.Closure(["school"], start=ec.When(n // 200), duration="28d"),
    ]
    seconds = []
    for _ in range(3):
        start = time.process_time()
        found = ec.simulate(
            town, disease, measures=measures, index_cases=n // 1000, steps=180, runs=1, rng=1
        )
        seconds.append(time.process_time() - start)
    return preparing, min(seconds), found.size / n


def scale(_):
    """A town for 180 days under isolation, tests and a triggered closure: CPU time on one thread"""
    apart(_town, 20_000)  # compiles
    seconds, shares = [], []
    for n, school, workplace in (10**5, 1000, 20), (10**6, 1000, 20), (10**6, 10_000, 200):
        (preparing, each, share), memory = apart(_town, n, school, workplace)
        seconds.append(each)
        shares.append(share)
        what = f"{n:,} people, schools of {school:,}, workplaces of {workplace}"
        show(f"{what}: a run", each, "s")
        show("  the share infected", share, least=0.3)
        show("  generating and calibrating", preparing, "s")
        show("  peak memory", memory, "GB", most=2)
        agree("The share infected", share, shares[0], 0.1 * shares[0])
    show("ten times the people", seconds[1] / seconds[0], "x", most=15)
    show("places ten times as large", seconds[2] / seconds[1], "x", most=1.5)


# Of 2,000 runs of ModelMeaslesQuarantine, in github.com/EpiForeSITE/epiworld-measles/scenarios:
# the pupils, the share vaccinated, whether the others are excluded, and the mean size.
_PUBLISHED = {
    "canyon_crest_74": (474, 0.74, False, 94.4),
    "canyon_crest_74_npi": (474, 0.74, True, 10.98),
    "new_bridge_88_npi": (614, 0.88, True, 4.62),
    "edgemont_92_npi": (634, 0.92, True, 3.14),
}
_EFFICACY, _DAYS = 0.99, 60
_LATENT, _PRODROME, _INFECTIONS_A_DAY, _EXCLUSION = 12, 3, 5, 21
_THEIR_RULES = {
    "contacts fall on those who are left": {"crowding": True},
    "exclusion is not renewed": {"renewed": False},
    "three cases in seven are missed": {"rash_ends": 0.75},
}


def _one_school(pupils):
    roster = pd.DataFrame({"pupil": range(pupils), "school": 1})
    return ec.Network.from_frame(roster, place="school", frequency_dependent=["school"])


def _measles(latent, prodrome, infections_a_day):
    """Only the prodrome transmits."""
    return ec.NaturalHistory(
        {
            "latent": ec.State(latent, to="prodrome"),
            "prodrome": ec.State(prodrome, transmission=-np.expm1(-infections_a_day), to="rash"),
            "rash": ec.State(4, symptomatic=True, to="recovered"),
            "recovered": ec.State(),
        }
    )


def _plain_school(pupils, coverage, exclusion, *, crowding=False, renewed=True, rash_ends=0.0):
    """Outbreak sizes by a plain simulation, with switches for the rules that may differ.

    With `crowding`, a case's contacts all fall on those at school who have had no rash. Unless
    exclusion is `renewed`, a case at home sets nothing off, and nobody's 21 days begin anew.
    `rash_ends` is the daily chance that an undetected case slips away for good.
    """
    random, shape = np.random.default_rng(1), (2000, pupils)
    susceptible, latent, prodrome, rash, over = range(5)
    vaccinated = random.random(shape) < coverage
    susceptibility = np.where(vaccinated, 1 - _EFFICACY, 1)
    state, back = np.zeros(shape, np.int8), np.zeros(shape, int)
    state[:, 0] = latent
    for day in range(_DAYS):
        present, chance = back <= day, random.random(shape)
        met = (present & (state < rash)).sum(axis=1) if crowding else pupils - 1
        hazard = _INFECTIONS_A_DAY * (present & (state == prodrome)).sum(axis=1) / met
        infected = present & (chance < -np.expm1(-hazard[:, None] * susceptibility))
        detected = (state == rash) & (chance < 0.5)
        state += (
            ((state == susceptible) & infected)
            | ((state == latent) & (chance < 1 / _LATENT))
            | ((state == prodrome) & (chance < 1 / _PRODROME))
            | ((state == rash) & (chance < 0.5 + 0.5 * rash_ends))
        )
        if not renewed:
            state[(state == rash) & ~present] = over
        if exclusion:
            sent_home = detected.any(axis=1)[:, None] & ~vaccinated
            back[sent_home if renewed else sent_home & (back <= day + 1)] = day + 1 + _EXCLUSION
    return (state != susceptible).sum(axis=1)


def _error(*samples):
    """The standard error of a difference of means."""
    return np.sqrt(sum(np.var(sample, ddof=1) / len(sample) for sample in samples))


def measles(_):
    """Measles in a school, beside what its authors published of the R package measles"""
    # The example in the README of version 0.5.0: of 400 runs, 363 grew, to 153.9 on average.
    disease = _measles(ec.Duration(12, sd=2.5), ec.Duration(4, sd=1.7), 10 / 4)
    given = {"index_cases": 1, "runs": 4000, "rng": 1}
    sizes = ec.simulate(_one_school(500), disease, immune=0.7 * 0.97, steps=200, **given).sizes
    show("500 pupils, no measure: the chance of 10 cases, against 0.91", np.mean(sizes >= 10))
    show("  their mean size, against 153.9", sizes[sizes >= 10].mean())

    disease = _measles(_LATENT, _PRODROME, _INFECTIONS_A_DAY)
    for name, (pupils, coverage, exclusion, mean) in _PUBLISHED.items():
        measures = [ec.Vaccination(share=coverage, efficacy=_EFFICACY)]
        if exclusion:
            measures.append(ec.Isolation(delay=ec.Duration(2)))
            measures.append(ec.Quarantine("school", _EXCLUSION, among="unvaccinated"))
        school = _one_school(pupils)
        ours = ec.simulate(school, disease, measures=measures, steps=_DAYS, **given).sizes
        plain = _plain_school(pupils, coverage, exclusion)
        agree(name, ours.mean(), plain.mean(), 4 * _error(ours, plain))
        show(f"{name}: the mean size as published", mean)
        show(f"  epicavity, ±{_error(ours):.2f}", ours.mean())
        show(f"  a plain simulation, ±{_error(plain):.2f}", plain.mean())
        rules = {}
        for rule, switch in _THEIR_RULES.items():
            rules |= switch
            sizes = _plain_school(pupils, coverage, exclusion, **rules)
            show(f"  and {rule}, ±{_error(sizes):.2f}", sizes.mean())
            if not exclusion:
                break
        # The published mean is of as many runs, so it has the same error.
        agree(f"{name} by its own rules", sizes.mean(), mean, 4 * _error(sizes, sizes))


class _Town(NamedTuple):
    people: int
    index_cases: int
    steps: int
    trigger: int  # cases with symptoms


_SMALL, _LARGE, _CLOSED = _Town(10_000, 50, 100, 200), _Town(100_000, 100, 180, 500), 42
_STEADY_AND_MILD = {
    "viral_dist": {"frac_time": 0.3, "load_ratio": 1, "high_cap": 4},
    "rel_severe_prob": 0,
}
_LAYERS = {"h": 3.0, "s": 0.6, "w": 0.6, "c": 0.3}


def _covasim(town, seed, closing, **changes):
    """A simulation, ready to run, of Covasim's own town, which follows from the seed."""
    import covasim as cv

    def days(_, sim):
        """Those on which schools close and open, once they are known."""
        ill = np.count_nonzero(sim.diseases.covid.ti_symptomatic.raw <= sim.ti)
        if not known and ill >= town.trigger:
            known.extend([sim.ti, sim.ti + _CLOSED])
        return known or [-1, -1]

    known = []
    sim = cv.Sim(
        pop_size=town.people,
        pop_type="hybrid",
        pop_infected=town.index_cases,
        n_days=town.steps,
        use_waning=False,
        rand_seed=seed,
        verbose=0,
        interventions=[cv.change_beta(days, [0, 1], layers="s")] if closing else [],
        **changes,
    )
    sim.initialize()
    return sim


def _as_in(sim):
    """Covasim's people and contacts, and its disease if mild and of a steady viral load."""
    contacts = pd.concat(
        pd.DataFrame({"source": each.edges.p1, "target": each.edges.p2, "layer": name})
        for name, each in sim.networks.items()
    )
    covid = sim.diseases.covid
    people = pd.DataFrame(
        {
            "transmission": -np.expm1(-0.016 * covid.rel_trans_base.raw),
            "susceptibility": covid.rel_sus.raw,
            "symptoms": covid.symp_prob.raw,
        }
    )
    contacts = contacts[contacts["source"] != contacts["target"]].assign(weight=1)
    net = ec.Network.from_frame(contacts, layer="layer", weight="weight", nodes=people)
    infectious = {"transmission": "transmission", "to": "recovered"}
    states = {
        # Covasim's 4.5 days count from the contact, and a state begins on the day after it.
        "latent": ec.State(ec.Duration(3.5, sd=1.5), to={"early": "symptoms", "silent": None}),
        "early": ec.State(1.1, transmission="transmission", to="ill"),
        "ill": ec.State(ec.Duration(8, sd=2), symptomatic=True, **infectious),
        "silent": ec.State(ec.Duration(8, sd=2), **infectious),
        "recovered": ec.State(),
    }
    return net, ec.NaturalHistory(states, susceptibility="susceptibility", layers=_LAYERS)


def _closure(town):
    return ec.Closure(["s"], start=ec.When(town.trigger, of="ill"), duration=_CLOSED)


def covasim(_):
    """Schools close for 42 days at 200 cases with symptoms, in five of Covasim's towns of 10,000"""
    variants = {"Covasim": {}, "Covasim, steady and mild": _STEADY_AND_MILD}
    figures = {name: [] for name in [*variants, "epicavity"]}
    for seed in range(5):
        for name, changes in variants.items():
            sims = [_covasim(_SMALL, seed, closing, **changes).run() for closing in (False, True)]
            sizes = [sim.summary["cum_infections"] for sim in sims]
            peaks = [_peak(sim.results) for sim in sims]
            figures[name].append(_effect(sizes, peaks))
        given = {"index_cases": _SMALL.index_cases, "steps": _SMALL.steps, "runs": 20, "rng": seed}
        table = ec.compare_measures(*_as_in(sims[0]), {"closure": _closure(_SMALL)}, **given).table
        figures["epicavity"].append(_effect(table["infections"].tolist(), table["peak"].tolist()))
    towns = {name: pd.DataFrame(rows) for name, rows in figures.items()}
    for what, ours in towns["epicavity"].items():
        for name, table in towns.items():
            show(f"{what}: {name}, ±{_error(table[what]):.0f}", table[what].mean())
        theirs = towns["Covasim, steady and mild"][what]
        agree(what, ours.mean(), theirs.mean(), 4 * _error(ours, theirs))


def _peak(results):
    """Covasim counts an infection from the day of the contact, and epicavity from the next."""
    return np.max(results["n_exposed"].values - results["new_infections"].values)


def _effect(sizes, peaks):
    """Each is given without the closure and with it."""
    return {
        "infections": sizes[0],
        "infections averted": sizes[0] - sizes[1],
        "peak": peaks[0],
        "fall of the peak": peaks[0] - peaks[1],
    }


def _one_of_covasim(seed):
    """The seconds of a run, without making the town or compiling, and its infections."""
    _covasim(_SMALL._replace(people=1000), seed, True, **_STEADY_AND_MILD).run()
    seconds, sim = timed(_covasim(_LARGE, seed, True, **_STEADY_AND_MILD).run)
    return seconds, sim.summary["cum_infections"]


def race(_):
    """The same closure at 500 cases, in Covasim's town of 100,000, for 180 days"""
    net, disease = _as_in(_covasim(_LARGE, 0, True, **_STEADY_AND_MILD))
    given = {"index_cases": _LARGE.index_cases, "steps": _LARGE.steps, "rng": 1}
    ours = functools.partial(ec.simulate, net, disease, measures=_closure(_LARGE), **given)
    ours(runs=2)
    for cores in 1, 2:
        # A run of Covasim has one thread, so it uses a second core for a second run.
        with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
            seconds, sizes = np.transpose(list(pool.map(_one_of_covasim, range(2))))
        ec.set_threads(cores)
        taken, found = timed(functools.partial(ours, runs=40), 2)
        agree("Infections", found.size, sizes.mean(), 0.03 * found.size)
        fast, slow = taken / found.runs, seconds.min() / cores
        show(f"{cores} of the cores: Covasim, a run that infects {sizes.mean():,.0f}", slow, "s")
        what = f"  epicavity, infecting {found.size:,.0f}: {1e3 * fast:.0f} ms, faster by"
        show(what, slow / fast, "x", least=100)
    ec.set_threads()


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.AccuracyWarning)
    run(scale, measles, covasim, race)
