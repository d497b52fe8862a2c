"""The unknown parameters by name: their units, their natural values, and the disease they make."""

import math
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from epicavity.disease.durations import Duration, Span, is_real, spread
from epicavity.disease.kinds.discrete import Discrete, NaturalHistory
from epicavity.disease.kinds.recurrent import SIS
from epicavity.disease.levels import Scale
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.progression import route_rows
from epicavity.inference.sampling.unknowns import (
    BRANCH,
    DRIFT,
    DURATION,
    EFFICACY,
    LAYER,
    OUTSIDE,
    PERFECT,
    REPORTING,
    SUSCEPTIBILITY,
    USELESS,
    Unknowns,
    rates_at,
)
from epicavity.inference.unknowns.layers import (
    Layer,
    sizes_in,
)
from epicavity.network.people import node_flags
from epicavity.network.values import Values, node_values
from epicavity.runtime.arrays import Floats, expand
from epicavity.runtime.errors import InputError

Z = 1.959964
_NEARLY_CERTAIN = 0.9999
_SURE = np.nextafter(-1, 0)  # minus the highest chance below 1
_HALF_NORMAL = 0.031338, 2.241403  # its central 95%


@dataclass(frozen=True, eq=False)
class Parameters:
    outbreak: Outbreak
    disease: Discrete
    names: list[str]
    unknowns: Unknowns
    layers: list[Layer]
    main_share: float  # the level of "the" transmission over the highest, which is sampled

    def typical(self) -> Outbreak:
        """With the middle of each prior."""
        values = np.zeros(self.unknowns.n_values)
        values[: len(self.names)] = self.unknowns.centres
        rates = rates_at(self.outbreak.window, self.unknowns, values, self.outbreak.rates)
        return replace(self.outbreak, rates=rates)

    def of_kind(self, kind: int, values: Floats) -> dict[str, float]:
        """The natural values of those, by name."""
        named = zip(self.names, self.unknowns.kinds, self.natural(values).tolist(), strict=True)
        return {name: value for name, each, value in named if each == kind}

    def limits(self, estimates: pd.Series | None = None) -> list[str]:
        """What bounds the fit, or fails to, without a user's knowing."""
        outbreak, unknowns, notes = self.outbreak, self.unknowns, []
        silent = REPORTING not in unknowns.kinds
        silent = silent and outbreak.reporting is None and not outbreak.events.shows_escapes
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
            if kind == DURATION and (part := _part_of_a_period(outbreak, int(stage))):
                notes.append(f"{name} is only {part}, and so is its prior.")
            weighed = kind == LAYER and outbreak.question.net.weighted
            if weighed and estimates is not None and estimates[name] > _NEARLY_CERTAIN:
                notes.append(
                    "A contact of weight 1 is all but certain to infect, so the chance for "
                    f"{name} hides its size. Give a smaller --weight-unit."
                )
        if silent and estimates is not None and {LAYER, OUTSIDE} & {*unknowns.kinds.tolist()}:
            notes.append(
                "Nothing says that anyone escaped infection, so the estimate can be far too high. "
                "Give --reporting (1 if every onset is listed), fit it, or add negative tests."
            )
        return notes

    def units(self) -> dict[str, str]:
        """Of the natural values, by name."""
        step = self.outbreak.question.unit.step
        first, *rest = step.split(" ")
        others = {
            DURATION: " ".join([f"{first}s", *rest]),
            OUTSIDE: f"chance per person per {step}",
            REPORTING: "share of onsets",
            BRANCH: "share of those who leave the state",
            EFFICACY: "share of the hazard that it stops",
            SUSCEPTIBILITY: "susceptibility, as a multiple of that of the others",
            DRIFT: "sd of the logarithm of transmission over one generation",
        }
        units = [layer.unit for layer in self.layers]
        units += [others[kind] for kind in self.unknowns.kinds[len(units) :]]
        return dict(zip(self.names, units, strict=True))

    def typical_chances(self, values: Floats) -> dict[str, float]:
        """That a median contact infects in a step, for each layer whose contacts have sizes."""
        outbreak, unknowns, chances = self.outbreak, self.unknowns, {}
        window, cells = outbreak.window, outbreak.window.groups.cells
        members = cells["stop"] - cells["first"]
        counts = np.append(np.ones(len(window.weights)), members * (members - 1))
        for place, layer in enumerate(self.layers):
            sizes = np.append(*sizes_in(outbreak, unknowns.recipe, layer, received=False))
            sizes[sizes < 1e-12 * sizes.max()] = 0  # a share of a weight can be off by rounding
            if not np.allclose(sizes[sizes > 0], 1):
                hazard = _stage_hazards(unknowns, np.exp(values[place]), self.main_share)
                typical = _median(sizes[sizes > 0], counts[sizes > 0])
                chances[self.names[place]] = -math.expm1(-hazard * typical)
        return chances

    def natural(self, values: Floats) -> Floats:
        """From the scales without bounds, along the last axis."""
        unknowns, sizes = self.unknowns, np.exp(values[..., : len(self.names)])
        stages = np.where(unknowns.kinds == DURATION, unknowns.stages, 0)
        choices = (
            -np.expm1(-_stage_hazards(unknowns, sizes, self.main_share)),
            unknowns.parts[stages] + sizes,
            -np.expm1(-sizes),
            sizes / (1 + sizes),
            sizes / (1 + sizes),
            ((sizes / (1 + sizes) - USELESS) / (1 - USELESS - PERFECT)).clip(0, 1),
            sizes,
            sizes,
        )
        return np.choose(unknowns.kinds, choices)

    def hazards(self, values: Floats) -> Floats:
        """Of the layers, along the last axis. A chance near 1 has lost the digits of these."""
        sizes = np.exp(values[..., : len(self.layers)])
        return _stage_hazards(self.unknowns, sizes, self.main_share)

    def unbounded(self, natural: Floats, hazards: Floats) -> Floats:
        """The reverse of `natural` and `hazards`. An efficacy of 0 or 1 gets a middling value."""
        unknowns, share = self.unknowns, self.main_share
        stages = np.where(unknowns.kinds == DURATION, unknowns.stages, 0)
        tops = np.zeros_like(natural)
        tops[..., : len(self.layers)] = hazards / share
        if unknowns.of_chances and share < 1:
            tops[..., : len(self.layers)] = -np.log1p(np.maximum(np.expm1(-hazards) / share, _SURE))
        between = USELESS + (1 - USELESS - PERFECT) * natural
        quantiles = np.select([natural == 0, natural == 1], [USELESS / 2, 1 - PERFECT / 2], between)
        choices = (
            tops,
            natural - unknowns.parts[stages],
            -np.log1p(np.maximum(-natural, _SURE)),
            natural / np.maximum(1 - natural, 1 + _SURE),
            natural / np.maximum(1 - natural, 1 + _SURE),
            quantiles / (1 - quantiles),
            natural,
            natural,
        )
        sizes = np.choose(unknowns.kinds, choices)
        return np.log(np.where(sizes == 0, np.finfo(float).tiny, sizes))

    def prior_bounds(self) -> Floats:
        """95%, on the scales without bounds."""
        reach = np.where(self.unknowns.spreads > 0, Z * self.unknowns.spreads, math.log(39))
        bounds = self.unknowns.centres + np.array([-reach, reach])
        halved = (self.unknowns.kinds == DRIFT) & (self.unknowns.spreads == 0)
        return np.where(halved, np.log(_HALF_NORMAL)[:, None], bounds)

    def disease_at(self, values: Floats) -> Discrete:
        """For `values` on the scales without bounds, where no hazard is lost to rounding."""
        unknowns, changes = self.unknowns, dict[str, Span]()
        if self.layers:
            tops, given = np.exp(values[: len(self.layers)]), self.disease.transmissions()
            shares = level_shares(self.outbreak, list(given.values()))
            if self.layers[0].factors is not None:
                by_layer = tops @ np.array([layer.factors for layer in self.layers])
                tops = by_layer.max(keepdims=True)
                factors = zip(self.outbreak.question.net.layers, by_layer / tops, strict=True)
                changes |= {f"{name} factor": float(factor) for name, factor in factors}
            for name, share in zip(given, shares, strict=True):
                changes[name] = self._transmission(_stage_hazards(unknowns, tops, share))
        for place, value in enumerate(self.natural(values).tolist()):
            name, kind, stage = self.names[place], unknowns.kinds[place], unknowns.stages[place]
            if kind == DURATION:
                changes[name] = self._duration(name, value, int(unknowns.parts[stage]))
            elif kind == BRANCH:
                chances = unknowns.others[place] * (1 - value)
                chances[unknowns.routes[place]] = value
                for route, (source, row) in branches_of(self.outbreak).items():
                    if source == stage and route in self.disease.parameters():
                        changes[route] = float(chances[row])
            elif kind == OUTSIDE and isinstance(self.disease, SIS):
                changes[name] = 0.0  # the estimate stands for all of it
        if relative := self.of_kind(SUSCEPTIBILITY, values):
            changes["susceptibility"] = self._susceptibility(relative)
        return self.disease.with_parameters(changes)

    def _susceptibility(self, relative: dict[str, float]) -> pd.Series:
        net = self.outbreak.question.net
        factors = expand(
            node_values(net, "susceptibility", self.disease.susceptibility), net.n_nodes
        )
        for name, factor in relative.items():
            factors = factors * np.where(node_flags(net, name, name), factor, 1)
        return pd.Series(factors, net.ids)

    def _transmission(self, hazards: Floats) -> Values:
        """From the hazard of each layer."""
        net = self.outbreak.question.net
        if all(layer.amounts is None for layer in self.layers) or not hazards.any():
            return Scale.HAZARD.from_level(float(hazards[0]))
        ends = pd.MultiIndex.from_frame(net.edges[["source", "target"]])
        amounts = [np.ones(len(ends)) if x.amounts is None else x.amounts for x in self.layers]
        by_edge = pd.Series(hazards @ np.array(amounts), ends)
        # Only a weight can make a hazard matter whose chance has rounded to 1.
        weighted = self.outbreak.question.graph.weights is not None
        return Scale.HAZARD.from_levels(net, by_edge) if weighted else -np.expm1(-by_edge)

    def _duration(self, name: str, mean: float, parts: int) -> Span:
        """In real time if it was given so, and with as many parts."""
        sizes: list[float | timedelta] = [mean, spread(mean, parts)]
        if is_real(self.disease.parameters()[name]):
            sizes = [
                timedelta(seconds=x * self.outbreak.events.calendar.width)
                for x in (mean, spread(mean, parts))
            ]
        return Duration(*sizes) if parts > 1 else sizes[0]


def _part_of_a_period(outbreak: Outbreak, stage: int) -> str:
    """If the name of a stage's duration is usually that of a longer time."""
    course = outbreak.question.course
    stages, means = course.states[1 : len(outbreak.parts) + 1], course.per_weight().means()
    span = outbreak.question.unit.span
    if isinstance(outbreak.question.disease, NaturalHistory):
        return ""
    if stages[: stage + 1] == ["contracted", "exposed"]:
        return f"the time from the end of the latent period, of {span(means[0])}, to the onset"
    if stages[stage:] == ["infectious", "recovering"]:
        return f"the time of high transmission, which {span(means[-1])} of recovering follow"
    return ""


def branches_of(outbreak: Outbreak) -> dict[str, tuple[int, int]]:
    """By the name of each route that has an alternative: its stage, and its row of the chances."""
    graph, states = outbreak.course.state_graph, outbreak.course.states
    return {
        f"{graph.names[stage]} to {states[route.target + 1]}": (stage, row)
        for stage, routes in enumerate(graph.routes)
        for row, route in zip(route_rows(graph, stage), routes, strict=True)
        if len(routes) > 1
    }


def _median(values: Floats, counts: Floats) -> float:
    order = np.argsort(values)
    so_far = counts[order].cumsum()
    middle = [np.searchsorted(so_far, so_far[-1] / 2, side) for side in ("left", "right")]
    return float(values[order[middle]].mean())


def level_shares(outbreak: Outbreak, transmissions: list[Values]) -> Floats:
    """The level of each, over the highest."""
    scale = outbreak.question.course.scale
    levels = np.array([scale.level(each) for each in transmissions if isinstance(each, float)])
    if len(levels) < len(transmissions):
        raise InputError(
            "To fit transmission, it must be one number in each stage. Let weights, layers or "
            "susceptibility carry the differences."
        )
    return np.asarray(levels / levels.max())


def _stage_hazards(unknowns: Unknowns, highest: Floats, share: float) -> Floats:
    """Of a stage with this share of the highest level, as the sampler sets them."""
    if unknowns.of_chances and share < 1:
        return -np.log1p(share * np.expm1(-highest))
    return share * highest
