"""Who should have the tracing app (Bianconi et al., Eqs. 15-16 and Fig. S-4)."""

import math
from collections.abc import Hashable
from dataclasses import field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epicavity.control.apps.by_sampling import AppSearch
from epicavity.control.apps.search import Search, best_users
from epicavity.disease.kinds.staged import one_step
from epicavity.disease.levels import Scale
from epicavity.disease.model import Disease
from epicavity.model.question import Question, question_of
from epicavity.network.adoption import Apps, from_the_top
from epicavity.network.ids import Ids
from epicavity.network.network import Network, NetworkLike, as_network, graph_of
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Moment
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.convergence import DEFAULT_LIMITS
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, internal, result, seeded
from epicavity.runtime.streams import Seed, draw_seed, generator
from epicavity.simulation.clocks import affordable_runs
from epicavity.simulation.endings import Sample
from epicavity.simulation.tracing import traced_outbreaks
from epicavity.theory.solvers.cavity import without_immune
from epicavity.theory.solvers.spectrum import Spectrum
from epicavity.theory.solvers.walks import Adjacency, NonBacktracking
from epicavity.theory.tracing.ensemble import Ensemble, Histogram, is_histogram
from epicavity.theory.tracing.traced_walks import traced_radius
from epicavity.theory.tracing.tracing import traced_threshold, tracing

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
        As in `tracing`. Without a disease there is no reproduction number, and a timed network has
        none of these three.
    simulated_before, simulated_after
        With a start: mean infections in `runs` fresh simulations, each with a 95% `_interval`.
    """

    strategy: str
    coverage: float
    efficacy: float = field(repr=False)
    eigenvalue: float | None
    reproduction_number: float | None
    critical_transmissibility: float | None
    simulated_before: float | None = None
    simulated_after: float | None = None
    simulated_before_interval: tuple[float, float] | None = field(default=None, repr=False)
    simulated_after_interval: tuple[float, float] | None = field(default=None, repr=False)
    runs: int | None = field(default=None, repr=False)
    adoption: pd.Series
    users: list[Hashable] | None = field(repr=False)
    degrees: Indices = internal()
    question: Question | None = internal()  # None where there is nothing to simulate


@seeded
@shows_progress("Placing apps")
def allocate_apps(
    net: NetworkLike | Histogram,
    disease: Disease | None = None,
    *,
    coverage: float,
    initial: Chances | None = None,
    index_cases: int | None = None,
    start: Moment = 0,
    immune: Ids = (),
    strategy: str = "auto",
    efficacy: float = 1,
    effort: float = 1,
    runs: int | None = None,
    rng: Seed = None,
    executor: Executor = None,
) -> AppAllocation:
    """Give the app to a share `coverage` of the people.

    With `initial` or `index_cases`, the aim is the fewest infections, on a static or a timed
    network. Without, it is the highest epidemic threshold.

    Parameters
    ----------
    net
        A network, or a histogram as in `tracing`. There, "auto" is "degree", which is optimal.
    initial, index_cases, start, immune
        As in `simulate`.
    strategy
        "degree", "eigenvector" and "nonbacktracking" take the most central people first. "auto"
        searches on from the best of them, and is never worse. "random" treats all alike.
    effort, runs, rng, executor
        As in `immunize`.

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
        validate.probability("coverage", coverage),
        validate.probability("efficacy", efficacy),
    )
    strategy, random = validate.choice("strategy", strategy, STRATEGIES), generator(rng)
    effort = validate.positive("effort", effort)
    started = initial is not None or index_cases is not None
    if started and (disease is None or is_histogram(net)):
        raise InputError("initial and index_cases need a network and a disease to simulate.")
    if not started and (
        start != 0 or runs or not (isinstance(immune, tuple | list) and not immune)
    ):
        raise InputError("start, immune and runs need initial or index_cases, to simulate from.")
    users = question = None
    number: float | None = None
    critical: float | None = None
    eigenvalue: float | None = None
    if is_histogram(net):
        ensemble = Ensemble.of(net)
        index, degrees = ensemble.index, ensemble.degrees
        chances = on_ensemble(ensemble, strategy, coverage)
        shares = pd.Series(chances, index)
        outcome = tracing(net, disease or one_step(1), adoption=shares, efficacy=efficacy)
        number, critical = outcome.reproduction_number, outcome.critical_transmissibility
        eigenvalue = ensemble.radius(chances, efficacy)
    else:
        network = as_network(net)
        question = question_of(
            network,
            disease or _stand_in(network),
            initial=initial,
            index_cases=index_cases,
            immune=immune,
            start=start,
        ).for_method("tracing")
        graph, index, degrees = question.graph, network.ids, network.degrees
        if not started or strategy not in ("auto", "degree", "random"):
            asked = f"The strategy {strategy!r}" if started else "A plan for the threshold"
            graph.require_static(asked, "" if started else "a disease and a start, or ")
        if started and not question.chances.any():
            raise InputError("There is no initial infection, so there is nothing to avert.")
        allocator = Allocator(question, efficacy, effort, draw_seed(random), executor)
        chances = allocator.adoption(strategy, coverage)
        if not network.timed:
            number, critical = traced_threshold(question, Apps(chances, efficacy))
            weights = graph.arc_weights
            eigenvalue = traced_radius(graph, weights, chances, efficacy, **DEFAULT_LIMITS)
        drawn = np.lexsort((random.random(len(index)), -chances))[: _whole(coverage, len(index))]
        users = index[np.sort(drawn)].tolist()
    found = AppAllocation(
        strategy=strategy,
        coverage=coverage,
        efficacy=efficacy,
        eigenvalue=eigenvalue,
        reproduction_number=None if disease is None else number,
        critical_transmissibility=critical,
        adoption=pd.Series(chances, index, name="adoption"),
        users=users,
        degrees=degrees,
        question=None if disease is None else question,
    )
    if question is None or not started or runs == 0:
        return found
    runs = validate.count(
        "runs", affordable_runs(question.course, most=20_000) if runs is None else runs
    )
    options = {"runs": runs, "seed": draw_seed(random), "executor": executor}
    before, after = (
        Sample.of(traced_outbreaks(question, Apps(each, efficacy), **options)[0])
        for each in (0 * chances, chances)
    )
    return replace(
        found,
        simulated_before=before.mean,
        simulated_after=after.mean,
        simulated_before_interval=before.interval,
        simulated_after_interval=after.interval,
        runs=runs,
    )


def _stand_in(net: Network) -> Disease:
    """For a plan without a disease. Only rare transmission is in proportion to the weights."""
    weights = graph_of(net).weights
    if weights is None or not weights.any():
        return one_step(1)
    return one_step(Scale.HAZARD.from_level(0.01 / weights.mean()))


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
    """Adoption at any coverage. With index cases, it aims at the fewest infections."""

    def __init__(
        self,
        question: Question,
        efficacy: float,
        effort: float,
        seed: int,
        executor: Executor,
    ) -> None:
        self._question, self._efficacy = question, efficacy
        question = question.flattened() if question.course.timed else question
        self._graph = question.graph
        passing = question.scalable().course.transmissibility()
        self._passing = without_immune(self._graph, passing, question.immune)
        self._effort, self._seed, self._executor = effort, seed, executor
        # Contacts with the immune do no harm, so they earn no app.
        graph, live = self._graph, ~question.immune
        degrees = np.bincount(graph.tails, live[graph.arcs.heads], graph.n_nodes)
        self._scores: dict[str, Floats] = {"degree": np.where(live, degrees, -1.0)}

    def adoption(self, strategy: str, coverage: float) -> Floats:
        n_nodes = self._graph.n_nodes
        if strategy == "auto":
            return (
                self._sampled(coverage)
                if self._question.chances.any()
                else self._searched(coverage)
            )
        if strategy == "random":
            return np.full(n_nodes, coverage)
        if strategy not in self._scores:
            kind = Adjacency if strategy == "eigenvector" else NonBacktracking
            centrality = Spectrum(self._graph, self._passing, kind).centrality
            # Rounded, so that nodes which are alike tie.
            self._scores[strategy] = np.log(centrality + 1e-300).round(7)
        return from_the_top(self._scores[strategy], np.ones(n_nodes), coverage * n_nodes)

    @cached_property
    def _search(self) -> AppSearch:
        seed = self._seed // 2
        return AppSearch(self._question, self._efficacy, self._effort, seed, self._executor)

    def _sampled(self, coverage: float) -> Floats:
        simple = [self.adoption(strategy, coverage) for strategy in STRATEGIES[1:]]
        return self._search.adoption(_whole(coverage, self._graph.n_nodes), simple)

    def _searched(self, coverage: float) -> Floats:
        def radius(adoption: Floats) -> float:
            return traced_radius(
                self._graph, self._passing, adoption, self._efficacy, **DEFAULT_LIMITS
            )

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
