"""The states of a disease, as columns of the tables that forecasts and simulations give."""

import functools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from epicavity.model.course import Course
from epicavity.runtime.arrays import Floats


def curve_table(people: Floats, states: list[str], n_immune: int) -> pd.DataFrame:
    """A row per step and a column per state. The immune, if there are any, have their own."""
    table = pd.DataFrame(people, pd.RangeIndex(len(people), name="step"), states, copy=False)
    return table.assign(immune=float(n_immune)) if n_immune else table


def labels(*names: str) -> pd.Index:
    """For a table's columns. Making them afresh takes longer than the rest of a small table."""
    return _labels(names).view()


@functools.lru_cache(maxsize=64)
def _labels(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


def table_of(columns: Mapping[str, Any], index: pd.Index | None = None) -> pd.DataFrame:
    """As `pd.DataFrame`, but quicker, and without copying the arrays."""
    table = pd.DataFrame(dict(enumerate(columns.values())), index, copy=False)
    table.columns = labels(*columns)
    return table


def currently_infected(curve: pd.DataFrame, course: Course) -> pd.Series:
    """People in any stage of the infection."""
    return curve[course.infected_states].sum(axis=1)
