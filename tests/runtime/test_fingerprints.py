"""Which edits change a kernel's key. Nothing is compiled."""

import dis
import importlib
import pkgutil
from types import CodeType, ModuleType

import numba
import numpy as np
import pytest
from numba.extending import is_jitted

import epicavity as ec
from epicavity.runtime.bytecode import reading_of
from epicavity.runtime.fingerprints import UnknownError, call_digest, code_digest
from epicavity.runtime.source import digests

SOURCE = '''
import enum, math
from typing import NamedTuple
import numpy as np
from epicavity.runtime.kernels import apart, inline, inner, prefetch, summing
MESSAGE = "a message"
LIMIT, PAIR, TABLE, FLAG, DEEP = 10, (1, 2.0), np.array([1, 2]), np.uint8(1), 7
tables.RATE, tables.UNUSED = 0.5, 1
class Kind(enum.IntEnum):
    FIRST = 4
class Point(NamedTuple):
    """Two numbers."""
    x: float
    y: float = 1.5
def unused():
    return 11
def adding(amount):
    return inline(lambda x: x + amount)
plus = adding(8)
@inner
def deepest(x, step=3):
    return middle(x - step) if x > LIMIT else math.exp(x)
@inline
def middle(x):
    """Calls back."""
    return deepest(x) + PAIR[1] + TABLE[0] + FLAG + tables.RATE + Kind.FIRST + plus(x)
@inline
def top(point):
    prefetch(TABLE, 0)  # a comment
    return middle(Point(x=point.x, y=0.0).y) + sum([DEEP for _ in range(2)])
given = (Point(1.0, 2.0),)
'''
KEPT = [
    ("a message", "other words"),
    ("Calls back.", "Calls\n    back."),
    ("Two numbers.", "A place."),
    ("def top(point):", 'def top(point):\n    """New."""'),
    ("# a comment", "\n\n"),
    ("return 11", "return 12"),
    ("0.5, 1", "0.5, 2"),
    ("def top(point)", "def top(point: Point) -> float"),
]
CHANGED = {
    "its own code": (") + sum", ") - sum"),
    "a literal": ("y=0.0", "y=-0.0"),
    "a keyword": ("x=point.x, y=", "y=point.x, x="),
    "an attribute": ("point.x", "point.y"),
    "a callee's callee": ("x - step", "x + step"),
    "a library's function": ("math.exp", "math.log"),
    "a library under another's name": ("enum, math", "enum, cmath as math"),
    "a shadowed builtin": ("plus = ", "sum = max\nplus = "),
    "a constant": ("= 10,", "= 11,"),
    "a constant's type": ("= 10,", "= 10.0,"),
    "a constant in a comprehension": (", 7\n", ", 8\n"),
    "a tuple": ("(1, 2.0)", "(1, 3.0)"),
    "an array": ("[1, 2]", "[1, 3]"),
    "a NumPy number's type": ("uint8", "int8"),
    "a module's attribute": ("0.5, 1", "0.6, 1"),
    "a member of an enumeration": ("FIRST = 4", "FIRST = 5"),
    "a closure": ("adding(8)", "adding(9)"),
    "a default": ("step=3", "step=4"),
    "a field's default": ("= 1.5", "= 2.5"),
    "the order of fields": ("x: float\n    y: float", "y: float\n    x: float"),
    "a callee's decorator": ("@inner", "@apart"),
    "its own options": ("@inline\ndef top", "@summing\ndef top"),
}


def run(source):
    names = {"__name__": __name__, "tables": ModuleType("tables")}
    exec(source, names)
    return names


def edited(old, new):
    assert SOURCE.count(old) == 1
    return run(SOURCE.replace(old, new))


@pytest.mark.parametrize(("old", "new"), KEPT)
def test_an_edit_that_cannot_matter_keeps_the_key(old, new):
    assert code_digest(edited(old, new)["top"]) == code_digest(run(SOURCE)["top"])


@pytest.mark.parametrize("what", CHANGED)
def test_an_edit_that_can_matter_changes_the_key(what):
    assert code_digest(edited(*CHANGED[what])["top"]) != code_digest(run(SOURCE)["top"])


def test_the_order_of_an_arguments_fields_changes_the_key():
    same, other = edited(*KEPT[2]), edited(*CHANGED["the order of fields"])
    keys = [call_digest((numba.typeof(x["given"]),), "") for x in (run(SOURCE), same, other)]
    assert keys[0] == keys[1] != keys[2]


@pytest.mark.parametrize("unknown", ["unused()", "tables", "tables.absent", "absent", "enum.auto"])
def test_what_cannot_be_described_is_an_error(unknown):
    with pytest.raises(UnknownError):
        code_digest(edited("math.exp(x)", unknown)["top"])


def test_each_usual_kind_of_argument_has_a_key_of_its_own():
    rows = [np.zeros(1, [(name, float) for name in order]) for order in ("ab", "ba")]
    arrays = [np.zeros(4), np.zeros(4)[::2], np.zeros(4, int), *rows, rows[0][0]]
    others = [1, 1.0, True, None, "a", (1, 2), [1], [1.0], np.int32, np.random.default_rng(1)]
    keys = [call_digest((numba.typeof(each),), "") for each in (*arrays, *others)]
    assert len(set(keys)) == len(keys)


def test_a_function_as_an_argument_is_an_error():
    with pytest.raises(UnknownError):
        call_digest((numba.typeof(run(SOURCE)["top"]),), "")


@pytest.fixture(scope="module")
def compiled_functions():
    names = [each.name for each in pkgutil.walk_packages(ec.__path__, "epicavity.")]
    modules = map(importlib.import_module, names)
    return {x for module in modules for x in vars(module).values() if is_jitted(x)}


def test_every_function_of_the_package_has_a_key_of_its_own(compiled_functions):
    assert len(set(map(code_digest, compiled_functions))) == len(compiled_functions) > 100


def test_only_the_compiler_uses_numba():
    """Otherwise any edit recompiles every kernel. Add the module to `COMPILER` in source.py."""
    assert digests().compiler != digests().package


def globals_by_dis(code):
    found = {x.argval for x in dis.get_instructions(code) if x.opname == "LOAD_GLOBAL"}
    return found.union(*(globals_by_dis(x) for x in code.co_consts if isinstance(x, CodeType)))


def test_the_globals_are_those_that_dis_finds(compiled_functions):
    many = compile(f"lambda: ({', '.join(f'name{n}' for n in range(300))})", "", "eval")
    for code in many, *(each.py_func.__code__ for each in compiled_functions):
        assert {path[0] for path in reading_of(code).paths} == globals_by_dis(code)
