"""What each measure has averted so far.

From the step at which it began to act, pairs of runs go on to now, one with it and one without, on
common random numbers. Only those count in which the first comes out about as the outbreak did.
"""

import numpy as np
import pandas as pd

from epicavity.inference.drawn import Drawn
from epicavity.inference.figures.onward import infections_by_step, run_again
from epicavity.inference.outbreak.model import Outbreak
from epicavity.runtime.arrays import Indices
from epicavity.simulation.clocks import affordable_runs

_DRAWS, _RUNS_A_DRAW, _KEPT = 64, 64, 1 / 16
COLUMNS = [
    "infections",
    "without",
    "without_lower",
    "without_upper",
    "averted",
    "averted_lower",
    "averted_upper",
]


def averted_by(drawn: Drawn) -> pd.DataFrame:
    outbreak, rows = drawn.study.outbreak, []
    draws = drawn.order[:_DRAWS]
    so_far = drawn.draws.infections.sum(axis=1)
    for name in outbreak.history.measures:
        spared = _spared(drawn, name, draws)
        without = spared + so_far[draws, None]
        bounds = (np.quantile(x, [0.025, 0.975], method="inverted_cdf") for x in (without, spared))
        size = so_far.mean()
        rows.append([size, size + spared.mean(), *next(bounds), spared.mean(), *next(bounds)])
    names = pd.Index(list(outbreak.history.measures), name="measure")
    return pd.DataFrame(rows, names, COLUMNS, dtype=float)


def _spared(drawn: Drawn, name: str, draws: Indices) -> Indices:
    """For each of those draws, in the few pairs of runs that are nearest to it."""
    outbreak = drawn.study.outbreak
    step = max(_first_effect(outbreak, name), drawn.begun)
    if (steps := outbreak.n_steps - step) <= 0:
        return np.zeros((len(draws), 1), np.int64)
    snapshot, turns, seed = drawn.snapshot(step), len(draws), drawn.seed + 2
    each = max(affordable_runs(outbreak.course, most=_DRAWS * _RUNS_A_DRAW) // len(draws), 4)

    def infections(efficacies: dict[str, float]) -> Indices:
        found = run_again(
            drawn, snapshot, steps, turns=turns, runs=each * turns, seed=seed, efficacies=efficacies
        )
        return infections_by_step(found, steps).sum(axis=1).reshape(each, -1).T

    with_it, without = infections({}), infections({name: 0.0})
    real = drawn.draws.infections[draws, step + 1 :].sum(axis=1, keepdims=True)
    nearest = np.argsort(np.abs(np.log((with_it + 1) / (real + 1))), axis=1, kind="stable")
    return np.take_along_axis(without - with_it, nearest[:, : max(round(each * _KEPT), 1)], axis=1)


def _first_effect(outbreak: Outbreak, name: str) -> int:
    effects, place = outbreak.conditions.effects, list(outbreak.history.measures).index(name)
    firsts = effects["first"][effects["rule"] == place]
    return int(firsts.min(initial=outbreak.n_steps))
