"""The threshold by simulation: where the outbreak size varies most (Li & Saad, Eq. 37)."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from epicavity.disease.levels import is_certain
from epicavity.disease.model import Disease
from epicavity.model.question import Question, question_of
from epicavity.model.scaling import main_level, with_transmission
from epicavity.model.start import RANDOM
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import progress, shows_progress
from epicavity.runtime.results import Result, result, seeded
from epicavity.runtime.streams import Seed, draw_seed, generator
from epicavity.simulation.batches import run_batches
from epicavity.simulation.clocks import clock_until
from epicavity.theory.threshold.threshold import critical_level


@result
class SimulatedThreshold(Result):
    """`table` is indexed by transmission: the mean `fraction` infected, and its `variability`.

    `critical_transmission` is the peak of the variability, or NaN if the table shows none.
    `predicted_transmission` is the threshold by the equations.
    """

    method: str
    runs: int
    critical_transmission: float
    predicted_transmission: float
    table: pd.DataFrame


@seeded
@shows_progress("Scanning transmission")
def simulate_threshold(
    net: NetworkLike,
    disease: Disease,
    *,
    runs: int = 4000,
    transmissions: Iterable[float] | None = None,
    index_cases: int = 1,
    immune: Ids = (),
    rng: Seed = None,
    executor: Executor = None,
) -> SimulatedThreshold:
    """Find the peak of sqrt(<r²> - <r>²) / <r>, where r is the share of people ever infected.

    Parameters
    ----------
    runs
        At each transmission.
    transmissions
        Values of the disease's `transmission` or `rate` (if that is 0, of `presymptomatic`); the
        rest is scaled alike. By default they rise from 0.6 times the threshold of the equations
        until the peak is passed, or to 3 times.
    index_cases, immune, rng, executor
        As in `simulate`. For SIS, r counts those infected within 50 infectious periods.
        On a repeating log, each run starts at a random step.

    Examples
    --------
    >>> import epicavity as ec
    >>> net, coin = ec.generate.regular(2000, 5, rng=1), ec.SIR(transmission=1, infectious_period=1)
    >>> found = ec.simulate_threshold(net, coin, rng=1)
    >>> abs(found.critical_transmission - 0.25) < 0.02
    True
    """
    question = question_of(
        net, disease, index_cases=validate.count("index_cases", index_cases, 1), immune=immune
    )
    grid = None if transmissions is None else sorted(validate.grid("transmissions", transmissions))
    return scan_transmission(question, grid, validate.count("runs", runs, 2), rng, executor)


def scan_transmission(
    question: Question, transmissions: list[float] | None, runs: int, rng: Seed, executor: Executor
) -> SimulatedThreshold:
    question, random = (
        question.for_method("threshold").scalable().repeating("A threshold"),
        generator(rng),
    )
    question = question.starting_at(RANDOM if question.course.timed else 0)
    net, course, predicted = question.net, question.course, critical_level(question)
    scale = course.scale
    grid = transmissions
    if grid is None:
        grid = [scale.from_level(level) for level in _around(question, predicted)]
    clock = clock_until(course, 50 * course.duration()) if course.recurrent else None
    if len(grid) < 3:
        raise InputError("A peak needs at least 3 transmissions.")

    rows = []
    with progress("Scanning transmission", len(grid)) as advance:
        for value in grid:
            outcomes = run_batches(
                question.with_disease(with_transmission(net, question.disease, value)),
                runs=runs,
                seed=draw_seed(random),
                clock=clock,
                curve=False,
                executor=executor,
            )
            sizes = outcomes.sizes if clock is None else outcomes.ever_infected
            rows.append((sizes.mean() / net.n_nodes, sizes.std() / sizes.mean()))
            advance()
            # Past the peak, outbreaks are large and slow to simulate, and add nothing.
            if transmissions is None and rows[-1][1] < 0.4 * max(row[1] for row in rows):
                grid = grid[: len(rows)]
                break
    table = pd.DataFrame(rows, pd.Index(grid, name="transmission"), ["fraction", "variability"])
    peak = _peak(np.array([scale.level(value) for value in grid]), table["variability"].to_numpy())
    if math.isnan(peak):
        warn(
            f"The variability has no peak between {grid[0]:.3g} and {grid[-1]:.3g}, so the "
            "simulation shows no threshold there. Try other transmissions, or more runs."
        )
    return SimulatedThreshold(
        method="simulation",
        runs=runs,
        critical_transmission=scale.from_level(peak),
        predicted_transmission=scale.from_level(predicted),
        table=table,
    )


def _around(question: Question, predicted: float) -> Floats:
    """Levels of transmission."""
    current = main_level(question.net, question.disease)
    most = current * question.course.largest_factor()
    if math.isinf(predicted):
        high = most if math.isfinite(most) else 30 * current * question.course.typical_factor()
        return np.geomspace(high / 100, high, 25)
    return np.geomspace(0.6 * predicted, min(3 * predicted, most), 25)


def _peak(grid: Floats, values: Floats) -> float:
    """The top of a parabola through the highest points, which averages out their noise."""
    top = int(values.argmax())
    if top in (0, len(grid) - 1):
        return math.nan
    reach = 1
    while (
        reach < min(top, len(grid) - 1 - top)
        and values[[top - reach, top + reach]].min() > 0.9 * values[top]
    ):
        reach += 1
    near = slice(top - reach, top + reach + 1)
    if is_certain(grid[near][-1]):
        return float(grid[top])
    parabola = np.polynomial.Polynomial.fit(grid[near], values[near], 2)
    fine = np.linspace(grid[near][0], grid[near][-1], 1001)
    return float(fine[parabola(fine).argmax()])
