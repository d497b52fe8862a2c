"""Plots of a timed network: its contacts, and how risk depends on the start."""

import numpy as np
from matplotlib.axes import Axes

from epicavity.disease.units import STEP, TimeUnit, unit_of
from epicavity.network.network import Network, calendar_of, graph_of
from epicavity.reporting.plots import style
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY, date_text, length_text
from epicavity.theory.risk.risk import Risk

_BARS = 400


def contacts(ax: Axes, net: Network) -> None:
    """The pairs who meet in each step. Where steps are many, a bar is the mean of several."""
    log, calendar = graph_of(net).log, calendar_of(net)
    if log is None:
        raise InputError("Only a timed network has contacts over time. Read it with time_step.")
    width = -(-log.length // _BARS)
    if calendar.known:
        round_widths = (x / calendar.width for x in (300, 900, 3600, 6 * 3600, DAY, 7 * DAY))
        width = int(
            next((x for x in round_widths if width > 1 and x >= width and x % 1 == 0), width)
        )
    edges = np.append(np.arange(0, log.length, width), log.length)
    counts = np.bincount(log.steps // width, minlength=len(edges) - 1) / np.diff(edges)
    unit = _unit(net)
    edges = edges * unit.per_step
    if len(counts) > 40:
        ax.stairs(counts, edges, fill=True, color=style.BLUE)
    else:
        ax.bar(edges[:-1] + np.diff(edges) / 2, counts, 0.92 * np.diff(edges), color=style.BLUE)
    ax.set(xlim=(0, edges[-1]), ylim=(0, None))
    per = unit.step if unit.step != "step" or not calendar.known else length_text(calendar.width)
    style.finish(
        ax, _label(net, unit), f"Pairs who meet, per {per}", counts="x" if edges[-1] >= 3 else ""
    )


def risk_by_start(ax: Axes, found: Risk) -> None:
    net, log = found.question.net, found.question.graph.log
    if found.by_start is None or log is None:
        raise InputError("Risk depends on the start only on a timed network.")
    unit = _unit(net)
    edges = np.append(found.by_start.index, log.length) * unit.per_step
    ax.stairs(found.by_start["risk"], edges, fill=True, color=style.VERMILION, alpha=0.75)
    ax.set(xlim=(0, edges[-1]), ylim=(0, None))
    time = f"Infection of the index case: {_label(net, unit).lower()}"
    style.finish(
        ax, time, "Mean risk, by the equations", shares="y", counts="x" if edges[-1] >= 3 else ""
    )


def _unit(net: Network) -> TimeUnit:
    log, calendar = graph_of(net).log, calendar_of(net)
    return unit_of(calendar, log.length) if log is not None and calendar.known else STEP


def _label(net: Network, unit: TimeUnit) -> str:
    calendar = calendar_of(net)
    since = date_text(calendar.origin) if calendar.dated else "the log's start"
    return f"{unit.plural.capitalize()} since {since}"
