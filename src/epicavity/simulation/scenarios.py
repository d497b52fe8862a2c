"""The arguments of a simulation, which can ask for more than the equations can follow."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol, runtime_checkable

from epicavity.disease.circumstances import Snapshot, circumstances_of
from epicavity.disease.measures import Isolation, Measure
from epicavity.disease.model import Disease
from epicavity.disease.question import Question, Schedule, question_of
from epicavity.disease.start import require_one
from epicavity.network.ids import Ids
from epicavity.network.network import Network, NetworkLike, as_network, graph_of, with_graph
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.values import Values, node_values
from epicavity.runtime.errors import InputError


@runtime_checkable
class Inferred(Protocol):
    """The result of `infer`."""

    @property
    def snapshot(self) -> Snapshot: ...


def scenario_of(
    net: NetworkLike,
    disease: Disease,
    *,
    initial: Chances | Inferred | None,
    index_cases: int | None,
    immune: Ids,
    steps: Length | None,
    schedule: Schedule = None,
    start: Moment,
    measures: Measure | Iterable[Measure],
    asymptomatic: Values,
    spontaneous: Values | None,
    always: bool = False,
) -> Question:
    """It has circumstances only if it needs them, or `always`, since other kernels are faster."""
    snapshot = initial.snapshot if isinstance(initial, Inferred) else None
    cases, net = 0.0 if isinstance(initial, Inferred) else initial, as_network(net)
    if snapshot is not None:
        if start != 0:
            raise InputError("A start from the result of infer is at its now, so leave out start.")
        net = _dated_from_now(net, snapshot)
        if spontaneous is None:
            spontaneous = snapshot.people["spontaneous"].reindex(net.ids, fill_value=0).to_numpy()
    spontaneous = 0.0 if spontaneous is None else spontaneous
    question = question_of(
        net,
        disease,
        initial=cases,
        index_cases=index_cases,
        immune=immune,
        steps=steps,
        schedule=schedule,
        start=start,
    )
    listed = list(measures) if isinstance(measures, Iterable) else [measures]
    outside = node_values(net, "spontaneous", spontaneous, high=1).any()
    if cases is not None or index_cases is not None or not outside:
        require_one(cases, index_cases)
    if outside and steps is None:
        raise InputError("With spontaneous infection an outbreak never ends, so it needs steps.")
    if not always:
        require_symptoms(net, asymptomatic, listed)
    if not (always or listed or outside or snapshot):
        return question
    if snapshot is not None:
        # Immunity from now on cannot undo an infection, so only the earlier kind is a state.
        earlier = snapshot.marked("immune", net)
        question = replace(question, course=question.course.protected(question.immune, 1))
        question = question.with_immune(earlier).starting_at(snapshot.step * net.timed)
    circumstances = circumstances_of(
        net,
        question.course,
        measures=listed,
        asymptomatic=asymptomatic,
        spontaneous=spontaneous,
        snapshot=snapshot,
        first_step=question.start.step,
    )
    return replace(question, circumstances=circumstances)


def require_symptoms(net: Network, asymptomatic: Values, measures: Iterable[object]) -> None:
    hidden = node_values(net, "asymptomatic", asymptomatic, high=1).any()
    if hidden and not any(isinstance(each, Isolation) for each in measures):
        raise InputError("asymptomatic only hides cases from Isolation, so it needs that measure.")


def _dated_from_now(net: Network, snapshot: Snapshot) -> Network:
    """A static network takes its dates from the cases."""
    calendar = snapshot.calendar
    if net.timed or not calendar.dated:
        return net
    today = replace(calendar, origin=calendar.origin + snapshot.step * calendar.width)
    return with_graph(net, replace(graph_of(net), calendar=today))
