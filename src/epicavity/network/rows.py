"""From rows of contacts to a network. Every reader and adapter ends here."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from epicavity.network import structure
from epicavity.network.graph import Graph, merge_rows
from epicavity.network.ids import Ids, as_index, find, listing, natural_order, normal_forms
from epicavity.network.overlaps import fresh_starts, mirrored_columns, pair_keys, second_records
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import date_text
from epicavity.runtime.text import plural

#: How a file was read, ready for JSON.
Facts: TypeAlias = dict[str, Any]


@dataclass(eq=False)
class Rows:
    """Contacts as they were given. An end is a position in `ids`, or -1 if it is missing."""

    ids: pd.Index
    sources: Indices
    targets: Indices
    #: NaN where a cell is not a number.
    columns: dict[str, Floats] = field(default_factory=dict)
    attributes: pd.DataFrame | None = None
    #: Where a column's cell is and what it holds, for a message.
    cell: Callable[[str, int], str] | None = None
    #: The rows that hold in both directions even in a directed network.
    mutual: Flags | bool = False
    #: If set, a contact that is given from both of its ends counts once.
    mirrors: bool = False
    #: When each row begins and, if it is an interval, ends, in seconds.
    starts: Floats | None = None
    ends: Floats | None = None
    #: The rows that only name a person, as those of a line list do, and so lack no end.
    lone: Flags | None = None
    notes: list[str] = field(default_factory=list)
    facts: Facts = field(default_factory=dict)

    def renumber(self, ids: pd.Index) -> None:
        """Take `ids`, which include the present ones, in their order."""
        self._move(ids, ids.get_indexer(self.ids))

    def sort(self) -> None:
        order = natural_order(self.ids)
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        self._move(self.ids[order], places)

    def _move(self, ids: pd.Index, places: Indices) -> None:
        number = np.append(places, -1).astype(np.int32)
        if self.attributes is not None:
            self.attributes = self.attributes.set_axis(self.ids).reindex(ids)
        self.ids, self.sources, self.targets = ids, number[self.sources], number[self.targets]

    def repeat(self, copies: int) -> None:
        """Give the rows' values to each of several columns of targets."""
        if copies > 1:
            self.columns = {name: np.tile(values, copies) for name, values in self.columns.items()}
            self.starts, self.ends = (
                None if x is None else np.tile(x, copies) for x in (self.starts, self.ends)
            )

    def join_spellings(self) -> None:
        """Ids that differ only in Unicode normal form are one person."""
        if (forms := normal_forms(self.ids)) is not None and forms.has_duplicates:
            first = ~forms.duplicated()
            ids = as_index(np.where(forms.duplicated(keep=False), forms, self.ids)[first].tolist())
            attributes, self.attributes = self.attributes, None
            self._move(ids, forms[first].get_indexer(forms))
            self.attributes = None if attributes is None else attributes[first]
            self.notes.append(
                f"Joined {plural((~first).sum(), 'id')} to the same in another Unicode form."
            )

    def add_people(self, nodes: Ids | pd.DataFrame) -> None:
        """Put `nodes` first. A DataFrame indexed by id also gives attributes."""
        if isinstance(nodes, str) or not isinstance(nodes, Iterable):
            raise InputError(f"nodes must be ids or a DataFrame, not {validate.shown(nodes)}.")
        given = as_index(nodes.index if isinstance(nodes, pd.DataFrame) else nodes)
        found = find(self.ids, given)
        if self.ids.inferred_type == "string" and given.inferred_type == "integer":
            given = given.astype(str)
        elif (found >= 0).any() and (
            self.ids.inferred_type != given.inferred_type or normal_forms(given) is not None
        ):
            given = as_index(
                each if at < 0 else self.ids[at] for each, at in zip(given, found, strict=True)
            )
        if given.has_duplicates:
            raise InputError(f"nodes gives {listing(given[given.duplicated()])} more than once.")
        others = self.ids[given.get_indexer(self.ids) < 0]
        same = given.dtype == others.dtype
        self.renumber(given.append(others) if same else as_index([*given, *others]))
        if isinstance(nodes, pd.DataFrame):
            table = nodes.set_axis(given).reindex(self.ids)
            if self.attributes is not None:
                table = table.join(self.attributes.drop(columns=table.columns, errors="ignore"))
            self.attributes = table


class Parts(NamedTuple):
    """The arguments of `Network`."""

    ids: pd.Index
    graph: Graph
    attributes: pd.DataFrame | None
    notes: list[str]
    reading: Facts


def assemble(
    rows: Rows,
    *,
    directed: bool = False,
    weight: str | None = None,
    weight_unit: float | str = 1,
    min_duration: float | None = None,
    largest_component: bool = False,
) -> Parts:
    """Merge the rows, filter them, and then weigh them."""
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
    graph = _merge(rows, bool(directed), used)
    ids, attributes, notes, facts = rows.ids, rows.attributes, rows.notes, rows.facts

    if min_duration is not None:
        # Durations such as 0.1 must add up as they do on paper.
        long = graph.columns["duration"] >= min_duration * (1 - 1e-12)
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
    if weight is not None:
        totals = graph.columns[weight]
        unit = float(weight_unit) if weight_unit != "mean" else totals.sum() / max(len(totals), 1)
        graph = replace(graph, weights=totals / (unit or 1))
    return Parts(ids, graph, attributes, notes, facts)


def _unused_weights(rows: Rows) -> str | None:
    """The column that is called a weight, if it holds any other than 1."""
    for name, values in rows.columns.items():
        if name.lower() in ("weight", "weights", "value") and ((values > 0) & (values != 1)).any():
            return name
    return None


def _merge(rows: Rows, directed: bool, used: dict[str, str]) -> Graph:
    sources, targets, notes = rows.sources, rows.targets, rows.notes
    whole = (sources >= 0) & (targets >= 0)
    keep = whole & (sources != targets)
    columns = _sound_columns(rows, keep, used)
    incomplete = int((~whole if rows.lone is None else ~whole & ~rows.lone).sum())
    proper = int(keep.sum())
    loops = int(whole.sum()) - proper
    rows.facts["first_contacts"] = _first_contacts(rows, keep, columns)
    doubled = 0
    if rows.mirrors and columns and not directed:
        doubled = _count_once(rows, keep, columns, next(iter(used), "duration"))

    back = keep & rows.mutual if directed else np.zeros(1, bool)
    both = bool(back.any())

    def picked(forth: np.ndarray, backward: np.ndarray) -> np.ndarray:
        return np.concatenate([forth[keep], backward[back]]) if both else forth[keep]

    ends = picked(sources, targets), picked(targets, sources)
    values = {name: picked(each, each) for name, each in columns.items()}
    graph = merge_rows(len(rows.ids), *ends, directed=directed, columns=values)
    merged = len(ends[0]) - doubled - graph.n_edges
    if merged > 0:
        notes.append(f"Merged {plural(merged, 'repeated row')}.")
    if loops:
        notes.append(f"Dropped {plural(loops, 'self-loop')}.")
    if incomplete:
        notes.append(f"Dropped {plural(incomplete, 'row')} with a missing end.")
    rows.facts |= {
        "rows": len(whole),
        "rows_merged": proper + int(back.sum()) - graph.n_edges,
        "self_loops_dropped": loops,
        "incomplete_rows_dropped": incomplete,
        "direction_kept": directed,
    }
    return graph


def _sound_columns(rows: Rows, keep: Flags, used: dict[str, str]) -> dict[str, Floats]:
    """The columns that hold amounts throughout. A fault in one that is used is an error."""
    for name, option in used.items():
        if name not in rows.columns:
            known = ", ".join(map(repr, rows.columns)) or "none"
            mend = "" if option == "weight" else " Name the column of times with --time."
            raise InputError(
                f"{option} needs a column {name!r}, and the numeric columns are: {known}."
                f"{validate.suggestion(name, rows.columns) or mend}"
            )
    sound = {}
    for name, values in rows.columns.items():
        faulty = keep & ~((values >= 0) & (values < np.inf))
        if not faulty.any():
            sound[name] = values
        elif name in used:
            row = int(faulty.argmax())
            ends = tuple(rows.ids[[rows.sources[row], rows.targets[row]]].tolist())
            where = f"row {row + 1:,}, the contact {ends}, has {values[row]:g}"
            raise InputError(
                f"{name!r} is used for {used[name]}, so it must be a number of at least 0, but "
                f"{rows.cell(name, row) if rows.cell else where}."
            )
    # These two names are taken in `Network.edges`.
    return {k: v for k, v in sound.items() if k in used or k not in {"source", "target"}}


def _count_once(rows: Rows, keep: Flags, columns: dict[str, Floats], main: str) -> int:
    """Change `keep` and `columns` for contacts that both ends give. Gives the pairs now halved."""
    kept = np.flatnonzero(keep)
    sources, targets = rows.sources[kept], rows.targets[kept]
    if rows.starts is None:
        mirrored = mirrored_columns(
            sources, targets, {name: x[kept] for name, x in columns.items()}
        )
        columns |= {name: columns[name] / 2 for name in mirrored}
        if mirrored:
            rows.notes.append("Every contact is given in both directions, and counts once.")
        return len(kept) // 2 * bool(mirrored)

    amounts = columns[main][kept] if main in columns else np.ones(len(kept))
    again = second_records(sources, targets, rows.starts[kept], amounts)
    keep[kept[again]] = False
    if again.any():
        rows.notes.append(f"Counted once {plural(again.sum(), 'contact')} that both ends recorded.")
    if (
        rows.ends is not None
        and "duration" in columns
        and 0 < (sources < targets).sum() < len(kept)
    ):
        # Two badges seldom agree to the second, so their intervals are joined.
        kept, pairs = kept[~again], pair_keys(sources, targets)[~again]
        forth = (sources < targets)[~again]
        both = np.isin(pairs, np.intersect1d(pairs[forth], pairs[~forth]))
        kept, ends = kept[both], rows.ends[kept[both]]
        columns["duration"] = columns["duration"].copy()
        columns["duration"][kept] = ends - fresh_starts(pairs[both], rows.starts[kept], ends)
    return 0


def _first_contacts(rows: Rows, keep: Flags, columns: dict[str, Floats]) -> list[Facts]:
    """A few rows as they were understood, for a reader to check."""
    shown = np.flatnonzero(keep[:10_000])[:5]
    table = {
        "source": rows.ids[rows.sources[shown]].tolist(),
        "target": rows.ids[rows.targets[shown]].tolist(),
    }
    if rows.starts is not None and rows.facts.get("time_span"):
        dated = isinstance(rows.facts["time_span"][0], str)
        table["time"] = [
            date_text(x) if dated and np.isfinite(x) else x for x in rows.starts[shown].tolist()
        ]
    table |= {name: values[shown].tolist() for name, values in columns.items() if name not in table}
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
