"""When the outbreak began, from draws of everyone's course."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.inference.outbreak.introductions import MARGIN
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.posterior import Draws
from epicavity.model.timing import with_times
from epicavity.runtime.arrays import Indices

#: A range is too short if its margin holds this much of the posterior.
_CROWDED = 0.05


class Beginning(NamedTuple):
    """Fields that the results of `infer` and `fit` share."""

    start_estimate: int
    start_interval: tuple[int, int]
    starts: pd.DataFrame


def drawn_starts(outbreak: Outbreak, draws: Draws) -> Indices:
    """For each draw, the first step of the unbroken spell of infection with the first listed case.

    An introduction that died out unseen before it was not this outbreak. A draw in which every
    listed case is false has no start, and gets a step past now.
    """
    events, now = outbreak.events, outbreak.n_steps
    if events.n_starts == 1:
        return np.zeros(len(draws.people), np.int64)
    known = events.cases(outbreak.sizes.nodes)[draws.cases["person"]]
    listed = np.full(len(draws.people), now + 1, np.int32)
    np.minimum.at(listed, draws.draw_of_cases[known], draws.cases["infected"][known])
    steps = np.arange(now + 1)
    quiet = ~draws.people[:, :, outbreak.progression.active].any(axis=2) & (steps < listed[:, None])
    starts = np.where(quiet.any(axis=1), now + 1 - quiet[:, ::-1].argmax(axis=1), 0)
    return np.where(listed <= now, starts, now + 1)


def beginning_of(outbreak: Outbreak, starts: Indices) -> Beginning:
    """If no draw has an outbreak, its start is as uncertain as it was beforehand."""
    events = outbreak.events
    starts = starts[starts <= outbreak.n_steps]
    if not len(starts):
        starts = np.arange(events.n_starts)
    low, median, high = np.quantile(starts, [0.025, 0.5, 0.975], method="inverted_cdf").tolist()
    chances = np.bincount(starts, minlength=events.n_starts) / len(starts)
    steps = pd.RangeIndex(events.first, events.first + len(chances), name="step")
    table = pd.DataFrame({"probability": chances}, steps)
    return Beginning(
        events.first + int(median),
        (events.first + int(low), events.first + int(high)),
        with_times(table, outbreak.question.starting_at(0)),
    )


def may_be_earlier(outbreak: Outbreak, starts: pd.DataFrame) -> bool:
    """Whether the posterior of the start presses against the beginning of its range."""
    n_starts = outbreak.events.n_starts
    earliest = float(starts["probability"].iloc[: max(int(MARGIN * n_starts), 1)].sum())
    return n_starts > 1 and earliest > _CROWDED
