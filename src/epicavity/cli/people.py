"""Flags that name people, or hold lists."""

from __future__ import annotations

import csv
import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

import epicavity as ec
from epicavity.cli.diseases import value_of
from epicavity.cli.options import Start
from epicavity.runtime.errors import warn
from epicavity.runtime.files import expanded

if TYPE_CHECKING:
    from epicavity.network.ids import Ids
    from epicavity.network.network import Network
    from epicavity.network.people import Chances


def items(text: str) -> list[str]:
    """Split at commas. Quotes keep a comma inside an item."""
    return [
        item.strip() for item in next(csv.reader([text], skipinitialspace=True), []) if item.strip()
    ]


def numbers(text: str, name: str) -> list[float]:
    """Numbers with commas, or FIRST:LAST:COUNT."""
    import numpy as np

    from epicavity.runtime.limits import require_memory
    from epicavity.runtime.validate import count

    try:
        if ":" not in text:
            return [float(item) for item in items(text)]
        first, last, points = map(float, text.split(":"))
    except ValueError:
        raise ec.InputError(
            f"{name} must be numbers with commas, or FIRST:LAST:COUNT, not {text!r}."
        ) from None
    require_memory(2000 * points, f"{name} with {points:g} values", "Ask for fewer")
    return [
        float(f"{x:.12g}")
        for x in np.linspace(first, last, count(f"The count of {name}", points, 1))
    ]


def people(net: Network, text: str | None) -> list[str] | str | float:
    """The first that fits: an id, a column, a file, a probability, COLUMN=VALUE, or several ids."""
    from epicavity.network.ids import find
    from epicavity.readers.lists import read_ids

    if text is None:
        return []
    chance = value_of(text)
    readings = {
        "an id": find(net.ids, [text])[0] >= 0,
        "a column": text in net.attributes,
        "a file of ids": os.path.isfile(expanded(text)),  # noqa: PTH113
        "a probability": isinstance(chance, float) and not text.isdigit() and 0 <= chance <= 1,
    }
    if len(fitting := [name for name, fits in readings.items() if fits]) > 1:
        warn(f"{text!r} is taken as {fitting[0]}, though it is also {fitting[1]}.")
    if readings["an id"]:
        return [text]
    if readings["a column"]:
        return text
    if os.path.exists(expanded(text)) or text.endswith((".txt", ".csv", ".xlsx")):  # noqa: PTH110
        return read_ids(text, net.ids)
    if isinstance(chance, float) and (text == "0" or not text.isdigit()):
        return chance
    column, _, value = (part.strip() for part in text.partition("="))
    return _with_value(net, column, value) if value and column in net.attributes else items(text)


def _with_value(net: Network, column: str, value: str) -> list[str]:
    from epicavity.network.ids import as_index, listing

    cells = net.attributes[column].dropna()
    chosen = cells[(cells.astype(str) == value) | (cells == value_of(value))]
    if chosen.empty:
        values = listing(as_index(cells.unique()))
        raise ec.InputError(f"Nobody has {value!r} in {column!r}, whose values are {values}.")
    return list(chosen.index)


def adoption(net: Network, text: str) -> list[str] | str | float:
    """`people`, where one user alone means nothing, so that 0 and 1 are probabilities."""
    return float(text) if text in ("0", "1") else people(net, text)


def only_people(net: Network, text: str | None) -> Ids:
    """`people`, where a probability means nothing."""
    found = people(net, text)
    return [text] if isinstance(found, float) else found


def immune(net: Network, text: str | None) -> Any:
    """`only_people`, or a share such as 0.9 or 90%, which only a simulation takes."""
    if text is not None and text.endswith("%") and isinstance(share := value_of(text[:-1]), float):
        return share / 100
    return people(net, text)


class StartArguments(TypedDict):
    """Arguments of the functions that follow an outbreak."""

    initial: Chances | None
    index_cases: int | None
    immune: Ids
    start: NotRequired[str]


def start_of(net: Network, flags: Start, *, default: int | None = 1) -> StartArguments:
    """Without a flag for them, there are `default` random index cases."""
    if flags.initial is not None and flags.index_cases is not None:
        raise ec.InputError("Give either --initial (who) or --index-cases (how many), not both.")
    unsaid = flags.initial is None and flags.index_cases is None
    begin = StartArguments(
        initial=None if flags.initial is None else people(net, flags.initial),
        index_cases=default if unsaid else flags.index_cases,
        immune=immune(net, flags.immune),
    )
    if flags.start is not None:
        begin["start"] = str(when(net, flags.start))
    return begin


def when(net: Network, text: str | None) -> str | int:
    if text is not None and not net.timed:
        raise ec.InputError("--start needs --time-step, since a static network is always the same.")
    return 0 if text is None else text


def simulated_start_of(net: Network, flags: Start) -> dict[str, Any]:
    """`start_of` for a simulation, which takes a date on any network."""
    from epicavity.network.time.calendar import date_seconds

    dated = flags.start is not None and date_seconds(flags.start) is not None
    begin: dict[str, Any] = dict(start_of(net, replace(flags, start=None) if dated else flags))
    if dated:
        begin["start"] = flags.start
    return begin
