"""A grid of text cells, whichever file it came from, and the numbers in it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network.rows import Facts
from epicavity.network.spellings import simplified
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError

Cells: TypeAlias = Any  # a PyArrow chunked array of strings, without nulls

_PLAIN = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_NUMBER = re.compile(rf"{_PLAIN}|[-+]?\d[\d.,]*\d([eE][-+]?\d+)?", re.ASCII)
_DATE = re.compile(
    r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|\d{1,2}[- ][A-Za-z]{3,9}[- ,]+\d{2,4}|"
    r"[A-Za-z]{3,9} \d{1,2},? \d{4}|\d{1,2}:\d\d)([ T:].*)?"
)
MISSING = {"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "-", "?"}
_SAMPLE = 1000


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


@dataclass(eq=False)
class Table:
    """`names` is None until a header is found, and if there is none."""

    columns: list[Cells]
    place: Callable[[int], str]  # of a row, such as "line 12"
    names: list[str] | None = None
    comments: list[str] = field(default_factory=list)
    #: A comment just above the rows that has a word for each column.
    commented: list[str] | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    facts: Facts = field(default_factory=dict)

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

    def without(self, drop: Any) -> "Table":
        """The table without the marked rows."""
        kept = np.flatnonzero(~np.asarray(drop))
        columns = [column.take(kept) for column in self.columns]
        return replace(self, columns=columns, place=lambda row: self.place(int(kept[row])))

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

    def numbers(self, column: int) -> Floats:
        """NaN where a cell is no number, or is one like 1,234 whose decimal mark is not known."""
        cells = self.columns[column]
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
        mend = " (say what its comma means with --decimal)" * (is_number(cell) and "," in cell)
        return f"{self.place(row)} has {validate.shown(cell) if cell else 'nothing'}{mend}"


def shown_cells(cells: Sequence[str]) -> str:
    return ", ".join(map(validate.shown, cells[:8])) + ", ..." * (len(cells) > 8)
