"""Who should have the tracing app (Bianconi et al., Eqs. 15-16 and Fig. S-4)."""

import math
from dataclasses import field
from typing import Any

import numpy as np
import pandas as pd

from epicavity.control.app_search import Search, best_users
from epicavity.disease.courses import outbreak_course, scalable
from epicavity.disease.models import Disease
from epicavity.network.adoption import from_the_top
from epicavity.network.network import Network, NetworkLike, as_network, graph_of
from epicavity.runtime import checks
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.results import Result, result
from epicavity.runtime.streams import Seed, draw_seed, generator
from epicavity.theory.ensemble import Ensemble, Histogram, is_histogram
from epicavity.theory.spectrum import Spectrum
from epicavity.theory.traced_walks import traced_radius
from epicavity.theory.tracing import LIMITS, traced_threshold, tracing
from epicavity.theory.walks import Adjacency, NonBacktracking

STRATEGIES = ("auto", "degree", "eigenvector", "nonbacktracking", "random")


@result
class AppAllocation(Result):
    """Who gets the app, and the threshold that results.

    Attributes
    ----------
    adoption
        Each node's chance of having the app (for a histogram, each degree's). Nodes that tie at
        the cut-off share what is left, and "random" gives everyone the coverage.
    users
        One draw from `adoption` with as many ids as the coverage allows: a list to act on.
    eigenvalue
        The leading eigenvalue with the apps: if all are certain and perfect, that of the
        non-backtracking matrix without the links between two users.
    reproduction_number, critical_transmissibility
        As in `tracing`.
    """

    strategy: str
    coverage: float
    efficacy: float = field(repr=False)
    eigenvalue: float
    reproduction_number: float
    critical_transmissibility: float
    adoption: pd.Series
    users: list[Any] | None = field(repr=False)
    _degrees: Any


def allocate_apps(
    net: NetworkLike | Histogram,
    disease: Disease,
    *,
    coverage: float,
    strategy: str = "auto",
    efficacy: float = 1,
    effort: float = 1,
    rng: Seed = None,
    executor: Executor = None,
) -> AppAllocation:
    """Give the app to a share `coverage` of the people, to raise the epidemic threshold.

    Parameters
    ----------
    net
        A network, or a histogram as in `tracing`. There, "auto" is "degree", which is optimal.
    strategy
        "degree", "eigenvector" and "nonbacktracking" take the most central people first. "auto"
        searches on from the best of them, and is never worse. "random" treats all alike.
    effort
        Scales the work of the search. It is counted in steps, so a seed fixes the answer.

    Examples
    --------
    >>> import epicavity as ec
    >>> club = ec.read_network("example:karate")
    >>> coin = ec.SIR(transmission=0.3, infectious_period=1)
    >>> plan = ec.allocate_apps(club, coin, coverage=0.3, rng=1)
    >>> len(plan.users), plan.reproduction_number < 1 < ec.threshold(club, coin).reproduction_number
    (10, True)
    """
    coverage, efficacy = (
        checks.probability("coverage", coverage),
        checks.probability("efficacy", efficacy),
    )
    strategy, random = checks.choice("strategy", strategy, STRATEGIES), generator(rng)
    effort = checks.positive("effort", effort)
    users = None
    if is_histogram(net):
        ensemble = Ensemble.of(net)
        index, degrees = ensemble.index, ensemble.degrees
        chances = on_ensemble(ensemble, strategy, coverage)
        outcome = tracing(net, disease, adoption=pd.Series(chances, index), efficacy=efficacy)
        number, critical = outcome.reproduction_number, outcome.critical_transmissibility
        eigenvalue = ensemble.radius(chances, efficacy)
    else:
        net = as_network(net)
        graph, index, degrees = graph_of(net), net.ids, net.degrees
        allocator = Allocator(net, disease, efficacy, effort, draw_seed(random), executor)
        chances = allocator.adoption(strategy, coverage)
        number, critical = traced_threshold(net, disease, chances, efficacy)
        eigenvalue = traced_radius(graph, graph.arc_weights, chances, efficacy, **LIMITS)
        drawn = np.lexsort((random.random(net.n_nodes), -chances))[: _whole(coverage, net.n_nodes)]
        users = net.ids[np.sort(drawn)].tolist()
    return AppAllocation(
        strategy=strategy,
        coverage=coverage,
        efficacy=efficacy,
        eigenvalue=eigenvalue,
        reproduction_number=number,
        critical_transmissibility=critical,
        adoption=pd.Series(chances, index, name="adoption"),
        users=users,
        _degrees=degrees,
    )


def on_ensemble(ensemble: Ensemble, strategy: str, coverage: float) -> Floats:
    """The adoption at each degree."""
    if strategy == "random":
        return np.full(len(ensemble.degrees), coverage)
    if strategy not in ("auto", "degree"):
        raise InputError(
            f"The strategy {strategy!r} needs a network. A histogram has only degrees."
        )
    return from_the_top(ensemble.degrees, ensemble.shares, coverage)


class Allocator:
    """Adoption on one network at any coverage. Centralities are found once."""

    def __init__(
        self,
        net: Network,
        disease: Disease,
        efficacy: float,
        effort: float,
        seed: int,
        executor: Executor,
    ) -> None:
        self._graph, self._efficacy = graph_of(net), efficacy
        self._passing = outbreak_course(net, scalable(net, disease), "tracing").transmissibility()
        self._effort, self._seed, self._executor = effort, seed, executor
        self._scores: dict[str, Floats] = {"degree": net.degrees.astype(np.float64)}

    def adoption(self, strategy: str, coverage: float) -> Floats:
        n_nodes = self._graph.n_nodes
        if strategy == "auto":
            return self._searched(coverage)
        if strategy == "random":
            return np.full(n_nodes, coverage)
        if strategy not in self._scores:
            kind = Adjacency if strategy == "eigenvector" else NonBacktracking
            centrality = Spectrum(self._graph, self._passing, kind).centrality
            # Rounded, so that nodes which are alike tie.
            self._scores[strategy] = np.log(centrality + 1e-300).round(7)
        return from_the_top(self._scores[strategy], np.ones(n_nodes), coverage * n_nodes)

    def _searched(self, coverage: float) -> Floats:
        def radius(adoption: Floats) -> float:
            return traced_radius(self._graph, self._passing, adoption, self._efficacy, **LIMITS)

        simple = [self.adoption(strategy, coverage) for strategy in STRATEGIES[1:]]
        lowest, start = min(((radius(each), each) for each in simple), key=lambda pair: pair[0])
        n_users = _whole(coverage, self._graph.n_nodes)
        if lowest == 0 or self._efficacy == 0 or not 1 < n_users < self._graph.n_nodes:
            return start
        search = Search(
            self._graph, self._passing, self._efficacy, n_users, start, self._seed, self._effort
        )
        found = best_users(search, self._executor).astype(np.float64)
        return found if radius(found) <= lowest else start


def _whole(coverage: float, n_nodes: int) -> int:
    return math.floor(coverage * n_nodes + 1e-9)
