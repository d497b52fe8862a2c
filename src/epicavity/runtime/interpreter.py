"""Two ways to spare CPython work that is of no use. Each saves a tenth or more of a compilation."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Answer = TypeVar("Answer")

#: New objects between two searches for garbage, where CPython's default is about a thousand.
RARELY = 200_000


@contextmanager
def rarely_collecting() -> Iterator[None]:
    """For work that makes many objects and keeps most of them."""
    before = gc.get_threshold()
    if 0 < before[0] < RARELY:
        gc.set_threshold(RARELY)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def with_a_deep_stack(function: Callable[..., Answer], *arguments: Any) -> Answer:
    """`function(*arguments)`, for work that makes many deeply nested calls.

    CPython keeps frames in blocks of 16 kB, and hands a block back to the system whenever it
    empties. A loop whose calls straddle the end of a block so maps memory afresh at every turn.
    This frame is just over half of a large block, whose other half then holds all the calls below.
    """
    return function(*arguments)


with_a_deep_stack.__code__ = with_a_deep_stack.__code__.replace(co_stacksize=2**16)
