"""What every result has: a short `repr`, tables for notebooks, strict JSON, a plot and a seed."""

import dataclasses
import functools
import html
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar, dataclass_transform

import numpy as np
import pandas as pd

from epicavity.runtime.progress import shows_progress
from epicavity.runtime.streams import seed_and_generator
from epicavity.runtime.text import plural, printable
from epicavity.runtime.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Class = TypeVar("Class")
Found = TypeVar("Found", bound="Result")
Arguments = ParamSpec("Arguments")

_PROVENANCE = "seed", "version"
_ROWS, _COLUMNS = 5, 12  # of a table in a notebook


def plain(value: object) -> Any:
    """`value` in dicts, lists, text and finite numbers. A table becomes a list of rows.

    A result has its figures alone, since the one that it is part of gives the seed and version.
    """
    if isinstance(value, Result):
        return plain(_without_provenance(value.to_dict()))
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


def _without_provenance(fields: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in fields.items() if name not in _PROVENANCE}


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
    after = ""
    if len(lines := remark.splitlines()) > 1:
        after = "<pre>" + "\n".join(map(text, lines)) + "</pre>"
    elif remark:
        after = f"<p>{text(remark)}</p>"
    return f"<table><caption>{text(caption)}</caption>{body}</table>{after}"


def _cell(value: object) -> str:
    return _brief(value) if isinstance(value, float | np.floating) else str(value)


def _first_rows(name: str, table: pd.DataFrame) -> str:
    head = table.iloc[:_ROWS, :_COLUMNS]
    caption = name
    if len(head) < len(table):
        caption += f": the first {len(head)} of {plural(len(table), 'row')}"
    if head.shape[1] < table.shape[1]:
        caption += f", with {head.shape[1]} of {plural(table.shape[1], 'column')}"
    levels = range(head.index.nlevels)
    labels = zip(*(head.index.get_level_values(level) for level in levels), strict=True)
    rows = (
        map(_cell, (*label, *cells))
        for label, (_, *cells) in zip(labels, head.itertuples(name=None), strict=True)
    )
    header = [*("" if x is None else x for x in head.index.names), *head.columns]
    return html_table(caption, [header, *rows])


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Base of the results.

    Attributes
    ----------
    seed
        As `rng` of the same call, it gives this result again. `None` if nothing was drawn.
    version
        That of epicavity, since another may draw other numbers from the same seed.
    """

    seed: int | None = dataclasses.field(default=None, repr=False)
    version: str = dataclasses.field(default=__version__, repr=False)

    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None) -> "Axes":
        """The same as `epicavity.plot(result, ax, kind=kind)`."""
        # By its public name, so that neither the plots nor Matplotlib load before they are used.
        return import_module("epicavity").plot(self, ax, kind=kind)

    @shows_progress("Converting the result")
    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for `json.dumps`. A number that is not finite becomes `None`."""
        return plain(public_fields(self))

    def _remark(self) -> str:
        """What a reader should know before quoting the figures.

        One of several lines lays out the result's `table`, and stands for it in a notebook.
        """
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
        shown, remark = self._shown() | {x: getattr(self, x) for x in _PROVENANCE}, self._remark()
        if "\n" in remark:
            shown.pop("table", None)
        rows, tables = [], []
        for name, value in shown.items():
            if isinstance(value, pd.DataFrame | pd.Series):
                tables.append(_first_rows(name, pd.DataFrame(value)))
            elif value is not None:
                rows.append((name, value if isinstance(value, str) else _brief(value)))
        return html_table(type(self).__name__, rows, remark) + "".join(tables)


def public_fields(found: Result) -> dict[str, object]:
    public = (field for field in dataclasses.fields(found) if "internal" not in field.metadata)
    return {field.name: getattr(found, field.name) for field in public}


def figures_of(found: Result) -> dict[str, object]:
    """The public fields, without the seed and the version."""
    return _without_provenance(public_fields(found))


def seeded(function: Callable[Arguments, Found]) -> Callable[Arguments, Found]:
    """Make a function that takes `rng` record the seed in its result, if it draws anything."""

    @functools.wraps(function)
    def recording(*arguments: Arguments.args, **options: Arguments.kwargs) -> Found:
        rng: Any = options.get("rng")
        seed, random = seed_and_generator(rng)
        before, options["rng"] = random.bit_generator.state, random
        found = function(*arguments, **options)
        if random.bit_generator.state != before:
            _record(found, seed)
        return found

    return recording


def _record(value: object, seed: int) -> None:
    """In a new result and those that it shows. One that an earlier call made keeps its own."""
    if isinstance(value, Result) and value.seed is None:
        object.__setattr__(value, "seed", seed)
        for field in dataclasses.fields(value):
            if "internal" not in field.metadata:
                _record(vars(value)[field.name], seed)  # a deferred field stays so
    elif isinstance(value, list) and value and isinstance(value[0], Result):
        for part in value:
            _record(part, seed)


@dataclass_transform(
    frozen_default=True,
    kw_only_default=True,
    eq_default=False,
    field_specifiers=(dataclasses.field, internal),
)
def result(cls: type[Class]) -> type[Class]:
    """Make a subclass of `Result` a frozen dataclass."""
    return dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)
