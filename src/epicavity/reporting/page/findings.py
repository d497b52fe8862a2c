"""The figures of a report."""

from dataclasses import field

import pandas as pd

from epicavity.checks.agreement import Check
from epicavity.checks.thresholds import of_threshold
from epicavity.disease.timing import steps_left
from epicavity.inference.infer import Inference
from epicavity.reporting.page.brief import Brief
from epicavity.reporting.page.measures_section import MeasuresSection, measures_section
from epicavity.reporting.page.order_section import OrderSection, order_section
from epicavity.reporting.page.outbreak_section import OutbreakSection, outbreak_section
from epicavity.reporting.page.people_section import PeopleSection, people_section
from epicavity.reporting.page.situation import PoliciesSection, policies_of, situation_of
from epicavity.runtime.errors import quietly
from epicavity.runtime.progress import progress
from epicavity.runtime.results import Result, result
from epicavity.theory.risk.risk import Risk, risk_of
from epicavity.theory.risk.timed_risk import sweep_cost
from epicavity.theory.threshold.threshold import Threshold, threshold_of

_RISK_WORK = 4e8  # past which only simulation gives the risks on a log


@result
class Findings(Result):
    threshold: Threshold | None  # None on a log that does not repeat
    critical: Check | None = field(repr=False)
    risks: Risk | None = field(repr=False)
    order: OrderSection | None
    outbreak: OutbreakSection
    people: PeopleSection
    measures: MeasuresSection
    situation: Inference | None
    policies: PoliciesSection | None

    @property
    def checks(self) -> list[Check]:
        course = self.outbreak
        every = self.critical, course.take_off, course.size, course.peak, course.peak_step
        return [check for check in (*every, *self.people.checks) if check is not None]


def findings(brief: Brief, groups: pd.Series | None) -> Findings:
    with progress("Writing the report", 5) as advance:
        question, spread, critical, risks = brief.question, None, None, None
        situation = situation_of(brief)
        policies = policies_of(brief, situation, None if groups is None else str(groups.name))
        if steps_left(question) is None:
            with quietly():  # the page says so itself
                spread = threshold_of(question)
            [critical] = of_threshold(spread, brief.request(0), brief.effort).checks
        advance()
        quick = not question.course.timed or sweep_cost(question) <= _RISK_WORK * max(
            brief.effort, 1
        )
        if spread is not None and quick and not brief.recurrent:
            risks = risk_of(question)
        course = outbreak_section(brief, None if risks is None else risks.nodes["risk"].to_numpy())
        advance()
        people = people_section(brief, risks, course, groups)
        advance()
        measures = measures_section(brief, course.clock, groups)
        number = None if spread is None else spread.reproduction_number
        order = order_section(brief, course, number) if question.course.timed else None
    return Findings(
        threshold=spread,
        critical=critical,
        risks=risks,
        order=order,
        outbreak=course,
        people=people,
        measures=measures,
        situation=situation,
        policies=policies,
    )
