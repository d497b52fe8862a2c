"""What a user can say of a line list, and the schema by which one is loaded."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

from epicavity.network.tables.options import Column
from epicavity.network.tables.schema import Schema
from epicavity.network.tables.table import Table

Named: TypeAlias = Column | Sequence[Column] | None

#: The events that a column of dates can give, each of which is also an option.
DATED = ("onset", "recovery", "positive", "negative", "isolated", "released", "vaccinated")
#: The roles whose events come from a column of results.
TEST, SEROLOGY = "test", "serology"
#: The events that mean something without a date.
TIMELESS = ("vaccinated", "seropositive", "seronegative")


@dataclass(frozen=True, kw_only=True)
class CaseOptions:
    """As in `read_cases`. None leaves the matter to the reader."""

    id: Column | None
    time: Named
    result: Named
    dated: dict[str, Named]
    serology: Named
    serology_time: Named
    count: Column | None
    population: int | None
    pathogen: str | None
    ct_cutoff: float | None


@dataclass(frozen=True, kw_only=True)
class CaseSchema(Schema):
    pathogen: str | None
    ct_cutoff: float | None
    population: int | None
    #: Whether dates such as 1900-01-01 stand for none.
    placeholders: bool


@dataclass
class CaseLoading:
    """A table that is being loaded by its schema, and what there is to say of it so far."""

    table: Table
    schema: CaseSchema
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    ids: pd.Index = field(default_factory=lambda: pd.Index([]))  # of the table's rows
    #: For each column of results, how many dashes were taken for no test.
    dashes: Counter[Column] = field(default_factory=Counter)
