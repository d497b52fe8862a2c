"""How two processes that share a cache keep from compiling one kernel at the same time.

The one that comes second waits, and then finds the code in the cache.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple


class _Partner(NamedTuple):
    folder: Path
    is_running: Callable[[], bool]


_partners: list[_Partner] = []  # one at most


@contextmanager
def sharing_claims(folder: Path, is_running: Callable[[], bool]) -> Iterator[None]:
    """With the process that uses the same `folder`. Its claims lapse when it no longer runs."""
    _partners.append(_Partner(folder, is_running))
    try:
        yield
    finally:
        _partners.pop()


@contextmanager
def claimed(name: str) -> Iterator[bool]:
    """Whether this process may go ahead. If so, the other may not until the context ends."""
    if not _partners:
        yield True
        return
    folder, is_running = _partners[-1]
    try:
        (folder / name).touch(exist_ok=False)
    except FileExistsError:
        is_free = not is_running()
    except OSError:
        is_free = True  # at worst, both compile it
    else:
        try:
            yield True
        finally:
            with suppress(OSError):
                (folder / name).unlink()
        return
    yield is_free
