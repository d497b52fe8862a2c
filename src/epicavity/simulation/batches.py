"""Many runs of the simulator kernel that suits a disease."""

import functools
import itertools
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple

import numpy as np

from epicavity.model.discrete import DiscreteCourse
from epicavity.model.methods import Kind
from epicavity.model.question import Process
from epicavity.model.timeline import NEVER
from epicavity.network.adoption import Apps
from epicavity.network.graph import Graph
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, Records
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.limits import require_memory
from epicavity.runtime.streams import new_stream
from epicavity.runtime.threads import stoppable
from epicavity.simulation.choice import CHAIN, ENGINE, Kernel, kernel_for
from epicavity.simulation.clocks import Clock, open_tick
from epicavity.simulation.records import INFECTION, Start, Tally, new_tally
from epicavity.simulation.sharing import Advance, over_runs
from epicavity.simulation.words import LANES

_FIRST_HORIZON = 512
_LONGEST_OPEN_RUN = 2**17
_CHANGES_A_CALL = 2**19
_WORTH_SHARING = 20_000  # runs × people
_MANY_ROWS, _MOST_ROWS_IN_ALL = 50_000, 100_000_000
_NO_TREE, _BYTES_PER_INFECTION = np.zeros(0, INFECTION), 200


class Outcomes(NamedTuple):
    """What a range of runs gave. The fields are those of `Tally`."""

    counts: Indices
    sizes: Indices
    ever_infected: Indices
    burdens: Floats
    lengths: Indices
    unfinished: Flags
    outlasted: Flags
    costs: Indices
    peaks: Floats
    days_lost: Floats
    episodes: Indices
    group_sizes: Indices
    listed: Indices
    totals: Indices
    changes: list[Indices]  # blocks of runs; if trimmed, each is cut after its last event
    tree: Records  # of INFECTION, with runs that count from the first of these


BY_RUN = Outcomes._fields[1:-2]


class Wanted(NamedTuple):
    """What runs record only if they are asked to."""

    groups: Indices | None = None  # the group of each node
    tree: bool = False
    listed: int = 0  # the steps, from 0, in which to count what a line list would gain

    @property
    def n_groups(self) -> int:
        return 0 if self.groups is None else int(self.groups.max()) + 1


NOTHING_MORE = Wanted()


@dataclass(frozen=True)
class _Job:
    kernel: Kernel
    start: Start
    losses: Compact
    seed: int
    runs: int
    steps: int | None
    stride: int
    enough: int
    n_columns: int  # of `changes`; 0 for no curves
    n_totals: int
    staggered: bool
    trimmed: bool
    recurrent: bool
    wanted: Wanted


def run_batches(
    process: Process,
    *,
    runs: int,
    seed: int,
    clock: Clock | None,
    curve: bool,
    losses: Compact | None = None,
    enough: int | None = None,
    apps: Apps | None = None,
    trim: bool = False,
    totals: bool = False,
    wanted: Wanted = NOTHING_MORE,
    tick: int | None = None,
    executor: Executor = None,
) -> Outcomes:
    """Runs number 0 to `runs - 1`, in order. Without a `clock`, each goes on to its end.

    `apps` are for final sizes on a timed network. With `trim`, or without a clock, curves have no
    rows after an outbreak's last event. Without a clock, `tick` may give the steps in a row.
    """
    course, steps, stride = process.course, None, 1
    if clock is not None:
        steps, stride = (clock.ticks, 1) if course.continuous else (int(clock.end), int(clock.tick))
        if steps >= NEVER - 2:
            raise InputError(f"steps must be below {NEVER - 2:,}.")
    elif course.recurrent:
        raise InputError(
            f"With {course.kind.value} an outbreak has no natural end, so it needs steps."
        )
    kernel = kernel_for(
        process,
        clock,
        runs=runs,
        curve=curve,
        totals=totals,
        whole=enough is None,
        by_group=wanted.groups is not None,
        tree=wanted.tree,
        apps=apps,
    )
    if clock is None and not curve and kernel.module != CHAIN:
        steps = NEVER
    if steps is None and not course.continuous:
        stride = tick or int(open_tick(course))
    n_states = n_columns = len(course.states) - 1
    if kernel.module == ENGINE or course.recurrent or course.kind is Kind.BRANCHING:
        n_columns += (course.state_graph.n_stages if isinstance(course, DiscreteCourse) else 1) + 1
    job = _Job(
        kernel,
        process.start,
        np.ones(1) if losses is None else losses,
        seed,
        runs,
        steps,
        stride,
        enough or course.graph.n_nodes + 1,
        n_columns if curve else 0,
        n_totals=n_states if totals else 0,
        staggered=clock is not None and clock.staggered,
        trimmed=steps is None or trim or not curve,
        recurrent=course.recurrent,
        wanted=wanted,
    )
    _require_room(job, 0 if job.trimmed else steps or 0)
    grain = LANES if kernel.module == "fast.reach_in_words" else 1
    # Handing out a few short runs, as those of one draw of a fit, would cost more than they do.
    few = kernel.module == ENGINE and runs * course.graph.n_nodes < _WORTH_SHARING
    shares = 1 if few and not course.recurrent else None
    parts = over_runs(_run_range, course.graph, job, runs, executor, shares, grain)
    found = joined(parts)
    if totals and kernel.module.startswith("fast.reach"):
        found.totals[:] = found.sizes[:, None]  # in the end, each case has been through the chain
    return found


def joined(parts: list[Outcomes], counts: Indices | None = None) -> Outcomes:
    """`counts` are those of all the parts, if they have been added up already."""
    if len(parts) == 1:
        return parts[0]
    each, *by_run, changes, trees = zip(*parts, strict=True)
    counts = functools.reduce(np.add, each) if counts is None else counts
    tree = _NO_TREE
    if any(map(len, trees)):
        tree = _end_to_end(trees)
        firsts = np.cumsum([0, *(len(part.sizes) for part in parts[:-1])])
        tree["run"] += np.repeat(firsts, [len(part) for part in trees])
    blocks = list(itertools.chain(*changes))
    return Outcomes._make((counts, *map(np.concatenate, by_run), blocks, tree))


def _end_to_end(trees: Sequence[Records]) -> Records:
    """As bytes, since NumPy would copy them field by field."""
    return np.concatenate([tree.view(np.uint8) for tree in trees]).view(INFECTION)


def _run_range(graph: Graph, job: _Job, run: int, last: int, advance: Advance) -> Outcomes:
    calls = functools.partial(_in_calls, graph, job, run, last, advance)
    if job.recurrent or job.kernel.module == ENGINE:  # the work of one run grows with its steps
        return stoppable(calls)
    return calls(np.zeros(1, np.int64))


def _in_calls(
    graph: Graph, job: _Job, run: int, last: int, advance: Advance, stop: Indices
) -> Outcomes:
    outbreaks = import_module(f"epicavity.simulation.{job.kernel.module}").outbreaks
    horizon = _first_horizon(job)
    stream, n_nodes, n_groups = new_stream(), graph.n_nodes, job.wanted.n_groups
    parts: list[Outcomes] = []
    while run < last:
        cells = _rows(job, horizon) * job.n_columns
        size = min(last - run, max(1, _CHANGES_A_CALL // max(cells, n_groups, 8)))
        shape = (size, _rows(job, horizon), job.n_columns) if cells else (0, 0, 0)
        tally = new_tally(n_nodes, size, horizon, job.enough)._replace(
            last=NEVER if job.steps is None else job.steps,
            staggered=job.staggered,
            stride=job.stride,
            stop=stop,
            losses=job.losses,
            listed=np.zeros((size, job.wanted.listed), np.int32),
            totals=np.zeros((size, job.n_totals), np.int64),
            changes=np.zeros(shape, np.int32),
        )
        if job.wanted.groups is not None:
            by_group = np.zeros((size, n_groups), np.int32)
            tally = tally._replace(groups=job.wanted.groups, group_sizes=by_group)
        arguments = job.seed, stream, job.kernel.arcs or graph.arcs, job.kernel.model, job.start
        tree = _NO_TREE
        if job.wanted.tree:
            trees: list[Records] = []
            did = outbreaks(run, run + size, *arguments, tally, trees) - run
            tree = _end_to_end(trees)
            per_run = _BYTES_PER_INFECTION * len(tree) / max(did, 1)
            require_memory(per_run * job.runs, f"The trees of {job.runs:,} runs", "Ask for fewer")
        else:
            did = outbreaks(run, run + size, *arguments, tally) - run
        if stop[0]:
            raise CancelledError
        length = _last_event(job, tally) if job.trimmed else horizon
        cut_short = length > horizon if cells or job.steps is None else tally.unfinished.any()
        if cut_short and horizon != job.steps:
            # A run's draws do not depend on the horizon, so repeating it changes nothing.
            horizon = _longer_horizon(job, length)
            continue
        length = min(length, horizon)
        _require_room(job, length)
        if parts:
            np.add(parts[0].counts, tally.counts, out=parts[0].counts)
        by_run = (getattr(tally, name)[:did] for name in BY_RUN)
        changes = tally.changes[:did, : _rows(job, length)].copy()
        parts.append(
            Outcomes._make((parts[0].counts if parts else tally.counts, *by_run, [changes], tree))
        )
        run += did
        advance(did)
    return joined(parts, parts[0].counts)


def _last_event(job: _Job, tally: Tally) -> int:
    """Its step, or for SIS that of its row."""
    if not job.recurrent:
        return int(tally.lengths.max())
    cells = np.flatnonzero(tally.changes.any(axis=0))
    return int(cells[-1]) // job.n_columns * job.stride if len(cells) else 0


def _rows(job: _Job, steps: int) -> int:
    return -(-steps // job.stride) + 1


def _first_horizon(job: _Job) -> int:
    if job.steps is None:
        return min(_FIRST_HORIZON * job.stride * (2 if job.stride > 1 else 1), NEVER // 4)
    # Even without a curve, the kernel for chains keeps a list of events for every step.
    if job.trimmed and not job.recurrent and (job.n_columns or job.kernel.module == CHAIN):
        return min(job.steps, 4 * _FIRST_HORIZON * job.stride)
    return job.steps


def _longer_horizon(job: _Job, length: int) -> int:
    if job.steps is not None:
        horizon = min(2 * length, job.steps)
        require_memory(4.0 * horizon, f"An outbreak of {length:,} steps", "Ask for fewer steps")
        return horizon
    if length > (longest := min(_LONGEST_OPEN_RUN * job.stride, NEVER // 4)):
        raise InputError(
            f"An outbreak lasted more than {longest:,} steps. Give steps to end the "
            "curve, or curve=False (--no-curve) for final sizes alone."
        )
    return 2 * length


def _require_room(job: _Job, steps: int) -> None:
    rows = _rows(job, steps)
    if job.n_columns and rows > _MANY_ROWS and job.runs * rows > _MOST_ROWS_IN_ALL:
        raise InputError(
            f"Outbreaks go on for {rows:,} rows of the curve, which is too long to keep for "
            f"{job.runs:,} runs. Ask for at most {_MOST_ROWS_IN_ALL // rows:,} runs, for fewer "
            "steps, or for no curve."
        )
    needed = job.runs * (
        88 + 8 * job.n_totals + 16 * job.wanted.n_groups + 10 * rows * job.n_columns
    )
    require_memory(needed, f"{job.runs:,} runs", "Ask for fewer runs or steps, or for no curve")
