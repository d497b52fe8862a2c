"""The equations beside simulation."""

import numpy as np
from matplotlib.axes import Axes

from epicavity.checks.check import Checked
from epicavity.checks.simulated_threshold import SimulatedThreshold
from epicavity.checks.tracing_curves import TracingCurves
from epicavity.reporting.plots import outbreak_plots, risk_plots, style, tracing_plots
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
