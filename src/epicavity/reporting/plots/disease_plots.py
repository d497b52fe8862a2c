"""Plots of a disease: its graph of states, and how infectious a case is over time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgba
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from epicavity.disease.durations import Duration
from epicavity.disease.kinds.discrete import Discrete
from epicavity.disease.model import Disease
from epicavity.disease.states import State
from epicavity.disease.units import Days
from epicavity.findings.infectiousness import infectiousness_profile
from epicavity.model.description import describe_parameter
from epicavity.network.network import Network
from epicavity.reporting.plots import style
from epicavity.runtime.errors import InputError


def both(ax: Axes, disease: Disease) -> None:
    """Parameters that differ by person have no values without a network, so no curve either."""
    if not disease.is_uniform():
        return states(ax, disease)
    _discrete(disease)
    ax.set_axis_off()
    states(ax.inset_axes((0, 0.5, 1, 0.5)), disease)
    infectiousness(ax.inset_axes((0, 0, 1, 0.36)), disease)


def states(ax: Axes, disease: Disease) -> None:
    """From left to right. A box has the state's duration, and an arrow its chance."""
    graph = _discrete(disease).state_graph()
    if disease.recurrent:
        graph = {**graph, "susceptible": State()}
    places, colours = _places(graph), _colours(disease)
    size = float(np.clip(44 / (max(x for x, _ in places.values()) + 1), 5, 9))
    boxes = {
        name: _box(ax, name, state, places[name], colours[name], size)
        for name, state in graph.items()
    }
    for name, state in graph.items():
        for target in state.destinations:
            label = _chance(state, target)
            _arrow(ax, boxes[name], boxes[target], label, size - 1)
    across, down = np.array(list(places.values())).T
    ax.update_datalim([(-0.5, down.min() - 0.7), (across.max() + 0.5, down.max() + 0.5)])
    ax.set(xlim=ax.dataLim.intervalx, ylim=ax.dataLim.intervaly)
    ax.set_axis_off()


def infectiousness(ax: Axes, disease: Disease, net: Network | None = None) -> None:
    """The mean over all cases, by the state that it comes from."""
    table, unit, generation = infectiousness_profile(_discrete(disease), net)
    colours = _colours(disease)
    times = table.index * unit.per_step
    if generation is not None:
        labels = [style.text(name, 20) for name in table]
        shades = [colours[name] for name in table]
        ax.stackplot(times, table.to_numpy().T, labels=labels, colors=shades, step="mid", alpha=0.8)
        label = f"generation time: {unit.span(generation)}"
        ax.axvline(generation * unit.per_step, color=style.INK, ls=":", lw=1, label=label)
    ax.set(xlim=(0, times[-1]), ylim=(0, None))
    style.finish(ax, f"Time since infection ({unit.plural})", "Mean transmission")


def _discrete(disease: Disease) -> Discrete:
    if not isinstance(disease, Discrete):
        raise InputError("plot draws diseases in discrete time, which are graphs of states.")
    return disease


def _colours(disease: Disease) -> dict[str, str]:
    return style.palette(["susceptible", *_discrete(disease).state_graph()])


def _places(graph: Mapping[str, State]) -> dict[str, tuple[float, float]]:
    """A state's column is the longest way to it that passes no state twice."""
    columns: dict[str, int] = {}

    def visit(name: str, path: tuple[str, ...]) -> None:
        if name not in path and columns.get(name, -1) < len(path):
            columns[name] = len(path)
            for target in graph[name].destinations:
                visit(target, (*path, name))

    visit(next(iter(graph)), ())
    # Each state goes in the first row that is free from its nearest source to its nearest target.
    places, taken = {}, set[tuple[int, int]]()
    for name in sorted(graph, key=columns.__getitem__):
        later = [columns[x] for x in graph[name].destinations if columns[x] > columns[name]]
        span = range(columns[name], min(later, default=columns[name] + 1))
        row = next(x for x in range(len(graph)) if taken.isdisjoint((x, column) for column in span))
        taken.update((row, column) for column in span)
        places[name] = float(columns[name]), -float(row)
    return places


def _box(
    ax: Axes, name: str, state: State, place: tuple[float, float], colour: str, size: float
) -> Text:
    lines = [style.text(name, 16)]
    if state.duration is not None:
        lines.append(style.text(_length(state), 26))
    lines += [flag for flag in ("symptomatic", "absent") if getattr(state, flag)]
    frame = {
        "boxstyle": "round,pad=0.35",
        "facecolor": to_rgba(colour, 0.3 if state.transmits else 0.08),
        "edgecolor": colour,
    }
    return ax.text(*place, "\n".join(lines), ha="center", va="center", fontsize=size, bbox=frame)


def _length(state: State) -> str:
    if isinstance(state.duration, float):
        return f"{state.duration:.3g}" + (" d" if isinstance(state.duration, Days) else " steps")
    if isinstance(state.duration, Duration):
        return str(state.duration)
    return str(describe_parameter(state.duration)).removeprefix("from the column ")


def _chance(state: State, target: str) -> str:
    chances = state.destinations
    given = [each for each in chances.values() if each is not None]
    chance = chances[target]
    if len(chances) == 1:
        return ""
    if chance is None:
        numbers = [each for each in given if isinstance(each, float)]
        return f"{100 * (1 - sum(numbers)):.3g}%" if len(numbers) == len(given) else "the rest"
    if isinstance(chance, float):
        return f"{100 * chance:.3g}%"
    return style.text(chance, 12) if isinstance(chance, str) else "by person"


def _arrow(ax: Axes, source: Text, target: Text, label: str, size: float) -> None:
    """One that goes back, or past a box in its own row, bends."""
    tail, head = np.array(source.get_position()), np.array(target.get_position())
    look = {"arrowstyle": "-|>", "color": style.INK, "linewidth": 0.8}
    bend = 0.0
    if head[0] <= tail[0] or (head[1] == tail[1] and head[0] - tail[0] > 1):
        bend = -0.9 / max(abs(head[0] - tail[0]), 1)
    if source is not target:
        ends = {"patchA": source.get_bbox_patch(), "patchB": target.get_bbox_patch()}
        arrow = look | ends | {"connectionstyle": f"arc3,rad={bend:.3f}"}
        ax.annotate("", tuple(head), tuple(tail), arrowprops=arrow, zorder=4)

    def middle(renderer: RendererBase) -> Bbox:
        """Of the arrow as it is drawn, or below a box that leads to itself."""
        if source is target:
            box = source.get_window_extent(renderer)
            return Bbox.from_bounds((box.x0 + box.x1) / 2, box.y0 - 3 * size, 0, 0)
        start, end = ax.transData.transform([tail, head])
        x, y = (start + end) / 2 + bend / 2 * (end - start)[::-1] * [1, -1]
        if tail[1] == head[1] and not bend:
            x = (source.get_window_extent(renderer).x1 + target.get_window_extent(renderer).x0) / 2
            y += 1.2 * size
        return Bbox.from_bounds(x, y, 0, 0)

    if label:
        frame = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        text = f"again: {label}" if source is target else label
        ax.annotate(
            text,
            (0, 0),
            xycoords=middle,
            ha="center",
            va="center",
            fontsize=size,
            bbox=frame,
            zorder=5,
        )
