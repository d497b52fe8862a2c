"""The states that the user named, and how many people pass through each."""

import numpy as np
import pandas as pd

from epicavity.disease.kinds.discrete import NaturalHistory
from epicavity.findings.outbreak import OutbreakSection


def states_table(course: OutbreakSection) -> pd.DataFrame | None:
    """Over the outbreaks that take off: the mean `entries`, and a range that holds nine in ten."""
    whole = course.whole
    if not isinstance(whole.question.disease, NaturalHistory) or course.size is None:
        return None
    totals = whole.totals[course.large]
    lower, upper = np.quantile(totals, (0.05, 0.95), axis=0)
    table = pd.DataFrame({"entries": totals.mean(), "lower": lower, "upper": upper})
    return table.rename_axis("state")
