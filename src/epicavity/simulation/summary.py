"""From the outcomes of many runs to a `Simulation`."""

import numpy as np
import pandas as pd

from epicavity.model.question import Question
from epicavity.model.tables import labels, table_of
from epicavity.model.timeline import NEVER
from epicavity.model.timing import steps_left, with_times
from epicavity.runtime.arrays import Floats, Indices
from epicavity.simulation.batches import Outcomes
from epicavity.simulation.clocks import Clock, open_tick
from epicavity.simulation.curves import (
    incidence_of,
    share_error,
    standard_error,
    summarise,
    trajectories,
)
from epicavity.simulation.deferred import later
from epicavity.simulation.draws import BatchMeans
from epicavity.simulation.groups import Grouping, groups_table
from epicavity.simulation.mixtures import interval_of_mean
from epicavity.simulation.result import Simulation
from epicavity.simulation.trees import reproduction_of, transmissions_of

COSTS = ["steps_isolated", "tests", "doses"]


def summary_of(
    question: Question,
    outcomes: Outcomes,
    clock: Clock | None,
    band: float = 0.9,
    batch_means: BatchMeans | None = None,
    turns: int = 1,
    *,
    grouping: Grouping | None = None,
    tree: bool = False,
    padded: bool = False,
) -> Simulation:
    """If `padded`, the curves go on from the last event to the end of the clock."""
    net, recurrent, runs = question.net, question.course.recurrent, len(outcomes.sizes)
    sizes = outcomes.ever_infected if recurrent else outcomes.sizes
    size_error = standard_error(sizes) if batch_means is None else float(batch_means.error(sizes))
    n_immune, costs = int(np.count_nonzero(question.immune)), None
    if question.circumstances is not None:
        n_immune += question.circumstances.timeline.n_immune
        costs = later(_costs, outcomes.costs, outcomes.days_lost)
    outlasted = outcomes.outlasted & (recurrent | (sizes < net.n_nodes - n_immune))
    low, high = interval_of(sizes, batch_means, turns)
    people, peaks, tables = None, None, {}
    if outcomes.changes[0].size:
        people = trajectories(outcomes.changes, net.n_nodes - n_immune, question.course)
        rows = clock or Clock(NEVER, open_tick(question.course))
        names = "curve", "curve_error", "lower", "median", "upper"
        summary = summarise(people, band)
        if batch_means is not None:
            summary = summary._replace(error=batch_means.error(people))
        length = clock.ticks + 1 if padded and clock is not None else len(people)
        index = pd.Index(rows.times(length) if rows.tick != 1 else range(length), name="step")
        for name, values in zip(names, summary, strict=True):
            immune = 0 if name == "curve_error" else n_immune
            tables[name] = later(_curve, question, index, values, immune if n_immune else None)
        means = incidence_of(outcomes.changes, len(question.course.states) - 1)
        tables["incidence"] = later(_incidence, question, index, means)
        if question.course.continuous:
            most, ticks = outcomes.peaks.T
            peaks = pd.DataFrame({"infected": most.astype(np.int64), "time": ticks * rows.tick})
    if grouping is not None:
        by_group = errors_of(outcomes.group_sizes.T, batch_means)
        tables["groups"] = groups_table(grouping, outcomes.group_sizes, by_group, band)
    if tree:
        tables["transmissions"] = transmissions_of(outcomes.tree, question)
        tables["reproduction"] = reproduction_of(outcomes.tree, question, runs)
    return Simulation(
        method="simulation",
        runs=runs,
        size=float(sizes.mean()),
        size_error=size_error,
        size_interval=(max(low, 0.0), high),
        sizes=sizes,
        unfinished=None if recurrent or clock is None else int(outcomes.unfinished.sum()),
        outlasted=None if steps_left(question) is None else int(outlasted.sum()),
        nodes=later(_nodes, net.ids, outcomes.counts, runs, batch_means),
        costs=costs,
        totals=later(_totals, outcomes.totals, question.course.states[1:]),
        peaks=peaks,
        band=band,
        question=question,
        people=people,
        final_sizes=outcomes.sizes,
        batch_means=batch_means,
        episodes=outcomes.episodes,
        turns=turns,
        **tables,
    )


def _nodes(
    ids: pd.Index, counts: Indices, runs: int, batch_means: BatchMeans | None
) -> pd.DataFrame:
    shares = counts / runs
    if batch_means is None:
        errors = share_error(shares, runs)
    else:
        errors = batch_means.error_of_sums(batch_means.counts)
    return pd.DataFrame({"infected": shares, "error": errors}, index=ids)


def _totals(totals: Indices, states: list[str]) -> pd.DataFrame:
    return pd.DataFrame(totals, pd.RangeIndex(len(totals), name="run"), labels(*states))


def _costs(counts: Indices, days_lost: Floats) -> pd.DataFrame:
    return table_of(dict(zip(COSTS, counts.T, strict=True)) | {"days_lost": days_lost})


def _curve(question: Question, index: pd.Index, values: Floats, immune: int | None) -> pd.DataFrame:
    """The last row of `values` holds until the end."""
    rows = values[np.minimum(np.arange(len(index)), len(values) - 1)]
    table = pd.DataFrame(rows, index.view(), labels(*question.course.states), copy=False)
    return with_times(table if immune is None else table.assign(immune=float(immune)), question)


def _incidence(question: Question, index: pd.Index, means: Floats) -> pd.DataFrame:
    states = question.course.states[1:]
    columns = list(dict.fromkeys([*states, "detected"]))  # a chain may have a stage of that name
    every = np.zeros((len(index), len(columns)))
    every[: len(means)] = means[:, : len(columns)]
    if question.goes_on_from_draws:
        every[0, : len(states)] = 0
    return with_times(pd.DataFrame(every, index.view(), labels(*columns), copy=False), question)


def errors_of(values: Indices, batch_means: BatchMeans | None) -> Floats:
    """Of the means over the last axis, which is that of the runs."""
    if batch_means is not None:
        return batch_means.error(values)
    if values.shape[-1] == 1:
        return np.full(len(values), np.nan)
    return np.asarray(values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1]))


def interval_of(
    values: Floats | Indices, batch_means: BatchMeans | None, turns: int
) -> tuple[float, float]:
    """95%, for the mean of a figure of each run."""
    margin = 1.96 * standard_error(values) if batch_means is None else batch_means.margin(values)
    return interval_of_mean(values, margin, turns)
