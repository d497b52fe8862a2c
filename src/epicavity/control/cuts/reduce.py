"""Which contacts to cut."""

from collections.abc import Hashable
from dataclasses import field, replace
from typing import Any

import numpy as np
import pandas as pd

from epicavity.control.cuts.by_group import cuts_by_group, describe_cuts
from epicavity.control.cuts.by_sampling import CutSearch, simple_orders
from epicavity.control.cuts.rankings import BIAS, cut_order
from epicavity.control.trials import trial_of
from epicavity.disease.model import Disease, as_disease
from epicavity.model.question import Question, question_of
from epicavity.model.start import SETTLING_START
from epicavity.network.graph import Graph
from epicavity.network.groups import groups_of
from epicavity.network.ids import Ids
from epicavity.network.network import Network, NetworkLike, as_network, graph_of, with_graph
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Moment
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, internal, result, seeded
from epicavity.runtime.streams import Seed, draw_seed, generator
from epicavity.simulation.clocks import affordable_runs
from epicavity.simulation.result import final_level
from epicavity.simulation.simulate import simulate_to_the_end
from epicavity.theory.solvers.spectrum import nonbacktracking_radius

STRATEGIES = ("auto", "eigenvalue", "weight", "degree", "random")
_POINTS = 10


@result
class ContactCuts(Result):
    """The contacts to cut, as pairs of ids in order of priority, and the network without them.

    Attributes
    ----------
    eigenvalue_before, eigenvalue
        Of the non-backtracking matrix. A timed network has none.
    simulated_before, simulated_after
        With a disease: mean infections in `runs` fresh simulations, each with a 95% `_interval`.
    groups
        If people have groups: for each `group` and `other`, how many of their `contacts` are `cut`.
    curve
        By the number removed: the `eigenvalue`, the `mean_degree` and the `infections` on the way.
    """

    strategy: str
    removed: list[tuple[Hashable, Hashable]]
    eigenvalue_before: float | None
    eigenvalue: float | None
    simulated_before: float | None = None
    simulated_after: float | None = None
    simulated_before_interval: tuple[float, float] | None = field(default=None, repr=False)
    simulated_after_interval: tuple[float, float] | None = field(default=None, repr=False)
    runs: int | None = field(default=None, repr=False)
    groups: pd.DataFrame | None = field(default=None, repr=False)
    curve: pd.DataFrame = field(repr=False)
    network: Network
    question: Question | None = internal()  # with the cuts made

    def _remark(self) -> str:
        return describe_cuts(self.groups)

    def to_dict(self) -> dict[str, Any]:
        """The network that is left appears as `remaining`, its number of edges."""
        fields = Result.to_dict(self)
        del fields["network"]
        return fields | {"remaining": self.network.n_edges}


@seeded
@shows_progress("Cutting contacts")
def reduce_contacts(
    net: NetworkLike,
    disease: Disease | None = None,
    *,
    fraction: float,
    initial: Chances | None = None,
    index_cases: int | None = None,
    start: Moment = 0,
    immune: Ids = (),
    strategy: str = "auto",
    bias: float | None = None,
    group: str | None = None,
    effort: float = 1,
    runs: int | None = None,
    rng: Seed = None,
    executor: Executor = None,
) -> ContactCuts:
    """Cut a `fraction` of the edges, for the fewest infections or, with no disease, the threshold.

    On a timed network, a pair that is cut never meets.

    Parameters
    ----------
    initial, index_cases, start, immune
        As in `simulate`. By default, an outbreak starts from one random person.
    strategy
        "auto" searches on sampled outbreaks, and does no worse than the others; without a disease
        it is "eigenvalue", which cuts the edges that lower the non-backtracking eigenvalue most.
        "weight" cuts the heaviest, and "random" any. "degree" picks a node in proportion to its
        degree to the power `bias` (3 by default), then one of its edges.
    group
        The node attribute by which the plan is summed up. By default, the first that can serve.
    effort, runs, rng, executor
        As in `immunize`.

    Examples
    --------
    >>> import epicavity as ec
    >>> cuts = ec.reduce_contacts(ec.read_network("example:karate"), fraction=0.2)
    >>> len(cuts.removed), round(cuts.eigenvalue_before, 2), cuts.eigenvalue < 3.5
    (16, 5.29, True)
    """
    net, random = as_network(net), generator(rng)
    graph, effort = graph_of(net), validate.positive("effort", effort)
    total = round(validate.probability("fraction", fraction) * graph.n_edges)
    if validate.choice("strategy", strategy, STRATEGIES) != "degree" and bias is not None:
        raise InputError(f"bias belongs to the strategy 'degree', not to {strategy!r}.")
    bias = BIAS if bias is None else validate.number("bias", bias, 0, 50)
    question = _question(net, disease, initial, index_cases, start, immune)
    if question is not None:
        graph = question.graph  # the same edges, with the disease's factors by layer
    groups = groups_of(net, group, np.inf)
    if question is None and (runs or effort != 1):
        raise InputError("effort and runs belong to the simulation of a disease, so give one.")
    if strategy == "eigenvalue":
        graph.require_static("The strategy 'eigenvalue'")
    elif question is None and strategy == "auto":
        graph.require_static("Cutting contacts", "a disease, or ")

    if question is not None and strategy == "auto":
        trial = trial_of(question, executor)
        search = CutSearch(trial, draw_seed(random) // 2, effort)
        edges = search.order(total, simple_orders(trial, total, random, effort))
    else:
        edges = cut_order(graph, total, strategy.replace("auto", "eigenvalue"), random, bias)

    points = sorted({total * point // _POINTS for point in range(_POINTS + 1)})
    curve = pd.DataFrame(index=pd.Index(points, name="removed"))
    before = after = None
    if not net.timed:
        parts = (graph.keep_edges(~_flags(graph, edges[:each])) for each in points)
        curve["eigenvalue"] = [nonbacktracking_radius(part, part.arc_weights) for part in parts]
        before, after = curve["eigenvalue"].iloc[[0, -1]].tolist()
    curve["mean_degree"] = 2 * (graph.n_edges - curve.index) / graph.n_nodes
    ends = net.ids[graph.sources[edges]].tolist(), net.ids[graph.targets[edges]].tolist()
    found = ContactCuts(
        strategy=strategy,
        removed=list(zip(*ends, strict=True)),
        eigenvalue_before=before,
        eigenvalue=after,
        groups=None if groups is None else cuts_by_group(graph, groups, edges),
        curve=curve,
        network=with_graph(net, graph_of(net).keep_edges(~_flags(graph, edges))),
        question=question and without_edges(question, edges),
    )
    if question is None or runs == 0:
        return found
    return _judged(found, question, edges, runs, draw_seed(random), executor)


def without_edges(question: Question, edges: Indices) -> Question:
    """They stay in the network, which a disease may name, but transmit nothing."""
    kept = question.graph.edges_to_arcs(np.where(_flags(question.graph, edges), 0.0, 1.0))
    return replace(question, course=question.course.scaled(kept))


def _question(
    net: Network,
    disease: Disease | None,
    initial: Chances | None,
    index_cases: int | None,
    start: Moment,
    immune: Ids,
) -> Question | None:
    if disease is None:
        nobody = isinstance(immune, tuple | list) and not immune
        if initial is not None or index_cases is not None or start != 0 or not nobody:
            raise InputError("initial, index_cases, start and immune need a disease to simulate.")
        return None
    if initial is None and index_cases is None:
        initial, index_cases = (
            (SETTLING_START, None) if as_disease(disease).recurrent else (None, 1)
        )
    question = question_of(
        net, disease, initial=initial, index_cases=index_cases, immune=immune, start=start
    )
    if not (question.chances.any() or question.course.outside.any()):
        raise InputError("There is no initial infection, so there is nothing to avert.")
    return question.for_method("reduce_contacts")


def _judged(
    found: ContactCuts,
    question: Question,
    edges: Indices,
    runs: int | None,
    seed: int,
    executor: Executor,
) -> ContactCuts:
    """In fresh simulations. The points on the way get fewer."""
    runs = (
        affordable_runs(question.course, most=20_000)
        if runs is None
        else validate.count("runs", runs)
    )
    samples = []
    for removed in found.curve.index:
        count = runs if removed in (0, len(edges)) else max(runs // 8, min(runs, 20))
        planned = without_edges(question, edges[:removed])
        simulation, _ = simulate_to_the_end(
            planned, runs=count, curve=False, seed=seed, executor=executor
        )
        if simulation.outlasted and not removed:
            warn(simulation._remark())
        samples.append(final_level(simulation))
    return replace(
        found,
        simulated_before=samples[0].mean,
        simulated_after=samples[-1].mean,
        simulated_before_interval=samples[0].interval,
        simulated_after_interval=samples[-1].interval,
        runs=runs,
        curve=found.curve.assign(infections=[each.mean for each in samples]),
    )


def _flags(graph: Graph, edges: Indices) -> Flags:
    return np.bincount(edges, minlength=graph.n_edges) > 0
