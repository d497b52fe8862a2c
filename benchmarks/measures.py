"""Plans for the fewest infections, and measures: on real networks, and against Covasim."""

import itertools
import warnings

import numpy as np
import pandas as pd
from measure import SOCIOPATTERNS, coin, covid, needs_data, run, show, sociopatterns, timed

import epicavity as ec

RUNS = 100_000


def _problems(data):
    for name in SOCIOPATTERNS:
        net = sociopatterns(data, name)
        yield name, net, ec.calibrate(net, coin(0.5), r0=2.5), {"initial": 1 / net.n_nodes}


@needs_data
def cuts(data):
    """One-step SIR at R = 2.5, one index case on average: infections left by cutting contacts"""
    ratios = []
    for (name, net, disease, start), share in itertools.product(_problems(data), (0.1, 0.3)):
        options = {"fraction": share, "rng": 1, **start}
        ec.reduce_contacts(net, disease, effort=0.01, runs=20, **options)
        seconds, plan = timed(lambda: ec.reduce_contacts(net, disease, **options))  # noqa: B023
        ours, theirs = (
            ec.simulate(each.network, disease, runs=RUNS, curve=False, rng=2, **start).size
            for each in (plan, ec.reduce_contacts(net, fraction=share))
        )
        ratios.append(ours / theirs)
        show(
            f"{name}, {share:.0%}: {ours:.1f} against {theirs:.1f} by eigenvalue, in",
            seconds,
            "s",
            most=10,
        )
    show("geometric mean of the ratios", np.exp(np.log(ratios).mean()), "x", most=0.42)


@needs_data
def apps(data):
    """The same: infections left by apps"""
    ratios = []
    for (name, net, disease, start), share in itertools.product(_problems(data), (0.3, 0.6)):
        options = {"coverage": share, "rng": 1, "runs": RUNS, **start}
        seconds, plan = timed(lambda: ec.allocate_apps(net, disease, **options))  # noqa: B023
        theirs = ec.allocate_apps(net, disease, strategy="degree", **options).simulated_after
        ratios.append(plan.simulated_after / theirs)
        what = f"{name}, {share:.0%}: {plan.simulated_after:.1f} against {theirs:.1f} by degree"
        show(f"{what}, in {seconds:.1f} s", ratios[-1], "x", most=1.02)
    show("geometric mean of the ratios", np.exp(np.log(ratios).mean()), "x", most=0.93)


@needs_data
def real_apps(data):
    """COVID-19 at R = 2.5 in the primary school: the share of infections that an app leaves"""
    net = sociopatterns(data, "PS2014")
    disease, start = (
        ec.calibrate(net, covid(0.5), r0=2.5),
        {"index_cases": 1, "runs": 20_000, "rng": 1},
    )
    for adoption in 0.3, 0.6, 0.9:
        one, none = (
            ec.simulate_tracing(net, disease, adoption=x, **start) for x in (adoption, 0.0)
        )
        show(f"{adoption:.0%}: Bianconi et al.'s model", one.fraction / none.fraction)
        for name, ill, delay in (
            ("detected at onset", ec.Isolation(duration=0), 0),
            ("detected after 2 days, told after 1 more", ec.Isolation(delay=2, duration=0), 1),
            ("the same, and only half are detected", ec.Isolation(0.5, 2, 0), 1),
        ):
            # A duration of 0 isolates nobody, so that only the app acts, as in that model.
            options = {"app": [ill, ec.Quarantine("contacts", 14, 1, delay, adoption=adoption)]}
            table = ec.compare_measures(net, disease, options, **start).table
            show(f"{adoption:.0%}: {name}", 1 - table["averted_share"]["app"])


@needs_data
def school(data):
    """The primary school's log for 90 days at R = 1.66, with one infection a week from outside"""
    path = data / "contacts" / SOCIOPATTERNS["PS2014"]
    log = ec.read_network(path, time_step="1d", weight="duration", weight_unit=3600)
    two = log.contacts
    week = pd.concat([two, two.assign(step=two["step"] + 3)]).rename(columns={"step": "day"})
    net = ec.Network.from_frame(week, time_step=1, repeat=7, weight="weight", nodes=log.attributes)
    ill = ec.Isolation(adherence=0.8, delay=1, duration=7)
    options = {
        "symptoms": [ill],
        "weekly": [ill, ec.Testing(every=7, share=0.75, sensitivity=0.7, delay=1)],
        "closing": [ill, ec.Quarantine("group", 7)],
    }
    # The second course is shorter, and a test misses its first three days.
    short = ec.SCEIR(
        transmission=0.5, presymptomatic=0.25, latent=3, incubation=2, infectious_period=5
    )
    given = {"asymptomatic": 0.7, "spontaneous": 1 / 7 / net.n_nodes, "steps": 90}
    for what, shape in ("covid19", covid(0.5)), ("a shorter course", short):
        disease = ec.calibrate(net, shape, r0=1.66)
        table = ec.compare_measures(net, disease, options, runs=10_000, rng=1, **given).table
        for name in "weekly", "closing":
            fewer = 1 - table["infections"][name] / table["infections"]["symptoms"]
            show(f"{what}: {name}, fewer cases than {table['infections']['symptoms']:.0f}", fewer)
        lost = table["steps_isolated"]
        show(
            f"{what}: weekly, fewer days lost than {lost['closing']:.0f}",
            1 - lost["weekly"] / lost["closing"],
        )


def covasim(_):
    """100,000 people for 90 days, with tests, isolation and quarantine of contacts"""
    import covasim as cv

    net, days = ec.generate.poisson(100_000, 20, rng=1), 90
    ends = net.edges[["source", "target"]].to_numpy(np.int32).T

    def theirs(seed):
        sim = cv.Sim(
            networks=cv.Layer(p1=ends[0], p2=ends[1], beta=np.ones(net.n_edges), name="a"),
            pop_size=net.n_nodes,
            n_days=days,
            pop_infected=100,
            beta=0.022,
            rand_seed=seed,
            use_waning=False,
            verbose=0,
            interventions=[
                cv.test_prob(symp_prob=0.2, asymp_prob=0.3 / 7, test_delay=1),
                cv.contact_tracing(trace_probs=0.5, trace_time=1),
            ],
        )
        sim.initialize()
        return timed(sim.run)[0], sim.summary["cum_infections"]

    seconds, sizes = np.array([theirs(seed) for seed in range(4)])[1:].mean(axis=0)
    show(f"Covasim, a run that infects {sizes:,.0f}", seconds, "s")
    measures = [
        ec.Isolation(0.7, 4, 14),
        ec.Testing(7, 0.3, delay=1),
        ec.Quarantine("contacts", 14, 0.5, 1),
    ]

    def ours(transmission, runs):
        options = {"index_cases": 100, "steps": days, "asymptomatic": 0.3, "rng": 1}
        return ec.simulate(net, covid(transmission), measures=measures, runs=runs, **options).size

    low, high = 0.005, 0.1
    for _ in range(10):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if ours(middle, 4) > sizes else (middle, high)
    for threads in None, 1:
        ec.set_threads(threads)
        each, size = timed(lambda: ours(middle, 32), 2)
        what = f"{threads or 'all'} thread{'s' * (not threads)}, infecting {size:,.0f}"
        show(
            f"{what}: {1e3 * each / 32:.0f} ms a run, which is faster by",
            seconds * 32 / each,
            "x",
            least=20,
        )
    ec.set_threads()


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.AccuracyWarning)
    run(cuts, apps, real_apps, school, covasim)
