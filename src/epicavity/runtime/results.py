"""What every result has: a short `repr`, and a form that is strict JSON."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any, TypeVar, dataclass_transform

import numpy as np
import pandas as pd

Kind = TypeVar("Kind")


def plain(value: Any) -> Any:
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


def _brief(value: Any) -> str:
    if isinstance(value, pd.DataFrame):
        return f"<{len(value):,} rows: {', '.join(map(str, value.columns[:6]))}>"
    if isinstance(value, list | tuple | np.ndarray | pd.Series) and len(value) > 4:
        return f"<{len(value):,} values>"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value):.6g}"
    return repr(value)


class Result:
    """Base of the results. Fields that start with `_` serve plots, and are not public."""

    def _fields(self) -> list[dataclasses.Field[Any]]:
        every = dataclasses.fields(self)  # type: ignore[arg-type]
        return [field for field in every if not field.name.startswith("_")]

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for `json.dumps`. A number that is not finite becomes `None`."""
        return {field.name: plain(getattr(self, field.name)) for field in self._fields()}

    def __repr__(self) -> str:
        values = {field.name: getattr(self, field.name) for field in self._fields() if field.repr}
        parts = [f"{name}={_brief(value)}" for name, value in values.items() if value is not None]
        return f"{type(self).__name__}({', '.join(parts)})"


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
def result(cls: type[Kind]) -> type[Kind]:
    """Make a subclass of `Result` a frozen dataclass."""
    return dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)
