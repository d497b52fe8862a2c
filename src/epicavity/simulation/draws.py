"""Runs that start from the draws of an inference, and their standard errors.

Runs from one draw are alike, and so are draws that one Markov chain made in succession. So the
draws are cut into batches that are nearly independent, and errors come from how the batches differ.
More runs then lower an error only as far as the draws allow.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epicavity.model.question import Process
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.executors import Executor
from epicavity.runtime.limits import require_memory
from epicavity.runtime.progress import progress
from epicavity.simulation.batches import Outcomes, Wanted, joined, run_batches
from epicavity.simulation.clocks import Clock

_BATCHES = 32


class BatchMeans(NamedTuple):
    """Runs are in the order of their batches."""

    runs: Indices  # (batches,)
    halves: Indices | None  # (batches,) the half of a chain that each is from
    counts: Indices  # (batches, nodes) runs that infected each

    def error(self, values: Floats | Indices) -> Floats:
        """Of the mean over the last axis, which is that of the runs."""
        firsts = np.cumsum(self.runs) - self.runs
        sums = [each.sum(axis=-1, dtype=float) for each in np.split(values, firsts[1:], axis=-1)]
        return self.error_of_sums(np.array(sums))

    def error_of_sums(self, sums: Floats | Indices) -> Floats:
        """The larger of the errors from batches and from halves of chains, which mix slower."""
        excess = sums - np.multiply.outer(self.runs, sums.sum(axis=0) / self.runs.sum())
        variance = _variance_of_total(excess)
        if self.halves is not None:
            by_half = [excess[self.halves == half].sum(axis=0) for half in np.unique(self.halves)]
            variance = np.maximum(variance, _variance_of_total(np.array(by_half)))
        return np.sqrt(variance) / self.runs.sum()

    def margin(self, values: Floats | Indices) -> float:
        """Half the width of the mean's 95% interval, by Student's t."""
        from scipy.special import stdtrit

        return float(stdtrit(len(self.runs) - 1, 0.975) * self.error(values))


def _variance_of_total(excess: Floats) -> Floats:
    if len(excess) < 2:
        return np.full(excess.shape[1:], np.nan)
    return np.asarray(len(excess) * excess.var(axis=0, ddof=1))


def run_from_draws(
    process: Process,
    *,
    runs: int,
    seed: int,
    clock: Clock | None,
    curve: bool,
    wanted: Wanted,
    executor: Executor,
) -> tuple[Outcomes, BatchMeans]:
    """The batches share the runs equally, and each one's runs take its draws in turn."""
    given = process.circumstances
    assert given is not None
    batches = _batches(len(given.draws), given.chains)[:runs]
    sizes = (runs + np.arange(len(batches))[::-1]) // len(batches)
    parts: list[Outcomes] = []
    curve_bytes = 0.0
    with progress("Simulating", runs) as advance:
        for (_, draws), size in zip(batches, sizes.tolist(), strict=True):
            # A batch checks only that there is room for itself.
            require_memory(
                runs * (48 + 2.5 * curve_bytes),
                f"{runs:,} runs",
                "Ask for fewer runs or steps, or for no curve",
            )
            # A few runs take draws that lie far apart.
            taken = min(size, len(draws))
            states = given.draws[draws[np.arange(taken) * len(draws) // taken]]
            part = run_batches(
                replace(process, circumstances=given._replace(draws=states)),
                runs=size,
                seed=(seed + len(parts)) % 2**63,
                clock=clock,
                curve=curve,
                trim=True,
                totals=True,
                wanted=wanted,
                executor=executor,
            )
            parts.append(part)
            curve_bytes = sum(block.nbytes for block in part.changes) / size
            advance(size)
    halves = np.array([half for half, _ in batches]) if given.chains.size else None
    return joined(parts), BatchMeans(sizes, halves, np.array([part.counts for part in parts]))


def _batches(n_draws: int, chains: Indices) -> list[tuple[int, Indices]]:
    """Each with its half of a chain. The first few are from different halves."""
    if not chains.size:
        return [(0, each) for each in np.array_split(np.arange(n_draws), min(_BATCHES, n_draws))]
    halves = [half for chain in chains for half in np.array_split(chain, 2)]
    pieces = [np.array_split(half, math.ceil(_BATCHES / len(halves))) for half in halves]
    return [
        (half, draws)
        for turn in zip(*pieces, strict=True)
        for half, draws in enumerate(turn)
        if len(draws)
    ]
