"""The states that an infection passes through, and the rules that a graph of them must keep."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import TypeAlias

import numpy as np

from epicavity.disease.durations import Span, frozen_span
from epicavity.disease.levels import frozen_transmission
from epicavity.network.network import Network
from epicavity.network.values import Values, frozen_values, node_values
from epicavity.runtime import validate
from epicavity.runtime.arrays import Compact, compact
from epicavity.runtime.errors import InputError

#: Columns of the tables of results, which no state can share a name with.
RESERVED_NAMES = ("susceptible", "immune", "infected", "step", "id")
_ALSO_RESERVED = ("date", "day", "run", "detected", "source", "error")
#: How far the chances of the next states may be from adding up to 1.
ROUNDING = 1e-6

Destinations: TypeAlias = Mapping[str, Values | None]


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """One state of a `NaturalHistory`.

    Parameters
    ----------
    duration
        The mean steps in it, a length of time such as "3d", or a `Duration`. A state with none is
        final.
    transmission
        The chance per step of infecting a contact.
    to
        The next state, which may be "susceptible"; or the chance of each, where `None` takes the
        rest. A chance may differ by person.
    symptomatic
        The first entry into such a state is the onset of symptoms.
    detectable
        Whether a test can find it, or the chance of that. By default, whether it transmits.
    absent
        Those in it meet nobody, are not tested, and lose no days to isolation.
    """

    duration: Span | None = None
    _: KW_ONLY
    transmission: Values = 0.0
    to: str | Destinations | None = None
    symptomatic: bool = False
    detectable: bool | float | None = None
    absent: bool = False

    @property
    def destinations(self) -> Destinations:
        if self.to is None:
            return {}
        return {self.to: None} if isinstance(self.to, str) else self.to

    @property
    def transmits(self) -> bool:
        return not isinstance(self.transmission, int | float) or self.transmission != 0

    def __repr__(self) -> str:
        given = [] if self.duration is None else [repr(self.duration)]
        for each in fields(self)[1:]:
            value = getattr(self, each.name)
            if self.transmits if each.name == "transmission" else value is not each.default:
                given.append(f"{each.name}={value!r}")
        return f"State({', '.join(given)})"


def checked_states(states: object) -> dict[str, State]:
    """A private copy, checked as far as is possible without a network."""
    if not isinstance(states, Mapping) or not states:
        raise InputError(
            "A natural history maps names to states, as in {'ill': State(5, transmission=0.1, "
            f"to='recovered'), 'recovered': State()}}, not {validate.shown(states)}."
        )
    for name, state in states.items():
        if not isinstance(name, str) or not name or name in (*RESERVED_NAMES, *_ALSO_RESERVED):
            raise InputError(
                f"The name of a state must be text other than "
                f"{', '.join((*RESERVED_NAMES, *_ALSO_RESERVED))}, not {validate.shown(name)}."
            )
        if not isinstance(state, State):
            raise InputError(f"The state {name!r} must be a State, not {validate.shown(state)}.")
    checked = {name: _checked(name, state, list(states)) for name, state in states.items()}
    _require_paths(checked)
    return checked


def reachable_from(states: Mapping[str, State], first: str) -> set[str]:
    """Itself, and all that one infection can go on to, "susceptible" included."""
    found, waiting = {first}, [first]
    while waiting:
        state = states.get(waiting.pop())
        for name in () if state is None else state.destinations:
            if name not in found:
                found.add(name)
                waiting.append(name)
    return found


def _checked(name: str, state: State, names: list[str]) -> State:
    for flag in "symptomatic", "absent":
        if not isinstance(value := getattr(state, flag), bool | np.bool_):
            raise InputError(
                f"{flag} of {name!r} must be true or false, not {validate.shown(value)}."
            )
    detectable = state.detectable
    if isinstance(detectable, bool | np.bool_):
        detectable = bool(detectable)
    elif detectable is not None:
        detectable = validate.probability(f"detectable of {name!r}", detectable)
    checked = State(
        None if state.duration is None else frozen_span(f"duration of {name!r}", state.duration),
        transmission=frozen_transmission(f"transmission of {name!r}", state.transmission),
        to=_checked_destinations(name, state.to, names),
        symptomatic=bool(state.symptomatic),
        detectable=detectable,
        absent=bool(state.absent),
    )
    if checked.duration is not None and not checked.destinations:
        raise InputError(
            f"The state {name!r} has a duration, but leads nowhere. Say in `to` what follows it, "
            "or leave out the duration to make it final."
        )
    if checked.duration is None and checked.destinations:
        raise InputError(
            f"The state {name!r} leads on, but has no duration. Give it one, or leave out `to` to "
            "make it final."
        )
    if checked.transmits and checked.duration is None:
        raise InputError(
            f"The state {name!r} is final, so it would transmit for ever. Give it a duration, "
            "however long, and a state to go to."
        )
    if checked.transmits and checked.absent:
        raise InputError(
            f"The state {name!r} transmits, but the absent meet nobody. Leave out one of the two."
        )
    return checked


def _checked_destinations(name: str, to: object, names: list[str]) -> str | Destinations | None:
    if to is None:
        return None
    if not isinstance(to, str | Mapping):
        raise InputError(
            f"`to` of {name!r} must be a state's name, or map names to chances, not "
            f"{validate.shown(to)}."
        )
    known = [*names, "susceptible"]
    for target in [to] if isinstance(to, str) else to:
        if target not in known:
            raise InputError(
                f"The state {name!r} leads to {validate.shown(target)}, which is not one of: "
                f"{', '.join(known)}.{validate.suggestion(target, known)}"
            )
    if isinstance(to, str):
        return to
    chances = {
        target: None
        if chance is None
        else frozen_values(f"The chance that {name!r} leads to {target!r}", chance, 0, 1)
        for target, chance in to.items()
    }
    rest = [target for target, chance in chances.items() if chance is None]
    if len(rest) > 1:
        raise InputError(
            f"Only one state can take the rest after {name!r}, but {rest[0]!r} and {rest[1]!r} "
            "both do. Give the others a chance."
        )
    numbers = [chance for chance in chances.values() if isinstance(chance, float)]
    complete = bool(numbers) and len(numbers) == len(chances)
    if sum(numbers) > 1 + ROUNDING or (complete and sum(numbers) < 1 - ROUNDING):
        raise _chances_do_not_add_up(name, sum(numbers))
    return chances


def next_chances(net: Network, name: str, state: State) -> dict[str, Compact]:
    """By node: the chance of each state that can follow."""
    given = {
        target: node_values(net, f"The chance that {name!r} leads to {target!r}", chance, high=1)
        for target, chance in state.destinations.items()
        if chance is not None
    }
    total = sum(given.values(), np.zeros(1))
    takes_the_rest = len(given) < len(state.destinations)
    excess = total - 1 if takes_the_rest else np.abs(total - 1)
    if excess.max() > ROUNDING:
        node = int(excess.argmax())
        raise _chances_do_not_add_up(name, total[node], f" for {validate.shown(net.ids[node])}")
    whole = np.maximum(total, 1) if takes_the_rest else total
    return {
        target: compact((given[target] if target in given else whole - total) / whole)
        for target in state.destinations
    }


def _chances_do_not_add_up(name: str, total: float, whom: str = "") -> InputError:
    mend = "Lower them." if total > 1 else "Raise them, or let one state take the rest."
    return InputError(
        f"The chances of what follows {name!r} add up to {total:.7g}{whom}, not to 1. {mend}"
    )


def _require_paths(states: Mapping[str, State]) -> None:
    first = next(iter(states))
    if states[first].duration is None:
        raise InputError(
            f"An infection enters the first state, {first!r}, so that one needs a duration."
        )
    reached = reachable_from(states, first)
    ends = {"susceptible"} | {name for name, state in states.items() if state.duration is None}
    for name in states:
        if name not in reached:
            raise InputError(
                f"The state {name!r} cannot be reached from {first!r}, which an infection enters. "
                "Lead another state to it, or leave it out."
            )
        if not reachable_from(states, name) & ends:
            raise InputError(
                f"From the state {name!r} an infection goes round for ever. Lead it to a final "
                "state, or to 'susceptible'."
            )
