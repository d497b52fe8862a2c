"""Who infected whom, as tables."""

import numpy as np
import pandas as pd

from epicavity.model.question import Question
from epicavity.model.tables import labels, table_of
from epicavity.model.timing import with_times
from epicavity.runtime.arrays import Indices, Records
from epicavity.simulation.records import AT_START, AVERTED, OUTSIDE


def transmissions_of(tree: Records, question: Question) -> pd.DataFrame:
    """A row for each infection but those of the index cases, at the step of its contact."""
    rows = np.flatnonzero((tree["layer"] != AT_START) & (tree["layer"] != AVERTED))
    ids, layers = question.net.ids, tree["layer"][rows]
    sources, outside = ids.take(np.maximum(tree["source"][rows], 0)), layers == OUTSIDE
    if outside.any():
        sources = pd.Series(sources).convert_dtypes().mask(outside)
    names = [*(question.net.layers or ["contacts"]), "outside"]
    columns = {
        "run": tree["run"][rows],
        "step": tree["step"][rows].astype(np.int64) - 1,
        "source": sources,
        "target": ids.take(tree["target"][rows]),
        "layer": _named(np.where(outside, len(names) - 1, layers), names),
    }
    return table_of(columns)


def _named(numbers: Indices, names: list[str]) -> pd.Categorical:
    """The categories are the names that occur, in alphabetical order."""
    used = sorted({names[number] for number in np.flatnonzero(np.bincount(numbers))})
    codes = np.array([used.index(name) if name in used else -1 for name in names], np.int8)
    return pd.Categorical.from_codes(codes[numbers], labels(*used), validate=False)


def reproduction_of(tree: Records, question: Question, runs: int) -> pd.DataFrame:
    """By the step at which cases begin. Cases of one run are alike, so errors come from runs."""
    counted = tree["layer"] != AVERTED
    passed_on = np.flatnonzero(counted & (tree["source"] >= 0))
    onward = np.bincount(passed_on - tree["rows_back"][passed_on], minlength=len(tree))
    end = np.inf if question.steps is None else question.steps
    if question.goes_on_from_draws:  # those cases began earlier, and have infected others by now
        counted &= tree["step"] > 0
    rows = np.flatnonzero(counted)
    run, step = tree["run"][rows], tree["step"][rows]
    # The tree is in order of run and then of step, so each cohort of a run is one stretch of it.
    is_first = np.ones(len(rows), bool)
    is_first[1:] = (run[1:] != run[:-1]) | (step[1:] != step[:-1])
    cohort = np.cumsum(is_first) - 1
    steps, place = np.unique(step[is_first], return_inverse=True)
    cases, infected = np.bincount(cohort), np.bincount(cohort, onward[rows])
    all_cases, n_runs = np.bincount(place, cases), np.bincount(place)
    means = np.bincount(place, infected) / all_cases
    squares = np.bincount(place, (infected - cases * means[place]) ** 2)
    variance = squares * n_runs / np.where(n_runs > 1, n_runs - 1, np.nan)
    unfinished = np.bincount(place[cohort], tree["recovered_at"][rows] > end)
    figures = means, np.sqrt(variance) / all_cases, all_cases / runs, unfinished / all_cases
    names = labels("reproduction", "error", "cases", "unfinished")
    index = pd.Index(steps.astype(np.int64), name="step")
    return with_times(pd.DataFrame(np.column_stack(figures), index, names, copy=False), question)
