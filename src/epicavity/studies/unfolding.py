"""Whether an outbreak takes off and, apart from that, how it runs if it does."""

import math
from dataclasses import field
from typing import Any

import numpy as np
import pandas as pd

from epicavity.disease.courses import ContinuousCourse
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.results import Result, result
from epicavity.simulation.curves import share_error, standard_error
from epicavity.simulation.simulate import Simulation, infected_by_run, simulate
from epicavity.studies.agreement import Check, check
from epicavity.studies.scenario import Scenario
from epicavity.theory.endemic import endemic
from epicavity.theory.final_size import final_size
from epicavity.theory.forecast import Forecast, forecast

#: Fewer runs than this describe no typical outbreak.
FEWEST = 5
_BAND = (0.05, 0.95)


@result
class Unfolding(Result):
    """An outbreak takes off if it reaches `major` people; for SIS, if it lasts to the last step.

    `size`, `peak`, `peak_step` and `curve` are of the runs that take off, and `None` if almost none
    does. `size_range` holds 90% of them. `minor_size` is the mean size of the other runs.
    """

    runs: int
    major: int
    take_off: Check
    size: Check | None
    size_range: tuple[float, float] | None
    peak: Check | None
    peak_step: Check | None
    minor_size: float | None
    curve: pd.DataFrame | None = field(repr=False)
    _simulation: Simulation
    _forecast: Forecast | None


def unfolding(scenario: Scenario, risks: Floats | None) -> Unfolding:
    """`risks` are each node's by the equations, where there are any."""
    net, disease, runs = scenario.net, scenario.disease, scenario.runs
    simulation = simulate(
        net, disease, runs=runs, steps=_horizon(scenario), **scenario.start, **scenario.sampling(1)
    )
    ill, sizes = infected_by_run(simulation), simulation._final
    major = 1 if scenario.recurrent else round(scenario.chances.sum()) + scenario.major - 1
    large = sizes >= major
    chance = large.mean()
    take_off = check(
        "chance of taking off",
        "share",
        _predicted_chance(scenario, risks),
        chance,
        float(share_error(chance, runs)),
        runs,
    )
    start: dict[str, Any] = {"initial": scenario.chances, "immune": scenario.immune}
    in_steps = not isinstance(scenario.course, ContinuousCourse) and not getattr(
        scenario.course, "continuous", False
    )
    predicted = (
        forecast(net, disease, steps=_active_steps(scenario, ill), **start) if in_steps else None
    )

    def of_large(figure: str, unit: str, equations: float, values: Indices) -> Check:
        return check(figure, unit, equations, values.mean(), standard_error(values), len(values))

    size = size_range = peak = peak_step = curve = None
    if large.sum() >= FEWEST:
        ill = ill[:, large]
        size = of_large(
            "size if it takes off", "people", _predicted_size(scenario, predicted), sizes[large]
        )
        low, high = np.quantile(sizes[large], _BAND)
        size_range = float(low), float(high)
        bands = np.quantile(ill, [_BAND[0], 0.5, _BAND[1]], axis=1).T
        curve = pd.DataFrame(bands, columns=["lower", "median", "upper"]).rename_axis("step")
        if not scenario.recurrent:
            top, when = (predicted.peak, predicted.peak_step) if predicted else (math.nan, math.nan)
            peak = of_large("most infected at once", "people", top, ill.max(axis=0))
            peak_step = of_large("step of the peak", "steps", when, ill.argmax(axis=0))
    return Unfolding(
        runs=runs,
        major=major,
        take_off=take_off,
        size=size,
        size_range=size_range,
        peak=peak,
        peak_step=peak_step,
        minor_size=float(simulation.sizes[~large].mean()) if not large.all() else None,
        curve=curve,
        _simulation=simulation,
        _forecast=predicted,
    )


def _horizon(scenario: Scenario) -> int | None:
    """A period with a heavy tail may outlast any curve, long after the last transmission."""
    course = scenario.course
    if (
        scenario.horizon is not None
        or not isinstance(course, ContinuousCourse)
        or course.law is None
    ):
        return scenario.horizon
    rates = course.rates[course.rates > 0]
    generation = min(float(course.law.ppf(0.99)), 5 / rates.min() if rates.size else math.inf)
    return int(np.clip(60 * generation, 20, 5000))


def _active_steps(scenario: Scenario, ill: Indices) -> int:
    """The forecast need not follow the last few recoveries."""
    if scenario.horizon is not None:
        return scenario.horizon
    mean = ill.mean(axis=1)
    return int(np.flatnonzero(mean >= 0.002 * mean.max())[-1]) + 1


def _predicted_chance(scenario: Scenario, risks: Floats | None) -> float:
    if risks is None:
        return math.nan
    if scenario.index_cases is not None:
        return 1 - (1 - float(risks[~scenario.immune].mean())) ** scenario.index_cases
    return 1 - float(np.prod(1 - scenario.chances * risks))


def _predicted_size(scenario: Scenario, predicted: Forecast | None) -> float:
    if scenario.steps is not None:
        return predicted.size if predicted else math.nan
    if scenario.recurrent:
        return endemic(scenario.net, scenario.disease, immune=scenario.immune).size
    return final_size(
        scenario.net, scenario.disease, initial=scenario.chances, immune=scenario.immune
    ).size
