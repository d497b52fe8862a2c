"""The gap between the equations and simulation on real networks, as the tables of the manual."""

import warnings

import numpy as np
from measure import SOCIOPATTERNS, covid, needs_data, run, sociopatterns

import epicavity as ec

warnings.simplefilter("ignore", ec.AccuracyWarning)
NUMBERS = (1.5, 2.5, 4)
#: The file, and the degrees above which people have the app.
DEEZER = {"Romania": ("RO_edges.csv", (5, 10)), "Hungary": ("HU_edges.csv", (10, 15))}


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


@needs_data
def final_sizes(data):
    """Mean share infected, equations / 20,000 simulations, from random index cases"""
    row("Network", "Index cases", *(f"R = {number}" for number in NUMBERS))
    for name in SOCIOPATTERNS:
        net = sociopatterns(data, name)
        diseases = [ec.calibrate(net, covid(0.1), r0=number) for number in NUMBERS]
        for cases in (1, 5, 20):
            theory = (ec.final_size(net, each, initial=cases / net.n_nodes) for each in diseases)
            runs = (
                ec.simulate(net, each, index_cases=cases, runs=20_000, curve=False, rng=1)
                for each in diseases
            )
            pairs = zip(theory, runs, strict=True)
            row(name, cases, *(f"{a.fraction:.0%} / {b.size / net.n_nodes:.0%}" for a, b in pairs))


@needs_data
def risks(data):
    """At R = 2.5, equations / 20,000 simulations"""
    row(
        "Network",
        "Mean risk",
        "Mean vulnerability",
        "Rank correlation of risk",
        "R at the simulated threshold",
    )
    for name in SOCIOPATTERNS:
        net = sociopatterns(data, name)
        disease = ec.calibrate(net, covid(0.1), r0=2.5)
        theory, runs = ec.risk(net, disease), ec.simulate_risk(net, disease, runs=20_000, rng=1)
        critical = ec.simulate_threshold(net, disease, runs=20_000, rng=1).critical_transmission
        row(
            name,
            f"{theory.risk:.0%} / {runs.risk:.0%}",
            f"{theory.vulnerability:.0%} / {runs.vulnerability:.0%}",
            f"{theory.nodes['risk'].corr(runs.nodes['risk'], method='spearman'):.3f}",
            f"{ec.threshold(net, covid(critical)).reproduction_number:.2f}",
        )


@needs_data
def tracing(data):
    """Share infected on Deezer, equations / 200 runs of the Monte Carlo"""
    grid, shown = np.linspace(0, 1, 41).round(3), [0.2, 0.3, 0.4, 0.6]
    row("Network", "App on", *(f"T = {each}" for each in shown), "Median gap", "Largest gap")
    for country, (file, cutoffs) in DEEZER.items():
        adoptions = {f"degree above {k}": ec.DegreeAdoption(cutoff=k) for k in cutoffs}
        table = ec.tracing_curves(
            ec.read_network(data / "social" / file),
            adoptions=adoptions | {"nobody": 0},
            transmissibilities=grid,
            runs=200,
            rng=1,
        ).table[["fraction", "simulated"]]
        for name in table.index.unique("adoption"):
            curves = table.loc[name]
            gaps = (curves["fraction"] - curves["simulated"]).abs()
            cells = (f"{a:.3f} / {b:.3f}" for a, b in curves.loc[shown].to_numpy())
            largest = f"{gaps.max():.3f} at T = {gaps.idxmax()}"
            row(country, name, *cells, f"{gaps.median():.3f}", largest)


if __name__ == "__main__":
    run(final_sizes, risks, tracing)
