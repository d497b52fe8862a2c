"""The planner's question: how many must have the app to stop this disease?"""

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from epicavity.control.apps.allocate import STRATEGIES, Allocator, on_ensemble
from epicavity.disease.model import Disease
from epicavity.model.question import Question, question_of
from epicavity.network.adoption import Apps
from epicavity.network.network import NetworkLike
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import progress, shows_progress
from epicavity.runtime.results import Result, internal, result, seeded
from epicavity.runtime.streams import Seed, draw_seed
from epicavity.theory.solvers.spectrum import is_supercritical
from epicavity.theory.tracing.ensemble import Ensemble, Histogram, is_histogram, transmissibility_of
from epicavity.theory.tracing.tracing import traced_number

_STEPS = 10
_FINEST = 10_000
_SEARCH_EFFORT = 0.05  # of one allocation's, since about 15 are made


@result
class CriticalCoverage(Result):
    """The least coverage that puts a disease under the threshold.

    Attributes
    ----------
    possible
        False if even an app for everyone leaves it above.
    table
        By strategy, that `coverage`: 0 if no apps are needed, NaN if none suffices.
    curve
        By coverage, the reproduction number under each strategy.
    """

    method: str
    efficacy: float
    reproduction_number: float
    possible: bool
    table: pd.DataFrame
    curve: pd.DataFrame
    question: Question | None = internal()
    adoptions: dict[str, Floats] = internal()


@seeded
@shows_progress("Finding the least coverage")
def critical_coverage(
    net: NetworkLike | Histogram,
    disease: Disease,
    *,
    strategies: Iterable[str] | None = None,
    efficacy: float = 1,
    effort: float = 1,
    rng: Seed = None,
    executor: Executor = None,
) -> CriticalCoverage:
    """Bisect the coverage under each strategy of `allocate_apps`, by default all of them.

    The answer is to one person, or to 0.01% on a large network. It errs on the safe side where
    short loops make the true threshold higher than that of the equations.

    Examples
    --------
    >>> import epicavity as ec
    >>> coin = ec.SIR(transmission=0.5, infectious_period=1)
    >>> ec.critical_coverage({4: 1000}, coin, strategies=["random"]).table["coverage"].tolist()
    [0.6667]
    >>> ec.critical_coverage({4: 1000}, coin, efficacy=0.2).possible
    False
    """
    efficacy, effort = (
        validate.probability("efficacy", efficacy),
        validate.positive("effort", effort),
    )
    if strategies is None:
        strategies = ("degree", "random") if is_histogram(net) else STRATEGIES
    listed = [strategies] if isinstance(strategies, str) else strategies
    names = [validate.choice("strategy", each, STRATEGIES) for each in dict.fromkeys(listed)]
    if not names:
        raise InputError("strategies is empty. Name at least one.")
    seed, question = draw_seed(rng), None
    sufficient: dict[str, Floats] = {}  # by strategy, the smallest adoption seen that is enough
    if is_histogram(net):
        ensemble, passing, units = Ensemble.of(net), transmissibility_of(disease), _FINEST

        def number(strategy: str, coverage: float) -> float:
            return passing * ensemble.radius(on_ensemble(ensemble, strategy, coverage), efficacy)
    else:
        question = question_of(net, disease).for_method("tracing").static("Tracing")
        course, units = question.course, min(question.net.n_nodes, _FINEST)
        allocator = Allocator(question, efficacy, effort * _SEARCH_EFFORT, seed, executor)

        def number(strategy: str, coverage: float) -> float:
            adoption = allocator.adoption(strategy, coverage)
            value = traced_number(course, Apps(adoption, efficacy))
            if not is_supercritical(value):
                sufficient[strategy] = min(sufficient.get(strategy, adoption), adoption, key=np.sum)
            return value

    marks = sorted({round(units * step / _STEPS) for step in range(_STEPS + 1)})
    curves, least = {}, {}
    with progress("Finding the least coverage", len(names)) as advance:
        for name in names:
            at = functools.partial(number, name)
            curves[name] = [at(mark / units) for mark in marks]
            least[name] = _bisect(at, units, marks, curves[name])
            advance()
    if "auto" in least:
        # Where a simple strategy suffices so does "auto", though its bisection may not look there.
        least["auto"] = min(least.values())
        if sufficient:
            sufficient["auto"] = min(sufficient.values(), key=np.sum)
    return CriticalCoverage(
        method="ensemble" if is_histogram(net) else "message-passing",
        efficacy=efficacy,
        reproduction_number=curves[names[0]][0],
        possible=not is_supercritical(curves[names[0]][-1]),
        table=pd.DataFrame({"coverage": least}).rename_axis("strategy"),
        curve=pd.DataFrame(curves, pd.Index(np.array(marks) / units, name="coverage")),
        question=question,
        adoptions=sufficient,
    )


def _bisect(
    number: Callable[[float], float], units: int, marks: list[int], known: list[float]
) -> float:
    safe = [place for place, value in enumerate(known) if not is_supercritical(value)]
    if not safe:
        return math.nan
    low, high = marks[max(safe[0] - 1, 0)], marks[safe[0]]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if is_supercritical(number(middle / units)) else (low, middle)
    return high / units
