"""Exact Monte Carlo of every disease model."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from epicavity.measures.kinds import Measure
from epicavity.model.circumstances import listed_measures
from epicavity.model.course import Course
from epicavity.model.methods import Kind
from epicavity.model.question import Question, Schedule
from epicavity.model.timing import steps_left
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import seeded
from epicavity.runtime.streams import Seed, draw_seed
from epicavity.simulation.batches import Wanted, run_batches
from epicavity.simulation.clocks import Clock, curve_clock
from epicavity.simulation.draws import run_from_draws
from epicavity.simulation.endings import final_clock, whole_runs
from epicavity.simulation.groups import Grouping, grouping_of
from epicavity.simulation.mixtures import run_in_turn
from epicavity.simulation.result import Simulation
from epicavity.simulation.scenarios import Diseases, Inferred, check_asymptomatic, scenario_of
from epicavity.simulation.summary import summary_of


@seeded
@shows_progress("Simulating")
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
    elif question.goes_on_from_draws:
        outcomes, batch_means = run_from_draws(question, **options)
    else:
        outcomes = run_batches(question, trim=True, totals=True, **options)
    return summary_of(
        question,
        outcomes,
        clock,
        band,
        batch_means,
        turns,
        grouping=grouping,
        tree=tree,
        padded=True,
    )


def simulate_to_the_end(
    question: Question, *, runs: int, curve: bool, seed: int, executor: Executor
) -> tuple[Simulation, Clock | None]:
    """Until the last infection or, for SIS, until it has settled; and the clock that did that."""
    course = question.course
    if curve and not course.recurrent:
        outcomes, ample = whole_runs(question, runs=runs, seed=seed, executor=executor)
        return summary_of(question, outcomes, ample), ample
    clock = final_clock(question, runs=runs, seed=seed, executor=executor)
    outcomes = run_batches(
        question, runs=runs, seed=seed, clock=clock, curve=curve, totals=True, executor=executor
    )
    return summary_of(question, outcomes, clock), clock
