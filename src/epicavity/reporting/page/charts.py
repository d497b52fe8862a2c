"""The report's pictures, as images inside the page."""

import base64
import io
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from epicavity.control.levers import Lever, LeverComparison
from epicavity.disease.kinds.discrete import NaturalHistory
from epicavity.findings.brief import Brief
from epicavity.findings.findings import Findings, Outlook
from epicavity.findings.onsets import positive_without_onset
from epicavity.findings.order import OrderSection
from epicavity.findings.outbreak import OutbreakSection
from epicavity.findings.phases import phase_diagram
from epicavity.inference.inference import Inference
from epicavity.model.question import Question
from epicavity.model.tables import currently_infected
from epicavity.reporting.plots import (
    case_plots,
    control_plots,
    dated_plots,
    disease_plots,
    log_plots,
    network_map,
    outbreak_plots,
    risk_plots,
    style,
)

_POINTS_IN_AN_INCH = 72
_EFFORTS = {
    "immunization": "People immunized",
    "apps": "People with the app",
    "contacts": "Contacts cut",
}
_STRATEGIES = {"auto": "best plan found", "degree": "most contacts first", "random": "at random"}


def outlook_charts(brief: Brief, found: Outlook) -> dict[str, str]:
    """A data address for each picture that applies."""
    course, people, groups = found.outbreak, found.people, brief.groups
    first = people.nodes.iloc[:, 0].reindex(brief.question.net.ids)
    first = first.rename(
        "Share of time infected" if brief.recurrent else "Risk of starting an outbreak"
    )
    images = {"map": _image(network_map.network_map, brief.question.net, groups, first, height=4.4)}
    if isinstance(disease := brief.question.disease, NaturalHistory):
        images["graph"] = _image(disease_plots.states, disease, width=6.4, height=2.8)
        images["profile"] = _image(
            disease_plots.infectiousness, disease, brief.question.net, height=2.8
        )
    if found.order is not None:
        images["log"] = _image(log_plots.contacts, brief.question.net)
        images["order"] = _image(_order, found.order, brief.question)
    if found.order is not None and found.risks is not None and found.risks.risk:
        images["starts"] = _image(log_plots.risk_by_start, found.risks, height=3)
    if found.threshold is not None and phase_diagram(found.threshold) is not None:
        images["phases"] = _image(risk_plots.phases, found.threshold)
    images["sizes"] = _image(_sizes, course, brief.recurrent)
    if course.curve is not None:
        images["course"] = _image(_course, course)
    if people.groups is not None and first.any():
        images["groups"] = _image(_groups, people.groups, height=1.3 + 0.3 * len(people.groups))
    both = [each for each in (course.shown, course.predicted) if each is not None]
    images["states"] = _image(outbreak_plots.curves, *both)
    return images


def situation_charts(state: Inference) -> dict[str, str]:
    images = {}
    if state.onsets["observed"].any() or positive_without_onset(state).any():
        images["onsets"] = _image(dated_plots.onsets, state, width=10, height=3.5)
    if state.drift is not None:
        images["drift"] = _image(dated_plots.drift, state, height=2.9)
    images["now"] = _image(case_plots.curve, state)
    height = max(1.4 + 0.14 * len(case_plots.in_chain(state)), 3.6)
    images["chain"] = _image(case_plots.chain, state, height=height)
    return images


def lever_charts(found: LeverComparison) -> dict[str, str]:
    return {each.name: _image(_measure, each, width=4.1, height=3.3) for each in found.levers}


def policy_charts(found: Findings) -> dict[str, str]:
    if found.policies is None:
        return {}
    return {"policies": _image(control_plots.costs, found.policies.comparison)}


def _image(
    draw: Callable[..., None], *arguments: object, width: float = 4.9, height: float = 3.6
) -> str:
    from matplotlib import rc_context

    layout, buffer = ConstrainedLayoutEngine(), io.BytesIO()
    figure = Figure(figsize=(width, height), dpi=_POINTS_IN_AN_INCH, layout=layout)
    FigureCanvasSVG(figure)
    draw(figure.subplots(), *arguments)
    # `savefig` would draw everything twice, the first time only to lay it out.
    layout.execute(figure)
    figure.set_layout_engine(None)
    # A fixed salt and no date, so that one seed gives one page.
    with rc_context(
        {"svg.hashsalt": "epicavity", "svg.fonttype": "path", "svg.image_inline": True}
    ):
        figure.savefig(buffer, format="svg", dpi=220, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _sizes(ax: Axes, course: OutbreakSection, recurrent: bool) -> None:
    outbreak_plots.size_histogram(
        ax, course.whole.final_sizes, course.large if course.major else None
    )
    if recurrent:
        ax.set_xlabel("People infected once it has settled")


def _course(ax: Axes, course: OutbreakSection) -> None:
    assert course.curve is not None
    upper = course.curve["upper"].to_numpy()
    curve = course.curve.iloc[: int(1.05 * np.flatnonzero(upper >= 0.02 * upper.max())[-1]) + 2]
    question = course.whole.question
    curve = outbreak_plots.in_units(curve, question)
    ax.plot(curve["median"], color=style.VERMILION, label="median")
    ax.fill_between(
        curve.index,
        curve["lower"],
        curve["upper"],
        color=style.VERMILION,
        alpha=0.2,
        linewidth=0,
        label="90% of runs",
    )
    if course.predicted is not None:
        ax.plot(
            currently_infected(
                outbreak_plots.in_units(course.predicted.curve, question), question.course
            ),
            "--",
            color=style.INK,
            linewidth=1.2,
            label="equations",
        )
    outbreak_plots.over_time(ax, curve.index[-1], "People infected at once", question)


def _order(ax: Axes, order: OrderSection, question: Question) -> None:
    rising = np.flatnonzero((order.curve < 0.995 * order.curve.max()).any(axis=1))
    curve = order.curve.iloc[: int(1.1 * rising[-1]) + 3 if rising.size else None]
    curve = outbreak_plots.in_units(curve, question)
    ax.plot(curve["in order"], color=style.VERMILION, label="contacts in their order")
    ax.plot(curve["flattened"], "--", color=style.BLUE, label="flattened")
    outbreak_plots.over_time(ax, curve.index[-1], "Mean number infected so far", question)


def _groups(ax: Axes, groups: pd.DataFrame) -> None:
    columns = [name for name in ("risk", "vulnerability", "infected") if name in groups]
    places, height = np.arange(len(groups)), 0.76 / len(columns)
    for place, name in enumerate(columns):
        middles = places + (place - (len(columns) - 1) / 2) * height
        ax.barh(
            middles, groups[name], height, color=(style.VERMILION, style.BLUE)[place], label=name
        )
    ax.set_yticks(places, [style.text(name, 18) for name in groups.index])
    ax.set_ylim(len(groups) - 0.5, -0.5)
    style.finish(ax, "Mean chance in the group", "", shares="x")
    ax.grid(visible=False, axis="y")


def _measure(ax: Axes, measure: Lever) -> None:
    for place, (strategy, colour) in enumerate(style.palette(_STRATEGIES).items()):
        rows = measure.table[measure.table["strategy"] == strategy]
        shares, averted, error = (
            np.append(0, rows[name]) for name in ("share", "averted", "error")
        )
        ax.fill_between(
            shares, averted - 2 * error, averted + 2 * error, color=colour, alpha=0.13, linewidth=0
        )
        ax.plot(
            shares,
            averted,
            label=_STRATEGIES[strategy],
            zorder=9 - place,
            **style.line(place, colour),
        )
    ax.set_ylim(min(0, measure.table["averted"].min()) - 0.02, 1.02)
    style.finish(ax, _EFFORTS[measure.name], "Infections averted", shares="xy")
