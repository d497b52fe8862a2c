"""The cuts that leave the fewest infections. The plans race the simple ones in true simulation."""

import numpy as np

from epicavity.control.bonds import Bonds, bonds_of, communities
from epicavity.control.cuts.rankings import cut_order
from epicavity.control.descent import descend
from epicavity.control.trials import Trial, by_edge, race
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.executors import map_tasks

_RESOLUTIONS = (0.5, 1, 2, 4, 8, 16)
_MOST_FOR_COMMUNITIES = 100_000  # edges, at an effort of 1
_BATCHES = 12


class CutSearch:
    """Plans for one trial, at any number of cuts."""

    def __init__(self, trial: Trial, seed: int, effort: float) -> None:
        self._trial, self._seed, self._effort = trial, seed, effort
        self._runs = trial.runs(effort)
        self._bonds = bonds_of(trial.stand_in(self._runs, seed))
        self._rounds, self._samples = self._bonds.schedule(effort)
        self._communities: list[Indices] | None = None

    def order(self, total: int, rivals: list[Indices]) -> Indices:
        """The edges to cut, best first. They do no worse than any of the `rivals`."""
        graph = self._trial.course.graph
        if not 0 < total < graph.n_edges:
            return np.argsort(-self._bonds.passing, kind="stable")[:total]
        parted = sorted(self._between_communities(total), key=self._sampled_loss)[:3]
        starts = [np.empty(0, np.int64), *parted, min(rivals, key=self._sampled_loss)]
        job = self._bonds, starts, total, self._rounds, self._samples, self._seed
        orders = [*map_tasks(_from_start, job, len(starts), self._trial.executor), *rivals]
        runs = self._runs // 4
        if self._trial.course.timed:
            runs = self._runs
            # The stand-in describes the outbreak before any cut. Deep cuts leave short chains,
            # which the flattened network may describe better.
            job = bonds_of(self._trial.flattened()), starts[:2], *job[2:]
            orders += map_tasks(_from_start, job, len(job[1]), self._trial.executor)
            orders.append(self._by_blame(total))
        plans = {self._flags(order).tobytes(): order for order in orders[::-1]}

        def judge(cut: Flags, runs: int, seed: int) -> float:
            return float(self._trial.without_edges(cut).losses(runs, seed).mean())

        best = race([*map(self._flags, orders)], judge, max(runs, 20), self._seed)
        return plans[best.tobytes()]

    def _flags(self, order: Indices) -> Flags:
        return np.bincount(order, minlength=len(self._bonds.passing)) > 0

    def _sampled_loss(self, order: Indices) -> float:
        return self._bonds.sample(self._flags(order).astype(float), 2 * self._samples, self._seed)[
            0
        ]

    def _between_communities(self, total: int) -> list[Indices]:
        """Cut off whole communities, those with the weakest ties for their size first."""
        bonds = self._bonds
        if self._communities is None:
            small = len(bonds.passing) <= _MOST_FOR_COMMUNITIES * self._effort + 10_000
            levels = _RESOLUTIONS if self._effort > 0.2 else _RESOLUTIONS[1::2]
            self._communities = [communities(bonds, x, self._seed) for x in levels if small]
        orders = []
        for labels in self._communities:
            ends = labels[bonds.sources], labels[bonds.targets]
            between = (ends[0] != ends[1]) & (bonds.passing > 0)
            ties = sum(np.bincount(end, between, labels.max() + 1) for end in ends)
            price = ties / np.bincount(labels)
            turns = np.where(between, np.minimum(price[ends[0]], price[ends[1]]), np.inf)
            orders.append(np.lexsort((-bonds.passing, turns))[:total])
        return orders

    def _by_blame(self, total: int) -> Indices:
        """On a log: again and again, the edges through which most is lost."""
        graph = self._trial.course.graph
        cut, order = np.zeros(graph.n_edges, bool), []
        for turn, due in enumerate(np.diff(total * np.arange(_BATCHES + 1) // _BATCHES)):
            if due:
                runs = max(self._runs // 6, 20)
                blame = self._trial.without_edges(cut).traces(runs, self._seed + turn).blame
                ranked = np.lexsort((-self._bonds.passing, -by_edge(graph, blame), cut))
                order.append(ranked[:due])
                cut[order[-1]] = True
        return np.concatenate(order)


def simple_orders(
    trial: Trial, total: int, random: np.random.Generator, effort: float
) -> list[Indices]:
    """What the other strategies would cut. Contacts with the immune do no harm, and come last."""
    graph = trial.course.graph.flattened
    live = ~(trial.immune[graph.sources] | trial.immune[graph.targets])
    rest, graph = np.flatnonzero(~live), graph.keep_edges(live)
    orders = (
        cut_order(graph, min(total, graph.n_edges), strategy, random, effort=effort)
        for strategy in ("eigenvalue", "weight", "degree", "random")
    )
    return [np.append(np.flatnonzero(live)[order], rest)[:total] for order in orders]


def _from_start(job: tuple[Bonds, list[Indices], int, int, int, int], index: int) -> Indices:
    bonds, starts, total, rounds, samples, seed = job
    logits = np.zeros(len(bonds.passing))
    logits[starts[index]] = 6

    def effects(chances: Floats, turn: int) -> Floats:
        return bonds.sample(chances, samples, seed + 1 + index * rounds + turn)[1]

    return descend(effects, logits, total, rounds)
