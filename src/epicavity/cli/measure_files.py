"""Measures from a TOML file, in which each option is a table with kinds of measure as keys."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import epicavity as ec
from epicavity.cli import people
from epicavity.cli.toml_files import is_nested, load_tables
from epicavity.runtime import validate

if TYPE_CHECKING:
    from epicavity.measures.kinds import Measure
    from epicavity.network.network import Network

_FORM = 'Each option is a table, such as ["isolate"] and below it isolation = {adherence = 0.8}.'


def read_options(
    path: str, net: Network, protect: Callable[[str], None]
) -> dict[str, list[Measure]]:
    """`protect` is told of the files of ids that it names."""
    from epicavity.measures.kinds import KINDS, UNVACCINATED
    from epicavity.readers import content

    def measure(kind: str, given: dict[str, Any]) -> Measure:
        for key, table in ("start", ec.When), ("end", ec.When), ("delay", ec.Duration):
            if isinstance(given.get(key), dict):
                given[key] = table(**_checked(f"{key} of {kind}", table, given[key]))
        _checked(kind, KINDS[kind], given)
        for key in {"people", "adoption", "among"} & set(given):
            if given[key] == "all" and "all" not in (*net.ids, *net.attributes):
                given[key] = net.ids
            elif isinstance(text := given[key], str) and (key, text) != ("among", UNVACCINATED):
                beside = Path(path).parent / text
                protect(text := str(beside) if beside.is_file() else text)
                given[key] = (people.adoption if key == "adoption" else people.only_people)(
                    net, text
                )
        return KINDS[kind](**given)

    with content.naming(path):
        tables = load_tables(path, "option", _FORM)
        options: dict[str, list[Measure]] = {}
        for name, table in tables.items():
            try:
                options[name] = [measure(kind, given) for kind, given in _entries(table)]
            except ec.InputError as error:
                raise ec.InputError(f"In {name!r}: {error}") from None
        return options


def read_one_option(path: str, net: Network, protect: Callable[[str], None]) -> list[Measure]:
    options = read_options(path, net, protect)
    if len(options) > 1:
        raise ec.InputError(
            f"{path} has {len(options)} options, and simulate takes one. To set them side by side, "
            "use the command measures."
        )
    return next(iter(options.values()))


def measures_in_force(
    entries: list[str], net: Network, protect: Callable[[str], None]
) -> tuple[dict[str, Measure], list[str]]:
    """By name; and the names of those that were given by their dates, so with no efficacy."""
    measures: dict[str, Measure] = {}
    unsized = []
    for entry in entries:
        if "=" in entry and not Path(entry).is_file():
            name, measure = _from_dates(entry)
            named = [(name, measure)]
            unsized.append(name)
        else:
            protect(entry)
            named = _named(read_options(entry, net, protect))
        for name, measure in named:
            if name in measures:
                raise ec.InputError(f"--measures has two that are called {name!r}. Rename one.")
            measures[name] = measure
    return measures, unsized


def _named(tables: dict[str, list[Measure]]) -> list[tuple[str, Measure]]:
    """If a table has several, each is called by the table's name and its kind."""
    from epicavity.inference.outbreak.observed import named_measures

    return [
        (name if len(listed) == 1 else f"{name} {kind}", measure)
        for name, listed in tables.items()
        for kind, measure in named_measures(listed).items()
    ]


def _from_dates(entry: str) -> tuple[str, Measure]:
    from epicavity.measures.kinds import KINDS

    name, _, span = (part.strip() for part in entry.partition("="))
    dates = [part.strip() for part in span.split("..")]
    if not name or not all(dates) or len(dates) > 2:
        raise ec.InputError(
            "--measures takes a file, or NAME=START or NAME=START..END, such as masks=2025-01-27, "
            f"not {entry!r}."
        )
    kind = KINDS.get(name.lower(), ec.Closure)
    if kind in (ec.Testing, ec.Quarantine):
        raise ec.InputError(f"{name} needs more than its dates, so give it in a file. {_FORM}")
    times = [int(x) if x.removeprefix("-").isdecimal() else x for x in dates]
    return name, kind(**dict(zip(("start", "end"), times, strict=False)))


def _checked(name: str, kind: Any, given: dict[str, Any]) -> dict[str, Any]:
    """That the keys are the fields of that dataclass."""
    fields = dataclasses.fields(kind)
    for key in given:
        validate.choice(f"A key of {name}", key, [field.name for field in fields])
        if is_nested(given[key]):
            raise ec.InputError(f"{key} of {name} is nested too deeply. {_FORM}")
    needed = [x.name for x in fields if x.default is dataclasses.MISSING and x.name not in given]
    if needed:
        raise ec.InputError(f"{name} needs {' and '.join(needed)}.")
    return given


def _entries(table: object) -> list[tuple[str, dict[str, Any]]]:
    from epicavity.measures.kinds import KINDS

    if not isinstance(table, dict):
        raise ec.InputError(f"That is a value, and no option. {_FORM}")
    entries = []
    for key, value in table.items():
        if key.lower() not in KINDS and not isinstance(value, dict | list):
            raise ec.InputError(f"{key!r} is no measure. {_FORM}")
        kind = validate.choice("A measure", key.lower(), KINDS)
        for given in value if isinstance(value, list) else [value]:
            if not isinstance(given, dict):
                raise ec.InputError(f"{kind} must be a table, not {validate.shown(given)}. {_FORM}")
            entries.append((kind, given))
    return entries
