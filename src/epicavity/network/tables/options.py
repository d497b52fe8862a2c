"""The overrides of a reader's guesses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias
from zoneinfo import ZoneInfo

from epicavity.runtime import validate
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import seconds_in

#: A column's name, or its number from 1.
Column: TypeAlias = str | int

FORMATS = (
    *("edgelist", "adjacency", "konect", "mtx", "graphml", "gml", "gexf", "pajek"),
    *("dl", "sif", "json", "excel", "parquet", "arrow", "r"),
)
_SYNONYMS = {
    **dict.fromkeys(("csv", "tsv", "txt", "snap", "edges", "edge-list", "contacts"), "edgelist"),
    **dict.fromkeys(("xlsx", "xls", "ods"), "excel"),
    **dict.fromkeys(("matrixmarket", "matrix-market"), "mtx"),
    "matrix": "adjacency",
    **dict.fromkeys(("rds", "rdata", "rda"), "r"),
    "ucinet": "dl",
    "net": "pajek",
    "feather": "arrow",
}
TIME_FORMATS = ("dates", "year-first", "swapped", "excel-1904", "utc", "unix", "clock", "numbers")
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(kw_only=True)
class Options:
    """As in `read_network`. None leaves the matter to the reader."""

    source: Column | None = None
    target: Column | None = None
    time: Column | None = None
    end_time: Column | None = None
    place: Column | Sequence[Column] | None = None
    layer: Column | None = None
    weight: Column | None = None
    duration: Column | None = None
    ignore: Column | Sequence[Column] | None = None
    read_as: str | Sequence[str] | None = None
    #: False if a column has only the role and the traits that an option gives it.
    guess: bool = True
    list_separator: str | None = None
    where: str | Sequence[str] | None = None
    missing: object = None
    time_unit: object = None
    duration_unit: object = None
    day_first: bool | None = None
    time_format: str | None = None
    time_zone: str | None = None
    year: int | None = None
    row_duration: float | None = None
    format: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    header: bool | None = None
    separator: str | None = None
    decimal: str | None = None
    #: True if the contacts are wanted in order, so that there must be a time.
    ordered: bool | None = None
    #: True if unnamed people will be added, so that the table need name nobody.
    populated: bool | None = None

    def __post_init__(self) -> None:
        if self.format is not None:
            name = str(self.format).lower()
            self.format = validate.choice("format", _SYNONYMS.get(name, name), FORMATS)
        if self.separator is not None:
            self.separator = _SEPARATORS.get(self.separator, str(self.separator))
            if len(self.separator.encode(errors="ignore")) != 1 or self.separator in '"\r\n\0':
                raise InputError(
                    f"separator must be one character, tab or space, not {self.separator!r}."
                )
        if self.decimal is not None:
            validate.choice("decimal", self.decimal, ".,")
        if self.row_duration is not None:
            validate.positive("row_duration", self.row_duration)
        if self.time_format is not None:
            validate.choice("--time-format", self.time_format, TIME_FORMATS)
        if self.year is not None:
            self.year = validate.count("--year", self.year, 1000)
        if self.time_zone is not None:
            try:
                ZoneInfo(self.time_zone)
            except (KeyError, ValueError, TypeError, OSError):
                raise InputError(
                    f"--time-zone must be such as Europe/Berlin or UTC, not {self.time_zone!r}."
                ) from None

    def seconds(self, name: str) -> float | None:
        """The option `time_unit` or `duration_unit`."""
        return None if getattr(self, name) is None else seconds_in(name, getattr(self, name))

    def markers(self) -> list[str] | None:
        """The values that are not a person, if the user has said."""
        if self.missing is None:
            return None
        return [str(each).strip() for each in listed(self.missing)]

    def allow_only(self, kind: str, *names: str) -> None:
        """Refuse an override that this kind of file cannot honour."""
        allowed = "format", "weight", "ordered", "populated", "guess", *names
        for name, value in vars(self).items():
            if value is not None and name not in allowed:
                raise InputError(f"--{name.replace('_', '-')} does not apply to {kind}.")

    def refuse(self, kind: str, *names: str) -> None:
        self.allow_only(kind, *(name for name in vars(self) if name not in names))


def listed(value: object) -> list[object]:
    """An option that takes one value or several."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
