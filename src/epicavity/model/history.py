"""What was done in an outbreak under way: the measures in force, and the listed events they follow.

A run that goes on from there first takes those events through the rules, at steps below 0. So it
begins with the same people isolated, the same doses given and the same closures set off.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epicavity.measures.kinds import Measure, Testing
from epicavity.model.rules import DOSE, RECORD, TEST
from epicavity.model.timeline import NEVER
from epicavity.runtime.arrays import Indices, Records


class History(NamedTuple):
    """Steps are those of the calendar."""

    measures: Mapping[str, Measure]
    times: Indices  # (measures, 2) the start and the end of each; NEVER if a trigger decides
    records: Records  # of RECORD
    reporting: float = 1.0  # the chance that a new onset is listed
    sensitivity: float = 1.0
    specificity: float = 1.0
    counts_tests: bool = False  # as in `Listing`

    def with_efficacies(self, efficacies: Mapping[str, float]) -> "History":
        """Tests have no efficacy of their own, so one of 0 means that there are none."""
        measures, records = dict(self.measures), self.records
        for name, efficacy in efficacies.items():
            measure = measures[name]
            if isinstance(measure, Testing):
                measures[name] = replace(measure, share=0)
                records = records[records["rule"] != list(measures).index(name)]
            else:
                measures[name] = replace(measure, efficacy=efficacy)
        return self._replace(measures=measures, records=records)

    def known_at(self, step: int) -> "History":
        """Without the cases that were listed later. Doses and tests do not depend on those."""
        records = self.records
        kept = (records["listed_at"] <= step) | np.isin(records["kind"], (DOSE, TEST))
        return self._replace(records=records[kept])

    def counted_from(self, step: int) -> "History":
        records = self.records.copy()
        records["step"] -= step
        times = np.where(self.times < NEVER, np.maximum(self.times - step, -NEVER // 2), NEVER)
        return self._replace(times=times, records=records)


NO_HISTORY = History({}, np.zeros((0, 2), np.int64), np.zeros(0, RECORD))
