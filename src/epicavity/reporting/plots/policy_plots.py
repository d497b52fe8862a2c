"""Who infects whom and where, and how the options of a comparison differ from run to run."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator

from epicavity.control.measures import MeasureComparison
from epicavity.reporting.plots import style
from epicavity.reporting.plots.outbreak_plots import in_units, over_time
from epicavity.runtime.errors import InputError
from epicavity.simulation.result import Simulation

_MOST_GROUPS = 30


def groups(ax: Axes, simulation: Simulation) -> None:
    table = _needed(simulation.groups, "by=COLUMN")
    name = style.text(table.index.name)
    if len(table) > _MOST_GROUPS:
        if pd.api.types.is_numeric_dtype(table.index) and len(table) <= 5 * _MOST_GROUPS:
            low, high = (table[end] / table["people"] for end in ("lower", "upper"))
            ax.plot(table["attack_rate"], color=style.BLUE, label="mean")
            band = f"{simulation.band:.0%} of runs"
            ax.fill_between(table.index, low, high, color=style.BLUE, alpha=0.15, label=band)
            ax.set_ylim(bottom=0)
            style.finish(ax, name, "Attack rate", shares="y")
            return
        name = f"{name}: the {_MOST_GROUPS} highest of {len(table):,}"
        table = table.nlargest(_MOST_GROUPS, "attack_rate")
    rows = np.arange(len(table))
    low, high = (table[end] / table["people"] for end in ("lower", "upper"))
    ax.hlines(rows, low, high, color=style.SKY, label=f"{simulation.band:.0%} of runs")
    ax.plot(table["attack_rate"], rows, "o", color=style.BLUE, label="mean", clip_on=False)
    ax.set_yticks(rows, [style.text(each, 24) for each in table.index])
    ax.set(xlim=(0, None), ylim=(len(rows) - 0.5, -0.5))
    style.finish(ax, "Attack rate", name, shares="x")


def transmissions(ax: Axes, simulation: Simulation) -> None:
    """Infections in each step, stacked by layer."""
    table = _needed(simulation.transmissions, "tree=True")
    if table.empty:
        raise InputError("Nobody but the index cases was infected, so there is nothing to draw.")
    last = int(table["step"].quantile(0.999, interpolation="higher"))
    width = last // 300 + 1
    counts = pd.crosstab(table["step"] // width * width, table["layer"].astype(str))
    counts = counts.reindex(range(0, last + width + 1, width), fill_value=0)
    means = in_units(counts / (simulation.runs * width), simulation.question)
    colours, labels = style.palette(means.columns).values(), map(style.text, means.columns)
    ax.stackplot(means.index, means.T, colors=list(colours), labels=list(labels), step="post")
    over_time(ax, means.index[-1], "Mean infections in a step", simulation.question)


def reproduction(ax: Axes, simulation: Simulation) -> None:
    """Steps with few cases, or whose cases were cut off by the last step, are left out."""
    table = in_units(_needed(simulation.reproduction, "tree=True"), simulation.question)
    sound = (table["unfinished"] < 0.05) & (table["cases"] * simulation.runs >= 20)
    if not sound.any():
        raise InputError("Too few cases recovered to draw this. Give more runs or more steps.")
    table = table[sound]
    means, margin = table["reproduction"], 1.96 * table["error"]
    ax.plot(means, ".-", color=style.BLUE, label="mean", markersize=3)
    low, high = means - margin, means + margin
    ax.fill_between(table.index, low, high, color=style.BLUE, alpha=0.15, label="95% interval")
    ax.axhline(1, color=style.GREY, linestyle="--", linewidth=1)
    label = "Onward infections of a case that begins then"
    over_time(ax, float(table.index[-1]), label, simulation.question)
    ax.yaxis.set_major_locator(AutoLocator())


def sizes(ax: Axes, found: MeasureComparison) -> None:
    """The chance of an outbreak of at least each size."""
    for name, colour in style.palette(found.sizes.columns).items():
        values, counts = np.unique(found.sizes[name], return_counts=True)
        reached = 1 - (np.cumsum(counts) - counts) / found.runs
        label = style.text(found._label(name), 28)
        ax.step([0, *values, values[-1]], [1, *reached, 0], color=colour, label=label)
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    style.finish(ax, "Infections", "Chance of at least so many", shares="y", counts="x")


def _needed(table: pd.DataFrame | None, argument: str) -> pd.DataFrame:
    if table is None:
        raise InputError(f"This simulation did not record that. Run it with {argument}.")
    return table
