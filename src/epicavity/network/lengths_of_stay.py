"""How long people stay, estimated from a table in which some have not yet left."""

from dataclasses import dataclass

import numpy as np

from epicavity.network.stay_table import Spells
from epicavity.runtime.arrays import Floats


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
    all_lengths, left = spells.ends - spells.starts, ~spells.open
    if not left.any():
        return None
    lengths, leaving = np.unique(all_lengths[left], return_counts=True)
    # Someone could have been seen to leave at the table's last time only if it records that.
    seen = left | (spells.ends <= spells.ends[left].max())
    at_risk = len(all_lengths) - np.searchsorted(np.sort(all_lengths[seen]), lengths)
    at_risk -= np.searchsorted(np.sort(all_lengths[~seen]), lengths, "right")
    with np.errstate(divide="ignore"):
        hazards = -np.log1p(-leaving / at_risk)
    grain = day if (all_lengths % day == 0).all() else day / 1440
    return LengthOfStay(lengths, np.cumsum(hazards), _mean_in_tail(spells), grain)


def _mean_in_tail(spells: Spells) -> float:
    """The mean of what is left of the longer stays, and all the time since in which nobody left.

    So those who have outlasted everybody, as residents and staff do, are slow to leave.
    """
    lengths = spells.ends - spells.starts
    whole = lengths[~spells.open]
    middle, longest = float(np.median(whole)), float(whole.max())
    if middle == longest:
        middle = 0.0
    before = np.maximum(np.minimum(lengths, longest) - middle, 0).sum() / (whole > middle).sum()
    return float(before + np.maximum(lengths - longest, 0).sum())
