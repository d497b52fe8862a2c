"""The parts of a report that follow what people do: the cases so far, and the usual measures."""

import math
from dataclasses import field

import pandas as pd

from epicavity.control.measure_wording import describe_measures
from epicavity.control.measures import MeasureComparison, compare_measures
from epicavity.control.usual_measures import usual_measures
from epicavity.findings.brief import Brief
from epicavity.inference import wording
from epicavity.inference.infer import infer
from epicavity.inference.inference import Inference
from epicavity.model.start import RANDOM
from epicavity.model.timing import steps_left
from epicavity.network.ids import as_index
from epicavity.network.network import calendar_of
from epicavity.runtime.results import Result, internal, result
from epicavity.simulation.clocks import affordable_runs, open_tick

_FORECAST_DAYS, _PLANNED_DAYS = 14, 90
_LONGEST = 2000  # rows of a curve that an infection may last, for runs to reach their end
_SCALE = 0.1  # of the runs that a check would get, for each option


@result
class PoliciesSection(Result):
    """The table of `compare_measures` for the usual set, and what each option is."""

    runs: int
    table: pd.DataFrame
    options: dict[str, str] = field(repr=False)
    comparison: MeasureComparison = internal()


def _steps(brief: Brief, days: int) -> int:
    return max(calendar_of(brief.question.net).about_days(days), 1)


def situation_of(brief: Brief) -> Inference | None:
    if brief.observed is None:
        return None
    return infer(
        brief.question.net,
        brief.question.disease,
        steps=brief.steps or _steps(brief, _FORECAST_DAYS),
        effort=brief.effort,
        rng=brief.random(5),
        executor=brief.executor,
        **brief.observed.arguments(),
    )


def contacts_left(state: Inference) -> float:
    """The steps from now on in which anyone can still meet."""
    left = steps_left(state.outbreak.question.starting_at(max(state.now, 0)))
    return math.inf if left is None else left


def policies_of(brief: Brief, state: Inference | None) -> PoliciesSection | None:
    """From today if there are cases. They are judged on whole outbreaks, which SIS lacks."""
    question = brief.question
    if not (question.course.suits("final_size") and question.course.suits("measures")):
        return None
    if state is None and question.course.duration() > _LONGEST * open_tick(question.course):
        return None
    if state is not None and contacts_left(state) <= _steps(brief, 1):
        return None  # the usual measures take a day to act
    options = usual_measures(
        question.net, question.disease, question.immune, brief.given_group, state
    )
    start = question.start
    initial = None if start.draws else question.chances
    found = compare_measures(
        question.net,
        question.disease,
        options,
        initial=state or initial,
        index_cases=None if state else start.draws or None,
        start=0 if state else "random" if start.step == RANDOM else start.step,
        steps=_steps(brief, _PLANNED_DAYS) if state else None,
        runs=affordable_runs(question.course, most=10_000, effort=_SCALE * brief.effort),
        immune=question.immune,
        asymptomatic=brief.asymptomatic,
        spontaneous=brief.spontaneous,
        rng=brief.random(6),
        executor=brief.executor,
    )
    meanings = {name: describe_measures(each, question.net) for name, each in options.items()}
    return PoliciesSection(runs=found.runs, table=found.table, options=meanings, comparison=found)


def people_now(state: Inference) -> pd.DataFrame:
    """Whom to test first, and then everyone else."""
    table = pd.DataFrame(
        {
            "known_case": wording.known_cases(state),
            "infected_now": wording.infected_now(state),
            "ever_infected": state.nodes["infected"],
            "source": state.nodes["source"],
        }
    )
    ranks = pd.Series(range(1, len(state.next_tests) + 1), as_index(state.next_tests), "Int64")
    return table.assign(test_order=ranks).sort_values("test_order", kind="stable")
