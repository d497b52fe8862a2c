"""Plots of what tracing apps do (Bianconi et al.)."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from epicavity.checks.tracing_curves import TracingCurves
from epicavity.control.apps.allocate import AppAllocation
from epicavity.control.apps.coverage import CriticalCoverage
from epicavity.reporting.plots import style
from epicavity.runtime.errors import InputError
from epicavity.theory.tracing.tracing import Tracing


def by_degree(ax: Axes, found: Tracing) -> None:
    means = found.nodes.groupby("degree").mean()
    _against_degree(ax, {"infected": means["infected"], "have the app": means["adoption"]})


def allocation(ax: Axes, found: AppAllocation) -> None:
    _against_degree(ax, {"have the app": found.adoption.groupby(found.degrees).mean()})


def _against_degree(ax: Axes, shares: dict[str, pd.Series]) -> None:
    for place, (name, share) in enumerate(shares.items()):
        colour = style.VERMILION if name == "infected" else style.BLUE
        ax.plot(share, label=name, linewidth=1, **style.line(place, colour))
    if wide := share.index.max() > 200:
        ax.set_xscale("symlog", linthresh=1)
    ax.set_ylim(-0.03, 1.03)
    style.finish(ax, "Contacts", "Share of people", shares="y", counts="" if wide else "x")


def sizes(ax: Axes, found: TracingCurves) -> None:
    """Figs. 2 and S-4: lines for the equations, and points for the simulation."""
    colours, legend = style.palette(found.thresholds.index), []
    both = {"fraction", "simulated"} <= set(found.table)
    for place, (name, colour) in enumerate(colours.items()):
        table, look = found.table.xs(name, level="adoption"), style.line(place, colour)
        if "fraction" in table:
            ax.plot(table["fraction"], color=colour)
        if "simulated" in table:
            ax.plot(table["simulated"], linestyle="" if both else "-", **look)
        legend.append(
            Line2D([], [], label=style.text(name), **look if found.runs else {"color": colour})
        )
    if both:
        legend.append(Line2D([], [], color=style.INK, label="equations"))
        legend.append(Line2D([], [], linestyle="", label="simulation", **style.line(0, style.INK)))
    style.finish(ax, "Transmissibility", "Attack rate", shares="y", legend=legend)


def thresholds(ax: Axes, found: TracingCurves) -> None:
    """Figs. 3 and 4: against the labels if they are numbers, and else against the coverage."""
    table = found.thresholds
    if pd.api.types.is_numeric_dtype(table.index):
        ax.plot(table["critical_transmissibility"].sort_index(), **style.line(0, style.BLUE))
        style.finish(ax, "Adoption", "Critical transmissibility")
        return
    for place, (name, colour) in enumerate(style.palette(table.index).items()):
        look = style.line(place, colour)
        look.update(markersize=7, linestyle="")
        ax.plot(*table.iloc[place], label=style.text(name), **look)
    style.finish(ax, "Coverage", "Critical transmissibility", shares="x")


def phases(ax: Axes, found: TracingCurves) -> None:
    """Figs. S-1 and S-3."""
    if not pd.api.types.is_numeric_dtype(found.thresholds.index) or found.table.columns.empty:
        raise InputError(
            "A phase diagram needs outbreak sizes, and numbers as the adoptions' labels."
        )
    column = "simulated" if found.runs else "fraction"
    table = found.table[column].unstack().sort_index()
    mesh = ax.pcolormesh(
        table.columns, table.index, table, cmap=style.RAMP, vmin=0, vmax=1, rasterized=True
    )
    critical = found.thresholds["critical_transmissibility"].sort_index()
    ax.plot(
        critical.to_numpy(), critical.index, color=style.BLUE, label="threshold of the equations"
    )
    ax.set(
        xlim=(table.columns.min(), table.columns.max()), ylim=(table.index.min(), table.index.max())
    )
    label = "Attack rate, simulated" if found.runs else "Attack rate"
    bar = ax.figure.colorbar(mesh, ax=ax, label=label)
    bar.set_ticks(
        np.linspace(0, 1, 6).tolist(), labels=[f"{share}%" for share in range(0, 101, 20)]
    )
    style.finish(ax, "Transmissibility", "Adoption")
    ax.grid(visible=False)


def coverage(ax: Axes, found: CriticalCoverage) -> None:
    for place, (name, colour) in enumerate(style.palette(found.curve).items()):
        ax.plot(found.curve[name], label=name, zorder=10 - place, **style.line(place, colour))
    ax.axhline(1, color=style.INK, linestyle=":", linewidth=1, label="threshold")
    ax.set_ylim(0, None)
    style.finish(ax, "People with the app", "Reproduction number", shares="x")
