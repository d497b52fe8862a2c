"""What an estimate of transmission multiplies in each contact, and so the unit that it is in.

The network's own layers are fitted as the disease's factors wherever those can say the same. Edge
columns are not layers of the network, so their estimates become a transmission for each pair.
"""

from typing import NamedTuple

import numpy as np

from epicavity.disease.model import Disease
from epicavity.inference.outbreak.groups import shares_a_pair
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.rates import Recipe
from epicavity.network.graph import Graph
from epicavity.network.layers import plain_name
from epicavity.network.network import Network, graph_of, outline_of, reading_of, views_of
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Floats, expand
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import length_text
from epicavity.runtime.text import amount, plural

_HOUR = 3600


class Layer(NamedTuple):
    """A contact's hazard is its weight, times its amount, times the layer's hazard."""

    unit: str
    amounts: Floats | None = None  # (edges,) None if it is the same for every pair
    factors: Floats | None = None  # (the network's layers,) in their place


def layer_names(net: Network) -> list[str]:
    """All that can be given a transmission."""
    return list(dict.fromkeys(["transmission", *net.layers, *views_of(net).columns]))


def as_factors(net: Network, disease: Disease, names: list[str]) -> bool:
    """Whether the estimates of these can be a disease's `layers`."""
    named, graph = set(names) - {"transmission"}, outline_of(net)
    if not named or not named <= set(net.layers) or graph.shares is None:
        return False
    if graph.additive or disease.layers:
        return True
    if not (net.timed or net.weighted) and any(_is_time_in_a_place(net, name) for name in named):
        return False  # the estimate is per hour together, which a factor cannot be
    if "transmission" not in names:
        return True
    # It counts a pair once, however many places the pair shares.
    if graph.gatherings is not None:
        return not shares_a_pair(graph.gatherings)
    masks, weights = graph.shares
    return not weights[masks & (masks - 1) > 0].any()


def factors_of(net: Network, disease: Disease, name: str, step: str) -> Layer:
    """All contacts have "transmission", with the factors that the disease was given."""
    if name == "transmission":
        factors = [(disease.layers or {}).get(layer, 1.0) for layer in net.layers]
    else:
        factors = [float(layer == name) for layer in net.layers]
    return Layer(_unit_of_transmission(net, step, name), factors=np.array(factors))


def amounts_in(outbreak: Outbreak, layer: Layer, *, received: bool = True) -> Floats:
    """By arc. What is `received` has the susceptibility of the head in it."""
    graph = outbreak.question.graph
    receptivity = outbreak.course.receptivity if received else np.ones(1)
    amounts = 1.0 if layer.amounts is None else layer.amounts
    return expand(graph.edges_to_arcs(amounts) * receptivity, graph.n_arcs)


def classes_in(recipe: Recipe, layer: Layer) -> Floats:
    """Its row of `Recipe.by_class`."""
    if layer.factors is None:
        return np.ones(len(recipe.masks))
    return np.asarray((recipe.masks[:, None] >> np.arange(len(layer.factors)) & 1) @ layer.factors)


def sizes_in(
    outbreak: Outbreak, recipe: Recipe, layer: Layer, *, received: bool
) -> tuple[Floats, Floats]:
    """What the layer's hazard is multiplied by in each slot, and between a pair in each cell."""
    window, by_class = outbreak.window, classes_in(recipe, layer)
    cells, paired = window.groups.cells, len(recipe.shares)
    shares, amounts = (
        by_class[:paired] @ recipe.shares,
        amounts_in(outbreak, layer, received=received),
    )
    if window.always:
        by_slot = (shares * amounts).repeat(np.diff(window.slots))
    else:
        by_slot = shares * amounts.repeat(np.diff(window.slots))
    return by_slot * window.weights, by_class[paired + cells["layer"]] * cells["weight"]


def layer_of(net: Network, name: str, step: str) -> Layer:
    """The layer of all contacts is called "transmission". `step` is the word for a step."""
    unit = _unit_of_transmission(net, step)
    if name == "transmission":
        return Layer(unit)
    graph = graph_of(net)
    if name not in graph.columns:
        raise InputError(
            f"The layer {validate.shown(name)} cannot be fitted together with an edge column. Fit "
            "the one or the other."
        )
    if _is_time_in_a_place(net, name):
        if graph.log is None and graph.weights is None:
            return Layer(
                f"chance per {step}, per hour together in all", graph.columns[name] / _HOUR
            )
        return Layer(unit, _share_of_time(net, name))
    amounts = graph.steady.get(name, graph.columns[name])
    if graph.log is not None and name not in graph.steady:
        # Only a pair's total is kept, which is a contact's own if that is their only one.
        unknown = (amounts > 0) & ((np.diff(graph.log.offsets) > 1) | net.weighted)
        if unknown.any():
            raise _changes(
                name,
                "is not the same in all the rows of each pair",
                "Give each pair one value, or fit each period by itself with --where",
            )
    if np.isin(amounts, (0, 1)).all():
        return Layer(unit, amounts)
    return Layer(f"{unit}, per unit of {validate.shown(name)}", amounts)


def _is_time_in_a_place(net: Network, name: str) -> bool:
    places = (reading_of(net).get("columns_used") or {}).get("place", "")
    return "duration" in views_of(net).columns and f",{name}," in f",{places},"


def _share_of_time(net: Network, name: str) -> Floats:
    """How much of each pair's time together is in this kind of place."""
    graph = graph_of(net)
    total = graph.columns["duration"]
    shares = np.divide(graph.columns[name], total, out=np.zeros(len(total)), where=total > 0)
    shares[shares > 1 - 1e-9] = 1
    if graph.log is None:
        return shares
    partly = (shares > 0) & (shares < 1) & (np.diff(graph.log.offsets) > 1)
    if partly.any():
        raise _changes(
            name,
            f"is shared for only a part of their time together by {_pairs(net, partly)}",
            "Fit only places, without transmission or an edge column beside them",
        )
    return shares if net.weighted else np.ceil(shares)


def _pairs(net: Network, chosen: Flags) -> str:
    graph, edge = graph_of(net), chosen.argmax()
    one, other = (validate.shown(net.ids[ends[edge]]) for ends in (graph.sources, graph.targets))
    return f"{plural(chosen.sum(), 'pair')} (such as {one} and {other})"


def _changes(name: str, how: str, mend: str) -> InputError:
    return InputError(
        f"The layer {validate.shown(name)} cannot be fitted, because it {how}. The network does "
        f"not keep which contacts it applies to, and its mean would give a wrong estimate. {mend}."
    )


def _unit_of_transmission(net: Network, step: str, layer: str = "transmission") -> str:
    """On a log a weight belongs to one step. On a static network it acts again in each."""
    name, size = reading_of(net).get("weighed_by") or _weight_column(outline_of(net))
    if not net.weighted or (name is None and outline_of(net).additive):
        shared = reading_of(net).get("frequency_dependent") or []
        if layer != "transmission":
            shared = [layer] if plain_name(layer) in map(plain_name, shared) else []
        among = f", divided among the others in {', '.join(shared)}" if shared else ""
        return f"chance per contact per {step}{among}"
    if net.timed:
        return f"chance per {_weight_of_one(net, name, size)}"
    return f"chance per {step}, per {_weight_of_one(net, name, size)}"


def _weight_of_one(net: Network, name: str | None, size: float) -> str:
    if name is None or (name == "weight" and size == 1):
        return "unit of weight"
    reading = reading_of(net)
    # A duration that comes from the rows' times is in seconds. A file's own may be in any unit.
    if name == "duration" and reading.get("time_span") and not reading.get("duration_column"):
        return f"{length_text(size)} of contact" + ("" if net.timed else " in all")
    return f"{'unit' if size == 1 else amount(size)} of {validate.shown(name)}"


def _weight_column(graph: Graph) -> tuple[str | None, float]:
    """The column that the weights are in proportion to, and its value at a weight of 1."""
    if graph.weights is None:
        return None, 1
    total = graph.weights.sum()
    for name in sorted(graph.columns, key=lambda name: name != "duration"):
        size = graph.columns[name].sum() / total if total else 0
        if size and np.allclose(graph.columns[name], size * graph.weights, rtol=1e-9, atol=0):
            return name, float(f"{size:.9g}")
    return None, 1
