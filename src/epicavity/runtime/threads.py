"""The one thread pool. Kernels are serial and release the GIL; this runs them side by side."""

import itertools
import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from epicavity.runtime import validate
from epicavity.runtime.allotment import allotted_cores
from epicavity.runtime.arrays import Indices

Item = TypeVar("Item")
Answer = TypeVar("Answer")

#: Handing work to a thread costs about as much as visiting this many arcs.
SMALLEST_SHARE = 50_000
_LISTENING = 0.1  # seconds between two looks for Ctrl-C


def _available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, allotted_cores()))


def _pool_for(threads: int) -> ThreadPoolExecutor:
    """The caller is one of the `threads`."""
    return ThreadPoolExecutor(max(threads - 1, 1), "epicavity")


_count = _available_cores()
_pool = _pool_for(_count)
# `stop` is set while this thread works on a share of a `thread_map`.
_current = threading.local()


def _new_pool() -> None:
    global _pool
    _pool = _pool_for(_count)


if hasattr(os, "register_at_fork"):
    # A forked child inherits the pool but none of its threads.
    os.register_at_fork(after_in_child=_new_pool)


def set_threads(threads: int | None = None) -> None:
    """Limit the cores that one call uses.

    `None` restores the default: all of them, or as many as a container or Slurm allots.
    """
    global _count
    _count = _available_cores() if threads is None else validate.count("threads", threads, 1)
    _new_pool()


def available_threads() -> int:
    """The limit of `set_threads`."""
    return _count


def thread_count() -> int:
    """How many threads a `thread_map` called from here would use."""
    return 1 if getattr(_current, "stop", None) else _count


def checkpoint() -> None:
    """Abandon this share of the work if another has failed or the user pressed Ctrl-C."""
    stop = getattr(_current, "stop", None)
    if stop and stop.is_set():
        raise CancelledError


def thread_map(function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """`[function(item) for item in items]` on all threads. A nested call stays on its thread."""
    queue = list(items)
    helpers = min(thread_count(), len(queue)) - 1
    if helpers < 1:
        return [function(item) for item in queue]

    answers: dict[int, Answer] = {}
    tickets = itertools.count()
    stop = threading.Event()

    def work() -> None:
        _current.stop = stop
        try:
            while (index := next(tickets)) < len(queue) and not stop.is_set():
                answers[index] = function(queue[index])
        except CancelledError:
            if not stop.is_set():
                raise
        except BaseException:
            stop.set()
            raise
        finally:
            _current.stop = None

    futures = [_pool.submit(work) for _ in range(helpers)]
    try:
        work()
        started = [future for future in futures if not future.cancel()]
        for future in started:
            future.result()
    except BaseException:
        stop.set()
        wait([future for future in futures if not future.cancel()])
        raise
    return [answers[index] for index in range(len(queue))]


@contextmanager
def alongside(work: Callable[[], object]) -> Iterator[None]:
    """Do `work` on one thread during the block, which has the others, and then that one too.

    If no thread is free for it, it is done after the block. If the block fails, it is abandoned.
    """
    if thread_count() == 1:
        yield
        work()
        return
    stop = threading.Event()

    def as_a_share() -> None:
        _current.stop = stop
        try:
            work()
        finally:
            _current.stop = None

    future = _pool.submit(as_a_share)
    try:
        yield
        if future.cancel():
            work()
        else:
            future.result()
    except BaseException:
        stop.set()
        if not future.cancel():
            wait([future])
        raise


def stoppable(work: Callable[[Indices], Answer]) -> Answer:
    """`work(stop)`, for a kernel that cannot pause. It must give up once `stop[0]` is set.

    It runs on a thread of its own, so that this one is free to hear Ctrl-C.
    """
    stop = np.zeros(1, np.int64)
    with ThreadPoolExecutor(1, "epicavity-stoppable") as pool:
        try:
            future = pool.submit(work, stop)
            while not wait([future], _LISTENING).done:
                checkpoint()
        finally:
            stop[0] = 1
    return future.result()


def split(size: int, most: int = 2**31) -> list[tuple[int, int]]:
    """Even ranges that cover `size` cheap items: one a thread, or fewer if there is little work."""
    shares = max(1, min(thread_count(), size // SMALLEST_SHARE, most))
    return list(itertools.pairwise(size * share // shares for share in range(shares + 1)))


def split_by_work(offsets: Indices, most: float = math.inf) -> list[tuple[int, int]]:
    """Ranges of equal work, where item `i` costs `offsets[i + 1] - offsets[i]`.

    There is one for each thread, or more to keep the work of each at about `most`.
    """
    total = int(offsets[-1])
    shares = max(len(split(total)), math.ceil(total / most))
    targets = np.array([total * share // shares for share in range(1, shares)], offsets.dtype)
    return list(
        itertools.pairwise([0, *np.searchsorted(offsets, targets).tolist(), len(offsets) - 1])
    )


def over_ranges(
    kernel: Callable[..., Answer], ranges: list[tuple[int, int]], *args: object
) -> list[Answer]:
    """Call `kernel(start, stop, *args)` for each range, on all threads."""
    return thread_map(lambda bounds: _after_checkpoint(kernel, *bounds, *args), ranges)


def _after_checkpoint(kernel: Callable[..., Answer], *args: object) -> Answer:
    checkpoint()
    return kernel(*args)
