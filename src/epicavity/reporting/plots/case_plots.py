"""Plots of what the cases say."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epicavity.inference import band_wording, wording
from epicavity.inference.fit import Fit
from epicavity.inference.inference import Inference
from epicavity.inference.outbreak.model import Outbreak
from epicavity.reporting.plots import style
from epicavity.reporting.plots.outbreak_plots import in_units, over_time

MOST_IN_A_CHAIN = 40


def since_start(table: pd.DataFrame, outbreak: Outbreak) -> pd.DataFrame:
    return in_units(table.set_axis(table.index - outbreak.events.first), outbreak.question)


def over_outbreak(
    ax: Axes, end: float, label: str, outbreak: Outbreak, legend: list[Artist] | None = None
) -> None:
    """Time counts from the first step, which without dates need not be step 0."""
    over_time(ax, end, label, outbreak.question, legend)
    if outbreak.events.first and not outbreak.events.calendar.dated:
        ax.set_xlabel(f"{ax.get_xlabel()} since {outbreak.events.name(0)}")


def curve(ax: Axes, found: Inference) -> None:
    """The hidden curve so far, and the forecast."""
    outbreak, people = found.outbreak, found.people
    events = outbreak.events
    times = since_start(found.curve, outbreak).index
    so_far = "infections so far" if outbreak.progression.wanes else "infected so far"
    lines = {
        so_far: (found.infections, style.BLUE),
        "infected at once": (people @ outbreak.progression.active, style.VERMILION),
    }
    legend: list[Artist] = []
    for name, (draws, colour) in lines.items():
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        legend += ax.plot(times, draws.mean(axis=0), color=colour, label=name)
        ax.fill_between(times, low, high, color=colour, alpha=0.15, linewidth=0)
    listed = events.of_cases
    firsts = pd.Series(events.steps[listed]).groupby(events.nodes[listed]).min()
    known = np.bincount(firsts, minlength=outbreak.n_steps + 1).cumsum()
    legend += ax.step(
        times[: len(known)], known, where="post", color=style.INK, label="known cases"
    )
    if len(times) > len(known):
        ax.axvline(times[len(known) - 1], color=style.GREY, linestyle=":")
        ax.annotate(
            " now",
            (times[len(known) - 1], 0.98),
            xycoords=("data", "axes fraction"),
            va="top",
            fontsize="small",
        )
    band = Patch(color=style.GREY, alpha=0.3, label=band_wording.band(found))
    over_outbreak(ax, times[-1], "People", outbreak, [*legend, band])


def in_chain(found: Inference) -> pd.DataFrame:
    """Those who were probably infected. Of many, the surest."""
    likely = found.nodes.assign(known=wording.known_cases(found)).query("infected >= 0.5")
    ranked = likely.assign(sure=likely["infected"].round(2), early=-likely["infection_step"])
    return ranked.nlargest(MOST_IN_A_CHAIN, ["sure", "early"]).sort_values(
        "infection_step", kind="stable"
    )


def chain(ax: Axes, found: Inference) -> None:
    """Each case at its likely time of infection, with a line from its likeliest infector."""
    people, question = in_chain(found), found.outbreak.question
    links = found.links[found.links["target"].isin(people.index)].drop_duplicates("target")
    place = {name: k for k, name in enumerate(people.index)}
    parents = {
        place[target]: (place[source], chance)
        for source, target, chance in links.itertuples(index=False)
        if source in place and chance > people["source"].iloc[place[target]]
    }
    rows = _tree_order(len(people), {child: pair[0] for child, pair in parents.items()})
    steps = people[["infection_lower", "infection_step", "infection_upper"]] - found.start
    low, times, high = steps.to_numpy().T * question.unit.per_step
    ax.hlines(rows, low, high, color="#D5DBE0", linewidth=4, zorder=1)
    for child, (parent, chance) in parents.items():
        ends = [(times[each], rows[each]) for each in (child, parent)]
        look = {
            "arrowstyle": "-|>",
            "color": style.INK,
            "alpha": 0.2 + 0.8 * chance,
            "shrinkA": 4,
            "shrinkB": 4,
        }
        dash = {"linestyle": "-" if chance >= 0.5 else ":", "linewidth": 1}
        ax.annotate("", ends[0], ends[1], arrowprops=look | dash, zorder=2)
    fills = np.where(people["known"], style.VERMILION, "white")
    ax.scatter(times, rows, 26, fills, edgecolors=style.VERMILION, zorder=3)
    dot: dict[str, Any] = {"linestyle": "", "marker": "o", "color": style.VERMILION}
    legend: list[Artist] = [
        Line2D([], [], label="known case", **dot),
        Line2D([], [], label="probable", markerfacecolor="white", **dot),
        Line2D([], [], color=style.INK, label="link over 50%"),
        Line2D([], [], color=style.INK, linestyle=":", label="less sure"),
    ]
    end = high.max() if len(people) else found.outbreak.n_steps * question.unit.per_step
    over_outbreak(ax, end, "Person, at their time of infection", found.outbreak, legend)
    ax.set(xlim=(-0.03 * (end or 1), 1.03 * (end or 1)), ylim=(max(len(people), 1) - 0.4, -0.6))
    ax.set_yticks(
        rows,
        [style.text(name, 18) for name in people.index],
        fontsize="small" if len(people) < 20 else "xx-small",
    )
    ax.grid(visible=False, axis="y")
    if not len(people):
        ax.text(
            0.5,
            0.5,
            "Nobody is more likely than not to have been infected.",
            ha="center",
            transform=ax.transAxes,
        )


def _tree_order(count: int, parents: dict[int, int]) -> np.ndarray:
    """A row for each, with those whom a person infected below them. Links may form a loop."""
    rows: dict[int, int] = {}

    def place(person: int) -> None:
        if person not in rows:
            rows[person] = len(rows)
            for child in sorted(
                (x for x, parent in parents.items() if parent == person), reverse=True
            ):
                place(child)

    for person in sorted(range(count), key=lambda each: each in parents):
        place(person)
    return np.array([rows[person] for person in range(count)], int)


def beside_simulations(ax: Axes, found: Fit) -> None:
    table = since_start(found.curve, found.outbreak)
    ax.step(
        table.index, table["observed"], where="post", color=style.INK, label="observed", zorder=3
    )
    ax.plot(table["median"], color=style.BLUE, label="median of simulations")
    ax.fill_between(
        table.index,
        table["lower"],
        table["upper"],
        color=style.BLUE,
        alpha=0.15,
        linewidth=0,
        label="95% of them",
    )
    over_outbreak(ax, table.index[-1], f"{found.observed.capitalize()} so far", found.outbreak)


def parameters(ax: Axes, found: Fit) -> None:
    table, rows = found.table, np.arange(len(found.table))
    ax.hlines(
        rows,
        table["prior_lower"],
        table["prior_upper"],
        color="#D5DBE0",
        linewidth=9,
        label="prior",
    )
    ax.hlines(
        rows, table["lower"], table["upper"], color=style.BLUE, linewidth=3, label="95% interval"
    )
    ax.plot(table["estimate"], rows, "o", color=style.INK, label="estimate")
    ax.set(xscale="log", ylim=(len(table) - 0.5, -0.5))
    ax.set_yticks(rows, [style.text(name, 24) for name in table.index])
    style.finish(ax, "Value", "Parameter")
