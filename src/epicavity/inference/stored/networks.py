"""A network as plain tables: its people, their contacts, and the places and stays behind those."""

from typing import Any

import numpy as np
import pandas as pd

from epicavity.inference.stored.archive import require
from epicavity.inference.stored.contacts import below, graph_from, stored_contacts
from epicavity.inference.stored.values import encoded
from epicavity.network.assembly import roster_behind, views_with
from epicavity.network.graph import Graph
from epicavity.network.merging import Merging
from epicavity.network.network import (
    Network,
    meanings_of,
    members_in,
    outline_of,
    register_in,
    views_of,
)
from epicavity.network.place_graphs import Roster
from epicavity.network.places import numbered_places
from epicavity.network.register import Members, Recipe, Register
from epicavity.network.rows import Rows
from epicavity.network.stay_table import Stays
from epicavity.network.time.frame import Frame
from epicavity.network.time.stepping import Scale, Stepping
from epicavity.network.views import Views
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError, warn


def stored_network(net: Network) -> dict[str, Any]:
    stored = {
        "people": _people(net),
        "notes": list(net.notes),
        "reading": meanings_of(net),
        **stored_contacts(outline_of(net)),
        **_stored_places(net),
    }
    register = register_in(net)
    return stored if register is None else stored | _stored_stays(register)


def network_from(stored: dict[str, Any]) -> Network:
    people = stored["people"]
    require(people.index.is_unique, "two people have one id")
    graph = graph_from(stored, len(people))
    views = _views(stored, people.index, graph)
    places: Register | dict[str, Members] | None = None
    if "stays" in stored:
        places = _register(stored, graph)
    elif "places" in stored and "start" not in stored["places"]:
        places = {layer: each for layer, (each, _) in _by_layer(stored, graph).items()}
    return Network(people.index, views, people, stored["notes"], stored["reading"], places)


def _people(net: Network) -> pd.DataFrame:
    """A graph's nodes can carry any object, which is no reason to lose a fit."""
    people = net.attributes
    for place, (name, column) in enumerate(people.items()):
        try:
            encoded(column.reset_index(drop=True), "people", {})
        except InputError:
            warn(f"The node column {validate.shown(name)} is saved as text.")
            people.isetitem(place, column.astype(str))
    return people


def _stored_rules(merging: Merging, unit: float, scale: Scale | None) -> dict[str, Any]:
    """How time in a place becomes the weight of a contact."""
    rules = {"weight": merging.weight, "weight_unit": unit}
    if scale is None:
        return rules
    return rules | {"seconds per number": scale.unit, "dated": scale.dated, "stated": scale.stated}


def _rules(stored: dict[str, Any], graph: Graph) -> tuple[Merging, float, Scale | None]:
    weight, stepping, scale = stored["weight"], None, None
    used = {} if weight is None else {weight: "weight"}
    if stored.get("min_duration") is not None:
        used["duration"] = "min_duration"
    if graph.log is not None and graph.calendar is not None:
        frame = Frame(graph.calendar, graph.log.length)
        stepping = Stepping(1, None, graph.log.repeats, frame)
    if "dated" in stored:
        scale = Scale(stored["seconds per number"], stored["dated"], stored["stated"])
    unit = validate.positive("weight_unit", stored["weight_unit"])
    return Merging(graph.directed, used, stepping, weight), unit, scale


def _stored_places(net: Network) -> dict[str, Any]:
    """Where a pair counts once, they give the groups beside the pairs, or the reverse."""
    stored: dict[str, Any] = {}
    layers = {layer: (each, dict[str, Floats]()) for layer, each in members_in(net).items()}
    roster, inside, unit = roster_behind(views_of(net))
    if roster is not None and "min_duration" not in roster.merging.used.values():
        stored["rules of places"] = _stored_rules(roster.merging, unit, roster.rows.scale)
        inside = np.ones(net.n_nodes, bool) if inside is None else inside
        for each in roster.rows.places:
            kept, times = inside[each.people], {}
            people = (np.cumsum(inside) - 1)[each.people[kept]]
            if roster.rows.starts is not None:
                times = {"start": each.starts[kept], "end": each.ends[kept]}
            layers[each.layer] = Members(each.names, people, each.place[kept]), times
    if not layers:
        return {}
    tables = [
        pd.DataFrame({"person": people, "layer": layer, "place": names[place].astype(object)} | x)
        for layer, ((names, people, place), x) in layers.items()
    ]
    return stored | {
        "layers of places": list(layers),
        "places": pd.concat(tables, ignore_index=True),
    }


def _by_layer(stored: dict[str, Any], graph: Graph) -> dict[str, tuple[Members, pd.DataFrame]]:
    found, places = {}, stored["places"]
    for layer in stored["layers of places"]:
        rows = places[places["layer"] == layer]
        place, names = rows["place"].infer_objects().factorize()
        found[layer] = Members(names, below(rows, "person", graph.n_nodes), place), rows
    return found


def _views(stored: dict[str, Any], ids: pd.Index, graph: Graph) -> Views:
    if "rules of places" not in stored:
        return Views(graph)
    merging, unit, scale = _rules(stored["rules of places"], graph)
    table, places = stored["places"], []
    people = below(table, "person", len(ids))
    rows = Rows(ids, people, people, scale=scale)
    if "start" in table:
        rows.starts, rows.ends = _times(table)
    for layer, ((names, people, place), own) in _by_layer(stored, graph).items():
        times = _times(own) if "start" in own else (np.zeros(len(own)), np.ones(len(own)))
        places.append(numbered_places(layer, people, place, names, *times))
    rows.places = tuple(places)
    return views_with(graph, Roster(rows, merging), None, unit)


def _times(table: pd.DataFrame) -> tuple[Floats, Floats]:
    starts, ends = np.array(table["start"], float), np.array(table["end"], float)
    require((np.isfinite(ends - starts) & (starts <= ends)).all(), "a stay ends before it begins")
    return starts, ends


def _stored_stays(register: Register) -> dict[str, Any]:
    stays, recipe = register.stays, register.recipe
    assert not len(register.models), "nothing is fitted on a future"
    table = {"person": stays.people, "start": stays.starts, "end": stays.ends}
    places = {
        layer: pd.Categorical.from_codes(place, names)
        for place, (layer, names) in zip(stays.places.T, recipe.places.items(), strict=True)
    }
    unnamed = np.isin(np.arange(register.n_nodes), recipe.unnamed)
    presence = {"regular": register.regular, "always": register.always, "unnamed": unnamed}
    return {
        "stays": pd.DataFrame(table | {"open": stays.open, "inside": stays.inside}),
        "places of stays": pd.DataFrame(places),
        "presence": pd.DataFrame(presence),
        "rules of stays": {
            **_stored_rules(recipe.merging, recipe.unit, recipe.scale),
            "min_duration": recipe.min_duration,
            "frequency_dependent": list(recipe.frequency_dependent),
            "weight of everyone": recipe.everyone,
            "end": register.end,
            "run on until": register.reached,
        },
    }


def _register(stored: dict[str, Any], graph: Graph) -> Register:
    table, places, presence, rules = (
        stored[key] for key in ("stays", "places of stays", "presence", "rules of stays")
    )
    merging, unit, scale = _rules(rules, graph)
    sound = len(places) == len(table) and len(presence) == graph.n_nodes and graph.log is not None
    require(sound, "its stays do not match its people")
    assert scale is not None
    assert graph.calendar is not None
    codes: Indices = np.column_stack([each.cat.codes for _, each in places.items()])
    stays = Stays(
        below(table, "person", graph.n_nodes),
        *_times(table),
        open=np.array(table["open"], bool),
        places=codes.astype(np.int32),
        inside=np.array(table["inside"], bool),
    )
    recipe = Recipe(
        merging,
        scale,
        graph.calendar,
        {layer: each.cat.categories for layer, each in places.items()},
        graph.additive,
        tuple(rules["frequency_dependent"]),
        rules["min_duration"],
        unit,
        rules["weight of everyone"],
        np.flatnonzero(presence["unnamed"]),
    )
    regular, always = (np.array(presence[key], bool) for key in ("regular", "always"))
    times = float(rules["end"]), float(rules["run on until"])
    return Register(stays, recipe, regular, always, *times)
