"""Digests that tell whether a sweep is the one that was interrupted."""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import inspect
import json
import numbers
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Set
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epicavity.disease.kinds.discrete import NaturalHistory
from epicavity.disease.levels import ChanceWithHazard
from epicavity.disease.model import Disease
from epicavity.disease.periods import Law
from epicavity.measures.kinds import Isolation, Quarantine, Testing, Vaccination
from epicavity.network.network import Network, graph_of, outline_of
from epicavity.runtime.errors import InputError
from epicavity.runtime.results import plain

_UNCHANGING = (type(None), numbers.Number, str, bytes, range, PurePath, Disease, Network)
#: Stored sweeps knew so many fields of each measure. Later ones count only where they are given.
_FIRST_FIELDS: dict[type, int] = {Isolation: 3, Testing: 7, Quarantine: 6, Vaccination: 4}


class Fingerprint(NamedTuple):
    """Of a user's own function, whose name says little: every lambda has the same one."""

    python: str  # compiled code differs between versions
    code: str  # with its arguments, and the numbers, text and diseases that it refers to
    state: str  # the lists and other objects that it refers to, which running it may change


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(_canonical(value), sort_keys=True).encode()).hexdigest()


def name_of(function: Callable[..., object]) -> str:
    return getattr(function, "__qualname__", None) or _without_addresses(repr(function))


def fingerprint(function: Callable[..., object]) -> Fingerprint | None:
    """`None` for a function of this package, which its name identifies."""
    if is_ours(function):
        return None
    code: list[object] = []
    state: list[object] = []
    _describe(function, code, state, set())
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return Fingerprint(python, *(digest([*map(_text, part)]) for part in (code, state)))


def is_ours(function: object) -> bool:
    return isinstance(function, FunctionType) and function.__module__.startswith("epicavity.")


def _describe(function: Any, code: list[object], state: list[object], seen: set[int]) -> None:
    if id(function) in seen or is_ours(function):
        return
    seen.add(id(function))
    if isinstance(function, functools.partial):
        code += [function.args, function.keywords, name_of(function.func)]
        return _describe(function.func, code, state, seen)
    if not isinstance(function, FunctionType):
        state.append(getattr(getattr(function, "__self__", function), "__dict__", None))
        inner = getattr(function, "__func__", type(function).__call__)
        return _describe(inner, code, state, seen) if isinstance(inner, FunctionType) else None

    blocks = list(_blocks(function.__code__))
    for block in blocks:
        constants = [each for each in block.co_consts if not isinstance(each, CodeType)]
        code += [block.co_code.hex(), block.co_names, constants]
    steps = [step for block in blocks for step in dis.get_instructions(block)]
    written = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    names = [step.argval for step in steps if step.opname == "LOAD_GLOBAL"]
    used = {name: function.__globals__.get(name) for name in names}
    used |= inspect.getclosurevars(function).nonlocals
    code += [function.__defaults__, function.__kwdefaults__]
    for name, value in used.items():
        if isinstance(value, ModuleType | type):
            code.append(value.__name__)
        elif isinstance(value, FunctionType | functools.partial):
            code.append(name_of(value))
            if isinstance(value, functools.partial) or value.__module__ == function.__module__:
                _describe(value, code, state, seen)
        else:
            (code if name not in written and _is_unchanging(value) else state).append(value)


def _blocks(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _blocks(constant)


def _is_unchanging(value: object) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(_is_unchanging, value))
    return isinstance(value, _UNCHANGING)


def _text(value: object) -> str:
    try:
        return _without_addresses(json.dumps(_canonical(value)))
    except (AttributeError, RecursionError, TypeError):  # a user's object can be anything
        return type(value).__name__


def _without_addresses(text: str) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def _parts_of(net: Network) -> list[object]:
    """Unless layers add up, the pairs and their columns say all, as in sweeps already stored."""
    graph = outline_of(net)
    if not graph.additive:
        with contextlib.suppress(InputError):  # too many pairs, so no such sweep can exist
            graph = graph_of(net)
    arrays = {"sources": graph.sources, "targets": graph.targets, "weights": graph.weights}
    parts: list[object] = [net.attributes, graph.directed, arrays, graph.columns]
    if graph.calendar is not None:
        parts += [graph.calendar, graph.log]
    if graph.additive:
        parts += [graph.layers, graph.shares]
    if graph.gatherings is not None:
        table, offsets, members, *_ = graph.gatherings
        parts += [graph.layers, [table[x] for x in table.dtype.names or ()], offsets, members]
    return parts


def _canonical(value: object) -> object:
    """`value` as JSON that changes if and only if it does, whatever the library versions."""
    if isinstance(value, ChanceWithHazard):
        return ["hazard", value.hazard]
    if isinstance(value, str | int | float):
        return plain(value)
    if isinstance(value, Network):
        return _canonical(_parts_of(value))
    if isinstance(value, pd.DataFrame | pd.Series):
        table = pd.DataFrame(value)
        columns = [plain(table[name].to_numpy()) for name in table]
        return [plain(table.index), plain(table.columns), columns]
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        return hashlib.sha256(np.ascontiguousarray(value, "<f8").data).hexdigest()
    if isinstance(value, FunctionType):
        return [name_of(value), _canonical((fingerprint(value) or ())[:2])]
    if isinstance(value, Law):
        return _canonical([value.dist.name, value.args, value.kwds])
    if isinstance(value, NaturalHistory):  # whose states have an order
        layers = [value.layers] if value.layers else []
        return _canonical([list(value.states.items()), value.susceptibility, *layers])
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if isinstance(value, Disease) and "susceptibility" not in value.parameters():
            del fields["susceptibility"]  # sweeps that were stored before it existed still resume
        if isinstance(value, Disease) and not value.layers:
            del fields["layers"]
        for field in dataclasses.fields(value)[_FIRST_FIELDS.get(type(value), sys.maxsize) :]:
            if isinstance(fields[field.name], int | None) and fields[field.name] == field.default:
                del fields[field.name]
        return _canonical([type(value).__name__, fields])
    if isinstance(value, Mapping):
        return sorted(
            ([_canonical(key), _canonical(item)] for key, item in value.items()), key=repr
        )
    if isinstance(value, Set):
        return sorted(map(_canonical, value), key=repr)
    if isinstance(value, list | tuple | range):
        return [_canonical(item) for item in value]
    return plain(value)
