"""Who meets whom, as tables of pairs and of groups. A person is a row of the table of people."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epicavity.inference.stored.archive import require
from epicavity.network.gatherings import (
    GATHERING,
    NEVER_ENDS,
    Gatherings,
    gathering_of_members,
    gatherings_of,
)
from epicavity.network.graph import Graph
from epicavity.network.layers import Shares
from epicavity.network.time.calendar import Calendar
from epicavity.network.time.log import Log
from epicavity.runtime.arrays import Floats, Indices


def stored_calendar(calendar: Calendar | None) -> dict[str, Any] | None:
    if calendar is None:
        return None
    return {
        "seconds per step": calendar.width,
        "origin": calendar.origin,
        "dated": calendar.dated,
        "has a unit": calendar.known,
        "seconds per number": calendar.unit,
    }


def _calendar(stored: dict[str, Any] | None) -> Calendar | None:
    if stored is None:
        return None
    width, origin, unit = (
        float(stored[key]) for key in ("seconds per step", "origin", "seconds per number")
    )
    require(width > 0 and np.isfinite([width, origin, unit]).all(), "its steps have no length")
    return Calendar(width, origin, bool(stored["dated"]), bool(stored["has a unit"]), unit)


def stored_contacts(graph: Graph) -> dict[str, Any]:
    log, shares = graph.log, graph.shares
    stored: dict[str, Any] = {
        "directed": graph.directed,
        "layers": list(graph.layers),
        "layers add up": graph.additive,
        "calendar": stored_calendar(graph.calendar),
        "pairs": _weighted({"source": graph.sources, "target": graph.targets}, graph.weights),
        "columns of pairs": pd.DataFrame(dict(graph.columns)),
        "constant columns of pairs": pd.DataFrame(dict(graph.steady)),
    }
    if log is not None:
        stored["steps"], stored["repeats"] = log.length, log.repeats
        stored["contacts"] = _weighted({"pair": log.edges, "step": log.steps}, log.weights)
    if shares is not None:
        stored["layers of parts"] = [
            [name for bit, name in enumerate(graph.layers) if mask >> bit & 1]
            for mask in shares.masks.tolist()
        ]
        stored["parts of weights"] = pd.DataFrame(shares.weights.T)
    if (groups := graph.gatherings) is not None:
        table = {"layer": pd.Categorical.from_codes(groups.table["layer"], graph.layers)}
        if log is not None:
            table |= {"start": groups.table["first"], "end": groups.table["end"]}
        stored["groups"] = _weighted(table, groups.table["weight"])
        members = {"group": gathering_of_members(groups), "person": groups.members}
        stored["members"] = pd.DataFrame(members)
    return stored


def _weighted(columns: dict[str, Any], weights: Floats | None) -> pd.DataFrame:
    return pd.DataFrame(columns if weights is None else columns | {"weight": weights})


def graph_from(stored: dict[str, Any], n_people: int) -> Graph:
    """Kernels trust their arrays, so every number that picks a row is checked."""
    pairs, layers = stored["pairs"], tuple(map(str, stored["layers"]))
    sources, targets = (below(pairs, end, n_people) for end in ("source", "target"))
    proper = sources != targets if stored["directed"] else sources < targets
    require(proper.all() and _ascend(sources, targets), "its pairs are out of order")
    columns, steady = (
        {name: np.array(each, float) for name, each in stored[key].items()}
        for key in ("columns of pairs", "constant columns of pairs")
    )
    lengths = {len(each) for each in [pairs, *columns.values(), *steady.values()]}
    require(len(lengths) == 1, "the columns of its pairs differ in length")
    graph = Graph(
        n_people,
        sources.astype(np.uint32),
        targets.astype(np.uint32),
        directed=bool(stored["directed"]),
        weights=_weights(pairs),
        columns=columns,
        log=_log(stored) if "contacts" in stored else None,
        calendar=_calendar(stored["calendar"]),
        steady=steady,
        layers=layers,
        additive=bool(stored["layers add up"]),
    )
    if "parts of weights" in stored:
        masks = [sum(1 << layers.index(x) for x in names) for names in stored["layers of parts"]]
        parts = np.array(stored["parts of weights"].to_numpy(float).T, order="C")
        sound = parts.shape == (len(masks), graph.n_contacts) and (parts >= 0).all()
        require(sound, "its layers do not match its contacts")
        graph = replace(graph, shares=Shares(np.array(masks, np.int64), parts))
    return replace(graph, gatherings=_groups(stored, graph)) if "groups" in stored else graph


def _log(stored: dict[str, Any]) -> Log:
    contacts, length, n_pairs = stored["contacts"], int(stored["steps"]), len(stored["pairs"])
    require(0 < length < NEVER_ENDS, "its log has no steps, or too many")
    pairs, steps = below(contacts, "pair", n_pairs), below(contacts, "step", length)
    counts = np.bincount(pairs, minlength=n_pairs)
    require(counts.all() and _ascend(pairs, steps), "its contacts are out of order")
    offsets = np.append(0, counts.cumsum()).astype(np.uint32)
    return Log(offsets, steps.astype(np.int32), _weights(contacts), length, bool(stored["repeats"]))


def _groups(stored: dict[str, Any], graph: Graph) -> Gatherings:
    groups, members = stored["groups"], stored["members"]
    table = np.zeros(len(groups), GATHERING)
    table["layer"], table["end"] = [graph.layers.index(x) for x in groups["layer"]], NEVER_ENDS
    table["weight"] = _weights(groups[["weight"]])
    if graph.log is not None:
        table["first"] = below(groups, "start", graph.log.length)
        table["end"] = below(groups, "end", graph.log.length + 1)
    group, person = below(members, "group", len(table)), below(members, "person", graph.n_nodes)
    sound = _ascend(group, person) and (table["first"] < table["end"]).all()
    require(sound, "its groups are out of order")
    return gatherings_of(graph.n_nodes, table, group, person)


def below(table: pd.DataFrame, column: str, stop: int, first: int = 0) -> Indices:
    """A column of whole numbers, from `first` to just before `stop`."""
    values = table[column].to_numpy()
    sound = values.dtype.kind in "iu" and ((values >= first) & (values < stop)).all()
    require(sound, f"a {column} in one of its tables is out of range")
    return values.astype(np.int64)


def _ascend(first: Indices, second: Indices) -> bool:
    return bool((np.diff(first << 31 | second) > 0).all())


def _weights(table: pd.DataFrame) -> Floats | None:
    if "weight" not in table:
        return None
    weights = np.array(table["weight"], float)
    require((np.isfinite(weights) & (weights >= 0)).all(), "a weight is no number from 0 up")
    return weights
