"""The figures of a report."""

import functools
import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import field
from typing import Any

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
from epicavity.runtime.threads import thread_map
from epicavity.theory.risk.risk import Risk, risk_of
from epicavity.theory.risk.timed_risk import sweep_cost
from epicavity.theory.threshold.threshold import Threshold, threshold_of

_RISK_WORK = 4e8  # past which only simulation gives the risks on a log
_SIDE_BY_SIDE = 20_000  # edges
#: Long tasks first. The caller's own work holds the GIL, so it runs beside those in kernels.
_ORDER = "outlook", "contacts", "immunization", "meanwhile", "apps", "policies", "now", "none"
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


def findings(brief: Brief, meanwhile: Callable[[Brief, Outlook], None]) -> Findings:
    """Sections run side by side, and `meanwhile` is given the first while the others are at work.

    On a large network they run in turn, each on all threads, since each takes much memory.
    """
    heard: dict[str, list[str]] = {part: [] for part in _PARTS}

    def listened(part: str, work: Callable[[], Any]) -> Any:
        with collecting() as cautions:
            answer = work()
        heard[part].extend(cautions)
        return answer

    situation = listened("situation", lambda: situation_of(brief))
    fresh, checked = brief, None
    if situation is not None:
        checked = listened("check", lambda: check_of(brief, situation))  # its fits need all threads
        fresh = brief.afresh(situation.disease)
    question = fresh.question
    once = functools.cache(lambda: listened("outlook", lambda: _outlook(fresh)))
    working = threading.Lock()

    def outlook() -> Outlook:
        with working:
            return once()

    clock = outlook().outbreak.clock if brief.recurrent else None
    pieces = {}
    if fresh.takes_plans:
        pieces = LeverStudy(question, clock, fresh.effort, brief.seed, brief.executor).pieces()
    tasks: dict[str, Callable[[], Any]] = {
        **{name: functools.partial(listened, "plans", work) for name, work in pieces.items()},
        "outlook": outlook,
        "meanwhile": lambda: meanwhile(fresh, outlook()),
        "policies": lambda: listened("policies", lambda: policies_of(brief, situation)),
    }
    if situation is not None:
        tasks["now"] = lambda: listened("situation", lambda: complete(situation))
    order = sorted(tasks, key=_ORDER.index)
    _ = question.graph.arcs  # built once, before the threads ask for it
    with progress("Writing the report", len(tasks)) as advance:

        def run(name: str) -> tuple[str, Any]:
            answer = tasks[name]()
            advance()
            return name, answer

        small = question.net.n_edges <= _SIDE_BY_SIDE and brief.executor is None
        done = dict(thread_map(run, order) if small else map(run, order))
    if pieces:
        measures = compare_levers(question, [done[name] for name in pieces], brief.group)
    else:
        measures = no_levers(question, outlook().outbreak.whole)
    return Findings(
        **vars(outlook()),
        network=shape_of(question.net),
        measures=measures,
        situation=situation,
        checked=checked,
        people_now=None if situation is None else people_now(situation),
        contacts_left=math.inf if situation is None else contacts_left(situation),
        policies=done["policies"],
        cautions=_each_once(heard, brief.cautions),
        brief=fresh,
    )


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
