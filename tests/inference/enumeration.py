"""The posterior of a few people, by a sum over everyone's every course. It uses no package code."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

import epicavity as ec


class Small:
    """`stages` are (name, transmission, mean steps, parts). Contacts have weights."""

    def __init__(self, pairs, stages, now, seed, *, timed=False, directed=False, susceptible=False):
        random = np.random.default_rng(seed)
        self.stages, self.now, self.n = stages, now, int(np.max(pairs)) + 1
        pairs = [*pairs, *(pair[::-1] for pair in pairs[1:] if directed)]
        self.weights, rows = np.zeros((self.n, self.n, now)), []
        for place, (i, j) in enumerate(pairs):
            weights = np.full(now, random.uniform(0.5, 2))
            if timed:
                weights = random.uniform(0.5, 2, now) * (random.random(now) < 0.6)
                weights[[0, -1] if place == 0 else random.integers(now)] = 1.3
            self.weights[i, j] = weights
            if not directed:
                self.weights[j, i] = weights
            rows += [(t, i, j, w) for t, w in enumerate(weights[: None if timed else 1]) if w]
        frame = pd.DataFrame(rows, columns=["time", "source", "target", "w"])
        options = {"weight": "w", "directed": directed, "nodes": range(self.n)}
        self.net = ec.Network.from_frame(
            frame if timed else frame.drop(columns="time"),
            time_step=1 if timed else None,
            **options,
        )
        self.susceptibility = random.uniform(0.4, 2, self.n) if susceptible else np.ones(self.n)
        self.disease = ec.Stages(
            [
                (name, chance, ec.Duration(mean, (mean * (mean / parts - 1)) ** 0.5))
                for name, chance, mean, parts in stages
            ],
            susceptibility=self.susceptibility,
        )

    def courses(self):
        """The step at which each state is entered, and the chance of those stays."""
        now = self.now
        for entered in itertools.combinations_with_replacement(
            range(now + 2), len(self.stages) + 1
        ):
            chance = 1.0
            for (*_, mean, parts), a, b in zip(self.stages, entered, entered[1:], strict=False):
                law = stats.nbinom(parts, parts / mean, loc=parts)
                chance *= 1 if a > now else law.sf(now - a) if b > now else law.pmf(b - a)
            if chance:
                yield entered, chance

    def posterior(
        self, events, initial, spontaneous=0.0, sensitivity=1, specificity=1, reporting=None
    ):
        """Chances of each state and of being a source; links; the curve; the evidence."""
        entered, stays = map(np.array, zip(*self.courses(), strict=True))
        n, now, names = self.n, self.now, [stage[0] for stage in self.stages]
        states = (entered[:, None, :] <= np.arange(now + 1)[:, None]).sum(axis=2)
        hazards = -np.log1p(-np.array([0, *(stage[1] for stage in self.stages), 0]))[states]
        onsets, infections = entered[:, names.index("infectious")], entered[:, 0]

        def along(node, values):
            return values.reshape([-1 if k == node else 1 for k in range(n)])

        joint, shares = np.ones([len(stays)] * n), {}
        for i in range(n):
            own = stays * np.where(infections == 0, initial, 1 - initial)
            for _, step, event in (each for each in events if each[0] == i):
                positive = np.where(hazards[:, step] > 0, sensitivity, 1 - specificity)
                fits = {"onset": onsets == step, "recovery": entered[:, -1] == step}
                own = own * (fits | {"positive": positive, "negative": 1 - positive})[event]
            if reporting is not None:
                listed = any(each[::2] == (i, "onset") for each in events)
                own = own * np.where(onsets <= now, reporting if listed else 1 - reporting, 1)
            joint, shares[i, i] = joint * along(i, own), along(i, 1.0 * (infections == 0))
            for step in range(now):
                doses = [along(j, hazards[:, step]) * self.weights[j, i, step] for j in range(n)]
                doses[i] = -np.log1p(-spontaneous)
                force, when = sum(doses), along(i, infections)
                spared = np.exp(-force * self.susceptibility[i])
                joint = joint * np.where(when == step + 1, 1 - spared, spared ** (when > step))
                for j in range(n):
                    share = (when == step + 1) * doses[j] / np.maximum(force, 1e-300)
                    shares[j, i] = shares.get((j, i), 0) + share
        evidence = joint.sum()
        links = np.array([[(joint * shares[j, i]).sum() for i in range(n)] for j in range(n)])
        laws = np.array([np.moveaxis(joint, i, 0).reshape(len(stays), -1).sum(1) for i in range(n)])
        by_step = np.einsum("ic,cts->its", laws / evidence, np.eye(len(names) + 2)[states])
        sources = np.diag(links) / evidence
        nodes = np.column_stack([by_step[:, now], sources])
        return nodes, links / evidence - np.diag(sources), by_step.sum(axis=0), evidence


def table(events):
    return pd.DataFrame(events, columns=["id", "time", "event"])
