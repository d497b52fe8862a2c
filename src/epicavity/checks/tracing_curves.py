"""Outbreak size against transmissibility, for several ways of adopting the app."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicavity.disease.kinds.staged import one_step
from epicavity.model.course import hazard
from epicavity.model.question import Question, question_of
from epicavity.network.adoption import Adoption, Apps, adoption_of
from epicavity.network.network import Network, NetworkLike
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import progress, shows_progress
from epicavity.runtime.results import Result, internal, result, seeded
from epicavity.runtime.streams import Seed, draw_seed, generator
from epicavity.simulation.clocks import affordable_runs
from epicavity.simulation.curves import standard_error
from epicavity.simulation.percolation import Experiment, percolate
from epicavity.theory.tracing.ensemble import Histogram, is_histogram
from epicavity.theory.tracing.tracing import traced_infections, traced_threshold, tracing

_MOST_POINTS = 10_000


@result
class TracingCurves(Result):
    """Curves for each adoption, by its label.

    Attributes
    ----------
    table
        Indexed by (adoption, transmissibility): the attack rate `fraction` by the equations, and
        `simulated` with its standard error `simulated_error`.
    thresholds
        Indexed by adoption: `coverage` and `critical_transmissibility`.
    """

    runs: int
    table: pd.DataFrame
    thresholds: pd.DataFrame
    net: Network | Histogram = internal()
    adoptions: Mapping[Any, Adoption] = internal()
    efficacy: float = internal()


@seeded
@shows_progress("Tracing")
def tracing_curves(
    net: NetworkLike | Histogram,
    *,
    adoptions: Mapping[Any, Adoption],
    transmissibilities: Iterable[float] | None = None,
    efficacy: float = 1,
    runs: int | None = 0,
    equations: bool = True,
    rng: Seed = None,
    executor: Executor = None,
) -> TracingCurves:
    """`tracing` and `simulate_tracing` over transmissibility (Bianconi et al., Figs. 2 to S-4).

    A simulated curve costs about as much as two of its points, unless the network is directed.

    Parameters
    ----------
    adoptions
        Each as in `tracing`, under a label. With numbers for labels, `plot` can draw a phase
        diagram.
    transmissibilities
        Along an edge of weight 1. By default, 21 from 0 to 1.
    runs
        Of the Monte Carlo; 0 for none, and None for as many as are quick.
    equations
        False leaves out `fraction`, the slower column.

    Examples
    --------
    >>> import epicavity as ec
    >>> found = ec.tracing_curves({3: 100}, adoptions={"none": 0, "half": 0.5})
    >>> found.thresholds["critical_transmissibility"].round(3).tolist()
    [0.5, 0.618]
    """
    if not isinstance(adoptions, Mapping) or not adoptions:
        raise InputError('adoptions must map labels to adoptions, as in {"half": 0.5}.')
    given = np.linspace(0, 1, 21).round(2) if transmissibilities is None else transmissibilities
    grid = np.sort(validate.grid("transmissibilities", given, 1))
    if len(grid) > _MOST_POINTS:
        raise InputError(f"A curve can have at most {_MOST_POINTS:,} transmissibilities.")
    efficacy, random = validate.probability("efficacy", efficacy), generator(rng)
    question = None if is_histogram(net) else question_of(net, one_step(0.5)).static("Tracing")
    if runs is None:
        runs = quick_runs(question) if question else 0
    if (runs := validate.count("runs", runs)) and question is None:
        raise InputError("A histogram cannot be simulated. Give a network, or runs=0.")

    tables, thresholds, solved = [], [], grid if equations else grid[:0]
    with progress("Tracing", len(adoptions)) as advance:
        for adoption in adoptions.values():
            if question is None:
                threshold, fractions = _on_histogram(net, adoption, efficacy, solved)
            else:
                apps = Apps(adoption_of(question.net, adoption), efficacy)
                threshold, fractions = _on_network(question, apps, solved)
            columns = {"fraction": fractions} if equations else {}
            if runs and question is not None:
                graph = question.graph
                levels = np.broadcast_to(hazard(grid, np.ones(1)), grid.shape)
                experiment = Experiment(graph.arc_weights, levels.copy(), *apps, draw_seed(random))
                shares = percolate(graph, experiment, runs, executor)[0].T / graph.n_nodes
                columns["simulated"] = shares.mean(axis=1)
                columns["simulated_error"] = np.array([standard_error(each) for each in shares])
            tables.append(pd.DataFrame(columns, pd.Index(grid, name="transmissibility")))
            thresholds.append(threshold)
            advance()
    labels = pd.Index(list(adoptions), name="adoption", tupleize_cols=False)
    table = pd.concat(tables).set_axis(pd.MultiIndex.from_product([labels, tables[0].index]))
    names = ["coverage", "critical_transmissibility"]
    return TracingCurves(
        runs=runs,
        table=table,
        thresholds=pd.DataFrame(thresholds, labels, names),
        net=question.net if question else net,
        adoptions=dict(adoptions),
        efficacy=efficacy,
    )


def quick_runs(question: Question) -> int:
    """Of the Monte Carlo, each of which visits the whole network."""
    return affordable_runs(question.course, most=1000, effort=0.2)


def _on_network(question: Question, apps: Apps, grid: Floats) -> tuple[tuple[float, float], Floats]:
    graph, critical = question.graph, traced_threshold(question, apps)[1]
    fractions = np.zeros(len(grid))
    for point in np.flatnonzero(grid > critical * (1 + 1e-9)):
        passing = -np.expm1(-hazard(grid[point : point + 1], graph.arc_weights))
        fractions[point] = traced_infections(graph, passing, *apps).mean()
    return (apps.adoption.mean(), critical), fractions


def _on_histogram(
    net: Histogram, adoption: Adoption, efficacy: float, grid: Floats
) -> tuple[tuple[float, float], Floats]:
    first, *points = (
        tracing(net, one_step(chance), adoption=adoption, efficacy=efficacy)
        for chance in (0, *grid)
    )
    return (first.coverage, first.critical_transmissibility), np.array(
        [each.fraction for each in points]
    )
