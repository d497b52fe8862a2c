"""Plots of immunization and of cutting contacts."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from epicavity.control.cuts.reduce import ContactCuts
from epicavity.control.immunization.compare import ImmunizationComparison
from epicavity.control.immunization.immunize import Immunization
from epicavity.control.measure_wording import name_of_days
from epicavity.control.measures import MeasureComparison
from epicavity.reporting.plots import style
from epicavity.reporting.plots.outbreak_plots import in_units, over_time
from epicavity.runtime.errors import InputError

if TYPE_CHECKING:  # it loads much of SciPy
    from epicavity.control.immunization.statistics import ImmunizationStatistics


def plan(ax: Axes, found: Immunization) -> None:
    """The infections left as the plan is followed, with the simulation at either end."""
    left = found.infections_before - np.append(0, found.plan["averted"].cumsum())
    marker = "o" if len(left) < 30 else ""
    ax.plot(left, color=style.BLUE, label="equations", marker=marker, markersize=4)
    intervals = found.simulated_before_interval, found.simulated_after_interval
    if found.simulated_before is not None:
        means = np.array([found.simulated_before, found.simulated_after], dtype=float)
        reach = np.abs(np.array(intervals, dtype=float).T - means)
        ax.errorbar(
            [0, len(left) - 1],
            means,
            reach,
            fmt="s",
            color=style.VERMILION,
            capsize=3,
            label="simulation",
        )
    ax.set_ylim(0, None)
    style.finish(ax, "People immunized, in order of priority", "Expected infections", counts="x")


def comparison(ax: Axes, found: ImmunizationComparison, column: str = "infections") -> None:
    """Altarelli et al., Figs. 12-16."""
    table, legend = found.table.reset_index(), []
    simulated = column == "infections" and table["simulated"].notna().any()
    for place, (name, colour) in enumerate(style.palette(table["method"].unique()).items()):
        rows, look = table[table["method"] == name].sort_values("budget"), style.line(place, colour)
        if simulated:
            ax.plot(rows["budget"], rows[column], "--", color=colour, linewidth=0.9)
        legend += ax.plot(
            rows["budget"], rows["simulated" if simulated else column], label=name, **look
        )
    if simulated:
        legend.append(Line2D([], [], color=style.INK, label="simulation"))
        legend.append(
            Line2D([], [], color=style.INK, linestyle="--", linewidth=0.9, label="equations")
        )
    if column == "infections":
        ax.set_ylim(0, None)
    label = "Expected infections" if column == "infections" else "Energy: cost plus loss"
    style.finish(ax, "Budget", label, legend=legend)


def energies(ax: Axes, found: ImmunizationComparison) -> None:
    comparison(ax, found, "energy")


def distribution(ax: Axes, found: "ImmunizationStatistics") -> None:
    chances = found.distribution["probability"]
    ax.vlines(chances.index, 0, chances, color=style.BLUE)
    ax.set(xlim=(-0.02, 1.02), ylim=(0, None))
    style.finish(ax, "A person's chance of infection, m", "Probability, P(m)")


def cuts(ax: Axes, *results: ContactCuts) -> None:
    """The infections that are left or, if none were simulated, the eigenvalue."""
    if all("infections" in found.curve for found in results):
        _cuts(ax, results, "infections", "Mean infections in simulation")
    else:
        cut_eigenvalues(ax, *results)


def cut_eigenvalues(ax: Axes, *results: ContactCuts) -> None:
    """Li & Saad, Fig. 7."""
    if not all("eigenvalue" in found.curve for found in results):
        raise InputError("A timed network has no eigenvalue. Simulate the cuts with a disease.")
    _cuts(ax, results, "eigenvalue", "Non-backtracking eigenvalue")


def _cuts(ax: Axes, results: tuple[ContactCuts, ...], column: str, label: str) -> None:
    colours = style.palette(found.strategy for found in results)
    for place, found in enumerate(results):
        look = style.line(place, colours[found.strategy])
        ax.plot(found.curve[column], label=found.strategy, **look)
    ax.set_ylim(0, None)
    style.finish(ax, "Contacts cut", label, counts="x")


def costs(ax: Axes, found: MeasureComparison) -> None:
    """Infections averted against the time that people spend away."""
    for place, (name, colour) in enumerate(_colours(found).items()):
        row = found.table.loc[name]
        look = style.line(place, colour)
        look |= {"markersize": 7, "linestyle": "", "clip_on": False}
        lost = row["days_lost"]
        ax.vlines(lost, row["averted_lower"], row["averted_upper"], color=colour)
        ax.plot(lost, row["averted"], label=style.text(found._label(name), 28), **look)
    lost = f"{name_of_days(found.question).capitalize()} lost, summed over people"
    style.finish(ax, lost, "Infections averted", counts="x")


def courses(ax: Axes, found: MeasureComparison) -> None:
    curve = in_units(found.curve[found.table.index], found.question)
    busy = np.flatnonzero(curve.max(axis=1) >= 0.01 * curve.max().max())[-1]
    for name, colour in _colours(found).items():
        ax.plot(
            curve[name].iloc[: busy + 2], color=colour, label=style.text(found._label(name), 28)
        )
    over_time(ax, curve.index[: busy + 2][-1], "Mean number infected at once", found.question)


def _colours(found: MeasureComparison) -> dict[str, str]:
    return style.palette(found.table.index)
