"""Independent tasks on this machine's threads, a `concurrent.futures` executor, or Dask.

Tasks share one large object, usually holding the network, which reaches each worker once.
"""

import concurrent.futures as futures
import functools
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from epicavity.runtime.errors import InputError
from epicavity.runtime.threads import thread_map
from epicavity.runtime.validate import shown

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")

#: `None`, a `concurrent.futures.Executor` or a `distributed.Client`.
Executor: TypeAlias = Any


def run_tasks(
    task: Callable[[Shared, Item], Answer],
    shared: Shared,
    items: Iterable[Item],
    finished: Callable[[Item, Answer], None],
    executor: Executor = None,
) -> None:
    """Call `finished(item, task(shared, item))` for every item, in any order and on any thread.

    `task` must be a module-level function, so that other processes can find it.
    """
    queue = list(items)
    if executor is None:
        thread_map(lambda item: finished(item, task(shared, item)), queue)
        return
    with closing(_backend(executor)(task, shared, queue, executor)) as answers:
        for index, answer in answers:
            finished(queue[index], answer)


def map_tasks(
    task: Callable[[Shared, int], Answer], shared: Shared, count: int, executor: Executor = None
) -> list[Answer]:
    """`[task(shared, index) for index in range(count)]`."""
    answers: dict[int, Answer] = {}
    run_tasks(task, shared, range(count), answers.__setitem__, executor)
    return [answers[index] for index in range(count)]


def _backend(executor: Executor) -> Callable[..., Any]:
    if hasattr(executor, "scatter"):
        return _on_dask
    if isinstance(executor, futures.ProcessPoolExecutor):
        return _on_processes
    if isinstance(executor, futures.Executor):
        return _on_executor
    raise InputError(
        f"executor must be a concurrent.futures executor or a Dask client, not {shown(executor)}."
    )


def _on_executor(task: Any, shared: Any, queue: list[Any], executor: Any) -> Iterator[Any]:
    pending = {executor.submit(task, shared, item): index for index, item in enumerate(queue)}
    try:
        for future in futures.as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        for future in pending:
            future.cancel()


def _on_processes(task: Any, shared: Any, queue: list[Any], executor: Any) -> Iterator[Any]:
    # A process pool pickles a task's arguments every time, so they go through a private file.
    with tempfile.TemporaryDirectory(prefix="epicavity-") as folder:
        path = Path(folder, "shared")
        path.write_bytes(pickle.dumps((task, shared), pickle.HIGHEST_PROTOCOL))
        yield from _on_executor(_run_from_file, path, queue, executor)


@functools.lru_cache(maxsize=1)
def _load(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def _run_from_file(path: Path, item: Any) -> Any:
    task, shared = _load(path)
    return task(shared, item)


def _on_dask(task: Any, shared: Any, queue: list[Any], client: Any) -> Iterator[Any]:
    from distributed import as_completed

    # Every worker holds a copy, so the survivors carry on when one dies.
    [copies] = client.scatter([_Parcel(shared)], broadcast=True, hash=False)
    pending = {
        client.submit(_run_from_parcel, task, copies, _Parcel(item), pure=False): index
        for index, item in enumerate(queue)
    }
    try:
        for future in as_completed(list(pending), loop=client.loop):
            yield pending.pop(future), future.result()
    finally:
        client.cancel([*pending, copies])


class _Parcel:
    """Hides a value from Dask, which would otherwise take tuples and strings for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _run_from_parcel(task: Any, shared: _Parcel, item: _Parcel) -> Any:
    return task(shared.content, item.content)
