"""Plans against NetShield and the simple strategies, on real networks."""

import warnings

from measure import SOCIOPATTERNS, THREADS, coin, needs_data, run, show, sociopatterns, timed

import epicavity as ec

warnings.simplefilter("ignore", ec.AccuracyWarning)


@needs_data
def netshield(data):
    """Immunizing 20% at a reproduction number of 3: infections in 100,000 fresh simulations"""
    small = ec.read_network("example:karate")
    warm, _ = timed(lambda: ec.immunize(small, coin(0.5), initial=0.1, budget=3, effort=0.01))
    show("epicavity: loading kernels", warm, "s")
    for name in SOCIOPATTERNS:
        race(name, sociopatterns(data, name))
    race("Barabási-Albert, 3,000", ec.generate.barabasi_albert(3000, 3, rng=1))


def race(name, net):
    from graph_tiger.attacks import get_node_ns

    disease, budget = ec.calibrate(net, coin(1), r0=3), round(0.2 * net.n_nodes)
    options, graph = {"initial": 0.01, "budget": budget, "runs": 0, "rng": 1}, net.to_networkx()
    plans = {
        "auto": timed(lambda: ec.immunize(net, disease, **options).chosen),
        "adaptive degree": timed(
            lambda: ec.immunize(net, disease, method="degree", **options).chosen
        ),
        "NetShield": timed(lambda: get_node_ns(graph, budget)),
    }
    left = {
        method: ec.simulate(
            net, disease, initial=0.01, immune=plan, runs=100_000, curve=False, rng=2
        ).size
        for method, (_, plan) in plans.items()
    }
    show(f"{name}: auto, {plans['auto'][0]:.2g} s on {THREADS} threads", left["auto"], "people")
    for method in ("adaptive degree", "NetShield"):
        show(
            f"  over {method} ({plans[method][0]:.2g} s, 1 thread)",
            left["auto"] / left[method],
            "x",
            most=1,
        )


@needs_data
def cuts(data):
    """The eigenvalue after cutting 20% of contacts"""
    for name, aim in zip(SOCIOPATTERNS, (6.6, 17.4, 29.6, 16.8), strict=True):
        net = sociopatterns(data, name)
        by_chance = ec.reduce_contacts(net, fraction=0.2, strategy="random", rng=1).eigenvalue
        show(
            f"{name} (at random {by_chance:.2f})",
            ec.reduce_contacts(net, fraction=0.2).eigenvalue,
            most=aim,
        )


@needs_data
def apps(data):
    """The eigenvalue with the app on 40% of people"""
    nets = {name: sociopatterns(data, name) for name in SOCIOPATTERNS}
    nets["Deezer Romania"] = ec.read_network(data / "social/RO_edges.csv")
    for (name, net), aim in zip(nets.items(), (5.25, 14.65, 25.0, 14.25, None), strict=True):
        by_degree = ec.allocate_apps(net, coin(0.1), coverage=0.4, strategy="degree").eigenvalue
        seconds, plan = timed(lambda net=net: ec.allocate_apps(net, coin(0.1), coverage=0.4, rng=1))
        show(f"{name} (by degree {by_degree:.2f}), {seconds:.2g} s", plan.eigenvalue, most=aim)


if __name__ == "__main__":
    run(netshield, cuts, apps)
