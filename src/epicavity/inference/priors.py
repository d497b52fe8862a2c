"""What `fit` is asked to find, and what it assumes of each beforehand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from epicavity.disease.durations import Duration, Span, is_real, spread
from epicavity.disease.kinds.discrete import Discrete, NaturalHistory
from epicavity.disease.kinds.recurrent import SIS
from epicavity.disease.levels import Scale
from epicavity.disease.model import Disease
from epicavity.inference.events import NEGATIVE, ONSET
from epicavity.inference.groups import susceptible_in
from epicavity.inference.layers import Layer, amounts_in, factors_of, layer_names, layer_of
from epicavity.inference.model import Outbreak
from epicavity.inference.progression import route_rows
from epicavity.inference.sampling.parameters import (
    BRANCH,
    DURATION,
    LAYER,
    OUTSIDE,
    REPORTING,
    Unknowns,
    rates_at,
)
from epicavity.model.scaling import main_transmission
from epicavity.network.network import Network
from epicavity.network.time.calendar import Calendar, Length
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError

Z = 1.959964
_TENFOLD, _OF_A_DURATION = math.log(10), 0.75
_NEARLY_CERTAIN = 0.9999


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
        rates = rates_at(self.unknowns, self.unknowns.centres, self.outbreak.rates)
        return replace(self.outbreak, rates=rates)

    def limits(self, estimates: pd.Series | None = None) -> list[str]:
        """What bounds the fit, or fails to, without a user's knowing."""
        outbreak, unknowns, notes = self.outbreak, self.unknowns, []
        silent = REPORTING not in unknowns.kinds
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
            amounts = amounts_in(outbreak, layer, slotted=unknowns.by_slot, received=False)
            by_slot = amounts if unknowns.by_slot else amounts.repeat(np.diff(window.slots))
            by_cell = unknowns.places[place, cells["layer"]] * cells["weight"]
            sizes = np.append(by_slot * window.weights, by_cell)
            sizes[sizes < 1e-12 * sizes.max()] = 0  # a share of a weight can be off by rounding
            if not np.allclose(sizes[sizes > 0], 1):
                hazard = _stage_hazards(unknowns, np.exp(values[place]), self.main_share)
                typical = _median(sizes[sizes > 0], counts[sizes > 0])
                chances[self.names[place]] = -math.expm1(-hazard * typical)
        return chances

    def natural(self, values: Floats) -> Floats:
        """From the scales without bounds, along the last axis."""
        unknowns, sizes = self.unknowns, np.exp(values)
        choices = (
            -np.expm1(-_stage_hazards(unknowns, sizes, self.main_share)),
            unknowns.parts[unknowns.stages] + sizes,
            -np.expm1(-sizes),
            sizes / (1 + sizes),
            sizes / (1 + sizes),
        )
        return np.choose(unknowns.kinds, choices)

    def prior_bounds(self) -> Floats:
        """95%, on the scales without bounds."""
        reach = np.where(self.unknowns.spreads > 0, Z * self.unknowns.spreads, math.log(39))
        return self.unknowns.centres + np.array([-reach, reach])

    def disease_at(self, values: Floats) -> Discrete:
        """For `values` on the scales without bounds, where no hazard is lost to rounding."""
        unknowns, changes = self.unknowns, dict[str, Span]()
        if self.layers:
            tops, given = np.exp(values[: len(self.layers)]), self.disease.transmissions()
            shares = _shares(self.outbreak, list(given.values()))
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
                for route, (source, row) in _branches(self.outbreak).items():
                    if source == stage and route in self.disease.parameters():
                        changes[route] = float(chances[row])
            elif kind == OUTSIDE and isinstance(self.disease, SIS):
                changes[name] = 0.0  # the estimate stands for all of it
        return self.disease.with_parameters(changes)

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


def _branches(outbreak: Outbreak) -> dict[str, tuple[int, int]]:
    """By the name of each route that has an alternative: its stage, and its row of the chances."""
    graph, states = outbreak.course.state_graph, outbreak.course.states
    return {
        f"{graph.names[stage]} to {states[route.target + 1]}": (stage, row)
        for stage, routes in enumerate(graph.routes)
        for row, route in zip(route_rows(graph, stage), routes, strict=True)
        if len(routes) > 1
    }


def _other_routes(outbreak: Outbreak, name: str, names: list[str]) -> Floats:
    """A row of `Unknowns.others`. They keep their ratios."""
    branches, chances = _branches(outbreak), outbreak.rates.chances
    stage, own = branches[name]
    rivals = {x: row for x, (source, row) in branches.items() if source == stage and x != name}
    if both := [each for each in rivals if each in names]:
        raise InputError(
            f"Only one chance out of a state can be fitted, so leave out {name!r} or {both[0]!r}. "
            "The others share the rest."
        )
    rows, others = list(rivals.values()), np.zeros(len(chances))
    if np.ptp(chances[[own, *rows]], axis=1).any():
        raise InputError(f"To fit {name}, it must be the same for everyone.")
    others[rows] = chances[rows, 0] if chances[rows].any() else 1
    return others / others.sum()


def _total_weights(outbreak: Outbreak, *, slotted: bool) -> tuple[Floats, Floats]:
    """Up to now: of each arc or slot, and of the groups in each layer, with susceptibility."""
    window, cells = outbreak.window, outbreak.window.groups.cells
    by_arc = np.diff(np.append(0, np.cumsum(window.weights))[window.slots])
    by_cell = cells["weight"] * (cells["stop"] - cells["first"] - 1) * susceptible_in(window.groups)
    by_layer = np.bincount(cells["layer"], by_cell, len(outbreak.rates.gathered))
    return window.weights if slotted else by_arc, by_layer.astype(float)


def _median(values: Floats, counts: Floats) -> float:
    order = np.argsort(values)
    so_far = counts[order].cumsum()
    middle = [np.searchsorted(so_far, so_far[-1] / 2, side) for side in ("left", "right")]
    return float(values[order[middle]].mean())


def parameters_of(
    net: Network,
    outbreak: Outbreak,
    wanted: list[str],
    priors: Mapping[str, tuple[Length, Length]] | None,
    factored: Disease | None = None,
) -> Parameters:
    """`factored` is the disease as it was given, if the layers are to become its factors."""
    question, graph, course = outbreak.question, outbreak.question.graph, outbreak.course
    disease, states, live = question.disease, course.state_graph, outbreak.progression.live
    assert isinstance(disease, Discrete)
    stage_names, branches = states.names[: states.n_stages], _branches(outbreak)
    durations = {disease.duration_of(x): (stage, 0) for stage, x in enumerate(stage_names)}
    kind_of = dict.fromkeys(durations, DURATION) | dict.fromkeys(branches, BRANCH)
    kind_of |= {"spontaneous": OUTSIDE, "reporting": REPORTING}
    known = list(dict.fromkeys(["transmission", *kind_of, *layer_names(net)]))
    names = list(dict.fromkeys(validate.choice("unknown", name, known) for name in wanted))
    if not names:
        raise InputError(f"unknown must name at least one of: {', '.join(known)}.")
    names.sort(key=lambda name: name in kind_of)
    kinds = np.array([kind_of.get(name, LAYER) for name in names])
    stages, routes = np.array([(durations | branches).get(name, (0, 0)) for name in names]).T.copy()
    parts, n_nodes = np.array(outbreak.parts), graph.n_nodes

    step = question.unit.step
    named = [
        layer_of(net, name, step) if factored is None else factors_of(net, factored, name, step)
        for name in names
        if name not in kind_of
    ]
    slotted = factored is not None and net.timed
    places = np.ones((len(named), len(outbreak.rates.gathered)))
    if factored is not None and places.size:
        places = np.array([layer.factors for layer in named])
    shares, layers, main_share = np.zeros(len(live)), np.empty((0, graph.n_arcs)), 1.0
    # A layer with amounts has a unit, as a weight does, so only its hazards can be in proportion.
    of_chances = course.scale is Scale.CHANCE
    of_chances = of_chances and all(
        x.amounts is None or np.isin(x.amounts, (0, 1)).all() for x in named
    )
    if named:
        levels = [disease.state_graph()[x].transmission for x in stage_names]
        shares = _shares(outbreak, levels)[live]
        main_share = _shares(outbreak, [main_transmission(disease) or 0.0, *levels])[0] or 1.0
        layers = np.array([amounts_in(outbreak, layer, slotted=slotted) for layer in named])
    if REPORTING in kinds and ONSET not in outbreak.events.kinds:
        raise InputError("To fit reporting, the cases must list onsets.")

    steps, (paired, gathered) = max(outbreak.n_steps, 1), _total_weights(outbreak, slotted=slotted)
    infectious = min(float(states.mean_steps()[live] @ shares), steps)
    centres, spreads = np.zeros(len(names)), np.zeros(len(names))
    others = np.zeros((len(names), len(outbreak.rates.chances)))
    for place, (name, kind, stage) in enumerate(zip(names, kinds, stages, strict=True)):
        if kind == LAYER:
            # The hazard at which a case would make one infectious contact through this layer.
            contact = float(layers[place] @ paired + places[place] @ gathered)
            contact *= infectious / n_nodes / steps
            if not contact:
                raise InputError(f"No contact up to now has any {name!r}, so it cannot be fitted.")
            centres[place], spreads[place] = -math.log(contact), _TENFOLD
        elif kind == DURATION:
            if np.ptp(outbreak.rates.exits[stage]):
                raise InputError(f"To fit {name}, it must be the same for everyone.")
            beyond = max(states.means()[stage] - parts[stage], 0.5)
            centres[place], spreads[place] = math.log(beyond), _OF_A_DURATION
        elif kind == OUTSIDE:
            centres[place], spreads[place] = -math.log(n_nodes * steps), _TENFOLD
        elif kind == BRANCH:
            others[place] = _other_routes(outbreak, name, names)
    unknowns = Unknowns(
        kinds=kinds,
        stages=stages,
        routes=routes,
        centres=centres,
        spreads=spreads,
        layers=layers,
        by_slot=slotted,
        places=places,
        shares=shares,
        of_chances=of_chances,
        parts=parts,
        susceptibility=course.susceptibility,
        others=others,
    )
    for name, bounds in (priors or {}).items():
        place = names.index(validate.choice("A name in priors", name, names))
        low, high = _unbounded(name, bounds, unknowns, place, main_share, outbreak.events.calendar)
        centres[place], spreads[place] = (low + high) / 2, (high - low) / (2 * Z)
    return Parameters(outbreak, disease, names, unknowns, named, main_share)


def _shares(outbreak: Outbreak, transmissions: list[Values]) -> Floats:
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


def _unbounded(
    name: str, bounds: object, unknowns: Unknowns, place: int, main_share: float, calendar: Calendar
) -> tuple[float, float]:
    kind, parts = int(unknowns.kinds[place]), int(unknowns.parts[unknowns.stages[place]])
    share = main_share if kind == LAYER else 1.0
    least, most = (
        (parts, math.inf) if kind == DURATION else (0, share if unknowns.of_chances else 1)
    )

    def number(bound: object) -> float:
        what = f"The prior of {name}"
        steps = calendar.steps(what, bound) if kind == DURATION else None
        return validate.number(what, bound if steps is None else steps)

    pair = [number(x) for x in bounds] if isinstance(bounds, tuple | list) else []
    if len(pair) != 2 or not least < pair[0] < pair[1] < most:
        raise InputError(
            f"The prior of {name} must be (low, high), its 95% interval, with {least} < low < high"
            f"{'' if kind == DURATION else f' < {most:.3g}'}, not {validate.shown(bounds)}."
        )
    values = np.array(pair)
    if kind == DURATION:
        values = values - parts
    elif kind in (REPORTING, BRANCH):
        values = values / (1 - values)
    else:
        values = -np.log1p(-values / share) if unknowns.of_chances else -np.log1p(-values) / share
    low, high = np.log(values)
    return float(low), float(high)
