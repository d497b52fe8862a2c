"""How functions become machine code: on first use, cached on disk, without the GIL."""

import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from epicavity.runtime.arrays import Compact, Floats, Indices
from epicavity.runtime.compiling import watched
from epicavity.runtime.numba_parts import CAN_CACHE, CAN_LINK, warn_of_another_numba

# Fused multiply-add only: the other fast-math flags would break infinities and exact sums.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_LEAN = _INNER = _APART = _OPTIONS
if CAN_LINK:
    from epicavity.runtime.linking import KeptApart, LinkOnly

    _OPTIONS = _OPTIONS | {"no_cfunc_wrapper": True}
    _LEAN = _OPTIONS | {"_nrt": False}
    # The code that unpacks Python's objects often takes longer to compile than the function itself.
    _INNER = _LEAN | {"no_cpython_wrapper": True, "pipeline_class": LinkOnly}
    # Otherwise a function inherits `forceinline` from its caller.
    _APART = _INNER | {"pipeline_class": KeptApart, "forceinline": False}
else:
    warn_of_another_numba("it compiles and runs more slowly")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial function of arrays and numbers."""
    return watched(_cached(_compiled(function, _OPTIONS)))


def lean(function: Callable[..., Any]) -> Any:
    """`kernel`, for a function that, like those of `inner`, makes and returns no array."""
    return watched(_cached(_compiled(function, _LEAN)))


def _compiled(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    compiled = numba.njit(**options)(function)
    # For the cache's key. The order of a set differs from one process to the next.
    compiled.compiled_as = repr(options | {"fastmath": sorted(options["fastmath"])})
    return compiled


def _cached(compiled: Any) -> Any:
    """Numba's own cache is no stand-in, since after an upgrade it could run the old code."""
    if not (CAN_CACHE and hasattr(compiled, "_cache")):
        warn_of_another_numba("every run compiles again")
        return compiled
    from epicavity.runtime.code_cache import PackageCache

    try:
        compiled._cache = PackageCache(compiled)  # where `cache=True` would put Numba's own
    except (AttributeError, TypeError):
        warn_of_another_numba("every run compiles again")
    except RuntimeError:
        warnings.warn(
            "No folder is writable for compiled code, so every run compiles again. "
            "Set NUMBA_CACHE_DIR to one that is.",
            stacklevel=1,
        )
    return compiled


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels may call. It cannot make or return an array.

    That spares it the counting of references, which can take most of an inner loop's time.
    """
    return _without_literals(_compiled(function, _INNER))


def allocating(function: Callable[..., Any]) -> Any:
    """`inner`, for a function that makes arrays. Only a `kernel`, or another such, may call it."""
    return _without_literals(_compiled(function, _INNER | {"_nrt": True} if CAN_LINK else _INNER))


def apart(function: Callable[..., Any]) -> Any:
    """`inner`, for a function that is not copied into its callers, so they compile sooner."""
    return _without_literals(_compiled(function, _APART))


def inline(function: Callable[..., Any]) -> Any:
    """`inner`, for a small function that is compiled into those that call it."""
    return _compiled(function, _INNER | {"forceinline": True})


def summing(function: Callable[..., Any]) -> Any:
    """`inline`, for a sum that may be added up in any order, which lets it vectorise."""
    return _compiled(function, _INNER | {"forceinline": True, "fastmath": {"contract", "reassoc"}})


def _without_literals(compiled: Any) -> Any:
    """Numba would compile the function again for each constant that a caller gives it.

    An `inline` function needs that: its loops unroll only if their length is known at once.
    """
    if not CAN_LINK:
        return compiled
    from numba.core.types import unliteral

    template = compiled.get_call_template
    compiled.get_call_template = lambda args, named: template(tuple(map(unliteral, args)), named)
    return compiled


@inline
def at(values: Compact, index: int) -> float:
    """Entry `index` of a compact array."""
    return values[index] if values.size > 1 else values[0]


@inline
def signed(index: Any) -> Any:
    """An unsigned index as a number that can mix with signed ones."""
    return np.int64(index)


@inline
def either(a: float, b: float) -> float:
    """1 - (1 - a)(1 - b), in a form that keeps its digits when both are tiny."""
    return a + b * (1.0 - a)


def _instruction(function: Callable[..., Any]) -> Any:
    return intrinsic(function)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Of `array[index]`, where those are the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [context.cast(builder, args[1], signature.args[1], numba.int64)])


@_instruction
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. An index out of range does no harm."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, word(0), word(3), word(1)])  # read, keep, data
        return context.get_dummy_value()

    return numba.void(array, index), emit


@_instruction
def load_atomically(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, and with it all that its last writer had written before."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, args), "acquire", 8)

    return numba.int64(array, index), emit


@_instruction
def add_atomically(_: Any, array: Any, index: Any, amount: Any) -> Any:
    """`array[index] += amount`, which no other thread can interrupt."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.atomic_rmw("add", address, args[2], "acq_rel")

    return numba.int64(array, index, numba.int64), emit


@_instruction
def swap_if_equal(_: Any, array: Any, index: Any, old: Any, new: Any) -> Any:
    """Set `array[index]` to `new` if it is `old`. Of the threads that try, one gets True."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.extract_value(builder.cmpxchg(address, *args[2:], "acq_rel", "acquire"), 1)

    return numba.boolean(array, index, numba.int64, numba.int64), emit


@inline
def gather(values: Floats, indices: Indices, position: int) -> float:
    """`values[indices[position]]`, in a loop over positions: it fetches a later one meanwhile."""
    prefetch(values, indices[min(position + 48, len(indices) - 1)])
    return values[indices[position]]
