"""What a function's bytecode does, and which globals it reads.

`dis` says the same, but would add a third of a second to the start of a report.
"""

import dis
import functools
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType
from typing import NamedTuple

_CONSTANTS = frozenset(dis.hasconst)
_ATTRIBUTES = frozenset(dis.opmap[x] for x in ("LOAD_ATTR", "LOAD_METHOD") if x in dis.opmap)
_GLOBAL, _CACHE = dis.opmap["LOAD_GLOBAL"], dis.opmap["CACHE"]
#: The low bits of these instructions' arguments are flags, and the rest is the number of a name.
_GLOBAL_FLAGS = 1
_ATTRIBUTE_FLAGS = 1 if sys.version_info >= (3, 12) else 0


class Reading(NamedTuple):
    digest: str  # which comments, the docstring and line numbers do not change
    paths: list[tuple[str, ...]]  # each global, with the attributes that are taken from it


@functools.cache
def reading_of(code: CodeType) -> Reading:
    """With the functions and comprehensions inside it."""
    steps: list[object] = []
    paths: list[tuple[str, ...]] = []
    on_a_path = False
    for operation, argument in _instructions(code):
        if operation == _GLOBAL:
            paths.append((code.co_names[argument >> _GLOBAL_FLAGS],))
            on_a_path = True
        elif on_a_path and operation in _ATTRIBUTES:
            paths[-1] += (code.co_names[argument >> _ATTRIBUTE_FLAGS],)
        else:
            on_a_path = False
        steps.append(operation)
        if operation not in _CONSTANTS:
            steps.append(argument)
        elif isinstance(constant := code.co_consts[argument], CodeType):
            inside = reading_of(constant)
            steps.append(inside.digest)
            paths += inside.paths
        elif isinstance(constant, frozenset):  # whose order differs from one process to the next
            steps.append(sorted(map(repr, constant)))
        else:
            steps.append(constant)
    parameters = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    text = repr((steps, parameters, names, code.co_flags, code.co_exceptiontable))
    return Reading(hashlib.sha256(text.encode()).hexdigest(), list(dict.fromkeys(paths)))


def _instructions(code: CodeType) -> Iterator[tuple[int, int]]:
    high = 0
    for operation, low in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation == dis.EXTENDED_ARG:
            high = (high | low) << 8
        elif operation != _CACHE:
            yield operation, high | low
            high = 0


def is_readable() -> bool:
    """Whether this version of Python writes bytecode as it is read here."""
    try:
        module = compile("def sample(x): return a(x.b, c.d.e(f), g.h)", "", "exec")
        return reading_of(module).paths == [("a",), ("c", "d", "e"), ("f",), ("g", "h")]
    except IndexError:
        return False
