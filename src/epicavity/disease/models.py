"""The diseases. Durations are means, in steps; in a step, transmission comes before progression.

A parameter is one number, or a value for each node: a mapping or Series by id, or the name of a
node attribute. A node's transmission is that of its own infection to others. Transmission may also
be a mapping by (source, target), or the name of an edge column.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

from epicavity.network.values import Values, frozen_values
from epicavity.runtime.checks import shown
from epicavity.runtime.errors import InputError

#: The range of each parameter, for every model that has it.
_RANGES = {
    "transmission": (0, 1),
    "presymptomatic": (0, 1),
    "spontaneous": (0, 1),
    "rate": (0, math.inf),
    "infectious_period": (1, math.inf),
    "incubation": (1, math.inf),
    "latent": (1, math.inf),
}
_RESERVED_NAMES = ("susceptible", "recovered", "immune", "infected", "step", "id")


class Stage(NamedTuple):
    """One stage of an infection."""

    name: str
    transmission: Values
    duration: Values


@dataclass(frozen=True, eq=False)
class Disease:
    """Base of the disease models."""

    _ranges: ClassVar[Mapping[str, tuple[float, float]]] = _RANGES

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.name in self._ranges:
                value = getattr(self, field.name)
                checked = frozen_values(field.name, value, *self._ranges[field.name])
                object.__setattr__(self, field.name, checked)

    def _transmissions(self) -> list[Values]:
        """The parameters that transmit. The first is the one called "the" transmission."""
        return [getattr(self, name) for name in self._transmitting()]

    def _rescaled(self, change: Callable[[Values], Values]) -> Self:
        """A copy with `change` applied to every parameter that transmits."""
        return replace(self, **{name: change(getattr(self, name)) for name in self._transmitting()})

    def _transmitting(self) -> list[str]:
        return [name for name in ("transmission", "presymptomatic", "rate") if hasattr(self, name)]


class Staged(Disease):
    """Base of the discrete-time diseases that end in recovery."""

    stages: tuple[Stage, ...]


@dataclass(frozen=True, eq=False)
class Stages(Staged):
    """Any chain of stages between susceptible and recovered.

    In each step a node in a stage infects each neighbour with the stage's `transmission`, then
    moves on with probability 1 / `duration`.

    Parameters
    ----------
    stages
        A list of (name, transmission, duration), or a mapping from name to the other two.

    Examples
    --------
    >>> flu = Stages([("latent", 0, 2), ("early", 0.05, 1), ("late", 0.01, 4)])
    >>> flu.stages[1]
    Stage(name='early', transmission=0.05, duration=1.0)
    """

    stages: tuple[Stage, ...]

    def __init__(self, stages: Iterable[tuple[str, Values, Values]] | Mapping[str, Any]) -> None:
        try:
            if isinstance(stages, Mapping):
                given = [Stage(name, *rest) for name, rest in stages.items()]
            else:
                given = [Stage(*stage) for stage in stages]
        except TypeError:
            given = []
        if not given:
            raise InputError(
                f"stages must be a list of (name, transmission, duration), not {shown(stages)}."
            )
        taken = list(_RESERVED_NAMES)
        checked = []
        for name, transmission, duration in given:
            if not isinstance(name, str) or name in taken:
                raise InputError(f"The stage name {name!r} must be text other than {taken}.")
            taken.append(name)
            chance = frozen_values(f"transmission of {name!r}", transmission, 0, 1)
            checked.append(Stage(name, chance, frozen_values(f"duration of {name!r}", duration, 1)))
        object.__setattr__(self, "stages", tuple(checked))

    def _transmissions(self) -> list[Values]:
        chances = [stage.transmission for stage in self.stages]
        return sorted(chances, key=lambda each: -each if isinstance(each, float) else -math.inf)

    def _rescaled(self, change: Callable[[Values], Values]) -> Self:
        return type(self)([(name, change(chance), time) for name, chance, time in self.stages])


@dataclass(frozen=True, eq=False, kw_only=True)
class SIR(Staged):
    """Susceptible, infectious, recovered (Li & Saad, Eqs. 5-6).

    With `infectious_period=1`, `transmission` is the transmissibility p of the other papers.

    >>> SIR(transmission=0.05, infectious_period=8)
    SIR(transmission=0.05, infectious_period=8.0)
    """

    transmission: Values
    infectious_period: Values

    @property
    def stages(self) -> tuple[Stage, ...]:  # type: ignore[override]
        return (Stage("infectious", self.transmission, self.infectious_period),)


@dataclass(frozen=True, eq=False, kw_only=True)
class SEIR(Staged):
    """SIR after an exposed stage that transmits at `presymptomatic` (Li & Saad, Eqs. 1-4)."""

    transmission: Values
    infectious_period: Values
    incubation: Values
    presymptomatic: Values = 0.0

    @property
    def stages(self) -> tuple[Stage, ...]:  # type: ignore[override]
        return (
            Stage("exposed", self.presymptomatic, self.incubation),
            Stage("infectious", self.transmission, self.infectious_period),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SCEIR(SEIR):
    """SEIR after a contracted stage of `latent` steps, not transmitting (Li & Saad, App. C)."""

    latent: Values

    @property
    def stages(self) -> tuple[Stage, ...]:  # type: ignore[override]
        return (Stage("contracted", 0.0, self.latent), *super().stages)


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousSIR(Disease):
    """SIR in continuous time with any infectious period (Rogers, Sec. II).

    Parameters
    ----------
    rate
        Transmissions to a neighbour per unit of time.
    period
        A fixed length of time, which may differ by node, or a frozen continuous distribution of
        `scipy.stats`.

    Examples
    --------
    >>> from scipy.stats import weibull_min
    >>> ContinuousSIR(rate=0.5, period=weibull_min(0.3))
    ContinuousSIR(rate=0.5, period=weibull_min(0.3))
    """

    rate: Values
    period: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        if not hasattr(self.period, "ppf"):
            object.__setattr__(self, "period", frozen_values("period", self.period))
        elif not hasattr(self.period, "dist") or not hasattr(self.period, "pdf"):
            raise InputError(
                "period must be a continuous distribution with its parameters set, "
                "such as scipy.stats.gamma(2, scale=3)."
            )
        elif not self.period.support()[0] >= 0:
            raise InputError(
                f"period {describe_period(self.period)} is invalid, or allows negative times."
            )

    def __repr__(self) -> str:
        return f"ContinuousSIR(rate={self.rate!r}, period={describe_period(self.period)})"


def describe_period(period: Any) -> str:
    if not hasattr(period, "dist"):
        return repr(period)
    named = [f"{name}={shown(value)}" for name, value in period.kwds.items()]
    return f"{period.dist.name}({', '.join([*map(shown, period.args), *named])})"


@dataclass(frozen=True, eq=False, kw_only=True)
class SIS(Disease):
    """Infection that leaves no immunity (Altarelli et al., Sec. II B).

    `spontaneous` is the chance a step of infection from outside the network. A node that recovers
    in a step is not infected again in that step.
    """

    transmission: Values
    infectious_period: Values
    spontaneous: Values = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousSIS(Disease):
    """SIS in continuous time: `spontaneous` is a rate, and the period is exponential."""

    rate: Values
    infectious_period: Values
    spontaneous: Values = 0.0

    _ranges: ClassVar[Mapping[str, tuple[float, float]]] = {
        "rate": (0, math.inf),
        "infectious_period": (1e-12, math.inf),
        "spontaneous": (0, math.inf),
    }
