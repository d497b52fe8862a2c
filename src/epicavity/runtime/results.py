"""What every result has: a short `repr`, a table for notebooks, and a form that is strict JSON."""

import dataclasses
import html
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, dataclass_transform

import numpy as np
import pandas as pd

from epicavity.runtime.text import printable

Kind = TypeVar("Kind")


def plain(value: object) -> Any:
    """`value` in dicts, lists, text and finite numbers. A table becomes a list of rows."""
    if hasattr(value, "to_dict") and not isinstance(value, pd.DataFrame | pd.Series):
        return plain(value.to_dict())
    if isinstance(value, pd.Series):
        value = value.to_frame(value.name or "value")
    if isinstance(value, pd.DataFrame):
        table = value.reset_index() if any(value.index.names) else value
        columns = {str(name): plain(table[name].to_numpy()) for name in table}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return None if value is pd.NA else str(value)


def internal(default_factory: Any = dataclasses.MISSING) -> Any:
    """A field that serves the package's own checks and plots. It is not shown, and not public."""
    return dataclasses.field(
        default_factory=default_factory, repr=False, metadata={"internal": True}
    )


def _brief(value: object) -> str:
    if isinstance(value, pd.DataFrame):
        return f"<{len(value):,} rows: {', '.join(map(str, value.columns[:6]))}>"
    if isinstance(value, list | tuple | np.ndarray | pd.Series) and len(value) > 4:
        return f"<{len(value):,} values>"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value):.6g}"
    return repr(value)


def html_table(caption: str, rows: Iterable[Iterable[object]], remark: str = "") -> str:
    """A small table for a notebook, in which every cell stays text."""

    def text(value: object) -> str:
        # A notebook would typeset whatever stands between two dollar signs.
        return html.escape(printable(value)).replace("$", "<span>$</span>")

    body = "".join(
        f"<tr><th>{text(name)}</th>{''.join(f'<td>{text(cell)}</td>' for cell in cells)}</tr>"
        for name, *cells in rows
    )
    after = f"<p>{text(remark)}</p>" if remark else ""
    return f"<table><caption>{text(caption)}</caption>{body}</table>{after}"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Base of the results."""

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for `json.dumps`. A number that is not finite becomes `None`."""
        return plain(public_fields(self))

    def _remark(self) -> str:
        """What a reader should know before quoting the figures."""
        return ""

    def _shown(self) -> dict[str, object]:
        names = (field.name for field in dataclasses.fields(self) if field.repr)
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def __repr__(self) -> str:
        parts = ", ".join(f"{name}={_brief(value)}" for name, value in self._shown().items())
        remark = self._remark()
        text = f"{type(self).__name__}({parts})"
        return f"{text}\n{remark}" if remark else text

    def _repr_html_(self) -> str:
        shown = self._shown().items()
        rows = ((name, value if isinstance(value, str) else _brief(value)) for name, value in shown)
        return html_table(type(self).__name__, rows, self._remark())


def public_fields(found: Result) -> dict[str, object]:
    public = (field for field in dataclasses.fields(found) if "internal" not in field.metadata)
    return {field.name: getattr(found, field.name) for field in public}


@dataclass_transform(
    frozen_default=True,
    kw_only_default=True,
    eq_default=False,
    field_specifiers=(dataclasses.field, internal),
)
def result(cls: type[Kind]) -> type[Kind]:
    """Make a subclass of `Result` a frozen dataclass."""
    return dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)
