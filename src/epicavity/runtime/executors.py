"""Independent tasks on this machine's threads, a `concurrent.futures` executor, or Dask.

Tasks share one large object, usually holding the network, which reaches each worker once.
"""

import concurrent.futures as futures
import functools
import pickle
import tempfile
from collections.abc import Callable, Generator, Iterable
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
    with closing(_answers(task, shared, queue, executor)) as answers:
        for index, answer in answers:
            finished(queue[index], answer)


def map_tasks(
    task: Callable[[Shared, int], Answer], shared: Shared, count: int, executor: Executor = None
) -> list[Answer]:
    """`[task(shared, index) for index in range(count)]`."""
    answers: dict[int, Answer] = {}
    run_tasks(task, shared, range(count), answers.__setitem__, executor)
    return [answers[index] for index in range(count)]


def _answers(
    task: Callable[[Shared, Item], Answer], shared: Shared, queue: list[Item], executor: Executor
) -> Generator[tuple[int, Answer], None, None]:
    """Each item's index and answer, as they finish."""
    if isinstance(executor, futures.ProcessPoolExecutor):
        return _on_processes(task, shared, queue, executor)
    if isinstance(executor, futures.Executor):
        return _on_executor(task, shared, queue, executor)
    if hasattr(executor, "scatter"):
        from epicavity.runtime.cluster import on_cluster

        return on_cluster(task, shared, queue, executor)
    raise InputError(
        f"executor must be a concurrent.futures executor or a Dask client, not {shown(executor)}."
    )


def _on_executor(
    task: Callable[[Shared, Item], Answer],
    shared: Shared,
    queue: list[Item],
    executor: futures.Executor,
) -> Generator[tuple[int, Answer], None, None]:
    pending = {executor.submit(task, shared, item): index for index, item in enumerate(queue)}
    try:
        for future in futures.as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        for future in pending:
            future.cancel()


def _on_processes(
    task: Callable[[Shared, Item], Answer],
    shared: Shared,
    queue: list[Item],
    executor: futures.Executor,
) -> Generator[tuple[int, Answer], None, None]:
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
