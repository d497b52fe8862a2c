"""Plots of an outbreak under way against the calendar: its epidemic curve, and its drift."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from epicavity.findings.onsets import positive_without_onset
from epicavity.inference import band_wording, outlook_wording
from epicavity.inference.inference import Inference
from epicavity.reporting.plots import style
from epicavity.runtime.lengths import DAY

_STRIDES = 1, 2, 7, 14, 28, 56, 91, 182, 364  # days between ticks
_FEWEST_FOR_QUARTILES = 3  # onsets in a step; a lower band would look like bars
_ROW = 0.075  # of the height, for each measure
_MEASURES = style.GREEN, style.PURPLE, style.INK, style.ORANGE


def onsets(ax: Axes, found: Inference) -> None:
    """Listed onsets as bars, the measures, and the forecast of the onsets that will be listed."""
    table, tested = found.onsets, positive_without_onset(found)
    past = table.loc[: found.now, "observed"]
    future = table.loc[found.now + 1 : found.now + outlook_wording.steps_ahead(found)]
    bars = {
        "listed onsets": (past, 0, style.BLUE),
        "positive, no onset": (tested[past.index], past, style.SKY),
    }
    legend: list[Artist] = []
    for label, (counts, below, colour) in bars.items():
        if counts.any():
            ax.bar(past.index, counts, 0.85, below, color=colour, zorder=3)
            legend.append(Patch(color=colour, label=label))
    highest = (past + tested[past.index]).max()
    if len(future):
        legend += _forecast(ax, found, future)
        highest = max(highest, future["upper"].max())
    # The model may begin long before anything is seen.
    seen = past.index[past + tested[past.index] > 0]
    first = max(min([found.start_estimate, *seen[:1]]) - 1, found.start)
    what = "onset" if past.any() or not tested.any() else "test"
    _against_the_calendar(ax, found, first, found.now + len(future), f"of {what}")
    room = _mark_measures(ax, found)
    ax.set_ylim(0, max(highest, 1) / (1 - room))
    style.finish(ax, ax.get_xlabel(), "People", counts="y", legend=legend)
    ax.grid(visible=False, axis="x")


def _forecast(ax: Axes, found: Inference, future: pd.DataFrame) -> list[Artist]:
    """The line is the mean, since in a small outbreak each day's median is 0."""
    edges = np.append(future.index, future.index[-1] + 1) - 0.5
    line: dict[str, Any] = {
        "color": style.VERMILION,
        "linewidth": 2,
        "zorder": 4,
        "label": "forecast (mean)",
    }
    drawn: list[Artist] = [ax.stairs(future["mean"], edges, baseline=None, **line)]
    bands = {band_wording.band(found): ("", 0.16)}
    if future["upper_50"].max() >= _FEWEST_FOR_QUARTILES:
        bands["50% interval"] = "_50", 0.3
    for label, (end, alpha) in bands.items():
        look: dict[str, Any] = {
            "color": style.VERMILION,
            "alpha": alpha,
            "linewidth": 0,
            "label": label,
        }
        low, high = future[f"lower{end}"].to_numpy(), future[f"upper{end}"]
        drawn.append(ax.stairs(high, edges, baseline=low, fill=True, **look))
    return drawn


def drift(ax: Axes, found: Inference) -> None:
    """How transmission has changed, apart from the measures."""
    assert found.drift is not None
    table = found.drift.loc[found.start_estimate :]
    ax.plot(table["factor"], color=style.BLUE, label="median")
    look: dict[str, Any] = {
        "color": style.BLUE,
        "alpha": 0.15,
        "linewidth": 0,
        "label": band_wording.band(found),
    }
    ax.fill_between(table.index, table["lower"], table["upper"], **look)
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.tick_params(axis="y", which="minor", labelleft=False)
    # Where the cases say nothing, the band grows without bound.
    low = np.clip(table["lower"].min(), table["factor"].min() / 20, 0.09)
    ax.set_ylim(low, max(min(table["upper"].max(), 20 * table["factor"].max()), 11))
    _against_the_calendar(ax, found, table.index[0], found.now, "")
    style.finish(ax, ax.get_xlabel(), "Factor on transmission")


def _against_the_calendar(ax: Axes, found: Inference, first: int, last: int, what: str) -> None:
    """Today has a tick, and a line if the plot goes on."""
    calendar = found.outbreak.events.calendar
    ax.set_xlim(first - 0.6, last + 0.6)
    day = max(round(DAY / calendar.width), 1) if calendar.known else 1
    most = 1.3 * ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    strides = [1, *(days * day for days in _STRIDES)]
    stride = next((x for x in strides if (last - first) / x <= most), (last - first) // 4)
    ticks = np.arange(first + (found.now - first) % stride, last + 1, stride)
    if calendar.dated:
        dates = calendar.dates(ticks)
        labels = [f"{x.day} {x:%b}" + (f"\n{x:%H:%M}" if stride < day else "") for x in dates]
        years = "–".join(map(str, dict.fromkeys([dates[0].year, dates[-1].year])))
        ax.set_xlabel(f"{f'Date {what}'.strip()}, {years}")
    else:
        labels = [f"{x:,}" for x in ticks]
        ax.set_xlabel(f"Step {what}".strip())
    ax.set_xticks(ticks, labels)
    if last > found.now:
        ax.axvline(found.now + 0.5, color=style.INK, linewidth=0.8, zorder=5)
        _label(ax, "today ", found.now + 0.5, 0.99, style.INK, "right")


def _mark_measures(ax: Axes, found: Inference) -> float:
    """Each is a line along the top. It gives the share of the height that is taken."""
    left, right = ax.get_xlim()
    spans = {
        name: (max(start - 0.5, left), min(end - 0.5, right))
        for name, (start, end) in outlook_wording.spans_of_measures(found).items()
        if start < right and end > left
    }
    row = min(_ROW, 0.5 / max(len(spans), 1))
    for place, (name, (start, end)) in enumerate(spans.items()):
        height, colour = 0.93 - row * (place + 1), _MEASURES[place % len(_MEASURES)]
        ax.plot([start, end], [height] * 2, color=colour, transform=ax.get_xaxis_transform())
        if start > left:
            ax.axvline(start, ymax=height, color=colour, linestyle=":", linewidth=1.2, zorder=5)
        late = start > left + 0.7 * (right - left)
        at, side = (end, "right") if late else (start, "left")
        _label(ax, f" {style.text(name, 30)} ", at, height + 0.9 * row, colour, side)
    return 0.1 + row * len(spans)


def _label(ax: Axes, text: str, step: float, height: float, colour: str, side: str) -> None:
    where = ax.get_xaxis_transform()
    ax.text(step, height, text, color=colour, ha=side, va="top", size="small", transform=where)
