"""What `fit` is asked to find, and what it assumes of each beforehand."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from epicavity.disease.kinds.discrete import Discrete
from epicavity.disease.levels import Scale
from epicavity.disease.model import Disease
from epicavity.inference.outbreak.events import ONSET
from epicavity.inference.outbreak.groups import susceptible_in
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.rates import Recipe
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
)
from epicavity.inference.unknowns.layers import (
    Layer,
    amounts_in,
    classes_in,
    factors_of,
    layer_names,
    layer_of,
    sizes_in,
)
from epicavity.inference.unknowns.parameters import Parameters, Z, branches_of, level_shares
from epicavity.measures.kinds import Testing
from epicavity.model.scaling import main_transmission
from epicavity.network.network import Network
from epicavity.network.time.calendar import Calendar, Moment
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError

_TENFOLD, _OF_A_DURATION = math.log(10), 0.75
_BLOCKS_A_GENERATION = 4


class NoContactError(InputError):
    """Of a layer, which may yet have contacts later."""

    def __init__(self, layer: str) -> None:
        super().__init__(layer)
        self.layer = layer

    def __str__(self) -> str:
        return f"No contact up to now has any {self.layer!r}, so it cannot be fitted."


def kinds_by_name(outbreak: Outbreak, columns: list[str]) -> dict[str, int]:
    """All that can be unknown, but for the start."""
    disease, states = outbreak.question.disease, outbreak.course.state_graph
    assert isinstance(disease, Discrete)
    kinds = dict.fromkeys(layer_names(outbreak.question.net), LAYER)
    kinds |= {disease.duration_of(x): DURATION for x in states.names[: states.n_stages]}
    kinds |= dict.fromkeys(branches_of(outbreak), BRANCH)
    kinds |= {"spontaneous": OUTSIDE, "reporting": REPORTING, "drift": DRIFT}
    for name, measure in outbreak.history.measures.items():
        if not isinstance(measure, Testing):
            kinds.setdefault(name, EFFICACY)
    return kinds | {name: SUSCEPTIBILITY for name in columns if name not in kinds}


def parameters_of(
    net: Network,
    outbreak: Outbreak,
    wanted: list[str],
    priors: Mapping[str, tuple[Moment, Moment]] | None,
    factored: Disease | None = None,
    columns: tuple[str, ...] = (),
) -> Parameters:
    """`factored` is the disease as it was given, if the layers are to become its factors.

    `columns` are those of the outbreak's `Leeway`.
    """
    question, course = outbreak.question, outbreak.course
    disease, states, live = question.disease, course.state_graph, outbreak.progression.live
    assert isinstance(disease, Discrete)
    kind_of = kinds_by_name(outbreak, [*columns])
    names = sorted(wanted, key=lambda name: kind_of[name] != LAYER)
    kinds, stage_names = np.array([kind_of[x] for x in names]), states.names[: states.n_stages]
    places = {x: (place, 0) for place, x in enumerate([*outbreak.history.measures, *columns])}
    places |= {disease.duration_of(x): (stage, 0) for stage, x in enumerate(stage_names)}
    places |= branches_of(outbreak)
    stages, routes = np.array([places.get(name, (0, 0)) for name in names]).T.copy()
    if REPORTING in kinds and ONSET not in outbreak.events.kinds:
        raise InputError("To fit reporting, the cases must list onsets.")

    step, recipe = question.unit.step, outbreak.recipe()
    named = [
        layer_of(net, name, step) if factored is None else factors_of(net, factored, name, step)
        for name in names
        if kind_of[name] == LAYER
    ]
    shares, main_share = np.zeros(len(live)), 1.0
    if named:
        levels = [disease.state_graph()[x].transmission for x in stage_names]
        shares = level_shares(outbreak, levels)[live]
        main_share = level_shares(outbreak, [main_transmission(disease) or 0.0, *levels])[0] or 1.0
        recipe = recipe._replace(
            given=np.ones((len(live), 1)),
            given_by_node=np.ones((len(live), 1)),
            by_arc=np.array([amounts_in(outbreak, layer) for layer in named]),
            by_class=np.array([classes_in(recipe, layer) for layer in named]),
        )
    if OUTSIDE in kinds:
        recipe = recipe._replace(outside=course.susceptibility)
    per_block, anchor, width = 0.0, 0, 1
    if DRIFT in kinds:
        blocks, per_block, width = _blocks(outbreak)
        recipe, anchor = recipe._replace(blocks=blocks), int(blocks[_anchor(outbreak, bool(named))])
    # A layer with amounts has a unit, as a weight does, so only its hazards can be in proportion.
    # So it is with drift, which multiplies hazards.
    of_chances = course.scale is Scale.CHANCE and DRIFT not in kinds
    of_chances &= all(x.amounts is None or np.isin(x.amounts, (0, 1)).all() for x in named)
    by_class = factored is not None and net.timed and len(recipe.shares) > 1
    unknowns = Unknowns(
        kinds=kinds,
        stages=stages,
        routes=routes,
        centres=np.zeros(len(names)),
        spreads=np.zeros(len(names)),
        recipe=recipe,
        by_slot=outbreak.rates.by_slot or DRIFT in kinds or by_class,
        shares=shares,
        of_chances=of_chances,
        parts=np.array(outbreak.parts),
        others=np.zeros((len(names), len(outbreak.rates.chances))),
        per_block=per_block,
        anchor=anchor,
        width=width,
    )
    for place, name in enumerate(names):
        unknowns.centres[place], unknowns.spreads[place] = _default(
            outbreak, unknowns, named, place, name
        )
        if kinds[place] == BRANCH:
            unknowns.others[place] = _other_routes(outbreak, name, names)
    for name, bounds in (priors or {}).items():
        place = names.index(validate.choice("A name in priors", name, names))
        low, high = _unbounded(name, bounds, unknowns, place, main_share, outbreak.events.calendar)
        unknowns.centres[place], unknowns.spreads[place] = (low + high) / 2, (high - low) / (2 * Z)
    return Parameters(outbreak, disease, names, unknowns, named, main_share)


def _default(
    outbreak: Outbreak, unknowns: Unknowns, layers: list[Layer], place: int, name: str
) -> tuple[float, float]:
    """The centre and the spread of a prior."""
    kind, stage, states = unknowns.kinds[place], unknowns.stages[place], outbreak.course.state_graph
    steps = max(outbreak.n_steps, 1)
    # The steps that people have spent here.
    time = outbreak.sizes.nodes * steps
    if outbreak.present is not None:
        time = max(int(outbreak.present[:, :steps].sum()), 1)
    if kind == LAYER:
        # The hazard at which a case would make one infectious contact through this layer.
        infectious = float(states.mean_steps()[outbreak.progression.live] @ unknowns.shares)
        contact = _total_weight(outbreak, unknowns.recipe, layers[place]) * min(infectious, steps)
        if not contact:
            raise NoContactError(name)
        return -math.log(contact / time), _TENFOLD
    if kind == DURATION:
        if np.ptp(outbreak.rates.exits[stage]):
            raise InputError(f"To fit {name}, it must be the same for everyone.")
        return math.log(max(states.means()[stage] - unknowns.parts[stage], 0.5)), _OF_A_DURATION
    if kind == OUTSIDE:
        return -math.log(time), _TENFOLD
    return 0.0, _TENFOLD / Z if kind == SUSCEPTIBILITY else 0.0


def _total_weight(outbreak: Outbreak, recipe: Recipe, layer: Layer) -> float:
    """Of a layer up to now, with susceptibility."""
    by_slot, by_cell = sizes_in(outbreak, recipe, layer, received=True)
    groups = outbreak.window.groups
    pairs = (groups.cells["stop"] - groups.cells["first"] - 1) * susceptible_in(groups)
    return float(by_slot.sum() + by_cell @ pairs)


def _blocks(outbreak: Outbreak) -> tuple[Indices, float, int]:
    """Each step's block of drift, of which the last ends now; `per_block`; and `width`."""
    generation = outbreak.question.disease.generation_time(outbreak.question.net)
    if not generation > 0:
        raise InputError("Only a disease that transmits can drift.")
    width, last = max(round(generation / _BLOCKS_A_GENERATION), 1), max(outbreak.n_steps - 1, 0)
    back = (last - np.arange(outbreak.n_steps + 1)).clip(0) // width
    return back[0] - back, math.sqrt(width / generation), width


def _anchor(outbreak: Outbreak, fitted: bool) -> int:
    """A given level is that at the start. A fitted one is that where the cases say most of it."""
    events = outbreak.events
    firsts = pd.Series(events.steps[events.of_cases]).groupby(events.nodes[events.of_cases]).min()
    begun = min(events.n_starts - 1, events.first_case)
    if not fitted or firsts.empty:
        return begun
    progression = outbreak.progression
    ill = progression.states["shown"][progression.states["past_onset"]].min(initial=2**31)
    incubation = outbreak.course.state_graph.mean_steps()[: ill - 1].sum() if ill < 2**31 else 0
    return max(round(firsts.median() - incubation - 1), begun)


def _other_routes(outbreak: Outbreak, name: str, names: list[str]) -> Floats:
    """A row of `Unknowns.others`. They keep their ratios."""
    branches, chances = branches_of(outbreak), outbreak.rates.chances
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


def _unbounded(
    name: str, bounds: object, unknowns: Unknowns, place: int, main_share: float, calendar: Calendar
) -> tuple[float, float]:
    kind = int(unknowns.kinds[place])
    share = main_share if kind == LAYER else 1.0
    least = int(unknowns.parts[unknowns.stages[place]]) if kind == DURATION else 0
    most = share if unknowns.of_chances else 1
    if kind in (DURATION, SUSCEPTIBILITY, DRIFT):
        most = math.inf

    def number(bound: object) -> float:
        what = f"The prior of {name}"
        steps = calendar.steps(what, bound) if kind == DURATION else None
        return validate.number(what, bound if steps is None else steps)

    pair = [number(x) for x in bounds] if isinstance(bounds, tuple | list) else []
    if kind == EFFICACY and len(pair) == 2 and 0 <= pair[0] < pair[1] <= 1:
        pair = [USELESS + (1 - USELESS - PERFECT) * each for each in pair]
    elif len(pair) != 2 or not least < pair[0] < pair[1] < most:
        raise InputError(
            f"The prior of {name} must be (low, high), its 95% interval, with {least} < low < high"
            f"{'' if most == math.inf else f' < {most:.3g}'}, not {validate.shown(bounds)}."
        )
    values = np.array(pair)
    if most == math.inf:
        values = values - least
    elif kind in (REPORTING, BRANCH, EFFICACY):
        values = values / (1 - values)
    else:
        values = -np.log1p(-values / share) if unknowns.of_chances else -np.log1p(-values) / share
    low, high = np.log(values)
    return float(low), float(high)
