"""Outbreak size against transmissibility, for several ways of adopting the app."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicavity.disease.courses import hazard
from epicavity.disease.models import SIR
from epicavity.network.adoption import Adoption, adoption_of
from epicavity.network.network import Network, NetworkLike, as_network, graph_of
from epicavity.runtime import checks
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import progress
from epicavity.runtime.results import Result, result
from epicavity.runtime.streams import Seed, draw_seed, generator
from epicavity.simulation.curves import standard_error
from epicavity.simulation.percolation import Experiment, percolate
from epicavity.theory.ensemble import Histogram, is_histogram
from epicavity.theory.tracing import traced_infections, traced_threshold, tracing

_MOST_POINTS = 10_000


@result
class TracingCurves(Result):
    """Curves for each adoption, by its label.

    Attributes
    ----------
    table
        Indexed by (adoption, transmissibility): the `fraction` infected by the equations, and
        `simulated` with its standard error `simulated_error`.
    thresholds
        Indexed by adoption: `coverage` and `critical_transmissibility`.
    """

    runs: int
    table: pd.DataFrame
    thresholds: pd.DataFrame


def tracing_curves(
    net: NetworkLike | Histogram,
    *,
    adoptions: Mapping[Any, Adoption],
    transmissibilities: Iterable[float] | None = None,
    efficacy: float = 1,
    runs: int = 0,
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
        Of the Monte Carlo; 0 for none.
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
    grid = np.sort(checks.grid("transmissibilities", given, 1))
    if len(grid) > _MOST_POINTS:
        raise InputError(f"A curve can have at most {_MOST_POINTS:,} transmissibilities.")
    efficacy, runs = checks.probability("efficacy", efficacy), checks.count("runs", runs)
    if runs and is_histogram(net):
        raise InputError("A histogram cannot be simulated. Give a network, or runs=0.")
    net, random = net if is_histogram(net) else as_network(net), generator(rng)

    tables, thresholds = [], []
    with progress("Tracing", len(adoptions)) as advance:
        for adoption in adoptions.values():
            solve = _on_network if isinstance(net, Network) else _on_histogram
            threshold, fractions = solve(net, adoption, efficacy, grid if equations else grid[:0])
            columns: dict[str, Any] = {"fraction": fractions} if equations else {}
            if runs and isinstance(net, Network):
                graph, levels = graph_of(net), np.broadcast_to(hazard(grid, np.ones(1)), grid.shape)
                apps = adoption_of(net, adoption), efficacy, draw_seed(random)
                experiment = Experiment(graph.arc_weights, levels.copy(), *apps)
                shares = percolate(graph, experiment, runs, executor)[0].T / net.n_nodes
                columns["simulated"] = shares.mean(axis=1)
                columns["simulated_error"] = [standard_error(each) for each in shares]
            tables.append(pd.DataFrame(columns, pd.Index(grid, name="transmissibility")))
            thresholds.append(threshold)
            advance()
    labels = pd.Index(list(adoptions), name="adoption", tupleize_cols=False)
    table = pd.concat(tables).set_axis(pd.MultiIndex.from_product([labels, tables[0].index]))
    names = ["coverage", "critical_transmissibility"]
    return TracingCurves(runs=runs, table=table, thresholds=pd.DataFrame(thresholds, labels, names))


def _one_step(transmissibility: float) -> SIR:
    return SIR(transmission=transmissibility, infectious_period=1)


def _on_network(net: Any, adoption: Adoption, efficacy: float, grid: Floats) -> tuple[Any, Any]:
    graph, chances = graph_of(net), adoption_of(net, adoption)
    critical = traced_threshold(net, _one_step(0.5), chances, efficacy)[1]
    fractions = np.zeros(len(grid))
    for point in np.flatnonzero(grid > critical * (1 + 1e-9)):
        passing = -np.expm1(-hazard(grid[point : point + 1], graph.arc_weights))
        fractions[point] = traced_infections(graph, passing, chances, efficacy).mean()
    return (chances.mean(), critical), fractions


def _on_histogram(net: Any, adoption: Adoption, efficacy: float, grid: Floats) -> tuple[Any, Any]:
    first, *points = (
        tracing(net, _one_step(chance), adoption=adoption, efficacy=efficacy)
        for chance in (0, *grid)
    )
    return (first.coverage, first.critical_transmissibility), [each.fraction for each in points]
