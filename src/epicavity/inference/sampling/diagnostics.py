"""Whether chains agree, and how far their mean may be off. Arrays begin with (chains, batches)."""

import numpy as np

from epicavity.runtime.arrays import Floats


def _halves(means: Floats) -> Floats:
    half = means.shape[1] // 2
    return np.concatenate([means[:, :half], means[:, -half:]])


def split_rhat(draws: Floats, floor: float = 1e-12) -> Floats:
    """Gelman and Rubin's ratio, with chains cut in two. A variance of `floor` hardly counts."""
    halves = _halves(draws)
    return np.sqrt(
        1 + halves.mean(axis=1).var(axis=0, ddof=1) / (halves.var(axis=1).mean(axis=0) + floor)
    )


def rhat_of_chances(means: Floats) -> Floats:
    """The same for events, from their share in each batch. One under 1% hardly counts."""
    shares = _halves(means).mean(axis=1)
    return np.sqrt(1 + shares.var(axis=0, ddof=1) / ((shares * (1 - shares)).mean(axis=0) + 0.01))


def error_of_mean(means: Floats) -> Floats:
    """The larger of the errors from the batches and from the halves of chains, which mix slower."""
    parts = means.reshape(-1, *means.shape[2:]), _halves(means).mean(axis=1)
    return np.maximum(*(each.std(axis=0, ddof=1) / np.sqrt(len(each)) for each in parts))
