"""The figures of a report."""

import warnings
from dataclasses import field

import pandas as pd

from epicavity.checks.agreement import Check
from epicavity.checks.thresholds import of_threshold
from epicavity.disease.timing import steps_left
from epicavity.network.network import Network
from epicavity.reporting.page.brief import Brief
from epicavity.reporting.page.measures_section import MeasuresSection, measures_section
from epicavity.reporting.page.order_section import OrderSection, order_section
from epicavity.reporting.page.outbreak_section import OutbreakSection, outbreak_section
from epicavity.reporting.page.people_section import PeopleSection, people_section
from epicavity.reporting.plots.network_map import MOST_GROUPS
from epicavity.runtime import validate
from epicavity.runtime.errors import AccuracyWarning, InputError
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

    @property
    def checks(self) -> list[Check]:
        course = self.outbreak
        every = self.critical, course.take_off, course.size, course.peak, course.peak_step
        return [check for check in (*every, *self.people.checks) if check is not None]


def findings(brief: Brief, groups: pd.Series | None) -> Findings:
    with progress("Writing the report", 5) as advance:
        question, spread, critical, risks = brief.question, None, None, None
        if steps_left(question) is None:
            with warnings.catch_warnings():
                # The page says so itself.
                warnings.simplefilter("ignore", AccuracyWarning)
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
        measures = measures_section(brief, course.clock)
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
    )


def groups_of(net: Network, column: str | None) -> pd.Series | None:
    """Each node's group, from `column` or else from the first that sorts people into a few."""
    attributes = net.attributes
    if column is None:
        for name in attributes:
            values = attributes[name]
            few = 1 < values.astype(str).nunique() <= min(MOST_GROUPS, net.n_nodes / 2)
            if few and values.notna().mean() > 0.5 and not _is_measured(values):
                return groups_of(net, name)
        return None
    if column not in attributes:
        known = ", ".join(map(str, attributes)) or "none"
        raise InputError(
            f"group is {column!r}, which is not a column of the node table (columns: {known})."
            f"{validate.suggestion(column, attributes)}"
        )
    names = attributes[column].astype(object).fillna("(none)").map(str)
    sizes = names.value_counts()
    if len(sizes) > MOST_GROUPS:
        names = names.where(names.isin(sizes.index[: MOST_GROUPS - 1]), "(others)")
    return names.astype("category").rename(str(column))


def _is_measured(values: pd.Series) -> bool:
    numbers = pd.to_numeric(values.astype(str), errors="coerce").dropna()
    return bool((numbers % 1 != 0).any())
