"""The arguments of a simulation, which can ask for more than the equations can follow."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol, runtime_checkable

from epicavity.disease.model import Disease
from epicavity.measures.kinds import Isolation, Measure
from epicavity.model.circumstances import circumstances_of
from epicavity.model.question import Question, Schedule, question_of
from epicavity.model.snapshot import Snapshot
from epicavity.model.start import require_one
from epicavity.network.ids import Ids
from epicavity.network.network import (
    Network,
    NetworkLike,
    as_network,
    calendar_of,
    with_calendar,
)
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.values import Values, node_values
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.lengths import length_text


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
        check_asymptomatic(net, asymptomatic, listed, initial)
    if not (always or listed or outside or snapshot):
        return question
    if snapshot is not None:
        # Immunity from now on cannot undo an infection, so only the earlier kind is a state.
        earlier = snapshot.marked("immune", net)
        question = replace(question, course=question.course.protected(question.immune, 1))
        question = question.with_immune(earlier).starting_at(_step_of_now(net, snapshot))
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


def check_asymptomatic(
    net: Network, asymptomatic: Values, measures: Iterable[object], initial: object
) -> None:
    """That it has an effect, and agrees with what an inference assumed."""
    most = float(node_values(net, "asymptomatic", asymptomatic, high=1).max())
    if most and not any(isinstance(each, Isolation) for each in measures):
        raise InputError("asymptomatic only hides cases from Isolation, so it needs that measure.")
    reporting = initial.snapshot.reporting if isinstance(initial, Inferred) else None
    if reporting is not None and most + reporting > 1 + 1e-9:
        warn(
            f"An asymptomatic share of {most:.3g} contradicts a reporting of {reporting:.3g}, "
            "since a case without symptoms has no onset to list. Where the two add up to more "
            "than 1, every unlisted case so far is taken to have no symptoms, and there may be "
            f"more such cases than were inferred. Give a reporting of at most {1 - most:.3g}, or "
            "a lower asymptomatic."
        )


def _step_of_now(net: Network, snapshot: Snapshot) -> int:
    """A log may have been read again since the inference, from another first date."""
    if not net.timed:
        return 0
    then, calendar = snapshot.calendar, calendar_of(net)
    if then.known and calendar.known and then.width != calendar.width:
        raise InputError(
            f"initial was inferred in steps of {length_text(then.width)}, and this log has steps "
            f"of {length_text(calendar.width)}. Read it with the same time_step."
        )
    if not (then.dated and calendar.dated):
        return snapshot.step
    step = snapshot.step + round((then.origin - calendar.origin) / calendar.width)
    if step < 0:
        raise InputError(
            f"initial describes {then.describe(snapshot.step)}, which is before this log begins. "
            "Read it with an earlier origin."
        )
    return step


def _dated_from_now(net: Network, snapshot: Snapshot) -> Network:
    """A static network takes its dates from the cases."""
    calendar = snapshot.calendar
    if net.timed or not calendar.dated:
        return net
    today = replace(calendar, origin=calendar.origin + snapshot.step * calendar.width)
    return with_calendar(net, today)
