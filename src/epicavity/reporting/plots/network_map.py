"""A map of the network: its people if they are few, and else its groups."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import PercentFormatter

from epicavity.network.everyone import EVERYONE
from epicavity.network.network import Network, graph_of, views_of
from epicavity.network.shape import layers_of
from epicavity.reporting.plots import style
from epicavity.runtime.arrays import Floats, Indices

MOST_PEOPLE = 1000
_MOST_LINES = 5000


def network_map(
    ax: Axes, net: Network, groups: pd.Series | None = None, chances: pd.Series | None = None
) -> None:
    """Colour people by `groups`, or else by `chances`. A large network shows groups or degrees."""
    if shows_layers(net):
        return _layers(ax, net)
    if net.n_nodes > MOST_PEOPLE:
        return _degrees(ax, net) if groups is None else _groups(ax, net, groups)
    graph = graph_of(net)
    low, high = graph.pairs
    places = _layout(net.n_nodes, low, high)
    stride = 1 + len(low) // _MOST_LINES
    lines = np.stack([places[low[::stride]], places[high[::stride]]], axis=1)
    faint = float(np.clip(8 / np.sqrt(len(lines) + 1), 0.1, 0.6))
    ax.add_collection(
        LineCollection(list(lines), colors=style.GREY, linewidths=0.5, alpha=faint, rasterized=True)
    )
    look: dict[str, Any] = {
        "s": np.clip(5000 / net.n_nodes, 8, 70),
        "edgecolors": style.INK,
        "linewidths": 0.3,
        "zorder": 2,
    }
    if groups is not None:
        for place, name in enumerate(groups.cat.categories):
            ax.scatter(
                places[groups.cat.codes == place, 0],
                places[groups.cat.codes == place, 1],
                label=style.text(name, 20),
                **_group_look(place),
                **look,
            )
    elif chances is not None and chances.max() > 0:
        drawn = ax.scatter(places[:, 0], places[:, 1], c=chances, cmap=style.RAMP, vmin=0, **look)
        ax.figure.colorbar(
            drawn, ax=ax, label=str(chances.name), format=PercentFormatter(1), shrink=0.7
        )
    else:
        ax.scatter(places[:, 0], places[:, 1], color=style.SKY, **look)
    style.finish(ax, "", "")
    ax.set_axis_off()


def _group_look(place: int) -> dict[str, Any]:
    turn, colour = divmod(place, len(style.COLOURS))
    return {"color": style.COLOURS[colour], "marker": "os^"[turn % 3]}


def _groups(ax: Axes, net: Network, groups: pd.Series) -> None:
    codes, count = groups.cat.codes.to_numpy().astype(np.int64), len(groups.cat.categories)
    ends = [codes[end] for end in graph_of(net).pairs]
    between = np.bincount(ends[0] * count + ends[1], minlength=count**2).reshape(count, count)
    between = np.triu(between + between.T, 1)
    low, high = np.nonzero(between)
    angles = 2 * np.pi * np.arange(count) / count
    places = np.column_stack([np.sin(angles), np.cos(angles)])
    widths = 0.3 + 5 * between[low, high] / max(between.max(), 1)
    lines = list(np.stack([places[low], places[high]], axis=1))
    ax.add_collection(LineCollection(lines, colors=style.GREY, linewidths=widths, alpha=0.4))
    people = np.bincount(codes, minlength=count)
    for place, name in enumerate(groups.cat.categories):
        x, y = places[place]
        ax.scatter(
            x,
            y,
            s=30 + 400 * people[place] / people.max(),
            zorder=2,
            **_group_look(place),
        )
        label = f"{style.text(name, 16)}\n{people[place]:,}"
        ax.text(1.32 * x, 1.32 * y, label, ha="center", va="center", fontsize="x-small")
    ax.set(xlim=(-1.7, 1.7), ylim=(-1.5, 1.5), aspect="equal")
    ax.set_axis_off()


def shows_layers(net: Network) -> bool:
    """Whether there are too many pairs to draw, or everyone meets everyone."""
    return EVERYONE in net.layers or (views_of(net).is_large and net.n_nodes > MOST_PEOPLE)


def _layers(ax: Axes, net: Network) -> None:
    layers = layers_of(net)
    rows = np.arange(len(layers))
    ax.barh(rows, [each["people"] or 0 for each in layers.values()], color=style.BLUE)
    ax.set_yticks(rows, [style.text(name, 20) for name in layers])
    ax.invert_yaxis()
    style.finish(ax, "People who meet others there", "Layer", counts="x")


def _degrees(ax: Axes, net: Network) -> None:
    degrees, people = np.unique(net.degrees, return_counts=True)
    ax.plot(degrees, people, linestyle="", **style.line(0, style.BLUE))
    if wide := degrees.max() > 200:
        ax.set_xscale("symlog", linthresh=1)
    ax.set_yscale("log")
    style.finish(ax, "Contacts", "People with that many", counts="" if wide else "x")


def _layout(n_nodes: int, low: Indices, high: Indices) -> Floats:
    """Springs, with a weak pull to a common centre that keeps loose parts in view."""
    import networkx as nx

    graph = nx.empty_graph(n_nodes + 1)
    graph.add_edges_from(zip(low.tolist(), high.tolist(), strict=True))
    graph.add_weighted_edges_from((node, n_nodes, 0.03) for node in range(n_nodes))
    spacing = np.sqrt((1 + len(low) / n_nodes) / n_nodes) / 2
    places = nx.spring_layout(graph, k=spacing, iterations=120 if n_nodes < 500 else 50, seed=1)
    return np.array([places[node] for node in range(n_nodes)])
