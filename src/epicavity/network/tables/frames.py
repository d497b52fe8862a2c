"""A DataFrame as a table. Its ids keep their types, and a column becomes text only if it must."""

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import overload

import numpy as np
import pandas as pd
import pyarrow as pa

from epicavity.network import spellings
from epicavity.network.adapters import as_numbers, rows_of_ends
from epicavity.network.ids import as_index
from epicavity.network.rows import Rows
from epicavity.network.tables.contacts import contacts_of
from epicavity.network.tables.numbering import Cells
from epicavity.network.tables.options import Options, listed
from epicavity.network.tables.table import Table
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.validate import shown


class _Texts(Sequence[Cells]):
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        self._made: dict[int, Cells] = {}

    def __len__(self) -> int:
        return self._frame.shape[1]

    @overload
    def __getitem__(self, place: int) -> Cells: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[Cells]: ...
    def __getitem__(self, place: int | slice) -> Cells:
        if isinstance(place, slice):
            return [self[each] for each in range(len(self))[place]]
        if place not in self._made:
            self._made[place] = as_text(self._frame.iloc[:, place])
        return self._made[place]


def as_text(values: pd.Series) -> Cells:
    """Whole numbers have no .0, and a length of time is its seconds."""
    if values.dtype.kind == "m":
        values = values.dt.total_seconds()
    if (
        values.dtype.kind == "f"
        and (values.dropna() % 1 == 0).all()
        and not (values.abs() > 2**53).any()
    ):
        values = values.astype("Int64")
    texts = values.astype(str).to_numpy(dtype=object)
    return pa.chunked_array([pa.array(np.where(values.isna(), "", texts), pa.string())])


def table_of(frame: pd.DataFrame) -> Table:
    """All as text, as a file's table is."""
    return replace(_FrameTable.of(frame), keeps_names=False).as_text()


@dataclass(eq=False)
class _FrameTable(Table):
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)

    @staticmethod
    def of(frame: pd.DataFrame) -> "_FrameTable":
        return _FrameTable(
            _Texts(frame),
            lambda row: f"row {row + 1:,}",
            [str(label) for label in frame.columns],
            decimal=".",
            marks_gaps=True,
            lengths=frozenset(at for at, dtype in enumerate(frame.dtypes) if dtype.kind == "m"),
            keeps_names=True,
            frame=frame,
        )

    def as_text(self) -> Table:
        return Table(
            list(self.columns),
            self.place,
            self.names,
            decimal=".",
            marks_gaps=True,
            lengths=self.lengths,
        )

    def __len__(self) -> int:
        return len(self.frame)

    def _rows(self, frame: pd.DataFrame) -> "_FrameTable":
        return replace(self, columns=_Texts(frame), frame=frame)

    def top(self, rows: int) -> Table:
        return self if rows >= len(self) else self._rows(self.frame.iloc[:rows])

    def take(self, rows: Indices) -> Table:
        return replace(
            self._rows(self.frame.iloc[rows]), place=lambda row: self.place(int(rows[row]))
        )

    def with_column(self, place: int, name: str, values: Sequence[object] | np.ndarray) -> Table:
        names = self.names or []
        parts = [self.frame.iloc[:, :place], pd.Series(values), self.frame.iloc[:, place + 1 :]]
        frame = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
        return replace(self._rows(frame), names=[*names[:place], name, *names[place + 1 :]])

    def row(self, row: int) -> list[str]:
        return Table.row(self._rows(self.frame.iloc[row : row + 1]), 0)

    def sample(self, column: int, start: int = 0) -> list[str]:
        return Table.sample(self.top(start + 1000), column, start)

    def is_numeric(self, column: int) -> bool:
        return self.frame.dtypes.iloc[column].kind in "fiu"

    def numbers(self, column: int) -> Floats:
        return as_numbers(self.frame.iloc[:, column])

    def is_stamped(self, column: int) -> bool:
        return self.frame.dtypes.iloc[column].kind == "M"

    def stamps(self, column: int) -> tuple[Floats, Floats | None] | None:
        if not self.is_stamped(column):
            return None

        def seconds(values: pd.Series) -> Floats:
            since = values - pd.Timestamp(0, tz=values.dt.tz)
            return since.dt.total_seconds().to_numpy(float, na_value=np.nan)

        values = self.frame.iloc[:, column]
        if values.dt.tz is None:
            return seconds(values), None
        return seconds(values), np.round(seconds(values.dt.tz_localize(None)) - seconds(values))

    def ends(self, source: Sequence[int], targets: Sequence[Sequence[int]]) -> Rows:
        targets = targets or [source]
        if any(len(parts) > 1 for parts in (source, *targets)):
            return Table.ends(self, source, targets)
        places = [source[0]] * len(targets) + [parts[0] for parts in targets]
        if (rows := _rows_of_numbers([self.frame.iloc[:, place] for place in places])) is not None:
            return rows
        # Whole numbers stay so beside a gap.
        people = [self.frame.iloc[:, place].convert_dtypes() for place in places]
        rows = rows_of_ends(as_index(pd.concat(_of_one_type(people))), keep_lone=True)
        if isinstance(rows.ids.dtype, pd.api.extensions.ExtensionDtype):
            rows.ids = as_index(rows.ids.tolist())
        return rows


def _rows_of_numbers(columns: list[pd.Series]) -> Rows | None:
    """Ids that are small whole numbers need no hashing, and a fraction of the memory."""
    if len(columns) != 2 or not all(isinstance(x.dtype, np.dtype) for x in columns):
        return None
    ends = [column.to_numpy() for column in columns]
    if not all(end.dtype.kind == "i" and end.size and end.min() >= 0 for end in ends):
        return None
    if (top := int(max(end.max() for end in ends))) > 2 * len(ends[0]):
        return None
    present = np.zeros(top + 1, bool)
    for end in ends:
        present[end] = True
    number = np.cumsum(present, dtype=np.int32) - 1
    return Rows(as_index(np.flatnonzero(present)), number[ends[0]], number[ends[1]])


def _of_one_type(columns: list[pd.Series]) -> list[pd.Series]:
    """One word among numbers makes pandas read the whole column as text, but "1" is still 1."""
    numbers = [column for column in columns if column.dtype.kind in "iu"]
    texts = [isinstance(column.dtype, pd.StringDtype) for column in columns]
    if not numbers or not any(texts):
        return columns
    spelt = pd.concat([x for x, text in zip(columns, texts, strict=True) if text]).dropna().unique()
    same = {x: int(x) for x in spelt if re.fullmatch(r"0|-?[1-9]\d{0,17}", x)}
    if not pd.concat(numbers).isin(list(same.values())).any():
        return columns
    return [
        pd.Series([same.get(x, x) for x in column], dtype=object) if text else column.astype(object)
        for column, text in zip(columns, texts, strict=True)
    ]


def _with_index(frame: pd.DataFrame, columns: dict[str, Hashable]) -> pd.DataFrame:
    """An index of people is a column, unless the columns have both ends without it."""
    name, names = frame.index.name, [str(label) for label in frame.columns]
    if not isinstance(name, str) or name in names:
        return frame
    wanted = any(name in listed(each) for each in columns.values())
    complete = spellings.named_ends(names) or spellings.paired_ends(names) or spellings.twins(names)
    person = spellings.simplified(name) in spellings.NODE_IDS and columns.get("source") is None
    return frame.reset_index() if wanted or (person and not complete) else frame


def rows_of_frame(frame: pd.DataFrame, columns: dict[str, Hashable], options: Options) -> Rows:
    """`columns` are the options that name one, by the frame's own labels."""
    if not isinstance(frame, pd.DataFrame):
        if not hasattr(frame, "to_arrow"):
            raise InputError(f"Expected a pandas or Polars DataFrame, not {shown(frame)}.")
        frame = frame.to_arrow().to_pandas()
    frame = _with_index(frame, columns)
    table, labels = _FrameTable.of(frame), list(frame.columns)
    for option, wanted in columns.items():
        names = [wanted] if isinstance(wanted, tuple) and wanted in labels else listed(wanted)
        for name in names:
            if labels.count(name) > 1 or not (name in labels or isinstance(name, str)):
                raise InputError(
                    f"{option} must be just one of the columns {', '.join(map(repr, labels))}, "
                    f"not {name!r}."
                )
        texts = [table.labels[labels.index(name)] if name in labels else name for name in names]
        setattr(options, option, texts[0] if len(texts) == 1 else texts or None)
    with naming_arguments():
        rows = contacts_of(table, options)
    if rows.ids.dtype == object and rows.ids.inferred_type == "integer":
        rows.ids = as_index(rows.ids.tolist())
        rows.sort()
    return rows


@contextmanager
def naming_arguments() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_as_arguments(str(error))) from None


def _as_arguments(message: str) -> str:
    """A message that names flags, for a caller who gives arguments."""
    message = message.replace("--no-day-first", "day_first=False").replace(
        "--day-first", "day_first=True"
    )
    message = re.sub(
        r"--missing[= ](.+?) to", lambda x: f"missing={x[1].strip(chr(39)).split(',')} to", message
    )
    return re.sub(r"--([a-z-]+)", lambda found: found[1].replace("-", "_"), message).replace(
        "that flag's value", "that list"
    )
