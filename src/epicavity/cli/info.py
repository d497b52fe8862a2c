"""The command `info`."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import epicavity as ec
from epicavity.cli import config, output
from epicavity.cli.cases import events_text
from epicavity.cli.options import Listing, Picture, Reading, Running
from epicavity.cli.session import Session

if TYPE_CHECKING:
    import pandas as pd

    from epicavity.network.network import Network

_SHOWN = 8
#: What has a table of its own, or is only for a program.
_APART = "first_contacts first_stays schema flags warnings columns_of_events container steps stays"
#: Facts that say nothing when they have these values.
_NEEDLESS = {"sheets": 1, "rows_merged": 0, "self_loops_dropped": 0, "incomplete_rows_dropped": 0}


def info(
    network: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    /,
    *,
    save_config: str | None = None,
    listing: Listing = Listing(),
    reading: Reading = Reading(),
    plot: Picture = None,
    running: Running = Running(),
) -> None:
    """Say how contacts or a line list were read, and what they hold.

    -o writes the network as it was read, as an edge list or GraphML, or else the events.

    Parameters
    ----------
    network
        A file of contacts or a line list, - for standard input, or example:NAME.
    save_config
        Write the flags that settle how the files were read to this TOML file, for --config.
    """
    from epicavity.network.network import reading_of
    from epicavity.network.shape import shape_of
    from epicavity.readers.write import check_network_path, write_network, write_table

    with Session(running, plot, table=False) as session:
        if save_config is not None:
            session.also_writes(config.checked_path(save_config))
        net, listing = _network(session, network, reading, listing)
        if net is None and plot is not None:
            raise ec.InputError("--plot draws a network, and there is only a line list.")
        if net is not None and running.output is not None:
            check_network_path(running.output)
        cases = None if listing == Listing() else session.read_cases(listing, reading.population)
        found: dict[str, Any] = {}
        flags: dict[str, object] = {}
        if net is not None:
            found = shape_of(net) | {"reading": reading_of(net), "notes": net.notes}
            flags |= config.flags_of(reading, reading_of(net))
        if cases is not None:
            found["cases"] = _of_cases(cases, net)
            flags |= config.flags_of(listing, cases.attrs["reading"], "case_")
            flags |= config.flags_of(Reading(population=reading.population), {})
        if running.output is not None and net is not None:
            write_network(net, running.output)
        elif running.output is not None:
            write_table(cases, running.output)
        if save_config is not None:
            config.save(save_config, flags)

        def summary() -> None:
            if net is not None:
                _describe_network(net, found)
            if cases is not None:
                _describe_cases(cases, found["cases"])

        session.deliver(found, summary, picture=net)


def _network(
    session: Session, path: str | None, reading: Reading, listing: Listing
) -> tuple[Network | None, Listing]:
    """None if the one file is a line list, which the flags then name as the cases."""
    from epicavity.network.tables.advice import NoContactsError
    from epicavity.network.tables.options import Options
    from epicavity.readers.cases import seems_line_list

    unread = dataclasses.replace(reading, population=None) == Reading()
    if path is None:
        if listing.cases is None or not unread:
            raise ec.InputError("Name a file of contacts, or only a line list with --cases.")
        return None, listing
    as_cases = dataclasses.replace(listing, cases=listing.cases or path)
    if listing.cases is None and listing != Listing():
        return None if unread else session.read(path, reading, as_cases, quiet=True), as_cases
    try:
        return session.read(path, reading, listing, quiet=True), listing
    except NoContactsError as error:
        if listing.cases not in (None, path) or not unread or not seems_line_list(path, Options()):
            raise
        cause = str(error)
    # A line list may be a roster too.
    offer = f" For its contacts: {cause[cause.index('Give --') :]}" if "Give --" in cause else ""
    output.note(f"It has no two columns of people, so it is read as a line list.{offer}")
    return None, as_cases


def _of_cases(cases: pd.DataFrame, net: Network | None) -> dict[str, Any]:
    from epicavity.network.ids import as_index, find, listing
    from epicavity.runtime.errors import warn

    people, times = as_index(cases["id"].unique()), cases["time"].dropna()
    if net is not None and len(strangers := people[find(net.ids, people) < 0]):
        warn(
            f"The cases name {listing(strangers)}, not in the network. Correct them, or add them "
            "with --nodes."
        )
    first = cases.head(_SHOWN)
    return {
        "people": len(people),
        "events": cases["event"].value_counts().to_dict(),
        "time_span": [_time(times.min()), _time(times.max())] if len(times) else None,
        "first_events": first.assign(time=[*map(_time, first["time"])]).to_dict("records"),
        "reading": cases.attrs["reading"],
        "notes": cases.attrs["notes"][:-1],
    }


def _time(value: object) -> str:
    import pandas as pd

    if pd.isna(value):
        return "no date"
    return f"{value:g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")


def _describe_network(net: Network, found: dict[str, Any]) -> None:
    from epicavity.network.shape import layers_of
    from epicavity.readers.read import plain_notes

    how = found["reading"]
    output.say("The network:")
    output.table(
        _rows(found | dict.fromkeys(("layers", "reading", "notes", "cases"))), numbers=False
    )
    if layers := layers_of(net):
        output.say("Its layers, with the weight of all of a person's contacts in a step:")
        figures = (
            [name, *("" if x is None else _cell(x) for x in each.values())]
            for name, each in layers.items()
        )
        output.table([["layer", "people", "largest place", "mean weight"], *figures])
    facts = how | {"columns_used": None}
    if span := facts.get("time_span"):
        facts["time_span"] = " to ".join(x if isinstance(x, str) else f"{x:,.10g} s" for x in span)
    if stays := facts.get("stays"):  # its other counts of rows are of pairs of those
        facts |= {"rows": stays, "rows_merged": None}
    if seconds := facts.get("row_duration"):
        facts["row_duration"] = f"{seconds:,.10g} s"
    _describe_reading(facts)
    if first := how.get("first_stays"):
        _records("The first rows as they were understood:", first)
    if first := how.get("first_contacts"):
        units = "; durations are in seconds" if "duration" in first[0] else ""
        _records(f"The first contacts as they were read{units}:", first)
    for remark in plain_notes(net):
        output.say(remark)


def _describe_cases(cases: pd.DataFrame, found: dict[str, Any]) -> None:
    span = ", from {} to {}".format(*found["time_span"]) if found["time_span"] else ""
    output.say(f"The line list has {events_text(cases)}{span}.")
    _describe_reading(found["reading"])
    if found["first_events"]:
        _records("The first events as they were read:", found["first_events"])
    for remark in found["notes"]:
        output.say(remark)


def _describe_reading(facts: dict[str, Any]) -> None:
    from epicavity.readers.read import format_of

    facts = {"file": None, "format": None} | facts | {"format": format_of(facts)}
    facts = {name: value for name, value in facts.items() if _NEEDLESS.get(name) != value}
    if schema := facts.get("schema"):
        shown = {each["column"] for each in schema}
        facts = facts | {"columns_unused": [x for x in facts["columns_unused"] if x not in shown]}
    output.say("How it was read:")
    output.table(_rows(facts | dict.fromkeys(_APART.split())), numbers=False)
    if schema:
        rows = (
            [
                x["role"],
                x["column"] or "(row)",
                x["read_as"],
                ": ".join(filter(None, (x["rule"], x["evidence"]))),
            ]
            for x in schema
        )
        output.table([["role", "column", "read as", "why"], *rows], numbers=False)


def _records(title: str, records: list[dict[str, object]]) -> None:
    output.say(title)
    cells = ([f"{x:.10g}" if isinstance(x, float) else x for x in row.values()] for row in records)
    output.table([list(records[0]), *cells], numbers=False)


def _rows(facts: dict[str, object]) -> list[list[str]]:
    return [
        [name.replace("_", " "), _cell(value)] for name, value in facts.items() if value is not None
    ]


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if isinstance(value, int) or abs(value) >= 1e4 else f"{value:,.4g}"
    if isinstance(value, dict):
        value = [f"{name}: {_cell(each)}" for name, each in value.items() if each is not None]
    return ", ".join(map(str, value)) or "none" if isinstance(value, list | tuple) else str(value)
