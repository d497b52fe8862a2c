"""Diseases in discrete time that pass through stages and end in recovery."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from epicavity.disease.durations import Span, frozen_span
from epicavity.disease.kinds.discrete import Discrete, highest_first
from epicavity.disease.levels import frozen_transmission
from epicavity.disease.model import Factors, frozen_factors
from epicavity.disease.periods import Law
from epicavity.disease.states import RESERVED_NAMES, State
from epicavity.network.values import Values, frozen_values
from epicavity.runtime.errors import InputError
from epicavity.runtime.validate import shown

_DURATIONS = {
    "contracted": "latent",
    "exposed": "incubation",
    "infectious": "infectious_period",
    "recovering": "late_period",
}


class Stage(NamedTuple):
    """One stage of an infection."""

    name: str
    transmission: Values
    duration: Span


class Staged(Discrete):
    """Base of the discrete-time diseases that end in recovery."""

    stages: tuple[Stage, ...]

    def duration_of(self, stage: str) -> str:
        return _DURATIONS[stage]

    def state_graph(self) -> dict[str, State]:
        """Symptoms begin with the stage that is called infectious."""
        following = [*(stage.name for stage in self.stages[1:]), "recovered"]
        return {
            name: State(
                duration, transmission=chance, to=after, symptomatic=name in self._symptomatic()
            )
            for (name, chance, duration), after in zip(self.stages, following, strict=True)
        } | {"recovered": State()}

    def _symptomatic(self) -> tuple[str, ...]:
        return ("infectious",)


@dataclass(frozen=True, eq=False, repr=False)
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

    def __init__(
        self,
        stages: Iterable[tuple[str, Values, Span]] | Mapping[str, tuple[Values, Span]],
        *,
        susceptibility: Values = 1.0,
        layers: Factors = None,
    ) -> None:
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
        taken = [*RESERVED_NAMES, "recovered"]
        checked = []
        for name, transmission, duration in given:
            if not isinstance(name, str) or name in taken:
                raise InputError(f"The stage name {name!r} must be text other than {taken}.")
            taken.append(name)
            chance = frozen_transmission(f"transmission of {name!r}", transmission)
            checked.append(Stage(name, chance, frozen_span(f"duration of {name!r}", duration)))
        object.__setattr__(self, "stages", tuple(checked))
        object.__setattr__(self, "susceptibility", frozen_values("susceptibility", susceptibility))
        object.__setattr__(self, "layers", frozen_factors(layers))

    def parameters(self) -> dict[str, Span | Law]:
        return {
            f"{name} {part}": value
            for name, *rest in self.stages
            for part, value in zip(("transmission", "duration"), rest, strict=True)
        } | self._factors()

    def transmissions(self) -> dict[str, Values]:
        """The highest comes first, unless one is not a single number."""
        return highest_first({stage.name: stage.transmission for stage in self.stages})

    def with_parameters(self, changes: Mapping[str, Span]) -> Self:
        def stage(name: str, *values: Span) -> tuple[str, Any, Span]:
            chance, duration = map(
                changes.get, (f"{name} transmission", f"{name} duration"), values
            )
            return name, chance, duration

        return type(self)(
            (stage(*each) for each in self.stages),
            susceptibility=changes.get("susceptibility", self.susceptibility),
            layers=self._layers_after(changes),
        )

    def duration_of(self, stage: str) -> str:
        return f"{stage} duration"

    def revived(self) -> Self:
        return self.with_transmissions(dict.fromkeys(self.transmissions(), 0.5))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SIR(Staged):
    """Susceptible, infectious, recovered (Li & Saad, Eqs. 5-6).

    With `infectious_period=1`, `transmission` is the transmissibility p of the other papers.

    >>> SIR(transmission=0.05, infectious_period=8)
    SIR(transmission=0.05, infectious_period=8.0)
    """

    transmission: Values
    infectious_period: Span

    @property
    def stages(self) -> tuple[Stage, ...]:  # type: ignore[override]
        return (Stage("infectious", self.transmission, self.infectious_period),)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SEIR(Staged):
    """SIR after an exposed stage that transmits at `presymptomatic` (Li & Saad, Eqs. 1-4)."""

    transmission: Values
    infectious_period: Span
    incubation: Span
    presymptomatic: Values = 0.0

    transmitting: ClassVar[tuple[str, ...]] = ("transmission", "presymptomatic")

    @property
    def stages(self) -> tuple[Stage, ...]:  # type: ignore[override]
        return (
            Stage("exposed", self.presymptomatic, self.incubation),
            Stage("infectious", self.transmission, self.infectious_period),
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SCEIR(SEIR):
    """SEIR after a contracted stage of `latent` steps, not transmitting (Li & Saad, App. C)."""

    latent: Span

    @property
    def stages(self) -> tuple[Stage, ...]:  # type: ignore[override]
        return (Stage("contracted", 0.0, self.latent), *super().stages)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TaperingSEIR(SEIR):
    """SEIR whose cases, after the `infectious_period`, are recovering and transmit less."""

    late_transmission: Values
    late_period: Span

    transmitting: ClassVar[tuple[str, ...]] = (*SEIR.transmitting, "late_transmission")

    @property
    def stages(self) -> tuple[Stage, ...]:  # type: ignore[override]
        return (*super().stages, Stage("recovering", self.late_transmission, self.late_period))

    def model_name(self) -> str:
        return "SEIR"

    def _symptomatic(self) -> tuple[str, ...]:
        return "infectious", "recovering"


def one_step(transmissibility: Values) -> SIR:
    """The disease of which only the transmissibility is known."""
    return SIR(transmission=transmissibility, infectious_period=1)
