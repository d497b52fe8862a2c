"""Exact Monte Carlo of every disease model."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import field, replace
from typing import Any

import numpy as np
import pandas as pd

from epicavity.measures.kinds import Measure
from epicavity.model.circumstances import listed_measures
from epicavity.model.course import Course
from epicavity.model.methods import Kind
from epicavity.model.question import Process, Question, Schedule
from epicavity.model.start import start_from
from epicavity.model.tables import curve_table
from epicavity.model.timeline import NEVER
from epicavity.model.timing import log_ends, steps_left, with_times
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Floats, Indices, compact
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.results import Result, internal, result, seeded
from epicavity.runtime.streams import Seed, draw_seed
from epicavity.runtime.text import plural
from epicavity.simulation.batches import Outcomes, Wanted, run_batches
from epicavity.simulation.clocks import Clock, curve_clock, open_tick
from epicavity.simulation.curves import (
    incidence_of,
    share_error,
    standard_error,
    summarise,
    trajectories,
)
from epicavity.simulation.draws import BatchMeans, run_from_draws
from epicavity.simulation.endings import Sample, final_clock, whole_runs
from epicavity.simulation.groups import Grouping, grouping_of, groups_table
from epicavity.simulation.mixtures import interval_of_mean, run_in_turn
from epicavity.simulation.scenarios import Diseases, Inferred, check_asymptomatic, scenario_of
from epicavity.simulation.trees import reproduction_of, transmissions_of

COSTS = ["steps_isolated", "tests", "doses"]


@result
class Simulation(Result):
    """The outcome of many runs. Each `_error` is the standard error of a mean.

    From the result of `infer` it includes the error of that result's draws, which more runs do not
    lower, and a higher `effort` there does.

    Attributes
    ----------
    sizes, size, size_error
        People ever infected: in each run, and on average.
    size_interval
        For the mean, at 95%. With several diseases or a fit, it includes how they differ.
    unfinished
        With `steps`: the runs that would have infected more people later. Not for SIS.
    outlasted
        On a log that does not repeat: the runs in which someone was still infected when it ended.
    nodes
        `infected`, the share of runs that infect each node (if people can catch the disease again:
        that leave it infected at the last step), and its `error`.
    totals
        For each run, the entries into each state. Index cases enter theirs at step 0.
    incidence
        With a curve: the mean entries into each state, and the people newly `detected`, in each of
        its rows.
    costs
        With measures, for each run: `steps_isolated` (in quarantine too), `tests`, `doses`, and
        `days_lost`: the days on which isolation, quarantine or a closure kept a person from a layer
        in which they would have met someone.
    groups
        With `by`, for each group: its `people`; those ever `infected`, with the `error` and the
        `lower` and `upper` ends of the `band`; and the `attack_rate`.
    transmissions
        With `tree`, a row for each infection after the index cases: its `run`, the `step` of the
        contact, `source`, `target` and `layer`. One from "outside" has no source.
    reproduction
        With `tree`, by the step at which cases begin, which follows that of the contact: the mean
        number that each goes on to infect, its `error`, the `cases` in a run, and the share of them
        who are `unfinished` at the last step, so that the mean is too low.
    curve, curve_error, lower, median, upper
        People in each state at each step: the mean, and quantiles that enclose `band` of the runs.
        If steps are very short, a row stands for several. In continuous time, a fast disease has
        several rows in a unit of time.
    peaks
        With a curve in continuous time, for each run: the most who are `infected` at once, and the
        `time` at which that first happens. They are exact, wherever the curve's rows fall.
    """

    method: str
    runs: int
    size: float
    size_error: float
    size_interval: tuple[float, float] = field(repr=False)
    sizes: Indices = field(repr=False)
    unfinished: int | None = None
    outlasted: int | None = None
    nodes: pd.DataFrame
    totals: pd.DataFrame = field(repr=False)
    incidence: pd.DataFrame | None = field(default=None, repr=False)
    costs: pd.DataFrame | None = field(default=None, repr=False)
    groups: pd.DataFrame | None = None
    transmissions: pd.DataFrame | None = None
    reproduction: pd.DataFrame | None = None
    peaks: pd.DataFrame | None = field(default=None, repr=False)
    band: float = field(repr=False)
    curve: pd.DataFrame | None = None
    curve_error: pd.DataFrame | None = field(default=None, repr=False)
    lower: pd.DataFrame | None = field(default=None, repr=False)
    median: pd.DataFrame | None = field(default=None, repr=False)
    upper: pd.DataFrame | None = field(default=None, repr=False)
    question: Question = internal()
    people: Indices | None = internal()  # (rows, states, runs) as far as the last event
    final_sizes: Indices = internal()  # `sizes`, but for SIS those infected at the last step
    batch_means: BatchMeans | None = internal()  # from the result of `infer`
    turns: int = internal()  # the diseases that the runs take in turn

    def _remark(self) -> str:
        if not self.outlasted:
            return ""
        return log_ends(
            f"in {self.outlasted:,} of {plural(self.runs, 'run')}, someone is still infected"
        )


@seeded
def simulate(
    net: NetworkLike,
    disease: Diseases,
    *,
    initial: "Chances | Inferred | None" = None,
    index_cases: int | None = None,
    runs: int,
    steps: Length | None = None,
    start: Moment = 0,
    immune: Ids | float = (),
    schedule: Schedule = None,
    measures: Measure | Iterable[Measure] = (),
    asymptomatic: Values = 0.0,
    spontaneous: Values | None = None,
    curve: bool = True,
    band: float = 0.9,
    by: str | None = None,
    tree: bool = False,
    rng: Seed = None,
    executor: Executor = None,
) -> Simulation:
    """Run the random process itself. The work follows the infections, not steps × edges.

    Parameters
    ----------
    disease
        Or a list of diseases with the same states, or the result of `fit`. The runs then take them,
        or its draws, in turn.
    initial
        The index cases: a list of ids, one probability for every node, or one for each. With the
        result of `infer`, runs start from its `now`, and `size` includes those infected before.
        Measures, their delays and `immune` then begin at `now`.
    index_cases
        In place of `initial`: how many index cases to draw afresh for each run.
    steps
        Where each run stops: a number, or a length of time such as "60d". By default, when the last
        case recovers; a disease that people catch again needs one.
    start
        On a timed network: the step or date at which the index cases are infected, or "random".
        `steps`, `schedule` and the curves count from there. On a static network, a date gives the
        steps their dates.
    immune
        Ids of nodes that cannot be infected, or a share of all people, drawn afresh in each run.
    schedule
        Factors on transmission from given steps on: `{30: 0.5}` halves it from step 30.
    measures
        A list of `Isolation`, `Testing`, `Quarantine`, `Vaccination` and `Closure`.
    asymptomatic
        The share of cases that never show symptoms, so that `Isolation` misses them. From the
        result of `infer`, an unlisted case past its onset is one of them with the chance
        `asymptomatic / (1 - reporting)`.
    spontaneous
        The chance per person per step of infection from outside, which isolation does not lower. It
        needs `steps`. By default there is none, or that of `infer`.
    curve
        False is faster, and gives sizes and nodes only. It draws other runs from the same seed.
    band
        The share of runs between the `lower` and `upper` curves.
    by
        A node column, for the infections in each of its `groups`.
    tree
        Keep who infected whom, as `transmissions` and `reproduction`.
    rng
        A seed or a NumPy generator. One seed gives one answer, on any threads or executor.
    executor
        A `concurrent.futures` executor or a Dask client, in place of this machine's threads.

    Examples
    --------
    >>> import epicavity as ec
    >>> pair = ec.Network.from_edges([("a", "b")])
    >>> coin = ec.SIR(transmission=0.5, infectious_period=1)
    >>> outcome = ec.simulate(pair, coin, initial=["a"], runs=10_000, rng=1)
    >>> abs(outcome.size - 1.5) < 3 * outcome.size_error
    True
    """
    scenario = scenario_of(
        net,
        disease,
        initial=initial,
        index_cases=index_cases,
        immune=immune,
        steps=steps,
        schedule=schedule,
        start=start,
        asymptomatic=asymptomatic,
        spontaneous=spontaneous,
    )
    listed = listed_measures(measures)
    check_asymptomatic(scenario.net, asymptomatic, listed, initial)
    question, runs = scenario.question(listed), validate.count("runs", runs, 1)
    if tree:
        question.course.require("tree")
    if by is not None and question.course.kind is Kind.CONTINUOUS_SIS:
        raise InputError("by counts those ever infected, which ContinuousSIS does not. See nodes.")
    found = simulate_question(
        question,
        runs=runs,
        curve=bool(curve),
        band=validate.probability("band", band),
        turns=scenario.turns(runs),
        later=functools.partial(scenario.question, listed),
        grouping=None if by is None else grouping_of(scenario.net, by),
        tree=bool(tree),
        seed=draw_seed(rng),
        executor=executor,
    )
    if found.outlasted:
        warn(found._remark())
    if question.course.continuous and found.curve is not None:
        _warn_of_coarse_rows(found.curve, question.course)
    return found


def _warn_of_coarse_rows(curve: pd.DataFrame, course: Course) -> None:
    if len(curve) > 1 and curve.index[1] > 2 * course.generation_time() > 0:
        warn(
            f"The curve's rows are {curve.index[1]:g} apart, and this disease moves much faster "
            "than that, so they miss its peak. Use peaks, or give fewer steps for finer rows."
        )


def simulate_question(
    question: Question,
    *,
    runs: int,
    curve: bool,
    band: float = 0.9,
    clock: Clock | None = None,
    turns: int = 1,
    later: Callable[[int], Question] | None = None,
    grouping: Grouping | None = None,
    tree: bool = False,
    seed: int,
    executor: Executor,
) -> Simulation:
    """By default, the `clock` shows every step up to the question's `steps`.

    If the runs take several diseases in turn, `later` gives the question for each but the first.
    """
    steps, left = question.steps, steps_left(question)
    if steps is None and curve and left and not question.course.recurrent:
        # Nothing is learned from watching people not recover for far longer than the log.
        steps = left + 1 if question.course.duration() > 100 * left + 1000 else None
    if clock is None and steps is not None:
        clock = curve_clock(question.course, steps) if curve else Clock(steps)
    options: dict[str, Any] = {
        "runs": runs,
        "seed": seed,
        "clock": clock,
        "curve": curve,
        "wanted": Wanted(grouping and grouping.of_node, tree),
        "executor": executor,
    }
    batch_means = None
    if turns > 1:
        assert later is not None
        outcomes = run_in_turn(question, later, turns, **options)
    elif question.circumstances is not None and len(question.circumstances.draws):
        outcomes, batch_means = run_from_draws(question, **options)
    else:
        outcomes = run_batches(question, trim=True, totals=True, **options)
    found = _summary(question, outcomes, clock, band, batch_means, turns, padded=True)
    if grouping is not None:
        errors = _errors(outcomes.group_sizes.T, batch_means)
        found = replace(found, groups=groups_table(grouping, outcomes.group_sizes, errors, band))
    if tree:
        found = replace(
            found,
            transmissions=transmissions_of(outcomes.tree, question),
            reproduction=reproduction_of(outcomes.tree, question, runs),
        )
    return found


def _errors(values: Indices, batch_means: BatchMeans | None) -> Floats:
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


def simulate_to_the_end(
    question: Question, *, runs: int, curve: bool, seed: int, executor: Executor
) -> tuple[Simulation, Clock | None]:
    """Until the last infection or, for SIS, until it has settled; and the clock that did that."""
    course = question.course
    if curve and not course.recurrent:
        outcomes, ample = whole_runs(question, runs=runs, seed=seed, executor=executor)
        return _summary(question, outcomes, ample), ample
    clock = final_clock(question, runs=runs, seed=seed, executor=executor)
    outcomes = run_batches(
        question, runs=runs, seed=seed, clock=clock, curve=curve, totals=True, executor=executor
    )
    return _summary(question, outcomes, clock), clock


def _summary(
    question: Question,
    outcomes: Outcomes,
    clock: Clock | None,
    band: float = 0.9,
    batch_means: BatchMeans | None = None,
    turns: int = 1,
    *,
    padded: bool = False,
) -> Simulation:
    """If `padded`, the curves go on from the last event to the end of the clock."""
    net, recurrent, runs = question.net, question.course.recurrent, len(outcomes.sizes)
    sizes = outcomes.ever_infected if recurrent else outcomes.sizes
    shares = outcomes.counts / runs
    if batch_means is None:
        size_error, errors = standard_error(sizes), share_error(shares, runs)
    else:
        size_error = float(batch_means.error(sizes))
        errors = batch_means.error_of_sums(batch_means.counts)
    n_immune, costs = int(question.immune.sum()), None
    if question.circumstances is not None:
        n_immune += question.circumstances.timeline.n_immune
        costs = pd.DataFrame(outcomes.costs, columns=COSTS).assign(days_lost=outcomes.days_lost)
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
        for name, values in zip(names, summary, strict=True):
            every = np.pad(values, ((0, length - len(people)), (0, 0)), mode="edge")
            tables[name] = curve_table(every, question.course.states, n_immune)
            if rows.tick != 1:
                tables[name].index = pd.Index(rows.times(length), name="step")
            tables[name] = with_times(tables[name], question)
        tables["incidence"] = _incidence(question, outcomes, tables["curve"])
        if n_immune:
            tables["curve_error"]["immune"] = 0.0
        if question.course.continuous:
            most, ticks = outcomes.peaks.T
            peaks = pd.DataFrame({"infected": most.astype(np.int64), "time": ticks * rows.tick})
    return Simulation(
        method="simulation",
        runs=runs,
        size=float(sizes.mean()),
        size_error=size_error,
        size_interval=(max(low, 0.0), high),
        sizes=sizes,
        unfinished=None if recurrent or clock is None else int(outcomes.unfinished.sum()),
        outlasted=None if steps_left(question) is None else int(outlasted.sum()),
        nodes=pd.DataFrame({"infected": shares, "error": errors}, index=net.ids),
        costs=costs,
        totals=pd.DataFrame(outcomes.totals, columns=question.course.states[1:]).rename_axis("run"),
        peaks=peaks,
        band=band,
        question=question,
        people=people,
        final_sizes=outcomes.sizes,
        batch_means=batch_means,
        turns=turns,
        **tables,
    )


def _incidence(question: Question, outcomes: Outcomes, curve: pd.DataFrame) -> pd.DataFrame:
    states = question.course.states[1:]
    means = incidence_of(outcomes.changes, len(states))
    columns = list(dict.fromkeys([*states, "detected"]))  # a chain may have a stage of that name
    every = np.pad(means[:, : len(columns)], ((0, len(curve) - len(means)), (0, 0)))
    return with_times(pd.DataFrame(every, curve.index, columns, copy=False), question)


def final_level(simulation: Simulation) -> Sample:
    """The mean final size or, for SIS, the prevalence of the runs that last.

    Every run of SIS dies out in the end, so a mean over all would depend on where they stop. But if
    hardly any lasts there is no endemic state, and with infection from outside none is over.
    """
    sizes, course = simulation.final_sizes, simulation.question.course
    lasting = sizes[sizes > 0]
    if course.recurrent and not course.outside.any() and len(lasting) > max(1, 0.05 * len(sizes)):
        return Sample.of(lasting)
    return Sample.of(sizes)


def infected_by_run(simulation: Simulation) -> pd.DataFrame:
    """People in any stage of the infection, with a column for each run.

    The rows are those of the curve, as far as the last event. After that nothing changes.
    """
    people, curve = simulation.people, simulation.curve
    assert people is not None
    assert curve is not None
    course = simulation.question.course
    ill = np.zeros_like(people[:, 0])
    for name in course.infected_states:
        ill += people[:, course.states.index(name)]
    return pd.DataFrame(ill, curve.index[: len(ill)], copy=False)


def peaks_by_run(simulation: Simulation) -> pd.DataFrame:
    """As `Simulation.peaks`, in discrete time too."""
    if simulation.peaks is not None:
        return simulation.peaks
    ill = infected_by_run(simulation)
    return pd.DataFrame({"infected": ill.max(), "time": ill.idxmax()})


def simulated_losses(
    course: Course,
    initial: Floats,
    immune: Flags,
    losses: Floats,
    *,
    runs: int,
    seed: int,
    step: int = 0,
    executor: Executor = None,
) -> tuple[Indices, Floats]:
    """For each run, the people ever infected (for SIS: once settled) and their summed loss."""
    # On a log the kernel skips immune index cases, so that all plans see the same ones.
    chances = initial if course.timed and not course.recurrent else initial * ~immune
    process = Process(course, start_from(chances, immune)._replace(step=step))
    outcomes = run_batches(
        process,
        runs=runs,
        seed=seed,
        clock=final_clock(process, runs=runs, seed=seed, executor=executor),
        curve=False,
        losses=compact(losses),
        executor=executor,
    )
    return outcomes.sizes, outcomes.burdens
