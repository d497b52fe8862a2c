"""Averages over the distribution of infectious periods.

The rule is the trapezoid rule in the logit of the quantile. Its points crowd into both tails, as a
rule in log time would, so a Weibull of shape 0.1 is as accurate as an exponential.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError

_REACH = 36.0  # each tail left out has a probability of exp(-36)
_LONGEST = 1e150
_DIRECT_RATES = 2048


def quantiles(law: Any, logits: Floats) -> Floats:
    """The periods whose cumulative probabilities have these logits."""
    tail = 1 / (1 + np.exp(np.abs(logits)))
    with np.errstate(over="ignore", divide="ignore"):
        periods = np.where(logits < 0, law.ppf(tail), law.isf(tail))
    if periods.shape != logits.shape or np.isnan(periods).any():
        raise InputError("The distribution given as period has no quantiles. Check its parameters.")
    return np.clip(periods, 0, _LONGEST)


@functools.lru_cache(maxsize=16)
def period_rule(law: Any) -> tuple[Floats, Floats]:
    """Periods, and probabilities that sum to 1."""
    logits = np.linspace(-_REACH, _REACH, 3601)
    weights = 1 / np.cosh(logits / 2) ** 2
    return quantiles(law, logits), weights / weights.sum()


def mean_over_periods(
    function: Callable[[Floats, Floats], Floats], rates: Floats, law: Any
) -> Floats:
    """The mean of `function(rate, period)` for each rate. It must be smooth, and 0 at rate 0."""
    periods, weights = period_rule(law)

    def direct(some: Floats) -> Floats:
        return function(some[:, None], periods) @ weights

    distinct, which = np.unique(rates, return_inverse=True)
    if distinct.size <= _DIRECT_RATES:
        return direct(distinct)[which]

    from scipy.interpolate import make_interp_spline

    positive = distinct > 0
    logs = np.log(distinct[positive])
    grid = np.linspace(logs[0] - 0.1, logs[-1] + 0.1, _DIRECT_RATES)
    per_rate = make_interp_spline(grid, direct(np.exp(grid)) / np.exp(grid), k=5)
    distinct[positive] *= per_rate(logs)
    return distinct[which]
