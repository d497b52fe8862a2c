"""Choosing so many of many things, when what each does depends on the others.

Each has a chance of being chosen. The slope of the expected loss in that chance is its mean effect
over sampled outbreaks, and the chances are moved down the slope until they are nearly 0 or 1. No
sample is used twice, so none can be learned by heart.
"""

import math
from collections.abc import Callable

import numpy as np

from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.progress import progress

_REACH = 40.0  # how far, over all rounds, a typical effect moves the logit of a chance
_SURE = 7.0  # a logit goes no farther, so that a choice can still be undone


def descend(
    effects: Callable[[Floats, int], Floats], logits: Floats, count: int, rounds: int
) -> Indices:
    """The `count` to choose, best first. `effects(chances, round)` is what choosing each saves."""
    mean = np.zeros(len(logits))
    with progress("Searching", rounds) as advance:
        for turn in range(rounds):
            logits = _balanced(logits, count)
            chances = 1 / (1 + np.exp(-logits))
            effect = effects(chances, turn)
            mean += (effect - mean) * max(1 / (turn + 1), 5 / rounds)
            # The effects of those that are still in doubt set the price of a place.
            doubt = chances * (1 - chances)
            price = (doubt @ np.abs(effect)) / doubt.sum() or 1.0
            moves = np.clip(effect / price - 1, -1, 3)
            logits = np.clip(logits + min(_REACH / rounds, 1.5) * moves, -_SURE, _SURE)
            advance()
    chosen = np.lexsort((-mean, -logits))[:count]
    return chosen[np.argsort(-mean[chosen], kind="stable")]


def _balanced(logits: Floats, count: int) -> Floats:
    """Shifted alike, until the chances add up to `count`."""
    shift, low, high = 0.0, -60.0, 60.0
    for _ in range(60):
        chances = 1 / (1 + np.exp(-logits - shift))
        excess = chances.sum() - count
        if abs(excess) < 1e-4 * count:
            break
        low, high = (low, shift) if excess > 0 else (shift, high)
        shift -= excess / max(chances @ (1 - chances), 1e-9)
        shift = shift if low < shift < high and math.isfinite(shift) else (low + high) / 2
    return logits + shift
