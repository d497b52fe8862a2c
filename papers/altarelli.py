"""Altarelli, Braunstein, Dall'Asta, Wakeling & Zecchina, Phys. Rev. X 4, 021024 (2014).

Figs. 3 and 4 are diagrams. The paper does not give the SIS recovery chance r. It is 0.1 here, which
puts an isolated node at the m = q / (r + q) = 0.5 of its Fig. 10.
"""

import warnings
from dataclasses import dataclass
from functools import cache

import networkx as nx
import numpy as np
from common import Missing, Paper

import epicavity as ec

RANDOM = np.random.default_rng(2014)
RANKINGS = ("degree", "eigenvector", "greedy")
F, V = "infected fraction", "immunized fraction"
UNSETTLED = []


def disease_of(model, p=0.5, q=0.1):
    if model == "SIR":
        return ec.SIR(transmission=p, infectious_period=1)
    return ec.SIS(transmission=p, infectious_period=10, spontaneous=q)


@cache
def network(paper, name):
    n = paper.size(1000, 40)
    return {
        "Zachary": lambda: ec.Network.from_networkx(nx.karate_club_graph()),
        "Dolphins": lambda: paper.network("classic/dolphins.gml"),
        "Les Misérables": lambda: ec.Network.from_networkx(nx.les_miserables_graph()),
        "Sociopatterns": lambda: paper.network("contacts/out.sociopatterns-infectious"),
        "School friendship": lambda: paper.network("social/school-friendship.edges"),
        "Random regular": lambda: ec.generate.regular(n, 4, rng=1),
        "Erdős-Rényi": lambda: ec.generate.poisson(n, 10, rng=1),
        "Scale-free": lambda: ec.generate.power_law(n, 2.2, rng=1),
    }[name]()


def at_hand(paper, names):
    for name in names:
        try:
            yield name, network(paper, name)
        except Missing as missing:
            print(f"  Skipped {name}: it needs {missing} in the folder given by --data.")


def solved(net, model, immune=(), p=0.5, q=0.1):
    """Each node's m, by Eq. 5 or 7."""
    if model == "SIR":
        return ec.final_size(net, disease_of(model, p), initial=q, immune=immune).nodes["infected"]
    return ec.endemic(net, disease_of(model, p, q), immune=immune).nodes["infected"]


def simulated(net, model, runs, immune=(), p=0.5, q=0.1, steps=60):
    start = {"initial": q} if model == "SIR" else {"initial": 0.5, "steps": steps}
    disease = disease_of(model, p, q)
    return ec.simulate(net, disease, runs=runs, immune=immune, rng=RANDOM, **start)


def random_sets(net, v, count):
    return [net.ids[RANDOM.random(net.n_nodes) < v].tolist() for _ in range(count)]


@cache
def link(paper, model, v, beta, q=0.1, bins=40):
    """The infinite 4-regular network; β = 0 is random immunization. None if it does not settle."""
    options = {"inverse_temperature": beta} if beta else {"loss": 0}
    options |= paper.size({"bins": bins, "max_iter": 1000}, {"bins": 14, "max_iter": 200})
    options |= {"tol": paper.size(1e-4, 1e-2), "damping": 0.4 if model == "SIR" else 0.7}
    try:
        return ec.immunization_statistics(
            4, disease_of(model, q=q), initial=q, density=v, **options
        )
    except ec.ConvergenceError:
        UNSETTLED.append((model, q, v, beta))
        return None


def densities(paper):
    return np.linspace(0.05, 0.9, paper.size(18, 3))


def coldest(paper, model, v, q=0.1):
    """The last solution, as β grows, that settles and has sets to stand for."""
    best = None
    for beta in paper.size((1, 2, 3, 5, 7, 10, 14, 20), (1, 5, 10, 20)):
        found = link(paper, model, v, beta, q)
        if found is None or found.entropy < 0:
            break
        best = found
    return best


def column(results, field="infected"):
    return [getattr(each, field, np.nan) for each in results]


def histogram(ax, values, label, weights=None, **style):
    """P(m) of the nodes that are not immunized, in even cells, from samples or a grid's levels."""
    edges = np.linspace(0.0025, 1.0025, 101)
    if weights is None:
        mass = np.histogram(values, edges)[0] / len(values)
    else:
        tops = np.append((values[1:] + values[:-1]) / 2, values[-1] + 1e-9)
        mass = np.diff(np.interp(edges, tops, np.cumsum(weights)))
    ax.stairs(mass / 0.01, edges, label=label, **style)
    ax.set(xlabel="chance of infection m", ylabel="P(m)", yscale="log", ylim=(1e-3, 100))


def belief_histogram(ax, found, label):
    probability = found.distribution["probability"]
    histogram(ax, probability.index.to_numpy(), label, probability.to_numpy())


def against_simulation(paper, model, sources, chances, runs):
    net, ax, gap = network(paper, "Random regular"), paper.axes(), 0
    for q in sources:
        theory = [solved(net, model, p=p, q=q).mean() for p in chances]
        outcomes = [
            simulated(net, model, runs, p=p, q=q, steps=paper.size(600, 40)) for p in chances
        ]
        if model == "SIR":
            samples = np.array([each.sizes for each in outcomes]) / net.n_nodes
        else:
            late = [each.curve["infectious"].tail(paper.size(300, 10)) for each in outcomes]
            samples = np.array(late) / net.n_nodes
        [line] = ax.plot(chances, theory, label=f"q = {q}")
        ax.errorbar(chances, samples.mean(1), samples.std(1), fmt="o", ms=3, color=line.get_color())
        gap = np.abs(samples.mean(1) - theory).max()
        paper.compare(f"largest gap between equations and simulation, q = {q}", gap)
    ax.set(xlabel="transmission p", ylabel=F, title="lines: equations; points: simulation")
    ax.set_xscale("linear" if model == "SIR" else "log")
    ax.legend()


def figure_1(paper):
    """SIR: Eqs. 2-3 against simulation."""
    chances = np.linspace(0, 1, paper.size(26, 4))
    against_simulation(paper, "SIR", (0.1, 0.01, 0.001), chances, paper.size(2000, 50))


def figure_2(paper):
    """SIS: Eq. 7 against simulation."""
    chances = np.geomspace(0.005, 1, paper.size(24, 3))
    against_simulation(paper, "SIS", (0.1, 0.01, 0.001, 0.0001), chances, 1)


def figure_5(paper):
    """Infections against the density of immunized nodes, at falling temperatures."""
    net, vs = network(paper, "Random regular"), densities(paper)
    for ax, model in zip(paper.axes(1, 2), ("SIR", "SIS"), strict=True):
        for beta in (0, 1, 5, 10, 20):
            curve = column(link(paper, model, v, beta, 0.1) for v in vs)
            ax.plot(vs, curve, label=f"β = {beta}" if beta else "random")
        ax.plot(vs, column(coldest(paper, model, v) for v in vs), "k.", label="best")
        sets = [random_sets(net, v, paper.size(100, 2)) for v in vs]
        sampled = [np.mean([solved(net, model, each) for each in some]) for some in sets]
        ax.plot(vs, sampled, "o", mfc="none", color="C0", label="random sets, sampled")
        ax.set(xlabel=V, ylabel=F, title=model)
        ax.legend(fontsize="x-small")


def figure_6(paper):
    """Infections and entropy, at random and optimised."""
    vs, cases = densities(paper), [(model, q) for model in ("SIR", "SIS") for q in (0.1, 0.01)]
    for ax, (model, q) in zip(paper.axes(2, 2), cases, strict=True):
        at_random = [link(paper, model, v, 0, q) for v in vs]
        best = [coldest(paper, model, v, q) for v in vs]
        ax.plot(vs, column(at_random), "ko", mfc="none", label="infected, random")
        ax.plot(vs, column(best), "ko", label="infected, optimised")
        ax.plot(vs, column(at_random, "entropy"), "--", color="C3", label="entropy, random")
        cold = [link(paper, model, v, 10, q) for v in vs]
        ax.plot(vs, column(cold, "entropy"), color="C3", label="entropy, β = 10")
        ax.set(xlabel=V, ylabel="fraction; nats a node", title=f"{model}, q = {q}", ylim=(-0.3, 1))
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)


def distributions(paper, model, vs, runs):
    net = network(paper, "Random regular")
    for ax, v in zip(paper.axes(2, 2), vs, strict=True):
        belief_histogram(ax, link(paper, model, v, 0, bins=160), "belief propagation")
        sets = random_sets(net, v, paper.size(300, 2))
        histogram(ax, np.ravel([solved(net, model, each) for each in sets]), "equations", ls="--")
        outcomes = [simulated(net, model, runs, each) for each in sets[: paper.size(8, 1)]]
        histogram(ax, np.ravel([each.nodes["infected"] for each in outcomes]), "simulation", ls=":")
        ax.set_title(f"{model}, {V} {v}")
    ax.legend()


def figure_7(paper):
    """SIR: the distribution of m under random immunization."""
    distributions(paper, "SIR", (0.05, 0.2, 0.4, 0.6), paper.size(10_000, 100))
    found = ec.immunization_statistics(4, disease_of("SIR"), initial=0.1, density=0.6, loss=0)
    chance = found.distribution["probability"]
    peaks = chance.index[(chance.diff() > 0) & (chance.diff(-1) > 0)]
    for printed in (0.1, 0.145, 0.165, 0.187):
        paper.compare("nearest peak of P(m)", peaks[np.abs(peaks - printed).argmin()], printed)


def figure_8(paper):
    """SIS: the distribution of m under random immunization."""
    distributions(paper, "SIS", (0.1, 0.4, 0.6, 0.8), paper.size(1000, 20))


def cooling(paper, model, v, betas):
    left, right = paper.axes(1, 2)
    for beta in (0, 5, 10, 20):
        if found := link(paper, model, v, beta, bins=80):
            belief_histogram(left, found, f"β = {beta}" if beta else "random")
    path = list(filter(None, (link(paper, model, v, beta, bins=80) for beta in betas)))
    right.plot(column(path), column(path, "entropy"), "o-")
    right.set(xlabel=F, ylabel="entropy (nats a node)", title=f"{model}, {V} {v}")
    left.legend()
    return left, right, path


def figure_9(paper):
    """SIR: the distribution of m and the entropy as the temperature falls."""
    cooling(paper, "SIR", 0.6, paper.size((1, 2, 3, 5, 7, 10, 20, 40, 60, 100), (5, 20)))


def figure_10(paper):
    """SIS: the distribution of m and the entropy as the temperature falls."""
    path = cooling(paper, "SIS", 0.6, paper.size((1, 2, 3, 4, 5, 7, 10, 20), (5, 20)))[2]
    chance = path[-1].distribution["probability"]
    paper.compare("the peak that is left at a low temperature", chance.iloc[1:].idxmax(), 0.5)


def figure_11(paper):
    """The threshold as q tends to 0. Our grid keeps means, so the bins do not blur it."""
    vs, ax = np.linspace(0.01, 0.5, paper.size(50, 4)), paper.axes()
    options = {"initial": 1e-5, "loss": 0, "damping": 0, "max_iter": 20_000}
    for bins, style in paper.size({8: "-", 16: "--", 32: ":"}, {8: "-"}).items():
        sir = disease_of("SIR")
        curve = column(
            ec.immunization_statistics(4, sir, density=v, bins=bins, **options) for v in vs
        )
        ax.plot(vs, curve, style, label=f"{bins} bins")
    paper.compare("density at which infections fall below 1%", vs[np.less(curve, 0.01)][0], "1/3")
    ax.set(xlabel=V, ylabel=F)
    ax.legend()


@cache
def copies(net, count):
    """Unconnected copies of a network, so that one call solves many immunization sets."""
    pairs = np.column_stack([net.ids.get_indexer(net.edges[end]) for end in ("source", "target")])
    shifts = net.n_nodes * np.arange(count)[:, None, None]
    return ec.Network.from_edges((pairs + shifts).reshape(-1, 2), nodes=range(count * net.n_nodes))


@dataclass(frozen=True)
class Contest:
    """The energy of Eq. 11 on one network, and the searches for its least value.

    An immunization set is a row of flags, one for each node.
    """

    net: ec.Network
    p: float = 0.5
    q: float = 0.1
    price: float = 1
    by_degree: bool = False

    @property
    def cost(self):
        return self.price * (self.net.degrees / 2 if self.by_degree else np.ones(self.net.n_nodes))

    def infections(self, sets):
        """Each node's m, in a row for each set."""
        rows = [
            solved(copies(self.net, len(some)), "SIR", np.flatnonzero(some), self.p, self.q)
            for some in np.array_split(sets, 1 + sets.size // 20_000)
        ]
        return np.concatenate(rows).reshape(sets.shape)

    def energies(self, sets):
        return sets @ self.cost + self.infections(sets).sum(axis=1)

    def chosen(self, method, **options):
        """The places of the nodes that `immunize` takes, in its order."""
        sir = disease_of("SIR", self.p)
        plan = ec.immunize(self.net, sir, initial=self.q, method=method, runs=0, rng=1, **options)
        return self.net.ids.get_indexer(plan.chosen)

    def best(self, method, **options):
        """The set that a method ends with."""
        return np.isin(range(self.net.n_nodes), self.chosen(method, cost=self.cost, **options))

    def ranked(self, method, sizes):
        """App. A 1: the first nodes of one order, for each size.

        A budget of costs would not give these sets. It passes over a hub that it cannot afford
        and buys many cheap nodes, so a larger budget can immunize fewer people.
        """
        if method == "greedy" and self.by_degree:
            order = self.greedy_order()
        else:
            order = self.chosen(method, budget=self.net.n_nodes)
        return np.array([np.isin(range(self.net.n_nodes), order[:size]) for size in sizes])

    def greedy_order(self):
        """Eq. A3 to the last node. `immunize` stops where the energy is least."""
        singles, order = np.eye(self.net.n_nodes, dtype=bool), []
        for _ in singles:
            energies = self.energies(singles | singles[order].any(axis=0))
            energies[order] = np.inf
            order.append(energies.argmin())
        return order

    def annealed(self, sizes, effort):
        """App. A 2: annealing at each fixed size. A budget fixes the size only at equal costs."""
        if not self.by_degree:
            budgets = self.price * np.asarray(sizes)
            return np.array([self.best("annealing", budget=b, effort=effort) for b in budgets])
        random, rows = np.random.default_rng(1), np.arange(len(sizes))
        sets = random.permuted(np.arange(self.net.n_nodes) < np.c_[sizes], axis=1)
        energies = self.energies(sets)
        for beta in np.geomspace(0.5, 100, round(10_000 * effort)):
            draws, trials = random.random(sets.shape), sets.copy()
            trials[rows, (draws * sets).argmax(axis=1)] = False
            trials[rows, (draws * ~sets).argmax(axis=1)] = True
            tried = self.energies(trials)
            keep = beta * (tried - energies) < random.exponential(size=len(sets))
            sets[keep], energies[keep] = trials[keep], tried[keep]
        return self.shared(sets)

    def shared(self, sets):
        """Offer each set, with one node more or fewer, to the sizes beside it, until none gains.

        Our schedule has a tenth of the paper's moves, and alone leaves some sizes in a poor valley.
        """
        n, sizes = self.net.n_nodes, sets.sum(axis=1)
        while True:
            trials = np.vstack([sets, (sets[:, None] ^ np.eye(n, dtype=bool)).reshape(-1, n)])
            fits = trials.sum(axis=1) == sizes[:, None]
            best = np.where(fits, self.energies(trials).round(6), np.inf).argmin(axis=1)
            if (best < len(sets)).all():
                return sets
            sets = trials[best]


@cache
def max_sum(paper, contest):
    return contest.best("max-sum", effort=paper.size(1, 0.05))


def race(paper, ax, name, contest, fractions=None):
    """Draw each method's energy against the immunized fraction."""
    print(f"  {name}")
    n, effort = contest.net.n_nodes, paper.size(1, 0.005)
    sizes = range(0, n + 1, paper.size(1, 10))
    fixed = np.linspace(0, n, paper.size(n + 1 if n < 100 else 11, 4)).round().astype(int)[1:-1]
    entries = [(method, "-", contest.ranked(method, sizes)) for method in RANKINGS] + [
        ("annealing at a fixed size", "s", contest.annealed(fixed, effort)),
        ("annealing at any size", "D", contest.best("annealing", effort=effort)[None]),
        ("max-sum", "k+", max_sum(paper, contest)[None]),
    ]
    for method, style, sets in entries:
        vs, infections = sets.mean(axis=1), contest.infections(sets)
        energies = sets @ contest.cost + infections.sum(axis=1)
        look = {"mfc": "none", "ms": 14 if method == "max-sum" else 4}
        ax.plot(vs, energies, style, label=method, **look)
        if fractions is not None:
            fractions.plot(vs, infections.mean(axis=1), style, **look)
        size = sets[energies.argmin()].sum()
        paper.compare(f"  least energy, {method} ({size} immunized)", energies.min())
    ax.set(xlabel=V, ylabel="energy", title=name)


def key(ax):
    """One legend for all panels, where it hides no data."""
    options = {"loc": "outside upper center", "ncols": 5, "fontsize": "small"}
    ax.figure.legend(*ax.get_legend_handles_labels(), **options)


def figure_12(paper):
    """All methods on a random regular network."""
    net, vs, (left, right) = network(paper, "Random regular"), densities(paper), paper.axes(1, 2)
    race(paper, right, "Random regular", Contest(net), fractions=left)
    runs = [[simulated(net, "SIR", 20, each).size for each in random_sets(net, v, 10)] for v in vs]
    for label, style, infected in [
        ("belief propagation, best", "x", column(coldest(paper, "SIR", v) for v in vs)),
        ("random", "k-", column(link(paper, "SIR", v, 0, 0.1) for v in vs)),
        ("random, simulated", "k.", np.mean(runs, axis=1) / net.n_nodes),
    ]:
        left.plot(vs, infected, style)
        right.plot(vs, net.n_nodes * (vs + infected), style, label=label)
    left.set(xlabel=V, ylabel=F)
    key(right)


def figure_13(paper):
    """The plan of max-sum, against the best that belief propagation allows."""
    contest = Contest(network(paper, "Random regular"))
    chosen = max_sum(paper, contest)
    v, [m] = chosen.mean(), contest.infections(chosen[None])
    betas = paper.size((1, 2, 3, 5, 7, 10, 14, 20, 25, 30), (1, 5))
    left, right, path = cooling(paper, "SIR", 0.363, betas)
    histogram(left, m, "max-sum", color="k", ls=":")
    left.legend()
    right.axvline(m.mean(), color="k", ls=":")
    paper.compare("immunized fraction, max-sum", v, 0.363)
    paper.compare("infected fraction, max-sum", m.mean(), 0.143)
    line = np.polyfit(column(path[-2:], "entropy"), column(path[-2:]), 1)
    paper.compare("infected fraction at which the entropy would reach 0", line[1], 0.143)


def figure_14(paper):
    """All methods on two random networks."""
    settings = {"Erdős-Rényi": {}, "Scale-free": {"p": 0.9, "price": 2}}
    for ax, name in zip(paper.axes(1, 2), settings, strict=True):
        race(paper, ax, name, Contest(network(paper, name), **settings[name]))
        ax.set_ylim(top=1.05 * network(paper, name).n_nodes)
    key(ax)


def figure_15(paper):
    """All methods on real networks."""
    prices = {"Dolphins": 0.3, "Les Misérables": 0.2, "Sociopatterns": 1, "School friendship": 0.5}
    found = dict(at_hand(paper, paper.size(prices, list(prices)[:2])))
    for ax, name in zip(np.atleast_1d(paper.axes(1, len(found))), found, strict=True):
        race(paper, ax, name, Contest(found[name], price=prices[name]))
    key(ax)


def figure_16(paper):
    """The karate club, where a node costs half its degree. The text does not give the prices."""
    cases = [(q, price) for q in (0.1, 0.01) for price in paper.size((0.3, 1), (1,))]
    for ax, (q, price) in zip(paper.axes(2, len(cases) // 2), cases, strict=True):
        contest = Contest(network(paper, "Zachary"), q=q, price=price, by_degree=True)
        race(paper, ax, f"Zachary, q = {q}, μ = {price}", contest)
    key(ax)


def table_1(paper):
    """The networks. The random ones are drawn afresh."""
    printed = {
        "Zachary": (34, 77, 0.248),
        "Dolphins": (62, 159, 0.309),
        "Les Misérables": (77, 254, 0.499),
        "Sociopatterns": (413, 2767, 0.436),
        "School friendship": (685, 3441, 0.344),
        "Random regular": (1000, 2000, 5e-4),
        "Erdős-Rényi": (1000, 5037, 0.01),
        "Scale-free": (1000, 2102, 0.028),
    }
    for name, net in at_hand(paper, printed):
        ours = net.n_nodes, net.n_edges, nx.transitivity(nx.from_pandas_edgelist(net.edges))
        for what, *both in zip(
            ("nodes", "edges", "transitivity"), ours, printed[name], strict=True
        ):
            paper.compare(f"{name}: {what}", *both)


if __name__ == "__main__":
    parts = [part for name, part in globals().items() if name.startswith(("figure_", "table_"))]
    warnings.filterwarnings("ignore", "The entropy is negative")  # Fig. 6 shows where
    Paper("altarelli").run(*parts)
    print(f"Belief propagation did not settle at {len(UNSETTLED)} points, which are left blank.")
