"""Plots of the threshold, and of who starts and who catches an outbreak."""

import math

import numpy as np
from matplotlib.axes import Axes

from epicavity.checks.simulated_threshold import SimulatedThreshold
from epicavity.disease.levels import Scale
from epicavity.findings.phases import phase_diagram
from epicavity.reporting.plots import style
from epicavity.runtime.errors import InputError
from epicavity.simulation.risk import SimulatedRisk
from epicavity.theory.risk.rankings import RiskRankings
from epicavity.theory.risk.risk import Risk
from epicavity.theory.threshold.threshold import Threshold


def threshold(ax: Axes, found: Threshold) -> None:
    (centrality if phase_diagram(found) is None else phases)(ax, found)


def phases(ax: Axes, found: Threshold) -> None:
    """Li & Saad, Fig. 5."""
    diagram = phase_diagram(found)
    if diagram is None:
        raise InputError("A phase diagram needs an SEIR or SCEIR disease that can spread here.")
    (x, y), here = diagram.boundary.T, diagram.disease
    question, scale = found.question, found.question.course.scale
    reach = np.array([x.max(), y.max()])
    if question.course.is_saturated():
        here = np.minimum(here, 3 * reach)
    right, top = np.minimum(1.2 * np.maximum(reach, here), scale.ceiling)
    ax.fill_between(
        [0, right], 0, top, color=style.VERMILION, alpha=0.1, linewidth=0, label="can spread"
    )
    ax.fill([0, 0, *x, x[-1]], [0, y[0], *y, 0], color="#D3E6F2", linewidth=0, label="dies out")
    ax.plot(x, y, color=style.BLUE)
    ax.plot([0, right], [y[0]] * 2, ":", color=style.INK, linewidth=1, label="limit of isolation")
    ax.plot(
        *here, "o", color=style.VERMILION, mec=style.INK, ms=8, clip_on=False, label="this disease"
    )
    ax.set(xlim=(0, right), ylim=(0, top))
    ax.locator_params(nbins=5)
    name = "Hazard" if scale is Scale.HAZARD else "Transmission"
    each = "contact" if question.graph.weights is None else "unit of weight"
    per = f"per {each} per {question.unit.step}"
    style.finish(ax, f"{name} with symptoms, {per}", f"Before symptoms, {per}")


def centrality(ax: Axes, found: Threshold) -> None:
    degrees = found.question.net.degrees
    ax.scatter(
        degrees, found.nodes["centrality"], color=style.BLUE, alpha=0.6, **style.dots(len(degrees))
    )
    kind = "Eigenvector" if found.method == "mean-field" else "Non-backtracking"
    style.finish(ax, "Contacts", f"{kind} centrality", counts="x")


def variability(ax: Axes, found: SimulatedThreshold) -> None:
    """Li & Saad, Fig. 4b."""
    ax.plot(found.table["variability"], **style.line(0, style.BLUE))
    for value, dash, name in (
        (found.critical_transmission, "-", "simulated threshold"),
        (found.predicted_transmission, "--", "by the equations"),
    ):
        if math.isfinite(value):
            ax.axvline(value, color=style.INK, linestyle=dash, linewidth=1, label=name)
    ax.locator_params(nbins=5)
    style.finish(ax, "Transmission", "Variability of size (s.d. / mean)")


def risks(ax: Axes, found: Risk | SimulatedRisk) -> None:
    nodes = found.nodes
    ax.axline((0, 0), (1, 1), color=style.GREY, linewidth=0.8)
    ax.scatter(
        nodes["vulnerability"], nodes["risk"], color=style.BLUE, alpha=0.6, **style.dots(len(nodes))
    )
    top = nodes.nlargest(1, "risk")
    if top["risk"].iloc[0] > 0:
        name = f"highest risk: person {style.text(top.index[0])}"
        ax.plot(top["vulnerability"], top["risk"], "D", color=style.VERMILION, label=name)
    else:
        ax.text(0.5, 0.75, "No major outbreak", ha="center", transform=ax.transAxes)
    reach = 1.04 * (nodes[["risk", "vulnerability"]].max().max() or 1)
    ax.set(xlim=(-0.02 * reach, reach), ylim=(-0.02 * reach, reach))
    style.finish(ax, "Vulnerability: caught in a major outbreak", "Risk: starts one", shares="xy")


def rankings(ax: Axes, found: RiskRankings, column: str = "risk") -> None:
    """Rogers, Fig. 4: a line per node, with those that lead at some point in colour."""
    table = found.table[column].unstack(sort=False).sort_index()
    ax.plot(table.iloc[:, :: max(1, table.shape[1] // 300)], color="#CCCCCC", linewidth=0.5)
    leaders = table[table.max(axis=1) > 0].idxmax(axis=1).unique()[:5]
    for place, node in enumerate(leaders):
        ax.plot(
            table[node],
            label=f"person {style.text(node)}",
            **style.line(place, style.COLOURS[place]),
        )
    style.finish(ax, "Transmission", column.capitalize(), shares="y")


def vulnerability_rankings(ax: Axes, found: RiskRankings) -> None:
    rankings(ax, found, "vulnerability")
