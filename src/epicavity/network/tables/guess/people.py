"""What the ids show: who has a row each, which cells list several, and each person's group."""

import re

import numpy as np
import pandas as pd

from epicavity.network import spellings
from epicavity.network.rows import Rows
from epicavity.network.tables.guess.profiles import Kind, Profile, names_rows_of
from epicavity.network.tables.guess.roles import Roles
from epicavity.network.tables.schema import Field, Reason
from epicavity.network.tables.table import Table

_SEPARATORS = (";", "|", ",", "/", " or ", " and ", "&", "+", " ")


def cases_side(roles: Roles, width: int) -> int | None:
    """Which end, 0 or 1, is a list of people with a row each, if either is."""
    if len(roles.targets) != 1:
        return 0
    ends = roles.source[0], roles.targets[0][0]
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


def _parts(cell: str, separators: str) -> list[str]:
    return [part.strip() for part in re.split(separators, cell) if part.strip()]


def separator_of_people(column: Profile, other: Profile, *, line_list: bool) -> str:
    """What parts the people in a cell such as 2/3, as a pattern. They must be known elsewhere."""
    if column.kind is Kind.WHOLE and len(column.table) <= len(column.cells):
        return ""
    marks = _SEPARATORS if line_list else _SEPARATORS[:3]
    if not line_list and not re.search("[;|,]", "".join(column.cells)):
        return ""
    pattern = "|".join(map(re.escape, marks))
    cells = column.ids[column.ids.str.contains(pattern)]
    cells = cells[~cells.isin(other.ids)][:1000]
    if not len(cells):
        return ""
    known = {*other.ids, *column.ids}
    found = []
    for mark in marks:
        lists = [_parts(cell, re.escape(mark)) for cell in cells if mark in cell]
        # Names such as "Lee, Ann" have a comma too, and their parts are nobody.
        test = any if mark in ";|" else all
        if any(len(each) > 1 and test(x in known for x in each) for each in lists):
            found.append(mark)
    return "|".join(map(re.escape, found))


def separator_of_places(column: Profile) -> str:
    """A comma or a slash may be part of one name, unless its parts also stand alone."""
    if column.kind is not Kind.TEXT:
        return ""
    cells = column.ids[column.ids.str.contains("[;|,/]")][:1000]
    for mark in _SEPARATORS[:4]:
        lists = [_parts(cell, re.escape(mark)) for cell in cells if mark in cell]
        parts = pd.Index([part for each in lists for part in each])
        if not len(parts):
            continue
        moved = {each[0] for each in lists if each} & {x for each in lists for x in each[1:]}
        alone = parts.unique().isin(column.ids)
        if mark in ";|" or alone.mean() > 0.5 or (mark == "," and (moved or alone.all())):
            return re.escape(mark)
    return ""


def groups_among(pair: list[Profile], table: Table, rows: Rows) -> list[Field]:
    """Logs often end with each person's group. They do if everyone has just one."""
    if len(pair) != 2 or table.keeps_names or pair[0].temporal:
        return []
    codes, groups = pd.concat([table.texts(x.place) for x in pair]).factorize()
    people = np.concatenate([rows.sources, rows.targets])
    group = np.zeros(len(rows.ids) + 1, int)
    group[people] = codes
    halves = codes.reshape(2, -1)
    shared = np.bincount(halves[0], minlength=len(groups))[halves[1]].any()
    if (
        not shared
        or len(groups) >= len(rows.ids)
        or ((group[people] != codes) & (people >= 0)).any()
    ):
        return []
    reason = Reason("one for each person", "a person always comes with the same value")
    roles = "source group", "target group"
    return [Field(role, (x.read_as(),), reason) for role, x in zip(roles, pair, strict=True)]
