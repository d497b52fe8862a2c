"""What every simulator kernel takes and fills in, and the draws that they share.

A kernel is called as `kernel(first, last, seed, stream, arcs, model, start, tally)`. It does runs
from `first` until `last` or until it has used its work, and gives the number of the next run. If
one run can be long, the kernel must also return, with any number, once it `is_stopped`.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.model.start import Start
from epicavity.model.timeline import NEVER
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices
from epicavity.runtime.arrays import record as record_type
from epicavity.runtime.kernels import at, inline, inner, load_atomically
from epicavity.runtime.streams import Stream, below, exponential, uniform
from epicavity.runtime.variates import FEW_DRAWS, negative_binomial
from epicavity.simulation.sharing import WORK

#: A row of the tree of infections. A case begins at `step`, and its infector's is `rows_back`
#: rows earlier. Of several transmissions in one step, the first to `arrive` within it counts.
INFECTION = record_type(
    run=int,
    step=np.int32,
    source=np.int32,
    target=np.int32,
    layer=np.int32,
    rows_back=np.int32,
    recovered_at=np.int32,
    arrives=float,
)
#: As its `layer`: for an index case, an infection from outside, and one that a vaccine undid.
AT_START, OUTSIDE, AVERTED = -1, -2, -3


class Tally(NamedTuple):
    """A kernel's settings and output. Row 0 is the run `first`."""

    last: int  # the step at which runs stop, or NEVER
    horizon: int  # the last step that `changes` has room for. Kernels but the engine stop there.
    staggered: bool  # as in `Clock`
    stride: int  # the steps in a row of `changes`
    enough: int  # a search for the final size may stop once it has infected this many
    work: int  # arcs to visit before returning, so that Ctrl-C is heard
    stop: Indices  # (1,) set by another thread, to abandon a run
    losses: Compact  # (nodes,)
    counts: Indices  # (nodes,) runs in which each node was infected
    sizes: Indices  # (runs,) people infected; if they can be so again, at the last step
    ever_infected: Indices  # (runs,) where that is not `sizes`
    burdens: Floats  # (runs,) summed losses
    lengths: Indices  # (runs,) the step of the last event; past the horizon if one was cut off
    unfinished: Flags  # (runs,) whether an infection was still to come at the horizon
    outlasted: Flags  # (runs,) whether someone was still infected when a log ended
    costs: Indices  # (runs, 3) steps in isolation or quarantine, tests, and doses
    peaks: Floats  # (runs, 2) for curves in continuous time: the most infected at once, and when
    days_lost: Floats  # (runs,)
    episodes: Indices  # (runs,) from the engine: infections, with each person's counted every time
    groups: Indices  # (nodes or 0,) the group of each
    group_sizes: Indices  # (runs, groups) people ever infected in each
    listed: Indices  # (runs, steps + 1 or 0) from the engine: new entries of the line list
    totals: Indices  # (runs, states or 0) entries into each state but susceptible
    #: (runs, rows, columns), or empty. The columns are the entries into each state but susceptible.
    #: For a chain that is all. Otherwise the exits from each stage follow, and then the detections.
    changes: Indices


def new_tally(n_nodes: int, runs: int, horizon: int = NEVER, enough: int | None = None) -> Tally:
    """Without curves, and with a loss of 1 for each person."""
    return Tally(
        horizon,
        horizon,
        False,
        1,
        enough or n_nodes + 1,
        WORK + 20 * n_nodes,
        np.zeros(1, np.int64),
        np.ones(1),
        np.zeros(n_nodes, np.int32),
        np.zeros(runs, np.int64),
        np.zeros(runs, np.int64),
        np.zeros(runs),
        np.zeros(runs, np.int64),
        np.zeros(runs, np.bool_),
        np.zeros(runs, np.bool_),
        np.zeros((runs, 3), np.int64),
        np.zeros((runs, 2)),
        np.zeros(runs),
        np.zeros(runs, np.int64),
        np.zeros(0, np.int32),
        np.zeros((runs, 0), np.int32),
        np.zeros((runs, 0), np.int32),
        np.zeros((runs, 0), np.int64),
        np.zeros((0, 0, 0), np.int32),
    )


@inner
def draw_index_cases(stream: Stream, start: Start, taken: Flags, cases: Indices) -> int:
    """Write a run's index cases to `cases`, and give their number. `taken` is cleared scratch."""
    size = len(start.certain)
    for place in range(size):
        cases[place] = start.certain[place]
    pool = len(start.candidates)
    for top in range(pool - start.draws, pool):  # Floyd's sampling
        node = start.candidates[below(stream, top + 1)]
        cases[size] = start.candidates[top] if taken[node] else node
        taken[cases[size]] = True
        size += 1
    for place in range(size):
        taken[cases[place]] = False
    if start.likeliest > 0:
        spacing = -1 / math.log1p(-start.likeliest)
        place = failures(stream, spacing)
        while place < pool:
            if start.chances.size == 1 or uniform(stream) * start.likeliest < start.chances[place]:
                cases[size] = start.candidates[place]
                size += 1
            place += 1 + failures(stream, spacing)
    return size


@inline
def failures(stream: Stream, spacing: float) -> int:
    """The trials that fail before one succeeds."""
    return int(min(exponential(stream) * spacing, NEVER)) if spacing > 0 else 0


@inline
def stay(stream: Stream, spacing: float, parts: int) -> int:
    """The steps in a stage that is a chain of `parts`."""
    if parts > FEW_DRAWS and spacing > 0:
        return int(min(parts + negative_binomial(stream, parts, spacing), NEVER))
    steps = parts
    for _ in range(parts if spacing > 0 else 0):
        steps += failures(stream, spacing)
    return min(steps, NEVER)


@inline
def next_success(
    stream: Stream, hazards: Floats, spell: float, arc: int, stop: int
) -> tuple[int, float]:
    """The next arc before `stop` that transmits within `spell`, and how far into the spell."""
    jump = exponential(stream)
    if hazards.size == 1:
        each = hazards[0] * spell
        if jump >= each * (stop - arc):  # which is known sooner than the quotient
            return stop, 0.0
        arcs_passed = jump / each
        whole = int(arcs_passed)
        return arc + whole, (arcs_passed - whole) * spell
    while arc < stop:
        cumulative = hazards[arc] * spell
        if jump < cumulative:
            return arc, jump / hazards[arc]
        jump -= cumulative
        arc += 1
    return stop, 0.0


@inline
def is_stopped(tally: Tally) -> bool:
    return load_atomically(tally.stop, 0) != 0


@inline
def note_peak(tally: Tally, row: int, infected: int, time: float) -> None:
    if infected > tally.peaks[row, 0]:
        tally.peaks[row, 0], tally.peaks[row, 1] = infected, time


@inline
def row_of(tally: Tally, step: int) -> int:
    """The first row of `changes` that shows what happens at `step`."""
    return step if tally.stride == 1 else (step + tally.stride - 1) // tally.stride


@inline
def note_entry(tally: Tally, row: int, step: int, state: int) -> None:
    if step <= tally.last and tally.totals.shape[1] > 0:
        tally.totals[row, state] += 1
    if step <= tally.horizon and len(tally.changes) > 0:
        tally.changes[row, row_of(tally, step), state] += 1


@inline
def note_exit(tally: Tally, row: int, step: int, stage: int, n_states: int) -> None:
    if step <= tally.horizon and tally.changes.shape[2] > n_states:
        tally.changes[row, row_of(tally, step), n_states + stage] += 1


@inline
def note_group(tally: Tally, row: int, node: int) -> None:
    if len(tally.groups) > 0:
        tally.group_sizes[row, tally.groups[node]] += 1


@inline
def record(tally: Tally, row: int, infected: Indices, size: int) -> None:
    """Enter the first `size` of `infected` as the outcome of a run."""
    burden = 0.0
    for place in range(size):
        tally.counts[infected[place]] += 1
        burden += at(tally.losses, infected[place])
        note_group(tally, row, infected[place])
    tally.sizes[row] = size
    tally.burdens[row] = burden
