"""Exact Monte Carlo of every disease model."""

from dataclasses import field

import numpy as np
import pandas as pd

from epicavity.disease.courses import Course, RecurrentCourse, Schedule, course_of
from epicavity.disease.models import Disease
from epicavity.disease.states import curve_table, state_names
from epicavity.network.network import Network, NetworkLike, as_network
from epicavity.network.values import Chances, Ids, initial_state, node_flags
from epicavity.runtime import checks
from epicavity.runtime.arrays import Flags, Floats, Indices, compact
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.results import Result, result
from epicavity.runtime.streams import Seed, draw_seed
from epicavity.simulation.batches import run_batches
from epicavity.simulation.curves import share_error, standard_error, summarise, trajectories
from epicavity.simulation.records import Start, start_at_random, start_from

_WORK = 6e8  # arc visits: a second or two


@result
class Simulation(Result):
    """The outcome of many runs. Each `_error` is the standard error of a mean.

    Attributes
    ----------
    sizes, size, size_error
        People ever infected: in each run, and on average.
    nodes
        `infected`, the share of runs that infect each node (for SIS: that leave it infected at
        the last step), and its `error`.
    curve, curve_error, lower, median, upper
        People in each state at each step: the mean, and quantiles that enclose `band` of the runs.
    """

    method: str
    runs: int
    size: float
    size_error: float
    sizes: Indices = field(repr=False)
    nodes: pd.DataFrame
    band: float = field(repr=False)
    curve: pd.DataFrame | None = None
    curve_error: pd.DataFrame | None = field(default=None, repr=False)
    lower: pd.DataFrame | None = field(default=None, repr=False)
    median: pd.DataFrame | None = field(default=None, repr=False)
    upper: pd.DataFrame | None = field(default=None, repr=False)
    _people: Indices | None = None  # (steps, states, runs)
    _final: Indices  # `sizes`, but for SIS those infected at the last step


def simulate(
    net: NetworkLike,
    disease: Disease,
    *,
    initial: Chances | None = None,
    index_cases: int | None = None,
    runs: int,
    steps: int | None = None,
    immune: Ids = (),
    schedule: Schedule = None,
    curve: bool = True,
    band: float = 0.9,
    rng: Seed = None,
    executor: Executor = None,
) -> Simulation:
    """Run the random process itself. The work follows the infections, not steps × edges.

    Parameters
    ----------
    initial
        The index cases: a list of ids, one probability for every node, or one for each.
    index_cases
        In place of `initial`: how many index cases to draw afresh for each run.
    steps
        Where each run stops. By default, when the last case recovers; SIS needs a number.
    immune
        Ids of nodes that cannot be infected.
    schedule
        Factors on transmission from given steps on: `{30: 0.5}` halves it from step 30.
    curve
        False is faster, and gives sizes and nodes only. It draws other runs from the same seed.
    band
        The share of runs between the `lower` and `upper` curves.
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
    net = as_network(net)
    course = course_of(net, disease)
    runs, band = checks.count("runs", runs, 1), checks.probability("band", band)
    start = start_of(net, initial, index_cases, immune)
    outcomes = run_batches(
        course,
        start,
        runs=runs,
        seed=draw_seed(rng),
        steps=None if steps is None else checks.count("steps", steps),
        curve=bool(curve),
        losses=np.ones(1),
        schedule=schedule,
        executor=executor,
    )
    recurrent = isinstance(course, RecurrentCourse)
    sizes = outcomes.lengths if recurrent else outcomes.sizes
    shares = outcomes.counts / runs
    people, tables = None, {}
    if curve:
        n_immune, states = int(start.immune.sum()), state_names(course)
        people = trajectories(outcomes.changes, net.n_nodes - n_immune, recurrent=recurrent)
        names = "curve", "curve_error", "lower", "median", "upper"
        for name, values in zip(names, summarise(people, band), strict=True):
            tables[name] = curve_table(values, states, n_immune)
        if n_immune:
            tables["curve_error"]["immune"] = 0.0
    return Simulation(
        method="simulation",
        runs=runs,
        size=float(sizes.mean()),
        size_error=standard_error(sizes),
        sizes=sizes,
        nodes=pd.DataFrame({"infected": shares, "error": share_error(shares, runs)}, index=net.ids),
        band=band,
        _people=people,
        _final=outcomes.sizes,
        **tables,
    )


def infected_by_run(simulation: Simulation) -> Indices:
    """People in any stage of the infection, as (steps, runs)."""
    people, curve = simulation._people, simulation.curve
    assert people is not None
    assert curve is not None
    return people[:, 1 : -1 if "recovered" in curve else None].sum(axis=1, dtype=np.int32)


def simulated_losses(
    course: Course,
    initial: Floats,
    immune: Flags,
    losses: Floats,
    *,
    runs: int,
    seed: int,
    steps: int | None = None,
    executor: Executor = None,
) -> tuple[Indices, Floats]:
    """For each run, the people ever infected (for SIS: at the last step) and their summed loss."""
    start = start_from(initial * ~immune, immune)
    options = {"runs": runs, "seed": seed, "steps": steps, "executor": executor}
    outcomes = run_batches(course, start, curve=False, losses=compact(losses), **options)
    return outcomes.sizes, outcomes.burdens


def affordable_runs(course: Course, *, steps: int | None, most: int, effort: float = 1) -> int:
    """As many runs as a bounded amount of work allows, and never fewer than 20."""
    visits = steps or 1 if isinstance(course, RecurrentCourse) else 1
    work = (course.graph.n_arcs + 8 * course.graph.n_nodes) * visits + 50 * (steps or 0)
    return int(max(20, effort * min(_WORK / work, most)))


def settling_time(course: Course) -> int | None:
    """For SIS, a time by which an outbreak has settled or died. The others end by themselves."""
    if not isinstance(course, RecurrentCourse):
        return None
    return int(np.clip(np.ceil(40 / course.recoveries.min()), 20, 5000))


def start_of(net: Network, initial: Chances | None, index_cases: int | None, immune: Ids) -> Start:
    if (initial is None) == (index_cases is None):
        raise InputError("Give either initial (who) or index_cases (how many, drawn at random).")
    if initial is not None:
        return start_from(*initial_state(net, initial, immune))
    start = start_at_random(
        checks.count("index_cases", index_cases, 1), node_flags(net, "immune", immune)
    )
    if start.draws > len(start.candidates):
        raise InputError(
            f"index_cases is {index_cases}, but only {len(start.candidates)} nodes can be infected."
        )
    return start
