"""Whether some part of an outbreak had more or fewer infections than the model can account for.

Each is a score test of one more factor on the hazard. The draws fill in what was not seen, so only
the variance that they do not show among themselves is evidence (Louis's identity).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, xlogy

from epicavity.checks.residuals import Tally
from epicavity.runtime.arrays import Flags, Floats

#: The share of the variance that is always taken for evidence, as less is lost in the draws' noise.
_LEAST_SEEN = 0.1


class Misfit(NamedTuple):
    """The infections in a part, as means over the draws."""

    observed: float
    expected: float
    chance: float  # of so large a difference either way, if the model is right

    @property
    def is_excess(self) -> bool:
        return self.observed > self.expected


def of_total(tally: Tally) -> Misfit:
    observed, expected = tally.observed.sum(axis=1), tally.expected.sum(axis=1)
    variance = _variance(tally, np.ones_like(tally.observed))
    seen = _seen(observed - expected, variance)
    deviance = _deviance(seen + float(np.mean(observed - expected)), seen)
    return Misfit(float(observed.mean()), float(expected.mean()), _chance(deviance))


def of_part(tally: Tally, part: Flags) -> Misfit:
    """Of some classes against the others, so what is expected is their share of all infections."""
    totals = tally.expected.sum(axis=1)
    shares = tally.expected @ part / totals.clip(1e-300)
    observed, expected = tally.observed @ part, shares * tally.observed.sum(axis=1)
    share, deviance = float(shares.mean()), 0.0
    if 1e-9 < share < 1 - 1e-9:
        variance = _variance(tally, part - shares[:, None])
        # With fewer infections than were expected, there is less to tell the two sides apart.
        variance *= tally.observed.sum(axis=1) / totals.clip(1e-300)
        # As if so many infections had been seen in full, each on one side or the other.
        trials = _seen(observed - expected, variance) / (share * (1 - share))
        inside = float(np.clip(trials * share + np.mean(observed - expected), 0, trials))
        deviance = _deviance(inside, trials * share)
        deviance += _deviance(trials - inside, trials * (1 - share))
    return Misfit(float(observed.mean()), float(expected.mean()), _chance(deviance))


def worst_of(tally: Tally, parts: list[Flags]) -> tuple[int, Misfit]:
    """Its place among the parts. Its chance allows for all that were tried, by Simes's rule."""
    found = [of_part(tally, part) for part in parts]
    chances = np.array([each.chance for each in found])
    together = np.sort(chances) * len(parts) / np.arange(1, len(parts) + 1)
    place = int(chances.argmin())
    return place, found[place]._replace(chance=float(together.min()))


def _variance(tally: Tally, weights: Floats) -> Floats:
    """By draw, of a weighted sum over the classes."""
    if tally.covariance.ndim == 2:
        return np.asarray((weights**2 * tally.covariance).sum(axis=1))
    return np.asarray(np.einsum("da,dab,db->d", weights, tally.covariance, weights))


def _seen(differences: Floats, variances: Floats) -> float:
    whole = float(variances.mean())
    return max(whole - float(differences.var()), _LEAST_SEEN * whole)


def _deviance(count: float, mean: float) -> float:
    """Poisson's, which unlike a normal law allows for the skew of small counts."""
    if mean < 1e-12:
        return 0.0
    count = max(count, 0.0)
    return 2 * float(xlogy(count, count / mean) - count + mean)


def _chance(deviance: float) -> float:
    return float(2 * ndtr(-math.sqrt(max(deviance, 0.0))))
