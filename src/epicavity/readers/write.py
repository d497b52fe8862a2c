"""Tables and networks, to files. Each is replaced whole or not at all."""

import csv
import io
import json
import numbers
import re
import warnings

import numpy as np
import pandas as pd

from epicavity.network.layers import weights_by_layer
from epicavity.network.network import (
    Network,
    NetworkLike,
    calendar_of,
    graph_of,
    networkx_of,
    outline_of,
)
from epicavity.network.tables.guess.markers import MARKERS
from epicavity.network.tables.numbering import FORMULA
from epicavity.readers.formats.binary_tables import WRITTEN_HERE
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError
from epicavity.runtime.files import Pathname, replacing, writable
from epicavity.runtime.lengths import DAY
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import plain
from epicavity.runtime.text import plural

_TABLES = (".csv", ".tsv", ".xlsx", ".parquet", ".json")
_NETWORKS = (".csv", ".tsv", ".txt", ".edges", ".xlsx", ".parquet", ".graphml")
_TIME_NAMES = {DAY: "day", 3600.0: "time_h", 60.0: "time_min", 1.0: "time_s"}
_SHEET = 1_048_575, 16_384, 32_767  # Excel's most rows, columns, and characters in a cell


def check_table_path(path: Pathname) -> str:
    """The extension, if a table can be written there."""
    return validate.choice(f"The extension of {path},", writable(path).suffix.lower(), _TABLES)


def check_network_path(path: Pathname) -> str:
    """The extension, if a network can be written there."""
    return validate.choice(f"The extension of {path},", writable(path).suffix.lower(), _NETWORKS)


def write_table(table: pd.DataFrame, path: Pathname) -> None:
    """Write CSV, TSV, Excel, Parquet or JSON, by the extension."""
    _write(table, path, check_table_path(path))


@shows_progress("Writing the network")
def write_network(net: NetworkLike, path: Pathname) -> None:
    """Write GraphML, or an edge list as .csv, .tsv, .txt, .edges, .xlsx or .parquet.

    Only GraphML holds the nodes' attributes, and those without contacts. To read direction and
    weights back, give `read_network` `directed=True` and `weight="weight"`. A timed network
    has a row for each contact, with the time at which its step begins; read it back with the same
    `time_step`, `origin` and `repeat`. Where layers add up, an edge list has a row for each layer
    of a contact; read it back with `layer="layer"` too.
    """
    # Weights are written as a column whether or not they are in use.
    net = net if isinstance(net, Network) else Network.from_networkx(net)
    kind = check_network_path(path)
    if net.ids.astype(str).has_duplicates:
        raise InputError("Two ids would be the same as text, so the network cannot be written.")
    if kind == ".graphml":
        return _write_graphml(net, path)
    if alone := int((net.degrees == 0).sum()):
        message = (
            f"An edge list leaves out {plural(alone, 'node')} without contacts; GraphML does not."
        )
        warnings.warn(message, stacklevel=3)
    _write(_by_layer(net) if outline_of(net).additive else _rows(net), path, kind)


def _by_layer(net: Network) -> pd.DataFrame:
    """An edge's own columns are left out, since they are totals over its layers."""
    table, graph = _rows(net), graph_of(net)
    assert graph.shares is not None
    layers = weights_by_layer(graph.shares)
    weights = np.array(list(layers.values())).T
    if graph.log is not None:
        weights = weights[np.argsort(graph.log.steps, kind="stable")]
    rows, columns = np.nonzero(weights)
    names = np.array(graph.layers, object)[list(layers)]
    ends = table.iloc[rows, : list(table).index("target") + 1]
    return ends.assign(layer=names[columns], weight=weights[rows, columns])


def _rows(net: Network, *, dates: bool = True) -> pd.DataFrame:
    """Times keep the unit that they were read in, so the same `time_step` reads them back."""
    if not net.timed:
        return net.edges
    table, calendar = net.contacts, calendar_of(net)
    steps = table.pop("step").to_numpy()
    if calendar.dated and dates:
        name, times = "time", calendar.dates(steps).to_numpy()
    else:
        stated = calendar.known and not calendar.dated
        unit = next((x for x in _TIME_NAMES if calendar.unit % x == 0), 1.0) if stated else 1.0
        name, times = _TIME_NAMES[unit] if stated else "time", calendar.times(steps) / unit
        times = times if (times % 1).any() else times.astype(np.int64)
    table.insert(0, name, times)
    return table if net.weighted else table.drop(columns="weight")


def csv_text(table: pd.DataFrame, separator: str = ",") -> str:
    """CSV in which text that a spreadsheet would run begins with an apostrophe."""
    table, risky = _flat(table), re.compile(FORMULA)

    def guarded(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and risky.match(cell) else cell

    texts = [name for name in table if table[name].dtype.kind not in "biuf"]
    table = table.assign(**{name: table[name].map(guarded) for name in texts})
    # In quotes, a first cell cannot be taken for a comment.
    marked = len(table) and table.iloc[:, 0].astype(str).str.match(r"\s*[#%]").any()
    # Nor can an id such as NA be taken for a gap.
    marked = marked or any(table[name].isin(MARKERS).any() for name in texts)
    quoting = csv.QUOTE_NONNUMERIC if marked else csv.QUOTE_MINIMAL
    options = {"sep": separator, "index": False, "lineterminator": "\n", "quoting": quoting}
    return str(table.rename(columns=guarded).to_csv(**options))


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return (table.reset_index() if any(table.index.names) else table).rename(columns=str)


def _write(table: pd.DataFrame, path: Pathname, kind: str) -> None:
    with replacing(path) as draft:
        if kind == ".xlsx":
            draft.write_bytes(_workbook(_flat(table)))
        elif kind == ".parquet":
            flat = _flat(table)
            mixed = [name for name in flat if "mixed" in pd.api.types.infer_dtype(flat[name])]
            flat.astype(dict.fromkeys(mixed, str)).to_parquet(draft, index=False)
        elif kind == ".json":
            draft.write_text(json.dumps(plain(table), allow_nan=False) + "\n", encoding="utf-8")
        else:
            text = csv_text(table, "," if kind == ".csv" else "\t")
            # Without the mark, Excel reads other letters than English ones wrongly.
            draft.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _workbook(table: pd.DataFrame) -> bytes:
    """In memory, since XlsxWriter leaves its temporary files behind when a write fails."""
    from xlsxwriter import Workbook

    if table.shape[0] > _SHEET[0] or table.shape[1] > _SHEET[1]:
        raise InputError(f"A sheet cannot hold {len(table):,} rows. Write .csv or .parquet.")
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        sheet, as_text = book.add_worksheet(), book.add_format({"num_format": "@"})
        book.set_properties({"comments": WRITTEN_HERE})
        sheet.freeze_panes(1, 0)
        for column, name in enumerate(table):
            for row, cell in enumerate([name, *plain(table[name].to_numpy())]):
                if isinstance(cell, bool):
                    sheet.write_boolean(row, column, cell)
                elif isinstance(cell, float) or (
                    isinstance(cell, numbers.Integral) and abs(int(cell)) < 1e15
                ):
                    sheet.write_number(row, column, cell)
                elif len(str(cell)) > _SHEET[2]:
                    raise InputError(f"{validate.shown(cell)} is too long for a cell. Write .csv.")
                elif cell is not None:
                    sheet.write_string(row, column, str(cell), as_text)
    return file.getvalue()


def _write_graphml(net: Network, path: Pathname) -> None:
    import networkx as nx

    graph = networkx_of(net, _rows(net, dates=False))
    for node, data in graph.nodes(data=True):
        data |= {k: str(v) for k, v in data.items() if not isinstance(v, str | int | float)}
        for text in map(str, (node, *data, *data.values())):
            if re.search(r"[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", text):
                raise InputError(f"GraphML cannot hold the text {text!r}. Write .csv or .parquet.")
    with replacing(path) as draft:
        nx.write_graphml_xml(graph, draft)
