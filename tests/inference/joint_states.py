"""The posterior of a few people, by a sum over their joint states. It uses no package code."""

import itertools

import numpy as np

S, E, I, R = range(4)  # noqa: E741
LATENT, ILL = 2.0, 2.5  # mean steps


class Joint:
    """`hazard(i, j, step)` is that of an ill `i` on `j`; `outside(j, step)` that from nowhere.

    `listed(j, step)` is the chance that an onset then is listed, or None if that says nothing.
    """

    def __init__(self, n, now, events, initial, hazard, outside, listed):
        self.states = states = np.array(list(itertools.product(range(4), repeat=n)))
        first = np.where(states == E, initial, (states == S) * (1 - np.array(initial))).prod(axis=1)
        self.moves = [self._move(step, events, hazard, outside, listed) for step in range(now)]
        self.seen = [self._seen(step, events) for step in range(now + 1)]
        self.forward = [first * self.seen[0]]
        for move, seen in zip(self.moves, self.seen[1:], strict=True):
            self.forward.append(self.forward[-1] @ move * seen)
        self.evidence = self.forward[-1].sum()

    def _move(self, step, events, hazard, outside, listed):
        states = self.states
        n, move = states.shape[1], np.ones((len(states), len(states)))
        for j in range(n):
            force = (states == I) @ [hazard(i, j, step) * (i != j) for i in range(n)]
            leaves = np.choose(
                states[:, j], [1 - np.exp(-force - outside(j, step)), 1 / LATENT, 1 / ILL, 0]
            )[:, None]
            before, after = states[:, j, None], states[None, :, j]
            move *= np.where(after == before, 1 - leaves, (after == before + 1) * leaves)
            onset = (before == E) & (after == I)
            if (j, step + 1, "onset") in events:
                move *= onset
            elif listed(j, step + 1) is not None:
                move *= np.where(onset, 1 - listed(j, step + 1), 1)
        return move

    def _seen(self, step, events):
        fits = np.ones(len(self.states))
        for j, time, event in events:
            own = self.states[:, j]
            tests = {"positive": own == I, "negative": own != I}
            tests |= {"seropositive": own != S, "seronegative": own == S}
            if time == step and event in tests:
                fits *= tests[event]
        return fits

    def nodes(self):
        """Each person's chance of each state now."""
        return np.einsum("c,cjs->js", self.forward[-1] / self.evidence, np.eye(4)[self.states])

    def onward(self, steps, hazard, outside):
        """The law of the joint state so many steps later, and that in which nobody is infected."""
        law = calm = self.forward[-1] / self.evidence
        spared = (self.states == S).sum(axis=1)
        for step in range(len(self.moves), len(self.moves) + steps):
            move = self._move(step, [], hazard, outside, lambda *_: None)
            law, calm = law @ move, calm @ (move * (spared[:, None] == spared))
        return law, calm
