"""The gap between the equations and simulation on real networks, as the tables of the manual."""

import warnings

from measure import SOCIOPATTERNS, covid, needs_data, run, sociopatterns

import epicavity as ec

warnings.simplefilter("ignore", ec.AccuracyWarning)
NUMBERS = (1.5, 2.5, 4)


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
    """Share infected on Deezer Romania, equations / 100 runs of the Monte Carlo"""
    net, grid = ec.read_network(data / "social/RO_edges.csv"), (0.2, 0.3, 0.45, 0.6, 0.8)
    adoptions = {"nobody": 0} | {f"degree above {k}": ec.DegreeAdoption(cutoff=k) for k in (10, 5)}
    table = ec.tracing_curves(
        net, adoptions=adoptions, transmissibilities=grid, runs=100, rng=1
    ).table
    row("App on", *(f"T = {each}" for each in grid))
    for name in adoptions:
        row(name, *(f"{a:.3f} / {b:.3f}" for a, b, _ in table.loc[name].to_numpy()))


if __name__ == "__main__":
    run(final_sizes, risks, tracing)
