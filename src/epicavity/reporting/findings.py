"""The figures of a report."""

import warnings
from dataclasses import field
from typing import Any

import pandas as pd

from epicavity.network.network import Network
from epicavity.reporting.network_map import MOST_GROUPS
from epicavity.runtime import checks
from epicavity.runtime.errors import AccuracyWarning, InputError
from epicavity.runtime.progress import progress
from epicavity.runtime.results import Result, result
from epicavity.studies.agreement import Check
from epicavity.studies.exposure import Exposure, exposure
from epicavity.studies.levers import Levers, levers
from epicavity.studies.outlook import threshold_check
from epicavity.studies.scenario import Scenario
from epicavity.studies.unfolding import Unfolding, unfolding
from epicavity.theory.risk import risk
from epicavity.theory.threshold import Threshold, threshold


@result
class Findings(Result):
    threshold: Threshold
    critical: Check = field(repr=False)
    outbreak: Unfolding
    people: Exposure
    measures: Levers

    @property
    def checks(self) -> list[Check]:
        course = self.outbreak
        every = self.critical, course.take_off, course.size, course.peak, course.peak_step
        return [check for check in (*every, *self.people.checks) if check is not None]


def findings(scenario: Scenario, groups: pd.Series | None) -> Findings:
    net, disease, immune = scenario.net, scenario.disease, scenario.immune
    with progress("Writing the report", 5) as advance:
        with warnings.catch_warnings():
            # The page says so itself.
            warnings.simplefilter("ignore", AccuracyWarning)
            spread = threshold(net, disease, immune=immune)
        sampling: dict[str, Any] = {"effort": scenario.effort, **scenario.sampling(0)}
        critical = threshold_check(net, disease, runs=None, immune=immune, **sampling)
        advance()
        risks = None if scenario.recurrent else risk(net, disease, immune=immune)
        course = unfolding(scenario, None if risks is None else risks.nodes["risk"].to_numpy())
        advance()
        people = exposure(scenario, risks, course, groups)
        advance()
        return Findings(
            threshold=spread,
            critical=critical,
            outbreak=course,
            people=people,
            measures=levers(scenario, course._clock),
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
            f"{checks.suggestion(column, attributes)}"
        )
    names = attributes[column].astype(object).fillna("(none)").map(str)
    sizes = names.value_counts()
    if len(sizes) > MOST_GROUPS:
        names = names.where(names.isin(sizes.index[: MOST_GROUPS - 1]), "(others)")
    return names.astype("category").rename(str(column))


def _is_measured(values: pd.Series) -> bool:
    numbers = pd.to_numeric(values.astype(str), errors="coerce").dropna()
    return bool((numbers % 1 != 0).any())
