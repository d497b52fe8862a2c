"""Laws of the infectious period, and averages over them.

The rule is the trapezoid rule in the logit of the quantile. Its points crowd into both tails, as a
rule in log time would, so a Weibull of shape 0.1 is as accurate as an exponential.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError

_REACH = 36.0  # each tail left out has a probability of exp(-36)
_LONGEST = 1e150
_DIRECT_RATES = 2048


LAWS = ("fixed", "exponential", "gamma", "weibull", "lognormal")


@runtime_checkable
class Law(Protocol):
    """A frozen continuous distribution of `scipy.stats`."""

    dist: Any
    args: tuple[float, ...]
    kwds: dict[str, float]

    def pdf(self, x: Floats) -> Floats: ...
    def ppf(self, q: Floats) -> Floats: ...
    def isf(self, q: Floats) -> Floats: ...
    def median(self) -> float: ...
    def __hash__(self) -> int: ...
    def support(self) -> tuple[float, float]: ...


def law_with_mean(name: str, mean: float, shape: float | None) -> Law:
    """Exponential without a `shape`. That of a lognormal law is its sigma."""
    from scipy import special, stats

    if shape is None:
        return stats.expon(scale=mean)
    if name == "gamma":
        return stats.gamma(shape, scale=mean / shape)
    if name == "weibull":
        return stats.weibull_min(shape, scale=mean / float(special.gamma(1 + 1 / shape)))
    return stats.lognorm(shape, scale=mean * math.exp(-(shape**2) / 2))


def describe_period(period: object) -> str:
    if not isinstance(period, Law):
        return repr(period)
    named = [f"{name}={validate.shown(value)}" for name, value in period.kwds.items()]
    return f"{period.dist.name}({', '.join([*map(validate.shown, period.args), *named])})"


def quantiles(law: Law, logits: Floats) -> Floats:
    """The periods whose cumulative probabilities have these logits."""
    tail = 1 / (1 + np.exp(np.abs(logits)))
    with np.errstate(over="ignore", divide="ignore"):
        periods = np.where(logits < 0, law.ppf(tail), law.isf(tail))
    if periods.shape != logits.shape or np.isnan(periods).any():
        raise InputError("The distribution given as period has no quantiles. Check its parameters.")
    return np.clip(periods, 0, _LONGEST)


@functools.lru_cache(maxsize=16)
def period_rule(law: Law) -> tuple[Floats, Floats]:
    """Periods, and probabilities that sum to 1."""
    logits = np.linspace(-_REACH, _REACH, 3601)
    weights = 1 / np.cosh(logits / 2) ** 2
    return quantiles(law, logits), weights / weights.sum()


def mean_over_periods(
    function: Callable[[Floats, Floats], Floats], rates: Floats, law: Law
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
