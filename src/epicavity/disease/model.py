"""What every disease is. Durations are means; in a step, transmission comes before progression.

A parameter is one number, or a value for each node: a mapping or Series by id, or the name of a
node attribute. A node's transmission is that of its own infection to others. Transmission may also
be a mapping by (source, target), or the name of an edge column. A duration may also be a timedelta
or a `Duration`. Every disease also takes `susceptibility`, a factor on a node's incoming hazard,
and `layers`, a factor on the hazard in each of a network's layers; one that is left out has 1.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import timedelta
from typing import Any, ClassVar, Self, TypeAlias

from epicavity.disease.durations import Duration, Span, frozen_span, is_real
from epicavity.disease.levels import Scale, frozen_transmission
from epicavity.disease.periods import Law, describe_period
from epicavity.network.network import Network, outline_of
from epicavity.network.values import Values, frozen_values
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError
from epicavity.runtime.validate import shown

Ranges: TypeAlias = Mapping[str, tuple[float, float]]
Factors: TypeAlias = Mapping[str, float] | None
_STEPS = 1, math.inf  # the range of a duration in discrete time
_FACTOR = " factor"  # after a layer's name, in the name of its parameter
_OF_EVERY_DISEASE = "susceptibility", "layers"


@dataclass(frozen=True, eq=False, repr=False)
class Disease:
    """Base of the disease models. Only their parameters are public."""

    #: The parameters that transmit. The first is the one called "the" transmission.
    transmitting: ClassVar[tuple[str, ...]] = ("transmission",)
    #: The most that one of those can be.
    ceiling: ClassVar[float] = 1
    ranges: ClassVar[Ranges] = {
        "transmission": (0, 1),
        "presymptomatic": (0, 1),
        "late_transmission": (0, 1),
        "spontaneous": (0, 1),
        "rate": (0, math.inf),
        "susceptibility": (0, math.inf),
        "infectious_period": _STEPS,
        "incubation": _STEPS,
        "latent": _STEPS,
        "late_period": _STEPS,
    }

    #: By node: a factor on the hazard of being infected.
    susceptibility: Values = field(default=1.0, kw_only=True, repr=False)
    #: A factor on the hazard in each layer. With any, hazards add up over the layers.
    layers: Factors = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "layers", frozen_factors(self.layers))
        for each in fields(self):
            if each.name in self.ranges:
                value = getattr(self, each.name)
                if (limits := self.ranges[each.name]) is _STEPS:
                    object.__setattr__(self, each.name, frozen_span(each.name, value))
                elif each.name in self.transmitting:
                    frozen = frozen_transmission(each.name, value, self.ceiling)
                    object.__setattr__(self, each.name, frozen)
                else:
                    object.__setattr__(self, each.name, frozen_values(each.name, value, *limits))

    @property
    def recurrent(self) -> bool:
        """Whether people can catch it again."""
        return False

    def generation_time(self, net: Network | None = None) -> float:
        """The mean time from an infection to those that it causes, if contacts are never used up.

        It is in steps, which are days unless `net` is a log. Parameters that differ between people
        need `net`. In continuous time it is in the unit of the rates.
        """
        raise NotImplementedError

    def with_parameters(self, changes: Mapping[str, Any]) -> Self:
        """By the names that `parameters` gives them."""
        own = {name: value for name, value in changes.items() if not name.endswith(_FACTOR)}
        return replace(self, **{"layers": self._layers_after(changes), **own})

    def _layers_after(self, changes: Mapping[str, Any]) -> Factors:
        factors = {x.removesuffix(_FACTOR): changes[x] for x in changes if x.endswith(_FACTOR)}
        return {**(self.layers or {}), **factors}

    def model_name(self) -> str:
        return type(self).__name__

    def scale_on(self, net: Network) -> Scale:
        """What a factor on its transmission multiplies there."""
        if math.isinf(self.ceiling):
            return Scale.RATE
        return Scale.HAZARD if self.layers else Scale.in_steps(outline_of(net))

    def parameters(self) -> dict[str, Span | Law]:
        """Last come `susceptibility`, if it is not 1, and those such as "house factor"."""
        names = [each.name for each in fields(self) if each.name not in _OF_EVERY_DISEASE]
        return {name: getattr(self, name) for name in names} | self._factors()

    def _factors(self) -> dict[str, Values]:
        layers = {name + _FACTOR: factor for name, factor in (self.layers or {}).items()}
        return self._susceptibility() | layers

    def _susceptibility(self) -> dict[str, Values]:
        plain = isinstance(self.susceptibility, float) and self.susceptibility == 1
        return {} if plain else {"susceptibility": self.susceptibility}

    def __repr__(self) -> str:
        given = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        given |= self._susceptibility()
        if self.layers:
            given["layers"] = self.layers
        values = given.items()
        return f"{type(self).__name__}({', '.join(f'{k}={describe_period(v)}' for k, v in values)})"

    def is_uniform(self) -> bool:
        """Whether it is the same for every person and contact."""
        single = float | Law | Duration | timedelta
        return all(isinstance(x, single) or is_real(x) for x in self.parameters().values())

    def transmissions(self) -> dict[str, Values]:
        """The parameters that transmit, with "the" transmission first."""
        return {name: getattr(self, name) for name in self.transmitting}

    def with_transmissions(self, changes: Mapping[str, Values]) -> Self:
        return self.with_parameters(changes)

    def revived(self) -> Self:
        """For a disease that does not transmit at all: the same, with a transmission to scale."""
        return self.with_transmissions({self.transmitting[0]: 0.5})


def frozen_factors(layers: object) -> Factors:
    """A private copy of a disease's `layers`, or None if it names none."""
    if layers is None:
        return None
    if not isinstance(layers, Mapping) or not all(isinstance(name, str) for name in layers):
        raise InputError(
            "layers must give a factor for each layer by name, as in {'house': 8, 'class': 1}, "
            f"not {shown(layers)}."
        )
    factors = {
        name: validate.number(f"The factor for the layer {name!r}", factor)
        for name, factor in layers.items()
    }
    return factors or None


def as_disease(disease: object) -> Disease:
    if isinstance(disease, list | tuple) or hasattr(disease, "_draws"):
        raise InputError(
            "Only simulate and compare_measures take several diseases, or a fit. Give one disease "
            "here, such as the fit's disease."
        )
    if not isinstance(disease, Disease):
        raise InputError(
            "disease must be a model such as SIR(transmission=0.05, infectious_period=8), "
            f"not {shown(disease)}."
        )
    return disease
