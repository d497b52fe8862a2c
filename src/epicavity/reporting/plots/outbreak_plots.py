"""Plots of how an outbreak unfolds and ends."""

import itertools
import numbers
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epicavity.disease.units import CONTINUOUS
from epicavity.model.question import Question
from epicavity.model.start import RANDOM
from epicavity.model.timing import without_times
from epicavity.network.network import calendar_of
from epicavity.reporting.plots import style
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import date_text
from epicavity.simulation.result import Simulation
from epicavity.simulation.tracing import SimulatedTracing
from epicavity.theory.final_size.endemic import Endemic
from epicavity.theory.final_size.final_size import FinalSize
from epicavity.theory.forecast.forecast import Forecast

_Dash = Literal["-", "--", ":", "-."]
_SOLID: list[_Dash] = ["-"]
_DASHES: list[_Dash] = ["--", ":", "-."]


def curves(ax: Axes, *results: Forecast | Simulation) -> None:
    """People in each state. Beside a simulation, the equations are dashed."""
    tables = [
        in_units(without_times(each.curve, each.question), each.question)
        for each in results
        if each.curve is not None
    ]
    if len(tables) < len(results):
        raise InputError("This simulation has no curve. Run it with curve=True.")
    states = list(dict.fromkeys(state for table in tables for state in table if state != "immune"))
    colours, last = style.palette(states), max(map(_last_eventful_step, tables))
    dashes = itertools.cycle(_DASHES if len(results) > 1 else _SOLID)
    legend: list[Artist] = [Line2D([], [], color=colours[s], label=style.text(s)) for s in states]
    for each, table in zip(results, tables, strict=True):
        dash = _SOLID[0] if isinstance(each, Simulation) else next(dashes)
        for state in table.columns.intersection(states):
            ax.plot(table[state].loc[:last], dash, color=colours[state])
            if isinstance(each, Simulation) and each.lower is not None and each.upper is not None:
                bounds = (in_units(x, each.question) for x in (each.lower, each.upper))
                low, high = (bound[state].loc[:last] for bound in bounds)
                ax.fill_between(low.index, low, high, color=colours[state], alpha=0.13, linewidth=0)
        name = "simulated mean" if isinstance(each, Simulation) else each.method.replace("-", " ")
        if len(results) > 1 or isinstance(each, Simulation):
            legend.append(Line2D([], [], color=style.INK, linestyle=dash, label=name))
        if isinstance(each, Simulation):
            legend.append(Patch(color=style.GREY, alpha=0.3, label=f"{each.band:.0%} of runs"))
    over_time(ax, last, "People", results[0].question, legend)


def in_units(table: pd.DataFrame, question: Question) -> pd.DataFrame:
    """Indexed by the question's unit of time, in place of steps."""
    per_step = question.unit.per_step
    return table if per_step == 1 else table.set_axis(table.index * per_step)


def over_time(
    ax: Axes, end: float, label: str, question: Question, legend: list[Artist] | None = None
) -> None:
    """`end` is in the question's unit of time."""
    ax.set(xlim=(0, end or 1), ylim=(0, None))
    unit, calendar, first = question.unit, calendar_of(question.net), question.start.step
    time = "Time" if unit is CONTINUOUS else f"Time ({unit.plural})"
    if calendar.dated and first != RANDOM:
        date = date_text(calendar.origin + first * calendar.width)
        time = f"{unit.plural.capitalize()} since {date}"
    whole = isinstance(end, numbers.Integral) or (end >= 5 and unit is not CONTINUOUS)
    style.finish(ax, time, label, counts="xy" if whole else "y", legend=legend)


def _last_eventful_step(curve: pd.DataFrame) -> float:
    """Leave out the tail in which the last few cases recover."""
    change = (curve - curve.iloc[-1]).abs().max(axis=1).to_numpy()
    moving = np.flatnonzero(change > 0.003 * change.max())
    return curve.index[: int(1.1 * moving[-1]) + 3 if moving.size else None][-1]


def sizes(ax: Axes, simulation: Simulation | SimulatedTracing) -> None:
    size_histogram(ax, simulation.sizes)


def size_histogram(ax: Axes, people: Indices, large: Flags | None = None) -> None:
    """The runs that are marked as `large` have their own colour."""
    width = max(1, int(np.ceil((np.ptp(people) + 1) / 40)))
    edges = np.arange(people.min(), people.max() + width + 1, width) - 0.5
    parts = {"": people}
    if large is not None:
        parts = {"dies out early": people[~large], "takes off": people[large]}
    below = np.zeros(len(edges) - 1)
    for (name, part), colour in zip(parts.items(), style.COLOURS, strict=False):
        shares = np.histogram(part, edges)[0] / len(people)
        if part.size:
            ax.bar(edges[:-1] + width / 2, shares, 0.9 * width, below, color=colour, label=name)
        below += shares
    ax.set_ylim(0, 1.05 * below.max())
    style.finish(ax, "Final size (people ever infected)", "Share of runs", shares="y", counts="x")


def chances(ax: Axes, outcome: FinalSize | Endemic | Simulation | SimulatedTracing) -> None:
    """Each node's chance of infection, from the highest down."""
    ranked = np.sort(outcome.nodes["infected"].to_numpy())[::-1]
    places = np.unique(np.linspace(0, len(ranked) - 1, 2000).astype(int))
    ax.stairs(ranked[places], [*places, len(ranked)], fill=True, color=style.VERMILION, alpha=0.75)
    ax.set(xlim=(0, len(ranked)), ylim=(0, None))
    label = f"Chance of infection ({outcome.method.replace('-', ' ')})"
    style.finish(ax, "People, from most to least exposed", label, shares="y", counts="x")
