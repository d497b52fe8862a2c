"""How functions become machine code: on first use, cached on disk, without the GIL."""

import warnings
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from epicavity.runtime.arrays import Compact

# Fused multiply-add only: the other fast-math flags would break infinities and exact sums.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial function of arrays and numbers."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        warnings.warn(
            "No folder is writable for compiled code, so every run compiles again. "
            "Set NUMBA_CACHE_DIR to one that is.",
            stacklevel=1,
        )
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into the kernels that call it."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


@inline
def at(values: Compact, index: int) -> float:
    """Entry `index` of a compact array."""
    return values[index] if values.size > 1 else values[0]


@inline
def either(a: float, b: float) -> float:
    """1 - (1 - a)(1 - b), in a form that keeps its digits when both are tiny."""
    return a + b * (1.0 - a)


class _FirstCompile(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]

    def on_start(self, _: event.Event) -> None:
        while self._pending:
            self._pending.pop()()

    def on_end(self, _: event.Event) -> None:
        pass


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, when a kernel is not found in the cache."""
    event.register("numba:compile", _FirstCompile(announce))
