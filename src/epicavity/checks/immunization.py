"""The infections under a plan, against simulation.

A plan comes with fresh runs of its own. They are used again, unless other `runs` are asked for.
"""

from epicavity.checks.agreement import Check, Request, Verification, check
from epicavity.control.immunization.compare import ImmunizationComparison
from epicavity.control.immunization.evaluation import before_and_after, simulated
from epicavity.control.immunization.immunize import Immunization
from epicavity.runtime.results import Result
from epicavity.runtime.streams import draw_seed
from epicavity.simulation.clocks import affordable_runs
from epicavity.simulation.endings import NO_SAMPLE, Sample
from epicavity.simulation.result import final_level

_MOST_RUNS = 5000


def of_plan(found: Immunization, request: Request) -> Verification:
    question, simulations = found.question, found.simulations
    runs = request.runs_or(found.runs or affordable_runs(question.course, most=_MOST_RUNS))
    if runs != found.runs:
        plan = found.nodes["chosen"].to_numpy()
        simulations = before_and_after(
            question, plan, found.efficacy, runs, request.rng, request.executor
        )
    before, after = [final_level(each) for each in simulations] or [NO_SAMPLE] * 2
    checks = [
        check(
            "infections before",
            "people",
            found.infections_before,
            *before,
            runs,
            "infections without the plan",
        ),
        check(
            "infections after",
            "people",
            found.infections_after,
            *after,
            runs,
            "infections with the plan",
        ),
    ]
    return Verification(checks, simulations[1] if runs else None)


def of_comparison(found: ImmunizationComparison, request: Request) -> Verification:
    runs = request.runs_or(found.runs or affordable_runs(found.question.course, most=_MOST_RUNS))
    checks: list[Check] = []
    simulations: list[Result] = []
    seed = draw_seed(request.rng)
    for row, plan in zip(found.table.itertuples(), found.plans, strict=True):
        sample = Sample(row.simulated, row.simulated_error) if runs else NO_SAMPLE
        if runs and runs != found.runs:
            simulations.append(
                fresh := simulated(
                    found.question, plan, found.efficacy, runs, seed, request.executor
                )
            )
            sample = final_level(fresh)
        label = f"infections by {row.method}, with a budget of {row.budget:g}"
        checks.append(check("infections after", "people", row.infections, *sample, runs, label))
    return Verification(checks, simulations or (found if runs else None))
