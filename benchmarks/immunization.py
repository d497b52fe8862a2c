"""The quality and the speed of immunization plans."""

import json
import warnings
from functools import partial

import numpy as np
from measure import SOCIOPATTERNS, apart, coin, needs_data, run, show, sociopatterns, timed

import epicavity as ec


def warm():
    club = ec.read_network("example:karate")
    for method in "guided", "max-sum", "annealing":
        ec.immunize(club, coin(0.5), initial=0.1, method=method, effort=0.05, runs=0, rng=1)


@needs_data
def energies(data):
    """Energy above the best known one, on the ten reference instances."""
    warm()
    for case in json.loads((data.parent / "reference.json").read_text())["immunization"]:
        net, disease = ec.read_network(data / case["file"]), coin(case["transmissibility"])
        cost = 0.5 * net.degrees if isinstance(case["cost"], str) else case["cost"]
        options = {"initial": case["initial"], "cost": cost, "runs": 0, "rng": 1}
        for method, aim in ("auto", 0.1), ("max-sum", 1):
            seconds, found = timed(partial(ec.immunize, net, disease, method=method, **options))
            name = f"{case['file'].split('/')[1]}, cost {case['cost']}: {method}, {seconds:.1f} s"
            show(name, 100 * (found.energy / case["best_known_energy"] - 1), "%", most=aim)


@needs_data
def race(data):
    """Reaching an energy of 507.5 on regular-1000.edges. Each side doubles its effort."""
    warm()
    net = ec.read_network(data / "synthetic/regular-1000.edges")

    def plan(method, effort, seed):
        options = {"method": method, "effort": effort, "runs": 0, "rng": seed}
        seconds, found = timed(lambda: ec.immunize(net, coin(0.5), initial=0.1, **options))
        return seconds, found.energy

    times = []
    for seed in range(5):
        effort = 1 / 256
        while (outcome := plan("guided", effort, seed))[1] > 507.5:
            effort *= 2
        times.append(outcome[0])
    ours, effort = np.median(times), 1
    show("guided, the median of five seeds", ours, "s")
    while True:
        theirs, energy = plan("annealing", effort, 1)
        show(f"annealing with {100_000 * effort:,} moves ends at {energy:.1f} after", theirs, "s")
        if energy <= 507.5 or theirs > 50 * ours:
            break
        effort *= 2
    show("guided is sooner by" + " more than" * (energy > 507.5), theirs / ours, "×", least=50)


@needs_data
def real(data):
    """Simulated infections under auto over those under degree, in 100,000 unseen runs."""
    warnings.simplefilter("ignore", ec.AccuracyWarning)
    ratios = []
    for name in SOCIOPATTERNS:
        net = sociopatterns(data, name)
        disease = coin(3 / ec.threshold(net).eigenvalue)
        for share in 0.1, 0.2, 0.3:
            options = {"initial": 0.01, "budget": round(share * net.n_nodes), "runs": 100_000}
            plain = ec.immunize(net, disease, method="degree", rng=2, **options)
            seconds, best = timed(partial(ec.immunize, net, disease, rng=2, **options))
            ratios.append(best.simulated_after / plain.simulated_after)
            show(f"{name} at {share:.0%}, in {seconds:.0f} s", ratios[-1], most=1.01)
    show("geometric mean", np.exp(np.log(ratios).mean()), most=0.92)


def plan_for_a_million():
    warm()
    net, options = ec.generate.poisson(1_000_000, 4, rng=1), {"initial": 0.1, "runs": 0, "rng": 1}
    seconds, found = timed(lambda: ec.immunize(net, coin(0.5), method="guided", **options))
    return seconds, found.energy / ec.immunize(net, coin(0.5), method="degree", **options).energy


def large(_):
    """Guided annealing on 1,000,000 nodes and 2,000,000 edges."""
    (seconds, ratio), memory = apart(plan_for_a_million)
    show("time", seconds, "s", most=75)
    show("memory", memory, "GB", most=2)
    show("energy over that of degree", ratio, most=1)


if __name__ == "__main__":
    run(energies, race, real, large)
