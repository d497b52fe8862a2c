"""Who infected whom, as tables."""

import numpy as np
import pandas as pd

from epicavity.model.question import Question
from epicavity.model.timing import with_times
from epicavity.runtime.arrays import Records
from epicavity.simulation.records import AT_START, AVERTED, OUTSIDE


def transmissions_of(tree: Records, question: Question) -> pd.DataFrame:
    """A row for each infection but those of the index cases, at the step of its contact."""
    tree = tree[(tree["layer"] != AT_START) & (tree["layer"] != AVERTED)]
    ids, outside = question.net.ids, tree["layer"] == OUTSIDE
    names = np.array([*(question.net.layers or ["contacts"]), "outside"], object)
    sources = pd.Series(ids[np.maximum(tree["source"], 0)])
    if outside.any():
        sources = sources.convert_dtypes().mask(outside)
    return pd.DataFrame(
        {
            "run": tree["run"],
            "step": tree["step"].astype(np.int64) - 1,
            "source": sources,
            "target": ids[tree["target"]],
            "layer": pd.Categorical(names[np.where(outside, -1, tree["layer"])]),
        }
    )


def reproduction_of(tree: Records, question: Question, runs: int) -> pd.DataFrame:
    """By the step at which cases begin. Cases of one run are alike, so errors come from runs."""
    counted = tree["layer"] != AVERTED
    passed_on = np.flatnonzero(counted & (tree["source"] >= 0))
    onward = np.bincount(passed_on - tree["rows_back"][passed_on], minlength=len(tree))
    end = np.inf if question.steps is None else question.steps
    cases = pd.DataFrame(
        {
            "step": tree["step"].astype(np.int64),
            "run": tree["run"],
            "cases": 1,
            "onward": onward,
            "unfinished": tree["recovered_at"] > end,
        }
    )
    if question.goes_on_from_draws:  # those cases began earlier, and have infected others by now
        counted &= tree["step"] > 0
    by_run = cases[counted].groupby(["step", "run"]).sum()
    sums = by_run.groupby("step").sum()
    means = sums["onward"] / sums["cases"]
    excess = by_run["onward"] - by_run["cases"].mul(means, level="step")
    n_runs = excess.groupby("step").size()
    variance = (excess**2).groupby("step").sum() * n_runs / (n_runs - 1).where(n_runs > 1)
    table = {
        "reproduction": means,
        "error": np.sqrt(variance) / sums["cases"],
        "cases": sums["cases"] / runs,
        "unfinished": sums["unfinished"] / sums["cases"],
    }
    return with_times(pd.DataFrame(table), question)
