"""`--config`: a command's flags in a TOML file, and the file that `info` writes."""

import dataclasses
import functools
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cyclopts import App
from cyclopts.config import Dict

from epicavity.cli.options import Listing, Reading
from epicavity.cli.toml_files import is_nested, load_tables
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError
from epicavity.runtime.files import replacing, writable

_FORM = 'Each line gives a flag, as in time-step = "1d", and [infer] begins those of one command.'
_HEADING = "# How the files are read. Give this to any command of epicavity with --config.\n"


@contextmanager
def configured(app: App, tokens: list[str]) -> Iterator[None]:
    """While it lasts, cyclopts takes the flags that were not typed from the file of --config."""
    path = _path_in(tokens)
    if path is None or tokens[0] not in app or tokens[0].startswith("-"):
        yield
        return
    from epicavity.network.tables.options import listed
    from epicavity.readers.content import naming

    with naming(path):
        flags = _for_command(app, tokens[0], load_tables(path, "flag", _FORM))
    for flag in "read-as", "case-read-as":  # typed ones add to the file's, and come before them
        if any(token.partition("=")[0] == f"--{flag}" for token in tokens):
            tokens += [f"--{flag}={entry}" for entry in listed(flags[tokens[0]].get(flag))]
    app.config = Dict(flags, source=path)
    try:
        yield
    finally:
        app.config = None


def _path_in(tokens: list[str]) -> str | None:
    for token, after in zip(tokens, [*tokens[1:], None], strict=False):
        if token == "--config":
            return after
        if token.startswith("--config="):
            return token.removeprefix("--config=")
    return None


def _flags_in(app: App, command: str) -> list[str]:
    names = (name for each in app[command].assemble_argument_collection() for name in each.names)
    return [x[2:] for x in names if x.startswith("--") and not x.startswith(("--no-", "--config"))]


def _for_command(app: App, command: str, tables: dict[str, Any]) -> dict[str, Any]:
    """A flag at the top is for every command that has it, so one file serves them all."""
    commands = [name for name in app if not name.startswith("-")]
    flags_in = functools.cache(lambda name: _flags_in(app, name))
    own, flags = flags_in(command), {}
    shared = {name: value for name, value in tables.items() if not isinstance(value, dict)}
    for name in tables.keys() - shared.keys():
        validate.choice("A table's name", name, commands)
    section = tables[command] if isinstance(tables.get(command), dict) else {}
    for table in shared, section:
        for name, value in table.items():
            flag = name.replace("_", "-")
            if is_nested(value) or isinstance(value, dict):
                raise InputError(f"Its flag {name!r} must have a plain value, or a list. {_FORM}")
            if flag in own:
                flags[flag] = str(value).lower() if isinstance(value, bool) else value
            elif table is section or not any(flag in flags_in(x) for x in commands):
                raise InputError(
                    f"{name!r} is no flag of {command}.{validate.suggestion(flag, own)}"
                )
    return {command: flags}


def flags_of(
    typed: Reading | Listing, facts: dict[str, Any], prefix: str = ""
) -> dict[str, object]:
    """Those that were typed, and those that settle what a reader guessed, from its `facts`."""
    settled = dict(facts.get("flags", {}))
    if settled:
        settled["separator"] = facts.get("separator")
        if facts.get("sheets", 1) > 1:  # an only sheet may have another name tomorrow
            settled["sheet"] = facts["sheet"]
        if facts.get("encoding") not in ("utf-8", "utf-16", "utf-32"):  # those announce themselves
            settled["encoding"] = facts.get("encoding")
        if not prefix:
            settled["header"] = facts.get("header")
    settled["node_id"] = None if "node_id" not in facts else str(facts["node_id"])
    flags = {prefix + name: value for name, value in settled.items() if value is not None}
    if isinstance(typed, Reading) and facts:
        flags["directed"] = typed.directed
    for each in dataclasses.fields(typed):
        if (value := getattr(typed, each.name)) != each.default:
            flags.setdefault(each.name, value)
    return flags


def checked_path(path: str) -> str:
    validate.choice("The extension of --save-config", writable(path).suffix.lower(), [".toml"])
    return path


def save(path: str, flags: dict[str, object]) -> None:
    """JSON's strings, numbers and lists are TOML's too."""
    lines = (
        f"{x.replace('_', '-')} = {json.dumps(y, ensure_ascii=False)}\n" for x, y in flags.items()
    )
    with replacing(path) as draft:
        draft.write_text(_HEADING + "".join(lines), encoding="utf-8")
