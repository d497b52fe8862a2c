"""Progress bars on standard error, shown only on a terminal and only for slow work.

A loop counts its rounds with `progress`. A public function or a command is also `working`, so that
something is shown while it runs no such loop. A thread of their own draws the bars, so they appear
on time even during one long call into a library.
"""

import functools
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from epicavity.runtime.threads import checkpoint

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_PATIENCE = 1.0  # seconds before a bar appears
_TICK = 0.1


@dataclass(eq=False)
class _Work:
    label: str
    total: float | None
    counts: bool  # or else it gives way to any other bar
    due: float
    done: float = 0.0


class _Screen:
    """All work under way, and the bars of that which is shown. Hold `lock` to use it."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.works: list[_Work] = []
        self._bars: dict[_Work, TaskID] = {}
        self._display: Progress | None = None
        self._watched = False

    def add(self, work: _Work) -> None:
        self.works.append(work)
        if not self._watched:
            self._watched = True
            threading.Thread(target=self._watch, name="epicavity-progress", daemon=True).start()

    def advance(self, work: _Work, amount: float) -> None:
        work.done += amount
        if work not in self._bars and work.due <= time.monotonic():
            self.draw()

    def remove(self, work: _Work) -> None:
        if work in self.works:
            self.works.remove(work)
        if work in self._bars:
            self.draw()

    def draw(self) -> None:
        due = [work for work in self.works if work.due <= time.monotonic()]
        shown = [work for work in due if work.counts] or due[-1:]
        if self._display is None:
            if not shown:
                return
            self._display = _new_display()
        for work in [work for work in self._bars if work not in shown]:
            self._display.remove_task(self._bars.pop(work))
        for work in shown:
            if work not in self._bars:
                self._bars[work] = self._display.add_task(work.label, total=work.total)
            self._display.update(self._bars[work], completed=work.done)
        if not shown:
            self._display.stop()
            self._display = None

    def _watch(self) -> None:
        while True:
            time.sleep(_TICK)
            with self.lock:
                if not self.works:
                    self._watched = False
                    return
                self.draw()


def _new_display() -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    display = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    display.start()
    return display


_screen = _Screen()

if hasattr(os, "register_at_fork"):
    # A forked child inherits the lock and the bars, but not the threads that hold them.
    os.register_at_fork(after_in_child=lambda: _Screen.__init__(_screen))


def _is_visible() -> bool:
    """A worker's bars would be drawn over those of the process that it works for."""
    if _screen.works:  # while a bar is shown, standard error is a stand-in that is no terminal
        return True
    on_a_terminal = sys.stderr is not None and sys.stderr.isatty()
    return on_a_terminal and multiprocessing.parent_process() is None


@contextmanager
def _under_way(label: str, total: float | None, *, counts: bool) -> Iterator[Callable[..., None]]:
    work, visible = _Work(label, total, counts, time.monotonic() + _PATIENCE), _is_visible()

    def advance(amount: float = 1) -> None:
        checkpoint()
        if visible:
            with _screen.lock:
                _screen.advance(work, amount)

    try:
        if visible:
            with _screen.lock:
                _screen.add(work)
        yield advance
    finally:
        if visible:
            with _screen.lock:
                _screen.remove(work)


def progress(label: str, total: float | None = None) -> AbstractContextManager[Callable[..., None]]:
    """Give `advance(amount=1)`, which any thread may call.

    Call it at least once a second: it is also where work on other threads learns of Ctrl-C.
    """
    return _under_way(label, total, counts=True)


def working(label: str) -> AbstractContextManager[object]:
    """A bar with no count, for as long as nothing else is shown. The innermost has its turn."""
    return _under_way(label, None, counts=False)


def shows_progress(
    label: str,
) -> Callable[[Callable[Arguments, Answer]], Callable[Arguments, Answer]]:
    """Make a function `working` throughout."""

    def decorate(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
        @functools.wraps(function)
        def showing(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
            with working(label):
                return function(*arguments, **options)

        return showing

    return decorate


@contextmanager
def without_bars() -> Iterator[None]:
    """For writing on the terminal. The bars come back once it has been quiet for a while."""
    with _screen.lock:
        for work in _screen.works:
            work.due = time.monotonic() + _PATIENCE
        _screen.draw()
        yield
