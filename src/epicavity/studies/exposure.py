"""Who starts an outbreak and who is caught in one, by whichever method deserves the trust."""

from dataclasses import field
from typing import Any

import pandas as pd

from epicavity.runtime.results import Result, result
from epicavity.simulation.risk import simulate_risk
from epicavity.studies.agreement import Check
from epicavity.studies.outlook import risk_checks
from epicavity.studies.scenario import Scenario
from epicavity.studies.unfolding import Unfolding
from epicavity.theory.endemic import endemic
from epicavity.theory.risk import Risk


@result
class Exposure(Result):
    """`nodes` runs from the most to the least at risk; `groups` has each group's means.

    The columns are `risk` and `vulnerability` or, for SIS, `infected`: the share of time ill.
    """

    method: str
    checks: list[Check]
    nodes: pd.DataFrame = field(repr=False)
    groups: pd.DataFrame | None


def exposure(
    scenario: Scenario, predicted: Risk | None, course: Unfolding, groups: pd.Series | None
) -> Exposure:
    net, disease = scenario.net, scenario.disease
    if predicted is None:
        checks, trusted = [], course.size is not None and course.size.agrees
        equations = endemic(net, disease, immune=scenario.immune).nodes
        sampled = course._simulation.nodes[["infected"]] / (course.take_off.simulated or 1)
    else:
        options: dict[str, Any] = {
            "runs": scenario.runs,
            "major": scenario.major,
            "immune": scenario.immune,
        }
        simulated = simulate_risk(net, disease, **options, **scenario.sampling(2))
        checks = risk_checks(predicted, simulated)
        trusted = all(check.agrees for check in checks)
        equations, sampled = predicted.nodes, simulated.nodes[predicted.nodes.columns]

    nodes = (equations if trusted else sampled).assign(contacts=net.degrees)
    by_group = None
    if groups is not None:
        means = nodes.groupby(groups.rename("group"), observed=True).mean()
        by_group = means.assign(people=groups.value_counts()).sort_values(
            nodes.columns[0], ascending=False
        )
        nodes = nodes.assign(group=groups)
    return Exposure(
        method=("mean-field" if predicted is None else predicted.method)
        if trusted
        else "simulation",
        checks=checks,
        nodes=nodes.sort_values([nodes.columns[0], "contacts"], ascending=False, kind="stable"),
        groups=by_group,
    )
