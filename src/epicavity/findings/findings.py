"""The figures of a report."""

import functools
import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import field
from typing import Any, Protocol, TypeVar

import pandas as pd

from epicavity.checks.agreement import Check
from epicavity.checks.cases import CheckedCases
from epicavity.checks.thresholds import of_threshold
from epicavity.control.levers import LeverComparison, LeverStudy, compare_levers, no_levers
from epicavity.findings.brief import Brief
from epicavity.findings.order import OrderSection, order_section
from epicavity.findings.outbreak import OutbreakSection, outbreak_section
from epicavity.findings.people import PeopleSection, people_section
from epicavity.findings.policies import PoliciesSection, policies_of
from epicavity.findings.situation import check_of, complete, people_now, situation_of
from epicavity.findings.states import states_table
from epicavity.inference.inference import Inference
from epicavity.inference.today import contacts_left
from epicavity.model.question import Question
from epicavity.model.scaling import main_level
from epicavity.model.timing import steps_left
from epicavity.network.shape import shape_of
from epicavity.runtime.errors import collecting, quietly
from epicavity.runtime.progress import progress
from epicavity.runtime.results import Result, internal, result
from epicavity.runtime.threads import alongside, checkpoint, thread_count, thread_map
from epicavity.theory.risk.risk import Risk, risk_of
from epicavity.theory.risk.timed_risk import sweep_cost
from epicavity.theory.threshold.threshold import Threshold, threshold_of

Answer = TypeVar("Answer")

_RISK_WORK = 4e8  # past which only simulation gives the risks on a log
_SIDE_BY_SIDE = 20_000  # edges
_PARTS = "situation", "check", "policies", "outlook", "plans"


@result
class Outlook(Result):
    """An outbreak without any measure."""

    threshold: Threshold | None  # None on a log that does not repeat
    critical: Check | None = field(repr=False)
    #: The factor on transmission that reaches the quoted threshold, if any factor can.
    critical_factor: float | None
    risks: Risk | None = field(repr=False)
    order: OrderSection | None
    outbreak: OutbreakSection
    people: PeopleSection
    states: pd.DataFrame | None  # only for a natural history


@result
class Findings(Outlook):
    """All that a report says."""

    network: Mapping[str, Any]
    measures: LeverComparison
    situation: Inference | None
    checked: CheckedCases | None
    people_now: pd.DataFrame | None
    contacts_left: float  # the steps after today in which anyone meets; infinite without cases
    policies: PoliciesSection | None
    #: The warnings that arose in "situation", "check", "policies", "outlook" and "plans".
    cautions: dict[str, list[str]] = field(repr=False)
    brief: Brief = internal()  # of the fresh outbreak

    @property
    def checks(self) -> list[Check]:
        course = self.outbreak
        every = self.critical, course.take_off, course.size, course.peak, course.peak_step
        return [check for check in (*every, *self.people.checks) if check is not None]


class Artist(Protocol):
    """Draws each part of a report as soon as it is known. Any thread may call it.

    That work holds the GIL, so it is best done while other threads are in their kernels.
    """

    def prepare(self) -> None: ...
    def outlook(self, brief: Brief, found: Outlook) -> None: ...
    def situation(self, state: Inference) -> None: ...
    def levers(self, found: LeverComparison) -> None: ...


def findings(brief: Brief, artist: Artist) -> Findings:
    """Sections run side by side, from the moment that their disease is known.

    On a large network they run in turn, each on all threads, since each takes much memory.
    """
    heard: dict[str, list[str]] = {part: [] for part in _PARTS}

    def section(part: str, work: Callable[[], Answer]) -> Callable[[], Answer]:
        def listened() -> Answer:
            with collecting() as cautions:
                answer = work()
            heard[part].extend(cautions)
            return answer

        return _once(listened)

    inferred = section("situation", lambda: situation_of(brief))
    fresh = brief if brief.observed is None else brief.afresh(brief.question.disease)
    if brief.unknown:
        with alongside(artist.prepare):
            if (situation := inferred()) is not None:
                fresh = brief.afresh(situation.disease)
    question = fresh.question
    _ = question.graph.arcs  # built once, before the threads ask for it
    outlook = section("outlook", lambda: _outlook(fresh))

    def draw_outlook() -> None:
        artist.prepare()
        artist.outlook(fresh, outlook())

    small = question.net.n_edges <= _SIDE_BY_SIDE and brief.executor is None
    side_by_side = small and thread_count() > 1
    with alongside(draw_outlook if side_by_side else artist.prepare):
        situation, checked = inferred(), None
        if situation is not None:
            checked = section("check", lambda: check_of(brief, situation))()
        plans = {}
        if fresh.takes_plans:
            clock = outlook().outbreak.clock if brief.recurrent else None
            study = LeverStudy(question, clock, fresh.effort, brief.seed, brief.executor)
            plans = {name: section("plans", work) for name, work in study.pieces().items()}
        policies = section("policies", lambda: policies_of(brief, situation))

        @_once
        def levers() -> LeverComparison:
            if not plans:
                return no_levers(question, outlook().outbreak.whole)
            return compare_levers(question, [each() for each in plans.values()], brief.group)

        def draw_the_rest() -> None:
            if situation is not None:
                artist.situation(situation)
            artist.levers(levers())

        # The runs of the engine come last, since they leave the GIL to the artist.
        tasks: list[Callable[[], object]] = [*plans.values(), policies, draw_the_rest]
        if situation is not None:
            tasks.append(section("situation", lambda: complete(situation)))
        _complete_all(tasks if side_by_side else [draw_outlook, *tasks], side_by_side)
    return Findings(
        **vars(outlook()),
        network=shape_of(question.net),
        measures=levers(),
        situation=situation,
        checked=checked,
        people_now=None if situation is None else people_now(situation),
        contacts_left=math.inf if situation is None else contacts_left(situation),
        policies=policies(),
        cautions=_each_once(heard, brief.cautions),
        brief=fresh,
    )


def _once(work: Callable[[], Answer]) -> Callable[[], Answer]:
    """A thread that asks while another is at work waits for its answer."""
    cached, working = functools.cache(work), threading.Lock()

    def answer() -> Answer:
        with working:
            checkpoint()
            return cached()

    return answer


def _complete_all(tasks: list[Callable[[], object]], side_by_side: bool) -> None:
    with progress("Writing the report", len(tasks)) as advance:

        def run(task: Callable[[], object]) -> None:
            task()
            advance()

        if side_by_side:
            thread_map(run, tasks)
        else:
            for task in tasks:
                run(task)


def _each_once(heard: dict[str, list[str]], said: list[str]) -> dict[str, list[str]]:
    """In the first part that has it. Plans run side by side, so their order is made fixed."""
    seen, cautions = set(said), {}
    for part, messages in (heard | {"plans": sorted(heard["plans"])}).items():
        cautions[part] = [each for each in dict.fromkeys(messages) if each not in seen]
        seen.update(messages)
    return cautions


def _outlook(brief: Brief) -> Outlook:
    question, spread, critical, risks = brief.question, None, None, None
    if steps_left(question) is None:
        with quietly():  # the page says so itself
            spread = threshold_of(question)
        [critical] = of_threshold(spread, brief.request(0), brief.effort).checks
    quick = not question.course.timed or sweep_cost(question) <= _RISK_WORK * max(brief.effort, 1)
    if (
        spread is not None
        and quick
        and question.course.suits("risk")
        and not brief.has_large_places
    ):
        risks = risk_of(question)
    course = outbreak_section(brief, None if risks is None else risks.nodes["risk"].to_numpy())
    return Outlook(
        threshold=spread,
        critical=critical,
        critical_factor=_critical_factor(question, critical),
        risks=risks,
        outbreak=course,
        people=people_section(brief, risks, course),
        states=states_table(course),
        order=order_section(brief, course, spread) if question.course.timed else None,
    )


def _critical_factor(question: Question, critical: Check | None) -> float | None:
    if critical is None or math.isinf(critical.equations) or question.course.is_saturated():
        return None
    level = main_level(question.net, question.disease)
    return question.course.scale.level(critical.value) / level if level else None
