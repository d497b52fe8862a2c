"""Tasks on a Dask cluster, whose workers may come and go. Importing this imports Dask.

Dask cannot rebuild what it was sent, and it drops the copies that idle workers hold. So the shared
object can die with one worker. It is then sent again, with the tasks that have no answer yet.
"""

import operator
import queue
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from typing import Any, TypeVar

import dask
from distributed import Client, Future, KilledWorker
from distributed.protocol import pickle

from epicavity.runtime.errors import InputError
from epicavity.runtime.parcels import Parcel, forget, resident
from epicavity.runtime.workers import Roster

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")

_PATIENCE = 15.0  # seconds to wait for a worker: enough for one to restart
_WATCH = 1.0  # seconds without an answer before the workers are looked at again


class _LostError(Exception):
    """The cluster lost the shared object, or never got it."""


def on_cluster(
    task: Callable[[Shared, Item], Answer], shared: Shared, items: Sequence[Item], client: Client
) -> Generator[tuple[int, Answer], None, None]:
    """Each item's index and answer, once, as they finish."""
    waiting, roster, losses = dict(enumerate(items)), Roster(client), 0
    parcel = Parcel(task, shared)
    while waiting:
        roster.wait(_PATIENCE)
        try:
            with closing(_attempt(parcel, waiting, client, roster)) as answers:
                for index, answer in answers:
                    del waiting[index]
                    losses = 0
                    yield index, answer
        except (_LostError, KilledWorker) as error:
            # Dask counts the deaths that a task causes, but starts afresh when it is sent again.
            losses += 1
            forget(client, parcel.residents)
            allowed = dask.config.get("distributed.scheduler.allowed-failures")
            if isinstance(error, KilledWorker) or losses > allowed:
                raise InputError(
                    "The Dask workers keep dying, or cannot be reached. Their logs say why. "
                    "Each needs enough memory for the whole network."
                ) from error


def _attempt(
    parcel: Parcel, items: dict[int, Item], client: Client, roster: Roster
) -> Generator[tuple[int, Any], None, None]:
    try:
        # The other workers fetch it. A broadcast waits for ever for one that dies meanwhile.
        residents = [resident(client, each) for each in parcel.residents]
        [sent] = client.scatter([parcel], hash=False)
        places = _first_places(client.nthreads())
    except (OSError, KeyError) as error:  # how Dask reports a worker that left meanwhile
        raise _LostError from error
    pending: dict[Future, int] = {}
    done: queue.SimpleQueue[Future] = queue.SimpleQueue()
    try:
        for index, item in items.items():
            # A worker crashes on a task that it cannot unpickle, so this one needs no epicavity.
            arguments = sent, pickle.dumps(item), *residents
            key, place = f"epicavity-{uuid.uuid4().hex}", next(places, None)
            future = client.submit(
                operator.call,
                *arguments,
                key=key,
                workers=place,
                allow_other_workers=place is not None,
            )
            pending[future] = index
            future.add_done_callback(done.put)
        while pending:
            try:
                future = done.get(timeout=_WATCH)
            except queue.Empty:
                # A newcomer that cannot unpickle the parcel may hold a task and never answer.
                roster.wait(_PATIENCE)
                continue
            if future.status == "error":
                roster.check()
            yield pending.pop(future), future.result()
    except CancelledError as error:
        raise _LostError from error
    finally:
        if client.status == "running":
            client.cancel([*pending, sent])


def _first_places(threads: dict[str, int]) -> Iterator[str]:
    """A worker for each thread. Dask would keep a few tasks where the shared object is."""
    for turn in range(max(threads.values(), default=0)):
        yield from (worker for worker, count in threads.items() if count > turn)
