"""SIS: infection that leaves no immunity (Altarelli et al., Sec. II B and C)."""

import math
from dataclasses import dataclass
from typing import ClassVar

from epicavity.disease.durations import Span
from epicavity.disease.generation import values_by_person
from epicavity.disease.kinds.discrete import Discrete
from epicavity.disease.model import Disease, Ranges
from epicavity.disease.states import State
from epicavity.network.network import Network
from epicavity.network.values import Values


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SIS(Discrete):
    """Infection that leaves no immunity (Altarelli et al., Sec. II B).

    `spontaneous` is the chance per step of infection from outside the network. A node that
    recovers in a step is not infected again in that step.
    """

    transmission: Values
    infectious_period: Span
    spontaneous: Values = 0.0

    @property
    def recurrent(self) -> bool:
        return True

    def duration_of(self, stage: str) -> str:
        return "infectious_period"

    def state_graph(self) -> dict[str, State]:
        period, chance = self.infectious_period, self.transmission
        return {
            "infectious": State(period, transmission=chance, to="susceptible", symptomatic=True)
        }


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ContinuousSIS(Disease):
    """SIS in continuous time: `spontaneous` is a rate, and the period is exponential."""

    rate: Values
    infectious_period: Values
    spontaneous: Values = 0.0

    transmitting: ClassVar[tuple[str, ...]] = ("rate",)
    ceiling: ClassVar[float] = math.inf
    ranges: ClassVar[Ranges] = {
        "rate": (0, math.inf),
        "susceptibility": (0, math.inf),
        "infectious_period": (1e-12, math.inf),
        "spontaneous": (0, math.inf),
    }

    @property
    def recurrent(self) -> bool:
        return True

    def generation_time(self, net: Network | None = None) -> float:
        periods = values_by_person(net, "infectious_period", self.infectious_period)
        return float(periods @ periods / periods.sum())
