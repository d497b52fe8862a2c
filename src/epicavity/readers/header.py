"""Whether a contact list's first row names its columns."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network import spellings
from epicavity.network.tables.guess.grids import day_columns
from epicavity.network.tables.table import MISSING, Table, is_date, is_number, shown_cells
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import length_of
from epicavity.runtime.text import plural

_MOST_TITLES = 12


def without_titles(table: Table) -> Table:
    """Drop what a spreadsheet has above its header: rows that are mostly empty."""
    if table.names is not None or len(table.columns) < 2:
        return table
    top = [table.row(row) for row in range(min(len(table), _MOST_TITLES))]
    start = next((row for row, cells in enumerate(top) if spellings.named_ends(cells)), None)
    if start is None or any(is_number(cells[0]) for cells in top[:start]):
        # In a list of two columns, a lone cell may also be a row with a missing end.
        lone = (not any(cells[1:]) and (len(cells) > 2 or " " in cells[0]) for cells in top)
        start = next((row for row, is_title in enumerate(lone) if not is_title), 0)
    if start:
        table.notes.append(f"Skipped {plural(start, 'line')} of title.")
    return table.below(start)


def without_total(table: Table) -> Table:
    """Drop a last row that sums up the others."""
    if len(table) < 3:
        return table
    label, *rest = [cell for cell in table.row(len(table) - 1) if cell] or [""]
    if not re.fullmatch(r"(?i)(grand )?totals?( \w+)?:?|sum:?", label) or not all(
        map(is_number, rest)
    ):
        return table
    if sum(pc.sum(pc.equal(column, label)).as_py() for column in table.columns) > 1:
        return table
    table.notes.append(f"Skipped {table.place(len(table) - 1)}, which is a total.")
    return table.top(len(table) - 1)


def with_names(table: Table) -> Table:
    """Take the first row as the header. Files that were joined have it again further down."""
    names, table = table.row(0), table.below(1)
    table.names = names
    if not any(map(is_number, names)) and len(table):
        again = pc.equal(table.columns[0], names[0])
        if pc.any(again).as_py():
            for column, name in zip(table.columns, names, strict=True):
                again = pc.and_(again, pc.equal(column, name))
            if repeats := pc.sum(again).as_py():
                table.notes.append(f"Skipped {plural(repeats, 'repeat')} of the header.")
                table = table.without(np.asarray(again))
    return table


def with_header(table: Table, header: bool | None, named: list[str]) -> Table:
    """The table with its `names`, if it has any. The user has `named` some columns."""
    if table.names is not None:
        if header is False:
            raise InputError("--no-header does not apply: its columns have names.")
        return table
    if header is not False and (words := table.commented):
        simple = {spellings.simplified(word) for word in words}
        known = spellings.named_ends(words) or spellings.paired_ends(words)
        wanted = simple & (spellings.TIMES | spellings.AMOUNTS | set(named))
        if (known or wanted) and not spellings.named_ends(table.row(0)):
            table.names = words
            return table
    return with_names(table) if (_is_header(table, named) if header is None else header) else table


def _is_header(table: Table, named: list[str]) -> bool:
    first, places = table.row(0), range(len(table.columns))
    simple = [spellings.simplified(cell) for cell in first]
    if spellings.named_ends(first) or any(name in simple for name in named):
        return True
    if _is_numbering(table, first):
        return True
    days = day_columns(first)
    if (
        days
        and len(table) > 1
        and not any(re.search(r"\d{3}|\d[-/]\d|\d\.\d+\.", x) for x in table.sample(days[0], 1))
    ):
        return True  # a roster with a column for each day
    if any(is_number(cell) or is_date(cell) for cell in first):
        return False
    if len(table) == 1 and set(simple) & spellings.TIMES and spellings.twins(first):
        return True
    for place, cell in enumerate(first[2:], 2):
        if {"duration", "week"} & set(spellings.words_of(cell)) and cell not in table.sample(
            place, 1
        ):
            return True
    typed = [
        p for p in places if any(table.holds(x, p, 1) for x in (is_number, _is_time, _is_flag))
    ]
    worded = [
        x
        for x in typed
        if first[x] not in MISSING and not _is_flag(first[x]) and not _is_time(first[x])
    ]
    known = spellings.TIMES | spellings.AMOUNTS | {"start", "end", "hours"}
    if any(simple[place] in known for place in worded) and len(first) > 2:
        return True
    roster = set(simple) & spellings.NODE_IDS and set(simple) & spellings.PLACES
    if worded and spellings.twins(first) and len(table) > 1:
        return True
    if roster or any(table.holds(is_date, place, 1) for place in worded):
        return True
    ends = spellings.ends_of(first) or (0, min(1, len(first) - 1))
    shapes = {_shape(cell) for end in ends for cell in table.sample(end, 1)}
    if any(_shape(first[end]) in shapes and _is_code(first[end]) for end in ends):
        return False
    if _recurs(table, [first[end] for end in ends], ends):
        return False
    if len(table) == 1:
        return bool(spellings.paired_ends(first)) and not any(map(_is_code, first[:2]))
    series = [tuple(stem) for stem in map(spellings.series_of, first) if stem]
    if any(map(spellings.is_infector, first)) or (
        len(series) > len(set(series)) and set(series[0]) & spellings.NOMINEES
    ):
        return True
    if spellings.paired_ends(first) or (len(worded) >= 2 and len(table) > 2):
        return True
    if not worded and _has_lone_pairs(table, ends):
        table.notes.append(f"Took {shown_cells(first)} for a contact; if not, use --header.")
        return False
    raise InputError(
        f"Its first row, {shown_cells(first)}, could be a header or a contact. "
        "Say which with --header or --no-header."
    )


def _is_time(cell: str) -> bool:
    """A moment or a length of time. 1h and 2d are as likely to name classes."""
    return is_date(cell) or (len(cell) > 3 and length_of(cell) is not None)


def _is_flag(cell: str) -> bool:
    return cell.lower() in ("yes", "no", "true", "false")


def _is_numbering(table: Table, first: list[str]) -> bool:
    """pandas heads unnamed columns 0, 1, 2."""
    start = int(not first[0])
    counts = first[start:] == [str(place) for place in range(len(first) - start)]
    return counts and len(first) > 2 and bool(start) and table.sample(0)[:1] == ["0"]


def _recurs(table: Table, cells: list[str], ends: tuple[int, int]) -> bool:
    found = [
        pc.is_in(pc.utf8_trim_whitespace(table.columns[end][1:]), pa.array(cells)) for end in ends
    ]
    same = [pc.equal(table.columns[end][1:], cell) for end, cell in zip(ends, cells, strict=True)]
    # A whole header that comes again says nothing.
    again = pc.and_(*same) if spellings.paired_ends(cells) and len(cells[0]) > 2 else False
    return bool(pc.any(pc.and_not(pc.or_(*found), again)).as_py())


def _is_code(cell: str) -> bool:
    """Whether a cell is like an id of a series: a letter, or something with a number in it."""
    return len(cell) == 1 or any(char.isdigit() for char in cell)


def _shape(cell: str) -> str:
    if len(cell) == 1 and cell.isalpha():
        return "a"
    return re.sub(r"\d+", "0", re.sub(r"^[A-Z]+(?=\d{2})", "A", cell))


def _has_lone_pairs(table: Table, ends: tuple[int, int]) -> bool:
    """Whether it is usual here for two people to meet nobody else."""
    pairs = list(zip(*(table.columns[end][1:5000].to_pylist() for end in ends), strict=True))
    met = Counter(person for pair in set(pairs) for person in pair)
    lone = np.mean([met[a] == met[b] == 1 for a, b in pairs])
    return bool(lone >= 0.2) and len(table) < 5000
