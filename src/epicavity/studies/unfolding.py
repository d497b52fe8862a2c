"""Whether an outbreak takes off and, apart from that, how it runs if it does."""

import math
from dataclasses import field, replace
from typing import Any

import numpy as np
import pandas as pd

from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.results import Result, result
from epicavity.runtime.streams import draw_seed
from epicavity.simulation.batches import run_batches
from epicavity.simulation.clocks import Clock, clock_until
from epicavity.simulation.curves import share_error
from epicavity.simulation.endings import Sample
from epicavity.simulation.simulate import (
    Simulation,
    infected_by_run,
    simulate_to_the_end,
    simulation_of,
)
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
    """An outbreak takes off if it reaches `major` people; for SIS, if it lasts until `duration`.

    That is judged on whole runs, wherever the curves end. `size`, `peak`, `peak_step` and `curve`
    are of the runs that take off, and `None` if almost none does. `size_range` holds 90% of them,
    and `size_by_then` is their mean where the curves end early. `minor_size` is the mean size of
    the other runs.
    """

    runs: int
    major: int
    duration: float | None
    take_off: Check
    size: Check | None
    size_range: tuple[float, float] | None
    size_by_then: float | None
    peak: Check | None
    peak_step: Check | None
    minor_size: float | None
    curve: pd.DataFrame | None = field(repr=False)
    _clock: Clock | None
    _simulation: Simulation  # whole runs
    _shown: Simulation  # the same, up to where the curves end
    _forecast: Forecast | None


def unfolding(scenario: Scenario, risks: Floats | None) -> Unfolding:
    """`risks` are each node's by the equations, where there are any."""
    question, runs = (scenario.net, scenario.course, scenario.start), scenario.runs
    seed, executor = draw_seed(scenario.sampling(1)["rng"]), scenario.executor
    whole, clock = simulate_to_the_end(
        *question, runs=runs, curve=True, seed=seed, executor=executor
    )
    shown = whole
    if scenario.steps is not None:
        # One seed draws the same outbreaks, wherever they stop.
        early = clock_until(scenario.course, scenario.steps)
        outcomes = run_batches(
            *question[1:], runs=runs, seed=seed, clock=early, curve=True, executor=executor
        )
        shown = simulation_of(*question, outcomes, early)

    major = 1 if scenario.recurrent else round(scenario.chances.sum()) + scenario.major - 1
    ill, large = infected_by_run(whole), whole._final >= major
    take_off = check(
        "chance of taking off",
        "share",
        _predicted_chance(scenario, risks),
        large.mean(),
        float(share_error(large.mean(), runs)),
        runs,
    )
    final = _predicted_size(scenario)
    predicted = None if scenario.course.continuous else _forecast(scenario, ill, final)

    def of_large(figure: str, unit: str, equations: float, values: Floats | Indices) -> Check:
        return check(figure, unit, equations, *Sample.of(values), len(values))

    size = size_range = by_then = peak = peak_step = curve = None
    if large.sum() >= FEWEST:
        sizes, ill = whole._final[large], ill.loc[:, large]
        size = of_large("size if it takes off", "people", final, sizes)
        low, high = np.quantile(sizes, _BAND)
        size_range = float(low), float(high)
        by_then = None if shown is whole else float(shown._final[large].mean())
        drawn = infected_by_run(shown).loc[:, large]
        bands = np.quantile(drawn, [_BAND[0], 0.5, _BAND[1]], axis=1).T
        curve = pd.DataFrame(bands, drawn.index, ["lower", "median", "upper"])
        if not scenario.recurrent:
            top = when = math.nan
            if predicted is not None and _is_past_its_peak(predicted, final):
                top, when = predicted.peak, predicted.peak_step
            peak = of_large("most infected at once", "people", top, ill.max().to_numpy())
            peak_step = of_large("step of the peak", "steps", when, ill.idxmax().to_numpy())
    if predicted is not None and scenario.steps is not None:
        predicted = replace(predicted, curve=predicted.curve.loc[: scenario.steps])
    return Unfolding(
        runs=runs,
        major=major,
        duration=clock.end if clock and scenario.recurrent else None,
        take_off=take_off,
        size=size,
        size_range=size_range,
        size_by_then=by_then,
        peak=peak,
        peak_step=peak_step,
        minor_size=float(whole.sizes[~large].mean()) if not large.all() else None,
        curve=curve,
        _clock=clock,
        _simulation=whole,
        _shown=shown,
        _forecast=predicted,
    )


def _forecast(scenario: Scenario, ill: pd.DataFrame, final: float) -> Forecast:
    """As far as the simulation is eventful, and on to the equations' own peak."""
    mean = ill.mean(axis=1)
    steps = max(int(mean.index[mean >= 0.002 * mean.max()][-1]), 1)
    start: dict[str, Any] = {"initial": scenario.chances, "immune": scenario.immune}
    for longer in 1, 4, 16:
        reach = max(longer * steps, scenario.steps or 0)
        found = forecast(scenario.net, scenario.disease, steps=reach, **start)
        if scenario.recurrent or _is_past_its_peak(found, final):
            break
    return found


def _is_past_its_peak(found: Forecast, final: float) -> bool:
    return found.peak_step < found.curve.index[-1] or found.size >= 0.99 * final


def _predicted_chance(scenario: Scenario, risks: Floats | None) -> float:
    if risks is None:
        return math.nan
    if scenario.index_cases is not None:
        return 1 - (1 - float(risks[~scenario.immune].mean())) ** scenario.index_cases
    return 1 - float(np.prod(1 - scenario.chances * risks))


def _predicted_size(scenario: Scenario) -> float:
    if scenario.recurrent:
        return endemic(scenario.net, scenario.disease, immune=scenario.immune).size
    return final_size(
        scenario.net, scenario.disease, initial=scenario.chances, immune=scenario.immune
    ).size
