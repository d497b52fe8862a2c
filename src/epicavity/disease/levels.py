"""The *level* of transmission: the quantity that a factor multiplies.

On an unweighted static network it is the chance per step, as in Li and Saad. A chance per unit of
weight saturates at 1, so multiplying it would make answers depend on that unit. On weighted
networks and logs the level is therefore the hazard, -log(1 - chance). A rate is its own level.
A chance of exactly 1 has an infinite hazard, so there it stays certain under any factor above 0.
"""

import enum
import math
from typing import Self, TypeGuard

import numpy as np

from epicavity.network.graph import Graph
from epicavity.network.network import Network
from epicavity.network.values import (
    Values,
    arc_values,
    frozen_values,
    is_by_edge,
    node_values,
    numeric_values,
)
from epicavity.runtime.arrays import Compact, compact
from epicavity.runtime.errors import InputError

#: The hazard of a chance of 1. Certain transmission stays certain at any weight above 0.
CERTAIN_HAZARD = 1e100
#: Past this hazard, the nearest float to a chance has lost digits of it.
_BLURRED = 10.0
#: Past this it has lost all but six.
_LOST = 25.0


class ChanceWithHazard(float):
    """A chance whose hazard does not follow from it.

    Either it is too close to 1 for that, or it is a share of another: of that one's chance on an
    unweighted static network, and of its hazard elsewhere.
    """

    hazard: float

    def __new__(cls, chance: float, hazard: float) -> Self:
        value = super().__new__(cls, chance)
        value.hazard = hazard
        return value

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        return type(self), (float(self), self.hazard)


def is_nearly_certain(value: object) -> TypeGuard[ChanceWithHazard]:
    return isinstance(value, ChanceWithHazard) and value > -math.expm1(-_BLURRED)


def unit_hazard(chance: Compact) -> Compact:
    """-log(1 - p)."""
    with np.errstate(divide="ignore"):
        return compact(np.minimum(-np.log1p(-chance), CERTAIN_HAZARD))


def is_certain(hazard: float) -> bool:
    """Whether it is that of a chance of 1, perhaps multiplied by a factor."""
    return hazard > math.sqrt(CERTAIN_HAZARD)


def frozen_transmission(name: str, values: Values, ceiling: float = 1) -> Values:
    if isinstance(values, ChanceWithHazard):
        return values
    return frozen_values(name, values, 0, ceiling)


class Scale(enum.Enum):
    """What the level of a parameter of transmission is."""

    CHANCE = enum.auto()
    HAZARD = enum.auto()
    RATE = enum.auto()

    @staticmethod
    def in_steps(graph: Graph) -> "Scale":
        """That of a disease in discrete time."""
        return Scale.CHANCE if graph.weights is None and graph.log is None else Scale.HAZARD

    @property
    def ceiling(self) -> float:
        """The highest level."""
        return 1.0 if self is Scale.CHANCE else math.inf

    def level(self, value: float) -> float:
        """Of a chance or a rate."""
        if self is not Scale.HAZARD or not math.isfinite(value):
            return value
        if isinstance(value, ChanceWithHazard):
            return value.hazard
        return -math.log1p(-value) if value < 1 else CERTAIN_HAZARD

    def from_level(self, level: float) -> float:
        """The chance or the rate at a level. One that is not finite stays as it is."""
        if self is not Scale.HAZARD or not math.isfinite(level):
            return float(level)
        if is_certain(level):
            return 1.0
        chance = -math.expm1(-level)
        return ChanceWithHazard(chance, float(level)) if level > _BLURRED else chance

    def from_levels(self, net: Network, levels: Values) -> Values:
        """`from_level`, for levels in any form that a parameter can have."""
        if isinstance(levels, float):
            return self.from_level(levels)
        numbers = numeric_values(net, levels)
        if self is not Scale.HAZARD:
            return numbers
        if not all(map(is_certain, numbers[numbers > _LOST])):
            raise InputError(
                "Transmission for a contact of weight 1 would be so nearly certain that its "
                "differences between people or contacts would be lost. Give a smaller "
                "--weight-unit."
            )
        return -np.expm1(-numbers)

    def by_arc(self, net: Network, name: str, values: Values) -> Compact:
        """The levels of a parameter."""
        if isinstance(values, float):
            return np.array([self.level(values)])
        found = arc_values(net, name, values, high=math.inf if self is Scale.RATE else 1)
        return unit_hazard(found) if self is Scale.HAZARD else found

    def as_given(self, net: Network, name: str, values: Values) -> Compact:
        """`by_arc` if the parameter is given for edges, and else by node, which needs no pairs."""
        if isinstance(values, float) or is_by_edge(net, values):
            return self.by_arc(net, name, values)
        found = node_values(net, name, values, high=math.inf if self is Scale.RATE else 1)
        return unit_hazard(found) if self is Scale.HAZARD else found

    def hazards(self, levels: Compact) -> Compact:
        """For a contact of weight 1."""
        return unit_hazard(levels) if self is Scale.CHANCE else levels

    def scaled(self, net: Network, values: Values, factor: float) -> Values:
        """A parameter whose level is multiplied by `factor`."""
        if isinstance(values, float):
            return self.from_level(min(self.level(values) * factor, self.ceiling))
        numbers = numeric_values(net, values)
        if self is not Scale.HAZARD:
            return np.minimum(numbers * factor, self.ceiling)
        with np.errstate(divide="ignore"):
            return self.from_levels(net, np.minimum(-np.log1p(-numbers), CERTAIN_HAZARD) * factor)
