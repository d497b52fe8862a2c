"""A table with a row for each contact, to rows."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from epicavity.network import spellings
from epicavity.network.rows import Rows
from epicavity.readers.header import with_header
from epicavity.readers.numbering import numbered, text_index
from epicavity.readers.options import Options
from epicavity.readers.roles import Roles, is_konect, roles_of
from epicavity.readers.table import Table, is_number
from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import InputError

_ROW_DURATION = 20.0  # seconds, as SocioPatterns' sensors record


def read_edge_list(table: Table, options: Options) -> Rows:
    """`options.weight` becomes the name of its column among the rows'."""
    named = [options.source, options.target]
    words = [spellings.simplified(x) for x in named if isinstance(x, str) and not x.isdecimal()]
    konect = is_konect(table, options) and not spellings.named_ends(table.commented or [])
    table = with_header(
        table, False if konect and options.header is None else options.header, words
    )
    if not len(table):
        raise InputError("It has a header, but no rows.")
    _check_length(table)
    roles = roles_of(table, options)
    if roles.time is None:
        options.refuse("a list without times", "row_duration")
    rows = _ends(table, roles)
    rows.mirrors, labels = True, _labels(table, roles)

    others = [place for place in range(len(labels)) if place not in roles]
    names = {place: labels[place] for place in others}
    timing = spellings.first_of(list(names.values()), spellings.DURATIONS)
    if timing is not None and "duration" not in names.values():
        names[others[timing]] = "duration"
    weight = None
    if options.weight is not None and options.weight not in ("duration", *names.values()):
        weight = table.find("--weight", options.weight)
        options.weight = names.get(weight, labels[weight])
    for place, name in names.items():
        numbering = spellings.simplified((table.names or labels)[place]) in spellings.ROW_NUMBERS
        if name in (options.weight, "duration") or (
            table.holds(is_number, place) and not numbering
        ):
            rows.columns[name] = table.numbers(place)
    places = {name: place for place, name in names.items()}
    rows.cell = lambda name, row: table.describe(places[name], row)

    used = dict(zip(Roles._fields, roles, strict=True)) | {
        "weight": places.get(str(options.weight))
    }
    if roles.time is not None:
        _add_durations(rows, table, roles.time, options)
    if len(pair := [place for place in others if names[place] not in rows.columns]) == 2:
        rows.attributes = _groups(rows, table, *pair)
        if rows.attributes is not None:
            used |= {"source group": pair[0], "target group": pair[1]}
    rows.notes = table.notes + rows.notes
    rows.facts |= table.facts | {
        "format": "konect" if konect else "edgelist",
        "header": table.names is not None,
        "columns_used": {role: labels[place] for role, place in used.items() if place is not None},
        "columns_unused": [labels[place] for place in others if place not in used.values()],
        "duration_column": labels[places["duration"]] if "duration" in places else None,
        "declared_directed": any(
            re.match(r"[#%]\s*(asym|[Dd]irected)\b", x) for x in table.comments
        ),
    }
    return rows


def _ends(table: Table, roles: Roles) -> Rows:
    ends = [table.columns[roles.source], table.columns[roles.target]]
    if not (table.comments and re.match(r"%\s*bip\b", table.comments[0])):
        return numbered(*ends)
    table.notes.append("Its two sides are numbered apart, so ids begin with 'left ' or 'right '.")
    sides = zip(("left", "right"), ends, strict=True)
    return numbered(*(pc.binary_join_element_wise(side, end, " ") for side, end in sides))


def _labels(table: Table, roles: Roles) -> list[str]:
    """Without a header, a number straight after the ends is called the weight."""
    labels, after = table.labels, max(roles.source, roles.target) + 1
    if table.names is None and after < len(labels) and after != roles.time:
        labels[after] = "weight" if any(map(is_number, table.sample(after))) else labels[after]
    return labels


def _add_durations(rows: Rows, table: Table, time: int, options: Options) -> None:
    def moments() -> Indices:
        return text_index(table.columns[time]).factorize()[0]

    rows.times = moments
    if "duration" in rows.columns:
        options.refuse("a list with a column of durations", "row_duration")
        return
    seconds = rows.facts["row_duration"] = float(options.row_duration or _ROW_DURATION)
    rows.columns["duration"] = np.full(len(table), seconds)
    if options.row_duration is None:
        times = np.unique(table.numbers(time))
        ticks = np.diff(times[np.isfinite(times)])
        if not (len(ticks) and ticks.min() == seconds):
            rows.notes.append("Each row counts as 20 s of contact; --row-duration changes that.")


def _groups(rows: Rows, table: Table, first: int, second: int) -> pd.DataFrame | None:
    """Logs often end with each person's group. They do if everyone has just one."""
    labels = pd.concat([table.columns[first].to_pandas(), table.columns[second].to_pandas()])
    codes, groups = labels.str.strip().factorize()
    people = np.concatenate([rows.sources, rows.targets])
    group = np.zeros(len(rows.ids) + 1, int)
    group[people] = codes
    shared = set(codes[: len(table)].tolist()) & set(codes[len(table) :].tolist())
    if (
        not shared
        or len(groups) >= len(rows.ids)
        or ((group[people] != codes) & (people >= 0)).any()
    ):
        return None
    return pd.DataFrame({"group": groups[group[:-1]]})


def _check_length(table: Table) -> None:
    """SNAP and KONECT say how many rows there are."""
    for comment in table.comments:
        found = re.search(r"^#.*\bEdges:\s*(\d{1,18})\b|^%\s*(\d{1,18}) \d+ \d+$", comment)
        if found and len(table) < (declared := int(found[1] or found[2])) != 2 * len(table):
            raise InputError(
                f"Its comment {comment!r} declares {declared:,} rows, but it ends after "
                f"{len(table):,}, on {table.place(len(table) - 1)}. It is cut short; if that is "
                "meant, delete the comment."
            )
