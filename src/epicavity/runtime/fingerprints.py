"""Digests of what a kernel's machine code depends on.

Numba copies into a kernel the functions that it calls and the values of the globals that they read.
This follows the same names, in memory. Comments, docstrings and line numbers play no part.
"""

import builtins
import enum
import hashlib
import sys
from contextlib import suppress
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types
from numba.extending import is_jitted

from epicavity.runtime.bytecode import reading_of
from epicavity.runtime.source import COMPILER, digests

#: What comes from these is known by its name, since their versions are in every digest.
_LIBRARIES = frozenset({"builtins", "cmath", "math", "_heapq", "_operator", "numpy", "numba"})
_VERSIONS = sys.version, numba.__version__, llvmlite.__version__, np.__version__
_SETTINGS = (
    *("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "ENABLE_AVX", "BOUNDSCHECK"),
    *("DEBUGINFO_DEFAULT", "DEBUG_NRT", "DEBUG_JIT"),
)
_PLAIN_VALUES = type(None), bool, int, float, complex, str, bytes
#: Numba's names for these say all that there is to say.
_PLAIN_TYPES = (
    *(types.Number, types.Boolean, types.NoneType, types.UnicodeType, types.StringLiteral),
    *(types.Array, types.Record, types.NumberClass, types.DType, types.NumPyRandomGeneratorType),
)


class UnknownError(Exception):
    """A kernel depends on something whose changes would go unnoticed here."""


def code_digest(compiled: Any) -> str:
    """Of a compiled function, all that it reaches, and what compiles it."""
    return _digest(_VERSIONS, digests().compiler, _Walk().value(compiled))


def functions_reached(compiled: Any) -> list[Any]:
    """Itself first. The list is cut short if it reaches something unknown."""
    walk = _Walk()
    with suppress(UnknownError):
        walk.value(compiled)
    return list(walk.numbers)


def call_digest(arguments: tuple[Any, ...], processor: object) -> str:
    """Of what else selects machine code: the arguments' types, the CPU and Numba's settings."""
    settings = [repr(getattr(numba.config, name, None)) for name in _SETTINGS]
    return _digest([_Walk().kind(each) for each in arguments], processor, settings)


def _digest(*descriptions: object) -> str:
    return hashlib.sha256(repr(descriptions).encode()).hexdigest()[:16]


class _Walk:
    """Describes things by nested lists of plain values, whose `repr` is the same in any process."""

    def __init__(self) -> None:
        self.numbers: dict[Any, int] = {}  # of the functions met so far

    def value(self, value: Any) -> object:
        if type(value) in _PLAIN_VALUES:
            return repr(value)
        if is_jitted(value):
            return self._function(value)
        if isinstance(value, enum.Enum):
            return self.value(type(value)), value.name
        if isinstance(value, tuple):
            return self.value(type(value)), [self.value(each) for each in value]
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return self.value(type(value)), repr(value.dtype), value.shape, value.strides, content
        if isinstance(value, np.dtype):
            return repr(value)
        if isinstance(value, type) and issubclass(value, enum.Enum):
            members = [(name, self.value(x.value)) for name, x in value.__members__.items()]
            return _name(value), issubclass(value, int), members
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            return _name(value), value._fields, self.value(value.__new__.__defaults__)
        if isinstance(value, np.ufunc) and vars(np).get(value.__name__) == value:
            return "numpy", value.__name__
        if callable(value) and hasattr(value, "__qualname__") and _is_known_by_name(value):
            return _name(value)
        raise UnknownError(repr(value))

    def kind(self, kind: Any) -> object:
        """Numba's own name for a type leaves out the fields of a named tuple."""
        if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
            return self.value(kind.instance_class), [self.kind(each) for each in kind.types]
        if isinstance(kind, types.Tuple | types.UniTuple):
            return [self.kind(each) for each in kind.types]
        if isinstance(kind, types.Omitted):
            return "omitted", self.value(kind.value)
        if isinstance(kind, types.Optional):
            return "optional", self.kind(kind.type)
        if isinstance(kind, types.List | types.ListType):
            return str(kind), self.kind(kind.dtype)
        if isinstance(kind, types.EnumMember):
            return self.value(kind.instance_class)
        if isinstance(kind, _PLAIN_TYPES):
            return str(kind)
        if hasattr(kind, "target"):
            return "reference", self.kind(kind.target)
        raise UnknownError(repr(kind))

    def _function(self, compiled: Any) -> object:
        if compiled in self.numbers:
            return "function", self.numbers[compiled]
        self.numbers[compiled] = len(self.numbers)
        if not hasattr(compiled, "compiled_as"):  # not by one of our decorators
            raise UnknownError(repr(compiled))
        function = compiled.py_func
        code = reading_of(function.__code__)
        return (
            _name(function),
            compiled.compiled_as,
            code.digest,
            self.value(function.__defaults__),
            self.value(tuple((function.__kwdefaults__ or {}).items())),
            [self.value(cell.cell_contents) for cell in function.__closure__ or ()],
            [self._global(function.__globals__, path) for path in code.paths],
        )

    def _global(self, namespace: dict[str, Any], path: tuple[str, ...]) -> object:
        first, *attributes = path
        try:
            value = namespace[first] if first in namespace else getattr(builtins, first)
            while isinstance(value, ModuleType) and attributes:
                value = getattr(value, attributes.pop(0))
        except AttributeError as error:
            raise UnknownError(".".join(path)) from error
        return self.value(value)


def _name(value: Any) -> str:
    return f"{value.__module__}.{value.__qualname__}"


def _is_known_by_name(value: Any) -> bool:
    """Whether a library defines it, or the compiler, whose text is part of every key."""
    package, *modules = (getattr(value, "__module__", None) or "").split(".")
    return package in _LIBRARIES or (
        package == "epicavity" and f"{'/'.join(modules)}.py" in COMPILER
    )
