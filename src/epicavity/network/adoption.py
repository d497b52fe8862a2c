"""Who has a tracing app."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from epicavity.network.network import Network
from epicavity.network.people import Chances, node_chances
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, Indices, expand


@dataclass(frozen=True, kw_only=True)
class DegreeAdoption:
    """Adoption by degree (Bianconi et al., Eq. 17).

    Everyone with more than `cutoff` contacts has the app, and a share `at_cutoff` of those with
    exactly that many. The rest have it with probability `baseline`.

    >>> DegreeAdoption(cutoff=5, baseline=0.2)
    DegreeAdoption(cutoff=5, at_cutoff=0.0, baseline=0.2)
    """

    cutoff: int
    at_cutoff: float = 0.0
    baseline: float = 0.0

    def __post_init__(self) -> None:
        validate.count("cutoff", self.cutoff)
        validate.probability("at_cutoff", self.at_cutoff)
        validate.probability("baseline", self.baseline)


Adoption: TypeAlias = Chances | DegreeAdoption


class Apps(NamedTuple):
    """Each node's chance of having the app, and the chance that it stops a chain between users."""

    adoption: Floats
    efficacy: float


def by_degree(rule: DegreeAdoption, degrees: Indices) -> Floats:
    targeted = np.where(degrees == rule.cutoff, rule.at_cutoff, degrees > rule.cutoff)
    return np.where(targeted == 1, 1.0, rule.baseline + (1 - rule.baseline) * targeted)


def adoption_of(net: Network, adoption: Adoption) -> Floats:
    """Each node's chance of having the app."""
    if isinstance(adoption, DegreeAdoption):
        return by_degree(adoption, net.degrees)
    return expand(node_chances(net, "adoption", adoption), net.n_nodes)


def from_the_top(scores: Floats, shares: Floats, coverage: float) -> Floats:
    """Eq. 16 for any score: 1 for the highest, and an equal fraction for those at the cut-off.

    `shares` is the part of the population that each score stands for.
    """
    _, level = np.unique(-scores, return_inverse=True)
    sizes = np.bincount(level, shares)
    above = np.cumsum(sizes) - sizes
    return np.clip((coverage - above) / np.maximum(sizes, 1e-300), 0, 1).round(9)[level]
