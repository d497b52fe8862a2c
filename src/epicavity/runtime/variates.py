"""Draws inside kernels whose cost does not grow with their parameters."""

import math

import numpy as np

from epicavity.runtime.arrays import Compact
from epicavity.runtime.kernels import apart, inline
from epicavity.runtime.streams import Stream, exponential, uniform

#: Up to this many draws are as quick one by one.
FEW_DRAWS = 128


def spacings(chances: Compact) -> Compact:
    """-1 / log(1 - chance): the mean of the exponential number whose floor counts failures."""
    with np.errstate(divide="ignore"):
        return np.minimum(1 / np.abs(np.log1p(-chances)), 1e300)


@apart
def negative_binomial(stream: Stream, successes: int, spacing: float) -> float:
    """The failures before so many successes, where a trial fails with chance exp(-1 / spacing).

    That is a Poisson count whose mean has a gamma distribution.
    """
    return _poisson(stream, _gamma(stream, float(successes)) / math.expm1(1 / spacing))


@inline
def _gamma(stream: Stream, shape: float) -> float:
    """For a shape of at least 1 (Marsaglia & Tsang 2000)."""
    centre = shape - 1 / 3
    while True:
        normal = math.sqrt(2 * exponential(stream)) * math.cos(2 * math.pi * uniform(stream))
        cube = (1 + normal / math.sqrt(9 * centre)) ** 3
        if cube > 0 and exponential(stream) > centre * (cube - 1 - math.log(cube)) - normal**2 / 2:
            return centre * cube


@inline
def _poisson(stream: Stream, mean: float) -> float:
    """The arrivals, at rate 1, before the time `mean`. It leaps over all but the last few."""
    if mean > 2.0**53:
        return mean
    count = 0.0
    while mean > FEW_DRAWS:
        # A leap overshoots less than once in 10^15 times, and then ends the count.
        leap = float(int(mean - 8 * math.sqrt(mean)))
        count, mean = count + leap, mean - _gamma(stream, leap)
    mean -= exponential(stream)
    while mean > 0:
        count, mean = count + 1, mean - exponential(stream)
    return count
