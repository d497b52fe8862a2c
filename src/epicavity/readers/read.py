"""A file to a network."""

import os
from collections.abc import Hashable, Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from epicavity.network.assembly import assemble, layering_of
from epicavity.network.examples import example
from epicavity.network.hospital_example import hospital_rows
from epicavity.network.ids import Ids, listing
from epicavity.network.network import (
    Network,
    describe_kind,
    describe_layers,
    describe_log,
    outline_of,
    reading_of,
    rows_of_network,
    views_of,
)
from epicavity.network.rows import Facts, Rows
from epicavity.network.tables.options import Options
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.time.stepping import stepping_of
from epicavity.network.timed_example import ward_rows
from epicavity.readers.content import naming
from epicavity.readers.detection import read_rows
from epicavity.readers.lists import read_nodes
from epicavity.runtime.errors import InputError
from epicavity.runtime.files import Pathname
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.text import plural
from epicavity.runtime.validate import shown

#: The examples that have times, and so are read from their rows.
_TABLES = {"hospital": hospital_rows, "ward": ward_rows}


@shows_progress("Reading the network")
def read_network(
    path: Pathname,
    *,
    nodes: Pathname | pd.DataFrame | None = None,
    node_id: str | int | None = None,
    min_duration: float | None = None,
    largest_component: bool = False,
    weight: str | int | None = None,
    weight_unit: float | str = 1,
    directed: bool = False,
    time_step: Length | None = None,
    origin: Moment | None = None,
    repeat: Length | bool | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    time: str | int | None = None,
    end_time: str | int | None = None,
    place: str | int | Sequence[str | int] | None = None,
    layer: str | int | None = None,
    everyone: bool = False,
    population: int | None = None,
    frequency_dependent: str | Sequence[str] | None = None,
    where: str | Sequence[str] | None = None,
    missing: Hashable | Ids = None,
    time_unit: str | timedelta | None = None,
    duration_unit: str | timedelta | None = None,
    day_first: bool | None = None,
    row_duration: float | None = None,
    duration: str | int | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    year: int | None = None,
    list_separator: str | None = None,
    ignore: str | int | Sequence[str | int] | None = None,
    read_as: str | Sequence[str] | None = None,
    guess: bool = True,
    format: str | None = None,
    header: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a file, "-" for standard input, or an embedded network such as "example:school".

    The other examples are town, ward, hospital (timed, by default in days), karate and lesmis.

    The format and layout are told from what the file holds. Where two readings are plausible, an
    `InputError` names the option that settles it. `notes` on the result says what was assumed.

    Parameters
    ----------
    nodes, node_id
        A node table, which adds attributes and people without contacts, and its column of ids. A
        DataFrame is indexed by id.
    min_duration
        Keep the pairs whose `duration` adds up to at least this.
    largest_component
        Then keep only the largest connected part.
    weight, weight_unit
        The column that weights transmission, and the value (or "mean") that counts as 1.
    directed
        Keep each contact's direction. Without it direction is ignored, whatever the file says.
    time_step
        Keep the order of contacts, in steps of this length: "1d", "20s", a timedelta, or a number
        in the unit of the time column. Without it, a log becomes a static network.
    origin
        Where step 0 begins. By default the first time, rounded down to a multiple of the step.
    repeat
        The length of a cycle, which is filled up with empty steps, or True for the log's own
        length. Without it, nobody meets after the log ends.
    source, target, time, end_time
        Columns, by name or by number from 1. "house+person" joins two into one id or one time, and
        `target` may be several, as "friend1,friend2". `time="none"` says that there is none. With
        `end_time` each row is an interval, whose length is its duration; "next" ends a stay at the
        person's next row. `source="row"` numbers the rows of a roster.
    place
        One column or several: each row is then a person in a place, and people who share one are
        in contact, while both are there. Each column is a layer. A pair that shares several is one
        contact, unless one of the next four is given: then hazards add up over the layers.
    layer
        In a list of pairs, the column that names the setting of each contact.
    everyone
        Add the layer "everyone", in which all who are present meet.
    population
        Add unnamed people, up to this many in all, who are only in that layer. It implies it.
    frequency_dependent
        The layers of places, or "everyone", in which a contact's weight is divided by the number
        of others there.
    where
        Conditions that a row must pass, such as "distance<=2" or "date>=2024-03-01".
    missing
        Values that are not a person or a place. An empty list says that all are.
    time_unit, duration_unit
        Of bare numbers: "s", "min", "h", "d", or a length such as "5min". By default they come from
        the header, and else are seconds. The edge column `duration` is always in seconds.
    day_first
        Settles dates such as 03/04/2024, if no other row does.
    row_duration
        The seconds that a row of a timed log stands for: 20 by default, or one `time_unit`.
    duration
        The column of durations, or "none".
    time_format
        "dates", "year-first" (24-03-01), "swapped" (by a spreadsheet), "excel-1904", "utc" (if
        times have no zone), "unix", "clock" or "numbers".
    time_zone, year
        The zone whose days count, if it is not that of each time; and the year of the first date,
        if months and days have none.
    list_separator
        What parts several people or places in one cell, or "none".
    ignore
        Columns that look like evidence and are rightly unused, so that they get no warning.
    read_as
        How single columns are written, as in ["seen=dates", "friends=list:;", "close=met"].
    guess
        If false, a column has only the role that an option gives it, as in a saved configuration.
    format
        "edgelist", "adjacency", "konect", "mtx", "graphml", "gml", "gexf", "pajek", "dl", "sif",
        "json", "excel", "parquet", "arrow" or "r".
    header, separator, decimal, sheet, encoding
        The layout of a table. `sheet` also picks a table in an R file.

    Examples
    --------
    >>> read_network("example:school", min_duration=60, largest_component=True).n_nodes
    250
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"path must name a file, not {shown(path)}. See the Network.from_ methods."
        )
    if node_id is not None and not isinstance(nodes, str | os.PathLike):
        raise InputError("node_id needs nodes, the file that has that column.")
    if path == "example:hospital" and time_step is None:
        time_step = "1d"
    stepping = stepping_of(time_step, origin, repeat)
    layering = layering_of(everyone, population, frequency_dependent)
    options = Options(
        ordered=None if stepping is None else True,
        source=source,
        target=target,
        time=time,
        end_time=end_time,
        place=place,
        layer=layer,
        where=where,
        missing=missing,
        time_unit=time_unit,
        duration_unit=duration_unit,
        day_first=day_first,
        weight=weight,
        row_duration=row_duration,
        duration=duration,
        time_format=time_format,
        time_zone=time_zone,
        year=year,
        list_separator=list_separator,
        ignore=ignore,
        read_as=read_as,
        guess=guess,
        populated=None if population is None else True,
        format=format,
        header=header,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
    )
    path = os.fspath(path)
    if path == "example:town":
        given = min_duration, largest_component, weight, weight_unit != 1, directed, stepping
        if any(given) or layering.everyone or layering.frequency_dependent:
            raise InputError(
                "example:town comes with its layers and weights, so of the reading options it "
                "takes only --nodes. The disease's --layers change the weights."
            )
        options.allow_only("an example")
        return _town(nodes, node_id)
    embedded = path.startswith("example:")
    with naming(path):
        if embedded:
            options.allow_only("an example")
            name = path.removeprefix("example:")
            rows = _TABLES[name]() if name in _TABLES else rows_of_network(example(name))
            rows.facts |= {"file": path, "format": "example"}
        else:
            rows = read_rows(path, options)
    if nodes is not None:
        _add_nodes(rows, nodes, node_id)
        rows.sort()
    if rows.facts.pop("declared_directed", False) and not directed:
        rows.notes.append("The file gives directions, which are ignored without --directed.")
    timing = rows.facts.pop("duration_column", None)
    if min_duration is not None and timing in rows.facts.get("columns_unused", ()):
        rows.facts["columns_unused"].remove(timing)
        rows.facts["columns_used"]["duration"] = timing
    with naming(path):
        parts = assemble(
            rows,
            directed=directed,
            weight=None if options.weight is None else str(options.weight),
            weight_unit=weight_unit,
            min_duration=min_duration,
            largest_component=largest_component,
            stepping=stepping,
            layering=layering,
        )
        return Network(*parts)


def _town(nodes: Pathname | pd.DataFrame | None, node_id: str | int | None) -> Network:
    net, nobody = example("town"), np.zeros(0, np.int32)
    rows = Rows(net.ids, nobody, nobody, attributes=net.attributes, notes=list(net.notes))
    rows.facts |= {"file": "example:town", "format": "example"}
    if nodes is not None:
        _add_nodes(rows, nodes, node_id)
        if len(strangers := rows.ids[net.ids.get_indexer(rows.ids) < 0]):
            raise InputError(f"The node table has {listing(strangers)}, not in the town.")
        rows.renumber(net.ids)
    return Network(net.ids, views_of(net), rows.attributes, rows.notes, rows.facts)


def _add_nodes(rows: Rows, nodes: Pathname | pd.DataFrame, node_id: str | int | None) -> None:
    if isinstance(nodes, str | os.PathLike):
        nodes = read_nodes(nodes, rows, node_id)
    before = len(rows.ids)
    rows.add_people(nodes)
    if added := len(rows.ids) - before:
        rows.notes.append(f"The node table adds {plural(added, 'node')} without contacts.")
    if absent := len(rows.ids) - len(nodes):
        rows.notes.append(f"The node table lacks {plural(absent, 'node')}.")


def one_line(net: Network) -> str:
    """What the network is, and how it was read."""
    facts = reading_of(net)
    kind = describe_kind(net)
    line = f"{plural(net.n_nodes, 'node')} and {plural(net.n_edges, 'edge')} ({kind})"
    if net.timed:
        line += f", {describe_log(net)}"
    if outline_of(net).additive:
        line += f", {describe_layers(net)}"
    if "file" in facts:
        form = "" if facts["format"] == "example" else f" as {format_of(facts)}"
        line = f"Read {Path(facts['file']).name}{form}: {line}"
    if used := facts.get("columns_used"):
        parts = (f"{role} = {name}" for role, name in used.items() if "group" not in role)
        line += ", with " + ", ".join(parts)
    if unused := facts.get("columns_unused"):
        line += f"; unused: {', '.join(unused[:4])}"
        if len(unused) > 4:
            line += f" and {len(unused) - 4} more"
    return " ".join([f"{line}.", *plain_notes(net)])


def format_of(facts: Facts) -> str:
    """What the file is, in plain words where the name of its `--format` would mislead."""
    holder = {"excel": "a workbook", "r": "an R file", "parquet": "Parquet", "arrow": "Arrow"}
    kind = facts.get("format", "a table")
    if kind == "edgelist":
        kind = "a table of places" if facts.get("stays") else "a list of pairs"
    container = facts.get("container")
    return f"{kind} in {holder[container]}" if container in holder else kind


def plain_notes(net: Network) -> list[str]:
    """Its notes, but for those that were also warnings, and so have been seen."""
    return [note for note in net.notes if note not in (reading_of(net).get("warnings") or ())]
