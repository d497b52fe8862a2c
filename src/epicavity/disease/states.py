"""The states of a disease, as columns of the tables that forecasts and simulations give."""

import pandas as pd

from epicavity.disease.courses import Course, RecurrentCourse, StagedCourse
from epicavity.runtime.arrays import Floats

_HEALTHY = ("susceptible", "recovered", "immune")


def state_names(course: Course) -> list[str]:
    if isinstance(course, RecurrentCourse):
        return ["susceptible", "infectious"]
    stages = course.names if isinstance(course, StagedCourse) else ["infectious"]
    return ["susceptible", *stages, "recovered"]


def curve_table(people: Floats, states: list[str], n_immune: int) -> pd.DataFrame:
    """A row a step and a column a state. The immune, if there are any, have their own."""
    table = pd.DataFrame(people, pd.RangeIndex(len(people), name="step"), states)
    return table.assign(immune=float(n_immune)) if n_immune else table


def currently_infected(curve: pd.DataFrame) -> pd.Series:
    """People in any stage of the infection."""
    return curve.drop(columns=list(_HEALTHY), errors="ignore").sum(axis=1)
