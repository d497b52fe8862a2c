"""What was observed of an outbreak, which `infer`, `fit` and `report` all take."""

from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from epicavity.network.ids import Ids
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Moment
from epicavity.network.values import Values


@dataclass(frozen=True, eq=False)
class Observed:
    """The arguments of `infer` that have these names, as they were given."""

    cases: pd.DataFrame
    now: Moment | None = None
    start: Moment | None = None
    initial: Chances | None = None
    immune: Ids = ()
    spontaneous: Values = 0.0
    sensitivity: float = 1
    specificity: float = 1
    reporting: float | None = None

    def arguments(self) -> dict[str, Any]:
        """To pass on to `infer` or `fit`."""
        return {each.name: getattr(self, each.name) for each in fields(self)}
