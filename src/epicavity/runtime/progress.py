"""Progress bars on standard error, shown only on a terminal and only for slow work."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from epicavity.runtime.threads import checkpoint

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_PATIENCE = 1.0  # seconds before a bar appears

_lock = threading.Lock()
_displays: list["Progress"] = []  # the one that is showing, if any


def _add_bar(label: str, total: float | None) -> "TaskID":
    if not _displays:
        from rich.console import Console
        from rich.progress import Progress

        _displays.append(
            Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        )
        _displays[0].start()
    return _displays[0].add_task(label, total=total)


def _remove_bar(bar: "TaskID") -> None:
    _displays[0].remove_task(bar)
    if not _displays[0].tasks:
        _displays.pop().stop()


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Give `advance(amount=1)`, which any thread may call.

    Call it at least once a second: it is also where work on other threads learns of Ctrl-C.
    """
    visible = sys.stderr is not None and sys.stderr.isatty()
    due = time.monotonic() + _PATIENCE
    bar = None
    done = 0.0

    def advance(amount: float = 1) -> None:
        nonlocal bar, done
        checkpoint()
        if not visible:
            return
        with _lock:
            done += amount
            if time.monotonic() >= due:
                bar = _add_bar(label, total) if bar is None else bar
                _displays[0].update(bar, completed=done)

    try:
        yield advance
    finally:
        if bar is not None:
            with _lock:
                _remove_bar(bar)
