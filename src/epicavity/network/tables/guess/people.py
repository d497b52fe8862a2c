"""What the ids show: who has a row each, which cells list several, and each person's group."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from epicavity.network import spellings
from epicavity.network.rows import Rows
from epicavity.network.tables.guess.given import told_separators
from epicavity.network.tables.guess.markers import MARKERS
from epicavity.network.tables.guess.profiles import Kind, Pair, Profile, as_texts, names_rows_of
from epicavity.network.tables.guess.roles import Roles
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN, Field, Reason, Trait
from epicavity.network.tables.table import Table
from epicavity.runtime.errors import InputError

_SEPARATORS = (";", "|", ",", "/", " or ", " and ", "&", "+", " ")


def people_fields(roles: Roles, options: Options) -> list[Field]:
    groups = [("source", roles.source), *(("target", parts) for parts in roles.targets)]
    fields = [Field(role, as_texts(parts), roles.people_reason) for role, parts in groups]
    if len(fields) != 2:
        return fields
    ends = roles.source[0], roles.targets[0][0]
    side = next((at for at, x in enumerate(ends) if Trait.CASES in x.told), None)
    if side is None and options.guess:
        side = _cases_side(ends)
    for at, field in enumerate(fields):
        if at == side:
            fields[at] = field._replace(trait=Trait.CASES)
        elif len(roles.source) == len(roles.targets[0]) == 1:
            marks = _told_marks(ends[at], options)
            if marks is None:
                marks = _marks_between_people(ends[at], ends[1 - at], line_list=side is not None)
            fields[at] = field._replace(separators=marks)
    return fields


def place_fields(roles: Roles, options: Options) -> list[Field]:
    given, fields = options.markers(), []
    blanks = frozenset({"", *(MARKERS - {"."} if given is None else given)})
    for parts in roles.places:
        marks = _told_marks(parts[0], options)
        if marks is None:
            marks = _marks_between_places(parts[0]) if len(parts) == 1 else ()
        fields.append(Field("place", as_texts(parts), GIVEN, separators=marks, blanks=blanks))
    return fields


def _told_marks(column: Profile, options: Options) -> tuple[str, ...] | None:
    """What parts the values in a cell, or None if that is left to a guess."""
    if options.list_separator is not None:
        return () if options.list_separator in ("none", "") else (options.list_separator,)
    return told_separators(column) or (None if options.guess else ())


def _cases_side(ends: Pair) -> int | None:
    """Which end, 0 or 1, is a list of people with a row each, if either is."""
    width = len(ends[0].table.columns)
    names = [end.name for end in ends]
    generic = spellings.named_ends(names) or spellings.twins(names)
    for side, (own, other) in enumerate((ends, ends[::-1])):
        if spellings.is_infector(other.name):
            return None if own.simple == "child" else side
        # Or by the values: each row has its own person, and the other names some of them.
        if own.name and width > 2 and (not generic or own.simple in ("id", "caseid")):
            once = own.unique and len(other.ids) < len(own.ids)
            if once and names_rows_of(own, other, max(1, len(other.ids) // 10)):
                return side
    return None


def _parts(cell: str, mark: str) -> list[str]:
    return [part.strip() for part in cell.split(mark) if part.strip()]


def _marks_between_people(column: Profile, other: Profile, *, line_list: bool) -> tuple[str, ...]:
    """What parts the people in a cell such as 2/3. They must be known elsewhere."""
    if column.kind is Kind.WHOLE and len(column.table) <= len(column.cells):
        return ()
    marks = _SEPARATORS if line_list else _SEPARATORS[:3]
    if not line_list and not re.search("[;|,]", "".join(column.cells)):
        return ()
    pattern = "|".join(map(re.escape, marks))
    cells = column.ids[column.ids.str.contains(pattern)]
    cells = cells[~cells.isin(other.ids)][:1000]
    if not len(cells):
        return ()
    known = {*other.ids, *column.ids}
    found = []
    for mark in marks:
        lists = [_parts(cell, mark) for cell in cells if mark in cell]
        # Names such as "Lee, Ann" have a comma too, and their parts are nobody.
        test = any if mark in ";|" else all
        if any(len(each) > 1 and test(x in known for x in each) for each in lists):
            found.append(mark)
    return tuple(found)


def _marks_between_places(column: Profile) -> tuple[str, ...]:
    """A comma or a slash may be part of one name, unless its parts also stand alone."""
    if column.kind is not Kind.TEXT:
        return ()
    distinct = pc.unique(column.table.columns[column.place])
    if not pc.any(pc.match_substring_regex(distinct, "[;|,/]")).as_py():
        return ()
    cells = column.ids[column.ids.str.contains("[;|,/]")][:1000]
    for mark in _SEPARATORS[:4]:
        lists = [_parts(cell, mark) for cell in cells if mark in cell]
        parts = pd.Index([part for each in lists for part in each])
        if not len(parts):
            continue
        moved = {each[0] for each in lists if each} & {x for each in lists for x in each[1:]}
        alone = parts.unique().isin(column.ids)
        if mark in ";|" or alone.mean() > 0.5 or (mark == "," and (moved or alone.all())):
            return (mark,)
    return ()


def group_fields(spare: list[Profile], table: Table, rows: Rows, options: Options) -> list[Field]:
    """Logs often end with each person's group."""
    pair, reason = [x for x in spare if Trait.GROUP in x.told], GIVEN
    if not pair and options.guess and _are_groups(spare, table, rows):
        pair, reason = (
            spare,
            Reason("one for each person", "a person always comes with the same value"),
        )
    if len(pair) not in (0, 2):
        raise InputError("--read-as takes two columns as 'group', one for each end of a contact.")
    roles = "source group", "target group"
    return [
        Field(role, (x.read_as(),), reason, Trait.GROUP)
        for role, x in zip(roles, pair, strict=False)
    ]


def _are_groups(pair: list[Profile], table: Table, rows: Rows) -> bool:
    if len(pair) != 2 or table.keeps_names or pair[0].temporal:
        return False
    codes, groups = pd.concat([table.texts(x.place) for x in pair]).factorize()
    people = np.concatenate([rows.sources, rows.targets])
    group = np.zeros(len(rows.ids) + 1, int)
    group[people] = codes
    halves = codes.reshape(2, -1)
    shared = np.bincount(halves[0], minlength=len(groups))[halves[1]].any()
    moves = ((group[people] != codes) & (people >= 0)).any()
    return bool(shared and len(groups) < len(rows.ids) and not moves)
