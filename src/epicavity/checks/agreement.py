"""An estimate of the equations beside the same figure from simulation."""

import math
from typing import NamedTuple

from epicavity.runtime import validate
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.results import Result, result
from epicavity.runtime.streams import Seed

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


class Request(NamedTuple):
    """How a check is to be run. Without `runs`, it does as many as are quick."""

    runs: int | None
    rng: Seed
    executor: Executor

    def runs_or(self, default: int) -> int:
        return default if self.runs is None else validate.count("runs", self.runs)

    def refuse_to_simulate(self, reason: str) -> None:
        if self.runs != 0:
            raise InputError(f"This result cannot be checked by simulation: {reason}.")


class Verification(NamedTuple):
    checks: list[Check]
    #: What was simulated: one result, or one for each point of a table. None if there are no runs.
    simulation: Result | list[Result] | None
    #: Why the equations may differ, and what a reader must know of the simulated figure.
    cause: str = "They leave out short loops, and outbreaks that die out by chance."
    aside: str = ""
