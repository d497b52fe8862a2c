"""The app users who leave the fewest infections.

A link between two users is nearly a cut, so a person's effect is that of cutting their links to
users. The plans that this finds race the simple ones in true simulation.
"""

from dataclasses import replace

import numpy as np

from epicavity.control.bonds import Bonds, bonds_of, communities
from epicavity.control.descent import descend
from epicavity.control.trials import race, trial_of
from epicavity.model.question import Question
from epicavity.network.adoption import Apps
from epicavity.network.graph import add_up
from epicavity.runtime.arrays import Floats
from epicavity.runtime.executors import Executor, map_tasks
from epicavity.simulation.tracing import traced_outbreaks

_RESOLUTIONS = (0.6, 1.5)
_MOST_FOR_COMMUNITIES = 100_000  # edges, at an effort of 1
_STOPPED = 0.5  # the chance that someone whom a traced link infects would have escaped otherwise


class AppSearch:
    """Plans for one question, at any number of users."""

    def __init__(
        self, question: Question, efficacy: float, effort: float, seed: int, executor: Executor
    ) -> None:
        self._question, self._efficacy, self._effort = question, efficacy, effort
        self._seed, self._executor, trial = seed, executor, trial_of(question, executor)
        self._runs = trial.runs(effort)
        self._bonds = bonds_of(trial.stand_in(self._runs, seed))
        small = question.graph.n_edges <= _MOST_FOR_COMMUNITIES * effort and effort > 0.2
        self._labels = [communities(self._bonds, x, seed) for x in _RESOLUTIONS if small]

    def adoption(self, count: int, rivals: list[Floats]) -> Floats:
        """It does no worse than any of the `rivals`, the first of which is a start."""
        n_nodes, plans = self._question.net.n_nodes, []
        if 1 < count < n_nodes:
            starts = [np.zeros(n_nodes), 3 * rivals[0]]
            random = np.random.default_rng(self._seed)
            # Apps pay when they cover whole communities, and a search seldom moves them to others.
            starts += [1.5 * random.normal(size=n_nodes)[x] for x in self._labels for _ in range(2)]
            schedule = self._bonds.schedule(0.7 * self._effort)
            job = self._bonds, starts, count, self._efficacy, *schedule, self._seed
            plans = map_tasks(_from_start, job, len(starts), self._executor)
        return race([*plans, *rivals], self._judge, max(self._runs // 2, 20), self._seed)

    def _judge(self, adoption: Floats, runs: int, seed: int) -> float:
        apps, executor = Apps(adoption, self._efficacy), self._executor
        sizes, _ = traced_outbreaks(self._question, apps, runs=runs, seed=seed, executor=executor)
        return float(sizes.mean())


def _from_start(job: tuple[Bonds, list[Floats], int, float, int, int, int], index: int) -> Floats:
    bonds, starts, count, efficacy, rounds, samples, seed = job
    ends, n_nodes = (bonds.sources, bonds.targets), len(bonds.loss)

    def to_nodes(forth: Floats, back: Floats) -> Floats:
        return add_up(ends[0], forth, n_nodes) + add_up(ends[1], back, n_nodes)

    def effects(chances: Floats, turn: int) -> Floats:
        traced = efficacy * chances[ends[0]] * chances[ends[1]]
        stopped = _STOPPED * traced * bonds.passing
        widened = replace(bonds, loss=bonds.loss + to_nodes(stopped, stopped))
        gains = widened.sample(traced, samples, seed + 1 + index * rounds + turn)[1]
        return to_nodes(gains * chances[ends[1]], gains * chances[ends[0]])

    return add_up(descend(effects, starts[index], count, rounds), np.ones(count), n_nodes)
