"""Arguments and tables as JSON, with their types. Only the types that are listed here are made.

An object with one key stands for whatever JSON lacks, and that key says what it is.
"""

import base64
import datetime
import decimal
import json
import math
import numbers
import re
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence, Set, ValuesView
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from epicavity.disease.durations import Duration
from epicavity.disease.kinds.discrete import NaturalHistory
from epicavity.disease.kinds.recurrent import SIS
from epicavity.disease.kinds.staged import SCEIR, SEIR, SIR, Stages, TaperingSEIR
from epicavity.disease.levels import ChanceWithHazard
from epicavity.disease.states import State
from epicavity.disease.units import Days
from epicavity.inference.stored.archive import Tables, require
from epicavity.measures.kinds import Closure, Isolation, Quarantine, Testing, Vaccination
from epicavity.measures.triggers import When
from epicavity.network.adoption import DegreeAdoption
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError

#: Each is stored as the arguments that make it. The names are part of the format.
_MADE: dict[str, Any] = {
    "SIR": SIR,
    "SEIR": SEIR,
    "SCEIR": SCEIR,
    "TaperingSEIR": TaperingSEIR,
    "SIS": SIS,
    "Stages": Stages,
    "NaturalHistory": NaturalHistory,
    "State": State,
    "Duration": Duration,
    "Isolation": Isolation,
    "Testing": Testing,
    "Quarantine": Quarantine,
    "Vaccination": Vaccination,
    "Closure": Closure,
    "When": When,
    "DegreeAdoption": DegreeAdoption,
}
_NAMES = {kind: name for name, kind in _MADE.items()}
#: Those that are stored as their text, each before any type that it derives from.
_AS_TEXT: dict[str, tuple[Any, Callable[[str], object]]] = {
    "timestamp": (pd.Timestamp | np.datetime64, pd.Timestamp),
    "datetime": (datetime.datetime, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.fromisoformat),
    "decimal": (decimal.Decimal, decimal.Decimal),
    "uuid": (uuid.UUID, uuid.UUID),
}
_MISSING = {"NA": pd.NA, "NaT": pd.NaT}
_NATIVE = re.compile(r"bool|u?int\d+|float(32|64)|datetime64\[[mun]?s\]")
_RESTORED = re.compile(r"boolean|U?Int\d+|Float\d+|(datetime|timedelta)64\[.+\]|string")


def encoded(value: Any, name: str, tables: Tables) -> Any:
    """Its tables are added to `tables`, in files that are called after `name`."""

    def inner(part: object) -> Any:
        return encoded(part, name, tables)

    if isinstance(value, ChanceWithHazard):
        return {"chance and hazard": [float(value), inner(value.hazard)]}
    if isinstance(value, Days):
        return {"days": float(value)}
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return {"nanoseconds": pd.Timedelta(value).value}
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else {"number": str(float(value))}
    for tag, missing in _MISSING.items():
        if value is missing:
            return {"missing": tag}
    for tag, (kind, _) in _AS_TEXT.items():
        if isinstance(value, kind):
            return {tag: str(value)}
    if isinstance(value, bytes):
        return {"bytes": base64.b64encode(value).decode()}
    if type(value) in _NAMES:
        return {_NAMES[type(value)]: {x.name: inner(getattr(value, x.name)) for x in fields(value)}}
    if isinstance(value, pd.DataFrame):
        return {"table": _table(value, name, tables)}
    if isinstance(value, pd.Series):
        return {"series": _table(value.to_frame("value"), name, tables)}
    if isinstance(value, pd.Index | range):
        return {"index": _table(pd.DataFrame(index=value), name, tables)}
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return {"array": _table(pd.Series(value).to_frame("value"), name, tables)}
    if isinstance(value, Mapping):
        return {"mapping": [[inner(key), inner(each)] for key, each in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": [inner(each) for each in value]}
    if isinstance(value, Set):
        return {"set": sorted(map(inner, value), key=repr)}
    if isinstance(value, Sequence | ValuesView | pd.api.extensions.ExtensionArray):
        return [inner(each) for each in value]
    raise InputError(
        f"The fit cannot be saved: its {name} has {validate.shown(value)}, a "
        f"{type(value).__name__}. Use numbers, text, dates, or tuples of those."
    )


def decoded(stored: Any, tables: Tables) -> Any:
    def inner(part: object) -> Any:
        return decoded(part, tables)

    if isinstance(stored, list):
        return [inner(each) for each in stored]
    if not isinstance(stored, dict):
        return stored
    ((tag, content),) = stored.items()
    if tag in _MADE:
        return _MADE[tag](**{key: inner(each) for key, each in content.items()})
    if tag in _AS_TEXT:
        return _AS_TEXT[tag][1](content)
    readers: dict[str, Callable[[], object]] = {
        "chance and hazard": lambda: ChanceWithHazard(*map(float, inner(content))),
        "days": lambda: Days(content),
        "nanoseconds": lambda: pd.Timedelta(content).to_pytimedelta(),
        "number": lambda: float(content),
        "missing": lambda: _MISSING[content],
        "bytes": lambda: base64.b64decode(content),
        "table": lambda: _frame(content, tables),
        "series": lambda: _frame(content, tables)["value"].rename(None),
        "index": lambda: _frame(content, tables).index,
        "array": lambda: np.array(_frame(content, tables)["value"]),
        "mapping": lambda: {inner(key): inner(each) for key, each in content},
        "tuple": lambda: tuple(inner(content)),
        "set": lambda: frozenset(inner(content)),
    }
    require(tag in readers, f"it has a value of the unknown type {validate.shown(tag)}")
    return readers[tag]()


def _table(frame: pd.DataFrame, name: str, tables: Tables) -> dict[str, Any]:
    """The index comes first in the file, unless it only counts the rows."""
    file, index = _unused(name, tables, ".parquet"), frame.index
    levels = [pd.Series(index.get_level_values(level)) for level in range(index.nlevels)]
    if isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index))):
        levels = []
    arrays: dict[str, pa.Array] = {}
    columns = []
    for label, values in [*zip(index.names, levels, strict=False), *frame.items()]:
        array, column = _column(values, name)
        arrays[_unused(ascii(str(label))[1:-1], arrays)] = array
        columns.append({"name": encoded(label, name, {})} | column)
    stored: dict[str, Any] = {"file": None, "rows": len(frame), "index": len(levels)}
    stored["columns"] = columns
    if not levels and index.name is not None:
        stored["rows are"] = encoded(index.name, name, {})
    if arrays:
        stored["file"], tables[file] = file, pa.table(arrays)
    return stored


def _unused(name: str, taken: Mapping[str, object], ending: str = "") -> str:
    number, free = 1, name + ending
    while free in taken:
        number += 1
        free = f"{name} {number}{ending}"
    return free


def _column(values: pd.Series, name: str) -> tuple[pa.Array, dict[str, Any]]:
    """What Parquet would change, such as numbers among text, goes in as a JSON text a cell."""
    kind = str(values.dtype)
    column: dict[str, Any] = {"type": kind}
    if _NATIVE.fullmatch(kind):
        return pa.array(values.to_numpy()), column
    cells = values
    if isinstance(values.dtype, pd.CategoricalDtype):
        cells = values.dtype.categories
        column |= {"categories": encoded(list(cells), name, {}), "ordered": values.dtype.ordered}
    if isinstance(cells.dtype, pd.StringDtype) or _is_text(cells):
        return pa.array(values, from_pandas=True).cast(pa.large_string()), column
    nested = Tables()
    texts = [json.dumps(encoded(cell, name, nested)) for cell in values.astype(object)]
    if nested:
        raise InputError(f"The fit cannot be saved: its {name} has an array or a table in a cell.")
    return pa.array(texts, pa.large_string()), column | {"json": True}


def _is_text(cells: Iterable[object]) -> bool:
    """Half of a surrogate pair is no UTF-8, and is not printable."""
    return all(isinstance(each, str) and each.isprintable() for each in cells)


def _frame(stored: dict[str, Any], tables: Tables) -> pd.DataFrame:
    columns, n_levels, file = stored["columns"], stored["index"], stored["file"]
    require(file in tables or not columns, f"it lacks the table {validate.shown(file)}")
    arrays = tables[file].columns if columns else []
    series = [_series(array, column) for array, column in zip(arrays, columns, strict=True)]
    labels = [decoded(column["name"], {}) for column in columns]
    index = pd.RangeIndex(stored["rows"], name=decoded(stored.get("rows are"), {}))
    require(all(len(each) == len(index) for each in series), f"{file} has lost or gained rows")
    frame = pd.DataFrame(dict(enumerate(series[n_levels:])), index)
    if labels[n_levels:]:
        frame.columns = pd.Index(labels[n_levels:], tupleize_cols=False)
    if n_levels == 1:
        frame.index = pd.Index(series[0], series[0].dtype, name=labels[0], tupleize_cols=False)
    elif n_levels:
        frame.index = pd.MultiIndex.from_arrays(series[:n_levels], names=labels[:n_levels])
    return frame


def _series(array: pa.ChunkedArray, column: dict[str, Any]) -> pd.Series:
    kind = column["type"]
    if column.get("json"):
        values = pd.Series([decoded(json.loads(x), {}) for x in array.to_pylist()], dtype=object)
    else:
        values = array.to_pandas()
    if kind == "category":
        categories = pd.Index(decoded(column["categories"], {}), tupleize_cols=False)
        return values.astype(pd.CategoricalDtype(categories, column["ordered"]))
    if kind == "object" or _NATIVE.fullmatch(kind) or _RESTORED.fullmatch(kind):
        return values.astype(kind)
    return values.infer_objects()
