"""A result of the equations beside a simulation, or an inference beside its cases."""

from collections.abc import Iterable
from dataclasses import field
from importlib import import_module
from typing import Any

import pandas as pd

from epicavity.checks.agreement import Check, Request, Verification
from epicavity.model.timing import without_times
from epicavity.network.time.calendar import Length, Moment
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, html_table, internal, result, seeded
from epicavity.runtime.streams import Seed
from epicavity.runtime.text import aligned, amount, plural
from epicavity.theory.estimate import Estimate

#: By class of result, the module and function. They load on first use, as they import all theirs.
_CHECKERS = {
    "Forecast": ("outbreaks", "of_forecast"),
    "FinalSize": ("outbreaks", "of_ending"),
    "Endemic": ("outbreaks", "of_ending"),
    "Threshold": ("thresholds", "of_threshold"),
    "ContactCuts": ("thresholds", "of_cuts"),
    "Risk": ("risks", "of_risk"),
    "RiskRankings": ("risks", "of_rankings"),
    "Tracing": ("apps", "of_tracing"),
    "CriticalCoverage": ("apps", "of_coverage"),
    "TracingCurves": ("apps", "of_curves"),
    "Immunization": ("immunization", "of_plan"),
    "ImmunizationComparison": ("immunization", "of_comparison"),
}
_WORDS = {True: "agree", False: "DISAGREE", None: ""}


@result
class Checked(Result):
    """The equations beside simulation.

    Attributes
    ----------
    checks
        For each figure: the `equations`, the `simulated` mean with its standard `error`, whether it
        `agrees`, and the `value` to quote.
    agrees
        Whether all the figures that both sides give agree, or `None` if there is no such figure.
    simulation
        The simulation's own result, or a list of them where a table was checked point by point.
    """

    checks: list[Check]
    agrees: bool | None
    simulation: Result | list[Result] | None = field(repr=False)
    estimate: Result = internal()
    verification: Verification = internal()

    def rows(self) -> list[list[str]]:
        """The table that a reader sees, with its header."""
        if not any(each.runs for each in self.checks):
            return [
                ["", "equations"],
                *([x.label, amount(x.equations, x.unit)] for x in self.checks),
            ]
        return [
            ["", "equations", "simulation", "standard error", ""],
            *(
                [
                    each.label,
                    *(amount(x, each.unit) for x in (each.equations, each.simulated, each.error)),
                    _WORDS[each.agrees],
                ]
                for each in self.checks
            ),
        ]

    def beside(self, name: str = "nodes") -> pd.DataFrame:
        """The equations' `nodes` or `curve`, with the simulation's columns as `simulated_...`."""
        validate.choice("name", name, ("nodes", "curve"))
        equations = getattr(self.estimate, name, None)
        if equations is None:
            raise InputError(f"A {type(self.estimate).__name__} has no {name}.")
        simulated = getattr(self.simulation, name, None)
        if simulated is None:
            return equations
        if name == "curve" and isinstance(self.estimate, Estimate):
            simulated = without_times(simulated, self.estimate.question)
        return equations.join(simulated.add_prefix("simulated_"))

    def verdict(self) -> str:
        """Which side to trust, in a sentence."""
        runs = max((each.runs for each in self.checks), default=0)
        if not runs:
            return (
                "Not checked by simulation. On a network with short loops the equations can be far "
                "off."
            )
        if self.agrees is None:
            return "The simulation gave no figure to check the equations by."
        simulations = plural(runs, "simulation")
        text = f"The equations agree with {simulations}, to within 10% and the sampling error."
        if not self.agrees:
            text = f"The equations disagree with {simulations}, so trust the simulation. "
            text += self.verification.cause
        return f"{text} {self.verification.aside}".strip()

    def __repr__(self) -> str:
        return "\n".join([*aligned(self.rows()), self.verdict()])

    def _repr_html_(self) -> str:
        return html_table("The equations beside simulation", self.rows(), self.verdict())


@seeded
@shows_progress("Checking")
def check(
    result: Result,
    *,
    runs: int | None = None,
    major: float | None = None,
    steps: Length | None = None,
    dates: int | Iterable[Moment] | None = None,
    by: str | None = None,
    effort: float = 1,
    rng: Seed = None,
    executor: Executor = None,
) -> Any:
    """Set a result of the equations beside simulation, or an inference or a fit beside its cases.

    For the equations it gives a `Checked`. Two figures agree if they differ by at most 10% plus two
    standard errors. A plan for apps is checked by its largest outbreak, and a plan of cuts by the
    threshold that it leaves.

    For an inference or a fit it gives a `CheckedCases`. It fits again at earlier dates, to the
    cases and stays that were known then, and sets each forecast beside the onsets that followed.
    Measures, and the contacts of a log, are taken as known in advance. It also compares the
    infections with those expected: by step, by group, and by the time since the infector's onset.

    Parameters
    ----------
    runs
        By default, as many as take a second or two; 0 for none. A plan of immunization or a curve
        that was simulated already is judged by those runs, unless another number is asked for.
    major
        For risks, what counts as a major outbreak, as in `simulate_risk`.
    steps
        How far each earlier forecast looks ahead. By default 14 days, or less in a short list.
    dates
        The steps or dates of those forecasts, or how many: by default 4, and 0 for none.
    by
        The node column of the groups. By default, the first that sorts people into a few.
    effort
        Of the earlier fits, as in `fit`.
    rng, executor
        As in `simulate`. With the seed of a command, this gives that command's figures.

    Warns
    -----
    AccuracyWarning
        If the model fits the cases poorly, or its forecasts could not be tested.

    Examples
    --------
    >>> import epicavity as ec
    >>> club, flu = ec.read_network("example:karate"), ec.SIR(transmission=0.1, infectious_period=4)
    >>> found = ec.check(ec.final_size(club, flu, index_cases=1), rng=1)
    >>> found.agrees, round(found.checks[0].equations), round(found.simulation.size)
    (False, 20, 10)
    """
    if isinstance(result, Result) and (drawn := getattr(result, "drawn", None)) is not None:
        if runs is not None or major is not None:
            raise InputError(
                "runs and major belong to a check of the equations. For an inference or a fit, "
                "give dates or effort."
            )
        return import_module("epicavity.checks.cases").of_cases(
            drawn, steps=steps, dates=dates, by=by, effort=effort, rng=rng, executor=executor
        )
    if steps is not None or dates is not None or by is not None or effort != 1:
        raise InputError("steps, dates, by and effort belong to a check of an inference or a fit.")
    return _beside_simulation(result, Request(runs, rng, executor), major)


def _beside_simulation(result: Result, request: Request, major: float | None) -> Checked:
    estimate = result
    if isinstance(result, Result) and type(result).__name__ == "AppAllocation":
        estimate = import_module("epicavity.checks.apps").outbreak_under(result)
    if (kind := type(estimate).__name__) == "ImmunizationStatistics":
        raise InputError(
            "Statistics over all plans describe no single outbreak, so there is none to simulate. "
            "Check a plan of immunize instead."
        )
    if kind not in _CHECKERS or not isinstance(estimate, Result):
        raise InputError(
            "check takes a result of the equations, such as that of final_size or risk, or that "
            f"of infer or fit, not a {type(estimate).__name__}."
        )
    if major is not None and kind not in ("Risk", "RiskRankings"):
        raise InputError("major belongs to a check of risk, where it defines a major outbreak.")
    options = {} if major is None else {"major": major}
    module, name = _CHECKERS[kind]
    checker = getattr(import_module(f"epicavity.checks.{module}"), name)
    found: Verification = checker(estimate, request, **options)
    checks, simulation = found.checks, found.simulation
    compared = [each.agrees for each in checks if each.agrees is not None]
    if compared and isinstance(estimate, Estimate):
        estimate.verdicts.append(all(compared))
    agrees = all(compared) if compared else None
    return Checked(
        checks=checks, agrees=agrees, simulation=simulation, estimate=estimate, verification=found
    )
