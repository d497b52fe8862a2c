"""How much the average case of a disease transmits, by the time since its infection."""

from typing import NamedTuple

import pandas as pd

from epicavity.disease.generation import people_for
from epicavity.disease.kinds.discrete import Discrete
from epicavity.disease.units import TimeUnit
from epicavity.model.courses import discrete_course_of
from epicavity.model.description import time_unit
from epicavity.model.profile import infectiousness_of
from epicavity.network.network import Network


class InfectiousnessProfile(NamedTuple):
    table: pd.DataFrame  # by step from 0, with a column for each state that transmits
    unit: TimeUnit
    generation_time: float | None  # in steps, or None if no state transmits


def infectiousness_profile(disease: Discrete, net: Network | None = None) -> InfectiousnessProfile:
    course = discrete_course_of(
        disease, people_for(net, uniform=disease.is_uniform()), keep_groups=True
    )
    table = infectiousness_of(course)
    return InfectiousnessProfile(
        table.reindex([0, *table.index], fill_value=0),
        time_unit(disease, course),
        disease.generation_time(net) if len(table.columns) else None,
    )
