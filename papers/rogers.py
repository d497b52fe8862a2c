"""Rogers, EPL 109, 28005 (2015): node risk and vulnerability. Figures 1 and 2 are sketches."""

import networkx as nx
import numpy as np
from common import Paper
from scipy import stats
from scipy.optimize import brentq

import epicavity as ec


def weibull(shape, rate=1.0):
    return ec.ContinuousSIR(rate=rate, period=stats.weibull_min(shape))


def configuration(degrees):
    graph = nx.Graph(nx.configuration_model(degrees, seed=1))
    return ec.Network.from_networkx(graph)


def figure_3(paper):
    """Outbreak probability and size against the Weibull shape"""
    net, shapes = ec.generate.regular(500, 4, rng=1), np.geomspace(0.1, 10, paper.size(21, 3))
    theory = np.array([ec.risk(net, weibull(shape), bounds=True).nodes.mean() for shape in shapes])
    runs = [
        ec.simulate_risk(net, weibull(shape), runs=paper.size(5000, 200), rng=1) for shape in shapes
    ]
    ax = paper.axes()
    for column, name in enumerate(("risk", "vulnerability")):
        simulated = [getattr(found, name) for found in runs]
        ax.semilogx(shapes, theory[:, column], f"C{column}", linewidth=5, alpha=0.3, label=name)
        ax.plot(shapes, simulated, f"C{column}.-", linewidth=1, label="simulated")
        paper.compare(f"largest gap in {name}", np.abs(theory[:, column] - simulated).max())
    ax.plot(shapes, theory[:, 2], "k--", label="lower bound")
    ax.set(xlabel="Weibull shape", ylabel="Probability")
    ax.legend()


def figure_4(paper):
    """The order of vulnerability changes with the rate"""
    net, rates = (
        configuration([3, 5] * paper.size(500, 100)),
        np.linspace(0.4, 1.2, paper.size(33, 5)),
    )
    found = ec.risk_rankings(net, weibull(1), transmissions=rates)
    table = found.table["vulnerability"].unstack()
    # As in the paper: a well-placed node of degree 3, and a badly placed one of degree 5.
    weak = table[table.any(axis=1)].iloc[0]
    pair = [weak[net.degrees == 3].idxmax(), weak[net.degrees == 5].idxmin()]
    options = {"runs": paper.size(10_000, 200), "rng": 1}
    simulated = [
        ec.simulate_risk(net, weibull(1, rate), **options).nodes["vulnerability"]
        for rate in rates[::2]
    ]
    ax = paper.axes()
    ax.plot(table, color="0.8", linewidth=0.3)
    for colour, node in enumerate(pair):
        ax.plot(table[node], f"C{colour}", label=f"degree {net.degrees[node]}")
        ax.plot(rates[::2], [each[node] for each in simulated], f"C{colour}o", markersize=4)
    ax.set(xlabel="Rate", ylabel="Vulnerability")
    ax.legend()
    lead = table[pair[0]] - table[pair[1]]
    paper.compare("the degree-3 node's greatest lead", lead.max(), "above 0")
    paper.compare("its lead at the highest rate", lead.iloc[-1], "below 0")


def figure_5(paper):
    """The order of risk changes with the shape, at transmissibility 1/2"""
    net = configuration([2, 3, 4, 5] * 50)
    pair, shapes = ec.Network.from_edges([(0, 1)]), np.geomspace(0.1, 10, paper.size(41, 3))

    def half(shape):
        rate = brentq(
            lambda rate: ec.final_size(pair, weibull(shape, rate), initial=[0]).size - 1.5,
            0.01,
            1e4,
        )
        return weibull(shape, rate)

    risks = np.array([ec.risk(net, half(shape)).nodes["risk"] for shape in shapes])
    relative, (left, right) = risks / risks.mean(axis=1, keepdims=True), paper.axes(1, 2)
    for node, degree in enumerate(net.degrees):
        left.semilogx(shapes, risks[:, node], color=str(0.15 * degree), linewidth=0.6)
    left.plot(shapes, risks.mean(axis=1), "C3--")
    right.semilogx(shapes, relative[:, np.argsort(relative[0])[45:57]])
    left.set(xlabel="Weibull shape", ylabel="Risk")
    right.set(xlabel="Weibull shape", ylabel="Risk over the mean")
    ranks = risks.argsort(axis=1).argsort(axis=1)
    paper.compare(
        "nodes of 200 whose rank changes", np.ptp(ranks, axis=0).astype(bool).sum(), "many"
    )


if __name__ == "__main__":
    Paper("rogers").run(figure_3, figure_4, figure_5)
