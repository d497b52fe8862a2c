"""The course and the end of an outbreak, against simulation."""

import numpy as np

from epicavity.checks.agreement import Request, Verification, check
from epicavity.runtime.streams import draw_seed
from epicavity.runtime.text import plural
from epicavity.simulation.clocks import Clock, affordable_runs
from epicavity.simulation.endings import NO_SAMPLE, Sample
from epicavity.simulation.result import final_level, infected_by_run
from epicavity.simulation.simulate import simulate_question, simulate_to_the_end
from epicavity.theory.final_size.endemic import Endemic
from epicavity.theory.final_size.final_size import FinalSize
from epicavity.theory.forecast.forecast import Forecast

_MOST_RUNS = 2000
_SIZE, _LEVEL = "people infected in all", "people infected at the end"


def of_forecast(found: Forecast, request: Request) -> Verification:
    question, steps = found.question, found.question.steps or 0
    runs = request.runs_or(affordable_runs(question.course, clock=Clock(steps), most=_MOST_RUNS))
    simulation, size, peak = None, NO_SAMPLE, NO_SAMPLE
    if runs:
        simulation = simulate_question(
            question, runs=runs, curve=True, seed=draw_seed(request.rng), executor=request.executor
        )
        ill = infected_by_run(simulation)
        at_peak = ill.loc[ill.sum(axis=1).idxmax()]
        size, peak = Sample.of(simulation.final_sizes), Sample.of(at_peak.to_numpy())
    last = question.unit.at(steps)
    figure, word = (_LEVEL, "at") if question.course.recurrent else (_SIZE, "by")
    checks = [
        check(figure, "people", found.size, *size, runs, f"people infected {word} {last}"),
        check(
            "most infected at once",
            "people",
            found.peak,
            *peak,
            runs,
            f"peak prevalence up to {last}",
        ),
    ]
    return Verification(checks, simulation)


def of_ending(found: FinalSize | Endemic, request: Request) -> Verification:
    question = found.question
    runs = request.runs_or(affordable_runs(question.course, most=_MOST_RUNS))
    simulation, size = None, NO_SAMPLE
    if runs:
        simulation, _ = simulate_to_the_end(
            question, runs=runs, curve=False, seed=draw_seed(request.rng), executor=request.executor
        )
        size = final_level(simulation)
    if isinstance(found, FinalSize):
        label = "final size (people ever infected)"
        return Verification([check(_SIZE, "people", found.size, *size, runs, label)], simulation)
    remark = "They treat neighbours as independent, and can err either way."
    if simulation is not None and size.mean > simulation.final_sizes.mean():
        lost = int(np.count_nonzero(simulation.final_sizes == 0))
        aside = f"The simulated figure leaves out the {plural(lost, 'run')} in which it died out."
    else:
        aside = ""
    label = "endemic prevalence (people infected)"
    return Verification(
        [check(_LEVEL, "people", found.size, *size, runs, label)], simulation, remark, aside
    )
