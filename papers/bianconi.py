"""Bianconi et al., Phys. Rev. Research 3, L012014 (2021): tracing apps. Figure 1 is a sketch."""

import numpy as np
import pandas as pd
from common import Paper

import epicavity as ec

make = ec.generate
DEEZER = {"Romania": "RO", "Hungary": "HU", "Croatia": "HR"}


def coin(transmissibility):
    return ec.SIR(transmission=transmissibility, infectious_period=1)


def grid(paper):
    return np.linspace(0, 1, paper.size(41, 6))


def draw_cutoffs(paper, net, cutoffs):
    adoptions = {f"app above degree {k}": ec.DegreeAdoption(cutoff=k) for k in cutoffs} | {
        "no app": 0
    }
    found = ec.tracing_curves(
        net, adoptions=adoptions, transmissibilities=grid(paper), runs=paper.size(200, 3), rng=1
    )
    ec.plot(found, paper.axes())
    gaps = (found.table["fraction"] - found.table["simulated"]).abs()
    paper.compare("median gap between equations and Monte Carlo", gaps.median())
    paper.compare(f"largest gap, at {gaps.idxmax()[0]}, p = {gaps.idxmax()[1]:.3g}", gaps.max())


def figure_2a(paper):
    """Size against transmissibility on a Poisson network"""
    draw_cutoffs(paper, make.poisson(paper.size(50_000, 3000), 4, rng=1), (3, 5, 7))


def on_deezer(paper, country):
    return paper.network(f"social/{DEEZER[country]}_edges.csv")


def figure_2b(paper):
    """The same on Deezer Romania"""
    draw_cutoffs(paper, on_deezer(paper, "Romania"), paper.size((5, 10), (10,)))


def figure_2c(paper):
    """The same on Deezer Hungary"""
    draw_cutoffs(paper, on_deezer(paper, "Hungary"), (10, 15))


def figure_2d(paper):
    """The same on Deezer Croatia"""
    draw_cutoffs(paper, on_deezer(paper, "Croatia"), (10, 30))


def baselines(paper, cutoff):
    return {
        rho: ec.DegreeAdoption(cutoff=cutoff, baseline=rho)
        for rho in np.linspace(0, 1, paper.size(21, 4))
    }


def figure_3(paper):
    """The threshold against adoption, for the degrees of a Poisson network"""
    histogram, ax = pd.Series(make.poisson(10_000, 4, rng=1).degrees).value_counts(), paper.axes()
    for cutoff in (3, 5, 7, 10):
        found = ec.tracing_curves(
            histogram, adoptions=baselines(paper, cutoff), transmissibilities=[0]
        )
        ax.plot(found.thresholds["critical_transmissibility"], label=f"cut-off {cutoff}")
    ax.set(xlabel="Adoption below the cut-off", ylabel="Critical transmissibility")
    ax.legend()


def figure_4(paper):
    """From targeted to random adoption at a fixed coverage, on Livemocha's degrees"""
    degrees, counts = np.loadtxt(paper.file("social/Livemocha_degseq.dat"), dtype=float).T
    histogram, coverage = pd.Series(counts, degrees.astype(int)), 0.39175
    plain = ec.tracing(histogram, coin(0), adoption=0).critical_transmissibility
    gains = {}
    for rho in np.linspace(0, coverage, 41):
        hubs = ec.allocate_apps(histogram, coin(0), coverage=(coverage - rho) / (1 - rho)).adoption
        found = ec.tracing(histogram, coin(0), adoption=rho + (1 - rho) * hubs)
        gains[rho] = found.critical_transmissibility / plain
    ax = paper.axes()
    ax.plot(pd.Series(gains))
    ax.set(xlabel="Adoption below the cut-off", ylabel="Threshold over that without apps")
    paper.compare("threshold without apps", plain, 0.00306)
    paper.compare("gain when targeted", gains[0], "about 17")
    paper.compare("gain when random", gains[coverage], "about 1.2, a misprint")


def draw_degree_threshold(ax, net, rules):
    """Add Eq. S-21, which knows only the degrees. It is the line of the paper's phase diagrams."""
    histogram = pd.Series(net.degrees).value_counts()
    found = ec.tracing_curves(histogram, adoptions=rules, transmissibilities=[0])
    critical = found.thresholds["critical_transmissibility"].clip(upper=1)
    ax.plot(critical.to_numpy(), critical.index, "k--", label="Eq. S-21")
    ax.legend(loc="lower right", fontsize="small")
    return critical


def figure_s1(paper):
    """The phase diagram at three levels of knowledge: links, users, chances"""
    net, random = make.poisson(paper.size(10_000, 1000), 4, rng=1), np.random.default_rng(1)
    pairs, rules, chances = (
        net.edges.to_numpy(),
        baselines(paper, 10),
        grid(paper)[:: paper.size(2, 1)],
    )
    draws, links = random.random(net.n_nodes), random.random(net.n_edges)
    users = {rho: (draws < rho) | (net.degrees > 10) for rho in rules}
    known, *others = paper.axes(1, 3)
    sizes = [
        [
            ec.tracing(net, coin(p), adoption=users[rho], transmitting=pairs[links < p]).fraction
            for p in chances
        ]
        for rho in rules
    ]
    for ax, adoptions in zip(others, (users, rules), strict=True):
        found = ec.tracing_curves(net, adoptions=adoptions, transmissibilities=chances)
        ec.plot(found, ax, kind="phase")
        gaps = found.table["fraction"].unstack().to_numpy() - sizes
        paper.compare("mean gap to the level that knows the links", np.abs(gaps).mean())
    known.pcolormesh(chances, list(rules), sizes, cmap=ax.collections[0].cmap, vmin=0, vmax=1)
    known.set(xlabel="Transmissibility", ylabel="Adoption", xlim=(0, 1), ylim=(0, 1))
    for ax, level in zip((known, *others), ("links", "users", "chances"), strict=True):
        draw_degree_threshold(ax, net, rules)
        ax.set_title(f"Knowing the {level}")


def figure_s2(paper):
    """Size against transmissibility on a scale-free network"""
    draw_cutoffs(paper, make.power_law(paper.size(50_000, 3000), 2.5, rng=1), (3, 50))


def figure_s3(paper):
    """Phase diagrams by Monte Carlo: Poisson, scale-free and Barabási-Albert networks"""
    size = paper.size(10_000, 300)
    nets = {
        "Poisson": make.poisson(size, 4, rng=1),
        "Scale-free": make.power_law(size, 2.5, rng=1),
        "Barabási-Albert": make.barabasi_albert(size, 2, rng=1),
    }
    options = {"transmissibilities": grid(paper), "runs": 20, "equations": False, "rng": 1}
    for ax, name, cutoff in zip(paper.axes(2, 3), [*nets] * 2, (10, 10, 10, 5, 3, 5), strict=True):
        rules, title = baselines(paper, cutoff), f"{name}, cut-off {cutoff}"
        found = ec.tracing_curves(nets[name], adoptions=rules, **options)
        ec.plot(found, ax, kind="phase")
        ax.set_title(title)
        by_degrees = draw_degree_threshold(ax, nets[name], rules)
        on_network = found.thresholds["critical_transmissibility"].clip(upper=1)
        paper.compare(f"{title}: Eq. S-21 with no baseline", by_degrees.iloc[0])
        paper.compare(
            "  largest gap to the network's threshold", (by_degrees - on_network).abs().max()
        )


def draw_strategies(paper, country):
    """The text does not give the coverage."""
    net = on_deezer(paper, country)
    strategies = paper.size(
        ("degree", "eigenvector", "nonbacktracking", "auto"), ("degree", "eigenvector")
    )
    options = {"transmissibilities": grid(paper), "runs": paper.size(50, 2), "equations": False}
    for ax, coverage in zip(paper.axes(1, 2), (0.2, 0.4), strict=True):
        search = {"coverage": coverage, "effort": 0.2, "rng": 1}
        adoptions = {
            name: ec.allocate_apps(net, coin(0.5), strategy=name, **search).users
            for name in strategies
        }
        found = ec.tracing_curves(net, adoptions=adoptions, rng=1, **options)
        ec.plot(found, ax)
        ax.set_xlabel(f"Transmissibility, at a coverage of {coverage:.0%}")
        for name, critical in found.thresholds["critical_transmissibility"].items():
            paper.compare(f"threshold, {coverage:.0%} by {name}", critical)
            share = found.table.loc[name, "simulated"].mean()
            paper.compare("  share infected, averaged over transmissibility", share)


def figure_s4_romania(paper):
    """Strategies side by side on Deezer Romania; auto is not in the paper"""
    draw_strategies(paper, "Romania")


def figure_s4_hungary(paper):
    """The same on Deezer Hungary"""
    draw_strategies(paper, "Hungary")


def figure_s4_croatia(paper):
    """The same on Deezer Croatia"""
    draw_strategies(paper, "Croatia")


if __name__ == "__main__":
    Paper("bianconi").run(
        figure_2a, figure_2b, figure_2c, figure_2d, figure_3, figure_4,
        figure_s1, figure_s2, figure_s3, figure_s4_romania, figure_s4_hungary, figure_s4_croatia,
    )  # fmt: skip
