"""When each edge's pair meets. Memory follows the contacts, and a cycle is stored once."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.kernels import kernel
from epicavity.runtime.sorting import sort_keys


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """A *contact* is an edge in a step. Edge `e` has those from `offsets[e]`, in order of step."""

    offsets: Indices  # (edges + 1,)
    steps: Indices  # (contacts,)
    weights: Floats | None  # (contacts,)
    length: int  # steps; if it repeats, those of a cycle
    repeats: bool

    @property
    def n_contacts(self) -> int:
        return len(self.steps)

    @property
    def edges(self) -> Indices:
        """The edge of each contact."""
        return np.repeat(np.arange(len(self.offsets) - 1, dtype=np.uint32), np.diff(self.offsets))

    @cached_property
    def running(self) -> Floats:
        """The weight of each contact and of its edge's earlier ones; empty without weights."""
        running = np.empty(0) if self.weights is None else self.weights.copy()
        if running.size:
            _accumulate(self.offsets, running)
        return running

    def totals(self) -> Floats:
        """Each edge's weight, summed over the steps."""
        if self.weights is None:
            return np.diff(self.offsets).astype(np.float64)
        return self.running[self.offsets[1:] - 1]

    def find(self, edges: Indices, steps: Indices) -> Indices:
        """The contact of each edge in each step. It must have one."""
        known = self.edges.astype(np.int64) << 32 | self.steps
        wanted = edges.astype(np.int64) << 32 | steps.astype(np.int64)
        return np.minimum(np.searchsorted(known, wanted), self.offsets[1:][edges] - 1)

    def keep_edges(self, keep: Flags) -> "Log":
        counts = np.diff(self.offsets)
        kept = np.repeat(keep, counts)
        return replace(
            self,
            offsets=np.append(0, np.cumsum(counts[keep])).astype(np.uint32),
            steps=self.steps[kept],
            weights=None if self.weights is None else self.weights[kept],
        )

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def log_of(
    n_edges: int, edges: Indices, steps: Indices, weights: Floats | None, length: int, repeats: bool
) -> Log:
    """From rows in any order, at least one for each edge. Those of one step add up."""
    keys = edges.astype(np.uint64)
    keys <<= np.uint64(32)
    keys |= steps.astype(np.uint32)
    keys, order = sort_keys(keys, with_order=weights is not None)
    weights = None if weights is None else weights[order]
    offsets, merged = np.zeros(n_edges + 1, np.uint32), np.empty(len(keys), np.int32)
    size = _merge(keys, np.empty(0) if weights is None else weights, offsets, merged)
    del keys, order
    return Log(
        offsets,
        merged[:size].copy(),
        None if weights is None else weights[:size].copy(),
        length,
        repeats,
    )


@kernel
def _merge(keys: Indices, weights: Floats, offsets: Indices, steps: Indices) -> int:
    """Gives the number of contacts. Their weights are gathered at the start of `weights`."""
    size = 0
    for row in range(len(keys)):
        fresh = row == 0 or keys[row] != keys[row - 1]
        if fresh:
            size += 1
        steps[size - 1] = keys[row] & np.uint64(0xFFFFFFFF)
        offsets[np.int64(keys[row] >> np.uint64(32)) + 1] = size
        if len(weights):
            weights[size - 1] = weights[row] + (0.0 if fresh else weights[size - 1])
    return size


@kernel
def _accumulate(offsets: Indices, running: Floats) -> None:
    for edge in range(len(offsets) - 1):
        for contact in range(offsets[edge] + 1, offsets[edge + 1]):
            running[contact] += running[contact - 1]
