"""What happens around a compilation, and has no effect on its code."""

import functools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numba.core import event

from epicavity.runtime.claims import claimed
from epicavity.runtime.fingerprints import functions_reached
from epicavity.runtime.interpreter import rarely_collecting, with_a_deep_stack
from epicavity.runtime.progress import progress

_MOMENT = 0.05  # seconds between two looks at another process's claim
_LAST_PART = 0.25  # of a kernel's time, which goes on machine code once all its callees are typed


class _State(threading.local):
    in_a_kernel = False


_state = _State()
_turn = threading.RLock()  # Numba too compiles one kernel at a time
_announcers: list[Callable[[], None]] = []  # those that are still to be called


def watched(kernel: Any) -> Any:
    """The same kernel, which now shows its progress when it is not found in the cache."""
    kernel.compile = functools.partial(_compile, kernel, kernel.compile)
    return kernel


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, when a kernel is not found in the cache."""
    _announcers.append(announce)
    try:
        yield
    finally:
        with suppress(ValueError):
            _announcers.remove(announce)


def _compile(kernel: Any, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
    if _state.in_a_kernel:
        return load_or_compile(signature)
    name = f"{kernel.py_func.__module__}.{kernel.py_func.__qualname__}"
    with ExitStack() as waiting:
        advance = None
        while True:
            with _turn, claimed(name) as is_ours:
                if is_ours:
                    waiting.close()
                    with _Watcher(kernel):
                        return with_a_deep_stack(load_or_compile, signature)
            advance = advance or waiting.enter_context(progress("Compiling in a second process"))
            time.sleep(_MOMENT)
            advance(0)


class _Watcher(event.Listener, ExitStack):
    """Advances a bar as the functions that a kernel reaches are compiled."""

    def __init__(self, kernel: Any) -> None:
        ExitStack.__init__(self)
        self._kernel = kernel
        self._left: set[Any] = set()
        self._advance: Callable[[float], None] | None = None

    def __enter__(self) -> "_Watcher":
        _state.in_a_kernel = True
        self.callback(setattr, _state, "in_a_kernel", False)
        self.enter_context(event.install_listener("numba:compile", self))
        return self

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._kernel and self._advance is None:
            while _announcers:
                _announcers.pop(0)()
            _, *callees = functions_reached(self._kernel)
            self._left = {each for each in callees if not each.signatures}
            total = max(len(self._left), 1) / (1 - _LAST_PART)
            self.enter_context(rarely_collecting())
            self._advance = self.enter_context(progress("Compiling", total))

    def on_end(self, ended: Any) -> None:
        function = ended.data["dispatcher"]
        if self._advance is not None and function in self._left and _state.in_a_kernel:
            self._left.remove(function)
            self._advance(1)  # which is also where another thread than the main one hears Ctrl-C
