"""An estimate of the equations beside the same figure from simulation."""

import math
from typing import Any

from epicavity.disease.courses import course_of
from epicavity.disease.models import Disease
from epicavity.network.network import Network
from epicavity.network.people import Chances, Ids
from epicavity.runtime.arrays import Floats
from epicavity.runtime.results import Result, result
from epicavity.simulation.clocks import Clock, affordable_runs
from epicavity.simulation.records import chances_of
from epicavity.simulation.simulate import start_of

#: Two figures agree if they differ by no more than this share, plus two standard errors.
MARGIN = 0.1


@result
class Check(Result):
    """`value` is the one to quote: that of the equations if they agree, else the simulated one.

    `figure` is a fixed name for programs, and `label` describes it to a reader.
    """

    figure: str
    label: str
    unit: str  # "people", "share", "steps" or "number"
    equations: float
    simulated: float
    error: float
    runs: int
    agrees: bool | None  # None if one side is missing
    value: float


def check(
    figure: str,
    unit: str,
    equations: float,
    simulated: float,
    error: float,
    runs: int,
    label: str | None = None,
) -> Check:
    """Either figure may be NaN, for one that its method cannot give."""
    agrees = None
    if math.isfinite(equations) and math.isfinite(simulated):
        trifle = {"people": 0.5, "steps": 1.0, "share": 0.01}.get(unit, 0.0)
        allowed = max(MARGIN * simulated, trifle) + 2 * (error if math.isfinite(error) else 0)
        agrees = bool(abs(equations - simulated) <= allowed)
    return Check(
        figure=figure,
        label=label or figure,
        unit=unit,
        equations=float(equations),
        simulated=float(simulated),
        error=float(error),
        runs=runs,
        agrees=agrees,
        value=float(equations if agrees or not math.isfinite(simulated) else simulated),
    )


def check_of(figure: str, unit: str, found: Any, simulated: Any, field: str) -> Check:
    """Of the `field` that a result and its simulation, if there is one, both have."""
    if simulated is None:
        return check(figure, unit, getattr(found, field), math.nan, math.nan, 0)
    sampled = getattr(simulated, field), getattr(simulated, f"{field}_error")
    return check(figure, unit, getattr(found, field), *sampled, simulated.runs)


def initial_chances(
    net: Network,
    *,
    initial: Chances | None = None,
    index_cases: int | None = None,
    immune: Ids = (),
) -> Floats:
    """The start of `simulate` for the equations: each node's chance of being an index case."""
    return chances_of(start_of(net, initial, index_cases, immune))


def bounded_runs(
    net: Network, disease: Disease, *, steps: int | None = None, most: int = 2000, effort: float = 1
) -> int:
    clock = None if steps is None else Clock(steps)
    return affordable_runs(course_of(net, disease), clock=clock, most=most, effort=effort)
