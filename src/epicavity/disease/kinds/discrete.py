"""Diseases in discrete time. Each is a graph of states, and `NaturalHistory` is any such graph."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from epicavity.disease.durations import Span
from epicavity.disease.generation import generation_time_of, people_for
from epicavity.disease.model import Disease, Factors, frozen_factors
from epicavity.disease.periods import Law
from epicavity.disease.states import State, checked_states, reachable_from
from epicavity.network.network import Network
from epicavity.network.values import Values, frozen_values


class Discrete(Disease):
    """Base of the diseases in discrete time."""

    @abstractmethod
    def state_graph(self) -> Mapping[str, State]:
        """An infection enters the first state."""

    def infected_states(self) -> set[str]:
        """Those in which a case has not yet recovered."""
        return {name for name, state in self.state_graph().items() if state.duration is not None}

    def duration_of(self, stage: str) -> str:
        """The name of the parameter that is its duration."""
        return f"{stage} duration"

    def generation_time(self, net: Network | None = None) -> float:
        people = people_for(net, uniform=self.is_uniform())
        return generation_time_of(self.state_graph(), people, self.scale_on(people))


def highest_first(states: Mapping[str, Values]) -> dict[str, Values]:
    """Each state's transmission by the name of its parameter. Any that is no number leads."""

    def rank(name: str) -> float:
        value = states[name]
        return -value if isinstance(value, float) else -math.inf

    return {f"{name} transmission": states[name] for name in sorted(states, key=rank)}


@dataclass(frozen=True, eq=False, repr=False)
class NaturalHistory(Discrete):
    """A disease as a graph of states, which may branch, relapse and wane.

    An infection enters the first state. In each step a person in a state infects each contact with
    its `transmission`, and then leaves it with probability 1 / `duration`, for a state that is
    drawn from `to`. A case has recovered once it can no longer come to transmit.

    Parameters
    ----------
    states
        A `State` for each name.

    Examples
    --------
    >>> import epicavity as ec
    >>> flu = ec.NaturalHistory({
    ...     "latent": ec.State(2, to={"ill": 0.6, "silent": None}),
    ...     "ill": ec.State(3, transmission=0.1, symptomatic=True, to="recovered"),
    ...     "silent": ec.State(3, transmission=0.05, to="recovered"),
    ...     "recovered": ec.State(),
    ... })
    >>> flu.states["silent"]
    State(3.0, transmission=0.05, to='recovered')
    """

    states: Mapping[str, State]

    transmitting: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self, states: Mapping[str, State], *, susceptibility: Values = 1.0, layers: Factors = None
    ) -> None:
        object.__setattr__(self, "states", checked_states(states))
        object.__setattr__(self, "susceptibility", frozen_values("susceptibility", susceptibility))
        object.__setattr__(self, "layers", frozen_factors(layers))

    def state_graph(self) -> Mapping[str, State]:
        return self.states

    @property
    def recurrent(self) -> bool:
        return any("susceptible" in state.destinations for state in self.states.values())

    def infected_states(self) -> set[str]:
        """Those that can lead to transmission or, if nothing transmits, to symptoms."""
        ill = set(self._transmitting())
        return {name for name in self.states if reachable_from(self.states, name) & ill}

    def parameters(self) -> dict[str, Span | Law]:
        found: dict[str, Span | Law] = {}
        for name, state in self.states.items():
            if state.transmits:
                found[f"{name} transmission"] = state.transmission
            if state.duration is not None:
                found[f"{name} duration"] = state.duration
            for target, chance in state.destinations.items():
                if chance is not None:
                    found[f"{name} to {target}"] = chance
        return found | self._factors()

    def transmissions(self) -> dict[str, Values]:
        """The highest comes first, unless one is not a single number."""
        return highest_first({x: self.states[x].transmission for x in self._transmitting()})

    def with_parameters(self, changes: Mapping[str, Any]) -> Self:
        def changed(name: str, state: State) -> State:
            to = state.to
            if isinstance(to, Mapping):
                to = {x: changes.get(f"{name} to {x}", chance) for x, chance in to.items()}
            return replace(
                state,
                duration=changes.get(f"{name} duration", state.duration),
                transmission=changes.get(f"{name} transmission", state.transmission),
                to=to,
            )

        states = {name: changed(name, state) for name, state in self.states.items()}
        return type(self)(
            states,
            susceptibility=changes.get("susceptibility", self.susceptibility),
            layers=self._layers_after(changes),
        )

    def revived(self) -> Self:
        return self.with_transmissions(dict.fromkeys(self.transmissions(), 0.5))

    def _transmitting(self) -> list[str]:
        """The states that transmit or, if none does, those that would be the first to."""
        passing = {name: x for name, x in self.states.items() if x.duration is not None}
        present = {name: state for name, state in passing.items() if not state.absent}
        return (
            [name for name, state in present.items() if state.transmits]
            or [name for name, state in present.items() if state.symptomatic]
            or list(present or passing)[:1]
        )
