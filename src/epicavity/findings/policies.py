"""What the usual measures would avert."""

from dataclasses import field

import pandas as pd

from epicavity.control.measure_wording import describe_measures
from epicavity.control.measures import MeasureComparison, compare_measures
from epicavity.control.usual_measures import usual_measures
from epicavity.findings.brief import Brief
from epicavity.inference.inference import Inference
from epicavity.inference.today import contacts_left
from epicavity.model.start import RANDOM
from epicavity.runtime.results import Result, internal, result
from epicavity.simulation.clocks import affordable_runs, open_tick

#: A drift that went on for months would leave the means to a few runs in which it soared.
_PLANNED_DAYS, _DAYS_WITH_DRIFT = 90, 28
_LONGEST = 2000  # rows of a curve that an infection may last, for runs to reach their end
_SCALE = 0.1  # of the runs that a check would get, for each option


@result
class PoliciesSection(Result):
    """The table of `compare_measures` for the usual set, and what each option is."""

    runs: int
    table: pd.DataFrame
    options: dict[str, str] = field(repr=False)
    comparison: MeasureComparison = internal()


def policies_of(brief: Brief, state: Inference | None) -> PoliciesSection | None:
    """From today if there are cases. They are judged on whole outbreaks, which SIS lacks."""
    question = brief.question
    if state is not None and state.disease is not question.disease:
        question = question.with_disease(state.disease)
    if not (question.course.suits("final_size") and question.course.suits("measures")):
        return None
    if state is None and question.course.duration() > _LONGEST * open_tick(question.course):
        return None
    if state is not None and contacts_left(state) <= brief.steps_in(1):
        return None  # the usual measures take a day to act
    options = usual_measures(
        question.net, question.disease, question.immune, brief.given_group, state
    )
    start = question.start
    days = _PLANNED_DAYS if state is None or state.drift is None else _DAYS_WITH_DRIFT
    initial = None if start.draws else question.chances
    found = compare_measures(
        question.net,
        question.disease,
        options,
        initial=state or initial,
        index_cases=None if state else start.draws or None,
        start=0 if state else "random" if start.step == RANDOM else start.step,
        steps=brief.steps_in(days) if state else None,
        runs=affordable_runs(question.course, most=10_000, effort=_SCALE * brief.effort),
        immune=question.immune,
        asymptomatic=brief.asymptomatic,
        rng=brief.random(6),
        executor=brief.executor,
    )
    meanings = {name: describe_measures(each, question.net) for name, each in options.items()}
    return PoliciesSection(runs=found.runs, table=found.table, options=meanings, comparison=found)
