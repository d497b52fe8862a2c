"""How long people stay, estimated from a table in which some have not yet left."""

from dataclasses import dataclass

import numpy as np

from epicavity.network.stay_table import Spells
from epicavity.runtime.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class LengthOfStay:
    """The estimate of Kaplan & Meier (1958), with a constant hazard past the longest whole stay."""

    lengths: Floats  # those after which someone has left, in order
    cumulative_hazards: Floats  # up to and including each
    mean_in_tail: float
    grain: float  # lengths in the tail are multiples of this

    def draw(self, so_far: Floats, random: np.random.Generator) -> Floats:
        """Whole lengths, each given that it is at least as long as the stay `so_far`."""
        ordinary, further = random.standard_exponential((2, len(so_far)))
        passed = np.append(0, self.cumulative_hazards)[np.searchsorted(self.lengths, so_far)]
        at = np.searchsorted(self.cumulative_hazards, passed + ordinary)
        in_tail = (at == len(self.lengths)) | (so_far > self.lengths[-1])
        survived = np.maximum((np.ceil(so_far / self.grain) - 1) * self.grain, self.lengths[-1])
        # Whole grains are geometric, and this keeps their mean.
        rate = -np.log1p(-min(self.grain / self.mean_in_tail, 1 - 1e-9))
        tail = survived + (np.floor(further / rate) + 1) * self.grain
        return np.where(in_tail, tail, self.lengths[np.minimum(at, len(self.lengths) - 1)])


def length_of_stay(spells: Spells, day: float) -> LengthOfStay | None:
    """None if nobody has left. Open spells are censored."""
    so_far, left = spells.ends - spells.starts, ~spells.open
    if not left.any():
        return None
    grain = day if (so_far % day == 0).all() else day / 1440
    # People could have been seen to leave at the table's last time only if it records any who did.
    watched = np.where(spells.ends <= spells.ends[left].max(), so_far, so_far - grain)
    lengths, leaving = np.unique(so_far[left], return_counts=True)
    at_risk = len(watched) - np.searchsorted(np.sort(watched), lengths)
    with np.errstate(divide="ignore"):
        hazards = -np.log1p(-leaving / at_risk)
    return LengthOfStay(lengths, np.cumsum(hazards), _mean_in_tail(watched, left), grain)


def _mean_in_tail(watched: Floats, left: Flags) -> float:
    """That of an exponential fit to what remains of the longer half of the stays.

    It is raised if people have outlasted the longest for more time than that makes likely, as
    residents and staff do among patients.
    """
    whole = watched[left]
    middle, longest = float(np.median(whole)), float(whole.max())
    if middle == longest:
        middle = 0.0
    mean = np.maximum(watched - middle, 0).sum() / (whole > middle).sum()
    outlasting = np.maximum(watched - longest, 0).sum()
    return float(max(mean, outlasting - 2 * mean))
