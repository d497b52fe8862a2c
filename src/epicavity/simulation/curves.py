"""From the events of many runs to curves, with their means, errors and quantiles."""

from typing import NamedTuple

import numpy as np

from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import kernel
from epicavity.runtime.threads import thread_map


class Summary(NamedTuple):
    """Each is (steps, states)."""

    mean: Floats
    error: Floats
    lower: Floats
    median: Floats
    upper: Floats


def trajectories(changes: list[Indices], susceptible: int, *, recurrent: bool) -> Indices:
    """People in each state, as (steps, states, runs). `susceptible` counts all but the immune."""
    n_steps = max(block.shape[1] for block in changes)
    firsts = np.cumsum([0, *map(len, changes)]).tolist()
    people = np.empty((n_steps, changes[0].shape[2] + (not recurrent), firsts[-1]), np.int32)
    thread_map(
        lambda index: _accumulate(changes[index], susceptible, recurrent, people, firsts[index]),
        range(len(changes)),
    )
    return people


@kernel
def _accumulate(
    changes: Indices, susceptible: int, recurrent: bool, people: Indices, first: int
) -> None:
    """A state holds those who have entered it, less those who have entered the next."""
    runs, length, n_entries = changes.shape
    entered = np.zeros((n_entries + 2, runs), np.int32)
    for run in range(runs):
        entered[0, run] = susceptible
    for step in range(len(people)):
        if step < length:
            for run in range(runs):
                for entry in range(n_entries):
                    entered[entry + 1, run] += changes[run, step, entry]
        for state in range(people.shape[1]):
            row = people[step, state, first : first + runs]
            for run in range(runs):
                row[run] = entered[state, run] - entered[state + 1, run]
            if recurrent and state == 0:
                for run in range(runs):
                    row[run] += entered[2, run]


def summarise(people: Indices, band: float) -> Summary:
    """Statistics over the last axis. The bounds enclose the middle `band` of the runs."""
    runs = people.shape[-1]
    rows = people.reshape(-1, runs)
    ranks = np.array([1 - band, 1, 1 + band]) / 2 * (runs - 1)
    table = np.empty((5, len(rows)))
    chunk = max(1, 2**17 // runs)

    def fill(first: int) -> None:
        _describe(np.sort(rows[first : first + chunk]), ranks, table, first)

    thread_map(fill, range(0, len(rows), chunk))
    return Summary(*table.reshape(5, *people.shape[:-1]))


@kernel
def _describe(ordered: Indices, ranks: Floats, table: Floats, first: int) -> None:
    runs = ordered.shape[1]
    for row in range(len(ordered)):
        values, column = ordered[row], first + row
        # Whole numbers sum exactly and in any order, which lets the loop vectorise.
        centre = np.int64(values[runs // 2])
        total, squares = 0, 0
        for run in range(runs):
            total += values[run] - centre
            squares += (values[run] - centre) ** 2
        table[0, column] = centre + total / runs
        table[1, column] = np.sqrt(max(squares - total / runs * total, 0.0) / (runs * (runs - 1.0)))
        for which in range(3):
            low = int(ranks[which])
            gap = values[min(low + 1, runs - 1)] - values[low]
            table[2 + which, column] = values[low] + (ranks[which] - low) * gap


def standard_error(values: Floats) -> float:
    """Of the mean; NaN for a single value."""
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else float("nan")


def share_error(shares: Floats, runs: int) -> Floats:
    """The standard error of a share of `runs` trials."""
    return np.sqrt(shares * (1 - shares) / (runs - 1)) if runs > 1 else shares * np.nan
