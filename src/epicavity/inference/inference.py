"""The result of `infer`."""

from collections.abc import Hashable, Mapping
from dataclasses import field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.inference.drawn import Drawn
from epicavity.inference.figures.counterfactuals import averted_by
from epicavity.inference.figures.outlook import Ending, Forecast, ending_of
from epicavity.inference.figures.reproduction import reproduction_of
from epicavity.inference.figures.settings import Attribution, attribution_of, settings_of
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.paths import other_start
from epicavity.measures.kinds import Measure
from epicavity.model.description import describe_disease
from epicavity.model.snapshot import Snapshot
from epicavity.runtime.arrays import Indices
from epicavity.runtime.results import Result, internal, plain, public_fields, result

_ON_FIRST_USE = "chance_over", "over_by", "over_by_date", "reproduction", "settings", "averted"


@result
class Inference(Result):
    """What the cases say, under the model. Intervals hold 95%.

    Attributes
    ----------
    converged, rhat, iterations
        Whether to trust it; for sampling, the largest R-hat; and the sweeps of a chain or of
        messages.
    start, now
        The first step of `curve`, and the one that is described.
    start_estimate, start_interval, starts
        The median step at which the outbreak began, its interval, and each step's `probability`.
        An earlier introduction that died out unseen does not count.
    size, active
        People infected so far, and those not yet recovered, each with an `_interval`.
    nodes
        Each person's chance of each state now, of having been `infected`, and of being a `source`:
        an introduction, or infected from outside. If they were infected, the median
        `infection_step`, between `infection_lower` and `infection_upper`. That is their first step
        as a case, so the contact that infected them was in the step before. Sampling adds each
        chance's Monte Carlo `_error`. If immunity wanes, `source`, the step and `links` are those
        of a person's first infection. On stays, `present` says who is there now.
    links
        The `probability` that `source` infected `target`, highest first.
    curve, lower, median, upper
        People in each state, from the first step to `steps` past now. That takes in those who have
        left, and newcomers as they are admitted.
    next_tests
        From the likeliest to test positive now, of those who are present. It leaves out sure cases
        and those tested now.
    parameters, units, samples, disease, notes
        What was `unknown`, as in the result of `fit`, where `parameters` is the `table`. Every band
        carries their uncertainty. With none, all parameters are taken as known.
    drift
        By step, the `factor` on transmission between `lower` and `upper`, if it drifts.
    onsets
        Listed onsets by step: those `observed` and, after now, the forecast's `mean` and `median`,
        between `lower` and `upper`, and in half the runs between `lower_50` and `upper_50`.
    more_onsets, more_infections, outcomes
        The mean totals over the next `steps`, each with an `_interval`; and those of each run.
    chance_over, over_by, over_by_date
        The chance that today's cases infect nobody else. And the first step, and its date, at
        which that would be 95% if no case is listed until then; None if it is too early to say.
        They are NaN and None if a log of contacts ends before the cases do, and does not repeat.
    reproduction
        An `estimate` between `lower` and `upper`, of how many a case infects. "so far" is over the
        cases up to now, each counted by the share of their infectiousness that has passed. "now"
        is for a new case among those who can still catch it, under the measures. "at first" is for
        one at the start, with no measure.
    settings
        For each layer and for "outside": the `infections` so far, and their `share` between `lower`
        and `upper`.
    averted
        For each measure: the `infections` so far, those there would have been `without` it, and the
        difference that it `averted`, each with a `_lower` and an `_upper` bound.
    measures
        By name, with their estimates and with those that stand for listed isolation and doses.

    Notes
    -----
    `chance_over` and the attributes after it take further runs, which are done on first use.
    """

    method: str
    converged: bool
    rhat: float | None
    iterations: int = field(repr=False)
    start: int = field(repr=False)
    start_estimate: int = field(repr=False)
    start_interval: tuple[int, int] = field(repr=False)
    starts: pd.DataFrame = field(repr=False)
    now: int
    size: float
    size_interval: tuple[float, float] = field(repr=False)
    active: float
    active_interval: tuple[float, float] = field(repr=False)
    nodes: pd.DataFrame
    links: pd.DataFrame
    curve: pd.DataFrame
    lower: pd.DataFrame = field(repr=False)
    median: pd.DataFrame = field(repr=False)
    upper: pd.DataFrame = field(repr=False)
    next_tests: list[Hashable]
    parameters: pd.DataFrame = field(repr=False)
    units: dict[str, str] = field(repr=False)
    samples: pd.DataFrame = field(repr=False)
    disease: Disease = field(repr=False)
    notes: list[str] = field(repr=False)
    drift: pd.DataFrame | None = field(repr=False)
    onsets: pd.DataFrame = field(repr=False)
    more_onsets: float = field(repr=False)
    more_onsets_interval: tuple[float, float] = field(repr=False)
    more_infections: float = field(repr=False)
    more_infections_interval: tuple[float, float] = field(repr=False)
    outcomes: pd.DataFrame = field(repr=False)
    drawn: Drawn = internal()
    forecast: Forecast = internal()
    snapshot: Snapshot = internal()
    people: Indices = internal()  # (draws, steps, states)
    infections: Indices = internal()  # (draws, steps) so far, with reinfections
    doubt: str = internal()

    @property
    def outbreak(self) -> Outbreak:
        return self.drawn.study.outbreak

    @property
    def measures(self) -> Mapping[str, Measure]:
        return self.snapshot.history.measures

    @property
    def chance_over(self) -> float:
        return self._ending.chance

    @property
    def over_by(self) -> int | None:
        return self._ending.step

    @property
    def over_by_date(self) -> pd.Timestamp | None:
        calendar, step = self.outbreak.events.calendar, self.over_by
        return calendar.dates(np.array([step]))[0] if calendar.dated and step is not None else None

    @cached_property
    def reproduction(self) -> pd.DataFrame:
        return reproduction_of(self.drawn, self._attribution)

    @cached_property
    def settings(self) -> pd.DataFrame:
        return settings_of(self.drawn, self._attribution)

    @cached_property
    def averted(self) -> pd.DataFrame:
        return averted_by(self.drawn)

    @cached_property
    def _ending(self) -> Ending:
        return ending_of(self.drawn, self.snapshot)

    @cached_property
    def _attribution(self) -> Attribution:
        return attribution_of(self.drawn)

    def to_dict(self) -> dict[str, Any]:
        fields = public_fields(self) | {name: getattr(self, name) for name in _ON_FIRST_USE}
        return dict(plain(fields | {"disease": describe_disease(self.disease)}))

    def _remark(self) -> str:
        other = "" if self.method == "sampling" else ", or use the method sampling"
        return self.doubt and (
            f"The inference did not converge: {self.doubt}. Raise effort{other}. "
            f"{other_start(self.outbreak)}"
        )
