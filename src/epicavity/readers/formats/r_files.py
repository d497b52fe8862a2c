"""R's .rds and .RData files, to tables."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from epicavity.network.tables.frames import table_of
from epicavity.network.tables.table import Table, shown_cells
from epicavity.readers.content import parsing
from epicavity.runtime.errors import InputError

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}

#: Filters of warnings belong to the process, so two threads could each restore the other's.
_FILTERING = threading.Lock()


def is_r_file(data: bytes) -> bool:
    return data.startswith((b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0"))


def read_r_file(data: bytes, name: str | int | None, suits: Callable[[Table], bool]) -> Table:
    """The data frame or matrix that is named, or the only one, or the only one that `suits`."""
    from rdata import conversion, parser

    def moments(seconds: float) -> Callable[[np.ndarray, object], pd.Index]:
        return lambda values, _: _times(pd.to_datetime, values, seconds).round("ms")

    def stamps(values: np.ndarray, attributes: Mapping[str, np.ndarray]) -> pd.Index:
        """Without a zone of its own, R shows a time in that of whoever looks."""
        zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
        return moments(1)(values, attributes).tz_localize("UTC").tz_convert(zone)

    def lengths(values: np.ndarray, attributes: Mapping[str, np.ndarray]) -> pd.Index:
        return _times(pd.to_timedelta, values, _SECONDS[str(attributes["units"][0])])

    classes: dict[str | bytes, Callable[..., object]] = {
        "Date": moments(86_400),
        "IDate": moments(86_400),
        "POSIXct": stamps,
        "difftime": lengths,
    }
    with parsing("an R file"), _FILTERING, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes such as tibble, which are data frames too
        parsed = parser.parse_data(data, extension=".RData" if data.startswith(b"RD") else ".rds")
        content = conversion.convert(parsed, {**conversion.DEFAULT_CLASS_MAP, **classes})
        tables = {label: table_of(frame) for label, frame in _frames(content, "") if frame.size}
    if not tables:
        raise InputError(
            "It is an R file without a data frame or a matrix. From an igraph or network object, "
            "save the edge list as a data frame."
        )
    for table in tables.values():
        table.facts["sheets"] = len(tables)
    if name is not None:
        if str(name) not in tables:
            raise InputError(
                f"--sheet is {name!r}, but its tables are {shown_cells(list(tables))}."
            )
        tables = {str(name): tables[str(name)]}
    fitting = [label for label, table in tables.items() if len(tables) == 1 or suits(table)]
    if len(fitting) != 1:
        raise InputError(f"It has the tables {shown_cells(list(tables))}. Choose one with --sheet.")
    tables[fitting[0]].facts["sheet"] = fitting[0] or None
    return tables[fitting[0]]


def _times(convert: Callable[..., pd.Index], values: np.ndarray, unit: float) -> pd.Index:
    """At a NaN, pandas 2 reads stray memory and may overflow, so gaps are put back afterwards.

    >>> _times(pd.to_datetime, np.array([1, np.nan, np.inf]), 86_400).astype(object).tolist()
    [Timestamp('1970-01-02 00:00:00'), NaT, NaT]
    """
    seconds = np.ma.filled(np.ma.asarray(values).astype(float), np.nan) * unit
    gaps = ~np.isfinite(seconds)  # R takes Inf for the earliest of no dates
    return convert(np.where(gaps, 0, seconds), unit="s").where(~gaps)


def _frames(content: object, label: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(content, Mapping):
        for name, part in content.items():
            yield from _frames(part, f"{label}${name}" if label else str(name))
    elif isinstance(content, pd.DataFrame):
        yield label, content
    elif hasattr(content, "to_pandas") and getattr(content, "ndim", 0) == 2:  # a named matrix
        frame = content.to_pandas()
        yield (
            label,
            frame.rename_axis("").reset_index() if frame.shape[0] == frame.shape[1] else frame,
        )
    elif isinstance(content, np.ndarray) and content.ndim == 2:
        yield label, pd.DataFrame(content, columns=range(1, content.shape[1] + 1))
