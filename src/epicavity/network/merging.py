"""From rows of contacts to a graph: each pair once and, on a log, once in each step."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epicavity.network.graph import Graph, add_up, edges_of_rows, merge_rows
from epicavity.network.layers import shares_by_layer
from epicavity.network.overlaps import fresh_starts, mirrored_columns, pair_keys, second_records
from epicavity.network.rows import Facts, Rows
from epicavity.network.time.frame import Frame
from epicavity.network.time.log import log_of
from epicavity.network.time.stepping import Placed, Stepping
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY, date_text
from epicavity.runtime.text import plural


class Merging(NamedTuple):
    directed: bool
    used: dict[str, str]  # the columns that must be sound, each with the option that uses it
    stepping: Stepping | None
    weight: str | None


def merge(rows: Rows, merging: Merging) -> Graph:
    """The rows' notes and facts say what became of them. Only layers are given weights."""
    directed, used, stepping, weight = merging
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
    both, every = bool(back.any()), bool(keep.all())

    def picked(forth: np.ndarray, backward: np.ndarray) -> np.ndarray:
        if both:
            return np.concatenate([forth[keep], backward[back]])
        return forth if every else forth[keep]

    ends = picked(sources, targets), picked(targets, sources)
    values = {name: picked(each, each) for name, each in columns.items()}
    layer = None if rows.layer is None else picked(rows.layer, rows.layer)
    amounts = None if weight is None else values[weight]
    if stepping is None:
        if rows.far is not None:
            rows.far.warn()
        graph = merge_rows(len(rows.ids), *ends, directed=directed, columns=values)
        merged = len(ends[0]) - doubled - graph.n_edges
        contacts = None if layer is None else graph.find_edges(*ends)
    else:
        times = (x if x is None else picked(x, x) for x in _times(rows, keep, columns, weight))
        placed = _placed(rows, stepping, *times)
        graph, edges = edges_of_rows(len(rows.ids), *ends, directed)
        totals = {name: add_up(edges, each, graph.n_edges) for name, each in values.items()}
        graph = replace(graph, steady=_steady(values, edges, graph.n_edges))
        if placed.rows is not None:
            if len(placed.rows) > len(edges):
                long = int((np.bincount(placed.rows) > 1).sum())
                notes.append(f"Shared {plural(long, 'row')} among the steps that each covers.")
            edges, layer = edges[placed.rows], None if layer is None else layer[placed.rows]
            amounts = None if amounts is None else amounts[placed.rows] * placed.shares
        log = log_of(graph.n_edges, edges, placed.steps, amounts, placed.length, stepping.repeats)
        graph = replace(graph, columns=totals, log=log, calendar=placed.calendar)
        merged = len(edges) - log.n_contacts
        contacts = None if layer is None else log.find(edges, placed.steps)
    apart = 0
    if layer is not None and contacts is not None:
        graph, apart = _in_layers(replace(graph, layers=rows.layers), contacts, layer, amounts)
        merged -= apart
    if merged > 0:
        notes.append(f"Merged {plural(merged, 'repeated row')}.")
    if loops:
        notes.append(f"Dropped {plural(loops, 'self-loop')}.")
    if incomplete:
        notes.append(f"Dropped {plural(incomplete, 'row')} with a missing end.")
    rows.facts |= {
        "rows": len(whole),
        "rows_merged": merged if stepping else proper + int(back.sum()) - graph.n_edges - apart,
        "self_loops_dropped": loops,
        "incomplete_rows_dropped": incomplete,
        "direction_kept": directed,
    }
    return graph


def _in_layers(
    graph: Graph, contacts: Indices, layer: Indices, amounts: Floats | None
) -> tuple[Graph, int]:
    """Also gives the rows that are no repeats, since they are in a contact's further layers."""
    weights, distinct = {}, 0
    for number in range(len(graph.layers)):
        here = layer == number
        met = np.bincount(contacts[here], minlength=graph.n_contacts) > 0
        distinct += int(met.sum())
        if amounts is None:
            weights[number] = met.astype(np.float64)
        else:
            weights[number] = add_up(contacts[here], amounts[here], graph.n_contacts)
    return graph.with_shares(shares_by_layer(weights)), distinct - graph.n_contacts


def settled(rows: Rows, stepping: Stepping, starts: Floats, ends: Floats) -> Stepping:
    """With the steps that contacts in these intervals would give."""
    _require_times(rows)
    if not len(starts):
        raise InputError("--time-step needs at least one contact.")
    # Only the last to end has to be followed through its steps.
    ends = np.where(np.arange(len(ends)) == ends.argmax(), ends, starts)
    placed = _placed(rows, stepping, starts, ends)
    rows.far = None  # it has had its say
    return replace(stepping, frame=Frame(placed.calendar, placed.length))


def _require_times(rows: Rows) -> None:
    if rows.starts is None:
        raise InputError(
            "--time-step needs the time of each contact, and none was found. Name its column with "
            "--time."
        )
    if rows.scale is None:
        raise InputError(
            "--time-step needs numbers, dates or clock times, and these times are text."
        )


def _steady(columns: dict[str, Floats], edges: Indices, n_edges: int) -> dict[str, Floats]:
    steady = {}
    for name, values in columns.items():
        by_edge = np.empty(n_edges)
        by_edge[edges] = values
        if all((by_edge[edges[:rows]] == values[:rows]).all() for rows in (10_000, None)):
            steady[name] = by_edge
    return steady


def _times(
    rows: Rows, keep: Flags, columns: dict[str, Floats], weight: str | None
) -> tuple[Floats, Floats | None]:
    """When each row begins and, if it is an interval, ends."""
    _require_times(rows)
    assert rows.starts is not None
    if rows.totals and weight not in (None, "duration"):
        raise InputError(
            f"{weight!r} is a total for each pair, so it cannot weight a timed network. Give "
            "--weight duration, or no weight."
        )
    starts, ends = rows.spans or (rows.starts, rows.ends)
    if weight == "duration" and rows.ends is not None:
        # Time that an earlier row of the pair covers is not in this row's duration.
        lengths = columns["duration"]
        cut = (lengths > 0) & (lengths < rows.ends - starts)
        starts, ends = np.where(cut, rows.ends - lengths, starts), rows.ends
    faulty = ~np.isfinite(starts)
    if ends is not None:
        faulty |= ~(np.isfinite(ends) & (ends >= starts))
    if (faulty := faulty & keep).any():
        row = int(faulty.argmax())
        pair = tuple(rows.ids[[rows.sources[row], rows.targets[row]]].tolist())
        fault = (
            "an end that is not before it" if np.isfinite(starts[row]) else "one that can be read"
        )
        written = f": {rows.written_time(row)}" if rows.written_time else ""
        raise InputError(
            f"--time-step needs a time for every contact, and {fault}. That fails for "
            f"{plural(faulty.sum(), 'row')}; the first is row {row + 1:,}, the contact {pair}"
            f"{written}."
        )
    if not keep.any():
        raise InputError("--time-step needs at least one contact.")
    return starts, ends


def _placed(rows: Rows, stepping: Stepping, *times: Floats | None) -> Placed:
    starts, ends = times
    assert starts is not None
    assert rows.scale is not None
    if rows.far is not None:
        first_end = (starts if ends is None else ends).min()
        if stepping.origin is None and first_end < rows.far.rest_begin:
            raise rows.far.refusal()
        rows.far.warn()
    placed = stepping.place(starts, ends, rows.scale)
    if placed.calendar.dated and placed.calendar.width > DAY and stepping.origin is None:
        rows.notes.append(
            f"Step 0 begins on {date_text(placed.calendar.origin)}; --origin moves it."
        )
    return placed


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
    kept = slice(None) if keep.all() else keep.copy()  # a slice copies nothing
    sources, targets = rows.sources[kept], rows.targets[kept]
    if rows.layer is not None:  # a pair's contacts in two layers are no two records of one
        sources, targets = (x + len(rows.ids) * rows.layer[kept] for x in (sources, targets))
    if rows.starts is None:
        mirrored = mirrored_columns(
            sources, targets, {name: x[kept] for name, x in columns.items()}
        )
        columns |= {name: columns[name] / 2 for name in mirrored}
        if mirrored:
            rows.notes.append("Every contact is given in both directions, and counts once.")
        return len(sources) // 2 if mirrored else 0

    amounts = columns[main][kept] if main in columns else np.ones(len(sources))
    again = second_records(sources, targets, rows.starts[kept], amounts)
    keep[kept] &= ~again
    if again.any():
        rows.notes.append(f"Counted once {plural(again.sum(), 'contact')} that both ends recorded.")
    if (
        rows.ends is not None
        and "duration" in columns
        and 0 < (sources < targets).sum() < len(sources)
    ):
        # Two badges seldom agree to the second, so their intervals are joined.
        left, pairs = np.flatnonzero(keep), pair_keys(sources, targets)[~again]
        forth = (sources < targets)[~again]
        both = np.isin(pairs, np.intersect1d(pairs[forth], pairs[~forth]))
        left, ends = left[both], rows.ends[left[both]]
        columns["duration"] = columns["duration"].copy()
        columns["duration"][left] = ends - fresh_starts(pairs[both], rows.starts[left], ends)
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
