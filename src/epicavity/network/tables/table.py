"""A grid of text cells, whichever file it came from, and the numbers in it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network.rows import Facts, Rows
from epicavity.network.spellings import simplified
from epicavity.network.tables.numbering import Cells, numbered
from epicavity.network.tables.options import listed
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.errors import InputError

_PLAIN = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_NUMBER = re.compile(rf"{_PLAIN}|[-+]?\d[\d.,]*\d([eE][-+]?\d+)?", re.ASCII)
_DATE = re.compile(
    r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|\d{1,2}[- ][A-Za-z]{3,9}[- ,]+\d{2,4}|"
    r"\d{4}-W\d\d|\d\d[A-Z]{3}\d{4}|[A-Za-z]{3,9} \d{1,2},? \d{4}|\d{1,2}:\d\d)([ T:].*)?"
)
#: What programs write for a gap.
GAPS = {"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None"}
MISSING = GAPS | {"", "NaT", "-", "?"}
YES, NO = {"1", "1.0", "true", "yes", "y", "t"}, {"0", "0.0", "false", "no", "n", "f"}
_LEAVING = (
    r"discharged( .*)?|discharge( to .*| home)?|died|dead|death|deceased|"
    r"((check|sign|transfer)\w*[ _-]?)?out|exit|left|leave|depart(ed|ure)?"
)
#: Where people go when they leave, and come from when they arrive.
OUTSIDE = re.compile(
    rf"(?i){_LEAVING}|((own|nursing|care|residential) )?home|outside|community|mortuary|hospice|"
    r"(an)?other hospital|admission|admitted"
)
#: What a row of movements says if it ends a stay.
LEAVING = re.compile(f"(?i){_LEAVING}")
_SAMPLE = 1000


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


@dataclass(eq=False)
class Table:
    """`names` is None until a header is found, and if there is none."""

    columns: Sequence[Cells]
    place: Callable[[int], str]  # of a row, such as "line 12"
    names: list[str] | None = None
    comments: list[str] = field(default_factory=list)
    #: A comment just above the rows that has a word for each column.
    commented: list[str] | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    facts: Facts = field(default_factory=dict)
    #: Whether the file has its own way to mark a missing value, so that the text NA is just text.
    marks_gaps: bool = False
    #: The columns that were stored as lengths of time, and now hold seconds.
    lengths: frozenset[int] = frozenset()
    #: Whether every numeric column stays an edge column under its own name, as a frame's does.
    keeps_names: bool = False

    def __len__(self) -> int:
        return len(self.columns[0])

    @property
    def labels(self) -> list[str]:
        """A distinct name for each column."""
        labels: dict[str, None] = {}
        for place, name in enumerate(self.names or [""] * len(self.columns), 1):
            labels[f"{name or 'column'}_{place}" if not name or name in labels else name] = None
        return list(labels)

    def row(self, row: int) -> list[str]:
        return [column[row].as_py().strip() for column in self.columns]

    def sample(self, column: int, start: int = 0) -> list[str]:
        """The column's first cells from row `start` on, without those that are missing."""
        cells = (cell.strip() for cell in self.columns[column][start : start + _SAMPLE].to_pylist())
        return [cell for cell in cells if cell not in MISSING]

    def holds(self, kind: Callable[[str], bool], column: int, start: int = 0) -> bool:
        cells = self.sample(column, start)
        return bool(cells) and all(map(kind, cells))

    def below(self, rows: int) -> "Table":
        """The table without its first rows."""
        columns = [column[rows:] for column in self.columns]
        return replace(self, columns=columns, place=lambda row: self.place(row + rows))

    def top(self, rows: int) -> "Table":
        return replace(self, columns=[column[:rows] for column in self.columns])

    def without(self, drop: Flags) -> "Table":
        """The table without the marked rows."""
        return self.take(np.flatnonzero(~np.asarray(drop)))

    def take(self, rows: Indices) -> "Table":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, place=lambda row: self.place(int(rows[row])))

    def with_column(self, place: int, name: str, values: Sequence[object] | np.ndarray) -> "Table":
        """The table with other values in a column, or with one more column after the last."""
        cells = pa.chunked_array([pc.fill_null(pc.cast(pa.array(values), pa.string()), "")])
        columns = [*self.columns[:place], cells, *self.columns[place + 1 :]]
        names = self.names and [*self.names[:place], name, *self.names[place + 1 :]]
        return replace(self, columns=columns, names=names)

    def texts(self, column: int) -> pd.Series:
        return pc.utf8_trim_whitespace(self.columns[column]).to_pandas()

    def find(self, option: str, wanted: str | int) -> int:
        """The column that a user names, or numbers from 1."""
        labels, text = self.labels, str(wanted)
        if isinstance(wanted, str):
            for spell in str, simplified:
                if spell(text) in (spelt := [spell(label) for label in labels]):
                    return spelt.index(spell(text))
        if text.isdecimal() and 1 <= int(text[:9]) <= len(labels):
            return int(text) - 1
        raise InputError(
            f"{option} is {wanted!r}, but the columns are {shown_cells(labels)}, or 1 to "
            f"{len(labels)} by number.{validate.suggestion(text, labels)}"
        )

    def split(self, wanted: object, mark: str) -> list[str | int]:
        """The names in an option that takes several. A column's own name may have the mark."""
        if not isinstance(wanted, str):
            return [x if isinstance(x, int) else str(x) for x in listed(wanted)]
        labels, pieces, names = self.labels, wanted.split(mark), list[str | int]()
        while pieces:
            whole = (n for n in range(len(pieces), 1, -1) if mark.join(pieces[:n]) in labels)
            length = next(whole, 1)
            name, pieces = mark.join(pieces[:length]), pieces[length:]
            names.append(name if name in labels else name.strip())
        return names

    def numbers(self, column: int) -> Floats:
        """NaN where a cell is no number, or is one like 1,234 whose decimal mark is not known."""
        cells = self.columns[column]
        if self.decimal is None and self._may_group_by_dots(column):
            cells = pc.if_else(pc.match_substring(cells, "."), "nan", cells)
        if self.decimal != ",":
            try:
                return pc.cast(cells, pa.float64()).to_numpy()
            except pa.ArrowInvalid:
                pass
        cells = pc.utf8_trim_whitespace(cells)
        spaced = pc.match_substring_regex(cells, r"^\d{1,3}([\p{Zs}']\d{3})+([.,]\d+)?$")
        cells = pc.if_else(spaced, pc.replace_substring_regex(cells, r"[\p{Zs}']", ""), cells)
        if mark := self.decimal or self._decimal_mark(cells):
            group = re.escape("." if mark == "," else ",")
            grouped = rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+({re.escape(mark)}\d*)?$"
            bare = pc.replace_substring_regex(cells, group, "")
            cells = pc.if_else(pc.match_substring_regex(cells, grouped), bare, cells)
            cells = pc.replace_substring(cells, mark, ".")
        valid = pc.match_substring_regex(cells, f"^{_PLAIN}$")
        return pc.cast(pc.if_else(valid, cells, "nan"), pa.float64()).to_numpy()

    def is_numeric(self, column: int) -> bool:
        return self.holds(is_number, column)

    def joined(self, columns: Sequence[int]) -> Cells:
        """One value from several columns, such as A+1. It is empty if a part is."""
        parts = [pc.utf8_trim_whitespace(self.columns[column]) for column in columns]
        if len(parts) == 1:
            return parts[0]
        known = (pc.if_else(pc.equal(part, ""), None, part) for part in parts)
        return pc.fill_null(pc.binary_join_element_wise(*known, "+"), "")

    def ends(self, source: Sequence[int], targets: Sequence[Sequence[int]]) -> Rows:
        """The people of each row, once for each of `targets`. With none, a row is one person."""
        one, *others = (
            self.columns[parts[0]] if len(parts) == 1 else self.joined(parts)
            for parts in (source, *(targets or [source]))
        )
        stacked = pa.chunked_array(
            [chunk for other in others for chunk in other.chunks], others[0].type
        )
        return numbered(pa.chunked_array(one.chunks * len(others), one.type), stacked)

    def is_stamped(self, column: int) -> bool:
        """Whether the column was stored as dates and not as text."""
        return False

    def stamps(self, column: int) -> tuple[Floats, Floats | None] | None:
        """As `read_dates` gives them, if the column `is_stamped`."""
        return None

    def decimal_shown(self, columns: Iterable[int]) -> str | None:
        """The decimal mark, if these columns show one and agree on it."""
        marks = set()
        for column in columns:
            top = self.columns[column][:_SAMPLE]
            if "," in (text := "".join(top.to_pylist())):
                marks.add(self._decimal_mark(top))
            elif "." in text:
                marks.add(None if self._may_group_by_dots(column) else ".")
        return marks.pop() if len(marks) == 1 else None

    def _may_group_by_dots(self, column: int) -> bool:
        """Where commas are decimal, 1.200 is 1200. Semicolons, or a bare 900, hint at that."""
        cells = self.sample(column)
        dotted = [cell for cell in cells if "." in cell]
        if not dotted or any("," in cell for cell in cells):
            return False
        if not all(re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", cell) for cell in dotted):
            return False
        padded = len(dotted) < len(cells) and any(cell.endswith("0") for cell in dotted)
        return padded or self.facts.get("separator") == ";"

    def _decimal_mark(self, cells: Cells) -> str | None:
        def some(pattern: str) -> bool:
            return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())

        if some(r"^[-+]?((0|\d{4,}),\d+|\d*,(\d\d?|\d{4,})|[\d.]+\.\d{3},\d+)([eE][-+]?\d+)?$"):
            return ","
        if some(r"^[-+]?\d+(,\d{3})+(\.\d+|,\d{3})$"):
            return "."
        return "," if self.facts.get("separator") == ";" and some(r"^[-+]?\d+,\d+$") else None

    def describe(self, column: int, row: int) -> str:
        """Where a cell is and what it holds."""
        cell = self.columns[column][row].as_py().strip()
        mend = ""
        if is_number(cell) and not is_date(cell) and np.isnan(self.numbers(column)[row]):
            mend = " (give --decimal . if its decimal mark is a point, or --decimal , if a comma)"
        return f"{self.place(row)} has {validate.shown(cell) if cell else 'nothing'}{mend}"


def shown_cells(cells: Sequence[str]) -> str:
    return ", ".join(map(validate.shown, cells[:8])) + (", ..." if len(cells) > 8 else "")
