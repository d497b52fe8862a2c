"""Li & Saad, Phys. Rev. E 103, 052303 (2021): presymptomatic transmission, by message passing."""

import warnings
from dataclasses import replace

import numpy as np
from common import Paper
from scipy.optimize import brentq

import epicavity as ec

#: The file, and Table I: nodes, mean degree, eigenvalue, its two estimates, degree correlation.
REAL = {
    "WP2013": ("workplace_InVS_tij.dat.zip", 91, 8.55, 10.17, 10.26, 10.08, -0.0525),
    "WP2015": ("workplace_InVS15_tij.dat.gz", 213, 21.22, 24.49, 24.2, 24.34, 0.0432),
    "PS2014": ("primaryschool.csv.gz", 242, 36.65, 42.18, 40.64, 41.57, 0.1993),
    "HS2013": ("HighSchool2013_proximity_net.csv.gz", 326, 20.47, 25.19, 23.38, 23.64, 0.0774),
}
METHODS = ("message-passing", "mean-field")
STATES = ["susceptible", "exposed", "infectious", "recovered"]
RANDOM = np.random.default_rng(2021)
make = ec.generate


def covid(beta, **changes):
    disease = ec.SEIR(transmission=beta, presymptomatic=beta / 2, incubation=5, infectious_period=8)
    return replace(disease, **changes)


def real(paper, name):
    return paper.network(f"contacts/{REAL[name][0]}", min_duration=60, largest_component=True)


def seeds(net, count=5):
    return RANDOM.choice(net.ids, count, replace=False).tolist()


def random_networks():
    sparse = make.poisson(200, 6, rng=1)
    return {
        "Poisson, degree 6": sparse,
        "with a hub of 40": make.plant_hub(sparse, 40, rng=1),
        "with a clique of 20": make.plant_clique(sparse, 20, rng=1),
        **{
            f"Poisson, degree {degree}": make.poisson(200, degree, rng=1) for degree in (12, 24, 48)
        },
    }


def infecting_70_percent(net, initial):
    def excess(beta):
        return ec.forecast(net, covid(beta), initial=initial, steps=100).size / net.n_nodes - 0.7

    return covid(brentq(excess, 0, 1, rtol=1e-3))


def draw_infected(paper, ax, title, net, initial, disease=None):
    options = {
        "disease": disease or infecting_70_percent(net, initial),
        "initial": initial,
        "steps": 100,
    }
    results = [ec.simulate(net, runs=paper.size(10_000, 200), rng=1, **options)]
    results += [ec.forecast(net, method=method, **options) for method in METHODS]
    for found in results:
        ax.plot(found.curve["exposed"] + found.curve["infectious"], label=found.method)
    ax.set(title=title, xlabel="Step", ylabel="Exposed or infectious")
    ax.legend()


def figure_1(paper):
    """The workplace, and its outbreak by message passing and by simulation"""
    net, (left, right) = real(paper, "WP2015"), paper.axes(1, 2)
    options = {"disease": covid(0.016), "initial": seeds(net), "steps": 100}
    ec.plot(net, left)
    ec.plot([ec.forecast(net, **options), ec.simulate(net, runs=10_000, rng=1, **options)], right)


def figure_2(paper):
    """Message passing is nearer to simulation than mean field"""
    net, options = (
        make.regular(100, 10, rng=1),
        {"disease": covid(0.03), "initial": [0], "steps": 30},
    )
    truth = ec.simulate(net, runs=10_000, rng=1, **options)
    for ax, method in zip(paper.axes(1, 2), METHODS, strict=True):
        found = ec.forecast(net, method=method, **options)
        ec.plot([found, truth], ax)
        paper.compare(
            f"mean error of {method}, in people", (found.curve - truth.curve).abs().mean().mean()
        )


def simulated_history(net, disease, initial, steps, runs):
    """Each node's chance of each of `STATES` in simulation, as (step, node, state).

    One seed gives the same outbreaks wherever they stop, and so the law of each node's step of
    infection. How long the node then stays exposed and infectious is independent of that step, so
    the other three states follow from it with no approximation.
    """
    options = {"initial": initial, "runs": runs, "curve": False, "rng": 1}
    onset, recovery = 1 / disease.incubation, 1 / disease.infectious_period
    history, (exposed, infectious, before) = [], np.zeros((3, net.n_nodes))
    for step in range(steps + 1):
        ever = ec.simulate(net, disease, steps=step, **options).nodes["infected"].to_numpy()
        infectious = (1 - recovery) * infectious + onset * exposed
        exposed = (1 - onset) * exposed + ever - before
        history.append(
            np.column_stack([1 - ever, exposed, infectious, ever - exposed - infectious])
        )
        before = ever
    return np.array(history)


def state_errors(net, disease, initial, steps, runs):
    """The mean error over nodes and steps, as (method, state)."""
    truth, errors = simulated_history(net, disease, initial, steps, runs), []
    for method in METHODS:
        found = ec.forecast(net, disease, initial=initial, steps=steps, method=method, history=True)
        theory = found.history[STATES].to_numpy().reshape(truth.shape)
        errors.append(np.abs(theory - truth)[1:].mean(axis=(0, 1)))
    return errors


def prediction_errors(paper, net, betas):
    """The paper's error, which adds those of S, E and I, and the error in each state."""
    *axes, key = paper.axes(2, 3)
    steps, runs, repeats = paper.size((30, 10_000, 5), (5, 100, 1))
    for colour, count in enumerate((1, 5)):
        starts = [seeds(net, count) for _ in range(repeats)]
        errors = np.mean(
            [[state_errors(net, covid(b), each, steps, runs) for b in betas] for each in starts], 0
        )
        for place, (method, dash) in enumerate(zip(METHODS, ("-", "--"), strict=True)):
            label, total = f"{method}, {count} exposed", errors[:, place, :3].sum(axis=1)
            for ax, error in zip(axes, [total, *errors[:, place].T], strict=True):
                ax.plot(betas, error, f"C{colour}o{dash}", label=label)
            paper.compare(f"largest error of {label}", total.max())
    for ax, title in zip(axes, ["S + E + I, as in the paper", *STATES], strict=True):
        ax.set(xlabel="Transmission", ylabel="Mean error in a node's chance", title=title, ylim=0)
    key.legend(*axes[0].get_legend_handles_labels(), loc="center")
    key.set_axis_off()


def figure_3a(paper):
    """Prediction error on a regular network"""
    betas = np.linspace(0.01, 0.06, paper.size(6, 2))
    prediction_errors(paper, make.regular(100, 10, rng=1), betas)


def figure_3b(paper):
    """Prediction error in the workplace"""
    prediction_errors(paper, real(paper, "WP2015"), np.linspace(0.005, 0.03, paper.size(6, 2)))


def figure_4(paper):
    """The phase transition on regular networks of degree 10"""
    left, right = paper.axes(1, 2)
    for size in paper.size((400, 800, 1600, 3200, 6400), (400, 1600)):
        net, grid = make.regular(size, 10, rng=1), np.linspace(0.008, 0.02, 25)
        found = ec.simulate_threshold(
            net, covid(0.01), transmissions=grid, index_cases=5, runs=paper.size(10_000, 300), rng=1
        )
        left.plot(found.table["fraction"], label=f"{size:,} nodes")
        right.plot(found.table["variability"])
        paper.compare(f"simulated threshold, {size:,} nodes", found.critical_transmission)
    theory = ec.threshold(net, covid(0.01))
    paper.compare("threshold by message passing", theory.critical_transmission, 0.0115)
    paper.compare("threshold by mean field", theory.comparison.mean_field_transmission)
    for ax, label in (left, "Share infected"), (right, "Variability"):
        ax.axvline(theory.critical_transmission, color="k", label="message passing")
        ax.axvline(
            theory.comparison.mean_field_transmission, color="k", ls="--", label="mean field"
        )
        ax.set(xlabel="Transmission", ylabel=label)
    left.legend()


def figures_5_and_14(paper):
    """Phase boundaries"""
    first, *others = paper.axes(2, 3)
    ec.plot(ec.threshold(make.regular(50, 10, rng=1), covid(0.01)), first)
    panels = [
        [{"infectious_period": period} for period in (8, 4, 2)],
        [{"degree": degree} for degree in (7, 10, 20)],
        [{"incubation": steps} for steps in (2, 5, 10)],
        [{"degree": 3, "incubation": 20, "infectious_period": period} for period in (8, 2, 1)],
    ]
    for ax, settings in zip(others, panels, strict=False):
        for changes in settings:
            label = ", ".join(
                f"{name.replace('_', ' ')} {value}" for name, value in changes.items()
            )
            net = make.regular(50, changes.pop("degree", 10), rng=1)
            ax.plot(*ec.threshold(net, covid(0.01, **changes)).boundary.to_numpy().T, label=label)
        ax.set(xlabel="Transmission", ylabel="Presymptomatic", xlim=0, ylim=0)
        ax.legend(fontsize="small")
    others[-1].set_axis_off()


def correlations(paper, net, disease, initial, steps, centralities):
    """Of each centrality with the simulated chance of having been infected, index cases aside."""
    runs = paper.size(10_000, 200)
    profiles = (
        ec.simulate(net, disease, initial=initial, steps=t, runs=runs, curve=False, rng=1)
        for t in steps
    )
    return [
        [found.nodes["infected"].drop(initial).corr(each) for each in centralities]
        for found in profiles
    ]


def figure_6(paper):
    """The non-backtracking centrality predicts who is infected"""
    (left, right), net, steps = (
        paper.axes(1, 2),
        real(paper, "WP2015"),
        range(2, 101, paper.size(4, 40)),
    )
    centrality, initial = [ec.threshold(net).nodes["centrality"]], seeds(net)
    for beta in (0.005, 0.01, 0.02):
        left.plot(
            steps,
            correlations(paper, net, covid(beta), initial, steps, centrality),
            label=f"transmission {beta}",
        )
    for name in REAL:
        net, betas = real(paper, name), np.linspace(0.002, 0.04, paper.size(12, 3))
        centrality = [ec.threshold(net).nodes["centrality"]]
        means = [
            np.mean(
                [
                    correlations(paper, net, covid(beta), seeds(net), [None], centrality)
                    for _ in range(paper.size(5, 1))
                ]
            )
            for beta in betas
        ]
        right.plot(betas, means, label=name)
    for ax, label in (left, "Step"), (right, "Transmission"):
        ax.set(xlabel=label, ylabel="Correlation")
        ax.legend()


def draw_cuts(ax, label, net, **options):
    curve = ec.reduce_contacts(net, fraction=0.7, rng=1, **{"strategy": "random"} | options).curve
    ax.plot(curve["mean_degree"], curve["eigenvalue"], "o-", markersize=3, label=label)
    ax.set(xlabel="Mean degree", ylabel="Eigenvalue")
    ax.legend()


def figure_7_acd(paper):
    """Cutting contacts in random networks"""
    a, c, d = paper.axes(1, 3)
    draw_cuts(a, "Poisson", make.poisson(200, 20, rng=1))
    for sizes, chances in (
        ([100, 100], [[0.18, 0.02], [0.02, 0.18]]),
        ([50, 150], [[0.6, 0.02], [0.02, 0.06]]),
    ):
        draw_cuts(a, f"blocks of {sizes}", make.blocks(sizes, chances, rng=1))
    for exponent in (3, 2.5, 2):
        net = make.power_law(400, exponent, min_degree=5, max_degree=100, rng=1)
        draw_cuts(c, f"exponent {exponent}", net)
    for bias in (1, 2, 4):
        draw_cuts(d, f"h = {bias}", net, strategy="degree", bias=bias)
    draw_cuts(d, "auto (not in the paper)", net, strategy="auto")


def figure_7b(paper):
    """Cutting contacts in real networks"""
    ax = paper.axes()
    for name in REAL:
        draw_cuts(ax, name, real(paper, name))


def figure_8(paper):
    """More index cases make the equations more accurate"""
    net = make.regular(100, 10, rng=1)
    for ax, count in zip(paper.axes(1, 3), (1, 2, 5), strict=True):
        draw_infected(paper, ax, f"{count} exposed", net, seeds(net, count), covid(0.03))


def figure_9(paper):
    """Accuracy with density, a hub and a clique"""
    for ax, (name, net) in zip(paper.axes(2, 3), random_networks().items(), strict=True):
        draw_infected(paper, ax, name, net, seeds(net))


def figure_10(paper):
    """Outbreaks around the threshold"""
    net, (left, right) = make.regular(paper.size(6400, 800), 10, rng=1), paper.axes(1, 2)
    for beta in (0.01, 0.0115, 0.013, 0.016):
        found = ec.simulate(net, covid(beta), index_cases=5, runs=paper.size(5000, 200), rng=1)
        left.plot(
            1 - found.curve["susceptible"].loc[:600] / net.n_nodes, label=f"transmission {beta}"
        )
        right.hist(
            found.sizes,
            np.linspace(0, 0.7 * net.n_nodes, 70),
            histtype="step",
            density=True,
            log=True,
        )
    left.set(xlabel="Step", ylabel="Share infected so far")
    left.legend()
    right.set(xlabel="Outbreak size", ylabel="Density")


def figure_11(paper):
    """Three centralities against the outbreak"""
    steps = range(2, 101, paper.size(4, 40))
    for ax, (name, net) in zip(paper.axes(1, 3), random_networks().items(), strict=False):
        found, initial = ec.threshold(net), seeds(net)
        table = found.nodes.join(found.comparison.nodes).assign(degree=net.degrees)
        disease = infecting_70_percent(net, initial)
        ax.plot(
            steps,
            correlations(paper, net, disease, initial, steps, [table[each] for each in table]),
        )
        ax.legend(["non-backtracking", "eigenvector", "degree"])
        ax.set(title=name, xlabel="Step", ylabel="Correlation")


def figures_12_and_13(paper):
    """Accuracy on the real networks, and their centralities"""
    import networkx as nx

    for curves, picture, name in zip(paper.axes(2, 2), paper.axes(2, 2), REAL, strict=True):
        net = real(paper, name)
        draw_infected(paper, curves, name, net, seeds(net))
        graph, sizes = net.to_networkx(), 500 * ec.threshold(net).nodes["centrality"]
        nx.draw(graph, nx.spring_layout(graph, seed=1), picture, node_size=sizes, width=0.05)
        picture.set_title(name)


def table_1(paper):
    """The real networks"""
    for name, (_, *printed) in REAL.items():
        net = real(paper, name)
        found = ec.threshold(net)
        ours = {
            "nodes": net.n_nodes,
            "mean degree": net.degrees.mean(),
            "eigenvalue": found.eigenvalue,
        }
        for figure in ("degree_estimate", "neighbour_estimate", "degree_correlation"):
            ours[figure] = getattr(found.comparison, figure)
        for (figure, value), theirs in zip(ours.items(), printed, strict=True):
            paper.compare(f"{name} {figure.replace('_', ' ')}", value, theirs)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.AccuracyWarning)  # localisation is this paper's subject
    Paper("li_saad").run(
        figure_1, figure_2, figure_3a, figure_3b, figure_4, figures_5_and_14, figure_6,
        figure_7_acd, figure_7b, figure_8, figure_9, figure_10, figure_11, figures_12_and_13,
        table_1,
    )  # fmt: skip
