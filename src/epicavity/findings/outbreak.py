"""Whether an outbreak takes off and, apart from that, how it runs if it does."""

import math
from dataclasses import field, replace

import numpy as np
import pandas as pd

from epicavity.checks.agreement import Check, check
from epicavity.findings.brief import Brief
from epicavity.model.question import Question
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.results import Result, internal, result
from epicavity.runtime.streams import draw_seed
from epicavity.simulation.clocks import Clock, clock_within
from epicavity.simulation.curves import share_error
from epicavity.simulation.endings import Sample
from epicavity.simulation.result import Simulation, infected_by_run, peaks_by_run
from epicavity.simulation.simulate import simulate_question, simulate_to_the_end
from epicavity.theory.final_size.ending import ending_of
from epicavity.theory.forecast.forecast import Forecast, forecast_of

#: Fewer runs than this describe no typical outbreak.
FEWEST = 5
_BAND = (0.05, 0.95)


@result
class OutbreakSection(Result):
    """An outbreak takes off if it reaches `major` people; for SIS, if it lasts until `duration`.

    That is judged on whole runs, wherever the curves end. `size`, `peak`, `peak_step` and `curve`
    are of the runs that take off, and `None` if almost none does. `size_range` holds 90% of them,
    and `size_by_then` is their mean where the curves end early. `introduced` is the share of runs
    that have an index case, and `minor_size` the mean size of those that then die out.
    `outlasted` is the share in which someone is still infected when a log ends.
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
    introduced: float
    outlasted: float | None
    curve: pd.DataFrame | None = field(repr=False)
    large: Flags = internal()  # by run
    clock: Clock | None = internal()
    whole: Simulation = internal()
    shown: Simulation = internal()  # the same runs, up to where the curves end
    predicted: Forecast | None = internal()


def outbreak_section(brief: Brief, risks: Floats | None) -> OutbreakSection:
    """`risks` are each node's by the equations, where there are any."""
    question, runs = brief.question, brief.runs
    seed, executor = draw_seed(brief.random(1)), brief.executor
    whole, clock = simulate_to_the_end(
        question, runs=runs, curve=True, seed=seed, executor=executor
    )
    shown = whole
    if brief.steps is not None:
        # One seed draws the same outbreaks, wherever they stop.
        assert clock is not None
        early = clock_within(question.course, brief.steps, clock)
        shown = simulate_question(
            question, runs=runs, curve=True, clock=early, seed=seed, executor=executor
        )

    ill = infected_by_run(whole)
    cases = ill.iloc[0].to_numpy()
    major, large = taking_off(brief, whole.final_sizes, cases)
    minor = ~large & (cases > 0)
    take_off = check(
        "chance of taking off",
        "share",
        _predicted_chance(question, risks),
        large.mean(),
        float(share_error(large.mean(), runs)),
        runs,
    )
    final = ending_of(question).size
    predicted = _forecast(brief, ill, final) if question.course.suits("forecast") else None

    level = "prevalence" if brief.recurrent else "final size"
    point = question.unit.point if question.unit.per_step == 1 else "step"
    labels = {
        "size if it takes off": f"{level} if it takes off",
        "most infected at once": "peak prevalence",
        "step of the peak": f"{point} of the peak",
    }

    def of_large(figure: str, unit: str, equations: float, values: Floats | Indices) -> Check:
        return check(figure, unit, equations, *Sample.of(values), len(values), labels[figure])

    size = size_range = by_then = peak = peak_step = curve = None
    if large.sum() >= FEWEST:
        sizes = whole.final_sizes[large]
        size = of_large("size if it takes off", "people", final, sizes)
        low, high = np.quantile(sizes, _BAND)
        if not round(low) <= round(size.value) <= round(high):
            size = replace(size, value=size.simulated)  # a figure must lie within its own range
        size_range = min(float(low), size.value), max(float(high), size.value)
        by_then = None if shown is whole else float(shown.final_sizes[large].mean())
        drawn = infected_by_run(shown).loc[:, large]
        bands = np.quantile(drawn, [_BAND[0], 0.5, _BAND[1]], axis=1).T
        curve = pd.DataFrame(bands, drawn.index, ["lower", "median", "upper"])
        assert shown.curve is not None
        curve = curve.reindex(shown.curve.index, method="ffill")
        if not brief.recurrent:
            top = when = math.nan
            if predicted is not None and _is_past_its_peak(predicted, final):
                top, when = predicted.peak, predicted.peak_step
            peaks = peaks_by_run(whole)[large]
            peak = of_large("most infected at once", "people", top, peaks["infected"].to_numpy())
            peak_step = of_large("step of the peak", "steps", when, peaks["time"].to_numpy())
    if predicted is not None and brief.steps is not None:
        predicted = replace(predicted, curve=predicted.curve.loc[: brief.steps])
    return OutbreakSection(
        runs=runs,
        major=major,
        duration=clock.end if clock and brief.recurrent else None,
        take_off=take_off,
        size=size,
        size_range=size_range,
        size_by_then=by_then,
        peak=peak,
        peak_step=peak_step,
        minor_size=float(whole.sizes[minor].mean()) if minor.any() else None,
        introduced=float(np.mean((cases > 0) | large)),
        outlasted=None if whole.outlasted is None else whole.outlasted / runs,
        large=large,
        curve=curve,
        clock=clock,
        whole=whole,
        shown=shown,
        predicted=predicted,
    )


def taking_off(brief: Brief, sizes: Indices, cases: Indices) -> tuple[int, Flags]:
    """`major`, and the runs that take off. Index cases do not count as spread."""
    question = brief.question
    if brief.recurrent:
        # With infection from outside it cannot die out, even if nobody is ill just now.
        major = 0 if question.course.outside.any() else 1
        return major, sizes >= major
    expected = round(question.chances.sum())
    further = max(
        1, min(brief.major - 1, (int(np.count_nonzero(~question.immune)) - expected) // 2)
    )
    return expected + further, sizes - cases >= further


def _forecast(brief: Brief, ill: pd.DataFrame, final: float) -> Forecast:
    """As far as the simulation is eventful, and on to the equations' own peak."""
    mean = ill.mean(axis=1)
    steps = max(int(mean.index[mean >= 0.002 * mean.max()][-1]), 1)
    for longer in 1, 4, 16:
        found = forecast_of(replace(brief.question, steps=max(longer * steps, brief.steps or 0)))
        if brief.recurrent or _is_past_its_peak(found, final):
            break
    return found


def _is_past_its_peak(found: Forecast, final: float) -> bool:
    return found.peak_step < found.curve.index[-1] or found.size >= 0.99 * final


def _predicted_chance(question: Question, risks: Floats | None) -> float:
    if risks is None:
        return math.nan
    if question.start.draws:
        return 1 - (1 - float(risks[~question.immune].mean())) ** question.start.draws
    return 1 - float(np.prod(1 - question.chances * risks))
