"""What a user can say of a line list, and the schema by which one is loaded."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from epicavity.network.tables.options import Column
from epicavity.network.tables.schema import Schema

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
