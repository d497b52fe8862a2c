"""The equations beside simulation, and a model beside its cases."""

import numpy as np
from matplotlib.axes import Axes

from epicavity.checks.cases import CheckedCases
from epicavity.checks.check import Checked
from epicavity.checks.simulated_threshold import SimulatedThreshold
from epicavity.checks.tracing_curves import TracingCurves
from epicavity.reporting.plots import outbreak_plots, risk_plots, style, tracing_plots
from epicavity.reporting.plots.case_plots import over_outbreak, since_start
from epicavity.runtime.errors import InputError
from epicavity.simulation.result import Simulation
from epicavity.simulation.risk import SimulatedRisk
from epicavity.simulation.tracing import SimulatedTracing
from epicavity.theory.final_size.endemic import Endemic
from epicavity.theory.final_size.final_size import FinalSize
from epicavity.theory.forecast.forecast import Forecast
from epicavity.theory.risk.risk import Risk
from epicavity.theory.tracing.tracing import Tracing


def both_sides(ax: Axes, found: Checked) -> None:
    """In the most telling form that the result has."""
    match found.estimate, found.simulation:
        case Forecast() as equations, Simulation() as simulation:
            outbreak_plots.curves(ax, equations, simulation)
        case _, SimulatedThreshold() as scan:
            risk_plots.variability(ax, scan)
            ax.set_xlabel(found.checks[0].figure.removeprefix("critical ").capitalize())
        case _, TracingCurves() as curves:
            tracing_plots.sizes(ax, curves)
        case (
            FinalSize(nodes=ours) | Endemic(nodes=ours) | Risk(nodes=ours) | Tracing(nodes=ours),
            Simulation(nodes=theirs) | SimulatedRisk(nodes=theirs) | SimulatedTracing(nodes=theirs),
        ):
            names = [name for name in ("infected", "risk", "vulnerability") if name in theirs]
            for name, colour in zip(names, (style.VERMILION, style.BLUE), strict=False):
                look = style.dots(len(ours))
                ax.scatter(theirs[name], ours[name], color=colour, alpha=0.6, label=name, **look)
            ax.axline((0, 0), slope=1, color=style.INK, linestyle=":", linewidth=1, label="equal")
            ax.set(xlim=(0, 1.02), ylim=(0, 1.02))
            style.finish(ax, "Each person's chance in simulation", "By the equations", shares="xy")
        case _:
            figures(ax, found)


def figures(ax: Axes, found: Checked) -> None:
    """Each figure that was checked, with the 95% interval of the simulated one."""
    if found.agrees is None:
        raise InputError("This check has no simulated figure to draw. Run it with runs above 0.")
    checks, places = found.checks, np.arange(len(found.checks))
    ax.barh(
        places - 0.2, [each.equations for each in checks], 0.38, color=style.BLUE, label="equations"
    )
    ax.barh(
        places + 0.2,
        [each.simulated for each in checks],
        0.38,
        xerr=np.nan_to_num([1.96 * each.error for each in checks]),
        color=style.VERMILION,
        label="simulation",
    )
    ax.set_yticks(places, [style.text(each.label, 48) for each in checks])
    ax.set_ylim(len(checks) - 0.5, -0.5)
    unit = checks[0].unit
    name = {"people": "People", "share": "Share of people"}.get(unit, "Value")
    style.finish(ax, name, "Figure", shares="x" if unit == "share" else "")
    ax.grid(visible=False, axis="y")


def beside_cases(ax: Axes, found: CheckedCases) -> None:
    if found.forecasts.empty:
        by_step(ax, found)
    else:
        forecasts(ax, found)


def forecasts(ax: Axes, found: CheckedCases) -> None:
    """Each earlier forecast's bands, and the onsets that followed."""
    table, outbreak = found.forecasts, found.outbreak
    if table.empty:
        raise InputError("This check has no earlier forecast to draw. Give the kind curve.")
    rows = np.arange(len(table))
    ax.hlines(rows, table["lower"], table["upper"], style.SKY, linewidth=4, label="95% band")
    ax.hlines(rows, table["lower_50"], table["upper_50"], style.BLUE, linewidth=9, label="50% band")
    ax.plot(table["median"], rows, "|", color=style.INK, markersize=16, label="median")
    marks = {
        "observed": (table["held"], "o", style.INK),
        "observed, outside the band": (~table["held"], "X", style.VERMILION),
    }
    for label, (chosen, marker, colour) in marks.items():
        if chosen.any():
            observed = table["observed"][chosen]
            ax.plot(observed, rows[chosen], marker, color=colour, markeredgecolor="w", label=label)
    names = [outbreak.events.name(step - outbreak.events.first) for step in table["step"]]
    ax.set_yticks(rows, names)
    ax.set_ylim(len(table) - 0.5, -0.5)
    span = outbreak.question.unit.span(found.steps)
    style.finish(ax, f"Listed onsets in the next {span}", "Forecast made", counts="x")
    ax.grid(visible=False, axis="y")


def by_step(ax: Axes, found: CheckedCases) -> None:
    if found.curve.empty:
        raise InputError("No step has passed since the first case, so there is no curve to draw.")
    table = since_start(found.curve, found.outbreak)
    band = table.index, table["lower"], table["upper"]
    ax.plot(table["observed"], "o", color=style.INK, markersize=4, label="implied by the cases")
    ax.plot(table["expected"], color=style.BLUE, label="expected a step before")
    ax.fill_between(*band, step="mid", color=style.BLUE, alpha=0.15, linewidth=0, label="95% band")
    over_outbreak(ax, table.index[-1], "New infections", found.outbreak)


def by_group(ax: Axes, found: CheckedCases) -> None:
    if (table := found.groups) is None:
        raise InputError("This check has no groups. Name a node column with by.")
    rows = np.arange(len(table))
    ax.hlines(rows, table["lower"], table["upper"], style.SKY, linewidth=4, label="95% band")
    ax.plot(table["expected"], rows, "|", color=style.BLUE, markersize=16, label="expected")
    ax.plot(table["observed"], rows, "o", color=style.INK, label="implied by the cases")
    ax.set_yticks(rows, [style.text(name, 24) for name in table.index])
    ax.set_ylim(len(table) - 0.5, -0.5)
    style.finish(ax, "Infections", style.text(table.index.name), counts="x")
    ax.grid(visible=False, axis="y")
