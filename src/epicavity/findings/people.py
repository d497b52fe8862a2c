"""Who starts an outbreak and who is caught in one, by whichever method deserves the trust."""

import math
from dataclasses import field

import pandas as pd

from epicavity.checks.agreement import Check
from epicavity.checks.risks import risk_checks
from epicavity.findings.brief import Brief
from epicavity.findings.outbreak import OutbreakSection
from epicavity.runtime.results import Result, result
from epicavity.simulation.risk import affordable_risk_runs
from epicavity.theory.final_size.endemic import endemic_of
from epicavity.theory.risk.risk import Risk


@result
class PeopleSection(Result):
    """`nodes` runs from the most to the least at risk; `groups` has each group's means.

    The columns are `risk` and `vulnerability` or, for SIS, `infected`: the share of time ill. With
    large places there is only `infected`, the share of all simulated outbreaks that reach them.
    """

    method: str
    runs: int
    checks: list[Check]
    nodes: pd.DataFrame = field(repr=False)
    groups: pd.DataFrame | None


def people_section(brief: Brief, predicted: Risk | None, course: OutbreakSection) -> PeopleSection:
    question, runs, groups = brief.question, brief.runs, brief.groups
    checks: list[Check] = []
    if brief.recurrent:
        trusted = course.size is not None and course.size.agrees
        equations = endemic_of(question).nodes
        sampled = course.whole.nodes[["infected"]] / (course.take_off.simulated or 1)
    elif brief.has_large_places:
        trusted, equations = False, course.whole.nodes[["infected"]]
        sampled = equations
    else:
        unknown = pd.DataFrame(math.nan, question.net.ids, ["risk", "vulnerability"])
        equations = unknown if predicted is None else predicted.nodes
        if question.course.timed:
            runs = affordable_risk_runs(question, brief.major, 4000, 2 * brief.effort)
        checks, simulated = risk_checks(question, equations, brief.request(2, runs), brief.major)
        assert simulated is not None
        trusted = all(check.agrees for check in checks)
        sampled = simulated.nodes[equations.columns]

    nodes = (equations if trusted else sampled).assign(contacts=question.net.degrees)
    by_group = None
    if groups is not None:
        means = nodes.groupby(groups.rename("group"), observed=True).mean()
        by_group = means.assign(people=groups.value_counts()).sort_values(
            nodes.columns[0], ascending=False
        )
        nodes = nodes.assign(group=groups)
    return PeopleSection(
        method=("mean-field" if predicted is None else predicted.method)
        if trusted
        else "simulation",
        runs=runs,
        checks=checks,
        nodes=nodes.sort_values([nodes.columns[0], "contacts"], ascending=False, kind="stable"),
        groups=by_group,
    )
