"""Many runs of the simulator kernel that suits a disease."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epicavity.disease.courses import Course, RecurrentCourse, Schedule, StagedCourse, phases
from epicavity.network.graph import Graph
from epicavity.runtime.arrays import Compact, Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.limits import require_memory
from epicavity.runtime.streams import new_stream
from epicavity.simulation import continuous, reach, recurrent, staged
from epicavity.simulation.doses import doses_of
from epicavity.simulation.records import NEVER, Start, Tally
from epicavity.simulation.sharing import WORK, Advance, over_runs

_FIRST_HORIZON = 512
_LONGEST_OPEN_RUN = 2**17
_CHANGES_A_CALL = 2**19
# A job holds its kernel's name, so that a worker loads its own cached machine code.
_KERNELS = {
    "staged": staged.outbreaks,
    "reach": reach.outbreaks,
    "continuous": continuous.outbreaks,
    "sis": recurrent.in_steps,
    "continuous sis": recurrent.in_time,
}


class Outcomes(NamedTuple):
    """What a range of runs gave. The fields are those of `Tally`."""

    counts: Indices
    sizes: Indices
    burdens: Floats
    lengths: Indices
    changes: list[Indices]  # blocks of runs, each cut after its last event


@dataclass(frozen=True)
class _Job:
    kernel: str
    model: Any
    start: Start
    losses: Compact
    seed: int
    runs: int
    steps: int | None
    n_states: int  # 0 for no curves


def run_batches(
    course: Course,
    start: Start,
    *,
    runs: int,
    seed: int,
    steps: int | None,
    curve: bool,
    losses: Compact,
    schedule: Schedule = None,
    executor: Executor = None,
) -> Outcomes:
    """Runs number 0 to `runs - 1`, in order."""
    timeline = phases(course, schedule)
    n_states = len(course.names) + 1 if isinstance(course, StagedCourse) else 2
    model: Any
    if isinstance(course, RecurrentCourse):
        if steps is None:
            raise InputError("An SIS simulation has no natural end, so it needs steps.")
        kernel, model = (
            "continuous sis" if course.continuous else "sis",
            recurrent.model_of(timeline),
        )
    elif steps is None and not curve and not schedule:
        kernel, model, steps = "reach", doses_of(course), NEVER
    elif isinstance(course, StagedCourse):
        kernel, model = "staged", staged.model_of(timeline)
    else:
        kernel, model = "continuous", doses_of(course)
    job = _Job(kernel, model, start, losses, seed, runs, steps, n_states * curve)
    _require_room(job, steps or 0)

    parts = over_runs(_run_range, course.graph, job, runs, executor)
    return _joined(sum(part.counts for part in parts), [part[1:] for part in parts])


def _joined(counts: Any, parts: list[Any]) -> Outcomes:
    sizes, burdens, lengths, changes = zip(*parts, strict=True)
    blocks = list(itertools.chain(*changes))
    return Outcomes(
        counts, np.concatenate(sizes), np.concatenate(burdens), np.concatenate(lengths), blocks
    )


def _run_range(graph: Graph, job: _Job, run: int, last: int, advance: Advance) -> Outcomes:
    horizon = _FIRST_HORIZON if job.steps is None else job.steps
    stream, n_nodes = new_stream(), graph.n_nodes
    total = np.zeros(n_nodes, np.int64)
    parts = []
    while run < last:
        cells = (horizon + 1) * job.n_states
        rows = min(last - run, max(1, _CHANGES_A_CALL // max(cells, 8)))
        tally = Tally(
            horizon,
            WORK + 20 * n_nodes,
            job.losses,
            np.zeros(n_nodes, np.int32),
            np.zeros(rows, np.int64),
            np.zeros(rows),
            np.zeros(rows, np.int64),
            np.zeros((rows, horizon + 1, job.n_states) if cells else (0, 0, 0), np.int32),
        )
        arguments = job.seed, stream, graph.arcs, job.model, job.start, tally
        did = _KERNELS[job.kernel](run, run + rows, *arguments) - run
        length = int(tally.lengths.max()) if job.steps is None else horizon
        if length > horizon:
            # A run's draws do not depend on the horizon, so repeating it changes nothing.
            horizon = _longer_horizon(length)
            continue
        _require_room(job, length)
        total += tally.counts
        changes = tally.changes[:did, : length + 1].copy()
        parts.append((tally.sizes[:did], tally.burdens[:did], tally.lengths[:did], [changes]))
        run += did
        advance(did)
    return _joined(total, parts)


def _longer_horizon(length: int) -> int:
    if length > _LONGEST_OPEN_RUN:
        raise InputError(
            f"An outbreak lasted more than {_LONGEST_OPEN_RUN:,} steps. Give steps to end the "
            "curve, or curve=False (--no-curve) for final sizes alone."
        )
    return 2 * length


def _require_room(job: _Job, steps: int) -> None:
    timed = job.kernel != "reach"
    if timed and steps >= NEVER - 2:
        raise InputError(f"steps must be below {NEVER - 2:,}.")
    needed = job.runs * (48 + 10 * (steps + 1) * job.n_states) + 4 * steps * timed
    require_memory(needed, f"{job.runs:,} runs", "Ask for fewer runs or steps, or for no curve")
