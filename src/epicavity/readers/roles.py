"""Which columns of a contact list hold the two people, and the time."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from epicavity.network import spellings
from epicavity.readers.options import Options
from epicavity.readers.table import Table, is_date, is_number, shown_cells
from epicavity.runtime.errors import InputError

_KONECT = re.compile(r"%\s*(sym|asym|bip|directed|undirected)\b")
_ENOUGH_ROWS = 20  # to judge columns by the values that they share


class Roles(NamedTuple):
    source: int
    target: int
    time: int | None


def is_konect(table: Table, options: Options) -> bool:
    marked = table.comments and _KONECT.match(table.comments[0])
    return options.format == "konect" or (bool(marked) and table.names is None)


def roles_of(table: Table, options: Options) -> Roles:
    """The user's word, then the header's, then the evidence of the values."""
    width, untimed = len(table.columns), options.time == "none"
    if width < 2:
        raise InputError(
            f"A contact needs two columns, but {table.place(0)} has only "
            f"{shown_cells(table.row(0))}. If it has more, give --separator."
        )
    given = {"--source": options.source, "--target": options.target, "--time": options.time}
    if untimed:
        del given["--time"]
    if table.names is not None or str(options.weight).isdecimal():
        given["--weight"] = options.weight if options.weight != "duration" else None
    found = {flag: table.find(flag, name) for flag, name in given.items() if name is not None}
    if len(set(found.values())) < len(found):
        raise InputError(f"{' and '.join(found)} must be different columns.")
    source, target, time = (found.get(flag) for flag in ("--source", "--target", "--time"))
    free = [place for place in range(width) if place not in found.values()]

    if source is None and target is None:
        if len(free) < 2:
            raise InputError(f"{' and '.join(found)} leave no two columns for the people.")
        if table.names is not None:
            source, target = _by_name(table, free)
        elif is_konect(table, options):
            source, target, time = 0, 1, 3 if width > 3 and time is None else time
        elif found or untimed or options.weight == "weight":
            source, target = free[:2]
        elif _is_about_people(table):
            raise InputError(
                f"It looks like a node table (for --nodes) or a histogram: {table.place(0)} has "
                f"{shown_cells(table.row(0))}. If it lists contacts, give --source and --target."
            )
        elif width == 2:
            source, target = free
        else:
            source, target, time = _by_values(table)
    elif source is None or target is None:
        if len(free) != 1:
            raise InputError("Give both --source and --target.")
        source, target = (free[0] if end is None else end for end in (source, target))
    if time is None and table.names is not None:
        others = [place for place in free if place not in (source, target)]
        named = spellings.first_of([table.names[place] for place in others], spellings.TIMES)
        time = None if named is None else others[named]
    return Roles(source, target, None if untimed else time)


def _by_name(table: Table, free: list[int]) -> tuple[int, int]:
    names = [(table.names or [])[place] for place in free]
    if ends := spellings.ends_of(names):
        return free[ends[0]], free[ends[1]]
    raise InputError(
        f"Which of its columns, {shown_cells(table.labels)}, hold the two people? Say so with "
        "--source and --target, or give --format adjacency if it is a matrix."
    )


def _is_about_people(table: Table) -> bool:
    """Whether each row has a number of its own, and the next columns cannot be its contacts."""
    kinds = [_kind(table, place) for place in range(min(len(table.columns), 3))]
    if len(table) < _ENOUGH_ROWS or kinds[0] in (kinds[1], "text", "date"):
        return False
    if len(kinds) > 2 and pc.any(pc.is_in(table.columns[1], pc.unique(table.columns[2]))).as_py():
        return False
    shared = pc.is_in(table.columns[0], pc.unique(table.columns[1]))
    return len(pc.unique(table.columns[0])) == len(table) and not pc.any(shared).as_py()


def _by_values(table: Table) -> Roles:
    """Choose between `i j ...` and `t i j ...`. The two ends are alike, and share people."""
    plain, timed = Roles(0, 1, None), Roles(1, 2, 0)
    first, second, third = kinds = [_kind(table, place) for place in range(3)]
    if first == "date" != second:
        return timed
    if first == second and third == "date":
        return Roles(0, 1, 2)
    if first == second != third and first != "decimal":
        return plain
    if second == third != first and first != "text" and second != "decimal":
        return timed

    people = [pc.unique(pc.utf8_trim_whitespace(table.columns[place])) for place in range(3)]

    def shared(a: int, b: int) -> float:
        both = pc.sum(pc.is_in(people[a], people[b])).as_py()
        return float(both / (len(people[a]) + len(people[b]) - both))

    before, after, across = shared(0, 1), shared(1, 2), shared(0, 2)
    if kinds == ["whole"] * 3:
        times, *ends = (np.nan_to_num(table.numbers(place)) for place in range(3))
        tick = np.gcd.reduce(np.clip(times - times.min(), 0, 2**62).astype(np.int64))
        clock = tick >= 5 or times.min() > 10 * np.max(ends)
        apart = np.mean(ends[0] == ends[1]) < 0.02
        if clock and apart and (after > 4 * before or (before == 0 and tick and tick % 20 == 0)):
            return timed
        if len(table) >= _ENOUGH_ROWS and before >= max(0.3, 2 * after):
            return plain
    elif first == "text" and before >= after and (third != "text" or before > across or not across):
        return plain
    raise InputError(
        f"It has no header, and {shown_cells(table.row(0))} on {table.place(0)} could be "
        "`i j weight` or `t i j`. Give --source 1 --target 2 for the first, or --time 1 for the "
        "second."
    )


def _kind(table: Table, place: int) -> str:
    if table.holds(str.isdecimal, place):
        return "whole"
    if table.holds(is_date, place):
        return "date"
    return "decimal" if table.holds(is_number, place) else "text"
