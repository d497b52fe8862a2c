"""One look for every plot, in Okabe and Ito's colours, which colour-blind readers tell apart."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeVar

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator

from epicavity.runtime.text import printable

Name = TypeVar("Name", bound=Hashable)

BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, INK, GREY = "#E69F00", "#56B4E9", "#222222", "#8A8A8A"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY)
MARKERS = "os^Dv<>p"
RAMP = LinearSegmentedColormap.from_list("ramp", ["#FBEFD5", ORANGE, VERMILION, "#4A1D00"])
#: Past this many points, a scatter is stored as pixels.
MANY = 3000

_FIXED: dict[Hashable, str] = {
    "susceptible": BLUE,
    "contracted": PURPLE,
    "exposed": ORANGE,
    "infectious": VERMILION,
    "recovered": GREEN,
    "auto": BLUE,
    "degree": VERMILION,
    "random": GREY,
    "none": GREY,
}


def text(value: object, width: int = 40) -> str:
    """Users' text as Matplotlib must get it to show it as it is."""
    shown = printable(value)
    shown = shown if len(shown) <= width else shown[: width - 1] + "…"
    # A leading underscore would hide a legend entry, and dollars would start mathematics.
    if shown.startswith("_"):
        shown = f" {shown}"
    return shown.replace("$", r"\$")


def palette(names: Iterable[Name]) -> dict[Name, str]:
    """A colour for each name. States and strategies have the same one in every plot."""
    names = list(names)
    taken = {_FIXED[name] for name in names if name in _FIXED}
    free = [colour for colour in COLOURS if colour not in taken] or [INK]
    others = [name for name in names if name not in _FIXED]
    return {name: _FIXED.get(name) or free[others.index(name) % len(free)] for name in names}


def line(place: int, colour: str) -> dict[str, Any]:
    """A line with markers, so that it differs from its neighbours in print too."""
    return {"color": colour, "marker": MARKERS[place % len(MARKERS)], "markersize": 4}


def dots(count: int) -> dict[str, Any]:
    return {"s": 18 if count < MANY else 3, "linewidths": 0, "rasterized": count >= MANY}


def finish(
    ax: Axes,
    x: str,
    y: str,
    *,
    shares: str = "",
    counts: str = "",
    legend: Sequence[Artist] | None = None,
) -> None:
    """Label the axes. `shares` and `counts` name those that show percentages and whole numbers."""
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)
    for name, axis in ("x", ax.xaxis), ("y", ax.yaxis):
        if name in shares:
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(
                FuncFormatter(lambda value, _: f"{round(100 * value, 9) + 0:g}%")
            )
        elif name in counts:
            axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    handles = ax.get_legend_handles_labels()[0] if legend is None else legend
    if handles:
        # Above the axes, where it can hide no data.
        longest = max(len(str(handle.get_label())) for handle in handles)
        width = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
        ax.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(0, 1.01),
            ncols=max(1, int(15.5 * width / (longest + 6))),
            frameon=False,
            fontsize="small",
            borderaxespad=0,
            borderpad=0.2,
            columnspacing=1.2,
            handletextpad=0.5,
        )
