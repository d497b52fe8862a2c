"""The overrides of a reader's guesses."""

from dataclasses import dataclass, fields

from epicavity.runtime import validate
from epicavity.runtime.errors import InputError

FORMATS = (
    *("edgelist", "adjacency", "konect", "mtx", "graphml", "gml", "gexf", "pajek"),
    *("excel", "parquet", "arrow"),
)
_SYNONYMS = {
    **dict.fromkeys(("csv", "tsv", "txt", "snap", "edges", "edge-list", "contacts"), "edgelist"),
    **dict.fromkeys(("xlsx", "xls", "ods"), "excel"),
    **dict.fromkeys(("matrixmarket", "matrix-market"), "mtx"),
    "matrix": "adjacency",
    "net": "pajek",
    "feather": "arrow",
}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(kw_only=True)
class Options:
    """As in `read_network`. None leaves the matter to the reader."""

    source: str | int | None = None
    target: str | int | None = None
    time: str | int | None = None
    weight: str | int | None = None
    row_duration: float | None = None
    format: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    header: bool | None = None
    separator: str | None = None
    decimal: str | None = None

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

    def allow_only(self, kind: str, *names: str) -> None:
        """Refuse an override that this kind of file cannot honour."""
        for name in (each.name for each in fields(self)):
            if getattr(self, name) is not None and name not in ("format", "weight", *names):
                raise InputError(f"--{name.replace('_', '-')} does not apply to {kind}.")

    def refuse(self, kind: str, *names: str) -> None:
        self.allow_only(kind, *(each.name for each in fields(self) if each.name not in names))
