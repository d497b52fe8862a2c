"""The arguments of a simulation, which can ask for more than the equations can follow."""

import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

from epicavity.disease.model import Disease, as_disease
from epicavity.measures.kinds import Closure, Isolation, Measure, Vaccination
from epicavity.model.circumstances import circumstances_of
from epicavity.model.question import Question, Schedule, question_of, steps_of
from epicavity.model.snapshot import Estimate, Estimates, Snapshot
from epicavity.model.start import require_one
from epicavity.model.timeline import NEVER
from epicavity.network.futures import futures_of
from epicavity.network.ids import Ids
from epicavity.network.network import Network, NetworkLike, as_network, calendar_of, with_calendar
from epicavity.network.people import Chances
from epicavity.network.stays import presence_of
from epicavity.network.time.calendar import Length, Moment, as_number, date_seconds
from epicavity.network.values import Values, node_values
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.lengths import length_text

_MOST_DRAWS, _FEWEST_DRAWS, _RUNS_A_DRAW = 100, 20, 10  # of a fit
_MOST_ESTIMATES, _RUNS_AN_ESTIMATE = 256, 4  # each is also the only draw of the states that it has
_MOST_KEPT = 5_000_000  # people and contacts, over the questions of all turns
_FUTURES, _OPEN_DAYS = 16, 365  # of stays; and how far they go if a run has no last step


@runtime_checkable
class Inferred(Protocol):
    """The result of `infer`."""

    @property
    def snapshot(self) -> Snapshot: ...


@runtime_checkable
class Fitted(Protocol):
    """The result of `fit`."""

    def _draws(self, count: int) -> list[tuple[Disease, float | None]]: ...


Diseases: TypeAlias = Disease | Sequence[Disease] | Fitted


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything but the measures, so that several options can share it."""

    nets: list[Network]  # the network or, from the result of `infer` on stays, its futures
    diseases: list[tuple[Disease, Values]]  # each with its infection from outside
    fitted: bool
    snapshot: Snapshot | None
    initial: Chances | None
    index_cases: int | None
    immune: Ids
    immune_share: float
    steps: Length | None
    schedule: Schedule
    start: Moment
    asymptomatic: Values
    estimates: Estimates | None = None  # those of the snapshot, in place of the disease's figures
    own_outside: bool = False  # whether `spontaneous` was given, and so holds against an estimate
    efficacies: Mapping[str, float] = field(default_factory=dict)  # in place of the history's

    @property
    def net(self) -> Network:
        return self.nets[0]

    def turns(self, runs: int) -> int:
        """How many diseases or futures the runs take in turn. Each draw of a fit gets several."""
        if self.estimates is not None and self.snapshot is not None:
            most = min(len(self.snapshot.states), _MOST_ESTIMATES)
            return min(most, max(runs // _RUNS_AN_ESTIMATE, _FEWEST_DRAWS), runs)
        if self.fitted:
            return min(len(self.diseases), max(runs // _RUNS_A_DRAW, _FEWEST_DRAWS), runs)
        if runs < len(self.diseases):
            raise InputError(f"runs is {runs:,}, too few for {len(self.diseases):,} diseases.")
        return len(self.diseases) if len(self.diseases) > 1 else min(len(self.nets), runs)

    def question(self, measures: list[Measure], turn: int = 0, *, always: bool = False) -> Question:
        """It has circumstances only if it needs them, or `always`: other kernels are faster."""
        question = self._first if turn == 0 else self._later(turn)
        if not (always or measures or self._has_outside or self.snapshot or self.immune_share):
            return question
        if self.immune_share and question.course.continuous:
            raise InputError("In continuous time, immune must be ids or a column, and not a share.")
        estimate = self._estimate(turn)
        circumstances = circumstances_of(
            question.net,
            question.course,
            measures=measures,
            asymptomatic=self.asymptomatic,
            spontaneous=self._outside(turn),
            n_immune=self._n_immune(question),
            snapshot=self._snapshot(turn),
            first_step=question.start.step,
            drift=() if estimate is None else estimate.drift,
        )
        if turn == 0 and self.snapshot is not None:
            _warn_of_repeats(measures, self.snapshot.history.measures)
        if turn == 0 and question.steps is not None:
            rules = circumstances.rules.table
            for measure, start in zip(measures, rules["start"][~rules["ongoing"]], strict=True):
                if question.steps <= start < NEVER:
                    warn(
                        f"{type(measure).__name__} has no effect, since it starts at step "
                        f"{start:,} and the run ends at {question.steps:,}."
                    )
        return replace(question, circumstances=circumstances)

    def _estimate(self, turn: int) -> Estimate | None:
        if self.estimates is not None and turn not in self._estimated:
            steps = NEVER if self.steps is None else steps_of(self.net, "steps", self.steps)
            self._estimated[turn] = self.estimates.at(turn, steps)
        return self._estimated.get(turn)

    @cached_property
    def _estimated(self) -> dict[int, Estimate]:
        return {}

    def _outside(self, turn: int) -> Values:
        estimate = self._estimate(turn)
        if estimate is None or estimate.spontaneous is None or self.own_outside:
            return self.diseases[turn % len(self.diseases)][1]
        return estimate.spontaneous

    def _snapshot(self, turn: int) -> Snapshot | None:
        """With estimates, a turn has one draw of those and of the states."""
        snapshot, estimate = self.snapshot, self._estimate(turn)
        if snapshot is None:
            return None
        history = snapshot.history
        if estimate is not None:
            history = history.with_efficacies(estimate.efficacies)
            snapshot = snapshot._replace(states=snapshot.states[turn : turn + 1], chains=None)
            if estimate.reporting is not None:
                history = history._replace(reporting=estimate.reporting)
                snapshot = snapshot._replace(reporting=estimate.reporting)
        return snapshot._replace(history=history.with_efficacies(self.efficacies))

    @cached_property
    def _has_outside(self) -> bool:
        given = (self._outside(turn) for turn in range(len(self.diseases)))
        return any(node_values(self.net, "spontaneous", x, high=1).any() for x in given)

    @cached_property
    def _first(self) -> Question:
        question = self._bare(0)
        if self.initial is not None or self.index_cases is not None or not self._has_outside:
            require_one(self.initial, self.index_cases)
        if self._has_outside and self.steps is None:
            raise InputError(
                "With spontaneous infection an outbreak never ends, so it needs steps."
            )
        return question

    def _later(self, turn: int) -> Question:
        """Each option asks for it again, so the first turns are kept, as far as memory allows."""
        question = self._kept.get(turn) or self._bare(turn)
        graph = question.graph
        members = 0 if graph.gatherings is None else len(graph.gatherings.members)
        if turn * (graph.n_nodes + graph.n_contacts + members) <= _MOST_KEPT:
            self._kept[turn] = question
        return question

    @cached_property
    def _kept(self) -> dict[int, Question]:
        return {}

    def _bare(self, turn: int) -> Question:
        place, estimate = turn % len(self.nets), self._estimate(turn)
        net = self.nets[place]
        disease = self.diseases[turn % len(self.diseases)][0]
        disease = disease if estimate is None else estimate.disease
        if place in self._resolved and self.schedule is None:  # which each disease must allow
            question = self._resolved[place].with_disease(disease)
        else:
            question = self._resolved[place] = question_of(
                net,
                disease,
                initial=self.initial,
                index_cases=self.index_cases,
                immune=self.immune,
                steps=self.steps,
                schedule=self.schedule,
                start=self.start,
                keep_groups=True,
            )
        if self.snapshot is None:
            return question
        # Immunity from now on cannot undo an infection, so only the earlier kind is a state.
        question = replace(question, course=question.course.protected(question.immune, 1))
        question = question.with_immune(self.snapshot.marked("immune", net))
        return question.starting_at(step_of_now(net, self.snapshot))

    @cached_property
    def _resolved(self) -> dict[int, Question]:
        """For each of the `nets`, a question whose start serves any disease."""
        return {}

    def _n_immune(self, question: Question) -> int:
        count, start = round(self.immune_share * self.net.n_nodes), question.start
        if count + len(start.certain) + start.draws > self.net.n_nodes:
            raise InputError(
                f"immune is {self.immune_share:g}, or {count:,} of {self.net.n_nodes:,} people, "
                "which leaves too few to be the index cases."
            )
        return count


def scenario_of(
    net: NetworkLike,
    disease: Diseases,
    *,
    initial: Chances | Inferred | None,
    index_cases: int | None,
    immune: Ids | float,
    steps: Length | None,
    schedule: Schedule,
    start: Moment,
    asymptomatic: Values,
    spontaneous: Values | None,
) -> Scenario:
    net, share = as_network(net), 0.0
    if isinstance(immune, numbers.Real) and (
        immune == 0 or not isinstance(immune, numbers.Integral)
    ):
        share, immune = validate.probability("immune, as a share,", immune), ()
    outside: Values = 0.0
    nets, estimates = [net], None
    if (snapshot := _snapshot_in(initial)) is not None:
        initial = 0.0
        if start != 0:
            raise InputError("A start from the result of infer is at its now, so leave out start.")
        if share:
            raise InputError(
                "From the result of infer, immune must be ids. To protect a share of people from "
                "now on, give a Vaccination with that share."
            )
        outside = snapshot.people["spontaneous"].reindex(net.ids, fill_value=0).to_numpy()
        if not np.ptp(outside):
            outside = float(outside[0])
        nets = _futures(_dated_from_now(net, snapshot), snapshot, steps)
        estimates = _estimates_for(disease, snapshot)
    elif not net.timed and as_number(start) is None and (origin := date_seconds(start)) is not None:
        nets, start = [with_calendar(net, replace(calendar_of(net), origin=origin, dated=True))], 0
    diseases = []
    for each, fitted in _listed(disease):
        own = outside if fitted is None else fitted
        diseases.append((each, own if spontaneous is None else spontaneous))
    return Scenario(
        nets,
        diseases,
        not isinstance(disease, Disease) and isinstance(disease, Fitted),
        snapshot,
        list(initial) if isinstance(initial, Iterator) else initial,
        index_cases,
        list(immune) if isinstance(immune, Iterator) else immune,  # type: ignore[arg-type]
        share,
        steps,
        schedule,
        start,
        asymptomatic,
        estimates,
        own_outside=spontaneous is not None,
    )


def _snapshot_in(initial: object) -> Snapshot | None:
    # Checking for a protocol is slow.
    return initial.snapshot if initial is not None and isinstance(initial, Inferred) else None


def _warn_of_repeats(measures: list[Measure], ongoing: Mapping[str, Measure]) -> None:
    for measure, (name, own) in itertools.product(measures, ongoing.items()):
        if isinstance(measure, Closure | Vaccination) and isinstance(own, type(measure)):  # noqa: SIM102
            if repr(replace(measure, efficacy=own.efficacy)) == repr(own):
                warn(
                    f"{name!r} goes on from the result of infer, so the same "
                    f"{type(own).__name__} acts on top of it. Give only further measures."
                )


def _futures(net: Network, snapshot: Snapshot, steps: Length | None) -> list[Network]:
    if presence_of(net) is None:
        return [net]
    ahead = (
        calendar_of(net).about_days(_OPEN_DAYS) if steps is None else steps_of(net, "steps", steps)
    )
    now = step_of_now(net, snapshot)
    return futures_of(net, now, ahead + 1, snapshot.future, _FUTURES, snapshot.seed)


def _estimates_for(disease: Diseases, snapshot: Snapshot) -> Estimates | None:
    if snapshot.estimates is None or snapshot.estimates.are_for(disease):
        return snapshot.estimates
    warn(
        "The disease is not the one that infer was given, so these runs have neither the "
        "transmission that it estimated nor the uncertainty of any estimate. To carry those, give "
        "that result's disease."
    )
    return None


def _listed(disease: Diseases) -> list[tuple[Disease, float | None]]:
    if isinstance(disease, Disease):
        return [(disease, None)]
    if isinstance(disease, Fitted):
        return disease._draws(_MOST_DRAWS)
    if not isinstance(disease, list | tuple | np.ndarray | Iterator):
        return [(as_disease(disease), None)]
    if not (diseases := list(disease)):
        raise InputError("The list of diseases is empty.")
    return [(as_disease(each), None) for each in diseases]


def check_asymptomatic(
    net: Network, asymptomatic: Values, measures: Iterable[object], initial: object
) -> None:
    """That it has an effect, and agrees with what an inference assumed."""
    most = float(node_values(net, "asymptomatic", asymptomatic, high=1).max())
    if (snapshot := _snapshot_in(initial)) is not None:
        measures = [*measures, *snapshot.history.measures.values()]
    if most and not any(isinstance(each, Isolation) for each in measures):
        raise InputError("asymptomatic only hides cases from Isolation, so it needs that measure.")
    reporting = None if snapshot is None else snapshot.reporting
    if reporting is not None and most + reporting > 1 + 1e-9:
        warn(
            f"An asymptomatic share of {most:.3g} contradicts a reporting of {reporting:.3g}, "
            "since a case without symptoms has no onset to list. Where the two add up to more "
            "than 1, every unlisted case so far is taken to have no symptoms, and there may be "
            f"more such cases than were inferred. Give a reporting of at most {1 - most:.3g}, or "
            "a lower asymptomatic."
        )


def step_of_now(net: Network, snapshot: Snapshot) -> int:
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
