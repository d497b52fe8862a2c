"""An outbreak at one step, from which simulations can go on."""

import itertools
import weakref
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.model.history import NO_HISTORY, History
from epicavity.model.states import StateGraph
from epicavity.model.timeline import Cut
from epicavity.network.futures import known_people
from epicavity.network.ids import listing
from epicavity.network.network import Network
from epicavity.network.time.calendar import Calendar
from epicavity.runtime.arrays import Compact, Flags, Indices, compact
from epicavity.runtime.errors import InputError


class Estimate(NamedTuple):
    """One draw of the parameters. None stands for one that was not estimated."""

    disease: Disease
    spontaneous: float | None
    reporting: float | None
    efficacies: Mapping[str, float]  # by the name of a measure
    drift: Sequence[Cut]  # in steps from that of the snapshot


class Estimates(Protocol):
    """The parameters that were drawn together with the states."""

    def are_for(self, disease: object) -> bool:
        """Whether it is the disease that they complete."""

    def at(self, row: int, steps: int) -> Estimate:
        """For that row of `states`, and a run of so many steps."""


class _Match(NamedTuple):
    """Of a snapshot's people with a network's."""

    people: pd.DataFrame
    is_same: bool  # whether it has them in the same order, and perhaps newcomers after them
    marks: dict[str, Flags]  # their columns, by node


_MATCHES: weakref.WeakKeyDictionary[Network, _Match] = weakref.WeakKeyDictionary()


class Snapshot(NamedTuple):
    """Draws of everyone's state at one step, as `infer` leaves them."""

    people: pd.DataFrame  # by id: `immune`, `spontaneous`, a known `case`, and a listed `onset`
    parts: tuple[int, ...]
    #: (draws, nodes) 0 if susceptible, then each part of each stage, and then the final states
    states: Indices
    step: int
    calendar: Calendar
    #: The chance that an onset is listed, or None if an unlisted onset says nothing.
    reporting: float | None = None
    #: (chains, draws of each) the rows of `states` that each Markov chain drew, in the order in
    #: which it drew them. None if the draws are independent. If `states` is `drawn[order]`, and
    #: `drawn` holds one chain after another, this is `np.argsort(order).reshape(chains, -1)`.
    chains: Indices | None = None
    names: tuple[str, ...] = ()  # of the states, in their order
    history: History = NO_HISTORY
    estimates: Estimates | None = None
    future: str = "turnover"  # of a table of stays
    seed: int = 0  # of that future

    def history_on(self, net: Network) -> History:
        """In steps from now, for those people."""
        history = self.history.counted_from(self.step)
        records = history.records
        if len(records) and not self._match(net).is_same:
            records["person"] = net.ids.get_indexer(self.people.index[records["person"]])
        return history._replace(records=records[records["person"] >= 0])

    def marked(self, column: str, net: Network) -> Flags:
        match = self._match(net)
        if column not in match.marks:
            flags = self.people[column].to_numpy()
            if match.is_same:
                match.marks[column] = np.pad(flags, (0, net.n_nodes - len(flags)))
            else:
                match.marks[column] = np.asarray(net.ids.isin(self.people.index[flags]))
        return match.marks[column].copy()

    def _match(self, net: Network) -> _Match:
        """Each draw of a forecast asks again, so a network keeps its last."""
        match = _MATCHES.get(net)
        if match is None or match.people is not self.people:
            is_same = self.people.index.equals(net.ids[: known_people(net)])
            match = _MATCHES[net] = _Match(self.people, is_same, {})
        return match

    def asymptomatic_past_onset(self, chances: Compact) -> Compact:
        """Of those with no listed onset, by Bayes' rule: only a case with symptoms is listed."""
        unlisted = 1 - (self.reporting or 0.0)
        if unlisted == 0:
            return compact((chances > 0).astype(float))
        return compact(np.minimum(chances / unlisted, 1))

    def states_on(self, net: Network, graph: StateGraph) -> Indices:
        """`states`, for a simulation with those people and that disease."""
        states = self._renumbered(graph)
        if self._match(net).is_same and len(self.people) == net.n_nodes:
            return states
        known = net.ids[: known_people(net)]
        places = self.people.index.get_indexer(known)
        if (places < 0).any():
            raise InputError(
                f"initial was inferred on a network without {listing(known[places < 0])}."
            )
        with_newcomers = np.zeros((len(states), net.n_nodes), states.dtype)
        with_newcomers[:, : len(known)] = states[:, places]
        return with_newcomers

    def _renumbered(self, graph: StateGraph) -> Indices:
        """States are matched by name or, in a chain, by their order."""
        fits = self.states.max(initial=0) <= sum(self.parts) + graph.n_finals
        if self.parts == graph.parts and fits and (graph.is_chain or self.names == graph.names):
            return self.states
        then, now = _parts_by_name(self.names, self.parts), _parts_by_name(graph.names, graph.parts)
        if sorted(then) != sorted(now):
            raise InputError(
                "initial was inferred for a disease with other stages, or another spread of their "
                "durations. Simulate with the same ones."
            )
        numbers = {part: number for number, part in enumerate(now, 1)}
        return np.array([0, *(numbers[part] for part in then)], self.states.dtype)[self.states]


def _parts_by_name(names: tuple[str, ...], parts: tuple[int, ...]) -> list[tuple[str, int]]:
    """A final state has one."""
    counts = itertools.chain(parts, itertools.repeat(1))
    return [
        (name, part) for name, count in zip(names, counts, strict=False) for part in range(count)
    ]
