"""How numbered runs are shared among threads or an executor's workers."""

import itertools
from collections.abc import Callable, Iterator
from typing import TypeAlias, TypeVar

from epicavity.network.graph import Graph
from epicavity.runtime.executors import Executor, run_tasks
from epicavity.runtime.progress import progress
from epicavity.runtime.threads import thread_count

Job = TypeVar("Job")
Part = TypeVar("Part")
Advance: TypeAlias = Callable[[int], None]

#: Arcs that a kernel visits in about a tenth of a second. It then returns, so Ctrl-C is heard.
WORK = 30_000_000


def over_runs(
    task: Callable[[Graph, Job, int, int, Advance], Part],
    graph: Graph,
    job: Job,
    runs: int,
    executor: Executor,
    shares: int | None = None,
    grain: int = 1,
) -> list[Part]:
    """`task(graph, job, first, last, advance)` for ranges that cover the runs, in order.

    Each range begins at a multiple of `grain`.
    """
    grains = -(-runs // grain)
    shares = min(grains, shares or (4 * thread_count() if executor is None else 64))
    ends = (min(grains * share // shares * grain, runs) for share in range(shares + 1))
    ranges = list(itertools.pairwise(ends))
    done: dict[tuple[int, int], Part] = {}
    with progress("Simulating", runs) as advance:

        def finished(bounds: tuple[int, int], part: Part) -> None:
            done[bounds] = part
            advance(0 if executor is None else bounds[1] - bounds[0])

        if executor is None:
            _ = graph.arcs  # built once, before the threads ask for it
        shared = task, graph, job, advance if executor is None else _unheard
        run_tasks(_run, shared, ranges, finished, executor)
    return [done[bounds] for bounds in ranges]


def in_calls(
    graph: Graph, first: int, last: int, advance: Advance, grain: int = 1
) -> Iterator[tuple[int, int]]:
    """Short ranges of runs, for a kernel whose every run visits the whole network."""
    stride = grain * max(1, WORK // (4 * (graph.n_arcs + graph.n_nodes) * grain))
    for start in range(first, last, stride):
        yield start, min(start + stride, last)
        advance(min(stride, last - start))


def _run(
    shared: tuple[Callable[[Graph, Job, int, int, Advance], Part], Graph, Job, Advance],
    bounds: tuple[int, int],
) -> Part:
    task, graph, job, advance = shared
    return task(graph, job, *bounds, advance)


def _unheard(_: int) -> None:
    """Another process cannot move this one's progress bar."""
