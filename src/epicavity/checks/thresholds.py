"""The critical transmission, against the peak of the variability in simulation."""

import math
from dataclasses import replace

from epicavity.checks.agreement import Request, Verification, check
from epicavity.checks.outbreaks import of_ending
from epicavity.checks.simulated_threshold import scan_transmission
from epicavity.control.cuts.reduce import ContactCuts
from epicavity.disease.kinds.staged import one_step
from epicavity.model.question import Question, question_of
from epicavity.model.scaling import main_transmission
from epicavity.model.start import start_at_random
from epicavity.runtime.errors import InputError, quietly
from epicavity.simulation.clocks import affordable_runs
from epicavity.theory.final_size.ending import ending_of
from epicavity.theory.threshold.threshold import Threshold, critical_level


def of_threshold(found: Threshold, request: Request, effort: float = 1) -> Verification:
    """Without a disease, the critical transmissibility."""
    question = found.question
    if found.reproduction_number is None:
        return _critical(question.with_disease(one_step(1)), "transmissibility", request, effort)
    return _critical(question, "transmission", request, effort)


def of_cuts(found: ContactCuts, request: Request) -> Verification:
    """The infections that are left or, without a disease, the threshold."""
    if found.question is not None:
        return of_ending(ending_of(found.question), request)
    return _critical(question_of(found.network, one_step(1)), "transmissibility", request, 1)


def _critical(question: Question, name: str, request: Request, effort: float) -> Verification:
    figure, predicted = f"critical {name}", critical_level(question)
    label = figure
    if not main_transmission(question.scalable().disease):
        label += ", where it is highest"
    # Runs near the threshold are short, so many more fit in the same time.
    quick = min(20 * affordable_runs(question.course, most=400), 4000)
    # The search for the peak needs every pair, so with large places it runs only if asked to.
    in_groups = question.graph.gatherings is not None
    runs = request.runs_or(0 if in_groups else int(max(200, effort * quick)))
    if runs == 1:
        raise InputError(
            "runs must be 0 or at least 2, since the threshold is where runs vary most."
        )
    simulation, simulated = None, math.nan
    if runs and math.isfinite(predicted):
        with quietly():  # the check itself says when the simulation found no peak
            one_case = replace(question.with_pairs(), start=start_at_random(1, question.immune))
            simulation = scan_transmission(one_case, None, runs, request.rng, request.executor)
        simulated = simulation.critical_transmission
    # They are compared as levels, since chances near 1 would agree whatever their hazards.
    scale = question.course.scale
    found = check(figure, "number", predicted, scale.level(simulated), math.nan, runs, label)
    found = replace(
        found,
        equations=scale.from_level(predicted),
        simulated=simulated,
        value=scale.from_level(found.value),
    )
    return Verification([found], simulation)
