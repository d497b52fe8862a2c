"""What was observed of an outbreak, which `infer`, `fit` and `report` all take."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from epicavity.measures.kinds import Measure
from epicavity.model.circumstances import listed_measures
from epicavity.network.futures import FUTURES
from epicavity.network.ids import Ids
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Moment
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError

Measures: TypeAlias = Measure | Iterable[Measure] | Mapping[str, Measure]


class _NotGiven(float):
    """It is 0, unless `unknown="auto"` estimates it. A 0 that the user gave stays."""


NO_OUTSIDE = _NotGiven(0)


def is_given(spontaneous: Values) -> bool:
    return not isinstance(spontaneous, _NotGiven)


class Leeway(NamedTuple):
    """What the unknowns ask of the model."""

    outside: bool = False
    reporting: bool = False
    columns: tuple[str, ...] = ()  # whose relative susceptibility is unknown
    start: bool = False  # whether it is uncertain, even with `initial`
    latest_start: Moment | None = None  # if so, `start` is the earliest


@dataclass(frozen=True, eq=False)
class Observed:
    """The arguments of `infer` that have these names, as they were given."""

    cases: pd.DataFrame
    now: Moment | None = None
    start: Moment | None = None
    initial: Chances | None = None
    immune: Ids = ()
    spontaneous: Values = NO_OUTSIDE
    sensitivity: float = 1
    specificity: float = 1
    reporting: float | None = None
    measures: Measures = ()
    future: str = "turnover"

    def checked(self) -> "Observed":
        """With the measures by name."""
        reporting = self.reporting
        return replace(
            self,
            cases=self.cases.copy() if isinstance(self.cases, pd.DataFrame) else self.cases,
            initial=list(self.initial) if isinstance(self.initial, Iterator) else self.initial,
            immune=list(self.immune) if isinstance(self.immune, Iterator) else self.immune,
            sensitivity=validate.probability("sensitivity", self.sensitivity),
            specificity=validate.probability("specificity", self.specificity),
            reporting=None if reporting is None else validate.probability("reporting", reporting),
            measures=named_measures(self.measures),
            future=validate.choice("future", self.future, FUTURES),
        )

    def arguments(self) -> dict[str, Any]:
        """To pass on to `infer` or `fit`."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


def named_measures(measures: Measures) -> dict[str, Measure]:
    """Those of a list are called by their kind: closure, closure 2, and so on."""
    if isinstance(measures, Mapping):
        named = {name: listed_measures(given) for name, given in measures.items()}
        for name, given in named.items():
            if not isinstance(name, str) or len(given) != 1:
                raise InputError(
                    "measures must give each measure a name of its own, as in {'masks': "
                    f"ec.Closure(efficacy=0.3)}}, but {validate.shown(name)} does not name one."
                )
        return {name: given[0] for name, given in named.items()}
    found, seen = {}, Counter[str]()
    for measure in listed_measures(measures):
        kind = type(measure).__name__.lower()
        seen[kind] += 1
        found[kind if seen[kind] == 1 else f"{kind} {seen[kind]}"] = measure
    return found
