"""What `fit` is asked to find, and what it assumes of each beforehand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from epicavity.disease.circumstances import onset_stage
from epicavity.disease.durations import Duration, Span, is_real, spread
from epicavity.disease.kinds.staged import Staged
from epicavity.disease.scaling import main_transmission
from epicavity.inference.events import NEGATIVE, ONSET
from epicavity.inference.model import Outbreak, Rates
from epicavity.inference.sampling.parameters import DURATION, LAYER, OUTSIDE, REPORTING, Unknowns
from epicavity.network.time.calendar import Calendar, Length
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, expand
from epicavity.runtime.errors import InputError

Z = 1.959964
_TENFOLD, _OF_A_DURATION = math.log(10), 0.75


@dataclass(frozen=True, eq=False)
class Parameters:
    outbreak: Outbreak
    disease: Staged
    names: list[str]
    unknowns: Unknowns
    rates: Rates  # with room for whatever the unknowns set
    scale: float  # "the" transmission over the highest, which is the one that is sampled

    def limits(self, estimates: pd.Series | None = None) -> list[str]:
        """What bounds the fit, or fails to, without a user's knowing."""
        outbreak, unknowns, notes = self.outbreak, self.unknowns, []
        graph, silent = outbreak.question.graph, REPORTING not in unknowns.kinds
        silent = silent and outbreak.reporting is None and NEGATIVE not in outbreak.events.kinds
        for name, kind, stage in zip(self.names, unknowns.kinds, unknowns.stages, strict=True):
            if kind == DURATION and (parts := int(unknowns.parts[stage])) > 1:
                sd = (
                    ""
                    if estimates is None
                    else f", and its sd is {spread(estimates[name], parts):.2g}"
                )
                notes.append(
                    f"{name} keeps the {parts} parts that its sd gave it, so it lasts at least "
                    f"{parts} steps{sd}. A larger sd allows less."
                )
            if (
                graph.log is not None
                and kind == LAYER
                and name in {*graph.columns} - {*graph.steady}
            ):
                notes.append(
                    f"{name} differs between the rows of one pair, so its mean counts in each of "
                    "their contacts. That blurs the layers of a pair who meet in several."
                )
        if silent and estimates is not None and {LAYER, OUTSIDE} & {*unknowns.kinds.tolist()}:
            notes.append(
                "Nothing says that anyone escaped infection, so the estimate can be far too high. "
                "Give --reporting (1 if every onset is listed), fit it, or add negative tests."
            )
        return notes

    def natural(self, values: Floats) -> Floats:
        """From the scales without bounds, along the last axis."""
        unknowns, sizes = self.unknowns, np.exp(values)
        choices = (
            -np.expm1(-sizes) * self.scale,
            unknowns.parts[unknowns.stages] + sizes,
            -np.expm1(-sizes),
            sizes / (1 + sizes),
        )
        return np.choose(unknowns.kinds, choices)

    def prior_bounds(self) -> Floats:
        """95%, on the scales without bounds."""
        reach = np.where(self.unknowns.spreads > 0, Z * self.unknowns.spreads, math.log(39))
        return self.unknowns.centres + np.array([-reach, reach])

    def disease_at(self, values: Floats) -> Staged:
        """For natural `values`."""
        unknowns, changes = self.unknowns, dict[str, Span]()
        if n_layers := len(unknowns.layers):
            levels = self.disease.transmissions()
            top = max(x for x in levels.values() if isinstance(x, float)) * self.scale
            for name, level in levels.items():
                chances = values[:n_layers] * (level if isinstance(level, float) else 0) / top
                changes[name] = (
                    float(chances[0])
                    if self.names[:n_layers] == ["transmission"] or not level
                    else self._by_edge(chances)
                )
        for name, kind, stage, value in zip(
            self.names, *unknowns[:2], values.tolist(), strict=True
        ):
            if kind == DURATION:
                changes[name] = self._duration(name, value, int(unknowns.parts[stage]))
        return self.disease.with_parameters(changes)

    def _by_edge(self, chances: Floats) -> pd.Series:
        net = self.outbreak.question.net
        columns = np.array([_column(self.outbreak, name) for name in self.names[: len(chances)]])
        ends = pd.MultiIndex.from_frame(net.edges[["source", "target"]])
        return pd.Series(-np.expm1(np.log1p(-np.minimum(chances, 1 - 1e-16)) @ columns), ends)

    def _duration(self, name: str, mean: float, parts: int) -> Span:
        """In real time if it was given so, and with as many parts."""
        sizes: list[float | timedelta] = [mean, spread(mean, parts)]
        if is_real(self.disease.parameters()[name]):
            sizes = [
                timedelta(seconds=x * self.outbreak.events.calendar.width)
                for x in (mean, spread(mean, parts))
            ]
        return Duration(*sizes) if parts > 1 else sizes[0]


def parameters_of(
    outbreak: Outbreak,
    wanted: list[str],
    priors: Mapping[str, tuple[Length, Length]] | None,
) -> Parameters:
    question, graph = outbreak.question, outbreak.question.graph
    disease, course, rates = question.disease, question.course, outbreak.rates
    assert isinstance(disease, Staged)
    durations, columns = disease.durations(), list(graph.columns)
    known = ["transmission", *durations, "spontaneous", "reporting", *columns]
    names = list(dict.fromkeys(validate.choice("unknown", name, known) for name in wanted))
    if not names:
        raise InputError(f"unknown must name at least one of: {', '.join(known)}.")
    others = dict.fromkeys(durations, DURATION) | {"spontaneous": OUTSIDE, "reporting": REPORTING}
    names.sort(key=lambda name: others.get(name, LAYER) != LAYER)
    kinds = np.array([others.get(name, LAYER) for name in names])
    stages = np.array([durations.index(name) if name in durations else 0 for name in names])
    parts, n_nodes = np.array(outbreak.parts), graph.n_nodes
    means = parts / np.median(rates.exits, axis=1)

    shares, layers, scale = np.zeros(len(parts)), np.empty((0, graph.n_arcs)), 1.0
    if (kinds == LAYER).any():
        levels = [stage.transmission for stage in disease.stages]
        if not all(isinstance(level, float) for level in levels):
            raise InputError(
                "To fit transmission, it must be one number in each stage. Let weights, layers or "
                "susceptibility carry the differences."
            )
        shares = np.array(levels) / np.array(levels).max()
        scale = (main_transmission(disease) or 0) / np.array(levels).max() or 1.0
        by_arc = (
            graph.edges_to_arcs(_column(outbreak, x)) * course.receptivity
            for x in names[: sum(kinds == LAYER)]
        )
        layers = np.array([expand(each, graph.n_arcs) for each in by_arc])
        rates = rates._replace(hazards=np.outer(shares, layers.sum(axis=0)))
    if (kinds == OUTSIDE).any():
        rates = rates._replace(outside=course.susceptibility * 1e-6)
    if (kinds == REPORTING).any():
        if not (outbreak.events.kinds == ONSET).any():
            raise InputError("To fit reporting, the cases must list onsets.")
        onset_stage(course, "reporting")
        rates = rates._replace(unlisted=np.array([0.5]))

    window, steps = outbreak.window, max(outbreak.n_steps, 1)
    per_step = np.diff(np.append(0, np.cumsum(window.weights))[window.slots]) / steps
    centres, spreads = np.zeros(len(names)), np.zeros(len(names))
    for place, (name, kind, stage) in enumerate(zip(names, kinds, stages, strict=True)):
        if kind == LAYER:
            # The hazard at which a case would make one infectious contact through this layer.
            contact = float(layers[place] @ per_step) / n_nodes * min(float(means @ shares), steps)
            if not contact:
                raise InputError(f"No contact up to now has any {name!r}, so it cannot be fitted.")
            centres[place], spreads[place] = -math.log(contact), _TENFOLD
        elif kind == DURATION:
            if np.ptp(rates.exits[stage]):
                raise InputError(f"To fit {name}, it must be the same for everyone.")
            centres[place], spreads[place] = (
                math.log(max(means[stage] - parts[stage], 0.5)),
                _OF_A_DURATION,
            )
            rates = rates._replace(exits=rates.exits.copy())
            rates.exits[stage] = parts[stage] / (parts[stage] + math.exp(centres[place]))
        elif kind == OUTSIDE:
            centres[place], spreads[place] = -math.log(n_nodes * steps), _TENFOLD
    for name, bounds in (priors or {}).items():
        place = names.index(validate.choice("A name in priors", name, names))
        kind, least = int(kinds[place]), int(parts[stages[place]])
        low, high = _unbounded(name, bounds, kind, least, scale, outbreak.events.calendar)
        centres[place], spreads[place] = (low + high) / 2, (high - low) / (2 * Z)
    unknowns = Unknowns(
        kinds, stages, centres, spreads, layers, shares, parts, course.susceptibility
    )
    return Parameters(outbreak, disease, names, unknowns, rates, scale)


def _column(outbreak: Outbreak, name: str) -> Floats:
    """By edge. One that varies over a pair's contacts counts with its mean."""
    graph = outbreak.question.graph
    if name == "transmission":
        return np.ones(graph.n_edges)
    if graph.log is None or name in graph.steady:
        return graph.edge_values(name)
    return graph.columns[name] / np.diff(graph.log.offsets)


def _unbounded(
    name: str, bounds: object, kind: int, parts: int, scale: float, calendar: Calendar
) -> tuple[float, float]:
    least, most = (parts, math.inf) if kind == DURATION else (0, scale if kind == LAYER else 1)

    def number(bound: object) -> float:
        what = f"The prior of {name}"
        steps = calendar.steps(what, bound) if kind == DURATION else None
        return validate.number(what, bound if steps is None else steps)

    pair = [number(x) for x in bounds] if isinstance(bounds, tuple | list) else []
    if len(pair) != 2 or not least < pair[0] < pair[1] < most:
        raise InputError(
            f"The prior of {name} must be (low, high), its 95% interval, with {least} < low < high"
            f"{f' < {most:.3g}' * (kind != DURATION)}, not {validate.shown(bounds)}."
        )
    values = np.array(pair) / (scale if kind == LAYER else 1)
    if kind == DURATION:
        values = values - parts
    else:
        values = values / (1 - values) if kind == REPORTING else -np.log1p(-values)
    low, high = np.log(values)
    return float(low), float(high)
