"""The files that --disease takes: a saved fit, or a natural history in TOML.

In that, each state is a table with the keys of `State`, and `layers` has each layer's factor.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import epicavity as ec
from epicavity.cli.toml_files import is_nested, load_tables
from epicavity.runtime import validate

if TYPE_CHECKING:
    from epicavity.inference.fit import Fit

FIT = ".fit"
_KEYS = "duration", "sd", "transmission", "to", "symptomatic", "detectable", "absent"
_FORM = 'Each state is a table, such as [latent] and below it duration = "3d" and to = "ill".'
#: TOML has no `None`.
_THE_REST = "rest"


def is_disease_file(name: str | None) -> bool:
    return name is not None and name.lower().endswith((".toml", FIT))


def is_saved_fit(name: str | None) -> bool:
    return name is not None and name.lower().endswith(FIT)


def read_fit(path: str) -> Fit:
    """A sweep asks for it at every point, so an unchanged file is read once."""
    from epicavity.runtime.files import expanded

    try:
        status = expanded(path).stat()
    except OSError:
        return ec.load(path)  # which says what is wrong
    return _loaded(path, status.st_ino, status.st_mtime_ns)


@functools.lru_cache(maxsize=1)
def _loaded(path: str, *_: int) -> Fit:
    return ec.load(path)


def read_natural_history(path: str) -> ec.NaturalHistory:
    from epicavity.readers import content

    with content.naming(path):
        tables = load_tables(path, "state", _FORM)
        layers = tables.pop("layers") if _holds_factors(tables.get("layers")) else None
        states = {name: _state(name, table) for name, table in tables.items()}
        return ec.NaturalHistory(states, layers=layers)


def _holds_factors(table: object) -> bool:
    """A state may be called layers too."""
    return isinstance(table, dict) and not set(table) <= set(_KEYS)


def _state(name: str, table: object) -> ec.State:
    if not isinstance(table, dict):
        raise ec.InputError(f"{name!r} is a value, and no state. {_FORM}")
    given: dict[str, Any] = dict(table)
    for key, value in given.items():
        validate.choice(f"In the state {name!r}, the key", key, _KEYS)
        if is_nested(value) or (isinstance(value, dict | list) and key != "to"):
            raise ec.InputError(f"{key} of {name!r} is nested too deeply. {_FORM}")
    if isinstance(to := given.get("to"), dict):
        given["to"] = {x: None if chance == _THE_REST else chance for x, chance in to.items()}
    try:
        duration = _duration(given.pop("duration", None), given.pop("sd", None))
    except ec.InputError as error:
        raise ec.InputError(f"In the state {name!r}: {error}") from None
    return ec.State(duration, **given)


def _duration(mean: Any, sd: Any) -> Any:
    from epicavity.disease.durations import span_of_text

    if sd is not None:
        if mean is None:
            raise ec.InputError("sd needs a duration.")
        return ec.Duration(mean, sd)
    if isinstance(mean, str) and "," in mean:
        return span_of_text(mean) or mean
    return mean
