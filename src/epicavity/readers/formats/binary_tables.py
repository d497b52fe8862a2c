"""Workbooks, Parquet and Arrow, to tables of text."""

import io
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network.tables.table import Cells, Table, shown_cells
from epicavity.readers.content import parsing, require_size
from epicavity.runtime.errors import InputError
from epicavity.runtime.limits import require_memory

#: In such a workbook a gap is an empty cell, so NA is an id.
WRITTEN_HERE = "Written by epicavity"


def read_workbook(data: bytes, sheet: str | int | None, suits: Callable[[Table], bool]) -> Table:
    """The sheet that is named, or the only one with cells, or the only one that `suits`."""
    from python_calamine import CalamineWorkbook

    with parsing("a workbook"):
        _check_extent(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if sheet is not None:
            numbered = {str(place): name for place, name in enumerate(names, 1)}
            if (name := sheet if sheet in names else numbered.get(str(sheet))) is None:
                raise InputError(f"--sheet is {sheet!r}, but the sheets are {shown_cells(names)}.")
            names = [str(name)]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        tables = [table for name in names if (table := _sheet(name, sheets[name])) is not None]
    if not tables:
        raise InputError("The sheet is empty.")
    fitting = tables if len(tables) == 1 else [table for table in tables if suits(table)]
    if len(fitting) != 1:
        raise InputError(f"It has the sheets {shown_cells(names)}. Choose one with --sheet.")
    fitting[0].facts["sheets"] = len(book.sheet_names)
    if data.startswith(b"PK"):
        with parsing("a workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            about = (
                archive.read("docProps/core.xml")
                if "docProps/core.xml" in archive.namelist()
                else b""
            )
            settings = (
                archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
            )
        if re.search(rb'date1904="(1|true)"', settings):
            fitting[0].facts["epoch"] = 1904
        fitting[0].marks_gaps = WRITTEN_HERE.encode() in about
    return fitting[0]


def _check_extent(data: bytes) -> None:
    """A sheet is held whole, so one far cell could exhaust the memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_size(sum(part.file_size for part in archive.infolist()))
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                cells = re.findall(rb'c [^>]*?r="([A-Z]+)(\d+)"[^>/]*>', archive.read(name))
                letters = max((each for each, _ in cells), key=lambda x: (len(x), x), default=b"")
                width = sum((code - 64) * 26**place for place, code in enumerate(letters[::-1]))
                height = max((int(row) for _, row in cells), default=0)
                purpose = f"A sheet of {height:,} rows and {width:,} columns"
                require_memory(60 * width * height, purpose, "Delete its stray cells")


def _sheet(name: str, sheet: Any) -> Table | None:
    first = (sheet.start or (0, 0))[0] + 1
    cells = [[_text(cell) for cell in row] for row in sheet.to_python()]
    # A cell that is merged down holds for each of its rows. One merged across is a title.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        top, left = top - first + 1, left - (sheet.start or (0, 0))[1]
        if 0 <= top < len(cells) and 0 <= left < len(cells[top]):
            for row in cells[top : bottom - first + 2]:
                row[left] = cells[top][left]
    rows = enumerate(cells, first)
    filled = {number: row for number, row in rows if any(cell.strip() for cell in row)}
    numbers = list(filled)
    columns = [pa.chunked_array([each]) for each in zip(*filled.values(), strict=True) if any(each)]
    if not columns:
        return None
    return Table(columns, lambda row: f"row {numbers[row]:,}", facts={"sheet": name})


def _text(cell: object) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def read_columnar(data: bytes, kind: str) -> Table:
    """`kind` is parquet or arrow."""
    with parsing(kind.title()):
        source = pa.BufferReader(data)
        if kind == "parquet":
            from pyarrow.parquet import ParquetFile

            file = ParquetFile(source)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            cells = file.metadata.num_rows * file.metadata.num_columns
            require_size(max(sum(group.total_byte_size for group in groups), 4 * cells))
            table = file.read()
        else:
            whole = data.startswith(b"ARROW1")
            table = (pa.ipc.open_file if whole else pa.ipc.open_stream)(source).read_all()
            require_size(table.nbytes)
        table.validate(full=True)
        if not table.num_rows or not table.num_columns:
            raise InputError("It has no rows.")
        columns = [_as_text(column) for column in table.columns]
        lengths = frozenset(
            at for at, x in enumerate(table.columns) if pa.types.is_duration(x.type)
        )
        return Table(
            columns,
            lambda row: f"row {row + 1:,}",
            table.column_names,
            decimal=".",
            marks_gaps=True,
            lengths=lengths,
        )


def _as_text(column: Cells) -> Cells:
    if pa.types.is_dictionary(column.type):
        # Polars' categories are string views, which cannot be gathered from directly.
        parts = [_as_text(pa.chunked_array([x.dictionary])).take(x.indices) for x in column.chunks]
        column = pa.chunked_array([x for part in parts for x in part.chunks], pa.string())
    if pa.types.is_duration(column.type):
        ticks = pc.cast(pc.cast(column, pa.int64()), pa.float64(), safe=False)
        column = pc.divide(ticks, 1000 ** ["s", "ms", "us", "ns"].index(column.type.unit))
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
        with suppress(pa.ArrowInvalid):
            column = pc.cast(column, pa.int64())  # 23.0 is 23
    if pa.types.is_nested(column.type):
        column = pa.chunked_array([pa.nulls(len(column))])
    return pc.fill_null(pc.cast(column, pa.string()), "")
