"""The arguments of a simulation, which can ask for more than the equations can follow."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol, runtime_checkable

from epicavity.disease.circumstances import Snapshot, circumstances_of
from epicavity.disease.measures import Measure
from epicavity.disease.model import Disease
from epicavity.disease.question import Question, Schedule, question_of
from epicavity.disease.start import require_one
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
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
    spontaneous: Values,
    always: bool = False,
) -> Question:
    """It has circumstances only if it needs them, or `always`, since other kernels are faster."""
    snapshot = initial.snapshot if isinstance(initial, Inferred) else None
    cases = 0.0 if isinstance(initial, Inferred) else initial
    if snapshot is not None and start != 0:
        raise InputError("A start from the result of infer is at its now, so leave out start.")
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
    net, listed = question.net, list(measures) if isinstance(measures, Iterable) else [measures]
    outside = node_values(net, "spontaneous", spontaneous, high=1).any()
    if cases is not None or index_cases is not None or not outside:
        require_one(cases, index_cases)
    if outside and steps is None:
        raise InputError("With spontaneous infection an outbreak never ends, so it needs steps.")
    if not (always or listed or outside or snapshot):
        if node_values(net, "asymptomatic", asymptomatic, high=1).any():
            raise InputError("asymptomatic only hides cases from Isolation, so it needs measures.")
        return question
    if snapshot is not None:
        known = net.ids.isin(snapshot.ids[snapshot.immune])
        question = question.with_immune(question.immune | known)
        question = question.starting_at(snapshot.step * net.timed)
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
