"""From rows of contacts to a network. Every reader and adapter ends here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.network import structure
from epicavity.network.everyone import (
    EVERYONE,
    LONGEST_PAUSE,
    Presence,
    pause_in_steps,
    presence_in_log,
    unnamed_ids,
    weight_to_match,
    with_everyone,
)
from epicavity.network.gatherings import with_weights
from epicavity.network.graph import Graph
from epicavity.network.ids import as_index
from epicavity.network.layers import MOST_LAYERS, in_one_layer, layer_numbers, plain_name
from epicavity.network.merging import Merging, merge
from epicavity.network.place_graphs import Roster
from epicavity.network.places import numbered_places
from epicavity.network.register import Members, Recipe, Register, members_of, register_of
from epicavity.network.rows import Facts, Rows
from epicavity.network.stay_table import Stays
from epicavity.network.time.frame import Frame
from epicavity.network.time.stepping import Stepping
from epicavity.network.views import Views
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import length_text
from epicavity.runtime.limits import require_memory
from epicavity.runtime.text import plural

#: The layer of a list of pairs that names none.
_LISTED = "contacts"


class Parts(NamedTuple):
    """The arguments of `Network`."""

    ids: pd.Index
    graph: Views
    attributes: pd.DataFrame | None
    notes: list[str]
    reading: Facts
    places: Register | dict[str, Members] | None


class Layering(NamedTuple):
    """As in `read_network`."""

    everyone: bool = False
    population: int | None = None
    frequency_dependent: tuple[str, ...] = ()


_NO_OPTIONS = Layering()


def layering_of(
    everyone: bool, population: int | None, frequency_dependent: str | Sequence[str] | None
) -> Layering:
    if not isinstance(everyone, bool | np.bool_):
        raise InputError(f"everyone must be true or false, not {validate.shown(everyone)}.")
    names = [frequency_dependent] if isinstance(frequency_dependent, str) else frequency_dependent
    if not isinstance(names, list | tuple | set | None):
        raise InputError(f"frequency_dependent must name layers, not {validate.shown(names)}.")
    if population is not None:
        population = validate.count("population", population, 1)
    return Layering(bool(everyone) or population is not None, population, tuple(names or ()))


def assemble(
    rows: Rows,
    *,
    directed: bool = False,
    weight: str | None = None,
    weight_unit: float | str = 1,
    min_duration: float | None = None,
    largest_component: bool = False,
    stepping: Stepping | None = None,
    layering: Layering = _NO_OPTIONS,
) -> Parts:
    """Merge the rows, filter them, weigh them, and then add the layer of everyone."""
    if weight_unit != "mean":
        validate.positive("weight_unit (unless it is 'mean')", weight_unit)
    if weight is None and weight_unit != 1:
        raise InputError("weight_unit needs weight, the column that it divides.")
    used = {} if weight is None else {weight: "weight"}
    if min_duration is not None:
        validate.number("min_duration", min_duration)
        used["duration"] = "min_duration"
    if weight is None and (unused := _unused_weights(rows)):
        rows.notes.append(f"The weights in {unused!r} are not used, so all contacts count equally.")
    on_stays = bool(rows.places)
    merging = Merging(bool(directed), used, stepping, weight)
    if layering != _NO_OPTIONS or rows.layers:
        merged = _adding_up(rows, merging, layering)
    elif rows.places:
        roster = Roster(rows, merging)
        merged = _counting_once(roster, groups_first=roster.is_large())
    else:
        merged = _Merged(merge(rows, merging))
    if stepping is None and rows.scale is not None:
        rows.notes.append(
            "The order of contacts is ignored, so all of them act in every step; --time-step "
            "keeps it."
        )
    ids, attributes, notes, facts = rows.ids, rows.attributes, rows.notes, rows.facts
    graph, presence, inside = merged.graph, merged.presence, None

    if min_duration is not None:
        long = _long_enough(graph, min_duration)
        facts["short_contacts_dropped"] = short = int((~long).sum())
        notes.append(f"Dropped {plural(short, 'contact')} with a duration under {min_duration:g}.")
        graph = graph.keep_edges(long)
    if largest_component and len(ids):
        inside = structure.largest_component(graph)
        facts["nodes_outside_largest_component"] = outside = int((~inside).sum())
        if outside:
            notes.append(f"Dropped {plural(outside, 'node')} outside the largest component.")
        graph, ids = graph.keep_nodes(inside), ids[inside]
        attributes = None if attributes is None else attributes[inside]
        presence = presence and presence.keep_people(inside)
    mean = 1.0 if weight is None else merged.mean_weight or _mean_weight(graph, weight)
    unit = mean if weight_unit == "mean" else float(weight_unit)
    graph, named, level = _weighed(graph, weight, unit), len(ids), None
    if layering.everyone:
        ids, attributes = _populated(ids, attributes, layering.population, notes)
        if presence is not None and (never := graph.n_nodes - len(np.unique(presence.people))):
            notes.append(f"Left out of 'everyone' {plural(never, 'node')} never seen present.")
        diluted = EVERYONE in map(plain_name, layering.frequency_dependent)
        level = mean / unit
        if weight is not None and graph.log is not None and not on_stays:
            level = weight_to_match(graph, presence, frequency_dependent=diluted)
        graph = with_everyone(graph, presence, len(ids), level, frequency_dependent=diluted)
    if weight is not None and (graph.additive or graph.gatherings is not None):
        facts["weighed_by"] = [weight, unit]  # since no edge column holds it
    if graph.additive:
        facts["frequency_dependent"] = list(layering.frequency_dependent)
    if graph.log is not None and graph.calendar is not None:
        facts |= {
            "time_step": length_text(graph.calendar.width) if graph.calendar.known else None,
            "steps": graph.log.length,
            "repeats": graph.log.repeats,
        }
    places: Register | dict[str, Members] | None = None
    if on_stays and rows.starts is None:
        places = members_of(rows, inside)
    elif on_stays and stepping is not None and not stepping.repeats:
        assert rows.scale is not None
        assert graph.calendar is not None
        recipe = Recipe(
            merging,
            rows.scale,
            graph.calendar,
            {},
            graph.additive,
            layering.frequency_dependent,
            min_duration,
            unit,
            level,
            np.arange(named, len(ids)),
        )
        places = register_of(rows, recipe, inside)
    return Parts(
        ids, views_with(graph, merged.roster, inside, unit), attributes, notes, facts, places
    )


def reassemble(ids: pd.Index, stays: Stays, recipe: Recipe, length: int) -> Views:
    """A log of `length` steps from other stays, with the steps and the weights of the first."""
    calendar, merging = recipe.calendar, recipe.merging
    assert merging.stepping is not None
    merging = merging._replace(stepping=replace(merging.stepping, frame=Frame(calendar, length)))
    stays = stays.until(calendar.origin + length * calendar.width)
    rows = Rows(ids, stays.people, stays.people, starts=stays.starts, ends=stays.ends)
    rows.scale = recipe.scale
    rows.places = tuple(
        numbered_places(layer, stays.people, place, names, stays.starts, stays.ends)
        for place, (layer, names) in zip(stays.places.T, recipe.places.items(), strict=True)
    )
    roster = Roster(rows, merging)
    if recipe.additive:
        layering = Layering(recipe.everyone is not None, None, recipe.frequency_dependent)
        merged = _adding_up(rows, merging, layering)
    elif any(each.partners.any() for each in rows.places):
        merged = _counting_once(roster, groups_first=True)
    else:
        merged = _Merged(roster.without_pairs())
    graph = merged.graph
    if recipe.min_duration is not None:
        graph = graph.keep_edges(_long_enough(graph, recipe.min_duration))
    graph = _weighed(graph, merging.weight, recipe.unit)
    if recipe.everyone is not None:
        assert merged.presence is not None
        always = np.zeros(len(recipe.unnamed), np.int64)
        spans = zip(merged.presence, (recipe.unnamed, always, always + length), strict=True)
        diluted = EVERYONE in map(plain_name, recipe.frequency_dependent)
        presence = Presence(*map(np.concatenate, spans))
        graph = with_everyone(
            graph, presence, len(ids), recipe.everyone, frequency_dependent=diluted
        )
    return views_with(graph, merged.roster, None, recipe.unit)


def views_with(graph: Graph, roster: Roster | None, inside: Flags | None, unit: float) -> Views:
    if roster is None or not graph.layers:
        return Views(graph)
    return Views(graph, partial(_other_view, roster, graph.gatherings is None, inside, unit))


def roster_behind(views: Views) -> tuple[Roster | None, Flags | None, float]:
    """The arguments that `views_with` was given, after the graph."""
    if not isinstance(views.other, partial):
        return None, None, 1.0
    roster, _, inside, unit = views.other.args
    return roster, inside, unit


def _long_enough(graph: Graph, min_duration: float) -> Flags:
    # Durations such as 0.1 must add up as they do on paper.
    return graph.columns.get("duration", np.zeros(0)) >= min_duration * (1 - 1e-12)


class _Merged(NamedTuple):
    graph: Graph
    roster: Roster | None = None  # if the other view is to be built from it
    presence: Presence | None = None
    mean_weight: float | None = None  # if the graph's edges do not tell


def _counting_once(roster: Roster, *, groups_first: bool) -> _Merged:
    """A pair that shares several places is one contact. The other view is built on first use."""
    graph = None
    if groups_first:
        roster = roster.framed()
        graph = roster.grouped()
    if graph is None or graph.gatherings is None:
        graph = roster.pairs()
        return _Merged(graph, roster.kept_for_later(graph))
    roster.rows.facts["rows"] = len(roster.rows.sources)
    weight = float(graph.gatherings.table["weight"][0])
    return _Merged(graph, roster.kept_for_later(graph), mean_weight=weight)


def _other_view(roster: Roster, grouped: bool, inside: Flags | None, unit: float) -> Graph | None:
    graph = roster.grouped() if grouped else roster.pairs()
    if graph is None:
        return None
    graph = graph if inside is None else graph.keep_nodes(inside)
    return _weighed(graph, roster.merging.weight, unit)


def _adding_up(rows: Rows, merging: Merging, layering: Layering) -> _Merged:
    """Hazards add up over the layers."""
    layers = tuple(each.layer for each in rows.places) or rows.layers or (_LISTED,)
    diluted = _frequency_dependent(layers, layering, of_places=bool(rows.places))
    follows_presence = layering.everyone and merging.stepping is not None
    if rows.places:
        roster = Roster(rows, merging).framed(by_presence=layering.everyone)
        graph, mean = roster.adding_up(diluted)
        for fact in "first_contacts", "rows_merged":  # they would be of some layers only
            rows.facts.pop(fact, None)
        rows.facts["rows"] = len(rows.sources)
        return _Merged(graph, None, roster.presence() if follows_presence else None, mean)
    graph = merge(rows, merging)
    if not rows.layers:
        weights = graph.contact_weights(merging.weight)
        graph = replace(graph, layers=layers).with_shares(in_one_layer(0, weights))
    if not follows_presence:
        return _Merged(graph)
    if pause_in_steps(graph):
        rows.notes.append(
            "For 'everyone', a person is present at each of their contacts, and through pauses of "
            f"up to {length_text(LONGEST_PAUSE)} between them."
        )
    return _Merged(graph, presence=presence_in_log(graph))


def _frequency_dependent(
    layers: tuple[str, ...], layering: Layering, *, of_places: bool
) -> list[int]:
    if layering.everyone and EVERYONE in layers:
        raise InputError("--everyone adds the layer 'everyone', which the file has already.")
    if len(layers) >= MOST_LAYERS:
        raise InputError(f"There are {len(layers)} layers, and the most is {MOST_LAYERS - 1}.")
    known = (*layers, EVERYONE) if layering.everyone else layers
    numbers = layer_numbers(known, layering.frequency_dependent, "--frequency-dependent")
    own = [number for number in numbers if number < len(layers)]
    if own and not of_places:
        raise InputError(
            f"--frequency-dependent divides by the number of others in a place, and the layer "
            f"{layers[own[0]]!r} is a list of pairs. It applies to --place and --everyone."
        )
    return own


def _populated(
    ids: pd.Index, attributes: pd.DataFrame | None, population: int | None, notes: list[str]
) -> tuple[pd.Index, pd.DataFrame | None]:
    if population is None or population == len(ids):
        return ids, attributes
    if population < len(ids):
        raise InputError(
            f"--population is {population:,}, but {len(ids):,} people are named. It counts them "
            "too."
        )
    require_memory(200.0 * population, f"A population of {population:,}", "Give a smaller one")
    added = unnamed_ids(ids, population - len(ids))
    notes.append(
        f"Added {plural(len(added), 'unnamed person', 'unnamed people')}, from the id "
        f"{validate.shown(added[0])} on, who are only in 'everyone'."
    )
    if attributes is not None:
        attributes = attributes.reset_index(drop=True).reindex(range(population))
    return ids.append(added) if ids.dtype == added.dtype else as_index([*ids, *added]), attributes


def _mean_weight(graph: Graph, weight: str) -> float:
    """Over edges or, on a timed network, over contacts."""
    return float(graph.columns.get(weight, np.zeros(0)).sum()) / max(graph.n_contacts, 1) or 1.0


def _weighed(graph: Graph, weight: str | None, unit: float) -> Graph:
    if weight is None:
        return graph
    weights = graph.columns[weight] if graph.weights is None else graph.weights
    if unit == 1:
        return replace(graph, weights=weights)
    log, shares, gatherings = graph.log, graph.shares, graph.gatherings
    if log is not None and log.weights is not None:
        log = replace(log, weights=log.weights / unit)
    if shares is not None:
        shares = shares._replace(weights=shares.weights / unit)
    if gatherings is not None:
        gatherings = with_weights(gatherings, gatherings.table["weight"] / unit)
    return replace(graph, weights=weights / unit, log=log, shares=shares, gatherings=gatherings)


def _unused_weights(rows: Rows) -> str | None:
    """The column that is called a weight, if it holds any other than 1."""
    for name, values in rows.columns.items():
        if name.lower() in ("weight", "weights", "value") and ((values > 0) & (values != 1)).any():
            return name
    return None
